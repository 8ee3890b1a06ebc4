//! Iterative solves of `(I - γA) x = b`, on any vector.

mod preconditioner;

pub use preconditioner::Preconditioner;

use crate::problem::{SetUpCost, SolverWork, Stage};
use crate::stored::{Constant, Stored, Varying};
use num_traits::One;
use preconditioner::{Custom, Cycled, Jacobi, Sealed};
use simi_linalg::calls::{in_turn, same_extent, write_zeroed};
use simi_linalg::krylov::{Method, Products, Settings, Space, System};
use simi_linalg::vector::Algebra;
use simi_linalg::{Contiguous, Matrix, Multigrid, Outcome, ProblemError, Real, RealScalar, Vector};
use std::fmt;

pub type Apply<'a, V> = &'a mut dyn FnMut(&V, &mut V) -> Result<(), ProblemError>;
pub(crate) type Precondition<'a, V> = &'a mut dyn FnMut(&mut V) -> Result<(), ProblemError>;

/// What preconditions a solve.
pub(crate) enum Preconditioning<'a, V> {
    Own,
    /// The same, after each element is multiplied by one of these.
    Scaled(&'a V),
    Other(Precondition<'a, V>),
}

/// Restarted GMRES or conjugate gradients, with an optional preconditioner `P`.
///
/// Hand it to an adaptor's `matrix_free`, or call [`solve`](Self::solve) from a
/// [`LinearSplit`](crate::LinearSplit) of your own.
///
/// ```
/// use simi_core::{Krylov, Linear};
///
/// let u0 = vec![1.0_f64, 2.0, 3.0];
/// let krylov = Krylov::gmres(&u0).jacobi(|_, u, diagonal| diagonal.fill(-50.0 * u[0]));
/// let mut problem = Linear::homogeneous(&u0).matrix_free(krylov, |_, u, v, out| {
///     (0..3).for_each(|i| out[i] = v[(i + 1) % 3] - 50.0 * u[0] * v[i]);
/// });
/// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
/// ```
///
/// It solves for the correction to the stage's guess, and is judged by the true residual. Under
/// error control that must meet the stage's [`accuracy`](Stage::accuracy); with a fixed step, the
/// [`tolerance`](Self::tolerance). GMRES takes each unknown in its own unit, and CG needs them to
/// share one.
#[derive(Clone)]
#[must_use]
pub struct Krylov<V: Vector, P = ()> {
    settings: Settings,
    one_pass: bool,
    preconditioner: P,
    extent: V::Extent,
    space: Space<V>,
    iterations: u64,
}

impl<V: Vector> Krylov<V> {
    /// GMRES for states like `like`. It keeps `restart + 3` vectors, and up to three more for the units.
    pub fn gmres(like: &V) -> Self {
        let tolerance = 16.0 * Real::<V>::precision().approximate();
        let settings = Settings {
            method: Method::Gmres,
            restart: 30,
            max_iterations: 5000,
            tolerance,
            common_unit: false,
        };
        Self {
            settings,
            one_pass: false,
            preconditioner: (),
            extent: like.extent(),
            space: Space::EMPTY,
            iterations: 0,
        }
    }

    /// Conjugate gradients, for a symmetric (or Hermitian) `A` with `I - γA` positive definite, and
    /// a preconditioner that is so too. It keeps up to 5 vectors.
    pub fn cg(like: &V) -> Self {
        let mut krylov = Self::gmres(like);
        krylov.settings.method = Method::Cg;
        krylov
    }

    fn with<P>(self, preconditioner: P) -> Krylov<V, P> {
        let Self { settings, one_pass, extent, space, iterations, .. } = self;
        Krylov { settings, one_pass, preconditioner, extent, space, iterations }
    }

    /// Preconditions with the diagonal of `A(t, u)`, which `diagonal(t, u, out)` writes.
    pub fn jacobi<F, O: Outcome>(self, diagonal: F) -> Krylov<V, Jacobi<V, F>>
    where
        F: FnMut(Real<V>, &V, &mut V) -> O,
    {
        self.with(Jacobi::new(diagonal))
    }

    /// Preconditions with `apply(stage, x)`, which replaces `x` by about `(I - γA)⁻¹ x` and is
    /// linear in `x`.
    pub fn preconditioner<F, O: Outcome>(self, apply: F) -> Krylov<V, Custom<F>>
    where
        F: FnMut(&Stage<'_, V>, &mut V) -> O,
    {
        self.with(Custom(apply))
    }

    /// Preconditions with a stored approximation of `A(t, u)`, which `fill(t, u, matrix)` writes.
    pub fn matrix<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Krylov<V, Stored<V, M, Varying<F>>>
    where
        F: FnMut(Real<V>, &V, &mut M) -> O,
    {
        self.with(Stored::new(matrix, Varying(fill)))
    }

    /// Preconditions with a cycle of [`Multigrid`] on an approximation of `A(t, u)`, which
    /// `fill(t, u, multigrid)` writes.
    pub fn multigrid<const N: usize, F, O: Outcome>(
        self,
        multigrid: Multigrid<N>,
        fill: F,
    ) -> Krylov<V, Cycled<N, F>>
    where
        V: Contiguous<Scalar = f64>,
        F: FnMut(f64, &V, &mut Multigrid<N>) -> O,
    {
        self.with(Cycled { multigrid, fill, fills: 0 })
    }

    /// Preconditions with a constant approximation of `A`, such as its diffusion.
    pub fn constant_matrix<M: Matrix<V>, F, O: Outcome>(
        self,
        matrix: M,
        fill: F,
    ) -> Krylov<V, Stored<V, M, Constant<F>>>
    where
        F: FnMut(&mut M) -> O,
    {
        self.with(Stored::new(matrix, Constant(fill)))
    }
}

impl<V: Vector, P> Krylov<V, P> {
    /// The iterations between two restarts of GMRES, from 1 to 1000. The default is 30.
    pub fn restart(mut self, iterations: usize) -> Self {
        self.settings.restart = iterations;
        self
    }

    /// The iterations after which a solve fails. The default is 5000.
    pub fn max_iterations(mut self, iterations: usize) -> Self {
        self.settings.max_iterations = iterations;
        self
    }

    /// The residual, relative to the state, at which a fixed step's solve ends. The default is 16
    /// rounding errors. Unless each unknown is that accurate, the first residual must also have
    /// fallen by the square root of this. A solve also ends where rounding stalls it.
    pub fn tolerance(mut self, relative: Real<V>) -> Self {
        self.settings.tolerance = relative.approximate();
        self
    }

    /// Declares that the unknowns share one unit, as those of a single field do.
    ///
    /// Otherwise GMRES with a fixed step takes every small value for an unknown in a small unit, and
    /// resolves it. In the tails of a front or a spike that costs several times the iterations.
    /// So does a [`Newton`](crate::Newton) that solves with it.
    pub fn common_unit(mut self) -> Self {
        self.settings.common_unit = true;
        self
    }

    /// With a fixed step, does not iterate: corrects the prediction once, by the preconditioner.
    /// With a product of solves along the axes, that is approximate factorisation.
    ///
    /// [`Integrator`](crate::Integrator) and [`Additive`](crate::Additive) keep their order, but
    /// are only as stable as the preconditioner is good, and [`check_split`](crate::check_split)
    /// reports the solve as inexact. [`Partitioned`](crate::Partitioned) predicts no `z`, and falls
    /// to order 1. Under error control this setting has no effect.
    pub fn one_pass(mut self) -> Self {
        self.one_pass = true;
        self
    }

    /// Replaces `x` by `(I - γA)⁻¹ x`, starting from the stage's guess. `apply(v, out)` gets a
    /// zeroed `out` and writes `A v`.
    ///
    /// # Errors
    ///
    /// A [`SolveError`](crate::SolveError), a failure of a callback, a setting out of its range,
    /// or a vector of another shape.
    pub fn solve<U, O: Outcome>(
        &mut self,
        stage: &Stage<'_, V, U>,
        mut apply: impl FnMut(&V, &mut V) -> O,
        x: &mut V,
    ) -> Result<(), ProblemError>
    where
        P: Preconditioner<V, U>,
    {
        let (guess, one) = (stage.guess(), Real::<V>::one());
        same_extent(&self.extent, x).and(same_extent(&self.extent, guess))?;
        let product = self.spare(guess);
        let applied = write_zeroed(guess, product, |out| apply(guess, out));
        x.blend(one, [(-one, guess), (stage.gamma(), &*product)]);
        let apply = &mut |v: &V, out: &mut V| apply(v, out).checked();
        in_turn::<V>(applied, || {
            self.prepare(stage)?;
            self.correct(stage, guess, Products::Exact, apply, x)
        })?;
        x.blend(one, [(one, guess)]);
        Ok(())
    }

    /// Evaluates and factorises the preconditioner, for the solves that follow.
    pub(crate) fn prepare<U>(&mut self, stage: &Stage<'_, V, U>) -> Result<(), ProblemError>
    where
        P: Preconditioner<V, U>,
    {
        let shape = same_extent(&self.extent, stage.guess());
        stage.guess().agree(shape.and_then(|()| self.preconditioner.prepare(stage)))
    }

    pub(crate) fn cost<U>(&self, unknowns: usize) -> Option<SetUpCost>
    where
        P: Preconditioner<V, U>,
    {
        self.preconditioner.cost(unknowns)
    }

    pub(crate) fn knows_mass(&self) -> bool
    where
        P: Preconditioner<V>,
    {
        self.preconditioner.knows_mass()
    }

    pub(crate) fn is_cg(&self) -> bool {
        matches!(self.settings.method, Method::Cg)
    }

    pub(crate) fn has_common_unit(&self) -> bool {
        self.settings.common_unit
    }

    /// A vector that is free between solves.
    pub(crate) fn spare(&mut self, like: &V) -> &mut V {
        self.space.spare(like)
    }

    /// Replaces `b` by `(I - γA)⁻¹ b`, which is a correction to the state `near`.
    pub(crate) fn correct<U>(
        &mut self,
        stage: &Stage<'_, V, U>,
        near: &V,
        products: Products,
        apply: Apply<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError>
    where
        P: Preconditioner<V, U>,
    {
        self.correct_with(stage, near, (products, apply), Preconditioning::Own, b)
    }

    /// The same, with a choice of preconditioner.
    pub(crate) fn correct_with<U>(
        &mut self,
        stage: &Stage<'_, V, U>,
        near: &V,
        (products, apply): (Products, Apply<'_, V>),
        mut preconditioning: Preconditioning<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError>
    where
        P: Preconditioner<V, U>,
    {
        let Settings { restart, tolerance, .. } = self.settings;
        if !(1..=1000).contains(&restart) {
            return Err(ProblemError::fatal(format!(
                "invalid `restart`: {restart} is not from 1 to 1000"
            )));
        }
        if !(0.0..1.0).contains(&tolerance) {
            return Err(ProblemError::fatal(format!(
                "invalid `tolerance`: {tolerance:?} is not from 0 to 1"
            )));
        }
        same_extent(&self.extent, b)?;
        let precondition = &mut |x: &mut V| match &mut preconditioning {
            Preconditioning::Own => self.preconditioner.apply(stage, x),
            Preconditioning::Scaled(factors) => {
                x.update_elements([factors], |x, [factor]| x * factor);
                self.preconditioner.apply(stage, x)
            }
            Preconditioning::Other(other) => other(x),
        };
        System::with((stage.gamma(), products), (apply, precondition), near, |system| {
            let outcome = if self.one_pass && stage.accuracy().is_none() {
                system.solve_in_one_pass(near, b)
            } else {
                system.solve(self.settings, (near, stage.accuracy()), &mut self.space, b)
            };
            self.iterations += system.iterations() as u64;
            outcome
        })
    }
}

impl<V: Vector, P: Sealed> Krylov<V, P> {
    /// Forgets the preconditioner's factorisation.
    pub fn invalidate(&mut self) {
        self.preconditioner.invalidate();
    }

    /// The iterations and factorisations so far.
    pub fn work(&self) -> SolverWork {
        self.preconditioner.work().with_linear_iterations(self.iterations)
    }
}

impl<V: Vector, P> fmt::Debug for Krylov<V, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Krylov").field("settings", &self.settings).finish_non_exhaustive()
    }
}
