//! The terms of a `Pde` that depend on gradients, against exact solutions.

use crate::models::*;
use crate::pde::{solved, total};
use simi::prelude::*;
use simi::problems::{Axis, End, Gradients, Grid, Implicit, Pde, Solver, Wall};
use std::array::from_fn;
use std::f64::consts::{PI, TAU};

fn slope<const D: usize>(f: impl Fn([f64; D]) -> f64, x: [f64; D], axis: usize) -> f64 {
    let moved = |step: f64| f(from_fn(|k| x[k] + step * f64::from(k == axis)));
    (moved(1e-4) - moved(-1e-4)) / 2e-4
}

/// With a tensor that is neither symmetric nor linear. The first axis is a radius with this `power`, and each axis has both kinds of wall.
fn manufactured<const D: usize>(axes: [Axis; D], power: i32) -> (Pde<'static, D, 1>, State) {
    let phase = |t: f64, x: [f64; D]| t + (0..D).map(|k| x[k] * [1.0, -1.5, 0.7][k]).sum::<f64>();
    let exact = move |t: f64, x: [f64; D]| 2.0 + phase(t, x).sin();
    let slopes = move |t: f64, x: [f64; D]| from_fn(|k| [1.0, -1.5, 0.7][k] * phase(t, x).cos());
    let square = |du: [f64; D]| du.iter().map(|slope| slope * slope).sum::<f64>();
    let g = move |x: [f64; D], u: f64, du: [f64; D]| -> [f64; D] {
        from_fn(|k| (u + 0.3 * square(du)) * du[k] + [0.6, 0.2, -0.3][k] * x[0] * du[(k + 1) % D])
    };
    let flux = move |t: f64, x: [f64; D]| g(x, exact(t, x), slopes(t, x));
    let c = move |u: f64, du: [f64; D]| u + 0.5 * du[0] * du[0];
    let rest = move |t: f64, x: [f64; D]| {
        let divergence: f64 =
            (0..D).map(|k| slope(|y| y[0].powi(power) * flux(t, y)[k], x, k)).sum();
        c(exact(t, x), slopes(t, x)) * phase(t, x).cos() - divergence / x[0].powi(power)
            + square(slopes(t, x))
    };
    let grid = Grid::new(axes).unwrap();
    let pde = Pde::new(&grid, move |x| [exact(0.0, x)])
        .gradient_capacity(move |_, _, [u], [du]| [c(u, du)])
        .divergence(move |_, x, [u], [du]| [g(x, u, du)])
        .source(move |_, _, _, [du]| [-square(du)])
        .reaction(move |t, x, _| [rest(t, x)])
        .walls(0, Wall::value(exact));
    let law =
        |axis: usize| Wall::flux(move |t, x, [u]| flux(t, x)[axis] + exact(t, x).powi(2) - u * u);
    (
        (0..D).fold(pde, |pde, axis| pde.wall(axis, End::Upper, 0, law(axis))),
        grid.sample(|x| exact(0.3, x)),
    )
}

#[track_caller]
fn assert_order_two<const D: usize>(n: usize, case: impl Fn(usize) -> (Pde<'static, D, 1>, State)) {
    let [coarse, fine] =
        [n, 2 * n].map(case).map(|(pde, exact)| distance(solved(&pde, 1e-6, 0.3).state(), &exact));
    assert!(fine < 5e-3 && coarse / fine > 3.3, "{coarse} {fine}");
}

fn cylinder(n: usize) -> (Pde<'static, 2, 1>, State) {
    manufactured(
        [
            Axis::cells(0.5..1.5, n).cylindrical().graded(2.0),
            Axis::cells(0.0..1.0, n + n / 4).refined_at(0.4, 2.0),
        ],
        1,
    )
}

#[test]
fn gradients_have_order_two_up_to_the_walls() {
    assert_order_two(16, |n| manufactured([Axis::cells(0.5..1.5, n).spherical().graded(0.5)], 2));
    assert_order_two(16, cylinder);
    assert_order_two(16, |n| (cylinder(n).0.gradients(Gradients::AtCorners), cylinder(n).1));
    assert_order_two(8, |n| {
        manufactured(
            [
                Axis::cells(0.5..1.2, n),
                Axis::cells(0.0..0.5, n).graded(1.5),
                Axis::cells(0.0..1.0, n),
            ],
            0,
        )
    });
}

#[test]
fn gradients_keep_the_order_of_a_fixed_step_with_any_solver() {
    let pde = cylinder(8).0;
    let (u0, wanted) = (pde.initial(), solved(&pde, 1e-10, 0.3).state().clone());
    check_split(&mut pde.build().unwrap(), 0.1, &u0, 0.1).unwrap();
    for solver in [Solver::Automatic, Solver::Direct, Solver::Multigrid] {
        let problem = || pde.clone().solver(solver).build().unwrap();
        // At longer steps the start resolves a layer in these data, which lowers the error.
        let [coarse, fine] = [0.005, 0.0025]
            .map(|dt| distance(&fixed(ExBdf3, problem(), &u0, [dt, 0.3]).unwrap(), &wanted));
        assert!(fine < 1e-6 && coarse / fine > 6.0, "{solver:?}: {coarse} {fine}");
    }
}

/// Barenblatt's solution of `u_t = ∇·(|∇u|² ∇u)`. With its coefficient lagged, these steps would be unstable.
#[test]
fn the_4_laplacian_takes_long_fixed_steps_and_keeps_its_mass() {
    let exact = |t: f64, [x, y]: [f64; 2]| {
        (1.0 - 0.25 * (x.hypot(y) / t.powf(0.125)).powf(4.0 / 3.0)).max(0.0).powf(1.5)
            / t.powf(0.25)
    };
    let grid = Grid::new([Axis::cells(-4.0..4.0, 64); 2]).unwrap();
    let pde = Pde::new(&grid, |x| [exact(1.0, x)])
        .divergence(|_, _, _, [[p, q]]| [[p, q].map(|slope| (p * p + q * q) * slope)]);
    let found = fixed(ExBdf3, pde.build().unwrap(), &pde.initial(), [0.1, 4.0]).unwrap();
    assert!(distance(&found, &grid.sample(|x| exact(5.0, x))) < 1e-2);
    assert_near(total(&grid, &found), total(&grid, &pde.initial()), 1e-12);
}

/// A wave along a torus decays by `k·Dk`, however stiff the conduction across it is.
#[test]
fn an_oblique_anisotropy_does_not_freeze_what_it_should_not_touch() {
    let grid = Grid::new([Axis::periodic(0.0..TAU, 32); 2]).unwrap();
    let tensor = Pde::new(&grid, |[x, y]| [(x - y).sin()])
        .divergence(|_, _, _, [[p, q]]| [[p + 1e7 * (p + q), q + 1e7 * (p + q)]])
        .gradients(Gradients::AtCorners);
    let steady = tensor
        .clone()
        .capacity(|_, _, _| [0.0])
        .reaction(|t, [x, y], [u]| [3.0 * (-2.0 * t).exp() * (x - y).sin() - u]);
    for pde in [tensor.clone().capacity(|_, _, _| [1.0]), tensor, steady] {
        let wanted = grid.sample(|[x, y]| (-1.0_f64).exp() * (x - y).sin());
        assert!(distance(solved(&pde, 1e-4, 0.5).state(), &wanted) < 7e-3);
    }
}

#[test]
fn an_oblique_tensor_between_closed_walls_settles_on_its_mean() {
    let grid =
        Grid::new([Axis::cells(0.0..1.0, 20), Axis::cells(0.0..2.0, 31).graded(3.0)]).unwrap();
    let pde = Pde::new(&grid, |[x, y]| [step(x + y < 0.8)])
        .divergence(|_, _, _, [[p, q]]| [[p + 100.0 * (p - 0.5 * q), q - 50.0 * (p - 0.5 * q)]]);
    let (run, mean) = (solved(&pde, 1e-4, 100.0), 0.5 * total(&grid, &pde.initial()));
    assert!(distance(run.state(), &[mean; 620]) < 1e-4);
    assert_steps(&run, 400);
}

/// Two fields, of which one is elliptic, as `pdepe` takes them.
#[test]
fn a_gradient_capacity_of_zero_makes_a_field_algebraic() {
    let grid = Grid::new([Axis::cells(0.0..PI, 100)]).unwrap();
    let pde = Pde::new(&grid, |[x]| [x.sin(), 0.0])
        .gradient_capacity(|_, _, _, _| [2.0, 0.0])
        .divergence(|_, _, _, [du, dv]| [du, dv])
        .source(|_, _, _, [[du], _]| [0.0, du])
        .walls(0, Wall::value(|_, _| 0.0))
        .walls(1, Wall::value(|t, [x]| (-0.5 * t).exp() * x.cos()));
    let wanted = [grid.sample(|[x]| x.sin()), grid.sample(|[x]| x.cos())].concat();
    assert!(
        distance(
            solved(&pde, 1e-6, 2.0).state(),
            &wanted.iter().map(|u| u / 1.0_f64.exp()).collect::<State>()
        ) < 2e-4
    );
}

#[test]
fn a_bad_term_with_gradients_is_named() {
    let pde = Pde::new(&Grid::new([Axis::cells(0.0..1.0, 20)]).unwrap(), |[x]| [x]);
    for (pde, name) in [
        (pde.clone().divergence(|_, _, _, [[p]]| [[(-p).sqrt()]]), "`divergence`"),
        (pde.clone().source(|_, _, _, [[p]]| [(0.5 - p).ln()]), "`source`"),
        (pde.clone().gradient_capacity(|_, _, _, [[p]]| [(0.5 - p).sqrt()]), "`gradient_capacity`"),
        (pde.divergence(|_, _, _, [[p]]| [[-p]]), "`divergence`"),
    ] {
        let outcome = fixed(ExBdf2, pde.build().unwrap(), &pde.initial(), [0.01, 0.1]);
        assert!(
            outcome.as_ref().is_err_and(|error| error.to_string().contains(name)),
            "{name}: {outcome:?}"
        );
    }
}

/// `u_t = k u_xx - u_xxxx`, hinged at both ends.
#[test]
fn a_term_of_lower_order_leaves_the_values_of_a_fourth_order_equation_in_force() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 100)]).unwrap();
    let beam = Pde::new(&grid, |[x]| [(PI * x).sin(), 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .reaction(|_, _, [_, w]| [0.0, -w])
        .walls(0, Wall::value(|_, _| 0.0))
        .walls(1, Wall::value(|_, _| 0.0));
    for (k, pde) in [
        (1.0, beam.clone().diffusion(|_, _, _| [[1.0, -1.0], [1.0, 0.0]])),
        (-9.0, beam.divergence(|_, _, _, [[du], [dw]]| [[-9.0 * du - dw], [du]])),
    ] {
        let wanted = grid.sample(|[x]| (PI * x).sin() * (-0.02 * (k * PI * PI + PI.powi(4))).exp());
        assert!(distance(&solved(&pde, 1e-6, 0.02).state()[..100], &wanted) < 3e-4);
    }
}

/// In the total variation flow a plateau falls by its perimeter over its width.
#[test]
fn a_flux_that_saturates_neither_crawls_nor_swings() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 100)]).unwrap();
    let hat = |[x]: [f64; 1]| step((x - 0.5).abs() < 0.25);
    let pde = Pde::new(&grid, |x| [hat(x)]).divergence(|_, _, _, [[p]]| [[p / p.hypot(1e-2)]]);
    check_split(&mut pde.build().unwrap(), 0.0, &grid.sample(|[x]| x * x), 0.1).unwrap();
    let run = solved(&pde, 1e-2, 0.05);
    assert!(distance(run.state(), &grid.sample(|x| 0.2 + 0.6 * hat(x))) < 2e-2);
    assert_steps(&run, 300);
    let settled = fixed(
        ExBdf2,
        pde.clone().implicit(Implicit::Lagged).build().unwrap(),
        &pde.initial(),
        [0.02, 2.0],
    );
    assert!(distance(&settled.unwrap(), &[0.5; 100]) < 1e-6);
}

#[test]
fn ice_leaves_through_a_wall_with_a_law_in_few_steps() {
    for (n, rate) in [(25, 1.0), (100, 10.0)] {
        let pde = Pde::new(&Grid::new([Axis::cells(0.0..1.0, n)]).unwrap(), |_| [1.0])
            .divergence(|_, _, [h], [[p]]| [[h.powi(5) * p.powi(3)]])
            .wall(0, End::Upper, 0, Wall::flux(move |_, _, [h]| -rate * h));
        assert_steps(&solved(&pde, 1e-5, 1.0), 1000);
    }
}
