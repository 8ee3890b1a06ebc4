//! Declared equations: [`model!`], and [`AnyModel`] for the same from text. Use it through `simi-ode`.
//!
//! Both kinds share a `plan`, which holds the model's code. `problem` makes a `LinearSplit` of it, and `simulation` runs
//! that through the model's switches and events. `sensitivity` differentiates such a run.

mod accuracy;
mod any;
mod declare;
mod factors;
mod general;
#[cfg(feature = "jit")]
mod jit;
mod model;
mod plan;
mod problem;
mod sensitivity;
mod simulation;

pub use accuracy::{Estimated, solve_to_accuracy};
pub use any::AnyModel;
pub use model::{LinearModel, Model};
pub use problem::ModelProblem;
pub use sensitivity::{Differentiation, Parametric, Sensitivities, SteadyState};
pub use simulation::Simulation;

/// What the macro expands to. It is not part of the interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::model::{Declared, LinearModel, Model};
    pub use crate::plan::Plan;
    pub use simi_ode_macros::declare_model;
    pub use simi_symbolic::{Binary, Kernel, Unary};
    pub use std::default::Default;
    pub use std::sync::{Arc, LazyLock};
    pub use std::vec::Vec;

    pub mod derive {
        pub use core::{clone::Clone, cmp::PartialEq, fmt::Debug, marker::Copy};
    }
}
