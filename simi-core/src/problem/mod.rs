//! The contracts between a problem and an integrator.

mod check;
pub(crate) mod failure;
mod findings;
mod linearised;
mod reuse;
mod stage;
mod stats;
mod two_sided;

pub use check::check_split;
pub use findings::Findings;
pub(crate) use findings::{Quest, findings};
pub use linearised::Linearised;
pub use reuse::Prices;
pub(crate) use reuse::Reuse;
pub use stage::Stage;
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

    /// The solver's work since the problem was made, for [`Stats`].
    fn work(&self) -> SolverWork {
        SolverWork::default()
    }

    /// Whether the problem is `M(t, u) u' = H(t, u, u)`. If so, it implements the next three methods;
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

    #[doc(hidden)]
    fn linearised(&self) -> Linearised {
        Linearised::Nothing
    }

    /// Whether `∂H/∂v` is known to be constant. It is asked only of a problem with a mass matrix.
    #[doc(hidden)]
    fn has_constant_derivative(&self) -> bool {
        false
    }

    /// What renewing the matrix costs, if it is worth keeping and `solve` can keep it.
    #[doc(hidden)]
    fn prices(&self, _like: &Self::State) -> Option<Prices> {
        None
    }

    /// An equation that feels an unknown outside the band which differences fill, if there is one.
    #[doc(hidden)]
    fn outside_band(&mut self, _t: Real<Self::State>, _u: &Self::State) -> Option<usize> {
        None
    }

    findings!();
}

#[cold]
fn lacking(method: &str) -> ProblemError {
    ProblemError::fatal(format!("a problem with a mass matrix must implement `{method}`"))
}

/// Passes the methods of a mass matrix to `$inner`, and `has_mass` to `$shared`.
macro_rules! forward_mass {
    ($this:ident => $shared:expr, $inner:expr) => {
        #[inline(always)]
        fn has_mass(&$this) -> bool {
            $shared.has_mass()
        }

        fn has_constant_derivative(&$this) -> bool {
            $shared.has_constant_derivative()
        }

        fn force(&mut $this, t: $crate::Real<Self::State>, u: &Self::State, v: &Self::State, out: &mut Self::State) -> Result<(), $crate::ProblemError> {
            $inner.force(t, u, v, out)
        }

        fn multiply_mass(&mut $this, t: $crate::Real<Self::State>, u: &Self::State, x: &Self::State, out: &mut Self::State) -> Result<(), $crate::ProblemError> {
            $inner.multiply_mass(t, u, x, out)
        }

        fn correct(&mut $this, stage: &$crate::Stage<'_, Self::State>, b: &mut Self::State) -> Result<(), $crate::ProblemError> {
            $inner.correct(stage, b)
        }
    };
}

pub(crate) use forward_mass;

/// Implements [`LinearSplit`]'s methods by passing them to `$inner`, a place reached from `$this`.
macro_rules! forward_split {
    ($this:ident => $inner:expr) => {
        #[inline]
        fn rhs(
            &mut $this,
            t: $crate::Real<Self::State>,
            u: &Self::State,
            v: &Self::State,
            out: &mut Self::State,
        ) -> Result<(), $crate::ProblemError> {
            $inner.rhs(t, u, v, out)
        }

        #[inline]
        fn solve(
            &mut $this,
            stage: &$crate::Stage<'_, Self::State>,
            v: &mut Self::State,
        ) -> Result<(), $crate::ProblemError> {
            $inner.solve(stage, v)
        }

        fn invalidate(&mut $this) {
            $inner.invalidate();
        }

        fn validate(&$this, state: &Self::State) -> Result<(), $crate::ProblemError> {
            $inner.validate(state)
        }

        fn work(&$this) -> $crate::SolverWork {
            $inner.work()
        }

        fn linearised(&$this) -> $crate::problem::Linearised {
            $inner.linearised()
        }

        #[inline]
        fn prices(&$this, like: &Self::State) -> Option<$crate::problem::Prices> {
            $inner.prices(like)
        }

        fn outside_band(&mut $this, t: $crate::Real<Self::State>, u: &Self::State) -> Option<usize> {
            $inner.outside_band(t, u)
        }

        findings!($this => $inner);
        forward_mass!($this => $inner, $inner);
    };
}

impl<P: LinearSplit + ?Sized> LinearSplit for &mut P {
    type State = P::State;
    forward_split!(self => **self);
}

impl<P: LinearSplit + ?Sized> LinearSplit for Box<P> {
    type State = P::State;
    forward_split!(self => **self);
}
