//! The factors of a large matrix: down the diagonal if that is accurate, and otherwise by `faer`.

use super::conditioning::{Conditioning, Pivots};
use super::entries::{Entries, Full};
use super::faer_lu::{DenseLu, Pattern, SparseLu};
use super::panels::Panels;
use super::supernodes::{Supernodes, Symmetry};
use crate::error::ProblemError;
use crate::scalar::{RealScalar, Scalar};

/// An LU with exchanges of rows, of a matrix in balanced units.
pub(super) trait Exchanging<T> {
    fn solve_in(&mut self, units: &[f64], b: &mut [T]);
}

impl<T: Scalar> Exchanging<T> for DenseLu {
    fn solve_in(&mut self, units: &[f64], b: &mut [T]) {
        self.solve(units, b);
    }
}

impl<T: Scalar> Exchanging<T> for SparseLu {
    fn solve_in(&mut self, units: &[f64], b: &mut [T]) {
        self.solve(units, b);
    }
}

#[derive(Clone)]
pub(super) struct LargeLu<T, X> {
    panels: Panels,
    pivots: Pivots,
    /// Made when it is first needed.
    exchanging: Option<X>,
    conditioning: Conditioning<T>,
}

impl<T: Scalar, X: Exchanging<T>> LargeLu<T, X> {
    pub fn new(nodes: Supernodes) -> Self {
        let (panels, conditioning) = (Panels::new(nodes), Conditioning::new());
        Self { panels, pivots: Pivots::NONE, exchanging: None, conditioning }
    }

    pub fn nodes(&self) -> &Supernodes {
        &self.panels.nodes
    }

    /// Calls `exchange` with the units if the panels will not do, and judges the matrix.
    fn review(
        &mut self,
        a: impl Entries<T>,
        gamma: T::Real,
        exchange: impl FnOnce(&mut Option<X>, &[f64]) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let Self { panels, pivots, exchanging, conditioning } = self;
        if pivots.are_sound() {
            return Ok(());
        }
        conditioning.balance(a, gamma)?;
        if !pivots.tame {
            exchange(exchanging, conditioning.units())?;
        }
        let solve = |units: &[f64], b: &mut [T]| match exchanging {
            Some(lu) if !pivots.tame => lu.solve_in(units, b),
            _ => panels.solve(b),
        };
        Ok(conditioning.verdict(a, gamma, solve)?)
    }

    pub fn solve(&mut self, b: &mut [T]) {
        match &mut self.exchanging {
            Some(lu) if !self.pivots.tame => lu.solve_in(self.conditioning.units(), b),
            _ => self.panels.solve(b),
        }
    }
}

impl<T: Scalar> LargeLu<T, DenseLu> {
    pub fn factorise(&mut self, a: Full<'_, T>, gamma: T::Real) -> Result<(), ProblemError> {
        let Full(n, values) = a;
        let by_columns = (0..n).flat_map(|j| (0..n).map(move |i| (j * n + i, values[i * n + j])));
        let pairs =
            (0..n).flat_map(|i| (0..i).map(move |j| (values[i * n + j], values[j * n + i])));
        self.pivots =
            self.panels.factorise(by_columns, Symmetry::of(pairs), gamma.approximate())?;
        self.review(a, gamma, |lu, units| {
            lu.get_or_insert_default().factorise(a, gamma.approximate(), units)
        })
    }
}

impl<T: Scalar> LargeLu<T, SparseLu> {
    /// `placed` has the sum of the `entries` at each place in the panels.
    pub fn factorise(
        &mut self,
        (pattern, entries): (&Pattern, &[(usize, usize, T)]),
        (placed, symmetry): (impl Iterator<Item = (usize, T)>, Symmetry),
        gamma: T::Real,
    ) -> Result<(), ProblemError> {
        self.pivots = self.panels.factorise(placed, symmetry, gamma.approximate())?;
        self.review((pattern.size(), entries), gamma, |lu, units| {
            let lu = match lu {
                Some(lu) => lu,
                none => none.insert(SparseLu::analyse(pattern)?),
            };
            lu.factorise(pattern, entries, gamma.approximate(), units)
        })
    }
}
