//! Whether an iteration is done, should go on, or has failed.
//!
//! Krylov's cycles, Newton's steps and the refinement of a defect all ask here. The numbers are the
//! same on every rank, and in whatever norm the caller measures.

/// The share of a step's tolerance that an iteration may leave as its error.
pub const ACCURACY: f64 = 0.05;

/// What an iteration is to reach.
#[derive(Debug, Clone, Copy)]
pub struct Aim {
    /// An error that is small enough.
    pub target: f64,
    /// An error that is accepted if it no longer falls, since rounding is known to be its cause.
    pub floor: f64,
    /// The rounds that may still be spent.
    pub rounds: f64,
}

/// The judgement on an iteration.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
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
    /// Judges the `error` after a round. `previous` is the one before it, or infinite.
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

/// The error that is left after an `update`, by an iteration that keeps the share `rate` of its
/// error in each round. A small update alone proves nothing.
pub fn error_after(update: f64, rate: f64) -> f64 {
    if rate < 1.0 { update * rate / (1.0 - rate) } else { f64::MAX }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_is_judged_by_its_size_and_its_rate() {
        let aim = Aim { target: 1.0, floor: 10.0, rounds: 3.0 };
        for (error, previous, verdict) in [
            (1.0, f64::INFINITY, Verdict::Done),
            (1e9, f64::INFINITY, Verdict::GoOn),
            (8.0, 9.0, Verdict::Done),
            (8.0, 80.0, Verdict::GoOn),
            (1e3, 1e4, Verdict::GoOn),
            (1e5, 1e6, Verdict::TooSlow),
            (11.0, 11.0, Verdict::Stalled),
            (f64::NAN, 1.0, Verdict::NotFinite),
        ] {
            assert_eq!(aim.judge(error, previous), verdict, "{error} after {previous}");
        }
        assert_eq!(Aim { rounds: 0.0, ..aim }.judge(8.0, 80.0), Verdict::TooSlow);
    }

    #[test]
    fn the_error_left_is_the_rest_of_a_geometric_series() {
        assert_eq!(error_after(1.0, 0.75), 3.0);
        assert_eq!(error_after(1e-300, 1.0), f64::MAX);
    }
}
