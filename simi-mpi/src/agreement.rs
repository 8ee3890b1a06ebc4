//! How a failure on one rank becomes the same error on all.

use crate::ranks::Ranks;
use mpi::traits::{Communicator, Root};
use simi_core::{ProblemError, SolveError};
use std::fmt;

/// A failure that not every rank had. It prints as `rank 2: ..`, and is found inside the
/// `ProblemError` that all ranks return.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RankError {
    rank: usize,
    message: String,
}

impl RankError {
    /// The rank whose failure this is.
    pub fn rank(&self) -> usize {
        self.rank
    }
}

impl fmt::Display for RankError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {}: {}", self.rank, self.message)
    }
}

impl std::error::Error for RankError {}

/// In order of precedence. What a failed callback leaves in its output may break the solve on every
/// rank, and that must not hide the cause.
#[derive(Clone, Copy)]
enum Verdict {
    Fatal,
    Recoverable,
    SolveFailed,
    Sound,
}

impl Verdict {
    fn of(outcome: &Result<(), ProblemError>) -> Self {
        match outcome {
            Ok(()) => Self::Sound,
            Err(error) if !error.is_recoverable() => Self::Fatal,
            Err(error) if error.downcast_ref::<SolveError>().is_some() => Self::SolveFailed,
            Err(_) => Self::Recoverable,
        }
    }
}

impl Ranks {
    /// Gives every rank the same outcome: an error if any has one. Every rank must call it.
    ///
    /// Of several errors, a fatal one goes before a recoverable one, the user's before a solver's,
    /// and then the lowest rank's.
    ///
    /// ```no_run
    /// # use simi_core::ProblemError;
    /// let ranks = simi_mpi::Ranks::initialize()?;
    /// let written = std::fs::write(format!("result.{}", ranks.rank()), "..");
    /// ranks.agree(written.map_err(ProblemError::fatal))?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A [`RankError`]; or each rank's own error, if all have failed alike.
    pub fn agree(&self, outcome: Result<(), ProblemError>) -> Result<(), ProblemError> {
        let (own_verdict, size) = (Verdict::of(&outcome) as u64, self.size() as u64);
        let first = self.least(own_verdict * size + self.rank() as u64);
        let (verdict, rank) = (first / size, (first % size) as usize);
        if verdict == Verdict::Sound as u64 {
            return Ok(());
        }
        let own = outcome.as_ref().err().map_or(String::new(), ToString::to_string);
        let message = self.text_of(rank, own.clone());
        if self.least(u64::from(own_verdict == verdict && own == message)) == 1 {
            return outcome;
        }
        let error = RankError { rank, message };
        Err(if verdict == Verdict::Fatal as u64 {
            ProblemError::fatal(error)
        } else {
            ProblemError::recoverable(error)
        })
    }

    fn text_of(&self, rank: usize, own: String) -> String {
        let mut bytes = own.into_bytes();
        bytes.resize(self.told_by(rank, bytes.len() as u64) as usize, 0);
        // An empty `Vec<u8>` points at address 1, which Open MPI takes for `MPI_IN_PLACE`.
        if !bytes.is_empty() {
            self.communicator().process_at_rank(rank as i32).broadcast_into(&mut bytes[..]);
        }
        String::from_utf8_lossy(&bytes).into_owned()
    }
}
