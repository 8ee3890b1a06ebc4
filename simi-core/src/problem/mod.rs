//! The contracts between a problem and an integrator.

mod check;
pub(crate) mod failure;
mod linearisation;
mod properties;
mod sparsity;
mod stage;
mod stats;
mod two_sided;

pub use check::check_split;
pub use linearisation::Linearisation;
pub use properties::{Jacobian, Linearised, Properties, SetUpCost};
pub use sparsity::Sparsity;
pub(crate) use sparsity::{SearchState, forward_sparsity};
pub use stage::Stage;
pub(crate) use stage::as_defect;
pub use stats::{SolverWork, Stats};
pub use two_sided::{AdditiveSplit, PartitionedSystem};

use simi_linalg::{ProblemError, Real, Vector};

/// The problem `u' = H(t, u, u)`, where only the last argument of `H` is stiff.
///
/// Most problems pass closures to [`Linear`](crate::Linear), [`Ode`](crate::Ode) or
/// [`Newton`](crate::Newton). Implement this trait for a fused kernel or a solver of your own, and
/// test it with [`check_split`].
///
/// ```
/// use simi_core::{LinearSplit, ProblemError, Stage};
///
/// /// `u' = cos t - u²`, as `H(t, u, v) = cos t - u v`.
/// struct Riccati;
///
/// impl LinearSplit for Riccati {
///     type State = f64;
///
///     fn rhs(&mut self, t: f64, u: &f64, v: &f64, out: &mut f64) -> Result<(), ProblemError> {
///         *out = t.cos() - u * v;
///         Ok(())
///     }
///
///     fn solve(&mut self, stage: &Stage<'_, f64>, v: &mut f64) -> Result<(), ProblemError> {
///         let gamma = stage.gamma();
///         *v = (stage.known() + gamma * stage.time().cos()) / (1.0 + gamma * stage.explicit());
///         Ok(())
///     }
/// }
///
/// simi_core::check_split(&mut Riccati, 0.3, &1.0, 0.1)?;
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// A resumed run repeats an unbroken one bit for bit if both methods depend on their arguments
/// alone. On several ranks, a method that fails must still finish its exchanges with the others.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a problem: it does not implement `LinearSplit`",
    note = "pass closures to `Linear`, `Ode` or `Newton`, or implement `rhs` and `solve`"
)]
pub trait LinearSplit {
    /// The type of `u`.
    type State: Vector;

    /// Sets `out = H(t, u, v)`. On entry `out` has the right shape and unspecified content.
    fn rhs(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        v: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError>;

    /// Writes the `v` that solves `v = known + gamma * H(time, explicit, v)` for this [`Stage`].
    ///
    /// On entry `v` has the right shape and unspecified content; `stage.guess()` is the first
    /// iterate.
    fn solve(
        &mut self,
        stage: &Stage<'_, Self::State>,
        v: &mut Self::State,
    ) -> Result<(), ProblemError>;

    /// Forgets factorisations and other caches. Called on every restart.
    fn invalidate(&mut self) {}

    /// Refuses a state that the problem cannot take, such as one of another shape. Integrators ask
    /// before they start, restart or resume from a state.
    fn validate(&self, state: &Self::State) -> Result<(), ProblemError> {
        let _ = state;
        Ok(())
    }

    /// What an error is to say of an equation, counted from 0, beside its number.
    fn describe(&self, equation: usize) -> Option<String> {
        let _ = equation;
        None
    }

    /// The solver's work since the problem was made, for [`Stats`].
    fn work(&self) -> SolverWork {
        SolverWork::default()
    }

    /// Whether the problem is `M(t, u) u' = H(t, u, u)`. If so, it implements the next three methods, or two of them
    /// and [`linearisation`](Self::linearisation);
    /// [`rhs`](Self::rhs) gives `M⁻¹H`, or fails if `M` is singular; and [`solve`](Self::solve) finds the
    /// `v` of `M(time, explicit) (v - known) = gamma * H(time, explicit, v)`.
    #[inline(always)]
    fn has_mass(&self) -> bool {
        false
    }

    /// Sets `out = H(t, u, v)`, not divided by the mass matrix.
    fn force(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        v: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError> {
        if self.has_mass() { Err(lacking("force")) } else { self.rhs(t, u, v, out) }
    }

    /// Sets `out = M(t, u) x`.
    fn multiply_mass(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        x: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError> {
        let _ = (t, u);
        out.clone_from(x);
        if self.has_mass() { Err(lacking("multiply_mass")) } else { Ok(()) }
    }

    /// Replaces `b` by `(M - gamma * A)⁻¹ b`, with `M` and `A = ∂H/∂v` at the stage's time, explicit
    /// argument and guess. It is called only on a problem with a mass matrix, several times a stage.
    fn correct(
        &mut self,
        stage: &Stage<'_, Self::State>,
        b: &mut Self::State,
    ) -> Result<(), ProblemError> {
        let _ = (stage, b);
        Err(lacking("correct"))
    }

    /// A shortcut to a consistent start under a tolerance, where each constraint gives its unknown outright, as
    /// `μ = c³ - c - Δc` does. It sets those unknowns in `u` from the others, and writes the `slope` of the others, with
    /// zeros for the former. It returns whether it could, the same on every rank; if not, both vectors are discarded.
    fn complete(
        &mut self,
        t: Real<Self::State>,
        u: &mut Self::State,
        slope: &mut Self::State,
    ) -> Result<bool, ProblemError> {
        let _ = (t, u, slope);
        Ok(false)
    }

    /// Sets `out = H(t, u, u)`, not divided by the mass matrix. Override it if that is cheaper than `H(t, u, v)`.
    #[inline]
    fn force_at(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError> {
        if self.has_mass() { self.force(t, u, u, out) } else { self.rhs(t, u, u, out) }
    }

    /// What error control may rely on.
    fn properties(&self) -> Properties {
        Properties::default()
    }

    /// The parts of [`solve`](Self::solve), if they can be called one by one. Error control then uses them in place
    /// of [`correct`](Self::correct), and of `solve` if the [`properties`](Self::properties) have a cost.
    ///
    /// A wrapper forwards this, `properties`, `sparsity` and `restore_sparsity`, unless it changes `∂H/∂v`, `M` or the time.
    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<Self::State>> {
        None
    }

    /// The `G` of a problem whose `H` is `f(t, u) + G(t, u, v)`, as an [`Imex`](crate::Imex)'s is. With the next method, it lets
    /// [`Adaptive::additive`](crate::Adaptive::additive) treat the terms apart. It shares this problem's matrix and counts.
    fn stiff_term(&mut self) -> Option<&mut dyn LinearSplit<State = Self::State>> {
        None
    }

    /// Sets `out = f(t, u)`, if there is a [`stiff_term`](Self::stiff_term).
    fn explicit_term(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError> {
        let _ = (t, u, out);
        Err(ProblemError::fatal("a problem with a `stiff_term` must implement `explicit_term`"))
    }

    /// The pattern that the problem has found, for a checkpoint.
    fn sparsity(&self) -> Option<Sparsity> {
        None
    }

    /// Takes that pattern back, when a run is resumed.
    fn restore_sparsity(&mut self, sparsity: Sparsity) {
        let _ = sparsity;
    }
}

#[cold]
fn lacking(method: &str) -> ProblemError {
    ProblemError::fatal(format!("a problem with a mass matrix must implement `{method}`"))
}

/// The methods of [`LinearSplit`] on states `V`, but for `validate` and `work`, passed on to an inner problem. That is
/// given twice: to be called, and to be read.
macro_rules! forward_split {
    (|$this:ident| $called:expr, $read:expr) => {
        type State = V;

        #[inline]
        fn rhs(&mut $this, t: Real<V>, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
            $called.rhs(t, u, v, out)
        }

        #[inline]
        fn solve(&mut $this, stage: &$crate::problem::Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
            $called.solve(stage, v)
        }

        fn invalidate(&mut $this) {
            $called.invalidate();
        }

        #[inline]
        fn has_mass(&$this) -> bool {
            $read.has_mass()
        }

        fn force(&mut $this, t: Real<V>, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
            $called.force(t, u, v, out)
        }

        fn multiply_mass(&mut $this, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
            $called.multiply_mass(t, u, x, out)
        }

        fn correct(&mut $this, stage: &$crate::problem::Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
            $called.correct(stage, b)
        }

        fn complete(&mut $this, t: Real<V>, u: &mut V, slope: &mut V) -> Result<bool, ProblemError> {
            $called.complete(t, u, slope)
        }

        #[inline]
        fn force_at(&mut $this, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
            $called.force_at(t, u, out)
        }

        fn properties(&$this) -> $crate::problem::Properties {
            $read.properties()
        }

        fn linearisation(&mut $this) -> Option<&mut dyn $crate::problem::Linearisation<V>> {
            $called.linearisation()
        }

        fn stiff_term(&mut $this) -> Option<&mut dyn LinearSplit<State = V>> {
            $called.stiff_term()
        }

        fn explicit_term(&mut $this, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
            $called.explicit_term(t, u, out)
        }

        fn describe(&$this, equation: usize) -> Option<String> {
            $read.describe(equation)
        }

        fn sparsity(&$this) -> Option<$crate::problem::Sparsity> {
            $read.sparsity()
        }

        fn restore_sparsity(&mut $this, sparsity: $crate::problem::Sparsity) {
            $called.restore_sparsity(sparsity);
        }
    };
}

pub(crate) use forward_split;

macro_rules! through_pointer {
    ($($pointer:ty),*) => {$(
        impl<V: Vector, P: LinearSplit<State = V> + ?Sized> LinearSplit for $pointer {
            forward_split!(|self| **self, **self);

            fn validate(&self, state: &V) -> Result<(), ProblemError> {
                (**self).validate(state)
            }

            fn work(&self) -> SolverWork {
                (**self).work()
            }
        }
    )*};
}

through_pointer!(&mut P, Box<P>);

/// Sets `out = u'`, which a singular mass matrix does not give.
#[inline(always)]
pub(crate) fn slope<P: LinearSplit + ?Sized>(
    problem: &mut P,
    t: Real<P::State>,
    u: &P::State,
    out: &mut P::State,
) -> Result<(), ProblemError> {
    if problem.has_mass() { problem.rhs(t, u, u, out) } else { problem.force_at(t, u, out) }
}
