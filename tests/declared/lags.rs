//! Derivatives where a lag or a duration is at an end of its range.

use crate::derivatives::{check, tolerance};
use crate::{assert_near, assert_says};
use simi::prelude::*;

#[test]
fn a_lag_of_zero_moves_forwards() {
    for rate in [
        "if t >= lag { 1 } else { 0 }",
        "if t < lag { 0 } else { 1 }",
        "if t > lag { 1 } else { 0 }",
    ] {
        check(
            &format!("param lag = 0; state c = 0, z = 0; c' = z - c; 0 = z - {rate};"),
            1.0,
            |p| 1.0 - (p[0] - 1.0).exp(),
        );
    }
}

#[test]
fn so_does_a_lag_of_zero_after_each_dose() {
    for test in [">", ">="] {
        let rate = format!("if t - s {test} lag && t - s < lag + 1 {{ 1 }} else {{ 0 }}");
        for equations in
            [format!("c' = -c + {rate}; z' = 0;"), format!("c' = z - c; 0 = z - {rate};")]
        {
            let text = format!(
                "param lag = 0, period = 1.7; state c = 0, z = 0, s = 0; s' = 0; at 0 every period {{ s = t; }} {equations}"
            );
            check(&text, 4.0, |p| {
                let since = |k: f64| 4.0 - k * p[1] - p[0];
                (1.0_f64.exp() - 1.0) * ((-since(0.0)).exp() + (-since(1.0)).exp())
                    - (-since(2.0)).exp_m1()
            });
        }
    }
}

/// Each edge coincides with the next period's, whatever the unit of time makes of their rounding.
#[test]
fn a_full_duty_cycle_has_the_derivative_from_below() {
    for frequency in [1.0, 3.0, 1e5, 7e8] {
        let text = format!("param duty = 1; let f = {frequency}; state v = 0, s = 0; s' = 0; at 0 every 1/f {{ s = t; }}
            v' = f / 10 * ((if t - s < duty / f {{ 1 }} else {{ 0 }}) - v);");
        check(&text, 40.5 / frequency, |p| {
            let charge = |k: i32| (0.1 * (f64::from(k) - 40.5)).exp() * (0.1 * p[0]).exp_m1();
            (0..40).map(charge).sum::<f64>() - (-0.05_f64).exp_m1()
        });
    }
}

/// An output at the end of a period comes after the edge, and one at the start before it.
#[test]
fn outputs_see_the_same_side() {
    for (clock, elapsed) in
        [("at 0 every 0.1 { s = t; } s' = 0;", "t - s"), ("at 0 every 0.1 { s = 0; } s' = 1;", "s")]
    {
        for length in [0.0, 0.1] {
            let text = format!(
                "param length = {length}; state c = 0, s = 0; {clock} c' = if {elapsed} < length {{ 1 }} else {{ 0 }};"
            );
            let (model, times) = (AnyModel::parse(&text).unwrap(), [0.0, 0.1, 0.2, 0.3, 0.4]);
            let forward = model.sensitivities(&["length"], &times, tolerance()).unwrap();
            (0..5).for_each(|k| assert_near(forward.derivatives()[[k, 0, 0]], k as f64, 1e-7));
            let sum = |_, u: &[f64], slope: &mut [f64]| {
                slope[0] = 1.0;
                u[0]
            };
            assert_near(
                model.gradient(&["length"], &times, tolerance(), sum).unwrap().1[0],
                10.0,
                1e-6,
            );
        }
    }
}

#[test]
fn infusions_that_meet_are_no_obstacle_to_other_parameters() {
    let text =
        "param k = 0.13; state c = 0, rate = 0, end = 1e9; rate' = 0; end' = 0; c' = rate - k * c;
        at 0 every 12 { rate = 100; end = t + 12; } when t > end { rate = 0; }";
    check(text, 24.0, |p| -100.0 * (-24.0 * p[0]).exp_m1() / p[0]);
}

/// From above, the current of the pulse dies in the diode; the branch without current would keep it.
#[test]
fn a_pulse_of_no_length_into_a_diode_is_refused() {
    for diode in [
        "i' = if t - s < duty { 1 } else { if i > 0 { -1 } else { 0 } };",
        "i' = if t - s < duty { 1 } else { -on * i }; when i < 0 { i = 0; on = 0; }",
        "i' = if on > 0.5 { 1 } else { if i > 0 { -1 } else { 0 } }; at 0 every 1 { on = 1; } at duty every 1 { on = 0; }",
    ] {
        let text = format!(
            "param duty = 0; state i = 0, s = 0, on = 1; s' = 0; on' = 0; at 0 every 1 {{ s = t; }} {diode}"
        );
        let error = AnyModel::parse(&text)
            .unwrap()
            .sensitivities(&["duty"], &[2.5], tolerance())
            .unwrap_err();
        assert_says(&error, &["their order may matter", "slightly off"]);
    }
}

#[test]
fn a_lag_of_zero_comes_after_the_events_of_the_start() {
    let text = "param lag = 0, length = 0.5; state x = 0, a = 0; a' = 0; at 0 { a = length; }
        x' = (if t > lag && t < lag + a { 1 } else { 0 }) - x;";
    check(text, 2.0, |p| p[1].exp_m1() * (p[0] - 2.0).exp());
}

#[test]
fn what_follows_from_a_lag_moves_with_it_or_is_refused() {
    let doses = "state c = 0, due = 1e9; due' = 0; c' = -c; at 0 every 12 { due = t + lag; }";
    let source = "state c = 0, z = 0; c' = if z > 0.5 { 1 } else { 0 };";
    check(&format!("param lag = 0; {doses} when t > due {{ c += 1; }}"), 13.0, |p| {
        (p[0] - 13.0).exp() + (p[0] - 1.0).exp()
    });
    check(&format!("param lag = 0; {source} 0 = z - if t > lag {{ 1 }} else {{ 0 }};"), 2.0, |p| {
        2.0 - p[0]
    });
    check(
        "param lag = 0; state c = 0, on = 0; on' = 0; c' = on; when t > lag { on = 1; }",
        2.0,
        |p| 2.0 - p[0],
    );
    for text in [
        format!("{source}\n0 = z - if t >= lag {{ 1 }} else {{ 0 }};"),
        format!("{doses}\nwhen t >= due {{ c += 1; }}"),
        format!("{doses}\nwhen t >= due {{ c += 1; due = 1e9; }}"),
        // The lag counts from the start, and from an event that it moves.
"state c = 0, s = 0; s' = 0; at lag { s = t; }\nc' = if t - s >= lag { 1 } else { 0 };".into(),
// A window of no length, whose one end is past at the start and whose other is not.
"state c = 0;\nc' = if t > lag && t < 2 * lag { 1 } else { 0 };".into(),
// Each window ends just as the next begins.
"state c = 0, a = 0; a' = 1; at 0 every 12 { a = 0; }\nc' = if a > lag && a < lag + 12 { 1 } else { 0 };".into(),
        "state c = 0, s = 0; s' = 0; at 0 every 12 { s = t; }\nc' = if t - s >= lag && t - s < lag + 12 { 1 } else { 0 };".into(),
    ] {
        let model = AnyModel::parse(&format!("param lag = 0; {text}")).unwrap();
        assert_says(&model.sensitivities(&["lag"], &[13.0], tolerance()).unwrap_err(), &["condition on line 2", "their order may matter"]);
    }
}

#[test]
fn a_clock_may_be_a_state_of_either_kind() {
    for period in [12.0, 7.3, 1e-5] {
        for clock in [
            "a' = 1 / period; s' = 0; at 0 every period { a = 0; }",
            "a = (t - s) / period; s' = 0; at 0 every period { s = t; }",
        ] {
            for duty in [0, 1] {
                let text = format!(
                    "param duty = {duty}; let period = {period}; state c = 1, a = 0, s = 0; {clock}
                    period * c' = if a < duty {{ 1 }} else {{ 0 }};"
                );
                check(&text, 30.5 * period, |p| 1.0 + 30.0 * p[0] + p[0].min(0.5));
            }
        }
    }
}

#[test]
fn a_flag_may_be_set_and_cleared_at_one_time() {
    let flag =
        "state c = 1, on = 0, end = 0; on' = 0; end' = 0; c' = if on > 0.5 { 1 } else { 0 };";
    let text = format!(
        "param length = 0; {flag} at 0 every 12 {{ on = 1; }} at length every 12 {{ on = 0; }}"
    );
    check(&text, 30.0, |p| 1.0 + 3.0 * p[0]);
    let text = format!(
        "param length = 12; {flag} at 0 every 12 {{ end = t + length; on = 1; }} when t >= end {{ on = 0; }}"
    );
    check(&text, 30.0, |p| 7.0 + 2.0 * p[0]);
}

#[test]
fn a_start_on_a_surface_has_the_derivative_from_above() {
    check("param x0 = 0; state x = x0; x' = if x > 0 { -1 } else { -2 };", 1.0, |p| {
        2.0 * (p[0] - 1.0)
    });
    check("param x0 = 0; state x = x0; x' = if x < 0 { 0 } else { 3 };", 1.0, |p| p[0] + 3.0);
}

/// The controller asks for a duty of zero in two periods, and then for `gain`.
#[test]
fn a_pulse_that_stays_of_no_length_is_no_obstacle() {
    let text = "param gain = 0.2; state q = 0, i = 0, s = 0, duty = 0; s' = 0; duty' = 0; q' = i;
        at 0 every 1 { s = t; duty = max(0, gain * (t - 1.5) * 2); }
        i' = if t - s < duty { 1 } else { if i > 0 { -1 } else { 0 } };";
    check(text, 2.9, |p| p[0] * p[0]);
}

#[test]
fn a_second_tie_at_one_stop_is_refused() {
    let states =
        "param lag = 0, a = 1, b = 1, length = 0; state c = 0, y = 0, s = 9; y' = 0; s' = 0;";
    let beside = "at a { s = t; } at b { y += 1; } c' = y * (if t - s >= lag { 3 } else { 0 });";
    let window = "at 1 { s = t; } c' = if t - s >= lag && t - s < lag + length { 1 } else { 0 };";
    let derivatives = |rest: &str, names: &[&str]| {
        let model = AnyModel::parse(&format!("{states} {rest}")).unwrap();
        model.sensitivities(names, &[2.0], tolerance()).map(|found| found.derivatives()[[0, 0, 0]])
    };
    assert_near(derivatives(beside, &["lag"]).unwrap(), -3.0, 1e-7);
    assert_near(derivatives(window, &["length"]).unwrap(), 1.0, 1e-7);
    let full = "at 0 every a { s = t; } c' = if t - s < b { 1 } else { 0 };";
    assert_near(derivatives(full, &["b"]).unwrap(), 2.0, 1e-7);
    assert_says(&derivatives(full, &["a"]).unwrap_err(), &["their order may matter"]);
    assert_says(&derivatives(beside, &["lag", "a"]).unwrap_err(), &["their order may matter"]);
    assert_says(&derivatives(window, &["lag", "length"]).unwrap_err(), &["their order may matter"]);
}

#[test]
fn a_guard_on_an_empty_compartment_is_no_second_tie() {
    let text = "param lag = 0; state c = 0, x = 0; c' = if x > 0 { x } else { 0 }; x' = if t >= lag { 1 } else { 0 };";
    check(text, 2.0, |p| 0.5 * (2.0 - p[0]).powi(2));
    let text = "param lag = 0; state c = 0, x = 0, on = 0; c' = if x > 0 { x } else { 0 }; x' = on; on' = 0; at lag { on = 1; }";
    check(text, 2.0, |p| 0.5 * (2.0 - p[0]).powi(2));
}
