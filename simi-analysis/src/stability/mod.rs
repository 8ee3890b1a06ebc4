//! Linear stability of a pair of formulas.

pub mod analysis;
mod characteristic;
pub mod coefficients;
mod contour;
pub mod limits;
pub mod polynomial;
pub mod region;
pub mod spectrum;
