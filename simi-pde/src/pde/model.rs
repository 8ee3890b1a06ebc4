//! An equation on a mesh, and the state at which it is evaluated.

use super::faces::Fluxes;
use super::gradients::Sloped;
use super::halo::Halo;
use super::means::Means;
use super::mesh::Mesh;
use super::rows::{Row, Rows, States, Table, rows, table};
use super::sweeps::ranges;
use super::terms::{Slopes, Terms};
use super::upwind::Advection;
use super::wall::Walls;
use crate::pool::Pool;
use simi_linalg::multigrid::Ring;
use simi_linalg::multigrid::couplings::{Operand, fields};
use simi_linalg::short::zip;
use std::array::from_fn;
use std::sync::Arc;

/// A gentle slope changes a field by this share of its range, over the length of an axis.
const GENTLE: f64 = 1e-4;

pub(crate) struct Model<'a, const D: usize, const N: usize> {
    pub mesh: Mesh<D>,
    pub terms: Terms<'a, D, N>,
    pub walls: Walls<'a, D, N>,
    /// The fields that are reconstructed under a limiter.
    pub limited: [bool; N],
    /// Those at whose zero `F` has a [pole](super::poles).
    pub poles: [bool; N],
    /// The least and the largest element of each field in the initial state.
    pub initial: [[f64; 2]; N],
    pub means: Means<N>,
    /// That of each axis.
    pub lengths: [f64; D],
    pub rooms: Pool<Room<D, N>>,
}

/// What a thread needs for a run of points.
pub(crate) struct Room<const D: usize, const N: usize> {
    pub states: [Box<Rows<N>>; 4],
    /// Coefficients in cells.
    pub values: [Box<Rows<N>>; 2],
    pub vectors: Box<Table<N, D>>,
    pub blocks: Box<Table<N, N>>,
    pub fluxes: Fluxes<D, N>,
    pub sloped: Sloped<D, N>,
    /// A term with gradients and one component, and one with `D`: as it is, and changed in two ways.
    pub sources: [Box<Table<N, 1>>; 3],
    pub divergences: [Box<Table<N, D>>; 3],
}

impl<const D: usize, const N: usize> Default for Room<D, N> {
    fn default() -> Self {
        Self {
            states: [rows(), rows(), rows(), rows()],
            values: [rows(), rows()],
            vectors: table(),
            blocks: table(),
            fluxes: Fluxes::default(),
            sloped: Sloped::default(),
            sources: [table(), table(), table()],
            divergences: [table(), table(), table()],
        }
    }
}

impl<'a, const D: usize, const N: usize> Model<'a, D, N> {
    /// `state` is this rank's part of the initial one.
    pub fn new(
        (mesh, lengths): (Mesh<D>, [f64; D]),
        terms: Terms<'a, D, N>,
        walls: Walls<'a, D, N>,
        state: &[f64],
        ring: &dyn Ring,
    ) -> Self {
        let initial = ranges(state, ring);
        let means = Means::new(&mesh, terms.means, ring);
        let mut model = Self {
            means,
            mesh,
            terms,
            walls,
            limited: [false; N],
            poles: [false; N],
            initial,
            lengths,
            rooms: Pool::default(),
        };
        if let Some(capacity) = model.terms.gradient_capacity.clone() {
            let slopes = model.gentle_slopes(&Scales::of(initial));
            model.terms.capacity =
                Some(Arc::new(move |t, x, u| capacity.at(t, x, u, slopes).map(|[c]| c)));
        }
        let on_any_rank = |holds: [bool; N]| {
            let mut votes = holds.map(f64::from);
            ring.sum(&mut votes);
            votes.map(|count| count > 0.0)
        };
        if model.terms.advection == Advection::Limited {
            model.limited = on_any_rank(model.carried(state));
        }
        model.poles = on_any_rank(model.find_poles());
        model
    }

    /// Gradients that are small, but not the zero at which a term may be singular.
    pub fn gentle_slopes(&self, scales: &Scales<N>) -> Slopes<D, N> {
        scales.spans.map(|span| self.lengths.map(|length| GENTLE * span / length))
    }

    /// The fields that have a capacity or an `F` of their own, near this state. Any other only enters the flux of another, as `u_xx` does in
    /// `u_t + u_xxx = 0`. Nothing upwinds it, so a limiter would only make noise of it.
    fn carried(&self, state: &[f64]) -> [bool; N] {
        let (Some(flux), Some(capacity)) = (&self.terms.flux, &self.terms.capacity) else {
            return [self.terms.flux.is_some(); N];
        };
        let (fields, mut carried) = (States(fields::<N, _>(state)), [false; N]);
        for place in 0..self.mesh.nodes() {
            let (x, u) = (self.mesh.point(self.mesh.node(place)), fields.at(place));
            // A guess may be zero.
            for u in [u, u.map(|u| if u == 0.0 { 1.0 } else { 0.5 * u })] {
                let (c, f) = (capacity.at(0.0, x, u), flux.at(0.0, x, u));
                (0..N).for_each(|i| carried[i] |= c[i] != 0.0 || f[i] != [0.0; D]);
            }
        }
        carried
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Point<'a, const D: usize, const N: usize> {
    pub t: f64,
    pub fields: Operand<'a, f64, N>,
    /// The same, if there are terms with gradients.
    pub halo: &'a Halo<D, N>,
    pub scales: Scales<N>,
    /// For each field, a difference between neighbours whose sign a step cannot be trusted to keep.
    pub noise: [f64; N],
}

/// How large the fields of a state are. One that is zero everywhere has 1 for both.
#[derive(Clone, Copy)]
pub(crate) struct Scales<const N: usize> {
    /// The largest element of each.
    pub sizes: [f64; N],
    /// The range of each, and at least 10⁻⁶ of its size, so that the increment of a difference is no jump.
    pub spans: [f64; N],
}

impl<const N: usize> Scales<N> {
    /// From the least and the largest element of each.
    pub fn of(ranges: [[f64; 2]; N]) -> Self {
        let sizes = ranges
            .map(|[low, high]| Some(high.max(-low)).filter(|size| size.is_normal()).unwrap_or(1.0));
        let spans = from_fn(|f| match ranges[f] {
            [0.0, 0.0] => sizes[f],
            [low, high] => (high - low).max(1e-6 * sizes[f]),
        });
        Self { sizes, spans }
    }

    /// The increment of a difference quotient in an element of this `field`. A term may bend within the field's span and is
    /// rounded with its size, so the increment lies between the two.
    #[inline(always)]
    pub fn increment(&self, field: usize) -> impl Fn(f64) -> f64 + use<N> {
        let (size, span) = (self.sizes[field], self.spans[field]);
        let share = 1.5e-8 * (span / size).min(1.0).sqrt();
        move |u| (u + share * (u.abs() + 1e-4 * size)) - u
    }

    /// The states `u` with that increment in one `field`, which is written in `room`.
    #[inline(always)]
    pub fn moved<'s>(
        &self,
        mut u: States<'s, N>,
        field: usize,
        room: &'s mut Row,
    ) -> States<'s, N> {
        let increment = self.increment(field);
        zip(&mut room[..u.len()], [u.0[field]], move |_, [u]| u + increment(u));
        u.0[field] = &room[..u.len()];
        u
    }
}
