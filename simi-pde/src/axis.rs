//! One axis of a grid.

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

/// How the widths of the cells vary. Each number is about the widest over the narrowest.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Stretch {
    Even,
    Graded(f64),
    AtWalls(f64),
    At { point: f64, ratio: f64 },
}

/// Nodes on an interval, equally spaced unless stretched. The arguments are checked by
/// [`Grid::new`](crate::Grid::new).
///
/// ```
/// use simi_problems::Axis;
///
/// let radius = Axis::cells(0.0..1.0, 50).spherical().graded(0.1);
/// assert!(radius.coordinate(49) > 0.997);
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    pub(crate) interval: [f64; 2],
    pub(crate) nodes: usize,
    stretch: Stretch,
    /// The power of the coordinate in the area of a face.
    pub(crate) power: i32,
    /// `None` if periodic.
    pub(crate) ends: Option<[Boundary; 2]>,
}

impl Axis {
    /// A periodic axis, whose first node is the start of `interval`.
    pub fn periodic(interval: Range<f64>, nodes: usize) -> Self {
        Self {
            interval: [interval.start, interval.end],
            nodes,
            stretch: Stretch::Even,
            power: 0,
            ends: None,
        }
    }

    /// An axis with a boundary at its lower end and one at its upper end.
    pub fn bounded(interval: Range<f64>, nodes: usize, lower: Boundary, upper: Boundary) -> Self {
        Self { ends: Some([lower, upper]), ..Self::periodic(interval, nodes) }
    }

    /// An axis of equal cells between two walls, with a node at the centre of each.
    pub fn cells(interval: Range<f64>, cells: usize) -> Self {
        Self::bounded(interval, cells, Boundary::Neumann, Boundary::Neumann)
    }

    /// Stretches [`cells`](Self::cells) geometrically, so that the last is about `ratio` times as wide as
    /// the first.
    pub fn graded(self, ratio: f64) -> Self {
        Self { stretch: Stretch::Graded(ratio), ..self }
    }

    /// Stretches them so that those in the middle are about `ratio` times as wide as those at the walls.
    pub fn refined_at_walls(self, ratio: f64) -> Self {
        Self { stretch: Stretch::AtWalls(ratio), ..self }
    }

    /// Stretches them so that the widest is about `ratio` times as wide as the one at `point`.
    pub fn refined_at(self, point: f64, ratio: f64) -> Self {
        Self { stretch: Stretch::At { point, ratio }, ..self }
    }

    /// Makes an axis of [`cells`](Self::cells) the radius of a cylinder. Other axes are lengths, not angles.
    pub fn cylindrical(self) -> Self {
        Self { power: 1, ..self }
    }

    /// Makes it the radius of a sphere, and so the grid's only axis.
    pub fn spherical(self) -> Self {
        Self { power: 2, ..self }
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// The distance between neighbouring nodes; on a stretched axis, the mean width of a cell.
    pub fn spacing(&self) -> f64 {
        let insets = self.ends.map_or(1.0, |[lower, upper]| lower.inset() + upper.inset());
        (self.interval[1] - self.interval[0]) / (self.nodes as f64 - 1.0 + insets)
    }

    /// The position of node `index`.
    pub fn coordinate(&self, index: usize) -> f64 {
        if self.stretch != Stretch::Even {
            return 0.5 * (self.face(index) + self.face(index.saturating_add(1)));
        }
        self.interval[0]
            + (index as f64 + self.ends.map_or(0.0, |[lower, _]| lower.inset())) * self.spacing()
    }

    /// The lower face of the cell around node `index`. The last cell ends at that of `nodes()`.
    pub fn face(&self, index: usize) -> f64 {
        let ([start, end], s) = (self.interval, index as f64 / self.nodes as f64);
        let share = match self.stretch {
            _ if !self.has_cells() => return self.coordinate(index) - 0.5 * self.spacing(),
            _ if index == 0 || index == self.nodes => return self.interval[index.min(1)],
            Stretch::Graded(ratio) if ratio != 1.0 => {
                (s * ratio.ln()).exp_m1() / ratio.ln().exp_m1()
            }
            Stretch::AtWalls(ratio) if ratio > 1.0 => {
                let rate = ratio.sqrt().acosh();
                0.5 + 0.5 * (rate * (2.0 * s - 1.0)).tanh() / rate.tanh()
            }
            Stretch::At { point, ratio } if ratio > 1.0 => {
                let below = (point - start) / (end - start);
                let core = below.max(1.0 - below) / ratio.acosh().sinh();
                let [first, last] = [-below, 1.0 - below].map(|x| (x / core).asinh());
                below + core * (first + s * (last - first)).sinh()
            }
            _ => s,
        };
        start + share * (end - start)
    }

    /// Whether it lies between walls, with its nodes at the centres of cells.
    pub(crate) fn has_cells(&self) -> bool {
        self.ends == Some([Boundary::Neumann; 2])
    }

    /// Whether it is neither stretched nor radial.
    pub(crate) fn is_plain(&self) -> bool {
        self.stretch == Stretch::Even && self.power == 0
    }

    /// The area of a face, for a unit of the other axes.
    pub(crate) fn area(&self, face: usize) -> f64 {
        self.angle() * self.face(face).powi(self.power)
    }

    /// The volume of a cell, likewise.
    pub(crate) fn volume(&self, cell: usize) -> f64 {
        let [a, b] = [cell, cell + 1].map(|face| self.face(face));
        let width = if self.stretch == Stretch::Even { self.spacing() } else { b - a };
        self.angle()
            * width
            * [1.0, 0.5 * (a + b), (a * a + a * b + b * b) / 3.0][self.power as usize]
    }

    /// The distance from the node before this one.
    pub(crate) fn gap(&self, node: usize) -> f64 {
        if self.stretch == Stretch::Even {
            self.spacing()
        } else {
            self.coordinate(node) - self.coordinate(node - 1)
        }
    }

    fn angle(&self) -> f64 {
        if self.power == 0 { 1.0 } else { std::f64::consts::TAU * f64::from(self.power) }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let [start, end] = self.interval;
        let refuse = |argument, cause: String| Err(Error::invalid(argument, cause));
        if !(start < end && (end - start).is_finite()) {
            return refuse("interval", format!("{start}..{end} must be finite and not empty"));
        } else if self.nodes == 0 || !self.spacing().is_normal() {
            return refuse("nodes", format!("{} do not span an axis", self.nodes));
        } else if !(self.is_plain() || self.has_cells()) {
            return refuse(
                "axes",
                "only one made by `Axis::cells` can be stretched or radial".into(),
            );
        } else if self.power > 0 && start < 0.0 {
            return refuse("interval", format!("a radius cannot start at {start}"));
        }
        let (ratio, least, narrowest) = match self.stretch {
            Stretch::Even => return Ok(()),
            Stretch::Graded(ratio) => {
                (ratio, 1e-12, start.abs().max(if ratio < 1.0 { end.abs() } else { 0.0 }))
            }
            Stretch::AtWalls(ratio) => (ratio, 1.0, start.abs().max(end.abs())),
            Stretch::At { point, ratio } if (start..=end).contains(&point) => {
                (ratio, 1.0, start.abs().max(point.abs()))
            }
            Stretch::At { point, .. } => {
                return refuse("point", format!("{point} is not in {start}..{end}"));
            }
        };
        if !(least..=1e12).contains(&ratio) {
            refuse("ratio", format!("{ratio} is not from {least:e} to 1e12"))
        } else if self.spacing() / ratio.max(ratio.recip()) < 16.0 * f64::EPSILON * narrowest {
            refuse(
                "ratio",
                format!("{ratio} makes cells too narrow for their coordinates to tell apart"),
            )
        } else {
            Ok(())
        }
    }
}
