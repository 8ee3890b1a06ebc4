//! A state with a margin of one node, from which gradients are taken.
//!
//! At a wall the margin's node lies on the wall. It has the field's value if one is given there, and is otherwise extrapolated.

use super::mesh::{CENTRES, Mesh, Node};
use super::model::Model;
use super::wall::Wall;
use simi_linalg::multigrid::couplings::{Offset, Operand, inside};

pub(crate) struct Halo<const D: usize, const N: usize> {
    fields: [Vec<f64>; N],
    /// For each slot: the nodes, and whether it has a margin.
    shape: [usize; 3],
    margins: [usize; 3],
    /// This rank's first plane.
    first: usize,
}

impl<const D: usize, const N: usize> Halo<D, N> {
    /// Takes no memory until it is filled.
    pub fn new(mesh: &Mesh<D>) -> Self {
        let margins = mesh.slots.each_ref().map(|metric| usize::from(metric.is_some()));
        let shape = std::array::from_fn(|slot| mesh.shape[slot] + 2 * margins[slot]);
        Self { fields: [const { Vec::new() }; N], shape, margins, first: mesh.first }
    }

    #[inline(always)]
    fn place(&self, node: Node, offset: Offset) -> usize {
        let index =
            |slot: usize| (node[slot] + self.margins[slot]).wrapping_add_signed(offset[slot]);
        ((index(0) - self.first) * self.shape[1] + index(1)) * self.shape[2] + index(2)
    }

    /// A `field` along its line, from the node at an `offset` from this one on.
    #[inline(always)]
    pub fn line(&self, field: usize, node: Node, offset: Offset) -> &[f64] {
        &self.fields[field][self.place(node, offset)..]
    }

    pub fn fill(&mut self, model: &Model<'_, D, N>, t: f64, state: Operand<'_, f64, N>) {
        let (mesh, [_, p1, p2], margins) = (&model.mesh, self.shape, self.margins);
        let (origin, n) = ([mesh.first, 0, 0], mesh.shape[2]);
        let offset = |indices: [usize; 3]| {
            std::array::from_fn(|slot| indices[slot] as isize - margins[slot] as isize)
        };
        self.fields.iter_mut().for_each(|field| field.resize(self.shape.iter().product(), 0.0));
        for line in 0..self.shape[0] * p1 {
            for (field, given) in self.fields.iter_mut().zip(mesh.lines(
                state,
                origin,
                offset([line / p1, line % p1, 0]),
            )) {
                let out = &mut field[line * p2..][..p2];
                [out[0], out[p2 - 1]] =
                    [-1, n as isize].map(|beyond| given[inside(beyond, n, mesh.is_periodic(2))]);
                out[margins[2]..][..n].copy_from_slice(given);
            }
        }
        let strides = [p1 * p2, p2, 1];
        for (slot, metric, side) in mesh.walls(&(mesh.first..mesh.first + mesh.shape[0])) {
            let (mut counts, inwards) = (self.shape, [1, -1][side] * strides[slot] as isize);
            counts[slot] = 1;
            for k in 0..counts.iter().product() {
                let mut indices =
                    [k / counts[2] / counts[1], k / counts[2] % counts[1], k % counts[2]];
                indices[slot] = side * (self.shape[slot] - 1);
                let place = (indices[0] * p1 + indices[1]) * p2 + indices[2];
                for (field, wall) in self.fields.iter_mut().zip(&model.walls[metric.axis][side]) {
                    let [own, next] =
                        [1, 2].map(|cells| field[place.wrapping_add_signed(cells * inwards)]);
                    field[place] = match wall.as_ref().and_then(Wall::given) {
                        Some(value) => value(t, mesh.track(CENTRES, origin, offset(indices)).at(0)),
                        None if metric.overhangs[side] == 0.0 => own,
                        None => own + metric.overhangs[side] * (own - next),
                    };
                }
            }
        }
    }
}
