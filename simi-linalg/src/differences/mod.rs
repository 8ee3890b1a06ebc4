//! The Jacobian of a function by finite differences: its pattern, its columns, and its product with a vector.

mod columns;
mod directional;
mod search;
mod shape;

pub use columns::Columns;
pub use directional::Directional;
pub use search::{FEW, MOST, Search, pseudo_random, too_full};
pub use shape::{Band, Coloured, Shape};

use crate::error::ProblemError;
use crate::vector::{Real, Vector};

/// What is differenced.
pub trait Function<V>: FnMut(&V, &mut V) -> Result<(), ProblemError> {}

impl<V, F: FnMut(&V, &mut V) -> Result<(), ProblemError>> Function<V> for F {}

/// How far from the point the Jacobian will be used.
#[derive(Debug)]
pub enum Reach<'a, V: Vector> {
    /// As far as a solve with `I - γJ` goes.
    Step(Real<V>),
    /// By this change of the state.
    Change(&'a V),
    /// Nowhere, and the increments point against the way that their unknowns are heading.
    Behind,
}
