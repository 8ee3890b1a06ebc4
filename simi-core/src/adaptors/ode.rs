//! A plain `f(t, u)`, made linearly implicit.

use super::adaptor::Adaptor;
use crate::krylov::Krylov;
use crate::operator::{Differences, JacobianFree, MatrixFree, Operator, Point, Reach};
use crate::problem::{
    LinearSplit, Linearisation, Linearised, Properties, SolverWork, Stage, forward_sparsity,
};
use crate::stored::{Stored, Varying};
use num_traits::{One, Zero};
use simi_linalg::calls::{in_turn, same_extent, write_zeroed};
use simi_linalg::matrix::Fillable;
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Dense, Matrix, Outcome, ProblemError, Real, Vector};

/// The problem `u' = f(t, u)`, as `H(t, u, v) = f(t, u) + J(t, u) (v - u)`: one linear solve a
/// step, and no Newton iteration.
///
/// By default the Jacobian `J` is found by finite differences. Beyond 16 unknowns simi looks for its pattern, and
/// uses that if it is sparse. The storage is still that of a [`Dense`] matrix, so beyond a few thousand unknowns
/// call `finite_differences(Sparse::new())`. Any approximation keeps
/// the order; a good one keeps the stability. Each closure gets its output zeroed, and returns `()`
/// or a `Result<(), ProblemError>`.
///
/// Differences take a complex `f` as a function of real and imaginary parts, so it need not be
/// holomorphic. A complex Jacobian of your own cannot describe a term such as `|u|² u`.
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
    renewal: Renewal,
    /// `f` where it is linearised.
    value: V,
    /// `v - u`. Until the first call, the state that the problem was made with.
    change: V,
}

/// When error control evaluates the Jacobian.
#[derive(Clone, Copy, PartialEq)]
enum Renewal {
    ByCost,
    EveryStep,
}

super::opaque_debug!([V: Vector, F, J] Ode<V, F, J>);

impl<V: Vector, F> Ode<V, F> {
    /// A problem on states like `like`, where `f(t, u, out)` writes the right-hand side.
    pub fn new<O: Outcome>(like: &V, f: F) -> Self
    where
        F: FnMut(Real<V>, &V, &mut V) -> O,
    {
        let jacobian = Differences::automatic(like);
        Self {
            function: f,
            jacobian,
            renewal: Renewal::ByCost,
            value: like.zeros_like(),
            change: like.clone(),
        }
    }

    fn with<J>(self, jacobian: J) -> Ode<V, F, J> {
        let Self { function, renewal, value, change, .. } = self;
        Ode { function, jacobian, renewal, value, change }
    }

    /// `fill(t, u, matrix)` writes the Jacobian.
    pub fn jacobian<M: Matrix<V>, G, O: Outcome>(
        self,
        matrix: M,
        fill: G,
    ) -> Ode<V, F, Stored<V, M, Varying<G>>>
    where
        G: FnMut(Real<V>, &V, &mut M) -> O,
    {
        self.with(Stored::new(matrix, Varying(fill)))
    }

    /// Finds the Jacobian by finite differences in a matrix of your choice. A
    /// [`Banded`](crate::Banded) one costs as many evaluations of `f` as it is wide. For a `Sparse` one
    /// the pattern is found, unless it is given, and a fill costs about as many evaluations as the
    /// longest row has entries.
    pub fn finite_differences<M: Matrix<V> + Fillable<V::Scalar>>(
        self,
        matrix: M,
    ) -> Ode<V, F, Differences<V, M>> {
        let jacobian = Differences::new(matrix, &self.change);
        self.with(jacobian)
    }

    /// Needs no Jacobian: `krylov` applies it by differences of `f`. Under a tolerance, a stored
    /// preconditioner is reused for as long as it serves.
    pub fn krylov<P>(self, krylov: Krylov<V, P>) -> Ode<V, F, JacobianFree<V, P>> {
        let jacobian = JacobianFree::new(krylov, &self.value);
        self.with(jacobian)
    }

    /// `apply(t, u, w, out)` writes `J(t, u) w`, and `krylov` solves with it.
    pub fn matrix_free<P, G, O: Outcome>(
        self,
        krylov: Krylov<V, P>,
        apply: G,
    ) -> Ode<V, F, MatrixFree<V, P, G>>
    where
        G: FnMut(Real<V>, &V, &V, &mut V) -> O,
    {
        self.with(MatrixFree::new(krylov, apply))
    }
}

impl<V: Vector, F, M> Ode<V, F, Differences<V, M>> {
    /// Makes the matrix of [`finite_differences`](Ode::finite_differences) the preconditioner of
    /// `krylov`, which applies the whole Jacobian by differences of `f`. So the matrix may leave
    /// entries out, such as those of a term that couples all unknowns.
    ///
    /// ```
    /// use simi_core::{Adaptive, Banded, Krylov, Ode, Tolerance};
    ///
    /// // Diffusion on a ring, and a stiff pull of the mean towards 1.
    /// let u0: Vec<f64> = (0..50).map(|i| f64::from(i % 7)).collect();
    /// let problem = Ode::new(&u0, |_, u, f| {
    ///     let pull = 1e6 * (1.0 - u.iter().sum::<f64>() / 50.0);
    ///     (0..50).for_each(|i| f[i] = pull + 1e3 * (u[(i + 49) % 50] - 2.0 * u[i] + u[(i + 1) % 50]));
    /// });
    /// let problem = problem.finite_differences(Banded::new(1, 1)).preconditioning(Krylov::gmres(&u0));
    /// let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-6, 1e-6))?;
    /// run.advance_to(10.0)?;
    /// assert!((run.state()[0] - 1.0).abs() < 1e-5 && run.stats().steps() < 500);
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    pub fn preconditioning(self, krylov: Krylov<V>) -> Ode<V, F, Differences<V, M, true>> {
        let Self { function, jacobian, renewal, value, change } = self;
        Ode { function, jacobian: jacobian.preconditioning(krylov, &value), renewal, value, change }
    }
}

impl<V: Vector, F, J> Ode<V, F, J> {
    /// Evaluates and factorises the Jacobian in every step.
    ///
    /// By default error control keeps it for as long as that is cheaper, and does without it while the problem is
    /// not stiff. Those decisions make the result jump, within the tolerance, as a parameter changes. A fresh
    /// Jacobian leaves only the far smaller jumps from the choice of steps.
    pub fn fresh_jacobian(self) -> Self {
        Self { renewal: Renewal::EveryStep, ..self }
    }
}

impl<V: Vector, F: FnMut(Real<V>, &V, &mut V) -> O, O: Outcome, J: Operator<V, V>> LinearSplit
    for Ode<V, F, J>
{
    type State = V;

    fn rhs(&mut self, t: Real<V>, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.validate(u).and(self.validate(v)).and(self.validate(out))?;
        let evaluated = self.force_at(t, u, out);
        self.change.blend(Zero::zero(), [(One::one(), v), (-Real::<V>::one(), u)]);
        if self.change.length().is_zero() {
            return evaluated;
        }
        self.value.copy(out);
        let h = &mut |u: &V, out: &mut V| write_zeroed(u, out, |out| (self.function)(t, u, out));
        let stage = &Stage::new(t, Zero::zero(), u, u);
        let at = &mut Point { stage, scale: Scale::of_size(u), value: &self.value, h };
        in_turn::<V>(evaluated, || {
            self.jacobian.evaluate(at, Reach::Change(&self.change))?;
            self.jacobian.add_product(at, &self.change, out)
        })
    }

    #[inline(always)]
    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (t, u, one) = (stage.time(), stage.explicit(), Real::<V>::one());
        self.validate(u).and(self.validate(stage.known())).and(self.validate(v))?;
        // (I - γJ) (v - û) = r - û + γ f(û), so that the solve's rounding falls on a small number.
        let h = &mut |u: &V, out: &mut V| write_zeroed(u, out, |out| (self.function)(t, u, out));
        let evaluated = h(u, &mut self.value);
        v.blend(Zero::zero(), [(one, stage.known()), (-one, u), (stage.gamma(), &self.value)]);
        let at =
            &mut Point { stage, scale: Scale::new(u, stage.accuracy()), value: &self.value, h };
        in_turn::<V>(
            evaluated,
            #[inline(always)]
            || self.jacobian.solve_afresh(at, v),
        )?;
        v.blend(one, [(one, u)]);
        Ok(())
    }

    fn invalidate(&mut self) {
        self.jacobian.invalidate();
    }

    #[inline(always)]
    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        same_extent(&self.value.extent(), state)
    }

    fn work(&self) -> SolverWork {
        self.jacobian.work()
    }

    #[inline(always)]
    fn force_at(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.validate(u).and(self.validate(out))?;
        write_zeroed(u, out, |f| (self.function)(t, u, f))
    }

    fn properties(&self) -> Properties {
        let cost = self
            .jacobian
            .cost(self.value.element_count())
            .filter(|_| self.renewal == Renewal::ByCost);
        Properties::default().with_linearised(Linearised::All).with_cost(cost)
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<V>> {
        Some(self)
    }

    forward_sparsity!(jacobian);
}

impl<V: Vector, F, J: Operator<V, V>, O: Outcome> Adaptor<V> for Ode<V, F, J>
where
    F: FnMut(Real<V>, &V, &mut V) -> O,
{
    type Operator = J;
    const IS_LINEAR: bool = true;

    fn operator(&self) -> &J {
        &self.jacobian
    }

    #[inline(always)]
    fn with_derivative(
        &mut self,
        stage: &Stage<'_, V>,
        reads_value: bool,
        body: impl FnOnce(&mut J, &mut Point<'_, V>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let (time, u) = (stage.time(), stage.explicit());
        let h = &mut |u: &V, out: &mut V| write_zeroed(u, out, |out| (self.function)(time, u, out));
        if reads_value {
            u.agree(h(u, &mut self.value))?;
        }
        let scale = Scale::new(u, stage.accuracy());
        body(&mut self.jacobian, &mut Point { stage, scale, value: &self.value, h })
    }
}
