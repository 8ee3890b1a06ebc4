//! Elimination within a band of `N - 1` diagonals on each side, where `N` is small.
//!
//! Each row waits for the one before, so the time is the length of that chain. Two chains therefore run
//! side by side, from the first row down and from the last row up, and meet in `N - 1` rows at the middle.
//! The rows that are being worked on are held in registers.
#![expect(clippy::needless_range_loop, reason = "plain loops are sure to unroll")]

use super::conditioning::Pivots;
use crate::scalar::{RealScalar, Scalar, inverse};
use num_traits::Zero;
use std::array::from_fn;

/// A number of the chain that goes down, and one of the chain that goes up.
type Both<T> = [T; 2];

/// What is left to eliminate, from the pivot on, as each chain sees it.
struct Window<T: Scalar, const N: usize> {
    entries: [[Both<T>; N]; N],
    /// The sizes of each diagonal entry of `γA`, and of what has been added to it.
    own: [Both<T::Real>; N],
    added: [Both<T::Real>; N],
}

/// The pivots that each chain takes before the middle, in a matrix of `n` rows.
fn length<const N: usize>(n: usize) -> usize {
    (n + 2 - N) / 2
}

/// The rows that the chains reach `k`th. If they do not divide evenly, the upward one starts beyond the
/// matrix, on a row of the identity.
#[inline(always)]
fn rows<const N: usize>(n: usize, k: usize) -> Both<usize> {
    [k, (2 * length::<N>(n) + N - 2).wrapping_sub(k)]
}

/// The numbers that the factors of `n` rows take. For each pivot they are its reciprocal, the multipliers of
/// its column, and its row divided by it.
pub(super) fn workspace<const N: usize>(n: usize) -> usize {
    2 * (2 * N - 1) * (length::<N>(n) + N - 1)
}

impl<T: Scalar, const N: usize> Window<T, N> {
    /// Sets an entry from those of `A`.
    #[inline(always)]
    fn enter(&mut self, (i, j): (usize, usize), [down, up]: Both<T>, gamma: T::Real) {
        let [down, up] = [down.times(-gamma), up.times(-gamma)];
        self.entries[i][j] = if i == j { [down + T::one(), up + T::one()] } else { [down, up] };
        if i == j {
            self.own[i] = [down.l1_norm(), up.l1_norm()];
        }
    }

    /// Takes a pivot, and moves on. The last row and column are then stale.
    #[inline(always)]
    fn advance(&mut self, factors: &mut [Both<T>], pivots: &mut Both<Pivots>) {
        let Self { entries: old, own, added } = *self;
        for c in 0..2 {
            let sizes = [own[0][c], old[0][0][c].l1_norm(), added[0][c]];
            pivots[c] = pivots[c].and(sizes, T::Real::precision());
        }
        let inverse = [inverse(old[0][0][0]), inverse(old[0][0][1])];
        factors[0] = inverse;
        for i in 1..N {
            let factor: Both<T> = from_fn(|c| old[i][0][c] * inverse[c]);
            (factors[i], factors[N - 1 + i]) = (factor, from_fn(|c| old[0][i][c] * inverse[c]));
            self.own[i - 1] = own[i];
            self.added[i - 1] = from_fn(|c| added[i][c] + (factor[c] * old[0][i][c]).l1_norm());
            for j in 1..N {
                self.entries[i - 1][j - 1] = from_fn(|c| old[i][j][c] - factor[c] * old[0][j][c]);
            }
        }
    }
}

/// Writes the factors of `I - γA`, without exchanging rows. `a` holds more than `N` rows.
pub(super) fn eliminate<T: Scalar, const N: usize>(
    a: &[T],
    gamma: T::Real,
    factors: &mut [T],
) -> Pivots {
    let (side, width) = (N - 1, 2 * N - 1);
    let n = a.len() / width;
    let (length, zeros) = (length::<N>(n), [[T::Real::zero(); 2]; N]);
    let mut window = Window { entries: [[[T::zero(); 2]; N]; N], own: zeros, added: zeros };
    for i in 0..N {
        let [down, up] = rows::<N>(n, i);
        for j in 0..N {
            let up = a.get(up * width + side + i - j).copied().unwrap_or_else(T::zero);
            window.enter((i, j), [a[down * width + side + j - i], up], gamma);
        }
    }
    let mut pivots = [Pivots::NONE; 2];
    let (chains, middle) = factors.as_chunks_mut().0.split_at_mut(length * width);
    for (k, factors) in chains.chunks_exact_mut(width).enumerate() {
        window.advance(factors, &mut pivots);
        // The rows of the two windows. The upward chain sees its own backwards.
        let down = &a[(k + 1) * width..][..N * width];
        let up = &a[(2 * length - 2 - k) * width..][..N * width];
        for i in 0..N {
            let (column, row) = (i * width + 2 * side - i, side * width + i);
            window.enter((i, side), [down[column], up[N * width - 1 - column]], gamma);
            window.enter((side, i), [down[row], up[N * width - 1 - row]], gamma);
        }
    }

    // The middle has what both chains added. It is eliminated downwards.
    let Window { entries, added, .. } = window;
    window.entries = [[[T::zero(); 2]; N]; N];
    for i in 0..side {
        for j in 0..side {
            window.enter((i, j), [a[(length + i) * width + side + j - i]; 2], gamma);
            let upward = entries[side - 1 - i][side - 1 - j][1] - window.entries[i][j][0];
            window.entries[i][j] = [entries[i][j][0] + upward; 2];
        }
        window.added[i] = [added[i][0] + added[side - 1 - i][1]; 2];
    }
    for factors in middle.chunks_exact_mut(width) {
        window.advance(factors, &mut pivots);
    }
    pivots[0].with(pivots[1])
}

/// The reciprocals of the pivots among the factors of [`eliminate`]. The middle has each of its own twice.
pub(super) fn reciprocals<T: Scalar, const N: usize>(factors: &[T]) -> impl Iterator<Item = T> {
    let (chains, middle) = factors.split_at(factors.len() - 2 * (2 * N - 1) * (N - 1));
    let chains = chains.chunks_exact(2 * (2 * N - 1)).flat_map(|both| [both[0], both[1]]);
    chains.chain(middle.iter().copied().step_by(2 * (2 * N - 1)))
}

/// Solves with the factors of [`eliminate`].
pub(super) fn substitute<T: Scalar, const N: usize>(factors: &[T], b: &mut [T]) {
    let (side, width, n) = (N - 1, 2 * N - 1, b.len());
    let (length, zero) = (length::<N>(n), [T::zero(); 2]);
    let (chains, middle) = factors.as_chunks::<2>().0.split_at(length * width);
    let read = |b: &[T], k: usize| {
        let [down, up] = rows::<N>(n, k);
        [b[down], b.get(up).copied().unwrap_or_else(T::zero)]
    };
    let write = |b: &mut [T], k: usize, values: Both<T>| {
        let [down, up] = rows::<N>(n, k);
        b[down] = values[0];
        if let Some(b) = b.get_mut(up) {
            *b = values[1];
        }
    };

    let mut ahead: [Both<T>; N] = from_fn(|i| if i < side { read(b, i) } else { zero });
    for (k, factors) in chains.chunks_exact(width).enumerate() {
        ahead[side] = read(b, k + side);
        let own = ahead[0];
        write(b, k, from_fn(|c| own[c] * factors[0][c]));
        for i in 1..N {
            ahead[i - 1] = from_fn(|c| ahead[i][c] - factors[i][c] * own[c]);
        }
    }

    let mut x = [T::zero(); N];
    for i in 0..side {
        x[i] = ahead[i][0] + (ahead[side - 1 - i][1] - b[length + i]);
    }
    let factor = |k: usize, slot: usize| middle[k * width + slot][0];
    for k in 0..side {
        (k + 1..side).for_each(|i| x[i] = x[i] - factor(k, i - k) * x[k]);
    }
    for k in (0..side).rev() {
        x[k] = (k + 1..side)
            .fold(x[k] * factor(k, 0), |rest, j| rest - factor(k, side + j - k) * x[j]);
        b[length + k] = x[k];
    }

    // By distance from the row in hand. The nearest is the last to be ready, and so the last to be used.
    let mut near: [Both<T>; N] = from_fn(|j| if j == 0 { zero } else { [x[j - 1], x[side - j]] });
    for (k, factors) in chains.chunks_exact(width).enumerate().rev() {
        near[0] = read(b, k);
        for j in (1..N).rev() {
            near[0] = from_fn(|c| near[0][c] - factors[side + j][c] * near[j][c]);
        }
        write(b, k, near[0]);
        near = from_fn(|j| near[j.saturating_sub(1)]);
    }
}
