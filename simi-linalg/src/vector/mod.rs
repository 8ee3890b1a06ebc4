//! What the integrators ask of a state.

mod contiguous;
mod fields;
#[cfg(any(feature = "nalgebra", feature = "faer-columns"))]
mod foreign;
mod listed;
pub(crate) mod passes;
mod terms;

pub use contiguous::{Contiguous, SliceStorage};
pub use fields::{Share, add_squares};
pub use listed::{Listed, listed};
pub use passes::all_finite;
pub use terms::{Operand, Term, Weights};

use crate::{ProblemError, RealScalar, Scalar};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use std::fmt::Debug;

/// The real type of the state `V`: that of its times, steps and norms.
pub type Real<V> = <<V as Vector>::Scalar as ComplexFloat>::Real;

/// A state that can be integrated.
///
/// It is implemented for `ndarray` arrays, `Vec<T>`, `[T; N]`, the built-in scalars and pairs of
/// vectors. For a type of your own, implement [`SliceStorage`] if its data is one slice, or call
/// [`impl_vector!`](crate::impl_vector) if its fields are vectors. Implement this trait itself
/// only for data that lives elsewhere, on other ranks or on a device.
///
/// All operands of one call have the same [`extent`](Self::extent); the integrators check that.
/// No operation communicates except the last two: sums cover the local elements, and the caller
/// passes a whole batch of them to [`sum_over_ranks`](Self::sum_over_ranks).
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a state: it does not implement `Vector`",
    note = "use `[T; N]`, `Vec<T>` or an owned `ndarray` array of floats",
    note = "for a type of your own, implement `SliceStorage` or call `impl_vector!`"
)]
pub trait Vector: Clone {
    /// The type of an element.
    type Scalar: Scalar;
    /// What two vectors must share to be combined, such as a length.
    type Extent: Debug + Clone + PartialEq + Send + Sync;

    /// Whether ranks share the vector. If so, a rank on which the problem has failed goes on to the
    /// step's one reduction, and [`agree`](Self::agree) is called only after a failure.
    const DISTRIBUTED: bool = false;

    /// Whether [`update_elements`](Self::update_elements) is implemented. Without it a state takes
    /// no bounds, and the iterative solvers need its unknowns to be of like size.
    const ELEMENTWISE: bool = false;

    /// A vector of the same extent, full of zeros.
    fn zeros_like(&self) -> Self;

    /// The shape.
    fn extent(&self) -> Self::Extent;

    /// The number of local elements. Its sum over the ranks counts every element once.
    fn element_count(&self) -> usize;

    /// Sets `out[k] = base + Σ weight[k] * operand` over the terms, in one pass, and returns
    /// whether every local element of every output is finite.
    ///
    /// The sum is formed before `base` is added, so that a constant state stays constant.
    fn combine<'a, const K: usize>(
        out: [&mut Self; K],
        base: &Self,
        terms: impl Iterator<Item = Term<'a, Self, K>> + Clone,
    ) -> bool
    where
        Self: 'a;

    /// Sets `self = keep * self + Σ c x` over the pairs `(c, x)`. If `keep` is zero, the old
    /// content is not read.
    fn accumulate<'a>(
        &mut self,
        keep: Self::Scalar,
        terms: impl Iterator<Item = (Self::Scalar, &'a Self)> + Clone,
    ) where
        Self: 'a;

    /// Divides each element by `1 - gamma * diagonal`.
    fn divide_shifted(&mut self, gamma: Real<Self>, diagonal: &Self);

    /// Adds to `sums[j]` the local sum of `conj(others[j]) * self`.
    fn add_inner_products<'a>(
        &self,
        others: impl Iterator<Item = &'a Self> + Clone,
        sums: &mut [Self::Scalar],
    ) where
        Self: 'a;

    /// For each `k`, the local sum of `(|Σ weight[k] * operand| / scale)²`, where an element's
    /// `scale` is [`weights.scale`](Weights::scale) at that element of `base`.
    fn weighted_squares<'a, const K: usize>(
        base: &Self,
        terms: impl Iterator<Item = Term<'a, Self, K>> + Clone,
        weights: Weights<'_, Self>,
    ) -> [Real<Self>; K]
    where
        Self: 'a;

    /// Replaces each local element by `rule(element, the elements of inputs at its place)`. It is
    /// called only if [`ELEMENTWISE`](Self::ELEMENTWISE) is set.
    fn update_elements<const N: usize>(
        &mut self,
        inputs: [&Self; N],
        rule: impl Fn(Self::Scalar, [Self::Scalar; N]) -> Self::Scalar + Copy + Sync,
    ) {
        let _ = (inputs, rule);
    }

    /// Multiplies each element by a number in the `range` that depends on its place and on `seed`,
    /// without a pattern.
    #[doc(hidden)]
    fn scramble(&mut self, seed: u64, [least, most]: [f64; 2]) {
        self.update_elements([], move |x, []| {
            let bits = x.l1_norm().approximate().to_bits();
            x.times(RealScalar::of(least + (most - least) * crate::scale::random(bits, seed)))
        });
    }

    /// Whether no local element is a NaN or an infinity.
    fn all_finite(&self) -> bool {
        let one = Real::<Self>::one();
        let itself = std::iter::once(Term::new(Operand::Difference, self, [Some(one)]));
        Float::is_finite(Self::weighted_squares(self, itself, Weights::new(Zero::zero(), one))[0])
    }

    /// The number of this rank, from 0, and the number of ranks. In a pair or a struct they divide
    /// the weight of a field that is not distributed; by default each rank gives it its full weight.
    #[inline(always)]
    fn rank_and_size(&self) -> (usize, usize) {
        (0, 1)
    }

    /// Replaces each entry by its sum over all ranks, the same bits on each.
    #[inline(always)]
    fn sum_over_ranks(&self, sums: &mut [Self::Scalar]) {
        let _ = sums;
    }

    /// Gives every rank the same outcome: an error if any of them has one.
    #[inline(always)]
    fn agree(&self, outcome: Result<(), ProblemError>) -> Result<(), ProblemError> {
        outcome
    }
}

/// Shorthands for the operations of [`Vector`].
pub trait Algebra: Vector {
    #[inline(always)]
    fn set_zero(&mut self) {
        self.accumulate(Zero::zero(), std::iter::empty());
    }

    /// `self = keep * self + Σ c x`, with real factors.
    #[inline(always)]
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

    #[inline(always)]
    fn copy(&mut self, source: &Self) {
        self.blend(Zero::zero(), [(One::one(), source)]);
    }

    /// The sums over all ranks.
    #[inline(always)]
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
    #[inline(always)]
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
