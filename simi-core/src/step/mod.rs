//! The step, as every integrator takes it:
//!
//! ```text
//! û      = the explicit formula                        Work::predict
//! r      = the implicit one, less its beta_new term    Work::predict
//! u[n+1] = the v with  v = r + γ H(t[n+1], û, v)       Work::correct
//! ```
//!
//! The history then takes `v` as its newest level. What differs is who chooses `dt`, and so where the
//! [`Formulas`] come from: a scheme's own tables on a grid, the same fitted to uneven levels, or a BDF.

mod fitted;
mod formulas;
mod tabulated;

pub(crate) use fitted::{Fitted, Levels, MAX_STEPS, Pair, Regime};
pub(crate) use formulas::Role::{Explicit, Implicit};
pub(crate) use formulas::{Formulas, levels, slopes};
pub(crate) use tabulated::{Coefficients, Tabulated};

use crate::history::{History, Ring};
use crate::problem::Stage;
use crate::scheme::Slots;
use simi_linalg::calls::Calls;
use simi_linalg::{ProblemError, Real, Vector};

/// The vectors of a step.
#[derive(Clone)]
pub(crate) struct Work<V> {
    /// `û`.
    pub predicted: V,
    /// `r`.
    pub known: V,
    /// `v`.
    pub next: V,
}

impl<V: Vector> Work<V> {
    pub fn like(state: &V) -> Self {
        Self { predicted: state.zeros_like(), known: state.zeros_like(), next: state.zeros_like() }
    }

    /// Forms `û` and `r`, in one pass over the past `u` and `F`. Returns whether they are finite.
    #[inline(always)]
    pub fn predict(
        &mut self,
        formulas: &impl Formulas<Real<V>>,
        u: &History<V, impl Slots>,
        f: &Ring<V, impl Slots>,
    ) -> bool {
        let both = [Explicit, Implicit];
        let terms = levels(formulas, u, both).then(slopes(formulas, f, both.map(Some)));
        V::combine([&mut self.predicted, &mut self.known], u.newest(), terms)
    }

    /// Has the problem `solve` for `v`, with a fixed step.
    #[inline(always)]
    pub fn correct(
        &mut self,
        (t, gamma): (Real<V>, Real<V>),

        calls: &mut Calls<V>,
        solve: impl FnOnce(&Stage<'_, V>, &mut V) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let stage = Stage::new(t, gamma, &self.known, &self.predicted).with_guess(&self.predicted);
        calls.write(
            &self.known,
            &mut self.next,
            #[inline(always)]
            |v| solve(&stage, v),
        )
    }
}
