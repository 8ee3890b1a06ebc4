//! Numbers at a run of points along a line, laid out so that a loop over the points vectorises.

use simi_linalg::unrolled;
use std::ops::{Deref, DerefMut};

/// The most points in a run.
pub(crate) const RUN: usize = 256;

/// A number for each. The rest keeps rows from sharing their places in the cache.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Row([f64; RUN + 8]);

impl Deref for Row {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Row {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

pub(crate) const ZEROS: Row = Row([0.0; RUN + 8]);

pub(crate) type Rows<const N: usize> = [Row; N];
pub(crate) type Table<const N: usize, const K: usize> = [[Row; K]; N];

/// Zeros on the heap, where there is room for those of many fields.
pub(crate) fn rows<const N: usize>() -> Box<Rows<N>> {
    boxed(ZEROS)
}

pub(crate) fn table<const N: usize, const K: usize>() -> Box<Table<N, K>> {
    boxed([ZEROS; K])
}

fn boxed<T: Clone, const N: usize>(element: T) -> Box<[T; N]> {
    vec![element; N].try_into().unwrap_or_else(|_| unreachable!("there are `N`"))
}

/// A number, or nested arrays of them, with a row for each.
pub(crate) trait Value: Copy {
    type Rows;
    const ZERO: Self;

    fn get(rows: &Self::Rows, m: usize) -> Self;

    fn put(self, rows: &mut Self::Rows, m: usize);
}

impl Value for f64 {
    type Rows = Row;
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn get(row: &Row, m: usize) -> Self {
        row.0[m]
    }

    #[inline(always)]
    fn put(self, row: &mut Row, m: usize) {
        row.0[m] = self;
    }
}

impl<T: Value, const K: usize> Value for [T; K] {
    type Rows = [T::Rows; K];
    const ZERO: Self = [T::ZERO; K];

    #[inline(always)]
    fn get(rows: &Self::Rows, m: usize) -> Self {
        let (mut value, mut k) = (Self::ZERO, 0);
        while k < K {
            (value[k], k) = (T::get(&rows[k], m), k + 1);
        }
        value
    }

    #[inline(always)]
    fn put(self, rows: &mut Self::Rows, m: usize) {
        let mut k = 0;
        while k < K {
            self[k].put(&mut rows[k], m);
            k += 1;
        }
    }
}

/// The fields at a run of points, borrowed from a state or from rows.
#[derive(Clone, Copy)]
pub(crate) struct States<'a, const N: usize>(pub [&'a [f64]; N]);

impl<'a, const N: usize> States<'a, N> {
    #[inline(always)]
    pub fn of(rows: &'a Rows<N>, len: usize) -> Self {
        Self(std::array::from_fn(|f| &rows[f][..len]))
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0[0].len().min(RUN)
    }

    /// The first `len`. A loop up to that then needs no checks.
    #[inline(always)]
    pub fn cut(mut self, len: usize) -> Self {
        unrolled!(|f in N| self.0[f] = &self.0[f][..len]);
        self
    }

    #[inline(always)]
    pub fn at(&self, m: usize) -> [f64; N] {
        let mut u = [0.0; N];
        unrolled!(|f in N| u[f] = self.0[f][m]);
        u
    }
}

/// The positions of a run of points.
#[derive(Clone, Copy)]
pub(crate) struct Track<'a, const D: usize> {
    /// The coordinates that they share, and their last ones.
    pub shared: [f64; D],
    pub last: &'a [f64],
}

impl<const D: usize> Track<'_, D> {
    #[inline(always)]
    pub fn cut(self, len: usize) -> Self {
        Self { last: &self.last[..len], ..self }
    }

    #[inline(always)]
    pub fn at(&self, m: usize) -> [f64; D] {
        let mut x = self.shared;
        x[D - 1] = self.last[m];
        x
    }
}

/// A number of the geometry at each point of a run. It is a product over the axes, of which only one varies.
#[derive(Clone, Copy)]
pub(crate) struct Factor<'a> {
    pub shared: f64,
    pub along: &'a [f64],
}

impl<'a> Factor<'a> {
    pub const ONE: Self = Self { shared: 1.0, along: &[1.0; RUN] };

    /// Times the `values` of a slot, from the `index` of the first point on.
    #[inline(always)]
    pub fn and(self, slot: usize, values: &'a [f64], index: usize) -> Self {
        if slot == 2 { Self { along: &values[index..], ..self } } else { self.times(values[index]) }
    }

    #[inline(always)]
    pub fn times(self, factor: f64) -> Self {
        Self { shared: factor * self.shared, ..self }
    }

    /// That of `len` points from the `first` on.
    #[inline(always)]
    pub fn cut(self, first: usize, len: usize) -> Self {
        Self { along: &self.along[first..][..len], ..self }
    }

    #[inline(always)]
    pub fn at(&self, m: usize) -> f64 {
        self.shared * self.along[m]
    }
}

/// Whether one of the first `len` numbers of these rows is not finite.
#[inline(always)]
pub(crate) fn is_tainted(rows: &[Row], len: usize) -> bool {
    let mut are_finite = true;
    for row in rows {
        for x in &row[..len] {
            are_finite &= x.abs() <= f64::MAX;
        }
    }
    !are_finite
}
