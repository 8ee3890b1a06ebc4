//! Why error control gave up, or is about to.

use super::clock::Attempt;
use super::control::Control;
use super::corrector::Scrutiny;
use super::error_test::{Cause, Errors};
use super::run::Run;
use super::system::System;
use crate::error::Error;
use crate::problem::Linearised;
use crate::problem::failure::Failure;
use num_traits::Float;
use simi_linalg::{ProblemError, Real, RealScalar, SolveError, Vector};

/// A step of this many times the present one shows what holds the run back.
const LONGER: f64 = 4.0;
/// A run crawls if its goal is this share of `max_steps` away, and its iteration fails if it rejects one step in so many.
const CRAWLING: (f64, u64) = (0.1, 10);
/// The same for a run that has all but stopped.
const STUCK: (f64, u64) = (10.0, 3);
/// Steps within this many times the resolution of the time change nothing.
const IDLE: f64 = 1024.0;

/// A run on its way to a goal.
pub(super) struct Diagnosis<'a, 's, V: Vector> {
    pub run: &'a mut Run<V>,
    pub system: &'a mut System<'s, V>,
    pub control: &'a Control<Real<V>>,
    pub goal: Option<Real<V>>,
}

impl<V: Vector> Diagnosis<'_, '_, V> {
    /// `error`, or one that names what a longer step runs into.
    #[cold]
    pub fn explain(mut self, error: Error) -> Error {
        if is_numerical(&error) && self.system.tolerance.leaves_no_room(self.run.history.newest()) {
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
        let (time, longer, control) =
            (self.run.clock.time.approximate(), self.try_longer(), self.control);
        if let Some(row) = self.row_outside_band().filter(|_| self.is_misled(&longer)) {
            return Error::NarrowBand { time, row };
        }
        let unbounded =
            self.run.in_charge(control).filter(|declared| !declared.pair.is_stiff_bounded);
        if let (Some(declared), &Error::TooManySteps { limit, .. }) = (unbounded, &error) {
            let name = &declared.pair.name;
            let cause = format!("the corrector of {name} is unstable on stiff modes, as no BDF is");
            let hindrance = Some(ProblemError::fatal(cause));
            return Error::TooManySteps { time, limit, hindrance };
        }
        match (&longer, error) {
            (Err(Failure::Problem(cause)), Error::TooManySteps { limit, .. }) => {
                Error::TooManySteps { time, limit, hindrance: Some(cause.clone()) }
            }
            (Ok(_), error) if self.system.properties.linearised() == Linearised::All => {
                if self.is_misled(&longer) { Error::PoorJacobian { time } } else { error }
            }
            (Ok(errors), error) if control.is_defect_limited() => match errors.cause {
                Some(Cause::Split) => Error::StiffExplicitArgument { time },
                Some(Cause::Solve) => Error::InaccurateSolve { time },
                Some(Cause::Rounding) | None => error,
            },
            (_, error) => error,
        }
    }

    /// Fails if the run crawls because its band leaves out stiff entries, or if it has all but stopped: at a fold of its
    /// constraints, or at the edge of the problem's domain. It is judged by its steps since the last call.
    #[cold]
    pub fn check_crawl(mut self) -> Result<(), Error> {
        let (stats, t, step) = (self.system.stats, self.run.clock.time, self.control.step);
        let before = std::mem::replace(&mut self.run.last_review, stats);
        let (accepted, rejected) =
            (stats.steps - before.steps, stats.rejected_steps - before.rejected_steps);
        let steps_left = self.goal.map_or(0.0, |goal| ((goal - t) / step).approximate());
        let distance = steps_left / self.run.limits.max_steps as f64;
        if distance <= CRAWLING.0 {
            return Ok(());
        }
        let (time, is_stuck) =
            (t.approximate(), distance > STUCK.0 && STUCK.1 * rejected > accepted);
        let row = self.row_outside_band();
        if is_stuck && row.is_none() {
            let (now, u) = (self.run.clock.clear_of_breaks(t), self.run.history.newest());
            if self.system.is_constrained(now, u).map_err(|failure| failure.at(now))? {
                return Err(Error::StepTooSmall { time, step: step.approximate().abs() });
            }
        }
        let is_idle = Float::abs(step) < self.run.clock.resolution() * RealScalar::of(IDLE);
        if is_stuck
            && is_idle
            && let Err(failure @ Failure::Problem(_)) = self.try_longer()
        {
            return Err(failure.at(t));
        }
        let Some(row) = row else { return Ok(()) };
        let longer = self.try_longer();
        let is_hindered = CRAWLING.1 * rejected > accepted || self.is_misled(&longer);
        if is_hindered { Err(Error::NarrowBand { time, row }) } else { Ok(()) }
    }

    /// Whether it is the Jacobian that a `longer` step runs into.
    fn is_misled(&self, longer: &Result<Errors, Failure>) -> bool {
        let is_all = self.system.properties.linearised() == Linearised::All;
        match longer {
            Ok(errors) => {
                let is_limiting =
                    self.control.is_defect_limited() || errors.defect > errors.truncation.max(1.0);
                is_limiting
                    && errors.cause == Some(if is_all { Cause::Split } else { Cause::Solve })
            }
            Err(Failure::Problem(cause)) => cause.downcast_ref::<SolveError>().is_some(),
            Err(_) => false,
        }
    }

    fn row_outside_band(&mut self) -> Option<usize> {
        let t = self.run.clock.clear_of_breaks(self.run.clock.time);
        self.system.problem.linearisation()?.row_outside_band(t, self.run.history.newest())
    }

    fn try_longer(&mut self) -> Result<Errors, Failure> {
        let Self { run, system, control, goal } = self;
        let Attempt { h, end, .. } =
            run.clock.attempt(control.step * RealScalar::of(LONGER), *goal, &run.limits, 0);
        // A step that the time cannot resolve is tried at its own length.
        let h = if end == run.clock.time { control.step } else { h };
        let (attempt, mut errors) = (Attempt { h, nominal: h, end }, Errors::default());
        run.predict_and_correct(system, control, (attempt, Scrutiny::Always), &mut errors)
            .map(|()| errors)
    }
}

/// Whether it comes from the arithmetic of a step, and not from the user or a limit.
pub(super) fn is_numerical(error: &Error) -> bool {
    match error {
        Error::Problem { cause, .. } => cause.downcast_ref::<SolveError>().is_some(),
        error => matches!(error, Error::StepTooSmall { .. } | Error::NonFinite { .. }),
    }
}
