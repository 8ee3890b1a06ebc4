//! Products with a Jacobian, by differences along a direction.

use super::Function;
use super::columns::{LARGE, RETREATS, retreat};
use crate::calls::in_turn;
use crate::error::{ProblemError, only_fatal};
use crate::scalar::{RealScalar, Scalar};
use crate::scale::Scale;
use crate::vector::{Algebra, Real, Vector, Weights};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};

#[derive(Debug, Clone)]
pub struct Directional<V: Vector> {
    /// A perturbed state, and the function's value there.
    state: V,
    value: V,
    /// The increment that suits each unknown.
    increments: V,
    /// Without a tolerance: the step's `γ`, and workspace for two more quotients.
    tails: Option<(Real<V>, Box<[V; 2]>)>,
}

impl<V: Vector> Directional<V> {
    pub fn like(state: &V) -> Self {
        let [state, value, increments] = [(); 3].map(|()| state.zeros_like());
        Self { state, value, increments, tails: None }
    }

    /// Takes the increments of this `scale`, for the derivatives that follow.
    pub fn move_to(&mut self, scale: Scale<'_, V>) {
        let increment = scale.increment();
        scale.write(&mut self.increments, move |v, component| {
            // An unknown with no scale sets no limit.
            Some(increment(v, component))
                .filter(|size| !size.is_zero())
                .unwrap_or(Float::max_value())
        });
    }

    /// With the `gamma` of a solve that goes down to rounding, has each derivative checked for tails of tiny values.
    pub fn watch_tails(&mut self, gamma: Option<Real<V>>) {
        let workspace = self.tails.take().map(|tails| tails.1);
        self.tails = gamma.filter(|_| V::ELEMENTWISE).map(|gamma| {
            (
                gamma,
                workspace.unwrap_or_else(|| Box::new([(); 2].map(|()| self.state.zeros_like()))),
            )
        });
    }

    /// Writes the derivative of `h` along `direction`, `at` a state with its scale and the value of `h` there.
    pub fn derivative(
        &mut self,
        h: &mut dyn Function<V>,
        at: (Scale<'_, V>, &V),
        direction: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let (step, large) = self.step(at.0.at(), direction);
        let outcome = self.quotient(h, at, direction, (step, large), out);
        match (self.tails.is_some(), at.0.weights().components()) {
            (true, Some(terms)) => {
                in_turn::<V>(outcome, || self.mend(h, at, [direction, terms], step, out))
            }
            _ => outcome,
        }
    }

    /// A tail of tiny values can make the `step` so short that the large ones do not feel it. Takes
    /// the step that suits those, and uses it in each equation that is linear over it.
    fn mend(
        &mut self,
        h: &mut dyn Function<V>,
        at: (Scale<'_, V>, &V),
        [direction, terms]: [&V; 2],
        step: Real<V>,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let (v, of, one) = (at.0.at(), Real::<V>::of, Real::<V>::one());
        let length = direction.length();
        self.state.update_elements([direction, &self.increments], move |_, [w, increment]| {
            let limited = increment.re() < Float::max_value();
            if limited { w.times(increment.re() / length) } else { Zero::zero() }
        });
        let long = self.state.length() / length;
        let Some((gamma, quotients)) = self.tails.as_mut().filter(|_| long > of(16.0) * step)
        else {
            return Ok(());
        };
        let [whole, half] = &mut **quotients;
        let mut outcome = Ok(());
        for (step, quotient) in [(long, &mut *whole), (of(0.5) * long, &mut *half)] {
            self.state.blend(Zero::zero(), [(one, v), (step, direction)]);
            let probed = h(&self.state, quotient);
            let unknown = if probed.is_ok() { Real::<V>::zero() } else { Float::nan() };
            quotient.update_elements([at.1], move |h, [value]| {
                (h - value).times(Float::recip(step) + unknown)
            });
            outcome = outcome.and(probed.or_else(only_fatal));
        }
        let (precision, gamma) = (Real::<V>::precision(), Float::abs(*gamma));
        let (share, rounding) = (Float::cbrt(precision), of(64.0) * precision / long);
        out.update_elements(
            [&*whole, &*half, at.1, terms],
            move |short, [whole, half, value, terms]| {
                let noise = rounding * (value.l1_norm() + terms.re() / gamma);
                if (whole - half).l1_norm() <= share * half.l1_norm() + noise {
                    whole
                } else {
                    short
                }
            },
        );
        outcome
    }

    /// The difference quotient over `step`, extrapolated if that is `large`.
    fn quotient(
        &mut self,
        h: &mut dyn Function<V>,
        at: (Scale<'_, V>, &V),
        direction: &V,
        (mut step, large): (Real<V>, bool),
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let (v, of, one) = (at.0.at(), Real::<V>::of, Real::<V>::one());
        let mut outcome = Ok(());
        for retreats in 0..=RETREATS {
            self.state.blend(Zero::zero(), [(one, v), (step, direction)]);
            outcome = h(&self.state, out);
            let strayed =
                outcome.as_ref().map_or_else(ProblemError::is_recoverable, |()| !out.all_finite());
            let fatal = outcome.is_err() && !strayed;
            let [strayed, fatal] =
                v.totals([strayed, fatal].map(|flag| of(f64::from(u8::from(flag)))));
            if retreats == RETREATS || strayed.is_zero() || !fatal.is_zero() {
                break;
            }
            step = step * retreat();
        }
        out.blend(one, [(-one, at.1)]);
        if large {
            self.state.blend(Zero::zero(), [(one, v), (of(0.5) * step, direction)]);
            outcome = in_turn::<V>(outcome, || h(&self.state, &mut self.value));
            self.value.blend(one, [(-one, at.1)]);
            out.blend(-one, [(of(4.0), &self.value)]);
        }
        out.divide(Float::abs(step));
        if step < Zero::zero() {
            out.blend(-one, []);
        }
        outcome
    }

    /// The multiple of `direction` that moves the unknowns by their increments, and whether that is
    /// large for any of them.
    fn step(&self, v: &V, direction: &V) -> (Real<V>, bool) {
        let (of, root) = (Real::<V>::of, Float::sqrt(Real::<V>::precision()));
        if !V::ELEMENTWISE {
            let step = root * v.length() / direction.length();
            return (if Float::is_normal(step) { step } else { root }, false);
        }
        // The direction may be in any unit. If its squares overflow, they are taken in a larger one.
        for unit in [One::one(), Float::sqrt(Real::<V>::max_value())] {
            let square =
                |scale| direction.local_weighted_square(scale, Weights::new(unit, Zero::zero()));
            let count = of(v.element_count() as f64);
            let [moved, relative, count] = v.totals([square(&self.increments), square(v), count]);
            if Float::is_normal(moved) {
                let step = Float::sqrt(count / moved);
                return (step / unit, step * Float::sqrt(relative) > of(LARGE));
            }
        }
        (root, false)
    }
}
