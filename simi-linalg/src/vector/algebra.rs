//! What is written with the operations of [`Vector`].
//!
//! These have many callers, so a build with debug assertions does not force them inline.

use super::{Operand, Real, Term, Vector, Weights, listed};
use crate::scalar::{RealScalar, Scalar};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};

/// Shorthands for the operations of [`Vector`].
pub trait Algebra: Vector {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_zero(&mut self) {
        self.accumulate(Zero::zero(), std::iter::empty());
    }

    /// `self = keep * self + Σ c x`, with real factors.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn blend<const N: usize>(&mut self, keep: Real<Self>, terms: [(Real<Self>, &Self); N]) {
        let real = Self::Scalar::from_real;
        self.accumulate(
            real(keep),
            listed(
                N,
                #[inline(always)]
                |k| (real(terms[k].0), terms[k].1),
            ),
        );
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn copy(&mut self, source: &Self) {
        self.blend(Zero::zero(), [(One::one(), source)]);
    }

    /// The sums over all ranks.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn totals<const K: usize>(&self, local: [Real<Self>; K]) -> [Real<Self>; K] {
        let mut sums = local.map(Self::Scalar::from_real);
        self.sum_over_ranks(&mut sums);
        sums.map(ComplexFloat::re)
    }

    /// Whether `holds` is true on every rank.
    fn everywhere(&self, holds: bool) -> bool {
        self.totals([if holds { Zero::zero() } else { One::one() }])[0].is_zero()
    }

    /// The local part of the squared Euclidean norm.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn local_square(&self) -> Real<Self> {
        let mut sum = [Zero::zero()];
        self.add_inner_products(std::iter::once(self), &mut sum);
        sum[0].re()
    }

    /// The Euclidean norm over all ranks.
    fn length(&self) -> Real<Self> {
        self.length_from(self.totals([self.local_square()])[0])
    }

    /// The same, given the sum of the squares. Squares halve the range of exponents, so near its
    /// ends the sum is taken again in another unit.
    fn length_from(&self, square: Real<Self>) -> Real<Self> {
        let (least, precision) = (Real::<Self>::min_positive_value(), Real::<Self>::precision());
        let small = Float::sqrt(least) * precision;
        let unit = match square {
            square if square < least / precision => small,
            square if square == Float::infinity() => Float::recip(small),
            square => return Float::sqrt(square),
        };
        let square = self.local_weighted_square(self, Weights::new(Zero::zero(), unit));
        Float::sqrt(self.totals([square])[0]) * unit
    }

    /// Divides by a number that may be too small to have a reciprocal.
    fn divide(&mut self, divisor: Real<Self>) {
        if divisor >= Float::min_positive_value() {
            return self.blend(Float::recip(divisor), []);
        }
        (0..2).for_each(|_| self.blend(Float::recip(Float::sqrt(divisor)), []));
    }

    /// The local sum of squares of `self`, scaled by `weights` at `base`.
    fn local_weighted_square(&self, base: &Self, weights: Weights<'_, Self>) -> Real<Self> {
        let term = Term::new(Operand::Value, self, [Some(One::one())]);
        Self::weighted_squares(base, std::iter::once(term), weights)[0]
    }
}

impl<V: Vector> Algebra for V {}
