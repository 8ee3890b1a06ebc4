//! A list whose length may be a constant.

use crate::scheme::Slots;
use generic_array::GenericArray;
use generic_array::sequence::GenericSequence;
use typenum::Unsigned;

/// Were it an associated type of `L`, it would not be known as `Send` in generic code.
pub(crate) struct List<T, L: Slots> {
    inline: GenericArray<T, L::Inline>,
    spilt: Box<[T]>,
}

impl<T, L: Slots> List<T, L> {
    const INLINE: usize = L::Inline::USIZE;

    pub fn new(len: usize, mut entry: impl FnMut(usize) -> T) -> Self {
        Self::filled(len, &mut entry)
    }

    /// Not generic in the closure, so that it is compiled once for a type.
    fn filled(len: usize, mut entry: &mut dyn FnMut(usize) -> T) -> Self {
        debug_assert!(len == Self::INLINE || (L::SPILLS && len > Self::INLINE));
        Self {
            inline: GenericArray::generate(&mut entry),
            spilt: (Self::INLINE..len).map(entry).collect(),
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        Self::INLINE + if L::SPILLS { self.spilt.len() } else { 0 }
    }

    /// Moves each entry one place back, through `change`. The first stays too, and the last is lost.
    #[inline(always)]
    pub fn shift(&mut self, change: impl Fn(T) -> T)
    where
        T: Copy,
    {
        for index in (Self::INLINE.max(1)..self.len()).rev() {
            self[index] = change(self[index - 1]);
        }
        for index in (1..Self::INLINE).rev() {
            self.inline[index] = change(self.inline[index - 1]);
        }
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        let (first, last) = (a.min(b), a.max(b));
        match [first, last].map(|index| index.checked_sub(Self::INLINE)) {
            [_, None] => self.inline.swap(first, last),
            [None, Some(last)] => std::mem::swap(&mut self.inline[first], &mut self.spilt[last]),
            [Some(first), Some(last)] => self.spilt.swap(first, last),
        }
    }
}

impl<T> List<T, typenum::U0> {
    #[inline(always)]
    pub fn empty() -> Self {
        Self { inline: GenericArray::from_array([]), spilt: Box::default() }
    }
}

impl<T, L: Slots> std::ops::Index<usize> for List<T, L> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        if L::SPILLS && index >= Self::INLINE {
            &self.spilt[index - Self::INLINE]
        } else {
            &self.inline[index]
        }
    }
}

impl<T, L: Slots> std::ops::IndexMut<usize> for List<T, L> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        if L::SPILLS && index >= Self::INLINE {
            &mut self.spilt[index - Self::INLINE]
        } else {
            &mut self.inline[index]
        }
    }
}

impl<T: Clone, L: Slots> Clone for List<T, L> {
    fn clone(&self) -> Self {
        Self { inline: self.inline.clone(), spilt: self.spilt.clone() }
    }
}
