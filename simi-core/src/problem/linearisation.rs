//! A solve in three parts, which error control can schedule.

use super::Stage;
use simi_linalg::{ProblemError, Real, Sign, Vector};

/// The matrix `M - γA` of a problem, where `A = ∂H/∂v`, and `M` is the mass matrix or the identity.
///
/// A problem that offers it through [`LinearSplit::linearisation`](crate::LinearSplit::linearisation) lets error
/// control decide when the matrix is evaluated and factorised. The calls come in the order below, and each may be
/// repeated without those before it. What they make must survive `force_at` and `multiply_mass`.
///
/// The example `own_solver` implements it.
///
/// On several ranks a call that fails on one is followed by the next on all, so each must finish its exchanges.
pub trait Linearisation<V: Vector> {
    /// Evaluates `A` and `M` at the stage's time, explicit argument and guess.
    fn linearise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError>;

    /// Factorises `M - γA`, or prepares a preconditioner, for the stage's `γ`.
    fn factorise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError>;

    /// Replaces `b` by about `(M - γA)⁻¹ b`, with the last factors. An iterative solve may stop at the stage's
    /// [`accuracy`](Stage::accuracy).
    ///
    /// The stage may be that of a later step than the factors. If theirs was `γ₀`, scaling the result by
    /// `2γ₀ / (γ₀ + γ)` saves iterations.
    fn solve_linear(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError>;

    /// Whether `M` is a mass matrix. A wrapper without one, which shows `M⁻¹H` as its `H`, is then not solved with this.
    fn includes_mass(&self) -> bool {
        false
    }

    /// The sign of the determinant of the last factors, if they show it. With a singular mass matrix, error control
    /// rejects a step over which it changes: that step has passed to another branch of the constraints. It must be
    /// the same on every rank.
    fn determinant_sign(&self) -> Option<Sign> {
        None
    }

    /// An equation that, near this state, depends on an unknown outside the band of the matrix. It is asked when
    /// a run crawls, to name the cause.
    fn row_outside_band(&mut self, t: Real<V>, u: &V) -> Option<usize> {
        let _ = (t, u);
        None
    }
}
