//! Whether GCR is done after a cycle, should restart, or has failed.

/// What the iteration is to reach.
pub(super) struct Aim {
    /// An error that is small enough.
    pub target: f64,
    /// An error that is accepted if it no longer halves, since rounding is known to be its cause.
    pub floor: f64,
    /// The cycles that may still be spent.
    pub rounds: f64,
}

pub(super) enum Verdict {
    /// The error is small enough, or is rounding.
    Done,
    /// At its present rate it will get there.
    GoOn,
    /// At its present rate it will not.
    TooSlow,
    /// The error does not fall.
    Stalled,
    /// The error is a NaN or an infinity.
    NotFinite,
}

impl Aim {
    /// Judges the `error` after a cycle. `previous` is the one before it, or infinite.
    #[inline]
    pub fn judge(self, error: f64, previous: f64) -> Verdict {
        let rate = error / previous;
        if !error.is_finite() {
            Verdict::NotFinite
        } else if error <= self.target || (rate > 0.5 && error <= self.floor) {
            Verdict::Done
        } else if rate >= 1.0 {
            Verdict::Stalled
        } else if error * rate.powf(self.rounds) > self.target.max(self.floor) || self.rounds <= 0.0
        {
            Verdict::TooSlow
        } else {
            Verdict::GoOn
        }
    }
}
