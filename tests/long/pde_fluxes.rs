//! The fluxes of a `Pde`, between cells and through walls, against closed forms.

use crate::models::*;
use crate::pde::{solved, total};
use simi::check_split;
use simi::problems::{Advection, Axis, End, Grid, Pde, Wall};
use std::f64::consts::TAU;

fn ring(length: f64, n: usize) -> Grid<1> {
    Grid::new([Axis::periodic(0.0..length, n)]).unwrap()
}

fn cells(length: f64, n: usize) -> Grid<1> {
    Grid::new([Axis::cells(0.0..length, n)]).unwrap()
}

#[test]
fn a_wave_returns_after_its_period_however_its_equations_are_scaled() {
    let pulse = Pde::new(&ring(1.0, 100), |[x]| [(TAU * x).cos(), 0.0]);
    for s in [1.0, 1e-8, 1e8, -3.0] {
        let wave = pulse
            .clone()
            .capacity(move |_, _, _| [s, 1.0])
            .flux(move |_, _, [p, u]| [[s * u], [p]]);
        assert_near(solved(&wave, 1e-5, 1.0).state()[0], 1.0, 1e-3);
    }
    let (density, speed) = (1.2, 343.0);
    let sound = pulse
        .capacity(move |_, _, _| [1.0 / (density * speed * speed), density])
        .flux(|_, _, [p, u]| [[u], [p]]);
    assert_near(solved(&sound, 1e-7, 1.0 / speed).state()[0], 1.0, 1e-3);
}

#[test]
fn a_dispersive_wave_takes_long_steps() {
    let airy = Pde::new(&ring(TAU, 32), |[x]| [x.sin(), 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .flux(|_, _, [_, w]| [[w], [0.0]])
        .diffusion(|_, _, _| [[0.0, 0.0], [1.0, 0.0]])
        .reaction(|_, _, [_, w]| [0.0, -w]);
    let (run, h) = (solved(&airy, 1e-6, 1.0), TAU / 32.0);
    let frequency = h.sin() / h * (2.0 - 2.0 * h.cos()) / (h * h);
    assert_near(run.state()[0], frequency.sin(), 2e-5);
    assert_steps(&run, 40);
}

/// Ritter's solution has a depth of 4/9 at the dam.
#[test]
fn a_dam_breaks_onto_a_bed_that_is_drier_than_the_tolerance() {
    for (n, bed, tolerance) in
        [(40, 1e-6, 1e-3), (30, 1e-6, 3e-3), (64, 1e-8, 1e-3), (100, 1e-6, 1e-2)]
    {
        let dam = Pde::new(&cells(1.0, n), move |[x]| [if x < 0.5 { 1.0 } else { bed }, 0.0])
            .flux(|_, _, [h, q]| [[q], [q * q / h + 0.5 * h * h]])
            .walls(0, Wall::outflow())
            .walls(1, Wall::outflow());
        let run = solved(&dam, tolerance, 0.2);
        assert_near(0.5 * (run.state()[n / 2 - 1] + run.state()[n / 2]), 4.0 / 9.0, 0.05);
    }
}

#[test]
fn a_central_flux_keeps_the_diffusive_limit_of_jin_and_xin() {
    let relaxing = Pde::new(&ring(TAU, 64), |[x]| [x.cos(), x.sin()])
        .capacity(|_, _, _| [1.0, 1e-16])
        .flux(|_, _, [u, v]| [[v], [u]])
        .reaction(|_, _, [_, v]| [0.0, -v])
        .advection(Advection::Central);
    assert_near(solved(&relaxing, 1e-6, 1.0).state()[0], (-1.0_f64).exp(), 2e-3);
}

#[test]
fn a_fitted_flux_is_exact_for_a_steady_layer() {
    for (speed, axis) in
        [(20.0, Axis::cells(0.0..1.0, 5)), (-7.0, Axis::cells(0.0..1.0, 6).graded(3.0))]
    {
        let grid = Grid::new([axis]).unwrap();
        let exact = Pde::new(&grid, |[x]| [f64::exp_m1(speed * x) / f64::exp_m1(speed)]).initial();
        let drift = Pde::new(&grid, |_| [0.0])
            .diffusion(|_, _, _| [[0.1]])
            .flux(move |_, _, [u]| [[0.1 * speed * u]])
            .walls(0, Wall::value(|_, [x]| x))
            .advection(Advection::Fitted);
        assert!(distance(solved(&drift, 1e-8, 100.0).state(), &exact) < 1e-7);
    }
}

/// The resistances of the film, the layer and the rest add up to 2.
#[test]
fn a_robin_wall_feels_the_layer_beside_it() {
    let layered = Pde::new(&cells(1.0, 100), |_| [0.0])
        .diffusion(|_, [x], _| [[if x < 0.01 { 0.01 } else { 1.0 }]])
        .wall(0, End::Lower, 0, Wall::flux(|_, _, [c]| 100.0 * (1.0 - c)))
        .wall(0, End::Upper, 0, Wall::value(|_, _| 0.0));
    assert_near(solved(&layered, 1e-6, 50.0).state()[99] / 0.005, 0.5, 1e-5);
}

/// On the wall, `(1 - c) / 9 = 10⁶ c²`.
#[test]
fn a_stiff_law_on_a_wall_is_stable_on_a_coarse_grid() {
    let consumed = Pde::new(&cells(9.0, 9), |_| [0.0])
        .diffusion(|_, _, _| [[1.0]])
        .wall(0, End::Lower, 0, Wall::value(|_, _| 1.0))
        .wall(0, End::Upper, 0, Wall::flux(|_, _, [c]| -1e6 * c * c));
    let on_wall = (f64::sqrt(1.0 + 36e6) - 1.0) / 18e6;
    for tolerance in [1e-2, 1e-6] {
        assert_near(solved(&consumed, tolerance, 1e3).state()[4], 0.5 * (1.0 + on_wall), 1e-6);
    }
}

/// On the wall, `1 - c` is what the law takes out: a quadratic in `c`, or in its root.
#[test]
fn the_state_on_a_wall_stays_short_of_the_pole_or_the_edge_of_its_law() {
    let saturating: fn(f64) -> f64 = |c| -10.0 * c / (1e-3 + c);
    let laws = [
        (saturating, 0.5 * (f64::sqrt(9.001 * 9.001 + 4e-3) - 9.001)),
        (|c| -c.sqrt(), 0.5 * (3.0 - f64::sqrt(5.0))),
    ];
    for (law, on_wall) in laws {
        for (start, tolerance) in [(0.0, 1e-3), (1.0, 1e-3), (1.0, 1e-6)] {
            let consumed = Pde::new(&cells(1.0, 20), |_| [start])
                .diffusion(|_, _, _| [[1.0]])
                .wall(0, End::Lower, 0, Wall::value(|_, _| 1.0))
                .wall(0, End::Upper, 0, Wall::flux(move |_, _, [c]| law(c)));
            assert_near(
                solved(&consumed, tolerance, 20.0).state()[19],
                0.025 + 0.975 * on_wall,
                tolerance,
            );
        }
    }
}

/// The wall holds back half of what arrives, in a layer a hundredth as wide as a cell.
#[test]
fn a_layer_that_no_cell_resolves_is_stable_under_a_central_flux() {
    let held = Pde::new(&cells(1.0, 50), |_| [0.0])
        .diffusion(|_, _, _| [[2e-4]])
        .flux(|_, _, [u]| [[u]])
        .wall(0, End::Lower, 0, Wall::value(|_, _| 1.0))
        .wall(0, End::Upper, 0, Wall::flux(|_, _, [u]| -0.5 * u))
        .advection(Advection::Central);
    assert_near(solved(&held, 1e-6, 60.0).state()[49], 1.0, 1e-4);
}

#[test]
fn an_outlet_lets_out_and_never_in() {
    let grid = cells(1.0, 50);
    for (speed, level) in [(1.0, 1.0), (-1.0, 1.0), (1.0, -2.0)] {
        let carried = Pde::new(&grid, |_| [level])
            .flux(move |_, _, [u]| [[speed * u]])
            .walls(0, Wall::outlet());
        assert_near(total(&grid, solved(&carried, 1e-6, 0.25).state()), 0.75 * level, 1e-5);
    }
}

#[test]
fn an_overshoot_that_a_reaction_drives_on_is_an_error() {
    let drained =
        Pde::new(&cells(1.0, 10), |_| [1.0]).reaction(|_, _, [u]| [-0.1 - 1e-3 * u.sqrt()]);
    let error =
        run(drained.build().unwrap(), &drained.initial(), [1e-3; 2]).advance_to(10.8).unwrap_err();
    assert!(error.to_string().contains("field 0 has reached 0.0"), "{error}");
}

#[test]
fn a_capacity_that_depends_on_the_state_passes_the_check_of_the_split() {
    let pde = Pde::new(&ring(TAU, 12), |[x]| [1.0 + x.sin()])
        .capacity(|_, _, [u]| [1.0 + u * u])
        .diffusion(|_, _, [u]| [[2.0 + u]]);
    check_split(&mut pde.build().unwrap(), 0.0, &pde.initial(), 0.1).unwrap();
}
