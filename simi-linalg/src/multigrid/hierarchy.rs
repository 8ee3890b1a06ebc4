//! The levels, and a V-cycle through them.

use super::block::{blocks_mut, nodes, nodes_mut};
use super::couplings::{Couplings, SUM, term, terms};
use super::level::{Cut, Level};
use super::ring::{Alone, Ring};
use crate::kernel::for_each_block;
use crate::precision::Precision;

/// An approximate inverse of `M - γA`, where `M` is diagonal.
#[derive(Debug, Clone, Default)]
pub struct Hierarchy<const N: usize, T> {
    levels: Vec<Level<N, T>>,
    /// The levels in use.
    depth: usize,
    /// The planes of each rank, on the level that is being made.
    planes: Vec<f64>,
    /// Where each rank is down to one plane, all go on with a copy of the whole.
    gathered: Option<Box<Self>>,
    /// What they send each other for that.
    message: Vec<f64>,
}

impl<const N: usize, T: Precision> Hierarchy<N, T> {
    /// `mass` is laid out like a vector; `None` is the identity. An entry that joins diagonal neighbours counts along each of the
    /// axes that part them, which changes nothing for a function of one coordinate. Other further terms are left out.
    pub fn factorise(
        &mut self,
        a: &Couplings<N, T>,
        mass: Option<&[T]>,
        gamma: T,
        ring: &dyn Ring,
    ) {
        let [n0, n1, n] = a.shape;
        self.finest(a.shape, a.is_periodic[2] && n > 1).operator.matrix.update(
            #[inline(always)]
            |_, [i, j], out| {
                let (line, out) = (i * n1 + j, blocks_mut::<N, T>(out));
                for (row, column) in (0..N * N).map(|k| (k / N, k % N)) {
                    for (k, offset) in a.offsets().iter().enumerate() {
                        let entries = a.entries(line, k, [row, column]);
                        if k < terms(a.shape) {
                            let factor = if k == SUM { -gamma } else { gamma };
                            for (out, &a) in out[k * n..].iter_mut().zip(entries) {
                                out[row][column] = factor * a;
                            }
                        } else if offset.iter().filter(|&&step| step != 0).count() > 1 {
                            for axis in
                                (0..3).filter(|&axis| offset[axis] != 0 && (axis != 1 || n1 > 1))
                            {
                                let start = term(axis, usize::from(offset[axis] > 0)) * n;
                                for (out, &a) in out[start..].iter_mut().zip(entries) {
                                    out[row][column] += gamma * a;
                                }
                            }
                        }
                    }
                }
                for f in 0..N {
                    let sums = out[..n].iter_mut();
                    match mass {
                        Some(mass) => sums
                            .zip(&mass[(f * n0 * n1 + line) * n..])
                            .for_each(|(sum, &m)| sum[f][f] += m),
                        None => sums.for_each(|sum| sum[f][f] += T::ONE),
                    }
                }
            },
        );
        self.build(ring);
    }

    fn finest(&mut self, shape: [usize; 3], is_loop: bool) -> &mut Level<N, T> {
        self.levels.resize_with(self.levels.len().max(1), Level::default);
        self.levels[0].resize(shape, is_loop);
        &mut self.levels[0]
    }

    fn build(&mut self, ring: &dyn Ring) {
        let (rank, size) = ring.place();
        self.planes.clear();
        self.planes.resize(size, 0.0);
        self.planes[rank] = self.levels[0].operator.layout.shape[0] as f64;
        ring.sum(&mut self.planes);
        for depth in 1.. {
            self.depth = depth;
            let shape = self.levels[depth - 1].operator.layout.shape;
            let open = [self.planes.iter().any(|&count| count > 1.0), shape[1] > 1];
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
            let drops_margin = axis == 1 || self.planes[(rank + size - 1) % size] > 1.0;
            if axis == 0 {
                self.planes.iter_mut().for_each(|count| *count = (0.5 * *count).ceil());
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
        let all = &mut self.message;
        collect(
            ring,
            (0..n1).map(|j| last.matrix.line(last.layout.number([0, j]))),
            n1 * width,
            all,
        );
        finest.matrix.update(|_, [i, j], line| copy_narrowed(&all[(i * n1 + j) * width..], line));
        whole.build(&Alone);
    }

    /// Replaces `b` by about `(M - γA)⁻¹ b`. Where that cannot be had, the result is not finite.
    pub fn cycle(&mut self, b: &mut [T], ring: &dyn Ring) {
        let (layout, len) = (self.levels[0].operator.layout, b.len() / N);
        let ([_, n1, n], given) = (layout.shape, &*b);
        let Level { operator, b: finest, .. } = &mut self.levels[0];
        finest.update(
            #[inline(always)]
            |number, [i, j], line| {
                let couplings = operator.term::<N>(number, term(2, 0));
                for f in 0..N {
                    let field = &given[f * len + (i * n1 + j) * n..];
                    for ((node, &b), c) in
                        nodes_mut::<N, T>(line).iter_mut().zip(field).zip(couplings)
                    {
                        // Where `b` is zero, the tail of a solve along the line would decay into subnormal numbers, and stay there.
                        node[f] = b + T::NEGLIGIBLE * c[f][f].abs().min(T::ONE);
                    }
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
                        let x = nodes::<N, T>(x.line(layout.number([line / n1, line % n1])));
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
            let all = &mut self.message;
            collect(ring, (0..n1).map(|j| last.b.line(layout.number([0, j]))), n1 * width, all);
            whole.levels[0]
                .b
                .update(|_, [i, j], line| copy_narrowed(&all[(i * n1 + j) * width..], line));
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

/// Writes the `lines` of `all` ranks, `len` numbers from each.
fn collect<'a, T: Precision>(
    ring: &dyn Ring,
    lines: impl Iterator<Item = &'a [T]>,
    len: usize,
    all: &mut Vec<f64>,
) {
    let (rank, size) = ring.place();
    all.clear();
    all.resize(size * len, 0.0);
    all[rank * len..].iter_mut().zip(lines.flatten()).for_each(|(all, own)| *all = own.wide());
    ring.sum(all);
}

fn copy_narrowed<T: Precision>(from: &[f64], to: &mut [T]) {
    to.iter_mut().zip(from).for_each(|(to, &from)| *to = T::narrow(from));
}
