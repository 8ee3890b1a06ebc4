//! Why error control gave up.

use super::attempt::{Scrutiny, Try};
use super::control::{Cause, Control, Errors};
use super::run::Erased;
use crate::error::Error;
use crate::problem::Linearised;
use crate::problem::failure::Failure;
use simi_linalg::{ProblemError, Real, RealScalar, SolveError, Vector};

impl<V: Vector> Erased<'_, V> {
    /// `error`, or one that names what a longer step runs into.
    #[cold]
    pub(super) fn explain(
        &mut self,
        error: Error,
        control: &Control<Real<V>>,
        goal: Option<Real<V>>,
    ) -> Error {
        if is_numerical(&error) && self.tolerance.leaves_no_room(self.history.newest()) {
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
        let (time, longer) = (self.time.approximate(), self.try_longer(control, goal));
        if let Some(row) = self.outside_band().filter(|_| is_misled(control, &longer)) {
            return Error::NarrowBand { time, row };
        }
        let unbounded = self.in_charge(control).filter(|declared| !declared.pair.is_stiff_bounded);
        if let (Some(declared), &Error::TooManySteps { limit, .. }) = (unbounded, &error) {
            let name = &declared.pair.name;
            let cause = format!("the corrector of {name} is unstable on stiff modes, as no BDF is");
            return Error::TooManySteps {
                time,
                limit,
                hindrance: Some(ProblemError::fatal(cause)),
            };
        }
        match (&longer, error) {
            (Err(Failure::Problem(cause)), Error::TooManySteps { limit, .. }) => {
                Error::TooManySteps { time, limit, hindrance: Some(cause.clone()) }
            }
            (Ok(_), error) if self.problem.linearised() == Linearised::All => {
                if is_misled(control, &longer) { Error::PoorJacobian { time } } else { error }
            }
            (Ok(errors), error) if control.is_split_limited() => match errors.cause {
                Some(Cause::Split) => Error::StiffExplicitArgument { time },
                Some(Cause::Solve) => Error::InaccurateSolve { time },
                Some(Cause::Rounding) | None => error,
            },
            (_, error) => error,
        }
    }

    /// Fails if a band that leaves out stiff entries would take a tenth of `max_steps` to the goal, or if
    /// the run has all but stopped: at a fold of its constraints, or at the edge of the problem's domain.
    #[cold]
    pub(super) fn check_crawl(
        &mut self,
        control: &Control<Real<V>>,
        goal: Option<Real<V>>,
    ) -> Result<(), Error> {
        let steps = goal.map_or(0.0, |goal| ((goal - self.time) / control.step).approximate());
        let crawls = steps > 0.1 * self.limits.max_steps as f64;
        // An iteration shows it by failing again and again.
        let failing = 10 * self.stats.rejected_steps > self.stats.steps;
        let stuck = steps > 10.0 * self.limits.max_steps as f64
            && 3 * self.stats.rejected_steps > self.stats.steps;
        let outside = crawls.then(|| self.outside_band()).flatten();
        let time = self.time.approximate();
        if stuck
            && outside.is_none()
            && self.is_constrained(self.clear_of_breaks(self.time), None)?
        {
            return Err(Error::StepTooSmall { time, step: control.step.approximate().abs() });
        }
        // Steps so short that they change nothing, at the edge of where the problem is defined.
        let idle = stuck
            && num_traits::Float::abs(control.step) < self.resolution() * RealScalar::of(1024.0);
        let longer =
            (idle || (outside.is_some() && !failing)).then(|| self.try_longer(control, goal));
        match (longer, outside) {
            (Some(Err(failure @ Failure::Problem(_))), _) if idle => Err(failure.at(self.time)),
            (longer, Some(row))
                if failing || longer.as_ref().is_some_and(|longer| is_misled(control, longer)) =>
            {
                Err(Error::NarrowBand { time, row })
            }
            _ => Ok(()),
        }
    }

    fn outside_band(&mut self) -> Option<usize> {
        self.problem.outside_band(self.clear_of_breaks(self.time), self.history.newest())
    }

    fn try_longer(
        &mut self,
        control: &Control<Real<V>>,
        goal: Option<Real<V>>,
    ) -> Result<Errors, Failure> {
        let (h, t) = self.plan(control.step * RealScalar::of(4.0), goal, 0);
        // A step that the time cannot resolve is tried at its own length.
        let h = if t == self.time { control.step } else { h };
        self.attempt_aside(control, Try { h, nominal: h, t }, Scrutiny::Always)
    }
}

/// Whether it comes from the arithmetic of a step, and not from the user or a limit.
pub(super) fn is_numerical(error: &Error) -> bool {
    match error {
        Error::Problem { cause, .. } => cause.downcast_ref::<SolveError>().is_some(),
        error => matches!(error, Error::StepTooSmall { .. } | Error::NonFinite { .. }),
    }
}

/// Whether it is the Jacobian that a `longer` step runs into.
fn is_misled<R: RealScalar>(control: &Control<R>, longer: &Result<Errors, Failure>) -> bool {
    match longer {
        Ok(errors) => {
            let limiting = control.is_split_limited() || errors.split > errors.formula.max(1.0);
            limiting && errors.cause == Some(Cause::Split)
        }
        Err(Failure::Problem(cause)) => cause.downcast_ref::<SolveError>().is_some(),
        Err(_) => false,
    }
}
