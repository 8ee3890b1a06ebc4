//! Partitioned problems, from closures and the other adaptors.

use crate::problem::{
    LinearSplit, PartitionedSystem, SolverWork, Sparsity, Stage, forward_sparsity,
};
use simi_linalg::calls::write_zeroed;
use simi_linalg::{Outcome, ProblemError, Real, Vector};

pub(super) mod sealed {
    pub trait Sealed {}
}

/// `G(t, y, z)` with its solve for `z`: a [`Linear::partitioned`](crate::Linear::partitioned) or a
/// [`Newton::partitioned`](crate::Newton::partitioned).
pub trait StiffPart: sealed::Sealed {
    /// The type of the explicit argument.
    type Y: Vector<Scalar = <Self::Z as Vector>::Scalar>;
    /// The type of the implicit argument.
    type Z: Vector;

    #[doc(hidden)]
    fn evaluate(
        &mut self,
        t: Real<Self::Z>,
        y: &Self::Y,
        z: &Self::Z,
        out: &mut Self::Z,
    ) -> Result<(), ProblemError>;
    #[doc(hidden)]
    fn solve_stage(
        &mut self,
        stage: &Stage<'_, Self::Z, Self::Y>,
        z: &mut Self::Z,
    ) -> Result<(), ProblemError>;
    #[doc(hidden)]
    fn fits(&self, y: &Self::Y, z: &Self::Z) -> Result<(), ProblemError>;
    #[doc(hidden)]
    fn invalidate_solver(&mut self);
    #[doc(hidden)]
    fn solver_work(&self) -> SolverWork;

    #[doc(hidden)]
    fn sparsity(&self) -> Option<Sparsity> {
        None
    }

    #[doc(hidden)]
    fn restore_sparsity(&mut self, sparsity: Sparsity) {
        let _ = sparsity;
    }
}

/// The body of [`LinearSplit`] for a [`StiffPart`] whose two arguments are of one type.
macro_rules! split_from_stiff_part {
    ($state:ty) => {
        type State = $state;

        #[inline(always)]
        fn rhs(
            &mut self,
            t: Real<$state>,
            u: &$state,
            v: &$state,
            out: &mut $state,
        ) -> Result<(), ProblemError> {
            self.evaluate(t, u, v, out)
        }

        #[inline(always)]
        fn solve(&mut self, stage: &Stage<'_, $state>, v: &mut $state) -> Result<(), ProblemError> {
            self.solve_stage(stage, v)
        }

        fn invalidate(&mut self) {
            self.invalidate_solver();
        }

        fn validate(&self, state: &$state) -> Result<(), ProblemError> {
            self.fits(state, state)
        }

        fn work(&self) -> SolverWork {
            self.solver_work()
        }
    };
}

pub(super) use split_from_stiff_part;

/// The system `y' = F(t, y, z)`, `z' = G(t, y, z)`, for [`Partitioned`](crate::Partitioned).
///
/// ```
/// use simi_core::{Diagonal, Linear, Partition, Partitioned, scheme};
///
/// scheme! { struct Pair { form: partitioned, order: 2, explicit: adams_bashforth(2), implicit: bdf(2) } }
///
/// // A slow y that drives two fast z.
/// let (y0, z0) = (1.0_f64, vec![1.0, 2.0]);
/// let fast = Linear::partitioned(&y0, &z0, |_, y, k| *k = vec![1e4 * y, 2e4 * y])
///     .constant_matrix(Diagonal::new(&z0), |a| a.fill(-1e4));
/// let system = Partition::new(fast, |_, _, z, f| *f = z[0] - z[1]);
/// let mut run = Partitioned::new(Pair, system, 0.0, (y0, z0), 0.01)?;
/// run.advance_to(1.0)?;
/// assert!((run.state().0 - (-1.0_f64).exp()).abs() < 1e-3);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Partition<G, F> {
    stiff: G,
    explicit: F,
}

super::opaque_debug!([G, F] Partition<G, F>);

impl<G: StiffPart, F> Partition<G, F> {
    /// `G` is `stiff`, and `f(t, y, z, out)` writes `F` into a zeroed `out`.
    pub fn new<O: Outcome>(stiff: G, f: F) -> Self
    where
        F: FnMut(Real<G::Z>, &G::Y, &G::Z, &mut G::Y) -> O,
    {
        Self { stiff, explicit: f }
    }
}

impl<G: StiffPart, F, O: Outcome> PartitionedSystem for Partition<G, F>
where
    F: FnMut(Real<G::Z>, &G::Y, &G::Z, &mut G::Y) -> O,
{
    type Y = G::Y;
    type Z = G::Z;

    fn explicit(
        &mut self,
        t: Real<G::Z>,
        y: &G::Y,
        z: &G::Z,
        out: &mut G::Y,
    ) -> Result<(), ProblemError> {
        write_zeroed(y, out, |out| (self.explicit)(t, y, z, out))
    }

    fn implicit(
        &mut self,
        t: Real<G::Z>,
        y: &G::Y,
        z: &G::Z,
        out: &mut G::Z,
    ) -> Result<(), ProblemError> {
        self.stiff.evaluate(t, y, z, out)
    }

    fn solve(&mut self, stage: &Stage<'_, G::Z, G::Y>, z: &mut G::Z) -> Result<(), ProblemError> {
        self.stiff.solve_stage(stage, z)
    }

    fn invalidate(&mut self) {
        self.stiff.invalidate_solver();
    }

    fn validate(&self, y: &G::Y, z: &G::Z) -> Result<(), ProblemError> {
        self.stiff.fits(y, z)
    }

    fn work(&self) -> SolverWork {
        self.stiff.solver_work()
    }

    forward_sparsity!(stiff);
}

/// The two-solution form of `u' = H(t, u, u)`: `y' = z' = H(t, y, z)`, started from `(u0, u0)`.
/// Both `y` and `z` approximate `u`.
#[derive(Debug, Clone)]
pub struct TwoSolutions<P>(P);

impl<P: LinearSplit> TwoSolutions<P> {
    /// The form of `problem`, for [`Partitioned`](crate::Partitioned).
    pub fn new(problem: P) -> Self {
        Self(problem)
    }

    /// The problem, for instance to change its parameters.
    pub fn problem_mut(&mut self) -> &mut P {
        &mut self.0
    }
}

impl<V: Vector, P: LinearSplit<State = V>> PartitionedSystem for TwoSolutions<P> {
    type Y = V;
    type Z = V;

    fn explicit(&mut self, t: Real<V>, y: &V, z: &V, out: &mut V) -> Result<(), ProblemError> {
        self.0.rhs(t, y, z, out)
    }

    fn implicit(&mut self, t: Real<V>, y: &V, z: &V, out: &mut V) -> Result<(), ProblemError> {
        self.0.rhs(t, y, z, out)
    }

    fn solve(&mut self, stage: &Stage<'_, V>, z: &mut V) -> Result<(), ProblemError> {
        self.0.solve(stage, z)
    }

    fn invalidate(&mut self) {
        self.0.invalidate();
    }

    fn validate(&self, y: &V, z: &V) -> Result<(), ProblemError> {
        simi_linalg::calls::same_extent(&y.extent(), z).and(self.0.validate(z))
    }

    fn work(&self) -> SolverWork {
        self.0.work()
    }

    forward_sparsity!(0);
}
