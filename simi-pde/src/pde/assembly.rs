//! Adds derivatives at points to the rows of the cells around them.

use super::gradients::{Derivative, Quantity};
use super::mesh::{Mesh, Node, Points, Target, along};
use super::rows::{Factor, Table};
use simi_core::kernel::vectorised;
use simi_linalg::multigrid::Couplings;
use simi_linalg::multigrid::couplings::{Offset, SUM};
use simi_linalg::precision::Precision;
use simi_linalg::short::zip;
use std::ops::Range;

/// What a derivative at some points is by.
#[derive(Clone, Copy)]
pub(super) enum By {
    /// A change of all cells alike.
    All,
    /// The cell at this offset from the points' indices.
    Cell(Offset),
    /// The same, for the part that only the limiter adds, and that a preconditioner leaves out.
    Limiter(Offset),
}

/// What the total of an equation depends on, through a source or a wall.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Leak {
    Nothing,
    State,
    /// The value of its own field, too.
    OwnValue,
}

/// The rows of the cells of some planes.
pub(super) struct Assembly<'r, T, const D: usize, const N: usize> {
    pub mesh: &'r Mesh<D>,
    pub planes: Range<usize>,
    pub offsets: &'r [Offset],
    pub numbers: &'r mut [T],
    /// The factor on every entry.
    pub scale: f64,
    pub leaks: [Leak; N],
}

impl<T: Precision, const D: usize, const N: usize> Assembly<'_, T, D, N> {
    /// The term that holds such a derivative, for cells that lie at `side` from the points. That by a cell's own state follows from the others.
    #[inline(always)]
    pub fn term(&self, by: By, side: Offset) -> Option<usize> {
        let find = |offset: Offset| {
            move |other: &Offset| {
                *other == [offset[0] + side[0], offset[1] + side[1], offset[2] + side[2]]
            }
        };
        match by {
            By::All => Some(SUM),
            By::Cell(offset) => {
                self.offsets.iter().position(find(offset)).filter(|&term| term != SUM)
            }
            By::Limiter(offset) => {
                self.offsets.iter().rposition(find(offset)).filter(|&term| term != SUM)
            }
        }
    }

    #[inline(always)]
    fn entries(&mut self, [line, start]: [usize; 2], term: usize, fields: [usize; 2]) -> &mut [T] {
        let n = self.mesh.shape[2];
        &mut self.numbers[line * self.offsets.len() * N * N * n
            + Couplings::<N, T>::start([n, self.offsets.len()], term, fields)
            + start..]
    }

    /// Zeroes the rows of one plane, if it is among these. Done just before their first term, it brings them into the cache.
    pub fn clear(&mut self, plane: usize) {
        let len = self.numbers.len() / self.planes.len();
        self.numbers
            .chunks_mut(len)
            .nth(plane - self.planes.start)
            .unwrap_or_default()
            .fill(T::ZERO);
    }

    pub fn entry(&mut self, cell: Node, term: usize, fields: [usize; 2]) -> &mut T {
        &mut self.entries(
            [(cell[0] - self.planes.start) * self.mesh.shape[1] + cell[1], cell[2]],
            term,
            fields,
        )[0]
    }

    pub fn note_leak(&mut self, [i, j]: [usize; 2], quantity: Quantity) {
        self.leaks[i] = self.leaks[i].max(if i == j && quantity.is_none() {
            Leak::OwnValue
        } else {
            Leak::State
        });
    }

    /// Adds a derivative of one cell's balance.
    pub fn add_at(&mut self, cell: Node, by: By, fields: [usize; 2], value: f64) {
        if let Some(term) = self.term(by, [0; 3]) {
            let value = T::narrow(self.scale * value);
            *self.entry(cell, term, fields) += value;
        }
    }

    /// Adds one at the points of a `target`: the product of two rows, or their sum.
    #[inline(always)]
    fn add(
        &mut self,
        target: &Target<'_>,
        (term, fields): (usize, [usize; 2]),
        [a, b]: [&[f64]; 2],
        rule: impl Fn(f64, f64) -> f64,
    ) {
        let &Target { line, start, skip, len, weight, .. } = target;
        let (Factor { shared, along }, inputs) =
            (weight.times(self.scale), [&a[skip..], &b[skip..]]);
        let out = &mut self.entries([line, start], term, fields)[..len];
        zip(out, [along, inputs[0], inputs[1]], move |out, [along, a, b]| {
            out + T::narrow(shared * along * rule(a, b))
        });
    }

    /// Adds the derivatives of a flux through faces.
    pub fn add_faces(
        &mut self,
        (points, slot): (Points, Option<usize>),
        [before, after]: [&Table<N, N>; 2],
        excess: &[Box<Table<N, N>>],
    ) {
        let (mesh, planes, cell) =
            (self.mesh, self.planes.clone(), |shift| along(slot.unwrap_or(0), shift));
        vectorised(
            #[inline(always)]
            || {
                mesh.for_each_target(
                    points,
                    slot,
                    &planes,
                    #[inline(always)]
                    |target| {
                        let limiter = (-2..)
                            .zip(excess)
                            .map(|(shift, table)| (By::Limiter(cell(shift)), &**table));
                        for (by, table) in
                            [(By::Cell(cell(-1)), before), (By::Cell(cell(0)), after)]
                                .into_iter()
                                .chain(limiter)
                        {
                            let Some(term) = self.term(by, target.side) else { continue };
                            for [i, j] in pairs::<N>() {
                                self.add(&target, (term, [i, j]), [&table[i][j]; 2], |x, _| x);
                            }
                        }
                        for [i, j] in pairs::<N>() {
                            self.add(
                                &target,
                                (SUM, [i, j]),
                                [&before[i][j], &after[i][j]],
                                |a, b| a + b,
                            );
                        }
                    },
                );
            },
        );
    }

    /// Adds the `values` of a derivative by some quantity, of which a cell has this `weight`.
    #[inline(always)]
    fn add_tap(
        &mut self,
        target: &Target<'_>,
        (by, fields): (By, [usize; 2]),
        weight: Factor<'_>,
        values: &[f64],
    ) {
        if let Some(term) = self.term(by, target.side) {
            let target = Target { weight: target.weight.times(weight.shared), ..*target };
            self.add(&target, (term, fields), [values, weight.along], |a, b| a * b);
        }
    }

    /// Adds that of a source at these points or, with a slot, of `G`.
    pub fn add_derivative(
        &mut self,
        points: Points,
        Derivative { fields, quantity, slot, values }: Derivative<'_>,
    ) {
        let (mesh, planes, sign) =
            (self.mesh, self.planes.clone(), if slot.is_some() { -1.0 } else { 1.0 });
        if slot.is_none() {
            self.note_leak(fields, quantity);
        }
        vectorised(
            #[inline(always)]
            || {
                mesh.for_each_target(
                    points,
                    slot,
                    &planes,
                    #[inline(always)]
                    |target| {
                        let target = Target { weight: target.weight.times(sign), ..target };
                        mesh.for_each_tap(
                            points,
                            quantity,
                            #[inline(always)]
                            |offset, weight| {
                                self.add_tap(&target, (By::Cell(offset), fields), weight, values)
                            },
                        );
                        if quantity.is_none() {
                            self.add_tap(&target, (By::All, fields), Factor::ONE, values);
                        }
                    },
                );
            },
        );
    }
}

/// The fields of each row and column of a block.
#[inline(always)]
pub(crate) fn pairs<const N: usize>() -> impl Iterator<Item = [usize; 2]> {
    (0..N * N).map(|k| [k / N, k % N])
}
