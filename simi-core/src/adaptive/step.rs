//! A step: predict, correct, test the error, and accept it or try a shorter one.
//!
//! Unless a declared scheme takes it, at order `k` the prediction `û` extrapolates `k + 1` levels, and the corrector
//! is the BDF with a fixed leading coefficient: `γ = h / (1 + 1/2 + .. + 1/k)` whatever the past steps were, so a
//! factorisation lasts as long as `h` and `k` do.

use super::branch;
use super::clock::Attempt;
use super::control::{Circumstances, Control};
use super::corrector::{Request, Scrutiny};
use super::diagnosis::{Diagnosis, Halt};
use super::discontinuity::{self, Change};
use super::error_test::{Age, ErrorTest, Errors, bdf_gamma, second_order_error};
use super::first_step;
use super::progress::{self, Progress};
use super::rounding;
use super::run::Run;
use super::system::System;
use crate::error::Error;
use crate::history::{Bdf, Ring};
use crate::problem::failure::Failure;
use crate::problem::{LinearSplit, Linearised};
use crate::{interrupt, trace};
use num_traits::{Float, Zero};
use simi_linalg::{Real, RealScalar, Vector};

/// Failures in a row after which the run gives up. The step has shrunk at least 2^60 times by then.
const MAX_FAILURES: usize = 60;
/// The attempts within one ulp of the time. A solution that needs more is singular.
const MAX_ATTEMPTS_IN_ULP: usize = 2000;
/// The ulps in a row over which `H` may jump. Near a pole it does so over every one.
const MAX_ROUGH_ULPS: usize = 2;
/// A step of this many times the resolution has left those ulps behind.
const CLEAR_OF_ULPS: f64 = 8.0;
/// A step of this share of the planned one replaces the newest level: two so close would amplify their rounding.
const SLIVER: f64 = 1e-3;
/// Unless the gap before that level would grow to this many steps, and the older levels go stale.
const WIDEST_GAP: f64 = 1.5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stride {
    OneStep,
    /// To the target, or to a discontinuity before it.
    NextStop,
}

/// The failures of the step in hand.
#[derive(Default)]
struct Failures {
    count: usize,
    /// The last, unless that was merely too large an error.
    last: Option<Error>,
}

impl<V: Vector> Run<V> {
    /// Steps towards `target`, and not past it.
    pub fn go(
        &mut self,
        system: &mut System<'_, V>,
        target: Option<Real<V>>,
        stride: Stride,
    ) -> Result<(), Error> {
        let goal = self.face(system, target);
        let (mut control, mut opening) = match self.control {
            Some(control) => (control, None),
            None => first_step::begin(self, system, goal)?,
        };
        let mut may_lengthen = true;
        let outcome = loop {
            if let Err(error) = interrupt::check(self.clock.time) {
                break Err(error);
            }
            match self.step(system, &mut control, opening.take(), goal) {
                Ok(()) if stride == Stride::OneStep || goal == Some(self.clock.time) => {
                    break Ok(());
                }
                Ok(()) => {}
                Err(halt) => match self.recover(system, &halt, goal, &mut may_lengthen)? {
                    Some(afresh) => control = afresh.after(&control),
                    None => {
                        break Err(
                            Diagnosis { run: self, system, control: &control, goal }.explain(halt)
                        );
                    }
                },
            }
        };
        if outcome.is_err() || target.is_none_or(|t| t == self.clock.time) {
            control.taken = 0;
        }
        self.control = Some(control);
        outcome
    }

    /// A new start for a run with constraints that has come to a `halt`, if rounding or the error of a step can have caused that.
    #[cold]
    fn recover(
        &mut self,
        system: &mut System<'_, V>,
        halt: &Halt,
        goal: Option<Real<V>>,
        may_lengthen: &mut bool,
    ) -> Result<Option<Control<Real<V>>>, Error> {
        if !(system.has_mass && halt.is_numerical()) {
            return Ok(None);
        }
        let has_moved = self.clock.previous != self.clock.time;
        if rounding::admit(self, system) || (has_moved && self.resettle(system)) {
            return Ok(Some(first_step::begin(self, system, goal)?.0));
        }
        Ok((!has_moved && std::mem::take(may_lengthen))
            .then(|| first_step::lengthen(self, system, goal))
            .flatten())
    }

    /// Turns towards `target`, restarts at a turn or a discontinuity, and returns the time that no step may pass.
    fn face(&mut self, system: &mut System<'_, V>, target: Option<Real<V>>) -> Option<Real<V>> {
        let clock = &mut self.clock;
        let turns = target.is_some_and(|t| (t < clock.time) != (clock.direction < Zero::zero()));
        if turns {
            clock.direction = -clock.direction;
        }
        let [behind, ahead] = clock.breaks.around(clock.time, clock.direction);
        if self.control.is_some()
            && (turns || (behind == Some(clock.time) && clock.previous != clock.time))
        {
            self.drop_history(system);
        }
        ahead.map(|at| self.clock.before(at, target)).or(target)
    }

    /// Takes one step, in as many attempts as that needs. The first has the length `opening`, if there is one.
    fn step(
        &mut self,
        system: &mut System<'_, V>,
        control: &mut Control<Real<V>>,
        mut opening: Option<Real<V>>,
        goal: Option<Real<V>>,
    ) -> Result<(), Halt> {
        let (time, limit) = (self.clock.time.approximate(), self.limits.max_steps);
        if control.taken >= limit {
            return Err(Error::TooManySteps { time, limit, hindrance: None, note: None }.into());
        }
        self.check_progress(system, control, goal)?;
        let mut failures = Failures::default();
        loop {
            let (wanted, resolution) =
                (opening.take().unwrap_or(control.step), self.clock.resolution());
            if Float::abs(wanted) < resolution {
                return self.cross_ulp(system, control, goal, failures);
            }
            let attempt = self.clock.attempt(wanted, goal, &self.limits, failures.count);
            if self.try_step(system, control, attempt, &mut failures)? {
                if Float::abs(attempt.h) > resolution * RealScalar::of(CLEAR_OF_ULPS) {
                    control.rough_ulps = 0;
                }
                (self.clock.previous, self.clock.time) = (self.clock.time, attempt.end);
                return Ok(());
            }
            if system.has_mass && discontinuity::is_state_jump(self, system, attempt.end)? {
                return Ok(discontinuity::restart_beyond(
                    self,
                    system,
                    control,
                    attempt.end,
                    goal,
                )?);
            }
        }
    }

    #[inline]
    fn check_progress(
        &mut self,
        system: &mut System<'_, V>,
        control: &mut Control<Real<V>>,
        goal: Option<Real<V>>,
    ) -> Result<(), Halt> {
        if system.has_mass && rounding::review(self, system) {
            *control = first_step::begin(self, system, goal)?.0.after(control);
        }
        match progress::review(self, system, control, goal) {
            Progress::Fair => Ok(()),
            Progress::Slow { is_struggling } => {
                Ok(Diagnosis { run: self, system, control, goal }.check_band(is_struggling)?)
            }
            Progress::Pinned => {
                Err(Error::OutOfBounds { time: self.clock.time.approximate(), note: None }.into())
            }
            Progress::Stalled => Err(Halt::Stalled),
        }
    }

    /// Makes an attempt, and applies the error test. Returns whether it has joined the history; if not, `control`
    /// has a shorter step.
    fn try_step(
        &mut self,
        system: &mut System<'_, V>,
        control: &mut Control<Real<V>>,
        attempt: Attempt<Real<V>>,
        failures: &mut Failures,
    ) -> Result<bool, Halt> {
        let Attempt { h, nominal, end } = attempt;
        let errors = &mut Errors::default();
        let mut outcome =
            self.predict_and_correct(system, control, (attempt, Scrutiny::AsNeeded), errors);
        system.tracer.factorised(end, || system.problem.work());
        self.declared.iter().for_each(|declared| declared.weigh(errors));
        if system.has_mass && outcome.is_ok() && errors.is_acceptable() {
            outcome = branch::check(self, system, end);
        }
        if outcome.is_ok() && errors.is_acceptable() {
            self.accept(system, control, attempt, (errors, failures.count))
                .map_err(|failure| failure.at(end))?;
            return Ok(true);
        }
        let is_fatal = outcome.as_ref().is_err_and(|failure| !failure.is_recoverable());
        let outcome = outcome.map(|()| &*errors).map_err(|failure| failure.at(end));
        trace::rejection(
            [end, h],
            control.order,
            outcome.as_ref().map(|errors| errors.worst()).map_err(|error| error as _),
        );
        system.stats.rejected_steps += 1;
        *failures = Failures { count: failures.count + 1, last: outcome.as_ref().err().cloned() };
        let least = Float::max(self.limits.min_step, Real::<V>::min_positive_value());
        if is_fatal || Float::abs(nominal) <= least || failures.count == MAX_FAILURES {
            return Err(self.give_up(system, failures, h));
        }
        control.reject(nominal, outcome.ok(), failures.count, &self.limits);
        Ok(false)
    }

    /// Leaves the state at the end of the attempt in the corrector, and writes its `errors`.
    pub fn predict_and_correct(
        &mut self,
        system: &mut System<'_, V>,
        control: &Control<Real<V>>,
        (Attempt { h, nominal, end }, scrutiny): (Attempt<Real<V>>, Scrutiny),
        errors: &mut Errors,
    ) -> Result<(), Failure> {
        if !Float::is_finite(end) {
            return Err(Failure::NonFinite);
        }
        let (work, history) = (&mut self.corrector.iteration.work, &self.history);
        let mut test =
            ErrorTest::new(history, control, h, self.limits.max_order, self.drift.weight());
        let gamma = match self.declared.as_deref_mut().filter(|_| control.is_declared()) {
            Some(declared) => {
                let gamma = nominal * declared.pair.beta_new;
                declared.predict(history, (h, gamma), work);
                test = test.of_scheme(declared);
                gamma
            }
            None => {
                let gamma = bdf_gamma(nominal, control.order);
                work.predict(&Bdf::with_gamma(test.distances(), gamma), history, &Ring::empty());
                gamma
            }
        };
        let time = self.clock.clear_of_breaks(end);
        let request = Request { time, gamma, test: &test, scrutiny, is_noisy: control.noisy };
        let is_additive = test.scheme.is_some_and(|declared| declared.explicit.is_some());
        system.problem.is_stiff_term_alone = is_additive;
        let outcome = self.corrector.correct(system, &request, errors);
        let outcome = match &mut self.declared {
            Some(declared) if is_additive && outcome.is_ok() => {
                declared.add_explicit_term(system, &mut self.corrector, self.drift.weight(), errors)
            }
            _ => outcome,
        };
        system.problem.is_stiff_term_alone = false;
        outcome
    }

    /// Adds the corrector's state to the history, and chooses the next step.
    fn accept(
        &mut self,
        system: &mut System<'_, V>,
        control: &mut Control<Real<V>>,
        Attempt { h, end, .. }: Attempt<Real<V>>,
        (errors, failures): (&mut Errors, usize),
    ) -> Result<(), Failure> {
        let linearised = system.properties.linearised();
        self.drift.follow(system, &mut self.corrector, errors);
        match &mut self.declared {
            Some(declared) => {
                declared.keep_slope(system, (&self.corrector.iteration, control.regime), errors)?
            }
            // The way out of a stability limit is a change of order, which a declared scheme does not have.
            None if self.stability.is_suspected(control, errors, failures, system.size) => {
                self.stability.detect(system, &mut self.corrector, h, (control.order, errors))?;
            }
            None => {}
        }
        if self.stability.found.is_some() && control.order > 2 {
            let v = &self.corrector.iteration.work.next;
            let [difference, ..] = self.corrector.scratch.like(v);
            errors.second = Some(second_order_error(system, (&self.history, h), v, difference));
        }
        self.push_level(control, h);
        system.stats.steps += 1;
        trace::step([end, h], control.order, Some(errors.worst()));
        let circumstances = Circumstances {
            factorisation_cost: self.corrector.reuse.cost_of_change(system),
            stability: &self.stability,
            levels: self.history.count(),
            time: end,
            longest: self.in_charge(control).map(|declared| declared.longest(&self.history)),
        };
        control.accept(h, errors, &self.limits, circumstances);
        if let Some(declared) = &self.declared {
            declared.watch(control, errors, linearised);
            declared.take_over(control, &self.history, &self.limits);
        }
        let (is_limited, blames_jacobian) =
            (control.is_defect_limited(), linearised == Linearised::All);
        system.stats.jacobian_limited_steps +=
            u64::from((is_limited && blames_jacobian) || errors.age == Age::Relinearised);
        system.stats.split_limited_steps += u64::from(is_limited && !blames_jacobian);
        Ok(())
    }

    fn push_level(&mut self, control: &mut Control<Real<V>>, h: Real<V>) {
        let (history, of) = (&mut self.history, Real::<V>::of);
        let merged = history.lag(1) + h;
        let [planned, gap] = [control.step, merged].map(Float::abs);
        let replaces = Float::abs(h) < Float::min(planned, gap) * of(SLIVER) && {
            let gap_before = Float::abs(history.lag(history.count().min(3) - 1) - history.lag(1));
            gap < Float::max(planned, gap_before) * of(WIDEST_GAP)
        };
        self.declared.iter_mut().for_each(|declared| declared.commit(control, replaces));
        if replaces {
            history.remove(0);
        }
        history.push(&mut self.corrector.iteration.work.next, if replaces { merged } else { h });
        control.taken += 1;
    }

    /// Moves the time on by one ulp (unit in the last place), in steps that are shorter still.
    ///
    /// A jump in `H`, or a fast transient at a late time, may need those. The history holds only the lengths of
    /// steps, so it can follow; the problem sees the time rounded.
    #[cold]
    fn cross_ulp(
        &mut self,
        system: &mut System<'_, V>,
        control: &mut Control<Real<V>>,
        goal: Option<Real<V>>,
        mut failures: Failures,
    ) -> Result<(), Halt> {
        let (start, ulp) = (self.clock.time, self.clock.resolution() * RealScalar::of(0.5));
        let end = self.clock.before(start + ulp * self.clock.direction, goal);
        let change = discontinuity::over_ulp(self, system, end, goal);
        match change
            .map_err(|failure| system.with_origin(failure.at(end), end, &[self.history.newest()]))?
        {
            Change::Smooth => control.rough_ulps = 0,
            Change::Rough => control.rough_ulps += 1,
            Change::ConstraintJumps => {
                return Ok(discontinuity::restart_beyond(self, system, control, end, goal)?);
            }
        }
        let (length, mut done) = (end - start, Real::<V>::zero());
        for _ in 0..if control.rough_ulps > MAX_ROUGH_ULPS { 0 } else { MAX_ATTEMPTS_IN_ULP } {
            let is_last = Float::abs(control.step) >= Float::abs(length - done);
            let h = if is_last { length - done } else { control.step };
            let attempt =
                Attempt { h, nominal: h, end: if is_last { end } else { start + (done + h) } };
            if self.try_step(system, control, attempt, &mut failures)? {
                // The state has moved on, so the last step can no longer be interpolated.
                (self.clock.previous, done, failures.count) = (start, done + h, 0);
                if is_last || done == length {
                    self.clock.time = end;
                    return Ok(());
                }
                self.check_progress(system, control, goal)?;
            }
        }
        Err(self.give_up(system, &mut failures, control.step))
    }

    /// The error of a run that no step can take further.
    #[cold]
    fn give_up(&self, system: &mut System<'_, V>, failures: &mut Failures, h: Real<V>) -> Halt {
        let (time, step) = (self.clock.time.approximate(), h.approximate().abs());
        Halt::Failed(match failures.last.take() {
            Some(error) => self.corrector.iteration.with_origin(system, error),
            None => Error::StepTooSmall { time, step, note: None },
        })
    }
}
