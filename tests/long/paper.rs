//! The paper's three tests against values from an independent implementation.
//!
//! The ignored tests are the full-size runs, which take minutes: `cargo test --release --test long -- --ignored`.

use crate::manufactured::named;
use simi::ndarray::Array3;
use simi::prelude::*;
use simi::problems::{ConvectionDiffusion, GrayScott, ReactionDiffusion, Split};

/// The l1 error on 64², 128² and 256² from an exact history, with direct solves. Rounding is
/// amplified, so values under 1e-7 hold to a factor of 3.
const TEST_1: [(&str, [f64; 3]); 15] = [
    ("FE-CN2", [0.2383, 0.05771, 0.01437]),
    ("FE-MCN2", [0.2135, 0.05561, 0.0144]),
    ("FE-BDF2", [0.3579, 0.09251, 0.02395]),
    ("AB-BDF3", [0.006133, 0.0008825, 0.0001206]),
    ("AB-BDF4", [0.0001576, 9.956e-06, 6.685e-07]),
    ("AB-BDF5", [3.298e-05, 6.942e-07, 1.027e-08]),
    ("AB-BDF6", [3.028e-05, 7.313e-07, 1.321e-08]),
    ("SSP-BDF3", [0.005963, 0.0008482, 0.0001152]),
    ("SSP-BDF4", [0.0003026, 2e-05, 1.342e-06]),
    ("SSP2-BDF3", [0.009447, 0.001451, 0.0002049]),
    ("EX-BDF2", [0.7252, 0.2, 0.0534]),
    ("EX-BDF3", [0.01522, 0.002306, 0.000324]),
    ("EX-BDF4", [0.0003591, 2.716e-05, 1.954e-06]),
    ("EX-BDF5", [2.86e-05, 4.921e-07, 3.198e-09]),
    ("EX-BDF6", [3.038e-05, 7.336e-07, 1.327e-08]),
];

/// Scheme, steps, ε, and the errors in the maximum and the l1 norm, from an exact history.
const TEST_3: [(&str, usize, f64, f64, f64); 6] = [
    ("EX-BDF2", 20, 1e-08, 0.001558, 0.02689),
    ("EX-BDF3", 20, 1e-08, 0.0002484, 0.003591),
    ("EX-BDF4", 20, 1e-08, 4.607e-05, 0.0007852),
    ("EX-BDF5", 20, 1e-08, 9.664e-06, 0.0001954),
    ("SSP-BDF4", 80, 1e-08, 3.197e-06, 4.131e-05),
    ("SSP-BDF4", 20, 0.001, 0.0004912, 0.03032),
];

/// For each species the mean, the maximum and the values at [`PROBES`], by RK4 converged to 1e-12.
const GRAY_SCOTT_500: [[f64; 7]; 2] = [
    [
        0.936572822592,
        0.999999995615,
        0.973066292591,
        0.88350854628,
        0.48689675175,
        0.978117088298,
        0.995298999962,
    ],
    [
        0.018933115723,
        0.361224130786,
        1.5198729e-05,
        0.003690564237,
        0.202640433444,
        8.6527956e-05,
        2.224213e-06,
    ],
];
const GRAY_SCOTT_1500: [[f64; 7]; 2] = [
    [
        0.880095071733,
        0.999998433117,
        0.999689604295,
        0.998623614408,
        0.99403638283,
        0.681228376543,
        0.637944968619,
    ],
    [0.034251249851, 0.341510497002, 7.3e-11, 2.147e-08, 1.703069e-06, 0.053609192941, 0.071742519],
];
const PROBES: [(usize, usize); 5] = [(100, 100), (112, 112), (125, 90), (140, 140), (160, 100)];

fn largest(error: &Array3<f64>) -> f64 {
    crate::manufactured::worst(error.iter().map(|e| e.abs()))
}

fn test_1_matches(level: usize, schemes: impl Fn(&str) -> bool) {
    let test = ReactionDiffusion::new(64 << level).unwrap();
    for (name, errors) in TEST_1.into_iter().filter(|row| schemes(row.0)) {
        let levels = (0..named(name).steps()).map(|k| test.exact(k as f64 * test.dt())).collect();
        let mut exact = Integrator::from_history(
            named(name),
            test.problem(Split::Paper),
            0.0,
            levels,
            test.dt(),
        )
        .unwrap();
        let mut own = Integrator::new(
            named(name),
            test.problem(Split::Paper),
            0.0,
            test.initial(),
            test.dt(),
        )
        .unwrap();
        let [exact, own] = [&mut exact, &mut own]
            .map(|run| run.advance_to(2.0).map(|()| test.l1_error(2.0, run.state())).unwrap());
        let (ratio, allowed) =
            (exact / errors[level], if errors[level] > 1e-7 { 1.02 } else { 3.0 });
        assert!(ratio.max(1.0 / ratio) < allowed, "{name}: {exact:e}, not {:e}", errors[level]);
        assert!(
            own < 3.0 * exact.max(errors[level]),
            "{name} starts itself to {own:e}, against {exact:e}"
        );
    }
}

#[test]
fn test_1_matches_on_64_and_128() {
    test_1_matches(0, |_| true);
    test_1_matches(1, |name| ["SSP-BDF4", "AB-BDF5"].contains(&name));
}

#[test]
#[ignore = "full size; its twin is test_1_matches_on_64_and_128"]
fn test_1_matches_on_128_and_256() {
    test_1_matches(1, |_| true);
    test_1_matches(2, |_| true);
}

#[test]
fn test_1_runs_under_a_tolerance_with_both_splits() {
    let test = ReactionDiffusion::new(64).unwrap();
    for split in [Split::Paper, Split::Diffusion] {
        check_split(&mut test.problem(split), 0.3, &test.exact(0.3), 0.05).unwrap();
        let mut run =
            Adaptive::new(test.problem(split), 0.0, test.initial(), Tolerance::new(1e-8, 1e-8))
                .unwrap();
        run.advance_to(2.0).unwrap();
        assert!(largest(&(test.exact(2.0) - run.state())) < 1e-4, "{split:?}");
    }
}

fn gray_scott_miss(state: &Array3<f64>, wanted: &[[f64; 7]; 2]) -> f64 {
    let found = state.outer_iter().flat_map(|field| {
        [field.mean().unwrap(), field.fold(0.0, |max, u| u.max(max))]
            .into_iter()
            .chain(PROBES.map(|probe| field[probe]))
    });
    crate::manufactured::distance(&found.collect::<Vec<_>>(), wanted.as_flattened())
}

/// Ten times the paper's step, to a third of its time.
#[test]
fn gray_scott_matches_at_500() {
    let test = GrayScott::new(200).unwrap();
    let mut run =
        Integrator::new(SspBdf4, test.problem(Split::Paper), 0.0, test.initial(), 10.0 * test.dt())
            .unwrap();
    run.advance_to(500.0).unwrap();
    assert!(gray_scott_miss(run.state(), &GRAY_SCOTT_500) < 1e-8);
}

#[test]
#[ignore = "full size; its twin is gray_scott_matches_at_500"]
fn gray_scott_matches_at_1500() {
    let test = GrayScott::new(200).unwrap();
    let mut run =
        Integrator::new(SspBdf4, test.problem(Split::Paper), 0.0, test.initial(), test.dt())
            .unwrap();
    for (t, wanted) in [(500.0, GRAY_SCOTT_500), (1500.0, GRAY_SCOTT_1500)] {
        run.advance_to(t).unwrap();
        assert!(gray_scott_miss(run.state(), &wanted) < 1e-8);
    }
}

#[test]
fn gray_scott_runs_under_a_tolerance_with_both_splits() {
    let (test, tolerance) = (GrayScott::new(200).unwrap(), Tolerance::new(1e-8, 1e-8));
    let (mut t, mut u) = (0.0, test.initial());
    // The paper's explicit diffusion bounds the step, and the statistics say so. So it has the shorter stretch.
    for (split, end) in [(Split::Paper, 60.0), (Split::Diffusion, 500.0)] {
        let mut run = Adaptive::new(test.problem(split), t, u, tolerance).unwrap();
        run.advance_to(end).unwrap();
        assert_eq!(run.stats().split_limited_steps() > 0, split == Split::Paper);
        (t, u) = (end, run.state().clone());
    }
    assert!(gray_scott_miss(&u, &GRAY_SCOTT_500) < 1e-5);
}

#[test]
fn test_3_matches() {
    for (name, steps, epsilon, max, l1) in TEST_3 {
        let (test, dt) = (
            ConvectionDiffusion::new(201).unwrap().with_epsilon(epsilon).unwrap(),
            1.0 / steps as f64,
        );
        let levels = (0..named(name).steps()).map(|k| test.exact(k as f64 * dt)).collect();
        let mut run =
            Integrator::from_history(named(name), test.problem(), 0.0, levels, dt).unwrap();
        run.advance_to(1.0).unwrap();
        let error = test.exact(1.0) - run.state();
        let ratios = [largest(&error) / max, error.abs().sum() * test.grid().cell_volume() / l1];
        assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.05), "{name}: {ratios:?}");
    }
}

#[test]
fn test_3_starts_itself_and_runs_under_a_tolerance() {
    let test = ConvectionDiffusion::new(201).unwrap();
    let mut fixed =
        Integrator::new(ExBdf4, test.problem(), 0.0, test.initial(), test.dt()).unwrap();
    fixed.advance_to(1.0).unwrap();
    let error = largest(&(test.exact(1.0) - fixed.state()));
    assert!(error < 3.0 * TEST_3[2].3, "{error:e}");
    let mut adaptive =
        Adaptive::new(test.problem(), 0.0, test.initial(), Tolerance::new(1e-6, 1e-6)).unwrap();
    adaptive.advance_to(1.0).unwrap();
    assert!(largest(&(test.exact(1.0) - adaptive.state())) < 1e-4);
    // Iterative solves take their accuracy from the tolerance, here from ε.
    let per_solve = |stats: simi::Stats| stats.linear_iterations() / stats.solves();
    assert!(2 * per_solve(adaptive.stats()) < per_solve(fixed.stats()));
}

/// Collocation over a whole step of these grids turns the tails negative, and GMRES then fails.
#[test]
fn test_3_starts_itself_on_coarse_grids() {
    for nodes in [51, 101] {
        let test = ConvectionDiffusion::new(nodes).unwrap();
        let levels = (0..4).map(|k| test.exact(f64::from(k) * test.dt())).collect();
        let exact = Integrator::from_history(ExBdf4, test.problem(), 0.0, levels, test.dt());
        let own = Integrator::new(ExBdf4, test.problem(), 0.0, test.initial(), test.dt());
        let [exact, own] = [exact, own].map(|run| {
            let mut run = run.unwrap();
            run.advance_to(1.0).unwrap();
            largest(&(test.exact(1.0) - run.state()))
        });
        assert!(own < 3.0 * exact, "{nodes}: {own:e} against {exact:e}");
    }
}

#[test]
fn test_3_keeps_its_order_in_one_pass() {
    let test = ConvectionDiffusion::new(201).unwrap();
    crate::manufactured::assert_order("EX-BDF3", 3, 24, |steps| {
        let dt = 1.0 / steps as f64;
        let mut run =
            Integrator::new(ExBdf3, test.approximate_problem(), 0.0, test.initial(), dt).unwrap();
        run.advance_to(1.0).unwrap();
        assert_eq!(run.stats().linear_iterations(), run.stats().solves());
        largest(&(test.exact(1.0) - run.state()))
    });
}
