//! `Integrator`: its order, its start-up, and the faults that other integrators have had.

use crate::manufactured::*;
use simi::num_complex::Complex64;
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Boundary, Grid, Stencil};
use simi::{Error, StiffLimit};

#[test]
fn order_survives_a_step_that_does_not_divide_the_span() {
    for scheme in predictor_correctors() {
        assert_order(scheme.name(), scheme.order(), 100, |steps| {
            let mut run = wave(scheme, 1.9 / (steps as f64 + 0.37));
            worst_miss(&mut run, &[1.0, 1.3, 1.6, 1.9])
        });
    }
}

/// `u = (1 + x²) cos 3t`, on which the stencil is exact, so that only the error in time is left.
#[test]
fn order_survives_on_a_heat_equation_with_moving_boundary_values() {
    let n = 60;
    let grid =
        Grid::new([Axis::bounded(0.0..1.0, n, Boundary::Dirichlet, Boundary::Dirichlet)]).unwrap();
    let laplacian = Stencil::laplacian(&grid, Accuracy::Second, 1.0).unwrap();
    let exact = |t: f64| grid.sample(|[x]| (1.0 + x * x) * (3.0 * t).cos());
    let heat = Linear::new(&exact(0.0), |t, _, k| {
        *k = grid.sample(|[x]| -3.0 * (1.0 + x * x) * (3.0 * t).sin() - 2.0 * (3.0 * t).cos());
        laplacian.add_boundary(k, |_, _, [x]| (1.0 + x * x) * (3.0 * t).cos())
    })
    .constant_matrix(Banded::new(1, 1), |a| {
        for (i, ([offset], weight)) in
            (0..n).flat_map(|i| laplacian.entries().map(move |entry| (i, entry)))
        {
            if let Some(j) = i.checked_add_signed(offset).filter(|&j| j < n) {
                a[(i, j)] = weight;
            }
        }
    });
    for scheme in predictor_correctors().filter(|scheme| scheme.stiff_limit() == StiffLimit::Damped)
    {
        let error = |steps: usize| {
            let mut run =
                Integrator::new(scheme, heat.clone(), 0.0, exact(0.0), 3.0 / (steps as f64 + 0.6))
                    .unwrap();
            let errors = [2.3, 2.6, 3.0]
                .map(|t| run.advance_to(t).map(|()| distance(run.state(), &exact(t))).unwrap());
            worst(errors)
        };
        assert_order(scheme.name(), scheme.order(), 100, error);
    }
}

#[test]
fn the_answer_does_not_jump_when_the_end_moves_by_an_ulp() {
    for (scheme, steps) in
        predictor_correctors().flat_map(|scheme| [(scheme, 40), (scheme, 2), (scheme, 1)])
    {
        let end = steps as f64 / 100.0;
        let [below, at, above] = [end.next_down(), end, end.next_up()].map(|end| {
            let mut run = wave(scheme, 0.01);
            run.advance_to(end).unwrap();
            assert_eq!((run.time(), run.stats().steps()), (end, steps));
            assert!(run.problem().latest <= end);
            *run.state()
        });
        assert!(worst([below, above].map(|u| distance(&u, &at))) < 1e-14, "{}", scheme.name());
    }
}

#[test]
fn a_power_of_time_is_exact_from_the_start_on() {
    for scheme in predictor_correctors() {
        let p = scheme.order() as i32;
        let power = Linear::new(&1.0_f64, |t, _, k| *k = f64::from(p) * t.powi(p - 1))
            .constant_matrix(Dense::new(), |_| ());
        let mut run = Integrator::new(scheme, power, 1.0, 1.0, 0.1).unwrap();
        for t in [1.03, 1.1, 1.17, 1.2, 1.35, 1.66, 2.0] {
            run.advance_to(t).unwrap();
            assert!((run.state() / t.powi(p) - 1.0).abs() < 1e-12, "{} at {t}", scheme.name());
        }
    }
}

#[test]
fn output_leaves_the_trajectory_alone_and_nothing_is_evaluated_past_it() {
    for scheme in predictor_correctors() {
        let (mut asked, mut plain) = (wave(scheme, 0.1), wave(scheme, 0.1));
        for t in [1e-9, 0.04, 0.05, 0.1, 0.26, 0.3, 0.33, 0.6, 0.7, 0.71, 0.72, 1.0] {
            asked.advance_to(t).unwrap();
            assert!(asked.time() == t && asked.problem().latest <= t);
        }
        plain.advance_to(1.0).unwrap();
        assert_eq!(
            (asked.state(), asked.stats().steps()),
            (plain.state(), 10),
            "{}",
            scheme.name()
        );
    }
}

#[test]
fn a_step_after_output_goes_to_the_next_grid_point() {
    let mut run = wave(named("SSP-BDF4"), 0.1);
    for (output, next) in [(0.15, 2.0), (0.3, 4.0), (0.65, 7.0)] {
        run.advance_to(output).unwrap();
        run.step().unwrap();
        assert_eq!(run.time(), next * 0.1);
    }
}

#[test]
fn f32_time_ends_at_exactly_one_and_a_constant_stays() {
    let still = || Linear::homogeneous(&[0.0_f32; 2]).constant_matrix(Dense::new(), |_| ());
    let u0 = [0.1_f32, -1234.567];
    let mut run = Integrator::new(SspBdf4, still(), 0.0, u0, 0.1).unwrap();
    (0..10).for_each(|_| run.step().unwrap());
    assert_eq!(run.time(), 1.0);
    let mut run = Integrator::new(AbBdf5, still(), 0.0, u0, 0.1).unwrap();
    run.advance_to(1e5).unwrap();
    assert_eq!((run.state(), run.stats().steps()), (&u0, 1_000_000));
}

#[test]
fn an_empty_span_does_nothing_and_a_short_one_keeps_the_order() {
    for scheme in predictor_correctors() {
        let mut run = wave(scheme, 0.1);
        run.advance_to(0.0).unwrap();
        assert_eq!((run.state(), run.stats().solves()), (&exact(0.0), 0));
        for share in [0.7, 1.6] {
            // At order 6 the error of shorter steps is rounding.
            assert_order(
                scheme.name(),
                scheme.order(),
                if scheme.order() < 6 { 4 } else { 2 },
                |steps| {
                    let mut run = wave(scheme, 1.0 / steps as f64);
                    run.advance_to(share / steps as f64).unwrap();
                    miss(&run)
                },
            );
        }
    }
}

#[test]
fn an_empty_state_is_valid() {
    let empty = Ode::new(&Vec::<f64>::new(), |_, _, _| ());
    let mut run = Integrator::new(SspBdf4, empty.clone(), 0.0, vec![], 0.1).unwrap();
    run.advance_to(1.05).unwrap();
    assert_eq!(run.time(), 1.05);
    let mut run = Adaptive::new(empty, 0.0, vec![], Tolerance::new(1e-6, 1e-6)).unwrap();
    run.advance_to(1.05).unwrap();
    assert_eq!(run.time(), 1.05);
}

#[test]
fn time_may_run_backwards() {
    for scheme in predictor_correctors() {
        assert_order(scheme.name(), scheme.order(), 90, |steps| {
            let mut run =
                Integrator::new(scheme, WAVE, 1.0, exact(1.0), -1.0 / (steps as f64 + 0.5))
                    .unwrap();
            worst_miss(&mut run, &[0.6, 0.4, 0.2, 0.0])
        });
    }
}

#[test]
fn bad_arguments_are_refused_by_name() {
    let new = |t0, u0, dt| Integrator::new(ExBdf3, WAVE, t0, u0, dt);
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        refusal(new(bad, [1.0; 2], 0.1), "t0");
        refusal(new(0.0, [1.0, bad], 0.1), "u0");
        refusal(new(0.0, [1.0; 2], bad), "dt");
        refusal(new(0.0, [1.0; 2], 0.1).unwrap().advance_to(bad), "t");
        refusal(new(0.0, [1.0; 2], 0.1).unwrap().set_dt(bad), "dt");
        refusal(
            Integrator::from_history(ExBdf2, WAVE, 0.0, vec![[bad; 2], [1.0; 2]], 0.1),
            "levels",
        );
    }
    refusal(new(0.0, [1.0; 2], 0.0), "dt");
    refusal(new(1e20, [1.0; 2], 1.0), "dt");
    refusal(new(0.0, [1.0; 2], 1e-300).unwrap().advance_to(1.0), "t");
    refusal(new(0.0, [1.0; 2], 0.1).unwrap().advance_to(-1.0), "t");
    refusal(Integrator::from_history(ExBdf3, WAVE, 0.0, vec![[1.0; 2]; 2], 0.1), "levels");
    refusal(Integrator::new(named("SBDF2"), WAVE, 0.0, [1.0; 2], 0.1), "scheme");
}

#[test]
fn a_nan_in_h_is_an_error_with_its_time() {
    for scheme in predictor_correctors() {
        let problem = Linear::new(&1.0_f64, |t, _, k| *k = (1.05 - t).sqrt())
            .constant_matrix(Dense::new(), |a| a[(0, 0)] = -1.0);
        let mut run = Integrator::new(scheme, problem, 0.0, 1.0, 0.1).unwrap();
        let error = run.advance_to(2.0).unwrap_err();
        assert!(matches!(error, Error::NonFinite { time, .. } if time == 1.1), "{error}");
        assert!(run.time() == 1.0 && run.state().is_finite());
    }
}

#[test]
fn a_nan_in_rhs_alone_is_reported_too() {
    struct Deaf;
    impl LinearSplit for Deaf {
        type State = f64;
        fn rhs(&mut self, _: f64, _: &f64, _: &f64, out: &mut f64) -> Result<(), ProblemError> {
            *out = f64::NAN;
            Ok(())
        }
        fn solve(&mut self, stage: &Stage<'_, f64>, v: &mut f64) -> Result<(), ProblemError> {
            *v = *stage.known();
            Ok(())
        }
    }
    let outcome = Integrator::new(AbBdf3, Deaf, 0.0, 1.0, 0.1).unwrap().advance_to(1.0);
    assert!(matches!(outcome, Err(Error::NonFinite { .. })));
}

#[test]
fn a_failed_step_leaves_the_last_good_state_and_the_run_can_go_on() {
    for (scheme, good) in
        predictor_correctors().flat_map(|scheme| (0..7).map(move |good| (scheme, good)))
    {
        let (mut run, mut sound) = (wave(scheme, 0.01), wave(scheme, 0.01));
        run.modify_problem(|problem| problem.wall = 0.01 * (good as f64 + 0.8)).unwrap();
        let error = run.advance_to(1.0).unwrap_err();
        assert!(
            error.to_string().contains("hit the wall")
                && error.time() == Some(0.01 * (good + 1) as f64)
        );
        (0..good).for_each(|_| sound.step().unwrap());
        assert_eq!((run.time(), run.state()), (sound.time(), sound.state()));
        run.advance_to(0.01 * (good as f64 + 0.5)).unwrap();
        assert!(miss(&run) < 5e-3);
    }
}

#[test]
fn a_mismatched_shape_is_reported() {
    let shrinking = Ode::new(&vec![1.0; 3], |_, _, f| *f = vec![0.0; 2]);
    assert!(
        refusal(Integrator::new(ExBdf2, shrinking.clone(), 0.0, vec![1.0; 4], 0.1), "u0")
            .contains("shape")
    );
    refusal(
        Integrator::from_history(
            ExBdf2,
            shrinking.clone(),
            0.0,
            vec![vec![1.0; 3], vec![1.0; 2]],
            0.1,
        ),
        "levels",
    );
    let mut run = Integrator::new(ExBdf2, shrinking, 0.0, vec![1.0; 3], 0.1).unwrap();
    refusal(run.reset(0.0, vec![1.0]), "u");
    for _ in 0..2 {
        assert!(
            run.step().unwrap_err().to_string().contains("shape mismatch: expected 3, found 2")
        );
    }
}

#[test]
fn a_step_is_one_solve_and_reads_h_only_where_a_coefficient_does() {
    for scheme in predictor_correctors() {
        let mut run = wave(scheme, 0.01);
        run.advance_to(0.1).unwrap();
        let before = run.stats();
        run.advance_to(1.0).unwrap();
        let reads = u64::from(!scheme.name().starts_with("EX") && scheme.name() != "SI-Euler");
        assert_eq!(run.stats().solves() - before.solves(), 90);
        assert_eq!(run.stats().rhs_evaluations() - before.rhs_evaluations(), 90 * reads);
        assert_eq!(before.rhs_evaluations().min(1), reads);
    }
    let mut run = wave(named("EX-BDF5"), 0.01);
    run.advance_to(0.04).unwrap();
    assert_eq!(run.stats().solves(), 2 * 5 * 4 + 3 + 2 + 2);
}

#[test]
fn a_type_and_its_name_give_the_same_bits() {
    let (mut typed, mut chosen) = (
        Integrator::new(SspBdf4, WAVE, 0.0, exact(0.0), 0.1).unwrap(),
        wave(named("SSP-BDF4"), 0.1),
    );
    typed.advance_to(2.03).unwrap();
    chosen.advance_to(2.03).unwrap();
    assert_eq!(typed.state(), chosen.state());
}

/// `u' = i t |u|² u`, so `u = exp(i t² / 2)`.
#[test]
fn complex_states_keep_the_order() {
    let u0 = [Complex64::new(1.0, 0.0)];
    let problem = Linear::homogeneous(&u0)
        .matrix(Diagonal::new(&u0), |t, u, a| a[0] = Complex64::i() * t * u[0].norm_sqr());
    assert_order("complex", 4, 100, |steps| {
        let mut run =
            Integrator::new(SspBdf4, problem.clone(), 0.0, u0, 2.0 / steps as f64).unwrap();
        run.advance_to(2.0).unwrap();
        (run.state()[0] - Complex64::cis(2.0)).norm()
    });
}

/// A stiff component forgets its error, so the end of a run would not show a poor start.
#[test]
fn every_level_of_the_start_is_as_accurate_as_the_scheme_at_any_stiffness() {
    for name in ["EX-BDF2", "EX-BDF3", "EX-BDF4", "EX-BDF5", "EX-BDF6"] {
        for (stiffness, dt) in [1e2, 1e4, 1e7].into_iter().flat_map(|k| [(k, 0.05), (k, 0.008)]) {
            let (scheme, problem) = (named(name), Wave { stiffness, ..WAVE });
            let times: Vec<_> = (0..scheme.steps()).map(|k| k as f64 * dt).collect();
            let levels = times.iter().copied().map(exact).collect();
            let mut given =
                Integrator::from_history(scheme, problem.clone(), 0.0, levels, dt).unwrap();
            let mut own = Integrator::new(scheme, problem, 0.0, exact(0.0), dt).unwrap();
            let (start, run) = (worst_miss(&mut own, &times), worst_miss(&mut given, &[0.4, 0.8]));
            assert!(start < run, "{name} at {stiffness:e}, dt = {dt}: {start:e} against {run:e}");
        }
    }
}

#[test]
fn many_outputs_within_rounding_of_each_other_move_the_state_too() {
    let clock = Ode::new(&0.0_f32, |_, _, f| *f = 1.0);
    let mut run = Integrator::new(ExBdf2, clock, 1000.0, 0.0, 0.01).unwrap();
    (1..=2500_u16).for_each(|k| run.advance_to(1000.0 + f32::from(k) * 4e-4).unwrap());
    assert!((run.state() - 1.0).abs() < 1e-3, "{}", run.state());
}

#[test]
fn an_interrupted_run_goes_on_as_if_it_had_not_been() {
    let start = || {
        let problem = Ode::new(&1.0_f64, |t, u, f| *f = t.cos() - u * u);
        Integrator::new(ExBdf3, problem, 0.0, 1.0, 0.125).unwrap()
    };
    let after_ten_steps = || {
        let mut asked = 0;
        move || {
            asked += 1;
            asked > 10
        }
    };
    let [mut whole, mut advanced, mut recorded] = [(); 3].map(|()| start());
    whole.advance_to(4.0).unwrap();
    let errors = [
        simi::interruptible(after_ten_steps(), || advanced.advance_to(4.0)).unwrap_err(),
        simi::interruptible(after_ten_steps(), || recorded.solve_at(&[2.0, 4.0])).unwrap_err(),
    ];
    for (error, mut run) in errors.into_iter().zip([advanced, recorded]) {
        assert!(error.to_string().contains("interrupted"), "{error}");
        assert_eq!(run.time(), 1.25);
        run.advance_to(4.0).unwrap();
        assert_eq!(run.state(), whole.state());
    }
}
