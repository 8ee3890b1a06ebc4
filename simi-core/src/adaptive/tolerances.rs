//! The weights of the error test, and those of the solves.
//!
//! They differ in two cases. An unknown whose `atol` is infinite is out of the error test, but its equation must still
//! be solved, and differenced: its accuracy there is relative, plus what the tolerances of the others pass on to it.
//! And where `(I - γA)⁻¹` amplifies, a solve must leave a residual that is so much smaller.

use super::settings::AnyTolerance;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Scalar, Vector, Weights};

#[derive(Clone)]
pub(super) struct Tolerances<V: Vector> {
    pub given: AnyTolerance<V>,
    /// The components of `atol` with an allowance for [rounding](super::rounding), if the run makes one.
    raised: Option<V>,
    /// The number of unknowns that are out of the error test, on all ranks.
    untested: f64,
    /// The share of the tolerance that the solves work to.
    share: f64,
    /// The components of their weights, unless those are the given ones.
    components: Option<V>,
}

/// `atol` with zeros for its infinite elements, and their number on all ranks; `None` if there are none.
pub(super) fn without_infinities<V: Vector>(atol: &V) -> Option<(V, f64)> {
    let is_infinite = |x: V::Scalar| x.re() == Real::<V>::infinity();
    let mut marked = atol.zeros_like();
    marked.update_elements(
        [atol],
        move |_, [x]| if is_infinite(x) { One::one() } else { Zero::zero() },
    );
    let count = atol.totals([marked.local_square()])[0].approximate();
    marked.update_elements([atol], move |_, [x]| if is_infinite(x) { Zero::zero() } else { x });
    (count > 0.0).then_some((marked, count))
}

impl<V: Vector> Tolerances<V> {
    pub fn new(given: AnyTolerance<V>) -> Self {
        let (components, untested) = given.components.as_ref().and_then(without_infinities).unzip();
        Self { given, raised: None, untested: untested.unwrap_or(0.0), share: 1.0, components }
    }

    /// The number of unknowns of a `state` that are in the error test, on all ranks, or 1 if there are none.
    pub fn tested(&self, state: &V) -> f64 {
        let [size] = state.totals([RealScalar::of(state.element_count() as f64)]);
        (size.approximate() - self.untested).max(1.0)
    }

    /// Those of the error test.
    #[inline(always)]
    pub fn weights(&self) -> Weights<'_, V> {
        let weights = self.given.weights();
        self.raised.as_ref().map_or(weights, |raised| weights.with_components(raised))
    }

    #[inline(always)]
    pub fn raised(&self) -> Option<&V> {
        self.raised.as_ref()
    }

    /// Has `atol` exceed the given one by this `allowance`.
    pub fn raise_by(&mut self, mut allowance: V) {
        if let Some(given) = &self.given.components {
            allowance.blend(One::one(), [(One::one(), given)]);
        }
        self.set_raised(allowance);
    }

    pub fn set_raised(&mut self, components: V) {
        self.raised = Some(components);
        self.set_share(self.share);
    }

    /// Those of solves and differences.
    #[inline(always)]
    pub fn accuracy(&self) -> Weights<'_, V> {
        let (given, share) = (self.weights(), Real::<V>::of(self.share));
        let weights = Weights::new(share * given.relative(), share * given.absolute());
        let components = self.components.as_ref().or(given.components());
        components.map_or(weights, |components| weights.with_components(components))
    }

    #[inline(always)]
    pub fn has_untested(&self) -> bool {
        self.untested > 0.0
    }

    #[inline(always)]
    pub fn share(&self) -> f64 {
        self.share
    }

    pub fn set_share(&mut self, share: f64) {
        self.share = share;
        if let Some(given) = self.weights().components() {
            let mut finite =
                without_infinities(given).map_or_else(|| given.clone(), |found| found.0);
            finite.blend(RealScalar::of(share), []);
            self.components = Some(finite);
        }
    }

    /// Sets the absolute accuracy of the untested unknowns to the size of `passed_on`, or back to zero.
    #[inline]
    pub fn pass_on(&mut self, passed_on: Option<&V>) {
        let (true, Some(components), Some(given)) =
            (self.has_untested(), &mut self.components, &self.given.components)
        else {
            return;
        };
        let is_reset = passed_on.is_none();
        components.update_elements(
            [given, passed_on.unwrap_or(given)],
            move |own, [given, passed_on]| match (Float::is_finite(given.re()), is_reset) {
                (true, _) => own,
                (false, true) => Zero::zero(),
                (false, false) => Scalar::from_real(passed_on.l1_norm()),
            },
        );
    }
}
