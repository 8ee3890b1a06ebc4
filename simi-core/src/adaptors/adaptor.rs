//! What `Linear`, `Ode` and `Newton` share: an operator, and a function to lend to it.

use crate::operator::{Call, Operator, Point, Reach};
use crate::problem::{LinearSplit, Stage};
use simi_linalg::{ProblemError, Real, Vector};

/// `Linear`, `Ode` or `Newton`, on states `V`.
pub trait Adaptor<V: Vector>: LinearSplit<State = V> {
    type Operator: Operator<V, V>;

    /// Whether `H` is linear in `v`, so that one linear solve finds the root of a stage.
    const IS_LINEAR: bool;

    fn operator(&self) -> &Self::Operator;

    /// Calls `body` with the operator at the point of `stage`, where `H` is evaluated only if it `reads_value`.
    fn with_derivative(
        &mut self,
        stage: &Stage<'_, V>,
        reads_value: bool,
        body: impl FnOnce(&mut Self::Operator, &mut Point<'_, V>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError>;

    /// The same, after the shapes of the stage have been checked, for a `call` of the operator's own.
    #[inline(always)]
    fn for_call(
        &mut self,
        stage: &Stage<'_, V>,
        call: Call,
        body: impl FnOnce(&mut Self::Operator, &mut Point<'_, V>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.validate_stage(stage)?;
        self.with_derivative(stage, self.operator().reads_value(call), body)
    }

    #[inline(always)]
    fn validate_stage(&self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        self.validate(stage.explicit())
            .and(self.validate(stage.guess()))
            .and(self.validate(stage.known()))
    }

    fn find_row_outside_band(&mut self, t: Real<V>, u: &V) -> Option<usize> {
        let mut row = None;
        let searched = self.with_derivative(&Stage::new(t, t, u, u), false, |operator, at| {
            row = operator.row_outside_band(at.h, u);
            Ok(())
        });
        searched.ok().and(row)
    }
}

/// Implements [`Linearisation`](crate::Linearisation) for an [`Adaptor`].
macro_rules! linearisation {
    ($($adaptor:ident),*) => {$(
        impl<V: Vector, F, J> crate::problem::Linearisation<V> for super::$adaptor<V, F, J>
        where
            Self: Adaptor<V>,
        {
            fn linearise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
                let reach = Reach::Step(stage.gamma());
                self.for_call(stage, Call::Linearise, |a, at| a.evaluate(at, reach))
            }

            fn factorise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
                self.for_call(stage, Call::Factorise, |a, _| a.factorise(stage))
            }

            fn solve_linear(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
                self.validate(b)?;
                self.for_call(stage, Call::Solve, |a, at| a.solve(at, b))
            }

            fn row_outside_band(&mut self, t: Real<V>, u: &V) -> Option<usize> {
                self.find_row_outside_band(t, u)
            }
        }
    )*};
}
linearisation!(Linear, Ode, Newton);
