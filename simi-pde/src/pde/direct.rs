//! `M - γA` by elimination: as a band on a line, and as a sparse matrix otherwise.

#[cfg(feature = "faer")]
use simi_core::Sparse;
use simi_core::{Banded, Matrix, ProblemError};
use simi_linalg::multigrid::Couplings;

enum Pair {
    Band(Box<[Banded<f64>; 2]>),
    #[cfg(feature = "faer")]
    Sparse(Box<[Sparse<f64>; 2]>),
}

pub(crate) struct Direct {
    /// `A` and `M`.
    matrices: Pair,
    /// Where each element of a state goes. The fields of a node lie together.
    places: Vec<usize>,
    ordered: Vec<f64>,
}

impl Direct {
    /// A `closed` line is folded in two, so that its ends are neighbours. Other grids need the feature `faer`.
    pub fn new<const N: usize>(shape: [usize; 3], closed: bool) -> Option<Self> {
        let nodes: usize = shape.iter().product();
        let (folded, reach) =
            (closed && nodes == shape[2], if closed { 3 * N - 1 } else { 2 * N - 1 });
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
        Some(Self { matrices, places, ordered: vec![0.0; N * nodes] })
    }

    pub fn factorise<const N: usize>(
        &mut self,
        a: &Couplings<N>,
        mass: Option<&[f64]>,
        gamma: f64,
    ) -> Result<(), ProblemError> {
        let at = (a, mass, gamma);
        match &mut self.matrices {
            Pair::Band(pair) => {
                factorise(pair, |m, i, j, x| m[(i, j)] += x, at, &self.places, &self.ordered)
            }
            #[cfg(feature = "faer")]
            Pair::Sparse(pair) => factorise(pair, Sparse::add, at, &self.places, &self.ordered),
        }
    }

    pub fn solve(&mut self, b: &mut [f64]) -> Result<(), ProblemError> {
        self.places.iter().zip(&*b).for_each(|(&place, &b)| self.ordered[place] = b);
        match &mut self.matrices {
            Pair::Band(pair) => pair[0].solve(&mut self.ordered),
            #[cfg(feature = "faer")]
            Pair::Sparse(pair) => pair[0].solve(&mut self.ordered),
        }?;
        self.places.iter().zip(b).for_each(|(&place, b)| *b = self.ordered[place]);
        Ok(())
    }
}

fn factorise<M: Matrix<Vec<f64>>, const N: usize>(
    [matrix, masses]: &mut [M; 2],
    add: impl Fn(&mut M, usize, usize, f64),
    (a, mass, gamma): (&Couplings<N>, Option<&[f64]>, f64),
    places: &[usize],
    like: &Vec<f64>,
) -> Result<(), ProblemError> {
    matrix.clear(like)?;
    a.for_each(|node, other, block| {
        for (i, j) in (0..N * N).map(|k| (k / N, k % N)) {
            add(matrix, places[node] + i, places[other] + j, block[i][j]);
        }
    });
    matrix.finish()?;
    let Some(mass) = mass else { return matrix.factorise(gamma, like) };
    masses.clear(like)?;
    places.iter().zip(mass).for_each(|(&place, &m)| add(masses, place, place, m));
    masses.finish()?;
    matrix.factorise_with_mass(masses, gamma, like)
}
