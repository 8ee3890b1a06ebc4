//! Operators so stiff that their rounding matters.

use crate::models::*;
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Grid, Stencil};
use std::f64::consts::{PI, TAU};

/// A chain of cells, each passing `rate(from, to)` of its content to its neighbours, in each kind of matrix.
fn chain(n: usize, rate: fn(usize, usize) -> f64) -> [Problem<'static>; 3] {
    let links = move || (1..n).flat_map(|i| [(i - 1, i), (i, i - 1)]);
    let entries = move || links().flat_map(move |(j, i)| [(i, j, rate(j, i)), (j, j, -rate(j, i))]);
    let linear = || Linear::homogeneous(&vec![0.0; n]);
    [
        Box::new(linear().constant_matrix(Banded::new(1, 1), move |a| {
            entries().for_each(|(i, j, x)| a[(i, j)] += x)
        })),
        Box::new(linear().constant_matrix(Dense::new(), move |a| {
            entries().for_each(|(i, j, x)| a[(i, j)] += x)
        })),
        Box::new(linear().constant_matrix(Sparse::new(), move |a| {
            entries().for_each(|(i, j, x)| a.add(i, j, x))
        })),
    ]
}

#[test]
fn a_closed_system_keeps_its_total() {
    let u0: State = (0..100).map(|i| 1.0 + step(i < 30)).collect();
    let rates: [fn(usize, usize) -> f64; 3] = [
        |_, _| 1e4,
        |i, j| 1e4 * (1.1 + ((i + j) as f64).sin()),
        // Only the columns of this one sum to zero.
        |i, j| 1e4 * (1.5 + (0.7 * i as f64 + 1.9 * j as f64).sin()),
    ];
    for (kind, problem) in rates.into_iter().flat_map(|rate| chain(100, rate)).enumerate() {
        let mut run = run(problem, &u0, [1e-3; 2]);
        run.advance_to(1e12).unwrap_or_else(|error| panic!("{kind}: {error}"));
        assert_near(run.state().iter().sum(), 130.0, 1e-7);
        assert_steps(&run, 300);
    }
}

/// The middle column sums to zero only up to its rounding.
#[test]
fn closed_kinetics_in_blocks_keep_their_totals() {
    let u0 = vec![1.0, 0.0, 0.0, 0.0, 0.0, 2.0];
    let problem = Linear::homogeneous(&u0).constant_matrix(Blocks::interleaved(), |blocks| {
        for (block, [a, b, c, d]) in
            blocks.iter_mut().zip([[1.1, 1e3 / 3.0, 0.7, 9.0], [7.0, 0.1, 1e4, 0.3]])
        {
            *block = [[-a, b, 0.0], [a, -(b + c), d], [0.0, c, -d]];
        }
    });
    let mut run = run(problem, &u0, [1e-3; 2]);
    run.advance_to(1e12).unwrap();
    assert_near(run.state()[..3].iter().sum(), 1.0, 1e-9);
    assert_near(run.state()[3..].iter().sum(), 2.0, 1e-9);
}

/// `u_t = -u_xxxx` between hinged ends, with its slowest mode and that mode's rate.
fn beam(cells: usize) -> (Problem<'static>, State, f64) {
    let (n, c) = (cells - 1, (1.001 * cells as f64).powi(4));
    let u0: State = (1..=n).map(|i| (PI * i as f64 / cells as f64).sin()).collect();
    let problem = Linear::homogeneous(&u0).constant_matrix(Banded::new(2, 2), move |a| {
        for (i, j) in
            (0..n).flat_map(|i| (i.saturating_sub(2)..(i + 3).min(n)).map(move |j| (i, j)))
        {
            let centre = if i == 0 || i == n - 1 { 5.0 } else { 6.0 };
            a[(i, j)] = -c * [centre, -4.0, 1.0][i.abs_diff(j)];
        }
    });
    (Box::new(problem), u0, 16.0 * c * (0.5 * PI / cells as f64).sin().powi(4))
}

#[test]
fn a_fourth_derivative_on_a_fine_grid_costs_neither_digits_nor_steps() {
    let decayed =
        |u0: &State, rate: f64| u0.iter().map(|u| u * (-0.01 * rate).exp()).collect::<State>();
    let (problem, u0, rate) = beam(4000);
    let miss = distance(&fixed(ExBdf4, problem, &u0, [1e-5, 0.01]).unwrap(), &decayed(&u0, rate));
    assert!(miss < 1e-11, "{miss:e}");

    // Rounding moves the count by a third from one grid to the next, so it is set beside that of a coarse one.
    let (problem, u0, _) = beam(20);
    let mut coarse = run(problem, &u0, [1e-8; 2]);
    coarse.advance_to(0.01).unwrap();

    let (mut problem, u0, rate) = beam(2000);
    check_split(&mut problem, 0.0, &u0, 1e-3).unwrap();
    let mut run = run(problem, &u0, [1e-8; 2]);
    run.advance_to(0.01).unwrap();
    assert!(distance(run.state(), &decayed(&u0, rate)) < 1e-6);
    assert_steps(&run, 2 * coarse.stats().steps());
}

/// `h_t = -(h³ h_xxx)_x` between walls, with its exact Jacobian.
fn thin_film(n: usize, initial: fn(f64) -> f64) -> Run<'static> {
    let u0: State = (0..n).map(|i| initial((i as f64 + 0.5) / n as f64)).collect();
    let c = (n as f64).powi(4);
    let cells = move |face: usize| [face.saturating_sub(2), face - 1, face, (face + 1).min(n - 1)];
    let parts = move |h: &State, face| {
        let [a, b, c, d] = cells(face).map(|i| h[i]);
        (0.5 * (b + c), d - 3.0 * c + 3.0 * b - a)
    };
    let problem = Ode::new(&u0, move |_, h, f| {
        for face in 1..n {
            let (mean, third) = parts(h, face);
            f[face - 1] -= c * mean.powi(3) * third;
            f[face] += c * mean.powi(3) * third;
        }
    })
    .jacobian(Banded::new(2, 2), move |_, h, a| {
        for face in 1..n {
            let (mean, third) = parts(h, face);
            let (mobility, drift) = (mean.powi(3), 1.5 * mean * mean * third);
            for (j, slope) in cells(face).into_iter().zip([
                -mobility,
                3.0 * mobility + drift,
                drift - 3.0 * mobility,
                mobility,
            ]) {
                a[(face - 1, j)] -= c * slope;
                a[(face, j)] += c * slope;
            }
        }
    });
    run(problem, &u0, [1e-6; 2])
}

#[test]
fn the_steps_of_a_thin_film_do_not_grow_with_the_grid() {
    let wave: fn(f64) -> f64 = |x| 1.0 + 0.6 * (TAU * x).cos();
    let drop: fn(f64) -> f64 = |x| 0.1 + (-100.0 * (x - 0.5) * (x - 0.5)).exp();
    for (initial, end) in [(wave, 2e-3), (drop, 6e-4)] {
        let [coarse, fine] = [512, 8192].map(|n| {
            let mut run = thin_film(n, initial);
            let mean = |run: &Run| run.state().iter().sum::<f64>() / n as f64;
            let before = mean(&run);
            run.advance_to(end).unwrap();
            assert_near(mean(&run), before, 1e-6);
            assert_eq!(run.stats().split_limited_steps(), 0);
            (run.stats().steps(), run.state()[0])
        });
        assert!(2 * fine.0 < 3 * coarse.0, "{coarse:?} {fine:?}");
        assert_near(fine.1, coarse.1, 1e-4);
    }
}

#[test]
fn weights_that_sum_to_zero_but_for_rounding_keep_a_constant() {
    const N: usize = 1024;
    let grid = Grid::new([Axis::periodic(0.0..0.9, N)]).unwrap();
    let stencil = Stencil::laplacian(&grid, Accuracy::Sixth, 1.0).unwrap();
    let u0 = vec![1.0_f32; N];
    let entries = || {
        (0..N).flat_map(|i| {
            stencil.entries::<f32>().map(move |([k], w)| (i, (i + N).wrapping_add_signed(k) % N, w))
        })
    };
    let linear = || Linear::homogeneous(&u0);
    let problems: [Box<dyn LinearSplit<State = Vec<f32>>>; 2] = [
        Box::new(linear().constant_matrix(Circulant::new([N]), |a| a.add(0, stencil.entries()))),
        Box::new(
            linear()
                .constant_matrix(Sparse::new(), |a| entries().for_each(|(i, j, w)| a.add(i, j, w))),
        ),
    ];
    for problem in problems {
        let mut run = Integrator::new(FeBdf2, problem, 0.0, u0.clone(), 0.01).unwrap();
        run.advance_to(1.0).unwrap();
        assert!(run.state().iter().all(|u| (u - 1.0).abs() < 1e-5), "{}", run.state()[0]);
    }
}

/// The large entries cancel, but are no rounding of the decay on the diagonal.
#[test]
fn a_diagonal_entry_is_not_lost_beside_entries_in_other_units() {
    let u0 = vec![1.0; 3];
    let problem = Linear::homogeneous(&u0)
        .constant_matrix(Dense::new(), |a| a.set_rows([[-1.0, 1e20, -1e20], [0.0; 3], [0.0; 3]]));
    assert_near(fixed(ExBdf4, problem, &u0, [0.01, 1.0]).unwrap()[0], (-1.0_f64).exp(), 1e-8);
}

#[test]
fn no_stiffness_is_too_great() {
    for k in [1e12_f64, 1e18, 1e30, 1e60] {
        let u0 = vec![0.0_f64];
        let linear = || {
            Linear::new(&u0, |t, _, out| out[0] = k * t.cos())
                .constant_matrix(Dense::new(), |a| a[(0, 0)] = -k)
        };
        // This predictor reads the slope, and so predicts about `k`.
        assert_near(fixed(FeBdf2, linear(), &u0, [0.1, 3.0]).unwrap()[0], 3.0_f64.cos(), 1e-7);
        let newton = Newton::new(&u0, |t, _, v, h| h[0] = k * (t.cos() - v[0]));
        let exact = scalar(|t, u| k * (t.cos() - u));
        for (kind, problem) in
            [Box::new(linear()) as Problem, exact, Box::new(newton)].into_iter().enumerate()
        {
            let mut run = run(problem, &[1.0], [1e-6; 2]);
            run.advance_to(10.0).unwrap_or_else(|error| panic!("{k}, {kind}: {error}"));
            assert_near(run.state()[0], 10.0_f64.cos(), 1e-6);
            assert_steps(&run, 400);
            assert_eq!(run.stats().split_limited_steps(), 0, "{k}, {kind}");
        }
    }
}

#[test]
fn differences_keep_the_total_through_a_stiff_transient_with_a_fixed_step() {
    let rod = |_, u: &State, f: &mut State| {
        for i in 1..100 {
            let flux = if i < 50 { 1e4 } else { 1e12 } * (u[i] - u[i - 1]);
            (f[i - 1], f[i]) = (f[i - 1] + flux, f[i] - flux);
        }
    };
    let u0: State = (0..100).map(|i| 1.0 + (0.05 * f64::from(i)).cos()).collect();
    let problem = Ode::new(&u0, rod).finite_differences(Banded::new(1, 1));
    let mut cubic = ode(1, |_, u, f| f[0] = -1e6 * u[0].powi(3));
    check_split(&mut cubic, 0.0, &vec![1.0], 0.1).unwrap();
    let u = fixed(ExBdf3, problem, &u0, [2e-3, 0.2]).unwrap();
    assert_near(u.iter().sum::<f64>() / u0.iter().sum::<f64>(), 1.0, 1e-6);
}

/// The cells shrink towards a wall whose temperature ends up moving by single rounding errors.
#[test]
fn a_graded_grid_comes_to_rest() {
    let widths: State = (0..100).map(|i| 0.2 * 0.8_f64.powi(i)).collect();
    let (u0, wall) = (vec![0.0; 100], 2.0 / widths[99].powi(2));
    for tolerance in [1e-8, 1e-10] {
        let source = Linear::new(&u0, |t: f64, _, k| k[99] = wall * (1.0 - (-5.0 * t).exp()));
        let problem = source.constant_matrix(Banded::new(1, 1), |a| {
            a[(99, 99)] -= wall;
            for (i, j) in (1..100).flat_map(|i| [(i, i - 1), (i - 1, i)]) {
                a[(i, j)] = 2.0 / (widths[i] + widths[j]) / widths[i];
                a[(i, i)] -= a[(i, j)];
            }
        });
        let mut run = run(problem, &u0, [tolerance; 2]);
        run.set_limits(Limits::new().max_steps(1000)).and(run.advance_to(20.0)).unwrap();
        assert!(distance(run.state(), &[1.0; 100]) < 10.0 * tolerance);
    }
}

/// Neighbours differ in their last bits, which a sum of two of them would lose.
#[test]
fn a_second_difference_beside_a_large_offset_is_exact() {
    use simi::problems::{Accuracy, Axis, Grid, Stencil};
    let grid = Grid::new([Axis::periodic(0.0..64.0, 64)]).unwrap();
    let bits = |i: usize| ((i % 64).pow(2) % 7) as f64 * 0.5_f64.powi(36);
    let (field, mut out): (State, _) = ((0..64).map(|i| 1e5 + bits(i)).collect(), vec![0.0; 64]);
    Stencil::laplacian(&grid, Accuracy::Second, 1.0).unwrap().apply(&field, &mut out).unwrap();
    let exact: State = (0..64).map(|i| bits(i + 63) - 2.0 * bits(i) + bits(i + 1)).collect();
    assert_eq!(out, exact);
}

/// Near rest, the slow terms of the second equation are lost in the rounding of its fast ones.
#[test]
fn rounding_in_a_conserved_direction_does_not_hold_a_run_at_rest() {
    for rtol in [1e-6, 1e-8, 1e-10] {
        let u0 = vec![1.0, 0.0, 0.0];
        let problem = Ode::new(&u0, |_, u: &State, f: &mut State| {
            f[0] = -1.1 * u[0] + 1.3 * u[1];
            f[1] = 1.1 * u[0] - 1.3 * u[1] - 3e5 * u[1] + 7e5 * u[2];
            f[2] = 3e5 * u[1] - 7e5 * u[2];
        })
        .jacobian(Dense::new(), |_, _, j| {
            j.set_rows([[-1.1, 1.3, 0.0], [1.1, -1.3 - 3e5, 7e5], [0.0, 3e5, -7e5]])
        });
        let mut run = run(problem, &u0, [rtol, 1e-4 * rtol]);
        run.advance_to(1e10).unwrap();
        assert_near(run.state()[0], 1.0 / (1.0 + 1.1 / 1.3 * (1.0 + 3.0 / 7.0)), 20.0 * rtol);
        assert_steps(&run, 1300);
    }
}
