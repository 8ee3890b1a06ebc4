//! What enters each cell, `H = ∇·(D ∇u - F) + R`, and its derivative.

use super::faces::Faces;
use super::mesh::{Fields, Mesh, Metric, Node, RUN};
use super::model::{Model, Point, scatter};
use super::solver::Excess;
use super::terms::{Form, increment, or_zero};
use super::upwind::Upwind;
use super::wall::Patch;
use simi_core::ProblemError;
use simi_linalg::kernel::fold_blocks;
use simi_linalg::multigrid::Couplings;
use simi_linalg::multigrid::block::{apply, blocks_mut, plus, shifted};
use simi_linalg::multigrid::couplings::{SUM, split, term, terms};

/// The cells along an axis on which the limited fluxes of one depend.
const WIDE: usize = 5;

/// The positions and states of a run of cells, with room for a coefficient.
pub(crate) struct Cells<const D: usize, const N: usize> {
    pub x: Vec<[f64; D]>,
    pub u: Vec<[f64; N]>,
    pub values: Vec<[f64; N]>,
}

impl<const D: usize, const N: usize> Cells<D, N> {
    pub fn new() -> Self {
        Self { x: Vec::new(), u: Vec::new(), values: Vec::new() }
    }

    #[inline(always)]
    pub fn select(&mut self, mesh: &Mesh<D>, point: Point<'_, N>, node: Node, len: usize) {
        self.x.resize(len, [0.0; D]);
        self.u.resize(len, [0.0; N]);
        self.values.resize(len, [0.0; N]);
        mesh.place(node, (0, 0), &mut self.x);
        mesh.load(point.fields, node, (0, 0), &mut self.u);
    }
}

/// A cell of a run that lies at a wall with a condition.
struct Contact<'r, 'a, const D: usize, const N: usize> {
    /// Its place in the run.
    offset: usize,
    /// The term that couples it with the next cell in.
    inward: usize,
    weight: f64,
    states: [[f64; N]; 2],
    patch: Patch<'r, 'a, D, N>,
}

impl<'a, const D: usize, const N: usize> Model<'a, D, N> {
    /// The slots that something crosses.
    fn crossed(&self) -> impl Iterator<Item = (usize, &Metric)> {
        let moves = self.terms.diffusion.is_some() || self.terms.flux.is_some();
        self.mesh.metrics().filter(move |(_, metric)| moves && metric.centres.len() > 1)
    }

    fn contacts(
        &self,
        point: Point<'_, N>,
        node: Node,
        len: usize,
        mut visit: impl FnMut(Contact<'_, 'a, D, N>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        for (slot, metric) in self.mesh.metrics() {
            for (side, conditions) in self.walls[metric.axis]
                .iter()
                .enumerate()
                .filter(|(_, wall)| wall.iter().any(Option::is_some))
            {
                let (n, inwards) = (metric.centres.len(), 1 - 2 * side as isize);
                let edge = side * (n - 1);
                let offsets = match edge.checked_sub(node[slot]) {
                    Some(offset) if slot == 2 => offset..len.min(offset + 1),
                    Some(0) => 0..len,
                    _ => 0..0,
                };
                for offset in offsets {
                    let (cell, mut states) = ([node[0], node[1], node[2] + offset], [[0.0; N]; 2]);
                    self.mesh.load(point.fields, cell, (slot, 0), &mut states[..1]);
                    self.mesh.load(point.fields, cell, (slot, inwards), &mut states[1..]);
                    let (mut x, axis) = ([self.mesh.point(cell); 2], metric.axis);
                    x[1][axis] = metric.faces[side * n];
                    let overhang =
                        (x[1][axis] - x[0][axis]).abs() * metric.closeness[edge + 1 - side];
                    let patch = Patch {
                        terms: &self.terms,
                        conditions,
                        t: point.t,
                        axis,
                        x,
                        overhang,
                        sizes: point.sizes,
                        spans: point.spans,
                    };
                    let inward = if n > 1 { term(slot, 1 - side) } else { SUM };
                    visit(Contact {
                        offset,
                        inward,
                        weight: metric.wall_weights[side],
                        states,
                        patch,
                    })?;
                }
            }
        }
        Ok(())
    }

    /// Writes `H`. A face is computed for each of its cells, to the same bits.
    pub fn write_force(&self, point: Point<'_, N>, out: &mut [f64]) -> Result<(), ProblemError> {
        fold_blocks(
            self.mesh.nodes(),
            split::<N>(out),
            RUN,
            #[inline(always)]
            |range, mut out| {
                let (mut cells, mut faces, mut upwind) =
                    (Cells::new(), Faces::new(self, point), Upwind::default());
                let (mut weights, mut sums) = ([0.0; RUN], vec![[0.0; N]; RUN]);
                for (start, node, len) in self.mesh.runs(range) {
                    let (sums, weights) = (&mut sums[..len], &mut weights[..len]);
                    sums.fill([0.0; N]);
                    for (slot, metric) in self.crossed() {
                        for side in 0..2 {
                            let is_new = faces.select((slot, metric), node, [side, len]);
                            if is_new {
                                faces.evaluate();
                            }
                            Mesh::<D>::pick(&metric.weights[side], node, slot, weights);
                            let (flux, sign) = (
                                &faces.flux[usize::from(!is_new)..][..len],
                                1.0 - 2.0 * side as f64,
                            );
                            for m in 0..len {
                                sums[m] = shifted(sums[m], sign * weights[m], flux[m]);
                            }
                        }
                    }
                    self.contacts(
                        point,
                        node,
                        len,
                        |Contact { offset, weight, states, patch, .. }| {
                            sums[offset] = shifted(
                                sums[offset],
                                -weight,
                                patch.outflow([states; 2], &mut upwind)?,
                            );
                            Ok(())
                        },
                    )?;
                    if let Some(reaction) = &self.terms.reaction {
                        cells.select(&self.mesh, point, node, len);
                        reaction.along(point.t, &cells.x, &cells.u, &mut cells.values);
                        sums.iter_mut()
                            .zip(&cells.values)
                            .for_each(|(sum, r)| *sum = shifted(*sum, 1.0, *r));
                    }
                    scatter(sums, &mut out, start);
                }
                Ok(())
            },
            Result::and,
        )
    }

    /// Writes `∂H/∂u` in this `form`. Returns for each equation whether a source or a wall depends on the state.
    pub fn write_derivative(
        &self,
        point: Point<'_, N>,
        form: Form<N>,
        a: &mut Couplings<N>,
    ) -> Result<[bool; N], ProblemError> {
        a.further = if self.limited.contains(&true) && form.contains(&true) { WIDE * D } else { 0 };
        a.size();
        let (is_wide, narrow) = (a.further > 0, terms(a.shape));
        let (width, n) = (a.width(), self.mesh.shape[2]);
        fold_blocks(
            a.numbers.len(),
            [&mut a.numbers[..]],
            width,
            #[inline(always)]
            |range, [block]| {
                let (mut cells, mut faces, mut upwind) =
                    (Cells::new(), Faces::new(self, point), Upwind::default());
                let (mut weights, mut moved, mut leaks) =
                    ([0.0; RUN], vec![[0.0; N]; RUN], [false; N]);
                block.fill(0.0);
                for (start, node, len) in
                    self.mesh.runs(range.start / width * n..range.end / width * n)
                {
                    let line =
                        &mut blocks_mut::<N>(&mut block[start / n * width..][..width])[node[2]..];
                    let ((sums, couplings), weights) = (line.split_at_mut(n), &mut weights[..len]);
                    let sums = &mut sums[..len];
                    for (slot, metric) in self.crossed() {
                        for side in 0..2 {
                            let is_new = faces.select((slot, metric), node, [side, len]);
                            if is_new {
                                faces.differentiate(form);
                            }
                            Mesh::<D>::pick(&metric.weights[side], node, slot, weights);
                            let [other, own] = [side, 1 - side]
                                .map(|k| &faces.derivatives[k][usize::from(!is_new)..][..len]);
                            let (entries, sign) = (
                                &mut couplings[(term(slot, side) - 1) * n..][..len],
                                1.0 - 2.0 * side as f64,
                            );
                            for m in 0..len {
                                entries[m] = plus(entries[m], sign * weights[m], &other[m]);
                                sums[m] =
                                    plus(sums[m], sign * weights[m], &plus(own[m], 1.0, &other[m]));
                            }
                            for k in (0..4).filter(|_| is_wide) {
                                let entries = &mut couplings
                                    [(narrow - 1 + WIDE * metric.axis + side + k) * n..][..len];
                                for ((entry, excess), weight) in entries
                                    .iter_mut()
                                    .zip(&faces.excess[usize::from(!is_new)..])
                                    .zip(&*weights)
                                {
                                    *entry = plus(*entry, sign * weight, &excess[k]);
                                }
                            }
                        }
                    }
                    self.contacts(
                        point,
                        node,
                        len,
                        |Contact { offset, inward, weight, states, patch }| {
                            let [own, next] = patch.derivatives(states, form, &mut upwind)?;
                            sums[offset] = plus(sums[offset], -weight, &plus(own, 1.0, &next));
                            if inward != SUM {
                                couplings[(inward - 1) * n + offset] =
                                    plus(couplings[(inward - 1) * n + offset], -weight, &next);
                            }
                            (0..N).for_each(|i| leaks[i] |= [own[i], next[i]] != [[0.0; N]; 2]);
                            Ok(())
                        },
                    )?;
                    if self.terms.reaction.is_some() {
                        cells.select(&self.mesh, point, node, len);
                        self.add_reaction_derivative(
                            point,
                            (&mut cells, &mut moved[..len]),
                            sums,
                            &mut leaks,
                        );
                    }
                }
                Ok(leaks)
            },
            |a, b| a.and_then(|a: [bool; N]| b.map(|b| std::array::from_fn(|i| a[i] | b[i]))),
        )
    }

    /// Adds `∂R/∂u` at these `cells` to their `blocks`, and notes the equations in which it is not zero.
    #[inline(always)]
    fn add_reaction_derivative(
        &self,
        point: Point<'_, N>,
        (cells, moved): (&mut Cells<D, N>, &mut [[f64; N]]),
        blocks: &mut [[[f64; N]; N]],
        leaks: &mut [bool; N],
    ) {
        let Some(reaction) = &self.terms.reaction else { return };
        let (len, mut unmoved) = (blocks.len(), [0.0; RUN]);
        reaction.along(point.t, &cells.x, &cells.u, &mut cells.values);
        for j in 0..N {
            for (u, unmoved) in cells.u.iter_mut().zip(&mut unmoved) {
                *unmoved = u[j];
                u[j] += increment(u[j], point.sizes[j], point.spans[j]);
            }
            reaction.along(point.t, &cells.x, &cells.u, moved);
            let (u, values, moved) = (&mut cells.u[..len], &cells.values[..len], &moved[..len]);
            for m in 0..len {
                let factor = 1.0 / (std::mem::replace(&mut u[m][j], unmoved[m]) - unmoved[m]);
                for i in 0..N {
                    let slope = or_zero((moved[m][i] - values[m][i]) * factor);
                    blocks[m][i][j] += slope;
                    leaks[i] |= slope != 0.0;
                }
            }
        }
    }

    /// What the reaction and the walls put into one cell, where the state is `u`.
    #[cold]
    pub fn sources(
        &self,
        point: Point<'_, N>,
        node: Node,
        u: [f64; N],
    ) -> Result<[f64; N], ProblemError> {
        let mut sum = self
            .terms
            .reaction
            .as_ref()
            .map_or([0.0; N], |reaction| reaction.at(point.t, self.mesh.point(node), u));
        self.contacts(point, node, 1, |Contact { weight, states, patch, .. }| {
            patch
                .outflow([states; 2], &mut Upwind::default())
                .map(|out| sum = shifted(sum, -weight, out))
        })?;
        Ok(sum)
    }

    /// Writes `c`, if there is one.
    pub fn write_capacity(&self, point: Point<'_, N>, out: &mut [f64]) {
        let Some(capacity) = &self.terms.capacity else { return };
        fold_blocks(
            self.mesh.nodes(),
            split::<N>(out),
            RUN,
            #[inline(always)]
            |range, mut out| {
                let mut cells = Cells::new();
                for (start, node, len) in self.mesh.runs(range) {
                    cells.select(&self.mesh, point, node, len);
                    capacity.along(point.t, &cells.x, &cells.u, &mut cells.values);
                    scatter(&cells.values, &mut out, start);
                }
            },
            |(), ()| (),
        );
    }
}

impl<const D: usize, const N: usize> Excess<N> for Model<'_, D, N> {
    fn add_excess(&self, a: &Couplings<N>, x: Fields<'_>, out: &mut [f64]) {
        let n = self.mesh.shape[2];
        fold_blocks(
            self.mesh.nodes(),
            split::<N>(out),
            RUN,
            #[inline(always)]
            |range, mut out| {
                let (first, mut values) = (range.start, vec![[0.0; N]; RUN]);
                for (start, node, len) in self.mesh.runs(range) {
                    for ((slot, metric), k) in
                        self.crossed().flat_map(|slot| (0..WIDE).map(move |k| (slot, k)))
                    {
                        self.mesh.load(x, node, (slot, k as isize - 2), &mut values[..len]);
                        let entries = &a
                            .line((first + start) / n, terms(a.shape) + WIDE * metric.axis + k)
                            [node[2]..][..len];
                        for (f, out) in out.iter_mut().enumerate() {
                            out[start..]
                                .iter_mut()
                                .zip(entries)
                                .zip(&values)
                                .for_each(|((out, entry), x)| *out += apply(entry, *x)[f]);
                        }
                    }
                }
            },
            |(), ()| (),
        );
    }
}
