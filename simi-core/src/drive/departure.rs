//! The steps that leave a surface.
//!
//! The flight back to a surface can be shorter than a step, and lower than the tolerance. The step
//! then ends on the far side with no change of sign, or lands while the state is still rising. So
//! the first step must follow the tangent, and the next ones may only grow by degrees.

use super::Direction;
use super::contact::CLEARANCE;
use super::sampler::{Reading, Tangent};
use super::stepper::Driven;
use super::track::{Departure, Track};
use super::trail::Guard;
use super::watch::Watch;
use crate::error::Error;
use num_traits::{Float, Zero};
use simi_linalg::{Real, RealScalar, Vector};

/// The share of its rise along the tangent that a function must keep over the first step. A
/// parabola then takes at least eight such steps to come back.
const KEPT_RISE: f64 = 0.875;
/// A function starts beside its surface if its tangent covers the distance in this share of the first step.
const BESIDE: f64 = 1e-3;

/// A function that leaves its surface, to a side from which a return would fire.
struct Flight<R> {
    function: usize,
    /// The sign of that side.
    side: R,
    noise: R,
    rebound: bool,
}

impl<V: Vector> Watch<'_, '_, V> {
    /// Takes a step that does not pass over a flight.
    pub fn guarded_step(&mut self) -> Result<(), Error> {
        let from = self.trail.time;
        let first = from == self.trail.origin && from == self.run.previous_time();
        let departing = first || self.trail.tracks.iter().any(Track::is_departing);
        let start = departing.then(|| self.run.state().clone());
        match self.trail.guard {
            Some(guard) => {
                if guard.binding {
                    self.run.anchor()?;
                }
                let binding = self.step_at_most(guard.longest_step(from))?;
                self.trail.guard =
                    (binding || !guard.has_expired(from)).then_some(Guard { binding, ..guard });
            }
            None => self.run.step_towards(self.end)?,
        }
        start.map_or(Ok(()), |start| self.depart(&start, first))
    }

    /// Returns whether `length` has decided the step.
    fn step_at_most(&mut self, length: Real<V>) -> Result<bool, Error> {
        let from = self.trail.time;
        let length = Float::max(length, self.trail.rounding());
        let short = length < Float::abs(self.end - from);
        let target = if short { from + self.trail.heading * length } else { self.end };
        self.run.step_towards(target)?;
        Ok(short && self.run.time() == target)
    }

    /// Judges the step just taken from `start`, and takes it again, shorter, while it is too long. It may
    /// be the `first` of both the run and these events.
    fn depart(&mut self, start: &V, first: bool) -> Result<(), Error> {
        let (from, of) = (self.trail.time, Real::<V>::of);
        self.trail.pace.begin_step(from, self.run.time());
        let tangent = self.tangent(start);
        let mut flights = Vec::new();
        for k in 0..self.events.len() {
            if self.trail.tracks[k].is_departing() || first {
                flights.extend(self.flight(k, start, tangent.as_ref()));
            }
        }
        let Some(tangent) = tangent.filter(|_| !flights.is_empty()) else { return Ok(()) };

        let length = |run: &dyn Driven<V>| Float::abs(run.time() - from);
        let shortest = Float::max(self.trail.rounding(), Real::<V>::precision() * length(self.run));
        let mut retaken = false;
        while length(self.run) > of(4.0) * shortest
            && !self.resolves(&flights, &tangent, retaken)?
        {
            let shorter = of(0.25) * length(self.run);
            self.run.reset(from, start.clone())?;
            self.step_at_most(shorter)?;
            retaken = true;
        }
        if retaken || flights.iter().any(|flight| flight.rebound) {
            self.trail.guard =
                Some(Guard { since: from, first_step: length(self.run), binding: retaken });
        }
        Ok(())
    }

    /// Settles how function `k` departs from `start`, if it does.
    fn flight(
        &mut self,
        k: usize,
        start: &V,
        tangent: Option<&Tangent<'_, V>>,
    ) -> Option<Flight<Real<V>>> {
        let (track, value) = (self.trail.tracks[k], self.trail.values[k]);
        let root = track.departs_from();
        let noise =
            root.map_or_else(|| self.rounding_noise(k, start, tangent), |root| root.noise());
        if !track.is_departing() && !self.is_beside_surface(k, tangent?, noise) {
            return None;
        }
        let change = tangent.map(|line| match root {
            Some(root) => root.motion(|reach| {
                self.sampler.change(
                    line,
                    self.events,
                    (k, value),
                    self.trail.around(reach, self.end),
                )
            }),
            None => {
                let step = Float::abs(self.run.time() - self.trail.time);
                self.heading(k, line, [self.trail.pace.stride(self.trail.time), step], noise)
            }
        });
        let rebound = match self.trail.tracks[k].depart(value, change) {
            Departure::Rebound => true,
            Departure::Free => false,
            Departure::Unclear => return None,
        };
        let side = Float::signum(change?);
        let back = if side > Zero::zero() { Direction::Falling } else { Direction::Rising };
        self.events[k].direction.admits(back).then_some(Flight {
            function: k,
            side,
            noise,
            rebound,
        })
    }

    /// Whether function `k` is all but on its surface, as after a checkpoint at a root.
    fn is_beside_surface(
        &mut self,
        k: usize,
        tangent: &Tangent<'_, V>,
        rounding_noise: Real<V>,
    ) -> bool {
        let (value, end) = (self.trail.values[k], self.run.time());
        let time_error = self.trail.rounding() / Float::abs(end - self.trail.time);
        let share = Float::max(RealScalar::of(BESIDE), time_error);
        let ideal = self.sampler.along(tangent, self.events, k, end);
        Float::abs(value) <= rounding_noise * RealScalar::of(CLEARANCE)
            || ideal.is_some_and(|ideal| Float::abs(value) < share * Float::abs(ideal - value))
    }

    /// Whether the last step is short enough for all flights. One that no handler has launched
    /// objects only to being missed altogether, so that watching does not disturb the steps.
    fn resolves(
        &mut self,
        flights: &[Flight<Real<V>>],
        tangent: &Tangent<'_, V>,
        retaken: bool,
    ) -> Result<bool, Error> {
        let t = self.run.time();
        self.sampler.invalidate();
        let Reading::Defined(values) = self.sampler.read(self.run, self.events, t, [])? else {
            return Ok(!retaken && flights.iter().all(|flight| !flight.rebound));
        };
        Ok(flights.iter().all(|&Flight { function: k, side, noise, rebound }| {
            let rise = |value: Real<V>| side * (value - self.trail.values[k]);
            let actual = rise(values[k]) + noise;
            let ideal = self.sampler.along(tangent, self.events, k, t).map(rise);
            if rebound || retaken {
                let kept = Real::<V>::of(KEPT_RISE);
                ideal.is_some_and(|ideal| ideal >= -noise && actual >= kept * ideal)
            } else {
                Float::min(actual, side * values[k] + noise) > Zero::zero()
                    || ideal.is_none_or(|ideal| ideal <= noise)
            }
        }))
    }
}
