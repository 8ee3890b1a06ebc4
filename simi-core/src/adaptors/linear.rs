//! `H = K(t, u) + A(t, u) v`.

use super::StiffPart;
use super::adaptor::Adaptor;
use super::partition::{sealed, split_from_stiff_part};
use crate::krylov::Krylov;
use crate::operator::{MatrixFree, Operator, Point, Reach};
use crate::problem::{
    Jacobian, Linearisation, Properties, SetUpCost, SolverWork, Stage, as_defect,
};
use crate::stored::{Constant, Stored, Varying};
use num_complex::ComplexFloat;
use num_traits::{Float, One};
use simi_linalg::calls::{in_turn, in_unison, same_extent, write_zeroed};
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Matrix, Outcome, ProblemError, Real, RealScalar, Vector};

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
    /// The number of local unknowns.
    unknowns: usize,
    source: K,
    operator: A,
    /// The state that a solve corrects. Allocated by the first that needs it.
    base: Option<V>,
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
        Self {
            extents: (y.extent(), z.extent()),
            unknowns: z.element_count(),
            source,
            operator: (),
            base: None,
        }
    }

    fn with<A>(self, operator: A) -> Linear<V, K, A, U> {
        Linear {
            extents: self.extents,
            unknowns: self.unknowns,
            source: self.source,
            operator,
            base: None,
        }
    }

    /// `fill(t, u, matrix)` writes `A(t, u)`, which is factorised at every step, unless error control keeps the factors.
    pub fn matrix<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Linear<V, K, Stored<V, M, Varying<F>>, U>
    where
        F: FnMut(Real<V>, &U, &mut M) -> O,
    {
        self.with(Stored::new(matrix, Varying(fill)))
    }

    /// `fill(matrix)` writes a constant `A`, once after each restart. It is factorised again only
    /// when `γ` changes.
    pub fn constant_matrix<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Linear<V, K, Stored<V, M, Constant<F>>, U>
    where
        F: FnMut(&mut M) -> O,
    {
        self.with(Stored::new(matrix, Constant(fill)))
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

/// In place of the function that differences would call: a linear problem's matrix is given.
fn given<V>(_: &V, _: &mut V) -> Result<(), ProblemError> {
    Err(ProblemError::fatal("a linear problem is not differenced"))
}

/// The guess, but for elements so large that adding a correction to them would cancel half of the
/// digits. A predictor that reads the slope of a stiff transient gives such.
fn tame<'a, V: Vector, U>(stage: &Stage<'a, V, U>, base: &'a mut Option<V>) -> &'a V {
    if !V::ELEMENTWISE {
        return stage.guess();
    }
    let root = Float::sqrt(Real::<V>::precision());
    let base = base.get_or_insert_with(|| stage.known().zeros_like());
    base.update_elements([stage.guess(), stage.known()], move |_, [guess, known]| {
        if root * guess.l1_norm() <= known.l1_norm() { guess } else { known }
    });
    base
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
        in_turn::<(V, U)>(source, || {
            let stage = &Stage::new(t, t, v, u);
            let at = &mut Point { stage, scale: Scale::of_size(v), value: v, h: &mut given };
            self.operator.evaluate(at, Reach::Change(v))?;
            self.operator.add_product(at, v, out)
        })
    }

    #[inline(always)]
    fn solve_stage(&mut self, stage: &Stage<'_, V, U>, v: &mut V) -> Result<(), ProblemError> {
        let (t, u, known, gamma) = (stage.time(), stage.explicit(), stage.known(), stage.gamma());
        self.fits(u, known).and(self.fits(u, stage.guess())).and(self.fits(u, v))?;
        let (operator, one) = (&mut self.operator, Real::<V>::one());
        let source = in_unison(u, write_zeroed(known, v, |k| (self.source)(t, u, k)), v);
        let base = operator.favours_corrections().then(|| tame(stage, &mut self.base));
        let near = base.unwrap_or(known);
        let scale = Scale::new(near, stage.accuracy());
        let at = &mut Point { stage, scale, value: near, h: &mut given };
        in_turn::<V>(source, || {
            in_unison(u, operator.evaluate(at, Reach::Step(gamma)), v)?;
            let Some(base) = base else {
                // (I - γA) v = r + γK
                v.blend(gamma, [(one, known)]);
                return operator.factorise(stage).and_then(|()| operator.solve(at, v));
            };
            // (I - γA) (v - û) = r - û + γ (K + A û), so that the solve's rounding falls on a small number.
            let product = in_unison(u, operator.add_product(at, base, v), v);
            as_defect(v, gamma, known, base);
            in_turn::<V>(product, || {
                operator.factorise(stage).and_then(|()| operator.solve(at, v))
            })?;
            v.blend(one, [(one, base)]);
            Ok(())
        })
    }

    #[inline(always)]
    fn fits(&self, u: &U, v: &V) -> Result<(), ProblemError> {
        same_extent(&self.extents.0, u).and(same_extent(&self.extents.1, v))
    }

    fn invalidate_solver(&mut self) {
        self.operator.invalidate();
    }

    fn solver_work(&self) -> SolverWork {
        self.operator.work()
    }
}

impl<V: Vector, K, A: Operator<V, V>, O: Outcome> crate::problem::LinearSplit for Linear<V, K, A>
where
    K: FnMut(Real<V>, &V, &mut V) -> O,
{
    split_from_stiff_part!(V);

    fn properties(&self) -> Properties {
        // `rhs` evaluates the matrix anyway.
        let cost =
            self.operator.cost(self.unknowns).map(|cost| SetUpCost::new(0.0, cost.factorisation));
        let jacobian =
            if self.operator.is_constant() { Jacobian::Constant } else { Jacobian::Exact };
        Properties::default().with_jacobian(jacobian).with_cost(cost)
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<V>> {
        Some(self)
    }
}

impl<V: Vector, K, A: Operator<V, V>, O: Outcome> Adaptor<V> for Linear<V, K, A>
where
    K: FnMut(Real<V>, &V, &mut V) -> O,
{
    type Operator = A;
    const IS_LINEAR: bool = true;

    fn operator(&self) -> &A {
        &self.operator
    }

    #[inline(always)]
    fn with_derivative(
        &mut self,
        stage: &Stage<'_, V>,
        _: bool,
        body: impl FnOnce(&mut A, &mut Point<'_, V>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let scale = Scale::new(stage.guess(), stage.accuracy());
        body(&mut self.operator, &mut Point { stage, scale, value: stage.guess(), h: &mut given })
    }
}
