//! Solving with the panels of an elimination.

use super::supernodes::{Supernodes, Symmetry};
use crate::scalar::Scalar;

/// Sums are kept in this many parts on any processor, so that they round alike.
const LANES: usize = 8;

#[inline(always)]
pub(super) fn subtract<E: Scalar>(from: &mut [E], factor: E, x: &[E]) {
    from.iter_mut().zip(x).for_each(|(from, &x)| *from = *from - factor * x);
}

#[inline(always)]
fn dot<E: Scalar>(a: &[E], b: &[E]) -> E {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let rest = a_rest.iter().zip(b_rest).fold(E::zero(), |sum, (&a, &b)| sum + a * b);
    if a.is_empty() {
        return rest;
    }
    let mut sums = [E::zero(); LANES];
    for (a, b) in a.iter().zip(b) {
        for k in 0..LANES {
            sums[k] = sums[k] + a[k] * b[k];
        }
    }
    let halves: [E; 4] = std::array::from_fn(|k| sums[k] + sums[k + 4]);
    rest + ((halves[0] + halves[2]) + (halves[1] + halves[3]))
}

/// Subtracts the `columns`, which lie `stride` apart, times their `factors`, four in a pass.
#[inline(always)]
fn subtract_all<E: Scalar>(from: &mut [E], factors: &[E], columns: &[E], stride: usize) {
    let (len, (fours, rest)) = (from.len(), factors.as_chunks::<4>());
    let column = |k: usize| &columns[k * stride..][..len];
    for (k, f) in (0..).step_by(4).zip(fours) {
        let (a, b, c, d) = (column(k), column(k + 1), column(k + 2), column(k + 3));
        for i in 0..len {
            from[i] = from[i] - ((f[0] * a[i] + f[1] * b[i]) + (f[2] * c[i] + f[3] * d[i]));
        }
    }
    for (k, &factor) in (4 * fours.len()..).zip(rest) {
        subtract(from, factor, column(k));
    }
}

/// Solves in the first half of `work`. The second holds the part of it that a supernode reaches.
#[inline(always)]
pub(super) fn substitute<E: Scalar>(
    nodes: &Supernodes,
    symmetry: Symmetry,
    factors: &[E],
    work: &mut [E],
) {
    let (lefts, rights) = factors.split_at(nodes.lengths()[0]);
    let (x, spare) = work.split_at_mut(nodes.turns.len());
    for node in &nodes.list {
        let (width, height, left) = (node.columns.len(), node.height(), &lefts[node.left()]);
        let (own, reached) = (&mut x[node.columns.clone()], &mut spare[..node.below.len()]);
        for first in (0..width).step_by(LANES) {
            let (end, columns) = ((first + LANES).min(width), &left[first * height..]);
            for k in first..end {
                (k + 1..end).for_each(|i| own[i] = own[i] - left[k * height + i] * own[k]);
            }
            if end < width {
                let (known, later) = own.split_at_mut(end);
                subtract_all(later, &known[first..], &columns[end..], height);
            }
        }
        reached.fill(E::zero());
        subtract_all(reached, own, &left[width..], height);
        node.below.iter().zip(reached).for_each(|(&turn, term)| x[turn] = x[turn] + *term);
    }
    for node in nodes.list.iter().rev() {
        let (width, height, left) = (node.columns.len(), node.height(), &lefts[node.left()]);
        let reached = &mut spare[..node.below.len()];
        reached.iter_mut().zip(&node.below).for_each(|(known, &turn)| *known = x[turn]);
        let own = &mut x[node.columns.clone()];
        if symmetry == Symmetry::Symmetric {
            for (k, column) in left.chunks_exact(height).enumerate().rev() {
                let later =
                    dot(&column[width..], reached) + dot(&column[k + 1..width], &own[k + 1..]);
                own[k] = own[k] * column[k] - later;
            }
            continue;
        }
        for (own, j) in own.iter_mut().zip(node.columns.clone()) {
            *own = *own - dot(reached, &rights[node.row(j)..]);
        }
        for first in (0..width).step_by(LANES).rev() {
            let end = (first + LANES).min(width);
            for k in (first..end).rev() {
                own[k] = own[k] * left[k * height + k];
                (first..k).for_each(|i| own[i] = own[i] - left[k * height + i] * own[k]);
            }
            if first > 0 {
                let (earlier, known) = own[..end].split_at_mut(first);
                subtract_all(earlier, known, &left[first * height..], height);
            }
        }
    }
}
