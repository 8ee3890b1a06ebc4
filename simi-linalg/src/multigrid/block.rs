//! The small matrices that couple the fields of two nodes.

use crate::precision::Precision;
use std::array::from_fn;

/// Row by row.
pub type Block<const N: usize, T = f64> = [[T; N]; N];

/// Numbers as the fields of nodes.
#[inline(always)]
pub fn nodes<const N: usize, T: Precision>(numbers: &[T]) -> &[[T; N]] {
    numbers.as_chunks().0
}

/// As [`nodes`].
#[inline(always)]
pub fn nodes_mut<const N: usize, T: Precision>(numbers: &mut [T]) -> &mut [[T; N]] {
    numbers.as_chunks_mut().0
}

/// Numbers as blocks.
#[inline(always)]
pub fn blocks<const N: usize, T: Precision>(numbers: &[T]) -> &[Block<N, T>] {
    nodes::<N, T>(numbers).as_chunks().0
}

/// As [`blocks`].
#[inline(always)]
pub fn blocks_mut<const N: usize, T: Precision>(numbers: &mut [T]) -> &mut [Block<N, T>] {
    nodes_mut(numbers).as_chunks_mut().0
}

/// `a x`.
#[inline(always)]
pub fn apply<const N: usize, T: Precision>(a: &Block<N, T>, x: [T; N]) -> [T; N] {
    let mut out = x;
    for i in 0..N {
        out[i] = a[i][0] * x[0];
        for j in 1..N {
            out[i] += a[i][j] * x[j];
        }
    }
    out
}

/// `x + factor y`.
#[inline(always)]
pub fn shifted<const N: usize, T: Precision>(mut x: [T; N], factor: T, y: [T; N]) -> [T; N] {
    for i in 0..N {
        x[i] += factor * y[i];
    }
    x
}

/// `a + factor b`.
#[inline(always)]
pub fn plus<const N: usize, T: Precision>(
    mut a: Block<N, T>,
    factor: T,
    b: &Block<N, T>,
) -> Block<N, T> {
    for i in 0..N {
        a[i] = shifted(a[i], factor, b[i]);
    }
    a
}

/// `a b`.
#[inline(always)]
pub fn times<const N: usize, T: Precision>(a: &Block<N, T>, b: &Block<N, T>) -> Block<N, T> {
    let mut out = *a;
    for i in 0..N {
        for j in 0..N {
            out[i][j] = a[i][0] * b[0][j];
            for k in 1..N {
                out[i][j] += a[i][k] * b[k][j];
            }
        }
    }
    out
}

/// `a⁻¹`, which is not finite if `a` is singular.
#[inline(always)]
pub fn inverse<const N: usize, T: Precision>(a: &Block<N, T>) -> Block<N, T> {
    let mut out = *a;
    if N == 1 {
        out[0][0] = T::ONE / a[0][0];
    } else if N == 2 {
        let scale = T::ONE / (a[0][0] * a[1][1] - a[0][1] * a[1][0]);
        (out[0][0], out[1][1]) = (scale * a[1][1], scale * a[0][0]);
        (out[0][1], out[1][0]) = (-scale * a[0][1], -scale * a[1][0]);
    } else {
        out = eliminate(*a);
    }
    out
}

/// Gauss and Jordan's method. Two rows are compared by the products of their entries in this column and
/// in the other's own, which no units change.
fn eliminate<const N: usize, T: Precision>(mut a: Block<N, T>) -> Block<N, T> {
    let mut out: Block<N, T> = from_fn(|i| from_fn(|j| if i == j { T::ONE } else { T::ZERO }));
    for k in 0..N {
        for i in k + 1..N {
            if a[k][k] == T::ZERO
                || (a[i][k] * a[k][i]).abs() > T::narrow(1e3) * (a[k][k] * a[i][i]).abs()
            {
                a.swap(k, i);
                out.swap(k, i);
            }
        }
        let scale = T::ONE / a[k][k];
        (a[k], out[k]) = (a[k].map(|x| scale * x), out[k].map(|x| scale * x));
        for i in (0..N).filter(|&i| i != k) {
            (a[i], out[i]) = (shifted(a[i], -a[i][k], a[k]), shifted(out[i], -a[i][k], out[k]));
        }
    }
    out
}

#[test]
fn a_block_with_a_zero_diagonal_is_inverted() {
    let a = [[0.0, 2.0, 0.0], [0.0, 0.0, 4.0], [8.0, 1.0, 0.0]];
    assert_eq!(times(&a, &inverse(&a)), [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
}
