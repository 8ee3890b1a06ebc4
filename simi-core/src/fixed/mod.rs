//! Integration with a fixed step: one engine, in three forms.

mod anderson;
mod breaks;
mod collocation;
mod constraints;
mod driven;
mod engine;
mod evening;
mod forms;
mod grid;
mod integrators;
mod layer;
mod output;
mod phase;
mod resume;
mod settling;
mod start_up;
mod system;

pub use integrators::{Additive, Integrator, Partitioned};
