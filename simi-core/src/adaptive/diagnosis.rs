//! Why error control gave up, or is about to.

use super::clock::Attempt;
use super::control::Control;
use super::corrector::{CORRECTOR, Scrutiny};
use super::error_test::{Cause, Errors};
use super::run::Run;
use super::system::System;
use crate::error::Error;
use crate::problem::LinearSplit;
use crate::problem::failure::Failure;
use crate::problem::{Jacobian, Linearised};
use num_traits::Zero;
use simi_linalg::{ProblemError, Real, RealScalar, SolveError, Vector};

/// A step of this many times the present one shows what holds the run back.
const LONGER: f64 = 4.0;
/// So many such factors lead from the present step past any that has lately failed.
const LENGTHENINGS: i32 = 4;

/// Why a run cannot go on.
pub(super) enum Halt {
    Failed(Error),
    /// Its steps succeed, and get nowhere.
    Stalled,
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Halt {
    /// Whether the arithmetic of a step has failed, and not the user's code or a limit.
    pub fn is_numerical(&self) -> bool {
        match self {
            Self::Failed(Error::Problem { cause, .. }) => {
                cause.downcast_ref::<SolveError>().is_some()
            }
            Self::Failed(error) => {
                matches!(error, Error::StepTooSmall { .. } | Error::NonFinite { .. })
            }
            Self::Stalled => false,
        }
    }
}

/// A run on its way to a goal.
pub(super) struct Diagnosis<'a, 's, V: Vector> {
    pub run: &'a mut Run<V>,
    pub system: &'a mut System<'s, V>,
    pub control: &'a Control<Real<V>>,
    pub goal: Option<Real<V>>,
}

impl<V: Vector> Diagnosis<'_, '_, V> {
    /// The error that names the cause.
    #[cold]
    pub fn explain(mut self, halt: Halt) -> Error {
        let is_stalled = matches!(halt, Halt::Stalled);
        let is_numerical = is_stalled || halt.is_numerical();
        let error = match halt {
            Halt::Failed(error) => error,
            Halt::Stalled => self.obstacle(),
        };
        if is_numerical && self.system.tolerance.given.vanishes_at(self.run.history.newest()) {
            let cause =
                "it is zero for an unknown that is zero too, so that no error is small enough";
            return Error::invalid(
                "atol",
                format_args!("{cause}; give it a positive one ({error})"),
            );
        }
        let is_too_small = matches!(error, Error::StepTooSmall { .. });
        match error.problem_error().and_then(ProblemError::downcast_ref) {
            Some(SolveError::Singular | SolveError::NotConverged { method: CORRECTOR, .. }) => {
                return self.blame_constraints().unwrap_or(error);
            }
            _ if is_too_small || matches!(error, Error::TooManySteps { .. }) => {}
            _ => return error,
        }
        if is_stalled && let Some(error) = self.blame_constraints() {
            return error;
        }
        let (time, longer, control) =
            (self.run.clock.time.approximate(), self.try_longer(LONGER), self.control);
        if let Some(row) = self.row_outside_band().filter(|_| self.is_misled(&longer)) {
            return Error::NarrowBand { time, row };
        }
        let unbounded =
            self.run.in_charge(control).filter(|declared| !declared.pair.is_stiff_bounded);
        if let (Some(declared), &Error::TooManySteps { limit, .. }) = (unbounded, &error) {
            let name = &declared.pair.name;
            let cause = format!("the corrector of {name} is unstable on stiff modes, as no BDF is");
            let hindrance = Some(ProblemError::fatal(cause));
            return Error::TooManySteps { time, limit, hindrance, note: None };
        }
        match (&longer, error) {
            (Err(Failure::Problem(cause)), Error::TooManySteps { limit, .. }) => {
                Error::TooManySteps { time, limit, hindrance: Some(cause.clone()), note: None }
            }
            (Ok(_), error) if self.system.properties.linearised() == Linearised::All => {
                let is_approximate = self.system.properties.jacobian() == Jacobian::Approximate;
                if is_approximate && self.is_misled(&longer) {
                    Error::PoorJacobian { time }
                } else {
                    error
                }
            }
            (Ok(errors), error) if control.is_defect_limited() => match errors.cause {
                Some(Cause::Split) => Error::StiffExplicitArgument { time },
                Some(Cause::Solve) => Error::InaccurateSolve { time },
                Some(Cause::Rounding) | None => error,
            },
            (_, error) => error,
        }
    }

    /// What the steps of a stalled run fail by.
    fn obstacle(&mut self) -> Error {
        let (time, step) = (self.run.clock.time, self.control.step.approximate().abs());
        let failure = (1..=LENGTHENINGS).find_map(|k| self.try_longer(LONGER.powi(k)).err());
        match failure {
            Some(failure) => {
                self.run.corrector.iteration.with_origin(self.system, failure.at(time))
            }
            None => Error::StepTooSmall { time: time.approximate(), step, note: None },
        }
    }

    /// The corrector of a run that has come this far fails at any step only where its constraints turn singular.
    fn blame_constraints(&mut self) -> Option<Error> {
        let (time, u) = (self.run.clock.time, self.run.history.newest());
        let is_constrained =
            self.system.is_constrained(self.run.clock.clear_of_breaks(time), u).ok()?;
        (is_constrained && self.run.limits.min_step.is_zero() && self.row_outside_band().is_none())
            .then_some(Error::SingularConstraint { time: time.approximate() })
    }

    /// Fails if the run is slow because its band leaves out stiff entries.
    #[cold]
    pub fn check_band(mut self, is_struggling: bool) -> Result<(), Error> {
        let Some(row) = self.row_outside_band() else { return Ok(()) };
        let (time, longer) = (self.run.clock.time.approximate(), self.try_longer(LONGER));
        if is_struggling || self.is_misled(&longer) {
            Err(Error::NarrowBand { time, row })
        } else {
            Ok(())
        }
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

    fn try_longer(&mut self, factor: f64) -> Result<Errors, Failure> {
        let Self { run, system, control, goal } = self;
        let wanted = control.step * RealScalar::of(factor);
        let Attempt { h, end, .. } = run.clock.attempt(wanted, *goal, &run.limits, 0);
        // A step that the time cannot resolve is tried at its own length.
        let h = if end == run.clock.time { wanted } else { h };
        let (attempt, mut errors) = (Attempt { h, nominal: h, end }, Errors::default());
        run.predict_and_correct(system, control, (attempt, Scrutiny::Always), &mut errors)
            .map(|()| errors)
    }
}
