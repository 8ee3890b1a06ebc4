//! The product `A v`, without the rounding that stiffness would multiply.
//!
//! The terms of a row of a stiff operator cancel to almost nothing, so they are summed in twice the
//! precision (Ogita, Rump and Oishi, *Accurate sum and dot product*, 2005). The entries themselves
//! are rounded too: a row or a column that was meant to sum to zero would act as a source.

use super::entries::{Entries, Full, Short, refill};
use super::folds::{Along, Fold};
use crate::kernel::vectorised;
use crate::scalar::{RealScalar, Scalar, is_complex, is_wide};
use num_complex::Complex;
use num_traits::Float;
use std::ops::Range;

/// A sum, and what rounding has taken from it.
#[derive(Debug, Clone, Copy)]
struct Exact<T> {
    sum: T,
    lost: T,
}

impl<T: Scalar> Exact<T> {
    #[inline(always)]
    fn new(sum: T) -> Self {
        Self { sum, lost: T::zero() }
    }

    #[inline(always)]
    fn add(&mut self, term: T) {
        let sum = self.sum + term;
        let added = sum - self.sum;
        self.lost = self.lost + ((self.sum - (sum - added)) + (term - added));
        self.sum = sum;
    }

    #[inline(always)]
    fn add_product(&mut self, a: T, x: T) {
        self.add_multiple(a.re(), x);
        if is_complex::<T>() {
            self.add_multiple(a.im(), T::from_complex(Complex::new(-x.im(), x.re())));
        }
    }

    #[inline(always)]
    fn add_multiple(&mut self, a: T::Real, x: T) {
        let term = x.times(a);
        let lost = Complex::new(a.mul_add(x.re(), -term.re()), a.mul_add(x.im(), -term.im()));
        self.add(term);
        self.lost = self.lost + T::from_complex(lost);
    }

    #[inline(always)]
    fn value(self) -> T {
        self.sum + self.lost
    }
}

/// The entries of a row, or of a column.
#[derive(Debug, Clone, Copy)]
pub(super) struct Line<T> {
    sum: Exact<T>,
    bulk: f64,
    count: f64,
    diagonal: T,
}

impl<T: Scalar> Line<T> {
    #[inline(always)]
    pub fn new() -> Self {
        let zero = T::zero();
        Self { sum: Exact::new(zero), bulk: 0.0, count: 0.0, diagonal: zero }
    }

    #[inline(always)]
    pub fn add(&mut self, value: T, on_diagonal: bool) {
        self.sum.add(value);
        self.bulk += value.l1_norm().approximate();
        self.count += if value.is_zero() { 0.0 } else { 1.0 };
        self.diagonal = self.diagonal + if on_diagonal { value } else { T::zero() };
    }

    #[inline(always)]
    pub fn sum(&self) -> T {
        self.sum.value()
    }

    /// Whether the sum is no more than the rounding of the entries. It is taken off the diagonal
    /// entry, so it must be rounding to that too: the others may be large through their units alone.
    #[inline(always)]
    pub fn sums_to_zero(&self) -> bool {
        let [sum, diagonal] = [self.sum(), self.diagonal].map(|x| x.l1_norm().approximate());
        let roundings = if self.count > 9.0 { self.count.sqrt() * (1.0 / 3.0) } else { 1.0 };
        sum <= T::Real::precision().approximate() * roundings * self.bulk.min(8.0 * diagonal)
    }
}

/// Adds `A v` to `out`, rounding as it goes.
#[inline(always)]
pub(super) fn add_plainly<T: Scalar>(a: impl Entries<T>, v: &[T], out: &mut [T]) {
    a.add_along(
        Along::Rows,
        out,
        #[inline(always)]
        |sum, a, (_, j)| *sum = *sum + a * v[j],
    );
}

/// `out + A v` for a block that is a system by itself, as [`Product`] would find it, but in registers.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "plain loops are sure to unroll")]
pub(super) fn add_block<T: Scalar, const B: usize>(
    a: &[[T; B]; B],
    v: [T; B],
    mut out: [T; B],
) -> [T; B] {
    let mut may_close = false;
    for i in 0..B {
        let ([mut row, mut column], mut bulk) = ([T::zero(); 2], T::Real::of(0.0));
        for j in 0..B {
            (row, column) = (row + a[i][j], column + a[j][i]);
            bulk = bulk + a[i][j].l1_norm() + a[j][i].l1_norm();
        }
        let rounding = T::Real::of(4.0 * B as f64) * T::Real::precision() * bulk;
        may_close |= (row.l1_norm() < rounding) | (column.l1_norm() < rounding);
    }
    let lacking = if may_close { lacking_in(a) } else { [T::zero(); B] };
    for i in 0..B {
        let mut sum = Exact { sum: out[i], lost: lacking[i] * v[i] };
        for j in 0..B {
            sum.add_product(a[i][j], v[j]);
        }
        out[i] = sum.value();
    }
    out
}

fn lacking_in<T: Scalar, const B: usize>(a: &[[T; B]; B]) -> [T; B] {
    let mut product = Product::new();
    product.find_lacking(Full(B, a.as_flattened()));
    std::array::from_fn(|i| product.lacking[i])
}

/// Finds the lines that sum to zero but for rounding.
struct Closing<'a, T> {
    /// Gets what those lack, and stays as it is for the others.
    lacking: &'a mut [T],
    closed: usize,
}

impl<T: Scalar> Fold<T> for Closing<'_, T> {
    type Sum = Line<T>;

    #[inline(always)]
    fn start(&self, lines: Range<usize>) -> impl Iterator<Item = Line<T>> {
        lines.map(|_| Line::new())
    }

    #[inline(always)]
    fn add(&self, lines: &mut [Line<T>], entries: &[T], (own, across): (usize, usize)) {
        lines.iter_mut().zip(entries).for_each(|(line, &entry)| line.add(entry, own == across));
    }

    #[inline(always)]
    fn finish(&mut self, first: usize, lines: &[Line<T>]) {
        for (lacking, line) in self.lacking[first..][..lines.len()].iter_mut().zip(lines) {
            let closed = line.sums_to_zero();
            *lacking = if closed { -line.sum() } else { *lacking };
            self.closed += usize::from(closed);
        }
    }
}

/// Adds `A v` to `out`, with `lacking` added to the diagonal.
struct Multiplying<'a, T> {
    lacking: &'a [T],
    v: &'a [T],
    out: &'a mut [T],
}

impl<T: Scalar> Fold<T> for Multiplying<'_, T> {
    type Sum = Exact<T>;

    #[inline(always)]
    fn start(&self, rows: Range<usize>) -> impl Iterator<Item = Exact<T>> {
        let lost = self.lacking[rows.clone()].iter().zip(&self.v[rows.clone()]);
        self.out[rows].iter().zip(lost).map(|(&sum, (&a, &v))| Exact { sum, lost: a * v })
    }

    #[inline(always)]
    fn add(&self, sums: &mut [Exact<T>], entries: &[T], (_, column): (usize, usize)) {
        let terms = entries.iter().zip(&self.v[column..][..entries.len()]);
        for (sum, (&a, &v)) in sums.iter_mut().zip(terms) {
            sum.add_product(a, v);
        }
    }

    #[inline(always)]
    fn finish(&mut self, first: usize, sums: &[Exact<T>]) {
        for (out, sum) in self.out[first..][..sums.len()].iter_mut().zip(sums) {
            *out = sum.value();
        }
    }
}

/// What the products of one matrix keep.
#[derive(Debug, Clone)]
pub(super) struct Product<T> {
    /// What each diagonal entry lacks for its row or column to sum to zero. Empty until it is needed.
    lacking: Short<T>,
    by_columns: Short<T>,
    lines: Short<Line<T>>,
    sums: Short<Exact<T>>,
}

impl<T> Product<T> {
    pub fn new() -> Self {
        let (lacking, by_columns, lines, sums) = Default::default();
        Self { lacking, by_columns, lines, sums }
    }
}

impl<T: Scalar> Product<T> {
    /// The entries are about to change.
    #[inline(always)]
    pub fn invalidate(&mut self) {
        self.lacking.clear();
    }

    /// Adds `A v` to `out`.
    pub fn add(&mut self, a: impl Entries<T>, v: &[T], out: &mut [T]) {
        // A wide scalar has no exact product.
        if is_wide::<T>() {
            return add_plainly(a, v, out);
        }
        vectorised(
            #[inline(always)]
            || {
                if self.lacking.is_empty() {
                    self.find_lacking(a);
                }
                let mut product = Multiplying { lacking: &self.lacking, v, out };
                a.fold(Along::Rows, &mut product, &mut self.sums);
            },
        );
    }

    /// Rows that sum to zero keep a constant state, and columns a total. Where both do, the kind
    /// that holds more often is the one that was meant.
    #[inline(always)]
    fn find_lacking(&mut self, a: impl Entries<T>) {
        let Self { lacking, by_columns, lines, .. } = self;
        let mut rows = Closing { lacking: refill(lacking, a.size(), T::zero()), closed: 0 };
        a.fold(Along::Rows, &mut rows, lines);
        if rows.closed < a.size() {
            by_columns.clear();
            by_columns.extend_from_slice(rows.lacking);
            let mut columns = Closing { lacking: by_columns, closed: 0 };
            a.fold(Along::Columns, &mut columns, lines);
            if columns.closed > rows.closed {
                rows.lacking.copy_from_slice(columns.lacking);
            }
        }
    }
}
