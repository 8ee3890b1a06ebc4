//! Elimination within a band of `N - 1` diagonals on each side, where `N` is small.
//!
//! Each row waits for the one before, so the time is the length of that chain. The rows that are being worked
//! on are held in registers, which keeps loads and stores out of it. The layout is that of `band_lu`.

use super::conditioning::Pivots;
use crate::scalar::inverse;
use crate::{RealScalar, Scalar};
use num_traits::Zero;
use std::array::from_fn;

/// Writes the factors of `I - γA`, without exchanging rows. `factors` has `N - 1` rows more than `a`.
pub(super) fn eliminate<T: Scalar, const N: usize>(
    a: &[T],
    gamma: T::Real,
    factors: &mut [T],
) -> Pivots {
    let (side, width) = (N - 1, 2 * N - 1);
    let shifted = |row: usize, slot: usize| {
        let entry = a.get(row * width + slot).map_or(T::zero(), |a| a.times(-gamma));
        if slot == side { entry + T::one() } else { entry }
    };
    let mut window: [[T; N]; N] = from_fn(|i| from_fn(|j| shifted(i, side + j - i)));
    let (mut added, mut pivots) = ([T::Real::zero(); N], Pivots::NONE);
    for (k, own) in a.chunks_exact(width).enumerate() {
        let sizes = [own[side].times(gamma).l1_norm(), window[0][0].l1_norm(), added[0]];
        pivots = pivots.and(sizes, T::Real::precision());
        let (rows, inverse) = (&mut factors[k * width..][..N * width], inverse(window[0][0]));
        rows[side] = inverse;
        let top = window[0];
        for i in 1..N {
            let factor = window[i][0] * inverse;
            (rows[side + i], rows[i * width + side - i]) = (top[i], factor);
            added[i - 1] = added[i] + (factor * top[i]).l1_norm();
            for j in 1..N {
                window[i][j] = window[i][j] - factor * top[j];
            }
        }
        let old = window;
        for i in 0..N {
            for j in 0..N {
                let is_new = i == side || j == side;
                window[i][j] =
                    if is_new { shifted(k + 1 + i, side + j - i) } else { old[i + 1][j + 1] };
            }
        }
    }
    pivots
}

/// Solves with the factors of [`eliminate`].
pub(super) fn substitute<T: Scalar, const N: usize>(factors: &[T], b: &mut [T]) {
    let (side, width) = (N - 1, 2 * N - 1);
    // By distance from the row in hand. The nearest is the last to be ready, and so the last to be used.
    let mut near = [T::zero(); N];
    for (row, b) in factors.chunks_exact(width).zip(&mut *b) {
        near[0] = (1..N).rev().fold(*b, |rest, j| rest - row[side - j] * near[j]);
        *b = near[0];
        near = from_fn(|j| near[j.saturating_sub(1)]);
    }
    near = [T::zero(); N];
    for (row, b) in factors[..b.len() * width].rchunks_exact(width).zip(b.iter_mut().rev()) {
        near[0] =
            (1..N).rev().fold(*b * row[side], |rest, j| rest - row[side + j] * row[side] * near[j]);
        *b = near[0];
        near = from_fn(|j| near[j.saturating_sub(1)]);
    }
}
