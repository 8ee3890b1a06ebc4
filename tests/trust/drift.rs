//! Small errors that would add up: of a Jacobian or a split that is far off, and beside a kink.

use crate::models::*;
use simi::Error;
use simi::prelude::*;

/// Whether it ended in the truth, to 100 tolerances. If not, it must have blamed the right thing.
fn is_right(mut run: Run<'_>, end: f64, (exact, tolerance): (f64, f64)) -> bool {
    run.set_limits(Limits::new().max_steps(60_000)).unwrap();
    match run.advance_to(end) {
        Ok(()) => assert_near(run.state()[0], exact, 100.0 * tolerance),
        Err(Error::PoorJacobian { .. } | Error::StiffExplicitArgument { .. }) => return false,
        Err(other) => panic!("{other}"),
    }
    true
}

/// The solution is `e^-t`.
fn mirror(k: f64) -> Problem<'static> {
    let u0 = vec![1.0_f64; 2];
    let source = Linear::new(&u0, move |_, u, out| (out[0], out[1]) = (k * u[1], k * u[0]));
    Box::new(source.constant_matrix(Diagonal::new(&u0), move |a| a.fill(-(k + 1.0))))
}

#[test]
fn a_stiff_split_at_a_loose_tolerance_gives_the_truth_or_an_error() {
    for (k, tolerance) in [(1e4, 1e-3), (1e4, 1e-6), (1e9, 1e-3), (1e14, 1e-4)] {
        let run = run(mirror(k), &[1.0; 2], [tolerance; 2]);
        assert_eq!(is_right(run, 2.0, ((-2.0_f64).exp(), tolerance)), k == 1e4);
    }
}

#[test]
fn a_jacobian_that_is_far_too_large_does_not_hold_the_solution_still() {
    for (factor, tolerance) in [(1e3, 1e-3), (1e8, 1e-3), (1e14, 1e-4)] {
        let problem = Ode::new(&vec![1.0_f64], |_, u, f| f[0] = -u[0] * u[0])
            .jacobian(Dense::new(), |_, u, a| a[(0, 0)] = -2.0 * factor * u[0]);
        let right = is_right(run(problem, &[1.0], [tolerance; 2]), 3.0, (0.25, tolerance));
        assert_eq!(right, factor == 1e3);
    }
}

#[test]
fn the_sum_of_defects_survives_a_checkpoint() {
    let [mut unbroken, mut broken] = [(); 2].map(|()| run(mirror(1e4), &[1.0; 2], [1e-3; 2]));
    for _ in 0..300 {
        broken = resumed(&broken, mirror(1e4));
        unbroken.step().and(broken.step()).unwrap();
    }
    assert_eq!((broken.time(), broken.state()), (unbroken.time(), unbroken.state()));
    // Written by format version 2, and never regenerated.
    let saved = serde_json::from_str(include_str!("../fixtures/drifting-v2.json")).unwrap();
    assert!(is_right(Adaptive::resume(mirror(1e4), saved).unwrap(), 2.0, ((-2.0_f64).exp(), 1e-3)));
}

/// It rests on the wall until the force turns at π, and then follows `299 - cos t`.
#[test]
fn a_solution_leaves_a_stiff_wall() {
    let wall = |k: f64| scalar(move |t, u| t.sin() - k * (u - 300.0).max(0.0));
    let exact = 299.0 - 5.0_f64.cos();
    for k in [1e8, 1e10, 1e14] {
        assert_near(fixed(ExBdf2, wall(k), &[299.0], [0.01, 5.0]).unwrap()[0], exact, 1e-3);
        assert!(is_right(run(wall(k), &[299.0], [1e-6; 2]), 5.0, (exact, 3e-5)));
    }
}

/// An ideal diode follows `sin t` until that falls faster than the leak, where `tan t = -10`.
#[test]
fn a_layer_thinner_than_the_tolerance_costs_few_steps() {
    let release = 3.0 * std::f64::consts::PI - 10.0_f64.atan();
    let exact = release.sin() * (0.1 * (release - 9.0)).exp();
    for (k, tolerance) in [(1e6, 1e-3), (1e8, 1e-6), (1e10, 1e-8)] {
        let diode =
            |t: f64, u: &State, f: &mut State| f[0] = k * (t.sin() - u[0]).max(0.0) - 0.1 * u[0];
        let problem = Ode::new(&vec![0.0], diode)
            .jacobian(Dense::new(), |t, u, a| a[(0, 0)] = -k * step(t.sin() > u[0]) - 0.1);
        let mut run = run(problem, &[0.0], [tolerance; 2]);
        run.advance_to(9.0).unwrap();
        assert_near(run.state()[0], exact, 30.0 * tolerance);
        assert_steps(&run, 500);
    }
}

#[test]
fn a_prediction_on_a_bound_does_not_hide_the_stiffness() {
    let mut run = run(scalar(|_, u| -u * u), &[1.0], [1e-3, 1e-6]).non_negative().unwrap();
    run.advance_to(1e20).unwrap();
    assert_near(run.state()[0], 0.0, 1e-6);
    assert_steps(&run, 1000);
}

#[test]
fn one_unknown_with_a_wrong_entry_does_not_run_away_among_many() {
    let u0 = vec![1.0_f64; 100];
    let problem = Ode::new(&u0, |t: f64, u, f| {
        f[0] = -0.3 * u[0];
        (1..100).for_each(|i| f[i] = (0.1 * t).cos() - u[i]);
    })
    .jacobian(Diagonal::new(&u0), |_, _, a| {
        a.fill(-1.0);
        a[0] = -1e4;
    });
    assert!(is_right(run(problem, &u0, [1e-2; 2]), 3.5, ((-1.05_f64).exp(), 1e-2)));
}
