//! A matrix that a closure fills.

use super::{Function, Linearisation, Point, Reach, Upkeep};
use crate::{Matrix, Outcome, ProblemError, Real, SolverWork, Stage, Vector};

/// What a closure that fills a matrix is told.
pub trait Fill<V: Vector, U, M> {
    const CONSTANT: bool = false;

    fn fill(&mut self, t: Real<V>, u: &U, v: &V, matrix: &mut M) -> Result<(), ProblemError>;
}

/// Nothing.
#[derive(Debug, Clone)]
pub struct Constant<F>(pub(crate) F);

impl<V: Vector, U, M, F: FnMut(&mut M) -> O, O: Outcome> Fill<V, U, M> for Constant<F> {
    const CONSTANT: bool = true;

    fn fill(&mut self, _: Real<V>, _: &U, _: &V, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(matrix).checked()
    }
}

/// The time and the explicit argument.
#[derive(Debug, Clone)]
pub struct Varying<F>(pub(crate) F);

impl<V: Vector, U, M, F: FnMut(Real<V>, &U, &mut M) -> O, O: Outcome> Fill<V, U, M> for Varying<F> {
    #[inline(always)]
    fn fill(&mut self, t: Real<V>, u: &U, _: &V, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(t, u, matrix).checked()
    }
}

/// Those, and the implicit argument.
#[derive(Debug, Clone)]
pub struct OfIterate<F>(pub(crate) F);

impl<V: Vector, U, M, F, O: Outcome> Fill<V, U, M> for OfIterate<F>
where
    F: FnMut(Real<V>, &U, &V, &mut M) -> O,
{
    #[inline(always)]
    fn fill(&mut self, t: Real<V>, u: &U, v: &V, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(t, u, v, matrix).checked()
    }
}

/// What of a matrix is up to date.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Ready<R> {
    Nothing,
    Entries,
    FactorsFor(R),
}

/// A matrix with what fills it.
#[derive(Debug, Clone)]
pub struct Stored<V: Vector, M, F> {
    pub(crate) matrix: M,
    pub(super) fill: F,
    ready: Ready<Real<V>>,
    factorisations: u64,
}

impl<V: Vector, M, F> Stored<V, M, F> {
    pub(crate) fn new(matrix: M, fill: F) -> Self {
        Self { matrix, fill, ready: Ready::Nothing, factorisations: 0 }
    }
}

impl<V: Vector, M: Matrix<V>, F> Stored<V, M, F> {
    /// Replaces the entries by what `write` puts into the cleared matrix.
    #[inline(always)]
    pub(super) fn refill(
        &mut self,
        like: &V,
        write: impl FnOnce(&mut F, &mut M) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.ready = Ready::Nothing;
        self.matrix.clear(like)?;
        write(&mut self.fill, &mut self.matrix)?;
        self.matrix.finish()?;
        self.ready = Ready::Entries;
        Ok(())
    }

    /// Makes the matrix `A(t, u, v)`.
    #[inline(always)]
    pub(crate) fn update<U>(&mut self, t: Real<V>, u: &U, v: &V) -> Result<(), ProblemError>
    where
        F: Fill<V, U, M>,
    {
        if F::CONSTANT && self.ready != Ready::Nothing {
            return Ok(());
        }
        self.refill(
            v,
            #[inline(always)]
            |fill, matrix| fill.fill(t, u, v, matrix),
        )
    }

    #[inline(always)]
    pub(crate) fn factorise(&mut self, gamma: Real<V>, like: &V) -> Result<(), ProblemError> {
        if self.ready != Ready::FactorsFor(gamma) {
            self.ready = Ready::Entries;
            self.factorisations += 1;
            self.matrix.factorise(gamma, like)?;
            self.ready = Ready::FactorsFor(gamma);
        }
        Ok(())
    }

    /// Replaces `b` by `(I - γA)⁻¹ b`.
    #[inline(always)]
    pub(super) fn solve_shifted(&mut self, gamma: Real<V>, b: &mut V) -> Result<(), ProblemError> {
        self.factorise(gamma, b)?;
        self.matrix.solve(b)
    }
}

impl<V: Vector, M, F> Upkeep for Stored<V, M, F> {
    fn invalidate(&mut self) {
        self.ready = Ready::Nothing;
    }

    fn work(&self) -> SolverWork {
        SolverWork::default().with_factorisations(self.factorisations)
    }
}

impl<V: Vector, U, M: Matrix<V>, F: Fill<V, U, M>> Linearisation<V, U> for Stored<V, M, F> {
    #[inline(always)]
    fn evaluate(
        &mut self,
        _: &mut impl Function<V>,
        at: &Point<'_, V, U>,
        _: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        self.update(at.time, at.explicit, at.scale.at())
    }

    #[inline]
    fn add_product(
        &mut self,
        _: &mut impl Function<V>,
        _: &Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        self.matrix.multiply_add(w, out)
    }

    #[inline(always)]
    fn solve(
        &mut self,
        _: &mut impl Function<V>,
        _: &Point<'_, V, U>,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        self.solve_shifted(stage.gamma(), b)
    }

    fn favours_corrections(&self) -> bool {
        self.matrix.product_is_exact()
    }
}
