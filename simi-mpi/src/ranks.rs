//! The processes of a run, and all that they do together.

use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Equivalence, Root};
use simi_core::{Error, ProblemError, Scalar};
use std::cell::Cell;
use std::fmt;
use std::rc::Rc;

/// The processes that share a run. Clones are cheap, and refer to one private communicator.
///
/// It is not `Send`: every MPI call is made from the thread that made it.
#[derive(Clone)]
pub struct Ranks(Rc<Shared>);

struct Shared {
    // Fields drop in this order, and a communicator must go before MPI is finalised.
    communicator: SimpleCommunicator,
    _universe: Option<Universe>,
    traffic: Cell<Traffic>,
}

/// What one rank has sent so far.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Traffic {
    reductions: u64,
    messages: u64,
    bytes: u64,
}

impl Traffic {
    /// Reductions over all ranks.
    pub fn reductions(&self) -> u64 {
        self.reductions
    }

    /// Halo messages.
    pub fn messages(&self) -> u64 {
        self.messages
    }

    /// The bytes in those messages.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// A failure that not every rank had. It prints as `rank 2: ..`, and is found inside the
/// `ProblemError` that all ranks return.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RankError {
    rank: usize,
    message: String,
}

impl RankError {
    /// The lowest rank that failed.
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

impl Ranks {
    /// Initialises MPI, and finalises it when the last clone is dropped.
    ///
    /// # Errors
    ///
    /// MPI has been initialised before, or it does not bear other threads in the process.
    pub fn initialize() -> Result<Self, Error> {
        // The kernels may use threads, though only this one calls MPI.
        let (universe, support) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| {
                Error::invalid(
                    "MPI",
                    "it is initialised already; pass a communicator to `Ranks::new`",
                )
            })?;
        if support < mpi::Threading::Funneled {
            return Err(Error::invalid("MPI", "it does not support MPI_THREAD_FUNNELED"));
        }
        Ok(Self::sharing(universe.world().duplicate(), Some(universe)))
    }

    /// The ranks of a communicator of your own, which all of them must pass. Drop every clone, and
    /// every vector, before MPI is finalised.
    pub fn new(communicator: &impl Communicator) -> Self {
        Self::sharing(communicator.duplicate(), None)
    }

    fn sharing(communicator: SimpleCommunicator, universe: Option<Universe>) -> Self {
        Self(Rc::new(Shared { communicator, _universe: universe, traffic: Cell::default() }))
    }

    /// The number of this process, from 0.
    pub fn rank(&self) -> usize {
        self.communicator().rank() as usize
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.communicator().size() as usize
    }

    /// What this rank has sent so far.
    pub fn traffic(&self) -> Traffic {
        self.0.traffic.get()
    }

    /// The sum of `local` over all ranks.
    pub fn sum<T: Scalar + Equivalence>(&self, local: T) -> T {
        let mut sum = [local];
        self.sum_all(&mut sum);
        sum[0]
    }

    /// Gives every rank the same outcome: if any has failed, the error of the lowest that has.
    ///
    /// # Errors
    ///
    /// A [`RankError`]; or each rank's own error, if all have failed alike.
    pub fn agree(&self, outcome: Result<(), ProblemError>) -> Result<(), ProblemError> {
        let rank =
            self.least(if outcome.is_ok() { self.size() } else { self.rank() } as u64) as usize;
        if rank == self.size() {
            return Ok(());
        }
        let own = outcome.as_ref().err().map(|error| {
            [&[u8::from(error.is_recoverable())], error.to_string().as_bytes()].concat()
        });
        let mut report = own.clone().unwrap_or_default();
        report.resize(self.told_by(rank, report.len() as u64) as usize, 0);
        self.communicator().process_at_rank(rank as i32).broadcast_into(&mut report[..]);
        if self.least(u64::from(own.as_ref() == Some(&report))) == 1 {
            return outcome;
        }
        let error = RankError { rank, message: String::from_utf8_lossy(&report[1..]).into_owned() };
        Err(if report[0] == 1 {
            ProblemError::recoverable(error)
        } else {
            ProblemError::fatal(error)
        })
    }

    pub(crate) fn communicator(&self) -> &SimpleCommunicator {
        &self.0.communicator
    }

    pub(crate) fn sum_all<T: Scalar + Equivalence>(&self, sums: &mut [T]) {
        const BATCH: usize = 64;
        for sums in sums.chunks_mut(BATCH) {
            let local = &mut [T::zero(); BATCH][..sums.len()];
            local.copy_from_slice(sums);
            self.communicator().all_reduce_into(&*local, sums, SystemOperation::sum());
            self.count(|traffic| traffic.reductions += 1);
        }
    }

    fn least(&self, local: u64) -> u64 {
        let mut least = 0;
        self.communicator().all_reduce_into(&local, &mut least, SystemOperation::min());
        self.count(|traffic| traffic.reductions += 1);
        least
    }

    /// The `value` of one rank.
    pub(crate) fn told_by(&self, rank: usize, mut value: u64) -> u64 {
        self.communicator().process_at_rank(rank as i32).broadcast_into(&mut value);
        value
    }

    pub(crate) fn count_message(&self, bytes: usize) {
        self.count(|traffic| {
            (traffic.messages, traffic.bytes) = (traffic.messages + 1, traffic.bytes + bytes as u64)
        });
    }

    fn count(&self, change: impl FnOnce(&mut Traffic)) {
        let mut traffic = self.traffic();
        change(&mut traffic);
        self.0.traffic.set(traffic);
    }
}

impl fmt::Debug for Ranks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ranks").field("rank", &self.rank()).field("size", &self.size()).finish()
    }
}
