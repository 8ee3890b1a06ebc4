//! Telling a function's motion from its rounding.
//!
//! Where samples are only a few roundings apart, as after a restart or beside the end of a leg, a function
//! that is near zero changes its sign at random.

use super::contact::{CLEARANCE, DIFFERENCE};
use super::gauge::Tangent;
use super::stepper::Stepper;
use super::track::Span;
use super::watch::Watch;
use num_traits::{Float, One, Zero};
use simi_linalg::noise::{STIRS, grows};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

impl<R: Stepper + ?Sized> Watch<'_, '_, R> {
    /// The tangent through `state` at the time reached. A difference for it follows the functions' own time, since
    /// a step can be so short that it would be all rounding.
    pub fn tangent<'s>(&mut self, state: &'s R::State) -> Option<Tangent<'s, R::State>> {
        let (time, [from, to]) = (self.trail.time, [self.run.previous_time(), self.run.time()]);
        let straight = self.trail.pace.known_stride().unwrap_or(Float::abs(to - from));
        let gap = Float::max(straight * RealScalar::of(DIFFERENCE), self.trail.rounding());
        let [before, after] = self.trail.around(gap, self.end);
        let near = if Float::abs(time - from) <= Float::abs(to - time) { after } else { before };
        Tangent::new(self.run, [time, near], state)
    }

    /// How far the rounding of `state` and of the time reached moves function `k`. A bracket does not show
    /// that, if it falls between two of the state's values.
    pub fn roughness(
        &mut self,
        k: usize,
        state: &R::State,
        tangent: Option<&Tangent<'_, R::State>>,
    ) -> Real<R::State> {
        let (of, mut stirred) = (Real::<R::State>::of, state.zeros_like());
        let constrained = tangent.and_then(|line| line.slope.rounding.as_ref());
        let mut moved = |seed: u64, roundings: f64| {
            let stir = roundings * Real::<R::State>::precision().approximate();
            stirred.copy(state);
            stirred.scramble(seed, [1.0 - stir, 1.0 + stir]);
            if let Some(mut rounding) = constrained.cloned() {
                rounding.scramble(seed + 4, [0.5, 1.5]);
                stirred.blend(One::one(), [(of(roundings / STIRS[0]), &rounding)]);
            }
            let reach = of(stir) * Float::abs(self.trail.time);
            let time = self.trail.around(reach, self.end)[seed as usize % 2];
            let value = self.gauge.at(self.events, k, time, &stirred);
            value.map_or(Zero::zero(), |value| Float::abs(value - self.trail.values[k]))
        };
        (0..4).fold(Zero::zero(), |most, seed| {
            let slight = moved(seed, STIRS[0]);
            if slight > most && grows([slight, moved(seed, STIRS[1])]) { slight } else { most }
        })
    }

    /// The change of function `k` along the tangent, over the first reach from `shortest` to `longest` at which
    /// it exceeds the `noise`. It is zero if there is none.
    pub fn heading(
        &mut self,
        k: usize,
        tangent: &Tangent<'_, R::State>,
        [shortest, longest]: [Real<R::State>; 2],
        noise: Real<R::State>,
    ) -> Real<R::State> {
        let wider = |&reach: &Real<R::State>| {
            (reach < longest).then(|| Float::min(reach * RealScalar::of(16.0), longest))
        };
        std::iter::successors(Some(shortest), wider)
            .map(|reach| {
                let times = self.trail.around(reach, self.end);
                self.gauge.change(tangent, self.events, (k, self.trail.values[k]), times)
            })
            .find(|&change| Float::abs(change) > noise)
            .unwrap_or_else(Zero::zero)
    }

    /// Whether function `k` has crossed to the side `far` by rounding alone, after the values in `span`.
    pub fn is_flicker(
        &mut self,
        (k, far): (usize, Real<R::State>),
        span: Span<Real<R::State>>,
        tangent: Option<&Tangent<'_, R::State>>,
        roughness: Real<R::State>,
    ) -> bool {
        let noise = roughness * RealScalar::of(CLEARANCE);
        // A rebound is held until it is clear of the noise.
        if self.trail.tracks[k].has_rebounded() || span.reach(-far) > noise {
            return false;
        }
        // It has been on the surface, and has not left it since.
        if (Zero::zero()..=noise).contains(&span.reach(far)) {
            return true;
        }
        let room = [self.trail.origin, self.end].map(|t| Float::abs(t - self.trail.time));
        let reaches = [self.trail.rounding(), Float::max(room[0], room[1])];
        tangent.is_some_and(|line| far * self.heading(k, line, reaches, noise) < Zero::zero())
    }
}
