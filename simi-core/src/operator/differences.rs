//! A Jacobian that differences find, and that is solved with or preconditions GMRES.

use super::filler::{OfColumns, on_ranks};
use super::jacobian_free::JacobianFree;
use super::pairs::{Pairs, Twin, on_twin};
use super::{Call, Function, Operator, Point, Reach};
use crate::krylov::{Krylov, Preconditioning};
use crate::problem::{SetUpCost, SolverWork, Sparsity, Stage};
use crate::stored::Stored;
use simi_linalg::differences::{Band, Search};
use simi_linalg::matrix::{Fillable, SealedLayout, Structure};
use simi_linalg::scalar::is_complex;
use simi_linalg::{Contiguous, Dense, Matrix, ProblemError, Real, Vector};

/// Unless it is `ITERATED`, only a pattern that leaves rows out needs GMRES.
#[derive(Debug, Clone)]
pub struct Differences<V: Vector, M, const ITERATED: bool = false> {
    pub(crate) stored: OfColumns<V, M>,
    /// For a complex state, in place of `stored`, which only gives the band.
    pairs: Option<Box<Pairs<V, Real<V>>>>,
    outer: Option<Box<JacobianFree<V, ()>>>,
    /// The right-hand side of a fixed step.
    right_side: Option<V>,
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
        Self {
            stored: Stored::differenced(matrix, like),
            pairs: None,
            outer: None,
            right_side: None,
        }
    }
}

impl<V: Vector> Differences<V, Dense<V::Scalar>> {
    /// For a user who has made no choice.
    pub(crate) fn automatic(like: &V) -> Self {
        let mut this = Self::new(Dense::new(), like);
        this.stored.seek_pattern(like);
        this
    }
}

impl<V: Vector, M> Differences<V, M> {
    pub(crate) fn preconditioning(self, krylov: Krylov<V>, like: &V) -> Differences<V, M, true> {
        let outer = Some(Box::new(JacobianFree::new(krylov, like)));
        Differences { stored: self.stored, pairs: self.pairs, outer, right_side: None }
    }
}

impl<V: Vector, M: Fillable<V::Scalar>, const ITERATED: bool> Differences<V, M, ITERATED> {
    #[inline(always)]
    fn iterates(&self) -> bool {
        ITERATED || on_filled!(self, , |filled| filled.leaves_rows_out())
    }
}

impl<V: Contiguous, U, M: Matrix<V> + Fillable<V::Scalar>, const ITERATED: bool> Operator<V, U>
    for Differences<V, M, ITERATED>
{
    #[inline]
    fn evaluate(
        &mut self,
        at: &mut Point<'_, V, U>,
        reach: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        if const { !is_complex::<V::Scalar>() } {
            return self.stored.differentiate(at.h, (at.scale, at.value), &reach);
        }
        if V::DISTRIBUTED {
            return Err(on_ranks());
        }
        let pairs = match &mut self.pairs {
            Some(pairs) => pairs,
            none => {
                self.stored.matrix.clear(at.value)?;
                let like = self.stored.source.like.as_deref().unwrap_or(at.value);
                let mut pairs = Pairs::new(like, &self.stored.matrix)?;
                on_twin!(&mut pairs.matrix, |twin| twin.source.recalled =
                    self.stored.source.recalled.take());
                none.insert(Box::new(pairs))
            }
        };
        pairs.differentiate(at, reach)
    }

    fn add_product(
        &mut self,
        at: &mut Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        if const { ITERATED || M::Layout::IS_PATTERN } && self.iterates() {
            return JacobianFree::get_or_gmres(&mut self.outer, w).add_product(at, w, out);
        }
        match &mut self.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.add_product(w, out),
            _ => self.stored.matrix.multiply_add(w, out),
        }
    }

    #[inline]
    fn factorise(&mut self, stage: &Stage<'_, V, U>) -> Result<(), ProblemError> {
        match &mut self.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.factorise(stage.gamma()),
            _ => self.stored.factorise_with(None, stage.gamma(), stage.known()),
        }
    }

    #[inline]
    fn solve(&mut self, at: &mut Point<'_, V, U>, b: &mut V) -> Result<(), ProblemError> {
        let stage = at.stage;
        let iterates = const { ITERATED || M::Layout::IS_PATTERN } && self.iterates();
        let mut substitute = |x: &mut V| match &mut self.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.solve(stage.gamma(), x),
            _ => self.stored.substitute(stage.gamma(), x),
        };
        if const { ITERATED || M::Layout::IS_PATTERN } && iterates {
            let outer = JacobianFree::get_or_gmres(&mut self.outer, b);
            Operator::<V, U>::factorise(outer, stage)?;
            return outer.solve_with(at, Preconditioning::Other(&mut substitute), b);
        }
        substitute(b)
    }

    #[inline]
    fn solve_afresh(&mut self, at: &mut Point<'_, V, U>, b: &mut V) -> Result<(), ProblemError> {
        let stage = at.stage;
        self.evaluate(at, Reach::Step(stage.gamma()))?;
        let is_fixed_step = stage.accuracy().is_none() && !stage.is_literal();
        if const { !is_complex::<V::Scalar>() } && is_fixed_step && !self.iterates() {
            let right_side = self.right_side.get_or_insert_with(|| b.zeros_like());
            return self.stored.solve_refining(at, [b, right_side]);
        }
        self.factorise(stage)?;
        self.solve(at, b)
    }

    #[inline(always)]
    fn reads_value(&self, call: Call) -> bool {
        call == Call::Linearise || (call == Call::Solve && self.iterates())
    }

    fn cost(&self, n: usize) -> Option<SetUpCost> {
        // The function is evaluated at the point too.
        let cost =
            |colours: usize, factorisation| SetUpCost::new(colours as f64 + 1.0, factorisation);

        let factorisation = self.stored.matrix.factorisation_cost(n)?;
        Some(self.pairs.as_ref().map_or(cost(self.stored.colours(n), factorisation), |pairs| {
            on_twin!(&pairs.matrix, |twin| {
                let of_twin = Matrix::<Vec<Real<V>>>::factorisation_cost(&twin.matrix, 2 * n);
                cost(twin.colours(2 * n), of_twin.unwrap_or(factorisation))
            })
        }))
    }

    fn invalidate(&mut self) {
        on_filled!(self, mut, |filled| filled.restart());
    }

    fn work(&self) -> SolverWork {
        let outer = self.outer.as_deref().map(Operator::<V, U>::work);
        on_filled!(self, , |filled| filled.all_work()) + outer.unwrap_or_default()
    }

    fn sparsity(&self) -> Option<Sparsity> {
        on_filled!(self, , |filled| filled.found())
    }

    fn restore_sparsity(&mut self, sparsity: Sparsity) {
        on_filled!(self, mut, |filled| filled.source.recalled = Some(Box::new(sparsity)));
    }

    fn has_common_unit(&self) -> bool {
        self.outer.as_deref().is_some_and(Operator::<V, U>::has_common_unit)
    }

    fn row_outside_band(&self, f: &mut dyn Function<V>, v: &V) -> Option<usize> {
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
