//! The eigenvalues of a periodic stencil, and the precision in which to divide by them.

use super::transform::{Buffers, Symbol, Transform};
use super::widen;
use crate::kernel::vectorised;
use crate::scalar::{RealScalar, Scalar, is_complex};
use crate::vector::long;
use num_complex::Complex64 as C;
use std::f64::consts::TAU;
use std::sync::OnceLock;

/// A bound on the relative error of a solve in `f32`, in the root mean square.
const SINGLE: f64 = 8.0 * f32::EPSILON as f64;

#[derive(Clone)]
pub(super) struct Plan {
    shape: [usize; 3],
    /// The wavenumbers kept along the last axis: half of them for real data.
    kept: usize,
    double: Transform<f64>,
    /// Planned when it is first wanted.
    single: OnceLock<Transform<f32>>,
}

/// The eigenvalues of one field's matrix, and the buffers of its solve.
#[derive(Clone, Default)]
pub(super) struct Field {
    /// As in [`Symbol`].
    real: Vec<f64>,
    imaginary: Vec<f64>,
    /// A bound on the condition number of `I - γA`.
    pub condition: f64,
    double: Buffers<f64>,
    single: Buffers<f32>,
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
        Self::with_wavenumbers(shape, if is_complex::<T>() { shape[2] } else { shape[2] / 2 + 1 })
    }

    /// Planning is not generic, so that the FFT is compiled here and not in every crate that uses it.
    #[inline(never)]
    fn with_wavenumbers(shape: [usize; 3], kept: usize) -> Self {
        Self { shape, kept, double: Transform::new(shape, kept), single: OnceLock::new() }
    }

    #[inline(never)]
    fn single(&self) -> &Transform<f32> {
        self.single.get_or_init(|| Transform::new(self.shape, self.kept))
    }

    fn slab(&self) -> usize {
        self.shape[0] * self.shape[1]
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

        self.double.allocate(&mut field.double);
    }

    /// Replaces `data` by `(I - γA)⁻¹ data`. A residual whose root mean square is `allowed` does no harm.
    pub fn solve<T: Scalar>(&self, field: &mut Field, gamma: f64, data: &mut [T], allowed: f64) {
        let symbol = Symbol { real: &field.real, imaginary: &field.imaginary, gamma };
        let count = data.len() as f64;
        let size = (allowed > 0.0 && !is_complex::<T>() && symbol.real[0] * gamma < 0.5)
            .then(|| (widen(long::sum(data, data, |x, _| x * x)).re / count).sqrt())
            .filter(|size| size.is_normal() && SINGLE * field.condition * size <= allowed);
        let Some(size) = size else {
            return self.double.solve(&mut field.double, symbol, data, 1.0);
        };
        let mean = |data: &[T]| widen(long::sum(data, data, |x, _| x)).re / count;
        let wanted = mean(data) / (1.0 - gamma * symbol.real[0]);
        let single = self.single();
        single.allocate(&mut field.single);
        single.solve(&mut field.single, symbol, data, size);
        // A total that the equation conserves is kept to the last digits.
        let shift = T::from_real(RealScalar::of(wanted - mean(data)));
        vectorised(
            #[inline(always)]
            || data.iter_mut().for_each(|x| *x = *x + shift),
        );
    }
}
