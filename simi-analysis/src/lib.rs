//! Where a scheme is stable, and whether it converges. Depend on `simi-ode`, where this is
//! `simi::analysis`.
//!
//! | To | See |
//! |---|---|
//! | Find roots, regions, limits and the largest stable step | [`Stability`] |
//! | Do so for coefficients known only at run time | [`Coefficients`] |
//! | Design a pair for the eigenvalues of a problem | [`Spectrum`], [`Design`] |
//! | Measure errors, orders and work | [`Study`], [`Convergence`] |
//! | Draw them, with the feature `plots` | `Plot` |

mod convergence;
mod design;
#[cfg(feature = "plots")]
mod plot;
mod stability;

pub use convergence::study::Study;
pub use convergence::table::{Convergence, Row};
pub use design::{Design, Designed};
#[cfg(feature = "plots")]
pub use plot::{Plot, Spacing};
pub use stability::analysis::Stability;
pub use stability::coefficients::Coefficients;
pub use stability::limits::Limit;
pub use stability::polynomial::Polynomial;
pub use stability::region::{Region, Window};
pub use stability::spectrum::Spectrum;
