//! The factors of a large matrix: without pivoting if that is accurate, and otherwise by `faer`.

use super::Sign;
use super::conditioning::{Conditioning, Pivots};
use super::elimination::Elimination;
use super::entries::{Entries, Full};
use super::faer_lu::{DenseLu, Pattern, SparseLu};
use super::panels::Panels;
use super::refinement::Refinement;
use super::supernodes::{Supernodes, Symmetry};
use crate::error::ProblemError;
use crate::scalar::{RealScalar, Scalar};

/// An LU with exchanges of rows, of a matrix in balanced units.
pub(super) trait Exchanging<T> {
    fn solve_in(&mut self, units: &[f64], b: &mut [T]);

    fn determinant_sign(&self) -> Option<Sign>;
}

impl<T: Scalar> Exchanging<T> for DenseLu {
    fn determinant_sign(&self) -> Option<Sign> {
        self.sign::<T>()
    }

    fn solve_in(&mut self, units: &[f64], b: &mut [T]) {
        self.solve(units, b);
    }
}

impl<T: Scalar> Exchanging<T> for SparseLu {
    /// `faer` does not show these pivots.
    fn determinant_sign(&self) -> Option<Sign> {
        None
    }

    fn solve_in(&mut self, units: &[f64], b: &mut [T]) {
        self.solve(units, b);
    }
}

/// An LU without pivoting.
pub(super) trait Straight<T> {
    fn solve_straight(&mut self, b: &mut [T]);

    fn determinant_sign(&self) -> Option<Sign>;
}

impl<T: Scalar> Straight<T> for Panels {
    fn determinant_sign(&self) -> Option<Sign> {
        self.sign::<T>()
    }

    fn solve_straight(&mut self, b: &mut [T]) {
        self.solve(b);
    }
}

/// That of a sparse matrix, as suits its fill.
#[derive(Clone)]
pub(super) enum Planned<T> {
    Entries(Elimination<T>),
    /// With the index in the pattern of each entry's mirror image.
    Panels(Panels, Vec<Option<usize>>),
}

impl<T: Scalar> Planned<T> {
    /// Also returns the place in the factors of each entry of the pattern.
    pub fn new(pattern: &Pattern) -> Result<(Self, Vec<usize>), ProblemError> {
        if let Some((elimination, places)) = Elimination::plan(pattern.size(), pattern.places()) {
            return Ok((Self::Entries(elimination), places));
        }
        let nodes = Supernodes::of(pattern)?;
        let places = pattern.places().map(|at| nodes.place(at)).collect();
        let mirrors = pattern.places().map(|(i, j)| pattern.find((j, i))).collect();
        Ok((Self::Panels(Panels::new(nodes), mirrors), places))
    }

    /// What a factorisation costs, in solves.
    pub fn cost(&self) -> f64 {
        match self {
            Self::Entries(elimination) => elimination.cost(),
            Self::Panels(panels, _) => panels.nodes.cost(),
        }
    }
}

impl<T: Scalar> Straight<T> for Planned<T> {
    fn determinant_sign(&self) -> Option<Sign> {
        match self {
            Self::Entries(elimination) => elimination.sign(),
            Self::Panels(panels, _) => panels.sign::<T>(),
        }
    }

    #[inline]
    fn solve_straight(&mut self, b: &mut [T]) {
        match self {
            Self::Entries(elimination) => elimination.solve(b),
            Self::Panels(panels, _) => panels.solve(b),
        }
    }
}

#[derive(Clone)]
pub(super) struct LargeLu<T, S, X> {
    pub straight: S,
    pivots: Pivots,
    /// Made when it is first needed.
    exchanging: Option<X>,
    conditioning: Conditioning<T>,
    refinement: Refinement<T>,
}

impl<T: Scalar, S: Straight<T>, X: Exchanging<T>> LargeLu<T, S, X> {
    pub fn new(straight: S) -> Self {
        Self {
            straight,
            pivots: Pivots::NONE,
            exchanging: None,
            conditioning: Conditioning::new(),
            refinement: Refinement::new(),
        }
    }

    /// Calls `exchange` with the units if the straight factors will not do, and judges the matrix.
    fn review(
        &mut self,
        a: impl Entries<T>,
        gamma: T::Real,
        exchange: impl FnOnce(&mut Option<X>, &[f64]) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let Self { straight, pivots, exchanging, conditioning, refinement } = self;
        if pivots.need_no_review() {
            return Ok(());
        }
        conditioning.balance(a, gamma)?;
        if !pivots.stable {
            exchange(exchanging, conditioning.units())?;
            refinement.prepare(a, gamma)?;
        }
        let solve = |units: &[f64], b: &mut [T]| match exchanging {
            Some(lu) if !pivots.stable => lu.solve_in(units, b),
            _ => straight.solve_straight(b),
        };
        Ok(conditioning.verdict(a, gamma, solve)?)
    }

    pub fn determinant_sign(&self) -> Option<Sign> {
        match &self.exchanging {
            Some(lu) if !self.pivots.stable => lu.determinant_sign(),
            _ => self.straight.determinant_sign(),
        }
    }

    pub fn solve(&mut self, b: &mut [T]) {
        match &mut self.exchanging {
            Some(lu) if !self.pivots.stable => {
                self.refinement.solve(b, |b| lu.solve_in(self.conditioning.units(), b))
            }
            _ => self.straight.solve_straight(b),
        }
    }
}

impl<T: Scalar> LargeLu<T, Panels, DenseLu> {
    pub fn factorise(&mut self, a: Full<'_, T>, gamma: T::Real) -> Result<(), ProblemError> {
        let Full(n, values) = a;
        let by_columns = (0..n).flat_map(|j| (0..n).map(move |i| (j * n + i, values[i * n + j])));
        let pairs =
            (0..n).flat_map(|i| (0..i).map(move |j| (values[i * n + j], values[j * n + i])));
        self.pivots =
            self.straight.factorise(by_columns, Symmetry::of(pairs), gamma.approximate())?;
        self.review(a, gamma, |lu, units| {
            lu.get_or_insert_default().factorise(a, gamma.approximate(), units)
        })
    }
}

impl<T: Scalar> LargeLu<T, Planned<T>, SparseLu> {
    /// For each entry of the pattern: its place in the factors, and the sum of the `entries` there.
    pub fn factorise(
        &mut self,
        (pattern, entries): (&Pattern, &[(usize, usize, T)]),
        (places, sums): (&[usize], &[T]),
        gamma: T::Real,
    ) -> Result<(), ProblemError> {
        let placed = places.iter().copied().zip(sums.iter().copied());
        self.pivots = match &mut self.straight {
            Planned::Entries(elimination) => elimination.factorise(placed, gamma),
            Planned::Panels(panels, mirrors) => {
                let images = mirrors.iter().map(|mirror| mirror.map_or(T::zero(), |k| sums[k]));
                panels.factorise(
                    placed,
                    Symmetry::of(sums.iter().copied().zip(images)),
                    gamma.approximate(),
                )?
            }
        };
        self.review((pattern.size(), entries), gamma, |lu, units| {
            let lu = match lu {
                Some(lu) => lu,
                none => none.insert(SparseLu::analyse(pattern)?),
            };
            lu.factorise(pattern, entries, gamma.approximate(), units)
        })
    }
}
