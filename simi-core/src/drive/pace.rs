//! How densely the event functions are sampled.
//!
//! The integrator's step follows the solution, and says nothing of a function such as `sin t`. So
//! the samples have a step control of their own, which keeps each function near its chords.

use simi_linalg::RealScalar;

/// The fewest samples of a step.
const SAMPLES: f64 = 4.0;
/// A function's bend over an interval, as a share of its size there. A parabola needs a share of 1
/// to hide two roots. Above this share the interval is halved, and below a quarter of it doubled.
const MAX_BEND: f64 = 0.25;
/// The samples that a step may take before it goes on with the fewest. No spacing resolves noise.
const PATIENCE: u32 = 1 << 16;
/// A jump counts as so many samples, since it may be noise.
const JUMP: u32 = 1 << 12;
/// A root earns so many back, since it shows that the samples were needed.
const ROOT: u32 = 1 << 6;

/// The distance within which times of this magnitude cannot be told apart.
pub(super) fn resolution<R: RealScalar>(a: R, b: R) -> R {
    (R::of(4.0) * R::precision() * a.abs().max(b.abs())).max(R::min_positive_value())
}

/// The spacing of the samples, carried from step to step.
#[derive(Clone)]
pub(super) struct Pace<R> {
    /// The longest interval that the functions are known to bear; zero before the first.
    stride: R,
    /// The length of the last interval, and each function's change over it.
    last: Option<R>,
    changes: Vec<R>,
    /// The length of the present step, and its end.
    step: R,
    end: R,
    patience: u32,
}

impl<R: RealScalar> Pace<R> {
    pub fn new() -> Self {
        let zero = R::zero();
        Self { stride: zero, last: None, changes: Vec::new(), step: zero, end: zero, patience: 0 }
    }

    pub fn begin_step(&mut self, from: R, end: R) {
        (self.step, self.end, self.patience) = ((end - from).abs(), end, PATIENCE);
    }

    /// Past a root or a restart, the functions need not continue smoothly.
    pub fn break_off(&mut self) {
        self.last = None;
        self.patience = (self.patience + ROOT).min(PATIENCE);
    }

    /// A time over which the functions are nearly straight, around `t`.
    pub fn stride(&self, t: R) -> R {
        self.stride.max(self.floor(t))
    }

    /// The same, unless no samples have shown it yet.
    pub fn known_stride(&self) -> Option<R> {
        Some(self.stride).filter(|stride| !stride.is_zero())
    }

    /// Closer samples would show the rounding of the dense output.
    fn floor(&self, t: R) -> R {
        (R::precision().sqrt() * self.step).max(R::of(2.0) * resolution(t, t))
    }

    /// The sample after the one at `t`.
    pub fn next(&self, t: R) -> R {
        // An interval with none before it cannot be checked, so it is a short one.
        self.after(t, if self.last.is_some() { self.stride } else { self.stride * R::of(0.5) })
    }

    /// The samples from `t` to `next` and on, without those two, if the functions stay smooth.
    pub fn forecast(&self, t: R, next: R) -> impl Iterator<Item = R> {
        let first = (t, next, self.stride, self.last);
        let following = move |&(from, to, stride, last): &(R, R, R, Option<R>)| {
            let length = (to - from).abs();
            let grown = stride.max(R::of(2.0) * length);
            let stride = if comparable(last, length).is_some() { grown } else { stride };
            (to != self.end).then(|| (to, self.after(to, stride), stride, Some(length)))
        };
        std::iter::successors(Some(first), following).skip(1).map(|sample| sample.1)
    }

    fn after(&self, t: R, stride: R) -> R {
        let longest = self.step / R::of(SAMPLES);
        let length = if self.patience == 0 { longest } else { stride.min(longest) };
        let (length, left) = (length.max(self.floor(t)), self.end - t);
        if left.abs() <= R::of(1.25) * length { self.end } else { t + length * left.signum() }
    }

    /// Whether the signs at the ends of an interval show all that happens in it. If not, the next
    /// interval is shorter.
    pub fn accepts(&mut self, (from, before): (R, &[R]), (to, after): (R, &[R])) -> bool {
        let length = (to - from).abs();
        let mut checked = Some(length);
        if let Some(last) = comparable(self.last, length).filter(|_| self.patience > 0) {
            self.patience -= 1;
            let bends = |share: f64| {
                before.iter().zip(after).zip(&self.changes).any(|((&b, &a), &change)| {
                    let bend = (a - b - change * (length / last)) * (length / (length + last));
                    bend.abs() > R::of(share) * (a.abs() + b.abs())
                })
            };
            if !bends(MAX_BEND / 4.0) {
                self.stride = self.stride.max(R::of(2.0) * length);
            } else if !bends(MAX_BEND) {
                self.stride = length;
            } else if length > R::of(2.0) * self.floor(from) {
                self.stride = R::of(0.5) * length;
                return false;
            } else {
                (checked, self.patience) = (None, self.patience.saturating_sub(JUMP));
            }
        }
        self.last = checked;
        self.changes.clear();
        self.changes.extend(before.iter().zip(after).map(|(&b, &a)| a - b));
        true
    }
}

/// The last interval, unless it is so much shorter that its slope would be mostly rounding.
fn comparable<R: RealScalar>(last: Option<R>, length: R) -> Option<R> {
    last.filter(|&last| length <= R::of(1024.0) * last)
}
