//! A plain `f(t, u)`, made linearly implicit.

use super::mass::{Adaptor, Dependence, Function};
use crate::krylov::Krylov;
use crate::linearisation::{
    Differences, JacobianFree, Linearisation, MatrixFree, Point, Reach, Stored, Varying,
};
use crate::problem::{LinearSplit, Linearised, Prices, SolverWork, Stage, findings};
use num_traits::{One, Zero};
use simi_linalg::calls::{in_turn, same_extent, write_zeroed};
use simi_linalg::matrix::sealed::Fillable;
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Dense, Matrix, Outcome, ProblemError, Real, Vector};

/// The problem `u' = f(t, u)`, as `H(t, u, v) = f(t, u) + J(t, u) (v - u)`: one linear solve a
/// step, and no Newton iteration.
///
/// By default the Jacobian `J` is dense and found by finite differences. Beyond a few hundred
/// unknowns that each feel only some others, call `finite_differences(Sparse::new())`. Any approximation keeps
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
    /// `f(t, u)`, then `v - u`; at first, the state that the problem was made with.
    scratch: [V; 2],
}

super::opaque_debug!([V: Vector, F, J] Ode<V, F, J>);

impl<V: Vector, F> Ode<V, F> {
    /// A problem on states like `like`, where `f(t, u, out)` writes the right-hand side.
    pub fn new<O: Outcome>(like: &V, f: F) -> Self
    where
        F: FnMut(Real<V>, &V, &mut V) -> O,
    {
        let jacobian = Differences::new(Dense::new(), like);
        Self { function: f, jacobian, scratch: [like.zeros_like(), like.clone()] }
    }

    fn with<J>(self, jacobian: J) -> Ode<V, F, J> {
        Ode { function: self.function, jacobian, scratch: self.scratch }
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
        let jacobian = Differences::new(matrix, &self.scratch[1]);
        self.with(jacobian)
    }

    /// Needs no Jacobian: `krylov` applies it by differences of `f`. Under a tolerance, a stored
    /// preconditioner is kept for as long as it serves.
    pub fn krylov<P>(self, krylov: Krylov<V, P>) -> Ode<V, F, JacobianFree<V, P>> {
        let jacobian = JacobianFree::new(krylov, &self.scratch[0]);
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
        let Self { function, jacobian, scratch } = self;
        Ode { function, jacobian: jacobian.preconditioning(krylov, &scratch[0]), scratch }
    }
}

impl<V: Vector, F: FnMut(Real<V>, &V, &mut V) -> O, O: Outcome, J: Linearisation<V, V>> LinearSplit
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
        let at = Point { time: t, explicit: u, scale: Scale::of_size(u), value: &*f };
        let h = &mut |u: &V, out: &mut V| write_zeroed(u, out, |out| (self.function)(t, u, out));
        in_turn::<V>(value, || {
            self.jacobian.evaluate(h, &at, Reach::Change(change))?;
            self.jacobian.add_product(h, &at, change, out)
        })
    }

    #[inline(always)]
    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (t, u, one) = (stage.time(), stage.explicit(), Real::<V>::one());
        self.validate(u).and(self.validate(stage.known())).and(self.validate(v))?;
        // (I - γJ) (v - û) = r - û + γ f(û), so that the solve's rounding falls on a small number.
        let f = &mut self.scratch[0];
        let value = match stage.slope {
            Some(slope) => {
                f.copy(slope);
                Ok(())
            }
            None => write_zeroed(u, f, |f| (self.function)(t, u, f)),
        };
        v.blend(Zero::zero(), [(one, stage.known()), (-one, u), (stage.gamma(), &*f)]);
        let at = Point { time: t, explicit: u, scale: Scale::new(u, stage.accuracy()), value: &*f };
        let h = &mut |u: &V, out: &mut V| write_zeroed(u, out, |out| (self.function)(t, u, out));
        in_turn::<V>(
            value,
            #[inline(always)]
            || {
                if !stage.keeps_entries() || !self.jacobian.is_stored() {
                    self.jacobian.evaluate(h, &at, Reach::Step(stage.gamma()))?;
                }
                self.jacobian.solve(h, &at, stage, v)
            },
        )?;
        v.blend(one, [(one, u)]);
        Ok(())
    }

    fn invalidate(&mut self) {
        self.jacobian.invalidate();
    }

    #[inline(always)]
    fn prices(&self, like: &V) -> Option<Prices> {
        self.jacobian.prices(like)
    }

    fn linearised(&self) -> Linearised {
        Linearised::All
    }

    #[inline(always)]
    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        same_extent(&self.scratch[0].extent(), state)
    }

    fn work(&self) -> SolverWork {
        self.jacobian.work()
    }

    fn outside_band(&mut self, t: Real<V>, u: &V) -> Option<usize> {
        let f = &mut |u: &V, out: &mut V| write_zeroed(u, out, |out| (self.function)(t, u, out));
        self.jacobian.outside_band(f, u)
    }

    findings!(self => self.jacobian);
}

impl<V: Vector, F, J: Linearisation<V, V>, O: Outcome> Adaptor for Ode<V, F, J>
where
    F: FnMut(Real<V>, &V, &mut V) -> O,
{
    type Derivative = J;
    const DEPENDENCE: Dependence = Dependence::Linearised;

    fn derivative(&self) -> &J {
        &self.jacobian
    }

    #[inline(always)]
    fn with_derivative<R>(
        &mut self,
        t: Real<V>,
        _: &V,
        body: impl FnOnce(&mut J, Function<'_, V>) -> R,
    ) -> R {
        body(&mut self.jacobian, &mut |u, out| {
            write_zeroed(u, out, |out| (self.function)(t, u, out))
        })
    }
}
