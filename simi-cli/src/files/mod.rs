//! The files that a command writes.

pub mod atomic;
pub mod destination;
pub mod leftovers;
pub mod location;
