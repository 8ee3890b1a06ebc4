//! Solves that give up digits for speed, under a tolerance.

use crate::models::*;
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, ConvectionDiffusion, Grid, ReactionSystem};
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
