//! One problem type for every integrator.

use super::case::{Case, State};
use simi::{AdditiveSplit, LinearSplit, ProblemError, SolverWork, Stage};

/// A test's `H`. Where that is a sum of a term in `u` and a term in `v`, it is also the additive
/// problem with `g(v) = H(0, v)` and `f(u) = H(u, 0) - H(0, 0)`.
pub struct Model {
    stiff: Stiff,
    source: State,
}

/// `g`.
struct Stiff {
    split: Box<dyn LinearSplit<State = State>>,
    zero: State,
}

impl Model {
    pub fn new(case: &Case) -> Self {
        let shape = case.initial().dim();
        Self {
            stiff: Stiff { split: case.problem(), zero: State::zeros(shape) },
            source: State::zeros(shape),
        }
    }
}

impl LinearSplit for Stiff {
    type State = State;

    fn rhs(&mut self, t: f64, _: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        self.split.rhs(t, &self.zero, v, out)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.split.solve(&stage.with_explicit(&self.zero), v)
    }
}

macro_rules! forward_bookkeeping {
    () => {
        fn invalidate(&mut self) {
            self.stiff.split.invalidate();
        }

        fn validate(&self, state: &State) -> Result<(), ProblemError> {
            self.stiff.split.validate(state)
        }

        fn work(&self) -> SolverWork {
            self.stiff.split.work()
        }
    };
}

impl LinearSplit for Model {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        self.stiff.split.rhs(t, u, v, out)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.stiff.split.solve(stage, v)
    }

    fn force_at(&mut self, t: f64, u: &State, out: &mut State) -> Result<(), ProblemError> {
        self.stiff.split.force_at(t, u, out)
    }

    fn stiff_term(&mut self) -> Option<&mut dyn LinearSplit<State = State>> {
        Some(&mut self.stiff)
    }

    fn explicit_term(&mut self, t: f64, u: &State, out: &mut State) -> Result<(), ProblemError> {
        self.explicit(t, u, out)
    }

    forward_bookkeeping!();
}

impl AdditiveSplit for Model {
    type State = State;

    fn explicit(&mut self, t: f64, u: &State, out: &mut State) -> Result<(), ProblemError> {
        let Stiff { split, zero } = &mut self.stiff;
        split.rhs(t, u, zero, out)?;
        split.rhs(t, zero, zero, &mut self.source)?;
        *out -= &self.source;
        Ok(())
    }

    fn implicit(&mut self, t: f64, u: &State, out: &mut State) -> Result<(), ProblemError> {
        self.stiff.rhs(t, u, u, out)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.stiff.solve(stage, v)
    }

    forward_bookkeeping!();
}
