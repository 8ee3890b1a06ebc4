//! Solutions that an event turns round or halts, and those that it lets through.

use crate::manufactured::*;
use crate::runs::*;
use simi::prelude::*;
use simi::{Hit, Leg};
use std::cell::Cell;
use std::f64::consts::PI;

#[test]
fn a_ball_accumulates_however_it_is_put_back() {
    let handlers: [fn(&mut State); 4] = [
        |u| *u = [0.0, -0.5 * u[1]],
        |u| *u = [-u[0], -0.5 * u[1]],
        |u| *u = [2.0 * u[0], -0.5 * u[1]],
        |u| u[1] = 0.5 * u[1].abs(),
    ];
    for (k, bounce) in handlers.into_iter().enumerate() {
        for (name, mut run) in runs(ball(1.0), (0.0, [1.0, 0.0]), &[0.01]) {
            let mut events =
                Events::new(&[0.0; 2]).on(Direction::Falling, |_, u| u[0], |hit| hit.stop());
            // The caller bounces the ball, and the legs end on the time of rest among others.
            let outcome = (1..=300).try_for_each(|tenths| {
                let end = f64::from(tenths) / 10.0;
                while Leg::new(&mut *run, end).events(&mut events).run()? != Ending::Reached {
                    let mut u = *run.state();
                    bounce(&mut u);
                    run.reset(run.time(), u)?;
                }
                Ok(())
            });
            let time = accumulation(&format!("{name}, {k}"), outcome.map(|()| Ending::Reached));
            assert!((time - 3.0).abs() < 0.2, "{name}, {k}: {time}");
        }
    }
}

#[test]
fn every_form_and_single_precision_hold_the_ball() {
    fn rest<R: Stepper>(mut run: R, parts: fn(&mut R::State) -> [&mut Real<R::State>; 2]) -> f64 {
        let of = Real::<R::State>::of;
        let mut events = Events::new(run.state()).on(
            Direction::Any,
            |_, u| *parts(&mut u.clone())[0],
            |hit| {
                let [_, speed] = parts(hit.state_mut());
                *speed = *speed * of(-0.5);
            },
        );
        accumulation("", run.until(of(30.0)).events(&mut events).run())
    }
    let u0 = [1.0_f64, 0.0];
    let sum = Imex::new(Ode::new(&u0, |_, _, g| g[1] = -2.0), |_, u, f| f[0] = u[1]);
    let speed = Linear::partitioned(&0.0_f64, &0.0_f64, |_, _, k| *k = -2.0)
        .constant_matrix(Diagonal::new(&0.0), |a| **a = 0.0);
    let parts = Partition::new(speed, |_, _, z, f| *f = *z);
    let single = Ode::new(&[0.0_f32; 2], |_, u, f| *f = [u[1], -2.0]);
    let tolerance = Tolerance::new(1e-5, 1e-5);
    for time in [
        rest(Additive::new(Sbdf3, sum, 0.0, u0, 0.1).unwrap(), |u| u.each_mut()),
        rest(Partitioned::new(Sbdf3, parts, 0.0, (1.0, 0.0), 0.1).unwrap(), |(y, z)| [y, z]),
        rest(Integrator::new(ExBdf3, single.clone(), 0.0, [1.0, 0.0], 0.1).unwrap(), |u| {
            u.each_mut()
        }),
        rest(Adaptive::new(single, 0.0, [1.0, 0.0], tolerance).unwrap(), |u| u.each_mut()),
    ] {
        assert!((time - 3.0).abs() < 0.01, "{time}");
    }
}

/// Thrown from the floor at 1e-3, an elastic ball lands every 1e-3.
#[test]
fn flights_far_shorter_than_the_step_are_all_seen() {
    for (name, mut run) in runs(ball(1.0), (0.0, [0.0, 1e-3]), &[0.5]) {
        let landings = Cell::new(0);
        let mut events = Events::new(&[0.0; 2]).on(
            Direction::Falling,
            |_, u| u[0],
            |hit| {
                landings.set(landings.get() + 1);
                hit.state_mut()[1] = 1e-3;
            },
        );
        Leg::new(&mut *run, 0.1005).events(&mut events).run().unwrap();
        assert!((100..=130).contains(&landings.get()), "{name}: {landings:?}");
    }
}

/// Two tanks drain at 1 each, and a hose of 1.5 goes to the one that is empty: both are by t = 4.
#[test]
fn changes_of_mode_accumulate_too() {
    let tanks = Ode::new(&[0.0; 3], |_, u, f| *f = [0.5 - 1.5 * u[2], 1.5 * u[2] - 1.0, 0.0]);
    for (name, mut run) in runs(tanks, (0.0, [1.0, 1.0, 0.0]), &[0.1]) {
        let mut events = Events::new(&[0.0; 3])
            .on(Direction::Falling, |_, u| u[0], |hit| hit.state_mut()[2] = 0.0)
            .on(Direction::Falling, |_, u| u[1], |hit| hit.state_mut()[2] = 1.0);
        let time = accumulation(&name, Leg::new(&mut *run, 9.0).events(&mut events).run());
        assert!((time - 4.0).abs() < 1e-6, "{name}: {time}");
    }
}

#[test]
fn times_that_converge_accumulate() {
    for (name, mut run) in runs(scalar(|_, u| -u), (0.0, 1.0), &[0.1]) {
        let left = Cell::new(1.0);
        let mut events = Events::new(&0.0).on(
            Direction::Rising,
            |t, _| t - (2.0 - left.get()),
            |hit| {
                left.set(0.5 * left.get());
                *hit.state_mut() += 1.0;
            },
        );
        let time = accumulation(&name, Leg::new(&mut *run, 9.0).events(&mut events).run());
        assert!((time - 2.0).abs() < 1e-9, "{name}: {time}");
    }
}

#[test]
fn a_handler_that_does_not_turn_the_solution_lets_it_through_once() {
    let handlers: [fn(&mut Hit<'_, State>); 5] = [
        |hit| hit.stop(),
        |hit| hit.state_mut()[1] *= 1e-6,
        |hit| hit.state_mut()[1] *= 3.0,
        |hit| hit.state_mut()[0] = 0.0,
        |hit| hit.state_mut()[0] *= -1.0,
    ];
    for (k, handler) in handlers.into_iter().enumerate() {
        for (name, mut run) in runs(ball(1.0), (0.0, [1.0, 0.0]), &[0.03, 0.25]) {
            let hits = Cell::new(0);
            let mut events = Events::new(&[0.0; 2]).on(
                Direction::Any,
                |_, u| u[0],
                |hit| {
                    hits.set(hits.get() + 1);
                    handler(hit);
                },
            );
            while Leg::new(&mut *run, 3.0).events(&mut events).run().unwrap() != Ending::Reached {}
            assert!(hits.get() == 1 && run.state()[0] < -3.0, "{name}, {k}: {hits:?}");
        }
    }
}

/// `u = sin t`, with a slope that magnifies the error of `u` a million times.
#[test]
fn a_stiff_solution_passes_through() {
    let stiff = scalar(|t, u| -1e6 * (u - t.sin()) + t.cos());
    for (name, mut run) in runs(stiff, (0.0, 0.0), &[0.01, 0.1]) {
        let mut events = Events::new(&0.0).on(Direction::Any, |_, u| *u, |hit| hit.stop());
        let mut roots = Vec::new();
        while Leg::new(&mut *run, 20.0).events(&mut events).run().unwrap() != Ending::Reached {
            roots.push(run.time() / PI);
        }
        assert_eq!(roots.len(), 6, "{name}: {roots:?}");
        assert!(distance(&roots, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]) < 1e-2, "{name}: {roots:?}");
    }
}

#[test]
fn a_ball_put_to_rest_stays_and_can_be_sent_on() {
    let switched = Ode::new(&[0.0; 3], |_, u, f| *f = [u[1], -2.0 * u[2], 0.0]);
    for (name, mut run) in runs(switched, (0.0, [1.0, 0.0, 1.0]), &[0.01]) {
        let land = |hit: &mut Hit<'_, [f64; 3]>| {
            let u = hit.state_mut();
            *u = if u[1] > -1e-5 { [u[0], 0.0, 0.0] } else { [u[0], -0.5 * u[1], 1.0] };
        };
        let mut events = Events::new(&[0.0; 3]).on(Direction::Falling, |_, u| u[0], land).on(
            Direction::Rising,
            |t, _| t - 9.0,
            |hit| hit.state_mut()[2] = 1.0,
        );
        Leg::new(&mut *run, 10.0).events(&mut events).run().unwrap();
        assert!((run.state()[0] + 1.0).abs() < 0.03, "{name}: {:?}", run.state());
    }
}

/// Each chord of a billiard in the unit circle has the length `2 sin(angle)`.
#[test]
fn grazing_a_curved_wall_is_not_accumulation() {
    let free = Ode::new(&[0.0; 4], |_, u, f| *f = [u[2], u[3], 0.0, 0.0]);
    for angle in [1.0_f64, 1e-2, 1e-4] {
        let u0 = [0.0, -angle.cos(), 1.0, 0.0];
        for (name, mut run) in runs(free.clone(), (0.0, u0), &[0.01, 3.0]) {
            let hits = Cell::new(0);
            let outside = |_, u: &[f64; 4]| u[0] * u[0] + u[1] * u[1] - 1.0;
            let mut events = Events::new(&u0).on(Direction::Any, outside, |hit| {
                hits.set(hits.get() + 1);
                let [x, y, p, q] = *hit.state();
                let normal = 2.0 * (x * p + y * q);
                *hit.state_mut() = [x, y, p - normal * x, q - normal * y];
            });
            let outcome = Leg::new(&mut *run, 400.0 * angle.sin()).events(&mut events).run();
            assert!(outcome.is_ok() && hits.get() == 200, "{name}, {angle}: {outcome:?} {hits:?}");
        }
    }
}

/// The table never falls as fast as the ball, which therefore comes to rest on it.
#[test]
fn a_ball_accumulates_on_a_moving_table() {
    for (e, swing) in [0.0, 0.1, 0.7].into_iter().flat_map(|e| [(e, 0.3), (e, -0.3)]) {
        for (name, mut run) in runs(ball(1.0), (0.0, [1.0, 0.0]), &[0.01, 0.3]) {
            let gap = |t: f64, u: &State| u[0] - swing * t.sin();
            let mut events = Events::new(&[0.0; 2]).on(Direction::Falling, gap, |hit| {
                let table = swing * hit.time().cos();
                hit.state_mut()[1] = table - e * (hit.state()[1] - table);
            });
            let outcome = Leg::new(&mut *run, 30.0).events(&mut events).run();
            accumulation(&format!("{name}, e = {e}"), outcome);
            assert!(gap(run.time(), run.state()) > -1e-6, "{name}, e = {e}");
        }
    }
}

#[test]
fn the_ball_on_the_table_accumulates_at_any_tolerance() {
    for (k, swing) in (0..60).flat_map(|k| [(k, 0.3), (k, -0.3)]) {
        let tolerance = 3e-3 * 0.9_f64.powi(k);
        let both = Tolerance::new(tolerance, tolerance);
        let mut run = Adaptive::new(ball(1.0), 0.0, [1.0, 0.0], both).unwrap();
        let gap = |t: f64, u: &State| u[0] - swing * t.sin();
        let mut events = Events::new(&[0.0; 2]).on(Direction::Falling, gap, |hit| {
            let table = swing * hit.time().cos();
            hit.state_mut()[1] = table - 0.1 * (hit.state()[1] - table);
        });
        accumulation(&format!("{tolerance:e}"), run.until(30.0).events(&mut events).run());
    }
}
