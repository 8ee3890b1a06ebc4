//! The catalogue of schemes. Depend on `simi-ode`, where this is `simi::schemes`.
//!
//! "The paper" is G. Albi and L. Pareschi, *High order semi-implicit multistep methods for time
//! dependent partial differential equations*, arXiv:2001.03974. An *advection limit* is the largest
//! stable `|z_I|` at the given stiffness `z_R`, in the test equation of that paper.
//!
//! ```
//! let scheme = simi_schemes::find("ssp3-bdf4")?;
//! assert_eq!((scheme.name(), scheme.order()), ("SSP-BDF4", 4));
//! # Ok::<(), simi_core::Error>(())
//! ```

mod adams;
mod additive;
mod extrapolated;
mod low_order;
mod registry;
mod ssp;

pub use adams::*;
pub use additive::*;
pub use extrapolated::*;
pub use low_order::*;
pub use registry::{aliases, all, find};
pub use ssp::*;

pub use {FeBdf2 as AbBdf2, FeCn2 as AbAm2, SspBdf4 as Ssp3Bdf4};
