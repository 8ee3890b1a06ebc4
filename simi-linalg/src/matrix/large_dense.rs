//! A full matrix that is too large for the stack.
//!
//! It notes which entries are written. If they are few, it is cleared, multiplied and factorised as a sparse one.

use super::entries::Entries;
#[cfg(feature = "faer")]
use super::{
    Matrix, Sparse, entries::Full, faer_lu::DenseLu, large_lu::LargeLu, panels::Panels,
    supernodes::Supernodes,
};
use super::{Sign, lu, zeroed};
use crate::error::ProblemError;
use crate::scalar::Scalar;
use crate::vector::Contiguous;

/// A matrix is sparse if at most one entry in so many is written.
const SPARSE: usize = 3;

#[derive(Clone)]
pub(super) struct LargeDense<T> {
    n: usize,
    /// Row after row.
    entries: Vec<T>,
    /// A bit for each. A row begins a new word.
    written: Vec<u64>,
    factors: Factors<T>,
}

#[derive(Clone)]
enum Factors<T> {
    /// By plain elimination, with the rows that it exchanged.
    Plain(Vec<T>, Vec<usize>),
    #[cfg(feature = "faer")]
    Blocked(Box<LargeLu<T, Panels, DenseLu>>),
    #[cfg(feature = "faer")]
    Sparse(Box<Sparse<T>>),
}

impl<T: Scalar> Entries<T> for &LargeDense<T> {
    fn size(self) -> usize {
        self.n
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, usize, T)) {
        for_each_written(self.n, &self.written, |i, j| visit(i, j, self.entries[i * self.n + j]));
    }
}

#[inline(always)]
fn for_each_written(n: usize, written: &[u64], mut visit: impl FnMut(usize, usize)) {
    for (i, row) in written.chunks_exact(n.div_ceil(64).max(1)).enumerate() {
        super::for_each_bit(row, |j| visit(i, j));
    }
}

impl<T: Scalar> LargeDense<T> {
    pub fn new() -> Self {
        Self {
            n: 0,
            entries: Vec::new(),
            written: Vec::new(),
            factors: Factors::Plain(Vec::new(), Vec::new()),
        }
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> &T {
        &self.entries[i * self.n + j]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, i: usize, j: usize) -> &mut T {
        self.written[i * self.n.div_ceil(64) + j / 64] |= 1 << (j % 64);
        &mut self.entries[i * self.n + j]
    }

    fn is_sparse(&self) -> bool {
        SPARSE * self.written.iter().map(|word| word.count_ones() as usize).sum::<usize>()
            <= self.entries.len()
    }

    pub fn clear(&mut self, n: usize) -> Result<(), ProblemError> {
        if n != self.n {
            *self = Self::new();
            zeroed(&mut self.entries, Some(n * n))?;
            (self.n, self.written) = (n, vec![0; n * n.div_ceil(64)]);
        } else if self.is_sparse() {
            for_each_written(n, &self.written, |i, j| self.entries[i * n + j] = T::zero());
        } else {
            self.entries.fill(T::zero());
        }
        self.written.fill(0);
        Ok(())
    }

    #[cfg_attr(not(feature = "faer"), expect(unused_variables))]
    pub fn factorise<V: Contiguous<Scalar = T>>(
        &mut self,
        gamma: T::Real,
        like: &V,
    ) -> Result<(), ProblemError> {
        let (n, old) =
            (self.n, std::mem::replace(&mut self.factors, Factors::Plain(Vec::new(), Vec::new())));
        let outcome;
        (outcome, self.factors) = match old {
            #[cfg(feature = "faer")]
            old if super::fits_f64::<T>() && self.is_sparse() => {
                let mut sparse =
                    if let Factors::Sparse(sparse) = old { sparse } else { Box::default() };
                sparse.clear(like)?;
                self.for_each(|i, j, entry| sparse.add(i, j, entry));
                (sparse.factorise(gamma, like), Factors::Sparse(sparse))
            }
            #[cfg(feature = "faer")]
            old if super::fits_f64::<T>() => {
                let new = || Box::new(LargeLu::new(Panels::new(Supernodes::full(n))));
                let mut lu = if let Factors::Blocked(lu) = old { lu } else { new() };
                (lu.factorise(Full(n, &self.entries), gamma), Factors::Blocked(lu))
            }
            Factors::Plain(mut factors, mut swaps) => {
                zeroed(&mut factors, Some(n * n))?;
                swaps.resize(n, 0);
                let outcome = lu::factorise(&self.entries, gamma, &mut factors, &mut swaps);
                (outcome.map_err(ProblemError::from), Factors::Plain(factors, swaps))
            }
            #[cfg(feature = "faer")]
            _ => unreachable!("the scalar decides between plain factors and the others"),
        };
        outcome
    }

    pub fn solve<V: Contiguous<Scalar = T>>(&mut self, b: &mut V) -> Result<(), ProblemError> {
        match &mut self.factors {
            Factors::Plain(factors, swaps) => lu::solve(factors, swaps, b.elements_mut()),
            #[cfg(feature = "faer")]
            Factors::Blocked(lu) => lu.solve(b.elements_mut()),
            #[cfg(feature = "faer")]
            Factors::Sparse(sparse) => sparse.solve(b)?,
        }
        Ok(())
    }

    pub fn determinant_sign(&self) -> Option<Sign> {
        match &self.factors {
            Factors::Plain(factors, swaps) => lu::determinant_sign(factors, swaps),
            #[cfg(feature = "faer")]
            Factors::Blocked(lu) => lu.determinant_sign(),
            #[cfg(feature = "faer")]
            Factors::Sparse(sparse) => sparse.own_determinant_sign(),
        }
    }

    /// What a factorisation costs, in solves.
    pub fn cost(&self, n: usize) -> f64 {
        match &self.factors {
            #[cfg(feature = "faer")]
            Factors::Sparse(sparse) => sparse.cost(),
            // It has `n / 3` times the operations of a solve, and runs about six times as fast.
            _ => 4.0 + n as f64 / 18.0,
        }
    }
}
