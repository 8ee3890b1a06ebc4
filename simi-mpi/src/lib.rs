//! Runs simi on MPI: a [`Distributed`] vector, [`Slabs`] of a grid with their [`Halo`] or a `Pde`, and
//! checkpoints in [`Part`]s. The integrators and solvers are those of `simi-ode`, unchanged.
//!
//! ```no_run
//! use simi::prelude::*;
//! use simi_mpi::{Distributed, Ranks};
//!
//! let ranks = Ranks::initialize()?;
//! let u0 = Distributed::new(&ranks, vec![1.0 + ranks.rank() as f64; 1000]);
//! let decay = Linear::homogeneous(&u0).constant_matrix(Diagonal::new(&u0), |a| a.local_mut().fill(-50.0));
//! let mut run = Adaptive::new(decay, 0.0, u0, Tolerance::new(1e-6, 1e-9))?;
//! run.advance_to(1.0)?;
//! let total = ranks.sum(run.state().local().iter().sum::<f64>());
//! # Ok::<(), simi::Error>(())
//! ```
//!
//! Every rank makes the same calls with the same times, steps and tolerances. A NaN, a failed solve
//! or a `ProblemError` on one rank becomes the same error on all. **A callback that fails must still
//! finish its exchanges and reductions before it returns**, or the other ranks wait for ever.
//! [`Halo::exchange`] does so by itself.

mod agreement;
mod distributed;
mod halo;
mod panics;
mod part;
mod pde;
mod ranks;
mod slabs;
mod traffic;

pub use agreement::RankError;
pub use distributed::Distributed;
pub use halo::{Halo, Ready};
pub use mpi;
pub use part::Part;
pub use ranks::Ranks;
pub use slabs::Slabs;
pub use traffic::Traffic;

// `cargo package` moves the guide into the archive, and this variable follows it.
#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Guide;
