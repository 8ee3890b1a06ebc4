//! The terms that depend on gradients, at centres, faces or corners.
//!
//! A value or a slope at a point is a weighted sum over the cells around it. The weights are products over the axes.

use super::mesh::{CENTRES, Mesh, Node, Points, Staggering, faces};
use super::model::{Model, Point};
use super::rows::{Factor, RUN, Rows, Table, Value, rows, table};
use super::terms::{GradientTerm, Slopes, or_zero};
use simi_core::kernel::vectorised;
use simi_linalg::multigrid::couplings::Offset;
use simi_linalg::short::zip;

/// Where a [`Pde`](crate::Pde) evaluates its [`divergence`](crate::Pde::divergence). In one dimension the two are the same.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gradients {
    /// At the middle of each face. A conduction that is oblique to the grid leaks across its direction, by the grid's error.
    #[default]
    AtFaces,
    /// At the corners of the cells, as by Günter, Yu, Krüger and Lackner (2005). That leaks far less, at any anisotropy. But it does not damp a
    /// pattern like a chessboard's, so the solution must be smooth.
    AtCorners,
}

/// The increment of a slope, as a share of the gradient. It is longer than a value's, so that the rounding of a strong conduction does
/// not drown a weak one across it.
const INCREMENT: f64 = 4e-6;

/// A field's value or, with a slot, its slope along that.
pub(crate) type Quantity = Option<usize>;

/// The states and their gradients at a run of points.
pub(crate) struct Sloped<const D: usize, const N: usize> {
    u: Box<Rows<N>>,
    du: Box<Table<N, D>>,
    /// A quantity before it was changed, the reciprocal of the change, and a derivative by it.
    spare: Box<Rows<3>>,
}

impl<const D: usize, const N: usize> Default for Sloped<D, N> {
    fn default() -> Self {
        Self { u: rows(), du: table(), spare: rows() }
    }
}

impl<const D: usize> Mesh<D> {
    /// Visits the cells on which a `quantity` at these points depends, each with its offset and its weight.
    #[inline(always)]
    pub fn for_each_tap<'m>(
        &'m self,
        points: Points,
        quantity: Quantity,
        mut visit: impl FnMut(Offset, Factor<'m>),
    ) {
        let taps = |slot: usize| match &self.slots[slot] {
            Some(metric) => {
                &metric.taps[usize::from(points.staggering[slot])]
                    [usize::from(quantity == Some(slot))][..]
            }
            None => &[],
        };
        let taps = [taps(0), taps(1), taps(2)];
        let tap = |slot: usize, k: usize, weight: Factor<'m>| {
            taps[slot].get(k).map_or((0, weight), |(step, weights)| {
                (*step, weight.and(slot, weights, points.first[slot]))
            })
        };
        for a in 0..taps[0].len().max(1) {
            let (first, weight) = tap(0, a, Factor::ONE);
            for b in 0..taps[1].len().max(1) {
                let (second, weight) = tap(1, b, weight);
                for c in 0..taps[2].len().max(1) {
                    let (third, weight) = tap(2, c, weight);
                    visit([first, second, third], weight);
                }
            }
        }
    }

    /// For each component of a term at such points that counts: its index, and the slot along which it flows, unless it is a source.
    #[inline(always)]
    pub fn components(
        &self,
        staggering: Staggering,
    ) -> impl Iterator<Item = (usize, Option<usize>)> {
        let flows = self.metrics().filter(move |(slot, _)| staggering[*slot]);
        flows
            .map(|(slot, metric)| (metric.axis, Some(slot)))
            .chain((staggering == CENTRES).then_some((0, None)))
    }
}

/// The derivative of a term's `component`, in the equation of one field and by a `quantity` of another.
pub(crate) struct Derivative<'r> {
    pub fields: [usize; 2],
    pub quantity: Quantity,
    /// The slot along which the component flows, unless it is a source.
    pub slot: Option<usize>,
    pub values: &'r [f64],
}

impl<const D: usize, const N: usize> Model<'_, D, N> {
    /// The kinds of point at which `G` is evaluated.
    pub fn divergence_points(&self) -> impl Iterator<Item = Staggering> {
        let corners = self.mesh.slots.each_ref().map(Option::is_some);
        let (points, count) = match self.terms.gradients {
            Gradients::AtFaces => (None, D),
            Gradients::AtCorners => (Some(corners), 1),
        };
        self.mesh.metrics().take(count).map(move |(slot, _)| points.unwrap_or(faces(slot)))
    }

    /// The gradients in one cell.
    pub fn slopes(&self, point: &Point<'_, D, N>, cell: Node) -> Slopes<D, N> {
        let mut slopes = [[0.0; D]; N];
        for (slot, metric) in self.mesh.metrics() {
            self.mesh.for_each_tap(
                Points { staggering: CENTRES, first: cell, len: 1 },
                Some(slot),
                |offset, weight| {
                    for (f, slopes) in slopes.iter_mut().enumerate() {
                        slopes[metric.axis] += weight.at(0)
                            * (point.halo.line(f, cell, offset)[0]
                                - point.halo.line(f, cell, [0; 3])[0]);
                    }
                },
            );
        }
        slopes
    }

    /// The increment of a field's slope along an `axis`, given its `gradient` and its `gentle` one. Axes compare by their lengths.
    #[inline(always)]
    pub fn slope_increment(&self, gradient: [f64; D], gentle: [f64; D], axis: usize) -> f64 {
        let mut rise = 0.0;
        for k in 0..D {
            rise += (gradient[k].abs() + gentle[k]) * self.lengths[k];
        }
        rise * (INCREMENT / self.lengths[axis])
    }

    /// Adds what the other cells give to a `quantity` of a `field`. Only differences are weighted, so that an offset costs no digits.
    #[inline(always)]
    fn add_taps(
        &self,
        (point, points): (&Point<'_, D, N>, Points),
        (field, quantity): (usize, Quantity),
        out: &mut [f64],
    ) {
        let base = point.halo.line(field, points.first, [0; 3]);
        self.mesh.for_each_tap(
            points,
            quantity,
            #[inline(always)]
            |offset, weight| {
                if offset != [0; 3] {
                    let (Factor { shared, along }, other) =
                        (weight, point.halo.line(field, points.first, offset));
                    zip(out, [along, other, base], move |out, [along, other, base]| {
                        out + shared * along * (other - base)
                    });
                }
            },
        );
    }

    /// Writes a `term` at these points, and leaves the states and their gradients in `room`.
    pub fn evaluate_sloped<const K: usize>(
        &self,
        term: &dyn GradientTerm<D, N, K>,
        (point, points): (&Point<'_, D, N>, Points),
        room: &mut Sloped<D, N>,
        out: &mut Table<N, K>,
    ) {
        let (Points { staggering, first, len }, Sloped { u, du, .. }) = (points, room);
        vectorised(
            #[inline(always)]
            || {
                let len = len.min(RUN);
                for f in 0..N {
                    u[f][..len].copy_from_slice(&point.halo.line(f, first, [0; 3])[..len]);
                    self.add_taps((point, points), (f, None), &mut u[f][..len]);
                    for (slot, metric) in self.mesh.metrics() {
                        du[f][metric.axis][..len].fill(0.0);
                        self.add_taps(
                            (point, points),
                            (f, Some(slot)),
                            &mut du[f][metric.axis][..len],
                        );
                    }
                }
            },
        );
        term.along(point.t, self.mesh.track(staggering, first, [0; 3]), (u, du), len, out);
    }

    /// Visits those of its derivatives that are not zero.
    pub fn differentiate_sloped<const K: usize>(
        &self,
        term: &dyn GradientTerm<D, N, K>,
        (point, points): (&Point<'_, D, N>, Points),
        (room, [base, changed, mirrored]): (&mut Sloped<D, N>, &mut [Box<Table<N, K>>; 3]),
        visit: &mut dyn FnMut(Derivative<'_>),
    ) {
        self.evaluate_sloped(term, (point, points), room, base);
        let (x, gentle) = (
            self.mesh.track(points.staggering, points.first, [0; 3]),
            self.gentle_slopes(&point.scales),
        );
        let Sloped { u, du, spare } = room;
        let [kept, inverses, values] = &mut **spare;
        vectorised(
            #[inline(always)]
            || {
                let len = points.len.min(RUN);
                for (j, slope) in (0..N).flat_map(|j| {
                    [None]
                        .into_iter()
                        .chain(self.mesh.metrics().map(Some))
                        .map(move |slope| (j, slope))
                }) {
                    let (increment, axis) =
                        (point.scales.increment(j), slope.map(|(_, metric)| metric.axis));
                    for m in 0..len {
                        inverses[m] = match axis {
                            Some(axis) => {
                                self.slope_increment(Value::get(&du[j], m), gentle[j], axis)
                            }
                            None => increment(u[j][m]),
                        };
                    }
                    let moved = axis.map_or(&mut u[j], |axis| &mut du[j][axis]);
                    for m in 0..len {
                        (kept[m], moved[m]) = (moved[m], moved[m] + inverses[m]);
                        inverses[m] = 1.0 / (moved[m] - kept[m]);
                    }
                    term.along(point.t, x, (u, du), len, changed);
                    let across =
                        slope.filter(|&(slot, _)| points.staggering[slot] && point.noise[j] > 0.0);
                    if let Some((_, metric)) = across {
                        zip(&mut du[j][metric.axis][..len], [kept], |_, [slope]| -slope);
                        term.along(point.t, x, (u, du), len, mirrored);
                    }
                    axis.map_or(&mut u[j], |axis| &mut du[j][axis])[..len]
                        .copy_from_slice(&kept[..len]);
                    for ((k, slot), i) in self
                        .mesh
                        .components(points.staggering)
                        .flat_map(|component| (0..N).map(move |i| (component, i)))
                    {
                        let values = &mut values[..len];
                        zip(
                            values,
                            [&changed[i][k], &base[i][k], inverses],
                            |_, [changed, base, inverse]| or_zero((changed - base) * inverse),
                        );
                        if let Some((slot, metric)) =
                            across.filter(|(_, metric)| i == j && k == metric.axis)
                        {
                            let noise = Factor::ONE
                                .and(slot, &metric.closeness, points.first[slot])
                                .times(point.noise[j]);
                            steepen(
                                values,
                                [&base[i][k], &mirrored[i][k]],
                                [kept, inverses],
                                noise,
                            );
                        }
                        if values.iter().fold(false, |any, &value| any | (value != 0.0)) {
                            visit(Derivative {
                                fields: [i, j],
                                quantity: slope.map(|(slot, _)| slot),
                                slot,
                                values,
                            });
                        }
                    }
                }
            },
        );
    }
}

/// Raises the `tangents` of a flux to its secants through the opposite slope, where `noise` may reverse that. Where the secant is twice the
/// tangent, Newton's method would overshoot by more than it corrects, and swing for ever. A slope that is below its increment has no secant.
#[inline(always)]
fn steepen(
    tangents: &mut [f64],
    [flux, opposite]: [&[f64]; 2],
    [slopes, inverses]: [&[f64]; 2],
    Factor { shared, along }: Factor<'_>,
) {
    zip(
        tangents,
        [flux, opposite, slopes, inverses, along],
        move |tangent, [flux, opposite, slope, inverse, along]| {
            let secant = or_zero((flux - opposite) / (2.0 * slope));
            let is_noise = (slope.abs() <= shared * along) & (slope.abs() * inverse >= 1.0);
            if is_noise & (secant.abs() > 2.0 * tangent.abs()) { secant } else { tangent }
        },
    );
}
