//! An operator that couples each node of a grid with nodes near it.
//!
//! Every grid has three axes here, some perhaps of one node. A *line* runs along the last.
//! The operator is `(A x)[i] = sum[i] x[i] + Σ a[i, n] (x[n] - x[i])`, so stiffness cancels exactly. Each `n` is a *term*.

use super::ring::Borders;
use crate::kernel::for_each_block;
use crate::precision::Precision;
use crate::short::zip;

/// From one node to another, along each axis.
pub type Offset = [isize; 3];

/// The place, among the terms, of the sums.
pub const SUM: usize = 0;

/// That of the couplings along `axis`, with the node before (`side` 0) or the one after (1).
#[inline(always)]
pub const fn term(axis: usize, side: usize) -> usize {
    1 + 2 * ((axis + 1) % 3) + side
}

/// The number of those terms. A second axis of one node has none.
#[inline(always)]
pub const fn terms(shape: [usize; 3]) -> usize {
    if shape[1] > 1 { 7 } else { 5 }
}

const NEIGHBOURS: [Offset; 7] =
    [[0; 3], [0, 0, -1], [0, 0, 1], [-1, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0]];

/// The nodes of a line that a product works on at once.
const RUN: usize = 512;

/// The node that stands for the one at `index` on an axis of `len`: its periodic image, or else the nearest.
#[inline(always)]
pub fn inside(index: isize, len: usize, is_periodic: bool) -> usize {
    match usize::try_from(index) {
        Ok(index) if index < len => index,
        _ if is_periodic => index.rem_euclid(len as isize) as usize,
        _ => index.clamp(0, len as isize - 1) as usize,
    }
}

/// As many nodes of a `line` as `workspace` holds, from the `first` on. They are copied there if they reach beyond its ends.
#[inline(always)]
pub fn window<'a, T: Copy>(
    line: &'a [T],
    first: isize,
    is_periodic: bool,
    workspace: &'a mut [T],
) -> &'a [T] {
    let (len, head) = (workspace.len(), (first.min(0).unsigned_abs()).min(workspace.len()));
    let within = line.get(first.max(0) as usize..).unwrap_or_default();
    if head == 0 && len <= within.len() {
        return &within[..len];
    }
    let end = len.min(head + within.len());
    workspace[head..end].copy_from_slice(&within[..end - head]);
    for m in (0..head).chain(end..len) {
        workspace[m] = line[inside(first + m as isize, line.len(), is_periodic)];
    }
    workspace
}

/// `A` for `N` fields, which lie one after the other in a vector.
#[derive(Debug, Clone)]
pub struct Couplings<const N: usize, T = f64> {
    /// The nodes of this rank along each axis.
    pub shape: [usize; 3],
    /// Along any other axis, the entries that would reach beyond the ends are zero.
    pub is_periodic: [bool; 3],
    offsets: Vec<Offset>,
    /// Line after line; in each, the fields of the row and of the column; for each, term after term; for each, a number for every node.
    pub numbers: Vec<T>,
}

/// A vector, with the planes of other ranks.
pub type Operand<'a, T, const N: usize> = ([&'a [T]; N], &'a [Borders<T>; N]);

impl<const N: usize, T: Precision> Couplings<N, T> {
    /// Takes no memory until it is [sized](Self::size).
    pub fn new(shape: [usize; 3], is_periodic: [bool; 3]) -> Self {
        Self {
            shape,
            is_periodic,
            offsets: NEIGHBOURS[..terms(shape)].to_vec(),
            numbers: Vec::new(),
        }
    }

    /// Allocates the usual terms, and for these `further` ones after them. Each is followed by its opposite.
    pub fn size(&mut self, further: impl IntoIterator<Item = Offset>) {
        self.offsets.truncate(terms(self.shape));
        self.offsets
            .extend(further.into_iter().flat_map(|offset| [offset, offset.map(|step| -step)]));
        self.numbers.resize(self.shape[0] * self.shape[1] * self.width(), T::ZERO);
    }

    /// That of each term.
    #[inline(always)]
    pub fn offsets(&self) -> &[Offset] {
        &self.offsets
    }

    /// The offsets, and the numbers to be written.
    pub fn parts(&mut self) -> (&[Offset], &mut [T]) {
        (&self.offsets, &mut self.numbers)
    }

    /// The farthest that a term reaches along an axis.
    pub fn reach(&self, axis: usize) -> usize {
        self.offsets.iter().map(|offset| offset[axis].unsigned_abs()).max().unwrap_or(0)
    }

    /// The numbers of one line.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.offsets.len() * N * N * self.shape[2]
    }

    /// Where in a line of `len` nodes and so many `terms` the entries of one begin, in the equation of one field and by another.
    #[inline(always)]
    pub fn start([len, terms]: [usize; 2], term: usize, [row, column]: [usize; 2]) -> usize {
        ((row * N + column) * terms + term) * len
    }

    /// Those entries.
    #[inline(always)]
    pub fn entries(&self, line: usize, term: usize, fields: [usize; 2]) -> &[T] {
        &self.numbers
            [line * self.width() + Self::start([self.shape[2], self.offsets.len()], term, fields)..]
            [..self.shape[2]]
    }

    /// Calls `visit([node, other node], fields, entry)` for the entries, on a grid that no other rank shares.
    pub fn for_each(&self, mut visit: impl FnMut([usize; 2], [usize; 2], f64)) {
        let [n0, n1, n2] = self.shape;
        let beside = |axis: usize, index: usize, offset: &Offset| {
            let (index, len) = (index as isize + offset[axis], self.shape[axis]);
            (self.is_periodic[axis] || (0..len as isize).contains(&index))
                .then(|| inside(index, len, true))
        };
        for (line, fields) in
            (0..n0 * n1).flat_map(|line| (0..N * N).map(move |k| (line, [k / N, k % N])))
        {
            let (i, j) = (line / n1, line % n1);
            for m in 0..n2 {
                let (node, mut own) = (line * n2 + m, self.entries(line, SUM, fields)[m].wide());
                for (term, offset) in self.offsets.iter().enumerate().skip(1) {
                    if let (Some(i), Some(j), Some(k)) =
                        (beside(0, i, offset), beside(1, j, offset), beside(2, m, offset))
                    {
                        let (other, entry) =
                            ((i * n1 + j) * n2 + k, self.entries(line, term, fields)[m].wide());
                        if other != node {
                            own -= entry;
                            visit([node, other], fields, entry);
                        }
                    }
                }
                visit([node, node], fields, own);
            }
        }
    }

    /// Takes the equation of field `row` of `A x`, from those fields only that are `wanted`. It calls
    /// `merge(start, piece of out, piece of the product)` on threads.
    #[inline(always)]
    pub fn multiply(
        &self,
        x: Operand<'_, T, N>,
        (row, wanted): (usize, [bool; N]),
        out: &mut [T],
        merge: impl Fn(usize, &mut [T], &[T]) + Sync,
    ) {
        let n = self.shape[2];
        for_each_block(
            [out],
            n,
            #[inline(always)]
            |first, [block]| {
                let (mut workspace, mut workspaces) = ([T::ZERO; RUN], [[T::ZERO; RUN]; 2]);
                // A piece is of whole lines, or lies in one.
                let lines = (RUN / n).max(1) * n;
                for (first, lines) in (first..).step_by(lines).zip(block.chunks_mut(lines)) {
                    for (start, piece) in (first..).step_by(RUN).zip(lines.chunks_mut(RUN)) {
                        let product = &mut workspace[..piece.len()];
                        product.fill(T::ZERO);
                        for column in (0..N).filter(|&column| wanted[column]) {
                            self.add_product(x, [row, column], start, product, &mut workspaces);
                        }
                        merge(start, piece, product);
                    }
                }
            },
        );
    }

    /// Adds the product with one field, for the nodes from the `first` on.
    fn add_product(
        &self,
        x: Operand<'_, T, N>,
        fields: [usize; 2],
        first: usize,
        out: &mut [T],
        workspaces: &mut [[T; RUN]; 2],
    ) {
        let ([n0, n1, n2], x, borders) = (self.shape, x.0[fields[1]], &x.1[fields[1]]);
        crate::kernel::vectorised(
            #[inline(always)]
            || {
                let (start, mut i, mut j) = (first % n2, first / n2 / n1, first / n2 % n1);
                for out in out.chunks_mut(n2) {
                    let (line, len) = (i * n1 + j, out.len());
                    let (own, entries) = (&x[line * n2 + start..], |term| {
                        &self.entries(line, term, fields)[start..]
                    });
                    zip(out, [entries(SUM), own], |out, [sum, own]| out + sum * own);
                    for term in (1..self.offsets.len()).step_by(2) {
                        let mut others = [own; 2];
                        for (side, workspace) in workspaces.iter_mut().enumerate() {
                            let (offset, workspace) =
                                (self.offsets[term + side], &mut workspace[..len]);
                            others[side] =
                                if offset[0] == 0 && offset[1] == 0 && !self.is_periodic[2] {
                                    // The next line may stand for what lies beyond a wall.
                                    window(
                                        x,
                                        (line * n2 + start) as isize + offset[2],
                                        false,
                                        workspace,
                                    )
                                } else {
                                    let plane =
                                        borders.plane(x, [n0, n1 * n2], i as isize + offset[0]);
                                    let other = &plane
                                        [inside(j as isize + offset[1], n1, true) * n2..][..n2];
                                    window(
                                        other,
                                        start as isize + offset[2],
                                        self.is_periodic[2],
                                        workspace,
                                    )
                                };
                        }
                        let inputs = [entries(term), entries(term + 1), others[0], others[1], own];
                        zip(out, inputs, |out, [a, b, before, after, own]| {
                            out + (a * (before - own) + b * (after - own))
                        });
                    }
                    (i, j) = if j + 1 == n1 { (i + 1, 0) } else { (i, j + 1) };
                }
            },
        );
    }
}

/// The fields of a vector.
pub fn split<const N: usize, T>(vector: &mut [T]) -> [&mut [T]; N] {
    let mut fields = vector.chunks_exact_mut(vector.len() / N);
    std::array::from_fn(|_| fields.next().unwrap_or_default())
}

/// The same, to be read.
pub fn fields<const N: usize, T>(vector: &[T]) -> [&[T]; N] {
    let len = vector.len() / N;
    std::array::from_fn(|f| &vector[f * len..][..len])
}
