//! How far a condition may miss.

use crate::Rational;
use num_traits::{Signed, Zero};

/// How far a sum may miss its value, relative to the sum of the magnitudes of its terms.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tolerance(pub(crate) Rational);

impl Tolerance {
    /// Nothing is rounded.
    pub fn exact() -> Self {
        Self(Rational::zero())
    }

    /// Admits a relative miss of `|bound|`.
    pub fn relative(bound: &Rational) -> Self {
        Self(bound.abs())
    }

    pub(crate) fn admits(&self, miss: &Rational, magnitude: &Rational) -> bool {
        miss.abs() <= &self.0 * magnitude
    }
}
