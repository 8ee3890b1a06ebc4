//! Banded matrices, factorised with partial pivoting.

use super::lu::Pivots;
use super::{Differenced, Matrix, Stray, sealed, zeroed};
use crate::scalar::inverse;
use crate::{Contiguous, ProblemError, Real, Scalar, SolveError};
use std::ops::{Index, IndexMut};

/// A matrix whose entries lie near the diagonal, indexed by `(row, column)`.
///
/// ```
/// use simi_core::{Banded, Linear};
///
/// // The heat equation on 50 nodes, with zero ends.
/// let u0 = vec![1.0_f64; 50];
/// let mut problem = Linear::homogeneous(&u0).constant_matrix(Banded::new(1, 1), |a| {
///     for i in 0..50 {
///         a[(i, i)] = -2.0 * 2601.0;
///         if i > 0 {
///             a[(i, i - 1)] = 2601.0;
///             a[(i - 1, i)] = 2601.0;
///         }
///     }
/// });
/// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
/// ```
#[derive(Debug, Clone)]
pub struct Banded<T> {
    asked: Band,
    /// `asked`, cut to the size of the matrix.
    band: Band,
    n: usize,
    /// Row `i` holds the columns from `i - lower` to `i + upper`.
    entries: Vec<T>,
    /// The same with `lower` more columns for the fill, and `lower` rows of zeros after the last.
    factors: Vec<T>,
    swaps: Vec<usize>,
    /// The right-hand side with zeros after it. The padding spares the loops every edge case.
    padded: Vec<T>,
    stray: Stray<T>,
}

#[derive(Debug, Clone, Copy)]
struct Band {
    lower: usize,
    upper: usize,
}

impl Band {
    #[inline(always)]
    fn width(self) -> usize {
        self.lower + 1 + self.upper
    }

    /// Calls `work` with constants for the tridiagonal and pentadiagonal bands, so that it unrolls.
    #[inline(always)]
    fn unrolled<R>(self, work: impl FnOnce(Self) -> R) -> R {
        match (self.lower, self.upper) {
            (1, 1) => work(Self { lower: 1, upper: 1 }),
            (2, 2) => work(Self { lower: 2, upper: 2 }),
            _ => work(self),
        }
    }
}

impl<T: Scalar> Banded<T> {
    /// A matrix with `lower` diagonals below the main one and `upper` above it.
    pub fn new(lower: usize, upper: usize) -> Self {
        let (band, none) = (Band { lower, upper }, Vec::new);
        Self {
            asked: band,
            band,
            n: 0,
            entries: none(),
            factors: none(),
            swaps: Vec::new(),
            padded: none(),
            stray: Stray::new(),
        }
    }

    #[inline(always)]
    fn slot(&self, i: usize, j: usize) -> Option<usize> {
        let column = j.wrapping_add(self.band.lower).wrapping_sub(i);
        (i < self.n && j < self.n && column < self.band.width())
            .then(|| i * self.band.width() + column)
    }

    #[inline(always)]
    fn eliminate(&mut self, band: Band, gamma: T::Real) -> Result<(), SolveError> {
        let (lower, reach, wide) = (band.lower, band.width(), band.width() + band.lower);
        for (row, a) in self.factors.chunks_exact_mut(wide).zip(self.entries.chunks_exact(reach)) {
            for j in 0..wide {
                row[j] = if j < reach { a[j].times(-gamma) } else { T::zero() };
            }
            row[lower] = row[lower] + T::one();
        }
        let mut pivots = Pivots::new();
        for (k, swap) in self.swaps.iter_mut().enumerate() {
            let rows = &mut self.factors[k * wide..][..(lower + 1) * wide];
            // Where column k stands in row k + i.
            let at = |i: usize| i * wide + lower - i;
            let (mut best, mut size) = (0, rows[at(0)].l1_norm());
            for i in 1..=lower {
                if rows[at(i)].l1_norm() > size {
                    (best, size) = (i, rows[at(i)].l1_norm());
                }
            }
            *swap = best;
            pivots.note(size);
            if best != 0 {
                for j in 0..reach {
                    rows.swap(at(0) + j, at(best) + j);
                }
            }
            let inverse = inverse(rows[at(0)]);
            rows[at(0)] = inverse;
            let (pivot_row, below) = rows.split_at_mut(wide);
            for i in 1..lower + 1 {
                let row = &mut below[at(i) - wide..][..reach];
                let factor = row[0] * inverse;
                row[0] = factor;
                for j in 1..reach {
                    row[j] = row[j] - factor * pivot_row[lower + j];
                }
            }
        }
        pivots.verdict()
    }

    #[inline(always)]
    fn substitute(&mut self, band: Band) {
        let (lower, reach, wide) = (band.lower, band.width(), band.width() + band.lower);
        for (k, &swap) in self.swaps.iter().enumerate() {
            let (rows, b) =
                (&self.factors[k * wide..][..(lower + 1) * wide], &mut self.padded[k..][..=lower]);
            if swap != 0 {
                b.swap(0, swap);
            }
            for i in 1..lower + 1 {
                b[i] = b[i] - rows[i * wide + lower - i] * b[0];
            }
        }
        for k in (0..self.n).rev() {
            let (row, x) =
                (&self.factors[k * wide + lower..][..reach], &mut self.padded[k..][..reach]);
            x[0] = (1..reach).rev().fold(x[0], |rest, j| rest - row[j] * x[j]) * row[0];
        }
    }
}

/// Outside the band, this is zero.
impl<T: Scalar> Index<(usize, usize)> for Banded<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &T {
        self.slot(i, j).map_or(&self.stray.zero, |slot| &self.entries[slot])
    }
}

/// A write outside the band makes the step fail.
impl<T: Scalar> IndexMut<(usize, usize)> for Banded<T> {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut T {
        match self.slot(i, j) {
            Some(slot) => &mut self.entries[slot],
            None => self.stray.catch((i, j)),
        }
    }
}

impl<T> sealed::Band for Banded<T> {
    fn bandwidths(&self) -> (usize, usize) {
        (self.band.lower, self.band.upper)
    }
}

impl<T: Scalar> Differenced<T> for Banded<T> {}

impl<V: Contiguous> Matrix<V> for Banded<V::Scalar> {
    fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
        let n = like.element_count();
        let band = Band { lower: self.asked.lower.min(n), upper: self.asked.upper.min(n) };
        (self.n, self.band, self.stray.place) = (n, band, None);
        zeroed(&mut self.entries, n.checked_mul(band.width()))
    }

    fn finish(&mut self) -> Result<(), ProblemError> {
        let (Band { lower, upper }, n) = (self.asked, self.n);
        self.stray
            .report(format_args!("the band ({lower} below, {upper} above) of the {n} × {n} matrix"))
    }

    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let (v, lower) = (v.elements(), self.band.lower);
        let rows = self.entries.chunks_exact(self.band.width());
        for (i, (out, row)) in out.elements_mut().iter_mut().zip(rows).enumerate() {
            let terms = row[lower.saturating_sub(i)..].iter().zip(&v[i.saturating_sub(lower)..]);
            *out = terms.fold(*out, |sum, (a, v)| sum + *a * *v);
        }
        Ok(())
    }

    fn factorise(&mut self, gamma: Real<V>, _: &V) -> Result<(), ProblemError> {
        let (n, band) = (self.n, self.band);
        let wide = band.width() + band.lower;
        if self.swaps.len() != n || self.factors.is_empty() {
            zeroed(&mut self.factors, (n + band.lower).checked_mul(wide))?;
            self.swaps.resize(n, 0);
        }
        self.factors[n * wide..].fill(num_traits::Zero::zero());
        Ok(band.unrolled(
            #[inline(always)]
            |band| self.eliminate(band, gamma),
        )?)
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        let b = b.elements_mut();
        self.padded.clear();
        self.padded.extend_from_slice(b);
        self.padded.resize(b.len() + self.band.width(), num_traits::Zero::zero());
        self.band.unrolled(
            #[inline(always)]
            |band| self.substitute(band),
        );
        b.copy_from_slice(&self.padded[..b.len()]);
        Ok(())
    }
}
