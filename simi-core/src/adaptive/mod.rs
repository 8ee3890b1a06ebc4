//! Integration under a tolerance.

mod attempt;
mod audit;
mod bounds;
mod constraints;
mod control;
mod creep;
mod damping;
mod declared;
mod defect;
mod diagnosis;
mod drift;
mod estimate;
mod first_step;
mod integrator;
mod keeping;
mod kept;
mod listening;
mod mass_step;
mod resume;
mod run;
mod settings;
mod slopes;
mod sounding;
mod stepping;
mod summing;

pub use integrator::Adaptive;
pub use settings::{Limits, Tolerance};
