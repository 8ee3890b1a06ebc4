//! The two precisions in which an approximate solve can work.

use crate::scalar::RealScalar;
use std::ops::AddAssign;

/// `f64`, or `f32` for numbers that are scaled to lie near 1. That halves the traffic with memory.
pub trait Precision: RealScalar + AddAssign + Default {
    /// Zero.
    const ZERO: Self;
    /// One.
    const ONE: Self;
    /// Far below the rounding of numbers near 1, and far above the subnormal ones, which are slow. It is zero for `f64`, which holds
    /// numbers of any size.
    const NEGLIGIBLE: Self;

    /// The nearest number, or zero for a negligible one.
    fn narrow(x: f64) -> Self;

    /// The same number.
    fn wide(self) -> f64;
}

impl Precision for f64 {
    const ZERO: f64 = 0.0;
    const ONE: f64 = 1.0;
    const NEGLIGIBLE: f64 = 0.0;

    #[inline(always)]
    fn narrow(x: f64) -> f64 {
        x
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }
}

impl Precision for f32 {
    const ZERO: f32 = 0.0;
    const ONE: f32 = 1.0;
    const NEGLIGIBLE: f32 = 1e-18;

    #[inline(always)]
    fn narrow(x: f64) -> f32 {
        if (x as f32).abs() < Self::NEGLIGIBLE { 0.0 } else { x as f32 }
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        f64::from(self)
    }
}
