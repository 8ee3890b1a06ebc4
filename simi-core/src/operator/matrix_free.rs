//! A product that a closure gives.

use super::{Operator, Point};
use crate::krylov::{Apply, Krylov, Preconditioner};
use crate::problem::{SetUpCost, SolverWork, Stage};
use num_traits::One;
use simi_linalg::calls::{in_unison, write_zeroed};
use simi_linalg::krylov::Products;
use simi_linalg::vector::Algebra;
use simi_linalg::{Outcome, ProblemError, Real, Vector};

#[derive(Debug, Clone)]
pub struct MatrixFree<V: Vector, P, F> {
    krylov: Krylov<V, P>,
    apply: F,
}

impl<V: Vector, P, F> MatrixFree<V, P, F> {
    pub(crate) fn new(krylov: Krylov<V, P>, apply: F) -> Self {
        Self { krylov, apply }
    }
}

impl<V: Vector, U: Vector, P: Preconditioner<V, U>, F, O: Outcome> Operator<V, U>
    for MatrixFree<V, P, F>
where
    F: FnMut(Real<V>, &U, &V, &mut V) -> O,
{
    fn add_product(
        &mut self,
        at: &mut Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let product = self.krylov.spare(w);
        let (t, u) = (at.stage.time(), at.stage.explicit());
        let applied = write_zeroed(w, product, |out| (self.apply)(t, u, w, out));
        out.blend(One::one(), [(One::one(), &*product)]);
        applied
    }

    fn solve(&mut self, at: &mut Point<'_, V, U>, b: &mut V) -> Result<(), ProblemError> {
        let (t, u) = (at.stage.time(), at.stage.explicit());
        let apply =
            &mut |w: &V, out: &mut V| in_unison(u, (self.apply)(t, u, w, out).checked(), out);
        self.krylov.correct(at.stage, at.scale.at(), Products::Exact, apply, b)
    }

    fn factorise(&mut self, stage: &Stage<'_, V, U>) -> Result<(), ProblemError> {
        self.krylov.prepare(stage)
    }

    fn cost(&self, unknowns: usize) -> Option<SetUpCost> {
        self.krylov.cost::<U>(unknowns)
    }

    fn invalidate(&mut self) {
        self.krylov.invalidate();
    }

    fn work(&self) -> SolverWork {
        self.krylov.work()
    }
}

impl<V: Vector, P, F: FnMut(Real<V>, &V, &V, &mut V) -> O, O: Outcome> MatrixFree<V, P, F> {
    /// Calls `body` with the Krylov method, and with the product of `A`.
    pub(super) fn with_krylov<R>(
        &mut self,
        at: &mut Point<'_, V>,
        body: impl FnOnce(&mut Krylov<V, P>, (Products, Apply<'_, V>)) -> R,
    ) -> R {
        let (t, u) = (at.stage.time(), at.stage.explicit());
        body(
            &mut self.krylov,
            (Products::Exact, &mut |w, out| (self.apply)(t, u, w, out).checked()),
        )
    }
}
