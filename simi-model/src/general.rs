//! The core's own LU, which exchanges rows: for a large model, and for a matrix that the model's elimination does not trust.

use simi_core::{Dense, Matrix, ProblemError, Sign};
use simi_symbolic::Kernels;

/// Beyond so many unknowns a full matrix is too much to clear and to scan.
#[cfg(feature = "faer")]
const MAX_DENSE: usize = 100;

/// The Jacobian, and `M`.
#[derive(Debug, Clone)]
enum Pair {
    Dense(Box<[Dense<f64>; 2]>),
    #[cfg(feature = "faer")]
    Sparse(Box<[simi_core::Sparse<f64>; 2]>),
}

/// Does `$body` with the pair, and with a function that adds to an entry of one.
macro_rules! on_pair {
    ($pair:expr, |$matrices:pat_param, $add:pat_param| $body:expr) => {
        match $pair {
            Pair::Dense(pair) => {
                let ($matrices, $add) =
                    (pair, |a: &mut Dense<f64>, i: usize, j: usize, x: f64| a[(i, j)] += x);
                $body
            }
            #[cfg(feature = "faer")]
            Pair::Sparse(pair) => {
                let ($matrices, $add) = (pair, simi_core::Sparse::<f64>::add);
                $body
            }
        }
    };
}

#[derive(Debug, Clone)]
pub(crate) struct General {
    pair: Pair,
    vector: Vec<f64>,
}

impl General {
    pub fn new(n: usize) -> Self {
        let pair = match n {
            #[cfg(feature = "faer")]
            _ if n > MAX_DENSE => Pair::Sparse(Box::default()),
            _ => Pair::Dense(Box::default()),
        };
        Self { pair, vector: vec![0.0; n] }
    }

    /// Factorises `M - γA` from their entries, or `I - γA` if there is no `mass`.
    pub fn factorise(
        &mut self,
        kernels: &Kernels,
        gamma: f64,
        jacobian: &[f64],
        mass: Option<&[f64]>,
    ) -> Result<(), ProblemError> {
        let like = &self.vector;
        on_pair!(&mut self.pair, |pair, add| {
            let [a, m] = &mut **pair;
            for (matrix, places, entries) in
                [(&mut *a, &kernels.jacobian, Some(jacobian)), (&mut *m, &kernels.mass, mass)]
            {
                let Some(entries) = entries else { continue };
                matrix.clear(like)?;
                places.iter().zip(entries).for_each(|(&(i, j), &entry)| add(matrix, i, j, entry));
                Matrix::<Vec<f64>>::finish(matrix)?;
            }
            if mass.is_some() {
                a.factorise_with_mass(m, gamma, like)
            } else {
                a.factorise(gamma, like)
            }
        })
    }

    pub fn solve(&mut self, b: &[f64], out: &mut [f64]) -> Result<(), ProblemError> {
        self.vector.copy_from_slice(b);
        on_pair!(&mut self.pair, |pair, _| pair[0].solve(&mut self.vector))?;
        out.copy_from_slice(&self.vector);
        Ok(())
    }

    pub fn determinant_sign(&self) -> Option<Sign> {
        on_pair!(&self.pair, |pair, _| Matrix::<Vec<f64>>::determinant_sign(&pair[0]))
    }

    /// What a factorisation costs, in solves.
    pub fn cost(&self) -> Option<f64> {
        on_pair!(&self.pair, |pair, _| Matrix::<Vec<f64>>::factorisation_cost(
            &pair[0],
            self.vector.len()
        ))
    }
}
