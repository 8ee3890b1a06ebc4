//! Telling a function's motion from its rounding.
//!
//! Where samples are only a few roundings apart, as after a restart or beside the end of a leg, a function
//! that is near zero changes its sign at random.

use super::contact::{CLEARANCE, DIFFERENCE};
use super::sampler::Tangent;
use super::track::Span;
use super::watch::Watch;
use num_traits::{Float, One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// The roundings by which a state is perturbed to find a function's noise, and to tell that from a jump.
const PERTURBATIONS: [f64; 2] = [2.0, 2048.0];
/// Noise grows by more than this factor from one to the other. A jump does not grow.
const GROWTH: f64 = 16.0;
/// The perturbations of each size.
const SEEDS: u64 = 4;

impl<V: Vector> Watch<'_, '_, V> {
    /// The tangent through `state` at the time reached. A difference for it follows the functions' own time, since
    /// a step can be so short that it would be all rounding.
    pub fn tangent<'s>(&mut self, state: &'s V) -> Option<Tangent<'s, V>> {
        let (time, [from, to]) = (self.trail.time, [self.run.previous_time(), self.run.time()]);
        let straight = self.trail.pace.known_stride().unwrap_or(Float::abs(to - from));
        let gap = Float::max(straight * RealScalar::of(DIFFERENCE), self.trail.rounding());
        let [before, after] = self.trail.around(gap, self.end);
        let near = if Float::abs(time - from) <= Float::abs(to - time) { after } else { before };
        // Only a step can say whether it matters that there is none.
        let (slope, near) = match self.run.constraints([time, near], state) {
            Some((constraints, [_, near])) => {
                (constraints.prepared(f64::INFINITY)?.slope(near)?, Some(near))
            }
            None => (self.run.slope(time, state)?, None),
        };
        Some(Tangent { time, state, slope, near })
    }

    /// The noise of function `k`: how far the rounding of `state` and of the time reached moves it, directly and
    /// through the constraints. A bracket does not show that, if it falls between two of the state's values.
    pub fn rounding_noise(
        &mut self,
        k: usize,
        state: &V,
        tangent: Option<&Tangent<'_, V>>,
    ) -> Real<V> {
        let (now, [mut perturbed, mut response]) =
            (self.trail.time, [(); 2].map(|()| state.zeros_like()));
        let constraints = tangent.and_then(|line| self.run.constraints([now, line.near?], state));
        let mut constraints =
            constraints.and_then(|(found, times)| Some((times, found.prepared(f64::INFINITY)?)));
        let mut moved = |seed: u64, roundings: f64| {
            let share = roundings * Real::<V>::precision().approximate();
            perturbed.copy(state);
            perturbed.randomise(seed, [1.0 - share, 1.0 + share]);
            let reach = Real::<V>::of(share) * Float::abs(now);
            // A perturbation may leave the problem's domain, and then tells nothing.
            if let Some(([t, near], constraints)) = &mut constraints
                && constraints
                    .response(
                        (Float::clamp(*near, *t - reach, *t + reach), &perturbed),
                        &mut response,
                    )
                    .is_ok()
            {
                perturbed.blend(One::one(), [(One::one(), &response)]);
            }
            let time = self.trail.around(reach, self.end)[seed as usize % 2];
            let value = self.sampler.at(self.events, k, time, &perturbed);
            value.map_or(Zero::zero(), |value| Float::abs(value - self.trail.values[k]))
        };
        (0..SEEDS).fold(Zero::zero(), |most, seed| {
            let slight = moved(seed, PERTURBATIONS[0]);
            if slight > most && moved(seed, PERTURBATIONS[1]) > slight * RealScalar::of(GROWTH) {
                slight
            } else {
                most
            }
        })
    }

    /// The change of function `k` along the tangent, over the first reach from `shortest` to `longest` at which
    /// it exceeds the `noise`. It is zero if there is none.
    pub fn heading(
        &mut self,
        k: usize,
        tangent: &Tangent<'_, V>,
        [shortest, longest]: [Real<V>; 2],
        noise: Real<V>,
    ) -> Real<V> {
        let wider = |&reach: &Real<V>| {
            (reach < longest).then(|| Float::min(reach * RealScalar::of(16.0), longest))
        };
        std::iter::successors(Some(shortest), wider)
            .map(|reach| {
                let times = self.trail.around(reach, self.end);
                self.sampler.change(tangent, self.events, (k, self.trail.values[k]), times)
            })
            .find(|&change| Float::abs(change) > noise)
            .unwrap_or_else(Zero::zero)
    }

    /// Whether function `k` has crossed to the side `far` by rounding alone, after the values in `span`.
    pub fn is_spurious_crossing(
        &mut self,
        (k, far): (usize, Real<V>),
        span: Span<Real<V>>,
        tangent: Option<&Tangent<'_, V>>,
        rounding_noise: Real<V>,
    ) -> bool {
        let noise = rounding_noise * RealScalar::of(CLEARANCE);
        // A rebound is held until it is clear of the noise.
        if self.trail.tracks[k].has_rebounded() || span.reach(-far) > noise {
            return false;
        }
        // It has been on the surface, and has not left it since.
        if (Zero::zero()..=noise).contains(&span.reach(far)) {
            return true;
        }
        let distances = [self.trail.origin, self.end].map(|t| Float::abs(t - self.trail.time));
        let reaches = [self.trail.rounding(), Float::max(distances[0], distances[1])];
        tangent.is_some_and(|line| far * self.heading(k, line, reaches, noise) < Zero::zero())
    }
}
