//! The levels, and a V-cycle through them.

use super::block::{blocks_mut, nodes, nodes_mut, plus};
use super::couplings::{Couplings, SUM, term, terms};
use super::level::{Cut, Level};
use super::ring::{Alone, Ring};
use crate::kernel::for_each_block;

/// An approximate inverse of `M - γA`, where `M` is diagonal.
#[derive(Debug, Clone, Default)]
pub struct Hierarchy<const N: usize> {
    levels: Vec<Level<N>>,
    /// The levels in use.
    depth: usize,
    /// Where each rank is down to one plane, all go on with a copy of the whole.
    gathered: Option<Box<Self>>,
}

impl<const N: usize> Hierarchy<N> {
    /// `mass` is laid out like a vector; `None` is the identity.
    pub fn factorise(
        &mut self,
        a: &Couplings<N>,
        mass: Option<&[f64]>,
        gamma: f64,
        ring: &dyn Ring,
    ) {
        let [n0, n1, n] = a.shape;
        let closes = |line| {
            [a.line(line, term(2, 0))[0], a.line(line, term(2, 1))[n - 1]] != [[[0.0; N]; N]; 2]
        };
        let mut is_loop = [f64::from(u8::from(n > 1 && (0..n0 * n1).any(closes)))];
        ring.sum(&mut is_loop);
        self.finest(a.shape, is_loop[0] > 0.0).operator.matrix.update(
            #[inline(always)]
            |_, [i, j], out| {
                let line = i * n1 + j;
                for (k, out) in blocks_mut::<N>(out).chunks_exact_mut(n).enumerate() {
                    let factor = if k == SUM { -gamma } else { gamma };
                    out.iter_mut()
                        .zip(a.line(line, k))
                        .for_each(|(out, a)| *out = plus([[0.0; N]; N], factor, a));
                }
                for f in 0..N {
                    let sums = blocks_mut::<N>(out)[..n].iter_mut();
                    match mass {
                        Some(mass) => sums
                            .zip(&mass[(f * n0 * n1 + line) * n..])
                            .for_each(|(sum, m)| sum[f][f] += m),
                        None => sums.for_each(|sum| sum[f][f] += 1.0),
                    }
                }
            },
        );
        self.build(ring);
    }

    fn finest(&mut self, shape: [usize; 3], is_loop: bool) -> &mut Level<N> {
        self.levels.resize_with(self.levels.len().max(1), Level::default);
        self.levels[0].resize(shape, is_loop);
        &mut self.levels[0]
    }

    fn build(&mut self, ring: &dyn Ring) {
        let (rank, size) = ring.place();
        let mut planes = vec![0.0; size];
        planes[rank] = self.levels[0].operator.layout.shape[0] as f64;
        ring.sum(&mut planes);
        for depth in 1.. {
            self.depth = depth;
            let shape = self.levels[depth - 1].operator.layout.shape;
            let open = [planes.iter().any(|&count| count > 1.0), shape[1] > 1];
            if !open[0] && size > 1 {
                return self.gather(ring);
            }
            self.levels[depth - 1].factorise();
            let axis = match open {
                [false, false] => return,
                [true, true] => {
                    let mut strengths = self.levels[depth - 1].strengths();
                    ring.sum(&mut strengths);
                    usize::from(strengths[1] > 1.1 * strengths[0])
                }
                [_, second] => usize::from(second),
            };
            let drops_margin = axis == 1 || planes[(rank + size - 1) % size] > 1.0;
            if axis == 0 {
                planes.iter_mut().for_each(|count| *count = (0.5 * *count).ceil());
            }
            self.levels.resize_with(self.levels.len().max(depth + 1), Level::default);
            let (fine, coarse) = self.levels.split_at_mut(depth);
            fine[depth - 1].coarsen(
                Cut { axis, len: shape[axis], drops_margin },
                ring,
                &mut coarse[0],
            );
        }
    }

    fn gather(&mut self, ring: &dyn Ring) {
        let last = &self.levels[self.depth - 1].operator;
        let ([_, n1, n], whole) = (last.layout.shape, self.gathered.get_or_insert_default());
        let finest = &mut whole.finest([ring.place().1, n1, n], last.is_loop).operator;
        let width = terms(last.layout.shape) * n * N * N;
        let all = collect(
            ring,
            (0..n1).map(|j| last.matrix.line(last.layout.number([0, j]))),
            n1 * width,
        );
        finest
            .matrix
            .update(|_, [i, j], line| line.copy_from_slice(&all[(i * n1 + j) * width..][..width]));
        whole.build(&Alone);
    }

    /// Replaces `b` by about `(M - γA)⁻¹ b`. Where that cannot be had, the result is not finite.
    pub fn cycle(&mut self, b: &mut [f64], ring: &dyn Ring) {
        let (layout, len) = (self.levels[0].operator.layout, b.len() / N);
        let ([_, n1, n], given) = (layout.shape, &*b);
        self.levels[0].b.update(
            #[inline(always)]
            |_, [i, j], line| {
                for f in 0..N {
                    let field = &given[f * len + (i * n1 + j) * n..];
                    nodes_mut::<N>(line).iter_mut().zip(field).for_each(|(node, b)| node[f] = *b);
                }
            },
        );
        self.run(ring);
        let x = &self.levels[0].x;
        for (f, field) in b.chunks_exact_mut(len).enumerate() {
            for_each_block(
                [field],
                n,
                #[inline(always)]
                |start, [block]| {
                    for (line, out) in (start / n..).zip(block.chunks_exact_mut(n)) {
                        let x = nodes::<N>(x.line(layout.number([line / n1, line % n1])));
                        out.iter_mut().zip(x).for_each(|(out, node)| *out = node[f]);
                    }
                },
            );
        }
    }

    fn run(&mut self, ring: &dyn Ring) {
        for depth in 1..self.depth {
            let (fine, coarse) = self.levels.split_at_mut(depth);
            fine[depth - 1].descend(ring, &mut coarse[0]);
        }
        let last = &mut self.levels[self.depth - 1];
        if let Some(whole) = &mut self.gathered {
            let (layout, rank) = (last.operator.layout, ring.place().0);
            let [n1, width] = [layout.shape[1], layout.shape[2] * N];
            let all =
                collect(ring, (0..n1).map(|j| last.b.line(layout.number([0, j]))), n1 * width);
            whole.levels[0].b.update(|_, [i, j], line| {
                line.copy_from_slice(&all[(i * n1 + j) * width..][..width])
            });
            whole.run(&Alone);
            let (wide, x) = (whole.levels[0].operator.layout, &whole.levels[0].x);
            last.x.update(|_, [_, j], line| line.copy_from_slice(x.line(wide.number([rank, j]))));
        } else {
            last.solve();
        }
        for depth in (1..self.depth).rev() {
            let (fine, coarse) = self.levels.split_at_mut(depth);
            fine[depth - 1].ascend(ring, &mut coarse[0]);
        }
    }
}

/// The `lines` of all ranks, `len` numbers from each.
fn collect<'a>(ring: &dyn Ring, lines: impl Iterator<Item = &'a [f64]>, len: usize) -> Vec<f64> {
    let (rank, size) = ring.place();
    let mut all = vec![0.0; size * len];
    all[rank * len..].iter_mut().zip(lines.flatten()).for_each(|(all, own)| *all = *own);
    ring.sum(&mut all);
    all
}
