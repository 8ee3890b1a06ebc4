//! A switch on the state: its hysteresis, and whether it chatters.
//!
//! A run restarts on the surface where the gap is zero, and would not see a root there if it turned straight back. So
//! until it has left, the mode changes only a little way beyond.

/// That way, as a share of the largest gap so far: far above its rounding, and far below a tolerance.
const HYSTERESIS: f64 = 1e-9;
/// A solution has left the surface once it is so many times as far from it.
const CLEAR: f64 = 4.0;
/// Making algebraic states consistent may move a gap back by the error of a step, which is under this share of the largest.
pub(super) const NOISE: f64 = 1e-2;
/// A change that comes this many times sooner than the slowest did, without leaving the surface, is chatter.
const HASTE: f64 = 1e3;
/// So many of those in a row end the run.
const MAX_CHATTER: usize = 16;

/// A *depth* is the gap, with the sign that is positive where the present mode is right.
#[derive(Debug, Clone, Default)]
pub(super) struct Surface {
    /// The largest size of the gap so far.
    swing: f64,
    /// How far below zero the depth is to go before the mode changes.
    pub margin: f64,
    /// The time of the last change, and the longest interval between two.
    changed_at: f64,
    longest: f64,
    /// The depth just after it, and the largest since.
    depths: Option<[f64; 2]>,
    chatter: usize,
}

impl Surface {
    pub fn new(start: f64) -> Self {
        Self { changed_at: start, ..Self::default() }
    }

    fn band(&self) -> f64 {
        (HYSTERESIS * self.swing).max(f64::MIN_POSITIVE)
    }

    /// A number with this sign, for a gap that is not finite.
    pub fn stand_in(&self, is_positive: bool) -> f64 {
        self.swing.max(f64::MIN_POSITIVE) * if is_positive { 1.0 } else { -1.0 }
    }

    /// Takes in a gap at any state that a step has tried.
    pub fn sample(&mut self, gap: f64) {
        self.swing = self.swing.max(gap.abs());
    }

    /// Takes in a depth on the solution.
    pub fn pass(&mut self, depth: f64) {
        self.depths.iter_mut().for_each(|[_, deepest]| *deepest = deepest.max(depth));
        if depth > self.band() {
            self.margin = 0.0;
        }
    }

    /// Whether the mode should have changed before the solution came to this depth.
    pub fn is_past(&self, depth: f64) -> bool {
        -depth > self.margin + self.band()
    }

    /// The run restarts at this depth.
    pub fn restart(&mut self, depth: f64) {
        self.depths.get_or_insert([depth; 2]);
        self.margin =
            if depth < 0.5 * self.band() { self.band() - 2.0 * depth.min(0.0) } else { 0.0 };
    }

    /// Whether this gap may be no more than the error of a root.
    pub fn is_near(&self, gap: f64) -> bool {
        gap.abs() <= NOISE * self.swing
    }

    /// An event is about to change the mode, so it is not the branches that drive the solution back.
    pub fn excuse(&mut self) {
        self.chatter = 0;
    }

    /// The mode changes at `t`. Returns whether it has long done nothing else.
    pub fn change(&mut self, t: f64) -> bool {
        let interval = t - std::mem::replace(&mut self.changed_at, t);
        let is_chatter = self.depths.take().is_some_and(|[first, deepest]| {
            deepest <= CLEAR * self.band() && (deepest <= first || HASTE * interval <= self.longest)
        });
        self.longest = self.longest.max(interval);
        self.chatter = if is_chatter { self.chatter + 1 } else { 0 };
        self.chatter >= MAX_CHATTER
    }
}
