//! What is known of the event functions from leg to leg.

use super::pace::{Pace, resolution};
use super::sampler::Values;
use super::track::Track;
use num_traits::{Float, Zero};
use simi_linalg::{Real, RealScalar, Vector};

/// What is known of the functions at the time reached. It outlasts a leg, so that where the legs
/// end does not decide what fires.
#[derive(Clone)]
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
            let distance = Float::max((limit - self.time) * way, Zero::zero());
            if Float::abs(limit - self.time) == distance && distance <= reach {
                limit
            } else {
                self.time + way * Float::min(reach, distance)
            }
        };
        [within(self.origin, -self.heading), within(end, self.heading)]
    }
}

/// A flight that has lasted so many first steps is left to the integrator.
const GUARDED_STEPS: f64 = 1024.0;

/// A bound on the steps of a flight.
#[derive(Clone, Copy)]
pub(super) struct Guard<R> {
    pub since: R,
    pub first_step: R,
    /// Whether it cut the last step short.
    pub binding: bool,
}

impl<R: RealScalar> Guard<R> {
    /// Somewhat more than the first step, so that a fixed step which was short enough stands.
    pub fn longest_step(&self, t: R) -> R {
        (R::of(1.25) * self.first_step).max(R::of(0.25) * (t - self.since).abs())
    }

    pub fn has_expired(&self, t: R) -> bool {
        (t - self.since).abs() > R::of(GUARDED_STEPS) * self.first_step
    }
}
