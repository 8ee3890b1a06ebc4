//! The schemes, problems and integrators of simi. Depend on `simi-ode`, which re-exports them.
//!
//! `docs/architecture.md` gives the order in which the modules depend on each other.

mod adaptive;
mod adaptors;
mod bounds;
mod checkpoint;
mod conformance;
mod drive;
mod error;
mod fixed;
mod history;
mod interrupt;
mod krylov;
mod mass;
mod newton;
mod operator;
mod problem;
mod scheme;
mod step;
mod stored;
mod trace;

pub use adaptive::{Adaptive, Limits, Tolerance};
pub use adaptors::{
    Imex, Linear, Newton, Ode, Parameterised, Partition, StiffPart, TwoSolutions, WithMass,
};
pub use checkpoint::Checkpoint;
pub use drive::{Direction, Ending, Events, Hit, Leg, Solution, Step, Stepper, Trajectory};
pub use error::{Error, NonFiniteOrigin};
pub use fixed::{Additive, Integrator, Partitioned};
pub use interrupt::interruptible;
pub use krylov::{Krylov, Preconditioner};
pub use problem::{
    AdditiveSplit, Jacobian, LinearSplit, Linearisation, Linearised, PartitionedSystem, Properties,
    SetUpCost, SolverWork, Sparsity, Stage, Stats, check_split,
};
pub use scheme::{
    AStable, AnyScheme, Descriptor, Form, Formula, ImexPair, OrderAtLeast, PairLike, Ratio, Scheme,
    SchemeLike, StepCount, Steps, StiffBounded, StiffLimit,
};
#[cfg(feature = "fft")]
pub use simi_linalg::Circulant;
#[cfg(feature = "faer")]
pub use simi_linalg::Sparse;
pub use simi_linalg::{
    Banded, Blocks, Dense, Diagonal, Differenced, Fillable, InBand, InPattern, Layout, Matrix,
    Multigrid, Sign, Structure, solve_block,
};
pub use simi_linalg::{
    Contiguous, Operand, Outcome, ProblemError, Real, RealScalar, Scalar, SliceStorage, SolveError,
    Term, Vector, Weights, impl_vector, kernel,
};
pub use {ndarray, num_complex, num_traits, typenum};

/// What the macros expand to. It is not part of the interface.
#[doc(hidden)]
pub mod __private {

    pub use crate::scheme::{
        AStable, Arrays, Descriptor, Form, Formula, ImexPair, Proved, Ratio, Reaches, Scheme,
        Steps, StiffBounded, StiffLimit, Table,
    };
    pub use core::option::Option::{None, Some};
    pub use {paste::paste, simi_ode_macros::declare, typenum};

    pub mod conformance {
        pub use crate::conformance::{
            is_exact_on_polynomials, keeps_constants, shows_its_order, starts_itself,
        };
    }

    pub mod derive {
        pub use core::{
            clone::Clone, cmp::Eq, cmp::PartialEq, default::Default, fmt::Debug, hash::Hash,
            marker::Copy,
        };
    }

    pub const fn from_bits(bits: u64) -> f64 {
        f64::from_bits(bits)
    }
}
