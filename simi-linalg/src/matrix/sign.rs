//! The sign of a determinant.

use crate::scalar::{Scalar, is_complex};
use num_traits::Zero;
use std::ops::Mul;

/// The sign of a [determinant](super::Matrix::determinant_sign).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sign {
    /// Above zero.
    Positive,
    /// Below zero.
    Negative,
}

impl Mul for Sign {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if self == other { Self::Positive } else { Self::Negative }
    }
}

impl Sign {
    /// `(-1)^count`.
    pub(super) fn of_count(count: usize) -> Self {
        if count.is_multiple_of(2) { Self::Positive } else { Self::Negative }
    }

    /// That of the product of real `factors`.
    pub(super) fn of_product<T: Scalar>(factors: impl Iterator<Item = T>) -> Option<Self> {
        (!is_complex::<T>())
            .then(|| Self::of_count(factors.filter(|x| x.re() < Zero::zero()).count()))
    }

    /// That of the permutation that takes each place to its image. A cycle of `k` places is `k - 1` exchanges.
    pub(super) fn of_permutation(mut images: Vec<usize>) -> Self {
        let mut exchanges = 0;
        for place in 0..images.len() {
            while images[place] != place {
                let image = images[place];
                images.swap(place, image);
                exchanges += 1;
            }
        }
        Self::of_count(exchanges)
    }
}
