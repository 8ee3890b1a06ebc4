//! `A = ∂H/∂v` at a point, however it is given: evaluated, applied, and solved with.

mod applied_mass;
mod columns;
mod differences;
mod directional;
mod filler;
mod held_mass;
mod matrix_free;
mod pairs;
mod pattern;
mod search;
mod shape;
mod stored;

pub use applied_mass::{Applied, Iterative};
pub use differences::Differences;
pub use directional::JacobianFree;
pub use held_mass::{Held, Holds};
pub use matrix_free::MatrixFree;
pub use stored::{Constant, Fill, OfIterate, Stored, Varying};

use crate::problem::{Prices, SolverWork, Stage, findings};
use num_traits::One;
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, Scalar, Vector};

/// Where `H(time, explicit, v)` is linearised in `v`.
#[derive(Debug)]
pub struct Point<'a, V: Vector, U> {
    pub time: Real<V>,
    pub explicit: &'a U,
    /// `v`, with the scale of each of its unknowns.
    pub scale: Scale<'a, V>,
    /// `H` at the point. Only differences read it.
    pub value: &'a V,
}

/// How far from the point the linearisation will be used.
#[derive(Debug)]
pub enum Reach<'a, V: Vector> {
    /// As far as an implicit step with this `γ` goes.
    Step(Real<V>),
    /// By this change of `v`.
    Change(&'a V),
}

/// `v ↦ H(time, explicit, v)`, for differences.
pub trait Function<V>: FnMut(&V, &mut V) -> Result<(), ProblemError> {}

impl<V, F: FnMut(&V, &mut V) -> Result<(), ProblemError>> Function<V> for F {}

/// What a run does to any solver, whatever the type of the explicit argument.
pub trait Upkeep {
    #[doc(hidden)]
    fn invalidate(&mut self) {}

    #[doc(hidden)]
    fn work(&self) -> SolverWork {
        SolverWork::default()
    }

    findings!();
}

#[diagnostic::on_unimplemented(
    message = "this problem has no matrix yet",
    note = "call `matrix`, `constant_matrix` or `matrix_free` on it"
)]
pub trait Linearisation<V: Vector, U>: Upkeep {
    const IS_CONSTANT: bool = false;

    /// Evaluates `A` at a point. The other methods are given the same one.
    fn evaluate(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        reach: Reach<'_, V>,
    ) -> Result<(), ProblemError>;

    /// Adds `A w` to `out`.
    fn add_product(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError>;

    /// Replaces `b` by the correction `(I - γA)⁻¹ b`, factorising for the stage's `γ` if need be.
    fn solve(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError>;

    /// Whether it holds entries from an earlier evaluation.
    fn is_stored(&self) -> bool {
        false
    }

    /// What renewing it costs, if `solve` can keep it.
    #[inline(always)]
    fn prices(&self, _like: &V) -> Option<Prices> {
        None
    }

    /// An equation of `h` that feels an unknown outside the band that is filled, near `v`.
    fn outside_band(&self, _h: &mut dyn Function<V>, _v: &V) -> Option<usize> {
        None
    }

    /// Whether a linear problem gains by solving for a correction and not for the state.
    fn favours_corrections(&self) -> bool {
        true
    }

    /// Whether the user has declared that the unknowns share one unit.
    fn has_common_unit(&self) -> bool {
        false
    }
}

/// A mass matrix beside the derivative `J`.
pub trait Mass<V: Vector, J>: Upkeep {
    const IS_STORED: bool;

    /// Adds `M(t, u) x` to a zeroed `out`.
    fn multiply(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError>;

    /// Replaces `b` by `M(t, u)⁻¹ b`.
    fn divide(&mut self, t: Real<V>, u: &V, b: &mut V) -> Result<(), ProblemError>;

    /// Replaces `b` by `(M - γA)⁻¹ b`, evaluating both unless the stage reuses them.
    fn solve(
        &mut self,
        derivative: (&mut J, &mut dyn Function<V>),
        at: &Point<'_, V, V>,
        stage: &Stage<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError>;
}

/// Turns `H` at `v` into `known - v + γH`, from which a correction to `v` is solved. The states are subtracted first, which is exact.
#[inline(always)]
pub(crate) fn as_residual<V: Vector>(h: &mut V, gamma: Real<V>, known: &V, v: &V) {
    if V::ELEMENTWISE {
        h.update_elements([known, v], move |h, [known, v]| known - v + h.times(gamma));
    } else {
        h.blend(gamma, [(One::one(), known), (-Real::<V>::one(), v)]);
    }
}

/// A probe that leaves the function's domain tells nothing, and is no failure.
pub(crate) fn only_fatal(error: ProblemError) -> Result<(), ProblemError> {
    if error.is_recoverable() { Ok(()) } else { Err(error) }
}

#[inline(always)]
fn counted<V>(f: &mut dyn Function<V>, count: &mut u64) -> impl Function<V> {
    move |v: &V, out: &mut V| {
        *count += 1;
        f(v, out)
    }
}
