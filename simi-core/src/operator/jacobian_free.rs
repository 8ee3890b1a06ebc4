//! A derivative whose products are differences, for Krylov's methods.

use super::{Call, Operator, Point, counted};
use crate::krylov::{Apply, Krylov, Preconditioner, Preconditioning};
use crate::problem::{SetUpCost, SolverWork, Stage};
use num_complex::Complex;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::differences::Directional;
use simi_linalg::krylov::Products;
use simi_linalg::scalar::is_complex;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, Vector};

#[derive(Debug, Clone)]
pub struct JacobianFree<V: Vector, P> {
    krylov: Krylov<V, P>,
    products: Directional<V>,
    /// For the test of a complex function.
    turned: Option<[V; 2]>,
    evaluations: u64,
}

impl<V: Vector> JacobianFree<V, ()> {
    /// The one in `place`, or a new one with GMRES.
    pub(super) fn get_or_gmres<'a>(place: &'a mut Option<Box<Self>>, like: &V) -> &'a mut Self {
        place.get_or_insert_with(|| Box::new(Self::new(Krylov::gmres(like), like)))
    }
}

impl<V: Vector, P> JacobianFree<V, P> {
    pub(crate) fn new(krylov: Krylov<V, P>, like: &V) -> Self {
        Self { krylov, products: Directional::like(like), turned: None, evaluations: 0 }
    }

    /// Calls `body` with the Krylov method, and with the product of `A`.
    pub(super) fn with_krylov<U, R>(
        &mut self,
        at: &mut Point<'_, V, U>,
        body: impl FnOnce(&mut Krylov<V, P>, (Products, Apply<'_, V>)) -> R,
    ) -> R {
        self.products.move_to(at.scale);
        let products = if is_complex::<V::Scalar>() {
            Products::RealDifferences
        } else {
            Products::Differences
        };
        let (h, at) = (&mut counted(at.h, &mut self.evaluations), (at.scale, at.value));
        body(&mut self.krylov, (products, &mut |w, out| self.products.derivative(h, at, w, out)))
    }

    /// As [`Operator::solve`], with a choice of preconditioner.
    pub(super) fn solve_with<U>(
        &mut self,
        at: &mut Point<'_, V, U>,
        preconditioning: Preconditioning<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError>
    where
        P: Preconditioner<V, U>,
    {
        let (stage, near) = (at.stage, at.scale.at());
        self.products.watch_tails(stage.accuracy().is_none().then_some(stage.gamma()));
        let is_holomorphic = is_complex::<V::Scalar>() && self.is_holomorphic(at, b)?;
        self.with_krylov(at, |krylov, (products, apply)| {
            let products = if is_holomorphic { Products::Differences } else { products };
            krylov.correct_with(stage, near, (products, apply), preconditioning, b)
        })
    }

    /// Whether `J (i b) = i J b`, as GMRES on complex numbers takes for granted.
    fn is_holomorphic<U>(&mut self, at: &mut Point<'_, V, U>, b: &V) -> Result<bool, ProblemError> {
        let [turned, product] = self.turned.get_or_insert_with(|| [(); 2].map(|()| b.zeros_like()));
        let (i, point) = (V::Scalar::from_complex(Complex::i()), (at.scale, at.value));
        self.products.move_to(at.scale);
        turned.accumulate(Zero::zero(), std::iter::once((i, b)));
        let [miss, size] = Calls::round(|mut calls| {
            calls.write(b, product, |out| self.products.derivative(at.h, point, turned, out))?;
            calls.write(b, turned, |out| self.products.derivative(at.h, point, b, out))?;
            product.accumulate(One::one(), std::iter::once((-i, &*turned)));
            calls.settle(b, [&*product, turned].map(|x| at.scale.local_square(x)))
        })?;
        Ok(miss <= Float::sqrt(Real::<V>::precision()) * size && Float::is_finite(size))
    }
}

impl<V: Vector, U, P: Preconditioner<V, U>> Operator<V, U> for JacobianFree<V, P> {
    fn add_product(
        &mut self,
        at: &mut Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        self.products.move_to(at.scale);
        let product = self.krylov.spare(w);
        let outcome = self.products.derivative(at.h, (at.scale, at.value), w, product);
        out.blend(One::one(), [(One::one(), &*product)]);
        outcome
    }

    fn solve(&mut self, at: &mut Point<'_, V, U>, b: &mut V) -> Result<(), ProblemError> {
        self.solve_with(at, Preconditioning::Own, b)
    }

    fn has_common_unit(&self) -> bool {
        self.krylov.has_common_unit()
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
        self.krylov.work().with_difference_evaluations(self.evaluations)
    }

    fn reads_value(&self, call: Call) -> bool {
        call == Call::Solve
    }
}
