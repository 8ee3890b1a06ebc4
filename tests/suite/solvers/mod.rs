//! Every solver and adaptor, built on one model problem.

mod conformance;
mod particular;

use crate::manufactured::{assert_order, distance, refusal};
use simi::ndarray::{Array2, ArrayD, Dimension, IxDyn};
use simi::num_complex::Complex64;
use simi::prelude::*;
use simi::{Error, SolveError};
use std::cell::Cell;

type State = Vec<f64>;
type Block = [[f64; 2]; 2];
type Problem<'a> = Box<dyn LinearSplit<State = State> + 'a>;

/// `H = k(t) + a(t, u) v`, where `a` is one 2 × 2 block, repeated along the diagonal.
#[derive(Clone, Copy)]
struct Model<'a> {
    k: &'a dyn Fn(f64) -> [f64; 2],
    a: &'a dyn Fn(f64, &[f64]) -> Block,
    constant: bool,
}

/// The matrices that a solver can hold.
#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Any,
    Diagonal,
    Symmetric,
    Circulant,
}

impl Holds {
    fn fit(self, [[a, b], [c, d]]: Block) -> Block {
        match self {
            Self::Any => [[a, b], [c, d]],
            Self::Diagonal => [[a, 0.0], [0.0, d]],
            Self::Symmetric => [[a, c], [c, d]],
            Self::Circulant => [[a, c], [c, a]],
        }
    }
}

struct Solver {
    name: &'static str,
    holds: Holds,
    size: usize,
    build: for<'a> fn(Model<'a>, &State) -> Problem<'a>,
}

impl<'a> Model<'a> {
    fn source(self) -> impl FnMut(f64, &State, &mut State) + 'a {
        move |t, _, out| out.as_chunks_mut().0.fill((self.k)(t))
    }

    fn entries(self, t: f64, u: &[f64]) -> impl Iterator<Item = (usize, usize, f64)> + use<> {
        let a = (self.a)(t, u);
        (0..u.len()).rev().flat_map(move |i| [1, 0].map(|j| (i, i / 2 * 2 + j, a[i % 2][j])))
    }

    fn product(self, t: f64, u: &[f64], v: &[f64], out: &mut [f64]) {
        self.entries(t, u).for_each(|(i, j, a)| out[i] += a * v[j]);
    }

    fn h(self) -> impl FnMut(f64, &State, &State, &mut State) + 'a {
        move |t, u, v, out| {
            self.source()(t, u, out);
            self.product(t, u, v, out);
        }
    }

    fn stored<M: simi::Matrix<State> + 'a>(
        self,
        like: &State,
        matrix: M,
        set: fn(&mut M, usize, usize, f64),
    ) -> Problem<'a> {
        let (linear, zeros) = (Linear::new(like, self.source()), like.zeros_like());
        let fill =
            move |t, u: &State, m: &mut M| self.entries(t, u).for_each(|(i, j, a)| set(m, i, j, a));
        if self.constant {
            Box::new(linear.constant_matrix(matrix, move |m| fill(0.0, &zeros, m)))
        } else {
            Box::new(linear.matrix(matrix, fill))
        }
    }
}

macro_rules! matrix_free {
    ($model:ident, $like:ident, $krylov:expr) => {
        Box::new(
            Linear::new($like, $model.source())
                .matrix_free($krylov, move |t, u, v, out| $model.product(t, u, v, out)),
        )
    };
}

/// A user's own solver: Cramer's rule.
#[derive(Default)]
struct Cramer {
    a: Block,
    gamma: f64,
}

impl simi::Matrix<State> for Cramer {
    fn clear(&mut self, _: &State) -> Result<(), ProblemError> {
        self.a = Block::default();
        Ok(())
    }

    fn multiply_add(&mut self, v: &State, out: &mut State) -> Result<(), ProblemError> {
        (0..2).for_each(|i| out[i] += self.a[i][0] * v[0] + self.a[i][1] * v[1]);
        Ok(())
    }

    fn factorise(&mut self, gamma: f64, _: &State) -> Result<(), ProblemError> {
        self.gamma = gamma;
        Ok(())
    }

    fn solve(&mut self, b: &mut State) -> Result<(), ProblemError> {
        let [[p, q], [r, s]] = self.a.map(|row| row.map(|a| -self.gamma * a));
        let determinant = (1.0 + p) * (1.0 + s) - q * r;
        *b = vec![
            ((1.0 + s) * b[0] - q * b[1]) / determinant,
            ((1.0 + p) * b[1] - r * b[0]) / determinant,
        ];
        if determinant == 0.0 { Err(SolveError::Singular.into()) } else { Ok(()) }
    }
}

#[rustfmt::skip]
const SOLVERS: [Solver; 17] = [
    Solver { name: "small dense", holds: Holds::Any, size: 2, build: |m, u| m.stored(u, Dense::new(), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "large dense", holds: Holds::Any, size: 40, build: |m, u| m.stored(u, Dense::new(), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "tridiagonal", holds: Holds::Any, size: 8, build: |m, u| m.stored(u, Banded::new(1, 1), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "banded", holds: Holds::Any, size: 8, build: |m, u| m.stored(u, Banded::new(3, 1), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "sparse", holds: Holds::Any, size: 40, build: |m, u| m.stored(u, Sparse::new(), |a, i, j, x| if x != 0.0 { a.add(i, j, 0.5 * x); a.add(i, j, 0.5 * x) }) },
    Solver { name: "blocks", holds: Holds::Any, size: 40, build: |m, u| m.stored(u, Blocks::<f64, 2>::interleaved(), |a, i, j, x| a[i / 2][i % 2][j % 2] = x) },
    Solver { name: "diagonal", holds: Holds::Diagonal, size: 40, build: |m, u| m.stored(u, Diagonal::new(u), |a, i, _, x| a[i] += x) },
    Solver { name: "circulant", holds: Holds::Circulant, size: 6, build: |m, u| m.stored(u, Circulant::new([2]), |a, i, j, x| if i % 2 == 0 { a.add(i / 2, [([(j - i) as isize], x)]) }) },
    Solver { name: "plugged in", holds: Holds::Any, size: 2, build: |m, u| m.stored(u, Cramer::default(), |a, i, j, x| a.a[i][j] = x) },
    Solver { name: "GMRES", holds: Holds::Any, size: 40, build: |m, u| matrix_free!(m, u, Krylov::gmres(u)) },
    Solver { name: "GMRES, Jacobi", holds: Holds::Any, size: 4, build: |m, u| matrix_free!(m, u, Krylov::gmres(u).jacobi(move |t, u, d| d.fill(0.9 * (m.a)(t, u)[1][1]))) },
    Solver { name: "GMRES, own preconditioner", holds: Holds::Any, size: 4, build: |m, u| matrix_free!(m, u, Krylov::gmres(u).preconditioner(|stage, x| x[0] /= 1.0 + stage.gamma())) },
    Solver { name: "CG", holds: Holds::Symmetric, size: 40, build: |m, u| matrix_free!(m, u, Krylov::cg(u).constant_matrix(Diagonal::new(u), |d| d[0] = -3.0)) },
    Solver { name: "Newton, Jacobian-free", holds: Holds::Any, size: 4, build: |m, u| Box::new(Newton::new(u, m.h())) },
    Solver { name: "Newton, dense", holds: Holds::Any, size: 4, build: |m, u| Box::new(Newton::new(u, m.h()).jacobian(Dense::new(), move |t, u, _, a| m.entries(t, u).for_each(|(i, j, x)| a[(i, j)] = x))) },
    Solver { name: "Ode, sparse", holds: Holds::Any, size: 4, build: |m, u| Box::new(Ode::new(u, move |t, u, f| m.h()(t, u, u, f)).jacobian(Sparse::new(), move |t, u, a| m.entries(t, u).for_each(|(i, j, x)| a.add(i, j, x)))) },
    Solver { name: "Ode, matrix-free", holds: Holds::Any, size: 4, build: |m, u| Box::new(Ode::new(u, move |t, u, f| m.h()(t, u, u, f)).matrix_free(Krylov::gmres(u), move |t, u, w, out| m.product(t, u, w, out))) },
];

impl Solver {
    fn repeat(&self, pair: [f64; 2]) -> State {
        pair.repeat(self.size / 2)
    }
}
