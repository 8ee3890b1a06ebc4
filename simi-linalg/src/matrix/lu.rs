//! Gaussian elimination with partial pivoting on a small row-major matrix, for any scalar.
//!
//! Everything is inlined, so that the loops unroll where the size is a constant.

use crate::scalar::{inverse, is_wide};
use crate::{RealScalar, Scalar, SolveError};

/// The range of the pivots of `I - γA`.
pub(super) struct Pivots<R> {
    smallest: R,
    largest: R,
    sum: R,
}

impl<R: RealScalar> Pivots<R> {
    #[inline(always)]
    pub fn new() -> Self {
        Self { smallest: R::infinity(), largest: R::zero(), sum: R::zero() }
    }

    #[inline(always)]
    pub fn note(&mut self, size: R) {
        self.smallest = if size < self.smallest { size } else { self.smallest };
        self.largest = if size > self.largest { size } else { self.largest };
        self.sum = self.sum + size;
    }

    /// A pivot within rounding of zero, against the 1 of the identity, is singular, unless bad
    /// scaling has merely traded it for a huge one. A threshold relative to the largest entry would
    /// refuse sound stiff matrices.
    #[inline(always)]
    pub fn verdict(self) -> Result<(), SolveError> {
        let balanced = self.smallest * self.largest > R::of(1e-3);
        if self.smallest <= R::of(16.0) * R::precision() && !balanced {
            Err(SolveError::Singular)
        } else if num_traits::Float::is_finite(self.sum) {
            Ok(())
        } else {
            Err(SolveError::NonFinite)
        }
    }
}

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
    for k in 0..n * n {
        lu[k] = a[k].times(-gamma);
    }
    for k in 0..n {
        lu[k * n + k] = lu[k * n + k] + T::one();
    }
    let mut pivots = Pivots::new();
    for k in 0..n {
        let (mut best, mut size) = (k, lu[k * n + k].l1_norm());
        for i in k + 1..n {
            if lu[i * n + k].l1_norm() > size {
                (best, size) = (i, lu[i * n + k].l1_norm());
            }
        }
        swaps[k] = best;
        pivots.note(size);
        if best != k {
            for j in k..n {
                lu.swap(k * n + j, best * n + j);
            }
        }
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
    pivots.verdict()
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
