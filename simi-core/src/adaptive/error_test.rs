//! The error test: estimates of an attempt's local errors, in one pass over its vectors.
//!
//! Two errors are held under the tolerance. The local truncation error is a multiple of the predictor-corrector
//! difference `v - û`. The defect `r + γ H(t, v, v) - v` is what the split, or an old matrix, leaves of the
//! corrector's equation.

use super::control::Control;
use super::corrector::Iteration;
use super::declared::Declared;
use super::run::{INLINE_LEVELS, Past};
use super::system::System;
use crate::history::lagrange::{self, Row};
use crate::problem::failure::Failure;
use num_traits::{One, Zero};
use simi_linalg::vector::{Algebra, listed};
use simi_linalg::{Operand, Real, RealScalar, Term, Vector};

/// `1 + 1/2 + .. + 1/k`, in sixtieths, which are exact in any precision.
const HARMONIC: [f64; 7] = [0.0, 60.0, 90.0, 110.0, 125.0, 137.0, 147.0];

/// The `γ` of the BDF of this order.
#[inline]
pub(super) fn bdf_gamma<R: RealScalar>(step: R, order: usize) -> R {
    step * R::of(60.0) / R::of(HARMONIC[order])
}

/// What a large defect comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// Rounding or a small residual, multiplied by stiffness.
    Rounding,
    /// The explicit argument, or the Jacobian of a linearised problem.
    Split,
    /// A solve that is far from solving its equation.
    Solve,
}

/// The age of the matrix that left a defect.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Age {
    /// Evaluated at the prediction.
    #[default]
    Fresh,
    /// Evaluated again, at an iterate.
    Relinearised,
    /// From an earlier step, or none. The defect is then only where the passes happened to stop.
    Old,
}

/// An attempt's errors, as multiples of the tolerance.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Errors {
    /// The local truncation error.
    pub truncation: f64,
    /// The defect, or the error behind it if that was examined.
    pub defect: f64,
    /// What the bounds took off.
    pub outside: f64,
    /// The predictor-corrector difference.
    pub difference: f64,
    /// `(h / γ) ‖defect‖ / ‖v - û‖`: the step times the Lipschitz constant of what the solve leaves out.
    pub coupling: f64,
    /// What the defect comes from, if it was examined.
    pub cause: Option<Cause>,
    pub age: Age,
    /// Whether a declared scheme's solution alternates from step to step.
    pub rings: bool,
    /// What the truncation error would have been one order lower, and one higher.
    pub lower: Option<f64>,
    pub higher: Option<f64>,
    /// The same at order 2, while a stiff oscillation is known.
    pub second: Option<f64>,
}

impl Errors {
    #[inline]
    pub fn worst(&self) -> f64 {
        self.truncation.max(self.defect).max(self.outside)
    }

    /// The error test.
    #[inline]
    pub fn is_acceptable(&self) -> bool {
        self.worst() <= 1.0
    }
}

/// What the estimates of one attempt need to know.
pub(super) struct ErrorTest<'a, V: Vector> {
    history: &'a Past<V>,
    pub scheme: Option<&'a Declared<V>>,
    pub order: usize,
    /// How far the newest levels lie before the end of the step.
    distances: Row<Real<V>>,
    /// The levels of two further extrapolations that `v` is compared with, if they are wanted.
    neighbours: [Option<usize>; 2],
    /// The factor by which a defect counts for more: see [`Drift`](super::drift::Drift).
    pub defect_weight: f64,
}

impl<'a, V: Vector> ErrorTest<'a, V> {
    /// For a step `h` of the BDF.
    #[inline]
    pub fn new(
        history: &'a Past<V>,
        control: &Control<Real<V>>,
        h: Real<V>,
        max_order: usize,
        defect_weight: f64,
    ) -> Self {
        // Lags beyond the last level are stale, and not read.
        let is_held = |age| age < INLINE_LEVELS || age < history.count();
        let distances =
            std::array::from_fn(|age| if is_held(age) { h + history.lag(age) } else { h });
        let (order, reviews) = (control.order, control.reviews());
        let may_rise = order < max_order && order + 2 <= history.count();
        let neighbours =
            [(reviews && order > 1).then_some(order), (reviews && may_rise).then_some(order + 2)];
        Self { history, scheme: None, order, distances, neighbours, defect_weight }
    }

    /// For a step of a declared scheme. Its prediction tells nothing of its corrector's error, so `v` is compared
    /// with two extrapolations of higher order.
    pub fn of_scheme(self, scheme: &'a Declared<V>) -> Self {
        Self {
            scheme: Some(scheme),
            neighbours: [Some(self.order + 1), Some(self.order + 2)],
            ..self
        }
    }

    /// Those of the levels that the BDF reads.
    #[inline]
    pub fn distances(&self) -> &[Real<V>] {
        &self.distances[..=self.order]
    }

    /// This rank's weighted sums of squares: of `v - û`, of the defect, of the distances of `v` from the two
    /// neighbours, and of what the bounds took off. Without a `gamma` the defect is zero.
    #[inline]
    pub fn local_squares(
        &self,
        iteration: &Iteration<V>,
        system: &System<'_, V>,
        gamma: Option<Real<V>>,
    ) -> [Real<V>; 5] {
        let (Iteration { work, force, .. }, outside) = (iteration, iteration.excess_square(system));
        let weights = system.tolerance.weights();
        let (one, zero) = (Some(Real::<V>::one()), Real::<V>::zero());
        let own = [
            Term::new(Operand::Difference, &work.predicted, [one, None]),
            Term::new(Operand::Difference, &work.known, [None, gamma.and(one)]),
            Term::new(Operand::Value, force, [None, gamma]),
        ];
        let own = listed(own.len(), move |k| own[k]);
        let [lower, higher] = self.neighbours;
        let Some(most) = higher.or(lower) else {
            let [difference, defect] = Vector::weighted_squares(&work.next, own, weights);
            return [difference, defect, zero, zero, outside];
        };
        let fewest = lower.unwrap_or(self.order);
        let fewer = lagrange::values(&self.distances[..fewest]);
        let more = if higher.is_some() { lagrange::values(&self.distances[..most]) } else { fewer };
        let levels = listed(most, |age| {
            let weights = [None, None, Some(fewer[age]), Some(more[age])];
            Term::new(Operand::Difference, &self.history.states[age], weights)
        });
        let own = own.each(|term| {
            let [difference, defect] = term.weights();
            Term::new(term.operand(), term.vector(), [difference, defect, None, None])
        });
        let [difference, defect, below, above] =
            Vector::weighted_squares(&work.next, own.then(levels), weights);
        [difference, defect, below, above, outside]
    }

    /// Writes the `errors`, from the norms of those five.
    #[inline]
    pub fn estimate(&self, norms: [f64; 5], errors: &mut Errors) -> Result<(), Failure> {
        let [difference, defect, below, above, outside] = norms;
        if (difference + defect).is_nan() {
            return Err(Failure::NonFinite);
        }
        let order = self.order;
        let share = |age: usize| (self.distances[0] / self.distances[age]).approximate();
        *errors = Errors {
            defect: defect * self.defect_weight,
            outside,
            difference,
            ..Errors::default()
        };
        let rate = if defect == 0.0 { 0.0 } else { defect / difference };
        if let Some(scheme) = self.scheme {
            errors.truncation = scheme.error([below, above], share(order));
            errors.coupling = rate / scheme.pair.beta_new.approximate().abs();
            errors.rings = Declared::<V>::rings([below, above]);
            return Ok(());
        }
        // DASSL's error constant on uneven steps can be below 1 / (k + 1), that of an even one. It then misses a kink
        // within a short step.
        let constant = |order: usize| share(order).max(1.0 / (order + 1) as f64);
        let leading = HARMONIC[order] / 60.0;
        let uneven = (0..=order).map(share).sum::<f64>() - leading;
        errors.truncation = difference * constant(order).max(uneven.abs());
        errors.coupling = rate * leading;
        errors.lower = self.neighbours[0].map(|_| below * constant(order - 1));
        errors.higher = self.neighbours[1].map(|_| above * constant(order + 1));
        Ok(())
    }
}

/// What the truncation error of the step `h` to `v` would have been at order 2.
pub(super) fn second_order_error<V: Vector>(
    system: &System<'_, V>,
    (history, h): (&Past<V>, Real<V>),
    v: &V,
    spare: &mut V,
) -> f64 {
    history.interpolate(2, h, spare);
    spare.blend(-Real::<V>::one(), [(One::one(), v)]);
    system.norm(spare, v) / 3.0
}
