//! Products of axes.

use crate::axis::Axis;
use simi_core::Error;

/// A grid in `D` = 1, 2 or 3 dimensions.
///
/// ```
/// use simi_problems::{Axis, Boundary, Grid};
///
/// let channel = Grid::new([
///     Axis::periodic(0.0..4.0, 64),
///     Axis::bounded(0.0..1.0, 15, Boundary::Dirichlet, Boundary::Dirichlet),
/// ])?;
/// let profile = channel.sample(|[_, y]| y * (1.0 - y));
/// assert_eq!(profile[7], 0.25);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid<const D: usize> {
    axes: [Axis; D],
}

impl<const D: usize> Grid<D> {
    /// The product of the axes. The last one varies fastest in memory.
    ///
    /// # Errors
    ///
    /// An axis has no nodes or no length, or cannot be stretched or be a radius; or the grid has more than
    /// 2^40 nodes.
    pub fn new(axes: [Axis; D]) -> Result<Self, Error> {
        const { assert!(1 <= D && D <= 3, "a grid has 1, 2 or 3 dimensions") };
        axes.iter().try_for_each(Axis::check)?;
        let powers = axes.map(|axis| axis.power);
        if powers.iter().filter(|&&power| power > 0).count() > 1 || (D > 1 && powers.contains(&2)) {
            return Err(Error::invalid(
                "axes",
                "a grid takes one cylindrical axis, or a spherical one alone",
            ));
        }
        if axes.iter().map(|axis| axis.nodes as f64).product::<f64>() > 2f64.powi(40) {
            return Err(Error::invalid("nodes", "the grid has more than 2^40"));
        }
        Ok(Self { axes })
    }

    /// The axes.
    pub fn axes(&self) -> &[Axis; D] {
        &self.axes
    }

    /// The nodes along each axis.
    pub fn shape(&self) -> [usize; D] {
        self.axes.map(|axis| axis.nodes)
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.shape().iter().product()
    }

    /// The product of the spacings: the volume of a cell, if the axes are even and not radial.
    pub fn cell_volume(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).product()
    }

    /// The volume of each node's cell. Around a radial axis it is that of the whole ring or shell.
    pub fn volumes(&self) -> Vec<f64> {
        let sizes =
            self.axes.map(|axis| (0..axis.nodes).map(|i| axis.volume(i)).collect::<Vec<_>>());
        (0..self.nodes())
            .map(|node| self.indices(node).iter().zip(&sizes).map(|(&i, sizes)| sizes[i]).product())
            .collect()
    }

    /// The position of the node at this place in a field.
    pub fn point(&self, node: usize) -> [f64; D] {
        let indices = self.indices(node);
        std::array::from_fn(|axis| self.axes[axis].coordinate(indices[axis]))
    }

    /// The field of `f` at the nodes.
    pub fn sample<T>(&self, mut f: impl FnMut([f64; D]) -> T) -> Vec<T> {
        (0..self.nodes()).map(|node| f(self.point(node))).collect()
    }

    /// The first index is not bounded, so that it can count the planes of a slab.
    #[inline(always)]
    pub(crate) fn indices(&self, mut node: usize) -> [usize; D] {
        let mut indices = [0; D];
        for axis in (1..D).rev() {
            (node, indices[axis]) = (node / self.axes[axis].nodes, node % self.axes[axis].nodes);
        }
        indices[0] = node;
        indices
    }
}
