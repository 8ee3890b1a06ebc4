//! Events whose last flights are lost in rounding.

use crate::models::*;
use simi::prelude::*;
use simi::{Error, Hit, Leg};
use std::cell::RefCell;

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

fn rebound(restitution: f64, hit: &mut Hit<'_, State>) {
    let table = 0.5 * (5.0 * hit.time()).cos();
    hit.state_mut()[1] = table - restitution * (hit.state()[1] - table);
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
            rebound(0.5, hit);
        });
        assert_accumulates(Leg::new(&mut run, 5.0).events(&mut events).run());
        drop(events);
        // Each flight is a quarter as high as the last.
        assert!(hits < 30, "{hits}");
    }
}

#[test]
fn nor_if_the_gap_is_an_algebraic_unknown() {
    for (e, digits) in [0.0, 0.3, 0.5].into_iter().flat_map(|e| (2..=11).map(move |k| (e, k))) {
        let u0 = vec![1.0, 0.0, 1.0];
        let f: Function =
            Box::new(|t, u, f| f.copy_from_slice(&[u[1], -9.81, u[2] - u[0] + floor(t)]));
        let problem = Ode::new(&u0, f).constant_mass(|m| (m[(0, 0)], m[(1, 1)]) = (1.0, 1.0));
        let mut run = run(problem, &u0, [0.1_f64.powi(digits); 2]);
        let mut events =
            Events::new(&u0).on(Direction::Falling, |_, u| u[2], |hit| rebound(e, hit));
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

/// What a program does at the times of the impacts.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Pause {
    Leg,
    LegWithNewEvents,
    StopWithNewEvents,
    Break,
}

/// Samples are then a few roundings apart, and the sign of the gap flickers. The ball is dropped from 1 over a floor
/// that rises at the speed 3, and lands at 1, 2.6, 3.88 and so on.
#[test]
fn an_impact_fires_once_however_the_run_pauses_beside_it() {
    fn hits(mut run: impl Stepper<State = State>, ends: &[f64], pause: Pause) -> Vec<f64> {
        let (t0, height, times) = (run.time(), run.state()[0] - 1.0, RefCell::new(Vec::new()));
        let gap = |t: f64, u: &State| u[0] - (height + 3.0 * (t - t0));
        let made = || {
            Events::new(&vec![0.0; 2]).on(Direction::Falling, gap, |hit| {
                times.borrow_mut().push(hit.time());
                hit.state_mut()[1] = 3.0 - 0.8 * (hit.state()[1] - 3.0);
                if pause == Pause::StopWithNewEvents {
                    hit.stop();
                }
            })
        };
        let mut events = made();
        for &end in ends {
            while run.time() < end && times.borrow().len() < 20 {
                Leg::new(&mut run, end).events(&mut events).run().unwrap();
                if matches!(pause, Pause::LegWithNewEvents | Pause::StopWithNewEvents) {
                    events = made();
                }
            }
        }
        times.take()
    }

    for (t0, height) in [(0.0, 0.0), (0.0, 1e4), (0.0, 1e6), (1e6, 0.0)] {
        let impacts: Vec<_> = (0..10).map(|k| t0 + 9.0 - 8.0 * 0.8_f64.powi(k)).collect();
        let ends = [&impacts[..], &[t0 + 8.0]].concat();
        for pause in [Pause::Leg, Pause::LegWithNewEvents, Pause::StopWithNewEvents, Pause::Break] {
            let (ends, breaks) = match pause {
                Pause::Leg | Pause::LegWithNewEvents => (&ends[..], Vec::new()),
                Pause::StopWithNewEvents => (&ends[10..], Vec::new()),
                Pause::Break => (&ends[10..], impacts.clone()),
            };
            for k in 1..=20 {
                let (ball, u0) = (
                    || ode(2, |_, u, f| f.copy_from_slice(&[u[1], -2.0])),
                    vec![height + 1.0, 3.0],
                );
                let (dt, atol) = (0.0055 * f64::from(k), 10.0_f64.powf(-6.0 - 0.15 * f64::from(k)));
                let fixed = Integrator::new(ExBdf4, ball(), t0, u0.clone(), dt).unwrap();
                let adaptive = Adaptive::new(ball(), t0, u0, Tolerance::new(0.0, atol)).unwrap();
                for found in [
                    hits(fixed.with_discontinuities(breaks.clone()).unwrap(), ends, pause),
                    hits(adaptive.with_discontinuities(breaks.clone()).unwrap(), ends, pause),
                ] {
                    let near =
                        found.iter().zip(&impacts).all(|(t, exact)| (t - exact).abs() < 1e-3);
                    assert!(
                        near && found.len() == 10,
                        "{pause:?} from {t0}, {height}, {k}: {found:?}"
                    );
                }
            }
        }
    }
}

/// `x' = 1` is set back to zero at 1, and `z + z³ = x` with it, onto its bound.
#[test]
fn a_reset_of_a_bounded_dae_recurs() {
    let functions: [fn(f64, &State) -> f64; 2] = [|_, u| u[0] - 1.0, |_, u| (u[0] - 1.0).signum()];
    for (function, digits) in functions.into_iter().flat_map(|g| (3..=10).map(move |k| (g, k))) {
        let u0 = vec![0.0; 2];
        let f: Function = Box::new(|_, u, f| f.copy_from_slice(&[1.0, u[1] + u[1].powi(3) - u[0]]));
        let problem = Ode::new(&u0, f).constant_mass(|m| m[(0, 0)] = 1.0);
        let mut run = run(problem, &u0, [0.1_f64.powi(digits); 2]).non_negative().unwrap();
        let mut events =
            Events::new(&u0).on(Direction::Rising, function, |hit| hit.state_mut()[0] = 0.0);
        Leg::new(&mut run, 5.5).events(&mut events).run().unwrap();
        assert!((run.state()[0] - 0.5).abs() < 1e-6, "{:?}", run.state());
    }
}
