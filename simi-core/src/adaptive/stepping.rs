//! Trying a step until it is accepted, or nothing is left to try.

use super::Adaptive;
use super::control::Control;
use crate::problem::failure::Failure;
use crate::{Error, LinearSplit, Real, RealScalar};
use num_traits::{Float, Zero};

/// Failures in a row after which the run gives up. The step has shrunk at least 2^60 times by then.
const MAX_FAILURES: usize = 60;

impl<P: LinearSplit> Adaptive<P> {
    /// Takes one step, towards `target` and not past it.
    pub(super) fn take_step(&mut self, target: Option<Real<P::State>>) -> Result<(), Error> {
        let span = target.map(|t| t - self.time);
        if self
            .control
            .zip(span)
            .is_some_and(|(control, span)| (control.step < Zero::zero()) != (span < Zero::zero()))
        {
            self.forget();
        }
        let mut control = match self.control {
            Some(control) => control,
            None => self.begin(span).map_err(|failure| failure.at(self.time))?,
        };
        let outcome = self.retry(&mut control, target);
        if outcome.is_err() || Some(self.time) == target {
            control.taken = 0;
        }
        self.control = Some(control);
        outcome
    }

    #[inline(always)]
    fn retry(
        &mut self,
        control: &mut Control<Real<P::State>>,
        target: Option<Real<P::State>>,
    ) -> Result<(), Error> {
        let of = Real::<P::State>::of;
        if control.taken >= self.limits.max_steps {
            let (time, limit) = (self.time.approximate(), self.limits.max_steps);
            return Err(self.give_up(control, Error::TooManySteps { time, limit }));
        }
        let floor = Float::max(
            of(4.0) * Real::<P::State>::precision() * Float::abs(self.time),
            Float::min_positive_value(),
        );
        let mut failures = 0;
        loop {
            let (h, t) = self.plan(control.step, target);
            let too_small = || Error::StepTooSmall {
                time: self.time.approximate(),
                step: Float::abs(h).approximate(),
            };
            if Float::abs(h) < floor && Some(t) != target {
                return Err(self.give_up(control, too_small()));
            }
            let too_small = too_small();
            let attempt = if Float::is_finite(t) {
                self.attempt(control, h, t)
            } else {
                Err(Failure::NonFinite)
            };
            if let Some(errors) = attempt.as_ref().ok().filter(|errors| errors.worst() <= 1.0) {
                self.commit(control, h, t);
                control.accept(h, errors, &self.limits);
                self.stats.split_limited_steps += u64::from(control.is_split_limited());
                return Ok(());
            }

            failures += 1;
            self.stats.rejected_steps += 1;
            let fatal = attempt.as_ref().is_err_and(|failure| !failure.is_recoverable());
            let smallest = Float::abs(h) <= Float::max(self.limits.min_step, of(10.0) * floor);
            if fatal || smallest || failures == MAX_FAILURES {
                return Err(attempt
                    .map_or_else(|failure| failure.at(t), |_| self.give_up(control, too_small)));
            }
            control.reject(h, attempt.ok().as_ref(), failures, &self.limits);
        }
    }

    /// The step and its end. A target is met by the last two steps together, not by a sliver.
    #[inline(always)]
    fn plan(
        &self,
        step: Real<P::State>,
        target: Option<Real<P::State>>,
    ) -> (Real<P::State>, Real<P::State>) {
        let of = Real::<P::State>::of;
        if let Some(target) = target {
            let (left, size) = (target - self.time, Float::abs(step));
            let slack = of(8.0) * Real::<P::State>::precision() * Float::abs(target);
            if Float::abs(left) <= self.limits.clamp(of(1.05) * size) + slack {
                return (left, target);
            }
            if Float::abs(left) < of(1.5) * size
                && of(0.5) * Float::abs(left) >= self.limits.min_step
            {
                let t = self.time + of(0.5) * left;
                return (t - self.time, t);
            }
        }
        // Where rounding the time would falsify the step, the step follows the time.
        let t = self.time + step;
        let coarse = Float::abs(t - self.time - step)
            > self.tolerance.weights().relative() * of(1e-2) * Float::abs(step);
        (if coarse { t - self.time } else { step }, t)
    }

    #[inline(always)]
    fn commit(
        &mut self,
        control: &mut Control<Real<P::State>>,
        h: Real<P::State>,
        t: Real<P::State>,
    ) {
        let merged = self.history.lag(1) + h;
        let [step, gap] = [control.step, merged].map(Float::abs);
        let before =
            || Float::abs(self.history.lag(self.history.count().min(3) - 1) - self.history.lag(1));
        // A sliver of a step replaces the newest level: two so close would amplify their rounding.
        // A long row of slivers must not, or the older levels would go stale.
        let sliver = Float::abs(h) < Float::min(step, gap) * RealScalar::of(1e-3);
        if sliver && gap < Float::max(step, before()) * RealScalar::of(1.5) {
            self.history.remove(0);
            self.history.push(&mut self.work.next, merged);
        } else {
            self.history.push(&mut self.work.next, h);
        }
        (self.previous, self.time) = (self.time, t);
        self.stats.steps += 1;
        control.taken += 1;
    }

    /// `error`, unless the split is to blame.
    #[cold]
    fn give_up(&self, control: &Control<Real<P::State>>, error: Error) -> Error {
        if control.is_split_limited() {
            Error::StiffExplicitArgument { time: self.time.approximate() }
        } else {
            error
        }
    }
}
