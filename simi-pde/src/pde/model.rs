//! An equation on a mesh, and the state at which it is evaluated.

use super::mesh::{Fields, Mesh};
use super::terms::Terms;
use super::wall::Walls;

pub(crate) struct Model<'a, const D: usize, const N: usize> {
    pub mesh: Mesh<D>,
    pub terms: Terms<'a, D, N>,
    pub walls: Walls<'a, D, N>,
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
    /// The planes that a rank needs of its neighbours.
    pub fn reach(&self) -> usize {
        1 + usize::from(self.flux.is_some())
    }
}
