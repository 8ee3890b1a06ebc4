//! Trying a step until it is accepted, or nothing is left to try.

use super::attempt::{Scrutiny, Try};
use super::control::{Circumstances, Control, Errors};
use super::diagnosis::is_numerical;
use super::run::{Problem, Run};
use crate::error::Error;
use crate::problem::Linearised;
use crate::problem::failure::Failure;
use crate::trace;
use num_traits::{Float, Zero};
use simi_linalg::{Real, RealScalar, Vector};

/// Failures in a row after which the run gives up. The step has shrunk at least 2^60 times by then.
const MAX_FAILURES: usize = 60;

/// The steps to one requested time after which a crawl is looked for.
const LONG_LEG: u64 = 1024;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stride {
    OneStep,
    /// To the target, or to a discontinuity before it.
    NextStop,
}

/// The failures of the step in hand.
#[derive(Default)]
pub(super) struct Failures {
    pub count: usize,
    /// The last that was not merely too large an error.
    pub last: Option<Error>,
}

impl<V: Vector, P: Problem<V> + ?Sized> Run<V, P> {
    /// Steps towards `target`, and not past it.
    pub(super) fn go(&mut self, target: Option<Real<V>>, stride: Stride) -> Result<(), Error> {
        let turns = target.is_some_and(|t| (t < self.time) != (self.direction < Zero::zero()));
        if turns {
            self.direction = -self.direction;
        }
        let [behind, ahead] = self.breaks.around(self.time, self.direction);
        if self.control.is_some()
            && (turns || (behind == Some(self.time) && self.previous != self.time))
        {
            self.drop_history();
        }
        let goal = match (target, ahead) {
            (Some(target), Some(at)) if (target - at) * self.direction < Zero::zero() => {
                Some(target)
            }
            _ => ahead.or(target),
        };
        let (mut control, mut opening) = match self.control {
            Some(control) => (control, None),
            None => self.erased().begin(goal)?,
        };
        let outcome = loop {
            let outcome = self.retry(&mut control, opening.take(), goal);
            if outcome.is_err() || stride == Stride::OneStep || goal == Some(self.time) {
                break outcome;
            }
        };
        let stuck = outcome.as_ref().is_err_and(is_numerical) && self.problem.has_mass();
        if stuck && self.previous != self.time && self.erased().settle_constraints() {
            self.control =
                Some(Control { taken: control.taken + 1, ..self.erased().begin(goal)?.0 });
            return self.go(target, stride);
        }
        let outcome = outcome.map_err(|error| self.erased().explain(error, &control, goal));
        if outcome.is_err() || target.is_none_or(|t| t == self.time) {
            control.taken = 0;
        }
        self.control = Some(control);
        outcome
    }

    #[inline(always)]
    fn retry(
        &mut self,
        control: &mut Control<Real<V>>,
        mut opening: Option<Real<V>>,
        goal: Option<Real<V>>,
    ) -> Result<(), Error> {
        let time = self.time.approximate();
        if control.taken >= self.limits.max_steps {
            return Err(Error::TooManySteps {
                time,
                limit: self.limits.max_steps,
                hindrance: None,
            });
        }
        if control.take_pinned() {
            return Err(Error::OutOfBounds { time });
        }
        if control.taken % LONG_LEG == LONG_LEG - 1 {
            self.erased().check_crawl(control, goal)?;
        }
        let mut failures = Failures::default();
        loop {
            let step = opening.take().unwrap_or(control.step);
            if Float::abs(step) < self.resolution() {
                return self.erased().creep(control, goal, failures);
            }
            let (h, t) = self.plan(step, goal, failures.count);
            // Rounding the time changes the step a little, which is no reason to factorise again.
            let rounded = Float::abs(h - step) <= Float::abs(step) * RealScalar::of(1e-3);
            let step = Try { h, nominal: if rounded { step } else { h }, t };
            let attempt = &mut self.attempt(control, step, Scrutiny::AsNeeded);
            if self.settle_try(control, step, attempt, &mut failures)? {
                if control.rough > 0 && Float::abs(h) > self.resolution() * RealScalar::of(8.0) {
                    control.rough = 0;
                }
                (self.previous, self.time) = (self.time, t);
                return Ok(());
            }
        }
    }

    /// The shortest step that the time can follow.
    #[inline(always)]
    pub(super) fn resolution(&self) -> Real<V> {
        let relative = Real::<V>::of(4.0) * Real::<V>::precision();
        Float::max(relative * Float::abs(self.time), Float::min_positive_value())
    }

    /// Adds the step of this `attempt` to the history and returns `true`, or chooses a shorter one.
    #[inline(always)]
    pub(super) fn settle_try(
        &mut self,
        control: &mut Control<Real<V>>,
        step: Try<Real<V>>,
        attempt: &mut Result<Errors, Failure>,
        failures: &mut Failures,
    ) -> Result<bool, Error> {
        self.tracer.factorised(step.t, || self.problem.work());
        if let (Some(declared), Ok(errors)) = (&self.declared, &mut *attempt) {
            declared.weigh(errors);
        }
        if let Some(errors) = attempt.as_ref().ok().filter(|errors| errors.worst() <= 1.0) {
            if self.declared.is_some() {
                let at = (self.clear_of_breaks(step.t), self.gamma(control, step.nominal));
                self.erased().keep_slope(errors, at).map_err(|failure| failure.at(step.t))?;
            }
            self.follow_drift(control, errors, step).map_err(|failure| failure.at(step.t))?;
            self.listen(control, (errors, failures.count), step)
                .map_err(|failure| failure.at(step.t))?;
            self.commit(control, step.h);
            trace::step([step.t, step.h], control.order, Some(errors.worst()));
            let price = self.prices().map(|_| self.kept.map_or(0.0, |kept| kept.prices[1]));
            let longest = self.in_charge(control).map(|declared| declared.longest(&self.history));
            control.accept(
                step.h,
                errors,
                &self.limits,
                Circumstances { price, listening: &self.listening, longest },
            );
            if let Some(declared) = &self.declared {
                declared.watch(control, errors, self.problem.linearised());
                declared.take_over(control, &self.history, &self.limits);
            }
            if control.is_split_limited() && self.problem.linearised() == Linearised::All {
                self.stats.jacobian_limited_steps += 1;
            } else {
                self.stats.split_limited_steps += u64::from(control.is_split_limited());
            }
            return Ok(true);
        }

        failures.count += 1;
        self.stats.rejected_steps += 1;
        let fatal = attempt.as_ref().is_err_and(|failure| !failure.is_recoverable());
        let errors = attempt.clone().map_err(|failure| failure.at(step.t));
        let why = errors.as_ref().map(Errors::worst).map_err(|error| error as _);
        trace::rejection([step.t, step.h], control.order, why);
        failures.last = errors.as_ref().err().cloned();
        let least = Float::max(self.limits.min_step, Real::<V>::min_positive_value());
        if fatal || Float::abs(step.nominal) <= least || failures.count == MAX_FAILURES {
            return Err(self.too_small(step.h, failures));
        }
        control.reject(step.nominal, errors.ok().as_ref(), failures.count, &self.limits);
        Ok(false)
    }

    /// The error of a run that no step can take further.
    #[cold]
    pub(super) fn too_small(&self, h: Real<V>, failures: &mut Failures) -> Error {
        let (time, step) = (self.time.approximate(), Float::abs(h).approximate());
        failures.last.take().unwrap_or(Error::StepTooSmall { time, step })
    }

    /// The step and its end. A goal is met by the last two steps together, not by a sliver.
    #[inline(always)]
    pub(super) fn plan(
        &self,
        step: Real<V>,
        goal: Option<Real<V>>,
        failures: usize,
    ) -> (Real<V>, Real<V>) {
        let of = Real::<V>::of;
        let mut t = self.time + step;
        if let Some(goal) = goal {
            let (left, size) = (Float::abs(goal - self.time), Float::abs(step));
            let slack =
                if failures == 0 { self.resolution() + self.resolution() } else { Zero::zero() };
            if left
                <= self.limits.clamp(of(1.05) * size) * (of(1.0) + of(8.0) * Real::<V>::precision())
                    + slack
            {
                t = goal;
            } else if left < of(1.5) * size && of(0.5) * left >= self.limits.min_step {
                t = self.time + of(0.5) * left * self.direction;
            }
        }
        (t - self.time, t)
    }

    #[inline(always)]
    fn commit(&mut self, control: &mut Control<Real<V>>, h: Real<V>) {
        let merged = self.history.lag(1) + h;
        let [step, gap] = [control.step, merged].map(Float::abs);
        let before =
            || Float::abs(self.history.lag(self.history.count().min(3) - 1) - self.history.lag(1));
        // A sliver of a step replaces the newest level: two so close would amplify their rounding.
        // A long row of slivers must not, or the older levels would go stale.
        let sliver = Float::abs(h) < Float::min(step, gap) * RealScalar::of(1e-3);
        let replaces = sliver && gap < Float::max(step, before()) * RealScalar::of(1.5);
        self.declared.iter_mut().for_each(|declared| declared.commit(control, replaces));
        if replaces {
            self.history.remove(0);
            self.history.push(&mut self.work.next, merged);
        } else {
            self.history.push(&mut self.work.next, h);
        }
        self.stats.steps += 1;
        control.taken += 1;
    }
}
