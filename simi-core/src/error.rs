//! What can go wrong, in a problem and in a run.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;

/// Why a call to an integrator, or to a constructor, failed.
///
/// After a failed step the integrator holds the last good state.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument was refused, and nothing was changed.
    #[error("invalid `{argument}`: {cause}")]
    #[non_exhaustive]
    InvalidArgument {
        /// The argument's name.
        argument: &'static str,
        /// What is wrong with it.
        cause: String,
    },
    /// The problem, its linear solver or a callback failed.
    #[error("at t = {time:?}: {cause}")]
    #[non_exhaustive]
    Problem {
        /// The time that the step aimed at.
        time: f64,
        /// The failure, with the user's own error inside.
        cause: ProblemError,
    },
    /// A step produced a NaN or an infinity.
    #[error("at t = {time:?}: the solution or its right-hand side is not finite (NaN or infinite)")]
    #[non_exhaustive]
    NonFinite {
        /// The time that the step aimed at.
        time: f64,
    },
    /// The step fell below its minimum, or below what the time can resolve.
    #[error(
        "at t = {time:?}: the step would have to be smaller than {step:e}; the solution may be singular here"
    )]
    #[non_exhaustive]
    StepTooSmall {
        /// The time reached.
        time: f64,
        /// The size of the last step tried.
        step: f64,
    },
    /// Error control used up its steps.
    #[error(
        "at t = {time:?}: the limit of {limit} steps is reached; raise `max_steps` or loosen the tolerance"
    )]
    #[non_exhaustive]
    TooManySteps {
        /// The time reached.
        time: f64,
        /// The limit in force.
        limit: u64,
    },
    /// Error control gave up while the error of the split, not of the formula, set the step.
    #[error(
        "at t = {time:?}: the explicit argument of H looks stiff, which forces tiny steps; move the stiff terms into the implicit argument"
    )]
    #[non_exhaustive]
    StiffExplicitArgument {
        /// The time reached.
        time: f64,
    },
    /// Events keep changing the state without time moving on.
    #[error("at t = {time:?}: events follow one another with no time between them")]
    #[non_exhaustive]
    EventsAccumulate {
        /// The time reached.
        time: f64,
    },
}

impl Error {
    /// An [`Error::InvalidArgument`], for code that builds on simi.
    pub fn invalid(argument: &'static str, cause: impl fmt::Display) -> Self {
        Self::InvalidArgument { argument, cause: cause.to_string() }
    }

    /// The time of the failure, unless an argument was at fault.
    pub fn time(&self) -> Option<f64> {
        match *self {
            Self::InvalidArgument { .. } => None,
            Self::Problem { time, .. }
            | Self::NonFinite { time }
            | Self::StepTooSmall { time, .. }
            | Self::TooManySteps { time, .. }
            | Self::StiffExplicitArgument { time }
            | Self::EventsAccumulate { time } => Some(time),
        }
    }

    /// The problem's own failure, if that is the cause.
    pub fn problem_error(&self) -> Option<&ProblemError> {
        match self {
            Self::Problem { cause, .. } => Some(cause),
            _ => None,
        }
    }
}

/// A failure inside a problem or a callback: the user's own error, and whether a smaller step may
/// help.
///
/// ```
/// let error = simi_core::ProblemError::recoverable("the density is negative");
/// assert!(error.is_recoverable());
/// ```
#[derive(Debug, Clone)]
pub struct ProblemError(Arc<Failure>);

#[derive(Debug)]
struct Failure {
    error: Box<dyn StdError + Send + Sync>,
    recoverable: bool,
}

impl ProblemError {
    /// A failure that a smaller step may avoid. Error control retries; a fixed step reports it.
    #[cold]
    pub fn recoverable(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self(Arc::new(Failure { error: error.into(), recoverable: true }))
    }

    /// A failure that ends the run.
    #[cold]
    pub fn fatal(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self(Arc::new(Failure { error: error.into(), recoverable: false }))
    }

    /// Whether a smaller step may help.
    pub fn is_recoverable(&self) -> bool {
        self.0.recoverable
    }

    /// The error inside, if it is an `E`. The built-in solvers use [`SolveError`].
    pub fn downcast_ref<E: StdError + 'static>(&self) -> Option<&E> {
        self.0.error.downcast_ref()
    }
}

impl fmt::Display for ProblemError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.error.fmt(f)
    }
}

impl StdError for ProblemError {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.0.error.source()
    }
}

/// How a linear or nonlinear solve failed. Each converts into a recoverable [`ProblemError`].
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// `I - γA` has no inverse.
    #[error("the matrix I - γA is singular")]
    Singular,
    /// Conjugate gradients met a direction of non-positive curvature.
    #[error("CG needs I - γA and its preconditioner to be symmetric positive definite; use GMRES")]
    NotPositiveDefinite,
    /// A NaN or an infinity entered the solve.
    #[error("the linear system is not finite (NaN or infinite)")]
    NonFinite,
    /// An iteration ran out, or stalled, short of its accuracy.
    #[error(
        "{method} did not converge in {iterations} iterations (it stands at {excess:.1e} times its tolerance)"
    )]
    #[non_exhaustive]
    NotConverged {
        /// The iteration's name.
        method: &'static str,
        /// The iterations spent.
        iterations: usize,
        /// The last residual or update over its tolerance.
        excess: f64,
    },
}

impl From<SolveError> for ProblemError {
    fn from(error: SolveError) -> Self {
        Self::recoverable(error)
    }
}

/// What a callback may return: a plain `T`, or a `Result<T, ProblemError>` if it can fail.
#[diagnostic::on_unimplemented(
    message = "this callback must return `{T}` or `Result<{T}, ProblemError>`, not `{Self}`",
    note = "a right-hand side writes into its last argument, as in `|t, u, f| *f = -u`"
)]
pub trait Outcome<T = ()>: sealed::Returned<T> {}

#[diagnostic::do_not_recommend]
impl<T, O: sealed::Returned<T>> Outcome<T> for O {}

pub(crate) mod sealed {
    use super::ProblemError;

    #[diagnostic::on_unimplemented(
        message = "this callback must return `{T}` or `Result<{T}, ProblemError>`, not `{Self}`"
    )]
    pub trait Returned<T> {
        #[doc(hidden)]
        fn checked(self) -> Result<T, ProblemError>;
    }

    impl<T> Returned<T> for T {
        #[inline(always)]
        fn checked(self) -> Result<T, ProblemError> {
            Ok(self)
        }
    }

    impl<T> Returned<T> for Result<T, ProblemError> {
        #[inline(always)]
        fn checked(self) -> Self {
            self
        }
    }
}
