//! Shorthands for the operations of [`Vector`].

use simi_core::Vector;
use simi_core::kernel::fold_blocks;

pub(crate) trait State: Vector<Scalar = f64> {
    /// `self = keep * self + Σ c x`.
    #[inline]
    fn blend<const N: usize>(&mut self, keep: f64, terms: [(f64, &Self); N]) {
        self.accumulate(keep, terms.iter().copied());
    }

    #[inline]
    fn copy(&mut self, source: &Self) {
        self.blend(0.0, [(1.0, source)]);
    }

    /// Whether `holds` is true on every rank.
    fn everywhere(&self, holds: bool) -> bool {
        let mut failures = [f64::from(!holds)];
        self.sum_over_ranks(&mut failures);
        failures[0] == 0.0
    }

    /// The local part of the squared Euclidean norm.
    #[cfg(feature = "fft")]
    fn local_square(&self) -> f64 {
        let mut sum = [0.0];
        self.add_inner_products(std::iter::once(self), &mut sum);
        sum[0]
    }
}

impl<V: Vector<Scalar = f64>> State for V {}

/// Whether no element is a NaN or an infinity. It has no branch, so that it is vectorised.
#[inline(always)]
pub(crate) fn all_finite(x: &[f64]) -> bool {
    x.iter().fold(true, |all, x| all & x.is_finite())
}

/// The same for whole fields, on threads.
pub(crate) fn fields_are_finite(x: &[f64]) -> bool {
    fold_blocks::<f64, _, 0>(
        x.len(),
        [],
        1,
        #[inline(always)]
        |block, []| all_finite(&x[block]),
        |a, b| a && b,
    )
}
