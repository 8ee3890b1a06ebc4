//! What is refused before a run starts, and the life of MPI.

use crate::launch::{on_processes, on_ranks};
use simi::prelude::*;
use simi_mpi::mpi::topology::SimpleCommunicator;
use simi_mpi::{Distributed, Halo, Ranks, Slabs, mpi};

#[track_caller]
fn refused<T>(outcome: Result<T, simi::Error>, start: &str) {
    let error = outcome.err().expect("it is refused").to_string();
    assert!(error.starts_with(start), "{error}");
}

#[test]
fn a_grid_that_cannot_feed_the_ranks_is_an_error() {
    on_ranks(&[4], |ranks| {
        refused(
            Slabs::new(ranks, [11, 7], 3),
            "invalid `ranks`: 4 are too many: each needs 3 of the 11 planes, so there can be at most 3",
        );
        refused(Slabs::new(ranks, [11, 0], 1), "invalid `shape`");
        refused(Slabs::new(ranks, [usize::MAX, 2], 1), "invalid `shape`");
        refused(Slabs::new(ranks, [11, 7], 0), "invalid `radius`");
        refused(Slabs::new(ranks, [2, 7], 3), "invalid `radius`");

        let slabs = Slabs::new(ranks, [11, 7], 2).unwrap();
        assert_eq!(slabs.planes(), [0..3, 3..6, 6..9, 9..11][ranks.rank()]);
        refused(Halo::<f64>::new(&slabs, 0), "invalid `fields`");
        refused(Halo::<f64>::new(&slabs, usize::MAX), "invalid `fields`");
    });
}

#[test]
fn ranks_on_a_users_own_mpi_may_outlive_it() {
    on_processes(&[2], || {
        refused(Ranks::new(&SimpleCommunicator::world()), "invalid `MPI`: it is not initialised");
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
        refused(Ranks::initialize(), "invalid `MPI`: it can be initialised only once");
        let ranks = Ranks::new(&universe.world()).unwrap();
        assert_eq!(ranks.sum(1.0 + ranks.rank() as f32), 3.0);
        drop(universe);
        drop(ranks);
        refused(Ranks::new(&SimpleCommunicator::world()), "invalid `MPI`: it is not initialised");
        refused(Ranks::initialize(), "invalid `MPI`: it can be initialised only once");
    });
}

#[test]
fn an_mpi_that_bears_no_threads_is_refused() {
    on_processes(&[1], || {
        let universe = mpi::initialize().unwrap();
        refused(Ranks::new(&universe.world()), "invalid `MPI`: the kernels may use threads");
    });
}

#[test]
fn a_thread_that_may_not_call_mpi_is_refused() {
    on_processes(&[2], || {
        let _ranks = Ranks::initialize().unwrap();
        let join = || Ranks::new(&SimpleCommunicator::world()).map(drop);
        refused(std::thread::spawn(join).join().unwrap(), "invalid `MPI`: with `Threading::Funn");
        join().unwrap();
    });
}

#[test]
fn any_thread_is_welcome_where_mpi_allows_it() {
    on_processes(&[2], || {
        let _universe = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
        let sum = || Ranks::new(&SimpleCommunicator::world()).unwrap().sum(1.0);
        assert_eq!(std::thread::spawn(sum).join().unwrap(), 2.0);
    });
}

#[test]
fn solvers_that_need_the_whole_state_say_so() {
    on_ranks(&[2], |ranks| {
        let u0 = Distributed::new(ranks, vec![1.0_f64; 4]);
        let differenced = Ode::new(&u0, |_, _, _| {});
        let fourier = Linear::homogeneous(&u0).constant_matrix(Circulant::new([4]), |_| {});
        for outcome in [
            Integrator::new(SiEuler, differenced, 0.0, u0.clone(), 0.5).unwrap().step(),
            Integrator::new(SiEuler, fourier, 0.0, u0, 0.5).unwrap().step(),
        ] {
            let error = outcome.unwrap_err().to_string();
            assert!(error.contains("one rank"), "{error}");
        }
    });
}
