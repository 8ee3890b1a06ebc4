//! A stretch of a run with output, events and an observer.

use super::chatter::Chatter;
use super::sampler::Sampler;
use super::watch::{Reason, Watcher};
use super::{Events, Solution, Stepper, Token, Trajectory};
use crate::error::Error;
use crate::problem::Stats;
use crate::problem::failure::{Failure, finite};
use num_traits::{Float, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::error::sealed::Returned;
use simi_linalg::{Outcome, ProblemError, Real, RealScalar, Vector};
use std::fmt;

/// Why a [`Leg`] ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It reached its end.
    Reached,
    /// An event stopped it.
    #[non_exhaustive]
    Event {
        /// The event's place among those added.
        index: usize,
    },
    /// The observer stopped it.
    Observer,
}

type Observer<'a, V> = Box<dyn FnMut(&mut Step<'_, V>) -> Result<(), ProblemError> + 'a>;

/// The stretch of a run up to a time, made by [`Stepper::until`]. It keeps nothing but what it is
/// asked to [`record`](Self::record) or [`keep`](Self::keep). The time may be infinite if an event or an observer will stop
/// the leg.
///
/// ```
/// use simi_core::{Adaptive, Ending, Ode, Tolerance};
///
/// let decay = Ode::new(&1.0_f64, |_, u, f| *f = -u);
/// let mut run = Adaptive::new(decay, 0.0, 1.0, Tolerance::new(1e-6, 1e-9))?;
/// let ending = run.until(100.0).observe(|step| if *step.state() < 1e-3 { step.stop() }).run()?;
/// assert_eq!(ending, Ending::Observer);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[must_use = "a leg does nothing until `run` is called"]
pub struct Leg<'a, R: Stepper + ?Sized> {
    stepper: &'a mut R,
    end: Real<R::State>,
    solution: Option<&'a mut Solution<R::State>>,
    trajectory: Option<&'a mut Trajectory<R::State>>,
    events: Option<&'a mut dyn Watcher<R>>,
    observer: Option<Observer<'a, R::State>>,
}

impl<'a, R: Stepper + ?Sized> Leg<'a, R> {
    /// The leg of `stepper` up to `t`. Unlike [`Stepper::until`], this takes a `dyn Stepper` too.
    pub fn new(stepper: &'a mut R, t: Real<R::State>) -> Self {
        Self { stepper, end: t, solution: None, trajectory: None, events: None, observer: None }
    }

    /// Fills in the times of `solution` that the leg passes. At an event it gets the state from
    /// before the handler. It keeps what it has if the run fails, and a later leg can go on with it.
    pub fn record(self, solution: &'a mut Solution<R::State>) -> Self {
        Self { solution: Some(solution), ..self }
    }

    /// Adds every step to `trajectory`, which is empty or ends where this leg begins. It keeps what it has if the run fails.
    pub fn keep(self, trajectory: &'a mut Trajectory<R::State>) -> Self {
        Self { trajectory: Some(trajectory), ..self }
    }

    /// Watches for events.
    pub fn events(self, events: &'a mut Events<'_, R::State>) -> Self {
        Self { events: Some(events), ..self }
    }

    /// Shows every step to `observer`. A step that an event cuts short is shown up to the event.
    pub fn observe<O: Outcome>(
        self,
        mut observer: impl FnMut(&mut Step<'_, R::State>) -> O + 'a,
    ) -> Self {
        Self { observer: Some(Box::new(move |step| Returned::checked(observer(step)))), ..self }
    }

    /// Runs the leg.
    ///
    /// # Errors
    ///
    /// A step or a callback fails, the times to record are out of order or too many for memory, or events
    /// accumulate. An
    /// infinite end is refused without an event or an observer, and fails if the time overflows.
    pub fn run(mut self) -> Result<Ending, Error> {
        let (start, end) = (self.stepper.time(), self.target()?);
        if let Some(solution) = &mut self.solution {
            solution.check(start, self.end)?;
            let within = Float::min(start, end)..=Float::max(start, end);
            let count = solution.pending().partition_point(|time| within.contains(time));
            solution.reserve(count, self.stepper.state())?;
        }
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.begin(self.stepper.driven(Token), end)?;
        }
        self.record_until(start, start)?;
        let events = self.events.take().filter(|events| !events.is_empty());
        let mut watched = events.map(|events| (events, Sampler::new(self.stepper.state())));
        if let Some((events, sampler)) = &mut watched {
            events.resume(self.stepper, sampler)?;
        }
        let mut chatter = Chatter::new(start);
        while self.stepper.time() != end {
            let from = self.stepper.time();
            let cut = match &mut watched {
                Some((events, sampler)) => events.step(self.stepper, sampler, end)?,
                None => self.stepper.step_towards(end).map(|()| None)?,
            };
            let step = self.stepper.time() - from;
            let reached = cut.as_ref().map_or(self.stepper.time(), |cut| cut.time);
            self.record_until(from, reached)?;
            self.trajectory
                .iter_mut()
                .for_each(|trajectory| trajectory.step(self.stepper.driven(Token), reached));
            let observed = self.show(from, reached);
            let cause = cut.map(|cut| self.stepper.reset(cut.time, cut.state).map(|()| cut.cause));
            self.trajectory
                .iter_mut()
                .for_each(|trajectory| trajectory.restart(self.stepper.driven(Token)));
            let zeno = Error::EventsAccumulate { time: reached.approximate(), note: None };
            match (cause.transpose()?, observed?, &mut watched) {
                (Some(Reason::Stopped(index)), _, Some((events, sampler))) => {
                    // Before the caller has the run. A function need not be defined where it has stopped.
                    events.resume(self.stepper, sampler).ok();
                    return Ok(Ending::Event { index });
                }
                (Some(Reason::Zeno), ..) => return Err(zeno),
                (_, true, _) => return Ok(Ending::Observer),
                (Some(Reason::Changed), _, Some((events, sampler))) => {
                    if chatter.is_endless(reached, step, end) {
                        return Err(zeno);
                    }
                    events.resume(self.stepper, sampler)?;
                }
                _ => {}
            }
        }
        if end != self.end {
            let cause = ProblemError::fatal("nothing stopped the leg before the time overflowed");
            return Err(Failure::from(cause).at(end));
        }
        Ok(Ending::Reached)
    }

    /// The time to step towards: for an infinite end, the last that there is.
    fn target(&self) -> Result<Real<R::State>, Error> {
        if !Float::is_infinite(self.end) {
            return finite("t", self.end);
        }
        if self.observer.is_none() && self.events.as_ref().is_none_or(|events| events.is_empty()) {
            let cause = format_args!(
                "it must be finite, not {:?}, unless an event or an observer can stop the leg",
                self.end
            );
            return Err(Error::invalid("t", cause));
        }
        let last: Real<R::State> = Float::max_value();
        Ok(if self.end > Zero::zero() { last } else { -last })
    }

    fn record_until(&mut self, from: Real<R::State>, to: Real<R::State>) -> Result<(), Error> {
        let Some(solution) = &mut self.solution else { return Ok(()) };
        let passed = Float::min(from, to)..=Float::max(from, to);
        while let Some(&time) = solution.pending().first().filter(|time| passed.contains(time)) {
            let mut state = self.stepper.state().zeros_like();
            self.stepper.interpolate(time, &mut state)?;
            solution.push(state);
        }
        Ok(())
    }

    /// Calls the observer, and returns whether it asked to stop.
    fn show(&mut self, from: Real<R::State>, time: Real<R::State>) -> Result<bool, Error> {
        let Some(observer) = &mut self.observer else { return Ok(false) };
        let run = &*self.stepper;
        let mut cut = None;
        if time != run.time() {
            run.interpolate(time, cut.insert(run.state().zeros_like()))?;
        }
        let state = cut.as_ref().unwrap_or(run.state());
        let dense = &|t, out: &mut R::State| run.interpolate(t, out);
        let mut step = Step { from, time, state, stats: run.stats(), dense, stop: false };
        let votes = Calls::round(|mut calls| {
            let mut vote = [Real::<R::State>::zero()];
            calls.write_part(state, &vote.clone(), &mut vote, |[vote]| {
                let observed = observer(&mut step);
                *vote = RealScalar::of(f64::from(u8::from(step.stop)));
                observed
            })?;
            calls.settle(state, vote)
        });
        Ok(!votes.map_err(|error| Failure::from(error).at(time))?[0].is_zero())
    }
}

impl<R: Stepper + ?Sized> fmt::Debug for Leg<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Leg")
            .field("from", &self.stepper.time())
            .field("to", &self.end)
            .finish_non_exhaustive()
    }
}

type Dense<'a, V> = &'a dyn Fn(Real<V>, &mut V) -> Result<(), Error>;

/// A finished step, as an observer sees it.
pub struct Step<'a, V: Vector> {
    from: Real<V>,
    time: Real<V>,
    state: &'a V,
    stats: Stats,
    dense: Dense<'a, V>,
    stop: bool,
}

impl<V: Vector> Step<'_, V> {
    /// The time at which the step began.
    pub fn previous_time(&self) -> Real<V> {
        self.from
    }

    /// The time at which it ended.
    pub fn time(&self) -> Real<V> {
        self.time
    }

    /// The solution at its end.
    pub fn state(&self) -> &V {
        self.state
    }

    /// The work done so far.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// Writes the solution at a time within the step.
    ///
    /// # Errors
    ///
    /// `t` lies outside the step, or `out` has another shape.
    pub fn interpolate(&self, t: Real<V>, out: &mut V) -> Result<(), Error> {
        (self.dense)(t, out)
    }

    /// Ends the leg after this step.
    pub fn stop(&mut self) {
        self.stop = true;
    }
}

impl<V: Vector> fmt::Debug for Step<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Step")
            .field("from", &self.from)
            .field("to", &self.time)
            .finish_non_exhaustive()
    }
}
