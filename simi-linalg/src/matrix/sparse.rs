//! General sparse matrices.

use super::entries::Entries;
use super::faer_lu::{Pattern, SparseLu};
use super::large_lu::{LargeLu, Planned};
use super::pencil::{Assembled, Pencil};
use super::product::{Product, add_plainly};

use super::{Fillable, Matrix, Sign, Stray, Structure, fits_f64, zeroed};
use crate::error::ProblemError;
use crate::scalar::Scalar;
use crate::vector::{Contiguous, Real};

use std::borrow::Borrow;
use std::fmt;

/// What a factorisation is taken to cost, in solves, until there has been one.
const UNKNOWN_COST: f64 = 8.0;

/// A sparse matrix. Its scalar must be made of `f32` or `f64`.
///
/// Entries are [added](Self::add) in any order. The pattern is the places that were added to, and
/// is analysed again only when they change: add a zero to keep a place. A large symmetric matrix is
/// noticed, and gets Cholesky's factors at about half the cost.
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
    given: Option<Given>,
    analysis: Option<Box<Analysis<T>>>,
    /// The row and column of each entry when they were last factorised, and its index in the pattern.
    indices: Vec<((usize, usize), usize)>,
    product: Product<T>,
    /// The factors with a mass matrix, if those are the last.
    pencil: Option<Box<Pencil<T, Self>>>,
    stray: Stray<T>,
    /// Why compressed rows were not added, should the caller drop that error.
    refusal: Option<String>,
}

/// What is kept for as long as the pattern lasts.
#[derive(Clone)]
struct Analysis<T> {
    pattern: Pattern,
    /// For each entry of the pattern: its place in the factors, and the sum of what was added to it.
    places: Vec<usize>,
    sums: Vec<T>,
    lu: LargeLu<T, Planned<T>, SparseLu>,
}

impl<T: Scalar> Analysis<T> {
    fn new(pattern: Pattern) -> Result<Self, ProblemError> {
        let (planned, places) = Planned::new(&pattern)?;
        Ok(Self { pattern, places, sums: Vec::new(), lu: LargeLu::new(planned) })
    }
}

/// The places at which finite differences are to look.
#[derive(Clone)]
enum Given {
    Places(Vec<(usize, usize)>),
    Ring { lower: usize, upper: usize },
}

impl<T: Scalar> Fillable<T> for Sparse<T> {
    type Layout = super::InPattern;

    fn structure(&self) -> Structure {
        Structure::Pattern
    }

    fn places(&self) -> Option<Vec<(usize, usize)>> {
        let n = self.n;
        Some(match self.given.as_ref()? {
            Given::Places(places) => places.clone(),
            Given::Ring { lower, upper } => {
                let offsets = n - n.min(*lower)..=n + n.min(*upper);
                (0..n).flat_map(|i| offsets.clone().map(move |k| (i, (i + k) % n))).collect()
            }
        })
    }

    #[inline]
    fn entry(&mut self, (row, column): (usize, usize)) -> &mut T {
        &mut self.entries.push_mut((row, column, T::zero())).2
    }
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
            given: None,
            analysis: None,
            indices: Vec::new(),
            product: Product::new(),
            pencil: None,
            stray: Stray::new(),
            refusal: None,
        }
    }

    /// A matrix for finite differences, which look at the diagonal and at these rows and columns,
    /// and do not search for more. A place outside the matrix makes the step fail.
    pub fn with_pattern(places: impl IntoIterator<Item = (usize, usize)>) -> Self {
        Self { given: Some(Given::Places(places.into_iter().collect())), ..Self::new() }
    }

    /// As [`with_pattern`](Self::with_pattern), for a band that wraps round into the corners, as on
    /// a periodic line.
    pub fn periodic_band(lower: usize, upper: usize) -> Self {
        Self { given: Some(Given::Ring { lower, upper }), ..Self::new() }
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

    /// [Adds](Self::add) each `(row, column, value)`. Those of one place are summed.
    pub fn add_triplets(
        &mut self,
        triplets: impl IntoIterator<Item = (usize, usize, impl Borrow<T>)>,
    ) {
        triplets
            .into_iter()
            .for_each(|(row, column, value)| self.add(row, column, *value.borrow()));
    }

    /// Adds a matrix in compressed rows (CSR): row `i` has the `columns` and `values` from `offsets[i]` up to
    /// `offsets[i + 1]`, in any order. Indices count from 0.
    ///
    /// ```
    /// use simi_core::{Linear, Sparse};
    ///
    /// let (offsets, columns, values) = ([0, 2, 3], [0, 1, 1], [-2.0, 1.0, -5.0]);
    /// let u0 = vec![1.0_f64; 2];
    /// let mut problem = Linear::homogeneous(&u0)
    ///     .constant_matrix(Sparse::new(), |a| a.add_compressed_rows(&offsets, &columns, &values));
    /// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// The three slices do not describe a matrix of the state's size. Nothing is added then, and the step fails.
    pub fn add_compressed_rows(
        &mut self,
        offsets: &[usize],
        columns: &[usize],
        values: &[T],
    ) -> Result<(), ProblemError> {
        let (n, count) = (self.n, values.len());
        let fault = if offsets.len() != n + 1 {
            format!("{n} rows need {} `offsets`, not {}", n + 1, offsets.len())
        } else if columns.len() != count {
            format!("there are {} `columns` for {count} `values`", columns.len())
        } else if offsets[0] != 0 || offsets[n] != count || !offsets.is_sorted() {
            format!("`offsets` must rise from 0 to the number of values, {count}")
        } else if let Some(column) = columns.iter().find(|&&column| column >= n) {
            format!("`columns` holds {column}, but the matrix has {n}, counted from 0")
        } else {
            for (row, ends) in offsets.windows(2).enumerate() {
                self.entries.extend((ends[0]..ends[1]).map(|k| (row, columns[k], values[k])));
            }
            return Ok(());
        };
        Err(ProblemError::fatal(self.refusal.insert(format!("compressed rows: {fault}")).clone()))
    }

    /// What a factorisation costs, in solves.
    pub(super) fn cost(&self) -> f64 {
        let factorised = self.pencil.as_ref().map_or(self, |pencil| &pencil.inner);
        factorised.analysis.as_ref().map_or(UNKNOWN_COST, |known| known.lu.straight.cost())
    }

    /// Finds a place for each entry, unless they came as before. A pattern that remembered earlier
    /// entries would make the rounding depend on the past.
    fn analyse(&mut self) -> Result<(), ProblemError> {
        let places = || self.entries.iter().map(|&(i, j, _)| (i, j));
        if self.analysis.is_some() && places().eq(self.indices.iter().map(|known| known.0)) {
            return Ok(());
        }
        let pattern = Pattern::new(self.n, places());
        let analysis = match self.analysis.take().filter(|known| known.pattern == pattern) {
            Some(known) => known,
            None => Box::new(Analysis::new(pattern)?),
        };
        self.indices.clear();
        self.indices.extend(places().filter_map(|at| Some((at, analysis.pattern.find(at)?))));
        self.analysis = Some(analysis);
        Ok(())
    }
}

impl<T: Scalar> Sparse<T> {
    /// That of `I - γA`.
    pub(super) fn own_determinant_sign(&self) -> Option<Sign> {
        self.analysis.as_ref()?.lu.determinant_sign()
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

impl<T: Scalar> Assembled<T> for Sparse<T> {
    const SYMMETRIC: bool = true;

    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, value: T) {
        self.add(row, column, value);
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
            *self = Self { n: like.element_count(), given: self.given.take(), ..Self::new() };
        }
        self.entries.clear();
        self.refusal = None;
        self.product.invalidate();
        self.stray.place = None;
        Ok(())
    }

    fn finish(&mut self) -> Result<(), ProblemError> {
        self.refusal.take().map_or(Ok(()), |message| Err(ProblemError::fatal(message)))?;
        self.stray.report(format_args!("the {0} × {0} matrix", self.n))
    }

    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.product.add((self.n, &self.entries[..]), &v.elements(), out.elements_mut());
        Ok(())
    }

    fn factorise(&mut self, gamma: Real<V>, _: &V) -> Result<(), ProblemError> {
        self.pencil = None;
        if self.n > 0 {
            self.analyse()?;
        }
        let Some(Analysis { pattern, places, sums, lu }) = self.analysis.as_deref_mut() else {
            return Ok(());
        };
        zeroed(sums, Some(places.len()))?;
        for (&(.., value), &(_, k)) in self.entries.iter().zip(&self.indices) {
            sums[k] = sums[k] + value;
        }
        lu.factorise((pattern, &self.entries), (places, sums), gamma)
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        if let Some(pencil) = &mut self.pencil {
            return pencil.solve(b);
        }
        if let Some(analysis) = &mut self.analysis {
            analysis.lu.solve(b.elements_mut());
        }
        Ok(())
    }

    fn factorisation_cost(&self, _: usize) -> Option<f64> {
        Some(self.cost())
    }

    fn determinant_sign(&self) -> Option<Sign> {
        match &self.pencil {
            Some(pencil) => pencil.determinant_sign(Matrix::<V>::determinant_sign(&pencil.inner)),
            None => self.own_determinant_sign(),
        }
    }

    super::mass_behind_pointer!();

    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        let mut pencil = self.pencil.take().unwrap_or_else(|| Box::new(Pencil::new(Self::new())));
        let [mass, a] = [mass, self].map(|matrix| (matrix.n, &matrix.entries[..]));
        let outcome = pencil.pair_and_factorise((mass, a), gamma, like);
        self.pencil = Some(pencil);
        outcome
    }

    #[inline]
    fn multiply_add_as_mass(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        add_plainly((self.n, &self.entries[..]), &v.elements(), out.elements_mut());
        Ok(())
    }

    fn is_compensated(&self) -> bool {
        true
    }
}
