//! The product `A v`, without the rounding that stiffness would multiply.
//!
//! The terms of a row of a stiff operator cancel to almost nothing, so they are summed in twice the
//! precision (Ogita, Rump and Oishi, *Accurate sum and dot product*, 2005). The entries themselves
//! are rounded too: a row or a column that was meant to sum to zero would act as a source.

use super::entries::{Entries, Short, refill};
use crate::kernel::vectorised;
use crate::scalar::{RealScalar, Scalar, is_complex, is_wide};
use num_complex::Complex;
use num_traits::Float;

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
    count: u32,
    diagonal: T,
}

impl<T: Scalar> Line<T> {
    #[inline(always)]
    pub fn new() -> Self {
        let zero = T::zero();
        Self { sum: Exact::new(zero), bulk: 0.0, count: 0, diagonal: zero }
    }

    #[inline(always)]
    pub fn add(&mut self, value: T, on_diagonal: bool) {
        self.sum.add(value);
        (self.bulk, self.count) = (self.bulk + value.l1_norm().approximate(), self.count + 1);
        if on_diagonal {
            self.diagonal = self.diagonal + value;
        }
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
        let roundings = if self.count > 9 { f64::from(self.count).sqrt() / 3.0 } else { 1.0 };
        sum <= T::Real::precision().approximate() * roundings * self.bulk.min(8.0 * diagonal)
    }
}

/// Adds `A v` to `out`, rounding as it goes.
#[inline(always)]
pub(super) fn add_plainly<T: Scalar>(a: impl Entries<T>, v: &[T], out: &mut [T]) {
    fold_rows(
        a,
        out,
        #[inline(always)]
        |sum, j, a| *sum = *sum + a * v[j],
    );
}

/// Calls `add(the row's sum, column, entry)`. A sum stays in registers while its entries follow one another.
#[inline(always)]
fn fold_rows<T, S: Copy>(a: impl Entries<T>, sums: &mut [S], add: impl Fn(&mut S, usize, T)) {
    let Some(&first) = sums.first() else { return };
    let (mut row, mut sum) = (0, first);
    a.for_each(
        #[inline(always)]
        |i, j, a| {
            if i != row {
                sums[row] = sum;
                (row, sum) = (i, sums[i]);
            }
            add(&mut sum, j, a);
        },
    );
    sums[row] = sum;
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

/// As [`Product::find_lacking`].
fn lacking_in<T: Scalar, const B: usize>(a: &[[T; B]; B]) -> [T; B] {
    let [mut rows, mut columns] = [[Line::new(); B]; 2];
    for (i, row) in a.iter().enumerate() {
        for (j, &entry) in row.iter().enumerate().filter(|(_, entry)| !entry.is_zero()) {
            rows[i].add(entry, i == j);
            columns[j].add(entry, i == j);
        }
    }
    let closed = |lines: &[Line<T>; B]| lines.iter().filter(|line| line.sums_to_zero()).count();
    let by_columns = closed(&columns) > closed(&rows);
    std::array::from_fn(|i| {
        let line = if by_columns && columns[i].sums_to_zero() { columns[i] } else { rows[i] };
        if line.sums_to_zero() { -line.sum() } else { T::zero() }
    })
}

/// What the products of one matrix keep.
#[derive(Debug, Clone)]
pub(super) struct Product<T> {
    /// What each diagonal entry lacks for its row or column to sum to zero. Empty until it is needed.
    lacking: Short<T>,
    lines: Short<Line<T>>,
    sums: Short<Exact<T>>,
}

impl<T> Product<T> {
    pub fn new() -> Self {
        Self { lacking: Short::new(), lines: Short::new(), sums: Short::new() }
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
        // A wide scalar has no exact product, and a dual number that is zero may have a derivative.
        if is_wide::<T>() {
            return add_plainly(a, v, out);
        }
        vectorised(
            #[inline(always)]
            || {
                if self.lacking.is_empty() {
                    self.find_lacking(a);
                }
                let sums = refill(&mut self.sums, a.size(), Exact::new(T::zero()));
                for ((sum, &out), (&lacking, &v)) in
                    sums.iter_mut().zip(&*out).zip(self.lacking.iter().zip(v))
                {
                    *sum = Exact { sum: out, lost: lacking * v };
                }
                fold_rows(
                    a,
                    sums,
                    #[inline(always)]
                    |sum, j, a| {
                        if !a.is_zero() {
                            sum.add_product(a, v[j]);
                        }
                    },
                );
                out.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum.value());
            },
        );
    }

    /// Rows that sum to zero keep a constant state, and columns a total. Where both do, the kind
    /// that holds more often is the one that was meant.
    #[inline(always)]
    fn find_lacking(&mut self, a: impl Entries<T>) {
        let lacking = refill(&mut self.lacking, a.size(), T::zero());
        let mut closed_rows = 0;
        for by_rows in [true, false] {
            let lines = refill(&mut self.lines, a.size(), Line::new());
            a.for_each(
                #[inline(always)]
                |i, j, a| {
                    if !a.is_zero() {
                        lines[if by_rows { i } else { j }].add(a, i == j);
                    }
                },
            );
            let closed = lines.iter().filter(|line| line.sums_to_zero()).count();
            if closed > closed_rows {
                for (lacking, line) in lacking.iter_mut().zip(&*lines) {
                    if line.sums_to_zero() {
                        *lacking = -line.sum();
                    }
                }
            }
            closed_rows = closed;
            if closed == a.size() {
                break;
            }
        }
    }
}
