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

/// The fields of a vector.
pub(crate) fn split<const N: usize>(vector: &mut [f64]) -> [&mut [f64]; N] {
    let mut fields = vector.chunks_exact_mut(vector.len() / N);
    std::array::from_fn(|_| fields.next().unwrap_or_default())
}
