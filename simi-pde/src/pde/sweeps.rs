//! Passes over whole fields, whose results depend on neither the threads nor the instructions.

use super::rows::RUN;
use simi_core::kernel::fold_blocks;
use simi_linalg::multigrid::Ring;
use simi_linalg::multigrid::couplings::fields;
use simi_linalg::precision::Precision;
use std::ops::Range;

/// The least and the largest of some numbers.
pub(crate) type Interval = [f64; 2];

#[inline(always)]
pub(crate) fn hull<T: PartialOrd + Copy>(a: [T; 2], b: [T; 2]) -> [T; 2] {
    [if b[0] < a[0] { b[0] } else { a[0] }, if b[1] > a[1] { b[1] } else { a[1] }]
}

/// The least size of a number in it.
pub(crate) fn least([low, high]: Interval) -> f64 {
    low.max(-high).max(0.0)
}

/// The largest.
pub(crate) fn magnitude([low, high]: Interval) -> f64 {
    high.max(-low)
}

#[inline(always)]
pub(crate) fn range<T: Precision>(numbers: &[T]) -> Interval {
    let ((whole, rest), none) = (numbers.as_chunks::<16>(), [T::max_value(), T::min_value()]);
    let [mut low, mut high] = none.map(|end| [end; 16]);
    for x in whole {
        for k in 0..16 {
            [low[k], high[k]] = hull([low[k], high[k]], [x[k]; 2]);
        }
    }
    rest.iter()
        .map(|&x| [x; 2])
        .chain((0..16).map(|k| [low[k], high[k]]))
        .fold(none, hull)
        .map(T::wide)
}

/// That of each field, over all ranks.
pub(crate) fn ranges<T: Precision, const N: usize>(vector: &[T], ring: &dyn Ring) -> [Interval; N] {
    let mut ends = fields::<N, _>(vector).map(|field| {
        let [low, high] = fold_blocks::<T, _, 0>(
            field.len(),
            [],
            RUN,
            #[inline(always)]
            |part, []| range(&field[part]),
            hull,
        );
        [-low, high]
    });
    ring.most(ends.as_flattened_mut());
    ends.map(|[low, high]| [-low, high])
}

/// This rank's sum of `len` terms. `add(indices, lanes)` adds some of them, each to a lane of its own.
#[inline(always)]
pub(crate) fn total(len: usize, add: impl Fn(Range<usize>, &mut [f64]) + Sync) -> f64 {
    fold_blocks::<f64, _, 0>(
        len,
        [],
        RUN,
        #[inline(always)]
        |part, []| {
            let mut lanes = [0.0; RUN];
            for start in part.clone().step_by(RUN) {
                let len = RUN.min(part.end - start);
                add(start..start + len, &mut lanes[..len]);
            }
            lanes[..RUN.min(part.len())].iter().sum()
        },
        |a, b| a + b,
    )
}

/// Replaces each element of `out` by `rule(itself, that of x)`.
#[inline(always)]
pub(crate) fn update<T: Send + Copy, X: Sync + Copy>(
    out: &mut [T],
    x: &[X],
    rule: impl Fn(T, X) -> T + Sync + Copy,
) {
    simi_core::kernel::for_each_block(
        [out],
        1,
        #[inline(always)]
        move |start, [out]| {
            let rule = rule;
            for (out, &x) in out.iter_mut().zip(&x[start..]) {
                *out = rule(*out, x);
            }
        },
    );
}
