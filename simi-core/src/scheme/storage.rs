//! Counts as types, so that a history is a fixed array.

use generic_array::sequence::GenericSequence;
use generic_array::{ArrayLength, GenericArray};
use std::marker::PhantomData;

/// The number `N` of steps, as a type.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Steps<const N: usize>;

/// A number of steps. Only [`Steps`] implements it.
pub trait StepCount: sealed::Sealed + 'static {
    /// The number.
    const COUNT: usize;
    /// One `T` a step.
    type Array<T>: AsRef<[T]> + AsMut<[T]> + IntoIterator<Item = T>;

    /// The array of `entry(0)`, `entry(1)` and so on.
    fn array<T>(entry: impl FnMut(usize) -> T) -> Self::Array<T>;
}

impl<const N: usize> StepCount for Steps<N> {
    const COUNT: usize = N;
    type Array<T> = [T; N];

    fn array<T>(entry: impl FnMut(usize) -> T) -> [T; N] {
        std::array::from_fn(entry)
    }
}

mod sealed {
    pub trait Sealed {}
    impl<const N: usize> Sealed for super::Steps<N> {}
}

/// The length of a [`List`]: a `typenum` number, or [`Heap`] if it is known only at run time.
pub trait Slots: 'static {
    type Inline: ArrayLength;
    const ON_HEAP: bool;
}

impl<N: ArrayLength> Slots for N {
    type Inline = N;
    const ON_HEAP: bool = false;
}

#[derive(Debug)]
pub struct Heap;

impl Slots for Heap {
    type Inline = typenum::U0;
    const ON_HEAP: bool = true;
}

/// One of its parts is empty. Were it an associated type, it would not be known as `Send` in generic code.
pub(crate) struct List<T, L: Slots> {
    inline: GenericArray<T, L::Inline>,
    heap: Box<[T]>,
}

impl<T, L: Slots> List<T, L> {
    pub fn new(len: usize, mut entry: impl FnMut(usize) -> T) -> Self {
        let inline = GenericArray::generate(&mut entry);
        debug_assert!(L::ON_HEAP || len == inline.len());
        Self { heap: (inline.len()..len).map(entry).collect(), inline }
    }
}

impl<T> List<T, typenum::U0> {
    #[inline(always)]
    pub fn empty() -> Self {
        Self { inline: GenericArray::from_array([]), heap: Box::default() }
    }
}

impl<T, L: Slots> std::ops::Deref for List<T, L> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        if L::ON_HEAP { &self.heap } else { &self.inline }
    }
}

impl<T, L: Slots> std::ops::DerefMut for List<T, L> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        if L::ON_HEAP { &mut self.heap } else { &mut self.inline }
    }
}

impl<T: Clone, L: Slots> Clone for List<T, L> {
    fn clone(&self) -> Self {
        Self { inline: self.inline.clone(), heap: self.heap.clone() }
    }
}

/// How many states a run keeps, and how many values of each right-hand side.
pub trait Storage: 'static {
    type Levels: Slots;
    type Explicit: Slots;
    type Implicit: Slots;
}

#[derive(Debug)]
#[doc(hidden)]
pub struct Arrays<Levels, Explicit, Implicit>(PhantomData<(Levels, Explicit, Implicit)>);

impl<L: Slots, E: Slots, I: Slots> Storage for Arrays<L, E, I> {
    type Levels = L;
    type Explicit = E;
    type Implicit = I;
}

impl Storage for Heap {
    type Levels = Self;
    type Explicit = Self;
    type Implicit = Self;
}
