//! The start of a run under error control.
//!
//! Euler's error is `h² u'' / 2`. The part of `u''` that comes from the state is measured by one
//! probe. The part that comes from the time may act on any scale and be over at a far probe, so it
//! is sought from below. Neither depends on how far away the end is, unless that is near.

use super::control::Control;
use super::run::Erased;
use crate::error::Error;
use crate::problem::failure::Failure;
use crate::step::Work;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// The step whose error is a tenth of the tolerance, if `u'` changes by so much in `trial`.
fn step_for(trial: f64, change: f64) -> f64 {
    (0.2 * trial).sqrt() / change.sqrt()
}

impl<V: Vector> Erased<'_, V> {
    /// Chooses the first step towards `goal`, and gives the history the second level that order 1
    /// needs: a point behind, on the tangent. Also returns a far shorter step, if the user asked to
    /// begin with one.
    #[cold]
    #[expect(clippy::type_complexity, reason = "the associated types are long, not complex")]
    pub(super) fn begin(
        &mut self,
        goal: Option<Real<V>>,
    ) -> Result<(Control<Real<V>>, Option<Real<V>>), Error> {
        let (of, one) = (Real::<V>::of, Real::<V>::one());
        // Through `f64`, so that the step of a dual number carries no derivative.
        let (time, precision) = (self.time.approximate(), Real::<V>::precision().approximate());
        let reach = goal.map_or(time.abs().max(1.0), |goal| (goal - self.time).approximate().abs());
        let reach = reach.min(0.25 * Real::<V>::max_value().approximate());
        let least = Float::sqrt(Real::<V>::min_positive_value()).approximate();
        let natural = if self.is_constrained(self.clear_of_breaks(self.time), None)? {
            self.begin_constrained(reach)?
        } else {
            self.natural_step(reach, least).map_err(|failure| failure.at(self.time))?
        };
        let natural = natural.max(least);
        let asked = self.limits.first_step.map(RealScalar::approximate);
        let (step, opening) = match asked {
            Some(asked) if asked < 1e-3 * natural => (natural, Some(asked)),
            // A far longer step would fail, unless it passed over all that happens.
            Some(asked) if asked <= 10.0 * natural || natural >= reach => (asked, None),
            _ => (natural, None),
        };
        let step = self.limits.clamp(of(step)) * self.direction;
        let Work { next, .. } = &mut self.work;
        next.blend(Zero::zero(), [(one, &self.history.states[0]), (-step, &self.slope)]);
        std::mem::swap(&mut self.history.states[1], next);
        self.history.set_lags(&[Zero::zero(), step]);
        let opening =
            opening.map(|asked| of(asked.max(8.0 * precision * time.abs())) * self.direction);
        Ok((Control::new(step), opening))
    }

    /// Writes the slope, and returns the length of a first step.
    fn natural_step(&mut self, reach: f64, least: f64) -> Result<f64, Failure> {
        let (time, precision) = (self.time.approximate(), Real::<V>::precision().approximate());
        let one = Real::<V>::one();
        let (u, weights, t) =
            (&self.history.states[0], self.tolerance.weights(), self.clear_of_breaks(self.time));
        self.stats.rhs_evaluations += 1;
        let squares = Calls::round(|mut calls| {
            calls.write(u, &mut self.slope, |out| self.problem.rhs(t, u, u, out))?;
            let fault = if self.slope.all_finite() { Zero::zero() } else { one };
            calls.settle(u, [u.local_weighted_square(u, weights), fault])
        })?;
        let [size, faults] = squares.map(|square| self.norm(square));
        if faults > 0.0 {
            return Err(Failure::NonFinite);
        }

        self.work.known.copy(&self.slope);
        let speed = self.rate_in_work();
        let by_state = self.limit_from_state(speed, size, reach)?;
        let bottom = if speed > 0.0 { 1e-12 } else { 1e-60 } * by_state.min(1.0);
        self.limit_from_time(bottom.max(16.0 * precision * time.abs()).max(least), by_state, reach)
    }

    fn limit_from_state(&mut self, speed: f64, size: f64, reach: f64) -> Result<f64, Failure> {
        // In this time the state moves by one tolerance.
        let trial = (1.0 / speed).min(reach);
        if speed == 0.0 || trial == 0.0 {
            return Ok(trial);
        }
        let shift = Real::<V>::of(trial) * self.direction;
        let terms = [(One::one(), &self.history.states[0]), (shift, &self.slope)];
        self.work.predicted.blend(Zero::zero(), terms);
        self.bounds.project(&mut self.work.predicted);
        Ok(match self.change_at(self.time)? {
            Some(change) => step_for(trial, change).min(size.max(100.0) * trial).min(reach),
            None => 0.01 * trial,
        })
    }

    /// Probes from `trial` upwards, in strides that shorten as a change comes into view.
    fn limit_from_time(&mut self, mut trial: f64, most: f64, reach: f64) -> Result<f64, Failure> {
        self.work.predicted.copy(&self.history.states[0]);
        let mut safe = 0.0;
        while trial <= reach {
            let t = self.time + Real::<V>::of(trial) * self.direction;
            let Some(change) = self.change_at(t)? else {
                return Ok((1e-3 * trial).max(safe).min(most));
            };
            let step = step_for(trial, change);
            if step.min(most) <= 100.0 * trial {
                return Ok(step.max(safe).min(most));
            }
            (safe, trial) = (trial, (trial * (step / trial).sqrt().min(1e4)).min(0.5 * most));
        }
        Ok(most)
    }

    /// The norm of `H(t, û, û)` less the first slope, or `None` if a nearer probe may do better.
    fn change_at(&mut self, t: Real<V>) -> Result<Option<f64>, Failure> {
        let t = self.clear_of_breaks(t);
        let Work { predicted, known, .. } = &mut self.work;
        self.stats.rhs_evaluations += 1;
        let probed = Calls::round(|mut calls| {
            calls.write(predicted, known, |out| self.problem.rhs(t, predicted, predicted, out))?;
            known.blend(One::one(), [(-Real::<V>::one(), &self.slope)]);
            calls.conclude(known, known.all_finite())
        });
        match probed {
            Ok(true) => Ok(Some(self.rate_in_work())),
            Err(error) if !error.is_recoverable() => Err(error.into()),
            _ => Ok(None),
        }
    }

    /// The norm of the rate of change in `work.known`. The unit of time may put its square out of
    /// range, so its length is taken out first.
    fn rate_in_work(&mut self) -> f64 {
        let (rate, u) = (&mut self.work.known, &self.history.states[0]);
        let square =
            |rate: &V| u.totals([rate.local_weighted_square(u, self.tolerance.weights())])[0];
        let (plain, mut length) = (square(rate), Real::<V>::one());
        let scaled = if Float::is_normal(plain) {
            plain
        } else {
            length = rate.length();
            if length.is_zero() {
                return 0.0;
            }
            rate.divide(length);
            square(rate)
        };
        self.norm(scaled) * length.approximate()
    }
}
