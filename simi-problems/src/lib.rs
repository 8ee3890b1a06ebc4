//! Test problems with known answers. Depend on `simi-ode`, where this is `simi::problems`, with the grids,
//! stencils and [`Pde`] of `simi-pde`.
//!
//! The test problems are built on the public interface of the integrators, so each is also a model for
//! one of your own. A field on a grid is a slice in row-major order.

mod paper;
pub mod stiff;

pub use paper::{ConvectionDiffusion, GrayScott, ReactionDiffusion, Split};
#[doc(inline)]
pub use simi_pde::{
    Accuracy, Advection, Axis, Boundary, End, Fourier, Gradients, Grid, Implicit,
    IntegratingFactor, Pde, ReactionSystem, Solver, Stencil, Symbol, VtkSeries, Wall,
};
