//! The operator `I - γA` with its preconditioner, and the checked calls to them.

use super::Products;
use crate::calls::Calls;
use crate::error::{ProblemError, SolveError};
use crate::vector::{Algebra, Real, Vector};
use num_traits::One;
use std::fmt;

type Apply<'a, V> = &'a mut dyn FnMut(&V, &mut V) -> Result<(), ProblemError>;
type Precondition<'a, V> = &'a mut dyn FnMut(&mut V) -> Result<(), ProblemError>;

/// One linear system.
pub struct System<'a, V: Vector> {
    pub(super) gamma: Real<V>,
    pub(super) products: Products,
    apply: Apply<'a, V>,
    precondition: Precondition<'a, V>,
    pub(super) calls: Calls<V>,
    pub(super) iterations: usize,
    /// Whether a cycle has multiplied its residual by nearly the reciprocal of the precision.
    pub(super) amplified: bool,
}

impl<'a, V: Vector> System<'a, V> {
    /// Lets `work` solve the system, for vectors like `like`. `apply(x, out)` writes `A x` into a zeroed `out`,
    /// and `precondition(x)` replaces `x` by about `(I - γA)⁻¹ x`.
    pub fn with(
        (gamma, products): (Real<V>, Products),
        (apply, precondition): (Apply<'a, V>, Precondition<'a, V>),
        like: &V,
        work: impl FnOnce(&mut Self) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        Calls::round(|calls| {
            let mut system = Self {
                gamma,
                products,
                apply,
                precondition,
                calls,
                iterations: 0,
                amplified: false,
            };
            work(&mut system)?;
            system.calls.end(like, ())
        })
    }

    /// The iterations so far.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// `out = A x`.
    pub(super) fn product(&mut self, x: &V, out: &mut V) -> Result<(), ProblemError> {
        out.set_zero();
        self.calls.write(x, out, |out| (self.apply)(x, out))
    }

    /// `out = (I - γA) x`.
    pub(super) fn multiply(&mut self, x: &V, out: &mut V) -> Result<(), ProblemError> {
        self.product(x, out)?;
        out.blend(-self.gamma, [(One::one(), x)]);
        Ok(())
    }

    /// Applies the preconditioner to `x`, which is like `like`.
    pub(super) fn precondition(&mut self, like: &V, x: &mut V) -> Result<(), ProblemError> {
        self.calls.write(like, x, |x| (self.precondition)(x))
    }

    /// Takes the preconditioner's answer for the solution. On entry `x` is the right-hand side.
    pub fn solve_in_one_pass(&mut self, like: &V, x: &mut V) -> Result<(), ProblemError> {
        self.precondition(like, x)?;
        self.iterations += 1;
        Ok(())
    }

    /// Sums `sums` over the ranks.
    pub(super) fn share(&mut self, like: &V, sums: &mut [V::Scalar]) -> Result<(), ProblemError> {
        self.calls.sum_scalars(like, sums)?;
        let finite = |sum: &V::Scalar| num_complex::ComplexFloat::is_finite(*sum);
        if sums.iter().all(finite) { Ok(()) } else { Err(SolveError::NonFinite.into()) }
    }
}

impl<V: Vector> fmt::Debug for System<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("System").field("gamma", &self.gamma).finish_non_exhaustive()
    }
}

/// One cycle of either method. It starts from a residual of length 1.
pub(super) struct Cycle<'a, V: Vector> {
    /// The residual at which it ends.
    pub goal: Real<V>,
    /// The most iterations.
    pub budget: usize,
    /// What the residual was divided by, and so what the cycle's result is multiplied by.
    pub length: Real<V>,
    /// The unit of each unknown in the residual, unless they share one.
    pub units: Option<&'a V>,
}
