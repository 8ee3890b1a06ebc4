//! Elimination down the diagonal of a large matrix, dense or sparse, a panel at a time.
//!
//! `faer` has no LU without exchanges of rows, and those depend on the units of the unknowns.

use super::conditioning::Pivots;
use super::faer_lu::Numbers;
use super::supernodes::{Supernode, Supernodes};
use super::{widen, zeroed};
use crate::scalar::{inverse, is_complex};
use crate::{ProblemError, RealScalar, Scalar};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};

/// Up to this width, plain loops are faster than a call to `faer`.
const NARROW: usize = 4;

trait Element: Scalar<Real = f64> + ComplexField {}

impl<E: Scalar<Real = f64> + ComplexField> Element for E {}

#[derive(Clone)]
pub(super) struct Panels {
    pub nodes: Supernodes,
    factors: Numbers,
    /// A supernode's update of the later ones, or a right-hand side.
    work: Numbers,
    /// Where the rows of an update go.
    targets: Vec<usize>,
    /// For each turn: the sizes of `γ a[k][k]`, of the pivot, and of what was added to it.
    sizes: Vec<[f64; 3]>,
}

impl Panels {
    pub fn new(nodes: Supernodes) -> Self {
        let (factors, work, targets, sizes) = Default::default();
        Self { nodes, factors, work, targets, sizes }
    }

    /// Factorises `I - γA`, given the entries of `A` at their [places](Supernodes::place).
    pub fn factorise<T: Scalar>(
        &mut self,
        entries: impl Iterator<Item = (usize, T)>,
        gamma: f64,
    ) -> Result<Pivots, ProblemError> {
        let Self { nodes, factors, work, targets, sizes } = self;
        if const { is_complex::<T>() } {
            let values = &mut factors.complex;
            zeroed(values, Some(nodes.len()))?;
            entries.for_each(|(place, a)| values[place] -= gamma * widen(a));
            factorise(nodes, values, (&mut work.complex, targets), sizes)?;
        } else {
            let values = &mut factors.real;
            zeroed(values, Some(nodes.len()))?;
            entries.for_each(|(place, a)| values[place] -= gamma * widen(a).re);
            self.factorise_real()?;
        }
        let precision = T::Real::precision().approximate();
        Ok(self.sizes.iter().fold(Pivots::NONE, |all, &sizes| all.and(sizes, precision)))
    }

    #[inline(never)]
    fn factorise_real(&mut self) -> Result<(), ProblemError> {
        let Self { nodes, factors, work, targets, sizes } = self;
        factorise(nodes, &mut factors.real, (&mut work.real, targets), sizes)
    }

    pub fn solve<T: Scalar>(&mut self, b: &mut [T]) {
        let turns = self.nodes.turns.iter().copied();
        self.work.load::<T>(b.iter().map(|_| 0.0.into()));
        if const { is_complex::<T>() } {
            turns.zip(&*b).for_each(|(turn, &b)| self.work.complex[turn] = widen(b));
            substitute(&self.nodes, &self.factors.complex, &mut self.work.complex);
        } else {
            turns.zip(&*b).for_each(|(turn, &b)| self.work.real[turn] = widen(b).re);
            self.substitute_real();
        }
        b.iter_mut().zip(&self.nodes.turns).for_each(|(b, &turn)| *b = self.work.get(turn));
    }

    #[inline(never)]
    fn substitute_real(&mut self) {
        substitute(&self.nodes, &self.factors.real, &mut self.work.real);
    }
}

/// Adds the identity to `values`, and replaces them by the factors.
fn factorise<E: Element>(
    nodes: &Supernodes,
    values: &mut [E],
    (update, targets): (&mut Vec<E>, &mut Vec<usize>),
    sizes: &mut Vec<[f64; 3]>,
) -> Result<(), ProblemError> {
    sizes.clear();
    for node in &nodes.list {
        for (k, j) in node.columns.clone().enumerate() {
            let diagonal = &mut values[node.column(j) + k];
            sizes.push([diagonal.l1_norm(), 0.0, 0.0]);
            *diagonal = *diagonal + E::one();
        }
    }
    let longest = nodes.list.iter().map(|node| node.below.len()).max().unwrap_or(0);
    if update.len() < longest * longest {
        zeroed(update, Some(longest * longest))?;
    }
    for node in &nodes.list {
        let (width, m) = (node.columns.len(), node.below.len());
        let (own, update) = (&mut values[node.offset..][..node.len()], &mut update[..m * m]);
        let (left, right) = own.split_at_mut(width * node.height());
        if width <= NARROW {
            eliminate_narrow(width, left, right, update);
        } else {
            eliminate_wide(width, left, right, update);
        }
        measure(node, values, sizes);
        hand_on(nodes, node, update, targets, values);
    }
    Ok(())
}

/// Factorises the two panels of a supernode, and writes the product of their outer parts.
fn eliminate_narrow<E: Element>(width: usize, left: &mut [E], right: &mut [E], update: &mut [E]) {
    let (height, m) = (left.len() / width, right.len() / width);
    update.fill(E::zero());
    for k in 0..width {
        let (done, later) = left.split_at_mut((k + 1) * height);
        let (column, (done, later_rows)) =
            (&mut done[k * height..], right.split_at_mut((k + 1) * m));
        let (reciprocal, row) = (inverse(column[k]), &done[k * m..]);
        column[k + 1..].iter_mut().for_each(|l| *l = *l * reciprocal);
        for (j, later) in later.chunks_exact_mut(height).enumerate() {
            let above = later[k];
            subtract(&mut later[k + 1..], above, &column[k + 1..]);
            subtract(&mut later_rows[j * m..][..m], column[k + 1 + j], row);
        }
        for (j, &u) in row.iter().enumerate() {
            subtract(&mut update[j * m..][..m], -u, &column[width..]);
        }
    }
}

#[inline(always)]
fn subtract<E: Element>(from: &mut [E], factor: E, x: &[E]) {
    from.iter_mut().zip(x).for_each(|(from, &x)| *from = *from - factor * x);
}

/// As [`eliminate_narrow`].
fn eliminate_wide<E: Element>(width: usize, left: &mut [E], right: &mut [E], update: &mut [E]) {
    let m = right.len() / width;
    let (mut block, mut lower) =
        MatMut::from_column_major_slice_mut(left, width + m, width).split_at_row_mut(width);
    let mut upper = MatMut::from_row_major_slice_mut(right, width, m);
    eliminate_block(block.rb_mut());
    divide(block.rb(), lower.rb_mut(), upper.rb_mut());
    let update = MatMut::from_column_major_slice_mut(update, m, m);
    matmul(update, Accum::Replace, lower.rb(), upper.rb(), E::one(), Par::Seq);
}

fn eliminate_block<E: Element>(mut block: MatMut<'_, E>) {
    let n = block.nrows();
    if n > 2 * NARROW {
        let (mut first, mut upper, mut lower, mut second) = block.split_at_mut(n / 2, n / 2);
        eliminate_block(first.rb_mut());
        divide(first.rb(), lower.rb_mut(), upper.rb_mut());
        matmul(second.rb_mut(), Accum::Add, lower.rb(), upper.rb(), -E::one(), Par::Seq);
        return eliminate_block(second);
    }
    for k in 0..n {
        let reciprocal = inverse(block[(k, k)]);
        for i in k + 1..n {
            let factor = block[(i, k)] * reciprocal;
            block[(i, k)] = factor;
            (k + 1..n).for_each(|j| block[(i, j)] = block[(i, j)] - factor * block[(k, j)]);
        }
    }
}

/// Turns what lies below and beside a factorised block into `L` and `U`.
fn divide<E: Element>(block: MatRef<'_, E>, lower: MatMut<'_, E>, upper: MatMut<'_, E>) {
    solve_lower_triangular_in_place(block.transpose(), lower.transpose_mut(), Par::Seq);
    solve_unit_lower_triangular_in_place(block, upper, Par::Seq);
}

/// Notes the supernode's pivots, and what it adds to later ones.
fn measure<E: Element>(node: &Supernode, values: &[E], sizes: &mut [[f64; 3]]) {
    let (width, start) = (node.columns.len(), node.columns.start);
    for (k, j) in node.columns.clone().enumerate() {
        let (column, row) = (&values[node.column(j)..], &values[node.row(j)..]);
        sizes[j][1] = column[k].l1_norm();
        for i in k + 1..width {
            sizes[start + i][2] += (column[i] * values[node.column(start + i) + k]).l1_norm();
        }
        for ((&turn, &l), &u) in node.below.iter().zip(&column[width..]).zip(row) {
            sizes[turn][2] += (l * u).l1_norm();
        }
    }
}

/// Subtracts the `update` of `node` from the supernodes that own its rows and columns.
fn hand_on<E: Element>(
    nodes: &Supernodes,
    node: &Supernode,
    update: &[E],
    targets: &mut Vec<usize>,
    values: &mut [E],
) {
    let (m, mut first) = (node.below.len(), 0);
    while first < m {
        let (turns, owner) = (&node.below[first..], &nodes.list[nodes.owners[node.below[first]]]);
        let (own, later) = turns.split_at(turns.partition_point(|&turn| turn < owner.columns.end));
        let (width, mut next) = (owner.columns.len(), 0);
        targets.clear();
        targets.extend(own.iter().map(|turn| turn - owner.columns.start));
        targets.extend(later.iter().map(|&turn| {
            next += owner.below[next..].iter().take_while(|&&other| other < turn).count();
            width + next
        }));
        for (k, &turn) in (first..).zip(own) {
            let column = &mut values[owner.column(turn)..];
            for (&i, &term) in targets.iter().zip(&update[k * m + first..]) {
                column[i] = column[i] - term;
            }
            let row = &mut values[owner.row(turn)..];
            for (j, &target) in (first..).zip(&*targets).skip(own.len()) {
                row[target - width] = row[target - width] - update[j * m + k];
            }
        }
        first += own.len();
    }
}

fn substitute<E: Element>(nodes: &Supernodes, values: &[E], x: &mut [E]) {
    for node in &nodes.list {
        for (k, j) in node.columns.clone().enumerate() {
            let (column, known) = (&values[node.column(j)..], x[j]);
            subtract(&mut x[j + 1..node.columns.end], known, &column[k + 1..]);
            for (&turn, &l) in node.below.iter().zip(&column[node.columns.len()..]) {
                x[turn] = x[turn] - l * known;
            }
        }
    }
    for node in nodes.list.iter().rev() {
        for (k, j) in node.columns.clone().enumerate().rev() {
            let (column, row) = (&values[node.column(j)..], &values[node.row(j)..]);
            let rest =
                node.below.iter().zip(row).fold(x[j], |rest, (&turn, &u)| rest - u * x[turn]);
            let known = rest * inverse(column[k]);
            x[j] = known;
            subtract(&mut x[node.columns.start..j], known, column);
        }
    }
}
