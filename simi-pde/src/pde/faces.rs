//! The flux `F - D ∇u` through a run of faces between cells, and its derivatives.

use super::diffusion::Sides;
use super::mesh::{CENTRES, Points, along};
use super::metric::Metric;
use super::model::{Model, Point};
use super::rows::{Factor, Row, Rows, States, Table, Value, ZEROS, rows, table};
use super::terms::{Form, or_zero};
use super::upwind::{Advection, Crossing, Flux, by_cells, fitted, midway, reconstruct};
use simi_core::kernel::vectorised;
use simi_linalg::multigrid::block::{Block, plus};
use simi_linalg::short::zip;

/// The results for a run, and room on the way to them.
pub(crate) struct Fluxes<const D: usize, const N: usize> {
    pub flux: Box<Rows<N>>,
    /// By the state of the cell before, and of the one after.
    pub derivatives: [Box<Table<N, N>>; 2],
    /// What those lack for the limiter, by the states of the two cells before and the two after.
    pub excess: [Box<Table<N, N>>; 4],
    /// `D`, which stays zero if there is none, and `D` at a changed state.
    diffusion: [Box<Table<N, N>>; 2],
    /// The states on both sides.
    sides: [Box<Rows<N>>; 2],
    /// A changed field, and the flux there.
    moved: (Row, Box<Rows<N>>),
    spare: Box<Rows<2>>,
    upwind: Upwind<D, N>,
}

struct Upwind<const D: usize, const N: usize> {
    middle: Box<Rows<N>>,
    viscosities: Box<Rows<N>>,
    values: Box<Table<N, D>>,
}

impl<const D: usize, const N: usize> Default for Fluxes<D, N> {
    fn default() -> Self {
        Self {
            flux: rows(),
            derivatives: [table(), table()],
            excess: [table(), table(), table(), table()],
            diffusion: [table(), table()],
            sides: [rows(), rows()],
            moved: (ZEROS, rows()),
            spare: rows(),
            upwind: Upwind { middle: rows(), viscosities: rows(), values: table() },
        }
    }
}

pub(crate) struct Faces<'r, 'a, const D: usize, const N: usize> {
    model: &'r Model<'a, D, N>,
    crossing: Crossing<'r, D, N>,
    sides: Sides<'r, D, N>,
    /// The two cells before each face and the two after. Only `F` has the outer ones loaded.
    cells: [States<'r, N>; 4],
    closeness: Factor<'r>,
}

impl<'r, 'a, const D: usize, const N: usize> Faces<'r, 'a, D, N> {
    /// These `points`, which lie across a slot.
    #[inline(always)]
    pub fn new(
        model: &'r Model<'a, D, N>,
        point: &Point<'r, D, N>,
        (points, slot, metric): (Points, usize, &'r Metric),
        [far, left, right, beyond]: &'r mut [Box<Rows<N>>; 4],
    ) -> Self {
        let (mesh, first) = (&model.mesh, points.first);
        let load = |shift, room| mesh.load(point.fields, points, along(slot, shift), room);
        let u = [load(-1, left), load(0, right)];
        let outer = if model.terms.flux.is_some() { [load(-2, far), load(1, beyond)] } else { u };
        let x = [mesh.track(CENTRES, first, along(slot, -1)), mesh.track(CENTRES, first, [0; 3])];
        Self {
            model,
            crossing: Crossing {
                t: point.t,
                x: mesh.track(points.staggering, first, [0; 3]),
                axis: metric.axis,
                scales: point.scales,
            },
            sides: Sides { x, u, shares: Factor::ONE.and(slot, &metric.shares, first[slot]) },
            cells: [outer[0], u[0], u[1], outer[1]],
            closeness: Factor::ONE.and(slot, &metric.closeness, first[slot]),
        }
    }

    /// Writes [`Fluxes::flux`].
    #[inline(always)]
    pub fn evaluate(&self, out: &mut Fluxes<D, N>) {
        let (terms, len, d) = (&self.model.terms, self.cells[0].len(), &mut *out.diffusion[0]);
        if let Some(diffusion) = &terms.diffusion {
            diffusion.across(self.crossing.t, &self.sides, self.crossing.scales.spans, d);
        }
        if let Some(flux) = terms.flux.as_deref() {
            let [lower, upper] = &mut out.sides;
            reconstruct(&self.cells, self.model.limited, [lower, upper]);
            self.carry(
                flux,
                [States::of(lower, len), States::of(upper, len)],
                d,
                &mut out.upwind,
                &mut out.flux,
            );
        }
        let ([left, right], Factor { shared, along }) = (self.sides.u, self.closeness);
        for j in (0..N).filter(|_| terms.diffusion.is_some()) {
            for (flux, d) in out.flux.iter_mut().zip(&*d) {
                let diffused =
                    move |[along, d, left, right]: [f64; 4]| shared * along * (d * (left - right));
                let (flux, inputs) = (&mut flux[..len], [along, &d[j], left.0[j], right.0[j]]);
                if j == 0 && terms.flux.is_none() {
                    zip(flux, inputs, move |_, x| diffused(x));
                } else {
                    zip(flux, inputs, move |flux, x| flux + diffused(x));
                }
            }
        }
    }

    /// Writes what `F` carries, between the states on these `sides`.
    fn carry(
        &self,
        flux: &dyn Flux<D, N>,
        sides: [States<'_, N>; 2],
        d: &Table<N, N>,
        room: &mut Upwind<D, N>,
        out: &mut Rows<N>,
    ) {
        let (Crossing { t, x, axis, .. }, terms) = (self.crossing, &self.model.terms);
        vectorised(
            #[inline(always)]
            || {
                let len = sides[0].len();
                let (left, right) = (sides[0].cut(len), sides[1].cut(len));
                if terms.advection != Advection::Central {
                    if let Some(capacity) = &terms.capacity {
                        (0..len)
                            .for_each(|m| midway(left.at(m), right.at(m)).put(&mut room.middle, m));
                        capacity.along(t, x, States::of(&room.middle, len), &mut room.viscosities);
                    } else {
                        room.viscosities.iter_mut().for_each(|capacity| capacity[..len].fill(1.0));
                    }
                    flux.write_viscosities(&self.crossing, sides, &mut room.viscosities);
                }
                for (i, viscosities) in room.viscosities.iter_mut().enumerate() {
                    for m in (0..len).take_while(|_| terms.advection == Advection::Fitted) {
                        viscosities[m] = fitted(viscosities[m], self.closeness.at(m) * d[i][i][m]);
                    }
                    for m in 0..len {
                        out[i][m] = 0.5 * viscosities[m] * (left.0[i][m] - right.0[i][m]);
                    }
                }
                for side in sides {
                    flux.along(t, x, side, &mut room.values);
                    for (out, values) in out.iter_mut().zip(&*room.values) {
                        out[..len]
                            .iter_mut()
                            .zip(&*values[axis])
                            .for_each(|(out, value)| *out += 0.5 * value);
                    }
                }
            },
        );
    }

    /// Writes [`Fluxes::derivatives`], and where `F` is linearised [`Fluxes::excess`].
    pub fn differentiate(&self, form: Form<N>, out: &mut Fluxes<D, N>) {
        let (terms, len) = (&self.model.terms, self.cells[0].len());
        if let Some(diffusion) = &terms.diffusion {
            diffusion.across(
                self.crossing.t,
                &self.sides,
                self.crossing.scales.spans,
                &mut out.diffusion[0],
            );
        }
        match terms.flux.as_deref().filter(|_| form.contains(&true)) {
            Some(flux) => self.differentiate_carried(flux, form, out),
            None => out
                .derivatives
                .iter_mut()
                .flat_map(|table| table.as_flattened_mut())
                .for_each(|row| row[..len].fill(0.0)),
        }
        self.differentiate_diffused(form, out);
    }

    fn differentiate_carried(&self, flux: &dyn Flux<D, N>, form: Form<N>, out: &mut Fluxes<D, N>) {
        let Fluxes {
            flux: base,
            derivatives,
            excess,
            diffusion: [d, _],
            sides: [lower, upper],
            moved,
            upwind,
            ..
        } = out;
        vectorised(
            #[inline(always)]
            || {
                let (len, limited) = (self.cells[0].len(), self.model.limited);
                reconstruct(&self.cells, limited, [lower, upper]);
                let sides = [States::of(lower, len), States::of(upper, len)];
                self.carry(flux, sides, d, upwind, base);
                for (side, j) in (0..2 * N).map(|k| (k / N, k % N)) {
                    let mut changed = sides;
                    changed[side] = self.crossing.scales.moved(sides[side], j, &mut moved.0);
                    self.carry(flux, changed, d, upwind, &mut moved.1);
                    let (from, to) = (&sides[side].0[j][..len], &changed[side].0[j][..len]);
                    for i in 0..N {
                        for m in 0..len {
                            let slope = or_zero((moved.1[i][m] - base[i][m]) / (to[m] - from[m]));
                            derivatives[side][i][j][m] = if form[i] { slope } else { 0.0 };
                        }
                    }
                }
                let [far, left, right, beyond] = self.cells.map(|u| u.cut(len));
                let closeness = self.closeness.cut(0, len);
                for m in 0..len {
                    let by_sides: [Block<N>; 2] =
                        [Value::get(&*derivatives[0], m), Value::get(&*derivatives[1], m)];
                    let [mut before, mut after] = by_sides;
                    // The limited flux is nearly central, so only the upwinding that diffusion does not give stays.
                    for i in 0..N {
                        let (upwinding, own) =
                            (0.5 * (before[i][i] - after[i][i]), closeness.at(m) * d[i][i][m]);
                        let spared = if limited[i] & (upwinding * own > 0.0) {
                            upwinding * (own / (upwinding + own))
                        } else {
                            0.0
                        };
                        (before[i][i], after[i][i]) = (before[i][i] - spared, after[i][i] + spared);
                    }
                    let whole = by_cells(
                        [far.at(m), left.at(m), right.at(m), beyond.at(m)],
                        limited,
                        &by_sides,
                    );
                    before.put(&mut derivatives[0], m);
                    after.put(&mut derivatives[1], m);
                    whole[0].put(&mut excess[0], m);
                    plus(whole[1], -1.0, &before).put(&mut excess[1], m);
                    plus(whole[2], -1.0, &after).put(&mut excess[2], m);
                    whole[3].put(&mut excess[3], m);
                }
            },
        );
    }

    fn differentiate_diffused(&self, form: Form<N>, out: &mut Fluxes<D, N>) {
        let Some(diffusion) = &self.model.terms.diffusion else { return };
        let Fluxes { derivatives, diffusion: [d, changed], moved, spare, .. } = out;
        let [inverses, slopes] = &mut **spare;
        vectorised(
            #[inline(always)]
            || {
                let (len, u, Factor { shared, along }) =
                    (self.cells[0].len(), self.sides.u, self.closeness);
                for (side, j) in (0..2 * N).map(|k| (k / N, k % N)) {
                    let (sign, mut sides) = ([1.0, -1.0][side], self.sides);
                    if form.contains(&true) {
                        sides.u[side] = self.crossing.scales.moved(u[side], j, &mut moved.0);
                        diffusion.across(
                            self.crossing.t,
                            &sides,
                            self.crossing.scales.spans,
                            changed,
                        );
                        zip(
                            &mut inverses[..len],
                            [u[side].0[j], sides.u[side].0[j]],
                            move |_, [from, to]| sign / (to - from),
                        );
                    }
                    for i in 0..N {
                        zip(&mut slopes[..len], [&d[i][j]], |_, [d]| d);
                        for k in (0..N).filter(|_| form[i]) {
                            let (is_own, inputs) = (
                                i == j && k == j,
                                [&changed[i][k], &d[i][k], u[0].0[k], u[1].0[k], inverses],
                            );
                            zip(
                                &mut slopes[..len],
                                inputs,
                                move |slope, [changed, d, left, right, inverse]| {
                                    let part = or_zero((changed - d) * (left - right) * inverse);
                                    // More of a field never draws in more of it, though the infinite slope of a root at zero says so.
                                    let draws_in = (part + d < 0.0) == (d >= 0.0);
                                    slope + if is_own & draws_in { -d } else { part }
                                },
                            );
                        }
                        zip(
                            &mut derivatives[side][i][j][..len],
                            [along, slopes],
                            move |out, [along, slope]| out + sign * shared * along * slope,
                        );
                    }
                }
            },
        );
    }
}
