//! `set_dt`, `reset` and `modify_problem`.

use crate::manufactured::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi::{AnyScheme, StiffLimit};
use std::sync::LazyLock;

/// The largest error up to `t = 2`, with the step `factor(k) / steps` before step `k`.
fn varied(
    scheme: simi::AnyScheme,
    stiffness: f64,
    steps: usize,
    factor: impl Fn(usize) -> f64,
) -> (f64, u64) {
    let mut run = simi::Integrator::new(
        scheme,
        Wave { stiffness, ..WAVE },
        0.0,
        exact(0.0),
        factor(0) / steps as f64,
    )
    .unwrap();
    let (mut most, mut k) = (0.0_f64, 0);
    while run.time() < 2.0 {
        run.set_dt(factor(k) / steps as f64).unwrap();
        run.step().unwrap();
        (most, k) = (worst([most, miss(&run)]), k + 1);
    }
    (most, run.stats().restarts())
}

#[test]
fn a_change_at_every_step_keeps_the_order_without_a_restart() {
    for scheme in predictor_correctors() {
        let patterns: [fn(usize) -> f64; 2] =
            [|k| [1.0, 1.2][k % 2], |k| 1.0 + 0.1 * (0.7 * k as f64).sin()];
        for pattern in patterns {
            assert_order(scheme.name(), scheme.order(), 60, |steps| {
                let (error, restarts) = varied(scheme, 1.0, steps, pattern);
                assert_eq!(restarts, 0, "{}", scheme.name());
                error
            });
        }
    }
}

#[test]
fn doubling_restarts_and_stays_accurate() {
    for scheme in predictor_correctors().filter(|scheme| scheme.steps() > 1) {
        let (error, restarts) = varied(scheme, 1.0, 80, |k| [0.5, 1.0][k / 8 % 2]);
        assert!(
            restarts > 5 && error < 3.0 * varied(scheme, 1.0, 80, |_| 1.0).0,
            "{}",
            scheme.name()
        );
    }
}

const STIFFNESS: [f64; 2] = [1.0, 1e4];

/// The schemes that suit each stiffness, with their errors at an even step.
static EVEN: LazyLock<[Vec<(AnyScheme, f64)>; 2]> = LazyLock::new(|| {
    STIFFNESS.map(|stiffness| {
        predictor_correctors()
            .filter(|scheme| stiffness == 1.0 || scheme.stiff_limit() == StiffLimit::Damped)
            .map(|scheme| (scheme, varied(scheme, stiffness, 60, |_| 1.0).0))
            .collect()
    })
});

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(3), failure_persistence: None, cases: 60, max_shrink_iters: 0, ..Default::default()
    })]

    /// However the step moves below its largest value, the error stays near that of the largest.
    #[test]
    fn no_pattern_of_changes_is_unstable(ratios in prop::collection::vec(0.75..1.3_f64, 2..9), stiff: bool) {
        let mut factors = vec![1.0];
        for ratio in ratios.iter().cycle().take(3000) {
            let next = factors[factors.len() - 1] * ratio;
            factors.push(if next > 1.0 { 0.3 } else if next < 0.2 { 1.0 } else { next });
        }
        let stiffness = STIFFNESS[usize::from(stiff)];
        for &(scheme, even) in &EVEN[usize::from(stiff)] {
            let error = varied(scheme, stiffness, 60, |k| factors[k]).0;
            prop_assert!(error < 10.0 * even, "{}: {error:e} against {even:e}", scheme.name());
        }
    }
}

#[test]
fn a_change_after_output_anchors_a_new_grid_there() {
    for scheme in predictor_correctors() {
        assert_order(scheme.name(), scheme.order(), 50, |steps| {
            let dt = 1.0 / steps as f64;
            let (mut run, mut most) = (wave(scheme, dt), 0.0_f64);
            for share in [0.4, 3.5, 1e-7, 0.9, 7.02, 0.01].into_iter().cycle().take(steps / 5 * 3) {
                let t = run.time() + share * dt;
                run.advance_to(t).unwrap();
                run.set_dt(dt).unwrap();
                assert_eq!(run.time(), t);
                run.step().unwrap();
                assert_eq!(run.time(), t + dt);
                most = worst([most, miss(&run)]);
            }
            most
        });
    }
}

#[test]
fn a_change_of_sign_turns_the_run_round() {
    let mut run = wave(named("EX-BDF5"), 0.01);
    run.advance_to(1.0).unwrap();
    run.set_dt(-0.01).unwrap();
    run.advance_to(0.0).unwrap();
    assert!(miss(&run) < 1e-6);
}

#[test]
fn reset_gives_the_bits_of_a_fresh_run() {
    for scheme in predictor_correctors() {
        let (mut used, mut fresh) = (wave(scheme, 0.06), wave(scheme, 0.05));
        used.advance_to(0.5).unwrap();
        used.set_dt(0.05).unwrap();
        used.advance_to(0.77).unwrap();
        used.reset(0.0, exact(0.0)).unwrap();
        used.advance_to(1.0).unwrap();
        fresh.advance_to(1.0).unwrap();
        assert_eq!(used.state(), fresh.state());
    }
    let (mut used, mut fresh) = (adaptive_wave(1e-6), adaptive_wave(1e-6));
    used.modify_problem(|problem| problem.wall = 0.5).unwrap();
    used.advance_to(1.0).unwrap_err();
    used.modify_problem(|problem| problem.wall = 9.0).unwrap();
    used.reset(0.0, exact(0.0)).unwrap();
    used.advance_to(1.0).unwrap();
    fresh.advance_to(1.0).unwrap();
    assert_eq!(used.state(), fresh.state());
}
