//! An `H(t, u, v)` that is not linear in `v`.

use super::StiffPart;
use super::differences::Probe;
use super::forms::{sealed, split_from_stiff_part};
use crate::krylov::{ACCURACY, Preconditioner, Unknown};
use crate::matrix::assembled::{Assembled, Upkeep};
use crate::problem::calls::{Calls, in_unison, same_extent, write_zeroed};
use crate::vector::Algebra;
use crate::{
    Krylov, Matrix, Outcome, ProblemError, Real, RealScalar, SolveError, SolverWork, Stage, Vector,
};
use num_traits::{Float, One, Zero};

/// With a fixed step there is nothing else to try; under error control a smaller step is cheaper.
const MAX_ITERATIONS: [usize; 2] = [50, 8];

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
/// stage's [`accuracy`](Stage::accuracy) is met.
#[derive(Clone)]
#[must_use]
pub struct Newton<V: Vector, H, J = JacobianFree<V, ()>, U: Vector = V> {
    extent: U::Extent,
    function: H,
    derivative: J,
    value: V,
    update: V,
    iterations: u64,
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
        let derivative = JacobianFree { krylov: Krylov::gmres(z), probe: None };
        Self {
            extent: y.extent(),
            function: g,
            derivative,
            value: z.zeros_like(),
            update: z.zeros_like(),
            iterations: 0,
        }
    }

    fn with<J>(self, derivative: J) -> Newton<V, H, J, U> {
        let Self { extent, function, value, update, iterations, .. } = self;
        Newton { extent, function, derivative, value, update, iterations }
    }

    /// Stays Jacobian-free, with this Krylov method and its preconditioner.
    pub fn krylov<P>(self, krylov: Krylov<V, P>) -> Newton<V, H, JacobianFree<V, P>, U> {
        self.with(JacobianFree { krylov, probe: None })
    }

    /// `fill(t, u, v, matrix)` writes `∂H/∂v`, at every iteration.
    pub fn jacobian<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Newton<V, H, Assembled<V, M, F>, U>
    where
        F: FnMut(Real<V>, &U, &V, &mut M) -> O,
    {
        self.with(Assembled::new(matrix, fill))
    }
}

pub trait Derivative<V: Vector, U>: Upkeep {
    /// Replaces `b` by `(I - γ ∂H/∂v)⁻¹ b` at the iterate `v`, where `h(v) = value`.
    fn solve(
        &mut self,
        h: impl FnMut(&V, &mut V) -> Result<(), ProblemError>,
        stage: &Stage<'_, V, U>,
        at: (&V, &V),
        b: &mut V,
    ) -> Result<(), ProblemError>;
}

impl<V: Vector, U, M: Matrix<V>, F, O: Outcome> Derivative<V, U> for Assembled<V, M, F>
where
    F: FnMut(Real<V>, &U, &V, &mut M) -> O,
{
    fn solve(
        &mut self,
        _: impl FnMut(&V, &mut V) -> Result<(), ProblemError>,
        stage: &Stage<'_, V, U>,
        (v, _): (&V, &V),
        b: &mut V,
    ) -> Result<(), ProblemError> {
        self.refill(v, |fill, matrix| fill(stage.time(), stage.explicit(), v, matrix).checked())?;
        self.solve_shifted(stage.gamma(), b)
    }
}

#[derive(Debug, Clone)]
pub struct JacobianFree<V: Vector, P> {
    krylov: Krylov<V, P>,
    probe: Option<Probe<V>>,
}

impl<V: Vector, P: Upkeep> Upkeep for JacobianFree<V, P> {
    fn invalidate(&mut self) {
        self.krylov.invalidate();
    }

    fn work(&self) -> SolverWork {
        self.krylov.work()
    }
}

impl<V: Vector, U, P: Preconditioner<V, U>> Derivative<V, U> for JacobianFree<V, P> {
    fn solve(
        &mut self,
        mut h: impl FnMut(&V, &mut V) -> Result<(), ProblemError>,
        stage: &Stage<'_, V, U>,
        (v, value): (&V, &V),
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let (probe, at) =
            (self.probe.get_or_insert_with(|| Probe::like(v)), (v, value, v.length()));
        let apply = &mut |direction: &V, out: &mut V| probe.directional(&mut h, at, direction, out);
        self.krylov.solve_for(Unknown::NewtonStep, stage, apply, b)
    }
}

impl<V: Vector, H, J, U: Vector> sealed::Sealed for Newton<V, H, J, U> {}

impl<V: Vector, U: Vector<Scalar = V::Scalar>, H, J: Derivative<V, U>, O: Outcome> StiffPart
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
        let (t, u, of, one) = (stage.time(), stage.explicit(), Real::<V>::of, Real::<V>::one());
        self.fits(u, stage.known()).and(self.fits(u, stage.guess())).and(self.fits(u, v))?;
        let Self { function, derivative, value, update, .. } = self;
        let mut h = |v: &V, out: &mut V| {
            in_unison(u, write_zeroed(v, out, |out| function(t, u, v, out)), out)
        };
        v.copy(stage.guess());
        let (mut calls, mut previous) = (Calls::default(), None);
        let iterations = MAX_ITERATIONS[usize::from(stage.accuracy().is_some())];
        for _ in 0..iterations {
            self.iterations += 1;
            calls.note(v, h(v, value))?;
            update
                .blend(Zero::zero(), [(one, stage.known()), (-one, &*v), (stage.gamma(), &*value)]);
            let solved = derivative.solve(&mut h, stage, (v, value), update);
            calls.note(v, in_unison(u, solved, update))?;
            v.blend(one, [(one, &*update)]);

            let precision = Real::<V>::precision();
            let local = match stage.accuracy() {
                Some(weights) => [
                    update.local_weighted_square(v, weights),
                    of(ACCURACY * ACCURACY * v.element_count() as f64),
                ],
                None => [update.local_square(), v.local_square()],
            };
            let [size, bound] = calls.settle(v, local)?.map(Float::sqrt);
            let allowed =
                if stage.accuracy().is_some() { bound } else { of(4.0) * precision * bound };
            if !Float::is_finite(size + allowed) {
                return Err(SolveError::NonFinite.into());
            }
            // At a rate θ, an error of θ / (1 - θ) times the update is left.
            let rate = previous.map_or(one, |(previous, _)| size / previous);
            let stalled = stage.accuracy().is_none() && previous.is_some() && rate > of(0.5);
            let rounding = stalled && size <= allowed / Float::powf(precision, of(0.4));
            if size <= allowed || rate * size <= (one - rate) * allowed || rounding {
                return Ok(());
            }
            previous = Some((size, size / allowed));
        }
        let excess = previous.map_or(f64::NAN, |(_, excess)| excess.approximate());
        Err(SolveError::NotConverged { method: "Newton's method", iterations, excess }.into())
    }

    fn fits(&self, u: &U, v: &V) -> Result<(), ProblemError> {
        same_extent(&self.extent, u).and(same_extent(&self.value.extent(), v))
    }

    fn forget(&mut self) {
        self.derivative.invalidate();
    }

    fn solver_work(&self) -> SolverWork {
        self.derivative.work().with_newton_iterations(self.iterations)
    }
}

impl<V: Vector, H, J: Derivative<V, V>, O: Outcome> crate::LinearSplit for Newton<V, H, J>
where
    H: FnMut(Real<V>, &V, &V, &mut V) -> O,
{
    split_from_stiff_part!(V);
}
