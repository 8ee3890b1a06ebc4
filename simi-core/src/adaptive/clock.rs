//! Where a run stands in time, and where its next step may end.

use super::settings::Limits;
use crate::drive::Breaks;
use simi_linalg::RealScalar;

/// A step is stretched by up to this factor to end at a goal.
const MAX_STRETCH: f64 = 1.05;
/// A goal that is fewer steps away is reached by two equal ones, which leaves no sliver.
const TWO_STEPS: f64 = 1.5;
/// A step that rounding the time changes by less than this share keeps its `γ`, and so its factors.
const ROUNDED: f64 = 1e-3;
/// The search for a consistent state begins with a `γ` of this share of the time. It finds its own from there.
const FIRST_GAMMA: f64 = 1e-3;

#[derive(Clone)]
pub(super) struct Clock<R> {
    /// The last step went from `previous` to `time`.
    pub previous: R,
    pub time: R,
    /// 1 or -1.
    pub direction: R,
    pub breaks: Breaks<R>,
}

/// A step to try.
#[derive(Clone, Copy)]
pub(super) struct Attempt<R> {
    /// Its length, with its sign.
    pub h: R,
    /// The length that `γ` is taken from. Any that is near keeps the order.
    pub nominal: R,
    pub end: R,
}

impl<R: RealScalar> Clock<R> {
    pub fn at(time: R) -> Self {
        Self { previous: time, time, direction: R::one(), breaks: Breaks::NONE }
    }

    /// The shortest step that the time can follow: a few units in its last place. Near zero it allows shorter ones.
    #[inline]
    pub fn resolution(&self) -> R {
        (R::of(4.0) * R::precision() * self.time.abs())
            .max(R::min_positive_value() / R::precision())
    }

    /// `t`, moved off the discontinuities on either side of the present time.
    #[inline]
    pub fn clear_of_breaks(&self, t: R) -> R {
        self.breaks.window(self.time, self.direction).clamp(t)
    }

    /// The same, for the last step.
    pub fn within_last_step(&self, t: R) -> R {
        self.breaks.window(self.previous, self.direction).clamp(t)
    }

    /// `t`, or the goal if that comes first.
    pub fn before(&self, t: R, goal: Option<R>) -> R {
        goal.filter(|&goal| (goal - t) * self.direction < R::zero()).unwrap_or(t)
    }

    pub fn first_gamma(&self, t: R) -> R {
        t.abs().max(R::one()) * R::of(FIRST_GAMMA) * self.direction
    }

    /// A step of about the `wanted` length, that does not pass the goal. After `failures` it must get shorter.
    #[inline]
    pub fn attempt(
        &self,
        wanted: R,
        goal: Option<R>,
        limits: &Limits<R>,
        failures: usize,
    ) -> Attempt<R> {
        let mut end = self.time + wanted;
        if let Some(goal) = goal {
            let (left, size) = ((goal - self.time).abs(), wanted.abs());
            let rounding =
                if failures == 0 { self.resolution() + self.resolution() } else { R::zero() };
            let longest =
                limits.clamp(R::of(MAX_STRETCH) * size) * (R::one() + R::of(8.0) * R::precision());
            if left <= longest + rounding {
                end = goal;
            } else if left < R::of(TWO_STEPS) * size && R::of(0.5) * left >= limits.min_step {
                end = self.time + R::of(0.5) * left * self.direction;
            }
        }
        let h = end - self.time;
        let is_rounded = (h - wanted).abs() <= wanted.abs() * R::of(ROUNDED);
        Attempt { h, nominal: if is_rounded { wanted } else { h }, end }
    }
}
