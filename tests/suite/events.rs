//! Roots of the user's functions.

use crate::manufactured::*;
use crate::runs::clock;
use simi::prelude::*;
use std::cell::RefCell;
use std::f64::consts::PI;

#[test]
fn a_root_exactly_on_a_step_fires_once() {
    let hits = RefCell::new(Vec::new());
    let note = |hit: &mut simi::Hit<'_, f64>| hits.borrow_mut().push(hit.time());
    let mut events = Events::new(&0.0)
        .on(Direction::Any, |_, u| (u - 0.25) * (u - 0.5), note)
        .on(Direction::Rising, |t, _| t - 0.75, note)
        .on(Direction::Rising, |t, _| t - 1.0, note)
        .on(Direction::Any, |t, _| t, note);
    let mut run = clock();
    run.until(0.75).events(&mut events).run().unwrap();
    run.until(1.0).events(&mut events).run().unwrap();
    assert!(distance(&hits.borrow(), &[0.25, 0.5, 0.75, 1.0]) < 1e-14);
}

#[test]
fn three_identical_events_fire_once_each() {
    for stop in [false, true] {
        let counts = RefCell::new([0; 3]);
        let mut events = (0..3).fold(Events::new(&0.0), |events, k| {
            let counts = &counts;
            events.on(
                Direction::Any,
                |_, u| u - 0.6,
                move |hit| {
                    counts.borrow_mut()[k] += 1;
                    if stop {
                        hit.stop();
                    }
                },
            )
        });
        let mut run = clock();
        while let Ending::Event { index, .. } = run.until(2.0).events(&mut events).run().unwrap() {
            assert!(index == 0 && (run.time() - 0.6).abs() < 1e-14);
        }
        assert_eq!((*counts.borrow(), run.time()), ([1; 3], 2.0));
    }
}

/// `u[0] - 2 = sin 2t`.
#[test]
fn directions_are_told_apart_and_looking_changes_nothing() {
    for (direction, roots) in [
        (Direction::Rising, &[PI][..]),
        (Direction::Falling, &[0.5 * PI, 1.5 * PI]),
        (Direction::Any, &[0.5 * PI, PI, 1.5 * PI]),
    ] {
        let mut hits = Vec::new();
        let (mut watched, mut plain) = (adaptive_wave(1e-9), adaptive_wave(1e-9));
        let mut events =
            Events::new(&exact(0.0)).on(direction, |_, u| u[0] - 2.0, |hit| hits.push(hit.time()));
        watched.until(5.0).events(&mut events).run().unwrap();
        plain.advance_to(5.0).unwrap();
        drop(events);
        assert!(distance(&hits, roots) < 1e-6 && watched.state() == plain.state());
    }
}

/// Dropped from 1 with `g = 2` and bouncing with half its speed, the ball lands at 1, 2, 2.5, 2.75.
#[test]
fn no_old_history_survives_a_jump() {
    fn bounce(mut run: impl Stepper<State = State>) -> Vec<f64> {
        let mut landings = Vec::new();
        let mut events = Events::new(&[0.0; 2]).on(
            Direction::Any,
            |_, u| u[0],
            |hit| {
                landings.push(hit.time());
                hit.state_mut()[1] *= -0.5;
            },
        );
        let mut solution = Solution::at([0.95, 1.05]);
        run.until(2.8).events(&mut events).record(&mut solution).run().unwrap();
        assert!(distance(solution.states().as_flattened(), &[0.0975, -1.9, 0.0475, 0.9]) < 1e-6);
        drop(events);
        landings
    }
    let ball = Ode::new(&[0.0; 2], |_, u, f| *f = [u[1], -2.0]);
    let fixed = bounce(Integrator::new(SspBdf4, ball.clone(), 0.0, [1.0, 0.0], 0.3).unwrap());
    let adaptive =
        bounce(Adaptive::new(ball, 0.0, [1.0, 0.0], Tolerance::new(1e-9, 1e-9)).unwrap());
    assert!(distance(&fixed, &[1.0, 2.0, 2.5, 2.75]) < 1e-9 && distance(&adaptive, &fixed) < 1e-6);
}

#[test]
fn roots_are_found_backwards_in_time() {
    let mut run = Integrator::new(ExBdf3, scalar(|_, _| 1.0), 1.0, 1.0, -0.3).unwrap();
    let mut events = Events::new(&0.0).on(Direction::Falling, |_, u| u - 0.5, |hit| hit.stop());
    run.until(-1.0).events(&mut events).run().unwrap();
    assert!((run.time() - 0.5).abs() < 1e-14);
}
