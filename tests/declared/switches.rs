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
        let drag = "state x = 1, v = 0; x' = v; v' = -9.81 + 0.1 * if v > 0 { -v^2 } else { v^2 };\nwhen x < 0 { v *= -0.8; }";
        assert_says(&failure(drag), &["follow one another"]);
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

#[test]
fn a_kink_of_the_time_and_the_state_is_located() {
    let daily =
        "state x = 0, d = 0; d' = 0; x' = max(0, 1 - abs(t - d - 5)); at 0 every 24 { d = t; }";
    assert_near(first(daily, 240.0), 10.0, 1e-6);
}

#[test]
fn a_smooth_pulse_at_each_crest_is_seen() {
    // The mean of exp(k (sin t - 1)) is I₀(k) e⁻ᵏ, whose series is in Abramowitz and Stegun, 9.7.1.
    let (k, pi) = (1e4, std::f64::consts::PI);
    let mean = (1.0 + 1.0 / (8.0 * k)) / (2.0 * pi * k).sqrt();
    let text = format!("state x = 0; x' = exp({k} * (sin(t) - 1));");
    let found = solved(&text, &[100.0 * pi], [1e-6, 1e-9]).unwrap()[0][0];
    assert_near(found, 100.0 * pi * mean, 1e-3);
}

#[test]
fn an_output_within_rounding_of_a_dose_comes_before_it() {
    let times: Vec<_> = (1..=30).map(|k| f64::from(3 * k) / 10.0).collect();
    let states = solved("state x = 0; x' = 0; at 0 every 0.3 { x += 1; }", &times, TIGHT).unwrap();
    assert_eq!(states.concat(), Vec::from_iter((1..=30).map(f64::from)));
}

#[test]
fn each_comparison_of_a_condition_is_a_surface() {
    let ball = "state h = 1, v = 0; h' = v; v' = -2; when h < 0 && v < 0 { v *= -0.5; }";
    let error = solved(ball, &[5.0], TIGHT).unwrap_err();
    assert_says(&error, &["no time between them"]);
    assert_near(error.time().unwrap(), 3.0, 1e-4);
    let counted = |condition: &str| {
        first(
            &format!(
                "state n = 0, x = 0, y = 0; n' = 0; x' = 1; y' = 1; when {condition} {{ n += 1; }}"
            ),
            1e3,
        )
    };
    for once in [
        "x > 500 && x < 500.001",
        "x > 1 || y > 1",
        "x > 1 && y > 1",
        "x > 1 || y > 2",
        "x > 1 && t > 2",
    ] {
        assert_eq!(counted(once), 1.0, "{once}");
    }
    assert_eq!(counted("x < 1 && y > 2"), 0.0);
}

#[test]
fn a_branch_may_have_no_value_at_its_switch() {
    let weibull = "state a = 1; a' = -a * if t > 0 { 0.7 * t^(-0.3) } else { 0 };";
    assert_near(first(weibull, 2.0), (-2.0_f64.powf(0.7)).exp(), 1e-6);
}

#[test]
fn a_surface_that_no_step_can_pass_is_reached() {
    let tank = "state h = 1; h' = -sqrt(h); when h <= 0 { h = 1; }";
    assert_near(first(tank, 5.0), 0.25, 1e-5);
    assert_near(
        first("state h = 1; non_negative h; h' = -1; when h < 0 { h = 1; }", 2.25),
        0.75,
        1e-6,
    );
    // From 0 it blows up after a time of 1, and passes 50 within 1e-21 of that.
    let spikes = "state v = 0; v' = exp(v); when v > 50 { v -= 50; }";
    assert_near(first(spikes, 3.5), 2.0_f64.ln(), 1e-5);
    let elsewhere = "state x = 1, y = 1; x' = -50 * x; y' = y^2; when x < -1e-6 { stop; }";
    assert!(solved(elsewhere, &[2.0], TIGHT).is_err());
}

/// A buck converter charges a battery in discontinuous conduction. Its current rests closer to zero than the time resolves.
#[test]
fn a_switch_that_rests_on_its_surface_is_sent_across_by_another() {
    for duty in [1e-3, 1e-6] {
        let text = format!(
            "state conducting = 0, i = 0, q = 0; conducting' = if i > 0 {{ 1 }} else {{ 0 }}; q' = 0;
            at 0 every 1e-5 {{ q = 1; }} at {duty} * 1e-5 every 1e-5 {{ q = 0; }}
            1e-4 * i' = if q > 0.5 {{ 7 }} else if i > 0 {{ -5 }} else {{ 0 }};"
        );
        let exact = 0.02 * duty * (1.0 + 7.0 / 5.0);
        assert_near(solved(&text, &[0.02], [1e-6, 1e-9]).unwrap()[0][0], exact, 1e-5 * exact);
    }
}

#[test]
fn sliding_on_straight_lines_is_chatter() {
    for text in [
        "state v = 1; v' = if v > 0 { -1 } else { 1 };",
        "state c = 0; c' = if c < 1 { 0.5 } else { -0.5 };",
        "state v = 1e3; v' = if v > 0 { -1e8 } else { 1e-3 };",
    ] {
        for rtol in [1e-3, 1e-6, 1e-10] {
            assert_says(&solved(text, &[1e3], [rtol, rtol]).unwrap_err(), &["chatters"]);
        }
    }
}

#[test]
fn a_window_may_be_written_with_a_kink() {
    for (condition, time) in [
        ("abs(x - 50) < 1e-3", 2e-3),
        ("1e-3 >= abs(x - 50)", 2e-3),
        ("min(x - 50, 50.5 - x) > 0", 0.5),
        ("max(x - 50, 49 - x) >= 0", 99.0),
    ] {
        assert_near(
            first(
                &format!("state n = 0, x = 0; x' = 1; n' = if {condition} {{ 1 }} else {{ 0 }};"),
                100.0,
            ),
            time,
            1e-6,
        );
    }
    assert_eq!(
        first(
            "state n = 0, x = 0, v = 1; n' = 0; x' = v; v' = -x; when abs(x) < 1e-4 { n += 1; }",
            100.0
        ),
        31.0
    );
}

#[test]
fn a_constraint_is_not_followed_through_its_pole() {
    // Past the equivalence point of a titration, h (Na - 0.1) is the ion product of water.
    let titration =
        "state h = 1e-3, na = 0; na' = 0.01; 0 = h + na - 1e-14 / h - 0.1 * 1.8e-5 / (1.8e-5 + h);";
    for tolerance in [[1e-3, 1e-16], [1e-4, 1e-16], [1e-6, 1e-16]] {
        assert_near(solved(titration, &[12.0], tolerance).unwrap()[0][0], 5e-13, 5e-15);
    }
}

#[test]
fn a_switch_on_the_time_since_an_event_is_exact() {
    for test in [">", ">="] {
        let text = format!(
            "state c = 0, s = 0; s' = 0; at 0 every 672 {{ s = t; }} c' = if t - s {test} 0 && t - s < 1/60 {{ 60 }} else {{ 0 }};"
        );
        assert_near(first(&text, 6384.0), 10.0, 1e-9);
    }
}

#[test]
fn a_state_that_is_put_on_its_surface_does_not_slip_through() {
    for tolerance in [1e-3, 1e-6, 1e-9] {
        for start in [0.0, 0.1] {
            let diode = format!(
                "state n = 0, x = {start}, d = 0; n' = 0; d' = 0; 2 * x' = -2 * d; at 0 every 0.25 {{ d = 1; }} when x < 0 {{ n += 1; d = 0; x = 0; }}"
            );
            assert_eq!(solved(&diode, &[1.9], [tolerance; 2]).unwrap()[0], [8.0, 0.0, 0.0]);
        }
        let clamp = |test| {
            solved(
                &format!("state x = 1; x' = -1;\nwhen x {test} 0 {{ x = 0; }}"),
                &[3.0],
                [tolerance; 2],
            )
        };
        assert_says(&clamp("<").unwrap_err(), &["line 2", "chatters"]);
        assert_near(clamp("<=").unwrap()[0][0], -2.0, 1e-9);
        // Dropped from 1, it lands at 1 and 2.
        let ball = "state x = 1, v = 0; x' = v; v' = -2; when x < 0 { x = 0; v *= -0.5; }";
        assert_near(
            solved(ball, &[2.25], [tolerance; 2]).unwrap()[0][0],
            1.0 / 16.0,
            30.0 * tolerance,
        );
        assert!(solved(ball, &[4.0], [tolerance; 2]).is_err());
    }
}

#[test]
fn a_root_comes_before_an_event_that_is_due_at_its_time() {
    let pwm = "state x = 0, s = 0, on = 1; s' = 0; on' = 0; x' = (if on > 0 { 1 } else { 0 }) - x;
        at 0 every 0.1 { s = t; on = 1; } when t - s > 0.1 { on = 0; }";
    assert_near(first(pwm, 2.345), -(-2.345_f64).exp_m1(), 1e-7);
    let tank = "state x = 1, on = 1; on' = 0; x' = if on > 0 { -1 } else { 0 }; at 1 every 1 { x += 1; on = 1; } when x <= 0 { x = 0; on = 0; }";
    assert_near(first(tank, 5.5), 0.5, 1e-7);
}

#[test]
fn a_root_at_the_start_comes_after_the_events_there() {
    // The capacitor between the nodes makes the mass matrix singular without a row of zeros.
    let text = "state a = 0, b = 0, seen = 9; seen' = 0; a' - b' = (if t > 0 { 1 } else { 0 }) - a; b' - a' = -b; at 0 { seen = a; }";
    let states = solved(text, &[0.0, 2.0], TIGHT).unwrap();
    assert_eq!(states[0], [0.0; 3]);
    assert_near(states[1][1], 0.5 * (-1.0_f64).exp(), 1e-7);
    assert_eq!(states[1][2], 0.0);
}
