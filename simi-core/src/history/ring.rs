//! A list that rotates by index.

use super::list::List;
use crate::scheme::Slots;

/// Entries by age, the newest at 0.
// With the index first, the compiler knows that a write to a slot leaves it alone.
#[repr(C)]
pub(crate) struct Ring<T, L: Slots> {
    newest: usize,
    slots: List<T, L>,
}

impl<T, L: Slots> Ring<T, L> {
    pub fn new(len: usize, entry: impl FnMut(usize) -> T) -> Self {
        Self { slots: List::new(len, entry), newest: 0 }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    #[inline(always)]
    fn slot(&self, age: usize) -> usize {
        // No division, and for age 0 the index that `recycle` wrote to, so its value stays in a register.
        let slot = self.newest + age;
        if !L::SPILLS && self.len().is_power_of_two() {
            slot & (self.len() - 1)
        } else if age == 0 || slot < self.len() {
            slot
        } else {
            slot - self.len()
        }
    }

    /// Makes the oldest entry the newest, and returns it to be overwritten.
    #[inline(always)]
    pub fn recycle(&mut self) -> &mut T {
        self.newest = self.slot(self.len() - 1);
        &mut self[0]
    }

    /// Makes the newest entry the oldest: the next to be recycled.
    pub fn unwind(&mut self) {
        if self.len() > 0 {
            self.newest = self.slot(1);
        }
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        let (a, b) = (self.slot(a), self.slot(b));
        self.slots.swap(a, b);
    }
}

impl<T> Ring<T, typenum::U0> {
    #[inline(always)]
    pub fn empty() -> Self {
        Self { slots: List::empty(), newest: 0 }
    }
}

impl<T, L: Slots> std::ops::Index<usize> for Ring<T, L> {
    type Output = T;

    #[inline(always)]
    fn index(&self, age: usize) -> &T {
        &self.slots[self.slot(age)]
    }
}

impl<T, L: Slots> std::ops::IndexMut<usize> for Ring<T, L> {
    #[inline(always)]
    fn index_mut(&mut self, age: usize) -> &mut T {
        let slot = self.slot(age);
        &mut self.slots[slot]
    }
}

impl<T: Clone, L: Slots> Clone for Ring<T, L> {
    fn clone(&self) -> Self {
        Self::new(self.len(), |age| self[age].clone())
    }
}
