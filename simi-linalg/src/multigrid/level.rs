//! One grid of the hierarchy, and the passage to the next, which lacks every second line along one axis.
//!
//! A dropped node is eliminated as if the solution were constant across that axis. So the transfers follow the
//! jumps of the coefficients, and the coarse operator couples only neighbours (Ashby and Falgout, 1996).

use super::block::{Block, apply, blocks_mut, inverse, nodes, nodes_mut, plus, shifted, times};
use super::couplings::{SUM, term, terms};
use super::lines::{Layout, Lines};
use super::ring::{Borders, Ring};
use super::smoother::{Factorise, Operator, Relax, WEIGHTS, add_products, part};
use crate::precision::Precision;

/// Which of the `len` lines along `axis` are dropped. The last always is, so where `len` is odd the two
/// before it stay, and the next level parts them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cut {
    pub axis: usize,
    pub len: usize,
    /// Whether the line before the first is dropped.
    pub drops_margin: bool,
}

impl Cut {
    #[inline(always)]
    fn drops(self, i: usize) -> bool {
        if i + 2 >= self.len { i > 0 && i + 1 == self.len } else { i % 2 == 1 }
    }

    #[inline(always)]
    fn drops_beside(self, i: usize, side: usize) -> bool {
        if i + side == 0 { self.drops_margin } else { self.drops(i + 2 * side - 1) }
    }

    /// The fine indices of a coarse line.
    #[inline(always)]
    fn kept(self, mut at: [usize; 2]) -> [usize; 2] {
        at[self.axis] = (2 * at[self.axis]).min(self.len.saturating_sub(2));
        at
    }
}

#[derive(Debug, Clone, Default)]
pub struct Level<const N: usize, T> {
    pub operator: Operator<T>,
    factors: Lines<T>,
    pub b: Lines<T>,
    pub x: Lines<T>,
    /// The residual, times the weights on the dropped lines.
    residual: Lines<T>,
    cut: Cut,
    borders: Borders<T>,
}

impl<const N: usize, T: Precision> Level<N, T> {
    pub fn resize(&mut self, shape: [usize; 3], is_loop: bool) {
        let layout = Layout::new(shape);
        (self.operator.layout, self.operator.is_loop) = (layout, is_loop);
        self.operator.matrix.resize(layout, terms(shape) * shape[2] * N * N);
        self.factors.resize(layout, self.operator.factor_width::<N>());
        for vector in [&mut self.b, &mut self.x, &mut self.residual] {
            vector.resize(layout, shape[2] * N);
        }
    }

    pub fn factorise(&mut self) {
        for colour in &mut self.factors.0 {
            colour.update_groups(&Factorise::<N, T>(&self.operator));
        }
    }

    /// How strongly the lines are coupled along each axis, from a sample of the nodes.
    pub fn strengths(&self) -> [f64; 2] {
        let (layout, mut strengths) = (self.operator.layout, [0.0; 2]);
        let [n0, n1, n2] = layout.shape;
        for line in 0..n0 * n1 {
            let number = layout.number([line / n1, line % n1]);
            let entry = |term| self.operator.term::<N>(number, term)[7 * line % n2];
            let pair = |axis| plus(entry(term(axis, 0)), T::ONE, &entry(term(axis, 1)));
            let whole = inverse(&plus(plus(entry(SUM), T::ONE, &pair(0)), T::ONE, &pair(1)));
            for (axis, strength) in strengths.iter_mut().enumerate() {
                let share = times(&whole, &pair(axis));
                *strength += (0..N).map(|i| share[i][i].wide().abs().min(1.0)).sum::<f64>();
            }
        }
        strengths
    }

    /// Makes `coarse` the next level.
    pub fn coarsen(&mut self, cut: Cut, ring: &dyn Ring, coarse: &mut Self) {
        let (operator, layout, axis) = (&self.operator, self.operator.layout, cut.axis);
        let (mut shape, n) = (layout.shape, layout.shape[2]);
        self.cut = cut;
        self.factors.update(
            #[inline(always)]
            |number, at, line| {
                if cut.drops(at[axis]) {
                    write_weights::<N, T>(
                        operator,
                        number,
                        axis,
                        &mut blocks_mut(line)[WEIGHTS * n..][..n],
                    );
                }
            },
        );
        self.factors.refresh(ring, &mut self.borders);
        self.operator.matrix.refresh(ring, &mut self.borders);
        shape[axis] = shape[axis].div_ceil(2);
        coarse.resize(shape, self.operator.is_loop);
        let vanishes = shape[axis] == 1 && (axis == 1 || ring.place().1 == 1);
        let (operator, factors) = (&self.operator, &self.factors);
        coarse.operator.matrix.update(
            #[inline(always)]
            |_, at, line| {
                let (at, len) = (cut.kept(at), line.len());
                line.copy_from_slice(&operator.matrix.line(layout.number(at))[..len]);
                for side in (0..2).filter(|&side| cut.drops_beside(at[axis], side)) {
                    let other = layout.beside(layout.number(at), axis, side);
                    let weights = part::<N, T>(factors.line(other), WEIGHTS, n);
                    absorb(
                        operator,
                        [layout.number(at), other],
                        [axis, side],
                        weights,
                        blocks_mut(line),
                    );
                }
                for side in (0..2).filter(|_| vanishes && axis == 0) {
                    blocks_mut::<N, T>(line)[term(0, side) * n..][..n].fill([[T::ZERO; N]; N]);
                }
            },
        );
    }

    fn relax(&mut self, colour: usize, coupled: bool) {
        let (own, others) = self.x.split(colour);
        let (operator, factors, b) = (&self.operator, &self.factors, &self.b);
        own.update_groups(&Relax::<N, T> {
            operator,
            factors,
            b,
            others: coupled.then_some(others),
        });
    }

    /// Solves a level of one line.
    pub fn solve(&mut self) {
        self.relax(self.operator.layout.colours()[0], false);
    }

    /// Smooths from zero, and hands the residual to the `coarse` level.
    pub fn descend(&mut self, ring: &dyn Ring, coarse: &mut Self) {
        let (layout, cut) = (self.operator.layout, self.cut);
        let ([first, second], n) = (layout.colours(), layout.shape[2]);
        self.x.0[second].update(|_, at, line| {
            if layout.is_outer(at) {
                line.fill(T::ZERO);
            }
        });
        for colour in [first, second] {
            self.relax(colour, colour == second);
            self.x.refresh(ring, &mut self.borders);
        }
        let Self { operator, factors, b, x, residual, borders, .. } = self;
        let (operator, factors, b, x) = (&*operator, &*factors, &*b, &*x);
        // The lines that were solved last have no residual.
        let has_residual = |number: usize| {
            number % 2 == first || layout.indices(number).is_none_or(|at| layout.is_outer(at))
        };
        residual.update(
            #[inline(always)]
            |number, at, line| {
                if has_residual(number) {
                    operator.residual::<N>(number, [b, x], nodes_mut(line));
                    if cut.drops(at[cut.axis]) {
                        for (r, weight) in nodes_mut::<N, T>(line).iter_mut().zip(part(
                            factors.line(number),
                            WEIGHTS,
                            n,
                        )) {
                            *r = apply(weight, *r);
                        }
                    }
                }
            },
        );
        residual.refresh(ring, borders);
        let residual = &*residual;
        coarse.b.update(
            #[inline(always)]
            |_, at, line| {
                let (at, axis) = (cut.kept(at), cut.axis);
                let number = layout.number(at);
                if has_residual(number) {
                    line.copy_from_slice(residual.line(number))
                } else {
                    line.fill(T::ZERO)
                }
                for side in 0..2 {
                    let other = layout.beside(number, axis, side);
                    if cut.drops_beside(at[axis], side) && has_residual(other) {
                        add_products::<N, T>(
                            nodes_mut(line),
                            operator.term(number, term(axis, side)),
                            nodes(residual.line(other)),
                        );
                    }
                }
            },
        );
    }

    /// Adds the correction of the `coarse` level, and smooths.
    pub fn ascend(&mut self, ring: &dyn Ring, coarse: &mut Self) {
        coarse.x.refresh(ring, &mut coarse.borders);
        let (operator, factors, cut, coarse) = (&self.operator, &self.factors, self.cut, &*coarse);
        let (layout, axis, wide) = (operator.layout, cut.axis, coarse.operator.layout);
        let ([first, second], n) = (layout.colours(), layout.shape[2]);
        self.x.update(
            #[inline(always)]
            |number, at, line| {
                if number % 2 == second && !layout.is_outer(at) {
                    return;
                }
                let (x, mut near) = (&mut nodes_mut::<N, T>(line)[..n], at);
                near[axis] = (at[axis] + usize::from(!cut.drops(at[axis]))) / 2;
                let below = &nodes::<N, T>(coarse.x.line(wide.number(near)))[..n];
                if !cut.drops(at[axis]) {
                    return x
                        .iter_mut()
                        .zip(below)
                        .for_each(|(x, below)| *x = shifted(*x, T::ONE, *below));
                }
                // An axis of one node has no margin.
                let next = if wide.axes().contains(&axis) {
                    wide.beside(wide.number(near), axis, 1)
                } else {
                    wide.number(near)
                };
                let (above, weights) = (
                    &nodes::<N, T>(coarse.x.line(next))[..n],
                    part::<N, T>(factors.line(number), WEIGHTS, n),
                );
                let (before, after) = (
                    &operator.term(number, term(axis, 0))[..n],
                    &operator.term(number, term(axis, 1))[..n],
                );
                for m in 0..n {
                    let pulled =
                        shifted(apply(&before[m], below[m]), T::ONE, apply(&after[m], above[m]));
                    x[m] = shifted(x[m], T::ONE, apply(&weights[m], pulled));
                }
            },
        );
        for colour in [second, first] {
            self.x.refresh(ring, &mut self.borders);
            self.relax(colour, true);
        }
    }
}

/// Writes the inverse of each node's block without the couplings across `axis`. Where a flow converges across it
/// that block may vanish or change its sign, and the whole one serves.
#[inline(always)]
fn write_weights<const N: usize, T: Precision>(
    operator: &Operator<T>,
    number: usize,
    axis: usize,
    out: &mut [Block<N, T>],
) {
    let n = out.len();
    let entries = |term| &operator.term::<N>(number, term)[..n];
    let (sums, before, after, left, right) = (
        entries(SUM),
        entries(term(axis, 0)),
        entries(term(axis, 1)),
        entries(term(2, 0)),
        entries(term(2, 1)),
    );
    out.fill([[T::ZERO; N]; N]);
    for side in (0..2).filter(|_| operator.layout.axes().end == 2) {
        out.iter_mut()
            .zip(entries(term(1 - axis, side)))
            .for_each(|(out, c)| *out = plus(*out, T::ONE, c));
    }
    for m in 0..n {
        let own = plus(plus(sums[m], T::ONE, &before[m]), T::ONE, &after[m]);
        let whole = plus(plus(plus(out[m], T::ONE, &own), T::ONE, &left[m]), T::ONE, &right[m]);
        let weight = inverse(&own);
        let ratio = times(&weight, &whole);
        let trace = (0..N).fold(T::ZERO, |sum, i| sum + ratio[i][i]);
        out[m] = if trace > T::ZERO && trace < T::narrow(1e15) { weight } else { inverse(&whole) };
    }
}

/// Adds to a coarse line what the elimination of the line on this `side` of it gives.
#[inline(always)]
fn absorb<const N: usize, T: Precision>(
    operator: &Operator<T>,
    [kept, dropped]: [usize; 2],
    [axis, side]: [usize; 2],
    weights: &[Block<N, T>],
    out: &mut [Block<N, T>],
) {
    let n = weights.len();
    let (towards, entries) = (&operator.term::<N>(kept, term(axis, side))[..n], |term| {
        &operator.term::<N>(dropped, term)[..n]
    });
    let (before, after) = (entries(term(axis, 0)), entries(term(axis, 1)));
    for (k, out) in out.chunks_exact_mut(n).enumerate() {
        let (own, out) = (entries(k), &mut out[..n]);
        if k == term(axis, side) {
            for m in 0..n {
                out[m] = times(&times(&towards[m], &weights[m]), &own[m]);
            }
        } else if k == SUM {
            for m in 0..n {
                out[m] = plus(out[m], T::ONE, &times(&times(&towards[m], &weights[m]), &own[m]));
            }
        } else if k != term(axis, 1 - side) {
            for m in 0..n {
                let follows = times(&weights[m], &plus(before[m], T::ONE, &after[m]));
                out[m] = plus(
                    out[m],
                    T::ONE,
                    &times(&times(&times(&towards[m], &weights[m]), &own[m]), &follows),
                );
            }
        }
    }
}
