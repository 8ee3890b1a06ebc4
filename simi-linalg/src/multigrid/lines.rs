//! Data on the lines of a grid, in two colours like a chessboard, with a margin of copies.

use super::ring::{Borders, Ring};
use crate::kernel::for_each_block;
use crate::precision::Precision;

/// The lines that a recurrence runs along at once, to hide its latency.
pub const GROUP: usize = 4;

/// Numbers the lines, margins included, so that the parity of a number is its colour.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Layout {
    pub shape: [usize; 3],
    margin: usize,
    /// The difference between the numbers of neighbours along the first axis, and the second.
    pub steps: [usize; 2],
}

impl Layout {
    pub fn new(shape: [usize; 3]) -> Self {
        let margin = usize::from(shape[1] > 1);
        Self { shape, margin, steps: [(shape[1] + 2 * margin) | 1, 1] }
    }

    /// The axes across the lines.
    #[inline(always)]
    pub fn axes(&self) -> std::ops::Range<usize> {
        0..1 + self.margin
    }

    #[inline(always)]
    pub fn number(&self, [i, j]: [usize; 2]) -> usize {
        (i + 1) * self.steps[0] + j + self.margin
    }

    #[inline(always)]
    pub fn beside(&self, number: usize, axis: usize, side: usize) -> usize {
        number + 2 * side * self.steps[axis] - self.steps[axis]
    }

    /// The indices of a line, unless it is in the margin.
    #[inline(always)]
    pub fn indices(&self, number: usize) -> Option<[usize; 2]> {
        let at = [
            (number / self.steps[0]).wrapping_sub(1),
            (number % self.steps[0]).wrapping_sub(self.margin),
        ];
        (at[0] < self.shape[0] && at[1] < self.shape[1]).then_some(at)
    }

    /// Whether a line lies beside the margin, whose copy may be of its own colour.
    #[inline(always)]
    pub fn is_outer(&self, at: [usize; 2]) -> bool {
        self.axes().any(|axis| at[axis] == 0 || at[axis] + 1 == self.shape[axis])
    }

    /// The colour of the first line, and the other.
    pub fn colours(&self) -> [usize; 2] {
        [self.number([0, 0]) % 2, 1 - self.number([0, 0]) % 2]
    }
}

/// The lines of one colour.
#[derive(Debug, Clone, Default)]
pub struct Colour<T> {
    layout: Layout,
    parity: usize,
    width: usize,
    /// From one line to the next. It is no power of two, so that lines do not share their places in the cache.
    stride: usize,
    numbers: Vec<T>,
}

impl<T: Precision> Colour<T> {
    #[inline(always)]
    pub fn line(&self, number: usize) -> &[T] {
        &self.numbers[number / 2 * self.stride..][..self.width]
    }

    /// Calls `work(number, indices, line)` for all but the margin, on several threads.
    #[inline(always)]
    pub fn update(&mut self, work: impl Fn(usize, [usize; 2], &mut [T]) + Sync) {
        let Self { layout, parity, width, stride, .. } = *self;
        for_each_block(
            [&mut self.numbers[..]],
            stride,
            #[inline(always)]
            |start, [block]| {
                for (k, line) in (start / stride..).zip(block.chunks_exact_mut(stride)) {
                    if let Some(at) = layout.indices(2 * k + parity) {
                        work(2 * k + parity, at, &mut line[..width]);
                    }
                }
            },
        );
    }

    /// As [`update`](Self::update), in groups where it can.
    #[inline(always)]
    pub fn update_groups(&mut self, work: &impl GroupWork<T>) {
        let Self { layout, parity, width, stride, .. } = *self;
        for_each_block(
            [&mut self.numbers[..]],
            GROUP * stride,
            #[inline(always)]
            |start, [block]| {
                let (mut numbers, mut lines, mut count) =
                    ([0; GROUP], <[&mut [T]; GROUP]>::default(), 0);
                for (k, line) in (start / stride..).zip(block.chunks_exact_mut(stride)) {
                    if layout.indices(2 * k + parity).is_some() {
                        (numbers[count], lines[count], count) =
                            (2 * k + parity, &mut line[..width], count + 1);
                    }
                    if count == GROUP {
                        work.run(numbers, std::mem::take(&mut lines));
                        count = 0;
                    }
                }
                for (number, line) in numbers.into_iter().zip(lines).take(count) {
                    work.run([number], [line]);
                }
            },
        );
    }
}

/// Work on `G` lines at once, whose result on each does not depend on the others.
pub trait GroupWork<T>: Sync {
    fn run<const G: usize>(&self, numbers: [usize; G], lines: [&mut [T]; G]);
}

/// So many numbers on each line.
#[derive(Debug, Clone, Default)]
pub struct Lines<T>(pub [Colour<T>; 2]);

impl<T: Precision> Lines<T> {
    /// The content is unspecified afterwards.
    pub fn resize(&mut self, layout: Layout, width: usize) {
        for (parity, colour) in self.0.iter_mut().enumerate() {
            (colour.layout, colour.parity, colour.width) = (layout, parity, width);
            colour.stride =
                if width.is_multiple_of(64) { width + 64 / size_of::<T>() } else { width };
            colour.numbers.resize(
                ((layout.shape[0] + 2) * layout.steps[0]).div_ceil(2) * colour.stride,
                T::ZERO,
            );
        }
    }

    #[inline(always)]
    pub fn line(&self, number: usize) -> &[T] {
        self.0[number % 2].line(number)
    }

    #[inline(always)]
    pub fn line_mut(&mut self, number: usize) -> &mut [T] {
        let Colour { width, stride, numbers, .. } = &mut self.0[number % 2];
        &mut numbers[number / 2 * *stride..][..*width]
    }

    /// One colour to be written, and the other.
    pub fn split(&mut self, parity: usize) -> (&mut Colour<T>, &Colour<T>) {
        let [even, odd] = &mut self.0;
        if parity == 0 { (even, odd) } else { (odd, even) }
    }

    /// [`Colour::update`] on both colours.
    #[inline(always)]
    pub fn update(&mut self, work: impl Fn(usize, [usize; 2], &mut [T]) + Sync + Copy) {
        for colour in &mut self.0 {
            colour.update(work);
        }
    }

    /// Fills the margin.
    pub fn refresh(&mut self, ring: &dyn Ring, borders: &mut Borders<T>) {
        let Colour { layout, width, .. } = self.0[0];
        for axis in layout.axes() {
            let edge = |side: usize| {
                (0..layout.shape[1 - axis]).map(move |k| {
                    let mut at = [k; 2];
                    at[axis] = side * (layout.shape[axis] - 1);
                    layout.number(at)
                })
            };
            borders.trade(if axis == 0 { ring } else { &super::Alone }, |side, sent| {
                edge(side)
                    .for_each(|number| sent.extend(self.line(number).iter().map(|x| x.wide())));
            });
            for (side, received) in borders.received.iter().enumerate() {
                for (number, copy) in edge(side).zip(received.chunks_exact(width)) {
                    self.line_mut(layout.beside(number, axis, side)).copy_from_slice(copy);
                }
            }
        }
    }
}
