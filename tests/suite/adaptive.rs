//! Error control, and the faults that other integrators have had.

use crate::manufactured::*;
use simi::Error;
use simi::prelude::*;

fn run(f: fn(f64, f64) -> f64, u0: f64) -> Adaptive<impl LinearSplit<State = f64>> {
    Adaptive::new(scalar(f), 0.0, u0, Tolerance::new(1e-6, 1e-9)).unwrap()
}

#[test]
fn the_error_follows_the_tolerance_at_one_solve_a_step() {
    for (stiffness, tolerance) in
        [1.0, 1e3].into_iter().flat_map(|k| [1e-4, 1e-7, 1e-10].map(|tolerance| (k, tolerance)))
    {
        let mut run = Adaptive::new(
            Wave { stiffness, ..WAVE },
            0.0,
            exact(0.0),
            Tolerance::new(tolerance, tolerance),
        )
        .unwrap();
        run.advance_to(4.0).unwrap();
        assert!(miss(&run) < 100.0 * tolerance, "{:e} at {tolerance:e}", miss(&run));
        assert_eq!(run.stats().solves(), run.stats().steps() + run.stats().rejected_steps());
        assert!(run.time() == 4.0 && run.problem().latest <= 4.0);
    }
}

#[test]
fn rounding_in_a_very_stiff_term_does_not_limit_the_step() {
    let problem = Linear::new(&1.0_f64, |t, _, k| *k = 1e15 * t.cos())
        .constant_matrix(Dense::new(), |a| a[(0, 0)] = -1e15);
    let mut run = Adaptive::new(problem, 0.0, 1.0, Tolerance::new(1e-6, 1e-6)).unwrap();
    run.advance_to(10.0).unwrap();
    assert!(run.stats().steps() < 300 && (run.state() - 10.0_f64.cos()).abs() < 1e-9);
}

#[test]
fn h_equal_to_zero_is_no_reason_to_give_up() {
    for u0 in [0.0, 3.0] {
        let mut run = run(|_, _| 0.0, u0);
        run.advance_to(1e12).unwrap();
        assert!(*run.state() == u0 && run.stats().steps() < 50);
    }
}

#[test]
fn a_minimum_step_larger_than_what_is_left_ends_the_run() {
    let mut run =
        run(|_, _| 1.0, 0.0).with_limits(Limits::new().first_step(0.7).min_step(0.7)).unwrap();
    run.advance_to(1.0).unwrap();
    assert!(run.stats().steps() == 2 && (run.state() - 1.0).abs() < 1e-14);
    let mut run = adaptive_wave(1e-9).with_limits(Limits::new().min_step(0.7)).unwrap();
    assert!(matches!(run.advance_to(1.0), Err(Error::StepTooSmall { .. })));
}

#[test]
fn time_may_run_backwards_and_turn_round() {
    let mut run = adaptive_wave(1e-9).with_limits(Limits::new().max_step(0.5)).unwrap();
    for t in [-1.0, 1.0, 0.5] {
        run.advance_to(t).unwrap();
        assert!(miss(&run) < 1e-6 && run.stats().steps() < 600);
    }
}

#[test]
fn a_blow_up_ends_promptly_with_its_time() {
    let mut run = run(|_, u| u * u, 1.0);
    let error = run.advance_to(2.0).unwrap_err();
    assert!((error.time().unwrap() - 1.0).abs() < 1e-3 && run.stats().solves() < 5000, "{error}");
}

#[test]
fn bad_tolerances_and_limits_are_refused() {
    let new = |rtol, atol| Adaptive::new(WAVE, 0.0, exact(0.0), Tolerance::new(rtol, atol));
    for bad in [-1e-6, f64::NAN, f64::INFINITY] {
        refusal(new(bad, 1e-6), "rtol");
        refusal(new(1e-6, bad), "atol");
        refusal(
            Adaptive::new(
                WAVE,
                0.0,
                exact(0.0),
                Tolerance::per_component(1e-6, [if bad > 0.0 { bad } else { 1e-6 }, bad]),
            ),
            "atol",
        );
        refusal(adaptive_wave(1e-6).with_limits(Limits::new().min_step(bad)), "min_step");
        refusal(adaptive_wave(1e-6).with_limits(Limits::new().first_step(bad)), "first_step");
    }
    refusal(new(1e-17, 1e-6), "rtol");
    refusal(
        Adaptive::new(Ode::new(&1.0_f32, |_, _, _| ()), 0.0, 1.0, Tolerance::new(1e-8, 1e-8)),
        "rtol",
    );
    refusal(adaptive_wave(1e-6).with_limits(Limits::new().min_step(2.0).max_step(1.0)), "max_step");
    refusal(adaptive_wave(1e-6).with_limits(Limits::new().max_order(6)), "max_order");
    refusal(adaptive_wave(1e-6).advance_to(f64::NAN), "t");
}

#[test]
fn limits_are_kept() {
    let mut run = adaptive_wave(1e-3)
        .with_limits(Limits::new().max_step(0.02).max_order(2).max_steps(60))
        .unwrap();
    while run.step_towards(3.0).is_ok() {
        assert!(run.time() - run.previous_time() < 0.020001 && run.order() <= Some(2));
    }
    assert!(matches!(run.advance_to(3.0), Err(Error::TooManySteps { limit: 60, .. })));
    assert_eq!(run.stats().steps(), 120);
}

#[test]
fn each_component_gets_its_own_tolerance() {
    let problem = Ode::new(&[0.0_f64; 2], |t, _, f| f[1] = 1e-9 * (20.0 * t).cos());
    let mut run =
        Adaptive::new(problem, 0.0, [1.0, 0.0], Tolerance::per_component(1e-6, [1e-3, 1e-17]))
            .unwrap();
    run.advance_to(1.0).unwrap();
    assert!((run.state()[1] - 5e-11 * 20.0_f64.sin()).abs() < 1e-14);
}

#[test]
fn a_recoverable_error_is_retried_and_a_fatal_one_is_not() {
    for failure in [ProblemError::recoverable("too far"), ProblemError::fatal("too far")] {
        let mut last = 0.0;
        let problem = Linear::new(&0.0, |t, _, k| {
            *k = 1.0;
            if t - last > 0.1 {
                return Err(failure.clone());
            }
            last = t;
            Ok(())
        });
        let mut run = Adaptive::new(
            problem.constant_matrix(Dense::new(), |_| ()),
            0.0,
            0.0,
            Tolerance::new(1e-6, 1e-6),
        )
        .unwrap();
        assert_eq!(run.advance_to(2.0).is_ok(), failure.is_recoverable());
        assert_eq!(run.stats().rejected_steps() > 1, failure.is_recoverable());
    }
    let error = run(|t, _| (1.0 - t).sqrt(), 0.0).advance_to(2.0).unwrap_err();
    assert!(
        error.to_string().contains("not finite") && (error.time().unwrap() - 1.0).abs() < 1e-9,
        "{error}"
    );
}

#[test]
fn slivers_of_steps_do_no_harm() {
    let (mut run, mut plain) = (adaptive_wave(1e-8), adaptive_wave(1e-8));
    for t in (1..=20).map(|k| f64::from(k) / 10.0) {
        [t, t.next_up(), t + 1e-12, t + 1e-6].into_iter().for_each(|t| run.advance_to(t).unwrap());
    }
    plain.advance_to(2.0).unwrap();
    assert!(miss(&run) < 1e-6 && run.stats().steps() < 2 * plain.stats().steps() + 60, "{run:?}");
}

#[test]
fn a_discontinuity_is_passed() {
    let mut run = run(|t, u| if t < 1.0 { -u } else { 5.0 - u }, 1.0);
    run.advance_to(2.0).unwrap();
    assert!((run.state() - (5.0 + ((-1.0_f64).exp() - 5.0) * (-1.0_f64).exp())).abs() < 1e-4);
}

#[test]
fn a_constant_matrix_is_not_factorised_for_a_small_gain() {
    let problem = Linear::new(&1.0_f64, |t, _, k| *k = (2.0 + (0.2 * t).cos()) * t.sin())
        .constant_matrix(Dense::new(), |a| a[(0, 0)] = -5.0);
    let mut run = Adaptive::new(problem, 0.0, 1.0, Tolerance::new(1e-8, 1e-8)).unwrap();
    run.advance_to(50.0).unwrap();
    assert!(5 * run.stats().factorisations() < run.stats().steps(), "{run:?}");
}

#[test]
fn f32_runs_under_a_tolerance() {
    let mut run = Adaptive::new(
        Ode::new(&1.0_f32, |t, u, f| *f = -1e3 * (u - t.cos()) - t.sin()),
        0.0,
        1.0,
        Tolerance::new(1e-4, 1e-4),
    )
    .unwrap();
    run.advance_to(100.0).unwrap();
    assert!((run.state() - 100.0_f32.cos()).abs() < 1e-3);
}

fn rotation_miss(problem: impl LinearSplit<State = State>, limits: Limits, outputs: u32) -> f64 {
    let run = Adaptive::new(problem, 0.0, [1.0, 0.0], Tolerance::new(1e-4, 1e-4)).unwrap();
    let mut run = run.with_limits(limits).unwrap();
    for k in 0..=outputs {
        run.advance_to(2.0 + 4.0 * f64::from(k) / f64::from(outputs)).unwrap();
    }
    distance(run.state(), &[6.0_f64.cos(), 6.0_f64.sin()])
}

#[test]
fn a_long_row_of_slivers_does_no_harm() {
    let rotation = Ode::new(&[1.0_f64; 2], |_, u, f| *f = [-u[1], u[0]]);
    assert!(
        rotation_miss(rotation.clone(), Limits::new(), 100_000)
            < rotation_miss(rotation, Limits::new(), 1)
    );
}

#[test]
fn an_iterative_solve_improves_on_a_prediction_that_is_already_within_the_tolerance() {
    let (like, short) = ([1.0_f64; 2], Limits::new().max_step(1e-3));
    let gmres = Linear::homogeneous(&like)
        .matrix_free(Krylov::gmres(&like), |_, _, v, out| *out = [-v[1], v[0]]);
    let newton = Newton::new(&like, |_, _, v, out| *out = [-v[1], v[0]]);
    assert!(worst([rotation_miss(gmres, short, 1), rotation_miss(newton, short, 1)]) < 1e-4);
}
