//! The cells and faces of one rank's part of a grid.
//!
//! The grid's axes take three *slots*, so that lines run along the last and ranks divide the first.

use crate::axis::Axis;
use crate::grid::Grid;
use std::ops::Range;

/// The nodes of a line that are worked on at once.
pub(crate) const RUN: usize = 128;

/// The geometry along one axis. Face `i` lies before cell `i`.
#[derive(Debug, Clone)]
pub(crate) struct Metric {
    /// The grid's axis.
    pub axis: usize,
    pub is_periodic: bool,
    pub centres: Vec<f64>,
    pub volumes: Vec<f64>,
    pub faces: Vec<f64>,
    /// For each face: the reciprocal of the distance between its cells, and the share of it in the first.
    pub closeness: Vec<f64>,
    pub shares: Vec<f64>,
    /// For each cell: the area of the face before it over its volume, and that of the face after. They are
    /// zero at walls, which have their own.
    pub weights: [Vec<f64>; 2],
    pub wall_weights: [f64; 2],
}

impl Metric {
    fn new(index: usize, axis: &Axis) -> Self {
        let (n, is_periodic) = (axis.nodes(), axis.ends.is_none());
        let is_inner = |face: usize| if is_periodic { n > 1 } else { 0 < face && face < n };
        let at_faces = |rule: &dyn Fn(usize) -> f64| {
            (0..=n).map(|face| if is_inner(face) { rule(face) } else { 0.0 }).collect()
        };
        let weight = |cell: usize, side: usize| axis.area(cell + side) / axis.volume(cell);
        Self {
            axis: index,
            is_periodic,
            centres: (0..n).map(|cell| axis.coordinate(cell)).collect(),
            volumes: (0..n).map(|cell| axis.volume(cell)).collect(),
            faces: (0..=n)
                .map(|face| axis.face(if is_periodic && face == 0 { n } else { face }))
                .collect(),
            closeness: at_faces(&|face| axis.gap(face).recip()),
            shares: at_faces(&|face| {
                if axis.is_plain() {
                    0.5
                } else {
                    (axis.face(face) - axis.coordinate(face - 1)) / axis.gap(face)
                }
            }),
            weights: [0, 1].map(|side| {
                (0..n)
                    .map(|cell| if is_inner(cell + side) { weight(cell, side) } else { 0.0 })
                    .collect()
            }),
            wall_weights: [weight(0, 0), weight(n - 1, 1)],
        }
    }

    /// The cell that stands for one beyond the ends.
    #[inline(always)]
    pub fn cell(&self, index: isize) -> usize {
        let n = self.centres.len() as isize;
        if (0..n).contains(&index) {
            index as usize
        } else if self.is_periodic {
            index.rem_euclid(n) as usize
        } else {
            index.clamp(0, n - 1) as usize
        }
    }

    /// Calls `put(element, value)` with the `values` of the cells from `first` on.
    #[inline(always)]
    pub fn spread<T>(
        &self,
        values: &[f64],
        first: isize,
        out: &mut [T],
        put: impl Fn(&mut T, f64),
    ) {
        let head = ((-first).max(0) as usize).min(out.len());
        let inner = values.get((first + head as isize) as usize..).unwrap_or_default();
        let end = out.len().min(head + inner.len());
        for (out, &value) in out[head..].iter_mut().zip(inner) {
            put(out, value);
        }
        for m in (0..head).chain(end..out.len()) {
            put(&mut out[m], values[self.cell(first + m as isize)]);
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Mesh<const D: usize> {
    pub slots: [Option<Metric>; 3],
    /// This rank's nodes in each slot.
    pub shape: [usize; 3],
    /// Its first plane.
    pub first: usize,
}

/// The fields of a state, with the planes of the ranks on either side.
#[derive(Clone, Copy)]
pub(crate) struct Fields<'a> {
    pub own: &'a [f64],
    pub beyond: &'a [Vec<f64>; 2],
}

/// A node, by its indices on the whole grid.
pub(crate) type Node = [usize; 3];

impl<const D: usize> Mesh<D> {
    /// `planes` are this rank's, if others share the grid.
    pub fn new(grid: &Grid<D>, planes: Option<Range<usize>>) -> Self {
        let mut slots = [None, None, None];
        for (index, axis) in grid.axes().iter().enumerate() {
            let is_last = index + 1 == D && (D > 1 || planes.is_none());
            slots[if is_last { 2 } else { index }] = Some(Metric::new(index, axis));
        }
        let mut shape = slots
            .each_ref()
            .map(|metric| metric.as_ref().map_or(1, |metric: &Metric| metric.centres.len()));
        let planes = planes.unwrap_or(0..shape[0]);
        shape[0] = planes.len();
        Self { slots, shape, first: planes.start }
    }

    pub fn nodes(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn metrics(&self) -> impl Iterator<Item = (usize, &Metric)> {
        self.slots.iter().enumerate().filter_map(|(slot, metric)| Some((slot, metric.as_ref()?)))
    }

    /// Cuts a range of this rank's nodes into runs along the lines: the offset of each, its first node, and
    /// its length.
    pub fn runs(&self, nodes: Range<usize>) -> impl Iterator<Item = (usize, Node, usize)> {
        let (n2, mut at) = (self.shape[2], nodes.start);
        std::iter::from_fn(move || {
            let len = RUN.min(n2 - at % n2).min(nodes.end - at);
            let run = (at - nodes.start, self.node(at), len);
            at += len;
            (len > 0).then_some(run)
        })
    }

    /// That at this place among this rank's.
    pub fn node(&self, place: usize) -> Node {
        let [_, n1, n2] = self.shape;
        [self.first + place / n2 / n1, place / n2 % n1, place % n2]
    }

    pub fn point(&self, node: Node) -> [f64; D] {
        let mut x = [[0.0; D]];
        self.place(node, (0, 0), &mut x);
        x[0]
    }

    /// Writes the centres of a run of cells, which starts at `node` moved by `shift` in `slot`.
    #[inline(always)]
    pub fn place(&self, node: Node, (slot, shift): (usize, isize), x: &mut [[f64; D]]) {
        let mut point = [0.0; D];
        let index = |own: usize| node[own] as isize + if own == slot { shift } else { 0 };
        for own in 0..2 {
            if let Some(metric) = &self.slots[own] {
                point[metric.axis] = metric.centres[metric.cell(index(own))];
            }
        }
        match &self.slots[2] {
            Some(metric) => metric.spread(&metric.centres, index(2), x, |x, centre| {
                *x = point;
                x[D - 1] = centre;
            }),
            None => x.fill(point),
        }
    }

    /// Writes the states of such a run.
    #[inline(always)]
    pub fn load<const N: usize>(
        &self,
        fields: Fields<'_>,
        node: Node,
        (slot, shift): (usize, isize),
        u: &mut [[f64; N]],
    ) {
        let [n0, n1, n2] = self.shape;
        let index = |own: usize| node[own] as isize + if own == slot { shift } else { 0 };
        let cell =
            |own: usize| self.slots[own].as_ref().map_or(0, |metric| metric.cell(index(own)));
        let (mut source, mut plane) = (fields.own, cell(0).wrapping_sub(self.first));
        if plane >= n0 {
            let wraps = self.slots[0].as_ref().is_some_and(|metric| metric.is_periodic);
            let local = if wraps { index(0) } else { cell(0) as isize } - self.first as isize;
            source = &fields.beyond[usize::from(local > 0)];
            plane = if local > 0 {
                local as usize - n0
            } else {
                source.len() / (N * n1 * n2) - local.unsigned_abs()
            };
        }
        for (f, field) in source.chunks_exact(source.len() / N).enumerate().take(N) {
            let line = &field[(plane * n1 + cell(1)) * n2..][..n2];
            match &self.slots[2] {
                Some(metric) => metric.spread(line, index(2), u, |u, value| u[f] = value),
                None => u[0][f] = line[0],
            }
        }
    }

    /// Writes what `values` holds for the index in `slot` of each node of a run.
    #[inline(always)]
    pub fn pick(values: &[f64], node: Node, slot: usize, out: &mut [f64]) {
        if slot == 2 {
            out.copy_from_slice(&values[node[2]..][..out.len()])
        } else {
            out.fill(values[node[slot]])
        }
    }

    /// The volume that all cells of a line share, and the factors along it.
    pub fn volumes(&self, node: Node) -> (f64, &[f64]) {
        let across = self
            .metrics()
            .filter(|(slot, _)| *slot < 2)
            .map(|(slot, metric)| metric.volumes[node[slot]]);
        (
            across.product(),
            self.slots[2].as_ref().map_or(&[1.0], |metric| &metric.volumes[node[2]..]),
        )
    }
}
