//! The scalars, vectors, matrices and iterations of simi. They know no time step.
//!
//! Depend on `simi-ode`, which re-exports the items at this crate's root. The modules are for
//! simi's own crates, and may change with any release.

#[doc(hidden)]
pub mod calls;
#[doc(hidden)]
pub mod differences;
#[doc(hidden)]
pub mod error;
#[doc(hidden)]
pub mod judge;
pub mod kernel;
#[doc(hidden)]
pub mod krylov;
mod lists;
#[doc(hidden)]
pub mod matrix;
#[doc(hidden)]
pub mod multigrid;
#[doc(hidden)]
pub mod noise;
#[doc(hidden)]
pub mod precision;
#[doc(hidden)]
pub mod scalar;
#[doc(hidden)]
pub mod scale;
#[doc(hidden)]
pub mod short;
#[doc(hidden)]
pub mod vector;

#[doc(inline)]
pub use error::{Outcome, ProblemError, SolveError};
#[cfg(feature = "fft")]
#[doc(inline)]
pub use matrix::Circulant;
#[cfg(feature = "faer")]
#[doc(inline)]
pub use matrix::Sparse;
#[doc(inline)]
pub use matrix::{
    Banded, Blocks, Dense, Diagonal, Differenced, Fillable, InBand, InPattern, Layout, Matrix,
    Sign, Structure, solve_block,
};
#[doc(inline)]
pub use multigrid::Multigrid;
#[doc(inline)]
pub use scalar::{RealScalar, Scalar};
#[doc(inline)]
pub use vector::{Contiguous, Operand, Real, SliceStorage, Term, Vector, Weights};
