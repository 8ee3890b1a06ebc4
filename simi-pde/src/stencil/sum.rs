//! The inner loop of a stencil: one weighted sum of neighbours, at many nodes.

use simi_core::{RealScalar, Scalar, kernel};

/// The most neighbours of a node: six along each of three axes.
const MOST: usize = 18;

/// `own centre + Σ weight (neighbour - centre)`, where each is a slice that starts at one node.
pub(super) struct Terms<'a, T> {
    centre: &'a [T],
    own: f64,
    weights: [f64; MOST],
    neighbours: [&'a [T]; MOST],
    count: usize,
}

impl<'a, T: Scalar> Terms<'a, T> {
    pub fn new() -> Self {
        Self { centre: &[], own: 0.0, weights: [0.0; MOST], neighbours: [&[]; MOST], count: 0 }
    }

    #[inline(always)]
    pub fn start(&mut self, centre: &'a [T]) {
        (self.centre, self.own, self.count) = (centre, 0.0, 0);
    }

    #[inline(always)]
    pub fn add_own(&mut self, weight: f64) {
        self.own += weight;
    }

    #[inline(always)]
    pub fn push(&mut self, weight: f64, neighbour: &'a [T]) {
        (self.weights[self.count], self.neighbours[self.count]) = (weight, neighbour);
        self.count += 1;
    }

    /// Writes the sum at every `stride`th node of `out`, which is not empty.
    pub fn sum(&mut self, stride: usize, out: &mut [T]) {
        // The list is padded to one of a few lengths, so that the loop over it unrolls.
        match self.count {
            ..=2 => self.padded::<2>(stride, out),
            3..=4 => self.padded::<4>(stride, out),
            5..=8 => self.padded::<8>(stride, out),
            9..=12 => self.padded::<12>(stride, out),
            _ => self.padded::<MOST>(stride, out),
        }
    }

    fn padded<const N: usize>(&mut self, stride: usize, out: &mut [T]) {
        (self.count..N).for_each(|_| self.push(0.0, self.centre));
        let paired = self.own == 0.0 && self.weights[..N].chunks(2).all(|pair| pair[0] == pair[1]);
        match (stride, paired) {
            (1, true) => kernel::vectorised(
                #[inline(always)]
                || self.each::<N, true>(1, out),
            ),
            (1, false) => kernel::vectorised(
                #[inline(always)]
                || self.each::<N, false>(1, out),
            ),
            (_, true) => self.each::<N, true>(stride, out),
            (_, false) => self.each::<N, false>(stride, out),
        }
    }

    /// Neighbours that come in pairs of equal weight, as in a Laplacian, share a product.
    #[inline(always)]
    fn each<const N: usize, const PAIRED: bool>(&self, stride: usize, out: &mut [T]) {
        let len = (out.len() - 1) / stride * stride + 1;
        let (centre, out, own) = (&self.centre[..len], &mut out[..len], RealScalar::of(self.own));
        let (mut weights, mut from) = ([own; N], [centre; N]);
        for j in 0..N {
            (weights[j], from[j]) = (RealScalar::of(self.weights[j]), &self.neighbours[j][..len]);
        }
        let mut i = 0;
        while i < len {
            let mut sum = if PAIRED { -T::zero() } else { centre[i].times(own) };
            for j in 0..N / 2 {
                let (a, b) = (from[2 * j][i], from[2 * j + 1][i]);
                sum = sum
                    + if PAIRED {
                        ((a - centre[i]) + (b - centre[i])).times(weights[2 * j])
                    } else {
                        (a - centre[i]).times(weights[2 * j])
                            + (b - centre[i]).times(weights[2 * j + 1])
                    };
            }
            out[i] = sum;
            i += stride;
        }
    }
}
