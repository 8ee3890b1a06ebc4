//! LU without pivoting of a large matrix, dense or sparse, a panel at a time.
//!
//! `faer` has no LU without exchanges of rows, and those depend on the units of the unknowns. A
//! symmetric matrix gets Cholesky's factors without their roots, `L D Lᵀ`, and has no right panels.

use super::conditioning::Pivots;
use super::faer_lu::Numbers;
use super::substitution::{substitute, subtract};
use super::supernodes::{Supernode, Supernodes, Symmetry};
use super::{Sign, widen, zeroed};
use crate::error::ProblemError;
use crate::kernel;
use crate::scalar::{RealScalar, Scalar, inverse, is_complex};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::linalg::matmul::{matmul, triangular};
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
    symmetry: Symmetry,
    /// The left panels and then the right ones. The diagonal has the reciprocals of the pivots.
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
        Self { nodes, symmetry: Symmetry::General, factors, work, targets, sizes }
    }

    /// Factorises `I - γA`, given each entry of `A` once, at its [place](Supernodes::place).
    pub fn factorise<T: Scalar>(
        &mut self,
        entries: impl Iterator<Item = (usize, T)>,
        symmetry: Symmetry,
        gamma: f64,
    ) -> Result<Pivots, ProblemError> {
        self.symmetry = symmetry;
        let Self { nodes, factors, work, targets, sizes, .. } = self;
        let [lefts, rights] = nodes.lengths();
        let len = lefts + if symmetry == Symmetry::General { rights } else { 0 };
        let entries = entries.filter(|entry| entry.0 < len);
        if const { is_complex::<T>() } {
            let values = &mut factors.complex;
            zeroed(values, Some(len))?;
            entries.for_each(|(place, a)| values[place] = -gamma * widen(a));
            factorise((nodes, symmetry), values, (&mut work.complex, targets), sizes)?;
        } else {
            let values = &mut factors.real;
            zeroed(values, Some(len))?;
            entries.for_each(|(place, a)| values[place] = -gamma * widen(a).re);
            self.factorise_real()?;
        }
        let precision = T::Real::precision().approximate();
        Ok(self.sizes.iter().fold(Pivots::NONE, |all, &sizes| all.and(sizes, precision)))
    }

    #[inline(never)]
    fn factorise_real(&mut self) -> Result<(), ProblemError> {
        let Self { nodes, symmetry, factors, work, targets, sizes } = self;
        kernel::vectorised(
            #[inline(always)]
            || factorise((nodes, *symmetry), &mut factors.real, (&mut work.real, targets), sizes),
        )
    }

    /// That of the determinant.
    pub fn sign<T: Scalar>(&self) -> Option<Sign> {
        let diagonal = self.nodes.list.iter().flat_map(|node| {
            node.columns.clone().enumerate().map(move |(k, j)| node.column(j) + k)
        });
        Sign::of_product(diagonal.map(|place| self.factors.get::<T>(place)))
    }

    pub fn solve<T: Scalar>(&mut self, b: &mut [T]) {
        let Self { nodes, symmetry, factors, work, .. } = self;
        let turns = nodes.turns.iter();
        work.load::<T>((0..2 * b.len()).map(|_| 0.0.into()));
        if const { is_complex::<T>() } {
            turns.zip(&*b).for_each(|(&turn, &b)| work.complex[turn] = widen(b));
            substitute(nodes, *symmetry, &factors.complex, &mut work.complex);
        } else {
            turns.zip(&*b).for_each(|(&turn, &b)| work.real[turn] = widen(b).re);
            self.substitute_real();
        }
        b.iter_mut().zip(&self.nodes.turns).for_each(|(b, &turn)| *b = self.work.get(turn));
    }

    #[inline(never)]
    fn substitute_real(&mut self) {
        kernel::vectorised(
            #[inline(always)]
            || substitute(&self.nodes, self.symmetry, &self.factors.real, &mut self.work.real),
        );
    }
}

/// Adds the identity to `values`, and replaces them by the factors.
#[inline(always)]
fn factorise<E: Element>(
    (nodes, symmetry): (&Supernodes, Symmetry),
    values: &mut [E],
    (work, targets): (&mut Vec<E>, &mut Vec<usize>),
    sizes: &mut Vec<[f64; 3]>,
) -> Result<(), ProblemError> {
    let (lefts, rights) = values.split_at_mut(nodes.lengths()[0]);
    sizes.clear();
    for node in &nodes.list {
        for (k, j) in node.columns.clone().enumerate() {
            let diagonal = &mut lefts[node.column(j) + k];
            sizes.push([diagonal.l1_norm(), 0.0, 0.0]);
            *diagonal += E::one();
        }
    }
    let work_len =
        nodes.list.iter().map(|node| node.below.len() * node.height()).max().unwrap_or(0);
    if work.len() < work_len {
        zeroed(work, Some(work_len))?;
    }
    for node in &nodes.list {
        let (width, m) = (node.columns.len(), node.below.len());
        let ((update, spare), left) = (work.split_at_mut(m * m), &mut lefts[node.left()]);
        let right = match symmetry {
            Symmetry::General => &mut rights[node.right()],
            Symmetry::Symmetric => mirror(width, left, &mut spare[..width * m]),
        };
        if width <= NARROW {
            eliminate_narrow(width, left, right, update);
        } else {
            eliminate_wide(width, symmetry, [left, right, update]);
        }
        measure(node, left, right, sizes);
        hand_on((nodes, symmetry), node, update, targets, [lefts, rights]);
    }
    Ok(())
}

/// Completes the diagonal block of a symmetric supernode, and writes its right panel.
#[inline(always)]
fn mirror<'a, E: Element>(width: usize, left: &mut [E], right: &'a mut [E]) -> &'a mut [E] {
    let (height, m) = (left.len() / width, right.len() / width);
    for j in 0..width {
        (0..j).for_each(|i| left[j * height + i] = left[i * height + j]);
        right[j * m..][..m].copy_from_slice(&left[j * height + width..][..m]);
    }
    right
}

/// Factorises the two panels of a supernode, and writes the product of their outer parts.
#[inline(always)]
fn eliminate_narrow<E: Element>(width: usize, left: &mut [E], right: &mut [E], update: &mut [E]) {
    let (height, m) = (left.len() / width, right.len() / width);
    update.fill(E::zero());
    for k in 0..width {
        let (done, later) = left.split_at_mut((k + 1) * height);
        let (column, (done, later_rows)) =
            (&mut done[k * height..], right.split_at_mut((k + 1) * m));
        let (reciprocal, row) = (inverse(column[k]), &done[k * m..]);
        column[k + 1..].iter_mut().for_each(|l| *l *= reciprocal);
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

/// As [`eliminate_narrow`]. Of a symmetric product it writes the lower half.
fn eliminate_wide<E: Element>(
    width: usize,
    symmetry: Symmetry,
    [left, right, update]: [&mut [E]; 3],
) {
    let m = right.len() / width;
    let (mut block, mut lower) =
        MatMut::from_column_major_slice_mut(left, width + m, width).split_at_row_mut(width);
    let mut upper = MatMut::from_row_major_slice_mut(right, width, m);
    let update = MatMut::from_column_major_slice_mut(update, m, m);
    eliminate_block(block.rb_mut());
    if symmetry == Symmetry::General {
        divide(block.rb(), lower.rb_mut(), upper.rb_mut());
        return matmul(update, Accum::Replace, lower.rb(), upper.rb(), E::one(), Par::Seq);
    }
    solve_unit_lower_triangular_in_place(block.rb(), upper.rb_mut(), Par::Seq);
    for k in 0..width {
        let reciprocal = inverse(block[(k, k)]);
        (0..m).for_each(|i| lower[(i, k)] = upper[(k, i)] * reciprocal);
    }
    let (half, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    let (lower, upper) = (lower.rb(), upper.rb());
    triangular::matmul(
        update,
        half,
        Accum::Replace,
        lower,
        whole,
        upper,
        whole,
        E::one(),
        Par::Seq,
    );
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

/// Notes the supernode's pivots and what it adds to later ones, and inverts them.
#[inline(always)]
fn measure<E: Element>(node: &Supernode, left: &mut [E], right: &[E], sizes: &mut [[f64; 3]]) {
    let (width, height, start) = (node.columns.len(), node.height(), node.columns.start);
    for k in 0..width {
        let (column, row) = (&left[k * height..][..height], &right[k * node.below.len()..]);
        for i in k + 1..width {
            sizes[start + i][2] += (column[i] * left[i * height + k]).l1_norm();
        }
        for ((&turn, &l), &u) in node.below.iter().zip(&column[width..]).zip(row) {
            sizes[turn][2] += (l * u).l1_norm();
        }
        sizes[start + k][1] = column[k].l1_norm();
        left[k * height + k] = inverse(column[k]);
    }
}

/// Subtracts the `update` of `node` from the supernodes that own its rows and columns.
#[inline(always)]
fn hand_on<E: Element>(
    (nodes, symmetry): (&Supernodes, Symmetry),
    node: &Supernode,
    update: &[E],
    targets: &mut Vec<usize>,
    [lefts, rights]: [&mut [E]; 2],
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
            let top = if symmetry == Symmetry::General { first } else { k };
            let column = &mut lefts[owner.column(turn)..];
            for (&i, &term) in targets[top - first..].iter().zip(&update[k * m + top..]) {
                column[i] -= term;
            }
            if symmetry == Symmetry::General {
                let row = &mut rights[owner.row(turn)..];
                for (j, &target) in (first..).zip(&*targets).skip(own.len()) {
                    row[target - width] -= update[j * m + k];
                }
            }
        }
        first += own.len();
    }
}
