//! The parts of a loop over one line of a grid. The compiler's own would leave up to half of so few elements to scalar code.

use std::ops::Range;

/// The most elements in one round of a loop that the compiler has vectorised.
const ROUND: usize = 32;

/// Parts that cover `0..len` in whole rounds, for a loop whose body may be repeated.
#[inline(always)]
pub(super) fn rounds(len: usize) -> [Range<usize>; 2] {
    let rest = len % ROUND;
    if len < ROUND || rest <= ROUND / 8 {
        [0..len, 0..0]
    } else {
        [0..len - rest, len - ROUND..len]
    }
}
