//! Finding the roots of the event functions within a step.

use super::events::{Direction, Events, Hit};
use crate::problem::failure::Failure;
use crate::{Error, ProblemError, Real, RealScalar, Scalar, Stepper, Vector};
use num_complex::ComplexFloat;
use num_traits::{Float, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;

/// A root at which the run must be cut: a handler changed the state, or asked to stop.
pub(super) struct Cut<V: Vector> {
    pub time: Real<V>,
    pub state: V,
    pub stopped_by: Option<usize>,
}

/// The signs of the event functions, followed from step to step.
pub(super) struct Watch<V: Vector> {
    /// At the time reached. Zero means that the sign is not known yet.
    values: Vec<Real<V>>,
    far: Vec<Real<V>>,
    trial: Vec<Real<V>>,
    /// One a function, and a spare that carries news of a failure.
    sums: Vec<V::Scalar>,
    state: V,
}

fn crossing<R: RealScalar>(direction: Direction, before: R, after: R) -> Option<Direction> {
    let found = match (before < R::zero(), before > R::zero()) {
        (true, _) if after >= R::zero() => Direction::Rising,
        (_, true) if after <= R::zero() => Direction::Falling,
        _ => return None,
    };
    (direction == found || direction == Direction::Any).then_some(found)
}

impl<V: Vector> Watch<V> {
    pub fn new<R: Stepper<State = V> + ?Sized>(
        run: &R,
        events: &mut Events<'_, V>,
    ) -> Result<Self, Error> {
        let zeros = vec![Zero::zero(); events.0.len()];
        let (sums, state) = (vec![Zero::zero(); zeros.len() + 1], run.state().zeros_like());
        let mut watch =
            Self { values: zeros.clone(), far: zeros.clone(), trial: zeros, sums, state };
        watch.evaluate(run, events, run.time())?;
        for ((value, &now), event) in watch.values.iter_mut().zip(&watch.trial).zip(&events.0) {
            // A function that has just fired sits a rounding error past zero. If the handler turned
            // the solution round, that sign would fire again at once.
            let on_root =
                |(time, at_root)| time == run.time() && Float::abs(now) <= Float::abs(at_root);
            *value = if event.fired.is_some_and(on_root) { Zero::zero() } else { now };
        }
        Ok(watch)
    }

    /// Leaves the solution at `t` in `state`, and the functions there in `trial`.
    fn evaluate<R: Stepper<State = V> + ?Sized>(
        &mut self,
        run: &R,
        events: &mut Events<'_, V>,
        t: Real<V>,
    ) -> Result<(), Error> {
        let state = if t == run.time() {
            run.state()
        } else {
            run.interpolate(t, &mut self.state)?;
            &self.state
        };
        let mut outcome = Ok(());
        for (index, (sum, event)) in self.sums.iter_mut().zip(&mut events.0).enumerate() {
            match (event.function)(t, state) {
                Ok(value) if Float::is_finite(value) => *sum = V::Scalar::from_real(value),
                Ok(_) => {
                    outcome = outcome.and(Err(ProblemError::fatal(format!(
                        "event function {index} is not finite"
                    ))))
                }
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        let mut calls = Calls::default();
        let noted = calls.note(state, outcome);
        let summed = noted.and_then(|()| calls.settle_scalars(state, &mut self.sums));
        summed.map_err(|error| Failure::from(error).at(t))?;
        self.trial.iter_mut().zip(&self.sums).for_each(|(value, sum)| *value = sum.re());
        Ok(())
    }

    fn crosses(&self, events: &Events<'_, V>, after: &[Real<V>]) -> bool {
        (0..after.len())
            .any(|k| crossing(events.0[k].direction, self.values[k], after[k]).is_some())
    }

    /// Fires the events of the last step in order, up to the first that cuts the run.
    pub fn scan<R: Stepper<State = V> + ?Sized>(
        &mut self,
        run: &R,
        events: &mut Events<'_, V>,
    ) -> Result<Option<Cut<V>>, Error> {
        let (mut from, end) = (run.previous_time(), run.time());
        let of = Real::<V>::of;
        let width =
            of(4.0) * Real::<V>::precision() * Float::max(Float::abs(from), Float::abs(end));
        while from != end {
            // A function that sits on zero gets its sign from just after.
            let nudge = Float::max(
                of(4.0) * width,
                Float::abs(end - from) * Float::sqrt(Real::<V>::precision()),
            );
            let unsigned = self.values.iter().any(Zero::is_zero) && nudge < Float::abs(end - from);
            let nudged = unsigned.then(|| from + nudge * Float::signum(end - from));
            let mut root = None;
            for to in nudged.into_iter().chain([end]) {
                self.evaluate(run, events, to)?;
                if self.crosses(events, &self.trial) {
                    root = Some(self.bracket(run, events, (from, to), width)?);
                    break;
                }
                std::mem::swap(&mut self.values, &mut self.trial);
                from = to;
            }
            let Some(root) = root else { break };
            if let Some(cut) = self.fire(run, events, root)? {
                return Ok(Some(cut));
            }
            std::mem::swap(&mut self.values, &mut self.far);
            from = root;
        }
        Ok(None)
    }

    /// Shrinks the interval around its earliest root, and returns its far end. The functions there
    /// are left in `far`. Secant steps alternate with bisection, which bounds the work.
    fn bracket<R: Stepper<State = V> + ?Sized>(
        &mut self,
        run: &R,
        events: &mut Events<'_, V>,
        (mut near, mut far): (Real<V>, Real<V>),
        width: Real<V>,
    ) -> Result<Real<V>, Error> {
        let of = Real::<V>::of;
        std::mem::swap(&mut self.far, &mut self.trial);
        for round in 0..400 {
            let length = Float::abs(far - near);
            if length <= width {
                break;
            }
            let crossed =
                |&k: &usize| crossing(events.0[k].direction, self.values[k], self.far[k]).is_some();
            let secant = |k: usize| self.values[k] / (self.values[k] - self.far[k]);
            let earliest =
                (0..self.far.len()).filter(crossed).map(secant).fold(of(1.0), Float::min);
            let margin = of(0.5) * width / length;
            let share = if round % 3 == 2 {
                of(0.5)
            } else {
                Float::min(Float::max(earliest, margin), of(1.0) - margin)
            };
            let t = near + share * (far - near);
            self.evaluate(run, events, t)?;
            if self.crosses(events, &self.trial) {
                std::mem::swap(&mut self.far, &mut self.trial);
                far = t;
            } else {
                std::mem::swap(&mut self.values, &mut self.trial);
                near = t;
            }
        }
        Ok(far)
    }

    fn fire<R: Stepper<State = V> + ?Sized>(
        &mut self,
        run: &R,
        events: &mut Events<'_, V>,
        time: Real<V>,
    ) -> Result<Option<Cut<V>>, Error> {
        run.interpolate(time, &mut self.state)?;
        let (mut changed, mut stopped_by) = (false, None);
        for (k, event) in events.0.iter_mut().enumerate() {
            let Some(direction) = crossing(event.direction, self.values[k], self.far[k]) else {
                continue;
            };
            event.fired = Some((time, self.far[k]));
            let mut asked = [false; 2];
            let mut calls = Calls::default();
            let handled = calls.write(run.state(), &mut self.state, |state| {
                let mut hit = Hit { time, direction, state, changed: false, stop: false };
                let outcome = (event.handler)(&mut hit);
                asked = [hit.changed, hit.stop];
                outcome
            });
            let votes = asked.map(|asked| Real::<V>::of(f64::from(u8::from(asked))));
            let votes = handled.and_then(|()| calls.settle(run.state(), votes));
            let [change, stop] =
                votes.map_err(|error| Failure::from(error).at(time))?.map(|vote| !vote.is_zero());
            changed |= change;
            stopped_by = stopped_by.or(stop.then_some(k));
        }
        if changed && !self.state.everywhere(self.state.all_finite()) {
            return Err(Failure::NonFinite.at(time));
        }
        Ok((changed || stopped_by.is_some()).then(|| Cut {
            time,
            state: self.state.clone(),
            stopped_by,
        }))
    }
}
