//! The division of a grid among the ranks.

use crate::ranks::Ranks;
use simi_core::Error;
use std::ops::Range;

/// A grid cut across its first axis into one slab of whole planes a rank. A [`Halo`](crate::Halo) takes that
/// axis as periodic.
///
/// Where the ranks do not divide the planes, slabs differ by one. A local field is the slab's nodes
/// in row-major order.
#[derive(Debug, Clone)]
pub struct Slabs {
    pub(crate) ranks: Ranks,
    planes: Range<usize>,
    /// The nodes of one plane.
    pub(crate) plane: usize,
    pub(crate) radius: usize,
}

impl Slabs {
    /// Divides a grid with `shape` nodes along its axes, for stencils that reach `radius` planes.
    ///
    /// # Errors
    ///
    /// The grid is empty or enormous, `radius` is zero or exceeds it, or there are more ranks than
    /// the grid can feed: each needs `radius` planes.
    pub fn new<const D: usize>(
        ranks: &Ranks,
        shape: [usize; D],
        radius: usize,
    ) -> Result<Self, Error> {
        let nodes = shape.iter().try_fold(1_usize, |nodes, &n| nodes.checked_mul(n));
        let (Some(&planes), Some(nodes @ 1..)) = (shape.first(), nodes) else {
            return Err(Error::invalid(
                "shape",
                format_args!("{shape:?} is not the shape of a grid"),
            ));
        };
        if !(1..=planes).contains(&radius) {
            let cause =
                format_args!("it must be from 1 to the grid's {planes} planes, not {radius}");
            return Err(Error::invalid("radius", cause));
        }
        let (rank, size) = (ranks.rank(), ranks.size());
        if planes / size < radius {
            let most = planes / radius;
            let cause = format_args!(
                "{size} are too many: each needs {radius} of the {planes} planes, so there can be at most {most}"
            );
            return Err(Error::invalid("ranks", cause));
        }
        let first = |rank: usize| rank * (planes / size) + rank.min(planes % size);
        Ok(Self {
            ranks: ranks.clone(),
            planes: first(rank)..first(rank + 1),
            plane: nodes / planes,
            radius,
        })
    }

    /// This rank's planes, as indices along the first axis.
    pub fn planes(&self) -> Range<usize> {
        self.planes.clone()
    }

    /// This rank's nodes, as places in a field on the whole grid.
    pub fn nodes(&self) -> Range<usize> {
        self.planes.start * self.plane..self.planes.end * self.plane
    }
}
