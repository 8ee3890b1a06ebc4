//! What enters each cell, `H = ∇·(D ∇u + G - F) + R + S`, and its capacity.

use super::faces::{Faces, Fluxes};
use super::mesh::{CENTRES, Mesh, Node, Points, faces};
use super::model::{Model, Point, Room};
use super::rows::{Factor, Row, States, Track, is_tainted};
use simi_core::ProblemError;
use simi_linalg::multigrid::block::shifted;
use simi_linalg::multigrid::couplings::split;
use simi_linalg::short::zip;
use std::ops::Range;

/// The balances of the cells of some planes.
struct Ledger<'r, const D: usize, const N: usize> {
    mesh: &'r Mesh<D>,
    planes: Range<usize>,
    fields: [&'r mut [f64]; N],
}

impl<const D: usize, const N: usize> Ledger<'_, D, N> {
    /// Adds a source of each field or, with a `slot`, a flux along that, times a `sign`.
    #[inline(always)]
    fn add<'s>(
        &mut self,
        (points, slot): (Points, Option<usize>),
        sign: f64,
        row: impl Fn(usize) -> &'s Row,
    ) {
        self.mesh.for_each_target(
            points,
            slot,
            &self.planes,
            #[inline(always)]
            |target| {
                let Factor { shared, along } = target.weight.times(sign);
                for (f, field) in self.fields.iter_mut().enumerate() {
                    let out =
                        &mut field[target.line * self.mesh.shape[2] + target.start..][..target.len];
                    zip(out, [along, &row(f)[target.skip..]], move |out, [along, value]| {
                        out + shared * along * value
                    });
                }
            },
        );
    }
}

impl<const D: usize, const N: usize> Model<'_, D, N> {
    /// The runs of faces in one `plane` that `D` or `F` passes, with their slots.
    #[inline(always)]
    pub fn for_each_crossing(
        &self,
        point: &Point<'_, D, N>,
        (plane, planes): (usize, &Range<usize>),
        room: &mut Room<D, N>,
        mut visit: impl FnMut((Points, Option<usize>), &Faces<'_, '_, D, N>, &mut Fluxes<D, N>),
    ) {
        for (slot, metric) in self
            .mesh
            .metrics()
            .filter(|_| self.terms.diffusion.is_some() || self.terms.flux.is_some())
        {
            for points in self.mesh.runs(faces(slot), plane, planes) {
                visit(
                    (points, Some(slot)),
                    &Faces::new(self, point, (points, slot, metric), &mut room.states),
                    &mut room.fluxes,
                );
            }
        }
    }

    /// Writes `H`. A face that two threads or ranks share is computed by each, to the same bits.
    pub fn write_force(
        &self,
        point: &Point<'_, D, N>,
        out: &mut [f64],
    ) -> Result<(), ProblemError> {
        self.mesh.for_slabs(
            (split::<N, _>(out), 1),
            #[inline(always)]
            |planes, mut fields| {
                fields.iter_mut().for_each(|field| field.fill(0.0));
                let ledger = &mut Ledger { mesh: &self.mesh, planes: planes.clone(), fields };
                self.rooms.lend(
                    #[inline(always)]
                    |room| {
                        for plane in planes.start..planes.end + 1 {
                            self.add_plane(point, plane, room, ledger);
                        }
                    },
                );
                self.for_each_contact(point, &planes, &mut |contact| {
                    let (place, out) = (
                        self.mesh.place(contact.cell, planes.start),
                        contact.patch.outflow([contact.states; 2])?,
                    );
                    (0..N).for_each(|f| ledger.fields[f][place] -= contact.weight * out[f]);
                    Ok(())
                })
            },
            Result::and,
        )
    }

    /// Adds the terms at the points of one `plane`.
    #[inline(always)]
    fn add_plane(
        &self,
        point: &Point<'_, D, N>,
        plane: usize,
        room: &mut Room<D, N>,
        ledger: &mut Ledger<'_, D, N>,
    ) {
        let (mesh, planes) = (&self.mesh, &ledger.planes.clone());
        self.for_each_crossing(
            point,
            (plane, planes),
            room,
            #[inline(always)]
            |at, faces, out| {
                faces.evaluate(out);
                ledger.add(at, 1.0, |f| &out.flux[f]);
            },
        );
        if let Some(divergence) = self.terms.divergence.as_deref() {
            for points in
                self.divergence_points().flat_map(|staggering| mesh.runs(staggering, plane, planes))
            {
                self.evaluate_sloped(
                    divergence,
                    (point, points),
                    &mut room.sloped,
                    &mut room.divergences[0],
                );
                for (axis, slot) in mesh.components(points.staggering) {
                    ledger.add((points, slot), -1.0, |f| &room.divergences[0][f][axis]);
                }
            }
        }
        for cells in mesh.runs(CENTRES, plane, planes) {
            if let Some(reaction) = &self.terms.reaction {
                let (x, u) = self.cells(point, cells);
                reaction.along(point.t, x, u, &mut room.values[0]);
                ledger.add((cells, None), 1.0, |f| &room.values[0][f]);
            }
            if let Some(source) = self.terms.source.as_deref() {
                self.evaluate_sloped(
                    source,
                    (point, cells),
                    &mut room.sloped,
                    &mut room.sources[0],
                );
                ledger.add((cells, None), 1.0, |f| &room.sources[0][f][0]);
            }
        }
    }

    /// The positions and the states of a run of cells.
    #[inline(always)]
    pub fn cells<'r>(
        &'r self,
        point: &Point<'r, D, N>,
        Points { first, len, .. }: Points,
    ) -> (Track<'r, D>, States<'r, N>) {
        let (start, mut u) = (self.mesh.place(first, self.mesh.first), point.fields.0);
        u.iter_mut().for_each(|field| *field = &field[start..][..len]);
        (self.mesh.track(CENTRES, first, [0; 3]), States(u))
    }

    /// What the reaction, the source and the walls put into one cell.
    #[cold]
    pub fn sources(&self, point: &Point<'_, D, N>, cell: Node) -> Result<[f64; N], ProblemError> {
        let (x, u) = (self.mesh.point(cell), self.mesh.state(point.fields, cell, [0; 3]));
        let mut sum =
            self.terms.reaction.as_ref().map_or([0.0; N], |reaction| reaction.at(point.t, x, u));
        if let Some(source) = &self.terms.source {
            sum =
                shifted(sum, 1.0, source.at(point.t, x, u, self.slopes(point, cell)).map(|[s]| s));
        }
        for wall in self.mesh.walls(&(cell[0]..cell[0] + 1)) {
            if let Some(contact) = self.contact(point, wall, cell) {
                sum = shifted(sum, -contact.weight, contact.patch.outflow([contact.states; 2])?);
            }
        }
        Ok(sum)
    }

    /// Replaces each element of `out` by `rule(itself, its capacity, those of the inputs)`.
    pub fn apply_capacity<T: Send + Copy, const K: usize>(
        &self,
        point: &Point<'_, D, N>,
        inputs: [&[f64]; K],
        out: &mut [T],
        rule: impl Fn(T, f64, [f64; K]) -> T + Sync,
    ) -> Result<(), ProblemError> {
        let (mesh, Some(capacity)) = (&self.mesh, &self.terms.capacity) else { return Ok(()) };
        mesh.for_slabs(
            (split::<N, _>(out), 1),
            #[inline(always)]
            |planes, mut out| {
                self.rooms.lend(
                    #[inline(always)]
                    |room| {
                        for cells in mesh.cells(&planes) {
                            let rows: &[Row] =
                                if let Some(capacity) = self.terms.gradient_capacity.as_deref() {
                                    self.evaluate_sloped(
                                        capacity,
                                        (point, cells),
                                        &mut room.sloped,
                                        &mut room.sources[0],
                                    );
                                    room.sources[0].as_flattened()
                                } else {
                                    let (x, u) = self.cells(point, cells);
                                    capacity.along(point.t, x, u, &mut room.values[0]);
                                    &room.values[0][..]
                                };
                            let start = mesh.place(cells.first, mesh.first);
                            for (f, (out, row)) in out.iter_mut().zip(rows).enumerate() {
                                let out =
                                    &mut out[mesh.place(cells.first, planes.start)..][..cells.len];
                                let (row, mut inputs) = (&row[..cells.len], inputs);
                                inputs
                                    .iter_mut()
                                    .for_each(|x| *x = &x[f * mesh.nodes() + start..][..cells.len]);
                                for m in 0..cells.len {
                                    out[m] = rule(out[m], row[m], States(inputs).at(m));
                                }
                            }
                            if is_tainted(rows, cells.len) {
                                return Err(self.broken_capacity(rows, cells));
                            }
                        }
                        Ok(())
                    },
                )
            },
            Result::and,
        )
    }

    #[cold]
    fn broken_capacity(&self, rows: &[Row], cells: Points) -> ProblemError {
        let mut places = (0..N).flat_map(|field| (0..cells.len).map(move |m| (field, m)));
        let (field, m) = places.find(|&(field, m)| !rows[field][m].is_finite()).unwrap_or_default();
        let term =
            if self.terms.gradient_capacity.is_some() { "gradient_capacity" } else { "capacity" };
        let x = self.mesh.track(CENTRES, cells.first, [0; 3]).at(m);
        ProblemError::recoverable(format!(
            "the `{term}` of field {field} is not finite at x = {x:?}"
        ))
    }
}
