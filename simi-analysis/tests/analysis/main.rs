//! The analysis against mathematics, published figures and real runs.

mod claims;
mod designs;
mod limits;
#[cfg(feature = "plots")]
mod plots;
mod regions;
mod runs;
mod studies;
