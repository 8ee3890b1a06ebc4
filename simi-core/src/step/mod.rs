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

pub(crate) use fitted::{Fitted, Pair};
pub(crate) use formulas::Role::{Explicit, Implicit};
pub(crate) use formulas::{Formulas, levels, slopes};
pub(crate) use tabulated::{Coefficients, Tabulated};

use crate::history::{History, Ring};
use crate::problem::{Reuse, Stage};
use crate::scheme::Slots;
use simi_linalg::calls::Calls;
use simi_linalg::{ProblemError, Real, Vector, Weights};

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

/// What error control adds to the equation of a step.
pub(crate) struct Controlled<'a, V: Vector> {
    pub accuracy: Weights<'a, V>,
    pub reuse: Option<Reuse>,
    /// `H(t, û, û)`, if it is known.
    pub slope: Option<&'a V>,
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

    /// Has the problem `solve` for `v`.
    #[inline(always)]
    pub fn correct(
        &mut self,
        (t, gamma): (Real<V>, Real<V>),
        controlled: Option<Controlled<'_, V>>,
        calls: &mut Calls<V>,
        solve: impl FnOnce(&Stage<'_, V>, &mut V) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let mut stage =
            Stage::new(t, gamma, &self.known, &self.predicted).with_guess(&self.predicted);
        if let Some(Controlled { accuracy, reuse, slope }) = controlled {
            stage = stage.with_accuracy(accuracy).reusing(reuse);
            stage.slope = slope;
        }
        calls.write(
            &self.known,
            &mut self.next,
            #[inline(always)]
            |v| solve(&stage, v),
        )
    }
}
