//! A stored matrix, seen as a list of entries whatever its layout.

use crate::scalar::Scalar;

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

pub(super) trait Entries<T>: Copy {
    /// The number of rows, and of columns.
    fn size(self) -> usize;

    /// Calls `visit(row, column, value)`. Values at one place add up.
    fn for_each(self, visit: impl FnMut(usize, usize, T));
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
