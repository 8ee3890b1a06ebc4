//! General sparse matrices.

use super::conditioning::Conditioning;
use super::entries::Entries;
use super::faer_lu::{Pattern, SparseLu};
use super::product::Product;
use super::{Matrix, Stray, fits_f64, widen};
use crate::{Contiguous, ProblemError, Real, RealScalar, Scalar};
use num_complex::Complex64;
use std::fmt;

/// A sparse matrix, factorised by `faer`. Its scalar must be made of `f32` or `f64`.
///
/// Entries are [added](Self::add) in any order. The pattern is the places that were added to, and
/// is analysed again only when they change: add a zero to keep a place.
///
/// ```
/// use simi_core::{Linear, Sparse};
///
/// // Upwind advection round a ring.
/// let u0: Vec<f64> = (1..=40).map(f64::from).collect();
/// let mut problem = Linear::homogeneous(&u0).constant_matrix(Sparse::new(), |a| {
///     for i in 0..40 {
///         a.add(i, i, -40.0);
///         a.add((i + 1) % 40, i, 40.0);
///     }
/// });
/// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
/// ```
#[derive(Clone)]
pub struct Sparse<T> {
    n: usize,
    entries: Vec<(usize, usize, T)>,
    pattern: Pattern,
    /// `I - γA` on the pattern, balanced.
    shifted: Vec<Complex64>,
    used: Vec<bool>,
    lu: Option<Box<SparseLu>>,
    conditioning: Conditioning<T>,
    product: Product<T>,
    stray: Stray<T>,
}

impl<T: Scalar> Entries<T> for (usize, &[(usize, usize, T)]) {
    fn size(self) -> usize {
        self.0
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, usize, T)) {
        for &(i, j, value) in self.1 {
            visit(i, j, value);
        }
    }
}

impl<T: Scalar> Sparse<T> {
    /// A matrix that takes its size from the state.
    pub fn new() -> Self {
        Self {
            n: 0,
            entries: Vec::new(),
            pattern: Pattern::default(),
            shifted: Vec::new(),
            used: Vec::new(),
            lu: None,
            conditioning: Conditioning::new(),
            product: Product::new(),
            stray: Stray::new(),
        }
    }

    /// Adds `value` to an entry. A place outside the matrix makes the step fail.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: T) {
        if row < self.n && column < self.n {
            self.entries.push((row, column, value));
        } else {
            self.stray.catch((row, column));
        }
    }

    /// Writes `I - γA` on the pattern, unless the entries have other places. A pattern that
    /// remembered earlier entries would make the rounding depend on the past.
    fn scatter(&mut self, gamma: f64) -> Option<()> {
        let Pattern { starts, rows } = &self.pattern;
        self.shifted.clear();
        self.shifted.resize(rows.len(), 0.0.into());
        self.used.clear();
        self.used.resize(rows.len(), false);
        let units = self.conditioning.units();
        let scaled =
            self.entries.iter().map(|&(i, j, a)| (i, j, -gamma * widen(a) * (units[j] / units[i])));
        for (i, j, value) in scaled.chain((0..self.n).map(|i| (i, i, 1.0.into()))) {
            let (start, end) = (*starts.get(j)?, *starts.get(j + 1)?);
            let place = start + rows[start..end].binary_search(&i).ok()?;
            self.shifted[place] += value;
            self.used[place] = true;
        }
        (!self.used.contains(&false)).then_some(())
    }

    fn find_pattern(&mut self) {
        let new = self.entries.iter().map(|&(i, j, _)| (j, i)).chain((0..self.n).map(|i| (i, i)));
        let mut places: Vec<_> = new.collect();
        places.sort_unstable();
        places.dedup();
        let starts = (0..=self.n).map(|j| places.partition_point(|place| place.0 < j)).collect();
        (self.pattern, self.lu) =
            (Pattern { starts, rows: places.iter().map(|place| place.1).collect() }, None);
    }
}

impl<T: Scalar> Default for Sparse<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Sparse<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sparse")
            .field("size", &self.n)
            .field("entries", &self.entries.len())
            .finish_non_exhaustive()
    }
}

impl<V: Contiguous> Matrix<V> for Sparse<V::Scalar> {
    fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
        if !fits_f64::<V::Scalar>() {
            return Err(ProblemError::fatal(
                "`Sparse` needs a scalar made of f32 or f64; `Banded` and `Dense` take any",
            ));
        }
        if self.n != like.element_count() {
            *self = Self { n: like.element_count(), ..Self::new() };
        }
        self.entries.clear();
        self.product.invalidate();
        self.stray.place = None;
        Ok(())
    }

    fn finish(&mut self) -> Result<(), ProblemError> {
        self.stray.report(format_args!("the {0} × {0} matrix", self.n))
    }

    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.product.add((self.n, &self.entries[..]), &v.elements(), out.elements_mut());
        Ok(())
    }

    fn factorise(&mut self, gamma: Real<V>, _: &V) -> Result<(), ProblemError> {
        if self.n == 0 {
            return Ok(());
        }
        self.conditioning.balance((self.n, &self.entries[..]), gamma)?;
        while self.scatter(gamma.approximate()).is_none() {
            self.find_pattern();
        }
        let lu = match &mut self.lu {
            Some(lu) => lu,
            none => none.insert(Box::new(SparseLu::analyse(&self.pattern)?)),
        };
        lu.factorise::<V::Scalar>(&self.pattern, &self.shifted)?;
        let entries = (self.n, &self.entries[..]);
        Ok(self.conditioning.verdict(entries, gamma, |units, b| lu.solve(units, b))?)
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        if let Some(lu) = &mut self.lu {
            lu.solve(self.conditioning.units(), b.elements_mut());
        }
        Ok(())
    }

    fn product_is_exact(&self) -> bool {
        true
    }
}
