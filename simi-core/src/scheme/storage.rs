//! Counts as types, so that a history is a fixed array.

use generic_array::ArrayLength;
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

/// The length of a list: a `typenum` number, or [`AtLeast`] one if it is known only at run time.
pub trait Slots: 'static {
    type Inline: ArrayLength;
    const SPILLS: bool;
}

impl<N: ArrayLength> Slots for N {
    type Inline = N;
    const SPILLS: bool = false;
}

/// The first `N` entries are held inline, and any others on the heap.
#[derive(Debug)]
pub struct AtLeast<N>(PhantomData<N>);

impl<N: ArrayLength> Slots for AtLeast<N> {
    type Inline = N;
    const SPILLS: bool = true;
}

pub type Heap = AtLeast<typenum::U0>;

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
