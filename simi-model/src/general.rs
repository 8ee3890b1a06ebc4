//! The core's own LU, which exchanges rows: for a large model, and for a matrix that the model's elimination does not trust.

use simi_core::{Dense, Matrix, ProblemError, Sign};
use simi_symbolic::Pencil;

/// Beyond so many unknowns a full matrix is too much to clear and to scan.
#[cfg(feature = "faer")]
const MAX_DENSE: usize = 100;

/// Whether systems are to be solved with a matrix, or with its transpose.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Orientation {
    Plain,
    Transposed,
}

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

    /// Factorises `M - γA` from their entries.
    pub fn factorise(
        &mut self,
        pencil: &Pencil,
        gamma: f64,
        [jacobian, mass]: [&[f64]; 2],
        orientation: Orientation,
    ) -> Result<(), ProblemError> {
        let (like, mass) = (&self.vector, Some(mass).filter(|mass| !pencil.is_identity(mass)));
        on_pair!(&mut self.pair, |pair, add| {
            let [a, m] = &mut **pair;
            for (matrix, places, entries) in
                [(&mut *a, &pencil.jacobian, Some(jacobian)), (&mut *m, &pencil.mass, mass)]
            {
                let Some(entries) = entries else { continue };
                matrix.clear(like)?;
                for (&(i, j), &entry) in places.iter().zip(entries) {
                    let (i, j) = if orientation == Orientation::Plain { (i, j) } else { (j, i) };
                    add(matrix, i, j, entry);
                }
                Matrix::<Vec<f64>>::finish(matrix)?;
            }
            if mass.is_some() {
                a.factorise_with_mass(m, gamma, like)
            } else {
                a.factorise(gamma, like)
            }
        })
    }

    /// Solves for each column of `b`, which is stored by rows.
    pub fn solve(&mut self, b: &mut [f64]) -> Result<(), ProblemError> {
        let width = b.len() / self.vector.len();
        for column in 0..width {
            self.vector
                .iter_mut()
                .zip(b[column..].iter().step_by(width))
                .for_each(|(x, b)| *x = *b);
            on_pair!(&mut self.pair, |pair, _| pair[0].solve(&mut self.vector))?;
            b[column..].iter_mut().step_by(width).zip(&self.vector).for_each(|(b, x)| *b = *x);
        }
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
