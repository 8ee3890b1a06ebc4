//! Sensitivities and gradients of models.

use crate::{assert_near, assert_says};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi::prelude::*;
use std::fmt::Write;

pub fn tolerance() -> Tolerance {
    Tolerance::new(1e-8, 1e-10)
}

/// The derivatives of a closed form, by differences of order 4.
fn derivatives_of(exact: &dyn Fn(&[f64]) -> f64, p: &[f64]) -> Vec<f64> {
    let by = |k: usize| {
        let h = 1e-4 * if p[k] == 0.0 { 1.0 } else { p[k].abs() };
        let at = |steps: f64| {
            exact(&Vec::from_iter(
                (0..p.len()).map(|j| p[j] + if j == k { steps * h } else { 0.0 }),
            ))
        };
        (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12.0 * h)
    };
    (0..p.len()).map(by).collect()
}

/// Both kinds of derivative of the first state at `t`, by every parameter, against those of its closed form.
#[track_caller]
pub fn check(text: &str, t: f64, exact: impl Fn(&[f64]) -> f64) {
    let model = AnyModel::parse(text).unwrap();
    let names = model.parameter_names();
    let values: Vec<_> = names.iter().map(|name| model.get(name).unwrap()).collect();
    let forward = model.sensitivities(&names, &[0.37 * t, t], tolerance()).unwrap();
    let first = |_, u: &[f64], slope: &mut [f64]| {
        slope[0] = 1.0;
        u[0]
    };
    let (cost, gradient) = model.gradient(&names, &[t], tolerance(), first).unwrap();
    let size = exact(&values).abs();
    assert_near(cost, exact(&values), 1e-5 * size);
    for (k, expected) in derivatives_of(&exact, &values).into_iter().enumerate() {
        let allowed =
            1e-5 * (expected.abs() + size / if values[k] == 0.0 { 1.0 } else { values[k].abs() });
        println!("by {}", names[k]);
        assert_near(forward.derivatives()[[1, 0, k]], expected, allowed);
        assert_near(gradient[k], expected, allowed);
    }
}

#[test]
fn rates_initial_values_and_forcing() {
    check(
        "param r = 1.3, size = 2e6, u0 = 1e4; state u = u0; u' = r * (1 - explicit(u) / size) * u;",
        4.0,
        |p| p[1] / (1.0 + (p[1] / p[2] - 1.0) * (-4.0 * p[0]).exp()),
    );
    check(
        "param k = 1e7, w = 3, a = 1e-3; state x = 0; x' = -k * (x - a * sin(w * t)) + a * w * cos(w * t);",
        5.0,
        |p| p[2] * (5.0 * p[1]).sin(),
    );
}

#[test]
fn a_parameter_acts_where_the_solution_is_at_rest() {
    check("param a = 0; state x = 1; x' = a * exp(-(t - 500)^2);", 1e4, |p| {
        1.0 + p[0] * std::f64::consts::PI.sqrt()
    });
    check("param a = 0; state x = 1; x' = a * cos(7 * t);", 30.0, |p| {
        1.0 + p[0] * 210.0_f64.sin() / 7.0
    });
}

#[test]
fn doses_with_their_sizes_times_and_periods() {
    let text = "param k = 0.3, dose = 5, v = 2, lag = 0.4, period = 3; state x = 0; v * x' = -k * x; at 0, lag every period { x += dose / v; }";
    check(text, 10.0, |p| {
        let times = (0..4).map(|j| p[3] + f64::from(j) * p[4]).chain([0.0]);
        times.map(|at| p[1] / p[2] * (p[0] / p[2] * (at - 10.0)).exp()).sum()
    });
    check("param lag = 0, k = 2; state x = 0; x' = -k * x; at lag { x += 1 + t; }", 1.0, |p| {
        (1.0 + p[0]) * (p[1] * (p[0] - 1.0)).exp()
    });
}

#[test]
fn switches_on_the_time_that_coincide_move_apart() {
    let rates = "if t > a { 2 } else { 0 } + if t < b { 5 } else { 0 }";
    let exact = |p: &[f64]| 2.0 * (3.0 - p[0]) + 5.0 * p[1];
    check(&format!("param a = 1, b = 1; state x = 0; x' = {rates};"), 3.0, exact);
    check(
        &format!(
            "param a = 1, b = 1; state x = 0, z = 0; x' = z^3; 0 = z^3 + z - (({rates}) + ({rates})^(1/3));"
        ),
        3.0,
        exact,
    );
}

#[test]
fn thresholds_of_events_and_switches() {
    let ball = "param g = 9.81, e = 0.8, h0 = 2, floor = 0.3; state h = h0, v = 0; h' = v; v' = -g; when h < floor && v < 0 { v *= -e; }";
    check(ball, 1.2, |p| {
        let fall = (2.0 * (p[2] - p[3]) / p[0]).sqrt();
        p[3] + p[1] * p[0] * fall * (1.2 - fall) - 0.5 * p[0] * (1.2 - fall).powi(2)
    });
    check(
        "param c = 2, a = 0.7, b = 3; state x = 1; x' = if x < c { a * x } else { b };",
        2.0,
        |p| p[0] + p[2] * (2.0 - p[0].ln() / p[1]),
    );
}

#[test]
fn what_follows_from_an_event_shares_its_time() {
    let text = "param c = 2, a = 3; state y = 0, x = 0, on = 0; x' = 1; on' = 0; y' = if on > 0.5 { a } else { 0 };
        when x > c { on = 1; } when on > 0.7 { y += t^2; }";
    check(text, 5.0, |p| p[0] * p[0] + p[1] * (5.0 - p[0]));
}

#[test]
fn mass_matrices_that_depend_on_parameters_the_time_and_the_state() {
    check("param a = 2, b = 3; state x = 1; a * x^2 * (1 + t) * x' = b;", 4.0, |p| {
        (1.0 + 3.0 * p[1] / p[0] * 5.0_f64.ln()).cbrt()
    });
    // With s = x + m y it is s' = -k s and x = r y, in equations that both hold derivatives.
    let coupled = "param m = 2, k = 0.5, r = 3; state x = r, y = 1; x' + m * y' = -k * (x + m * y);
        2 * x' + 2 * m * y' = -2 * k * (x + m * y) + x - r * y; at 1 { x += k; }";
    check(coupled, 2.0, |p| {
        p[2] / (p[2] + p[0]) * ((p[2] + p[0]) * (-2.0 * p[1]).exp() + p[1] * (-p[1]).exp())
    });
    // To first order in a mass that is zero.
    check("param e = 0; state y = 0; e * y' = sin(t) - y;", 2.0, |p| {
        2.0_f64.sin() - p[0] * 2.0_f64.cos()
    });
}

#[test]
fn an_event_on_an_algebraic_state() {
    let text = "param k = 0.7, c = 0.5, a = 1.5, dose = 2; state z = 1, x = 1; x' = -k * x; 0 = z * exp(t) - a * x^2; when z < c { x += dose * z; }";
    check(text, 0.9, |p| {
        let at = (p[2] / p[1]).ln() / (2.0 * p[0] + 1.0);
        p[2] * (((-p[0] * at).exp() + p[3] * p[1]) * (p[0] * (at - 0.9)).exp()).powi(2)
            * (-0.9_f64).exp()
    });
}

#[test]
fn a_graze_has_no_derivative_unless_the_branches_meet() {
    for top in [1.0 - 1e-9, 1.0, 1.0 + 1e-9] {
        let text = format!(
            "param v0 = 2; state h = 0, v = v0; h' = v; v' = -2; when h > {top} {{ v = -1; }}"
        );
        let model = AnyModel::parse(&text).unwrap();
        assert_says(
            &model.sensitivities(&["v0"], &[2.0], tolerance()).unwrap_err(),
            &["grazes", "line 1"],
        );
        assert_says(
            &model.gradient(&["v0"], &[2.0], tolerance(), |_, u, _| u[0]).unwrap_err(),
            &["grazes"],
        );
    }
    let meeting = "param v0 = 2; state h = 0, v = v0; h' = v; v' = -2 - if h > 1 - 1e-9 { (h - 1 + 1e-9)^2 } else { 0 };";
    check(meeting, 1.5, |p| 1.5 * p[0] - 2.25);
}

#[test]
fn a_stop_leaves_out_later_times() {
    let model = AnyModel::parse("param a = 2; state x = 0; x' = a; when x > 3 { stop; }").unwrap();
    let found = model.sensitivities(&["a"], &[0.0, 1.0, 1.0, 2.0], tolerance()).unwrap();
    assert_eq!(found.derivatives().dim(), (3, 1, 1));
    assert_near(found.derivatives().sum(), 2.0, 1e-9);
}

#[test]
fn bad_arguments_are_named() {
    let model = AnyModel::parse("param rate = 1; state x = 1; x' = -rate * x;").unwrap();
    let of =
        |names: &[&str], times: &[f64]| model.sensitivities(names, times, tolerance()).unwrap_err();
    assert_says(&of(&["rat"], &[1.0]), &["no parameter `rat`", "`rate`"]);
    assert_says(&of(&["rate", "rate"], &[1.0]), &["`rate`", "twice"]);
    for times in [&[2.0, 1.0][..], &[-1.0], &[1.0, f64::NAN], &[f64::INFINITY]] {
        assert_says(&of(&["rate"], times), &["`times`"]);
    }
    assert_says(
        &model.sensitivities(&["rate"], &[1.0], Tolerance::new(2.0, 1.0)).unwrap_err(),
        &["`rtol`", "2.0"],
    );
    let cost = |term: f64, by_state: f64| {
        let cost = |k, _: &[f64], slope: &mut [f64]| {
            slope[0] = by_state;
            if k == 1 { term } else { 0.0 }
        };
        model.gradient(&["rate"], &[1.0, 2.0], tolerance(), cost).unwrap_err()
    };
    assert_says(&cost(f64::NAN, 0.0), &["`cost`", "term 1", "NaN"]);
    assert_says(&cost(0.0, f64::INFINITY), &["`cost`", "slope inf"]);
    assert_eq!(model.sensitivities(&[], &[], tolerance()).unwrap().derivatives().dim(), (0, 1, 0));
}

fn squares(_: usize, u: &[f64], slope: &mut [f64]) -> f64 {
    slope.iter_mut().zip(u).for_each(|(slope, u)| *slope = 2.0 * u);
    u.iter().map(|u| u * u).sum()
}

#[test]
fn a_gradient_does_not_depend_on_its_memory() {
    let text = "param w = 3, kick = 0.1; state x = 1, v = 0; x' = v; v' = -w^2 * x; when x < 0 { v -= kick; }";
    let (model, times) =
        (AnyModel::parse(text).unwrap(), Vec::from_iter((1..=40).map(|k| 1.3 * f64::from(k))));
    let (by, tolerance) = (|| model.by(&["w", "kick"]).unwrap(), || Tolerance::new(1e-10, 1e-10));
    let (whole, mut calls) = (by().gradient(&times, tolerance(), squares).unwrap(), Vec::new());
    let counted = |k, u: &[f64], slope: &mut [f64]| {
        calls.push(k);
        squares(k, u, slope)
    };
    let in_parts = by().with_memory(1).gradient(&times, tolerance(), counted).unwrap();
    assert_eq!((whole.0, calls), (in_parts.0, Vec::from_iter((0..40).rev())));
    (0..2).for_each(|k| assert_near(in_parts.1[k], whole.1[k], 1e-4 * whole.1[k].abs()));
}

/// A reaction: the two states that it takes, the one that it makes, and the logarithm of its rate.
type Reaction = (usize, usize, usize, f64);

/// Kinetics with a constraint, a dose, a switch and a threshold.
fn network(reactions: &[Reaction], n: usize) -> String {
    let mut text = "param lag = 0.31, size = 0.7, level = 0.55, bound = 3; state clock = 0, z = 0; clock' = 1 + x0; 0 = z + z^3 - bound * x1;
        at lag every 0.9 { x0 += size * z; } when clock > level { x1 *= 2; }".to_owned();
    let mut rates = Vec::from_iter(
        (0..n).map(|i| format!("if t > {i} * lag {{ 0.1 }} else {{ 0 }} - 0.2 * z * x{i}")),
    );
    for (r, &(a, b, c, exponent)) in reactions.iter().enumerate() {
        write!(
            text,
            "param k{r} = {}; let r{r} = k{r} * x{} * x{} / (1 + x{1});",
            10.0_f64.powf(exponent),
            a % n,
            b % n
        )
        .unwrap();
        write!(rates[a % n], " - r{r}").unwrap();
        write!(rates[c % n], " + r{r}").unwrap();
    }
    rates
        .iter()
        .enumerate()
        .for_each(|(i, rate)| write!(text, "state x{i} = size + {i}; x{i}' = {rate};").unwrap());
    text
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(27), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_adjoint_agrees_with_sensitivities_and_those_with_differences(
        n in 2..7_usize,
        reactions in prop::collection::vec((0..7_usize, 0..7_usize, 0..7_usize, -1.0..4.0), 1..10),
    ) {
        let (model, times) = (AnyModel::interpreted(&network(&reactions, n)).unwrap(), [0.0, 0.5, 1.0, 2.5]);
        let names = model.parameter_names();
        let forward = model.sensitivities(&names, &times, tolerance()).unwrap();
        let (cost, gradient) = model.gradient(&names, &times, tolerance(), squares).unwrap();
        for (k, name) in names.iter().enumerate() {
            let terms = forward.derivatives().indexed_iter().filter(|entry| entry.0.2 == k).map(|((j, i, _), s)| 2.0 * forward.states()[j][i] * s).sum::<f64>();
            let value = model.get(name).unwrap();
            assert_near(gradient[k], terms, 1e-5 * cost / value);
            let moved = |share: f64| {
                let mut moved = model.clone();
                moved.set(name, share * value).unwrap();
                moved.solve(&times, Tolerance::new(1e-11, 1e-13)).unwrap().states().concat().iter().map(|u| u * u).sum::<f64>()
            };
            if k < 5 {
                assert_near(terms, (moved(1.0001) - moved(0.9999)) / (2e-4 * value), 1e-4 * cost / value);
            }
        }
    }
}

#[test]
fn noise_neither_stalls_a_derivative_nor_hides_a_small_one() {
    let seed = AnyModel::parse("param r = 1; state x = 1e-30; x' = r * x;").unwrap();
    let found = seed.sensitivities(&["r"], &[70.0], Tolerance::new(1e-9, 0.0)).unwrap();
    assert_near(found.derivatives()[[0, 0, 0]] / (70e-30 * 70.0_f64.exp()), 1.0, 1e-5);
    let cancelling = "param a = 0.1; state x = 1e7; x' = x * (a + sin(t))^2 - x * a^2 - 2 * x * a * sin(t) - x * sin(t)^2;";
    let found = AnyModel::parse(cancelling)
        .unwrap()
        .sensitivities(&["a"], &[100.0], Tolerance::new(1e-12, 1e-18))
        .unwrap();
    assert_near(found.derivatives()[[0, 0, 0]], 0.0, 1e-5);
}

#[test]
fn a_first_step_does_not_drown_a_constraint_between_capacitors() {
    // The charge q = a - b decays at the rate 100, and a is -b.
    let text = "param c = 1e-6; state a = 0, b = 0; c * (a' - b') = 1e-4 * (sin(600 * t) - 2 * a); c * (b' - a') = -1e-4 * (sin(600 * t) + 2 * b);";
    let found = AnyModel::parse(text)
        .unwrap()
        .sensitivities(&["c"], &[0.01], Tolerance::new(1e-9, 1e-17))
        .unwrap();
    let exact = |k: f64| {
        0.5 * k * (k * 6.0_f64.sin() - 600.0 * 6.0_f64.cos() + 600.0 * (-0.01 * k).exp())
            / (k * k + 3.6e5)
    };
    assert_near(found.states()[0][0], exact(100.0), 1e-8);
    assert_near(
        found.derivatives()[[0, 0, 0]],
        derivatives_of(&|p| exact(1e-4 / p[0]), &[1e-6])[0],
        1e-2,
    );
}

#[test]
fn a_start_on_a_surface() {
    check("param c = 0; state z = 0, x = 0; x' = 1; z' = if x > c { 1 } else { 0 };", 1.0, |p| {
        1.0 - p[0]
    });
}

#[test]
fn a_spike_that_comes_sooner_or_later() {
    // Each spike takes (1 - exp(-20)) / a.
    check("param a = 1; state v = 0; v' = a * exp(v); when v > 20 { v = 0; }", 2.5, |p| {
        -(1.0 - p[0] * 2.5 + 2.0 * (1.0 - (-20.0_f64).exp())).ln()
    });
}

#[test]
fn a_solution_of_zero_leaves_the_tolerance_relative() {
    let model = AnyModel::parse("param a = 0; state x = a, v = 0; x' = v; v' = -x;").unwrap();
    let first = |_, _: &[f64], slope: &mut [f64]| std::mem::replace(&mut slope[0], 1.0);
    assert_near(
        model.gradient(&["a"], &[30.0], Tolerance::new(1e-10, 1e-13), first).unwrap().1[0],
        30.0_f64.cos(),
        1e-7,
    );
}

#[test]
fn atol_may_be_below_the_rounding_of_a_constraint() {
    let robertson = "param k = 0.04; state a = 1, b = 0, c = 0; a' = 1e4 * b * c - k * a; b' = k * a - 1e4 * b * c - 3e7 * b^2; 0 = a + b + c - 1;";
    let found = AnyModel::parse(robertson)
        .unwrap()
        .sensitivities(&["k"], &[40.0], Tolerance::new(1e-6, 1e-16))
        .unwrap();
    // Hairer and Wanner's value, and the total.
    assert_near(found.states()[0][0], 0.715_827_068_7, 1e-5);
    assert_near(found.derivatives().sum(), 0.0, 1e-8);
}

/// The other state makes up the whole cost, and the size of this one says nothing of its derivative.
#[test]
fn a_gradient_goes_through_a_state_that_stays_at_zero() {
    let decay = (-0.13_f64 * 24.0).exp();
    for (source, exact) in [
        ("param p = 0; c' = -0.13 * c + if t < p { 100 } else { 0 };", 100.0 * decay),
        ("param p = 0; c' = -0.13 * c; at 0 { c += p; }", decay),
        ("param p = 2; c' = -0.13 * c + (p - 2) * exp(-0.13 * t);", 24.0 * decay),
    ] {
        let text = format!("state c = 0, b = 0; b' = -0.02 * b; at 12 {{ b += 12; }} {source}");
        let sum = |_, u: &[f64], slope: &mut [f64]| {
            slope.fill(1.0);
            u[0] + u[1]
        };
        let model = AnyModel::parse(&text).unwrap();
        let (cost, gradient) =
            model.gradient(&["p"], &[24.0], Tolerance::new(1e-6, 1e-12), sum).unwrap();
        assert_near(gradient[0], exact, 1e-5 * cost);
    }
}
