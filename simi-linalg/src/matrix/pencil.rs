//! The factors of `M - γA`, as those of an `I - C`.
//!
//! Each equation is divided by the entry of the unknown that it is paired with: its own, unless some
//! diagonal entry vanishes. That takes the units of the equations out, and the solvers of `I - γA` are
//! indifferent to those of the unknowns.

use super::entries::{Entries, Full, Short, refill};
use super::{Matrix, Sign, matching};
use crate::error::{ProblemError, SolveError};
use crate::scalar::{RealScalar, Scalar, inverse};
use crate::vector::Contiguous;
use num_traits::{Float, One};

/// A matrix that `C` can be written into.
pub(super) trait Assembled<T> {
    /// Whether it gains by symmetry, for which rows and columns share the division.
    const SYMMETRIC: bool = false;

    fn add_entry(&mut self, row: usize, column: usize, value: T);
}

/// The sum of a diagonal entry of `M` and one of `-γA`; zero if it is rounding.
#[inline(always)]
fn diagonal<T: Scalar>(mass: T, shift: T) -> T {
    let rounding = T::Real::of(8.0) * T::Real::precision() * mass.l1_norm();
    if (mass + shift).l1_norm() <= rounding { T::zero() } else { mass + shift }
}

/// Whether a division by this entry could overflow, as by the conductance of a diode that blocks.
#[inline(always)]
fn is_vanishing<T: Scalar>(entry: T) -> bool {
    entry.l1_norm() < Float::sqrt(T::Real::min_positive_value())
}

#[derive(Debug, Clone)]
pub(super) struct Pencil<T, M> {
    pub inner: M,
    /// For each equation: its unknown, and its factor.
    rows: Short<(usize, T)>,
    /// The factor of each unknown.
    columns: Short<T>,
    spare: Short<T>,
    is_permuted: bool,
}

impl<T: Scalar, M: Assembled<T>> Pencil<T, M> {
    pub fn new(inner: M) -> Self {
        Self {
            inner,
            rows: Short::new(),
            columns: Short::new(),
            spare: Short::new(),
            is_permuted: false,
        }
    }

    /// Pairs the equations with unknowns, and returns whether any is not with its own.
    #[inline]
    pub fn pair(
        &mut self,
        mass: impl Entries<T>,
        a: impl Entries<T>,
        gamma: T::Real,
    ) -> Result<bool, SolveError> {
        let n = a.size();
        let (rows, masses) =
            (refill(&mut self.rows, n, (0, T::zero())), refill(&mut self.spare, n, T::zero()));
        mass.for_each(|i, j, m| {
            if i == j {
                masses[i] = masses[i] + m
            }
        });
        a.for_each(|i, j, a| {
            if i == j {
                rows[i].1 = rows[i].1 - a.times(gamma)
            }
        });
        for (i, (row, &m)) in rows.iter_mut().zip(&*masses).enumerate() {
            *row = (i, diagonal(m, row.1));
        }
        self.is_permuted = rows.iter().any(|row| is_vanishing(row.1));
        if self.is_permuted {
            self.pair_by_size(mass, a, gamma)?;
        }
        Ok(self.is_permuted)
    }

    /// Writes `C` for full matrices, and returns whether each equation could have its own unknown. The loops
    /// unroll where the size is a constant.
    #[inline(always)]
    pub fn divide_full(
        &mut self,
        [Full(n, mass), Full(_, a)]: [Full<'_, T>; 2],
        gamma: T::Real,
        entries: fn(&mut M) -> &mut [T],
    ) -> bool {
        let (rows, c) = (refill(&mut self.rows, n, (0, T::zero())), entries(&mut self.inner));
        let (mass, a, c) = (&mass[..n * n], &a[..n * n], &mut c[..n * n]);
        for i in 0..n {
            let own = diagonal(mass[i * n + i], a[i * n + i].times(-gamma));
            if is_vanishing(own) {
                return false;
            }
            rows[i] = (i, inverse(own));
            for k in i * n..(i + 1) * n {
                c[k] = (a[k].times(gamma) - mass[k]) * rows[i].1;
            }
            c[i * n + i] = T::zero();
        }
        self.is_permuted = false;
        true
    }

    #[cold]
    fn pair_by_size(
        &mut self,
        mass: impl Entries<T>,
        a: impl Entries<T>,
        gamma: T::Real,
    ) -> Result<(), SolveError> {
        let mut entries: Vec<_> = self.rows.iter().map(|&(i, value)| (i, i, value)).collect();
        mass.for_each(|i, j, m| entries.extend((i != j && !m.is_zero()).then_some((i, j, m))));
        a.for_each(|i, j, a| {
            entries.extend((i != j && !a.is_zero()).then_some((i, j, a.times(-gamma))))
        });
        entries.sort_by_key(|&(i, j, _)| (i, j));
        entries.dedup_by(|later, kept| {
            let same = (later.0, later.1) == (kept.0, kept.1);
            kept.2 = if same { kept.2 + later.2 } else { kept.2 };
            same
        });
        if !entries.iter().all(|entry| entry.2.is_finite()) {
            return Err(SolveError::NonFinite);
        }
        let sizes = entries.iter().map(|&(i, j, value)| (i, j, value.l1_norm().approximate()));
        let sizes: Vec<_> = sizes.filter(|entry| entry.2 > 0.0).collect();
        let columns = matching::pair(a.size(), &sizes).ok_or(SolveError::Singular)?;
        for &(i, j, value) in entries.iter().filter(|&&(i, j, _)| columns[i] == j) {
            self.rows[i] = (j, value);
        }
        Ok(())
    }

    #[inline]
    pub fn pair_and_factorise<V: Contiguous<Scalar = T>>(
        &mut self,
        (mass, a): (impl Entries<T>, impl Entries<T>),
        gamma: T::Real,
        like: &V,
    ) -> Result<(), ProblemError>
    where
        M: Matrix<V>,
    {
        self.pair(mass, a, gamma)?;
        self.factorise((mass, a), gamma, like)
    }

    /// After [`pair`](Self::pair), with the same arguments.
    #[inline]
    pub fn factorise<V: Contiguous<Scalar = T>>(
        &mut self,
        (mass, a): (impl Entries<T>, impl Entries<T>),
        gamma: T::Real,
        like: &V,
    ) -> Result<(), ProblemError>
    where
        M: Matrix<V>,
    {
        let Self { inner, rows, columns, .. } = self;
        let columns = refill(columns, rows.len(), T::one());
        for (j, factor) in rows.iter_mut() {
            if M::SYMMETRIC {
                let size = factor.abs();
                columns[*j] = T::from_real(Float::recip(Float::sqrt(size)));
                *factor = inverse(*factor / T::from_real(size)) * columns[*j];
            } else {
                *factor = inverse(*factor);
            }
        }
        inner.clear(like)?;
        let mut add = |i: usize, j: usize, value: T| {
            if rows[i].0 != j && (M::SYMMETRIC || !value.is_zero()) {
                inner.add_entry(rows[i].0, j, value * (rows[i].1 * columns[j]));
            }
        };
        mass.for_each(|i, j, m| add(i, j, -m));
        a.for_each(|i, j, a| add(i, j, a.times(gamma)));
        inner.finish()?;
        inner.factorise(One::one(), like)
    }

    /// Given that of `inner`. The factors of the unknowns are positive.
    pub fn determinant_sign(&self, inner: Option<Sign>) -> Option<Sign> {
        let scaled = inner? * Sign::of_product(self.rows.iter().map(|row| row.1))?;
        let pairing = || Sign::of_permutation(self.rows.iter().map(|row| row.0).collect());
        Some(if self.is_permuted { scaled * pairing() } else { scaled })
    }

    #[inline(never)]
    pub fn solve<V: Contiguous<Scalar = T>>(&mut self, b: &mut V) -> Result<(), ProblemError>
    where
        M: Matrix<V>,
    {
        let elements = b.elements_mut();
        if self.is_permuted {
            self.spare.copy_from_slice(elements);
            self.rows
                .iter()
                .zip(&self.spare)
                .for_each(|(&(j, factor), &b)| elements[j] = b * factor);
        } else {
            let rows = &self.rows[..elements.len()];
            elements.iter_mut().zip(rows).for_each(|(b, row)| *b = *b * row.1);
        }
        self.inner.solve(b)?;
        if M::SYMMETRIC {
            b.elements_mut()
                .iter_mut()
                .zip(&self.columns)
                .for_each(|(x, &factor)| *x = *x * factor);
        }
        Ok(())
    }
}
