//! `M - γA` by elimination: as a band on a line, and as a sparse matrix otherwise.

use super::system::System;
#[cfg(feature = "faer")]
use simi_core::Sparse;
use simi_core::{Banded, Matrix, ProblemError};
use simi_linalg::multigrid::Couplings;
use simi_linalg::precision::Precision;

enum Pair {
    Band(Box<[Banded<f64>; 2]>),
    #[cfg(feature = "faer")]
    Sparse(Box<[Sparse<f64>; 2]>),
}

pub(super) struct Direct {
    /// `A` and `M`.
    matrices: Pair,
    /// The terms of the matrix that it was made for.
    pub terms: usize,
    /// Where each element of a state goes. The fields of a node lie together.
    places: Vec<usize>,
    ordered: Vec<f64>,
}

impl Direct {
    /// A periodic line is folded in two, so that its ends are neighbours. Other grids need the feature `faer`.
    pub fn new<T: Precision, const N: usize>(a: &Couplings<N, T>) -> Option<Self> {
        let (shape, nodes) = (a.shape, a.shape.iter().product::<usize>());
        let folded = a.is_periodic[2] && nodes == shape[2];
        let reach = (a.reach(2) * (1 + usize::from(folded)) + 1) * N - 1;
        let matrices = match nodes == shape[2] {
            true => Pair::Band(Box::new([(); 2].map(|()| Banded::new(reach, reach)))),
            #[cfg(feature = "faer")]
            false => Pair::Sparse(Box::default()),
            #[cfg(not(feature = "faer"))]
            false => return None,
        };
        let place =
            |node: usize| if folded { (2 * node).min(2 * (nodes - node) - 1) } else { node };
        let places = (0..N * nodes).map(|k| N * place(k % nodes) + k / nodes).collect();
        Some(Self { matrices, terms: a.offsets().len(), places, ordered: vec![0.0; N * nodes] })
    }

    pub fn factorise<T: Precision, const N: usize>(
        &mut self,
        system: &System<T, N>,
        gamma: f64,
    ) -> Result<(), ProblemError> {
        let at = (&system.a, system.mass(), gamma / system.scale);
        match &mut self.matrices {
            Pair::Band(pair) => {
                factorise(pair, |m, i, j, x| m[(i, j)] += x, at, &self.places, &self.ordered)
            }
            #[cfg(feature = "faer")]
            Pair::Sparse(pair) => factorise(pair, Sparse::add, at, &self.places, &self.ordered),
        }
    }

    pub fn solve<T: Precision>(&mut self, b: &mut [T]) -> Result<(), ProblemError> {
        self.places.iter().zip(&*b).for_each(|(&place, &b)| self.ordered[place] = b.wide());
        match &mut self.matrices {
            Pair::Band(pair) => pair[0].solve(&mut self.ordered),
            #[cfg(feature = "faer")]
            Pair::Sparse(pair) => pair[0].solve(&mut self.ordered),
        }?;
        self.places.iter().zip(b).for_each(|(&place, b)| *b = T::narrow(self.ordered[place]));
        Ok(())
    }
}

fn factorise<M: Matrix<Vec<f64>>, T: Precision, const N: usize>(
    [matrix, masses]: &mut [M; 2],
    add: impl Fn(&mut M, usize, usize, f64),
    (a, mass, gamma): (&Couplings<N, T>, Option<&[T]>, f64),
    places: &[usize],
    like: &Vec<f64>,
) -> Result<(), ProblemError> {
    matrix.clear(like)?;
    let nodes = places.len() / N;
    a.for_each(|[node, other], [i, j], entry| {
        add(matrix, places[i * nodes + node], places[j * nodes + other], entry)
    });
    matrix.finish()?;
    let Some(mass) = mass else { return matrix.factorise(gamma, like) };
    masses.clear(like)?;
    places.iter().zip(mass).for_each(|(&place, &m)| add(masses, place, place, m.wide()));
    masses.finish()?;
    matrix.factorise_with_mass(masses, gamma, like)
}
