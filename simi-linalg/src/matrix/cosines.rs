//! The transform to the real eigenvectors of the second difference: cosines between walls, and Hartley's `cos + sin` on a ring.
//!
//! Either is a complex FFT followed by `C[k] = w[k] Z[k] + conj(w[k]) Z[n - k]` (Makhoul, 1980). It maps real lines to real ones,
//! so two share an FFT as its real and imaginary parts.

use super::plans::{Pair, Transformable};
use crate::kernel::vectorised;
use crate::precision::Precision;
use crate::short::{strip, strips};
use num_complex::{Complex, Complex64};

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI};

/// The pairs of lines that are transformed together. At each index they fill whole cache lines.
const BATCH: usize = 8;

/// The modes that are held in registers.
const WIDTH: usize = 16;

/// The transform along one axis.
struct Along<T> {
    ffts: Pair<T>,
    /// The node at each place of the FFT.
    order: Vec<usize>,
    /// The real and the imaginary parts of `w`, which make the transform orthonormal.
    twiddles: [Vec<T>; 2],
    is_periodic: bool,
}

/// The modes of a grid of up to three axes.
#[expect(missing_debug_implementations, reason = "a planned FFT has none")]
pub struct Modes<T> {
    axes: Vec<Along<T>>,
    lines: Vec<Complex<T>>,
    scratch: Vec<Complex<T>>,
    spare: Vec<T>,
}

impl<T: Transformable> Modes<T> {
    /// For so many nodes along each axis.
    pub fn new(shape: [usize; 3], is_periodic: [bool; 3]) -> Self {
        let axes: Vec<_> = (T::plan(shape).into_iter().enumerate())
            .filter(|&(axis, _)| shape[axis] > 1)
            .map(|(axis, ffts)| Along::new(shape[axis], is_periodic[axis], ffts))
            .collect();
        let scratch =
            axes.iter().flat_map(|axis| &axis.ffts).map(|fft| fft.get_inplace_scratch_len()).max();
        let longest = axes.iter().map(|axis| axis.order.len()).max();
        let zeros =
            |len: Option<usize>, times: usize| vec![Complex::default(); times * len.unwrap_or(0)];
        Self {
            axes,
            lines: zeros(longest, BATCH),
            scratch: zeros(scratch, 1),
            spare: vec![T::ZERO; shape.iter().product()],
        }
    }

    /// That of `2 x[i] - x[i - 1] - x[i + 1]` for mode `k` of an axis of `n` nodes.
    pub fn eigenvalue(k: usize, n: usize, is_periodic: bool) -> f64 {
        (2.0 * (if is_periodic { PI } else { FRAC_PI_2 } * k as f64 / n as f64).sin()).powi(2)
    }

    /// Multiplies each mode of a `field` by its factor. The modes are numbered as the nodes are.
    pub fn multiply(&mut self, field: &mut [T], factors: &[T]) {
        let Self { axes, lines, scratch, spare } = self;
        vectorised(
            #[inline(always)]
            || {
                let (mut from, mut to) = (field, &mut spare[..]);
                for axis in axes.iter() {
                    axis.forward(from, to, [lines, scratch]);
                    (from, to) = (to, from);
                }
                from.iter_mut().zip(factors).for_each(|(x, &factor)| *x = *x * factor);
                for axis in axes.iter().rev() {
                    axis.inverse(from, to, [lines, scratch]);
                    (from, to) = (to, from);
                }
            },
        );
    }
}

impl<T: Transformable> Along<T> {
    fn new(n: usize, is_periodic: bool, ffts: Pair<T>) -> Self {
        let twiddle = |k: usize| {
            let (size, angle) = match k {
                0 => (0.5, 0.0),
                _ if is_periodic => (FRAC_1_SQRT_2, 0.5 * FRAC_PI_2),
                _ => (FRAC_1_SQRT_2, -FRAC_PI_2 * k as f64 / n as f64),
            };
            Complex64::from_polar(size / (n as f64).sqrt(), angle)
        };
        Self {
            ffts,
            order: (0..n)
                .map(|k| if is_periodic { k } else { (2 * k).min(2 * (n - k) - 1) })
                .collect(),
            twiddles: [|w: Complex64| w.re, |w: Complex64| w.im]
                .map(|part| (0..n).map(|k| T::narrow(part(twiddle(k)))).collect()),
            is_periodic,
        }
    }

    /// Transforms the columns of `from` into the rows of `to`. So the next axis comes first, and the last restores the order.
    #[inline(always)]
    fn forward(&self, from: &[T], to: &mut [T], [lines, scratch]: [&mut [Complex<T>]; 2]) {
        let n = self.order.len();
        let (columns, [re, im]) =
            (from.len() / n, [&self.twiddles[0][..n], &self.twiddles[1][..n]]);
        for (first, rows) in (0..).step_by(2 * BATCH).zip(to.chunks_mut(2 * BATCH * n)) {
            let count = rows.len() / n;
            let lines = &mut lines[..count.div_ceil(2) * n];
            for (k, &node) in self.order.iter().enumerate() {
                let (pairs, odd) = from[node * columns + first..][..count].as_chunks();
                match <&[_; BATCH]>::try_from(pairs) {
                    // A constant count unrolls the transposition.
                    Ok(pairs) => {
                        (0..BATCH).for_each(|line| lines[line * n + k] = complex(pairs[line]))
                    }
                    Err(_) => {
                        (0..pairs.len()).for_each(|line| lines[line * n + k] = complex(pairs[line]))
                    }
                }
                odd.iter().for_each(|&x| lines[pairs.len() * n + k] = complex([x, T::ZERO]));
            }
            self.ffts[0].process_with_scratch(lines, scratch);
            for (z, rows) in lines.chunks_exact(n).zip(rows.chunks_mut(2 * n)) {
                let (a, b) = rows.split_at_mut(n);
                a[0] = (re[0] + re[0]) * z[0].re;
                b.first_mut().into_iter().for_each(|b| *b = (re[0] + re[0]) * z[0].im);
                if n > WIDTH {
                    strips!(WIDTH, 1..n, |k, W, _done| unfold::<T, W>([re, im], z, k, [a, b]));
                } else {
                    (1..n).for_each(|k| unfold::<T, 1>([re, im], z, k, [a, b]));
                }
            }
        }
    }

    /// Its transpose, which undoes it.
    #[inline(always)]
    fn inverse(&self, from: &[T], to: &mut [T], [lines, scratch]: [&mut [Complex<T>]; 2]) {
        let n = self.order.len();
        let (columns, [re, im]) =
            (from.len() / n, [&self.twiddles[0][..n], &self.twiddles[1][..n]]);
        // `w[n - k]` is `i conj(w[k])` times this.
        let turn = if self.is_periodic { T::ONE } else { -T::ONE };
        for (first, rows) in (0..).step_by(2 * BATCH).zip(from.chunks(2 * BATCH * n)) {
            let count = rows.len() / n;
            let lines = &mut lines[..count.div_ceil(2) * n];
            for (z, rows) in lines.chunks_exact_mut(n).zip(rows.chunks(2 * n)) {
                // An odd line is paired with itself.
                let (a, b) = (&rows[..n], &rows[rows.len() - n..][..n]);
                z[0] = complex([(re[0] + re[0]) * a[0], (re[0] + re[0]) * b[0]]);
                if n > WIDTH {
                    strips!(WIDTH, 1..n, |k, W, _done| fold::<T, W>(
                        ([re, im], turn),
                        [a, b],
                        k,
                        z
                    ));
                } else {
                    (1..n).for_each(|k| fold::<T, 1>(([re, im], turn), [a, b], k, z));
                }
            }
            self.ffts[1].process_with_scratch(lines, scratch);
            for (k, &node) in self.order.iter().enumerate() {
                let (pairs, odd) = to[node * columns + first..][..count].as_chunks_mut();
                odd.iter_mut().for_each(|x| *x = lines[pairs.len() * n + k].re);
                match <&mut [_; BATCH]>::try_from(&mut *pairs) {
                    Ok(pairs) => {
                        (0..BATCH).for_each(|line| pairs[line] = parts(lines[line * n + k]))
                    }
                    Err(_) => {
                        (0..pairs.len()).for_each(|line| pairs[line] = parts(lines[line * n + k]))
                    }
                }
            }
        }
    }
}

/// Writes `W` modes of two lines, from the `k`-th on, given their FFT and the twiddles. The second line may be empty.
#[inline(always)]
fn unfold<T: Precision, const W: usize>(
    [re, im]: [&[T]; 2],
    z: &[Complex<T>],
    k: usize,
    [a, b]: [&mut [T]; 2],
) {
    let (re, im, own, far) = (
        *strip::<_, W>(re, k),
        *strip::<_, W>(im, k),
        *strip::<_, W>(z, k),
        *strip::<_, W>(z, z.len() + 1 - k - W),
    );
    let (mut first, mut second) = (re, re);
    for m in 0..W {
        let (z, mirror) = (own[m], far[W - 1 - m]);
        first[m] = re[m] * (z.re + mirror.re) - im[m] * (z.im - mirror.im);
        second[m] = re[m] * (z.im + mirror.im) + im[m] * (z.re - mirror.re);
    }
    a[k..][..W].copy_from_slice(&first);
    if !b.is_empty() {
        b[k..][..W].copy_from_slice(&second);
    }
}

/// The reverse.
#[inline(always)]
fn fold<T: Precision, const W: usize>(
    ([re, im], turn): ([&[T]; 2], T),
    [a, b]: [&[T]; 2],
    k: usize,
    z: &mut [Complex<T>],
) {
    let (re, im, mirror) = (*strip::<_, W>(re, k), *strip::<_, W>(im, k), z.len() + 1 - k - W);
    let (own_a, own_b, far_a, far_b) = (
        *strip::<_, W>(a, k),
        *strip::<_, W>(b, k),
        *strip::<_, W>(a, mirror),
        *strip::<_, W>(b, mirror),
    );
    let mut found = [complex([T::ZERO; 2]); W];
    for m in 0..W {
        let (p, q) = (own_a[m] - turn * far_b[W - 1 - m], own_b[m] + turn * far_a[W - 1 - m]);
        found[m] = complex([re[m] * p + im[m] * q, re[m] * q - im[m] * p]);
    }
    z[k..][..W].copy_from_slice(&found);
}

#[inline(always)]
fn complex<T>([re, im]: [T; 2]) -> Complex<T> {
    Complex { re, im }
}

#[inline(always)]
fn parts<T>(z: Complex<T>) -> [T; 2] {
    [z.re, z.im]
}
