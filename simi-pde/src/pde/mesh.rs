//! The cells, faces and corners of one rank's part of a grid.
//!
//! The grid's axes take three *slots*, so that lines run along the last and ranks divide the first.

use super::metric::Metric;
use super::rows::{Factor, RUN, Rows, States, Track};
use crate::grid::Grid;
use simi_core::kernel::fold_blocks;
use simi_linalg::multigrid::Ring;
use simi_linalg::multigrid::couplings::{Offset, Operand, fields, inside, window};
use simi_linalg::precision::Precision;
use simi_linalg::unrolled;
use std::ops::Range;

/// A thread takes planes of at least so many cells, and at least so many planes. It computes the faces at both ends of those.
const SLAB: [usize; 2] = [1 << 14, 4];

#[derive(Debug, Clone)]
pub(crate) struct Mesh<const D: usize> {
    pub slots: [Option<Metric>; 3],
    /// This rank's nodes in each slot.
    pub shape: [usize; 3],
    /// Its first plane.
    pub first: usize,
}

/// A cell, a face or a corner, by its indices on the whole grid.
pub(crate) type Node = [usize; 3];

/// In which slots points lie between cells: in none for centres, in one for faces, and in all for corners.
pub(crate) type Staggering = [bool; 3];

pub(crate) const CENTRES: Staggering = [false; 3];

/// A run of points along a line.
#[derive(Clone, Copy)]
pub(crate) struct Points {
    pub staggering: Staggering,
    pub first: Node,
    pub len: usize,
}

/// The cells on one side of a run of points.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    /// From each cell to its point.
    pub side: Offset,
    /// Their line among those of the planes, and the first of them in it.
    pub line: usize,
    pub start: usize,
    /// The points that have no such cell, before the `len` that have.
    pub skip: usize,
    pub len: usize,
    /// What enters each cell for a unit at its point.
    pub weight: Factor<'a>,
}

impl<const D: usize> Mesh<D> {
    /// `planes` are this rank's, if others share the grid.
    pub fn new(grid: &Grid<D>, planes: Option<Range<usize>>) -> Self {
        let mut slots = [None, None, None];
        for (index, axis) in grid.axes().iter().enumerate() {
            let is_last = index + 1 == D && (D > 1 || planes.is_none());
            slots[if is_last { 2 } else { index }] = Some(Metric::new(index, axis));
        }
        let mut shape = slots.each_ref().map(|metric| metric.as_ref().map_or(1, Metric::len));
        let planes = planes.unwrap_or(0..shape[0]);
        shape[0] = planes.len();
        Self { slots, shape, first: planes.start }
    }

    pub fn nodes(&self) -> usize {
        self.shape.iter().product()
    }

    /// The cells of the whole grid in each slot.
    #[inline(always)]
    pub fn whole_shape(&self) -> [usize; 3] {
        [self.slots[0].as_ref().map_or(1, Metric::len), self.shape[1], self.shape[2]]
    }

    #[inline(always)]
    pub fn is_periodic(&self, slot: usize) -> bool {
        self.slots[slot].as_ref().is_some_and(|metric| metric.is_periodic)
    }

    #[inline(always)]
    pub fn metrics(&self) -> impl Iterator<Item = (usize, &Metric)> {
        self.slots.iter().enumerate().filter_map(|(slot, metric)| Some((slot, metric.as_ref()?)))
    }

    /// The slot and the side of each wall that these `planes` touch.
    pub fn walls(
        &self,
        planes: &Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (usize, &Metric, usize)> {
        let touches = [planes.start == 0, planes.end == self.whole_shape()[0]];
        (0..6).map(|k| (k / 2, k % 2)).filter_map(move |(slot, side)| {
            let metric = self.slots[slot].as_ref()?;
            (!metric.is_periodic && (slot > 0 || touches[side])).then_some((slot, metric, side))
        })
    }

    /// The cell at this place among this rank's.
    pub fn node(&self, place: usize) -> Node {
        let [_, n1, n2] = self.shape;
        [self.first + place / n2 / n1, place / n2 % n1, place % n2]
    }

    /// The place of a cell, counted from the first of a `plane`.
    #[inline(always)]
    pub fn place(&self, node: Node, plane: usize) -> usize {
        ((node[0] - plane) * self.shape[1] + node[1]) * self.shape[2] + node[2]
    }

    /// Calls `work(planes, pieces)` on threads, for outputs that have `width` numbers for each cell.
    #[inline(always)]
    pub fn for_slabs<T: Send, R: Send, const K: usize>(
        &self,
        (outputs, width): ([&mut [T]; K], usize),
        work: impl Fn(Range<usize>, [&mut [T]; K]) -> R + Sync,
        merge: fn(R, R) -> R,
    ) -> R {
        let cells = self.shape[1] * self.shape[2];
        let plane = cells * width;
        fold_blocks(
            self.shape[0] * plane,
            outputs,
            plane * (SLAB[0] / cells).max(SLAB[1]),
            #[inline(always)]
            |range, pieces| {
                work(self.first + range.start / plane..self.first + range.end / plane, pieces)
            },
            merge,
        )
    }

    /// The runs of the points of one `plane` that touch the cells of these `planes`. Faces at walls are left out.
    #[inline(always)]
    pub fn runs(
        &self,
        staggering: Staggering,
        plane: usize,
        planes: &Range<usize>,
    ) -> impl Iterator<Item = Points> + use<D> {
        let (shape, are_faces) =
            (self.whole_shape(), staggering.iter().filter(|&&is| is).count() == 1);
        let range = |slot: usize| match staggering[slot] {
            false => 0..shape[slot],
            true if are_faces && !(self.is_periodic(slot) && shape[slot] > 1) => 1..shape[slot],
            true => 0..shape[slot] + 1,
        };
        let is_wanted = range(0).contains(&plane) && (staggering[0] || plane < planes.end);
        let (mut lines, along) = (if is_wanted { range(1) } else { 0..0 }, range(2));
        let mut at = along.start;
        std::iter::from_fn(move || {
            let (first, len) = ([plane, lines.start, at], RUN.min(along.end - at));
            let run =
                (len > 0 && !lines.is_empty()).then_some(Points { staggering, first, len })?;
            (lines.start, at) = if at + len == along.end {
                (lines.start + 1, along.start)
            } else {
                (lines.start, at + len)
            };
            Some(run)
        })
    }

    /// The runs of their cells.
    #[inline(always)]
    pub fn cells(&self, planes: &Range<usize>) -> impl Iterator<Item = Points> {
        planes.clone().flat_map(move |plane| self.runs(CENTRES, plane, planes))
    }

    /// Visits the cells of the `planes` that touch these points. With a `slot` the points have a flux along it, which a face takes as the
    /// mean of its corners.
    #[inline(always)]
    pub fn for_each_target<'m>(
        &'m self,
        points: Points,
        slot: Option<usize>,
        planes: &Range<usize>,
        mut visit: impl FnMut(Target<'m>),
    ) {
        let (Points { staggering, first, .. }, [_, n1, n2]) = (points, self.shape);
        let [s0, s1, s2] = staggering.map(usize::from);
        for k in 0..1 << (s0 + s1 + s2) {
            let side = [k & s0, k >> s0 & s1, k >> (s0 + s1)];
            let skip = side[2].saturating_sub(first[2]);
            let cell = [
                first[0].wrapping_sub(side[0]),
                first[1].wrapping_sub(side[1]),
                first[2] + skip - side[2],
            ];
            let len = (points.len - skip).min(n2 - cell[2]);
            if !planes.contains(&cell[0]) || cell[1] >= n1 || len == 0 {
                continue;
            }
            let weight = match slot.and_then(|slot| Some((slot, self.slots[slot].as_ref()?))) {
                Some((slot, metric)) => Factor::ONE
                    .and(slot, &metric.weights[side[slot]], cell[slot])
                    .times([2.0, -2.0][side[slot]] * [1.0, 0.5, 0.25, 0.125][s0 + s1 + s2]),
                None => Factor::ONE,
            };
            let line = (cell[0] - planes.start) * n1 + cell[1];
            visit(Target {
                side: side.map(|side| side as isize),
                line,
                start: cell[2],
                skip,
                len,
                weight: weight.cut(0, len),
            });
        }
    }

    /// The positions of the points from `first` on, moved by an `offset`.
    #[inline(always)]
    pub fn track(&self, staggering: Staggering, first: Node, offset: Offset) -> Track<'_, D> {
        let mut track = Track { shared: [0.0; D], last: &[] };
        for slot in 0..3 {
            let Some(metric) = &self.slots[slot] else { continue };
            let index = first[slot].wrapping_add_signed(offset[slot]);
            track.last = if staggering[slot] {
                &metric.faces[index..]
            } else {
                &metric.nodes[index.wrapping_add(1)..]
            };
            // This is `metric.axis`, as a constant.
            track.shared[slot.min(D - 1)] = track.last[0];
        }
        track
    }

    /// The centre of a cell.
    pub fn point(&self, node: Node) -> [f64; D] {
        self.track(CENTRES, node, [0; 3]).at(0)
    }

    /// The line of each field through the cell at an `offset` from `node`. A cell at a wall stands for those beyond it.
    #[inline(always)]
    pub fn lines<'s, const N: usize>(
        &self,
        (fields, borders): Operand<'s, f64, N>,
        node: Node,
        offset: Offset,
    ) -> [&'s [f64]; N] {
        let ([n0, n1, n2], plane) = (self.shape, node[0] as isize + offset[0]);
        let plane = if self.is_periodic(0) {
            plane
        } else {
            inside(plane, self.whole_shape()[0], false) as isize
        };
        let (line, mut lines) =
            (inside(node[1] as isize + offset[1], n1, self.is_periodic(1)), fields);
        unrolled!(|f in N| lines[f] = &borders[f].plane(fields[f], [n0, n1 * n2], plane - self.first as isize)[line * n2..][..n2]);
        lines
    }

    /// The states of the cells at an `offset` from the indices of these points.
    #[inline(always)]
    pub fn load<'s, const N: usize>(
        &self,
        fields: Operand<'s, f64, N>,
        points: Points,
        offset: Offset,
        room: &'s mut Rows<N>,
    ) -> States<'s, N> {
        let mut lines = self.lines(fields, points.first, offset);
        for (line, room) in lines.iter_mut().zip(room) {
            *line = window(
                line,
                points.first[2] as isize + offset[2],
                self.is_periodic(2),
                &mut room[..points.len],
            );
        }
        States(lines)
    }

    /// That of one cell.
    pub fn state<const N: usize>(
        &self,
        fields: Operand<'_, f64, N>,
        node: Node,
        offset: Offset,
    ) -> [f64; N] {
        States(self.lines(fields, node, offset)).at(inside(
            node[2] as isize + offset[2],
            self.shape[2],
            self.is_periodic(2),
        ))
    }

    /// For each field, the most by which two states differ in a difference between neighbours.
    pub fn roughness<const N: usize>(&self, states: [&[f64]; 2], ring: &dyn Ring) -> [f64; N] {
        let ([a, b], [_, n1, n2]) = (states.map(fields::<N, _>), self.shape);
        let mut most = [0.0; N];
        for (f, (stride, len)) in (0..N)
            .flat_map(|f| [(1, n2), (n2, n1 * n2), (n1 * n2, self.nodes())].map(|axis| (f, axis)))
        {
            for (a, b) in a[f].chunks(len).zip(b[f].chunks(len)) {
                most[f] = (stride..len)
                    .map(|m| ((a[m] - a[m - stride]) - (b[m] - b[m - stride])).abs())
                    .fold(most[f], f64::max);
            }
        }
        ring.most(&mut most);
        most
    }

    /// The volumes of a run of cells.
    #[inline(always)]
    pub fn volumes(&self, first: Node) -> Factor<'_> {
        self.metrics().fold(Factor::ONE, |volume, (slot, metric)| {
            volume.and(slot, &metric.volumes, first[slot])
        })
    }

    /// The integral over all ranks of a `rule` of a field, times any `density`.
    pub fn integral<T: Precision>(
        &self,
        ring: &dyn Ring,
        field: &[f64],
        density: Option<&[T]>,
        rule: impl Fn(f64) -> f64 + Sync,
    ) -> f64 {
        let mut sum = [self.for_slabs::<f64, _, 0>(
            ([], 1),
            #[inline(always)]
            |planes, []| {
                let mut lanes = [0.0; RUN];
                for Points { first, len, .. } in self.cells(&planes) {
                    let (volumes, start, lanes) = (
                        self.volumes(first).cut(0, len),
                        self.place(first, self.first),
                        &mut lanes[..len],
                    );
                    let (field, density) =
                        (&field[start..][..len], density.map(|density| &density[start..][..len]));
                    for m in 0..len {
                        lanes[m] += volumes.at(m)
                            * density.map_or(1.0, |density| density[m].wide())
                            * rule(field[m]);
                    }
                }
                lanes.iter().sum()
            },
            |a, b| a + b,
        )];
        ring.sum(&mut sum);
        sum[0]
    }
}

/// So many cells along one slot.
#[inline(always)]
pub(crate) fn along(slot: usize, cells: isize) -> Offset {
    let mut offset = [0; 3];
    offset[slot] = cells;
    offset
}

/// The faces across a slot.
#[inline(always)]
pub(crate) fn faces(slot: usize) -> Staggering {
    [slot == 0, slot == 1, slot == 2]
}
