//! A matrix with the closure that fills it, and the memory of what is up to date.

use crate::Matrix;
use crate::{Outcome, ProblemError, Real, SolverWork, Vector};

/// How a matrix gets its entries.
pub trait Fill<R, U, M> {
    const CONSTANT: bool;

    fn fill(&mut self, t: R, u: &U, matrix: &mut M) -> Result<(), ProblemError>;
}

#[derive(Debug, Clone)]
pub struct Varying<F>(pub(crate) F);

impl<R, U, M, F: FnMut(R, &U, &mut M) -> O, O: Outcome> Fill<R, U, M> for Varying<F> {
    const CONSTANT: bool = false;

    #[inline(always)]
    fn fill(&mut self, t: R, u: &U, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(t, u, matrix).checked()
    }
}

#[derive(Debug, Clone)]
pub struct Constant<F>(pub(crate) F);

impl<R, U, M, F: FnMut(&mut M) -> O, O: Outcome> Fill<R, U, M> for Constant<F> {
    const CONSTANT: bool = true;

    fn fill(&mut self, _: R, _: &U, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(matrix).checked()
    }
}

#[derive(Debug, Clone)]
pub struct Assembled<V: Vector, M, F> {
    pub(crate) matrix: M,
    pub(crate) fill: F,
    filled: bool,
    factorised_for: Option<Real<V>>,
    factorisations: u64,
}

impl<V: Vector, M, F> Assembled<V, M, F> {
    pub(crate) fn new(matrix: M, fill: F) -> Self {
        Self { matrix, fill, filled: false, factorised_for: None, factorisations: 0 }
    }
}

impl<V: Vector, M: Matrix<V>, F> Assembled<V, M, F> {
    /// Replaces the entries by what `write` puts into the cleared matrix.
    #[inline(always)]
    pub(crate) fn refill(
        &mut self,
        like: &V,
        write: impl FnOnce(&mut F, &mut M) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.forget();
        self.matrix.clear(like)?;
        write(&mut self.fill, &mut self.matrix)?;
        self.matrix.finish()?;
        self.filled = true;
        Ok(())
    }

    /// Makes the matrix `A(t, u)`.
    #[inline(always)]
    pub(crate) fn update<U>(&mut self, t: Real<V>, u: &U, like: &V) -> Result<(), ProblemError>
    where
        F: Fill<Real<V>, U, M>,
    {
        if F::CONSTANT && self.filled {
            Ok(())
        } else {
            self.refill(like, |fill, matrix| fill.fill(t, u, matrix))
        }
    }

    #[inline(always)]
    pub(crate) fn factorise(&mut self, gamma: Real<V>, like: &V) -> Result<(), ProblemError> {
        if self.factorised_for != Some(gamma) {
            self.factorised_for = None;
            self.factorisations += 1;
            self.matrix.factorise(gamma, like)?;
            self.factorised_for = Some(gamma);
        }
        Ok(())
    }

    /// Replaces `b` by `(I - γA)⁻¹ b`.
    #[inline(always)]
    pub(crate) fn solve_shifted(&mut self, gamma: Real<V>, b: &mut V) -> Result<(), ProblemError> {
        self.factorise(gamma, b)?;
        self.matrix.solve(b)
    }

    #[inline(always)]
    pub(crate) fn forget(&mut self) {
        (self.filled, self.factorised_for) = (false, None);
    }
}

/// The part of a solver that does not depend on the type of the explicit argument.
pub trait Upkeep {
    #[doc(hidden)]
    fn invalidate(&mut self) {}

    #[doc(hidden)]
    fn work(&self) -> SolverWork {
        SolverWork::default()
    }
}

impl<V: Vector, M: Matrix<V>, F> Upkeep for Assembled<V, M, F> {
    fn invalidate(&mut self) {
        self.forget();
    }

    fn work(&self) -> SolverWork {
        SolverWork::default().with_factorisations(self.factorisations)
    }
}
