//! One file a command, and what they make of their options. `simi paper` has a folder of its own.

mod advice;
mod choice;
pub mod converge;
mod course;
pub mod design;
pub mod run;
pub mod schemes;
pub mod solve;
pub mod stability;
