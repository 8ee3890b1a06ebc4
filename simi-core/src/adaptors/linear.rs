//! `H = K(t, u) + A(t, u) v`.

use super::StiffPart;
use super::forms::{sealed, split_from_stiff_part};
use super::operator::{MatrixFree, Operator, in_turn};
use crate::krylov::Unknown;
use crate::matrix::assembled::{Assembled, Constant, Varying};
use crate::problem::calls::{in_unison, same_extent, write_zeroed};
use crate::vector::Algebra;
use crate::{Krylov, Matrix, Outcome, ProblemError, Real, SolverWork, Stage, Vector};
use num_traits::One;

/// The problem `H(t, u, v) = K(t, u) + A(t, u) v`: one linear solve a step, and no iteration on `H`.
///
/// Give `K` first, then `A` as a [`matrix`](Self::matrix), a
/// [`constant_matrix`](Self::constant_matrix) or [`matrix_free`](Self::matrix_free). Each closure
/// gets its output zeroed, and returns `()` or a `Result<(), ProblemError>`.
///
/// ```
/// use simi_core::{Adaptive, Dense, Linear, Tolerance};
///
/// // u0' = sin t - 1000 u0 u1, u1' = 1000 u0 u1 - u1.
/// let u0 = [1.0_f64, 0.1];
/// let problem = Linear::new(&u0, |t, _, k| k[0] = t.sin())
///     .matrix(Dense::new(), |_, u, a| a.set_rows([[-1e3 * u[1], 0.0], [1e3 * u[1], -1.0]]));
/// Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-6, 1e-9))?.advance_to(1.0)?;
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// The type of a problem includes those of its closures: name it `impl LinearSplit<State = V>`.
#[derive(Clone)]
#[must_use]
pub struct Linear<V: Vector, K, A = (), U: Vector = V> {
    extents: (U::Extent, V::Extent),
    source: K,
    operator: A,
}

super::opaque_debug!([V: Vector, K, A, U: Vector] Linear<V, K, A, U>);

impl<V: Vector> Linear<V, fn(Real<V>, &V, &mut V)> {
    /// A problem with `K = 0`, on states like `like`.
    pub fn homogeneous(like: &V) -> Self {
        Self::new(like, |_, _, _| {})
    }
}

impl<V: Vector, K> Linear<V, K> {
    /// A problem on states like `like`, where `source(t, u, k)` writes `K(t, u)`.
    pub fn new<O: Outcome>(like: &V, source: K) -> Self
    where
        K: FnMut(Real<V>, &V, &mut V) -> O,
    {
        Self::partitioned(like, like, source)
    }
}

impl<V: Vector, K, U: Vector> Linear<V, K, (), U> {
    /// The stiff part `G = K(t, y) + A(t, y) z` of a [`Partition`](crate::Partition), for `y` and
    /// `z` like these.
    pub fn partitioned<O: Outcome>(y: &U, z: &V, source: K) -> Self
    where
        K: FnMut(Real<V>, &U, &mut V) -> O,
    {
        Self { extents: (y.extent(), z.extent()), source, operator: () }
    }

    fn with<A>(self, operator: A) -> Linear<V, K, A, U> {
        Linear { extents: self.extents, source: self.source, operator }
    }

    /// `fill(t, u, matrix)` writes `A(t, u)`, which is factorised at every step.
    pub fn matrix<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Linear<V, K, Assembled<V, M, Varying<F>>, U>
    where
        F: FnMut(Real<V>, &U, &mut M) -> O,
    {
        self.with(Assembled::new(matrix, Varying(fill)))
    }

    /// `fill(matrix)` writes a constant `A`, once after each restart. It is factorised again only
    /// when `γ` changes.
    pub fn constant_matrix<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Linear<V, K, Assembled<V, M, Constant<F>>, U>
    where
        F: FnMut(&mut M) -> O,
    {
        self.with(Assembled::new(matrix, Constant(fill)))
    }

    /// `apply(t, u, v, out)` writes `A(t, u) v`, and `krylov` solves with it.
    pub fn matrix_free<P, F, O: Outcome>(
        self,
        krylov: Krylov<V, P>,
        apply: F,
    ) -> Linear<V, K, MatrixFree<V, P, F>, U>
    where
        F: FnMut(Real<V>, &U, &V, &mut V) -> O,
    {
        self.with(MatrixFree::new(krylov, apply))
    }
}

impl<V: Vector, K, A, U: Vector> sealed::Sealed for Linear<V, K, A, U> {}

impl<V: Vector, U: Vector<Scalar = V::Scalar>, K, A: Operator<V, U>, O: Outcome> StiffPart
    for Linear<V, K, A, U>
where
    K: FnMut(Real<V>, &U, &mut V) -> O,
{
    type Y = U;
    type Z = V;

    #[inline]
    fn evaluate(&mut self, t: Real<V>, u: &U, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.fits(u, v).and(self.fits(u, out))?;
        let source = write_zeroed(v, out, |k| (self.source)(t, u, k));
        in_turn::<(V, U)>(source, || self.operator.add_product(t, u, v, out))
    }

    #[inline(always)]
    fn solve_stage(&mut self, stage: &Stage<'_, V, U>, v: &mut V) -> Result<(), ProblemError> {
        self.fits(stage.explicit(), stage.known()).and(self.fits(stage.explicit(), v))?;
        // (I - γA) v = r + γK
        let source =
            write_zeroed(stage.known(), v, |k| (self.source)(stage.time(), stage.explicit(), k));
        let source = in_unison(stage.explicit(), source, v);
        v.blend(stage.gamma(), [(One::one(), stage.known())]);
        in_turn::<V>(source, || self.operator.solve(Unknown::State, stage, v))
    }

    #[inline(always)]
    fn fits(&self, u: &U, v: &V) -> Result<(), ProblemError> {
        same_extent(&self.extents.0, u).and(same_extent(&self.extents.1, v))
    }

    fn forget(&mut self) {
        self.operator.invalidate();
    }

    fn solver_work(&self) -> SolverWork {
        self.operator.work()
    }
}

impl<V: Vector, K, A: Operator<V, V>, O: Outcome> crate::LinearSplit for Linear<V, K, A>
where
    K: FnMut(Real<V>, &V, &mut V) -> O,
{
    split_from_stiff_part!(V);
}
