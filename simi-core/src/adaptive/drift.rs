//! The size of the [sum of the defects](super::summing), and how far it tightens the tolerance.

/// The tolerances that defects may add up to for free, as the errors of a sound run do.
const FREE: f64 = 10.0;

/// Each so many more make the tolerance `e` times tighter: a million steps add up to about 50.
const FOLD: f64 = 4.0;

/// The share of the sum that a sound step keeps.
const FADING: f64 = 0.9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Drift {
    /// The norm of the sum.
    pub size: f64,
    /// The factor that is still to be applied to the stored sum.
    pub pending: f64,
    /// Recent steps with a strong coupling, less those without.
    pub strain: u32,
}

impl Drift {
    pub const NONE: Self = Self { size: 0.0, pending: 0.0, strain: 0 };

    /// The factor by which a defect counts for more.
    #[inline(always)]
    pub fn weight(self) -> f64 {
        if self.size <= FREE { 1.0 } else { ((self.size - FREE) / FOLD).min(100.0).exp() }
    }

    pub(super) fn faded(self) -> Self {
        if self.size < 1.0 {
            return Self { strain: self.strain, ..Self::NONE };
        }
        Self { size: FADING * self.size, pending: FADING * self.pending, ..self }
    }
}
