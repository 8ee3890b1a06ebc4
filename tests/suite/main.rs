//! The integration tests, in one binary so that they are linked once.

mod accumulation;
mod adaptive;
mod catalogue;
mod checkpoints;
mod event_faults;
mod events;
mod fixed_step;
mod forms;
mod grammar;
mod layers;
mod manufactured;
mod output;
mod runs;
mod scalars;
mod solvers;
mod spectral;
mod start;
mod stencils;
mod step_changes;
mod stiff;
mod typing;
mod vectors;
