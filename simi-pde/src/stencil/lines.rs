//! An approximate solve with a stencil, one axis at a time.
//!
//! Along an axis, `I - γ` times the second-order differences is tridiagonal with constant entries.
//! Away from the ends it is the product of two first-order recursions, one in each direction.

use simi_core::{RealScalar, Scalar, kernel};

/// `x[i] ← gain x[i] + forward x[i-1]` going up, then `x[i] ← x[i] + backward x[i+1]` going down.
#[derive(Clone, Copy)]
pub(crate) struct Recursions<R> {
    gain: R,
    forward: R,
    backward: R,
}

impl<R: RealScalar> Recursions<R> {
    /// For `I - (diffusion δ² + drift δ)`, where the differences have a spacing of 1.
    pub fn new(diffusion: f64, drift: f64) -> Self {
        // Where the drift dominates, this is the upwind difference, whose recursions are stable.
        let diffusion = diffusion.max(0.5 * drift.abs());
        let (below, above) = (diffusion - 0.5 * drift, diffusion + 0.5 * drift);
        let pivot = 0.5 + diffusion + 0.5 * (1.0 + 4.0 * diffusion + drift * drift).sqrt();
        let [gain, forward, backward] = [1.0, below, above].map(|entry| R::of(entry / pivot));
        Self { gain, forward, backward }
    }

    /// Solves along an axis of `n` nodes that lie `stride` apart.
    pub fn solve<T: Scalar<Real = R>>(self, field: &mut [T], n: usize, stride: usize) {
        if stride > 1 {
            kernel::for_each_block(
                [field],
                n * stride,
                #[inline(always)]
                |_, [block]| {
                    for slab in block.chunks_exact_mut(n * stride) {
                        self.across(slab, stride);
                    }
                },
            );
        } else {
            kernel::for_each_block([field], LINES * n, |_, [block]| {
                let mut groups = block.chunks_exact_mut(LINES * n);
                groups.by_ref().for_each(|lines| self.along::<T, LINES>(lines, n));
                groups
                    .into_remainder()
                    .chunks_exact_mut(n)
                    .for_each(|line| self.along::<T, 1>(line, n));
            });
        }
    }

    #[inline(always)]
    fn across<T: Scalar<Real = R>>(self, slab: &mut [T], stride: usize) {
        for x in &mut slab[..stride] {
            *x = x.times(self.gain);
        }
        for at in (stride..slab.len()).step_by(stride) {
            let (done, rest) = slab.split_at_mut(at);
            for (x, before) in rest.iter_mut().zip(&done[at - stride..]) {
                *x = x.times(self.gain) + before.times(self.forward);
            }
        }
        for at in (stride..slab.len()).step_by(stride).rev() {
            let (rest, done) = slab.split_at_mut(at);
            for (x, after) in rest[at - stride..].iter_mut().zip(&*done) {
                *x = *x + after.times(self.backward);
            }
        }
    }

    /// Kept apart from the wide instructions, with which the compiler would gather across lines.
    #[inline(never)]
    fn along<T: Scalar<Real = R>, const L: usize>(self, lines: &mut [T], n: usize) {
        let mut lines = lines.chunks_exact_mut(n);
        let mut lines: [_; L] = std::array::from_fn(|_| &mut lines.next().unwrap_or_default()[..n]);
        let mut carried = [T::zero(); L];
        for i in 0..n {
            for (line, carried) in lines.iter_mut().zip(&mut carried) {
                *carried = line[i].times(self.gain) + carried.times(self.forward);
                line[i] = *carried;
            }
        }
        carried = [T::zero(); L];
        for i in (0..n).rev() {
            for (line, carried) in lines.iter_mut().zip(&mut carried) {
                *carried = line[i] + carried.times(self.backward);
                line[i] = *carried;
            }
        }
    }
}

/// The contiguous lines that advance together, to hide the latency of each one's recursion.
const LINES: usize = 6;
