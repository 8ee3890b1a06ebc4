//! Events where they are hard: crowded, undefined, on the end of a leg, or unbounded.

use crate::manufactured::*;
use crate::runs::*;
use simi::prelude::*;
use simi::{Error, Hit, Leg};
use std::cell::Cell;
use std::f64::consts::PI;

#[test]
fn many_roots_and_close_roots_in_one_step_are_found() {
    type Case = (fn(f64) -> f64, Vec<f64>);
    let cases: [Case; 3] = [
        (|t| (PI * t).sin(), (1..=900).map(f64::from).collect()),
        (|t| (t - 400.0).powi(2) - 1e-6, vec![399.999, 400.001]),
        (|t| (t * t / 1e3 * PI).sin(), (1..=810).map(|k| (1e3 * f64::from(k)).sqrt()).collect()),
    ];
    for (function, roots) in cases {
        for (name, mut run) in runs(scalar(|_, u| -1e-6 * u), (0.0, 1.0), &[0.7, 512.0]) {
            let mut hits = Vec::new();
            let mut events = Events::new(&0.0).on(
                Direction::Any,
                |t, _| function(t),
                |hit| hits.push(hit.time()),
            );
            Leg::new(&mut *run, 900.5).events(&mut events).run().unwrap();
            drop(events);
            assert_eq!(hits.len(), roots.len(), "{name}");
            assert!(distance(&hits, &roots) < 1e-9, "{name}");
        }
    }
}

#[test]
fn a_function_that_is_only_noise_costs_a_bounded_number_of_samples() {
    let exchange = Ode::new(&[0.0; 2], |t: f64, _, f| *f = [t.cos(), -t.cos()]);
    let mut run = Integrator::new(ExBdf3, exchange, 0.0, [0.3, 0.7], 0.1).unwrap();
    let calls = Cell::new(0);
    let drift = |_, u: &State| {
        calls.set(calls.get() + 1);
        u[0] + u[1] - 1.0
    };
    let mut events = Events::new(&[0.0; 2]).on(Direction::Any, drift, |_| ());
    run.until(10.0).events(&mut events).run().unwrap();
    assert!(calls.get() < 100 * 2000, "{calls:?}");
}

#[test]
fn a_root_is_found_before_the_function_becomes_undefined() {
    let functions: [fn(f64) -> Result<f64, ProblemError>; 3] = [
        |u| Ok(u.ln() + 1.0),
        |u| Ok(if u > 0.367879 { u.ln() + 1.0 } else { f64::INFINITY }),
        |u| if u > 0.36 { Ok(u.ln() + 1.0) } else { Err(ProblemError::recoverable("too low")) },
    ];
    for function in functions {
        for (name, mut run) in runs(scalar(|_, _| -1.0), (0.0, 1.0), &[0.6, 50.0]) {
            let mut events =
                Events::new(&0.0).on(Direction::Falling, |_, u| function(*u), |hit| hit.stop());
            let mut leg = || Leg::new(&mut *run, 100.0).events(&mut events).run();
            assert!(matches!(leg(), Ok(Ending::Event { .. })), "{name}");
            let error = leg().unwrap_err();
            assert!((0.632..1.0 + 1e-9).contains(&error.time().unwrap()), "{name}: {error}");
            run.reset(0.0, 1.0).unwrap();
            Leg::new(&mut *run, 100.0).events(&mut events).run().unwrap();
            assert!((run.time() - 1.0 + (-1.0_f64).exp()).abs() < 1e-9, "{name}");
        }
    }
}

#[test]
fn a_root_fires_once_across_legs_that_end_a_rounding_apart() {
    let handlers: [fn(&mut Hit<'_, f64>); 3] =
        [|_| (), |hit| hit.stop(), |hit| *hit.state_mut() += 1.0];
    let near = [0.3_f64.next_down(), 0.3, 0.1 + 0.2];
    for (k, handler) in handlers.into_iter().enumerate() {
        for (t0, dt) in [(0.0, 0.1), (-7.0, 0.1), (1.0, -0.1)] {
            for [root, first, second] in
                (0..27).map(|n| [near[n % 3], near[n / 3 % 3], near[n / 9]])
            {
                for (name, mut run) in runs(scalar(|_, u| -u), (t0, 1.0), &[dt]) {
                    let hits = Cell::new(0);
                    let mut events = Events::new(&0.0).on(
                        Direction::Any,
                        |t, _| t - root,
                        |hit| {
                            hits.set(hits.get() + 1);
                            handler(hit);
                        },
                    );
                    let what = format!("{name}, {k}, from {t0}: {root}, {first}, {second}");
                    for end in [first, second, first, 0.3 + 3.0 * dt] {
                        let mut leg = || Leg::new(&mut *run, end).events(&mut events).run();
                        while leg().expect(&what) != Ending::Reached {}
                    }
                    assert_eq!(hits.get(), 1, "{what}");
                }
            }
        }
    }
}

#[test]
fn an_infinite_end_needs_something_to_stop_it() {
    for way in [1.0, -1.0] {
        let (end, decay) = (way * f64::INFINITY, Ode::new(&0.0, move |_, u, f| *f = -way * u));
        for (name, mut run) in runs(decay, (0.0, 1.0), &[way * 0.001]) {
            refusal(Leg::new(&mut *run, end).run(), "t");
            refusal(Leg::new(&mut *run, end).events(&mut Events::new(&0.0)).run(), "t");
            refusal(Leg::new(&mut *run, f64::NAN).observe(|_| ()).run(), "t");
            refusal(run.advance_to(end), "t");
            refusal(run.solve_at(&[end]), "times");

            let mut half =
                Events::new(&0.0).on(Direction::Falling, |_, u| u - 0.5, |hit| hit.stop());
            let mut early = Solution::at([way * 0.5, way * 9.0]);
            let ending = Leg::new(&mut *run, end).events(&mut half).record(&mut early).run();
            assert!(matches!(ending, Ok(Ending::Event { .. })), "{name}: {ending:?}");
            assert!((way * run.time() - 2.0_f64.ln()).abs() < 0.02 && early.states().len() == 1);
            let low = Leg::new(&mut *run, end).observe(|step| {
                if *step.state() < 0.1 {
                    step.stop();
                }
            });
            assert_eq!(low.run().unwrap(), Ending::Observer);
        }
    }
    let mut forwards = Integrator::new(ExBdf2, scalar(|_, _| 0.0), 0.0, 0.0, 0.1).unwrap();
    refusal(forwards.until(f64::NEG_INFINITY).observe(|_| ()).run(), "t");
}

#[test]
fn an_infinite_leg_that_nothing_stops_fails() {
    for (name, mut run) in runs(scalar(|_, _| 0.0), (0.0, 1.0), &[1e305]) {
        let mut never = Events::new(&0.0).on(Direction::Any, |_, u| *u, |hit| hit.stop());
        let outcome = Leg::new(&mut *run, f64::INFINITY).events(&mut never).run();
        assert!(outcome.is_err(), "{name}: {outcome:?}");
    }
    let mut run = adaptive_wave(1e-6).with_limits(Limits::new().max_steps(50)).unwrap();
    let outcome = run.until(f64::INFINITY).observe(|_| ()).run();
    assert!(matches!(outcome, Err(Error::TooManySteps { .. })), "{outcome:?}");
}

/// A fast sensor follows a room that warms or cools at 1, so the relay switches at 1, 3, 5 and on.
#[test]
fn a_relay_on_a_stiff_sensor_switches_once_at_each_bound() {
    let room = Ode::new(&[0.0; 3], |_, u, f| *f = [1e6 * (u[1] - u[0]), u[2], 0.0]);
    for (name, mut run) in runs(room, (0.0, [0.0, 0.0, 1.0]), &[0.03]) {
        let switches = Cell::new(0);
        let switch = |hit: &mut Hit<'_, [f64; 3]>| {
            switches.set(switches.get() + 1);
            hit.state_mut()[2] *= -1.0;
        };
        let mut events = Events::new(&[0.0; 3])
            .on(Direction::Rising, |_, u| u[0] - 1.0, switch)
            .on(Direction::Falling, |_, u| u[0] + 1.0, switch);
        Leg::new(&mut *run, 20.0).events(&mut events).run().unwrap();
        assert!(switches.get() == 10 && run.state()[0].abs() < 0.01, "{name}: {switches:?}");
    }
}

#[test]
fn a_function_that_jumps_fires_at_its_jump() {
    let functions: [fn(f64) -> f64; 2] = [|u| (u - 2.0).signum(), |u| u.floor() - 1.5];
    for function in functions {
        for (name, mut run) in runs(scalar(|_, _| 1.0), (0.0, 0.0), &[0.3]) {
            let mut events =
                Events::new(&0.0).on(Direction::Any, |_, u| function(*u), |hit| hit.stop());
            let mut stops = Vec::new();
            while Leg::new(&mut *run, 9.0).events(&mut events).run().unwrap() != Ending::Reached {
                stops.push(run.time());
            }
            assert!(distance(&stops, &[2.0]) < 1e-9, "{name}: {stops:?}");
        }
    }
}
