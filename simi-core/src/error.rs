//! What can go wrong, in a run.

use simi_linalg::ProblemError;
use std::fmt;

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
        #[source]
        cause: ProblemError,
    },
    /// A step produced a NaN or an infinity.
    #[error("at t = {time:?}: {origin}{}", noted(.note.as_deref()))]
    #[non_exhaustive]
    NonFinite {
        /// The time that the step aimed at.
        time: f64,
        /// Where it came from.
        origin: NonFiniteOrigin,
        /// See [`with_note`](Self::with_note).
        note: Option<String>,
    },
    /// The step fell below its minimum, or below what the time can resolve.
    #[error(
        "at t = {time:?}: the step would have to be smaller than {step:e}; the solution may be singular here{}", noted(.note.as_deref()))]
    #[non_exhaustive]
    StepTooSmall {
        /// The time reached.
        time: f64,
        /// The size of the last step tried.
        step: f64,
        /// See [`with_note`](Self::with_note).
        note: Option<String>,
    },
    /// Error control used up its steps.
    #[error(
        "at t = {time:?}: the limit of {limit} steps is reached; {}{}", advice(.hindrance.as_ref()), noted(.note.as_deref())
    )]
    #[non_exhaustive]
    TooManySteps {
        /// The time reached.
        time: f64,
        /// The limit in force.
        limit: u64,
        /// How a longer step fails, if not by its error.
        hindrance: Option<ProblemError>,
        /// See [`with_note`](Self::with_note).
        note: Option<String>,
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
    /// Error control gave up while the error of an [`Ode`](crate::Ode)'s linearisation set the step.
    #[error(
        "at t = {time:?}: the Jacobian does not describe f, which forces tiny steps; check its entries and its band, and that f has no jump here and, if it is complex, is holomorphic"
    )]
    #[non_exhaustive]
    PoorJacobian {
        /// The time reached.
        time: f64,
    },
    /// The constraints of a singular mass matrix do not determine the algebraic unknowns.
    #[error(
        "at t = {time:?}: the equations have an index above 1 at this state; differentiate the constraints until they determine the algebraic unknowns; if a field of a PDE is known only up to a constant, give it a `Pde::mean`"
    )]
    #[non_exhaustive]
    HigherIndex {
        /// The time of the start.
        time: f64,
    },
    /// `M - γA` is singular for every `γ`.
    #[error(
        "at t = {time:?}: M - γA is singular for every γ (a singular pencil), so the equations do not determine the unknowns at this state; look for a missing or repeated equation, or try another guess; if a field of a PDE is known only up to a constant, give it a `Pde::mean`"
    )]
    #[non_exhaustive]
    SingularPencil {
        /// The time of the start.
        time: f64,
    },
    /// The constraints determine the algebraic unknowns at other states, but not at this one.
    #[error(
        "at t = {time:?}: the constraints are singular here: a derivative of theirs vanishes or is infinite, or they switch back and forth; regularise them (q |q| as q √(q² + ε²), say) or handle the place by an event, and check the Jacobian: differences fail at a sharp kink; or `atol` is far below the rounding that they amplify"
    )]
    #[non_exhaustive]
    SingularConstraint {
        /// The time reached.
        time: f64,
    },
    /// No state near the guess meets the constraints.
    #[error(
        "at t = {time:?}: the constraints have no solution near the guess, so no consistent state was found"
    )]
    #[non_exhaustive]
    Inconsistent {
        /// The time of the start.
        time: f64,
    },
    /// The band that differences fill leaves out stiff entries, and the run would crawl.
    #[error(
        "at t = {time:?}: equation {row} feels unknowns outside the band of the Jacobian, which forces tiny steps; widen the band, or take `Sparse::periodic_band` on a periodic grid, or `Sparse::new()`"
    )]
    #[non_exhaustive]
    NarrowBand {
        /// The time reached.
        time: f64,
        /// The first such equation that was found.
        row: usize,
    },
    /// Error control gave up while the error of the problem's `solve` set the step.
    #[error(
        "at t = {time:?}: `solve` is far from solving the equation that `rhs` gives, which forces tiny steps; test the problem with `check_split`, and check any Jacobian"
    )]
    #[non_exhaustive]
    InaccurateSolve {
        /// The time reached.
        time: f64,
    },
    /// The equation takes the solution across a bound.
    #[error(
        "at t = {time:?}: the equation drives the solution through a bound; to hold it there, make its slope vanish on the bound{}", noted(.note.as_deref()))]
    #[non_exhaustive]
    OutOfBounds {
        /// The time reached.
        time: f64,
        /// See [`with_note`](Self::with_note).
        note: Option<String>,
    },
    /// Zeno behaviour or chattering: events keep changing the state without time moving on.
    #[error("at t = {time:?}: events follow one another with no time between them{}", noted(.note.as_deref()))]
    #[non_exhaustive]
    EventsAccumulate {
        /// The time reached.
        time: f64,
        /// See [`with_note`](Self::with_note).
        note: Option<String>,
    },
}

/// Where a NaN or an infinity came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum NonFiniteOrigin {
    /// The right-hand side, at a finite state.
    #[non_exhaustive]
    RightHandSide {
        /// The first equation that is not finite, from 0, if the state [can tell](simi_linalg::Vector::first_non_finite).
        equation: Option<usize>,
    },
    /// The solve, from a finite right-hand side.
    Solve,
    /// Something else, such as an overflow of the time or an event's handler.
    Other,
}

impl fmt::Display for NonFiniteOrigin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::RightHandSide { equation } => {
                equation.into_iter().try_for_each(|index| write!(f, "equation {index} of "))?;
                f.write_str("the right-hand side is not finite (NaN or infinite): the solution may have reached the edge of its domain, which a bound or an event can guard")
            }
            Self::Solve => f.write_str("the result of the solve is not finite (NaN or infinite), though the right-hand side is; check the matrix or the Jacobian"),
            Self::Other => f.write_str("the solution or its right-hand side is not finite (NaN or infinite)"),
        }
    }
}

fn noted(note: Option<&str>) -> String {
    note.map_or_else(String::new, |note| format!("\nnote: {note}"))
}

fn advice(hindrance: Option<&ProblemError>) -> String {
    match hindrance {
        Some(cause) => format!("raise `max_steps`, or mend what makes a longer step fail: {cause}"),
        None => "raise `max_steps` or loosen the tolerance".to_owned(),
    }
}

impl Error {
    /// An [`Error::InvalidArgument`], for code that builds on simi.
    pub fn invalid(argument: &'static str, cause: impl fmt::Display) -> Self {
        Self::InvalidArgument { argument, cause: cause.to_string() }
    }

    /// An [`Error::Problem`], for the same.
    pub fn problem(time: f64, cause: ProblemError) -> Self {
        Self::Problem { time, cause }
    }

    /// Says which unknown or event is concerned, in the words of code that knows their names. An error that cannot
    /// concern one stays as it is.
    #[must_use]
    pub fn with_note(mut self, words: impl fmt::Display) -> Self {
        match &mut self {
            Self::NonFinite { note, .. }
            | Self::StepTooSmall { note, .. }
            | Self::TooManySteps { note, .. }
            | Self::OutOfBounds { note, .. }
            | Self::EventsAccumulate { note, .. } => *note = Some(words.to_string()),
            _ => {}
        }
        self
    }

    /// With a note on the equation that is not finite, if `describe` has one.
    pub(crate) fn described(self, describe: impl FnOnce(usize) -> Option<String>) -> Self {
        let Self::NonFinite {
            origin: NonFiniteOrigin::RightHandSide { equation: Some(equation) },
            ..
        } = self
        else {
            return self;
        };
        describe(equation).into_iter().fold(self, Self::with_note)
    }

    /// The time of the failure, unless an argument was at fault.
    pub fn time(&self) -> Option<f64> {
        match *self {
            Self::InvalidArgument { .. } => None,
            Self::Problem { time, .. }
            | Self::NonFinite { time, .. }
            | Self::StepTooSmall { time, .. }
            | Self::TooManySteps { time, .. }
            | Self::StiffExplicitArgument { time }
            | Self::PoorJacobian { time }
            | Self::HigherIndex { time }
            | Self::SingularPencil { time }
            | Self::SingularConstraint { time }
            | Self::Inconsistent { time }
            | Self::NarrowBand { time, .. }
            | Self::InaccurateSolve { time }
            | Self::OutOfBounds { time, .. }
            | Self::EventsAccumulate { time, .. } => Some(time),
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
