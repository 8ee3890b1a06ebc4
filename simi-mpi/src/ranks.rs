//! The processes of a run: the start and end of MPI, and the reductions.

use crate::panics;
use crate::panics::Watch;
use crate::traffic::Traffic;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Equivalence, Root};
use mpi::{Threading, environment};
use simi_core::{Error, Scalar};
use std::cell::Cell;
use std::rc::Rc;
use std::{fmt, mem, thread};

/// The processes that share a run. Clones are cheap, and refer to one private communicator.
///
/// It is not `Send`, so every MPI call is made from the thread that made it, whatever threads the
/// kernels use. A panic aborts all ranks, which would otherwise wait for this one for ever. It may
/// be caught only if it drops no clone, and this rank then goes on to communicate.
#[derive(Clone)]
pub struct Ranks(Rc<Shared>);

struct Shared {
    // Fields drop in this order, and a communicator must go before MPI is finalised.
    communicator: SimpleCommunicator,
    _universe: Option<Universe>,
    _watch: Watch,
    rank: usize,
    size: usize,
    traffic: Cell<Traffic>,
}

impl Drop for Ranks {
    fn drop(&mut self) {
        if thread::panicking() && !environment::is_finalized() {
            panics::abort();
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if environment::is_finalized() {
            // It went with the user's own universe, and to free it now would be fatal.
            mem::forget(mem::replace(&mut self.communicator, SimpleCommunicator::world()));
        }
    }
}

impl Ranks {
    /// Initialises MPI, and finalises it when the last clone is dropped.
    ///
    /// # Errors
    ///
    /// MPI has been initialised before, or it does not bear other threads in the process.
    pub fn initialize() -> Result<Self, Error> {
        let again = "it can be initialised only once; clone the first `Ranks`, or use `Ranks::new`";
        let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
            .ok_or_else(|| Error::invalid("MPI", again))?;
        Self::sharing(&universe.world(), Some(universe))
    }

    /// The ranks of a communicator of your own. All of them must call this, and be done with their
    /// runs before MPI is finalised.
    ///
    /// ```no_run
    /// use simi_mpi::{Ranks, mpi};
    ///
    /// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
    /// let ranks = Ranks::new(&universe.world())?;
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// MPI is not running or does not bear other threads; it runs with `Threading::Funneled` and
    /// another thread initialised it; or this is an inter-communicator.
    pub fn new(communicator: &impl Communicator) -> Result<Self, Error> {
        Self::sharing(communicator, None)
    }

    fn sharing(given: &impl Communicator, universe: Option<Universe>) -> Result<Self, Error> {
        if !environment::is_initialized() || environment::is_finalized() {
            return Err(Error::invalid("MPI", "it is not initialised, or is finalised already"));
        }
        let threading = environment::threading_support();
        if threading < Threading::Funneled {
            let cause = "the kernels may use threads, so it must run with `Threading::Funneled`";
            return Err(Error::invalid("MPI", cause));
        }
        if threading == Threading::Funneled && !on_main_thread() {
            let cause =
                "with `Threading::Funneled`, only the thread that initialised it may call it";
            return Err(Error::invalid("MPI", cause));
        }
        if given.test_inter() {
            return Err(Error::invalid("communicator", "it must not be an inter-communicator"));
        }
        Ok(Self(Rc::new(Shared {
            communicator: given.duplicate(),
            _universe: universe,
            _watch: Watch::new(),
            rank: given.rank() as usize,
            size: given.size() as usize,
            traffic: Cell::default(),
        })))
    }

    /// The number of this process, from 0.
    pub fn rank(&self) -> usize {
        self.0.rank
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// What this rank has sent so far.
    pub fn traffic(&self) -> Traffic {
        self.0.traffic.get()
    }

    /// The sum of `local` over all ranks, each of which must call it.
    pub fn sum<T: Scalar + Equivalence>(&self, local: T) -> T {
        let mut sum = [local];
        self.sum_all(&mut sum);
        sum[0]
    }

    pub(crate) fn communicator(&self) -> &SimpleCommunicator {
        &self.0.communicator
    }

    pub(crate) fn sum_all<T: Scalar + Equivalence>(&self, sums: &mut [T]) {
        // `mpi` has no reduction in place. Only GMRES with a long restart outgrows the stack's copy.
        let (mut short, long) = ([T::zero(); 64], &mut Vec::new());
        let local = short.get_mut(..sums.len()).unwrap_or_else(|| {
            long.resize(sums.len(), T::zero());
            long
        });
        local.copy_from_slice(sums);
        self.communicator().all_reduce_into(&*local, sums, SystemOperation::sum());
        self.count(Traffic::and_reduction);
    }

    pub(crate) fn least(&self, local: u64) -> u64 {
        let mut least = 0;
        self.communicator().all_reduce_into(&local, &mut least, SystemOperation::min());
        self.count(Traffic::and_reduction);
        least
    }

    /// The `value` of one rank.
    pub(crate) fn told_by(&self, rank: usize, mut value: u64) -> u64 {
        self.communicator().process_at_rank(rank as i32).broadcast_into(&mut value);
        value
    }

    pub(crate) fn count(&self, more: impl FnOnce(Traffic) -> Traffic) {
        panics::forgive();
        self.0.traffic.update(more);
    }
}

/// Whether this thread initialised MPI, which must be running.
#[expect(unsafe_code, reason = "`mpi` does not wrap this query")]
fn on_main_thread() -> bool {
    let mut flag = 0;
    // SAFETY: the standard lets any thread make this query, and it only writes to `flag`.
    unsafe { mpi::ffi::MPI_Is_thread_main(&raw mut flag) };
    flag != 0
}

impl fmt::Debug for Ranks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ranks").field("rank", &self.rank()).field("size", &self.size()).finish()
    }
}
