//! The problems of the other two uses of a pair.

use super::sparsity::Sparsity;
use super::stage::Stage;
use super::stats::SolverWork;
use simi_linalg::{ProblemError, Real, Vector};

/// The problem `u' = f(t, u) + g(t, u)`, where only `g` is stiff.
///
/// [`Imex`](crate::Imex) makes one from a closure and any [`LinearSplit`](crate::LinearSplit).
pub trait AdditiveSplit {
    /// The type of `u`.
    type State: Vector;

    /// Sets `out = f(t, u)`.
    fn explicit(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError>;

    /// Sets `out = g(t, u)`.
    fn implicit(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError>;

    /// Writes the `v` that solves `v = known + gamma * g(time, v)`. The stage's explicit argument
    /// is a prediction of `v`, accurate enough to linearise `g` about without loss of order.
    fn solve(
        &mut self,
        stage: &Stage<'_, Self::State>,
        v: &mut Self::State,
    ) -> Result<(), ProblemError>;

    /// Forgets factorisations and other caches. Called on every restart.
    fn invalidate(&mut self) {}

    /// Refuses a state that the problem cannot take, such as one of another shape.
    fn validate(&self, state: &Self::State) -> Result<(), ProblemError> {
        let _ = state;
        Ok(())
    }

    /// The solver's work since the problem was made.
    fn work(&self) -> SolverWork {
        SolverWork::default()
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

/// The system `y' = F(t, y, z)`, `z' = G(t, y, z)`, where only `G`'s dependence on `z` is stiff.
///
/// [`Partition`](crate::Partition) makes one from closures, and
/// [`TwoSolutions`](crate::TwoSolutions) from a [`LinearSplit`](crate::LinearSplit).
pub trait PartitionedSystem {
    /// The type of `y`.
    type Y: Vector;
    /// The type of `z`.
    type Z: Vector<Scalar = <Self::Y as Vector>::Scalar>;

    /// Sets `out = F(t, y, z)`.
    fn explicit(
        &mut self,
        t: Real<Self::Y>,
        y: &Self::Y,
        z: &Self::Z,
        out: &mut Self::Y,
    ) -> Result<(), ProblemError>;

    /// Sets `out = G(t, y, z)`.
    fn implicit(
        &mut self,
        t: Real<Self::Y>,
        y: &Self::Y,
        z: &Self::Z,
        out: &mut Self::Z,
    ) -> Result<(), ProblemError>;

    /// Writes the `z` that solves `z = known + gamma * G(time, explicit, z)`.
    fn solve(
        &mut self,
        stage: &Stage<'_, Self::Z, Self::Y>,
        z: &mut Self::Z,
    ) -> Result<(), ProblemError>;

    /// Forgets factorisations and other caches. Called on every restart.
    fn invalidate(&mut self) {}

    /// Refuses a state that the system cannot take, such as one of another shape.
    fn validate(&self, y: &Self::Y, z: &Self::Z) -> Result<(), ProblemError> {
        let _ = (y, z);
        Ok(())
    }

    /// The solver's work since the system was made.
    fn work(&self) -> SolverWork {
        SolverWork::default()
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

macro_rules! through_pointer {
    ($($pointer:ty),*) => {$(
        impl<P: AdditiveSplit + ?Sized> AdditiveSplit for $pointer {
            type State = P::State;

            fn explicit(&mut self, t: Real<P::State>, u: &P::State, out: &mut P::State) -> Result<(), ProblemError> {
                (**self).explicit(t, u, out)
            }

            fn implicit(&mut self, t: Real<P::State>, u: &P::State, out: &mut P::State) -> Result<(), ProblemError> {
                (**self).implicit(t, u, out)
            }

            fn solve(&mut self, stage: &Stage<'_, P::State>, v: &mut P::State) -> Result<(), ProblemError> {
                (**self).solve(stage, v)
            }

            fn validate(&self, state: &P::State) -> Result<(), ProblemError> {
                (**self).validate(state)
            }

            fn invalidate(&mut self) {
                (**self).invalidate()
            }

            fn work(&self) -> SolverWork {
                (**self).work()
            }

            fn sparsity(&self) -> Option<Sparsity> {
        (**self).sparsity()
    }

    fn restore_sparsity(&mut self, sparsity: Sparsity) {
        (**self).restore_sparsity(sparsity);
    }
        }

        impl<P: PartitionedSystem + ?Sized> PartitionedSystem for $pointer {
            type Y = P::Y;
            type Z = P::Z;

            fn explicit(&mut self, t: Real<P::Y>, y: &P::Y, z: &P::Z, out: &mut P::Y) -> Result<(), ProblemError> {
                (**self).explicit(t, y, z, out)
            }

            fn implicit(&mut self, t: Real<P::Y>, y: &P::Y, z: &P::Z, out: &mut P::Z) -> Result<(), ProblemError> {
                (**self).implicit(t, y, z, out)
            }

            fn solve(&mut self, stage: &Stage<'_, P::Z, P::Y>, z: &mut P::Z) -> Result<(), ProblemError> {
                (**self).solve(stage, z)
            }

            fn validate(&self, y: &P::Y, z: &P::Z) -> Result<(), ProblemError> {
                (**self).validate(y, z)
            }

            fn invalidate(&mut self) {
                (**self).invalidate()
            }

            fn work(&self) -> SolverWork {
                (**self).work()
            }

            fn sparsity(&self) -> Option<Sparsity> {
        (**self).sparsity()
    }

    fn restore_sparsity(&mut self, sparsity: Sparsity) {
        (**self).restore_sparsity(sparsity);
    }
        }
    )*};
}

through_pointer!(&mut P, Box<P>);
