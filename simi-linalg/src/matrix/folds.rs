//! Sums along the rows or the columns of a matrix.

use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Along {
    Rows,
    Columns,
}

impl Along {
    /// A row and a column as a line and the index across the lines, or the other way round.
    #[inline(always)]
    pub fn turn(self, (i, j): (usize, usize)) -> (usize, usize) {
        if self == Self::Rows { (i, j) } else { (j, i) }
    }
}

/// What is summed along each line. It takes runs of lines, so that its loops vectorise.
pub(super) trait Fold<T> {
    type Sum: Copy;

    fn start(&self, lines: Range<usize>) -> impl Iterator<Item = Self::Sum>;

    /// Adds one entry to each sum. The entries are a piece of a diagonal, from `(line, across)` on.
    fn add(&self, sums: &mut [Self::Sum], entries: &[T], place: (usize, usize));

    /// Takes the sums of the lines from `first` on.
    fn finish(&mut self, first: usize, sums: &[Self::Sum]);
}
