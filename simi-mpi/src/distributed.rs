//! A vector spread over the ranks.

use crate::ranks::Ranks;
use mpi::traits::Equivalence;
use simi_core::{Contiguous, ProblemError, Real, Term, Vector, Weights};
use std::borrow::Cow;

/// A vector of which each rank holds a part, of any size, as a local vector `V`.
///
/// Only reductions communicate. A stored matrix acts on the local part alone, so `Diagonal` and
/// `Blocks` are exact solvers, and any other is a block-Jacobi preconditioner.
///
/// It may be a field of a pair or of an `impl_vector!` struct, at any depth. The fields that are
/// not distributed must then be the same on every rank.
#[derive(Debug, Clone)]
pub struct Distributed<V> {
    local: V,
    ranks: Ranks,
}

impl<V> Distributed<V> {
    /// The vector whose part on this rank is `local`.
    pub fn new(ranks: &Ranks, local: V) -> Self {
        Self { local, ranks: ranks.clone() }
    }

    /// This rank's part.
    pub fn local(&self) -> &V {
        &self.local
    }

    /// This rank's part, to be written.
    pub fn local_mut(&mut self) -> &mut V {
        &mut self.local
    }

    /// Gives up this rank's part.
    pub fn into_local(self) -> V {
        self.local
    }

    /// The ranks that share the vector.
    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }
}

impl<V: Vector<Scalar: Equivalence>> Vector for Distributed<V> {
    type Scalar = V::Scalar;
    type Extent = V::Extent;
    const DISTRIBUTED: bool = true;
    const ELEMENTWISE: bool = V::ELEMENTWISE;

    fn zeros_like(&self) -> Self {
        Self::new(&self.ranks, self.local.zeros_like())
    }

    fn extent(&self) -> V::Extent {
        self.local.extent()
    }

    fn element_count(&self) -> usize {
        self.local.element_count()
    }

    fn combine<'a, const K: usize>(
        out: [&mut Self; K],
        base: &Self,
        terms: impl Iterator<Item = Term<'a, Self, K>> + Clone,
    ) -> bool
    where
        Self: 'a,
    {
        V::combine(out.map(Self::local_mut), &base.local, terms.map(|term| term.map(Self::local)))
    }

    fn accumulate<'a>(
        &mut self,
        keep: V::Scalar,
        terms: impl Iterator<Item = (V::Scalar, &'a Self)> + Clone,
    ) where
        Self: 'a,
    {
        self.local.accumulate(keep, terms.map(|(c, x)| (c, &x.local)));
    }

    fn divide_shifted(&mut self, gamma: Real<V>, diagonal: &Self) {
        self.local.divide_shifted(gamma, &diagonal.local);
    }

    fn add_inner_products<'a>(
        &self,
        others: impl Iterator<Item = &'a Self> + Clone,
        sums: &mut [V::Scalar],
    ) where
        Self: 'a,
    {
        self.local.add_inner_products(others.map(Self::local), sums);
    }

    fn weighted_squares<'a, const K: usize>(
        base: &Self,
        terms: impl Iterator<Item = Term<'a, Self, K>> + Clone,
        weights: Weights<'_, Self>,
    ) -> [Real<V>; K]
    where
        Self: 'a,
    {
        V::weighted_squares(
            &base.local,
            terms.map(|term| term.map(Self::local)),
            weights.map(Self::local),
        )
    }

    fn update_elements<const N: usize>(
        &mut self,
        inputs: [&Self; N],
        rule: impl Fn(V::Scalar, [V::Scalar; N]) -> V::Scalar + Copy + Sync,
    ) {
        self.local.update_elements(inputs.map(Self::local), rule);
    }

    fn randomise(&mut self, seed: u64, range: [f64; 2]) {
        self.local.randomise(seed, range);
    }

    fn all_finite(&self) -> bool {
        self.local.all_finite()
    }

    fn rank_and_size(&self) -> (usize, usize) {
        (self.ranks.rank(), self.ranks.size())
    }

    fn sum_over_ranks(&self, sums: &mut [V::Scalar]) {
        self.ranks.sum_all(sums);
    }

    fn agree(&self, outcome: Result<(), ProblemError>) -> Result<(), ProblemError> {
        self.ranks.agree(outcome)
    }
}

impl<V: Contiguous<Scalar: Equivalence>> Contiguous for Distributed<V> {
    fn elements(&self) -> Cow<'_, [V::Scalar]> {
        self.local.elements()
    }

    fn elements_mut(&mut self) -> &mut [V::Scalar] {
        self.local.elements_mut()
    }

    fn axis_lengths(&self) -> Vec<usize> {
        self.local.axis_lengths()
    }
}
