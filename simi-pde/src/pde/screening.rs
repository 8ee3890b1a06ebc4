//! Whether the coefficients make sense at a state, and the state to use where it has strayed a little.

use super::mesh::Points;
use super::model::{Model, Point, Room};
use super::rows::{Factor, RUN, States, is_tainted};
use super::sweeps::{Interval, magnitude, range};
use super::terms::Terms;
use crate::state::{all_finite, fields_are_finite};
use simi_core::ProblemError;
use simi_linalg::multigrid::couplings::split;
use std::array::from_fn;
use std::ops::Range;

/// The share of its field's largest element by which a state may stray.
pub(super) const ALLOWANCE: f64 = 0.1;

/// A steep slope is so many times a gentle one.
const STEEP: f64 = 1e6;

#[derive(Clone, Copy)]
enum Fault {
    NotFinite { term: &'static str, field: usize },
    Backward { field: usize, diffusion: f64, capacity: f64 },
}

#[inline(always)]
fn is_backward(diffusion: f64, capacity: f64) -> bool {
    (diffusion < 0.0 && capacity > 0.0) | (diffusion > 0.0 && capacity < 0.0)
}

impl<const D: usize, const N: usize> Model<'_, D, N> {
    fn fault(&self, t: f64, x: [f64; D], u: [f64; N]) -> Option<Fault> {
        let terms = &self.terms;
        let c = terms.capacity_at(t, x, u);
        let d = terms.diffusion.as_ref().map_or([[0.0; N]; N], |d| d.at(t, x, u));
        let f = terms.flux.as_ref().map_or([[0.0; D]; N], |f| f.at(t, x, u));
        let r = terms.reaction.as_ref().map_or([0.0; N], |r| r.at(t, x, u));
        (0..N).find_map(|field| {
            let rows = [
                ("capacity", &c[field..=field]),
                ("diffusion", &d[field]),
                ("flux", &f[field]),
                ("reaction", &r[field..=field]),
            ];
            let broken = rows.into_iter().find(|(_, row)| !row.iter().all(|x| x.is_finite()));
            let (diffusion, capacity) = (d[field][field], c[field]);
            let backward = is_backward(diffusion, capacity).then_some(Fault::Backward {
                field,
                diffusion,
                capacity,
            });
            broken.map(|(term, _)| Fault::NotFinite { term, field }).or(backward)
        })
    }

    /// `G·∇u` in each equation, where only this `field` has a slope: a gentle one, times a `factor`. It is the mean of that up and down.
    fn conduction(
        &self,
        point: &Point<'_, D, N>,
        (x, u): ([f64; D], [f64; N]),
        field: usize,
        factor: f64,
    ) -> [f64; N] {
        let (Some(divergence), slope) =
            (&self.terms.divergence, self.gentle_slopes(&point.scales)[field])
        else {
            return [0.0; N];
        };
        let [up, down] = [factor, -factor].map(|factor| {
            divergence.at(
                point.t,
                x,
                u,
                from_fn(|j| slope.map(|du| if j == field { factor * du } else { 0.0 })),
            )
        });
        from_fn(|i| (0..D).map(|k| (up[i][k] - down[i][k]) * slope[k]).sum())
    }

    /// Whether the terms with gradients are finite, and conduct forwards, at gentle slopes. Those of the solution may be others, so this
    /// only tells a state that has strayed from one that has not.
    fn is_sound_on_slopes(&self, point: &Point<'_, D, N>, x: [f64; D], u: [f64; N]) -> bool {
        let (terms, t, slopes) = (&self.terms, point.t, self.gentle_slopes(&point.scales));
        let c = terms.capacity_at(t, x, u);
        terms
            .divergence
            .as_ref()
            .is_none_or(|divergence| all_finite(divergence.at(t, x, u, slopes).as_flattened()))
            && terms
                .source
                .as_ref()
                .is_none_or(|source| all_finite(source.at(t, x, u, slopes).as_flattened()))
            && (0..N).all(|i| !is_backward(self.conduction(point, (x, u), i, 1.0)[i], c[i]))
    }

    /// Fails if `G` has the sign of a flux: backward at gentle and at steep slopes, with nothing else to make the equation well-posed.
    fn check_direction(
        &self,
        point: &Point<'_, D, N>,
        at @ (x, u): ([f64; D], [f64; N]),
    ) -> Result<(), ProblemError> {
        let has_strayed = (0..N).any(|j| u[j] < self.initial[j][0] || u[j] > self.initial[j][1]);
        if self.terms.divergence.is_none() || self.terms.diffusion.is_some() || has_strayed {
            return Ok(());
        }
        let c = self.terms.capacity_at(point.t, x, u);
        let is_wrong = |&i: &usize| {
            [1.0, STEEP]
                .into_iter()
                .all(|factor| is_backward(self.conduction(point, at, i, factor)[i], c[i]))
                && (0..N).all(|j| j == i || self.conduction(point, at, j, 1.0)[i] == 0.0)
        };
        (0..N).find(is_wrong).map_or(Ok(()), |field| {
            Err(ProblemError::recoverable(format!(
                "the `divergence` of field {field} points against its gradient at x = {x:?}, which is ill-posed; the heat equation has G = +∇u"
            )))
        })
    }

    /// The edges that `u` has strayed over: zero, or an end of the initial range of a field. First one field moves there, and then all.
    fn edges(&self, point: &Point<'_, D, N>, u: [f64; N]) -> impl Iterator<Item = [f64; N]> {
        let edges: [f64; N] = from_fn(|j| {
            let [low, high] = self.initial[j];
            let edge = if u[j] < 0.0 && low >= 0.0 { 0.0 } else { u[j].max(low).min(high) };
            let allowed = ALLOWANCE * point.scales.sizes[j].max(magnitude(self.initial[j]));
            if (edge - u[j]).abs() <= allowed { edge } else { u[j] }
        });
        (0..=N)
            .map(move |only| from_fn(|j| if only == j || only == N { edges[j] } else { u[j] }))
            .filter(move |&edge| edge != u)
    }

    /// `u`, or the edge that stands for it. Backward diffusion is forgiven only where diffusion vanishes at that edge.
    #[cold]
    fn mend(
        &self,
        point: &Point<'_, D, N>,
        x: [f64; D],
        u: [f64; N],
    ) -> Result<[f64; N], ProblemError> {
        let Some(fault) = self.fault(point.t, x, u) else {
            let is_sound = |&w: &[f64; N]| self.is_sound_on_slopes(point, x, w);
            let edge = (!is_sound(&u)).then(|| {
                self.edges(point, u).filter(is_sound).find(|&w| self.fault(point.t, x, w).is_none())
            });
            return Ok(edge.flatten().unwrap_or(u));
        };
        let vanishes = |w| match (fault, &self.terms.diffusion) {
            (Fault::Backward { field, .. }, Some(d)) => {
                d.at(point.t, x, w)[field][field].abs()
                    <= 1e-3
                        * d.at(point.t, x, self.initial.map(|[low, high]| 0.5 * (low + high)))
                            [field][field]
                            .abs()
            }
            _ => true,
        };
        self.edges(point, u).find(|&w| self.fault(point.t, x, w).is_none() && vanishes(w)).ok_or_else(|| {
            let place = format!("at x = {x:?}, where u = {u:?}");
            ProblemError::recoverable(match fault {
                Fault::NotFinite { term, field } => format!("the `{term}` of field {field} is not finite {place}"),
                Fault::Backward { field, diffusion, capacity } => {
                    format!("the `diffusion` of field {field} is {diffusion:e}, against a capacity of {capacity:e}, {place}; that is ill-posed, unless a fixed step is too long and its prediction overshoots")
                }
            })
        })
    }

    /// Fails if a state that has strayed is driven on by a source, and not by the error of a step or of the grid. `point` has the state
    /// that stands for `strayed`, and the `force` there.
    #[cold]
    pub fn check_strays(
        &self,
        point: &Point<'_, D, N>,
        strayed: &[f64],
        force: &[f64],
    ) -> Result<(), ProblemError> {
        let (nodes, edges) = (self.mesh.nodes(), States(point.fields.0));
        for (field, cell) in (0..N).flat_map(|field| (0..nodes).map(move |cell| (field, cell))) {
            let (k, edge) = (field * nodes + cell, edges.0[field][cell]);
            if strayed[k] == edge {
                continue;
            }
            let (node, u) = (self.mesh.node(cell), edges.at(cell));
            let x = self.mesh.point(node);
            let capacity = self.terms.capacity_at(point.t, x, u)[field];
            let is_outward = |rate: f64| {
                capacity != 0.0 && rate * capacity.signum() * (strayed[k] - edge).signum() > 0.0
            };
            if is_outward(force[k]) && is_outward(self.sources(point, node)?[field]) {
                let cause = "a reaction or a wall drives it on to where a coefficient is not finite, or diffusion is backward";
                return Err(ProblemError::recoverable(format!(
                    "field {field} has reached {edge:?} at x = {x:?}, and {cause}"
                )));
            }
        }
        Ok(())
    }

    /// Whether a cell of this run may need to be mended.
    #[inline(always)]
    fn is_suspect(
        &self,
        point: &Point<'_, D, N>,
        cells: Points,
        room: &mut Room<D, N>,
    ) -> Result<bool, ProblemError> {
        let (terms, t, (x, u)) = (&self.terms, point.t, self.cells(point, cells));
        let (Room { values: [values, capacities], vectors, blocks, .. }, len, mut is_suspect) =
            (room, cells.len.min(RUN), false);
        if let Some(reaction) = &terms.reaction {
            reaction.along(t, x, u, values);
            is_suspect |= is_tainted(&values[..], len);
        }
        if let Some(flux) = &terms.flux {
            flux.along(t, x, u, vectors);
            is_suspect |= is_tainted(vectors.as_flattened(), len);
            self.check_poles(x, u)?;
        }
        // That which stands for a `gradient_capacity` is dear, and only `D` needs its sign.
        if let Some(capacity) = terms
            .capacity
            .as_ref()
            .filter(|_| terms.gradient_capacity.is_none() || terms.diffusion.is_some())
        {
            capacity.along(t, x, u, capacities);
            is_suspect |= is_tainted(&capacities[..], len);
        }
        if let Some(diffusion) = &terms.diffusion {
            diffusion.along(t, x, u, blocks);
            is_suspect |= is_tainted(blocks.as_flattened(), len);
            for i in 0..N {
                let capacities =
                    if terms.capacity.is_some() { &capacities[i] } else { Factor::ONE.along };
                for (&d, &c) in blocks[i][i][..len].iter().zip(capacities) {
                    is_suspect |= is_backward(d, c);
                }
            }
        }
        self.check_direction(point, (x.at(0), u.at(0)))?;
        // The terms with gradients are dear, and are tried only in the cells that have gone farthest.
        for (field, initial) in u.0.into_iter().zip(self.initial).filter(|_| terms.have_gradients())
        {
            let [low, high]: Interval = range(field);
            for end in [(low < initial[0]).then_some(low), (high > initial[1]).then_some(high)] {
                let cell = end.and_then(|end| field.iter().position(|&u| u == end));
                is_suspect |= cell.map(|m| (x.at(m), u.at(m))).is_some_and(|(x, u)| {
                    self.fault(t, x, u).is_some() || !self.is_sound_on_slopes(point, x, u)
                });
            }
        }
        Ok(is_suspect)
    }

    /// Whether any of this rank's may.
    pub fn needs_screening(&self, point: &Point<'_, D, N>) -> Result<bool, ProblemError> {
        self.mesh.for_slabs::<f64, _, 0>(
            ([], 1),
            #[inline(always)]
            |planes, []| {
                self.rooms.lend(
                    #[inline(always)]
                    |room| {
                        let mut any = false;
                        for cells in self.mesh.cells(&planes) {
                            any |= self.is_suspect(point, cells, room)?;
                        }
                        Ok(any)
                    },
                )
            },
            |a, b| Ok(a? | b?),
        )
    }

    /// Mends a `copy` of the state of `point`.
    #[cold]
    pub fn screen(&self, point: &Point<'_, D, N>, copy: &mut [f64]) -> Result<(), ProblemError> {
        let mend = |planes: Range<usize>, mut out: [&mut [f64]; N], room: &mut Room<D, N>| {
            for cells in self.mesh.cells(&planes) {
                let ((x, u), start) =
                    (self.cells(point, cells), self.mesh.place(cells.first, planes.start));
                for m in 0..if self.is_suspect(point, cells, room)? { cells.len } else { 0 } {
                    let mended = self.mend(point, x.at(m), u.at(m))?;
                    out.iter_mut().zip(mended).for_each(|(out, u)| out[start + m] = u);
                }
            }
            Ok(())
        };
        self.mesh.for_slabs(
            (split(copy), 1),
            |planes, out| self.rooms.lend(|room| mend(planes, out, room)),
            Result::and,
        )
    }

    /// Fails unless `force` is finite. The coefficients are sound at every cell, so the fault lies between cells.
    pub fn check_force(&self, force: &[f64]) -> Result<(), ProblemError> {
        let nodes = self.mesh.nodes();
        if fields_are_finite(force) {
            return Ok(());
        }
        let place = force.iter().position(|x| !x.is_finite()).unwrap_or(0);
        let node = self.mesh.node(place % nodes);
        let Terms { diffusion, flux, divergence, source, .. } = &self.terms;
        let terms = [
            ("`diffusion`", diffusion.is_some()),
            ("`flux`", flux.is_some()),
            ("`divergence`", divergence.is_some()),
            ("`source`", source.is_some()),
        ];
        let terms: Vec<_> =
            terms.into_iter().filter_map(|(name, exists)| exists.then_some(name)).collect();
        Err(ProblemError::recoverable(format!(
            "the {} of field {} is not finite {} the cell at x = {:?}",
            terms.join(" or "),
            place / nodes,
            if source.is_some() { "in or beside" } else { "at a face of" },
            self.mesh.point(node)
        )))
    }
}
