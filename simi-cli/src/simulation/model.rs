//! One problem type for every integrator.

use super::case::{Case, State};
use simi::{AdditiveSplit, LinearSplit, ProblemError, SolverWork, Stage};

/// A test's `H`. Where that is a sum of a term in `u` and a term in `v`, it is also the additive
/// problem with `g(v) = H(0, v)` and `f(u) = H(u, 0) - H(0, 0)`.
pub struct Model {
    split: Box<dyn LinearSplit<State = State>>,
    zero: State,
    source: State,
}

impl Model {
    pub fn new(case: &Case) -> Self {
        let shape = case.initial().dim();
        Self { split: case.problem(), zero: State::zeros(shape), source: State::zeros(shape) }
    }
}

macro_rules! forward_bookkeeping {
    () => {
        fn invalidate(&mut self) {
            self.split.invalidate();
        }

        fn validate(&self, state: &State) -> Result<(), ProblemError> {
            self.split.validate(state)
        }

        fn work(&self) -> SolverWork {
            self.split.work()
        }
    };
}

impl LinearSplit for Model {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        self.split.rhs(t, u, v, out)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.split.solve(stage, v)
    }

    fn force_at(&mut self, t: f64, u: &State, out: &mut State) -> Result<(), ProblemError> {
        self.split.force_at(t, u, out)
    }

    forward_bookkeeping!();
}

impl AdditiveSplit for Model {
    type State = State;

    fn explicit(&mut self, t: f64, u: &State, out: &mut State) -> Result<(), ProblemError> {
        self.split.rhs(t, u, &self.zero, out)?;
        self.split.rhs(t, &self.zero, &self.zero, &mut self.source)?;
        *out -= &self.source;
        Ok(())
    }

    fn implicit(&mut self, t: f64, u: &State, out: &mut State) -> Result<(), ProblemError> {
        self.split.rhs(t, &self.zero, u, out)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.split.solve(&stage.with_explicit(&self.zero), v)
    }

    forward_bookkeeping!();
}
