//! Telling restarts that pin a run to one time from restarts that are merely frequent.

use simi_linalg::RealScalar;

/// So many cuts that together take less time than one earlier pause mean that the events chatter.
const BURST: u32 = 100_000;
/// The share of a step that counts as a pause, for chatter that starts with the leg. It is small
/// because a step may be far longer than the spacing of events that do no harm.
const STEP_SHARE: f64 = 1e-3;

/// The cuts of a leg.
pub(super) struct Chatter<R> {
    last_cut: R,
    longest_pause: R,
    /// The cuts in a row that came too soon.
    hasty: u32,
}

impl<R: RealScalar> Chatter<R> {
    pub fn new(start: R) -> Self {
        Self { last_cut: start, longest_pause: R::zero(), hasty: 0 }
    }

    /// Notes a cut in a step of this length, and returns whether the leg will never get to `end`.
    /// A pause does not count as short if [`BURST`] more of its length would get there.
    pub fn is_endless(&mut self, cut: R, step: R, end: R) -> bool {
        let pause = (cut - self.last_cut).abs();
        (self.last_cut, self.longest_pause) = (cut, self.longest_pause.max(pause));
        let scale = self.longest_pause.max(R::of(STEP_SHARE) * step.abs()).min((end - cut).abs());
        self.hasty = if pause < scale / R::of(f64::from(BURST)) { self.hasty + 1 } else { 0 };
        self.hasty > BURST
    }
}
