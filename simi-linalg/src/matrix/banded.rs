//! Banded matrices.

use super::band_lu::{Band, BandLu, Rows};
use super::pencil::{Assembled, Pencil};
use super::product::{Product, add_plainly};
use super::{Differenced, Fillable, Matrix, Sign, Stray, Structure, zeroed};
use crate::error::ProblemError;
use crate::scalar::Scalar;
use crate::vector::{Contiguous, Real};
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
    /// Laid out as [`Rows`].
    entries: Vec<T>,
    lu: BandLu<T>,
    product: Product<T>,
    /// The factors with a mass matrix, if those are the last.
    pencil: Option<Box<Pencil<T, Self>>>,
    stray: Stray<T>,
}

impl<T: Scalar> Banded<T> {
    /// A matrix with `lower` diagonals below the main one and `upper` above it.
    pub fn new(lower: usize, upper: usize) -> Self {
        let (band, lu, product) = (Band { lower, upper }, BandLu::new(), Product::new());
        Self {
            asked: band,
            band,
            n: 0,
            entries: Vec::new(),
            lu,
            product,
            pencil: None,
            stray: Stray::new(),
        }
    }

    #[inline(always)]
    fn slot(&self, i: usize, j: usize) -> Option<usize> {
        let column = j.wrapping_add(self.band.lower).wrapping_sub(i);
        (i < self.n && j < self.n && column < self.band.width())
            .then(|| i * self.band.width() + column)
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

impl<T: Scalar> Fillable<T> for Banded<T> {
    type Layout = super::InBand;

    #[inline(always)]
    fn structure(&self) -> Structure {
        Structure::Band(self.band.lower, self.band.upper)
    }

    #[inline(always)]
    fn entry(&mut self, place: (usize, usize)) -> &mut T {
        &mut self[place]
    }
}

impl<T: Scalar> Differenced<T> for Banded<T> {}

impl<T: Scalar> Assembled<T> for Banded<T> {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, value: T) {
        self[(row, column)] = self[(row, column)] + value;
    }
}

impl<V: Contiguous> Matrix<V> for Banded<V::Scalar> {
    fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
        let n = like.element_count();
        let band = Band { lower: self.asked.lower.min(n), upper: self.asked.upper.min(n) };
        (self.n, self.band, self.stray.place) = (n, band, None);
        self.product.invalidate();
        zeroed(&mut self.entries, n.checked_mul(band.width()))
    }

    fn finish(&mut self) -> Result<(), ProblemError> {
        let (Band { lower, upper }, n) = (self.asked, self.n);
        self.stray
            .report(format_args!("the band ({lower} below, {upper} above) of the {n} × {n} matrix"))
    }

    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let rows = Rows { n: self.n, band: self.band, values: &self.entries };
        self.product.add(rows, &v.elements(), out.elements_mut());
        Ok(())
    }

    fn factorise(&mut self, gamma: Real<V>, _: &V) -> Result<(), ProblemError> {
        self.pencil = None;
        self.lu.factorise(Rows { n: self.n, band: self.band, values: &self.entries }, gamma)
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        if let Some(pencil) = &mut self.pencil {
            return pencil.solve(b);
        }
        self.lu.solve(b.elements_mut());
        Ok(())
    }

    fn factorisation_cost(&self, unknowns: usize) -> Option<f64> {
        let [lower, upper] = [self.asked.lower, self.asked.upper].map(|w| w.min(unknowns) as f64);
        Some(1.0 + lower * upper / (lower + upper + 1.0))
    }

    fn determinant_sign(&self) -> Option<Sign> {
        match &self.pencil {
            Some(pencil) => pencil.determinant_sign(Matrix::<V>::determinant_sign(&pencil.inner)),
            None => self.lu.determinant_sign(),
        }
    }

    super::mass_behind_pointer!();

    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        let mut pencil =
            self.pencil.take().unwrap_or_else(|| Box::new(Pencil::new(Self::new(0, 0))));
        let [mass, a] = [mass, self].map(|matrix| Rows {
            n: matrix.n,
            band: matrix.band,
            values: &matrix.entries,
        });
        // An equation moves to the place of an unknown in its band.
        let reach = self.band.lower + self.band.upper;
        let outcome =
            pencil.pair(mass, a, gamma).map_err(ProblemError::from).and_then(|is_permuted| {
                pencil.inner.asked =
                    if is_permuted { Band { lower: reach, upper: reach } } else { self.band };
                pencil.factorise((mass, a), gamma, like)
            });
        self.pencil = Some(pencil);
        outcome
    }

    #[inline]
    fn multiply_add_as_mass(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        add_plainly(
            Rows { n: self.n, band: self.band, values: &self.entries },
            &v.elements(),
            out.elements_mut(),
        );
        Ok(())
    }

    fn is_compensated(&self) -> bool {
        true
    }
}
