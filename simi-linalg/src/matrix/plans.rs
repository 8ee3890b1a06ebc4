//! Planned FFTs.

use crate::precision::Precision;
use rustfft::{Fft, FftNum, FftPlanner};
use std::sync::Arc;

/// Forward and inverse.
pub type Pair<T> = [Arc<dyn Fft<T>>; 2];

/// A precision that has FFTs.
pub trait Transformable: FftNum + Precision {
    /// Those along each axis of a grid. It is not generic, or each crate with a `Pde` would compile all of the planner again.
    fn plan(shape: [usize; 3]) -> [Pair<Self>; 3];
}

fn plan<T: FftNum>(shape: [usize; 3]) -> [Pair<T>; 3] {
    let mut planner = FftPlanner::new();
    shape.map(|n| [planner.plan_fft_forward(n), planner.plan_fft_inverse(n)])
}

impl Transformable for f32 {
    #[inline(never)]
    fn plan(shape: [usize; 3]) -> [Pair<Self>; 3] {
        plan(shape)
    }
}

impl Transformable for f64 {
    #[inline(never)]
    fn plan(shape: [usize; 3]) -> [Pair<Self>; 3] {
        plan(shape)
    }
}
