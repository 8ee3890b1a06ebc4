//! How a panic on one rank ends all of them.
//!
//! Most panics drop a clone of [`Ranks`](crate::Ranks), which aborts. One that does not, because
//! the clones are in a thread-local or it is caught before them, is stopped on its way into
//! `MPI_Finalize`, where it would wait for ranks that are waiting for it. The panic hook only takes
//! a note, since it cannot tell whether the panic will be caught and the rank carry on.

use mpi::attribute::CommAttribute;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AnyCommunicator, Communicator};
use std::cell::Cell;
use std::sync::Once;
use std::{panic, thread};

/// That of a Rust program which panics.
const PANIC_STATUS: i32 = 101;

thread_local! {
    static WATCHES: Cell<usize> = const { Cell::new(0) };
    /// Whether this thread has panicked under a watch, and not communicated since.
    static PANICKED: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn abort() -> ! {
    SimpleCommunicator::world().abort(PANIC_STATUS)
}

/// Notes that this rank has communicated, and so is still in step with the others.
pub(crate) fn forgive() {
    PANICKED.set(false);
}

/// While one lives, the panics of its thread are noted.
pub(crate) struct Watch(());

impl Watch {
    /// MPI must be running, and open to this thread.
    pub fn new() -> Self {
        static INSTALLED: Once = Once::new();
        // A thread that is panicking may not change the hook.
        if !thread::panicking() {
            INSTALLED.call_once(|| {
                let earlier = panic::take_hook();
                panic::set_hook(Box::new(move |info| {
                    PANICKED.set(PANICKED.get() || WATCHES.get() > 0);
                    earlier(info);
                }));
                SimpleCommunicator::self_comm().set_attr(BeforeFinalize);
            });
        }
        WATCHES.set(WATCHES.get() + 1);
        Self(())
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        WATCHES.set(WATCHES.get() - 1);
    }
}

/// `MPI_Finalize` first drops the attributes of `MPI_COMM_SELF`, whoever owns the universe.
#[derive(Clone)]
struct BeforeFinalize;

impl CommAttribute for BeforeFinalize {}

impl Drop for BeforeFinalize {
    fn drop(&mut self) {
        if PANICKED.get() || thread::panicking() {
            abort();
        }
    }
}
