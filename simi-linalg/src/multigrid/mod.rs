//! Geometric multigrid, for operators that couple each node of a grid with its neighbours along the axes.
//!
//! Lines along the last axis are solved exactly, in two colours. The other axes are coarsened one at a time, the
//! more strongly coupled first.

pub mod block;
pub mod couplings;
mod hierarchy;
mod level;
mod lines;
mod ring;
mod smoother;

pub use couplings::Couplings;
pub use hierarchy::Hierarchy;
pub use ring::{Alone, Borders, Ring};

use crate::error::ProblemError;
use couplings::{SUM, term};
use std::fmt;

/// A preconditioner for `N` fields of `f64` on a grid of any size in one to three dimensions.
///
/// The fields lie one after the other, each in row-major order. An entry may join any two fields, at one node or
/// at neighbours along an axis, which may wrap round. Cells may be stretched and coefficients may jump. It is not
/// symmetric, so it suits GMRES.
///
/// ```
/// use simi_core::{Adaptive, Krylov, Linear, Multigrid, Tolerance};
///
/// // Diffusion on 40 × 30 nodes, whose lower half conducts a million times better.
/// let faces = || (0..1200).flat_map(|k| [(k, k + 1), (k, k + 30)]).filter(|&(k, m)| m < 1200 && (m - k > 1 || m % 30 > 0));
/// let entries = || faces().flat_map(|(k, m)| {
///     let d = if m < 600 { 1e6 } else { 1.0 };
///     [(k, m, d), (m, k, d), (k, k, -d), (m, m, -d)]
/// });
/// let u0: Vec<f64> = (0..1200).map(|k| f64::from(k % 2)).collect();
/// let krylov = Krylov::gmres(&u0).multigrid(Multigrid::new([40, 30]), |_, _, a| entries().for_each(|(i, j, d)| a.add(i, j, d)));
/// let problem = Linear::homogeneous(&u0).matrix_free(krylov, |_, _, v, out| entries().for_each(|(i, j, d)| out[i] += d * v[j]));
/// let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-4, 1e-4))?;
/// run.advance_to(1e4)?;
/// assert!((run.state()[1199] - 0.5).abs() < 1e-3 && run.stats().linear_iterations() < 4 * run.stats().solves());
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Multigrid<const N: usize = 1> {
    a: Couplings<N>,
    hierarchy: Hierarchy<N, f64>,
    stray: Option<(usize, usize)>,
}

impl Multigrid {
    /// For one field on a grid with so many nodes along each axis.
    pub fn new<const D: usize>(shape: [usize; D]) -> Self {
        Self::for_fields(shape)
    }
}

impl<const N: usize> Multigrid<N> {
    /// For several fields, as in `Multigrid::<2>::for_fields([64, 64])`.
    pub fn for_fields<const D: usize>(shape: [usize; D]) -> Self {
        const {
            assert!(
                1 <= D && D <= 3 && N > 0,
                "multigrid takes 1 to 3 axes, and at least one field"
            )
        };
        let shape =
            [if D > 1 { shape[0] } else { 1 }, if D > 2 { shape[1] } else { 1 }, shape[D - 1]];
        Self { a: Couplings::new(shape, [false; 3]), hierarchy: Hierarchy::default(), stray: None }
    }

    /// Adds `value` to an entry of `A`. One that joins nodes which are not neighbours makes the step fail.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let (shape, [_, n1, n2]) = (self.a.shape, self.a.shape);
        let len = self.a.numbers.len() / (couplings::terms(shape) * N * N);
        let indices = |k: usize| [k % len / n2 / n1, k / n2 % n1, k % n2];
        let term = (row.max(column) < N * len).then(|| [row, column].map(indices)).and_then(
            |[own, other]| {
                let mut differing = (0..3).filter(|&axis| own[axis] != other[axis]);
                let Some(axis) = differing.next() else { return Some(SUM) };
                let (a, b, last) = (own[axis], other[axis], shape[axis] - 1);
                let side = [a == b + 1, b == a + 1, (a, b) == (0, last), (a, b) == (last, 0)]
                    .iter()
                    .position(|&is| is)?;
                self.a.is_periodic[axis] |= side > 1;
                differing.next().is_none().then_some(term(axis, side % 2))
            },
        );
        let Some(term) = term else {
            self.stray.get_or_insert((row, column));
            return;
        };
        let (node, fields) =
            (row % len / n2 * self.a.width() + row % n2, [row / len, column / len]);
        self.a.numbers[node + Couplings::<N>::start([n2, couplings::terms(shape)], SUM, fields)] +=
            value;
        if term != SUM {
            self.a.numbers
                [node + Couplings::<N>::start([n2, couplings::terms(shape)], term, fields)] +=
                value;
        }
    }

    /// Fills `A` for vectors of `len` elements, and prepares to solve with `I - γA`.
    #[doc(hidden)]
    pub fn prepare(
        &mut self,
        len: usize,
        gamma: f64,
        fill: impl FnOnce(&mut Self) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let nodes = self.a.shape.iter().fold(1_usize, |nodes, &n| nodes.saturating_mul(n));
        if len == 0 || nodes.saturating_mul(N) != len {
            return Err(ProblemError::fatal(format!(
                "shape mismatch: the multigrid has {N} fields of {nodes} nodes, and the state {len} elements"
            )));
        }
        self.a.numbers.clear();
        self.a.size([]);
        (self.a.is_periodic, self.stray) = ([false; 3], None);
        fill(self)?;
        if let Some(place) = self.stray {
            return Err(ProblemError::fatal(format!(
                "matrix entry {place:?} does not join neighbours on the multigrid's grid"
            )));
        }
        self.hierarchy.factorise(&self.a, None, gamma, &Alone);
        Ok(())
    }

    /// Replaces `b` by about `(I - γA)⁻¹ b`.
    #[doc(hidden)]
    pub fn cycle(&mut self, b: &mut [f64]) {
        self.hierarchy.cycle(b, &Alone);
    }
}

impl<const N: usize> fmt::Debug for Multigrid<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Multigrid")
            .field("fields", &N)
            .field("shape", &self.a.shape)
            .finish_non_exhaustive()
    }
}
