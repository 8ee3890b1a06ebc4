//! A power of two that brings a right-hand side to where its square neither underflows nor overflows.

use crate::{Real, RealScalar, SolveError, Vector};
use simi_linalg::vector::Algebra;

/// `factor`, applied `times` times: the product itself may be out of range.
#[derive(Clone, Copy)]
pub(super) struct Scaling<R> {
    factor: R,
    times: usize,
}

impl<R: RealScalar> Scaling<R> {
    /// The power of two near the fourth root of the largest number.
    #[inline]
    pub fn limit() -> R {
        R::of(if R::max_value().approximate() > 1e300 { 2f64.powi(256) } else { 2f64.powi(32) })
    }

    #[inline]
    pub fn needless(length: R) -> bool {
        length < Self::limit() && length * Self::limit() > R::one()
    }

    /// Scales `b` into range. `None` if it is zero.
    #[cold]
    pub fn of<V: Vector<Scalar: num_complex::ComplexFloat<Real = R>>>(
        b: &mut V,
    ) -> Result<Option<Self>, SolveError> {
        if !b.everywhere(b.all_finite()) {
            return Err(SolveError::NonFinite);
        }
        let factor: Real<V> =
            if b.length() < R::one() { Self::limit() } else { Self::limit().recip() };
        for times in 1..=5 {
            b.blend(factor, []);
            if Self::needless(b.length()) {
                return Ok(Some(Self { factor, times }));
            }
        }
        Ok(None)
    }

    pub fn apply<V: Vector<Scalar: num_complex::ComplexFloat<Real = R>>>(self, x: &mut V) {
        (0..self.times).for_each(|_| x.blend(self.factor, []));
    }

    pub fn undo<V: Vector<Scalar: num_complex::ComplexFloat<Real = R>>>(self, x: &mut V) {
        Self { factor: self.factor.recip(), ..self }.apply(x);
    }
}
