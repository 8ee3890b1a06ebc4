//! The start of a run under error control.

use super::Adaptive;
use super::control::Control;
use crate::history::Work;
use crate::problem::failure::Failure;
use crate::{LinearSplit, Real, RealScalar, Vector};
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;

impl<P: LinearSplit> Adaptive<P> {
    /// Chooses the first step towards `span` ahead, and gives the history the second level that
    /// order 1 needs: a point behind, on the tangent.
    #[cold]
    pub(super) fn begin(
        &mut self,
        span: Option<Real<P::State>>,
    ) -> Result<Control<Real<P::State>>, Failure> {
        let of = Real::<P::State>::of;
        let (t, one) = (self.time, Real::<P::State>::one());
        let direction = span.map_or(one, Float::signum);
        let reach = span.map_or(Float::max(Float::abs(t), one), Float::abs);
        let (Work { predicted, known, next }, weights) = (&mut self.work, self.tolerance.weights());
        let u = &self.history.states[0];
        let mut calls = Calls::default();
        self.stats.rhs_evaluations += 1;
        calls.write(u, &mut self.slope, |out| self.problem.rhs(t, u, u, out))?;
        let fault = if self.slope.all_finite() { Zero::zero() } else { one };
        let squares = [
            u.local_weighted_square(u, weights),
            self.slope.local_weighted_square(u, weights),
            fault,
        ];
        let [size, speed, faults] =
            calls.settle(u, squares)?.map(|square| Float::sqrt(square / self.size));
        if !faults.is_zero() {
            return Err(Failure::NonFinite);
        }

        let floor = Float::max(
            of(64.0) * Real::<P::State>::precision() * Float::abs(t),
            Float::sqrt(Float::min_positive_value()),
        );
        let step = match self.limits.first_step {
            Some(step) => step,
            None => {
                // An explicit trial step measures u'', and Euler's error is h² u'' / 2.
                let guess = if size > of(1e-5) && speed > of(1e-5) {
                    of(0.01) * size / speed
                } else {
                    of(1e-6) * reach
                };
                let trial = Float::min(
                    Float::max(Float::min(guess, of(0.01) * reach), floor),
                    of(0.5) * reach,
                );
                predicted.blend(Zero::zero(), [(one, u), (direction * trial, &self.slope)]);
                self.stats.rhs_evaluations += 1;
                let probed = calls.write(u, known, |out| {
                    self.problem.rhs(t + direction * trial, predicted, predicted, out)
                });
                known.blend(one, [(-one, &self.slope)]);
                match probed
                    .and_then(|()| calls.settle(u, [known.local_weighted_square(u, weights)]))
                {
                    Ok([change]) if Float::is_finite(change) => {
                        let bend = Float::sqrt(change / self.size) / trial;
                        Float::min(Float::sqrt(of(0.2) / bend), of(100.0) * trial)
                    }
                    Err(error) if !error.is_recoverable() => return Err(error.into()),
                    _ => of(1e-3) * trial,
                }
            }
        };
        // Through `f64`, so that the step of a dual number carries no derivative.
        let step = self.limits.clamp(of(Float::max(step, floor).approximate()))
            * of(direction.approximate());
        next.blend(Zero::zero(), [(one, u), (-step, &self.slope)]);
        std::mem::swap(&mut self.history.states[1], next);
        self.history.set_lags(&[Zero::zero(), step]);
        Ok(Control::new(step))
    }
}
