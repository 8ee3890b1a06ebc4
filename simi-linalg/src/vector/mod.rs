//! What the integrators ask of a state.

mod algebra;
mod contiguous;
mod fields;
#[cfg(any(feature = "nalgebra", feature = "faer-columns"))]
mod foreign;
mod listed;
pub(crate) mod long;
mod passes;
mod slices;
mod strips;
mod terms;

pub use algebra::Algebra;
pub use fields::{Share, add_squares};
pub use listed::{Listed, listed};
pub use slices::{Contiguous, SliceStorage};
pub use terms::{Operand, Term, Weights};

use crate::error::ProblemError;
use crate::scalar::{RealScalar, Scalar};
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

    /// Multiplies each local element by a pseudo-random number in the `range`, for a random perturbation whose terms do
    /// not cancel. The same vector and `seed` must give the same result, or restarts are not exact.
    ///
    /// By default the number depends on the element's size, through [`update_elements`](Self::update_elements), so equal
    /// elements get equal factors. The built-in vectors take the element's place instead, and a wrapper of one should
    /// forward this call.
    fn randomise(&mut self, seed: u64, range: [f64; 2]) {
        let [least, most] = range;
        self.update_elements([], move |x, []| {
            let bits = x.l1_norm().approximate().to_bits();
            x.times(RealScalar::of(least + (most - least) * crate::noise::random(bits, seed)))
        });
    }

    /// Whether no local element is a NaN or an infinity.
    fn all_finite(&self) -> bool {
        let one = Real::<Self>::one();
        let itself = std::iter::once(Term::new(Operand::Difference, self, [Some(one)]));
        Float::is_finite(Self::weighted_squares(self, itself, Weights::new(Zero::zero(), one))[0])
    }

    /// The place of the first element that is a NaN or an infinity, from 0, for an error to name. By default none is
    /// named. The answer must be the same on every rank.
    fn first_non_finite(&self) -> Option<usize> {
        None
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
