use simi_analysis::{Convergence, Study};
use simi_core::{Integrator, Ode};
use simi_schemes::{AbAm3, ExBdf2, SiEuler};
use std::f64::consts::PI;

#[test]
fn errors_and_work_are_those_of_backward_euler() {
    let study = Study::new(0.0..1.0, [10, 30]).unwrap().with_reference([(-1.0_f64).exp(); 2]);
    let problem = || Ode::new(&[1.0_f64; 2], |_, u, f| *f = u.map(|u| -u));
    let table =
        study.measure("", |dt| Integrator::new(SiEuler, problem(), 0.0, [1.0; 2], dt)).unwrap();
    for (row, steps) in table.rows().iter().zip([10, 30]) {
        let expected = (1.0 + 1.0 / f64::from(steps)).powi(-steps) - (-1.0_f64).exp();
        assert!((row.error().unwrap() / expected - 1.0).abs() < 1e-6);
        assert_eq!(row.stats().steps(), steps as u64);
    }
}

#[test]
fn a_finer_run_serves_as_the_reference() {
    let problem = || Ode::new(&1.0_f64, |t, u, f| *f = t.cos() - u * u);
    let study = Study::new(0.0..1.0, [50, 100, 200]).unwrap();
    let table = study.measure("", |dt| Integrator::new(ExBdf2, problem(), 0.0, 1.0, dt)).unwrap();
    assert!((table.observed_order().unwrap() - 2.0).abs() < 0.1, "{table}");
}

#[test]
fn a_solution_that_starts_and_ends_at_zero_has_not_diverged() {
    let problem = || Ode::new(&0.0_f64, |t, u, f| *f = t.cos() + t.sin() - u);
    let study = Study::new(0.0..PI, [50, 100, 200]).unwrap().with_reference(PI.sin());
    let table = study.measure("", |dt| Integrator::new(ExBdf2, problem(), 0.0, 0.0, dt)).unwrap();
    assert!((table.observed_order().unwrap() - 2.0).abs() < 0.1, "{table}");
}

/// AM3 is stable for `z_R >= -6`, so from 1667 steps on.
fn partly_divergent() -> Convergence {
    let problem = || Ode::new(&1.0_f64, |t, u, f| *f = -1e4 * (u - t.cos()) - t.sin());
    let study = Study::new(0.0..1.0, [100, 500, 2000]).unwrap().with_reference(1.0_f64.cos());
    study.measure("AB-AM3", |dt| Integrator::new(AbAm3, problem(), 0.0, 1.0, dt)).unwrap()
}

#[test]
fn a_divergent_run_is_a_row_and_the_study_goes_on() {
    let table = partly_divergent();
    let diverged: Vec<_> = table.rows().iter().map(|row| row.divergence().is_some()).collect();
    assert_eq!(diverged, [true, true, false], "{table}");
    assert_eq!(table.to_string().matches("diverged").count(), 2);
    assert_eq!(table.observed_order(), None);
    #[cfg(feature = "serde")]
    assert!(serde_json::json!(table)["rows"][0]["error"].is_null());
    #[cfg(feature = "plots")]
    assert!(
        simi_analysis::Plot::convergence("", [&table]).unwrap().to_string().contains("2 diverged")
    );
}

#[test]
fn a_bad_plan_is_refused() {
    for steps in [&[][..], &[0, 1], &[20, 10]] {
        assert!(
            Study::<f64>::new(0.0..1.0, steps.to_vec())
                .unwrap_err()
                .to_string()
                .contains("`steps`")
        );
    }
    assert!(Study::<f64>::new(0.0..f64::NAN, [1]).unwrap_err().to_string().contains("`interval`"));
}
