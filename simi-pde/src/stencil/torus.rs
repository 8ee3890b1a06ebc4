//! The Laplacian on a periodic grid whose axes have one spacing.
//!
//! All neighbours at one distance then share a weight, and no node needs a row of its own. So each line
//! is done whole, while it is in the cache.
#![expect(clippy::needless_range_loop, reason = "plain loops are sure to unroll")]

use super::accuracy::Accuracy;
use super::closure::Rows;
use super::source::Source;
use crate::grid::Grid;
use simi_core::{RealScalar, Scalar, kernel};
use std::array::from_fn;
use std::ops::Range;

/// The widest radius.
const REACH: usize = 3;

#[derive(Debug, Clone)]
pub(super) struct Torus<const D: usize> {
    grid: Grid<D>,
    strides: [usize; D],
    accuracy: Accuracy,
    /// Of each neighbour, by distance.
    weights: [f64; REACH],
}

impl<const D: usize> Torus<D> {
    /// The stencil with these `axes`, if it is such a Laplacian.
    pub fn new(
        grid: &Grid<D>,
        accuracy: Accuracy,
        axes: &[Rows; D],
        strides: [usize; D],
    ) -> Option<Self> {
        let terms = &axes[0].interior.terms;
        let fits = D > 1
            && grid.axes().iter().all(|axis| axis.ends.is_none() && axis.nodes() >= 2 * REACH)
            && terms.len() == 2 * accuracy.radius()
            && terms.chunks(2).all(|pair| pair[0].0 == -pair[1].0 && pair[0].1 == pair[1].1)
            && axes.iter().all(|axis| axis.interior.terms == *terms);
        let weights = from_fn(|r| terms.get(2 * r).map_or(0.0, |term| term.1));
        fits.then_some(Self { grid: *grid, strides, accuracy, weights })
    }

    /// Writes the nodes from `node` on.
    pub fn apply<T: Scalar>(&self, source: Source<'_, T>, node: usize, out: &mut [T]) {
        match self.accuracy {
            Accuracy::Second => self.lines::<T, 1>(source, node, out),
            Accuracy::Fourth => self.lines::<T, 2>(source, node, out),
            Accuracy::Sixth => self.lines::<T, 3>(source, node, out),
        }
    }

    fn lines<T: Scalar, const R: usize>(
        &self,
        source: Source<'_, T>,
        node: usize,
        mut out: &mut [T],
    ) {
        let (shape, mut indices) = (self.grid.shape(), self.grid.indices(node));
        let (n, weights) = (shape[D - 1], from_fn(|r| RealScalar::of(self.weights[r])));
        let (mut start, mut skipped) = (node - indices[D - 1], indices[D - 1]);
        kernel::vectorised(
            #[inline(always)]
            move || {
                while !out.is_empty() {
                    let own = &source.field[start..][..n];
                    let mut line = Line::<T, D, R> { own, across: [[[own; 2]; R]; D], weights };
                    for axis in 0..D - 1 {
                        let (i, len) = (indices[axis] as isize, shape[axis] as isize);
                        let wraps = axis > 0 || source.halo.is_none();
                        for r in 0..R {
                            let d = r as isize + 1;
                            let below = if wraps && i < d { len - d } else { -d };
                            let above = if wraps && i + d >= len { d - len } else { d };
                            let stride = self.strides[axis] as isize;
                            line.across[axis][r] = [
                                &source.from(start, below * stride)[..n],
                                &source.from(start, above * stride)[..n],
                            ];
                        }
                    }
                    let len = out.len().min(n - skipped);
                    let (piece, rest) = std::mem::take(&mut out).split_at_mut(len);
                    line.write(skipped..skipped + len, piece);
                    (start, skipped, out) = (start + n, 0, rest);
                    indices[D - 2] += 1;
                    if D > 2 && indices[D - 2] == shape[D - 2] {
                        (indices[0], indices[D - 2]) = (indices[0] + 1, 0);
                    }
                }
            },
        );
    }
}

struct Line<'a, T: Scalar, const D: usize, const R: usize> {
    own: &'a [T],
    /// The lines on either side, by axis and distance. The last axis has none.
    across: [[[&'a [T]; 2]; R]; D],
    weights: [T::Real; R],
}

impl<T: Scalar, const D: usize, const R: usize> Line<'_, T, D, R> {
    /// `out` holds these `nodes` of the line.
    #[inline(always)]
    fn write(&self, nodes: Range<usize>, out: &mut [T]) {
        let (own, n) = (self.own, self.own.len());
        let inner = nodes.start.max(R)..nodes.end.min(n - R);
        if !inner.is_empty() {
            let window = &own[inner.start - R..inner.end + R];
            self.run(inner.start, window, &mut out[inner.start - nodes.start..][..inner.len()]);
        }
        // The line's two ends, side by side.
        let mut seam = [T::zero(); 4 * REACH];
        seam[..2 * R].copy_from_slice(&own[n - 2 * R..]);
        seam[2 * R..4 * R].copy_from_slice(&own[..2 * R]);
        for (at, window) in [(n - R, &seam[..]), (0, &seam[R..])] {
            let mut values = [T::zero(); R];
            self.run(at, window, &mut values);
            for k in 0..R {
                if let Some(out) = out.get_mut((at + k).wrapping_sub(nodes.start)) {
                    *out = values[k];
                }
            }
        }
    }

    /// The nodes from `at` on, where `window` holds the line from `R` nodes before. Sums of two or four
    /// are exact for a constant, which so goes to zero.
    #[inline(always)]
    fn run(&self, at: usize, window: &[T], out: &mut [T]) {
        let (len, mut across) = (out.len(), self.across);
        let (centre, mut along) = (&window[R..][..len], [[window; 2]; R]);
        for r in 0..R {
            along[r] = [&window[R - 1 - r..][..len], &window[R + 1 + r..][..len]];
            for axis in 0..D - 1 {
                let [below, above] = across[axis][r];
                across[axis][r] = [&below[at..][..len], &above[at..][..len]];
            }
        }
        for i in 0..len {
            let mut sum = -T::zero();
            for r in 0..R {
                let pair = |[below, above]: [&[T]; 2]| below[i] + above[i];
                let mut shell =
                    pair(along[r]) + pair(across[0][r]) - centre[i].times(RealScalar::of(4.0));
                if D > 2 {
                    shell = shell + (pair(across[D - 2][r]) - (centre[i] + centre[i]));
                }
                sum = sum + shell.times(self.weights[r]);
            }
            out[i] = sum;
        }
    }
}
