//! Pivots and the verdict "singular", whatever the units of the unknowns.
//!
//! A change of units turns `M = I - γA` into `D⁻¹ M D`. LU without pivoting does not
//! notice that, so it is tried first, and kept unless it swamps a pivot. Then `M` is given the units
//! in which it is balanced, and rows are exchanged in those. Its condition is estimated after that,
//! or if a pivot was small.

use super::entries::{Entries, Short, refill};
use crate::error::SolveError;
use crate::noise::random;
use crate::scalar::{RealScalar, Scalar};
use num_traits::Float;

/// What the pivots of an LU without pivoting were like.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pivots {
    /// None was swamped by the elimination, so the factors are accurate.
    pub stable: bool,
    /// None was what is left of a cancellation, so the matrix is regular.
    large: bool,
}

impl Pivots {
    pub const NONE: Self = Self { stable: true, large: true };

    /// With one more: the sizes of `γ a[k][k]` and of the pivot, and the sum of `|l[k][j] u[j][k]|`.
    /// That sum is the element growth. Up to 128 times `1 + |γ a[k][k]|`, its rounding costs the
    /// entry about 7 bits at most.
    #[inline(always)]
    pub fn and<R: RealScalar>(self, [entry, pivot, added]: [R; 3], precision: R) -> Self {
        let own = R::one() + entry;
        Self {
            stable: self.stable & (added <= R::of(128.0) * own) & (pivot > R::zero()),
            large: self.large & (pivot > precision.sqrt().sqrt() * (own + added)),
        }
    }

    /// Together with those of another part of the matrix.
    pub fn with(self, other: Self) -> Self {
        Self { stable: self.stable & other.stable, large: self.large & other.large }
    }

    #[inline(always)]
    pub fn need_no_review(self) -> bool {
        self.stable & self.large
    }
}

const MAX_SWEEPS: usize = 100;

#[derive(Debug, Clone)]
pub(super) struct Conditioning<T> {
    /// The unit of each unknown, a power of two.
    units: Short<f64>,
    sums: Short<[f64; 2]>,
    probe: Short<T>,
}

impl<T: Scalar> Conditioning<T> {
    pub fn new() -> Self {
        Self { units: Short::new(), sums: Short::new(), probe: Short::new() }
    }

    #[cfg(feature = "faer")]
    pub fn units(&self) -> &[f64] {
        &self.units
    }

    /// Finds units in which each row of `M` is about as large as its column (Osborne, 1960). The
    /// diagonal counts in both, so a coupling in one direction shrinks to its size and no further.
    pub fn balance(&mut self, a: impl Entries<T>, gamma: T::Real) -> Result<(), SolveError> {
        let (units, gamma) = (refill(&mut self.units, a.size(), 1.0), gamma.approximate().abs());
        for sweep in 0..MAX_SWEEPS {
            let sums = refill(&mut self.sums, a.size(), [1.0; 2]);
            a.for_each(|i, j, a| {
                let size = gamma * a.l1_norm().approximate();
                let size = if sweep == 0 { size } else { size * (units[j] / units[i]) };
                sums[i][0] += size;
                sums[j][1] += size;
            });
            if !sums.iter().all(|[row, column]| (row + column).is_finite()) {
                return Err(SolveError::NonFinite);
            }
            // Small imbalances add up along a chain, so once begun the work is done closely.
            let slack = if sweep == 0 { 16.0 } else { 2.0 };
            if sums.iter().all(|[row, column]| row.max(*column) <= slack * row.min(*column)) {
                break;
            }
            for (unit, [row, column]) in units.iter_mut().zip(sums) {
                *unit = (*unit * (*row / *column).sqrt().sqrt()).clamp(1e-120, 1e120);
            }
        }
        const EXPONENT: u64 = 0x7ff << 52;
        units.iter_mut().for_each(|unit| *unit = f64::from_bits(unit.to_bits() & EXPONENT));
        Ok(())
    }

    /// Judges the balanced and factorised `M`, where `solve(units, b)` replaces `b` by `M⁻¹ b`.
    ///
    /// Power iteration finds by what share of itself the rounding of the entries can move a
    /// solution. A very stiff matrix has a large share and is still of use, since its inverse is
    /// small. A singular one has both a large share and a large inverse.
    pub fn verdict(
        &mut self,
        a: impl Entries<T>,
        gamma: T::Real,
        mut solve: impl FnMut(&[f64], &mut [T]),
    ) -> Result<(), SolveError> {
        let (units, of) = (&self.units[..], T::Real::of);
        let (precision, gamma) = (T::Real::precision().approximate(), gamma.approximate().abs());
        let x = refill(&mut self.probe, a.size(), T::zero());
        for (i, (x, unit)) in x.iter_mut().zip(units).enumerate() {
            // The golden ratio's multiples share no pattern with a matrix.
            *x = T::from_real(of(unit * (0.4 + 0.6 * (0.618_033_988_749_895 * i as f64).fract())));
        }
        let size = |x: T| x.l1_norm().approximate();
        // Solves, and scales the result back to size 1. Returns the size that it had.
        let mut iterate = |x: &mut [T]| {
            solve(units, x);
            let sizes = x.iter().zip(units).map(|(&x, unit)| size(x) / unit);
            let (sum, most) = sizes.fold((0.0, 0.0), |(sum, most), x| (sum + x, x.max(most)));
            x.iter_mut().for_each(|x| *x = x.times(of(1.0 / most)));
            if Float::is_finite(sum) { Ok(most) } else { Err(SolveError::Singular) }
        };
        let mut share = 0.0;
        for round in 0..4 {
            let terms = refill(&mut self.sums, a.size(), [0.0; 2]);
            a.for_each(|i, j, a| terms[i][0] += size(a) * size(x[j]));
            for (i, (x, [terms, _])) in x.iter_mut().zip(terms).enumerate() {
                // For a matrix of one sign those sums lie in its range, however singular it is.
                let share = if round == 0 { 0.5 + 0.5 * random(i as u64, 0) } else { 1.0 };
                let sign = if x.is_zero() { T::one() } else { x.times(Float::recip(x.l1_norm())) };
                let sign = if sign.is_finite() { sign } else { T::one() };
                *x = sign.times(of(share * (size(*x) + gamma * *terms)));
            }
            share = precision * iterate(x)?;
            if (round > 0 && share < 1.0 / 32.0) || share == 0.0 {
                return Ok(());
            }
        }
        if share * iterate(x)?.clamp(1.0, 64.0) < 2.0 { Ok(()) } else { Err(SolveError::Singular) }
    }

    /// Among the rows whose `units` are given, the one whose candidate for the pivot is the
    /// largest in its row's unit. `units` follows the exchange that the caller is to make.
    #[inline(always)]
    pub fn choose(units: &mut [f64], candidates: impl Iterator<Item = T>) -> usize {
        let (mut best, mut most) = (0, 0.0);
        for (i, (candidate, unit)) in candidates.zip(&*units).enumerate() {
            let size = candidate.l1_norm().approximate() / unit;
            if size > most {
                (best, most) = (i, size);
            }
        }
        units.swap(0, best);
        best
    }

    /// A copy of the units, for [`choose`](Self::choose) to rearrange.
    pub fn row_units(&mut self) -> &mut [f64] {
        let rows = &mut self.sums.as_flattened_mut()[..self.units.len()];
        rows.copy_from_slice(&self.units);
        rows
    }
}
