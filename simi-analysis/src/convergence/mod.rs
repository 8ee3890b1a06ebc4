//! Measured errors and orders.

pub mod study;
pub mod table;
