//! A product that a closure gives.

use super::applied_mass::Iterative;
use super::{Function, Linearisation, Point, Reach, Upkeep};
use crate::krylov::{Apply, Krylov, Preconditioner};
use crate::problem::{Prices, SolverWork, Stage};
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

impl<V: Vector, P: Upkeep, F> Upkeep for MatrixFree<V, P, F> {
    fn invalidate(&mut self) {
        self.krylov.invalidate();
    }

    fn work(&self) -> SolverWork {
        self.krylov.work()
    }
}

impl<V: Vector, U: Vector, P: Preconditioner<V, U>, F, O: Outcome> Linearisation<V, U>
    for MatrixFree<V, P, F>
where
    F: FnMut(Real<V>, &U, &V, &mut V) -> O,
{
    fn evaluate(
        &mut self,
        _: &mut dyn Function<V>,
        _: &Point<'_, V, U>,
        _: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        Ok(())
    }

    fn add_product(
        &mut self,
        _: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let product = self.krylov.spare(w);
        let applied = write_zeroed(w, product, |out| (self.apply)(at.time, at.explicit, w, out));
        out.blend(One::one(), [(One::one(), &*product)]);
        applied
    }

    fn solve(
        &mut self,
        _: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let apply = &mut |w: &V, out: &mut V| {
            in_unison(at.explicit, (self.apply)(at.time, at.explicit, w, out).checked(), out)
        };
        self.krylov.correct(stage, at.scale.at(), Products::Exact, apply, b)
    }

    fn prices(&self, like: &V) -> Option<Prices> {
        self.krylov.prices::<U>(like)
    }
}

impl<V: Vector, P: Preconditioner<V>, F, O: Outcome> Iterative<V> for MatrixFree<V, P, F>
where
    F: FnMut(Real<V>, &V, &V, &mut V) -> O,
{
    type Preconditioner = P;

    fn with_krylov<R>(
        &mut self,
        _: &mut dyn Function<V>,
        at: &Point<'_, V, V>,
        body: impl FnOnce(&mut Krylov<V, P>, (Products, Apply<'_, V>)) -> R,
    ) -> R {
        body(
            &mut self.krylov,
            (Products::Exact, &mut |w, out| (self.apply)(at.time, at.explicit, w, out).checked()),
        )
    }
}
