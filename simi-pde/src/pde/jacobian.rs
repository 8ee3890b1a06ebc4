//! `A = ∂H/∂u`, from the derivatives of the terms at their points.

use super::assembly::{Assembly, By, Leak, pairs};
use super::gradients::{Derivative, Gradients};
use super::mesh::{CENTRES, Points, along};
use super::model::{Model, Point, Room};
use super::terms::{Form, or_zero};
use super::wall::Wall;
use simi_core::ProblemError;
use simi_core::kernel::vectorised;
use simi_linalg::multigrid::Couplings;
use simi_linalg::multigrid::couplings::{Offset, SUM};
use simi_linalg::precision::Precision;
use std::array::from_fn;

/// The offsets to diagonal neighbours, each without its opposite. Only corners reach the last four.
const DIAGONALS: [Offset; 10] = [
    [1, 0, 1],
    [1, 0, -1],
    [1, 1, 0],
    [1, -1, 0],
    [0, 1, 1],
    [0, 1, -1],
    [1, 1, 1],
    [1, 1, -1],
    [1, -1, 1],
    [1, -1, -1],
];

impl<const D: usize, const N: usize> Model<'_, D, N> {
    fn is_limited(&self, form: Form<N>) -> bool {
        self.limited.contains(&true) && form.contains(&true)
    }

    /// The offsets that a matrix in this `form` needs beyond the usual ones, each without its opposite.
    fn further(&self, form: Form<N>) -> impl Iterator<Item = Offset> {
        let diagonals = match (&self.terms.divergence, self.terms.gradients) {
            (None, _) => 0,
            (_, Gradients::AtFaces) => 6,
            (_, Gradients::AtCorners) => DIAGONALS.len(),
        };
        // A slot of one cell has no usual terms, but a gradient reaches its walls.
        let thin = (self.terms.have_gradients() && self.mesh.shape[1] == 1).then_some([0, 1, 0]);
        let limiter = (0..6).map(|k| along(k / 2, 1 + k as isize % 2));
        let limiter = limiter.take(if self.is_limited(form) { 6 } else { 0 });
        let exists = |offset: &Offset| {
            (0..3).all(|slot| offset[slot] == 0 || self.mesh.slots[slot].is_some())
        };
        thin.into_iter().chain(DIAGONALS.into_iter().take(diagonals)).chain(limiter).filter(exists)
    }

    /// Writes `A` in this `form`, times a `scale`.
    pub fn write_derivative<T: Precision>(
        &self,
        point: &Point<'_, D, N>,
        (form, scale): (Form<N>, f64),
        a: &mut Couplings<N, T>,
    ) -> Result<[Leak; N], ProblemError> {
        a.size(self.further(form));
        let (offsets, numbers) = a.parts();
        self.mesh.for_slabs(
            ([numbers], offsets.len() * N * N),
            |planes, [numbers]| {
                let out = &mut Assembly {
                    mesh: &self.mesh,
                    planes: planes.clone(),
                    offsets,
                    numbers,
                    scale,
                    leaks: [Leak::Nothing; N],
                };
                self.rooms.lend(|room| {
                    (planes.start..=planes.end)
                        .for_each(|plane| self.differentiate_plane(point, (form, plane), room, out))
                });
                self.differentiate_walls(point, form, out)?;
                if self.terms.have_gradients() {
                    self.eliminate_margin(out);
                }
                Ok(out.leaks)
            },
            |a, b| a.and_then(|a: [Leak; N]| b.map(|b| from_fn(|i| a[i].max(b[i])))),
        )
    }

    fn differentiate_plane<T: Precision>(
        &self,
        point: &Point<'_, D, N>,
        (form, plane): (Form<N>, usize),
        room: &mut Room<D, N>,
        out: &mut Assembly<'_, T, D, N>,
    ) {
        let (mesh, planes) = (&self.mesh, &out.planes.clone());
        out.clear(plane);
        self.for_each_crossing(point, (plane, planes), room, |at, faces, found| {
            faces.differentiate(form, found);
            let excess = if self.is_limited(form) { &found.excess[..] } else { &[] };
            out.add_faces(at, [&found.derivatives[0], &found.derivatives[1]], excess);
        });
        if let Some(divergence) = self.terms.divergence.as_deref() {
            for points in
                self.divergence_points().flat_map(|staggering| mesh.runs(staggering, plane, planes))
            {
                let room = (&mut room.sloped, &mut room.divergences);
                self.differentiate_sloped(divergence, (point, points), room, &mut |found| {
                    out.add_derivative(points, found)
                });
            }
        }
        for cells in mesh.runs(CENTRES, plane, planes) {
            let add = &mut |found: Derivative<'_>| out.add_derivative(cells, found);
            self.differentiate_reaction(point, cells, room, add);
            if let Some(source) = self.terms.source.as_deref() {
                self.differentiate_sloped(
                    source,
                    (point, cells),
                    (&mut room.sloped, &mut room.sources),
                    add,
                );
            }
        }
    }

    /// Visits the derivatives of `R` that are not zero.
    fn differentiate_reaction(
        &self,
        point: &Point<'_, D, N>,
        cells: Points,
        room: &mut Room<D, N>,
        visit: &mut dyn FnMut(Derivative<'_>),
    ) {
        let Some(reaction) = &self.terms.reaction else { return };
        let ((x, u), [base, changed], moved) =
            (self.cells(point, cells), &mut room.values, &mut room.states[0][0]);
        reaction.along(point.t, x, u, base);
        vectorised(
            #[inline(always)]
            || {
                let len = u.len();
                for j in 0..N {
                    let to = point.scales.moved(u, j, moved);
                    reaction.along(point.t, x, to, changed);
                    let (from, to) = (&u.0[j][..len], &to.0[j][..len]);
                    for (i, values) in changed.iter_mut().enumerate() {
                        let mut is_felt = false;
                        for m in 0..len {
                            values[m] = or_zero((values[m] - base[i][m]) / (to[m] - from[m]));
                            is_felt |= values[m] != 0.0;
                        }
                        if is_felt {
                            visit(Derivative {
                                fields: [i, j],
                                quantity: None,
                                slot: None,
                                values: &values[..len],
                            });
                        }
                    }
                }
            },
        );
    }

    fn differentiate_walls<T: Precision>(
        &self,
        point: &Point<'_, D, N>,
        form: Form<N>,
        out: &mut Assembly<'_, T, D, N>,
    ) -> Result<(), ProblemError> {
        self.for_each_contact(point, &out.planes.clone(), &mut |contact| {
            let (cell, weight) = (contact.cell, -contact.weight);
            let ([own, next], by_slopes) = contact.patch.derivatives(contact.states, form)?;
            let inwards =
                isize::from(self.mesh.whole_shape()[contact.slot] > 1) * [1, -1][contact.side];
            for [i, j] in pairs::<N>() {
                out.add_at(cell, By::All, [i, j], weight * (own[i][j] + next[i][j]));
                out.add_at(
                    cell,
                    By::Cell(along(contact.slot, inwards)),
                    [i, j],
                    weight * next[i][j],
                );
                if own[i][j] != 0.0 || next[i][j] != 0.0 {
                    out.note_leak([i, j], None);
                }
                for (slot, metric) in
                    self.mesh.metrics().filter(|(_, metric)| by_slopes[metric.axis][i][j] != 0.0)
                {
                    out.note_leak([i, j], Some(slot));
                    self.mesh.for_each_tap(
                        Points { staggering: CENTRES, first: cell, len: 1 },
                        Some(slot),
                        |offset, tap| {
                            out.add_at(
                                cell,
                                By::Cell(offset),
                                [i, j],
                                weight * by_slopes[metric.axis][i][j] * tap.at(0),
                            );
                        },
                    );
                }
            }
            Ok(())
        })
    }

    /// Replaces the entries of nodes on the walls by those of the cells that they come from, in the reverse of the order in which the
    /// [`Halo`](super::halo::Halo) fills them.
    fn eliminate_margin<T: Precision>(&self, out: &mut Assembly<'_, T, D, N>) {
        let (planes, offsets) = (out.planes.clone(), out.offsets);
        for wall @ (slot, metric, side) in self.mesh.walls(&planes).rev() {
            let (outwards, overhang) = ([-1, 1][side], metric.overhangs[side]);
            for (term, &offset) in
                offsets.iter().enumerate().filter(|(_, offset)| offset[slot] == outwards)
            {
                let inner = |step| {
                    out.term(
                        By::Cell(from_fn(|k| if k == slot { step } else { offset[k] })),
                        [0; 3],
                    )
                };
                let extrapolated = [(inner(0), 1.0 + overhang), (inner(-outwards), -overhang)];
                for fields in pairs::<N>() {
                    let is_given = self.walls[metric.axis][side][fields[1]]
                        .as_ref()
                        .and_then(Wall::given)
                        .is_some();
                    let heirs =
                        if is_given { [(Some(SUM), -1.0), (None, 0.0)] } else { extrapolated };
                    for cell in self.cells_at(wall, &planes) {
                        let entry = std::mem::take(out.entry(cell, term, fields));
                        for (heir, share) in heirs {
                            heir.inspect(|&heir| {
                                *out.entry(cell, heir, fields) += entry * T::narrow(share)
                            });
                        }
                    }
                }
            }
        }
    }
}
