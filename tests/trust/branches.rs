//! Constraints with two solutions, and the sign of the determinant that tells them apart.

use crate::mass::dae;
use crate::models::*;
use simi::prelude::*;
use simi::{Matrix, Sign};

/// A ligand is added at a steady rate to one unit of receptor. The unknowns are its total, and what is bound.
fn binding(constant: f64) -> Problem<'static> {
    dae(&[1.0, 0.0], move |_, u, f| {
        f.copy_from_slice(&[1.0, (u[0] - u[1]) * (1.0 - u[1]) - constant * u[1]])
    })
}

#[test]
fn a_tight_equilibrium_saturates() {
    for (constant, tolerance) in
        [1e-4, 1e-8, 1e-12].into_iter().flat_map(|k| [(k, 1e-2), (k, 1e-3), (k, 1e-8)])
    {
        let [mut whole, mut broken] =
            [(); 2].map(|()| run(binding(constant), &[0.0; 2], [tolerance; 2]));
        while whole.time() < 3.0 {
            broken = resumed(&broken, binding(constant));
            whole.step_towards(3.0).and(broken.step_towards(3.0)).unwrap();
            assert_eq!(whole.state(), broken.state());
        }
        let sum = 4.0 + constant;
        assert_near(whole.state()[1], 0.5 * (sum - (sum * sum - 12.0).sqrt()), tolerance);
        assert_steps(&whole, 200);
    }
}

/// Neither is a change of branch: an equation whose sign is turned round, and a mode that would grow if it were there.
#[test]
fn other_changes_of_the_sign_pass() {
    let turned = dae(&[1.0, 0.0], |_, u, f| {
        f.copy_from_slice(&[u[1], (u[0] - 2.0).signum() * (u[1] - u[0])])
    });
    let mut run = run(turned, &[1.0; 2], [1e-6; 2]);
    run.advance_to(1.0).unwrap();
    assert_near(run.state()[1], 1.0_f64.exp(), 5e-5);
    assert_steps(&run, 200);

    let dormant = dae(&[1.0, 0.0], |t, u, f| f.copy_from_slice(&[1e3 * u[0], u[1] - t.sin()]));
    let mut run = crate::models::run(dormant, &[0.0; 2], [1e-6; 2]);
    run.advance_to(10.0).unwrap();
    assert_steps(&run, 200);
}

/// `M - γA` is tridiagonal, with `-diagonal` and ones; its
/// eigenvalues are known. Turning an equation round turns the sign.
#[test]
fn every_matrix_knows_the_sign_of_its_determinant() {
    fn sign<M: Matrix<State>>(
        [mut mass, mut a]: [M; 2],
        n: usize,
        entries: &[(usize, usize, f64)],
        add: fn(&mut M, usize, usize, f64),
    ) -> Option<Sign> {
        let like = vec![0.0; n];
        mass.clear(&like).and(a.clear(&like)).unwrap();
        entries.iter().for_each(|&(i, j, x)| add(&mut a, i, j, -x));
        a.factorise_with_mass(&mass, 1.0, &like).unwrap();
        a.determinant_sign()
    }
    for (n, diagonal) in
        [2, 5, 6, 40, 41].into_iter().flat_map(|n| [2.5, -2.5, 1.3, 0.3, 1e-3].map(|d| (n, d)))
    {
        let eigenvalue =
            |k| 2.0 * (std::f64::consts::PI * k as f64 / (n + 1) as f64).cos() - diagonal;
        for turned in [None, Some(n / 2)] {
            let negative =
                (1..=n).filter(|&k| eigenvalue(k) < 0.0).count() + usize::from(turned.is_some());
            let exact = Some(if negative % 2 == 0 { Sign::Positive } else { Sign::Negative });
            let entries: Vec<_> = (0..n)
                .flat_map(|i: usize| (i.saturating_sub(1)..(i + 2).min(n)).map(move |j| (i, j)))
                .map(|(i, j)| {
                    (
                        i,
                        j,
                        if i == j { -diagonal } else { 1.0 }
                            * if turned == Some(i) { -1.0 } else { 1.0 },
                    )
                })
                .collect();
            let case = format!("{n}, {diagonal}, {turned:?}");
            for width in 1..4 {
                let bands = [(); 2].map(|()| Banded::new(width, width));
                assert_eq!(sign(bands, n, &entries, |a, i, j, x| a[(i, j)] += x), exact, "{case}");
            }
            // Tiny entries everywhere make a large matrix a full one.
            let mut full = entries.clone();
            full.extend((0..n * n).map(|k| (k / n, k % n, 1e-12)));
            assert_eq!(
                sign([Dense::new(), Dense::new()], n, &full, |a, i, j, x| a[(i, j)] += x),
                exact,
                "{case}"
            );
            // A sparse LU that exchanges rows does not tell.
            let sparse = sign([Sparse::new(), Sparse::new()], n, &entries, Sparse::add);
            assert!(sparse == exact || (sparse.is_none() && diagonal.abs() < 2.0), "{case}");
        }
    }
    // Equations that are paired with other unknowns than their own.
    for (entries, exact) in
        [([(0, 1), (1, 0), (2, 2)], Sign::Negative), ([(0, 1), (1, 2), (2, 0)], Sign::Positive)]
    {
        let (entries, blocks) =
            (entries.map(|(i, j)| (i, j, 3.0)), [(); 2].map(|()| Blocks::<f64, 3>::planar()));
        assert_eq!(sign(blocks, 3, &entries, |a, i, j, x| a[0][i][j] += x), Some(exact));
    }
}
