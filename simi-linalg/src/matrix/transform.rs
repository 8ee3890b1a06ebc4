//! Division by a symbol in Fourier space, on a periodic grid of up to three dimensions.
//!
//! The grid is seen as `planes × rows × columns`, with 1 for the axes that it lacks. Lines along
//! the last axis are transformed a few at a time and written transposed, so that all that belongs
//! to one wavenumber of that axis is contiguous. Each such slab is then transformed, divided and
//! transformed back while it is in the cache. Two real lines share one complex transform.

use super::plans::{Pair, Transformable};
use super::{narrow, widen};
use crate::kernel::vectorised;
use crate::precision::Precision;

use crate::scalar::{Scalar, is_complex};
use num_complex::Complex;
use num_traits::Zero;

#[derive(Clone)]
pub(super) struct Transform<F> {
    shape: [usize; 3],
    /// The wavenumbers kept along the last axis: half of them for real data.
    kept: usize,
    transforms: [Pair<F>; 3],
}

#[derive(Clone, Default)]
pub(super) struct Buffers<F> {
    spectrum: Vec<Complex<F>>,
    lines: Vec<Complex<F>>,
    scratch: Vec<Complex<F>>,
}

/// `1 - γλ`, by wavenumber along the last axis, then the second, then the first.
#[derive(Clone, Copy)]
pub(super) struct Symbol<'a> {
    pub real: &'a [f64],
    /// Empty for a symmetric stencil.
    pub imaginary: &'a [f64],
    pub gamma: f64,
}

impl<F: Transformable> Transform<F> {
    /// The lines transformed together. Their entries of one wavenumber fill whole cache lines.
    const BATCH: usize = 32 / size_of::<F>();

    pub fn new(shape: [usize; 3], kept: usize) -> Self {
        Self { shape, kept, transforms: F::plan(shape) }
    }

    fn slab(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    /// The distance between slabs. It is padded, lest a power of two map them all to one cache set.
    fn stride(&self) -> usize {
        if self.slab().is_multiple_of(32) { self.slab() + Self::BATCH } else { self.slab() }
    }

    pub fn allocate(&self, buffers: &mut Buffers<F>) {
        let scratch = self.transforms.iter().flatten().map(|fft| fft.get_inplace_scratch_len());
        buffers.scratch.resize(scratch.max().unwrap_or(0), Complex::zero());
        buffers.lines.resize((Self::BATCH * self.shape[2]).max(self.slab()), Complex::zero());
        buffers.spectrum.resize(self.kept * self.stride(), Complex::zero());
    }

    /// Divides `data` by the symbol, in multiples of `unit`.
    pub fn solve<T: Scalar>(
        &self,
        buffers: &mut Buffers<F>,
        symbol: Symbol<'_>,
        data: &mut [T],
        unit: f64,
    ) {
        vectorised(
            #[inline(always)]
            || self.solve_inline(buffers, symbol, data, unit),
        );
    }

    #[inline(always)]
    fn solve_inline<T: Scalar>(
        &self,
        field: &mut Buffers<F>,
        symbol: Symbol<'_>,
        data: &mut [T],
        unit: f64,
    ) {
        let (enter, leave) = (|x: f64| F::narrow(x * unit.recip()), |x: F| x.wide() * unit);
        let n = self.shape[2];
        let shared = if is_complex::<T>() { 1 } else { 2 };
        for (batch, data) in data.chunks(Self::BATCH * shared * n).enumerate() {
            for (line, data) in field.lines.chunks_exact_mut(n).zip(data.chunks(shared * n)) {
                match data.split_at(n) {
                    (only, []) => {
                        for j in 0..n {
                            line[j] =
                                Complex::new(enter(widen(only[j]).re), enter(widen(only[j]).im));
                        }
                    }
                    (a, b) => {
                        let b = &b[..n];
                        for j in 0..n {
                            line[j] = Complex::new(enter(widen(a[j]).re), enter(widen(b[j]).re));
                        }
                    }
                }
            }
            // A constant count unrolls the transposition.
            match data.len() / n {
                count if count == Self::BATCH * shared => {
                    self.forward(field, batch * count, Self::BATCH * shared, shared)
                }
                count => self.forward(field, batch * Self::BATCH * shared, count, shared),
            }
        }
        self.divide(field, symbol, if shared == 2 { 0.5 } else { 1.0 });
        for (batch, data) in data.chunks_mut(Self::BATCH * shared * n).enumerate() {
            match data.len() / n {
                count if count == Self::BATCH * shared => {
                    self.inverse(field, batch * count, Self::BATCH * shared, shared)
                }
                count => self.inverse(field, batch * Self::BATCH * shared, count, shared),
            }
            for (line, data) in field.lines.chunks_exact(n).zip(data.chunks_mut(shared * n)) {
                match data.split_at_mut(n) {
                    (only, []) => {
                        for j in 0..n {
                            only[j] = narrow(Complex::new(leave(line[j].re), leave(line[j].im)));
                        }
                    }
                    (a, b) => {
                        let b = &mut b[..n];
                        for j in 0..n {
                            (a[j], b[j]) = (
                                narrow(leave(line[j].re).into()),
                                narrow(leave(line[j].im).into()),
                            );
                        }
                    }
                }
            }
        }
    }

    /// Transforms `count` lines from `first` on, packed `shared` to a transform, into the spectrum.
    #[inline(always)]
    fn forward(&self, field: &mut Buffers<F>, first: usize, count: usize, shared: usize) {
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
                [Complex::new(z.re + m.re, z.im - m.im), Complex::new(z.im + m.im, m.re - z.re)]
            };
            for (line, pair) in pairs.iter_mut().enumerate() {
                *pair = untangled(line);
            }
            odd.iter_mut().for_each(|last| *last = untangled(count / 2)[0]);
        }
    }

    #[inline(always)]
    fn inverse(&self, field: &mut Buffers<F>, first: usize, count: usize, shared: usize) {
        let n = self.shape[2];
        let lines = &mut field.lines[..count.div_ceil(shared) * n];
        for (k, slab) in field.spectrum.chunks_exact(self.stride()).enumerate() {
            let (slab, mirror) = (&slab[first..][..count], if k == 0 { 0 } else { n - k });
            if shared == 1 {
                slab.iter().enumerate().for_each(|(line, z)| lines[line * n + k] = *z);
                continue;
            }
            let mut tangle = |line: usize, a: Complex<F>, b: Complex<F>| {
                lines[line * n + mirror] = Complex::new(a.re + b.im, b.re - a.im);
                lines[line * n + k] = Complex::new(a.re - b.im, a.im + b.re);
            };
            let (pairs, odd) = slab.as_chunks();
            for (line, &[a, b]) in pairs.iter().enumerate() {
                tangle(line, a, b);
            }
            odd.iter().for_each(|&last| tangle(count / 2, last, Complex::zero()));
        }
        self.transforms[2][1].process_with_scratch(lines, &mut field.scratch);
    }

    fn divide(&self, field: &mut Buffers<F>, symbol: Symbol<'_>, scale: f64) {
        let ([planes, rows, columns], len) = (self.shape, self.slab());
        let scale = scale / (len * columns) as f64;
        let (Buffers { spectrum, lines, scratch }, Symbol { real, imaginary, gamma }) =
            (field, symbol);
        let mut transform = |axis: usize, direction: usize, data: &mut [Complex<F>]| {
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

fn divide_slab<F: Precision>(
    slab: &mut [Complex<F>],
    (real, imaginary): (&[f64], Option<&[f64]>),
    gamma: f64,
    scale: f64,
) {
    vectorised(
        #[inline(always)]
        || match imaginary {
            None => slab
                .iter_mut()
                .zip(real)
                .for_each(|(z, re)| *z = *z * (F::of(scale) / F::of(1.0 - gamma * re))),
            Some(imaginary) => {
                for (z, (re, im)) in slab.iter_mut().zip(real.iter().zip(imaginary)) {
                    let conjugate = Complex::new(1.0 - gamma * re, gamma * im);
                    let inverse = conjugate * (scale / conjugate.norm_sqr());
                    *z = *z * Complex::new(F::of(inverse.re), F::of(inverse.im));
                }
            }
        },
    );
}

fn transpose<F: Precision>(from: &[Complex<F>], to: &mut [Complex<F>], width: usize) {
    for (j, row) in to.chunks_exact_mut(from.len() / width).enumerate() {
        row.iter_mut().zip(from[j..].iter().step_by(width)).for_each(|(to, from)| *to = *from);
    }
}
