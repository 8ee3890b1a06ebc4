//! Grids, stencils, finite volumes and Fourier transforms. Depend on `simi-ode`, where these are in `simi::problems`.
//!
//! A field on a grid is a slice in row-major order.

mod axis;
#[cfg(feature = "fft")]
mod fft;
mod grid;
#[cfg(feature = "png")]
mod image;
mod pde;
mod pool;
#[cfg(feature = "fft")]
mod reaction;
#[cfg(feature = "fft")]
mod spectral;
mod state;
mod stencil;
mod vtk;

pub use axis::{Axis, Boundary, End};
pub use grid::Grid;
pub use pde::{Advection, Gradients, Implicit, Pde, Solver, Wall};
#[cfg(feature = "fft")]
pub use reaction::ReactionSystem;
#[cfg(feature = "fft")]
pub use spectral::{Fourier, IntegratingFactor, Symbol};
pub use stencil::{Accuracy, Stencil};
pub use vtk::VtkSeries;

/// For simi's own crates.
#[doc(hidden)]
pub mod __private {
    pub use crate::stencil::fits;
    pub use simi_linalg::multigrid::Ring;
}
