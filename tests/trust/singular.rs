//! Which matrices have an inverse.

use crate::models::*;
use simi::SolveError;
use simi::ndarray::{ArrayD, IxDyn};
use simi::prelude::*;

type Entries = Vec<(usize, usize, f64)>;

/// One implicit Euler step of length `dt` from `u0`, in each kind of matrix.
fn euler(entries: &Entries, u0: &[f64], dt: f64) -> [Result<State, simi::Error>; 3] {
    let linear = || Linear::homogeneous(&u0.to_vec());
    let band = entries.iter().map(|&(i, j, _)| i.abs_diff(j)).max().unwrap();
    let problems: [Problem; 3] = [
        Box::new(linear().constant_matrix(Dense::new(), |a| {
            entries.iter().for_each(|&(i, j, x)| a[(i, j)] += x)
        })),
        Box::new(linear().constant_matrix(Banded::new(band, band), |a| {
            entries.iter().for_each(|&(i, j, x)| a[(i, j)] += x)
        })),
        Box::new(linear().constant_matrix(Sparse::new(), |a| {
            entries.iter().for_each(|&(i, j, x)| a.add(i, j, x))
        })),
    ];
    problems.map(|problem| fixed(SiEuler, problem, u0, [dt, dt]))
}

fn assert_solves(entries: &Entries, u0: &[f64], dt: f64, exact: &[f64]) {
    for (kind, found) in euler(entries, u0, dt).into_iter().enumerate() {
        let ratios: State = found.unwrap().iter().zip(exact).map(|(u, exact)| u / exact).collect();
        assert!(distance(&ratios, &vec![1.0; exact.len()]) < 1e-11, "matrix {kind}: {ratios:?}");
    }
}

#[test]
fn large_couplings_do_not_make_a_matrix_singular() {
    assert_solves(&vec![(0, 0, -1.0), (1, 0, 6e23)], &[1.0, 0.0], 0.1, &[1.0 / 1.1, 6e22 / 1.1]);
    for n in [3, 30] {
        let chain = (1..n).map(|i| (i, i - 1, 1e9)).collect();
        let exact: State = (0..n).map(|i| 1e8_f64.powi(i as i32)).collect();
        let u0: State = (0..n).map(|i| step(i == 0)).collect();
        assert_solves(&chain, &u0, 0.1, &exact);
    }
}

/// The right-hand side is made from the solution. Each block needs an exchange of rows, and has an
/// entry that only its units make look like a pivot.
#[test]
fn pivots_are_chosen_whatever_the_units() {
    let block = [[1.0 - 1e-14, 2.0, 0.5], [3.0, -1.0, 0.0], [1e-15, 4.0, -2.0]];
    for (n, units) in [3, 24]
        .into_iter()
        .flat_map(|n| [[1.0; 3], [1e20, 1e-20, 1e23], [1e-20, 1.0, 1e23]].map(|units| (n, units)))
    {
        let places = (0..n).flat_map(|i| (0..3).map(move |j| (i, i / 3 * 3 + j)));
        let entries: Entries = places
            .map(|(i, j)| (i, j, block[i % 3][j % 3] * units[i % 3] / units[j % 3]))
            .collect();
        let exact: State = (0..n).map(|i| (2.0 + (i as f64).sin()) * units[i % 3]).collect();
        let mut u0 = exact.clone();
        entries.iter().for_each(|&(i, j, a)| u0[i] -= a * exact[j]);
        assert_solves(&entries, &u0, 1.0, &exact);
    }
}

/// `I - γA` is the Laplacian of a path, whose rows sum to zero.
#[test]
fn a_singular_matrix_is_refused_whatever_its_weights_and_units() {
    for (n, size, spread) in [5, 14, 200]
        .into_iter()
        .flat_map(|n| [(n, 1.0, 0.0), (n, 1e6, 0.0), (n, 1e3, 3.0), (n, 1e9, 1.0)])
    {
        for decades in [0.0, 20.0] {
            let unit = |i: usize| 10_f64.powf(decades * (2.3 * i as f64).sin());
            let mut entries: Entries = (0..n).map(|i| (i, i, 10.0)).collect();
            for i in 1..n {
                let weight = 10.0
                    * size
                    * (1.3 + (i as f64).sin())
                    * 10_f64.powf(spread * (0.7 * i as f64).cos());
                let ratio = unit(i) / unit(i - 1);
                entries.extend([(i, i, -weight), (i - 1, i - 1, -weight)]);
                entries.extend([(i, i - 1, weight * ratio), (i - 1, i, weight / ratio)]);
            }
            let u0: State = (0..n).map(|i| unit(i) * (1.0 + i as f64)).collect();
            for (kind, outcome) in euler(&entries, &u0, 0.1).into_iter().enumerate() {
                let error =
                    outcome.expect_err(&format!("matrix {kind}: {n}, {size}, {spread}, {decades}"));
                let cause = error.problem_error().and_then(ProblemError::downcast_ref);
                assert_eq!(cause, Some(&SolveError::Singular));
            }
        }
    }
}

#[test]
fn a_circulant_takes_any_array_whose_axes_follow_the_grid() {
    let fits = |axes: &[usize]| {
        let u = ArrayD::from_elem(IxDyn(axes), 1.0_f64);
        let problem = Linear::homogeneous(&u).constant_matrix(Circulant::new([3, 4]), |_| ());
        Integrator::new(SiEuler, problem, 0.0, u, 0.1).unwrap().step().is_ok()
    };
    assert!([&[2, 12][..], &[6, 4], &[2, 3, 4], &[24], &[2, 1, 12]].into_iter().all(fits));
    assert!(![&[12, 2][..], &[4, 3], &[4, 6], &[3, 4, 2]].into_iter().any(fits));
}

#[test]
fn gmres_does_not_take_a_lucky_residual_for_a_solution() {
    for n in [5, 20] {
        let u0 = vec![1.0; n];
        let ring = |_, _: &State, v: &State, out: &mut State| {
            (0..n).for_each(|i| {
                out[i] = 7.4 * v[i] + 1.3 * v[(i + 1) % n] + 1.3 * v[(i + n - 1) % n]
            });
        };
        let problem = Linear::homogeneous(&u0).matrix_free(Krylov::gmres(&u0), ring);
        let error = fixed(SiEuler, problem, &u0, [0.1, 0.1]).unwrap_err();
        assert!(error.to_string().contains("singular"), "{error}");
    }
}

/// Random bands with gaps, in units over 30 decades. A case counts if it is well conditioned in units of 1.
#[test]
fn a_solve_with_exchanged_rows_keeps_its_digits_in_any_units() {
    for seed in 0..1500_u64 {
        let mut bits = 7919 * seed + 1;
        let mut random = move || {
            bits = bits.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (bits >> 11) as f64 / 2_f64.powi(53)
        };
        let (n, size) = (3 + seed as usize % 40, 10_f64.powf(4.0 * random()));
        let places =
            (0..n).flat_map(|i| (i.saturating_sub(2)..(i + 3).min(n)).map(move |j| (i, j)));
        let entries: Entries = places
            .map(|(i, j)| (i, j, step(random() < 0.55) * size * (2.0 * random() - 1.0)))
            .collect();
        let worst = |units: State| {
            let entries: Entries =
                entries.iter().map(|&(i, j, a)| (i, j, a * units[i] / units[j])).collect();
            let exact: State = (0..n).map(|i| (2.0 + (i as f64).sin()) * units[i]).collect();
            let mut u0 = exact.clone();
            entries.iter().for_each(|&(i, j, a)| u0[i] -= a * exact[j]);
            let misses = euler(&entries, &u0, 1.0).map(|found| {
                let ratios: State =
                    found.ok()?.iter().zip(&exact).map(|(u, exact)| u / exact).collect();
                Some(distance(&ratios, &vec![1.0; n]))
            });
            misses.into_iter().fold(0.0, |worst, miss| miss.unwrap_or(1.0).max(worst))
        };
        if worst(vec![1.0; n]) < 1e-10 {
            let miss = worst((0..n).map(|_| 10_f64.powf(30.0 * random() - 15.0)).collect());
            assert!(miss < 1e-8, "{seed}: {miss}");
        }
    }
}
