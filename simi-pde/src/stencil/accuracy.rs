//! The weights of central differences.

/// The order of a central difference.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Accuracy {
    /// Three points.
    Second,
    /// Five points.
    Fourth,
    /// Seven points.
    Sixth,
}

impl Accuracy {
    /// The neighbours read on each side.
    pub fn radius(self) -> usize {
        self.weights().0.len()
    }

    /// Of the neighbours at distance 1, 2, ..: in the first derivative, and in the second.
    pub(super) fn weights(self) -> (&'static [f64], &'static [f64]) {
        match self {
            Self::Second => (&[0.5], &[1.0]),
            Self::Fourth => (&[8.0 / 12.0, -1.0 / 12.0], &[16.0 / 12.0, -1.0 / 12.0]),
            Self::Sixth => (
                &[45.0 / 60.0, -9.0 / 60.0, 1.0 / 60.0],
                &[270.0 / 180.0, -27.0 / 180.0, 2.0 / 180.0],
            ),
        }
    }
}
