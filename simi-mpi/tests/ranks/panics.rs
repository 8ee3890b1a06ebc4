//! A panic on one rank aborts all, whatever becomes of the clones of `Ranks`.

use crate::launch::{inside, on_ranks, relaunch};
use simi_mpi::{Distributed, Ranks, mpi};
use std::panic::{AssertUnwindSafe, catch_unwind};

fn aborts(body: fn()) {
    if inside() {
        return body();
    }
    // The time limit would give another status.
    let (status, text) = relaunch(2);
    assert!(status.code() == Some(101) && text.contains("a bug on one rank"), "{status}\n{text}");
}

/// Rank 0 waits for rank 1, which panics.
fn bug(ranks: &Ranks) {
    assert!(ranks.rank() == 0, "a bug on one rank");
    ranks.sum(1.0);
}

fn own_universe() -> mpi::environment::Universe {
    mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap().0
}

#[test]
fn a_panic_aborts_though_a_clone_is_leaked() {
    aborts(|| {
        let universe = own_universe();
        let ranks = Ranks::new(&universe.world()).unwrap();
        std::mem::forget(ranks.clone());
        bug(&ranks);
    });
}

#[test]
fn a_panic_aborts_though_it_drops_no_clone() {
    aborts(|| {
        let universe = own_universe();
        bug(Box::leak(Box::new(Ranks::new(&universe.world()).unwrap())));
    });
}

#[test]
fn a_panic_aborts_though_the_only_clone_is_in_a_thread_local() {
    thread_local!(static RANKS: Ranks = Ranks::initialize().unwrap());
    aborts(|| RANKS.with(bug));
}

#[test]
fn a_caught_panic_aborts_if_it_drops_a_vector() {
    aborts(|| {
        let ranks = Ranks::initialize().unwrap();
        let _ = catch_unwind(AssertUnwindSafe(|| bug(Distributed::new(&ranks, 1.0).ranks())));
        ranks.sum(1.0);
    });
}

#[test]
fn a_caught_panic_aborts_if_the_rank_then_leaves() {
    aborts(|| {
        let ranks = Ranks::initialize().unwrap();
        let _ = catch_unwind(AssertUnwindSafe(|| bug(&ranks)));
    });
}

#[test]
fn a_rank_may_catch_a_panic_of_its_own_and_carry_on() {
    on_ranks(&[2], |ranks| {
        assert!(catch_unwind(|| panic!("harmless")).is_err());
        assert_eq!(ranks.sum(1.0), 2.0);
        assert!(std::thread::spawn(|| panic!("elsewhere")).join().is_err());
    });
}
