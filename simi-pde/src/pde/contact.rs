//! The cells at the walls that have a condition.

use super::mesh::{Node, along};
use super::metric::Metric;
use super::model::{Model, Point};
use super::wall::Patch;
use simi_core::ProblemError;
use std::ops::Range;

pub(crate) struct Contact<'r, 'a, const D: usize, const N: usize> {
    pub cell: Node,
    /// The slot across the wall, and the side of the cell on which that lies.
    pub slot: usize,
    pub side: usize,
    /// The area of its face there, over its volume.
    pub weight: f64,
    /// Its own, and that of the next cell in.
    pub states: [[f64; N]; 2],
    pub patch: Patch<'r, 'a, D, N>,
}

impl<'a, const D: usize, const N: usize> Model<'a, D, N> {
    fn has_conditions(&self, (_, metric, side): (usize, &Metric, usize)) -> bool {
        self.walls[metric.axis][side].iter().any(Option::is_some)
    }

    /// That of a `cell` with a `wall`, if it lies there.
    pub fn contact<'r>(
        &'r self,
        point: &Point<'_, D, N>,
        wall: (usize, &Metric, usize),
        cell: Node,
    ) -> Option<Contact<'r, 'a, D, N>> {
        let (slot, metric, side) = wall;
        if !self.has_conditions(wall) || cell[slot] != side * (metric.len() - 1) {
            return None;
        }
        let (mut x, axis) = ([self.mesh.point(cell); 2], metric.axis);
        x[1][axis] = metric.faces[side * metric.len()];
        let patch = Patch {
            model: self,
            conditions: &self.walls[axis][side],
            t: point.t,
            axis,
            x,
            overhang: metric.overhangs[side],
            scales: point.scales,
            slopes: if self.terms.divergence.is_some() {
                self.slopes(point, cell)
            } else {
                [[0.0; D]; N]
            },
        };
        let states = [0, [1, -1][side]]
            .map(|inwards| self.mesh.state(point.fields, cell, along(slot, inwards)));
        Some(Contact { cell, slot, side, weight: metric.wall_weights[side], states, patch })
    }

    /// The cells of these `planes` that lie at a `wall`.
    pub fn cells_at(
        &self,
        (slot, metric, side): (usize, &Metric, usize),
        planes: &Range<usize>,
    ) -> impl Iterator<Item = Node> + use<D, N> {
        let (mut ranges, edge) = (
            [planes.clone(), 0..self.mesh.shape[1], 0..self.mesh.shape[2]],
            side * (metric.len() - 1),
        );
        ranges[slot] = edge..edge + 1;
        let [first, second, third] = ranges;
        let lines = first.flat_map(move |i| second.clone().map(move |j| (i, j)));
        lines.flat_map(move |(i, j)| third.clone().map(move |k| [i, j, k]))
    }

    pub fn for_each_contact(
        &self,
        point: &Point<'_, D, N>,
        planes: &Range<usize>,
        visit: &mut dyn FnMut(Contact<'_, 'a, D, N>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.mesh.walls(planes).filter(|&wall| self.has_conditions(wall)).try_for_each(|wall| {
            self.cells_at(wall, planes)
                .filter_map(|cell| self.contact(point, wall, cell))
                .try_for_each(&mut *visit)
        })
    }
}
