//! Problems made of closures.
//!
//! Every closure gets its output zeroed, and returns `()` or a `Result<(), ProblemError>`.

mod adaptor;
mod imex;
mod linear;
mod mass;
mod newton;

mod ode;
mod parameters;
mod partition;

pub use imex::Imex;
pub use linear::Linear;
pub use mass::WithMass;
pub use newton::Newton;
pub use ode::Ode;
pub use parameters::Parameterised;
pub use partition::{Partition, StiffPart, TwoSolutions};

/// Implements `Debug` for a type that holds closures.
macro_rules! opaque_debug {
    ([$($generics:tt)*] $name:ident<$($parameter:ident),*>) => {
        impl<$($generics)*> std::fmt::Debug for $name<$($parameter),*> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

use opaque_debug;
