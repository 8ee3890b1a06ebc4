//! A plain `f(t, u)`, made linearly implicit.

use super::differences::Probe;
use super::operator::{MatrixFree, Operator, in_turn};
use crate::assembled::{Assembled, Upkeep, Varying};
use crate::krylov::Unknown;
use crate::{
    Contiguous, Dense, Krylov, LinearSplit, Matrix, Outcome, ProblemError, Real, SolverWork, Stage,
    Vector, Weights,
};
use num_traits::{One, Zero};
use simi_linalg::calls::{same_extent, write_zeroed};
use simi_linalg::matrix::Differenced;
use simi_linalg::vector::Algebra;

/// The problem `u' = f(t, u)`, as `H(t, u, v) = f(t, u) + J(t, u) (v - u)`: one linear solve a
/// step, and no Newton iteration.
///
/// By default the Jacobian `J` is dense and found by finite differences. Any approximation keeps
/// the order; a good one keeps the stability. Each closure gets its output zeroed, and returns `()`
/// or a `Result<(), ProblemError>`.
///
/// ```
/// use simi_core::{Adaptive, Dense, Ode, Tolerance};
///
/// let u0 = [1.0_f64, 0.0];
/// let problem = Ode::new(&u0, |_, u, f| *f = [-1e4 * u[0] * u[0], u[0] - u[1]])
///     .jacobian(Dense::new(), |_, u, j| j.set_rows([[-2e4 * u[0], 0.0], [1.0, -1.0]]));
/// let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-7, 1e-12))?;
/// run.advance_to(1.0)?;
/// assert!((run.state()[0] * 10_001.0 - 1.0).abs() < 1e-4);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Ode<V: Vector, F, J = Differences<V, Dense<<V as Vector>::Scalar>>> {
    function: F,
    jacobian: J,
    /// `f(t, u)`, then `v - u`.
    scratch: [V; 2],
}

super::opaque_debug!([V: Vector, F, J] Ode<V, F, J>);

impl<V: Vector, F> Ode<V, F> {
    /// A problem on states like `like`, where `f(t, u, out)` writes the right-hand side.
    pub fn new<O: Outcome>(like: &V, f: F) -> Self
    where
        F: FnMut(Real<V>, &V, &mut V) -> O,
    {
        let jacobian = Differences(Assembled::new(Dense::new(), None));
        Self { function: f, jacobian, scratch: [like.zeros_like(), like.zeros_like()] }
    }

    fn with<J>(self, jacobian: J) -> Ode<V, F, J> {
        Ode { function: self.function, jacobian, scratch: self.scratch }
    }

    /// `fill(t, u, matrix)` writes the Jacobian.
    pub fn jacobian<M: Matrix<V>, G, O: Outcome>(
        self,
        matrix: M,
        fill: G,
    ) -> Ode<V, F, Stored<V, M, G>>
    where
        G: FnMut(Real<V>, &V, &mut M) -> O,
    {
        self.with(Given(Assembled::new(matrix, Varying(fill))))
    }

    /// Finds the Jacobian by finite differences in a matrix of your choice. A
    /// [`Banded`](crate::Banded) one costs as many evaluations of `f` as it is wide.
    pub fn finite_differences<M: Matrix<V> + Differenced<V::Scalar>>(
        self,
        matrix: M,
    ) -> Ode<V, F, Differences<V, M>> {
        self.with(Differences(Assembled::new(matrix, None)))
    }

    /// `apply(t, u, w, out)` writes `J(t, u) w`, and `krylov` solves with it.
    pub fn matrix_free<P, G, O: Outcome>(
        self,
        krylov: Krylov<V, P>,
        apply: G,
    ) -> Ode<V, F, Given<MatrixFree<V, P, G>>>
    where
        G: FnMut(Real<V>, &V, &V, &mut V) -> O,
    {
        self.with(Given(MatrixFree::new(krylov, apply)))
    }
}

/// The point of linearisation.
#[derive(Debug)]
pub struct Point<'a, V: Vector> {
    t: Real<V>,
    u: &'a V,
    f: &'a V,
}

pub trait Jacobian<V: Vector> {
    /// Adds `J w` to `out`.
    fn add_product<O: Outcome>(
        &mut self,
        f: impl FnMut(Real<V>, &V, &mut V) -> O,
        at: Point<'_, V>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError>;

    /// Replaces `b` by `(I - γJ)⁻¹ b`.
    fn solve<O: Outcome>(
        &mut self,
        f: impl FnMut(Real<V>, &V, &mut V) -> O,
        at: Point<'_, V>,
        stage: &Stage<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError>;

    fn upkeep(&mut self) -> &mut dyn Upkeep;
    fn work(&self) -> SolverWork;
}

#[derive(Debug, Clone)]
pub struct Given<A>(A);

type Stored<V, M, G> = Given<Assembled<V, M, Varying<G>>>;

impl<V: Vector, A: Operator<V, V>> Jacobian<V> for Given<A> {
    fn add_product<O>(
        &mut self,
        _: impl FnMut(Real<V>, &V, &mut V) -> O,
        at: Point<'_, V>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        self.0.add_product(at.t, at.u, w, out)
    }

    #[inline(always)]
    fn solve<O>(
        &mut self,
        _: impl FnMut(Real<V>, &V, &mut V) -> O,
        _: Point<'_, V>,
        stage: &Stage<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        self.0.solve(Unknown::Correction, stage, b)
    }

    fn upkeep(&mut self) -> &mut dyn Upkeep {
        &mut self.0
    }

    fn work(&self) -> SolverWork {
        self.0.work()
    }
}

#[derive(Debug, Clone)]
pub struct Differences<V: Vector, M>(Assembled<V, M, Option<Probe<V>>>);

impl<V: Contiguous, M: Matrix<V> + Differenced<V::Scalar>> Differences<V, M> {
    #[inline]
    fn update<O: Outcome>(
        &mut self,
        mut f: impl FnMut(Real<V>, &V, &mut V) -> O,
        at: Point<'_, V>,
        accuracy: Option<Weights<'_, V>>,
    ) -> Result<(), ProblemError> {
        self.0.refill(at.u, |probe, matrix| {
            let f = |u: &V, out: &mut V| write_zeroed(u, out, |out| f(at.t, u, out));
            probe.get_or_insert_with(|| Probe::like(at.u)).jacobian(
                f,
                (at.u, at.f),
                accuracy,
                matrix,
            )
        })
    }
}

impl<V: Contiguous, M: Matrix<V> + Differenced<V::Scalar>> Jacobian<V> for Differences<V, M> {
    fn add_product<O: Outcome>(
        &mut self,
        f: impl FnMut(Real<V>, &V, &mut V) -> O,
        at: Point<'_, V>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        self.update(f, at, None)?;
        self.0.matrix.multiply_add(w, out)
    }

    #[inline]
    fn solve<O: Outcome>(
        &mut self,
        f: impl FnMut(Real<V>, &V, &mut V) -> O,
        at: Point<'_, V>,
        stage: &Stage<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        self.update(f, at, stage.accuracy())?;
        self.0.solve_shifted(stage.gamma(), b)
    }

    fn upkeep(&mut self) -> &mut dyn Upkeep {
        &mut self.0
    }

    fn work(&self) -> SolverWork {
        self.0.work()
    }
}

impl<V: Vector, F: FnMut(Real<V>, &V, &mut V) -> O, O: Outcome, J: Jacobian<V>> LinearSplit
    for Ode<V, F, J>
{
    type State = V;

    #[inline(always)]
    fn rhs(&mut self, t: Real<V>, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.validate(u).and(self.validate(v)).and(self.validate(out))?;
        let value = write_zeroed(u, out, |f| (self.function)(t, u, f));
        if std::ptr::eq(u, v) {
            return value;
        }
        let [f, change] = &mut self.scratch;
        f.copy(out);
        change.blend(Zero::zero(), [(One::one(), v), (-Real::<V>::one(), u)]);
        in_turn::<V>(value, || {
            self.jacobian.add_product(&mut self.function, Point { t, u, f }, change, out)
        })
    }

    #[inline(always)]
    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (t, u, one) = (stage.time(), stage.explicit(), Real::<V>::one());
        self.validate(u).and(self.validate(stage.known())).and(self.validate(v))?;
        // (I - γJ) (v - û) = r - û + γ f(û), so that the solve's rounding falls on a small number.
        let f = &mut self.scratch[0];
        let value = write_zeroed(u, f, |f| (self.function)(t, u, f));
        v.blend(Zero::zero(), [(one, stage.known()), (-one, u), (stage.gamma(), &*f)]);
        in_turn::<V>(value, || {
            self.jacobian.solve(&mut self.function, Point { t, u, f }, stage, v)
        })?;
        v.blend(one, [(one, u)]);
        Ok(())
    }

    fn invalidate(&mut self) {
        self.jacobian.upkeep().invalidate();
    }

    #[inline(always)]
    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        same_extent(&self.scratch[0].extent(), state)
    }

    fn work(&self) -> SolverWork {
        self.jacobian.work()
    }
}
