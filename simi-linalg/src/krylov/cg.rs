//! Preconditioned conjugate gradients (Hestenes and Stiefel, 1952).

use super::system::{Cycle, System};
use crate::error::{ProblemError, SolveError};
use crate::vector::{Algebra, Real, Vector};
use num_complex::ComplexFloat;
use num_traits::{One, Zero};
use std::iter::once;

impl<V: Vector> System<'_, V> {
    /// Improves `x`, whose residual is `vectors[0]`. Returns whether it met its goal.
    pub(super) fn cg(
        &mut self,
        Cycle { goal, budget, length, .. }: Cycle<'_, V>,
        vectors: &mut [V],
        spare: &mut V,
        x: &mut V,
    ) -> Result<bool, ProblemError> {
        let [residual, direction] = vectors else { unreachable!("CG is given two vectors") };
        let (one, mut previous) = (Real::<V>::one(), None);
        for _ in 0..budget {
            spare.copy(residual);
            self.precondition(x, spare)?;
            let mut sums = [V::Scalar::zero(); 2];
            residual.add_inner_products([&*spare, &*residual].into_iter(), &mut sums);
            self.share(x, &mut sums)?;
            let [energy, square] = sums.map(ComplexFloat::re);
            if square <= goal * goal {
                return Ok(true);
            }
            direction.blend(
                previous.map_or(Zero::zero(), |previous| energy / previous),
                [(one, &*spare)],
            );
            previous = Some(energy);

            self.multiply(direction, spare)?;
            self.iterations += 1;
            let mut sums = [V::Scalar::zero(); 1];
            spare.add_inner_products(once(&*direction), &mut sums);
            self.share(x, &mut sums)?;
            let curvature = sums[0].re();
            if curvature <= Zero::zero() || energy <= Zero::zero() {
                return Err(SolveError::NotPositiveDefinite.into());
            }
            x.blend(one, [(energy / curvature * length, &*direction)]);
            residual.blend(one, [(-energy / curvature, &*spare)]);
        }
        Ok(false)
    }
}
