//! Stepping a run while following its event functions.

use super::departure::Guard;
use super::events::{Event, Events};
use super::gauge::{Gauge, Values};
use super::pace::{Pace, resolution};
use super::track::Track;
use crate::{Error, Real, RealScalar, Stepper, Vector};
use num_traits::{Float, Zero};

/// A time at which the run must be cut, and the state from which it restarts.
pub(super) struct Cut<V: Vector> {
    pub time: Real<V>,
    pub state: V,
    pub cause: Cause,
}

#[derive(Clone, Copy)]
pub(super) enum Cause {
    /// A handler changed the state.
    Changed,
    /// The handler of this event asked to stop.
    Stopped(usize),
    /// The solution cannot go on without crossing a surface unseen.
    Accumulated,
}

/// What is known of the functions at the time reached. It outlasts a leg, so that where the legs
/// end does not decide what fires.
pub(super) struct Trail<V: Vector> {
    /// Where the functions were first read.
    pub origin: Real<V>,
    pub time: Real<V>,
    /// The sign of the last step; zero before the first.
    pub heading: Real<V>,
    pub values: Values<V>,
    pub tracks: Vec<Track<Real<V>>>,
    pub pace: Pace<Real<V>>,
    pub guard: Option<Guard<Real<V>>>,
}

impl<V: Vector> Trail<V> {
    pub fn at(time: Real<V>) -> Self {
        Self {
            origin: time,
            time,
            heading: Zero::zero(),
            values: Vec::new(),
            tracks: Vec::new(),
            pace: Pace::new(),
            guard: None,
        }
    }

    /// The distance within which a time is the time reached. Times are sums from the origin, and
    /// carry its rounding.
    pub fn rounding(&self) -> Real<V> {
        Real::<V>::of(2.0) * resolution(self.time, self.origin)
    }

    /// The times `reach` before and after the time reached, but neither outside the run.
    pub fn around(&self, reach: Real<V>, end: Real<V>) -> [Real<V>; 2] {
        let within = |limit: Real<V>, way: Real<V>| {
            let room = Float::max((limit - self.time) * way, Zero::zero());
            if Float::abs(limit - self.time) == room && room <= reach {
                limit
            } else {
                self.time + way * Float::min(reach, room)
            }
        };
        [within(self.origin, -self.heading), within(end, self.heading)]
    }
}

/// The events of a leg, at work on its run.
pub(super) struct Watch<'a, 'f, R: Stepper + ?Sized> {
    pub run: &'a mut R,
    /// The end of the leg.
    pub end: Real<R::State>,
    pub events: &'a mut [Event<'f, R::State>],
    pub trail: &'a mut Trail<R::State>,
    pub gauge: &'a mut Gauge<R::State>,
}

/// [`Events`] without the lifetime of its closures, which would otherwise be a parameter of
/// [`Leg`](super::Leg).
pub(super) trait Listen<R: Stepper + ?Sized> {
    fn is_empty(&self) -> bool;

    /// Takes up the run where it stands: at the start of a leg, and after a cut.
    fn resume(&mut self, run: &mut R, gauge: &mut Gauge<R::State>) -> Result<(), Error>;

    /// Takes a step towards `end`, and fires its events in order, up to the first that cuts it.
    fn step(
        &mut self,
        run: &mut R,
        gauge: &mut Gauge<R::State>,
        end: Real<R::State>,
    ) -> Result<Option<Cut<R::State>>, Error>;
}

impl<R: Stepper + ?Sized> Listen<R> for Events<'_, R::State> {
    fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    fn resume(&mut self, run: &mut R, gauge: &mut Gauge<R::State>) -> Result<(), Error> {
        let (time, trail) = (run.time(), &mut self.trail);
        if trail.tracks.is_empty() || Float::abs(time - trail.time) > trail.rounding() {
            *trail = Trail::at(time);
        }
        trail.time = time;
        trail.tracks.resize(self.list.len(), Track::new());
        trail.values.resize(self.list.len(), Zero::zero());
        let mut watch = Watch { run, end: time, events: &mut self.list, trail, gauge };
        watch.read_afresh()?;
        if run.previous_time() == time {
            let rounding = trail.rounding();
            trail.tracks.iter_mut().for_each(|track| track.restart(time, rounding));
        }
        Ok(())
    }

    fn step(
        &mut self,
        run: &mut R,
        gauge: &mut Gauge<R::State>,
        end: Real<R::State>,
    ) -> Result<Option<Cut<R::State>>, Error> {
        Watch { run, end, events: &mut self.list, trail: &mut self.trail, gauge }.step()
    }
}

impl<R: Stepper + ?Sized> Watch<'_, '_, R> {
    /// Reads the functions at the time reached, where they may have been changed.
    pub fn read_afresh(&mut self) -> Result<(), Error> {
        let (time, rounding) = (self.trail.time, self.trail.rounding());
        self.gauge.invalidate();
        let values = self.gauge.read(self.run, self.events, time, [])?.required()?;
        for (k, track) in self.trail.tracks.iter_mut().enumerate() {
            track.resume(time, rounding, (self.trail.values[k], values[k]));
        }
        self.trail.values = values;
        self.trail.pace.break_off();
        Ok(())
    }

    fn step(&mut self) -> Result<Option<Cut<R::State>>, Error> {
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
