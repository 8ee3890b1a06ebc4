//! Sensitivities and gradients of closures.

use crate::{assert_near, assert_says};
use simi::ndarray::array;
use simi::prelude::*;

type Rates = fn(f64, &[f64], &[f64], &mut [f64]);

fn first(_: usize, u: &[f64], slope: &mut [f64]) -> f64 {
    slope[0] = 1.0;
    u[0]
}

#[track_caller]
fn check(problem: &Parametric<'_, Rates>, parameters: &[f64], t: f64, exact: &[f64]) {
    let tolerance = Tolerance::new(1e-8, 1e-14);
    let forward = problem.sensitivities(parameters, &[t], tolerance).unwrap();
    let (_, gradient) = problem.gradient(parameters, &[t], tolerance, first).unwrap();
    for (k, &exact) in exact.iter().enumerate() {
        // `|p| ∂u/∂p` has the tolerance of `u`.
        let allowed = 1e-6 * exact.abs().max(forward.states()[0][0] / parameters[k]);
        assert_near(forward.derivatives()[[0, 0, k]], exact, allowed);
        assert_near(gradient[k], exact, allowed);
    }
}

#[test]
fn by_differences_and_by_given_derivatives() {
    // u = 1 / (1/u₀ + k t² / 2)
    let problem =
        || Parametric::<Rates>::new(|p| vec![p[1]], |t, u, p, f| f[0] = -p[0] * t * u[0] * u[0]);
    let (p, u) = ([1e6, 1e-4], 1.0 / (1e4 + 2e6));
    let exact = [-2.0 * u * u, u * u * 1e8];
    check(&problem(), &p, 2.0, &exact);
    let given = problem().with_derivatives(|t, u, p, [mut by_state, mut by_parameter]| {
        (by_state[[0, 0]], by_parameter[[0, 0]]) = (-2.0 * p[0] * t * u[0], -t * u[0] * u[0]);
    });
    check(&given, &p, 2.0, &exact);
}

#[test]
fn a_parameter_of_zero_may_be_in_small_units() {
    // A stray capacitance beside a tenth of a picofarad: v = exp(-t / (R (C + p))).
    let circuit =
        Parametric::new(|_| vec![1.0], |_, v, p, f| f[0] = -v[0] / (1e6 * (1e-13 + p[0])));
    let found = circuit.sensitivities(&[0.0], &[1e-7], Tolerance::new(1e-8, 1e-11)).unwrap();
    assert_near(1e-13 * found.derivatives()[[0, 0, 0]], (-1.0_f64).exp(), 1e-6);
}

#[test]
fn with_a_constraint_and_a_known_jump() {
    // z = a x + b while t > 1, and x' = z - a x, so that z = (a (t - 1) + 1) b.
    let rates: Rates = |t, u, p, f| {
        (f[0], f[1]) = (u[0] - p[0] * u[1] - if t > 1.0 { p[1] } else { 0.0 }, u[0] - p[0] * u[1])
    };
    let problem = Parametric::new(|_| vec![5.0, 0.0], rates)
        .with_mass(array![[0.0, 0.0], [0.0, 1.0]])
        .with_discontinuities([1.0]);
    check(&problem, &[2.0, 3.0], 3.0, &[6.0, 5.0]);
}

#[test]
fn bad_arguments_are_named() {
    let (problem, tolerance) = (
        || Parametric::new(|_| vec![1.0], |_, u, p, f| f[0] = p[0] * u[0]),
        Tolerance::new(1e-6, 1e-9),
    );
    assert_says(
        &problem().sensitivities(&[f64::NAN], &[1.0], tolerance).unwrap_err(),
        &["`parameters`"],
    );
    assert_says(
        &problem()
            .with_mass(array![[1.0, 0.0]])
            .sensitivities(&[1.0], &[1.0], tolerance)
            .unwrap_err(),
        &["`mass`", "1 by 2"],
    );
    assert_says(
        &problem().gradient(&[1.0], &[1.0, 0.5], tolerance, first).unwrap_err(),
        &["`times`", "0.5"],
    );
}

#[test]
fn differences_find_the_scale_on_which_a_function_bends() {
    let diode = Parametric::<Rates>::new(
        |_| vec![300.0],
        |_, u, p, f| f[0] = p[0] + 1.0 - ((u[0] - 300.0) / 0.026).exp(),
    );
    let found = diode.sensitivities(&[1.0], &[10.0], Tolerance::new(1e-8, 1e-10)).unwrap();
    assert_near(found.derivatives()[[0, 0, 0]], 0.013, 1e-6);
    let inhibited =
        Parametric::<Rates>::new(|_| vec![1.0], |_, u, p, f| f[0] = -u[0] / (1.0 + p[0] / 1e-9));
    let found = inhibited.sensitivities(&[0.0], &[1.0], Tolerance::new(1e-8, 1e-10)).unwrap();
    assert_near(found.derivatives()[[0, 0, 0]], 1e9 * (-1.0_f64).exp(), 1e3);
}

#[test]
fn a_limit_on_the_step_finds_a_narrow_pulse() {
    let pulse = Parametric::<Rates>::new(
        |_| vec![1.0],
        |t, _, p, f| f[0] = p[0] * (-(t - 617.0).powi(2)).exp(),
    );
    check(
        &pulse.with_limits(Limits::new().max_step(0.5)),
        &[2.0],
        1e3,
        &[std::f64::consts::PI.sqrt()],
    );
}
