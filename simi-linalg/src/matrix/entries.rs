//! A stored matrix, seen as a list of entries whatever its layout.

use super::folds::{Along, Fold};
use crate::scalar::Scalar;
use std::ops::Range;

/// Lists that stay on the stack for a matrix that does.
pub(super) type Short<T> = smallvec::SmallVec<[T; 16]>;

/// Makes `list` hold `len` copies of `value`.
#[inline(always)]
pub(super) fn refill<T: Copy>(list: &mut Short<T>, len: usize, value: T) -> &mut [T] {
    if list.len() != len {
        list.resize(len, value);
    }
    let list = &mut list[..len];
    list.fill(value);
    list
}

/// Makes `sums` those of these lines, before any entry.
#[inline(always)]
pub(super) fn started<'a, T, F: Fold<T>>(
    fold: &F,
    lines: Range<usize>,
    sums: &'a mut Short<F::Sum>,
) -> &'a mut [F::Sum] {
    sums.clear();
    sums.extend(fold.start(lines));
    sums
}

pub(super) trait Entries<T>: Copy {
    /// The number of rows, and of columns.
    fn size(self) -> usize;

    /// Calls `visit(row, column, value)`. Values at one place add up.
    fn for_each(self, visit: impl FnMut(usize, usize, T));

    /// Sums every line, in the order of [`for_each`](Self::for_each). `sums` is workspace.
    #[inline(always)]
    fn fold<F: Fold<T>>(self, along: Along, fold: &mut F, sums: &mut Short<F::Sum>) {
        let sums = started(fold, 0..self.size(), sums);
        self.add_along(
            along,
            sums,
            #[inline(always)]
            |sum, entry, place| fold.add(std::slice::from_mut(sum), &[entry], place),
        );
        fold.finish(0, sums);
    }

    /// Calls `add(sum, entry, (line, across))` with the sum of each entry's line.
    #[inline(always)]
    fn add_along<S: Copy>(
        self,
        along: Along,
        sums: &mut [S],
        add: impl Fn(&mut S, T, (usize, usize)),
    ) {
        let Some(&first) = sums.first() else { return };
        // A sum stays in registers while its entries follow one another.
        let (mut current, mut sum) = (0, first);
        self.for_each(
            #[inline(always)]
            |i, j, entry| {
                let (line, across) = along.turn((i, j));
                if line != current {
                    sums[current] = sum;
                    (current, sum) = (line, sums[line]);
                }
                add(&mut sum, entry, (line, across));
            },
        );
        sums[current] = sum;
    }
}

/// A full matrix of this size, row after row.
#[derive(Clone, Copy)]
pub(super) struct Full<'a, T>(pub usize, pub &'a [T]);

impl<T: Scalar> Entries<T> for Full<'_, T> {
    #[inline(always)]
    fn size(self) -> usize {
        self.0
    }

    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, usize, T)) {
        let Self(n, values) = self;
        for i in 0..n {
            for (j, &value) in values[i * n..][..n].iter().enumerate() {
                visit(i, j, value);
            }
        }
    }
}
