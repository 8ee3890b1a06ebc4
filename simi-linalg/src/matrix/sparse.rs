//! General sparse matrices.

use super::entries::Entries;
use super::faer_lu::{Pattern, SparseLu};
use super::large_lu::LargeLu;
use super::product::Product;
use super::supernodes::Supernodes;
use super::{Matrix, Stray, fits_f64};
use crate::{Contiguous, ProblemError, Real, Scalar};
use std::fmt;

/// A sparse matrix. Its scalar must be made of `f32` or `f64`.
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
    analysis: Option<Box<(Pattern, LargeLu<T, SparseLu>)>>,
    /// The row and column of each entry when they were last factorised, and its place in the factors.
    places: Vec<((usize, usize), usize)>,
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
            analysis: None,
            places: Vec::new(),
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

    /// Finds a place for each entry, unless they came as before. A pattern that remembered earlier
    /// entries would make the rounding depend on the past.
    fn analyse(&mut self) -> Result<(), ProblemError> {
        let indices = || self.entries.iter().map(|&(i, j, _)| (i, j));
        if self.analysis.is_some() && indices().eq(self.places.iter().map(|place| place.0)) {
            return Ok(());
        }
        let pattern = Pattern::new(self.n, indices());
        let analysis = match self.analysis.take().filter(|known| known.0 == pattern) {
            Some(known) => known,
            None => {
                let lu = LargeLu::new(Supernodes::of(&pattern)?);
                Box::new((pattern, lu))
            }
        };
        self.places.clear();
        self.places.extend(indices().map(|at| (at, analysis.1.nodes().place(at))));
        self.analysis = Some(analysis);
        Ok(())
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
        if self.n > 0 {
            self.analyse()?;
        }
        let Some((pattern, lu)) = self.analysis.as_deref_mut() else { return Ok(()) };
        lu.factorise((pattern, &self.entries), self.places.iter().map(|place| place.1), gamma)
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        if let Some((_, lu)) = self.analysis.as_deref_mut() {
            lu.solve(b.elements_mut());
        }
        Ok(())
    }

    fn product_is_exact(&self) -> bool {
        true
    }
}
