//! Integration under a tolerance.
//!
//! Two files hold the course of a step: `step` predicts, applies the error test and moves on, and `corrector` solves
//! the step's equation. Each decision on the way has a module:
//!
//! | Module | Job |
//! |---|---|
//! | `corrector::reuse` | Jacobian reuse: when the matrix is evaluated, factorised, or done without |
//! | `corrector::convergence` | The convergence test |
//! | `error_test` | The estimates of the local error |
//! | `control` | The next step size and order |
//! | `first_step`, `discontinuity` | The start, and jumps that no step can resolve |
//! | `drift`, `stability_limit`, `branch` | Errors that the error test does not see |
//! | `declared` | A scheme of the user's, in place of the BDF |
//! | `progress`, `diagnosis` | Whether a run has stopped, and why |
//!
//! All of it takes the problem behind a pointer, and so is compiled once for a type of state.

mod additive;
mod branch;
mod clock;
mod control;
mod corrector;
mod declared;
mod diagnosis;
mod discontinuity;
mod drift;
mod engine;
mod error_test;
mod first_step;
mod integrator;
mod progress;
mod resume;
mod rounding;
mod run;
mod settings;
mod stability_limit;
mod step;
mod system;
mod tolerances;

pub use integrator::Adaptive;
pub use settings::{Limits, Tolerance};
