//! A matrix that a closure fills.

use super::{Function, Linearisation, Point, Reach, Upkeep};
use crate::problem::{Prices, Reuse, SolverWork, Stage};
use simi_linalg::vector::Algebra;
use simi_linalg::{Matrix, Outcome, ProblemError, Real, Vector};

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
#[derive(Debug, Clone)]
pub struct Stored<V: Vector, M, F> {
    pub(crate) matrix: M,
    pub(super) fill: F,
    pub(super) filled: bool,
    /// The `γ` of the factors, and whether they are of the present entries.
    factors: Option<(Real<V>, bool)>,
    work: SolverWork,
}

impl<V: Vector, M, F> Stored<V, M, F> {
    pub(crate) fn new(matrix: M, fill: F) -> Self {
        Self { matrix, fill, filled: false, factors: None, work: SolverWork::default() }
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
        self.filled = false;
        self.outdate();
        self.work.matrix_fills += 1;
        self.matrix.clear(like)?;
        write(&mut self.fill, &mut self.matrix)?;
        self.matrix.finish()?;
        self.filled = true;
        Ok(())
    }

    /// Makes the matrix `A(t, u, v)`.
    #[inline(always)]
    pub(crate) fn update<U>(&mut self, t: Real<V>, u: &U, v: &V) -> Result<(), ProblemError>
    where
        F: Fill<V, U, M>,
    {
        if F::CONSTANT && self.filled {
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
        self.factorise_by(
            gamma,
            #[inline(always)]
            |matrix| matrix.factorise(gamma, like),
        )
    }

    #[inline(always)]
    pub(super) fn factorise_with(
        &mut self,
        mass: &M,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        self.factorise_by(gamma, |matrix| matrix.factorise_with_mass(mass, gamma, like))
    }

    #[inline(always)]
    fn factorise_by(
        &mut self,
        gamma: Real<V>,
        factorise: impl FnOnce(&mut M) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        if self.factors != Some((gamma, true)) {
            self.factors = None;
            self.work.factorisations += 1;
            factorise(&mut self.matrix)?;
            self.factors = Some((gamma, true));
        }
        Ok(())
    }

    /// The factors are no longer those of the present entries.
    #[inline(always)]
    pub(super) fn outdate(&mut self) {
        self.factors = self.factors.map(|(gamma, _)| (gamma, false));
    }

    /// Replaces `b` by `(I - γA)⁻¹ b`.
    #[inline(always)]
    pub(super) fn solve_shifted(&mut self, gamma: Real<V>, b: &mut V) -> Result<(), ProblemError> {
        self.factorise(gamma, b)?;
        self.matrix.solve(b)
    }

    /// The `γ` of old factors that are to serve.
    #[inline(always)]
    pub(crate) fn kept(&self, reuse: Option<Reuse>) -> Option<Real<V>> {
        self.factors.filter(|_| reuse == Some(Reuse::Factors)).map(|(gamma, _)| gamma)
    }

    #[inline(always)]
    pub(super) fn solve_reusing(
        &mut self,
        gamma: Real<V>,
        reuse: Option<Reuse>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let Some(old) = self.kept(reuse) else { return self.solve_shifted(gamma, b) };
        if old != gamma {
            // Halfway between what suits the slow modes, 1, and the stiff ones, `old / γ`.
            b.blend((old + old) / (old + gamma), []);
        }
        self.matrix.solve(b)
    }

    /// Those of a matrix that a closure fills.
    #[inline(always)]
    pub(crate) fn own_prices(&self, like: &V) -> Option<Prices> {
        let factorisation = self.matrix.price(like.element_count()).filter(|_| !V::DISTRIBUTED)?;
        Prices { fill: 1.0, factorisation, first: Prices::USUAL }.if_high()
    }
}

impl<V: Vector, M, F> Upkeep for Stored<V, M, F> {
    fn invalidate(&mut self) {
        (self.filled, self.factors) = (false, None);
    }

    fn work(&self) -> SolverWork {
        self.work
    }
}

impl<V: Vector, U, M: Matrix<V>, F: Fill<V, U, M>> Linearisation<V, U> for Stored<V, M, F> {
    const IS_CONSTANT: bool = F::CONSTANT;

    #[inline(always)]
    fn evaluate(
        &mut self,
        _: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        _: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        self.update(at.time, at.explicit, at.scale.at())
    }

    #[inline]
    fn add_product(
        &mut self,
        _: &mut dyn Function<V>,
        _: &Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        self.matrix.multiply_add(w, out)
    }

    #[inline(always)]
    fn solve(
        &mut self,
        _: &mut dyn Function<V>,
        _: &Point<'_, V, U>,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        self.solve_reusing(stage.gamma(), stage.reuse, b)
    }

    #[inline(always)]
    fn prices(&self, like: &V) -> Option<Prices> {
        self.own_prices(like).filter(|_| !F::CONSTANT)
    }

    fn is_stored(&self) -> bool {
        self.filled
    }

    fn favours_corrections(&self) -> bool {
        self.matrix.product_is_exact()
    }
}
