//! A stored matrix, with the state of its entries and of its factors.

use crate::problem::{SetUpCost, SolverWork};
use simi_linalg::vector::Algebra;
use simi_linalg::{Matrix, Outcome, ProblemError, Real, Sign, Vector};

/// A closure that writes a matrix is taken to cost this many evaluations: it has the same terms, and their derivatives.
const WRITING: f64 = 1.5;

/// One of the three signatures of a closure that writes a matrix.
pub trait Writer<V: Vector, U, M> {
    const CONSTANT: bool = false;
    fn write(&mut self, t: Real<V>, u: &U, v: &V, matrix: &mut M) -> Result<(), ProblemError>;
}

/// It takes the matrix alone.
#[derive(Debug, Clone)]
pub struct Constant<F>(pub(crate) F);

impl<V: Vector, U, M, F: FnMut(&mut M) -> O, O: Outcome> Writer<V, U, M> for Constant<F> {
    const CONSTANT: bool = true;

    fn write(&mut self, _: Real<V>, _: &U, _: &V, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(matrix).checked()
    }
}

/// It takes the time and the explicit argument.
#[derive(Debug, Clone)]
pub struct Varying<F>(pub(crate) F);

impl<V: Vector, U, M, F: FnMut(Real<V>, &U, &mut M) -> O, O: Outcome> Writer<V, U, M>
    for Varying<F>
{
    #[inline(always)]
    fn write(&mut self, t: Real<V>, u: &U, _: &V, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(t, u, matrix).checked()
    }
}

/// It takes those, and the implicit argument.
#[derive(Debug, Clone)]
pub struct OfIterate<F>(pub(crate) F);

impl<V: Vector, U, M, F, O: Outcome> Writer<V, U, M> for OfIterate<F>
where
    F: FnMut(Real<V>, &U, &V, &mut M) -> O,
{
    #[inline(always)]
    fn write(&mut self, t: Real<V>, u: &U, v: &V, matrix: &mut M) -> Result<(), ProblemError> {
        self.0(t, u, v, matrix).checked()
    }
}

/// A matrix, and the `source` of its entries.
#[derive(Debug, Clone)]
pub struct Stored<V: Vector, M, F> {
    pub(crate) matrix: M,
    pub(crate) source: F,
    pub(crate) is_filled: bool,
    factors: Factors<Real<V>>,
    pub(crate) work: SolverWork,
}

/// The last factors, with their `γ`.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Factors<R> {
    None,
    /// The entries have changed since.
    Outdated(R),
    Current(R),
}

impl<V: Vector, M, F> Stored<V, M, F> {
    pub(crate) fn new(matrix: M, source: F) -> Self {
        Self {
            matrix,
            source,
            is_filled: false,
            factors: Factors::None,
            work: SolverWork::default(),
        }
    }

    pub(crate) fn forget(&mut self) {
        (self.is_filled, self.factors) = (false, Factors::None);
    }

    /// The factors are no longer those of the present entries.
    #[inline(always)]
    pub(crate) fn outdate(&mut self) {
        if let Factors::Current(gamma) = self.factors {
            self.factors = Factors::Outdated(gamma);
        }
    }
}

impl<V: Vector, M: Matrix<V>, F> Stored<V, M, F> {
    /// Replaces the entries by what `write` puts into the cleared matrix.
    #[inline(always)]
    pub(crate) fn refill(
        &mut self,
        like: &V,
        write: impl FnOnce(&mut F, &mut M) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.is_filled = false;
        self.outdate();
        self.work.matrix_fills += 1;
        self.matrix.clear(like)?;
        write(&mut self.source, &mut self.matrix)?;
        self.matrix.finish()?;
        self.is_filled = true;
        Ok(())
    }

    /// Makes the matrix `A(t, u, v)`.
    #[inline(always)]
    pub(crate) fn update<U>(&mut self, t: Real<V>, u: &U, v: &V) -> Result<(), ProblemError>
    where
        F: Writer<V, U, M>,
    {
        if F::CONSTANT && self.is_filled {
            return Ok(());
        }
        self.refill(
            v,
            #[inline(always)]
            |source, matrix| source.write(t, u, v, matrix),
        )
    }

    /// Factorises `M - γA`, or `I - γA`, unless those are the present factors.
    #[inline(always)]
    pub(crate) fn factorise_with(
        &mut self,
        mass: Option<&M>,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        if self.factors == Factors::Current(gamma) {
            return Ok(());
        }
        self.factors = Factors::None;
        if !self.is_filled {
            return Err(ProblemError::fatal("`factorise` needs a `linearise` before it"));
        }
        self.work.factorisations += 1;
        match mass {
            Some(mass) => self.matrix.factorise_with_mass(mass, gamma, like)?,
            None => self.matrix.factorise(gamma, like)?,
        }
        self.factors = Factors::Current(gamma);
        Ok(())
    }

    /// Solves with the last factors, which may be for another `γ`.
    #[inline(always)]
    pub(crate) fn substitute(&mut self, gamma: Real<V>, b: &mut V) -> Result<(), ProblemError> {
        self.substitute_within(gamma, b, 0.0)
    }

    /// The same, where so much of a residual is `allowed`.
    #[inline(always)]
    pub(crate) fn substitute_within(
        &mut self,
        gamma: Real<V>,
        b: &mut V,
        allowed: f64,
    ) -> Result<(), ProblemError> {
        let (Factors::Current(old) | Factors::Outdated(old)) = self.factors else {
            return Err(ProblemError::fatal("`solve_linear` needs a `factorise` before it"));
        };
        if old != gamma {
            // Halfway between what suits the slow modes, 1, and the stiff ones, `old / γ`.
            b.blend((old + old) / (old + gamma), []);
        }
        self.matrix.solve_within(b, allowed)
    }

    pub(crate) fn determinant_sign(&self) -> Option<Sign> {
        (self.factors != Factors::None).then(|| self.matrix.determinant_sign())?
    }

    /// The cost of a matrix that a closure writes, if it is worth reusing. Ranks could disagree on that.
    pub(crate) fn written_cost(&self, unknowns: usize) -> Option<SetUpCost> {
        let factorisation = self.matrix.factorisation_cost(unknowns).filter(|_| !V::DISTRIBUTED)?;
        Some(SetUpCost::new(WRITING, factorisation))
            .filter(|cost| cost.total() >= SetUpCost::WORTH_SAVING[0])
    }
}
