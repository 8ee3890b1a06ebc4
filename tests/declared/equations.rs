//! What a model makes of its equations: the split, the mass matrix, the elimination and the failures.

use crate::{TIGHT, assert_near, assert_says, first, solved};
use simi::prelude::*;
use std::fmt::Write;

model! {
    struct Rober {
        param k1 = 0.04, k2 = 3e7, k3 = 1e4;
        state a = 1, b = 0, c = 0;
        der(a) = -k1 * a + k3 * b * c;
        der(b) = k1 * a - k3 * b * c - k2 * b^2;
        der(c) = k2 * b^2;
    }

    /// Its solution is `2 + sin t`.
    struct Split {
        state u = 2;
        (1 + u^2) * der(u) = (1 + explicit(u)^2) * cos(t) - 50 * explicit(u) * (u - 2 - sin(t));
    }
}

/// Hairer and Wanner's test set, at `t = 1e11`.
const ROBER: [f64; 3] =
    [0.208_334_014_970_125_5e-7, 0.833_336_077_033_471_3e-13, 0.999_999_979_166_505];

#[test]
fn kinetics_meet_the_published_values() {
    let as_dae = "state a = 1, b = 0, c = 0.5; 0 = a + b + c - 1;
        der(b) = 0.04 * a - 1e4 * b * c - 3e7 * b^2; der(a) = -0.04 * a + 1e4 * b * c;";
    let declared =
        Rober::default().solve(&[1e11], Tolerance::new(1e-8, 1e-18)).unwrap().states()[0].to_vec();
    let from_file =
        solved(include_str!("../../examples/models/kinetics.model"), &[1e11], [1e-8, 1e-18])
            .unwrap()
            .remove(0);
    for found in [declared, from_file, solved(as_dae, &[1e11], [1e-8, 1e-14]).unwrap().remove(0)] {
        (0..3).for_each(|i| assert_near(found[i] / ROBER[i], 1.0, 1e-5));
    }
}

#[test]
fn a_split_with_a_mass_matrix_keeps_the_order_of_a_scheme() {
    fn error(model: &(impl LinearModel + Send), dt: f64) -> f64 {
        let mut run = Integrator::new(
            ExBdf3,
            AnyModel::of(model).problem(),
            0.0,
            model.initial().as_ref().to_vec(),
            dt,
        )
        .unwrap();
        run.advance_to(2.0).unwrap();
        (run.state()[0] - 2.0 - 2.0_f64.sin()).abs()
    }
    assert_near(
        (error(&Split::default(), 0.01) / error(&Split::default(), 0.005)).log2(),
        3.0,
        0.1,
    );
    assert!(!Rober::default().is_linear());
}

#[test]
fn parameters_reach_initial_values_and_are_checked() {
    let mut model = AnyModel::parse(
        "param rate = 1; state x = 1 / rate; let twice = 2 * rate; x' = -twice * x",
    )
    .unwrap();
    model.set("rate", 4.0).unwrap();
    assert_near(
        model.solve(&[0.1], Tolerance::new(1e-9, 1e-12)).unwrap().states()[0][0],
        0.25 * (-0.8_f64).exp(),
        1e-8,
    );
    assert_says(&model.set("rat", 1.0).unwrap_err(), &["`rat`", "`rate`"]);
    assert_says(&model.set("rate", f64::NAN).unwrap_err(), &["`rate`", "finite"]);
    model.set("rate", 0.0).unwrap();
    assert_says(
        &model.solve(&[1.0], Tolerance::new(1e-6, 1e-6)).unwrap_err(),
        &["`x` starts at inf"],
    );
    let broken = Rober { k2: f64::NAN, ..Rober::default() };
    assert_says(&broken.solve(&[1.0], Tolerance::new(1e-6, 1e-6)).unwrap_err(), &["`k2`"]);
}

#[test]
fn an_infinite_derivative_does_not_fail_a_run() {
    assert_near(
        first("state y = 0, x = 0; x' = 1; y' = sqrt(x) + x^0.7;", 1.0),
        1.0 / 1.5 + 1.0 / 1.7,
        1e-7,
    );
    assert_near(first("state y = 0, x = 0; x' = 0; y' = 1 + sqrt(x) + x^0.7 * y;", 1.0), 1.0, 1e-9);
    assert_near(first("state h = 1; non_negative h; h' = -sqrt(h);", 3.0), 0.0, 1e-9);
}

#[test]
fn a_failure_names_the_state_and_its_equation() {
    let failure = |text| solved(text, &[5.0], [1e-6; 2]).unwrap_err();
    assert_says(
        &failure("state a = 1, level = 1;\na' = -a;\nlevel' = 1 + sqrt(2 - level);"),
        &["`level`", "line 3"],
    );
    assert_says(&failure("state a = 1, b = 1;\nb' = b^2;\na' = -a;"), &["`b`", "line 2"]);
    assert_says(
        &failure("state a = 1, b = 1; non_negative b;\na' = -a;\nb' = -1;"),
        &["`b`", "line 3"],
    );
}

/// The first pivot of `I - γA` vanishes at this step. The scheme gives `(I - γA)⁻¹ u` exactly.
#[test]
fn a_poor_pivot_falls_back_to_row_exchanges() {
    let model =
        AnyModel::parse("state x = 1, y = 2; x' = 2 * x + 4 * y; y' = -6 * x + 2 * y;").unwrap();
    let mut run = Integrator::new(SiEuler, model.problem(), 0.0, model.initial(), 0.5).unwrap();
    run.step().unwrap();
    assert_near(run.state()[0], 2.0 / 3.0, 1e-14);
    assert_near(run.state()[1], -0.5, 1e-14);
}

/// The lowest mode of the heat equation on a square decays at its eigenvalue. The sizes reach each kind of elimination.
#[test]
fn a_grid_of_any_size_decays_at_its_rate() {
    for side in [3, 12, 50] {
        let name = |i: usize, j: usize| {
            if i.min(j) == 0 || i.max(j) > side { "0".into() } else { format!("u{i}_{j}") }
        };
        let mut text = String::new();
        for (i, j) in (1..=side).flat_map(|i| (1..=side).map(move |j| (i, j))) {
            let (u, around) = (
                name(i, j),
                [name(i - 1, j), name(i + 1, j), name(i, j - 1), name(i, j + 1)].join(" + "),
            );
            writeln!(text, "state {u} = sin(pi * {i} / n) * sin(pi * {j} / n); der({u}) = n^2 * ({around} - 4 * {u});").unwrap();
        }
        let n = side as f64 + 1.0;
        let angle = std::f64::consts::PI / n;
        let exact = angle.sin().powi(2) * (-0.4 * n * n * (1.0 - angle.cos())).exp();
        let found = solved(&format!("param n = {n}; {text}"), &[0.1], [1e-6, 1e-10]).unwrap()[0][0];
        assert_near(found / exact, 1.0, 1e-4);
    }
}

/// Hodgkin and Huxley's axon fires at about 68 Hz under 10 µA/cm², and so four times in 50 ms.
#[test]
fn the_neuron_fires_while_it_is_driven() {
    let times: Vec<_> = (0..800).map(|k| 0.1 * f64::from(k)).collect();
    let states = solved(include_str!("../../examples/models/neuron.model"), &times, TIGHT).unwrap();
    assert_eq!(states.windows(2).filter(|pair| pair[0][0] < 0.0 && pair[1][0] >= 0.0).count(), 4);
}

/// While the diode blocks, the capacitor discharges through the load.
#[test]
fn the_rectifier_charges_and_decays() {
    let states =
        solved(include_str!("../../examples/models/circuit.model"), &[0.09, 0.1], [1e-7; 2])
            .unwrap();
    assert!((8.0..9.3).contains(&states[0][0]));
    assert_near(states[1][0], states[0][0] * (-0.1_f64).exp(), 1e-4);
}

/// The current starts from zero as ten times a difference of two voltages, whose rounding is near `atol`.
#[test]
fn a_constraint_that_amplifies_rounding_does_not_hold_the_run() {
    let rectifier = "state v = 0, i = 0, on = 1; on' = 0; let u = 5 * sin(6 * t); v' = i - v / 2;
        0 = if on > 0 { u - v - 0.1 * i } else { i }; when i < 0 { on = 0; } when u > v { on = 1; }";
    for rtol in [1e-10, 1e-11, 1e-12] {
        let found = solved(rectifier, &[5.0], [rtol, 1e-3 * rtol]).unwrap();
        // From the closed forms of the two phases, joined at their roots.
        assert_near(found[0][0], 3.430_514_234_151_778, 300.0 * rtol);
    }
    // By then that of the time is the larger.
    assert_near(solved(rectifier, &[100.0], [1e-8, 1e-11]).unwrap()[0][0], 3.975_692_461_686, 3e-6);
}
