//! The operations of [`Vector`] on contiguous data.
//!
//! Short vectors are handled inline, where a constant length and constant weights fold away. Long
//! ones go in strips that stay in registers across all terms, so memory is passed over once.
//! Loops are plain `for`: an iterator adaptor that is not inlined loses the wide instructions.

use super::terms::Rule;
use super::{Contiguous, Operand, Real, Term, Weights};
use crate::kernel::fold_blocks;
use crate::scalar::{Scalar, quotient, square};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use smallvec::SmallVec;
use std::array::from_fn;
use std::borrow::Cow;
use std::ops::Range;

const SHORT: usize = 16;
const STRIP: usize = 32;
/// For a pass that holds two sums at once. Wider strips overflow the sixteen registers of AVX2.
const HALF: usize = 16;
/// The partial sums that a pass carries from strip to strip.
const LANES: usize = 8;

/// Room for every term of the largest scheme, so that a step does not allocate.
type List<T> = SmallVec<[T; 64]>;

struct Input<'a, T: Scalar, const K: usize> {
    data: Cow<'a, [T]>,
    operand: Operand,
    weights: [Option<T::Real>; K],
}

fn gather<'a, V: Contiguous + 'a, const K: usize>(
    terms: impl Iterator<Item = Term<'a, V, K>>,
    inputs: &mut List<Input<'a, V::Scalar, K>>,
) {
    terms.filter(|term| term.weights().iter().any(Option::is_some)).for_each(|term| {
        let data = term.vector().elements();
        inputs.push(Input { data, operand: term.operand(), weights: term.weights() });
    });
}

#[inline(always)]
fn strip<T, const N: usize>(data: &[T], at: usize) -> &[T; N] {
    data[at..].first_chunk().expect("vectors have the same extent")
}

/// Runs `$body` with `$at` at each strip of `$range`, then at each element left, `$n` at a time.
macro_rules! strips {
    ($range:expr, |$at:ident, $n:ident| $body:expr) => {
        strips!(STRIP, $range, |$at, $n| $body)
    };
    ($width:ident, $range:expr, |$at:ident, $n:ident| $body:expr) => {{
        let Range { start, end } = $range;
        let whole = end - (end - start) % $width;
        for $at in (start..whole).step_by($width) {
            const $n: usize = $width;
            $body
        }
        for $at in whole..end {
            const $n: usize = 1;
            $body
        }
    }};
}

/// Unrolls a loop over the outputs. Left to itself, the compiler vectorises across them, with gathers.
/// The conditions are constants, so that no code is made for outputs that are not there.
macro_rules! each_output {
    (|$k:ident in $count:ident| $body:expr) => {
        each_output!(|$k in $count| $body, 0 1 2 3)
    };
    (|$k:ident in $count:ident| $body:expr, $($index:literal)*) => {
        $(if const { $index < $count } {
            let $k = const { if $index < $count { $index } else { 0 } };
            $body
        })*
        if const { $count > 4 } {
            for $k in 4..$count { $body }
        }
    };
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
        if G == 1 && input.weights[first].is_none() {
            continue;
        }
        let mut x: [T; N] = *strip(&input.data, at);
        if input.operand == Operand::Difference {
            for i in 0..N {
                x[i] = x[i] - base[i];
            }
        }
        each_output!(|k in G| if let Some(weight) = input.weights[first + k] {
            for i in 0..N {
                sums[k][i] = sums[k][i] + x[i].times(weight);
            }
        });
    }
    sums
}

#[inline(always)]
fn fold_lanes<T: Copy, const N: usize>(
    lanes: &mut [T; LANES],
    strip: &[T; N],
    fold: impl Fn(T, T) -> T,
) {
    for first in 0..N.div_ceil(LANES) {
        for i in 0..LANES.min(N) {
            lanes[i] = fold(lanes[i], strip[first * LANES + i]);
        }
    }
}

#[inline(always)]
fn short_sums<'a, V: Contiguous + 'a, const K: usize>(
    base: &[V::Scalar],
    terms: impl Iterator<Item = Term<'a, V, K>>,
) -> [[V::Scalar; SHORT]; K] {
    // Adding to -0 changes no bit, so the compiler drops the first addition.
    let mut sums = [[-V::Scalar::zero(); SHORT]; K];
    for term in terms {
        let (x, weights) = (term.vector().elements(), term.weights());
        each_output!(|k in K| if let Some(weight) = weights[k] {
            for i in 0..base.len() {
                let x = if term.operand() == Operand::Value { x[i] } else { x[i] - base[i] };
                sums[k][i] = sums[k][i] + x.times(weight);
            }
        });
    }
    sums
}

/// Zero for a finite number and NaN otherwise, without a branch.
#[inline(always)]
fn taint<T: Scalar>(x: T) -> T {
    x.times(Zero::zero())
}

#[inline(always)]
fn total<T: Copy + Zero>(lanes: &[T]) -> T {
    lanes.iter().copied().reduce(|sum, lane| sum + lane).unwrap_or_else(T::zero)
}

#[inline(always)]
pub fn combine<'a, V: Contiguous + 'a, const K: usize>(
    out: [&mut V; K],
    base: &V,
    terms: impl Iterator<Item = Term<'a, V, K>>,
) -> bool {
    let base = base.elements();
    if base.len() > SHORT {
        let mut inputs = List::new();
        gather(terms, &mut inputs);
        return combine_long(out.map(V::elements_mut), &base, &inputs);
    }
    let (mut out, sums) = (out.map(V::elements_mut), short_sums(&base, terms));
    let mut lanes = [-V::Scalar::zero(); SHORT];
    for (out, sum) in out.iter_mut().zip(&sums) {
        for i in 0..base.len() {
            out[i] = base[i] + sum[i];
            lanes[i] = lanes[i] + taint(out[i]);
        }
    }
    !total(&lanes[..base.len()]).is_nan()
}

fn combine_long<T: Scalar, const K: usize>(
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
            strips!(HALF, range, |at, N| {
                let base: &[T; N] = strip(base, at);
                let sums = strip_sums::<T, K, K, N>(base, inputs, 0, at);
                for (out, sum) in out.iter_mut().zip(&sums) {
                    let mut result = *sum;
                    for i in 0..N {
                        result[i] = base[i] + result[i];
                    }
                    // Zero stays zero until it meets a number that is not finite.
                    fold_lanes(&mut check, &result, |check, x| check * x);
                    out[at - first..][..N].copy_from_slice(&result);
                }
            });
            !total(std::hint::black_box(&check)).is_nan()
        },
        |a, b| a && b,
    )
}

#[inline(always)]
pub fn weighted_squares<'a, V: Contiguous + 'a, const K: usize>(
    base: &V,
    terms: impl Iterator<Item = Term<'a, V, K>>,
    weights: Weights<'_, V>,
) -> [Real<V>; K] {
    let (base, rule) = (base.elements(), weights.rule());
    let components = weights.components().map(V::elements);
    if base.len() > SHORT {
        let mut inputs = List::new();
        gather(terms, &mut inputs);
        return weighted_squares_long(&base, &inputs, rule, components.as_deref());
    }
    let (sums, mut squares) = (short_sums(&base, terms), [Real::<V>::zero(); K]);
    for i in 0..base.len() {
        let component = components.as_ref().map_or(Zero::zero(), |c| c[i]);
        let inverse = Float::recip(rule.scale(base[i], component));
        for k in 0..K {
            squares[k] = squares[k] + square(sums[k][i].times(inverse));
        }
    }
    squares
}

fn weighted_squares_long<T: Scalar, const K: usize>(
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
            strips!(range, |at, N| {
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
                        squares[i] = square(sum[i].times(inverse[i]));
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

#[inline(always)]
pub fn accumulate<'a, V: Contiguous + 'a>(
    out: &mut V,
    keep: V::Scalar,
    terms: impl Iterator<Item = (V::Scalar, &'a V)>,
) {
    let out = out.elements_mut();
    if out.len() > SHORT {
        let mut inputs = List::new();
        terms.for_each(|(c, x)| inputs.push((c, x.elements())));
        return accumulate_long(out, keep, &inputs);
    }
    // As in `short_sums`, a sum starts from -0, unless it has no terms.
    let start = if terms.size_hint().0 > 0 { -V::Scalar::zero() } else { Zero::zero() };
    for x in out.iter_mut() {
        *x = if keep.is_zero() { start } else { keep * *x };
    }
    for (c, x) in terms {
        let x = x.elements();
        for i in 0..out.len() {
            out[i] = out[i] + c * x[i];
        }
    }
}

fn accumulate_long<T: Scalar>(out: &mut [T], keep: T, inputs: &[(T, Cow<'_, [T]>)]) {
    fold_blocks(
        out.len(),
        [out],
        STRIP,
        #[inline(always)]
        |range, [out]| {
            let first = range.start;
            strips!(range, |at, N| {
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
                out[at - first..][..N].copy_from_slice(&sum);
            });
        },
        |(), ()| (),
    );
}

#[inline(always)]
pub fn divide_shifted<V: Contiguous>(out: &mut V, gamma: Real<V>, diagonal: &V) {
    let (out, diagonal) = (out.elements_mut(), diagonal.elements());
    crate::kernel::for_each_block(
        [out],
        STRIP,
        #[inline(always)]
        |start, [out]| {
            for (x, d) in out.iter_mut().zip(&diagonal[start..]) {
                *x = quotient(*x, V::Scalar::one() - d.times(gamma));
            }
        },
    );
}

#[inline(always)]
pub fn update_elements<V: Contiguous, const N: usize>(
    out: &mut V,
    inputs: [&V; N],
    rule: impl Fn(V::Scalar, [V::Scalar; N]) -> V::Scalar + Copy + Sync,
) {
    let (out, inputs) = (out.elements_mut(), inputs.map(V::elements));
    if out.len() <= SHORT {
        return update_block(out, pieces(&inputs, 0, out.len()), rule);
    }
    crate::kernel::for_each_block(
        [out],
        STRIP,
        #[inline(always)]
        |start, [out]| update_block(out, pieces(&inputs, start, out.len()), rule),
    );
}

/// Not a closure, which would be compiled again for every rule, with all the code of `map`.
#[inline(always)]
fn pieces<'a, T: Clone, const N: usize>(
    inputs: &'a [Cow<'_, [T]>; N],
    start: usize,
    len: usize,
) -> [&'a [T]; N] {
    let mut pieces = [&[][..]; N];
    for k in 0..N {
        pieces[k] = &inputs[k][start..][..len];
    }
    pieces
}

#[inline(always)]
fn update_block<T: Copy, const N: usize>(
    out: &mut [T],
    inputs: [&[T]; N],
    rule: impl Fn(T, [T; N]) -> T,
) {
    for i in 0..out.len() {
        let mut elements = [out[i]; N];
        for k in 0..N {
            elements[k] = inputs[k][i];
        }
        out[i] = rule(out[i], elements);
    }
}

#[inline(always)]
pub fn inner_product<T: Scalar>(conjugated: &[T], x: &[T]) -> T {
    if x.len() <= SHORT {
        return conjugated.iter().zip(x).fold(T::zero(), |sum, (c, x)| sum + c.conj() * *x);
    }
    sum_long(conjugated, x, |c, x| c.conj() * x)
}

/// Whether no element is a NaN or an infinity.
#[inline(always)]
pub fn all_finite<T: Scalar>(x: &[T]) -> bool {
    if x.len() <= SHORT {
        return !x.iter().fold(-T::zero(), |sum, x| sum + taint(*x)).is_nan();
    }
    !sum_long(x, x, |_, x| taint(x)).is_nan()
}

pub fn sum_long<T: Scalar>(a: &[T], b: &[T], term: impl Fn(T, T) -> T + Sync) -> T {
    fold_blocks::<T, _, 0>(
        b.len(),
        [],
        STRIP,
        #[inline(always)]
        |range, []| {
            let mut lanes = [T::zero(); STRIP];
            strips!(range, |at, N| {
                let (a, b): (&[T; N], &[T; N]) = (strip(a, at), strip(b, at));
                for i in 0..N {
                    lanes[i] = lanes[i] + term(a[i], b[i]);
                }
            });
            total(&lanes)
        },
        |a, b| a + b,
    )
}
