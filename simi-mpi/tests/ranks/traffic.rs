//! The messages, bytes and reductions of a step, as the guide gives them.

use crate::launch::on_ranks;
use crate::model::*;
use simi::prelude::*;
use simi_mpi::{Distributed, Ranks};

/// What some steps past the start-up cost.
#[derive(Debug)]
struct Cost {
    exchanges: u64,
    reductions: u64,
    /// Steps, accepted or not.
    tries: u64,
    iterations: u64,
}

fn cost<R: Stepper>(ranks: &Ranks, mut run: R, go_on: impl FnOnce(&mut R)) -> Cost {
    (0..6).for_each(|_| run.step().unwrap());
    let (sent, done) = (ranks.traffic(), run.stats());
    go_on(&mut run);
    let (traffic, stats) = (ranks.traffic(), run.stats());
    let messages = traffic.messages() - sent.messages();
    // Each has two planes of seven doubles.
    assert_eq!(traffic.bytes() - sent.bytes(), messages * 2 * 7 * 8);
    assert_eq!(messages % 2, 0);
    Cost {
        exchanges: messages / 2,
        reductions: traffic.reductions() - sent.reductions(),
        tries: stats.solves() - done.solves(),
        iterations: stats.linear_iterations() - done.linear_iterations(),
    }
}

fn ten_steps(run: &mut impl Stepper) {
    (0..10).for_each(|_| run.step().unwrap());
}

#[test]
fn a_step_with_a_local_solve_has_one_reduction() {
    on_ranks(&[2], |ranks| {
        let problem = || shared(ranks, Solver::Blocks, SOUND);
        let paper = cost(ranks, fixed(ranks, Solver::Blocks, SOUND), ten_steps);
        assert_eq!((paper.exchanges, paper.reductions), (20, 10));
        let run = Integrator::new(ExBdf4, problem(), 0.0, start(ranks), 0.02).unwrap();
        let extrapolated = cost(ranks, run, ten_steps);
        assert_eq!((extrapolated.exchanges, extrapolated.reductions), (10, 10));
        let controlled = cost(ranks, adaptive(ranks, Solver::Blocks, SOUND), ten_steps);
        let tries = controlled.tries;
        assert_eq!((controlled.exchanges, controlled.reductions), (2 * tries, tries));
    });
}

#[test]
fn all_events_share_one_reduction_and_an_observer_takes_one() {
    on_ranks(&[2], |ranks| {
        let run = || fixed(ranks, Solver::Blocks, SOUND);
        let mut events = Events::new(&start(ranks)).on(Direction::Any, |t, _| t + 1.0, |_| {}).on(
            Direction::Any,
            |t, _| t + 2.0,
            |_| {},
        );
        let watched = cost(ranks, run(), |run| {
            run.until(0.32).events(&mut events).run().unwrap();
        });
        // The functions are evaluated at the start of the leg too.
        assert_eq!((watched.tries, watched.reductions), (10, 21));
        let observed = cost(ranks, run(), |run| {
            run.until(0.32).observe(|_| {}).run().unwrap();
        });
        assert_eq!((observed.tries, observed.reductions), (10, 20));
    });
}

#[test]
fn an_iteration_has_one_exchange_and_two_reductions() {
    on_ranks(&[2], |ranks| {
        let run = |solver| {
            let problem = shared(ranks, solver, SOUND);
            cost(
                ranks,
                Integrator::new(ExBdf4, problem, 0.0, start(ranks), 0.02).unwrap(),
                ten_steps,
            )
        };
        // Besides the iterations, a solve takes one residual, and one more after each cycle.
        let cg = run(Solver::Cg);
        let cycles = cg.exchanges - cg.iterations - 10;
        assert!((10..=20).contains(&cycles), "{cg:?}");
        assert_eq!(cg.reductions, 2 * cg.iterations + 2 * cycles + 3 * 10, "{cg:?}");

        let gmres = run(Solver::Gmres);
        let cycles = gmres.exchanges - gmres.iterations - 10;
        assert!((10..=20).contains(&cycles), "{gmres:?}");
        // Where it must orthogonalise twice, an iteration takes four.
        let in_iterations = gmres.reductions - cycles - 3 * 10;
        assert!(
            (2 * gmres.iterations..=4 * gmres.iterations).contains(&in_iterations),
            "{gmres:?}"
        );
    });
}

#[test]
fn a_batch_of_any_length_is_one_reduction() {
    on_ranks(&[2], |ranks| {
        let mut sums: Vec<f64> = (0..200).map(|k| (k + ranks.rank()) as f64).collect();
        Distributed::new(ranks, 0.0_f64).sum_over_ranks(&mut sums);
        assert!(sums.iter().zip(0..).all(|(&sum, k)| sum == f64::from(2 * k + 1)));
        assert_eq!(ranks.traffic().reductions(), 1);
    });
}
