//! Division by a symbol in Fourier space, on a periodic grid of up to three dimensions.
//!
//! The grid is seen as `planes × rows × columns`, with 1 for the axes that it lacks. Lines along
//! the last axis are transformed a few at a time and written transposed, so that all that belongs
//! to one wavenumber of that axis is contiguous. Each such slab is then transformed, divided and
//! transformed back while it is in the cache. Two real lines share one complex transform.

use super::{narrow, widen};
use crate::Scalar;
use crate::kernel::vectorised;
use crate::scalar::is_complex;
use num_complex::Complex64 as C;
use rustfft::{Fft, FftPlanner};
use std::f64::consts::TAU;
use std::sync::Arc;

/// The lines transformed together. Their entries of one wavenumber fill whole cache lines.
const BATCH: usize = 4;

#[derive(Clone)]
pub(super) struct Plan {
    shape: [usize; 3],
    /// The wavenumbers kept along the last axis: half of them for real data.
    kept: usize,
    /// Forward and inverse, for each axis.
    transforms: [[Arc<dyn Fft<f64>>; 2]; 3],
}

/// The eigenvalues of one field's matrix, and the buffers of its solve.
#[derive(Clone, Default)]
pub(super) struct Field {
    /// By wavenumber along the last axis, then the second, then the first.
    real: Vec<f64>,
    /// Empty for a symmetric stencil.
    imaginary: Vec<f64>,
    spectrum: Vec<C>,
    lines: Vec<C>,
    scratch: Vec<C>,
}

impl Field {
    /// The smallest `|1 - γλ|`.
    pub fn smallest_pivot(&self, gamma: f64) -> f64 {
        vectorised(
            #[inline(always)]
            || {
                let lesser = |a: f64, b: f64| if b < a { b } else { a };
                if !self.imaginary.is_empty() {
                    let pivots = self.real.iter().zip(&self.imaginary);
                    return pivots
                        .map(|(re, im)| (1.0 - gamma * re).abs() + (gamma * im).abs())
                        .fold(f64::MAX, lesser);
                }
                // The order of non-negative floats is that of their bits, whose minimum vectorises.
                let bits = self.real.iter().map(|re| (1.0 - gamma * re).abs().to_bits());
                f64::from_bits(bits.fold(f64::MAX.to_bits(), u64::min))
            },
        )
    }
}

impl Plan {
    pub fn new<T: Scalar>(shape: [usize; 3]) -> Self {
        Self::keeping(shape, if is_complex::<T>() { shape[2] } else { shape[2] / 2 + 1 })
    }

    fn keeping(shape: [usize; 3], kept: usize) -> Self {
        let mut planner = FftPlanner::new();
        let transforms = shape.map(|n| [planner.plan_fft_forward(n), planner.plan_fft_inverse(n)]);
        Self { shape, kept, transforms }
    }

    fn slab(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    /// The distance between slabs. It is padded, lest a power of two map them all to one cache set.
    fn stride(&self) -> usize {
        if self.slab().is_multiple_of(32) { self.slab() + 4 } else { self.slab() }
    }

    /// Gives `field` the eigenvalues of the stencil `Σ weight u[i + offset]`, whose weights add up to `sum`.
    pub fn diagonalise(&self, stencil: &[([usize; 3], C)], sum: C, field: &mut Field) {
        let [planes, rows, _] = self.shape;
        // e^(iθ) - 1 is summed apart from the weights, which keeps the small eigenvalues accurate.
        let turns = self.shape.map(|n| -> Vec<C> {
            let angle = |k: usize| {
                TAU * (if 2 * k > n { k as f64 - n as f64 } else { k as f64 }) / n as f64
            };
            (0..n).map(|k| C::new(-2.0 * (0.5 * angle(k)).sin().powi(2), angle(k).sin())).collect()
        });
        let turn = |axis: usize, k: usize, offset: [usize; 3]| {
            turns[axis][k * offset[axis] % self.shape[axis]]
        };
        let compose = |a: C, b: C| a + b + a * b;
        let magnitude: f64 = stencil.iter().map(|entry| entry.1.l1_norm()).sum();
        let noise = 4.0 * f64::EPSILON * magnitude;
        for part in [&mut field.real, &mut field.imaginary] {
            part.clear();
            part.resize(self.kept * self.slab(), 0.0);
        }
        for &(offset, weight) in stencil {
            let across = (0..rows).flat_map(|j| (0..planes).map(move |i| (i, j)));
            let across: Vec<C> =
                across.map(|(i, j)| compose(turn(0, i, offset), turn(1, j, offset))).collect();
            let slabs = field
                .real
                .chunks_exact_mut(across.len())
                .zip(field.imaginary.chunks_exact_mut(across.len()));
            for (k, (real, imaginary)) in slabs.enumerate() {
                let along = turn(2, k, offset);
                for ((re, im), &across) in real.iter_mut().zip(imaginary).zip(&across) {
                    let term = weight * compose(along, across);
                    (*re, *im) = (*re + term.re, *im + term.im);
                }
            }
        }
        field.real.iter_mut().for_each(|re| *re += sum.re);
        field.imaginary.iter_mut().for_each(|im| *im += sum.im);
        if field.imaginary.iter().all(|im| im.abs() <= noise) {
            field.imaginary.clear();
        }

        let scratch = self.transforms.iter().flatten().map(|fft| fft.get_inplace_scratch_len());
        field.scratch.resize(scratch.max().unwrap_or(0), C::ZERO);
        field.lines.resize((BATCH * self.shape[2]).max(self.slab()), C::ZERO);
        field.spectrum.resize(self.kept * self.stride(), C::ZERO);
    }

    /// Replaces `data` by `(I - γA)⁻¹ data`.
    pub fn solve<T: Scalar>(&self, field: &mut Field, gamma: f64, data: &mut [T]) {
        vectorised(
            #[inline(always)]
            || self.solve_inline(field, gamma, data),
        );
    }

    #[inline(always)]
    fn solve_inline<T: Scalar>(&self, field: &mut Field, gamma: f64, data: &mut [T]) {
        let n = self.shape[2];
        let shared = if is_complex::<T>() { 1 } else { 2 };
        for (batch, data) in data.chunks(BATCH * shared * n).enumerate() {
            for (line, data) in field.lines.chunks_exact_mut(n).zip(data.chunks(shared * n)) {
                match data.split_at(n) {
                    (only, []) => {
                        for j in 0..n {
                            line[j] = widen(only[j]);
                        }
                    }
                    (a, b) => {
                        let b = &b[..n];
                        for j in 0..n {
                            line[j] = C::new(widen(a[j]).re, widen(b[j]).re);
                        }
                    }
                }
            }
            // A constant count unrolls the transposition.
            match data.len() / n {
                count if count == BATCH * shared => {
                    self.forward(field, batch * count, BATCH * shared, shared)
                }
                count => self.forward(field, batch * BATCH * shared, count, shared),
            }
        }
        self.divide(field, gamma, if shared == 2 { 0.5 } else { 1.0 });
        for (batch, data) in data.chunks_mut(BATCH * shared * n).enumerate() {
            match data.len() / n {
                count if count == BATCH * shared => {
                    self.inverse(field, batch * count, BATCH * shared, shared)
                }
                count => self.inverse(field, batch * BATCH * shared, count, shared),
            }
            for (line, data) in field.lines.chunks_exact(n).zip(data.chunks_mut(shared * n)) {
                match data.split_at_mut(n) {
                    (only, []) => {
                        for j in 0..n {
                            only[j] = narrow(line[j]);
                        }
                    }
                    (a, b) => {
                        let b = &mut b[..n];
                        for j in 0..n {
                            (a[j], b[j]) = (narrow(line[j]), narrow(line[j].im.into()));
                        }
                    }
                }
            }
        }
    }

    /// Transforms `count` lines from `first` on, packed `shared` to a transform, into the spectrum.
    #[inline(always)]
    fn forward(&self, field: &mut Field, first: usize, count: usize, shared: usize) {
        let n = self.shape[2];
        let lines = &mut field.lines[..count.div_ceil(shared) * n];
        self.transforms[2][0].process_with_scratch(lines, &mut field.scratch);
        for (k, slab) in field.spectrum.chunks_exact_mut(self.stride()).enumerate() {
            let (slab, mirror) = (&mut slab[first..][..count], if k == 0 { 0 } else { n - k });
            if shared == 1 {
                slab.iter_mut().enumerate().for_each(|(line, out)| *out = lines[line * n + k]);
                continue;
            }
            // Twice the transforms of the real part and of the imaginary part.
            let (pairs, odd) = slab.as_chunks_mut();
            let untangled = |line: usize| {
                let (z, m) = (lines[line * n + k], lines[line * n + mirror]);
                [C::new(z.re + m.re, z.im - m.im), C::new(z.im + m.im, m.re - z.re)]
            };
            for (line, pair) in pairs.iter_mut().enumerate() {
                *pair = untangled(line);
            }
            odd.iter_mut().for_each(|last| *last = untangled(count / 2)[0]);
        }
    }

    #[inline(always)]
    fn inverse(&self, field: &mut Field, first: usize, count: usize, shared: usize) {
        let n = self.shape[2];
        let lines = &mut field.lines[..count.div_ceil(shared) * n];
        for (k, slab) in field.spectrum.chunks_exact(self.stride()).enumerate() {
            let (slab, mirror) = (&slab[first..][..count], if k == 0 { 0 } else { n - k });
            if shared == 1 {
                slab.iter().enumerate().for_each(|(line, z)| lines[line * n + k] = *z);
                continue;
            }
            let mut tangle = |line: usize, a: C, b: C| {
                lines[line * n + mirror] = C::new(a.re + b.im, b.re - a.im);
                lines[line * n + k] = C::new(a.re - b.im, a.im + b.re);
            };
            let (pairs, odd) = slab.as_chunks();
            for (line, &[a, b]) in pairs.iter().enumerate() {
                tangle(line, a, b);
            }
            odd.iter().for_each(|&last| tangle(count / 2, last, C::ZERO));
        }
        self.transforms[2][1].process_with_scratch(lines, &mut field.scratch);
    }

    fn divide(&self, field: &mut Field, gamma: f64, scale: f64) {
        let ([planes, rows, columns], len) = (self.shape, self.slab());
        let scale = scale / (len * columns) as f64;
        let Field { real, imaginary, spectrum, lines, scratch } = field;
        let mut transform = |axis: usize, direction: usize, data: &mut [C]| {
            if self.shape[axis] > 1 {
                self.transforms[axis][direction].process_with_scratch(data, scratch);
            }
        };
        for (k, slab) in spectrum.chunks_exact_mut(self.stride()).enumerate() {
            let (slab, turned) = (&mut slab[..len], &mut lines[..len]);
            let symbol = (&real[k * len..][..len], imaginary.get(k * len..(k + 1) * len));
            transform(1, 0, slab);
            if planes == 1 {
                divide_slab(slab, symbol, gamma, scale);
            } else {
                transpose(slab, turned, rows);
                transform(0, 0, turned);
                divide_slab(turned, symbol, gamma, scale);
                transform(0, 1, turned);
                transpose(turned, slab, planes);
            }
            transform(1, 1, slab);
        }
    }
}

fn divide_slab(
    slab: &mut [C],
    (real, imaginary): (&[f64], Option<&[f64]>),
    gamma: f64,
    scale: f64,
) {
    vectorised(
        #[inline(always)]
        || match imaginary {
            None => slab.iter_mut().zip(real).for_each(|(z, re)| *z *= scale / (1.0 - gamma * re)),
            Some(imaginary) => {
                for (z, (re, im)) in slab.iter_mut().zip(real.iter().zip(imaginary)) {
                    let conjugate = C::new(1.0 - gamma * re, gamma * im);
                    *z *= conjugate * (scale / conjugate.norm_sqr());
                }
            }
        },
    );
}

fn transpose(from: &[C], to: &mut [C], width: usize) {
    for (j, row) in to.chunks_exact_mut(from.len() / width).enumerate() {
        row.iter_mut().zip(from[j..].iter().step_by(width)).for_each(|(to, from)| *to = *from);
    }
}
