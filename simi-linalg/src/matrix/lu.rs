//! Gaussian elimination on a small row-major matrix, for any scalar.
//!
//! The usual path is inlined, so that the loops unroll where the size is a constant.

use super::Sign;
use super::conditioning::{Conditioning, Pivots};
use super::entries::Full;
use crate::error::SolveError;
use crate::scalar::{RealScalar, Scalar, inverse, is_wide};
use num_traits::Zero;

/// Writes the factors of `I - γA` into `lu`, with the reciprocals of the pivots on its diagonal.
#[inline(always)]
pub(super) fn factorise<T: Scalar>(
    a: &[T],
    gamma: T::Real,
    lu: &mut [T],
    swaps: &mut [usize],
) -> Result<(), SolveError> {
    let n = swaps.len();
    let (a, lu) = (&a[..n * n], &mut lu[..n * n]);
    shift(n, a, gamma, lu);
    let mut pivots = Pivots::NONE;
    for k in 0..n {
        let added =
            (0..k).fold(T::Real::zero(), |sum, j| sum + (lu[k * n + j] * lu[j * n + k]).l1_norm());
        let sizes = [a[k * n + k].times(gamma).l1_norm(), lu[k * n + k].l1_norm(), added];
        pivots = pivots.and(sizes, T::Real::precision());
        swaps[k] = k;
        eliminate(n, k, lu);
    }
    if pivots.need_no_review() { Ok(()) } else { review(pivots, a, gamma, lu, swaps) }
}

/// Exchanges rows if need be, and judges the matrix.
#[cold]
#[inline(never)]
fn review<T: Scalar>(
    pivots: Pivots,
    a: &[T],
    gamma: T::Real,
    lu: &mut [T],
    swaps: &mut [usize],
) -> Result<(), SolveError> {
    let (n, mut conditioning) = (swaps.len(), Conditioning::new());
    conditioning.balance(Full(n, a), gamma)?;
    if !pivots.stable {
        shift(n, a, gamma, lu);
        let units = conditioning.row_units();
        for k in 0..n {
            swaps[k] = k + Conditioning::choose(&mut units[k..], (k..n).map(|i| lu[i * n + k]));
            (k..n).for_each(|j| lu.swap(k * n + j, swaps[k] * n + j));
            eliminate(n, k, lu);
        }
    }
    conditioning.verdict(Full(n, a), gamma, |_, b| solve(lu, swaps, b))
}

#[inline(always)]
fn shift<T: Scalar>(n: usize, a: &[T], gamma: T::Real, lu: &mut [T]) {
    for k in 0..n * n {
        lu[k] = a[k].times(-gamma);
    }
    for k in 0..n {
        lu[k * n + k] = lu[k * n + k] + T::one();
    }
}

#[inline(always)]
fn eliminate<T: Scalar>(n: usize, k: usize, lu: &mut [T]) {
    let inverse = inverse(lu[k * n + k]);
    lu[k * n + k] = inverse;
    for i in k + 1..n {
        // A dual number can be zero and yet have a derivative.
        if is_wide::<T>() || !lu[i * n + k].is_zero() {
            let factor = lu[i * n + k] * inverse;
            lu[i * n + k] = factor;
            for j in k + 1..n {
                lu[i * n + j] = lu[i * n + j] - factor * lu[k * n + j];
            }
        }
    }
}

#[inline(always)]
pub(super) fn solve<T: Scalar>(lu: &[T], swaps: &[usize], b: &mut [T]) {
    let n = b.len();
    let (lu, swaps) = (&lu[..n * n], &swaps[..n]);
    for k in 0..n {
        if swaps[k] != k {
            b.swap(k, swaps[k]);
        }
        for i in k + 1..n {
            b[i] = b[i] - lu[i * n + k] * b[k];
        }
    }
    for k in (0..n).rev() {
        b[k] = (k + 1..n).rev().fold(b[k], |rest, j| rest - lu[k * n + j] * b[j]) * lu[k * n + k];
    }
}

pub(super) fn determinant_sign<T: Scalar>(lu: &[T], swaps: &[usize]) -> Option<Sign> {
    let n = swaps.len();
    let exchanges = Sign::of_count((0..n).filter(|&k| swaps[k] != k).count());
    Some(exchanges * Sign::of_product((0..n).map(|k| lu[k * n + k]))?)
}

/// Calls `work` with the least sizes as constants, so that its loops unroll for a state on the heap too.
#[inline(always)]
pub(super) fn unrolled<R>(n: usize, mut work: impl FnMut(usize) -> R) -> R {
    match n {
        2 => work(2),
        3 => work(3),
        4 => work(4),
        5 => work(5),
        _ => work(n),
    }
}
