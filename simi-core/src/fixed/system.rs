//! What the engine asks of a form, and what it gives the form's step.

use crate::drive::Window;
use crate::history::{History, Ring};
use crate::problem::failure::{Failure, if_finite};
use crate::problem::{LinearSplit, SolverWork, Sparsity, Stage, Stats};
use crate::scheme::{Form, Storage};
use crate::step::{Tabulated, Work};
use simi_linalg::calls::Calls;
use simi_linalg::{ProblemError, Real, Vector};

/// The problem, with the count of the calls to it.
pub(super) struct Counted<F: System> {
    pub system: F,
    pub stats: Stats,
    pub window: Window<Real<F::State>>,
}

/// What a form's step reads.
pub(super) struct Past<'a, F: System, M: Storage> {
    pub formulas: Tabulated<'a, Real<F::State>, M::Levels>,
    pub history: &'a History<F::State, M::Levels>,
    pub explicit: &'a Ring<F::Explicit, M::Explicit>,
    pub implicit: &'a Ring<F::Implicit, M::Implicit>,
}

/// A problem in one of the three forms.
pub(super) trait System: Sized {
    type State: Vector;
    /// The values of the first right-hand side, and of the second.
    type Explicit: Vector<Scalar = <Self::State as Vector>::Scalar>;
    type Implicit: Vector<Scalar = <Self::State as Vector>::Scalar>;
    /// The user's problem.
    type Problem;

    const FORM: Form;

    fn inner(&self) -> &Self::Problem;

    fn inner_mut(&mut self) -> &mut Self::Problem;

    fn shapes(state: &Self::State) -> (&Self::Explicit, &Self::Implicit);
    fn explicit(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::Explicit,
    ) -> Result<(), ProblemError>;
    fn implicit(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::Implicit,
    ) -> Result<(), ProblemError>;

    /// Writes the whole of `u'`.
    fn slope(
        this: &mut Counted<Self>,
        calls: &mut Calls<Self::State>,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError>;

    /// Writes the scheme's next level into `work.next`. Returns whether its inputs were finite.
    fn step<M: Storage>(
        this: &mut Counted<Self>,
        calls: &mut Calls<Self::State>,
        past: &Past<'_, Self, M>,
        t: Real<Self::State>,
        work: &mut Work<Self::State>,
    ) -> Result<bool, ProblemError>;

    /// Solves `next = known + gamma H(t, predicted, next)`, where `H` takes from `predicted` what
    /// the form treats explicitly. The start-up and the side step need nothing else.
    fn correct(
        this: &mut Counted<Self>,
        calls: &mut Calls<Self::State>,
        t: Real<Self::State>,
        gamma: Real<Self::State>,
        work: &mut Work<Self::State>,
    ) -> Result<(), ProblemError>;

    /// The problem, if it has a mass matrix.
    #[inline(always)]
    fn with_mass(&mut self) -> Option<&mut dyn LinearSplit<State = Self::State>> {
        None
    }

    fn describe(&self, _equation: usize) -> Option<String> {
        None
    }

    fn invalidate(&mut self);
    fn validate(&self, state: &Self::State) -> Result<(), ProblemError>;
    fn work(&self) -> SolverWork;
    fn sparsity(&self) -> Option<Sparsity>;

    fn restore_sparsity(&mut self, sparsity: Sparsity);
}

/// All that the start-up asks of a problem. Through it, that code is compiled once for a type of state.
pub(super) trait Corrects<V: Vector> {
    /// [`System::correct`], with its result checked.
    fn correct(&mut self, t: Real<V>, gamma: Real<V>, work: &mut Work<V>) -> Result<(), Failure>;
}

impl<V: Vector, F: System<State = V>> Corrects<V> for Counted<F> {
    fn correct(&mut self, t: Real<V>, gamma: Real<V>, work: &mut Work<V>) -> Result<(), Failure> {
        if_finite(Calls::round(|mut calls| {
            F::correct(self, &mut calls, self.window.clamp(t), gamma, work)?;
            calls.conclude(&work.known, work.next.all_finite())
        }))
    }
}

impl<F: System> Counted<F> {
    #[inline(always)]
    pub fn solve(
        &mut self,
        calls: &mut Calls<F::State>,
        t: Real<F::State>,
        gamma: Real<F::State>,
        work: &mut Work<F::State>,
        solve: impl FnOnce(&mut F, &Stage<'_, F::State>, &mut F::State) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.stats.solves += 1;
        work.correct(
            (t, gamma),
            calls,
            #[inline(always)]
            |stage, v| solve(&mut self.system, stage, v),
        )
    }
}
