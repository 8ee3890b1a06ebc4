//! Block-diagonal matrices: a few unknowns coupled at each grid point.

use super::entries::Entries;
use super::pencil::{Assembled, Pencil};
use super::product::{add_block, add_plainly};
use super::{Matrix, Sign, lu};
use crate::error::ProblemError;
use crate::kernel::vectorised;
use crate::scalar::{RealScalar, Scalar, inverse, is_wide};
use crate::vector::{Contiguous, Real};
use std::array::from_fn;
use std::ops::{Deref, DerefMut};

/// One `B × B` block for each grid point. It dereferences to the slice of blocks, and
/// `a[point][row][column]` is an entry.
///
/// ```
/// use simi_core::{Blocks, Linear, ndarray::Array2};
///
/// // Two species at 100 points; the first turns into the second.
/// let u0 = Array2::from_elem((2, 100), 1.0_f64);
/// let mut problem = Linear::homogeneous(&u0).matrix(Blocks::planar(), |_, u, a| {
///     for (block, rate) in a.iter_mut().zip(u.row(1)) {
///         *block = [[-rate, 0.0], [*rate, -1.0]];
///     }
/// });
/// # simi_core::check_split(&mut problem, 0.0, &u0, 0.1).unwrap();
/// ```
#[derive(Debug, Clone)]
pub struct Blocks<T, const B: usize> {
    layout: Layout,
    blocks: Vec<[[T; B]; B]>,
    factors: Vec<([[T; B]; B], [usize; B])>,
    /// The factors with a mass matrix, if those are the last.
    pencil: Option<Box<Pencil<T, Self>>>,
}

#[derive(Debug, Clone, Copy)]
enum Layout {
    Planar,
    Interleaved,
}

impl<T, const B: usize> Blocks<T, B> {
    /// For a state that holds all of the first species, then all of the second, and so on.
    pub fn planar() -> Self {
        Self { layout: Layout::Planar, blocks: Vec::new(), factors: Vec::new(), pencil: None }
    }

    /// For a state that holds the `B` unknowns of each point together.
    pub fn interleaved() -> Self {
        Self { layout: Layout::Interleaved, ..Self::planar() }
    }
}

impl Layout {
    #[inline(always)]
    fn indices<const B: usize>(self, point: usize, points: usize) -> [usize; B] {
        match self {
            Self::Planar => from_fn(|species| species * points + point),
            Self::Interleaved => from_fn(|species| point * B + species),
        }
    }
}

impl<T: Scalar, const B: usize> Entries<T> for (Layout, &[[[T; B]; B]]) {
    fn size(self) -> usize {
        B * self.1.len()
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, usize, T)) {
        let (layout, blocks) = self;
        for (point, block) in blocks.iter().enumerate() {
            let indices = layout.indices::<B>(point, blocks.len());
            for (row, i) in block.iter().zip(indices) {
                for (&value, j) in row.iter().zip(indices) {
                    visit(i, j, value);
                }
            }
        }
    }
}

impl<T, const B: usize> Deref for Blocks<T, B> {
    type Target = [[[T; B]; B]];

    fn deref(&self) -> &Self::Target {
        &self.blocks
    }
}

impl<T, const B: usize> DerefMut for Blocks<T, B> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.blocks
    }
}

impl<T: Scalar, const B: usize> Assembled<T> for Blocks<T, B> {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, value: T) {
        let points = self.blocks.len();
        let (point, i, j) = match self.layout {
            Layout::Planar => (row % points, row / points, column / points),
            Layout::Interleaved => (row / B, row % B, column % B),
        };
        self.blocks[point][i][j] = self.blocks[point][i][j] + value;
    }
}

impl<V: Contiguous, const B: usize> Matrix<V> for Blocks<V::Scalar, B> {
    fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
        let n = like.element_count();
        if B == 0 || !n.is_multiple_of(B) {
            return Err(ProblemError::fatal(format!(
                "shape mismatch: {n} unknowns do not make blocks of {B}"
            )));
        }
        self.blocks.clear();
        self.blocks.resize(n / B, [[num_traits::Zero::zero(); B]; B]);
        Ok(())
    }

    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        if is_wide::<V::Scalar>() {
            return self.multiply_add_as_mass(v, out);
        }
        let (v, out, points) = (v.elements(), out.elements_mut(), self.blocks.len());
        vectorised(
            #[inline(always)]
            || {
                for (point, block) in self.blocks.iter().enumerate() {
                    let indices = self.layout.indices::<B>(point, points);
                    let sums = add_block(block, indices.map(|i| v[i]), indices.map(|i| out[i]));
                    indices.into_iter().zip(sums).for_each(|(i, sum)| out[i] = sum);
                }
            },
        );
        Ok(())
    }

    fn factorise(&mut self, gamma: Real<V>, _: &V) -> Result<(), ProblemError> {
        self.pencil = None;
        self.factors.resize(self.blocks.len(), ([[num_traits::Zero::zero(); B]; B], [0; B]));
        for (block, (factors, swaps)) in self.blocks.iter().zip(&mut self.factors) {
            lu::factorise(block.as_flattened(), gamma, factors.as_flattened_mut(), swaps)?;
        }
        Ok(())
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        if let Some(pencil) = &mut self.pencil {
            return pencil.solve(b);
        }
        let b = b.elements_mut();
        for (point, (factors, swaps)) in self.factors.iter().enumerate() {
            let indices = self.layout.indices::<B>(point, self.factors.len());
            let mut x = indices.map(|i| b[i]);
            lu::solve(factors.as_flattened(), swaps, &mut x);
            indices.into_iter().zip(x).for_each(|(i, x)| b[i] = x);
        }
        Ok(())
    }

    fn determinant_sign(&self) -> Option<Sign> {
        match &self.pencil {
            Some(pencil) => pencil.determinant_sign(Matrix::<V>::determinant_sign(&pencil.inner)),
            None => self.factors.iter().try_fold(Sign::Positive, |sign, (factors, swaps)| {
                Some(sign * lu::determinant_sign(factors.as_flattened(), swaps)?)
            }),
        }
    }

    super::mass_behind_pointer!();

    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        let mut pencil = self.pencil.take().unwrap_or_else(|| {
            Box::new(Pencil::new(Self { layout: self.layout, ..Self::planar() }))
        });
        let [mass, a] = [mass, self].map(|matrix| (matrix.layout, &matrix.blocks[..]));
        let outcome = pencil.pair_and_factorise((mass, a), gamma, like);
        self.pencil = Some(pencil);
        outcome
    }

    #[inline]
    fn multiply_add_as_mass(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        add_plainly((self.layout, &self.blocks[..]), &v.elements(), out.elements_mut());
        Ok(())
    }

    fn is_compensated(&self) -> bool {
        true
    }
}

/// Solves `(I - γA) x = b` for one small block, with pivoting and without a branch, so
/// that a loop over grid points vectorises. A singular block gives a result that is not finite.
///
/// ```
/// let x = simi_core::solve_block([[1.0, 1.0], [1.0, 0.0]], 1.0, [2.0, 3.0]);
/// assert_eq!(x, [-5.0, -2.0]);
/// ```
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "plain loops are sure to unroll")]
pub fn solve_block<T: Scalar, const B: usize>(
    mut a: [[T; B]; B],
    gamma: T::Real,
    mut b: [T; B],
) -> [T; B] {
    for (i, row) in a.iter_mut().enumerate() {
        for j in 0..B {
            row[j] = row[j].times(-gamma);
        }
        row[i] = row[i] + T::one();
    }
    let ordered = |swap: bool, x: T, y: T| (if swap { y } else { x }, if swap { x } else { y });
    for k in 0..B {
        for i in k + 1..B {
            // The two products have the same units, as the two candidates alone have not.
            let (pivot, other) = (a[k][k].l1_norm(), a[i][k].l1_norm());
            let swamps = other * a[k][i].l1_norm() > pivot * a[i][i].l1_norm();
            let small = pivot < RealScalar::of(0.1);
            let swap = if k + 2 == B { swamps } else { (other > pivot) & (swamps | small) };
            for j in k..B {
                (a[k][j], a[i][j]) = ordered(swap, a[k][j], a[i][j]);
            }
            (b[k], b[i]) = ordered(swap, b[k], b[i]);
        }
        a[k][k] = inverse(a[k][k]);
        for i in k + 1..B {
            let factor = a[i][k] * a[k][k];
            for j in k + 1..B {
                a[i][j] = a[i][j] - factor * a[k][j];
            }
            b[i] = b[i] - factor * b[k];
        }
    }
    for k in (0..B).rev() {
        b[k] = (k + 1..B).fold(b[k], |rest, j| rest - a[k][j] * b[j]) * a[k][k];
    }
    b
}
