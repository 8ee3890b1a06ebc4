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

use super::control::STRONG;
use super::corrector::{Corrector, Iteration};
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

/// A coupling beyond this is about the edge of stability. If the run is not there, it is the time that changes `f`, and not the state.
const SUSPECT: f64 = 1.0;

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
        explicit_term(system, iteration.time, &iteration.work.next, &mut self.pending)
    }

    /// After that, adds the error of the extrapolation `f̂` to the defect in `errors` and in the iteration. It counts for this `weight`.
    pub fn add_defect(
        &mut self,
        system: &mut System<'_, V>,
        corrector: &mut Corrector<V>,
        (weight, beta_new): (f64, f64),
        errors: &mut Errors,
    ) -> Result<(), Failure> {
        let (iteration, one) = (&mut corrector.iteration, Real::<V>::one());
        self.extrapolated.blend(-one, [(one, &self.pending)]);
        iteration.force.blend(one, [(one, &self.extrapolated)]);
        if errors.age == Age::Old {
            // What an old matrix has left is only where the passes stopped.
            (errors.defect, errors.coupling, errors.age) = (0.0, 0.0, Age::Fresh);
        }
        let unit = errors.difference * beta_new.abs();
        let mut defect = moved_by(system, iteration, &mut self.extrapolated);
        let is_largest = weight * defect > errors.defect;
        if is_largest && defect > SUSPECT * unit && self.is_forcing(system, corrector, unit)? {
            defect *= self.damping(system, corrector)?;
        } else if is_largest {
            (errors.coupling, errors.cause) = (defect / unit, Some(Cause::Split));
        }
        errors.defect += weight * defect;
        Ok(())
    }

    /// Whether `f` changes with the time far more than with the state: its coupling from `û` to `v`, in this `unit`, is weak.
    fn is_forcing(
        &self,
        system: &mut System<'_, V>,
        Corrector { iteration, scratch, .. }: &mut Corrector<V>,
        unit: f64,
    ) -> Result<bool, Failure> {
        let ([change, ..], one) = (scratch.like(&self.pending), Real::<V>::one());
        explicit_term(system, iteration.time, &iteration.work.predicted, change)?;
        change.blend(-one, [(one, &self.pending)]);
        Ok(moved_by(system, iteration, change) <= STRONG * unit)
    }

    /// The share of the defect that the stiff term leaves. That is the error where `f` is not stiff itself.
    fn damping(
        &mut self,
        system: &mut System<'_, V>,
        corrector: &mut Corrector<V>,
    ) -> Result<f64, Failure> {
        let Some(gamma) = corrector.gamma_of_factors(system) else { return Ok(1.0) };
        let before = moved_by(system, &corrector.iteration, &mut self.extrapolated);
        let [left, ..] = corrector.scratch.like(&self.pending);
        corrector.iteration.solve_linear(system, gamma, &mut self.extrapolated, left)?;
        Ok(moved_by(system, &corrector.iteration, left) / before)
    }
}

fn explicit_term<V: Vector>(
    system: &mut System<'_, V>,
    t: Real<V>,
    u: &V,
    out: &mut V,
) -> Result<(), Failure> {
    system.stats.rhs_evaluations += 1;
    if_finite(Calls::once(u, out, |out| system.problem.whole.explicit_term(t, u, out)))
}

/// The tolerances by which a `rate` moves the corrector's state. It may rescale the `rate`.
fn moved_by<V: Vector>(system: &System<'_, V>, iteration: &Iteration<V>, rate: &mut V) -> f64 {
    system.rate_norm(rate, &iteration.work.next) * Float::abs(iteration.gamma).approximate()
}
