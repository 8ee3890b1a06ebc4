//! Grids, stencils and test problems. Depend on `simi-ode`, where this is `simi::problems`.
//!
//! Everything here is built on the public interface of the integrators, so each problem is also a
//! model for one of your own. A field on a grid is a slice in row-major order.

mod grid;
mod paper;
mod reaction;
mod stencil;
pub mod stiff;

pub use grid::{Axis, Boundary, End, Grid};
pub use paper::{ConvectionDiffusion, GrayScott, ReactionDiffusion, Split};
pub use reaction::ReactionSystem;
pub use stencil::{Accuracy, Stencil};
