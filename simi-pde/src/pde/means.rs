//! Algebraic fields whose equations leave a constant open, and whose means are given instead.
//!
//! Such a field's `H` loses its own mean, as by a Lagrange multiplier. The equation of the first cell then follows from the others, and
//! the condition on the mean takes its place.

use super::mesh::Mesh;
use super::sweeps::total;
use simi_linalg::multigrid::Ring;
use simi_linalg::precision::Precision;

pub(crate) struct Means<const N: usize> {
    pub values: [Option<f64>; N],
    /// The share of the whole volume in each of this rank's cells. It is empty unless a mean is given.
    shares: Vec<f64>,
}

impl<const N: usize> Means<N> {
    pub fn new<const D: usize>(mesh: &Mesh<D>, values: [Option<f64>; N], ring: &dyn Ring) -> Self {
        let cells = if values == [None; N] { 0 } else { mesh.nodes() };
        let volumes: Vec<_> =
            (0..cells).map(|place| mesh.volumes(mesh.node(place)).at(0)).collect();
        let mut whole = [volumes.iter().sum()];
        ring.sum(&mut whole);
        Self { values, shares: volumes.iter().map(|volume| volume / whole[0]).collect() }
    }

    pub fn exist(&self) -> bool {
        !self.shares.is_empty()
    }

    /// The fields that have one.
    pub fn fields(&self) -> impl Iterator<Item = usize> {
        (0..N).filter(|&field| self.values[field].is_some())
    }

    fn of<T: Precision>(&self, field: &[T], ring: &dyn Ring) -> f64 {
        let mut sum = [total(field.len(), |part, lanes| {
            for ((lane, share), x) in
                lanes.iter_mut().zip(&self.shares[part.clone()]).zip(&field[part])
            {
                *lane += share * x.wide();
            }
        })];
        ring.sum(&mut sum);
        sum[0]
    }

    /// Gives a `field` this `mean`, by adding a constant.
    pub fn shift<T: Precision>(&self, field: &mut [T], mean: f64, ring: &dyn Ring) {
        let constant = T::narrow(mean - self.of(field, ring));
        field.iter_mut().for_each(|x| *x += constant);
    }

    /// Turns the `equations` of a `field` into those with the `condition` on its mean.
    pub fn impose<T: Precision>(
        &self,
        equations: &mut [T],
        field: &[T],
        condition: impl Fn(f64) -> f64,
        ring: &dyn Ring,
    ) {
        let first = condition(self.of(field, ring));
        self.shift(equations, 0.0, ring);
        if ring.place().0 == 0 {
            equations[0] = T::narrow(first);
        }
    }

    /// The reverse: it restores the equation of the first cell, and returns the condition.
    pub fn extract<T: Precision>(&self, equations: &mut [T], ring: &dyn Ring) -> f64 {
        let is_first = ring.place().0 == 0;
        let mut condition = [if is_first { std::mem::take(&mut equations[0]).wide() } else { 0.0 }];
        ring.sum(&mut condition);
        let others = self.of(equations, ring);
        if is_first {
            equations[0] = T::narrow(-others / self.shares[0]);
        }
        condition[0]
    }
}
