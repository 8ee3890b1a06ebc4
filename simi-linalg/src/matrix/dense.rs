//! Full matrices.

use super::entries::Full;
use super::large_dense::LargeDense;
use super::pencil::{Assembled, Pencil};
use super::product::{Product, add_plainly};
use super::{Differenced, Fillable, Matrix, Sign, Stray, Structure, lu};
use crate::error::{ProblemError, SolveError};
use crate::scalar::Scalar;
use crate::vector::{Contiguous, Real};
use std::fmt;
use std::mem::needs_drop;
use std::ops::{Index, IndexMut};

/// Matrices up to this size are stored inline.
const SMALL: usize = 16;
/// Beyond this a factorisation takes minutes, and the choice of `Dense` was a mistake.
const LARGEST: usize = 20_000;

/// A full matrix, indexed by `(row, column)`.
///
/// Up to 16 unknowns it lives on the stack. Given the feature `faer` and a scalar made of `f32` or `f64`, a larger one
/// is factorised in blocks, or as a sparse matrix if at most a third of its entries have been written.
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
    small: Small<T>,
    large: LargeDense<T>,
    product: Product<T>,
    /// The factors with a mass matrix, if those are the last.
    pencil: Option<Box<Pencil<T, Self>>>,
    stray: Stray<T>,
    misfit: Option<usize>,
}

#[derive(Clone)]
struct Small<T> {
    entries: [T; SMALL * SMALL],
    factors: [T; SMALL * SMALL],
    swaps: [usize; SMALL],
}

impl<T: Scalar> Small<T> {
    #[inline(always)]
    fn factorise(&mut self, n: usize, gamma: T::Real) -> Result<(), SolveError> {
        lu::factorise(&self.entries, gamma, &mut self.factors, &mut self.swaps[..n])
    }

    /// For a size that is not a constant.
    #[inline(never)]
    fn factorise_any(&mut self, n: usize, gamma: T::Real) -> Result<(), SolveError> {
        lu::unrolled(
            n,
            #[inline(always)]
            |n| self.factorise(n, gamma),
        )
    }

    #[inline(never)]
    fn solve_any(&self, b: &mut [T]) {
        lu::unrolled(
            b.len(),
            #[inline(always)]
            |n| lu::solve(&self.factors, &self.swaps, &mut b[..n]),
        );
    }
}

impl<T: Scalar> Dense<T> {
    /// A matrix that takes its size from the state.
    pub fn new() -> Self {
        let zeros = [T::zero(); SMALL * SMALL];
        Self {
            n: 0,
            small: Small { entries: zeros, factors: zeros, swaps: [0; SMALL] },
            large: LargeDense::new(),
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
        match self.n {
            n if i >= n || j >= n => &self.stray.zero,
            n @ ..=SMALL => &self.small.entries[i * n + j],
            _ => self.large.get(i, j),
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
            _ => self.large.get_mut(i, j),
        }
    }
}

impl<T: Scalar> Fillable<T> for Dense<T> {
    type Layout = super::InBand;

    #[inline(always)]
    fn structure(&self) -> Structure {
        Structure::FULL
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
            n @ ..=LARGEST => self.large.clear(n),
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
        match self.n {
            n @ ..=SMALL => {
                self.product.add(Full(n, &self.small.entries), &v.elements(), out.elements_mut())
            }
            _ => self.product.add(&self.large, &v.elements(), out.elements_mut()),
        }
        Ok(())
    }

    #[inline(always)]
    fn factorise(&mut self, gamma: Real<V>, like: &V) -> Result<(), ProblemError> {
        self.pencil = None;
        match like.element_count() {
            n @ ..=SMALL if needs_drop::<V>() => Ok(self.small.factorise_any(n, gamma)?),
            n @ ..=SMALL => Ok(self.small.factorise(n, gamma)?),
            _ => self.large.factorise(gamma, like),
        }
    }

    #[inline(always)]
    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        if let Some(pencil) = &mut self.pencil {
            return pencil.solve(b);
        }
        match b.element_count() {
            ..=SMALL if needs_drop::<V>() => self.small.solve_any(b.elements_mut()),
            ..=SMALL => lu::solve(&self.small.factors, &self.small.swaps, b.elements_mut()),
            _ => self.large.solve(b)?,
        }
        Ok(())
    }

    #[inline(always)]
    fn factorisation_cost(&self, unknowns: usize) -> Option<f64> {
        let factorised = self.pencil.as_ref().map_or(self, |pencil| &pencil.inner);
        Some(if unknowns > SMALL { factorised.large.cost(unknowns) } else { unknowns as f64 / 3.0 })
    }

    fn determinant_sign(&self) -> Option<Sign> {
        match &self.pencil {
            Some(pencil) => pencil.determinant_sign(Matrix::<V>::determinant_sign(&pencil.inner)),
            None if self.n > SMALL => self.large.determinant_sign(),
            None => lu::determinant_sign(&self.small.factors, &self.small.swaps[..self.n]),
        }
    }

    super::mass_behind_pointer!();

    #[inline]
    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        let mut pencil = self.pencil.take().unwrap_or_else(|| Box::new(Pencil::new(Self::new())));
        let outcome = match like.element_count() {
            n @ ..=SMALL => {
                let [mass, a] = [mass, self].map(|matrix| Full(n, &matrix.small.entries));
                if pencil.divide_full([mass, a], gamma, |c| &mut c.small.entries) {
                    pencil.inner.n = n;
                    pencil.inner.factorise(num_traits::One::one(), like)
                } else {
                    pencil.pair_and_factorise((mass, a), gamma, like)
                }
            }
            _ => pencil.pair_and_factorise((&mass.large, &self.large), gamma, like),
        };
        self.pencil = Some(pencil);
        outcome
    }

    #[inline]
    fn multiply_add_as_mass(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        match v.element_count() {
            n @ ..=SMALL => {
                add_plainly(Full(n, &self.small.entries), &v.elements(), out.elements_mut())
            }
            _ => add_plainly(&self.large, &v.elements(), out.elements_mut()),
        }
        Ok(())
    }

    fn is_compensated(&self) -> bool {
        true
    }
}
