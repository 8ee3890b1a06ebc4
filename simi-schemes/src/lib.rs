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
mod designed;
mod extrapolated;
mod low_order;
mod registry;
mod shu;
mod ssp;
mod unconditional;

pub use adams::*;
pub use additive::*;
pub use designed::*;
pub use extrapolated::*;
pub use low_order::*;
pub use registry::{aliases, all, find};
pub use shu::*;
pub use ssp::*;
pub use unconditional::*;

/// Not `use .. as`, after which the compiler's messages would call the scheme by its alias.
macro_rules! alias {
    ($($alias:ident = $scheme:ident;)*) => {$(
        #[doc = concat!("The paper's other name for [`struct@", stringify!($scheme), "`].")]
        pub type $alias = $scheme;
        #[doc = concat!("The paper's other name for [`struct@", stringify!($scheme), "`].")]
        #[allow(non_upper_case_globals)]
        pub const $alias: $scheme = $scheme;
    )*};
}

alias! {
    AbAm2 = FeCn2;
    AbBdf2 = FeBdf2;
    Ssp3Bdf4 = SspBdf4;
}
