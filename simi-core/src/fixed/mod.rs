//! Integration with a fixed step: one engine, in three forms.

mod breaks;
mod collocation;
mod constraints;
mod engine;
mod forms;
mod grid;
mod integrators;
mod irregular;
mod output;
mod resume;
mod settling;
mod system;

pub use integrators::{Additive, Integrator, Partitioned};
