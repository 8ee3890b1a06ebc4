//! Each test starts this binary again under `mpirun`, and runs itself there.

mod agreement;
mod checkpoints;
mod examples;
mod faults;
mod fields;
mod launch;
mod mass;
mod model;
mod mpirun;
mod panics;
mod pde;
mod setup;
mod traffic;
