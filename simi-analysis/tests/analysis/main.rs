//! The analysis against mathematics, published figures and real runs.

mod claims;
mod designs;
mod limits;
mod regions;
mod runs;
mod studies;
