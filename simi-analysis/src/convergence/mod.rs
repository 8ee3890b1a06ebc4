//! Measured errors and orders.

mod study;
mod table;

pub use study::Study;
pub use table::{Convergence, Row};
