//! The rows of a central difference along one axis, with its closure at the boundaries.
//!
//! A node beyond a Dirichlet or Neumann end takes the value of the polynomial through the boundary
//! condition and the nearest nodes. Its degree is the stencil's order, which is thereby kept.

use crate::axis::{Axis, Boundary};

/// `Σ weight (u[i + offset] - u[i]) + own u[i] + Σ data[end] * (the boundary value at that end)`.
///
/// Differences from `u[i]` send a constant to exactly zero, however the weights were rounded.
#[derive(Debug, Clone, Default)]
pub(crate) struct Row {
    pub terms: Vec<(isize, f64)>,
    pub own: f64,
    pub data: [f64; 2],
}

#[derive(Debug, Clone)]
pub(crate) struct Rows {
    pub interior: Row,
    /// The rows of the first nodes, and of the last, each from its end inwards.
    edges: [Vec<Row>; 2],
    nodes: usize,
}

impl Rows {
    /// `weights` are those of the neighbours, by offset. A bounded axis has `2 * radius` nodes or more.
    pub fn new(axis: &Axis, radius: usize, weights: Vec<(isize, f64)>) -> Self {
        let n = axis.nodes();
        let interior = Row { terms: weights, ..Row::default() };
        let edge = |i: usize| edge_row(axis, 2 * radius, &interior.terms, i as isize);
        let edges =
            [(0..radius.min(n)).map(edge).collect(), (0..n).rev().take(radius).map(edge).collect()];
        Self { interior, edges, nodes: n }
    }

    #[inline(always)]
    pub fn at(&self, i: usize) -> &Row {
        self.edges[0]
            .get(i)
            .or_else(|| self.edges[1].get(self.nodes - 1 - i))
            .unwrap_or(&self.interior)
    }
}

fn edge_row(axis: &Axis, degree: usize, weights: &[(isize, f64)], i: isize) -> Row {
    let n = axis.nodes() as isize;
    let mut row = Row::default();
    let add = |terms: &mut Vec<(isize, f64)>, node: isize, weight: f64| match terms
        .iter_mut()
        .find(|term| term.0 == node - i)
    {
        Some(term) => term.1 += weight,
        None if node != i => terms.push((node - i, weight)),
        None => {}
    };
    for &(offset, weight) in weights {
        let node = i + offset;
        let Some(ends) = axis.ends.filter(|_| !(0..n).contains(&node)) else {
            add(&mut row.terms, node.rem_euclid(n), weight);
            continue;
        };
        // Positions count inwards from the end's nearest node.
        let (end, first, inwards) = if node < 0 { (0, 0, 1) } else { (1, n - 1, -1) };
        let (nodes, datum) = ghost(ends[end], degree, ((node - first) * inwards) as f64);
        nodes
            .iter()
            .zip(0..)
            .for_each(|(share, k)| add(&mut row.terms, first + k * inwards, weight * share));
        match ends[end] {
            Boundary::Dirichlet => {
                (row.own, row.data[end]) =
                    (row.own - weight * datum, row.data[end] + weight * datum)
            }
            Boundary::Neumann => row.data[end] += weight * datum * axis.spacing() * inwards as f64,
            Boundary::ZeroOutside => row.own -= weight,
        }
    }
    row
}

/// The weights of the nodes `0 .. degree`, and of the boundary's datum, in the value at `x`.
fn ghost(boundary: Boundary, degree: usize, x: f64) -> (Vec<f64>, f64) {
    if boundary == Boundary::ZeroOutside {
        return (Vec::new(), 0.0);
    }
    // The polynomial is Σ u[j] ℓ_j + c ω, where ω vanishes at the nodes and c meets the condition.
    let wall = -boundary.inset();
    let others = |skip: usize| (0..degree).filter(move |&k| k != skip).map(|k| k as f64);
    let product = |skip: usize, x: f64| others(skip).map(|k| x - k).product::<f64>();
    let condition = |skip: usize| match boundary {
        Boundary::Neumann => {
            product(skip, wall) * others(skip).map(|k| 1.0 / (wall - k)).sum::<f64>()
        }
        _ => product(skip, wall),
    };
    let datum = product(degree, x) / condition(degree);
    (
        (0..degree)
            .map(|j| (product(j, x) - datum * condition(j)) / product(j, j as f64))
            .collect(),
        datum,
    )
}
