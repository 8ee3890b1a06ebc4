//! Newton's method: for a [`Newton`](crate::Newton) problem's `solve`, for that with a mass matrix, and for a
//! consistent start.
//!
//! It ends in one of three ways:
//!
//! 1. The residual is small, where that bounds the error.
//! 2. The update is small, and the iteration contracts. A matrix that is too stiff makes small updates too.
//! 3. The update has stopped shrinking, and is the noise of the equation.

use simi_linalg::ProblemError;
use simi_linalg::judge::error_after;

/// The contraction is measured once an update is within this many times the target.
const NEAR: f64 = 4.0;
/// An update that keeps this share of the last has stalled.
const STALLED: f64 = 0.9;
/// A share of the update must remove at least this part of what it would on a linear equation (Deuflhard, 2004).
const SUFFICIENT: f64 = 0.25;

/// An equation, with its iterate.
pub(crate) trait Equation {
    /// Evaluates the residual, and returns whether it is small.
    fn evaluate(&mut self, progress: Progress) -> Result<bool, ProblemError>;

    /// Linearises at the iterate, and solves for the update. `None` ends the search.
    fn find_update(&mut self, progress: Progress) -> Result<Option<Update>, ProblemError>;

    /// The share of the error that is left after a `multiple` of the update, as the same factors see it.
    /// It is asked only for a probe, or for damping.
    fn contraction(&mut self, _multiple: f64) -> Result<f64, ProblemError> {
        Ok(1.0)
    }

    /// Whether an update that has made this `progress` is noise.
    fn is_noise(&mut self, progress: Progress) -> Result<bool, ProblemError>;

    /// Adds a `share` of the update to the iterate.
    fn advance(&mut self, share: f64);
}

#[derive(Clone, Copy)]
pub(crate) struct Update {
    /// In a norm that suits all iterations.
    pub size: f64,
    /// As a multiple of the error that may be left.
    pub excess: f64,
    /// The multiple of it at which rounding does not hide the contraction, unless the matrix is taken on trust.
    pub probe: Option<f64>,
    /// The least share of it that damping may try; 1 for no damping.
    pub least_share: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Progress {
    /// The updates that have been applied, and those that have stalled.
    pub done: usize,
    pub stalls: usize,
    /// The size of the last over that of the one before. It is 1 if there is none to make, and infinite if no
    /// share of it helps.
    pub rate: f64,
}

pub(crate) enum Ending {
    /// The iterate is the solution.
    SmallResidual,
    /// It is, within an update that has not been applied.
    SmallUpdate,
    Failed {
        iterations: usize,
        excess: f64,
    },
}

/// Iterates, until so many `iterations` are spent or so many have stalled.
pub(crate) fn iterate(
    equation: &mut dyn Equation,
    iterations: usize,
    stalls: usize,
) -> Result<Ending, ProblemError> {
    let (mut progress, mut previous, mut excess) =
        (Progress { done: 0, stalls: 0, rate: 0.0 }, f64::INFINITY, f64::INFINITY);
    while progress.done < iterations && progress.stalls < stalls {
        // The guess is always improved on, since error control reads its distance from the result.
        if equation.evaluate(progress)? && progress.done > 0 {
            return Ok(Ending::SmallResidual);
        }
        let Some(update) = equation.find_update(progress)? else { break };
        let previous = std::mem::replace(&mut previous, update.size);
        progress.rate = if update.size == 0.0 { 1.0 } else { update.size / previous };
        progress.stalls += usize::from(progress.rate >= STALLED || progress.rate.is_nan());
        excess = update.excess;
        let mut contraction = || update.probe.map_or(Ok(0.0), |probe| equation.contraction(probe));
        let is_small = excess <= NEAR && error_after(excess, contraction()?) <= 1.0;
        if is_small || equation.is_noise(progress)? {
            return Ok(Ending::SmallUpdate);
        }
        match damp(equation, update.least_share)? {
            Some(share) => equation.advance(share),
            None if equation.is_noise(Progress { rate: f64::INFINITY, ..progress })? => {
                return Ok(Ending::SmallUpdate);
            }
            None => break,
        }
        progress.done += 1;
    }
    Ok(Ending::Failed { iterations: progress.done, excess })
}

/// The largest share of the update, by halves, that brings the iterate nearer.
fn damp(equation: &mut dyn Equation, least: f64) -> Result<Option<f64>, ProblemError> {
    let mut share = 1.0;
    while share >= least {
        if least == 1.0 || equation.contraction(share)? <= 1.0 - SUFFICIENT * share {
            return Ok(Some(share));
        }
        share *= 0.5;
    }
    Ok(None)
}
