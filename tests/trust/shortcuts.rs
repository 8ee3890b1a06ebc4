//! The faster ways that a solve or a stencil takes where it can.

use crate::models::*;
use simi::Matrix;
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, ConvectionDiffusion, Grid, ReactionSystem, Stencil};
use std::f64::consts::TAU;

/// One species diffuses and turns into the other, which diffuses alike. So their sum is a mode that decays at the
/// rate of the stencil.
#[test]
fn a_transform_in_single_precision_keeps_the_tolerance_and_the_total_in_any_unit() {
    const N: usize = 48;
    let grid = Grid::new([Axis::periodic(0.0..TAU, N); 2]).unwrap();
    let rate = 2.0 * (2.0 * (0.5 * TAU / N as f64).sin() * N as f64 / TAU).powi(2);
    for (unit, tolerance) in [(1.0, 1e-3), (1e-60, 1e-6), (1e60, 1e-11)] {
        let sum = |t: f64| {
            grid.sample(|[x, y]| unit * (2.0 + (-rate * t).exp() * (x + 0.3).sin() * y.cos()))
        };
        let reaction =
            move |_, _, [u, _]: [f64; 2]| ([0.0; 2], [[-u / unit, 0.0], [u / unit, 0.0]]);
        let system = ReactionSystem::new(&grid, Accuracy::Second, [1.0; 2], reaction).unwrap();
        let u0 = [sum(0.0), vec![0.0; N * N]].concat();
        let mut run = run(system.implicit_diffusion().unwrap(), &u0, [tolerance, unit * tolerance]);
        run.advance_to(1.0).unwrap();
        let (first, second) = run.state().split_at(N * N);
        let found: State = first.iter().zip(second).map(|(a, b)| a + b).collect();
        assert!(distance(&found, &sum(1.0)) < 20.0 * unit * tolerance, "{tolerance:e}");
        assert_near(found.iter().sum::<f64>() / (N * N) as f64 / unit, 2.0, 5e-14);
    }
}

/// The bound is that of the differences on the paper's grid, 4e-6, and a hundred tolerances at the peak: the
/// norm is a mean over a domain that is mostly empty.
#[test]
fn one_pass_of_a_preconditioner_serves_a_scheme_of_order_three() {
    let test = ConvectionDiffusion::new(201).unwrap();
    for tolerance in [1e-4, 1e-7] {
        let (problem, within) = (test.factored_problem(), Tolerance::new(tolerance, tolerance));
        let mut run = Adaptive::with_scheme(ExBdf3, problem, 0.0, test.initial(), within).unwrap();
        run.advance_to(1.0).unwrap();
        assert!(
            distance(&run.state().elements(), &test.exact(1.0).elements())
                < 4e-6 + 100.0 * tolerance
        );
        assert_steps(&run, 120);
    }
}

/// A wave is an eigenvector of any periodic stencil, with the eigenvalue that its weights give.
#[test]
fn a_laplacian_on_a_torus_is_the_same_whole_in_pieces_and_in_slabs() {
    fn check<const D: usize>(shape: [usize; D]) {
        let grid = Grid::new(shape.map(|n| Axis::periodic(0.0..n as f64, n))).unwrap();
        let turns: [f64; D] = std::array::from_fn(|k| TAU * (k + 1) as f64 / shape[k] as f64);
        let field = grid.sample(|x| (0..D).map(|k| turns[k] * x[k]).sum::<f64>().sin());
        let weights: [&[f64]; 3] = [&[1.0], &[4.0 / 3.0, -1.0 / 12.0], &[1.5, -0.15, 1.0 / 90.0]];
        for (accuracy, weights) in
            [Accuracy::Second, Accuracy::Fourth, Accuracy::Sixth].into_iter().zip(weights)
        {
            let shell =
                |r: usize| turns.iter().map(move |a| 2.0 * (a * (r + 1) as f64).cos() - 2.0);
            let rate: f64 = (0..weights.len()).map(|r| weights[r] * shell(r).sum::<f64>()).sum();
            let stencil = Stencil::laplacian(&grid, accuracy, 1.0).unwrap();
            let [mut whole, mut pieces] = [(); 2].map(|()| vec![f64::NAN; field.len()]);
            stencil.apply(&field, &mut whole).unwrap();
            assert!(whole.iter().zip(&field).all(|(out, u)| (out - rate * u).abs() < 1e-13));
            for len in [1, 5, 37] {
                pieces.fill(f64::NAN);
                for (k, piece) in pieces.chunks_mut(len).enumerate() {
                    stencil.apply_at(&field, len * k, piece).unwrap();
                }
                assert_eq!(pieces, whole);
            }
            let plane = field.len() / shape[0];
            let (own, halo) = (3 * plane, weights.len() * plane);
            let halo = [&field[field.len() - halo..], &field[own..][..halo]];
            stencil.apply_slab(&field[..own], halo, 0..3, &mut pieces[..own]).unwrap();
            assert_eq!(pieces, whole);
            stencil.apply(&vec![0.1; field.len()], &mut whole).unwrap();
            assert!(whole.iter().all(|&out| out == 0.0));
        }
    }
    check([7, 22]);
    check([6, 6]);
    check([8, 7, 9]);
}

/// Narrow bands are eliminated from both ends, so every way in which those can meet is tried.
#[test]
fn a_narrow_band_of_any_size_is_solved() {
    for (n, side) in (1_usize..=12).flat_map(|n| [(n, 1), (n, 2)]) {
        let places =
            (0..n).flat_map(|i| (i.saturating_sub(side)..n.min(i + side + 1)).map(move |j| (i, j)));
        let entry =
            |(i, j): (usize, usize)| ((3 * i + 7 * j) as f64).sin() - 3.0 * f64::from(i == j);
        let (x, mut matrix) = (wanted(n, 0.3), Banded::new(side, side));
        let mut b = x.clone();
        Matrix::<State>::clear(&mut matrix, &x).unwrap();
        for (i, j) in places {
            matrix[(i, j)] = entry((i, j));
            b[i] -= 0.7 * entry((i, j)) * x[j];
        }
        matrix.factorise(0.7, &x).and_then(|()| matrix.solve(&mut b)).unwrap();
        assert!(distance(&b, &x) < 1e-14, "{n} rows, {side} on each side");
    }
}

/// `u = o + e⁻ᵗ` once the wave is gone. The stencil's rounding grows with the stiffness and the offset, and
/// must not reach the mean, which no diffusion damps.
#[test]
fn a_grid_large_enough_for_single_precision_takes_no_more_steps() {
    for (diffusivity, offset, atol) in [(1e8, 0.0, 1e-8), (1e11, 0.0, 1e-4), (1e3, 1e5, 1e-6)] {
        let [few, many] = [1020, 4096].map(|n| {
            let grid = Grid::new([Axis::periodic(0.0..1.0, n)]).unwrap();
            let u0 = grid.sample(|[x]| offset + 1.0 + 0.5 * (TAU * x).cos()).to_vec();
            let system =
                ReactionSystem::new(&grid, Accuracy::Second, [diffusivity], move |_, _, _| {
                    ([offset], [[-1.0]])
                });
            let mut run = run(system.unwrap().implicit_diffusion().unwrap(), &u0, [0.0, atol]);
            run.advance_to(1.0).unwrap();
            assert!(
                run.state().iter().all(|u| (u - offset - (-1.0_f64).exp()).abs() < 10.0 * atol)
            );
            run.stats().steps()
        });
        assert!(many < 2 * few, "{many} steps against {few} at {diffusivity:e}");
    }
}

/// The product goes by strips of rows and by diagonals. Entries are small integers, so that sums are exact.
#[test]
fn a_band_of_any_shape_is_multiplied() {
    for (n, [lower, upper]) in [1_usize, 2, 5, 63, 64, 65, 131]
        .into_iter()
        .flat_map(|n| [[0, 0], [1, 1], [0, 3], [4, 1], [70, 2]].map(|band| (n, band)))
    {
        let x: State = (0..n).map(|j| (j * j % 11) as f64 - 4.0).collect();
        let (mut matrix, mut out, mut exact) =
            (Banded::new(lower, upper), vec![1.0; n], vec![1.0; n]);
        Matrix::<State>::clear(&mut matrix, &x).unwrap();
        for (i, j) in (0..n)
            .flat_map(|i| (i.saturating_sub(lower)..n.min(i + upper + 1)).map(move |j| (i, j)))
        {
            matrix[(i, j)] = ((3 * i + 7 * j) % 13) as f64 - 6.0;
            exact[i] += matrix[(i, j)] * x[j];
        }
        matrix.multiply_add(&x, &mut out).unwrap();
        assert_eq!(out, exact, "{n} rows, {lower} below and {upper} above");
    }
}
