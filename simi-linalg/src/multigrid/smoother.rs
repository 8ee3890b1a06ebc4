//! Exact solves along the lines of one colour.
//!
//! A level's operator is `(B x)[i] = sum[i] x[i] + Σ c[i, n] (x[i] - x[n])`. On a line that closes into a loop,
//! the last node is eliminated last.

use super::block::{
    Block, apply, blocks, blocks_mut, inverse, nodes, nodes_mut, plus, shifted, times,
};
use super::couplings::{SUM, term};
use super::lines::{Colour, GroupWork, Layout, Lines};
use crate::precision::Precision;

/// The parts of a line's factors: the inverse pivots, the inverse blocks that interpolate, and on a loop what
/// each node loses of a value that all share with the last.
pub const PIVOTS: usize = 0;
pub const WEIGHTS: usize = 1;
const LOSSES: usize = 2;

/// A level's operator.
#[derive(Debug, Clone, Default)]
pub struct Operator<T> {
    pub layout: Layout,
    pub matrix: Lines<T>,
    pub is_loop: bool,
}

/// The blocks of one part of a line of `n` nodes.
#[inline(always)]
pub fn part<const N: usize, T: Precision>(line: &[T], part: usize, n: usize) -> &[Block<N, T>] {
    &blocks(line)[part * n..][..n]
}

impl<T: Precision> Operator<T> {
    #[inline(always)]
    pub fn term<const N: usize>(&self, number: usize, term: usize) -> &[Block<N, T>] {
        part(self.matrix.line(number), term, self.layout.shape[2])
    }

    /// The numbers in a line's factors.
    pub fn factor_width<const N: usize>(&self) -> usize {
        (2 + usize::from(self.is_loop)) * self.layout.shape[2] * N * N
    }

    /// The nodes of a line that form a chain.
    #[inline(always)]
    fn chain(&self) -> usize {
        self.layout.shape[2] - usize::from(self.is_loop)
    }

    /// The first `len` couplings of these lines with the nodes before, and with those after.
    #[inline(always)]
    fn along<const N: usize, const G: usize>(
        &self,
        numbers: [usize; G],
        len: usize,
    ) -> [[&[Block<N, T>]; G]; 2] {
        let mut sides = [[&[][..]; G]; 2];
        for g in 0..G {
            (sides[0][g], sides[1][g]) = (
                &self.term(numbers[g], term(2, 0))[..len],
                &self.term(numbers[g], term(2, 1))[..len],
            );
        }
        sides
    }

    /// Writes `b - B x` on a line.
    #[inline(always)]
    pub fn residual<const N: usize>(
        &self,
        number: usize,
        [b, x]: [&Lines<T>; 2],
        out: &mut [[T; N]],
    ) {
        let n = out.len();
        let (b, own, sums) = (
            &nodes(b.line(number))[..n],
            &nodes(x.line(number))[..n],
            &self.term(number, SUM)[..n],
        );
        for m in 0..n {
            out[m] = shifted(b[m], -T::ONE, apply(&sums[m], own[m]));
        }
        let [[before], [after]] = self.along([number], n);
        pull(&mut out[..1], before, own, &own[n - 1..]);
        pull(&mut out[1..], &before[1..], &own[1..], own);
        pull(&mut out[..n - 1], after, own, &own[1..]);
        pull(&mut out[n - 1..], &after[n - 1..], &own[n - 1..], own);
        for k in 0..2 * self.layout.axes().end {
            let other = nodes(x.line(self.layout.beside(number, k / 2, k % 2)));
            pull(out, self.term(number, term(k / 2, k % 2)), own, other);
        }
    }
}

#[inline(always)]
fn pull<const N: usize, T: Precision>(
    out: &mut [[T; N]],
    c: &[Block<N, T>],
    own: &[[T; N]],
    other: &[[T; N]],
) {
    for (((out, c), own), other) in out.iter_mut().zip(c).zip(own).zip(other) {
        *out = shifted(*out, T::ONE, apply(c, shifted(*other, -T::ONE, *own)));
    }
}

/// Adds `c x`, node by node.
#[inline(always)]
pub fn add_products<const N: usize, T: Precision>(
    out: &mut [[T; N]],
    c: &[Block<N, T>],
    x: &[[T; N]],
) {
    for ((out, c), x) in out.iter_mut().zip(c).zip(x) {
        *out = shifted(*out, T::ONE, apply(c, *x));
    }
}

/// Writes the factors of lines, but for their weights.
pub struct Factorise<'a, const N: usize, T>(pub &'a Operator<T>);

impl<const N: usize, T: Precision> GroupWork<T> for Factorise<'_, N, T> {
    #[inline(always)]
    fn run<const G: usize>(&self, numbers: [usize; G], mut lines: [&mut [T]; G]) {
        let (operator, n, len) = (self.0, self.0.layout.shape[2], self.0.chain());
        let [before, after] = operator.along::<N, G>(numbers, n);
        for (&number, line) in numbers.iter().zip(&mut lines) {
            let (own, rest) = blocks_mut::<N, T>(line).split_at_mut(n);
            own.copy_from_slice(operator.term(number, SUM));
            for k in 0..2 * operator.layout.axes().end {
                for (own, c) in own.iter_mut().zip(operator.term(number, term(k / 2, k % 2))) {
                    *own = plus(*own, T::ONE, c);
                }
            }
            if operator.is_loop {
                rest[n..].copy_from_slice(own);
            }
        }
        // The pivot less the coupling with the next node is a sum in which nothing cancels.
        let mut share: [Block<N, T>; G] = [std::array::from_fn(|i| {
            std::array::from_fn(|j| if i == j { T::ONE } else { T::ZERO })
        }); G];
        let mut lines = lines.map(blocks_mut::<N, T>);
        for m in 0..len {
            for g in 0..G {
                let excess = plus(lines[g][m], T::ONE, &times(&before[g][m], &share[g]));
                lines[g][m] = inverse(&plus(excess, T::ONE, &after[g][m]));
                share[g] = times(&lines[g][m], &excess);
            }
        }
        if !operator.is_loop {
            return;
        }
        let mut carried = [[[T::ZERO; N]; N]; G];
        for m in 0..len {
            for g in 0..G {
                let sum =
                    plus(lines[g][LOSSES * n + m], T::ONE, &times(&before[g][m], &carried[g]));
                carried[g] = times(&lines[g][m], &sum);
                lines[g][LOSSES * n + m] = carried[g];
            }
        }
        for m in (0..len - 1).rev() {
            for g in 0..G {
                let pulled = times(&times(&lines[g][m], &after[g][m]), &carried[g]);
                carried[g] = plus(lines[g][LOSSES * n + m], T::ONE, &pulled);
                lines[g][LOSSES * n + m] = carried[g];
            }
        }
        for (g, line) in lines.iter_mut().enumerate() {
            let pivot =
                plus(line[len], T::ONE, &times(&before[g][len], &line[LOSSES * n + len - 1]));
            line[len] = inverse(&plus(pivot, T::ONE, &times(&after[g][len], &line[LOSSES * n])));
        }
    }
}

/// Solves the equations of lines, given the other colour, which is zero if it is `None`.
pub struct Relax<'a, const N: usize, T> {
    pub operator: &'a Operator<T>,
    pub factors: &'a Lines<T>,
    pub b: &'a Lines<T>,
    pub others: Option<&'a Colour<T>>,
}

impl<const N: usize, T: Precision> GroupWork<T> for Relax<'_, N, T> {
    #[inline(always)]
    fn run<const G: usize>(&self, numbers: [usize; G], mut lines: [&mut [T]; G]) {
        let Self { operator, factors, b, others } = *self;
        let (layout, n, len) = (operator.layout, operator.layout.shape[2], operator.chain());
        let (mut pivots, [before, after]) = ([&[][..]; G], operator.along::<N, G>(numbers, len));
        for g in 0..G {
            pivots[g] = &part::<N, T>(factors.line(numbers[g]), PIVOTS, n)[..len];
            lines[g].copy_from_slice(b.line(numbers[g]));
            let Some(others) = others else { continue };
            for k in 0..2 * layout.axes().end {
                let x = nodes(others.line(layout.beside(numbers[g], k / 2, k % 2)));
                add_products::<N, T>(
                    nodes_mut(lines[g]),
                    operator.term(numbers[g], term(k / 2, k % 2)),
                    x,
                );
            }
        }
        let x = lines.each_mut().map(
            #[inline(always)]
            |line| &mut nodes_mut::<N, T>(line)[..len],
        );
        let mut carried = [[T::ZERO; N]; G];
        for m in 0..len {
            for g in 0..G {
                carried[g] = apply(
                    &pivots[g][m],
                    shifted(x[g][m], T::ONE, apply(&before[g][m], carried[g])),
                );
                x[g][m] = carried[g];
            }
        }
        carried = [[T::ZERO; N]; G];
        for m in (0..len).rev() {
            for g in 0..G {
                carried[g] =
                    shifted(x[g][m], T::ONE, apply(&pivots[g][m], apply(&after[g][m], carried[g])));
                x[g][m] = carried[g];
            }
        }
        for (number, line) in numbers.into_iter().zip(lines).filter(|_| operator.is_loop) {
            let (x, factors, [[before], [after]]) =
                (nodes_mut::<N, T>(line), factors.line(number), operator.along([number], n));
            let pulled = shifted(apply(&before[len], x[len - 1]), T::ONE, apply(&after[len], x[0]));
            let last = apply(&part(factors, PIVOTS, n)[len], shifted(x[len], T::ONE, pulled));
            for (x, loss) in x.iter_mut().zip(part(factors, LOSSES, n)) {
                *x = shifted(*x, T::ONE, shifted(last, -T::ONE, apply(loss, last)));
            }
            x[len] = last;
        }
    }
}
