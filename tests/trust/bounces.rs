//! Events whose last flights are lost in rounding.

use crate::models::*;
use simi::prelude::*;
use simi::{Error, Hit, Leg};

/// The table never falls as fast as the ball, which so comes to rest on it. Where the last flight ends is
/// chance, so there are many tolerances.
#[test]
fn a_ball_never_falls_through_a_moving_table() {
    for (e, swing) in [(1e-3, 0.3), (0.01, -0.3), (0.1, 0.6), (0.3, 0.1)] {
        for tolerance in (0..40).map(|k| 10.0_f64.powf(-2.0 - f64::from(k) / 8.0)) {
            let ball = ode(2, |_, u, f| f.copy_from_slice(&[u[1], -2.0]));
            let mut run = run(ball, &[1.0, 0.0], [tolerance; 2]);
            let gap = |t: f64, u: &State| u[0] - swing * t.sin();
            let mut events = Events::new(run.state()).on(Direction::Falling, gap, |hit| {
                let table = swing * hit.time().cos();
                hit.state_mut()[1] = table - e * (hit.state()[1] - table);
            });
            let outcome = Leg::new(&mut run, 30.0).events(&mut events).run();
            let what = format!("e = {e} at {tolerance:e}: {outcome:?}");
            assert!(matches!(outcome, Err(Error::EventsAccumulate { .. })), "{what}");
            assert!(gap(run.time(), run.state()) > -1e-6, "{what}");
        }
    }
}

fn floor(t: f64) -> f64 {
    0.1 * (5.0 * t).sin()
}

fn rebound(hit: &mut Hit<'_, State>) {
    let table = 0.5 * (5.0 * hit.time()).cos();
    hit.state_mut()[1] = table - 0.5 * (hit.state()[1] - table);
}

fn ball<'a>() -> Problem<'a> {
    ode(2, |_, u, f| f.copy_from_slice(&[u[1], -9.81]))
}

#[track_caller]
fn assert_accumulates(outcome: Result<Ending, Error>) {
    assert!(matches!(outcome, Err(Error::EventsAccumulate { .. })), "{outcome:?}");
}

/// Between two values of such a state, the function looks far smoother than it is.
#[test]
fn nor_through_one_that_is_far_from_zero() {
    for (height, digits) in [1e2, 1e5].into_iter().flat_map(|y| (3..=10).map(move |k| (y, k))) {
        let (mut run, mut hits) = (run(ball(), &[height + 1.0, 0.0], [0.1_f64.powi(digits); 2]), 0);
        let gap = |t: f64, u: &State| u[0] - height - floor(t);
        let mut events = Events::new(run.state()).on(Direction::Falling, gap, |hit| {
            hits += 1;
            rebound(hit);
        });
        assert_accumulates(Leg::new(&mut run, 5.0).events(&mut events).run());
        drop(events);
        // Each flight is a quarter as high as the last.
        assert!(hits < 30, "{hits}");
    }
}

#[test]
fn nor_if_the_gap_is_an_algebraic_unknown() {
    for digits in 3..=8 {
        let u0 = vec![1.0, 0.0, 1.0];
        let f: Function =
            Box::new(|t, u, f| f.copy_from_slice(&[u[1], -9.81, u[2] - u[0] + floor(t)]));
        let problem = Ode::new(&u0, f).constant_mass(|m| (m[(0, 0)], m[(1, 1)]) = (1.0, 1.0));
        let mut run = run(problem, &u0, [0.1_f64.powi(digits); 2]);
        let mut events = Events::new(&u0).on(Direction::Falling, |_, u| u[2], rebound);
        assert_accumulates(Leg::new(&mut run, 5.0).events(&mut events).run());
    }
}

/// Both walls fire at once, and the second sends the ball into the first.
#[test]
fn nor_through_the_tip_of_a_groove() {
    let ball = ode(4, |_, u, f| f.copy_from_slice(&[u[2], u[3], 0.0, -9.81]));
    let mut run = run(ball, &[0.0, 1.0, 0.0, 0.0], [1e-8; 2]);
    let mut events = Events::new(run.state());
    for slope in [3.0, -3.0] {
        let gap = move |_, u: &State| u[1] + slope * u[0];
        events = events.on(Direction::Falling, gap, move |hit| {
            let u = hit.state_mut();
            let kick = 0.16 * (slope * u[2] + u[3]).min(0.0);
            (u[2], u[3]) = (u[2] - kick * slope, u[3] - kick);
        });
    }
    assert_accumulates(Leg::new(&mut run, 1.0).events(&mut events).run());
}

/// As after a checkpoint, which does not hold them.
#[test]
fn nor_if_the_events_are_made_anew_at_a_bounce() {
    let events = || {
        Events::new(&vec![0.0; 2]).on(
            Direction::Falling,
            |_, u| u[0],
            |hit| {
                hit.state_mut()[1] *= -0.5;
                hit.stop();
            },
        )
    };
    for (tolerance, at) in
        [1e-2, 1e-6, 1e-9].into_iter().flat_map(|tol| (1..30).map(move |at| (tol, at)))
    {
        let (mut run, mut watched) = (run(ball(), &[1.0, 0.0], [tolerance; 2]), events());
        let last = (1..).find_map(|bounce| {
            let outcome = Leg::new(&mut run, 5.0).events(&mut watched).run();
            if bounce == at {
                watched = events();
            }
            (outcome.is_err() || run.time() == 5.0).then_some(outcome)
        });
        assert_accumulates(last.unwrap());
    }
}
