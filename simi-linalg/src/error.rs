//! What can go wrong in a callback or a solve.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;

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
    /// What is shown, if not the error's own words.
    message: Option<String>,
}

impl ProblemError {
    /// A failure that a smaller step may avoid. Error control retries; a fixed step reports it.
    #[cold]
    pub fn recoverable(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self(Arc::new(Failure { error: error.into(), recoverable: true, message: None }))
    }

    /// A failure that ends the run.
    #[cold]
    pub fn fatal(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self(Arc::new(Failure { error: error.into(), recoverable: false, message: None }))
    }

    /// Whether a smaller step may help.
    pub fn is_recoverable(&self) -> bool {
        self.0.recoverable
    }

    /// The error inside, if it is an `E`. The built-in solvers use [`SolveError`].
    pub fn downcast_ref<E: StdError + 'static>(&self) -> Option<&E> {
        self.0.error.downcast_ref()
    }

    /// The same failure, for a problem with a mass matrix: a [`SolveError`] then speaks of `M - γA`, and not of
    /// `I - γA`. Any other error stays as it is.
    ///
    /// ```
    /// use simi_core::{ProblemError, SolveError};
    ///
    /// let error = ProblemError::from(SolveError::Singular).for_mass_matrix();
    /// assert_eq!(error.to_string(), "the matrix M - γA is singular");
    /// assert_eq!(error.downcast_ref(), Some(&SolveError::Singular));
    /// ```
    #[cold]
    #[must_use]
    pub fn for_mass_matrix(self) -> Self {
        let Some(cause) = self.downcast_ref::<SolveError>() else { return self };
        let message = Some(cause.to_string().replace("I - γA", "M - γA"));
        Self(Arc::new(Failure {
            error: cause.clone().into(),
            recoverable: self.is_recoverable(),
            message,
        }))
    }
}

impl fmt::Display for ProblemError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.message {
            Some(message) => message.fmt(f),
            None => self.0.error.fmt(f),
        }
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
    /// `I - γA` has no inverse, or none that survives the rounding of its entries.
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
        "{method} did not converge in {iterations} iterations (it stands at {excess:.1e} times its tolerance); {}", advice(.method)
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
    /// `M⁻¹H` was asked for, and the mass matrix has no inverse.
    #[error(
        "the mass matrix is singular, so there is no slope M⁻¹H; run the problem itself, under a tolerance or with an EX-BDF scheme"
    )]
    SingularMass,
}

impl SolveError {
    /// A [`NotConverged`](Self::NotConverged), for an iteration of your own. `excess` is its last residual or update over
    /// its tolerance.
    ///
    /// ```
    /// use simi_core::{ProblemError, SolveError};
    ///
    /// let error = ProblemError::from(SolveError::not_converged("BiCGStab", 200, 35.0));
    /// assert!(error.is_recoverable());
    /// assert!(error.to_string().starts_with("BiCGStab did not converge in 200 iterations"));
    /// ```
    pub fn not_converged(method: &'static str, iterations: usize, excess: f64) -> Self {
        Self::NotConverged { method, iterations, excess }
    }
}

fn advice(method: &str) -> &'static str {
    match method {
        "GMRES" | "CG" => "precondition it, or shorten the step",
        _ => "check the Jacobian, or shorten the step",
    }
}

/// A [`SolveError::NotConverged`].
pub fn not_converged(method: &'static str, iterations: usize, excess: f64) -> ProblemError {
    SolveError::not_converged(method, iterations, excess).into()
}

/// A probe that leaves the function's domain tells nothing, and is no failure.
pub fn only_fatal(error: ProblemError) -> Result<(), ProblemError> {
    if error.is_recoverable() { Ok(()) } else { Err(error) }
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
pub trait Outcome<T = ()>: sealed::Returned<T> {
    /// Either as a `Result`.
    ///
    /// # Errors
    ///
    /// The callback's own.
    fn into_result(self) -> Result<T, ProblemError>
    where
        Self: Sized,
    {
        self.checked()
    }
}

#[diagnostic::do_not_recommend]
impl<T, O: sealed::Returned<T>> Outcome<T> for O {}

pub mod sealed {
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
