//! A run of one of the paper's tests, which every command that integrates goes through.

pub mod case;
pub mod checkpoint;
pub mod frames;
mod model;
pub mod refinement;
pub mod run;
pub mod settings;
