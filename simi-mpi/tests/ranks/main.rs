//! Each test starts this binary again under `mpirun`, and runs itself there.

mod agreement;
mod checkpoints;
mod examples;
mod faults;
mod fields;
mod launch;
mod model;
mod mpirun;
mod panics;
mod setup;
mod traffic;
