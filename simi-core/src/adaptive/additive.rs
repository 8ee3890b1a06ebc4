//! The explicit term of an additive scheme, under a tolerance.
//!
//! With `β̂` the explicit formula's weights, such a scheme is its implicit formula on the whole slope `F = f + g`, with an extrapolation in
//! place of the newest `f`:
//!
//! ```text
//! f̂ = Σ (β̂[j] - β[j]) f[n-j] / beta_new
//! v = r + γ f̂ + γ g(t, v)
//! ```
//!
//! So the corrector solves for `g` alone, and `γ (f(t, v) - f̂)` is the defect, as `γ (H(t, v, v) - H(t, û, v))` is a predictor-corrector's.

use super::corrector::Iteration;
use super::error_test::{Age, Cause, Errors};
use super::system::System;
use crate::history::Ring;
use crate::problem::failure::{Failure, if_finite};
use crate::scheme::Heap;
use crate::step::{Levels, Pair};
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::{Algebra, listed};
use simi_linalg::{Real, RealScalar, Scalar, Vector};

#[derive(Clone)]
pub(super) struct ExplicitTerm<V: Vector> {
    /// Those of `f̂`, on even levels and on the present ones.
    pub weights: Vec<Real<V>>,
    fitted: Vec<[Real<V>; 1]>,
    /// `f` at the newest levels, and at a step that has not yet joined the history.
    pub values: Ring<V, Heap>,
    pub pending: V,
    /// `f̂`.
    extrapolated: V,
}

impl<V: Vector> ExplicitTerm<V> {
    pub fn new(weights: Vec<Real<V>>, pair: &Pair<Real<V>>, like: &V) -> Self {
        let count = weights.len().max(pair.degree() + 1);
        Self {
            weights,
            fitted: vec![[Zero::zero()]; count],
            values: Ring::new(count, |_| like.zeros_like()),
            pending: like.zeros_like(),
            extrapolated: like.zeros_like(),
        }
    }

    /// Adds `γ f̂` to the `known` part of a step from these `levels`.
    pub fn predict(&mut self, levels: &Levels<Real<V>>, gamma: Real<V>, known: &mut V) {
        levels.spread(self.weights.iter().map(|&weight| [weight]), One::one(), &mut self.fitted);
        let terms = listed(self.fitted.len(), |age| {
            (V::Scalar::from_real(self.fitted[age][0]), &self.values[age])
        });
        self.extrapolated.accumulate(Zero::zero(), terms);
        known.blend(One::one(), [(gamma, &self.extrapolated)]);
    }

    /// Evaluates `f` at the corrector's state.
    pub fn evaluate(
        &mut self,
        system: &mut System<'_, V>,
        iteration: &Iteration<V>,
    ) -> Result<(), Failure> {
        let (t, v) = (iteration.time, &iteration.work.next);
        system.stats.rhs_evaluations += 1;
        if_finite(Calls::once(v, &mut self.pending, |out| {
            system.problem.whole.explicit_term(t, v, out)
        }))
    }

    /// After that, adds what `f̂` has missed to the defect in `errors` and in the `iteration`. It counts for this `weight`.
    pub fn add_defect(
        &mut self,
        system: &System<'_, V>,
        iteration: &mut Iteration<V>,
        (weight, beta_new): (f64, f64),
        errors: &mut Errors,
    ) {
        let (missed, one) = (&mut self.extrapolated, Real::<V>::one());
        missed.blend(-one, [(one, &self.pending)]);
        iteration.force.blend(one, [(one, &*missed)]);
        let defect = system.rate_norm(missed, &iteration.work.next)
            * Float::abs(iteration.gamma).approximate();
        if errors.age == Age::Old {
            // What an old matrix has left is only where the passes stopped.
            (errors.defect, errors.coupling, errors.age) = (0.0, 0.0, Age::Fresh);
        }
        if weight * defect > errors.defect {
            (errors.coupling, errors.cause) =
                (defect / (errors.difference * beta_new.abs()), Some(Cause::Split));
        }
        errors.defect += weight * defect;
    }
}
