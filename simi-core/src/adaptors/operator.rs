//! `A(t, u)`, stored or matrix-free, behind one interface.

use crate::krylov::{Preconditioner, Unknown};
use crate::matrix::assembled::{Assembled, Fill, Upkeep};
use crate::problem::calls::{in_unison, write_zeroed};
use crate::vector::Algebra;
use crate::{Krylov, Matrix, Outcome, ProblemError, Real, SolverWork, Stage, Vector};
use num_traits::One;

#[diagnostic::on_unimplemented(
    message = "this problem has no matrix yet",
    note = "call `matrix`, `constant_matrix` or `matrix_free` on it"
)]
pub trait Operator<V: Vector, U>: Upkeep {
    /// Adds `A(t, u) v` to `out`.
    fn add_product(&mut self, t: Real<V>, u: &U, v: &V, out: &mut V) -> Result<(), ProblemError>;

    /// Replaces `b` by `(I - γA)⁻¹ b`, with `A` at the stage.
    fn solve(
        &mut self,
        unknown: Unknown,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError>;
}

impl<V: Vector, U, M: Matrix<V>, F: Fill<Real<V>, U, M>> Operator<V, U> for Assembled<V, M, F> {
    #[inline]
    fn add_product(&mut self, t: Real<V>, u: &U, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.update(t, u, v)?;
        self.matrix.multiply_add(v, out)
    }

    #[inline(always)]
    fn solve(
        &mut self,
        _: Unknown,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        self.update(stage.time(), stage.explicit(), b)?;
        self.solve_shifted(stage.gamma(), b)
    }
}

#[derive(Debug, Clone)]
pub struct MatrixFree<V: Vector, P, F> {
    pub(super) krylov: Krylov<V, P>,
    pub(super) apply: F,
    product: Option<V>,
}

impl<V: Vector, P, F> MatrixFree<V, P, F> {
    pub(super) fn new(krylov: Krylov<V, P>, apply: F) -> Self {
        Self { krylov, apply, product: None }
    }
}

impl<V: Vector, P: Upkeep, F> Upkeep for MatrixFree<V, P, F> {
    fn invalidate(&mut self) {
        self.krylov.invalidate();
    }

    fn work(&self) -> SolverWork {
        self.krylov.work()
    }
}

impl<V: Vector, U: Vector, P: Preconditioner<V, U>, F, O: Outcome> Operator<V, U>
    for MatrixFree<V, P, F>
where
    F: FnMut(Real<V>, &U, &V, &mut V) -> O,
{
    fn add_product(&mut self, t: Real<V>, u: &U, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let product = self.product.get_or_insert_with(|| v.zeros_like());
        write_zeroed(v, product, |product| (self.apply)(t, u, v, product))?;
        out.blend(One::one(), [(One::one(), &*product)]);
        Ok(())
    }

    fn solve(
        &mut self,
        unknown: Unknown,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let apply = &mut |v: &V, out: &mut V| {
            let applied = (self.apply)(stage.time(), stage.explicit(), v, out).checked();
            in_unison(stage.explicit(), applied, out)
        };
        self.krylov.solve_for(unknown, stage, apply, b)
    }
}

/// `first`, then `second`. A rank runs `second` even after a failure, since it may hold exchanges
/// that the other ranks wait for.
#[inline(always)]
pub(super) fn in_turn<V: Vector>(
    first: Result<(), ProblemError>,
    second: impl FnOnce() -> Result<(), ProblemError>,
) -> Result<(), ProblemError> {
    if first.is_err() && !V::DISTRIBUTED { first } else { first.and(second()) }
}
