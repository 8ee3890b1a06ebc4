//! `A = ∂H/∂u`, from the derivatives of the terms at their points.

use super::gradients::{Derivative, Gradients, Quantity};
use super::mesh::{CENTRES, Mesh, Node, Points, Target, along};
use super::model::{Model, Point, Room};
use super::rows::{Factor, Table};
use super::terms::{Form, or_zero};
use super::wall::Wall;
use simi_core::ProblemError;
use simi_linalg::kernel::vectorised;
use simi_linalg::multigrid::Couplings;
use simi_linalg::multigrid::couplings::{Offset, SUM};
use simi_linalg::precision::Precision;
use simi_linalg::short::zip;
use std::array::from_fn;
use std::ops::Range;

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

/// What a derivative at some points is by.
#[derive(Clone, Copy)]
enum By {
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
struct Assembly<'r, T, const D: usize, const N: usize> {
    mesh: &'r Mesh<D>,
    planes: Range<usize>,
    offsets: &'r [Offset],
    numbers: &'r mut [T],
    /// The factor on every entry.
    scale: f64,
    leaks: [Leak; N],
}

impl<T: Precision, const D: usize, const N: usize> Assembly<'_, T, D, N> {
    /// The term that holds such a derivative, for cells that lie at `side` from the points. That by a cell's own state follows from the others.
    #[inline(always)]
    fn term(&self, by: By, side: Offset) -> Option<usize> {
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

    fn entry(&mut self, cell: Node, term: usize, fields: [usize; 2]) -> &mut T {
        &mut self.entries(
            [(cell[0] - self.planes.start) * self.mesh.shape[1] + cell[1], cell[2]],
            term,
            fields,
        )[0]
    }

    fn note_leak(&mut self, [i, j]: [usize; 2], quantity: Quantity) {
        self.leaks[i] = self.leaks[i].max(if i == j && quantity.is_none() {
            Leak::OwnValue
        } else {
            Leak::State
        });
    }

    /// Adds a derivative of one cell's balance.
    fn add_at(&mut self, cell: Node, by: By, fields: [usize; 2], value: f64) {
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
    fn add_faces(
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
    fn add_derivative(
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
                numbers.fill(T::ZERO);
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
