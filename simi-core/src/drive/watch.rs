//! Stepping a run while following its event functions.

use super::event::Event;
use super::events::Events;
use super::sampler::Sampler;
use super::stepper::{Driven, Stepper, Token};
use super::track::Track;
use super::trail::Trail;
use crate::error::Error;
use num_traits::{Float, Zero};
use simi_linalg::{Real, Vector};

/// A time at which the run must be cut, and the state from which it restarts.
pub(super) struct Cut<V: Vector> {
    pub time: Real<V>,
    pub state: V,
    pub cause: Reason,
}

#[derive(Clone, Copy)]
pub(super) enum Reason {
    /// A handler changed the state, or the problem.
    Changed,
    /// The handler of this event asked to stop.
    Stopped(usize),
    /// Zeno behaviour: the solution cannot go on without crossing a surface unseen.
    Zeno,
}

/// The events of a leg, at work on its run.
pub(super) struct Watch<'a, 'f, V: Vector> {
    pub run: &'a mut dyn Driven<V>,
    /// The end of the leg.
    pub end: Real<V>,
    pub events: &'a mut [Event<'f, V>],
    pub trail: &'a mut Trail<V>,
    pub sampler: &'a mut Sampler<V>,
}

/// [`Events`] without the lifetime of its closures, which would otherwise be a parameter of [`Leg`](super::Leg).
/// Only this is compiled for each type of run.
pub(super) trait Watcher<R: Stepper + ?Sized> {
    fn is_empty(&self) -> bool;

    /// Takes up the run where it stands: at the start of a leg, and after a cut.
    fn resume(&mut self, run: &mut R, sampler: &mut Sampler<R::State>) -> Result<(), Error>;

    /// Takes a step towards `end`, and fires its events in order, up to the first that cuts it.
    fn step(
        &mut self,
        run: &mut R,
        sampler: &mut Sampler<R::State>,
        end: Real<R::State>,
    ) -> Result<Option<Cut<R::State>>, Error>;
}

impl<V: Vector, R: Stepper<State = V> + ?Sized> Watcher<R> for Events<'_, V> {
    fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    fn resume(&mut self, run: &mut R, sampler: &mut Sampler<V>) -> Result<(), Error> {
        let (end, run) = (run.time(), run.driven(Token));
        Watch { run, end, events: &mut self.list, trail: &mut self.trail, sampler }.resume()
    }

    fn step(
        &mut self,
        run: &mut R,
        sampler: &mut Sampler<V>,
        end: Real<V>,
    ) -> Result<Option<Cut<V>>, Error> {
        let run = run.driven(Token);
        Watch { run, end, events: &mut self.list, trail: &mut self.trail, sampler }.step()
    }
}

impl<V: Vector> Watch<'_, '_, V> {
    fn resume(&mut self) -> Result<(), Error> {
        let (time, trail) = (self.run.time(), &mut *self.trail);
        if trail.tracks.is_empty() || Float::abs(time - trail.time) > trail.rounding() {
            *trail = Trail::at(time);
        }
        trail.time = time;
        trail.tracks.resize(self.events.len(), Track::new());
        trail.values.resize(self.events.len(), Zero::zero());
        self.read_afresh()?;
        if self.run.previous_time() == time {
            let rounding = self.trail.rounding();
            self.trail.tracks.iter_mut().for_each(|track| track.restart(time, rounding));
        }
        Ok(())
    }

    /// Reads the functions at the time reached, where they may have been changed.
    pub fn read_afresh(&mut self) -> Result<(), Error> {
        let (time, rounding) = (self.trail.time, self.trail.rounding());
        self.sampler.invalidate();
        let values = self.sampler.read(self.run, self.events, time, [])?.required()?;
        for (k, track) in self.trail.tracks.iter_mut().enumerate() {
            track.resume(time, rounding, (self.trail.values[k], values[k]));
        }
        self.trail.values = values;
        self.trail.pace.break_off();
        Ok(())
    }

    fn step(&mut self) -> Result<Option<Cut<V>>, Error> {
        let (from, left) = (self.trail.time, self.end - self.trail.time);
        let (heading, sliver) = (Float::signum(left), Float::abs(left) <= self.trail.rounding());
        let turned = heading == -self.trail.heading;
        if turned && !sliver {
            self.trail.tracks.iter_mut().for_each(Track::reverse);
            (self.trail.origin, self.trail.guard) = (from, None);
            self.trail.pace.break_off();
        }
        if sliver {
            self.run.step_towards(self.end)?;
        } else {
            self.trail.heading = heading;
            self.guarded_step()?;
        }
        // A fixed-step run takes a time within rounding for its own, even one behind it.
        let (previous, time) = (self.run.previous_time(), self.run.time());
        let spanned = (Float::min(previous, time)..=Float::max(previous, time)).contains(&from);
        if (turned && sliver) || !spanned {
            self.trail.time = time;
            return self.read_afresh().map(|()| None);
        }
        self.scan()
    }
}
