//! Diagonal matrices.

use super::{Matrix, Sign};
use crate::calls::same_extent;
use crate::error::{ProblemError, SolveError};
use crate::scalar::{RealScalar, Scalar, inverse};
use crate::vector::{Algebra, Contiguous, Real};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use std::ops::{Deref, DerefMut};

/// A diagonal matrix. It dereferences to its diagonal, a vector like the state.
///
/// ```
/// use simi_core::{Diagonal, Linear};
///
/// // u' = cos t - 1000 u², component by component.
/// let u0 = [1.0_f64, 2.0];
/// let mut problem = Linear::new(&u0, |t, _, k| k.fill(t.cos()))
///     .matrix(Diagonal::new(&u0), |_, u, a| **a = u.map(|u| -1000.0 * u));
/// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
/// ```
#[derive(Debug, Clone)]
pub struct Diagonal<V: Contiguous> {
    diagonal: V,
    extent: V::Extent,
    gamma: Real<V>,
    /// The diagonal of `M - γA`, if that was factorised last.
    pencil: Option<V>,
}

impl<V: Contiguous> Diagonal<V> {
    /// For states like `like`.
    pub fn new(like: &V) -> Self {
        Self {
            diagonal: like.zeros_like(),
            extent: like.extent(),
            gamma: Zero::zero(),
            pencil: None,
        }
    }
}

impl<V: Contiguous> Deref for Diagonal<V> {
    type Target = V;

    fn deref(&self) -> &V {
        &self.diagonal
    }
}

impl<V: Contiguous> DerefMut for Diagonal<V> {
    fn deref_mut(&mut self) -> &mut V {
        &mut self.diagonal
    }
}

impl<V: Contiguous> Matrix<V> for Diagonal<V> {
    #[inline]
    fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
        if self.diagonal.extent() != like.extent() {
            *self = Self::new(like);
        }
        self.extent = like.extent();
        self.diagonal.set_zero();
        Ok(())
    }

    #[inline]
    fn finish(&mut self) -> Result<(), ProblemError> {
        same_extent(&self.extent, &self.diagonal)
    }

    #[inline]
    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let (a, v) = (self.diagonal.elements(), v.elements());
        for (out, (a, v)) in out.elements_mut().iter_mut().zip(a.iter().zip(v.iter())) {
            *out = *out + *a * *v;
        }
        Ok(())
    }

    #[inline]
    fn factorise(&mut self, gamma: Real<V>, _: &V) -> Result<(), ProblemError> {
        (self.gamma, self.pencil) = (gamma, None);
        let least = Real::<V>::of(64.0) * Real::<V>::precision();
        self.diagonal.elements().iter().try_for_each(|a| {
            match (V::Scalar::one() - a.times(gamma)).l1_norm() {
                pivot if !Float::is_finite(pivot) => Err(SolveError::NonFinite.into()),
                pivot if pivot <= least => Err(SolveError::Singular.into()),
                _ => Ok(()),
            }
        })
    }

    #[inline]
    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        match &self.pencil {
            None => b.divide_shifted(self.gamma, &self.diagonal),
            Some(pivots) => b
                .elements_mut()
                .iter_mut()
                .zip(&*pivots.elements())
                .for_each(|(b, &pivot)| *b = *b * inverse(pivot)),
        }
        Ok(())
    }

    fn determinant_sign(&self) -> Option<Sign> {
        let shifted = |a: &V::Scalar| V::Scalar::one() - a.times(self.gamma);
        let sign = match &self.pencil {
            Some(pivots) => Sign::of_product(pivots.elements().iter().copied()),
            None => Sign::of_product(self.diagonal.elements().iter().map(shifted)),
        };
        // A rank has only a part of the product.
        sign.filter(|_| !V::DISTRIBUTED)
    }

    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        let pivots = self.pencil.get_or_insert_with(|| like.zeros_like());
        pivots.blend(Zero::zero(), [(One::one(), &mass.diagonal), (-gamma, &self.diagonal)]);
        let least = Real::<V>::of(64.0) * Real::<V>::precision();
        pivots.elements().iter().zip(&*mass.elements()).try_for_each(|(pivot, mass)| {
            match pivot.l1_norm() {
                pivot if !Float::is_finite(pivot) => Err(SolveError::NonFinite.into()),
                pivot if pivot <= least * mass.l1_norm() => Err(SolveError::Singular.into()),
                _ => Ok(()),
            }
        })
    }
}
