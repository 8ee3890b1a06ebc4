//! Failed steps and refused arguments, as errors.

use crate::error::{Error, NonFiniteOrigin};
use simi_linalg::calls::Calls;
pub(crate) use simi_linalg::error::only_fatal;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, RealScalar, SolveError, Vector};

/// Why a step was not taken.
#[derive(Debug, Clone)]
pub(crate) enum Failure {
    Problem(ProblemError),
    NonFinite,
}

impl From<ProblemError> for Failure {
    fn from(error: ProblemError) -> Self {
        Self::Problem(error)
    }
}

impl Failure {
    /// Whether a smaller step may help.
    pub fn is_recoverable(&self) -> bool {
        !matches!(self, Self::Problem(error) if !error.is_recoverable())
    }

    #[cold]
    pub fn at(self, time: impl RealScalar) -> Error {
        let time = time.approximate();
        match self {
            Self::Problem(cause) => Error::Problem { time, cause },
            Self::NonFinite => {
                Error::NonFinite { time, origin: NonFiniteOrigin::Other, note: None }
            }
        }
    }
}

/// Turns a round of calls, which ends with whether all is finite, into the outcome of a step.
#[inline(always)]
pub(crate) fn if_finite(round: Result<bool, ProblemError>) -> Result<(), Failure> {
    if round? { Ok(()) } else { Err(Failure::NonFinite) }
}

/// Whether a NaN or an infinity is what the `error` reports.
fn is_not_finite(error: &Error) -> bool {
    let cause = error.problem_error().and_then(ProblemError::downcast_ref);
    matches!(error, Error::NonFinite { .. }) || cause == Some(&SolveError::NonFinite)
}

/// The `error` of a step, with the origin of any NaN or infinity. The step made each of the `states` from those before
/// it, and the last by a solve.
#[cold]
pub(crate) fn with_origin<V: Vector>(
    error: Error,
    states: &[&V],
    rhs: &mut dyn FnMut(&V, &mut V) -> Result<(), ProblemError>,
) -> Error {
    let Some(time) = error.time().filter(|_| is_not_finite(&error)) else { return error };
    for (k, &state) in states.iter().enumerate() {
        if !state.everywhere(state.all_finite()) {
            let is_solved = k + 1 == states.len() && error.problem_error().is_none();
            return if is_solved {
                Error::NonFinite { time, origin: NonFiniteOrigin::Solve, note: None }
            } else {
                error
            };
        }
        let mut out = state.zeros_like();
        if let Ok(false) = Calls::once(state, &mut out, |out| rhs(state, out)) {
            let origin = NonFiniteOrigin::RightHandSide { equation: out.first_non_finite() };
            return Error::NonFinite { time, origin, note: None };
        }
    }
    error
}

pub(crate) fn finite<R: RealScalar>(argument: &'static str, value: R) -> Result<R, Error> {
    if num_traits::Float::is_finite(value) {
        Ok(value)
    } else {
        Err(Error::invalid(argument, format_args!("it must be finite, not {value:?}")))
    }
}

/// Checks a state given by the user. `verdict` is that of the problem and of the shape.
pub(crate) fn admit<V: Vector>(
    argument: &'static str,
    state: &V,
    verdict: Result<(), ProblemError>,
) -> Result<(), Error> {
    let finite = state.all_finite().then_some(());
    let finite = finite.ok_or_else(|| ProblemError::fatal("it is not finite (NaN or infinite)"));
    state.agree(verdict.and(finite)).map_err(|cause| Error::invalid(argument, cause))
}

/// The equations of a mass matrix have units of their own, and are scaled element by element.
pub(crate) fn admit_mass<V: Vector>() -> Result<(), ProblemError> {
    if V::ELEMENTWISE {
        Ok(())
    } else {
        Err(ProblemError::fatal("a mass matrix needs a state that implements `update_elements`"))
    }
}
