//! The operations of [`Vector`](super::Vector) on contiguous data.
//!
//! Short vectors are handled inline, where constant weights fold away, and so does the length of an array. The rest go
//! to [`long`].

use super::long::{self, List, STRIP, gather};
use super::strips::{add_term, taint, total};
use super::{Contiguous, Operand, Real, Term, Weights};
use crate::scalar::{Scalar, quotient, square};
use crate::short::{strip, strips};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use std::borrow::Cow;

/// Up to this length, a call to the wide instructions costs more than they save.
const SHORT: usize = 32;
/// The strips of a short vector whose length is not a constant.
const NARROW: usize = 4;

/// Runs `$body` on the strips of a short vector of type `V`.
macro_rules! short_strips {
    ($len:expr, |$at:ident, $n:ident, $done:ident| $body:expr) => {
        if $len < NARROW {
            strips!(1, 0..$len, |$at, $n, $done| $body)
        } else {
            strips!(NARROW, 0..$len, |$at, $n, $done| $body)
        }
    };
}

/// Whether the elements are on the heap, and so their number is not a constant.
const fn is_on_heap<V>() -> bool {
    std::mem::needs_drop::<V>()
}

#[inline(always)]
fn strip_sums<'a, V: Contiguous + 'a, const K: usize, const N: usize>(
    base: &[V::Scalar; N],
    terms: impl Iterator<Item = Term<'a, V, K>>,
    at: usize,
) -> [[V::Scalar; N]; K] {
    // Adding to -0 changes no bit, so the compiler drops the first addition.
    let mut sums = [[-V::Scalar::zero(); N]; K];
    for term in terms {
        add_term(
            &mut sums,
            (term.operand(), &term.weights()),
            *strip(&term.vector().elements(), at),
            base,
        );
    }
    sums
}

/// The same for a whole array, whose loops unroll.
#[inline(always)]
fn array_sums<'a, V: Contiguous + 'a, const K: usize>(
    base: &[V::Scalar],
    terms: impl Iterator<Item = Term<'a, V, K>>,
) -> [[V::Scalar; SHORT]; K] {
    let mut sums = [[-V::Scalar::zero(); SHORT]; K];
    for term in terms {
        let (x, weights) = (term.vector().elements(), term.weights());
        crate::unrolled!(|k in K| if let Some(weight) = weights[k] {
            for i in 0..base.len() {
                let x = if term.operand() == Operand::Value { x[i] } else { x[i] - base[i] };
                sums[k][i] = sums[k][i] + x.times(weight);
            }
        });
    }
    sums
}

#[inline(always)]
pub fn combine<'a, V: Contiguous + 'a, const K: usize>(
    out: [&mut V; K],
    base: &V,
    terms: impl Iterator<Item = Term<'a, V, K>> + Clone,
) -> bool {
    let (base, mut out) = (base.elements(), out.map(V::elements_mut));
    if base.len() > SHORT {
        let mut inputs = List::new();
        gather(terms, &mut inputs);
        return long::combine(out, &base, &inputs);
    }
    if const { is_on_heap::<V>() } {
        let mut lanes = [V::Scalar::zero(); NARROW];
        short_strips!(base.len(), |at, N, _done| {
            let base: &[_; N] = strip(&base, at);
            let mut sums = strip_sums(base, terms.clone(), at);
            crate::unrolled!(|k in K| {
                for i in 0..N {
                    sums[k][i] = base[i] + sums[k][i];
                    lanes[i] = lanes[i] + taint(sums[k][i]);
                }
                out[k][at..][..N].copy_from_slice(&sums[k]);
            });
        });
        return !total(&lanes).is_nan();
    }
    let (sums, mut lanes) = (array_sums(&base, terms), [-V::Scalar::zero(); SHORT]);
    for (out, sum) in out.iter_mut().zip(&sums) {
        for i in 0..base.len() {
            out[i] = base[i] + sum[i];
            lanes[i] = lanes[i] + taint(out[i]);
        }
    }
    !total(&lanes[..base.len()]).is_nan()
}

#[inline(always)]
pub fn weighted_squares<'a, V: Contiguous + 'a, const K: usize>(
    base: &V,
    terms: impl Iterator<Item = Term<'a, V, K>> + Clone,
    weights: Weights<'_, V>,
) -> [Real<V>; K] {
    let (base, rule) = (base.elements(), weights.rule());
    let components = weights.components().map(V::elements);
    if base.len() > SHORT {
        let mut inputs = List::new();
        gather(terms, &mut inputs);
        return long::weighted_squares(&base, &inputs, rule, components.as_deref());
    }
    let mut squares = [Real::<V>::zero(); K];
    if const { is_on_heap::<V>() } {
        short_strips!(base.len(), |at, N, done| {
            let (base, zeros): (&[_; N], _) = (strip(&base, at), [V::Scalar::zero(); N]);
            let component = components.as_ref().map_or(&zeros, |c| strip(c, at));
            let (sums, mut inverse) = (strip_sums(base, terms.clone(), at), [Real::<V>::zero(); N]);
            for i in 0..N {
                inverse[i] = Float::recip(rule.scale(base[i], component[i]));
            }
            for i in 0..N {
                if i >= done {
                    crate::unrolled!(|k in K| squares[k] = squares[k] + square(sums[k][i].times(inverse[i])));
                }
            }
        });
        return squares;
    }
    let sums = array_sums(&base, terms);
    for i in 0..base.len() {
        let component = components.as_ref().map_or(Zero::zero(), |c| c[i]);
        let inverse = Float::recip(rule.scale(base[i], component));
        for k in 0..K {
            squares[k] = squares[k] + square(sums[k][i].times(inverse));
        }
    }
    squares
}

#[inline(always)]
pub fn accumulate<'a, V: Contiguous + 'a>(
    out: &mut V,
    keep: V::Scalar,
    terms: impl Iterator<Item = (V::Scalar, &'a V)> + Clone,
) {
    let out = out.elements_mut();
    if out.len() > SHORT {
        let mut inputs = List::new();
        terms.for_each(|(c, x)| inputs.push((c, x.elements())));
        return long::accumulate(out, keep, &inputs);
    }
    // As in `strip_sums`, a sum starts from -0, unless it has no terms.
    let start = if terms.size_hint().0 > 0 { -V::Scalar::zero() } else { Zero::zero() };
    if const { is_on_heap::<V>() } && terms.size_hint().1.is_some_and(|most| most <= NARROW) {
        for (i, out) in out.iter_mut().enumerate() {
            let mut sum = if keep.is_zero() { start } else { keep * *out };
            for (c, x) in terms.clone() {
                sum = sum + c * x.elements()[i];
            }
            *out = sum;
        }
        return;
    }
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
    long::sum(conjugated, x, |c, x| c.conj() * x)
}

/// Whether no element is a NaN or an infinity.
#[inline(always)]
pub fn all_finite<T: Scalar>(x: &[T]) -> bool {
    if x.len() <= SHORT {
        return !x.iter().fold(-T::zero(), |sum, x| sum + taint(*x)).is_nan();
    }
    !long::sum(x, x, |_, x| taint(x)).is_nan()
}
