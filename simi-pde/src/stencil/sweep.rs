//! The walk over a field that applies a stencil.

use super::Stencil;
use super::closure::Row;
use super::source::Source;
use super::sum::Terms;
use simi_core::{Scalar, kernel};

impl<const D: usize> Stencil<D> {
    pub(super) fn sweep<T: Scalar>(&self, source: Source<'_, T>, first: usize, out: &mut [T]) {
        let granule = if D == 1 { 1 } else { self.grid.shape()[D - 1] };
        kernel::for_each_block([out], granule, |start, [out]| {
            self.nodes(source, first + start, out)
        });
    }

    #[inline(always)]
    fn row<T: Copy>(&self, source: Source<'_, T>, axis: usize, i: usize) -> &Row {
        if axis == 0 && source.halo.is_some() {
            &self.axes[0].interior
        } else {
            self.axes[axis].at(i)
        }
    }

    /// Goes by runs of lines whose neighbours all lie at the same distances. A run is swept as one
    /// flat range, and the nodes near the ends of its lines are then done again.
    pub(super) fn nodes<T: Scalar>(
        &self,
        source: Source<'_, T>,
        mut node: usize,
        mut out: &mut [T],
    ) {
        if let Some(torus) = &self.torus {
            return torus.apply(source, node, out);
        }
        let mut shape = self.grid.shape();
        shape[0] = source.field.len() / self.strides[0];
        let (n, radius) = (shape[D - 1], self.radius);
        let mut terms = Terms::new();
        while !out.is_empty() {
            let indices = self.grid.indices(node);
            let first = indices[D - 1];
            let lines = match D.checked_sub(2) {
                Some(axis) if indices[axis] >= radius => {
                    shape[axis].saturating_sub(radius + indices[axis]).max(1)
                }
                _ => 1,
            };
            let (run, rest) = out.split_at_mut(out.len().min(lines * n - first));
            let across: [_; D] = std::array::from_fn(|axis| {
                (self.row(source, axis, indices[axis]), self.strides[axis])
            });

            let head = radius.saturating_sub(first);
            let tail = (lines * n).saturating_sub(radius + first).min(run.len());
            if head < tail {
                let along = &self.axes[D - 1].interior;
                gather(&mut terms, source, node + head, &across[..D - 1], along);
                terms.sum(1, &mut run[head..tail]);
            }

            for i in (0..radius.min(n)).chain(n.saturating_sub(radius).max(radius)..n) {
                let k = if i >= first { i - first } else { i + n - first };
                if k < run.len() {
                    let row = self.row(source, D - 1, i);
                    gather(&mut terms, source, node + k, &across[..D - 1], row);
                    terms.sum(n, &mut run[k..]);
                }
            }
            (node, out) = (node + run.len(), rest);
        }
    }
}

/// Makes `terms` those of `node`, with each neighbour's data from there on.
#[inline(always)]
fn gather<'a, T: Scalar>(
    terms: &mut Terms<'a, T>,
    source: Source<'a, T>,
    node: usize,
    across: &[(&Row, usize)],
    along: &Row,
) {
    terms.start(&source.field[node..]);
    for axis in 0..=across.len() {
        let (row, stride) = across.get(axis).copied().unwrap_or((along, 1));
        terms.add_own(row.own);
        for &(offset, weight) in &row.terms {
            terms.push(weight, source.from(node, offset * stride as isize));
        }
    }
}
