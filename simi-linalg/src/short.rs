//! Loops over one line of a grid. The compiler's own would leave up to half of so few elements to scalar code.

use std::hint::select_unpredictable;

/// The elements that [`zip`] holds in registers.
const WIDTH: usize = 16;

/// The `N` elements from `at` on.
#[inline(always)]
pub(crate) fn strip<T, const N: usize>(data: &[T], at: usize) -> &[T; N] {
    data[at..].first_chunk().expect("vectors have the same extent")
}

/// Runs `$body` with `$at` at each strip of `$n` elements in `$range`, which holds at least one. The last is moved
/// back to fit, and its first `$done` elements have then been seen already.
macro_rules! strips {
    ($width:expr, $range:expr, |$at:ident, $n:ident, $done:ident| $body:expr) => {{
        const $n: usize = $width;
        let std::ops::Range { start: mut next, end } = $range;
        while next < end {
            let $at = next.min(end - $n);
            let $done = next - $at;
            $body;
            next += $n;
        }
    }};
}
pub(crate) use strips;

/// Replaces each element of `out` by `rule(itself, those of the inputs)`. The rule must be short.
#[inline(always)]
pub fn zip<T: Copy, X: Copy, const K: usize>(
    out: &mut [T],
    mut inputs: [&[X]; K],
    rule: impl Fn(T, [X; K]) -> T,
) {
    let len = out.len();
    for input in &mut inputs {
        *input = &input[..len];
    }
    if cfg!(debug_assertions) || len < WIDTH {
        for m in 0..len {
            let (mut x, mut k) = ([inputs[0][m]; K], 1);
            while k < K {
                (x[k], k) = (inputs[k][m], k + 1);
            }
            out[m] = rule(out[m], x);
        }
        return;
    }
    strips!(WIDTH, 0..len, |at, N, done| {
        let (mut given, mut found) = ([*strip::<X, N>(inputs[0], at); K], *strip::<T, N>(out, at));
        for k in 1..K {
            given[k] = *strip(inputs[k], at);
        }
        for m in 0..N {
            let mut x = [given[0][m]; K];
            for k in 1..K {
                x[k] = given[k][m];
            }
            let new = rule(found[m], x);
            found[m] = select_unpredictable(m as i32 >= done as i32, new, found[m]);
        }
        out[at..][..N].copy_from_slice(&found);
    });
}

/// A loop up to a small constant, written out. Left to itself, the compiler vectorises across it with gathers, or unrolls it too late to
/// drop the checks of bounds in the loop around it. The conditions are constants, so that no code is made for rounds that are not there.
#[doc(hidden)]
#[macro_export]
macro_rules! unrolled {
    (|$k:ident in $count:ident| $body:expr) => {
        $crate::unrolled!(|$k in $count| $body, 0 1 2 3)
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
