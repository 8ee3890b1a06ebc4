//! The solvers of a `Pde`, and the means of its fields.

use crate::models::*;
use crate::pde::solved;
use simi::Stats;
use simi::prelude::*;
use simi::problems::{Axis, Grid, Pde, Solver};
use std::f64::consts::{PI, TAU};

fn square(n: usize) -> Grid<2> {
    Grid::new([Axis::cells(0.0..1.0, n), Axis::periodic(0.0..1.0, n + 3)]).unwrap()
}

fn separation(unit: f64) -> Pde<'static, 2, 2> {
    Pde::new(&square(32), move |[x, y]| [0.1 + 0.3 * (3.0 * PI * x).cos() * (TAU * y).sin(), unit])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(move |_, _, [c, _]| [[0.0, (1.0 - 0.8 * c * c) / unit], [2e-3, 0.0]])
        .reaction(move |_, _, [c, mu]| [0.0, mu / unit + c - c * c * c])
}

/// It agrees with the sparse LU, with a tolerance and without, and a checkpoint at every step changes no bit.
#[track_caller]
fn assert_sound<const N: usize>(pde: Pde<'static, 2, N>, end: f64) -> Stats {
    let (direct, unbroken) = (pde.clone().solver(Solver::Direct), solved(&pde, 1e-4, end));
    assert!(distance(unbroken.state(), solved(&direct, 1e-6, end).state()) < 3e-3);
    let [a, b] = [&pde, &direct].map(|pde| {
        fixed(ExBdf2, pde.build().unwrap(), &pde.initial(), [0.002 * end, 0.02 * end]).unwrap()
    });
    assert!(distance(&a, &b) < 1e-9);

    let [mut whole, mut broken] =
        [(); 2].map(|()| run(pde.build().unwrap(), &pde.initial(), [1e-4; 2]));
    while whole.time() < end {
        broken = Adaptive::resume(pde.build().unwrap() as Problem, broken.checkpoint()).unwrap();
        whole.step().and(broken.step()).unwrap();
        assert!(whole.state() == broken.state(), "at {}", whole.time());
    }
    unbroken.stats()
}

#[test]
fn each_preconditioner_solves_and_resumes() {
    let start = |[x, y]: [f64; 2]| [1.0 + x * x * (TAU * y).sin()];
    let mild = Pde::new(&square(30), start)
        .diffusion(|_, _, [u]| [[1e-3 * u]])
        .reaction(|t, _, [u]| [50.0 * (1.0 + t.sin() - u * u)]);
    assert_sound(mild, 3.0);
    // The transform is exact here.
    let constant = assert_sound(Pde::new(&square(70), start).diffusion(|_, _, _| [[1.0]]), 0.3);
    assert!(constant.matrix_fills() < constant.steps() / 2, "{constant:?}");
    assert_sound(
        Pde::new(&square(50), start).diffusion(|_, [x, _], [u]| [[u * (8.0 * x).exp()]]),
        0.01,
    );
    // Multigrid fails here.
    assert_sound(
        Pde::new(&square(40), start)
            .diffusion(|_, [x, y], _| [[1e6_f64.powf((4321.0 * x * y + 987.0 * x).sin())]]),
        1.0,
    );
    let eliminated = assert_sound(separation(1.0), 0.02);
    assert!(eliminated.linear_iterations() < 5 * eliminated.solves(), "{eliminated:?}");
}

#[test]
fn the_unit_of_an_eliminated_field_changes_nothing() {
    let [plain, scaled] = [1.0, 1e12].map(|unit| {
        let pde = separation(unit);
        let atol: State = (0..2240).map(|k| if k < 1120 { 1e-5 } else { 1e-5 * unit }).collect();
        let mut run = Adaptive::new(
            pde.build().unwrap() as Problem,
            0.0,
            pde.initial(),
            Tolerance::per_component(1e-5, atol),
        )
        .unwrap();
        run.advance_to(0.02).map(|()| run).unwrap()
    });
    assert!(distance(&plain.state()[..1120], &scaled.state()[..1120]) < 1e-4);
    assert_steps(&scaled, plain.stats().steps() + 10);
}

/// `u_t = φ_xx` and `-Δφ = u`, so a wave decays at the rate 1 about a mean that neutralises nothing.
fn plasma<const D: usize>(grid: &Grid<D>) -> Pde<'static, D, 2> {
    Pde::new(grid, |x| [3.0 + x[0].sin(), 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, _| [[0.0, 1.0], [0.0, 1.0]])
        .reaction(|_, _, [u, _]| [0.0, u])
}

fn assert_mean_is_kept<const D: usize>(grid: Grid<D>) {
    let mut run = Adaptive::new(
        plasma(&grid).build().unwrap() as Problem,
        0.0,
        plasma(&grid).initial(),
        Tolerance::new(1e-6, 1e-6),
    );
    let message = run
        .as_mut()
        .map_err(|error| error.clone())
        .and_then(|run| run.advance_to(1.0))
        .unwrap_err()
        .to_string();
    assert!(message.contains("`Pde::mean`"), "{message}");

    let pde = plasma(&grid).mean(1, 5.0);
    let wanted = [3.0, 5.0].map(|mean| grid.sample(|x| mean + x[0].sin() / 1.0_f64.exp())).concat();
    assert!(distance(solved(&pde, 1e-6, 1.0).state(), &wanted) < 1e-3);
    assert!(
        distance(
            &fixed(ExBdf3, pde.build().unwrap(), &pde.initial(), [0.02, 1.0]).unwrap(),
            &wanted
        ) < 1e-3
    );
}

#[test]
fn a_periodic_poisson_field_takes_a_mean() {
    let ring = Axis::periodic(0.0..TAU, 48);
    assert_mean_is_kept(Grid::new([ring]).unwrap());
    assert_mean_is_kept(Grid::new([ring, Axis::cells(0.0..1.0, 9).graded(2.0)]).unwrap());

    let pde = plasma(&Grid::new([ring]).unwrap());
    assert_refused(pde.clone().mean(2, 0.0).build(), "field");
    assert_refused(pde.clone().mean(1, f64::NAN).build(), "mean");
    assert_refused(Pde::new(pde.grid(), |_| [0.0; 2]).mean(1, 0.0).build(), "mean");
    let screened = pde.clone().reaction(|_, _, [u, phi]| [0.0, u - phi]).mean(1, 0.0);
    for (pde, cause) in
        [(pde.mean(0, 0.0), "capacity must be zero"), (screened, "determine it already")]
    {
        let outcome = fixed(ExBdf2, pde.build().unwrap(), &pde.initial(), [0.1, 1.0]);
        assert!(outcome.is_err_and(|error| error.to_string().contains(cause)));
    }
}

/// `u_t = -w` and `0 = -u_xx - law(w) + source(t)`, from `u = cos x`.
fn with_potential(law: fn(f64) -> f64, source: fn(f64) -> f64) -> Pde<'static, 1, 2> {
    Pde::new(&Grid::new([Axis::periodic(0.0..TAU, 200)]).unwrap(), |[x]| [x.cos(), 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, _| [[0.0, 0.0], [-1.0, 0.0]])
        .reaction(move |t, _, [_, w]| [-w, source(t) - law(w)])
}

#[test]
fn a_field_that_is_given_outright_starts_with_no_solve() {
    let start = |pde: &Pde<'static, 1, 2>| {
        Adaptive::new(pde.build().unwrap(), 0.0, pde.initial(), Tolerance::new(1e-6, 1e-6)).unwrap()
    };
    let laws = [((|w| 1e-7 * w) as fn(f64) -> f64, true), (|w| w + 9.0 * w.powi(3), false)];
    for (law, is_outright) in laws {
        let pde = with_potential(law, |_| 0.0);
        let run = start(&pde);
        let forces: Vec<_> = run.state()[200..].iter().map(|&w| law(w)).collect();
        assert!(distance(&forces, &pde.grid().sample(|[x]| x.cos())) < 1e-4);
        assert_eq!(run.stats().solves() == 0, is_outright);
    }

    // The first step sees a constraint that depends on the time: the mean of `u` falls by the source's integral.
    let mut run = start(&with_potential(|w| w, |t| 1e12 * t * (-1e6 * t).exp()));
    run.advance_to(1.0).unwrap();
    assert!((run.state()[..200].iter().sum::<f64>() / 200.0 + 1.0).abs() < 1e-4);
}
