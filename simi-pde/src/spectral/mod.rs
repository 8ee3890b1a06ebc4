//! Pseudo-spectral problems on periodic grids: `û' = A û + N(t, û)`, with a diagonal `A`.

mod factor;
mod fourier;
mod symbol;

pub use factor::IntegratingFactor;
pub use fourier::Fourier;
pub use symbol::Symbol;

use simi_core::kernel::for_each_block;
use simi_core::num_complex::Complex64 as C;

/// Replaces each mode of `out` by `rule(itself, its elements of a and b)`.
#[inline(always)]
fn update<A: Copy + Sync, B: Copy + Sync>(
    out: &mut [C],
    (a, b): (&[A], &[B]),
    rule: impl Fn(C, A, B) -> C + Sync + Copy,
) {
    for_each_block(
        [out],
        1,
        #[inline(always)]
        move |start, [out]| {
            let rule = rule;
            for ((out, &a), &b) in out.iter_mut().zip(&a[start..]).zip(&b[start..]) {
                *out = rule(*out, a, b);
            }
        },
    );
}
