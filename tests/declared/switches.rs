//! Switches and events.

use crate::{TIGHT, assert_near, assert_says, first, solved};
use simi::prelude::*;

#[test]
fn no_pulse_is_stepped_over() {
    for width in [1.0, 1e-4, 1e-9] {
        let pulse = format!(
            "state x = 0; x' = if t > 500 && t < 500 + {width} {{ 1 / {width} }} else {{ 0 }};"
        );
        assert_near(first(&pulse, 1e6), 1.0, 1e-9 + 2e-13 / width);
    }
    for width in [1.0, 1e-4] {
        let bump = format!("state x = 0; x' = max(0, 1 - abs(t - 500) / {width}) / {width};");
        assert_near(first(&bump, 1e6), 1.0, 1e-6 + 1e-12 / width);
    }
    let train = "state x = 0; x' = if sin(t) > 0.999999 { 1 } else { 0 };";
    assert_near(first(train, 20.0 * std::f64::consts::PI), 20.0 * 0.999_999_f64.acos(), 1e-9);
}

#[test]
fn doses_add_up_and_that_at_the_start_counts() {
    let text = "param k = 0.3; state x = 0; x' = -k * x; at 0, 1 every 2 until 5 { x += 1; }";
    let exact = |t: f64| {
        [0.0, 1.0, 3.0, 5.0].iter().filter(|&&at| at < t).map(|at| (0.3 * (at - t)).exp()).sum()
    };
    let states = solved(text, &[0.0, 3.0, 9.0], TIGHT).unwrap();
    assert_eq!(states[0], [1.0]);
    assert_near(states[1][0], exact(3.0), 1e-7);
    assert_near(states[2][0], exact(9.0), 1e-7);
}

#[test]
fn a_switch_on_the_state_is_located() {
    assert_near(
        first("state x = 0; x' = if x < 1 { 1 } else { 100 * x };", 1.02),
        2.0_f64.exp(),
        1e-5,
    );
    // A spring that is four times as stiff on one side has the period 3π/2.
    let spring = "state x = 0, v = 1; x' = v; v' = if x > 0 { -x } else { -4 * x };";
    assert_near(first(spring, 15.0 * std::f64::consts::PI + 1.0), 1.0_f64.sin(), 1e-5);
    let ideal_diode =
        "state v = 0, i = 0; v' = i; 0 = i - if sin(t) > v { sin(t) - v } else { 0 };";
    // It charges as (sin t - cos t + e⁻ᵗ) / 2, until that meets sin t.
    let meeting = (0..50).fold(2.0, |t: f64, _| t + (t.sin() + t.cos() - (-t).exp()) / 1.4);
    assert_near(first(ideal_diode, 5.0), meeting.sin(), 1e-7);
}

#[test]
fn when_fires_as_its_condition_becomes_true() {
    // The level halves in each unit of time.
    assert_near(first("state x = 2; x' = -ln(2) * x; when x < 1 { x += 3; }", 6.0), 2.0, 1e-6);
    assert_near(first("state x = 0; x' = 1; when x < 1 { x = -5; }", 2.0), 2.0, 1e-9);
    let thermostat = "state x = 0, on = 1; x' = 2 * on - 1; on' = 0; when x > 1 { on = 0; } when x < -1 { on = 1; }";
    assert_near(first(thermostat, 10.5), -0.5, 1e-8);
}

#[test]
fn an_event_may_stop_the_run() {
    let model =
        AnyModel::parse("state x = 1, v = 0; x' = v; v' = -2; when x < 0 { stop; }").unwrap();
    let mut simulation = model.simulation(Tolerance::new(1e-9, 1e-9)).unwrap();
    assert_eq!(simulation.solve_at(&[0.5, 2.0]).unwrap().states().len(), 1);
    assert!(simulation.is_stopped());
    assert_near(simulation.run().time(), 1.0, 1e-7);
}

#[test]
fn what_chatters_is_named_by_its_line() {
    for tolerance in [1e-3, 1e-6, 1e-9] {
        let failure = |text| solved(text, &[10.0], [tolerance; 2]).unwrap_err();
        assert_says(
            &failure(
                "state x = 1;\nlet push = if x > 0 { -1 } else { 1 };\nx' = push + 0.3 * sin(t);",
            ),
            &["line 2", "chatters"],
        );
        assert_says(
            &failure("state x = 1, v = 0; x' = v; v' = -2;\n\nwhen x < 0 { v *= -0.5; }"),
            &["line 3"],
        );
    }
}

#[test]
fn a_fixed_step_keeps_its_order_through_switches_and_events() {
    let model = AnyModel::parse(
        "state x = 1; x' = if t < 0.333 { -x } else { -x^2 }; at 0.777 { x *= 2; }",
    )
    .unwrap();
    let exact = 1.0 / (0.5 * (0.333_f64.exp() + 0.444) + 1.223);
    let error = |dt| {
        let run = Integrator::new(ExBdf3, model.problem(), 0.0, model.initial(), dt).unwrap();
        (Simulation::new(run).unwrap().solve_at(&[2.0]).unwrap().states()[0][0] - exact).abs()
    };
    assert_near((error(0.004) / error(0.002)).log2(), 3.0, 0.2);
}

/// All that is given is cleared in the end: `∫ plasma = (300 + 10 × 100) / clearance`.
#[test]
fn the_dosing_regimen_keeps_its_balance() {
    let text = format!(
        "state area = 0; area' = plasma;\n{}",
        include_str!("../../examples/models/dosing.model")
    );
    assert_near(first(&text, 5000.0), 325.0, 1e-4);
}
