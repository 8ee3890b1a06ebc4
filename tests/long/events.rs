//! Events by the thousand.

use crate::manufactured::State;
use crate::runs::*;
use simi::prelude::*;
use simi::{Error, Leg};
use std::cell::Cell;
use std::f64::consts::PI;

/// Dropped from 1, the ball lands at 1, and its flights last `2e`, `2e²`, and so on.
fn time_of_rest(restitution: f64) -> f64 {
    (1.0 + restitution) / (1.0 - restitution)
}

#[test]
fn a_bouncing_ball_accumulates_and_never_falls_through() {
    // The origin and the unit of time, the height of the floor, and the unit of the function.
    let frames = [
        (0.0, 1.0, 0.0, 1.0),
        (0.0, -1.0, 0.0, -1e-200),
        (-3.0, 1.0, 1.0, 1e200),
        (1e9, 1.0, 0.0, 1.0),
        (0.0, 1e-12, 0.0, 1.0),
        (5e12, -1e12, -0.3, 1.0),
    ];
    for (t0, unit, floor, scale) in frames {
        for e in [0.0, 1e-9, 0.01, 0.3, 0.5, 0.8, 0.9] {
            let one_way = if scale > 0.0 { Direction::Falling } else { Direction::Rising };
            for direction in [one_way, Direction::Any] {
                let steps = [0.003 * unit, 0.1 * unit, 0.7 * unit];
                for (name, mut run) in runs(ball(unit), (t0, [floor + 1.0, 0.0]), &steps) {
                    let what = format!("{name}, e = {e}, {direction:?}, from {t0} in {unit}");
                    let height = |_, u: &State| scale * (u[0] - floor);
                    let mut events = Events::new(&[0.0; 2])
                        .on(direction, height, |hit| hit.state_mut()[1] *= -e);
                    let mut leg =
                        || Leg::new(&mut *run, t0 + 30.0 * unit).events(&mut events).run();
                    let time = (accumulation(&what, leg()) - t0) / unit;
                    accumulation(&what, leg());
                    let allowed = match name.as_str() {
                        name if name.starts_with("SI-Euler") => 0.8,
                        "tolerance 1e-3" => 0.2,
                        _ => 0.01,
                    };
                    assert!((time / time_of_rest(e) - 1.0).abs() < allowed, "{what}: {time}");
                    assert!(run.state()[0] - floor > -1e-5, "{what}: {:?}", run.state());
                }
            }
        }
    }
}

#[test]
fn doses_far_closer_than_the_step_are_all_given() {
    let exact: f64 = (0..5000).map(|age| (-1e-6 * (f64::from(age) + 0.25)).exp()).sum();
    for (t0, unit) in [(0.0, 1.0), (1e9, 1.0), (0.0, -1e-9)] {
        let decay = Ode::new(&[0.0; 2], move |_, u, f| f[0] = -1e-6 * u[0] / unit);
        for form in 0..3 {
            for (name, mut run) in runs(decay.clone(), (t0, [0.0; 2]), &[1e4 * unit]) {
                let given = Cell::new(0.0);
                let due = |t: f64, _: &State| match (form, (t - t0) / unit) {
                    (0, t) => t - (given.get() + 1.0),
                    (1, t) => (PI * t).sin(),
                    (_, t) => (t + 0.5) % 1.0 - 0.5,
                };
                let direction = if form == 1 { Direction::Any } else { Direction::Rising };
                let mut events = Events::new(&[0.0; 2]).on(direction, due, |hit| {
                    given.set(given.get() + 1.0);
                    hit.state_mut()[0] += 1.0;
                });
                Leg::new(&mut *run, t0 + 5000.25 * unit).events(&mut events).run().unwrap();
                assert_eq!(given.get(), 5000.0, "{name}, form {form}, from {t0} in {unit}");
                assert!((run.state()[0] / exact - 1.0).abs() < 1e-4, "{name}: {:?}", run.state());
            }
        }
    }
}

#[test]
fn chatter_and_nan_end_in_an_error() {
    let clock = || {
        let problem = Ode::new(&[0.0; 2], |_, _, f| f[0] = 1.0);
        Integrator::new(ExBdf3, problem, 0.0, [0.0; 2], 0.25).unwrap()
    };
    let none = || Events::new(&[0.0_f64; 2]);
    let mut pinned =
        none().on(Direction::Rising, |_, u| u[0] - 0.5, |hit| hit.state_mut()[0] = 0.5 - 1e-9);
    assert!(matches!(
        clock().until(1.0).events(&mut pinned).run(),
        Err(Error::EventsAccumulate { .. })
    ));
    let mut broken = none().on(Direction::Any, |_, u| (0.6 - u[0]).sqrt(), |_| ());
    assert!(
        clock()
            .until(1.0)
            .events(&mut broken)
            .run()
            .unwrap_err()
            .to_string()
            .contains("event function 0")
    );
    let mut poisoned =
        none().on(Direction::Any, |_, u| u[0] - 0.6, |hit| hit.state_mut()[0] = f64::NAN);
    assert!(matches!(clock().until(1.0).events(&mut poisoned).run(), Err(Error::NonFinite { .. })));
}
