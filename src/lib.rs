//! Semi-implicit multistep integrators for stiff ODEs and method-of-lines PDEs,
//! `u' = H(t, u, u)`, where only the last argument of `H` is stiff.
//!
//! ```
//! use simi::prelude::*;
//!
//! let u0 = [1.0_f64];
//! let problem = Ode::new(&u0, |t, u, f| f[0] = -1e6 * (u[0] - t.cos()));
//! let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-8, 1e-8))?;
//! run.advance_to(2.0)?;
//! assert!((run.state()[0] - 2.0_f64.cos()).abs() < 1e-5);
//! # Ok::<(), simi::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | Choose or declare a scheme | [`schemes`], [`scheme!`], [`conformance_tests!`] |
//! | Declare equations | `model!` and `AnyModel`, with the feature `model` |
//! | Differentiate by parameters, or find a steady state | `Model` and `Parametric`, with the same |
//! | Describe a problem by closures | [`Linear`], [`Ode`], [`Newton`], or [`LinearSplit`] itself |
//! | Run it | [`Integrator`], [`Adaptive`], [`Additive`], [`Partitioned`] |
//! | Get output, events and checkpoints | [`Stepper`], [`Leg`], [`Events`], [`Trajectory`], [`Checkpoint`] |
//! | Use a state type of your own | [`SliceStorage`], [`impl_vector!`], [`Vector`] |
//!
//! # Features
//!
//! | Feature | Adds | Default |
//! |---|---|---|
//! | `threads` | Threads on large states, through `rayon` | yes |
//! | `fft` | `Circulant`; with `pde`, `Fourier` | yes |
//! | `faer` | `Sparse`, and a faster `Dense` above 16 unknowns | yes |
//! | `serde` | Serialisation of checkpoints, statistics and descriptors | yes |
//! | `pde` | `simi::problems`: `Pde`, grids and stencils | yes |
//! | `problems` | That, with `ReactionSystem` and the test problems | yes |
//! | `grammar` | Schemes from a string or a file, at run time | yes |
//! | `analysis` | `simi::analysis`: stability, design and convergence studies | yes |
//! | `model` | `model!` and `AnyModel`: declared equations; sensitivities and steady states | yes |
//! | `jit` | Machine code for an `AnyModel`, through `cranelift` | no |
//! | `plots` | Analyses, profiles and solutions as SVG, and fields as PNG | no |
//! | `nalgebra` | The vectors of `nalgebra` 0.35 as states | no |
//! | `faer-columns` | `Col` of `faer` 0.24 as a state | no |
//! | `tracing` | Steps, rejections and factorisations as `tracing` events | no |

#[cfg(feature = "analysis")]
#[doc(inline)]
pub use simi_analysis as analysis;
pub use simi_core::*;
#[doc(no_inline)]
pub use simi_core::{ndarray, num_complex, num_traits, typenum};
#[cfg(feature = "model")]
pub use simi_model::{
    AnyModel, Differentiation, Estimated, LinearModel, Model, ModelProblem, Parametric,
    Sensitivities, Simulation, SteadyState, model, solve_to_accuracy,
};
#[cfg(all(feature = "pde", not(feature = "problems")))]
#[doc(inline)]
pub use simi_pde as problems;
#[cfg(feature = "problems")]
#[doc(inline)]
pub use simi_problems as problems;
#[doc(inline)]
pub use simi_schemes as schemes;

/// The macros, types and traits that most programs use.
pub mod prelude {
    #[cfg(feature = "fft")]
    pub use crate::Circulant;
    #[cfg(feature = "faer")]
    pub use crate::Sparse;
    pub use crate::schemes::{
        AbAm2, AbAm3, AbAm4, AbAm5, AbBdf2, AbBdf3, AbBdf4, AbBdf5, AbBdf6, CdBdf3, CdBdf4, Cnab2,
        Ex8Bdf5, ExBdf2, ExBdf3, ExBdf4, ExBdf5, ExBdf6, FeBdf2, FeCn2, FeMcn2, Mcnab2, Rssz2,
        Rssz3, Rssz4, Rssz5, Sbdf2, Sbdf3, Sbdf4, Sbdf5, Shu32, Shu43, Shu53, Shu64, SiEuler,
        Ssp2Am3, Ssp2Bdf3, Ssp3Bdf4, SspAm3, SspBdf3, SspBdf4, Tvb33, Tvb44, Tvb55,
    };
    pub use crate::typenum::{IsGreaterOrEqual, True, U1, U2, U3, U4, U5, U6, Unsigned};
    pub use crate::{
        AStable, Adaptive, Additive, AdditiveSplit, AnyScheme, Banded, Blocks, Checkpoint,
        Contiguous, Dense, Diagonal, Direction, Ending, Events, Imex, ImexPair, Integrator, Krylov,
        Limits, Linear, LinearSplit, Multigrid, Newton, Ode, OrderAtLeast, Parameterised,
        Partition, Partitioned, PartitionedSystem, ProblemError, Real, RealScalar, Scalar, Scheme,
        SchemeLike, SliceStorage, Solution, Stage, StepCount, Stepper, Steps, StiffBounded,
        Tolerance, Trajectory, TwoSolutions, Vector, check_split, conformance_tests, impl_vector,
        scheme,
    };
    #[cfg(feature = "model")]
    pub use crate::{AnyModel, LinearModel, Model, Parametric, Simulation, model};
}

/// The guide's code is compiled and run by `cargo test`.
#[cfg(all(doctest, feature = "plots", feature = "problems", feature = "faer", feature = "serde"))]
mod guide {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/starting.md")]
    struct Starting;
    #[cfg(feature = "model")]
    #[doc = include_str!("../docs/models.md")]
    struct Models;
    #[cfg(feature = "model")]
    #[doc = include_str!("../docs/fitting.md")]
    struct Fitting;
    #[doc = include_str!("../docs/choosing.md")]
    struct Choosing;
    #[doc = include_str!("../docs/analysis.md")]
    struct Analysis;
    #[doc = include_str!("../docs/declaring.md")]
    struct Declaring;
    #[doc = include_str!("../docs/designing.md")]
    struct Designing;
    #[doc = include_str!("../docs/problems.md")]
    struct Problems;
    #[doc = include_str!("../docs/mass-matrices.md")]
    struct MassMatrices;
    #[doc = include_str!("../docs/pde.md")]
    struct Pde;
    #[doc = include_str!("../docs/spectral.md")]
    struct Spectral;
    #[doc = include_str!("../docs/running.md")]
    struct Running;
    #[doc = include_str!("../docs/generic-code.md")]
    struct GenericCode;
    #[doc = include_str!("../docs/architecture.md")]
    struct Architecture;
}
