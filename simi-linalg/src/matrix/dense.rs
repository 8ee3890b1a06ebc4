//! Full matrices.

use super::entries::Full;
use super::pencil::{Assembled, Pencil};
use super::product::{Product, add_plainly};
use super::{Differenced, Matrix, Stray, lu, sealed, zeroed};
#[cfg(feature = "faer")]
use super::{faer_lu::DenseLu, large_lu::LargeLu, supernodes::Supernodes};
use crate::error::ProblemError;
use crate::scalar::Scalar;
use crate::vector::{Contiguous, Real};
use std::fmt;
use std::ops::{Index, IndexMut};

/// Matrices up to this size are stored inline.
const SMALL: usize = 16;
/// Beyond this a factorisation takes minutes, and the choice of `Dense` was a mistake.
const LARGEST: usize = 20_000;

/// A full matrix, indexed by `(row, column)`.
///
/// Up to 16 unknowns it lives on the stack. Larger ones use the kernels of `faer`, given that
/// feature and a scalar made of `f32` or `f64`, and otherwise by plain elimination.
///
/// ```
/// use simi_core::{Dense, Linear};
///
/// let u0 = [1.0_f64, 2.0];
/// let mut problem = Linear::homogeneous(&u0)
///     .constant_matrix(Dense::new(), |a| a.set_rows([[-1.0, 100.0], [0.0, -2.0]]));
/// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
/// ```
#[derive(Clone)]
pub struct Dense<T> {
    n: usize,
    small: Parts<[T; SMALL * SMALL], [usize; SMALL]>,
    large: Parts<Vec<T>, Vec<usize>>,
    #[cfg(feature = "faer")]
    faer: Option<Box<LargeLu<T, DenseLu>>>,
    product: Product<T>,
    /// The factors with a mass matrix, if those are the last.
    pencil: Option<Box<Pencil<T, Self>>>,
    stray: Stray<T>,
    misfit: Option<usize>,
}

#[derive(Clone)]
struct Parts<E, S> {
    entries: E,
    factors: E,
    swaps: S,
}

impl<T: Scalar> Dense<T> {
    /// A matrix that takes its size from the state.
    pub fn new() -> Self {
        let zeros = [T::zero(); SMALL * SMALL];
        Self {
            n: 0,
            small: Parts { entries: zeros, factors: zeros, swaps: [0; SMALL] },
            large: Parts { entries: Vec::new(), factors: Vec::new(), swaps: Vec::new() },
            #[cfg(feature = "faer")]
            faer: None,
            product: Product::new(),
            pencil: None,
            stray: Stray::new(),
            misfit: None,
        }
    }

    /// Sets all entries, row by row. Another size than the state's makes the step fail.
    #[inline(always)]
    pub fn set_rows<const N: usize>(&mut self, rows: [[T; N]; N]) {
        if N == self.n && N <= SMALL {
            return self.small.entries[..N * N].copy_from_slice(rows.as_flattened());
        }
        self.misfit = (N != self.n).then_some(N);
        for (i, row) in rows.iter().enumerate() {
            row.iter().enumerate().for_each(|(j, entry)| self[(i, j)] = *entry);
        }
    }

    #[inline(always)]
    fn entries(&self, n: usize) -> &[T] {
        if n <= SMALL { &self.small.entries } else { &self.large.entries }
    }
}

impl<T: Scalar> Default for Dense<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Dense<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dense").field("size", &self.n).finish_non_exhaustive()
    }
}

/// Outside the matrix, this is zero.
impl<T: Scalar> Index<(usize, usize)> for Dense<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &T {
        if i < self.n && j < self.n {
            &self.entries(self.n)[i * self.n + j]
        } else {
            &self.stray.zero
        }
    }
}

/// A write outside the matrix makes the step fail.
impl<T: Scalar> IndexMut<(usize, usize)> for Dense<T> {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut T {
        match self.n {
            n if i >= n || j >= n => self.stray.catch((i, j)),
            n @ ..=SMALL => &mut self.small.entries[i * n + j],
            n => &mut self.large.entries[i * n + j],
        }
    }
}

impl<T: Scalar> sealed::Fillable<T> for Dense<T> {
    type Kind = sealed::IsSparse<false>;

    #[inline(always)]
    fn structure(&self) -> sealed::Structure {
        sealed::Structure::Band(usize::MAX / 4, usize::MAX / 4)
    }

    #[inline(always)]
    fn entry(&mut self, place: (usize, usize)) -> &mut T {
        &mut self[place]
    }
}

impl<T: Scalar> Differenced<T> for Dense<T> {}

impl<T: Scalar> Assembled<T> for Dense<T> {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, value: T) {
        self[(row, column)] = self[(row, column)] + value;
    }
}

// Sizes are read from the vectors, not from `self`, so that they are constants for an array.
impl<V: Contiguous> Matrix<V> for Dense<V::Scalar> {
    #[inline(always)]
    fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
        self.n = like.element_count();
        (self.stray.place, self.misfit) = (None, None);
        self.product.invalidate();
        match like.element_count() {
            n @ ..=SMALL => {
                self.small.entries[..n * n].fill(num_traits::Zero::zero());
                Ok(())
            }
            n @ ..=LARGEST => zeroed(&mut self.large.entries, Some(n * n)),
            n => Err(ProblemError::fatal(format!(
                "{n} unknowns are too many for a dense matrix: choose a banded, sparse or matrix-free one; an `Ode` takes `finite_differences(Sparse::new())`"
            ))),
        }
    }

    #[inline(always)]
    fn finish(&mut self) -> Result<(), ProblemError> {
        if let Some(rows) = self.misfit {
            return Err(ProblemError::fatal(format!(
                "shape mismatch: `set_rows` got {rows} rows for {} unknowns",
                self.n
            )));
        }
        self.stray.report(format_args!("the {0} × {0} matrix", self.n))
    }

    #[inline]
    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let entries = if self.n <= SMALL { &self.small.entries[..] } else { &self.large.entries };
        self.product.add(Full(self.n, entries), &v.elements(), out.elements_mut());
        Ok(())
    }

    #[inline(always)]
    fn factorise(&mut self, gamma: Real<V>, like: &V) -> Result<(), ProblemError> {
        self.pencil = None;
        let n = like.element_count();
        if n <= SMALL {
            let Parts { entries, factors, swaps } = &mut self.small;
            return Ok(lu::factorise(entries, gamma, factors, &mut swaps[..n])?);
        }
        let Parts { entries, factors, swaps } = &mut self.large;
        #[cfg(feature = "faer")]
        if super::fits_f64::<V::Scalar>() {
            self.faer.take_if(|lu| lu.nodes().turns.len() != n);
            let lu = self.faer.get_or_insert_with(|| Box::new(LargeLu::new(Supernodes::full(n))));
            return lu.factorise(Full(n, entries), gamma);
        }
        zeroed(factors, Some(n * n))?;
        swaps.resize(n, 0);
        Ok(lu::factorise(entries, gamma, factors, swaps)?)
    }

    #[inline(always)]
    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        if let Some(pencil) = &mut self.pencil {
            return pencil.solve(b);
        }
        match b.elements_mut() {
            b if b.len() <= SMALL => lu::solve(&self.small.factors, &self.small.swaps, b),
            #[cfg(feature = "faer")]
            b if let Some(lu) = &mut self.faer => lu.solve(b),
            b => lu::solve(&self.large.factors, &self.large.swaps, b),
        }
        Ok(())
    }

    #[inline(always)]
    fn price(&self, unknowns: usize) -> Option<f64> {
        // It has `n / 3` times the operations of a solve, and runs about six times as fast.
        (unknowns > SMALL).then_some(4.0 + unknowns as f64 / 18.0)
    }

    #[inline]
    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        let mut pencil = self.pencil.take().unwrap_or_else(|| Box::new(Pencil::new(Self::new())));
        let [mass, a] = [mass, self]
            .map(|matrix| Full(like.element_count(), matrix.entries(like.element_count())));
        let small = mass.0 <= SMALL;
        let outcome = if small && pencil.divide_full([mass, a], gamma, |c| &mut c.small.entries) {
            pencil.inner.factorise(num_traits::One::one(), like)
        } else {
            pencil.pair(mass, a, gamma)?;
            pencil.factorise((mass, a), gamma, like)
        };
        self.pencil = Some(pencil);
        outcome
    }

    #[inline]
    fn multiply_add_plainly(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        add_plainly(
            Full(v.element_count(), self.entries(v.element_count())),
            &v.elements(),
            out.elements_mut(),
        );
        Ok(())
    }

    fn product_is_exact(&self) -> bool {
        true
    }
}
