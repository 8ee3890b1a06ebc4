//! The factorisations of `faer`, which exchange rows, always in `f64`. They are slow to compile: the real ones are
//! compiled once, here, and the complex ones only in a crate that uses them.
//!
//! They run on one thread, so that results do not depend on the number. `faer` takes the largest
//! entry for a pivot and divides by it even if it is zero, so matrices are balanced before and
//! judged after.

use super::entries::Full;
use super::{Sign, emptied, narrow, widen};
use crate::error::{ProblemError, SolveError};
use crate::scalar::{Scalar, is_complex};
use faer::dyn_stack::{MemStack, StackReq};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::perm::PermRef;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, MatRef, Par};
use num_complex::Complex64;
use std::mem::MaybeUninit;

/// A real and a complex copy of the numbers; the scalar decides which is used.
#[derive(Clone, Default)]
pub(super) struct Numbers {
    pub real: Vec<f64>,
    pub complex: Vec<Complex64>,
}

impl Numbers {
    fn reserve<T: Scalar>(&mut self, len: usize) -> Result<usize, ProblemError> {
        if is_complex::<T>() {
            emptied(&mut self.complex, Some(len))
        } else {
            emptied(&mut self.real, Some(len))
        }
    }

    pub fn get<T: Scalar>(&self, index: usize) -> T {
        narrow(if is_complex::<T>() { self.complex[index] } else { self.real[index].into() })
    }

    pub fn load<T: Scalar>(&mut self, values: impl Iterator<Item = Complex64>) {
        self.real.clear();
        self.complex.clear();
        if is_complex::<T>() {
            self.complex.extend(values)
        } else {
            self.real.extend(values.map(|z| z.re))
        }
    }

    /// Takes a vector into the balanced `units`.
    fn load_in<T: Scalar>(&mut self, units: &[f64], b: &[T]) {
        self.load::<T>(b.iter().zip(units).map(|(&b, unit)| widen(b) / unit));
    }

    fn store_from<T: Scalar>(&self, units: &[f64], out: &mut [T]) {
        let values = self.real.iter().map(|&x| x.into()).chain(self.complex.iter().copied());
        out.iter_mut().zip(values.zip(units)).for_each(|(out, (z, unit))| *out = narrow(z * unit));
    }
}

#[derive(Clone, Default)]
struct Scratch(Vec<MaybeUninit<u8>>);

impl Scratch {
    fn stack(&mut self, need: StackReq) -> &mut MemStack {
        self.0.resize(need.unaligned_bytes_required().max(self.0.len()), MaybeUninit::uninit());
        MemStack::new(&mut self.0)
    }
}

#[derive(Clone, Default)]
pub(super) struct DenseLu {
    /// Column-major.
    factors: Numbers,
    rows: [Vec<usize>; 2],
    b: Numbers,
    scratch: Scratch,
}

impl DenseLu {
    pub fn factorise<T: Scalar>(
        &mut self,
        Full(n, a): Full<'_, T>,
        gamma: f64,
        units: &[f64],
    ) -> Result<(), ProblemError> {
        let entry = |i: usize, j: usize| {
            f64::from(u8::from(i == j)) - gamma * (units[j] / units[i]) * widen(a[i * n + j])
        };
        self.factors.reserve::<T>(n * n)?;
        self.factors.load::<T>((0..n).flat_map(|j| (0..n).map(move |i| entry(i, j))));
        self.rows.iter_mut().for_each(|rows| rows.resize(n, 0));
        if const { is_complex::<T>() } {
            dense_factorise(&mut self.factors.complex, &mut self.rows, &mut self.scratch);
        } else {
            self.factorise_real();
        }
        Ok(())
    }

    #[inline(never)]
    fn factorise_real(&mut self) {
        dense_factorise(&mut self.factors.real, &mut self.rows, &mut self.scratch);
    }

    /// That of the determinant.
    pub fn sign<T: Scalar>(&self) -> Option<Sign> {
        let n = self.rows[0].len();
        let pivots = Sign::of_product((0..n).map(|k| self.factors.get::<T>(k * n + k)))?;
        Some(pivots * Sign::of_permutation(self.rows[0].clone()))
    }

    pub fn solve<T: Scalar>(&mut self, units: &[f64], b: &mut [T]) {
        self.b.load_in(units, b);
        if const { is_complex::<T>() } {
            dense_solve(&self.factors.complex, &self.rows, &mut self.b.complex, &mut self.scratch);
        } else {
            self.solve_real();
        }
        self.b.store_from(units, b);
    }

    #[inline(never)]
    fn solve_real(&mut self) {
        dense_solve(&self.factors.real, &self.rows, &mut self.b.real, &mut self.scratch);
    }
}

/// The places of a sparse matrix by columns, with each column's rows sorted and distinct, as
/// `faer` requires.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Pattern {
    starts: Vec<usize>,
    rows: Vec<usize>,
}

impl Pattern {
    /// The diagonal, and these rows and columns.
    pub fn new(n: usize, places: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut places: Vec<_> =
            places.map(|(i, j)| (j, i)).chain((0..n).map(|i| (i, i))).collect();
        places.sort_unstable();
        places.dedup();
        let starts = (0..=n).map(|j| places.partition_point(|place| place.0 < j)).collect();
        Self { starts, rows: places.iter().map(|place| place.1).collect() }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.size()).flat_map(|j| self.column(j).iter().map(move |&i| (i, j)))
    }

    /// The index of an entry among the [places](Self::places).
    pub fn find(&self, (i, j): (usize, usize)) -> Option<usize> {
        self.column(j).binary_search(&i).ok().map(|k| self.starts[j] + k)
    }

    fn column(&self, j: usize) -> &[usize] {
        &self.rows[self.starts[j]..self.starts[j + 1]]
    }

    pub fn view(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let n = self.size();
        SymbolicSparseColMatRef::new_checked(n, n, &self.starts, None, &self.rows)
    }
}

#[derive(Clone)]
pub(super) struct SparseLu {
    symbolic: SymbolicLu<usize>,
    real: NumericLu<usize, f64>,
    complex: NumericLu<usize, Complex64>,
    values: Numbers,
    b: Numbers,
    scratch: Scratch,
}

impl SparseLu {
    pub fn analyse(pattern: &Pattern) -> Result<Self, ProblemError> {
        let symbolic = factorize_symbolic_lu(pattern.view(), Default::default())
            .map_err(ProblemError::fatal)?;
        let (values, b, scratch) = Default::default();
        Ok(Self { symbolic, real: NumericLu::new(), complex: NumericLu::new(), values, b, scratch })
    }

    pub fn factorise<T: Scalar>(
        &mut self,
        pattern: &Pattern,
        entries: &[(usize, usize, T)],
        gamma: f64,
        units: &[f64],
    ) -> Result<(), ProblemError> {
        self.values.load::<T>(pattern.places().map(|(i, j)| f64::from(u8::from(i == j)).into()));
        for &(i, j, a) in entries {
            let place = pattern.starts[j] + pattern.column(j).partition_point(|&row| row < i);
            let term = gamma * widen(a) * (units[j] / units[i]);
            if is_complex::<T>() {
                self.values.complex[place] -= term;
            } else {
                self.values.real[place] -= term.re;
            }
        }
        let outcome = if const { is_complex::<T>() } {
            sparse_factorise(
                &self.symbolic,
                &mut self.complex,
                (pattern, &self.values.complex),
                &mut self.scratch,
            )
        } else {
            self.factorise_real(pattern)
        };
        outcome.map_err(|error| match error {
            LuError::SymbolicSingular { .. } => SolveError::Singular.into(),
            LuError::Generic(error) => ProblemError::fatal(error),
        })
    }

    #[inline(never)]
    fn factorise_real(&mut self, pattern: &Pattern) -> Result<(), LuError> {
        sparse_factorise(
            &self.symbolic,
            &mut self.real,
            (pattern, &self.values.real),
            &mut self.scratch,
        )
    }

    pub fn solve<T: Scalar>(&mut self, units: &[f64], b: &mut [T]) {
        self.b.load_in(units, b);
        if const { is_complex::<T>() } {
            sparse_solve(&self.symbolic, &self.complex, &mut self.b.complex, &mut self.scratch);
        } else {
            self.solve_real();
        }
        self.b.store_from(units, b);
    }

    #[inline(never)]
    fn solve_real(&mut self) {
        sparse_solve(&self.symbolic, &self.real, &mut self.b.real, &mut self.scratch);
    }
}

fn dense_factorise<E: ComplexField>(
    lu: &mut [E],
    [rows, inverse]: &mut [Vec<usize>; 2],
    scratch: &mut Scratch,
) {
    let n = rows.len();
    let stack =
        scratch.stack(factor::lu_in_place_scratch::<usize, E>(n, n, Par::Seq, Default::default()));
    let matrix = MatMut::from_column_major_slice_mut(lu, n, n);
    factor::lu_in_place(matrix, rows, inverse, Par::Seq, stack, Default::default());
}

fn dense_solve<E: ComplexField>(
    lu: &[E],
    [rows, inverse]: &[Vec<usize>; 2],
    b: &mut [E],
    scratch: &mut Scratch,
) {
    let n = b.len();
    if n > 0 {
        let stack = scratch.stack(solve::solve_in_place_scratch::<usize, E>(n, 1, Par::Seq));
        let (lu, b) = (
            MatRef::from_column_major_slice(lu, n, n),
            MatMut::from_column_major_slice_mut(b, n, 1),
        );
        solve::solve_in_place(lu, lu, PermRef::new_checked(rows, inverse, n), b, Par::Seq, stack);
    }
}

fn sparse_factorise<E: ComplexField>(
    symbolic: &SymbolicLu<usize>,
    numeric: &mut NumericLu<usize, E>,
    (pattern, values): (&Pattern, &[E]),
    scratch: &mut Scratch,
) -> Result<(), LuError> {
    if !values.is_empty() {
        let stack =
            scratch.stack(symbolic.factorize_numeric_lu_scratch::<E>(Par::Seq, Default::default()));
        let matrix = SparseColMatRef::new(pattern.view(), values);
        symbolic.factorize_numeric_lu(numeric, matrix, Par::Seq, stack, Default::default())?;
    }
    Ok(())
}

fn sparse_solve<E: ComplexField>(
    symbolic: &SymbolicLu<usize>,
    numeric: &NumericLu<usize, E>,
    b: &mut [E],
    scratch: &mut Scratch,
) {
    let n = b.len();
    if n > 0 {
        let stack = scratch.stack(symbolic.solve_in_place_scratch::<E>(1, Par::Seq));
        let b = MatMut::from_column_major_slice_mut(b, n, 1);
        LuRef::new_unchecked(symbolic, numeric).solve_in_place_with_conj(
            Conj::No,
            b,
            Par::Seq,
            stack,
        );
    }
}
