//! Gaussian elimination within a band.

use super::conditioning::{Conditioning, Pivots};
use super::entries::{Entries, Short, started};
use super::folds::{Along, Fold};
use super::refinement::Refinement;
use super::{Sign, narrow_lu, zeroed};
use crate::error::ProblemError;
use crate::scalar::{RealScalar, Scalar, inverse};
use num_traits::Zero;

/// The diagonals below and above the main one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Band {
    pub lower: usize,
    pub upper: usize,
}

impl Band {
    #[inline(always)]
    pub fn width(self) -> usize {
        self.lower + 1 + self.upper
    }

    /// The band, widened for the fill-in of partial pivoting.
    fn filled(self) -> Self {
        Self { upper: self.upper + self.lower, ..self }
    }

    /// Where the first of the rows has its diagonal entry, as seen from the `i`th row after it.
    #[inline(always)]
    fn below(self, i: usize) -> usize {
        i * self.width() + self.lower - i
    }
}

/// A banded matrix of `n` rows. Row `i` holds the columns from `i - lower` to `i + upper`.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, T> {
    pub n: usize,
    pub band: Band,
    pub values: &'a [T],
}

impl<T: Scalar> Entries<T> for Rows<'_, T> {
    #[inline(always)]
    fn size(self) -> usize {
        self.n
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, usize, T)) {
        let Band { lower, upper } = self.band;
        for (i, row) in self.values.chunks_exact(self.band.width()).enumerate() {
            for j in i.saturating_sub(lower)..(i + upper + 1).min(self.n) {
                visit(i, j, row[j + lower - i]);
            }
        }
    }

    /// A strip of lines at a time, and within it a diagonal at a time.
    #[inline(always)]
    fn fold<F: Fold<T>>(self, along: Along, fold: &mut F, sums: &mut Short<F::Sum>) {
        const STRIP: usize = 64;
        let (before, _) = along.turn((self.band.lower, self.band.upper));
        let (width, mut entries) = (self.band.width(), [T::zero(); STRIP]);
        for first in (0..self.n).step_by(STRIP) {
            let end = (first + STRIP).min(self.n);
            let sums = started(fold, first..end, sums);
            for diagonal in 0..width {
                let from = first.max(before.saturating_sub(diagonal));
                let to = end.min((self.n + before).saturating_sub(diagonal));
                if from >= to {
                    continue;
                }
                let place = (from, from + diagonal - before);
                let (i, j) = along.turn(place);
                let (values, entries) =
                    (&self.values[self.band.below(i) + j..], &mut entries[..to - from]);
                entries.iter_mut().enumerate().for_each(|(k, entry)| *entry = values[k * width]);
                fold.add(&mut sums[from - first..to - first], entries, place);
            }
            fold.finish(first, sums);
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct BandLu<T> {
    factors: Factors<T>,
    conditioning: Conditioning<T>,
    size: usize,
    refinement: Refinement<T>,
}

#[derive(Debug, Clone)]
enum Layout {
    /// As [`Rows`], with the reciprocals of the pivots, and `lower` rows of zeros after.
    Rows(Band),
    /// Those of `narrow_lu`.
    Tridiagonal,
    Pentadiagonal,
}

#[derive(Debug, Clone)]
struct Factors<T> {
    layout: Layout,
    values: Vec<T>,
    /// How far below each row its pivot was found. Empty if no rows were exchanged.
    swaps: Vec<usize>,
    /// The right-hand side with zeros after it. The padding spares the loops every edge case.
    padded: Vec<T>,
}

impl<T: Scalar> BandLu<T> {
    pub fn new() -> Self {
        let layout = Layout::Rows(Band { lower: 0, upper: 0 });
        let factors = Factors { layout, values: Vec::new(), swaps: Vec::new(), padded: Vec::new() };
        Self { factors, conditioning: Conditioning::new(), size: 0, refinement: Refinement::new() }
    }

    pub fn factorise(&mut self, a: Rows<'_, T>, gamma: T::Real) -> Result<(), ProblemError> {
        self.size = a.n;
        let pivots = match (a.band.lower, a.band.upper) {
            (1, 1) if a.n > 2 => self.factors.eliminate_narrow::<2>(a, gamma)?,
            (2, 2) if a.n > 3 => self.factors.eliminate_narrow::<3>(a, gamma)?,
            _ => {
                self.factors.lay_out(a, a.band, gamma)?;
                self.factors.eliminate_in_order(a.band, a.values, gamma)
            }
        };
        if pivots.need_no_review() {
            return Ok(());
        }
        self.conditioning.balance(a, gamma)?;
        if !pivots.stable {
            self.factorise_with_exchanges(a, gamma)?;
        }
        Ok(self.conditioning.verdict(a, gamma, |_, b| self.factors.solve(b))?)
    }

    #[cold]
    fn factorise_with_exchanges(
        &mut self,
        a: Rows<'_, T>,
        gamma: T::Real,
    ) -> Result<(), ProblemError> {
        let (Self { factors, conditioning, refinement, .. }, band) = (self, a.band.filled());
        refinement.prepare(a, gamma)?;
        factors.lay_out(a, band, gamma)?;
        let units = conditioning.row_units();
        for k in 0..a.n {
            let rows = &mut factors.values[k * band.width()..][..(band.lower + 1) * band.width()];
            let candidates = (0..=band.lower).map(|i| rows[band.below(i)]);
            let best = Conditioning::choose(&mut units[k..], candidates);
            (0..=band.upper).for_each(|j| rows.swap(band.lower + j, band.below(best) + j));
            factors.swaps.push(best);
            eliminate(band, rows);
        }
        Ok(())
    }

    pub fn solve(&mut self, b: &mut [T]) {
        if self.factors.swaps.is_empty() {
            self.factors.solve(b)
        } else {
            self.refinement.solve(b, |b| self.factors.solve(b))
        }
    }

    pub fn determinant_sign(&self) -> Option<Sign> {
        let Factors { layout, values, swaps, .. } = &self.factors;
        let pivots = match layout {
            Layout::Tridiagonal => Sign::of_product(narrow_lu::reciprocals::<T, 2>(values)),
            Layout::Pentadiagonal => Sign::of_product(narrow_lu::reciprocals::<T, 3>(values)),
            Layout::Rows(band) => Sign::of_product(
                values.chunks_exact(band.width()).take(self.size).map(|row| row[band.lower]),
            ),
        };
        Some(pivots? * Sign::of_count(swaps.iter().filter(|&&swap| swap > 0).count()))
    }
}

/// Clears the column below the pivot of the first of `rows`.
#[inline(always)]
fn eliminate<T: Scalar>(band: Band, rows: &mut [T]) {
    let (pivot_row, below) = rows.split_at_mut(band.width());
    let inverse = inverse(pivot_row[band.lower]);
    pivot_row[band.lower] = inverse;
    for i in 1..band.lower + 1 {
        let row = &mut below[band.below(i) - band.width()..][..=band.upper];
        let factor = row[0] * inverse;
        row[0] = factor;
        for j in 1..band.upper + 1 {
            row[j] = row[j] - factor * pivot_row[band.lower + j];
        }
    }
}

impl<T: Scalar> Factors<T> {
    /// Allocates `len` numbers, which are all to be written.
    fn reserve(&mut self, layout: Layout, len: Option<usize>) -> Result<(), ProblemError> {
        match len {
            Some(len) if len <= self.values.capacity() => self.values.resize(len, T::zero()),
            _ => zeroed(&mut self.values, len)?,
        }
        self.layout = layout;
        self.swaps.clear();
        Ok(())
    }

    fn eliminate_narrow<const N: usize>(
        &mut self,
        a: Rows<'_, T>,
        gamma: T::Real,
    ) -> Result<Pivots, ProblemError> {
        let layout = if N == 2 { Layout::Tridiagonal } else { Layout::Pentadiagonal };
        self.reserve(layout, Some(narrow_lu::workspace::<N>(a.n)))?;
        Ok(narrow_lu::eliminate::<T, N>(a.values, gamma, &mut self.values))
    }

    /// Becomes `I - γA`, in rows of this `band`.
    fn lay_out(&mut self, a: Rows<'_, T>, band: Band, gamma: T::Real) -> Result<(), ProblemError> {
        let width = band.width();
        self.reserve(Layout::Rows(band), (a.n + band.lower).checked_mul(width))?;
        let (values, padding) = self.values.split_at_mut(a.n * width);
        padding.fill(T::zero());
        if width == a.band.width() {
            values.iter_mut().zip(a.values).for_each(|(value, a)| *value = a.times(-gamma));
        } else {
            let rows = a.values.chunks_exact(a.band.width());
            for (row, a) in values.chunks_exact_mut(width).zip(rows) {
                (0..width).for_each(|j| row[j] = a.get(j).map_or(T::zero(), |a| a.times(-gamma)));
            }
        }
        for row in values.chunks_exact_mut(width) {
            row[band.lower] = row[band.lower] + T::one();
        }
        Ok(())
    }

    /// Eliminates without pivoting. It stops at a pivot that is swamped.
    #[inline(always)]
    fn eliminate_in_order(&mut self, band: Band, a: &[T], gamma: T::Real) -> Pivots {
        let (lower, width, mut pivots) = (band.lower, band.width(), Pivots::NONE);
        for (k, a) in a.chunks_exact(width).enumerate() {
            let diagonal = k * width + lower;
            let mut added = T::Real::zero();
            for j in 1..lower.min(band.upper) + 1 {
                if j <= k {
                    let above = self.values[diagonal - j * width + j];
                    added = added + (self.values[diagonal - j] * above).l1_norm();
                }
            }
            let rows = &mut self.values[k * width..][..(lower + 1) * width];
            let sizes = [a[lower].times(gamma).l1_norm(), rows[lower].l1_norm(), added];
            pivots = pivots.and(sizes, T::Real::precision());
            if !pivots.stable {
                break;
            }
            eliminate(band, rows);
        }
        pivots
    }

    fn solve(&mut self, b: &mut [T]) {
        let band = match self.layout {
            Layout::Tridiagonal => return narrow_lu::substitute::<T, 2>(&self.values, b),
            Layout::Pentadiagonal => return narrow_lu::substitute::<T, 3>(&self.values, b),
            Layout::Rows(band) => band,
        };
        self.padded.clear();
        self.padded.extend_from_slice(b);
        self.padded.resize(b.len() + band.width(), T::zero());
        self.substitute(band, b.len());
        b.copy_from_slice(&self.padded[..b.len()]);
    }

    #[inline(always)]
    fn substitute(&mut self, band: Band, n: usize) {
        let (lower, width) = (band.lower, band.width());
        for k in 0..n {
            let rows = &self.values[k * width..][..(lower + 1) * width];
            let b = &mut self.padded[k..][..=lower];
            if let Some(&swap) = self.swaps.get(k) {
                b.swap(0, swap);
            }
            for i in 1..lower + 1 {
                b[i] = b[i] - rows[band.below(i)] * b[0];
            }
        }
        for k in (0..n).rev() {
            let row = &self.values[k * width + lower..][..=band.upper];
            let x = &mut self.padded[k..][..=band.upper];
            x[0] = (1..band.upper + 1).rev().fold(x[0], |rest, j| rest - row[j] * x[j]) * row[0];
        }
    }
}
