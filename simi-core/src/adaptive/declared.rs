//! A scheme of the user's choice, under a tolerance.
//!
//! The scheme takes every step for which the history is long and even enough. The BDF of rising order takes
//! the others: at the start, and after a kink or a jump has made a step fail three times.

use super::Adaptive;
use super::control::{Cause, Control, Errors, Formula};
use super::settings::{Limits, MAX_ORDER, Tolerance};
use crate::history::{History, Ring};
use crate::problem::failure::{Failure, conclude};
use crate::scheme::{Form, Heap, SchemeLike};
use crate::step::{Fitted, Pair, Work};
use crate::{Error, LinearSplit, Real, RealScalar, Vector};
use num_traits::{Float, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;

/// A step is at most so many times the mean of those that it stands on.
const MAX_STRETCH: f64 = 2.0;

#[derive(Clone)]
pub(super) struct Declared<V: Vector> {
    pub pair: Pair<Real<V>>,
    pub fitted: Fitted<Real<V>>,
    /// `F` at the newest levels.
    pub slopes: Ring<V, Heap>,
    /// `F` at a step that has not yet joined the history.
    pending: Option<V>,
}

impl<V: Vector> Declared<V> {
    pub fn new(pair: Pair<Real<V>>, like: &V) -> Box<Self> {
        let slopes = Ring::new(pair.slopes(), |_| like.zeros_like());
        let pending = (pair.slopes() > 0).then(|| like.zeros_like());
        Box::new(Self { fitted: Fitted::new(&pair), pair, slopes, pending })
    }

    /// `limits`, with the highest order of the BDF.
    pub fn narrow(&self, limits: Limits<Real<V>>) -> Result<Limits<Real<V>>, Error> {
        let Pair { name, order, .. } = &self.pair;
        let max_order = MAX_ORDER.min(*order);
        if limits.max_order < max_order {
            let cause = format_args!(
                "{name} runs at its own order, {order}; take another scheme for a lower one"
            );
            return Err(Error::invalid("max_order", cause));
        }
        Ok(Limits { max_order, ..limits })
    }

    /// Refuses to run on constraints, if it cannot.
    pub fn admit_constraints(&self) -> Result<(), Error> {
        if self.pair.slopes() == 0 {
            Ok(())
        } else {
            Err(crate::mass::reads_slopes(&self.pair.name, self.pair.order))
        }
    }

    #[inline(never)]
    pub fn predict(
        &mut self,
        history: &History<V, Heap>,
        step: (Real<V>, Real<V>),
        work: &mut Work<V>,
    ) {
        self.fitted.fit(&self.pair, history, step);
        work.predict(&self.fitted, history, &self.slopes);
    }

    /// The error of the formula, from the distances of `v` to its extrapolations through one more level than the
    /// order and through two more. `reach` is the step's share of the distance to the oldest of the former.
    pub fn error(&self, [first, second]: [f64; 2], reach: f64) -> f64 {
        let levels = (self.pair.degree() + 1) as f64;
        let constant =
            (self.pair.even_constant() * (levels * reach).max(1.0)).max(self.fitted.constant);
        // A small constant holds only while the differences fall with their order, as they do not at a kink.
        (constant * first).max(first.min(second) / (2.0 * levels))
    }

    /// The longest step that the history bears.
    pub fn longest(&self, history: &History<V, Heap>) -> Real<V> {
        let depth = self.pair.depth();
        Float::abs(history.lag(depth)) * RealScalar::of(MAX_STRETCH / depth as f64)
    }

    /// Follows the history, whose newest level has been added, or `replaced`.
    pub fn commit(&mut self, control: &mut Control<Real<V>>, replaced: bool) {
        if let Some(pending) = &mut self.pending {
            std::mem::swap(
                if replaced { &mut self.slopes[0] } else { self.slopes.recycle() },
                pending,
            );
        }
        if let Formula::Starting { levels } = &mut control.formula {
            *levels = (*levels + usize::from(!replaced)).min(self.pair.levels());
        }
    }

    /// Takes over from the BDF, once that has filled the history and its steps no longer race ahead of it.
    pub fn take_over(&self, control: &mut Control<Real<V>>, history: &History<V, Heap>) {
        let full = control.formula == Formula::Starting { levels: self.pair.levels() };
        if full && Float::abs(control.step) <= self.longest(history) {
            *control = Control {
                formula: Formula::Declared,
                order: self.pair.degree(),
                held: 0,
                ramping: false,
                ..*control
            };
        }
    }
}

impl<P: LinearSplit> Adaptive<P> {
    /// As [`new`](Self::new), with a predictor-corrector of your choice in place of the BDF of variable order.
    ///
    /// ```
    /// use simi_core::{Adaptive, Ode, Tolerance, scheme};
    ///
    /// scheme! { struct Mine { order: 4, predictor: adams_bashforth(3), corrector: bdf(4) } }
    ///
    /// let problem = Ode::new(&1.0_f64, |t, u, f| *f = -1e4 * (u - t.cos()) - t.sin());
    /// let mut run = Adaptive::with_scheme(Mine, problem, 0.0, 1.0, Tolerance::new(1e-8, 1e-8))?;
    /// run.advance_to(2.0)?;
    /// assert!((run.state() - 2.0_f64.cos()).abs() < 1e-8 && run.order() == Some(4));
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// The BDF still takes a few steps to fill the history: at each start, and after a kink. A checkpoint
    /// holds the scheme, so [`resume`](Self::resume) needs none.
    ///
    /// # Errors
    ///
    /// As for `new`; or the scheme is declared for another form; or it reads slopes, and the mass matrix is
    /// singular.
    pub fn with_scheme<A>(
        scheme: impl SchemeLike,
        problem: P,
        t0: Real<P::State>,
        u0: P::State,
        tolerance: Tolerance<Real<P::State>, A>,
    ) -> Result<Self, Error>
    where
        Tolerance<Real<P::State>, A>: Into<Tolerance<Real<P::State>, Option<P::State>>>,
    {
        let scheme = scheme.descriptor();
        scheme.admit(Form::PredictorCorrector)?;
        Self::start(Some(Pair::new(scheme)), problem, (t0, u0), tolerance.into())
    }

    /// The scheme, if it takes the step in hand.
    #[inline(always)]
    pub(super) fn in_charge(
        &self,
        control: &Control<Real<P::State>>,
    ) -> Option<&Declared<P::State>> {
        self.declared.as_deref().filter(|_| control.formula == Formula::Declared)
    }

    /// Keeps `F` at the accepted step in `work`, which ends at `t`, before anything writes over it.
    #[inline(never)]
    pub(super) fn keep_slope(
        &mut self,
        errors: &Errors,
        (t, gamma): (Real<P::State>, Real<P::State>),
    ) -> Result<(), Failure> {
        let Some(slope) = self.declared.as_mut().and_then(|declared| declared.pending.as_mut())
        else {
            return Ok(());
        };
        let Work { known, next: v, .. } = &self.work;
        match errors.cause {
            None => slope.copy(&self.slope),
            // `H` would be mostly rounding, times the stiffness. The corrector's equation gives it without.
            Some(Cause::Rounding) => {
                slope.blend(Zero::zero(), [(Float::recip(gamma), v), (-Float::recip(gamma), known)])
            }
            Some(Cause::Split | Cause::Solve) => {
                let mut calls = Calls::default();
                self.stats.rhs_evaluations += 1;
                calls.write(v, slope, |out| self.problem.rhs(t, v, v, out))?;
                conclude(&mut calls, v, slope.all_finite())?;
            }
        }
        Ok(())
    }
}
