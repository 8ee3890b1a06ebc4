//! A run at rest.

#[cfg(feature = "serde")]
mod envelope;
mod saved;

pub(crate) use saved::*;

use crate::error::Error;
use crate::history::SavedHistory;
use crate::problem::Stats;
use simi_linalg::{Real, Vector};
use std::fmt;

/// Everything that an integrator needs to go on, but the problem.
///
/// With the `serde` feature it is `Serialize` and `Deserialize` when the state is. In any format
/// it keeps every bit, and carries a format version and a checksum: a damaged one, or one from a
/// newer release, fails to deserialise. Those of older releases always load.
///
/// ```
/// use simi_core::{Adaptive, Ode, Tolerance};
///
/// let problem = || Ode::new(&1.0_f64, |t, u, f| *f = t - u * u);
/// let mut run = Adaptive::new(problem(), 0.0, 1.0, Tolerance::new(1e-6, 1e-6))?;
/// run.advance_to(1.0)?;
/// let mut resumed = Adaptive::resume(problem(), run.checkpoint())?;
/// run.advance_to(2.0)?;
/// resumed.advance_to(2.0)?;
/// assert_eq!(run.state(), resumed.state());
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Checkpoint<V: Vector>(pub(crate) Saved<V, Real<V>>, pub(crate) Vec<Extra<V, Real<V>>>);

impl<V: Vector> Checkpoint<V> {
    pub(crate) fn new(
        (previous, time): (Real<V>, Real<V>),
        stats: Stats,
        history: SavedHistory<V, Real<V>>,
        run: SavedRun<V, Real<V>>,
        extras: Vec<Extra<V, Real<V>>>,
    ) -> Self {
        Self(Saved { previous, time, stats: stats.to_list(), history, run }, extras)
    }

    /// The time that the run had reached.
    pub fn time(&self) -> Real<V> {
        self.0.time
    }

    /// The work that it had done.
    pub fn stats(&self) -> Stats {
        Stats::from_list(&self.0.stats)
    }

    /// Converts every vector in it, for instance to or from one that can be serialised.
    pub fn map<W: Vector<Scalar = V::Scalar>>(
        self,
        mut convert: impl FnMut(V) -> W,
    ) -> Checkpoint<W> {
        let saved = self.0.map(&mut convert);
        Checkpoint(saved, self.1.into_iter().map(|extra| extra.map(&mut convert)).collect())
    }
}

impl<V: Vector> fmt::Debug for Checkpoint<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checkpoint")
            .field("time", &self.time())
            .field("stats", &self.stats())
            .finish_non_exhaustive()
    }
}

pub(crate) fn refuse(cause: impl fmt::Display) -> Error {
    Error::invalid("checkpoint", cause)
}

pub(crate) fn require(consistent: bool, part: &str) -> Result<(), Error> {
    if consistent { Ok(()) } else { Err(refuse(format_args!("its {part} is inconsistent"))) }
}
