//! An `H(t, u, v)` that is not linear in `v`.

mod stage;

use super::StiffPart;
use super::adaptor::Adaptor;
use super::partition::{sealed, split_from_stiff_part};
use crate::krylov::Krylov;
use crate::operator::{Differences, JacobianFree, Operator, Point};
use crate::problem::{Linearisation, Linearised, Properties, SolverWork, Stage, forward_sparsity};
use crate::stored::{OfIterate, Stored};
use simi_linalg::calls::{in_unison, same_extent, write_zeroed};
use simi_linalg::matrix::Fillable;
use simi_linalg::scale::Scale;
use simi_linalg::{Matrix, Outcome, ProblemError, Real, Vector};
use stage::Vectors;

/// The problem `u' = H(t, u, u)` for any `H`, solved for its last argument by Newton's method.
///
/// By default the iteration is Jacobian-free: GMRES on finite differences of `H`, which works on
/// any [`Vector`]. Each closure gets its output zeroed, and returns `()` or a
/// `Result<(), ProblemError>`.
///
/// ```
/// use simi_core::{Dense, Newton};
///
/// let u0 = [1.0_f64];
/// let mut free = Newton::new(&u0, |t, u, v, h| h[0] = t * u[0] - 100.0 * v[0].powi(3));
/// let mut direct = free.clone().jacobian(Dense::new(), |_, _, v, a| a[(0, 0)] = -300.0 * v[0] * v[0]);
/// # simi_core::check_split(&mut free, 0.0, &u0, 0.1).unwrap();
/// # simi_core::check_split(&mut direct, 0.0, &u0, 0.1).unwrap();
/// ```
///
/// With a fixed step it iterates until only rounding is left, and under error control until the
/// stage's [`accuracy`](Stage::accuracy) is met. An approximate Jacobian costs iterations, and one
/// that is far off gives an error. Jacobian-free, a complex `H` need not be holomorphic.
#[derive(Clone)]
#[must_use]
pub struct Newton<V: Vector, H, J = JacobianFree<V, ()>, U: Vector = V> {
    extent: U::Extent,
    function: H,
    derivative: J,
    iteration: Vectors<V>,
}

super::opaque_debug!([V: Vector, H, J, U: Vector] Newton<V, H, J, U>);

impl<V: Vector, H> Newton<V, H> {
    /// A problem on states like `like`, where `h(t, u, v, out)` writes `H(t, u, v)`.
    pub fn new<O: Outcome>(like: &V, h: H) -> Self
    where
        H: FnMut(Real<V>, &V, &V, &mut V) -> O,
    {
        Self::partitioned(like, like, h)
    }
}

impl<V: Vector, H, U: Vector> Newton<V, H, JacobianFree<V, ()>, U> {
    /// The stiff part `G(t, y, z)` of a [`Partition`](crate::Partition), for `y` and `z` like these.
    pub fn partitioned<O: Outcome>(y: &U, z: &V, g: H) -> Self
    where
        H: FnMut(Real<V>, &U, &V, &mut V) -> O,
    {
        let derivative = JacobianFree::new(Krylov::gmres(z), z);
        Self { extent: y.extent(), function: g, derivative, iteration: Vectors::like(z) }
    }

    fn with<J>(self, derivative: J) -> Newton<V, H, J, U> {
        let Self { extent, function, iteration, .. } = self;
        Newton { extent, function, derivative, iteration }
    }

    /// Stays Jacobian-free, with this Krylov method and its preconditioner.
    pub fn krylov<P>(self, krylov: Krylov<V, P>) -> Newton<V, H, JacobianFree<V, P>, U> {
        let derivative = JacobianFree::new(krylov, &self.iteration.typical);
        self.with(derivative)
    }

    /// Finds `∂H/∂v` by finite differences, as [`Ode::finite_differences`](crate::Ode::finite_differences) does.
    pub fn finite_differences<M: Matrix<V> + Fillable<V::Scalar>>(
        self,
        matrix: M,
    ) -> Newton<V, H, Differences<V, M>, U> {
        let derivative = Differences::new(matrix, &self.iteration.typical);
        self.with(derivative)
    }

    /// `fill(t, u, v, matrix)` writes `∂H/∂v`: at every iteration, unless error control keeps it.
    pub fn jacobian<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Newton<V, H, Stored<V, M, OfIterate<F>>, U>
    where
        F: FnMut(Real<V>, &U, &V, &mut M) -> O,
    {
        self.with(Stored::new(matrix, OfIterate(fill)))
    }
}

impl<V: Vector, H, M, U: Vector> Newton<V, H, Differences<V, M>, U> {
    /// As [`Ode::preconditioning`](crate::Ode::preconditioning).
    pub fn preconditioning(self, krylov: Krylov<V>) -> Newton<V, H, Differences<V, M, true>, U> {
        let Self { extent, function, derivative, iteration } = self;
        let derivative = derivative.preconditioning(krylov, &iteration.typical);
        Newton { extent, function, derivative, iteration }
    }
}

impl<V: Vector, H, J, U: Vector> sealed::Sealed for Newton<V, H, J, U> {}

impl<V: Vector, U: Vector<Scalar = V::Scalar>, H, J: Operator<V, U>, O: Outcome> StiffPart
    for Newton<V, H, J, U>
where
    H: FnMut(Real<V>, &U, &V, &mut V) -> O,
{
    type Y = U;
    type Z = V;

    fn evaluate(&mut self, t: Real<V>, u: &U, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.fits(u, v).and(self.fits(u, out))?;
        write_zeroed(v, out, |out| (self.function)(t, u, v, out))
    }

    fn solve_stage(&mut self, stage: &Stage<'_, V, U>, v: &mut V) -> Result<(), ProblemError> {
        let (t, u) = (stage.time(), stage.explicit());
        self.fits(u, stage.known()).and(self.fits(u, stage.guess())).and(self.fits(u, v))?;
        let h = &mut |v: &V, out: &mut V| {
            in_unison(u, write_zeroed(v, out, |out| (self.function)(t, u, v, out)), out)
        };
        self.iteration.solve((h, &mut self.derivative), stage, v)
    }

    fn fits(&self, u: &U, v: &V) -> Result<(), ProblemError> {
        same_extent(&self.extent, u).and(same_extent(&self.iteration.typical.extent(), v))
    }

    fn invalidate_solver(&mut self) {
        self.derivative.invalidate();
    }

    fn solver_work(&self) -> SolverWork {
        self.derivative.work().with_newton_iterations(self.iteration.iterations)
    }

    forward_sparsity!(derivative);
}

impl<V: Vector, H, J: Operator<V, V>, O: Outcome> crate::problem::LinearSplit for Newton<V, H, J>
where
    H: FnMut(Real<V>, &V, &V, &mut V) -> O,
{
    split_from_stiff_part!(V);

    fn properties(&self) -> Properties {
        let cost = self.derivative.cost(self.iteration.typical.element_count());
        // Where the matrix is reused, error control does the iterating.
        let linearised = if cost.is_some() { Linearised::Term } else { Linearised::Nothing };
        Properties::default().with_linearised(linearised).with_cost(cost)
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<V>> {
        Some(self)
    }

    forward_sparsity!(derivative);
}

impl<V: Vector, H, J: Operator<V, V>, O: Outcome> Adaptor<V> for Newton<V, H, J>
where
    H: FnMut(Real<V>, &V, &V, &mut V) -> O,
{
    type Operator = J;
    const IS_LINEAR: bool = false;

    fn operator(&self) -> &J {
        &self.derivative
    }

    #[inline(always)]
    fn with_derivative(
        &mut self,
        stage: &Stage<'_, V>,
        reads_value: bool,
        body: impl FnOnce(&mut J, &mut Point<'_, V>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let (time, explicit, v) = (stage.time(), stage.explicit(), stage.guess());
        let h = &mut |v: &V, out: &mut V| {
            write_zeroed(v, out, |out| (self.function)(time, explicit, v, out))
        };
        if reads_value {
            v.agree(h(v, &mut self.iteration.value))?;
        }
        let scale = Scale::new(v, stage.accuracy());
        body(&mut self.derivative, &mut Point { stage, scale, value: &self.iteration.value, h })
    }
}
