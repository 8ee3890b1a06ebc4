//! Constant stencils on periodic grids.

use super::fourier::{Field, Plan};
use super::product::Line;
use super::{Matrix, fits_f64, widen};
use crate::error::{ProblemError, SolveError};
use crate::kernel::{Threads, for_each_block};
use crate::scalar::{RealScalar, Scalar};
use crate::vector::{Contiguous, Real};
use num_complex::ComplexFloat;
use std::fmt;

/// The same stencil at every point of a periodic grid in `D` = 1, 2 or 3 dimensions, solved by FFT
/// on any grid size. Its scalar must be made of `f32` or `f64`.
///
/// The state is one field on the grid, in row-major order, or several one after the other, each
/// with its own stencil.
///
/// ```
/// use simi_core::{Circulant, Linear, ndarray::Array2};
///
/// // Diffusion along the first axis, and upwind advection along the second.
/// let u0 = Array2::from_shape_fn((12, 7), |(i, j)| (1 + i * j) as f64);
/// let mut problem = Linear::homogeneous(&u0).constant_matrix(Circulant::new([12, 7]), |a| {
///     a.add(0, [([-1, 0], 1.0), ([0, 0], -2.0), ([1, 0], 1.0)]);
///     a.add(0, [([0, -1], 5.0), ([0, 0], -5.0)]);
/// });
/// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
/// ```
#[derive(Clone)]
pub struct Circulant<T, const D: usize> {
    /// With leading ones for the axes that the grid lacks.
    shape: [usize; 3],
    stencils: Vec<Stencil<T>>,
    /// The stencils that `fields` were diagonalised for.
    diagonalised: Vec<Stencil<T>>,
    fields: Vec<Field>,
    plan: Option<Plan>,
    gamma: f64,
    stray_field: Option<usize>,
}

/// Offsets are reduced modulo the grid.
type Stencil<T> = Vec<([usize; 3], T)>;

fn padded<E: Copy, const D: usize>(values: [E; D], filler: E) -> [E; 3] {
    const { assert!(1 <= D && D <= 3, "`Circulant` has 1, 2 or 3 dimensions") };
    std::array::from_fn(|axis| (axis + D).checked_sub(3).map_or(filler, |own| values[own]))
}

/// The sum of the weights. One that is only their rounding would make the mean drift, and is zero.
fn total<T: Scalar>(stencil: &Stencil<T>) -> T {
    let mut row = Line::new();
    stencil.iter().for_each(|&(offset, weight)| row.add(weight, offset == [0; 3]));
    if row.sums_to_zero() { T::zero() } else { row.sum() }
}

/// Whether an array with these axes can be fields on `grid` in row-major order: within a field,
/// its axes may join those of the grid but not cut across them.
fn is_laid_out_on(axes: &[usize], grid: &[usize]) -> bool {
    fn strides(lengths: &[usize]) -> impl Iterator<Item = usize> {
        lengths.iter().rev().scan(1, |stride, &len| {
            *stride = len.saturating_mul(*stride);
            Some(*stride)
        })
    }
    let nodes = strides(grid).last().unwrap_or(1);
    strides(axes)
        .all(|own| own == 1 || own.is_multiple_of(nodes) || strides(grid).any(|s| s == own))
}

impl<T: Scalar, const D: usize> Circulant<T, D> {
    /// A matrix for a grid with this many nodes along each axis.
    pub fn new(shape: [usize; D]) -> Self {
        let (stencils, diagonalised, fields) = Default::default();
        Self {
            shape: padded(shape, 1),
            stencils,
            diagonalised,
            fields,
            plan: None,
            gamma: 0.0,
            stray_field: None,
        }
    }

    /// Adds `Σ weight * u[i + offset]` over the pairs `(offset, weight)` to `(A u)[i]`, for every
    /// node `i` of one field. A field that the state lacks makes the step fail.
    pub fn add(&mut self, field: usize, stencil: impl IntoIterator<Item = ([isize; D], T)>) {
        let Some(entries) = self.stencils.get_mut(field) else {
            self.stray_field = Some(field).filter(|_| self.shape.iter().all(|&n| n > 0));
            return;
        };
        for (offset, weight) in stencil {
            let offset = padded(offset, 0);
            let offset = std::array::from_fn(|axis| {
                offset[axis].rem_euclid(self.shape[axis] as isize) as usize
            });
            match entries.iter_mut().find(|entry| entry.0 == offset) {
                Some(entry) => entry.1 = entry.1 + weight,
                None => entries.push((offset, weight)),
            }
        }
    }

    fn nodes(&self) -> usize {
        self.shape.iter().fold(1, |product, &n| n.saturating_mul(product))
    }
}

impl<T, const D: usize> fmt::Debug for Circulant<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Circulant").field("shape", &&self.shape[3 - D..]).finish_non_exhaustive()
    }
}

impl<V: Contiguous, const D: usize> Matrix<V> for Circulant<V::Scalar, D> {
    fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
        if !fits_f64::<V::Scalar>() || V::DISTRIBUTED {
            return Err(ProblemError::fatal(
                "`Circulant` needs a state on one rank, with a scalar made of f32 or f64",
            ));
        }
        let (n, grid) = (like.element_count(), &self.shape[3 - D..]);
        // An array with as many axes as the grid must not be its transpose. Looking allocates, so
        // it is done only before the first solve.
        let crossed = self.plan.is_none() && D > 1 && {
            let axes = like.axis_lengths();
            axes.len() >= D && !is_laid_out_on(&axes, grid)
        };
        if !n.is_multiple_of(self.nodes()) || crossed {
            let message = format!(
                "shape mismatch: a state of shape {:?} is not made of fields on a {grid:?} grid",
                like.axis_lengths()
            );
            return Err(ProblemError::fatal(message));
        }
        self.stencils.resize_with(n / self.nodes().max(1), Vec::new);
        self.stencils.iter_mut().for_each(Vec::clear);
        self.stray_field = None;
        Ok(())
    }

    fn finish(&mut self) -> Result<(), ProblemError> {
        match self.stray_field {
            Some(field) => Err(ProblemError::fatal(format!(
                "there is no field {field}: the state has {}",
                self.stencils.len()
            ))),
            None => Ok(()),
        }
    }

    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let ([planes, rows, n], stencils, v) = (self.shape, &self.stencils, v.elements());
        for_each_block(
            [out.elements_mut()],
            n,
            #[inline(always)]
            |start, [out]| {
                for (line, out) in (start / n.max(1)..).zip(out.chunks_exact_mut(n.max(1))) {
                    let (field, plane, row) =
                        (line / (planes * rows), line / rows % planes, line % rows);
                    let wrap =
                        |index: usize, len: usize| if index < len { index } else { index - len };
                    // Differences from the node itself, so that a smooth field's terms are small.
                    let (own, total) = (&v[line * n..][..n], total(&stencils[field]));
                    out.iter_mut().zip(own).for_each(|(out, own)| *out = *out + total * *own);
                    for &([i, j, shift], weight) in &stencils[field] {
                        let source =
                            (field * planes + wrap(plane + i, planes)) * rows + wrap(row + j, rows);
                        let (before, after) = v[source * n..][..n].split_at(shift);
                        let (head, tail) = out.split_at_mut(n - shift);
                        for (out, v, own) in [(head, after, own), (tail, before, &own[n - shift..])]
                        {
                            for (out, (v, own)) in out.iter_mut().zip(v.iter().zip(own)) {
                                *out = *out + weight * (*v - *own);
                            }
                        }
                    }
                }
            },
        );
        Ok(())
    }

    fn factorise(&mut self, gamma: Real<V>, _: &V) -> Result<(), ProblemError> {
        if !self.stencils.iter().flatten().all(|entry| entry.1.is_finite()) {
            return Err(SolveError::NonFinite.into());
        }
        if self.stencils != self.diagonalised {
            let plan = self.plan.get_or_insert_with(|| Plan::new::<V::Scalar>(self.shape));
            self.fields.resize_with(self.stencils.len(), Field::default);
            for (stencil, field) in self.stencils.iter().zip(&mut self.fields) {
                let wide: Vec<_> =
                    stencil.iter().map(|&(offset, weight)| (offset, widen(weight))).collect();
                plan.diagonalise(&wide, widen(total(stencil)), field);
            }
            self.diagonalised.clone_from(&self.stencils);
        }
        self.gamma = gamma.approximate();
        let singular = self.fields.iter_mut().zip(&self.stencils).any(|(field, stencil)| {
            // A pivot is singular within the rounding of its terms, but never if it is near the 1
            // that a stiff stencil leaves to its slowest mode.
            let bulk: f64 = stencil.iter().map(|entry| widen(entry.1).l1_norm()).sum();
            let rounding = Real::<V>::precision().approximate() * (1.0 + self.gamma.abs() * bulk);
            let pivot = field.smallest_pivot(self.gamma);
            field.condition = (1.0 + self.gamma.abs() * bulk) / pivot;
            pivot <= (32.0 * rounding).min(1.0 / 64.0)
        });
        if singular { Err(SolveError::Singular.into()) } else { Ok(()) }
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        self.solve_within(b, 0.0)
    }

    /// The transforms run in single precision if that is accurate enough.
    fn solve_within(&mut self, b: &mut V, allowed: f64) -> Result<(), ProblemError> {
        if let Some(plan) = &self.plan {
            // A solve costs about six nanoseconds an element.
            let threads = Threads::for_elements(6 * b.element_count());
            solve_fields(plan, &mut self.fields, [self.gamma, allowed], b.elements_mut(), threads);
        }
        Ok(())
    }
}

fn solve_fields<T: Scalar>(
    plan: &Plan,
    fields: &mut [Field],
    [gamma, allowed]: [f64; 2],
    data: &mut [T],
    threads: Threads,
) {
    match fields {
        [] => {}
        [field] => plan.solve(field, gamma, data, allowed),
        _ => {
            let half = fields.len() / 2;
            let (first, second) = data.split_at_mut(data.len() / fields.len() * half);
            let (early, late) = fields.split_at_mut(half);
            threads.join(
                || solve_fields(plan, early, [gamma, allowed], first, threads),
                || solve_fields(plan, late, [gamma, allowed], second, threads),
            );
        }
    }
}
