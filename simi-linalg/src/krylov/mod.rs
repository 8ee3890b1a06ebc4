//! Iterative solves of `(I - γA) x = b` for a correction `x`, on any vector.

mod cg;
mod cycles;
mod gmres;
mod rounding;
mod system;

pub use cycles::Space;
pub use system::System;

/// How a solve iterates.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// The iteration.
    pub method: Method,
    /// The iterations of one cycle of GMRES.
    pub restart: usize,
    /// The iterations after which the solve fails.
    pub max_iterations: usize,
    /// The relative residual at which a solve without a tolerance ends.
    pub tolerance: f64,
    /// Whether the unknowns share a unit, so that only the vector as a whole need be accurate.
    pub common_unit: bool,
}

/// A Krylov method.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    /// Restarted GMRES.
    Gmres,
    /// Conjugate gradients.
    Cg,
}

/// What the products with `A` are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Products {
    /// Those of a matrix.
    Exact,
    /// Difference quotients, which have half of the digits, within an iteration that mends the rest.
    Differences,
    /// The same, of a complex function that is not holomorphic: only real factors pass through.
    RealDifferences,
}
