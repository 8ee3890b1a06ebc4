//! Why error control gave up.

use super::Adaptive;
use super::attempt::{Scrutiny, Try};
use super::control::{Cause, Control};
use crate::problem::failure::Failure;
use crate::{Error, LinearSplit, Real, RealScalar, SolveError};

impl<P: LinearSplit> Adaptive<P> {
    /// `error`, or one that names what a longer step runs into.
    #[cold]
    pub(super) fn explain(
        &mut self,
        error: Error,
        control: &Control<Real<P::State>>,
        goal: Option<Real<P::State>>,
    ) -> Error {
        let numerical = match &error {
            Error::Problem { cause, .. } => cause.downcast_ref::<SolveError>().is_some(),
            error => matches!(error, Error::StepTooSmall { .. } | Error::NonFinite { .. }),
        };
        if numerical && self.tolerance.leaves_no_room(self.history.newest()) {
            let cause =
                "it is zero for an unknown that is zero too, so that no error is small enough";
            return Error::invalid(
                "atol",
                format_args!("{cause}; give it a positive one ({error})"),
            );
        }
        if !matches!(error, Error::StepTooSmall { .. } | Error::TooManySteps { .. }) {
            return error;
        }
        let (h, t) = self.plan(control.step * RealScalar::of(4.0), goal, 0);
        // A step that the time cannot resolve is tried at its own length.
        let h = if t == self.time { control.step } else { h };
        let time = self.time.approximate();
        match (self.attempt(control, Try { h, nominal: h, t }, Scrutiny::Always), error) {
            (Err(Failure::Problem(cause)), Error::TooManySteps { limit, .. }) => {
                Error::TooManySteps { time, limit, hindrance: Some(cause) }
            }
            (Ok(errors), error) if self.problem.is_linearised() => {
                let limiting = control.is_split_limited() || errors.split > errors.formula.max(1.0);
                let poor = limiting && errors.cause == Some(Cause::Split);
                if poor { Error::PoorJacobian { time } } else { error }
            }
            (Ok(errors), error) if control.is_split_limited() => match errors.cause {
                Some(Cause::Split) => Error::StiffExplicitArgument { time },
                Some(Cause::Solve) => Error::InaccurateSolve { time },
                Some(Cause::Rounding) | None => error,
            },
            (_, error) => error,
        }
    }
}
