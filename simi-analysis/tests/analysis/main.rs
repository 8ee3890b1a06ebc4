//! The analysis against mathematics, published figures and real runs.

mod limits;
mod regions;
mod runs;
mod studies;
