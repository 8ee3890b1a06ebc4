//! The pieces that the passes over contiguous data are made of.
//!
//! A strip of a few elements stays in registers across all terms, so memory is passed over once. Loops are plain
//! `for`: an iterator adaptor that is not inlined loses the wide instructions.

use super::Operand;
use crate::scalar::Scalar;
use num_traits::Zero;

/// Adds a term's strip `x` to each of the `sums` in which it has a weight.
#[inline(always)]
pub fn add_term<T: Scalar, const K: usize, const N: usize>(
    sums: &mut [[T; N]; K],
    (operand, weights): (Operand, &[Option<T::Real>]),
    mut x: [T; N],
    base: &[T; N],
) {
    if operand == Operand::Difference {
        for i in 0..N {
            x[i] = x[i] - base[i];
        }
    }
    crate::unrolled!(|k in K| if let Some(weight) = weights[k] {
        for i in 0..N {
            sums[k][i] = sums[k][i] + x[i].times(weight);
        }
    });
}

/// Zero for a finite number and NaN otherwise, without a branch.
#[inline(always)]
pub fn taint<T: Scalar>(x: T) -> T {
    x.times(Zero::zero())
}

#[inline(always)]
pub fn total<T: Copy + Zero>(lanes: &[T]) -> T {
    lanes.iter().copied().reduce(|sum, lane| sum + lane).unwrap_or_else(T::zero)
}
