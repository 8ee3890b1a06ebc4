//! Uniform grids.

use simi_core::Error;
use std::ops::Range;

/// What holds at one end of a bounded axis. It also places the nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// The value is given. The first node lies one spacing inside.
    Dirichlet,
    /// The derivative along the axis is given. The first node lies half a spacing inside.
    Neumann,
    /// The field is zero beyond the end, for a solution that has died away. A node lies on the end.
    ZeroOutside,
}

impl Boundary {
    /// The distance from the end to its nearest node, in spacings.
    pub(crate) fn inset(self) -> f64 {
        match self {
            Self::Dirichlet => 1.0,
            Self::Neumann => 0.5,
            Self::ZeroOutside => 0.0,
        }
    }
}

/// One end of an axis. There will be no third.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// Where the coordinate is smallest.
    Lower,
    /// Where it is largest.
    Upper,
}

/// Equally spaced nodes on an interval. The arguments are checked by [`Grid::new`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    pub(crate) interval: [f64; 2],
    nodes: usize,
    /// `None` if periodic.
    pub(crate) ends: Option<[Boundary; 2]>,
}

impl Axis {
    /// A periodic axis, whose first node is the start of `interval`.
    pub fn periodic(interval: Range<f64>, nodes: usize) -> Self {
        Self { interval: [interval.start, interval.end], nodes, ends: None }
    }

    /// An axis with a boundary at its lower end and one at its upper end.
    pub fn bounded(interval: Range<f64>, nodes: usize, lower: Boundary, upper: Boundary) -> Self {
        Self { ends: Some([lower, upper]), ..Self::periodic(interval, nodes) }
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// The distance between neighbouring nodes.
    pub fn spacing(&self) -> f64 {
        let insets = self.ends.map_or(1.0, |[lower, upper]| lower.inset() + upper.inset());
        (self.interval[1] - self.interval[0]) / (self.nodes as f64 - 1.0 + insets)
    }

    /// The position of node `index`.
    pub fn coordinate(&self, index: usize) -> f64 {
        self.interval[0]
            + (index as f64 + self.ends.map_or(0.0, |[lower, _]| lower.inset())) * self.spacing()
    }
}

/// A uniform grid in `D` = 1, 2 or 3 dimensions.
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
    /// An axis has no nodes or no length, or the grid has more than 2^40 nodes.
    pub fn new(axes: [Axis; D]) -> Result<Self, Error> {
        const { assert!(1 <= D && D <= 3, "a grid has 1, 2 or 3 dimensions") };
        for axis in &axes {
            let [start, end] = axis.interval;
            if !(start < end && (end - start).is_finite()) {
                return Err(Error::invalid(
                    "interval",
                    format_args!("{start}..{end} must be finite and not empty"),
                ));
            }
            if axis.nodes == 0 || !axis.spacing().is_normal() {
                return Err(Error::invalid(
                    "nodes",
                    format_args!("{} do not span an axis", axis.nodes),
                ));
            }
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

    /// The product of the spacings.
    pub fn cell_volume(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).product()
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
