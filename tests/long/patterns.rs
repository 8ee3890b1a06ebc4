//! Sparse Jacobians from `f` alone.

use crate::models::*;
use simi::prelude::*;
use simi::{Error, Stats};

fn ring(u: &[f64], i: usize) -> f64 {
    u[(i + 1) % u.len()] - 2.0 * u[i] + u[(i + u.len() - 1) % u.len()]
}

/// Runs the forced equation under a tolerance, and checks the result and the steps.
#[track_caller]
fn solve(n: usize, f: impl Fn(f64, &[f64], &mut [f64]) + Clone) -> Stats {
    let u0 = wanted(n, 0.0);
    let mut run = run(sparse(&u0, Sparse::new(), forced(f)), &u0, [1e-6; 2]);
    run.advance_to(4.0).unwrap();
    assert!(distance(run.state(), &wanted(n, 4.0)) < 3e-5, "{:?}", run.stats());
    assert_steps(&run, 400);
    run.stats()
}

#[test]
fn a_hundred_thousand_unknowns_take_a_few_hundred_evaluations() {
    let n = 100_000;
    // One sine of the ring, which decays at a known rate.
    let angle = 1000.0 * std::f64::consts::TAU / n as f64;
    let u0: State = (0..n).map(|i| 2.0 + (angle * i as f64).sin()).collect();
    let problem =
        sparse(&u0, Sparse::new(), |_, u, f| (0..n).for_each(|i| f[i] = 1e3 * ring(u, i)));
    let mut run = run(problem, &u0, [1e-4; 2]);
    run.advance_to(0.25).unwrap();
    assert_near(run.state()[25], 2.0 + (500.0 * (angle.cos() - 1.0)).exp(), 2e-3);
    assert!((1..400).contains(&run.stats().difference_evaluations()), "{:?}", run.stats());
}

#[test]
fn terms_that_are_zero_at_the_start_are_found() {
    // Each species turns into the next if a far one is there, and all but the first begin at zero.
    let n = 200;
    let f = move |_, u: &[f64], f: &mut [f64]| {
        for i in 0..n - 1 {
            let flow = (1e2 + 1e7 * u[(7 * i + 50) % n]) * u[i];
            (f[i], f[i + 1]) = (f[i] - flow, f[i + 1] + flow);
        }
    };
    let u0: State = (0..n).map(|i| step(i == 0)).collect();
    let [found, dense] = [sparse(&u0, Sparse::new(), f), ode(n, f)].map(|problem| {
        let mut run = run(problem, &u0, [1e-4, 1e-9]);
        run.advance_to(30.0).unwrap();
        assert_near(run.state()[n - 1], 1.0, 1e-4);
        run.stats().steps()
    });
    assert!(2 * found < 3 * dense, "{found} steps for {dense}");
}

/// Stiff couplings that a branch switches on, long after the search.
fn switching(t: f64, u: &[f64], f: &mut [f64]) {
    let n = u.len();
    for i in 0..n {
        let late = if t > 1.0 { 1e4 * (u[(i + 17) % n] - u[i]) } else { 0.0 };
        f[i] = 1e3 * ring(u, i) + late - 1e4 * (u[(i + 5) % n] + u[i] - 4.0).max(0.0).powi(2);
    }
}

#[test]
fn entries_that_a_branch_brings_in_are_noticed() {
    solve(100, switching);
    let u0 = wanted(100, 0.0);
    let end =
        fixed(ExBdf3, sparse(&u0, Sparse::new(), forced(switching)), &u0, [0.01, 4.0]).unwrap();
    assert!(distance(&end, &wanted(100, 4.0)) < 1e-5);
}

#[test]
fn a_checkpoint_holds_the_pattern() {
    let u0 = wanted(100, 0.0);
    let problem = || sparse(&u0, Sparse::new(), forced(switching));
    let [mut whole, mut broken] = [(); 2].map(|()| run(problem(), &u0, [1e-5; 2]));
    let [mut even, mut halted] = [(); 2].map(|()| {
        Integrator::new(AnyScheme::new(ExBdf3), problem(), 0.0, u0.clone(), 0.03).unwrap()
    });
    while whole.time() < 3.0 {
        broken = resumed(&broken, problem());
        halted =
            Integrator::resume(AnyScheme::new(ExBdf3), problem(), halted.checkpoint()).unwrap();
        [whole.step(), broken.step(), even.step(), halted.step()]
            .into_iter()
            .for_each(Result::unwrap);
        assert!(
            whole.state() == broken.state() && even.state() == halted.state(),
            "{}",
            whole.time()
        );
    }
}

/// The last unknown steers the mean of the others, and the first is felt by all.
fn steered(_: f64, u: &[f64], f: &mut [f64]) {
    let (n, field) = (u.len() - 1, &u[..u.len() - 1]);
    (0..n).for_each(|i| f[i] = 1e4 * ring(field, i) + 1e3 * u[n] - u[0] * u[i]);
    f[n] = -1e4 * u[n] - 1e6 * field.iter().sum::<f64>() / n as f64;
}

#[test]
fn full_columns_and_a_stiff_full_row_cost_few_evaluations() {
    let stats = solve(3000, steered);
    assert!(stats.difference_evaluations() < 3000, "{stats:?}");
    let u0 = wanted(400, 0.0);
    let end = fixed(ExBdf3, sparse(&u0, Sparse::new(), forced(steered)), &u0, [0.02, 1.0]).unwrap();
    assert!(distance(&end, &wanted(400, 1.0)) < 1e-5);
}

/// Kuramoto and Sivashinsky's equation on a ring of length 22.
fn flame(_: f64, u: &[f64], f: &mut [f64]) {
    let (n, dx) = (u.len(), 22.0 / u.len() as f64);
    for i in 0..n {
        let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|k| u[(i + n + k - 2) % n]);
        f[i] = -(a - 4.0 * b + 6.0 * c - 4.0 * d + e) / dx.powi(4)
            - (b - 2.0 * c + d) / (dx * dx)
            - c * (d - b) / (2.0 * dx);
    }
}

#[test]
fn a_band_without_its_corners_says_so_early() {
    let u0 = wanted(256, 0.0);
    let function = || Box::new(|t, u: &State, f: &mut State| flame(t, u, f)) as Function;
    for width in [2, 9] {
        let band = || Banded::new(width, width);
        let newton = Newton::new(&u0, |t, _, v, f| flame(t, v, f)).finite_differences(band());
        for problem in [
            Box::new(Ode::new(&u0, function()).finite_differences(band())) as Problem,
            Box::new(newton),
            Box::new(Imex::new(
                Box::new(Ode::new(&u0, function()).finite_differences(band())) as Problem,
                |_, _, _| {},
            )),
        ] {
            let mut run = run(problem, &u0, [1e-6; 2]);
            let error = run.advance_to(1e3).unwrap_err();
            assert!(matches!(error, Error::NarrowBand { row: 0 | 1 | 254 | 255, .. }), "{error}");
            assert!(error.to_string().contains("periodic_band"));
            assert_steps(&run, 3100);
        }
    }
    let mut short =
        run(Ode::new(&u0, function()).finite_differences(Banded::new(2, 2)), &u0, [1e-6; 2]);
    short.advance_to(0.02).unwrap();
    assert!(
        2 * short.stats().jacobian_limited_steps() > short.stats().steps(),
        "{:?}",
        short.stats()
    );

    let mut whole = run(sparse(&u0, Sparse::periodic_band(2, 2), flame), &u0, [1e-6; 2]);
    whole.advance_to(10.0).unwrap();
    assert_steps(&whole, 400);
    assert_eq!(whole.stats().jacobian_limited_steps(), 0);
}

#[test]
fn a_pattern_outside_the_matrix_is_refused() {
    let u0 = wanted(40, 0.0);
    let error = fixed(ExBdf3, sparse(&u0, Sparse::with_pattern([(3, 40)]), flame), &u0, [0.1, 1.0])
        .unwrap_err();
    assert!(error.to_string().contains("(3, 40)"), "{error}");
}

/// A search that lifts the zeros to one size loses the small units in the rounding of the large.
#[test]
fn entries_that_the_search_lost_in_rounding_are_noticed() {
    let (n, unit) = (99, |i: usize| [1e-15, 1.0, 1e15][i % 3]);
    let f = move |_, w: &[f64], f: &mut [f64]| {
        let u: State = (0..n).map(|i| w[i] / unit(i)).collect();
        (0..n).for_each(|i| f[i] = unit(i) * (1e4 * ring(&u, i) + 100.0 * u[i] * (1.0 - u[i])));
    };
    let u0: State = (0..n).map(|i| unit(i) * step(i < 5)).collect();
    let [found, given] = [Sparse::new(), Sparse::periodic_band(1, 1)].map(|matrix| {
        let mut run = run(sparse(&u0, matrix, f), &u0, [1e-4, 1e-19])
            .with_limits(Limits::new().max_steps(3000))
            .unwrap();
        run.advance_to(0.3).unwrap();
        assert_near(run.state()[49], 1.0, 1e-3);
        run.stats().steps()
    });
    assert!(2 * found < 3 * given, "{found} steps for {given}");
}

#[test]
fn a_term_in_every_equation_of_a_large_system_is_refused_with_advice() {
    let u0 = wanted(10_000, 0.0);
    let f = |_, u: &[f64], f: &mut [f64]| f.fill(-u.iter().sum::<f64>());
    let error = fixed(ExBdf3, sparse(&u0, Sparse::new(), f), &u0, [0.1, 1.0]).unwrap_err();
    assert!(error.to_string().contains("preconditioning"), "{error}");
}
