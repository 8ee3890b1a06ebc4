//! A Jacobian that differences find, and that is solved with or preconditions GMRES.

use super::directional::JacobianFree;
use super::filler::{Filler, OfColumns};
use super::held_mass::Holds;
use super::pairs::{Pairs, Twin, on_twin};
use super::search::Search;
use super::shape::Band;
use super::stored::Stored;
use super::{Function, Linearisation, Point, Reach, Upkeep};
use crate::krylov::Krylov;
use crate::problem::{Findings, Prices, SolverWork, Stage};
use simi_linalg::matrix::sealed::{Fillable, Kind, Structure};
use simi_linalg::scalar::is_complex;
use simi_linalg::{Contiguous, Matrix, ProblemError, Real, Vector};

/// Unless it is `ITERATED`, only a pattern that leaves rows out needs GMRES.
#[derive(Debug, Clone)]
pub struct Differences<V: Vector, M, const ITERATED: bool = false> {
    stored: OfColumns<V, M>,
    /// For a complex state, in place of `stored`, which only gives the band.
    pairs: Option<Box<Pairs<V, Real<V>>>>,
    outer: Option<Box<JacobianFree<V, ()>>>,
    /// The right-hand side of a fixed step.
    kept: Option<V>,
}

/// Does `$body` with the matrix that is filled.
macro_rules! on_filled {
    ($this:ident, $($borrow:ident)?, |$filled:ident| $body:expr) => {
        match &$($borrow)? $this.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => on_twin!(&$($borrow)? pairs.matrix, |$filled| $body),
            _ => {
                let $filled = &$($borrow)? $this.stored;
                $body
            }
        }
    };
}

impl<V: Vector, M: Fillable<V::Scalar>> Differences<V, M> {
    pub(crate) fn new(matrix: M, like: &V) -> Self {
        Self { stored: Stored::differenced(matrix, like), pairs: None, outer: None, kept: None }
    }
}

impl<V: Vector, M> Differences<V, M> {
    pub(crate) fn preconditioning(self, krylov: Krylov<V>, like: &V) -> Differences<V, M, true> {
        let outer = Some(Box::new(JacobianFree::new(krylov, like)));
        Differences { stored: self.stored, pairs: self.pairs, outer, kept: None }
    }
}

impl<V: Vector, M: Fillable<V::Scalar>, const ITERATED: bool> Differences<V, M, ITERATED> {
    #[inline(always)]
    fn iterates(&self) -> bool {
        ITERATED || on_filled!(self, , |filled| filled.leaves_rows_out())
    }
}

impl<V: Vector, M, const ITERATED: bool> Upkeep for Differences<V, M, ITERATED> {
    fn invalidate(&mut self) {
        on_filled!(self, mut, |filled| filled.restart());
    }

    fn work(&self) -> SolverWork {
        let outer = self.outer.as_ref().map(|outer| outer.work());
        on_filled!(self, , |filled| filled.all_work()) + outer.unwrap_or_default()
    }

    fn findings(&self) -> Option<Findings> {
        on_filled!(self, , |filled| filled.found())
    }

    fn recall(&mut self, findings: Findings) {
        on_filled!(self, mut, |filled| filled.fill.recalled = Some(Box::new(findings)));
    }
}

impl<V: Contiguous, U, M: Matrix<V> + Fillable<V::Scalar>, const ITERATED: bool> Linearisation<V, U>
    for Differences<V, M, ITERATED>
{
    #[inline]
    fn evaluate(
        &mut self,
        f: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        reach: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        if V::DISTRIBUTED {
            return Err(ProblemError::fatal(
                "a finite-difference matrix needs a state on one rank; use `Newton` or `matrix_free`",
            ));
        }
        if const { !is_complex::<V::Scalar>() } {
            return self.stored.differentiate(f, (at.scale, at.value), &reach);
        }
        let pairs = match &mut self.pairs {
            Some(pairs) => pairs,
            none => {
                self.stored.matrix.clear(at.value)?;
                let like = self.stored.fill.like.as_deref().unwrap_or(at.value);
                let mut pairs = Pairs::new(like, &self.stored.matrix)?;
                on_twin!(&mut pairs.matrix, |twin| twin.fill.recalled =
                    self.stored.fill.recalled.take());
                none.insert(Box::new(pairs))
            }
        };
        pairs.differentiate(f, at, reach)
    }

    fn add_product(
        &mut self,
        f: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        if const { ITERATED || M::Kind::IS_SPARSE } && self.iterates() {
            return JacobianFree::at(&mut self.outer, at).add_product(f, at, w, out);
        }
        match &mut self.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.add_product(w, out),
            _ => self.stored.matrix.multiply_add(w, out),
        }
    }

    #[inline]
    fn solve(
        &mut self,
        f: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let (gamma, reuse) = (stage.gamma(), stage.reuse);
        if const { ITERATED || M::Kind::IS_SPARSE } && self.iterates() {
            let precondition = &mut |x: &mut V| match &mut self.pairs {
                Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.solve(gamma, reuse, x),
                _ => self.stored.solve_reusing(gamma, reuse, x),
            };
            return JacobianFree::at(&mut self.outer, at).solve_with(
                f,
                at,
                stage,
                crate::krylov::Aid::Other(precondition),
                b,
            );
        }
        match &mut self.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.solve(gamma, reuse, b),
            _ if stage.accuracy().is_some() || stage.literal => {
                self.stored.solve_reusing(gamma, reuse, b)
            }
            _ => {
                let kept = self.kept.get_or_insert_with(|| b.zeros_like());
                self.stored.solve_unwatched(f, (at.scale.at(), at.value), gamma, [b, kept])
            }
        }
    }

    fn is_stored(&self) -> bool {
        on_filled!(self, , |filled| filled.filled)
    }

    fn has_common_unit(&self) -> bool {
        self.outer.as_deref().is_some_and(Linearisation::<V, U>::has_common_unit)
    }

    #[inline(always)]
    fn prices(&self, like: &V) -> Option<Prices> {
        let n = like.element_count();
        let (fill, factorisation) = (self.stored.colours(n) as f64, self.stored.matrix.price(n)?);
        // Whether it is kept must not depend on what has been filled, for a resumed run to agree.
        let first = match self.stored.matrix.structure() {
            Structure::Band(..) if factorisation < 3.0 => return None,
            Structure::Band(..) => fill.max(Prices::USUAL),
            Structure::Pattern => Prices::USUAL,
        };
        Some(self.pairs.as_ref().map_or(Prices { fill, factorisation, first }, |pairs| {
            on_twin!(&pairs.matrix, |twin| {
                let price = Matrix::<Vec<Real<V>>>::price(&twin.matrix, 2 * n);
                Prices {
                    fill: twin.colours(2 * n) as f64,
                    factorisation: price.unwrap_or(factorisation),
                    first,
                }
            })
        }))
    }

    fn outside_band(&self, f: &mut dyn Function<V>, v: &V) -> Option<usize> {
        let n = v.element_count();
        match self.stored.matrix.structure() {
            Structure::Band(lower, upper) if !ITERATED && lower.min(upper) < n => {
                let band = Band { n, lower: lower.min(n), upper: upper.min(n) };
                Search::near(f, v, 1e-3, 0)?.outside(f, band)
            }
            _ => None,
        }
    }
}

impl<V: Contiguous, M: Matrix<V> + Fillable<V::Scalar> + Clone> Holds<V> for Differences<V, M> {
    type Matrix = M;
    type Fill = Filler<V>;
    const IS_DIFFERENCED: bool = true;

    fn matrix(&self) -> &M {
        &self.stored.matrix
    }

    #[inline(always)]
    fn stored(&mut self) -> Result<&mut OfColumns<V, M>, ProblemError> {
        if is_complex::<V::Scalar>() {
            return Err(ProblemError::fatal(
                "a complex problem with a mass matrix needs its Jacobian, or `mass_product`",
            ));
        }
        self.stored.fill.spare_rows = 0;
        Ok(&mut self.stored)
    }
}
