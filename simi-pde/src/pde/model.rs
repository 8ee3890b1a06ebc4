//! An equation on a mesh, and the state at which it is evaluated.

use super::mesh::{Fields, Mesh};
use super::terms::{Advection, Terms};
use super::wall::Walls;
use simi_linalg::multigrid::Ring;

pub(crate) struct Model<'a, const D: usize, const N: usize> {
    pub mesh: Mesh<D>,
    pub terms: Terms<'a, D, N>,
    pub walls: Walls<'a, D, N>,
    /// The fields that are reconstructed under a limiter.
    pub limited: [bool; N],
}

impl<'a, const D: usize, const N: usize> Model<'a, D, N> {
    /// `initial` is this rank's part of the state.
    pub fn new(
        mesh: Mesh<D>,
        terms: Terms<'a, D, N>,
        walls: Walls<'a, D, N>,
        initial: &[f64],
        ring: &dyn Ring,
    ) -> Self {
        let mut model = Self { mesh, terms, walls, limited: [false; N] };
        if model.terms.advection == Advection::Limited {
            let mut votes = model.carried(initial).map(f64::from);
            ring.sum(&mut votes);
            model.limited = votes.map(|count| count > 0.0);
        }
        model
    }

    /// The fields that have a capacity or an `F` of their own, near this state. Any other only enters the flux of another, as `u_xx` does in
    /// `u_t + u_xxx = 0`. Nothing upwinds it, so a limiter would only make noise of it.
    fn carried(&self, state: &[f64]) -> [bool; N] {
        let (Some(flux), Some(capacity)) = (&self.terms.flux, &self.terms.capacity) else {
            return [self.terms.flux.is_some(); N];
        };
        let (nodes, mut carried) = (self.mesh.nodes(), [false; N]);
        for (start, node, len) in self.mesh.runs(0..nodes) {
            for m in 0..len {
                let (x, u) = (
                    self.mesh.point([node[0], node[1], node[2] + m]),
                    std::array::from_fn(|f| state[f * nodes + start + m]),
                );
                // A guess may be zero.
                for u in [u, u.map(|u| if u == 0.0 { 1.0 } else { 0.5 * u })] {
                    let (c, f) = (capacity.at(0.0, x, u), flux.at(0.0, x, u));
                    (0..N).for_each(|i| carried[i] |= c[i] != 0.0 || f[i] != [0.0; D]);
                }
            }
        }
        carried
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Point<'a, const N: usize> {
    pub t: f64,
    pub fields: Fields<'a>,
    /// The largest element of each field, or 1 if all are zero.
    pub sizes: [f64; N],
    /// The range of each field, and at least 10⁻⁶ of its size, so that the increment of a difference is no jump.
    /// It is 1 if all are zero.
    pub spans: [f64; N],
}

/// Writes a run of cells into the `fields`, from `start` on.
#[inline(always)]
pub(crate) fn scatter<const N: usize>(
    cells: &[[f64; N]],
    fields: &mut [&mut [f64]; N],
    start: usize,
) {
    for (f, field) in fields.iter_mut().enumerate() {
        field[start..].iter_mut().zip(cells).for_each(|(out, cell)| *out = cell[f]);
    }
}

impl<const D: usize, const N: usize> Terms<'_, D, N> {
    /// `c` at one point, which is 1 if none was given.
    pub fn capacity_at(&self, t: f64, x: [f64; D], u: [f64; N]) -> [f64; N] {
        self.capacity.as_ref().map_or([1.0; N], |capacity| capacity.at(t, x, u))
    }

    /// The planes that a rank needs of its neighbours.
    pub fn reach(&self) -> usize {
        1 + usize::from(self.flux.is_some())
    }
}
