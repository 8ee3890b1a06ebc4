//! The passes over long vectors, with the widest instructions and, on large data, threads.

use super::strips::{add_term, taint, total};
use super::terms::Rule;
use super::{Contiguous, Operand, Term};
use crate::kernel::fold_blocks;
use crate::scalar::{Scalar, is_complex, square};
use crate::short::{strip, strips};
use num_traits::{Float, Zero};
use smallvec::SmallVec;
use std::array::from_fn;
use std::borrow::Cow;

pub const STRIP: usize = 32;
/// For a pass that holds two sums at once. Wider strips overflow the sixteen registers of AVX2.
const HALF: usize = 16;
/// The partial sums that a pass carries from strip to strip, and the strips after the last whole one.
const LANES: usize = 8;

/// Capacity for every term of the largest scheme, so that a step does not allocate.
pub type List<T> = SmallVec<[T; 64]>;

/// Runs `$body` on the whole strips of `$width` in `$range`, and on narrower ones for the rest.
macro_rules! wide_strips {
    ($width:ident, $range:expr, |$at:ident, $n:ident, $done:ident| $body:expr) => {{
        let whole = $range.end - $range.len() % $width;
        for $at in ($range.start..whole).step_by($width) {
            const $n: usize = $width;
            let $done = 0;
            $body
        }
        strips!(LANES, whole..$range.end, |$at, $n, $done| $body)
    }};
}

pub struct Input<'a, T: Scalar, const K: usize> {
    data: Cow<'a, [T]>,
    operand: Operand,
    weights: [Option<T::Real>; K],
}

pub fn gather<'a, V: Contiguous + 'a, const K: usize>(
    terms: impl Iterator<Item = Term<'a, V, K>>,
    inputs: &mut List<Input<'a, V::Scalar, K>>,
) {
    terms.filter(|term| term.weights().iter().any(Option::is_some)).for_each(|term| {
        let data = term.vector().elements();
        inputs.push(Input { data, operand: term.operand(), weights: term.weights() });
    });
}

/// The sums of `G` outputs, from the `first` on.
#[inline(always)]
fn strip_sums<T: Scalar, const K: usize, const G: usize, const N: usize>(
    base: &[T; N],
    inputs: &[Input<'_, T, K>],
    first: usize,
    at: usize,
) -> [[T; N]; G] {
    let mut sums = [[T::zero(); N]; G];
    for input in inputs {
        if G > 1 || input.weights[first].is_some() {
            add_term(
                &mut sums,
                (input.operand, &input.weights[first..]),
                *strip(&input.data, at),
                base,
            );
        }
    }
    sums
}

#[inline(always)]
fn fold_lanes<T: Copy, const N: usize>(
    lanes: &mut [T; LANES],
    strip: &[T; N],
    fold: impl Fn(T, T) -> T,
) {
    for first in 0..N / LANES {
        for i in 0..LANES {
            lanes[i] = fold(lanes[i], strip[first * LANES + i]);
        }
    }
}

pub fn combine<T: Scalar, const K: usize>(
    out: [&mut [T]; K],
    base: &[T],
    inputs: &[Input<'_, T, K>],
) -> bool {
    fold_blocks(
        base.len(),
        out,
        STRIP,
        #[inline(always)]
        |range, mut out| {
            let (first, mut check) = (range.start, [T::zero(); LANES]);
            wide_strips!(HALF, range, |at, N, _done| {
                let base: &[T; N] = strip(base, at);
                let sums = strip_sums::<T, K, K, N>(base, inputs, 0, at);
                for (out, sum) in out.iter_mut().zip(&sums) {
                    let mut result = *sum;
                    for i in 0..N {
                        result[i] = base[i] + result[i];
                    }
                    // Zero stays zero until it meets a number that is not finite.
                    fold_lanes(&mut check, &result, |check, x| {
                        if is_complex::<T>() { check + taint(x) } else { check * x }
                    });
                    out[at - first..][..N].copy_from_slice(&result);
                }
            });
            !total(std::hint::black_box(&check)).is_nan()
        },
        |a, b| a && b,
    )
}

pub(super) fn weighted_squares<T: Scalar, const K: usize>(
    base: &[T],
    inputs: &[Input<'_, T, K>],
    rule: Rule<T::Real>,
    components: Option<&[T]>,
) -> [T::Real; K] {
    fold_blocks::<T, _, 0>(
        base.len(),
        [],
        STRIP,
        #[inline(always)]
        |range, []| {
            let mut lanes = [[T::Real::zero(); LANES]; K];
            wide_strips!(STRIP, range, |at, N, done| {
                let (base, zeros): (&[T; N], _) = (strip(base, at), [T::zero(); N]);
                let component = components.map_or(&zeros, |c| strip(c, at));
                let mut inverse = [T::Real::zero(); N];
                for i in 0..N {
                    inverse[i] = Float::recip(rule.scale(base[i], component[i]));
                }
                for (k, lanes) in lanes.iter_mut().enumerate() {
                    let [sum] = strip_sums(base, inputs, k, at);
                    let mut squares = inverse;
                    for i in 0..N {
                        let square = square(sum[i].times(inverse[i]));
                        squares[i] = if i < done { Zero::zero() } else { square };
                    }
                    fold_lanes(lanes, &squares, |lane, x| lane + x);
                }
            });
            // Otherwise the compiler pairs the totals, and lays its vectors across them.
            std::hint::black_box(&mut lanes).each_ref().map(|lanes| total(lanes))
        },
        |a, b| from_fn(|k| a[k] + b[k]),
    )
}

pub fn accumulate<T: Scalar>(out: &mut [T], keep: T, inputs: &[(T, Cow<'_, [T]>)]) {
    fold_blocks(
        out.len(),
        [out],
        STRIP,
        #[inline(always)]
        |range, [out]| {
            let first = range.start;
            wide_strips!(STRIP, range, |at, N, done| {
                let mut sum = [T::zero(); N];
                if !keep.is_zero() {
                    let old: &[T; N] = strip(out, at - first);
                    for i in 0..N {
                        sum[i] = keep * old[i];
                    }
                }
                for (c, x) in inputs {
                    let x: &[T; N] = strip(x, at);
                    for i in 0..N {
                        sum[i] = sum[i] + *c * x[i];
                    }
                }
                out[at - first..][done..N].copy_from_slice(&sum[done..]);
            });
        },
        |(), ()| (),
    );
}

pub fn sum<T: Scalar>(a: &[T], b: &[T], term: impl Fn(T, T) -> T + Sync) -> T {
    if b.len() < LANES {
        return a.iter().zip(b).fold(T::zero(), |sum, (&a, &b)| sum + term(a, b));
    }
    fold_blocks::<T, _, 0>(
        b.len(),
        [],
        STRIP,
        #[inline(always)]
        |range, []| {
            let mut lanes = [T::zero(); STRIP];
            wide_strips!(STRIP, range, |at, N, done| {
                let (a, b): (&[T; N], &[T; N]) = (strip(a, at), strip(b, at));
                for i in 0..N {
                    lanes[i] = lanes[i] + if i < done { T::zero() } else { term(a[i], b[i]) };
                }
            });
            total(&lanes)
        },
        |a, b| a + b,
    )
}
