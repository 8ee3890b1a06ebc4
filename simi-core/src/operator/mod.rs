//! `A = ∂H/∂v`, however it is given: stored, differenced, or as a product. And a mass matrix beside it.

mod applied_mass;

mod differences;
mod filler;
mod held_mass;
mod jacobian_free;
mod matrix_free;
mod pairs;
mod pattern;

pub use applied_mass::Applied;
pub use differences::Differences;
pub use held_mass::Held;
pub use jacobian_free::JacobianFree;
pub use matrix_free::MatrixFree;

use crate::problem::{SetUpCost, SolverWork, Sparsity, Stage};
use crate::stored::{Stored, Writer};
pub(crate) use simi_linalg::differences::{Function, Reach};
use simi_linalg::judge::ACCURACY;
use simi_linalg::scale::Scale;
use simi_linalg::{Matrix, ProblemError, Real, RealScalar, Sign, Vector};

/// Where the `H(time, explicit, v)` of a stage is linearised in `v`.
#[expect(missing_debug_implementations, reason = "no other crate can name it")]
pub struct Point<'a, V: Vector, U = V> {
    pub stage: &'a Stage<'a, V, U>,
    /// `v`, with the scale of each of its unknowns.
    pub scale: Scale<'a, V>,
    /// `H` at the point, if the operator [reads it](Operator::reads_value).
    pub value: &'a V,
    /// `v ↦ H`, which the adaptor lends for differences.
    pub h: &'a mut dyn Function<V>,
}

/// One of the calls of a [`Linearisation`](crate::Linearisation).
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Call {
    Linearise,
    Factorise,
    Solve,
}

/// The derivative that an adaptor holds.
#[diagnostic::on_unimplemented(
    message = "this problem has no matrix yet",
    note = "call `matrix`, `constant_matrix` or `matrix_free` on it"
)]
pub trait Operator<V: Vector, U> {
    fn is_constant(&self) -> bool {
        false
    }

    /// Evaluates the entries of `A`, if it has any.
    fn evaluate(
        &mut self,
        _at: &mut Point<'_, V, U>,
        _reach: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        Ok(())
    }

    /// Adds `A w` to `out`.
    fn add_product(
        &mut self,
        at: &mut Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError>;

    /// Factorises `I - γA`, or prepares its preconditioner.
    fn factorise(&mut self, stage: &Stage<'_, V, U>) -> Result<(), ProblemError>;

    /// Replaces `b` by `(I - γA)⁻¹ b`, with the last factors.
    fn solve(&mut self, at: &mut Point<'_, V, U>, b: &mut V) -> Result<(), ProblemError>;

    /// Evaluates, factorises and solves.
    #[inline(always)]
    fn solve_afresh(&mut self, at: &mut Point<'_, V, U>, b: &mut V) -> Result<(), ProblemError> {
        self.evaluate(at, Reach::Step(at.stage.gamma()))?;
        self.factorise(at.stage)?;
        self.solve(at, b)
    }

    /// Whether this call takes differences, and so needs `H` at the point.
    #[inline(always)]
    fn reads_value(&self, _call: Call) -> bool {
        false
    }

    /// What renewing it costs, if it can be reused.
    fn cost(&self, unknowns: usize) -> Option<SetUpCost>;

    fn invalidate(&mut self);

    fn work(&self) -> SolverWork;

    fn sparsity(&self) -> Option<Sparsity> {
        None
    }

    fn restore_sparsity(&mut self, _sparsity: Sparsity) {}

    /// An equation of `h` that feels an unknown outside the band that is filled, near `v`.
    fn row_outside_band(&self, _h: &mut dyn Function<V>, _v: &V) -> Option<usize> {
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

/// A matrix that a closure writes.
impl<V: Vector, U, M: Matrix<V>, F: Writer<V, U, M>> Operator<V, U> for Stored<V, M, F> {
    fn is_constant(&self) -> bool {
        F::CONSTANT
    }

    #[inline(always)]
    fn evaluate(&mut self, at: &mut Point<'_, V, U>, _: Reach<'_, V>) -> Result<(), ProblemError> {
        self.update(at.stage.time(), at.stage.explicit(), at.scale.at())
    }

    #[inline]
    fn add_product(
        &mut self,
        _: &mut Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        self.matrix.multiply_add(w, out)
    }

    #[inline(always)]
    fn factorise(&mut self, stage: &Stage<'_, V, U>) -> Result<(), ProblemError> {
        self.factorise_with(None, stage.gamma(), stage.known())
    }

    #[inline(always)]
    fn solve(&mut self, at: &mut Point<'_, V, U>, b: &mut V) -> Result<(), ProblemError> {
        let least = at.stage.accuracy().map_or(0.0, |weights| weights.absolute().approximate());
        self.substitute_within(at.stage.gamma(), b, ACCURACY * least)
    }

    fn cost(&self, unknowns: usize) -> Option<SetUpCost> {
        self.written_cost(unknowns).filter(|_| !F::CONSTANT)
    }

    fn invalidate(&mut self) {
        self.forget();
    }

    fn work(&self) -> SolverWork {
        self.work
    }

    fn favours_corrections(&self) -> bool {
        self.matrix.is_compensated()
    }
}

/// A mass matrix.
pub trait Mass<V: Vector> {
    /// Whether it has entries, which can be reused.
    const IS_STORED: bool;

    /// Adds `M(t, u) x` to a zeroed `out`.
    fn multiply(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError>;

    /// Replaces `b` by `M(t, u)⁻¹ b`.
    fn divide(&mut self, t: Real<V>, u: &V, b: &mut V) -> Result<(), ProblemError>;

    fn invalidate(&mut self) {}

    fn work(&self) -> SolverWork;
}

/// A mass matrix that forms `M - γA` with the derivative `J`. The methods are those of a
/// [`Linearisation`](crate::Linearisation).
pub trait Pencil<V: Vector, J>: Mass<V> {
    fn linearise(&mut self, a: &mut J, at: &mut Point<'_, V>) -> Result<(), ProblemError>;

    fn factorise(&mut self, a: &mut J, at: &mut Point<'_, V>) -> Result<(), ProblemError>;

    fn solve(&mut self, a: &mut J, at: &mut Point<'_, V>, b: &mut V) -> Result<(), ProblemError>;

    fn determinant_sign(&self, _a: &J) -> Option<Sign> {
        None
    }
}

#[inline(always)]
fn counted<V>(f: &mut dyn Function<V>, count: &mut u64) -> impl Function<V> {
    move |v: &V, out: &mut V| {
        *count += 1;
        f(v, out)
    }
}
