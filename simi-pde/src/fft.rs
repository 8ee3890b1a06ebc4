//! The unitary Fourier transform of a field on a periodic grid, on threads.
//!
//! Each pass transforms contiguous lines, and the passes after the first gather theirs from columns. So the spectrum has
//! the first axis last, and no pass is spent on restoring the order. A real field keeps half of the modes of its last axis.

use crate::pool::Pool;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};
use simi_core::kernel::{for_each_block, vectorised};
use simi_core::num_complex::Complex64 as C;
use std::sync::Arc;

/// The lines that are gathered together. Their entries of one row fill two cache lines.
const BATCH: usize = 8;

/// The transforms of one shape.
#[expect(missing_debug_implementations, reason = "those of `rustfft` have none")]
pub struct Plan {
    shape: Vec<usize>,
    /// Forward and inverse, for each axis.
    complex: Vec<[Arc<dyn Fft<f64>>; 2]>,
    /// Those of the last axis, for a real field.
    real: (Arc<dyn RealToComplex<f64>>, Arc<dyn ComplexToReal<f64>>),
    /// The normalisation, in either direction.
    scale: f64,
    scratch_len: usize,
    /// A thread's scratch, a batch of lines and a real line; and workspace for a spectrum.
    workspaces: Pool<(Vec<C>, Vec<f64>)>,
    spectra: Pool<Vec<C>>,
}

/// The number in a field: `f64` or `Complex64`. No other crate can name it, so it is sealed.
pub trait Sample: Copy + Default + Send + Sync + 'static {
    /// Whether half of the modes are the conjugates of the others, and are not kept.
    const IS_REAL: bool;

    /// Transforms `lines` of the last axis.
    fn forward(plan: &Plan, lines: &[Self], out: &mut [C], workspace: (&mut [C], &mut [f64]));

    /// Transforms them back, and spoils their `modes`.
    fn inverse(plan: &Plan, modes: &mut [C], out: &mut [Self], scratch: &mut [C]);
}

impl Sample for f64 {
    const IS_REAL: bool = true;

    #[inline(always)]
    fn forward(plan: &Plan, lines: &[f64], out: &mut [C], (scratch, line): (&mut [C], &mut [f64])) {
        for (given, out) in
            lines.chunks_exact(line.len()).zip(out.chunks_exact_mut(line.len() / 2 + 1))
        {
            line.iter_mut().zip(given).for_each(|(line, x)| *line = plan.scale * x);
            plan.real
                .0
                .process_with_scratch(line, out, scratch)
                .expect("the lengths are the plan's");
        }
    }

    #[inline(always)]
    fn inverse(plan: &Plan, modes: &mut [C], out: &mut [f64], scratch: &mut [C]) {
        let n = plan.real.1.len();
        for (modes, out) in modes.chunks_exact_mut(n / 2 + 1).zip(out.chunks_exact_mut(n)) {
            modes[0].im = 0.0;
            if n.is_multiple_of(2) {
                modes[n / 2].im = 0.0;
            }
            plan.real
                .1
                .process_with_scratch(modes, out, scratch)
                .expect("the lengths are the plan's, and the ends are real");
        }
    }
}

impl Sample for C {
    const IS_REAL: bool = false;

    #[inline(always)]
    fn forward(plan: &Plan, lines: &[C], out: &mut [C], (scratch, _): (&mut [C], &mut [f64])) {
        out.iter_mut().zip(lines).for_each(|(out, z)| *out = plan.scale * z);
        plan.complex[plan.shape.len() - 1][0].process_with_scratch(out, scratch);
    }

    #[inline(always)]
    fn inverse(plan: &Plan, modes: &mut [C], out: &mut [C], scratch: &mut [C]) {
        plan.complex[plan.shape.len() - 1][1].process_outofplace_with_scratch(modes, out, scratch);
    }
}

impl Plan {
    /// For a field of this `shape`, in row-major order. No axis is empty.
    pub fn new(shape: &[usize]) -> Self {
        let (mut planner, mut real, last) =
            (FftPlanner::new(), RealFftPlanner::new(), shape[shape.len() - 1]);
        let complex: Vec<_> = shape
            .iter()
            .map(|&n| [planner.plan_fft_forward(n), planner.plan_fft_inverse(n)])
            .collect();
        let real = (real.plan_fft_forward(last), real.plan_fft_inverse(last));
        let needs = complex
            .iter()
            .flatten()
            .map(|fft| fft.get_inplace_scratch_len().max(fft.get_outofplace_scratch_len()));
        Self {
            shape: shape.into(),
            scale: shape.iter().map(|&n| n as f64).product::<f64>().sqrt().recip(),
            scratch_len: needs
                .fold(real.0.get_scratch_len().max(real.1.get_scratch_len()), usize::max),
            complex,
            real,
            workspaces: Pool::default(),
            spectra: Pool::default(),
        }
    }

    /// The axes of a spectrum, from the slowest to the fastest, each with the number of its modes.
    pub fn layout<T: Sample>(
        &self,
    ) -> impl DoubleEndedIterator<Item = (usize, usize)> + Clone + '_ {
        (1..self.shape.len()).chain([0]).map(|axis| (axis, self.modes::<T>(axis)))
    }

    fn modes<T: Sample>(&self, axis: usize) -> usize {
        if T::IS_REAL && axis + 1 == self.shape.len() {
            self.shape[axis] / 2 + 1
        } else {
            self.shape[axis]
        }
    }

    /// Calls `work` with a thread's scratch, a batch of lines, and a real line.
    #[inline(always)]
    fn in_workspace(&self, work: impl FnOnce(&mut [C], &mut [C], &mut [f64])) {
        let n = self.shape[self.shape.len() - 1];
        self.workspaces.lend(
            #[inline(always)]
            |(complex, line)| {
                complex.resize(self.scratch_len + BATCH * n, C::ZERO);
                line.resize(n, 0.0);
                let (scratch, batch) = complex.split_at_mut(self.scratch_len);
                work(scratch, batch, line);
            },
        );
    }

    /// Writes the `spectrum` of a `field`. Both have the plan's lengths.
    pub fn forward<T: Sample>(&self, field: &[T], spectrum: &mut [C]) {
        let last = self.shape.len() - 1;
        let (n, modes, len) = (self.shape[last], self.modes::<T>(last), spectrum.len());
        let along_last = |out: &mut [C]| {
            for_each_block(
                [out],
                modes,
                #[inline(always)]
                |start, [out]| {
                    let lines = &field[start / modes * n..][..out.len() / modes * n];
                    self.in_workspace(
                        #[inline(always)]
                        |scratch, _, line| T::forward(self, lines, out, (scratch, line)),
                    );
                },
            );
        };
        if last == 0 {
            return along_last(spectrum);
        }
        self.spectra.lend(|spare| {
            spare.resize(len, C::ZERO);
            let (mut from, mut to) =
                if last == 1 { (&mut spare[..], spectrum) } else { (spectrum, &mut spare[..]) };
            along_last(from);
            for axis in (0..last).rev() {
                self.turn(from, to, len / self.modes::<T>(axis + 1), &*self.complex[axis][0]);
                (from, to) = (to, from);
            }
        });
    }

    /// Writes the `field` of a `spectrum`, each mode of which is first multiplied by its element of any `symbol`.
    pub fn inverse<T: Sample>(&self, spectrum: &[C], symbol: Option<&[C]>, field: &mut [T]) {
        let (last, len, scale) = (self.shape.len() - 1, spectrum.len(), self.scale);
        let (n, modes) = (self.shape[last], self.modes::<T>(last));
        let load = |start: usize, out: &mut [C]| {
            vectorised(
                #[inline(always)]
                move || match symbol {
                    Some(symbol) => {
                        for ((out, z), factor) in
                            out.iter_mut().zip(&spectrum[start..]).zip(&symbol[start..])
                        {
                            *out = scale * (z * factor);
                        }
                    }
                    None => {
                        out.iter_mut().zip(&spectrum[start..]).for_each(|(out, z)| *out = scale * z)
                    }
                },
            );
        };
        if last == 0 {
            return self.in_workspace(|scratch, batch, _| {
                load(0, &mut batch[..modes]);
                T::inverse(self, &mut batch[..modes], field, scratch);
            });
        }
        self.spectra.lend(|spare| {
            spare.resize(last * len, C::ZERO);
            let (mut from, to) = spare.split_at_mut(len);
            let batch = BATCH * self.shape[0];
            for_each_block(
                [&mut *from],
                self.shape[0],
                #[inline(always)]
                |first, [out]| {
                    self.in_workspace(
                        #[inline(always)]
                        |scratch, _, _| {
                            for (start, lines) in
                                (first..).step_by(batch).zip(out.chunks_mut(batch))
                            {
                                load(start, lines);
                                self.complex[0][1].process_with_scratch(lines, scratch);
                            }
                        },
                    );
                },
            );
            if last == 2 {
                self.turn(from, to, self.shape[1], &*self.complex[1][1]);
                from = to;
            }
            for_each_block(
                [field],
                n,
                #[inline(always)]
                |first, [out]| {
                    self.in_workspace(
                        #[inline(always)]
                        |scratch, batch, _| {
                            for (line, out) in
                                (first / n..).step_by(BATCH).zip(out.chunks_mut(BATCH * n))
                            {
                                let batch = &mut batch[..out.len() / n * modes];
                                gather(from, line, batch, modes);
                                T::inverse(self, batch, out, scratch);
                            }
                        },
                    );
                },
            );
        });
    }

    /// Writes the columns of a matrix with so many `rows` as rows, and transforms their lines.
    fn turn(&self, from: &[C], to: &mut [C], rows: usize, fft: &dyn Fft<f64>) {
        for_each_block(
            [to],
            rows,
            #[inline(always)]
            |first, [out]| {
                self.in_workspace(
                    #[inline(always)]
                    |scratch, _, _| {
                        for (column, out) in
                            (first / rows..).step_by(BATCH).zip(out.chunks_mut(BATCH * rows))
                        {
                            gather(from, column, out, rows);
                            fft.process_with_scratch(out, scratch);
                        }
                    },
                );
            },
        );
    }
}

/// Copies columns of a matrix with so many `rows`, from the `first` on, into the lines of `out`.
#[inline(always)]
fn gather(matrix: &[C], first: usize, out: &mut [C], rows: usize) {
    let count = out.len() / rows;
    for (i, row) in matrix.chunks_exact(matrix.len() / rows).enumerate() {
        let entries = &row[first..][..count];
        match <&[C; BATCH]>::try_from(entries) {
            // A constant count unrolls the transposition.
            Ok(entries) => (0..BATCH).for_each(|line| out[line * rows + i] = entries[line]),
            Err(_) => (0..count).for_each(|line| out[line * rows + i] = entries[line]),
        }
    }
}
