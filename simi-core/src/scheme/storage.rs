//! Counts as types, so that a history is a fixed array.

/// The number `N` of steps, as a type.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Steps<const N: usize>;

/// A number of steps. Only [`Steps`] implements it.
pub trait StepCount: Slots {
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

/// A list whose length is a constant, or is known only at run time.
pub trait Slots: 'static {
    #[doc(hidden)]
    type List<T>: AsRef<[T]> + AsMut<[T]>;

    #[doc(hidden)]
    fn list<T>(len: usize, entry: impl FnMut(usize) -> T) -> Self::List<T>;
}

impl<const N: usize> Slots for Steps<N> {
    type List<T> = [T; N];

    fn list<T>(len: usize, entry: impl FnMut(usize) -> T) -> [T; N] {
        debug_assert_eq!(len, N);
        std::array::from_fn(entry)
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
pub struct Arrays<const LEVELS: usize, const EXPLICIT: usize, const IMPLICIT: usize>;

impl<const L: usize, const E: usize, const I: usize> Storage for Arrays<L, E, I> {
    type Levels = Steps<L>;
    type Explicit = Steps<E>;
    type Implicit = Steps<I>;
}

#[derive(Debug)]
pub struct Heap;

impl Slots for Heap {
    type List<T> = Box<[T]>;

    fn list<T>(len: usize, entry: impl FnMut(usize) -> T) -> Box<[T]> {
        (0..len).map(entry).collect()
    }
}

impl Storage for Heap {
    type Levels = Self;
    type Explicit = Self;
    type Implicit = Self;
}
