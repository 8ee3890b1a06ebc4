//! Equations that switch: by the time, by the state, at a stop, and by a handler.

use crate::mass::dae;
use crate::models::*;
use simi::prelude::*;
use std::cell::Cell;
use std::f64::consts::{SQRT_2, TAU};

const TOLERANCES: [f64; 7] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9];

pub fn flipping_sine() -> Problem<'static> {
    dae(&[1.0, 0.0], |t, u, f| {
        let sign = if (t / 0.3).floor() % 2.0 == 0.0 { 1.0 } else { -1.0 };
        f.copy_from_slice(&[u[1], u[1] - sign * t.sin()]);
    })
}

/// The integral of that sine up to `2π`, piece by piece.
pub fn flipped_integral() -> f64 {
    let cosine = |k: i32| (0.3 * f64::from(k)).min(TAU).cos();
    (0..21).map(|k| (-1.0_f64).powi(k) * (cosine(k) - cosine(k + 1))).sum()
}

#[test]
fn a_constraint_may_jump_again_and_again() {
    for tolerance in TOLERANCES {
        let mut run = run(flipping_sine(), &[0.0; 2], [tolerance; 2]);
        run.advance_to(TAU).unwrap();
        assert_near(run.state()[0], flipped_integral(), 20.0 * tolerance);
        assert_steps(&run, 2500);
    }
}

/// The unknowns are the capacitor's voltage, the current and the source. Each half period is one time constant.
#[test]
fn a_square_wave_charges_a_capacitor() {
    let exact = (0..30).fold(0.0, |v, k| {
        let source = 5.0 * step(k % 2 == 0);
        source + (v - source) / std::f64::consts::E
    });
    for tolerance in TOLERANCES {
        let circuit = dae(&[1e-6, 0.0, 0.0], |t, u, f| {
            let source = 5.0 * step((500.0 * t).fract() < 0.5);
            f.copy_from_slice(&[u[1], u[2] - u[0] - 1e3 * u[1], u[2] - source]);
        });
        let mut run = run(circuit, &[0.0; 3], [tolerance; 2]);
        run.advance_to(0.03).unwrap();
        assert_near(run.state()[0], exact, 30.0 * tolerance);
    }
}

/// The inductor's current and the two voltages. When the switch opens, the node falls from 12 V onto the diode's exponential.
pub fn buck_converter() -> Problem<'static> {
    dae(&[1e-4, 1e-4, 0.0], |t, u, f| {
        let switch = if (1e4 * t).fract() < 0.4 { 100.0 } else { 1e-6 };
        let diode = 1e-12 * (-u[2] / 0.026).exp_m1();
        f.copy_from_slice(&[u[2] - u[1], u[0] - u[1] / 5.0, switch * (12.0 - u[2]) + diode - u[0]]);
    })
}

/// The output at 0.52 ms, by SciPy's Radau at 1e-11 between the switching times, with the node's equation solved by bisection.
pub const BUCK_OUTPUT: f64 = 6.019006948;

#[test]
fn a_converter_switches_onto_a_diode() {
    for tolerance in TOLERANCES {
        let mut run = run(buck_converter(), &[0.0; 3], [tolerance; 2]);
        run.advance_to(5.2e-4).unwrap();
        assert_near(run.state()[1], BUCK_OUTPUT, 100.0 * tolerance);
    }
}

/// `x'' = -sign(x - offset)` from 1 at rest moves on parabolas, with the period `4√2`.
#[test]
fn a_constraint_may_jump_with_the_state() {
    for (offset, tolerance) in [0.0, 0.7, 1e3].into_iter().flat_map(|x| [(x, 1e-6), (x, 1e-9)]) {
        let relay = dae(&[1.0, 1.0, 0.0], move |_, u, f| {
            f.copy_from_slice(&[u[1], -u[2], u[2] - (u[0] - offset).signum()]);
        });
        let mut run = run(relay, &[offset + 1.0, 0.0, 0.0], [tolerance; 2]);
        run.advance_to(12.0 * SQRT_2 + 1.0).unwrap();
        let miss = distance(run.state(), &[offset + 0.5, -1.0, 1.0]);
        assert!(
            miss < 100.0 * tolerance * (1.0 + offset),
            "{offset}, {tolerance}: {:?}",
            run.state()
        );
        assert_steps(&run, 1000);
    }
}

/// The constraint has a kink wherever `sin t` passes a half.
#[test]
fn a_minimum_in_a_constraint_is_followed() {
    for tolerance in TOLERANCES {
        let limited =
            dae(&[1.0, 0.0], |t, u, f| f.copy_from_slice(&[u[1], u[1] - t.sin().min(0.5)]));
        // While the limit holds, nothing tells of its end.
        let mut run = run(limited, &[0.0; 2], [tolerance; 2])
            .with_limits(Limits::new().max_step(1.0))
            .unwrap();
        run.advance_to(20.0 * TAU).unwrap();
        assert_near(run.state()[0], 20.0 * (TAU / 6.0 - 3.0_f64.sqrt()), 2000.0 * tolerance);
    }
}

/// The level is `(1 - t / 2)²` until the tank is empty. Only the level need be bounded.
#[test]
fn a_tank_with_an_algebraic_outflow_runs_dry() {
    for (rtol, share) in TOLERANCES.into_iter().flat_map(|rtol| [(rtol, 1.0), (rtol, 1e-3)]) {
        for least_flow in [0.0, f64::NEG_INFINITY] {
            let tank = dae(&[1.0, 0.0], |_, u, f| f.copy_from_slice(&[-u[1], u[1] - u[0].sqrt()]));
            let run = run(tank, &[1.0, 0.0], [rtol, share * rtol]);
            let mut run = run.with_lower_bounds(vec![0.0, least_flow]).unwrap();
            let found = run.solve_at(&[1.0, 10.0]).unwrap();
            assert!(distance(&found.states()[0], &[0.25, 0.5]) < 10.0 * rtol);
            assert!(distance(&found.states()[1], &[0.0; 2]) < share * rtol);
            assert_steps(&run, 200);
        }
    }
}

/// The reference joins the sines that solve the equation between the stops.
#[test]
fn a_valve_rests_on_its_stops() {
    for (tolerance, most) in [(1e-6, 600), (1e-8, 1000), (1e-10, 2000)] {
        let valve = dae(&[1.0, 1.0, 0.0], |t, u, f| {
            let force = u[2] - 0.5 - u[0];
            let is_held = (u[0] <= 0.0 && force < 0.0) || (u[0] >= 0.3 && force > 0.0);
            f.copy_from_slice(&[
                u[1],
                if is_held { 0.0 } else { force },
                u[2] - 0.7 - 0.3 * t.sin(),
            ]);
        });
        let mut run = run(valve, &[0.0; 3], [tolerance; 2]);
        let mut stops = Events::new(run.state())
            .on(Direction::Falling, |_, u: &State| u[0], |hit| hit.state_mut()[..2].fill(0.0))
            .on(
                Direction::Rising,
                |_, u: &State| u[0] - 0.3,
                |hit| hit.state_mut()[..2].copy_from_slice(&[0.3, 0.0]),
            );
        run.until(20.0).events(&mut stops).run().unwrap();
        assert_near(run.state()[0], 0.2522985, 1e-7 + 20.0 * tolerance);
        assert_steps(&run, most);
    }
}

#[test]
fn a_handler_that_changes_a_captured_parameter_restarts_the_run() {
    let p = Cell::new(1.0);
    let cases: [(Problem, State, f64); 4] = [
        (scalar(|_, _| p.get()), vec![0.0], -1.0),
        (
            dae(&[1.0, 0.0], |_, u, f| f.copy_from_slice(&[u[1], u[1] - p.get()])),
            vec![0.0; 2],
            -1.0,
        ),
        // The slope at the root stays as it was.
        (scalar(|t, _| 1.0 + (p.get() - 1.0) * (t - 1.0)), vec![0.0], -1.0),
        (
            crate::mass::massive(&[0.0], |_, _, m| m[(0, 0)] = p.get(), |_, _, f| f[0] = 1.0),
            vec![0.0],
            -1.0,
        ),
    ];
    for (problem, u0, exact) in cases {
        p.set(1.0);
        let mut turn =
            Events::new(&u0).on(Direction::Rising, |_, u: &State| u[0] - 1.0, |_| p.set(-1.0));
        let mut run = run(problem, &u0, [1e-6; 2]);
        run.until(3.0).events(&mut turn).run().unwrap();
        assert_near(run.state()[0], exact, 2e-5);
    }

    p.set(1.0);
    let mut turn =
        Events::new(&vec![0.0]).on(Direction::Rising, |_, u: &State| u[0] - 1.0, |_| p.set(-1.0));
    let mut even =
        Integrator::new(AnyScheme::new(ExBdf3), scalar(|_, _| p.get()), 0.0, vec![0.0], 0.3)
            .unwrap();
    even.until(3.0).events(&mut turn).run().unwrap();
    assert_near(even.state()[0], -1.0, 1e-10);
}

/// The state moves by a rounding error in a microsecond, and `signum` shows no noise.
#[test]
fn a_step_function_of_a_slow_dae_fires_once_at_each_root() {
    for (offset, amplitude, tolerance) in
        [(1e8, 0.1, 1e-12), (1e6, 1e-3, 1e-13), (1.0, 1e-9, 1e-13)]
    {
        let slow = dae(&[1.0, 0.0], move |t, u, f| {
            f.copy_from_slice(&[-amplitude * t.sin(), u[1] - 2.0 * u[0]])
        });
        let (u0, count) = (vec![offset + amplitude, 0.0], Cell::new(0));
        let mut run =
            run(slow, &u0, [tolerance; 2]).with_limits(Limits::new().max_step(0.3)).unwrap();
        let mut sign = Events::new(&u0).on(
            Direction::Any,
            |_, u: &State| (u[0] - offset).signum(),
            |hit| {
                count.set(count.get() + 1);
                hit.state_mut();
            },
        );
        run.until(10.0).events(&mut sign).run().unwrap();
        assert_eq!(count.get(), 3, "{offset}");
    }
}

/// The voltage of a half-wave rectifier at 50 Hz, by Euler's method in steps that resolve every pulse.
fn rectified(drop: f64, end: f64) -> f64 {
    let steps = 2_000_000;
    let h = end / f64::from(steps);
    (0..steps).fold(0.0, |v: f64, k| {
        v + h * 1e3 * (2.0 * (mains(h * f64::from(k)) - drop - v).max(0.0) - 0.01 * v)
    })
}

fn mains(t: f64) -> f64 {
    10.0 * (50.0 * TAU * t).sin()
}

#[test]
fn a_run_that_starts_at_rest_finds_a_forcing_that_acts_at_intervals() {
    for end in [0.02, 0.1, 0.2] {
        let rectifier =
            ode(1, |t, u, f| f[0] = 1e3 * (2.0 * (mains(t) - 0.7 - u[0]).max(0.0) - 0.01 * u[0]));
        let mut run = run(rectifier, &[0.0], [1e-8; 2]);
        run.advance_to(end).unwrap();
        assert_near(run.state()[0], rectified(0.7, end), 1e-3);
    }
}

/// From each empty start at `π`, the tank is filled in the same way.
#[test]
fn a_long_rest_does_not_hide_the_next_forcing() {
    for tolerance in &TOLERANCES[1..] {
        let tank = ode(1, |t, u, f| f[0] = (-t.sin()).max(0.0) - u[0].max(0.0).sqrt());
        let mut run = run(tank, &[0.0], [*tolerance; 2]).non_negative().unwrap();
        let levels = run.solve_at(&[0.8 * TAU, 1.8 * TAU, 2.8 * TAU, 20.0]).unwrap();
        let [first, second, third] = [0, 1, 2].map(|k| levels.states()[k][0]);
        assert!(first > 0.5);
        [second, third].into_iter().for_each(|later| assert_near(later, first, 20.0 * tolerance));
    }
}

#[test]
fn an_ideal_diode_may_switch_on_its_bounds() {
    let exact = rectified(0.0, 0.05);
    for tolerance in [1e-5, 1e-7, 1e-9] {
        let circuit = dae(&[1e-3, 0.0, 0.0], |t, u, f| {
            f.copy_from_slice(&[
                u[1] - 0.01 * u[0],
                mains(t) - u[0] - 0.5 * u[1] + u[2],
                u[1].min(u[2]),
            ]);
        });
        let mut run = run(circuit, &[0.0; 3], [tolerance; 2]).non_negative().unwrap();
        run.advance_to(0.05).unwrap();
        assert_near(run.state()[0], exact, 1e-3);
    }
}

/// While it blocks, its conductance passes through the smallest numbers there are.
#[test]
fn a_diode_may_block() {
    let current = |d: f64| 1e-12 * (d / 0.026).exp_m1();
    let circuit = Ode::new(&[0.0; 3], |t, &[v, i, d], f| {
        *f = [i - 0.01 * v, mains(t) - v - 0.5 * i - d, i - current(d)]
    })
    .jacobian(Dense::new(), |_, u, j| {
        [j[(0, 0)], j[(0, 1)], j[(1, 0)], j[(1, 1)], j[(1, 2)]] = [-0.01, 1.0, -1.0, -0.5, -1.0];
        [j[(2, 1)], j[(2, 2)]] = [1.0, -1e-12 / 0.026 * (u[2] / 0.026).exp()];
    })
    .constant_mass(|m| m[(0, 0)] = 1e-3);
    let mut run = Adaptive::new(circuit, 0.0, [0.0; 3], Tolerance::new(1e-7, 1e-7)).unwrap();
    let voltages = run.solve_at(&[0.01, 0.02]).unwrap();
    assert_near(voltages.states()[1][0], voltages.states()[0][0] * (-0.1_f64).exp(), 1e-4);
}

#[test]
fn an_amplifier_of_any_gain_keeps_to_its_rails() {
    for (gain, tolerance) in [1e3, 1e5, 1e6]
        .into_iter()
        .flat_map(|gain| TOLERANCES[..6].iter().map(move |&each| (gain, each)))
    {
        let amplifier = dae(&[1e-3, 0.0, 0.0], move |t, u, f| {
            let output = (gain * (0.2 * mains(t) - u[2])).clamp(-12.0, 12.0);
            f.copy_from_slice(&[u[1] - u[0], u[1] - output, u[2] - 0.1 * u[1]]);
        });
        let (mut run, mut highest) = (run(amplifier, &[0.0; 3], [tolerance; 2]), 0.0_f64);
        run.until(0.05).observe(|step| highest = highest.max(step.state()[1].abs())).run().unwrap();
        assert_near(highest, 12.0, 13.0 * tolerance);
    }
}

/// While it blocks, its current is that of `i' = sin t - (1 + R) i` at rest.
#[test]
fn handlers_may_switch_a_diode() {
    for (on, off) in [(0.1, 1e3), (1e-6, 1e6)] {
        let (resistance, roots) = (Cell::new(on), Cell::new(0));
        let circuit = dae(&[1.0, 0.0], |t, u, f| {
            f.copy_from_slice(&[t.sin() - u[0] - u[1], u[1] - resistance.get() * u[0]])
        });
        let switch = |to| (resistance.set(to), roots.set(roots.get() + 1)).0;
        let mut events = Events::new(&vec![0.0; 2])
            .on(Direction::Falling, |_, u| u[0], |_| switch(off))
            .on(Direction::Rising, |_, u| u[1], |_| switch(on));
        let mut run = run(circuit, &[0.0; 2], [1e-7; 2]);
        run.until(17.0).events(&mut events).run().unwrap();
        let (rate, (sin, cos)) = (1.0 + off, 17.0_f64.sin_cos());
        assert_near(run.state()[1], off * (rate * sin - cos) / (rate * rate + 1.0), 1e-5);
        assert_eq!(roots.get(), 5);
    }
}

/// Its height is algebraic. With the restitution `e`, the bounces accumulate at `√h (1 + e) / (1 - e)`.
#[test]
fn a_ball_never_falls_through_the_floor() {
    for (e, tolerance) in
        [0.1, 0.5, 0.9].into_iter().flat_map(|e| TOLERANCES.map(|tolerance| (e, tolerance)))
    {
        for height in [1.0, 70.0_f64] {
            let ball = dae(&[1.0, 1.0, 0.0], |_, u, f| {
                f.copy_from_slice(&[u[1], -2.0, u[2] - 2.0 * u[0]])
            });
            let mut run = run(ball, &[height, 0.0, 0.0], [tolerance; 2]);
            let mut floor = Events::new(run.state()).on(
                Direction::Falling,
                |_, u| u[2],
                |hit| hit.state_mut()[1] *= -e,
            );
            let error = run.until(300.0).events(&mut floor).run().unwrap_err();
            assert!(matches!(error, simi::Error::EventsAccumulate { .. }), "{error}");
            assert_near(
                run.time() / (height.sqrt() * (1.0 + e) / (1.0 - e)),
                1.0,
                3.0 * tolerance.sqrt(),
            );
        }
    }
}
