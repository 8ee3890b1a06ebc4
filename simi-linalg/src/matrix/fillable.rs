//! What finite differences need of a matrix.

/// A matrix that finite differences can fill. Implement it beside [`Matrix`](super::Matrix) to pass a matrix of
/// your own to `finite_differences`.
pub trait Fillable<T> {
    /// [`InBand`] or [`InPattern`], as [`structure`](Self::structure) says. A band then compiles no search.
    type Layout: Layout
    where
        Self: Sized;

    /// Where it has entries.
    fn structure(&self) -> Structure;

    /// The rows and columns of a pattern, if they are known. Otherwise differences search for them.
    fn places(&self) -> Option<Vec<(usize, usize)>> {
        None
    }

    /// The entry at a row and a column. In a pattern, a fill asks once for each.
    fn entry(&mut self, place: (usize, usize)) -> &mut T;
}

/// Where a [`Fillable`] matrix has its entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// On so many diagonals below the main one, and so many above.
    Band(usize, usize),
    /// At its [places](Fillable::places), or anywhere if it has none.
    Pattern,
}

impl Structure {
    /// Everywhere.
    pub const FULL: Self = Self::Band(usize::MAX / 4, usize::MAX / 4);
}

/// The kind of a [`Structure`], as a type: [`InBand`] or [`InPattern`]. It is sealed.
pub trait Layout: SealedLayout {}

/// What simi reads of a [`Layout`].
pub trait SealedLayout {
    /// Whether it is a pattern.
    const IS_PATTERN: bool;
}

/// The [`Layout`] of a full or banded matrix.
#[derive(Debug)]
pub enum InBand {}

/// The [`Layout`] of a sparse matrix.
#[derive(Debug)]
pub enum InPattern {}

impl Layout for InBand {}
impl Layout for InPattern {}

impl SealedLayout for InBand {
    const IS_PATTERN: bool = false;
}

impl SealedLayout for InPattern {
    const IS_PATTERN: bool = true;
}
