//! The factors of large matrices, on patterns and in units of every kind.

use crate::models::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi::num_complex::Complex64;
use simi::prelude::*;
use simi::{Matrix, Scalar};

type Entry<T> = (usize, usize, T);

/// Solves `(I - A) x = b` with a dense and a sparse matrix.
fn solve<T: Scalar<Real = f64>>(entries: &[Entry<T>], b: &Vec<T>) -> [Vec<T>; 2] {
    fn with<T: Scalar<Real = f64>, M: Matrix<Vec<T>>>(
        mut a: M,
        b: &Vec<T>,
        fill: impl Fn(&mut M),
    ) -> Vec<T> {
        let mut x = b.clone();
        // The second factorisation reuses what the first found.
        for gamma in [0.25, 1.0] {
            a.clear(b).unwrap();
            fill(&mut a);
            a.factorise(gamma, b).unwrap();
        }
        a.solve(&mut x).unwrap();
        x
    }
    [
        with(Dense::<T>::new(), b, |a| {
            entries.iter().for_each(|&(i, j, x)| a[(i, j)] = a[(i, j)] + x)
        }),
        with(Sparse::new(), b, |a| entries.iter().for_each(|&(i, j, x)| a.add(i, j, x))),
    ]
}

/// The largest error, each in its unit, of solving for a known `x`.
fn miss<T: Scalar<Real = f64>>(entries: &[Entry<T>], units: &[f64]) -> f64 {
    let x: Vec<T> =
        (0..).zip(units).map(|(i, unit)| T::from_real(unit * (2.0 + f64::from(i).sin()))).collect();
    let scaled: Vec<_> =
        entries.iter().map(|&(i, j, a)| (i, j, a * T::from_real(units[i] / units[j]))).collect();
    let mut b = x.clone();
    scaled.iter().for_each(|&(i, j, a)| b[i] = b[i] - a * x[j]);
    let errors = solve(&scaled, &b)
        .map(|found| (0..x.len()).map(|i| (found[i] - x[i]).abs() / units[i]).collect::<State>())
        .concat();
    distance(&errors, &vec![0.0; errors.len()])
}

#[test]
fn units_may_change_along_a_chain() {
    for [below, above] in [[20.0, 0.0], [1e3, 1e3], [0.0, 0.0]] {
        let links = (1..80).flat_map(|i| [(i, i - 1, below), (i - 1, i, above)]);
        let entries: Vec<_> = links
            .filter(|link| link.2 > 0.0)
            .chain((0..80).map(|i| (i, i, -below - above)))
            .collect();
        let halves = |unit| (0..80).map(|i| if i < 40 { 1.0 } else { unit }).collect();
        for units in
            [halves(1e23), halves(1e-20), (0..80).map(|i| 20.0_f64.powi(i)).collect::<State>()]
        {
            assert!(miss(&entries, &units) < 1e-11, "{below}, {above}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, cases: 60, ..Default::default() })]

    /// Decay that outweighs the coupling needs no exchanges of rows, and a skew coupling does.
    /// Whole numbers add up to an exactly symmetric matrix in any order.
    #[test]
    fn any_pattern_is_solved(
        exponents in prop::collection::vec(-20.0..23.0, 17..120),
        links in prop::collection::vec((0..1000_usize, 0..1000_usize, -1e3..1e3_f64), 0..500),
    ) {
        let (n, units) = (exponents.len(), exponents.iter().map(|&x| 10_f64.powf(x)).collect::<State>());
        let links = || links.iter().map(|&(i, j, a)| (i % n, j % n, a));
        let damped: Vec<_> = links().flat_map(|(i, j, a)| [(i, j, a), (i, i, -1.1 * a.abs())]).collect();
        let turned: Vec<_> = damped.iter().map(|&(i, j, a)| (i, j, Complex64::new(a, 0.3 * a))).collect();
        let skew: Vec<_> = links().flat_map(|(i, j, a)| [(i, j, a), (j, i, -a)]).collect();
        let spring = |(i, j, a): Entry<f64>| [(i, j, a.round()), (j, i, a.round()), (i, i, -a.round().abs()), (j, j, -a.round().abs())];
        let symmetric: Vec<_> = links().flat_map(spring).collect();
        let indefinite: Vec<_> = symmetric.iter().map(|&(i, j, a)| (i, j, Complex64::new(0.0, a))).collect();
        let misses = [miss(&symmetric, &vec![1.0; n]), miss(&indefinite, &vec![1.0; n]), miss(&damped, &units), miss(&turned, &units), miss(&skew, &vec![1.0; n])];
        prop_assert!(misses.iter().all(|&miss| miss < 1e-9), "{misses:?}");
    }
}

#[test]
fn a_complex_state_has_its_pattern_too() {
    // A plane wave of the Ginzburg-Landau equation, whose amplitude settles at a known size.
    let (n, angle) = (64, std::f64::consts::TAU / 64.0);
    let u0: Vec<_> = (0..n).map(|i| Complex64::from_polar(0.1, angle * i as f64)).collect();
    let problem = Ode::new(&u0, |_, u, f| {
        for i in 0..n {
            let spread = u[(i + 1) % n] - 2.0 * u[i] + u[(i + n - 1) % n];
            f[i] = 1e3 * spread + Complex64::new(1e3 * (1.0 - u[i].norm_sqr()), 1.0) * u[i];
        }
    });
    let problem = problem.finite_differences(Sparse::new());
    let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-7, 1e-7)).unwrap();
    run.advance_to(2.0).unwrap();
    let exact = Complex64::from_polar((2.0 * angle.cos() - 1.0).sqrt(), 2.0);
    assert!(
        (run.state()[0] - exact).norm() < 1e-5 && run.stats().steps() < 500,
        "{:?}",
        run.stats()
    );
}
