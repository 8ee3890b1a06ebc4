//! An operator that couples each node of a grid with its neighbours along the axes.
//!
//! Every grid has three axes here, some perhaps of one node, and each wraps round. A *line* runs along the last.
//! The operator is `(A x)[i] = sum[i] x[i] + Σ a[i, n] (x[n] - x[i])`, so stiffness cancels exactly.

use super::block::{Block, apply, blocks, plus, shifted};
use super::ring::Borders;
use crate::kernel::for_each_block;

/// The place, among the terms of a line, of the sums.
pub const SUM: usize = 0;

/// That of the couplings along `axis`, with the node before (`side` 0) or the one after (1).
#[inline(always)]
pub const fn term(axis: usize, side: usize) -> usize {
    1 + 2 * ((axis + 1) % 3) + side
}

/// The number of terms. A second axis of one node has none.
#[inline(always)]
pub const fn terms(shape: [usize; 3]) -> usize {
    if shape[1] > 1 { 7 } else { 5 }
}

/// `A` for `N` fields, which lie one after the other in a vector.
#[derive(Debug, Clone)]
pub struct Couplings<const N: usize> {
    /// The nodes of this rank along each axis.
    pub shape: [usize; 3],
    /// Terms after the usual ones, which only the owner reads.
    pub further: usize,
    /// Line after line; in each, term after term; in each, a block for every node.
    pub numbers: Vec<f64>,
}

impl<const N: usize> Couplings<N> {
    /// Takes no memory until it is [sized](Self::size).
    pub fn new(shape: [usize; 3]) -> Self {
        Self { shape, further: 0, numbers: Vec::new() }
    }

    /// The numbers of one line.
    #[inline(always)]
    pub fn width(&self) -> usize {
        (terms(self.shape) + self.further) * self.shape[2] * N * N
    }

    /// Makes room for the numbers.
    pub fn size(&mut self) {
        self.numbers.resize(self.shape[0] * self.shape[1] * self.width(), 0.0);
    }

    /// One term of a line.
    #[inline(always)]
    pub fn line(&self, line: usize, term: usize) -> &[Block<N>] {
        &blocks(&self.numbers[line * self.width()..])[term * self.shape[2]..][..self.shape[2]]
    }

    /// Calls `visit(node, other node, block)` for the entries, on a grid that no other rank shares.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, &Block<N>)) {
        let (shape, [_, n1, n2]) = (self.shape, self.shape);
        for node in 0..shape.iter().product() {
            let (line, at) = (node / n2, [node / n2 / n1, node / n2 % n1, node % n2]);
            let mut own = self.line(line, SUM)[at[2]];
            for (axis, side) in (0..6).map(|k| (k / 2, k % 2)).filter(|&(axis, _)| shape[axis] > 1)
            {
                let (entry, mut other) = (&self.line(line, term(axis, side))[at[2]], at);
                other[axis] = (at[axis] + shape[axis] - 1 + 2 * side) % shape[axis];
                own = plus(own, -1.0, entry);
                if at[axis].abs_diff(other[axis]) == 1 || *entry != [[0.0; N]; N] {
                    visit(node, (other[0] * n1 + other[1]) * n2 + other[2], entry);
                }
            }
            visit(node, node, &own);
        }
    }

    /// Adds `A x` to `out`. `borders` has some planes of `x` on either side.
    pub fn multiply_add(&self, x: &[f64], borders: &Borders, out: &mut [f64]) {
        let ([n0, n1, n2], len) = (self.shape, x.len() / N);
        let fields = split::<N>(out);
        let depth = borders.received[0].len() / (N * n1 * n2);
        let own = |line: usize| std::array::from_fn(|f| &x[f * len + line * n2..][..n2]);
        let beyond = |side: usize, j: usize| {
            std::array::from_fn(|f| {
                &borders.received[side][((f * depth + (1 - side) * (depth - 1)) * n1 + j) * n2..]
                    [..n2]
            })
        };
        for_each_block(
            fields,
            n2,
            #[inline(always)]
            |start, mut block| {
                for k in 0..block[0].len() / n2 {
                    let line = start / n2 + k;
                    let (i, j, here): (_, _, [&[f64]; N]) = (line / n1, line % n1, own(line));
                    let mut out = block.each_mut().map(|field| &mut field[k * n2..][..n2]);
                    let sums = self.line(line, SUM);
                    for (m, sum) in sums.iter().enumerate() {
                        add(&mut out, m, apply(sum, at(&here, m)));
                    }
                    let [before, after] = [0, 1].map(|side| self.line(line, term(2, side)));
                    couple(&mut out, 0, &before[..1], [(&here, 0), (&here, n2 - 1)]);
                    couple(&mut out, 1, &before[1..], [(&here, 1), (&here, 0)]);
                    couple(&mut out, 0, &after[..n2 - 1], [(&here, 0), (&here, 1)]);
                    couple(&mut out, n2 - 1, &after[n2 - 1..], [(&here, n2 - 1), (&here, 0)]);
                    for side in 0..2 {
                        let edge = i == side * (n0 - 1);
                        let other =
                            if edge { beyond(side, j) } else { own(line + 2 * side * n1 - n1) };
                        couple(
                            &mut out,
                            0,
                            self.line(line, term(0, side)),
                            [(&here, 0), (&other, 0)],
                        );
                        if n1 > 1 {
                            let other = own(i * n1 + (j + n1 - 1 + 2 * side) % n1);
                            couple(
                                &mut out,
                                0,
                                self.line(line, term(1, side)),
                                [(&here, 0), (&other, 0)],
                            );
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn at<const N: usize>(fields: &[&[f64]; N], m: usize) -> [f64; N] {
    let mut node = [0.0; N];
    for f in 0..N {
        node[f] = fields[f][m];
    }
    node
}

#[inline(always)]
fn add<const N: usize>(fields: &mut [&mut [f64]; N], m: usize, node: [f64; N]) {
    for f in 0..N {
        fields[f][m] += node[f];
    }
}

/// Adds `entries (other - here)`. Each run of nodes comes with its start.
#[inline(always)]
fn couple<const N: usize>(
    out: &mut [&mut [f64]; N],
    first: usize,
    entries: &[Block<N>],
    [here, other]: [(&[&[f64]; N], usize); 2],
) {
    let (len, mut a, mut b) = (entries.len(), *here.0, *other.0);
    for f in 0..N {
        (a[f], b[f]) = (&a[f][here.1..][..len], &b[f][other.1..][..len]);
    }
    let mut out = out.each_mut().map(
        #[inline(always)]
        |field| &mut field[first..][..len],
    );
    for (m, entry) in entries.iter().enumerate() {
        add(&mut out, m, apply(entry, shifted(at(&b, m), -1.0, at(&a, m))));
    }
}

/// The fields of a vector.
pub fn split<const N: usize>(vector: &mut [f64]) -> [&mut [f64]; N] {
    let mut fields = vector.chunks_exact_mut(vector.len() / N);
    std::array::from_fn(|_| fields.next().unwrap_or_default())
}
