//! `Pde` against exact solutions.

use crate::models::*;
use simi::prelude::*;
use simi::problems::{Axis, End, Grid, Implicit, Pde, Solver, Wall};
use std::f64::consts::{PI, TAU};

pub fn solved<'a, const D: usize, const N: usize>(
    pde: &Pde<'a, D, N>,
    tolerance: f64,
    end: f64,
) -> Run<'a> {
    let mut run = run(pde.build().unwrap(), &pde.initial(), [tolerance; 2]);
    run.advance_to(end).map(|()| run).unwrap()
}

pub fn total<const D: usize>(grid: &Grid<D>, field: &[f64]) -> f64 {
    grid.volumes().iter().zip(field).map(|(volume, u)| volume * u).sum()
}

/// `u = 2 + sin(r + t) cos y` in a cylinder, with every term, and every kind of wall.
fn manufactured(n: usize) -> (Pde<'static, 2, 1>, State) {
    let exact = |t: f64, [r, y]: [f64; 2]| 2.0 + (r + t).sin() * y.cos();
    let outward = move |t: f64, [r, y]: [f64; 2]| {
        let (u, slope) = (exact(t, [r, y]), [(r + t).cos() * y.cos(), -(r + t).sin() * y.sin()]);
        [0.5 * u * u - (r + u) * slope[0], -y * u - (r + u) * slope[1]]
    };
    let source = move |t: f64, [r, y]: [f64; 2]| {
        let (h, u) = (1e-5, exact(t, [r, y]));
        let radial =
            ((r + h) * outward(t, [r + h, y])[0] - (r - h) * outward(t, [r - h, y])[0]) / r;
        (r + t).cos() * y.cos()
            + u * u
            + (radial + outward(t, [r, y + h])[1] - outward(t, [r, y - h])[1]) / (2.0 * h)
    };
    let grid = Grid::new([
        Axis::cells(0.5..2.0, n).cylindrical().graded(2.0),
        Axis::cells(0.2..1.0, n + 1).refined_at(0.4, 2.0),
    ])
    .unwrap();
    let pde = Pde::new(&grid, move |x| [exact(0.0, x)])
        .diffusion(|_, [r, _], [u]| [[r + u]])
        .flux(|_, [_, y], [u]| [[0.5 * u * u, -y * u]])
        .reaction(move |t, x, [u]| [source(t, x) - u * u])
        .walls(0, Wall::value(exact))
        .wall(
            0,
            End::Upper,
            0,
            Wall::flux(move |t, x, [u]| -outward(t, x)[0] + 5.0 * (exact(t, x).powi(2) - u * u)),
        )
        .wall(1, End::Lower, 0, Wall::flux(move |t, x, _| outward(t, x)[1]));
    (pde, grid.sample(|x| exact(0.5, x)))
}

#[test]
fn every_term_and_wall_has_order_two() {
    let [coarse, fine] = [12, 24]
        .map(manufactured)
        .map(|(pde, exact)| distance(solved(&pde, 1e-7, 0.5).state(), &exact));
    assert!(fine < 2e-3 && coarse / fine > 3.4, "{coarse} {fine}");
}

#[test]
fn all_solvers_splits_and_schemes_agree() {
    let (pde, _) = manufactured(9);
    let (u0, wanted) = (pde.initial(), solved(&pde, 1e-10, 0.5).state().clone());
    check_split(&mut pde.build().unwrap(), 0.1, &u0, 0.1).unwrap();
    for other in [
        pde.clone().solver(Solver::Direct),
        pde.clone().implicit(Implicit::Lagged),
        pde.clone().capacity(|_, _, _| [1.0]),
    ] {
        assert!(distance(solved(&other, 1e-7, 0.5).state(), &wanted) < 3e-6);
        let [coarse, fine] = [0.01, 0.005].map(|dt| {
            distance(&fixed(ExBdf3, other.build().unwrap(), &u0, [dt, 0.5]).unwrap(), &wanted)
        });
        assert!(fine < 1e-6 && coarse / fine > 6.0, "{coarse} {fine}");
    }
    assert!(
        distance(&fixed(SspBdf4, pde.build().unwrap(), &u0, [1e-3, 0.5]).unwrap(), &wanted) < 1e-7
    );
}

#[test]
fn layers_carry_the_flux_of_resistances_in_series() {
    for axis in 0..2 {
        let mut axes = [Axis::periodic(0.0..1.0, 17); 2];
        axes[axis] = Axis::cells(0.0..1.0, 50);
        let (grid, is_poor) =
            (Grid::new(axes).unwrap(), |x: f64| (0.3..0.32).contains(&x) || x > 0.7);
        let pde = Pde::new(&grid, |_| [0.0])
            .diffusion(|_, x, _| [[if is_poor(x[axis]) { 1.0 } else { 1e6 }]])
            .walls(0, Wall::value(|_, x| x[axis]))
            .solver(Solver::Multigrid);
        let resistance =
            |x: f64| 1e-6 * x + (1.0 - 1e-6) * ((x - 0.3).clamp(0.0, 0.02) + (x - 0.7).max(0.0));
        let run = solved(&pde, 1e-5, 10.0);
        assert!(
            distance(run.state(), &grid.sample(|x| resistance(x[axis]) / resistance(1.0))) < 1e-5
        );
        assert_steps(&run, 600);
    }
}

/// Burgers' equation makes a fan and a shock of a block.
#[test]
fn a_front_moves_at_its_speed_and_does_not_ring() {
    let grid = Grid::new([Axis::periodic(-2.0..2.0, 400)]).unwrap();
    let block = |[x]: [f64; 1]| [if (0.0..1.0).contains(&(x + 1e-3)) { 1.0 } else { -0.5 }];
    let pde =
        Pde::new(&grid, block).flux(|_, _, [u]| [[0.5 * u * u]]).diffusion(|_, _, _| [[1e-6]]);
    let run = solved(&pde, 1e-4, 1.0);
    let exact = grid.sample(|[x]| if x < 1.245 { (x + 0.005).clamp(-0.5, 1.0) } else { -0.5 });
    let errors: State = run.state().iter().zip(exact).map(|(u, exact)| (u - exact).abs()).collect();
    assert!(
        total(&grid, &errors) < 0.02 && run.state().iter().all(|u| (-0.502..1.002).contains(u))
    );
    assert_near(total(&grid, run.state()), -0.5, 1e-13);
}

/// Stoker's dam break, from depths of 2 and 1, leaves a depth of 1.45384 between the waves.
/// As for a pressure in pascals, or a temperature in kelvins.
#[test]
fn an_offset_does_not_change_a_front() {
    let [plain, shifted] = [(0.0, 1.0), (101_325.0, 0.2)].map(|(offset, unit)| {
        let grid = Grid::new([Axis::cells(0.0..1.0, 40)]).unwrap();
        let share = move |u: f64| (u - offset) / unit;
        let pde = Pde::new(&grid, move |[x]| [offset + unit * step(x < 0.3)])
            .diffusion(move |_, _, [u]| [[0.002 + 0.02 * (3.0 * share(u)).sin().powi(8)]])
            .flux(move |_, _, [u]| [[0.5 * unit * share(u) * share(u)]]);
        let mut run = run(pde.build().unwrap(), &pde.initial(), [0.0, 1e-6 * unit]);
        run.advance_to(0.3).unwrap();
        run.state().iter().map(|&u| share(u)).collect::<State>()
    });
    assert!(distance(&plain, &shifted) < 1e-4, "{:e}", distance(&plain, &shifted));
}

/// The field comes to rest where `q + q³/3 = 4x/3`, for its share `q` of the range.
#[test]
fn an_offset_does_not_spoil_the_jacobian() {
    let [plain, shifted] = [0.0, 1e8].map(|offset| {
        let grid = Grid::new([Axis::cells(0.0..1.0, 40)]).unwrap();
        let pde = Pde::new(&grid, move |_| [offset])
            .diffusion(move |_, _, [u]| [[1.0 + (u - offset).powi(2)]])
            .walls(0, Wall::value(move |_, [x]| offset + x));
        let mut run = run(pde.build().unwrap(), &pde.initial(), [0.0, 1e-3]);
        run.advance_to(3.0).unwrap();
        let rest: State =
            run.state().iter().map(|u| (u - offset) + (u - offset).powi(3) / 3.0).collect();
        assert!(distance(&rest, &grid.sample(|[x]| 4.0 * x / 3.0).to_vec()) < 1e-3);
        run.stats().steps()
    });
    assert!(shifted < 2 * plain, "{shifted} steps against {plain}");
}

#[test]
fn a_system_of_waves_is_upwinded() {
    let grid = Grid::new([Axis::cells(-1.0..1.0, 100)]).unwrap();
    let pde = Pde::new(&grid, |[x]| [if x < 0.0 { 2.0 } else { 1.0 }, 0.0])
        .flux(|_, _, [h, q]| [[q], [q * q / h + 0.5 * h * h]])
        .walls(1, Wall::outflow());
    let run = solved(&pde, 1e-4, 0.5);
    assert_near(run.state()[55], 1.45384, 2e-3);
    assert!(run.state()[..100].windows(2).all(|pair| pair[1] < pair[0] + 5e-3));
}

#[test]
fn totals_are_kept_at_any_tolerance() {
    let grid =
        Grid::new([Axis::periodic(0.0..1.0, 33), Axis::cells(0.0..1.0, 20).refined_at_walls(8.0)])
            .unwrap();
    let pde = Pde::new(&grid, |[x, y]| [(0.1 - (x - 0.4).powi(2) - y * y).max(0.0)])
        .diffusion(|_, _, [u]| [[u.powf(1.5)]])
        .flux(|t, [_, y], [u]| [[(y + t.sin()) * u, 0.0]]);
    let mass = total(&grid, &pde.initial());
    for pde in [pde.clone(), pde.clone().capacity(|_, _, _| [3.0])] {
        assert_near(total(&grid, solved(&pde, 1e-3, 1.0).state()), mass, 1e-14 * mass);
    }
    let end = fixed(ExBdf3, pde.build().unwrap(), &pde.initial(), [2e-3, 0.2]).unwrap();
    assert_near(total(&grid, &end), mass, 1e-14 * mass);
}

/// The lagged form takes many times the steps here.
#[test]
fn it_takes_about_the_steps_of_the_exact_jacobian() {
    let grid = Grid::new([Axis::cells(0.0..10.0, 60)]).unwrap();
    let start = |[x]: [f64; 1]| [1.0 + 0.1 * x.cos(), 1.0];
    let chemotaxis = Pde::new(&grid, start)
        .diffusion(|_, _, [u, _]| [[1.0, -1.6 * u], [0.0, 1.0]])
        .reaction(|_, _, [u, s]| [0.0, u - s]);
    let carried = Pde::new(&grid, start)
        .diffusion(|_, _, _| [[0.02, 0.0], [0.0, 0.5]])
        .flux(|_, _, [u, s]| [[0.5 * u * u], [u * s]])
        .walls(0, Wall::value(|_, [x]| 1.0 - 0.25 * x))
        .walls(1, Wall::value(|_, _| 1.0));
    for pde in [chemotaxis, carried] {
        let mut inner = pde.build().unwrap();
        let function: Function = Box::new(move |t, u, f| inner.rhs(t, u, u, f).unwrap());
        let mut peer = run(Ode::new(&pde.initial(), function), &pde.initial(), [1e-6; 2]);
        peer.advance_to(200.0).unwrap();
        let run = solved(&pde, 1e-6, 200.0);
        assert_steps(&run, 3 * peer.stats().steps() / 2);
        assert!(distance(run.state(), peer.state()) < 1e-3);
    }
}

/// A mode of the difference operator decays at a known rate, whatever the size and shape of the box.
#[test]
fn multigrid_needs_few_cycles_on_any_box() {
    for (shape, lengths) in [
        ([17, 12, 9], [1.0, 1.0, 1.0]),
        ([1, 33, 2], [1.0, 1.0, 1.0]),
        ([14, 15, 5], [1.0, 0.01, 30.0]),
        ([2, 1, 1], [1.0; 3]),
    ] {
        let axes = [0, 1, 2].map(|k| {
            if k == 0 {
                Axis::cells(0.0..lengths[k], shape[k])
            } else {
                Axis::periodic(0.0..lengths[k], shape[k])
            }
        });
        let (grid, waves) =
            (Grid::new(axes).unwrap(), [PI / lengths[0], TAU / lengths[1], TAU / lengths[2]]);
        let mode = |x: [f64; 3]| (0..3).map(|k| (waves[k] * x[k]).cos()).product::<f64>();
        let rate: f64 = (0..3)
            .map(|k| (2.0 * (0.5 * waves[k] * axes[k].spacing()).sin() / axes[k].spacing()).powi(2))
            .sum();
        let pde = Pde::new(&grid, |x| [1.0 + mode(x)])
            .diffusion(|_, _, _| [[1.0]])
            .solver(Solver::Multigrid);
        let mut run = solved(&pde, 1e-6, 1.0 / rate);
        assert!(
            distance(run.state(), &grid.sample(|x| 1.0 + mode(x) / 1_f64.exp())) < 2e-5,
            "{shape:?}"
        );
        run.advance_to(1e5).unwrap();
        assert!(
            run.stats().linear_iterations() < 4 * run.stats().solves(),
            "{shape:?}: {:?}",
            run.stats()
        );
    }
}

/// `0 = Δφ + u` beside a decaying `u`, in units far apart.
#[test]
fn an_elliptic_field_follows_its_source() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 21); 2]).unwrap();
    let (mode, unit) = (|[x, y]: [f64; 2]| (PI * x).sin() * (PI * y).sin(), 1e-9);
    let pde = Pde::new(&grid, |x| [mode(x), 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, _| [[0.0, 0.0], [0.0, 1.0 / unit]])
        .reaction(|_, _, [u, potential]| [-20.0 * potential / unit, u])
        .walls(1, Wall::value(|_, _| 0.0));
    let square = 2.0 * (42.0 * (PI / 42.0).sin()).powi(2);
    let exact = grid.sample(|x| mode(x) * (-20.0 / square).exp() / square);
    let atol = [[1e-7; 441], [1e-8 * unit; 441]].concat();
    let mut run = Adaptive::new(
        pde.build().unwrap() as Problem,
        0.0,
        pde.initial(),
        Tolerance::per_component(1e-7, atol),
    )
    .unwrap();
    run.advance_to(1.0).unwrap();
    for state in
        [run.state(), &fixed(ExBdf4, pde.build().unwrap(), &pde.initial(), [0.02, 1.0]).unwrap()]
    {
        assert!(
            distance(
                &state[441..].iter().map(|potential| potential / unit).collect::<State>(),
                &exact
            ) < 1e-7
        );
    }
}

#[test]
fn threads_and_checkpoints_change_no_bit() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 300), Axis::periodic(0.0..1.0, 250)]).unwrap();
    let pde =
        Pde::new(&grid, |[x, y]| [x * x + (TAU * y).sin()]).diffusion(|_, _, [u]| [[1.0 + u * u]]);
    let [one, two] = [1, 2].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut run = run(pde.build().unwrap(), &pde.initial(), [1e-2; 2]);
            (0..2).try_for_each(|_| run.step()).unwrap();
            if threads == 2 {
                run = Adaptive::resume(pde.build().unwrap() as Problem, run.checkpoint()).unwrap();
            }
            (0..2).try_for_each(|_| run.step()).unwrap();
            run.state().clone()
        })
    });
    assert!(one == two && one != pde.initial());
}

/// `D` vanishes on both sides of the first jump.
#[test]
fn a_front_starts_where_only_states_in_between_diffuse() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 40)]).unwrap();
    let block = Pde::new(&grid, |[x]| [step(x < 0.2)]);
    for (pde, tolerance) in [
        (block.clone().diffusion(|_, _, [u]| [[u * (1.0 - u)]]), 1e-5),
        (block.diffusion(|_, _, [u]| [[u.sqrt()]]), 1e-3),
    ] {
        assert!(distance(solved(&pde, tolerance, 100.0).state(), &[0.2; 40]) < 10.0 * tolerance);
    }
}

#[test]
fn a_steady_layer_thinner_than_a_cell_takes_long_steps() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 100)]).unwrap();
    for d in [3e-3, 1e-3, 1e-4] {
        let pde = Pde::new(&grid, |_| [0.0])
            .diffusion(|_, _, _| [[d]])
            .flux(|_, _, [u]| [[u]])
            .walls(0, Wall::value(|_, [x]| 1.0 - x));
        let run = solved(&pde, 1e-5, 1e4);
        assert!(distance(&run.state()[..90], &[1.0; 90]) < 1e-4);
        assert_steps(&run, 1000);
    }
}

/// `0 = (exp(5v) v')'`, so `exp(5v)` is linear. Taken at the prediction, its coefficient would make it swing.
#[test]
fn a_nonlinear_constraint_holds_with_a_fixed_step() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 40)]).unwrap();
    let pde = Pde::new(&grid, |[x]| [0.0, 1.0 - x])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, [_, v]| [[0.0, 0.0], [0.0, (5.0 * v).exp()]])
        .reaction(|_, _, [_, v]| [v, 0.0])
        .walls(1, Wall::value(|_, [x]| 1.0 - x));
    let exact = grid.sample(|[x]| (x + (1.0 - x) * 5_f64.exp()).ln() / 5.0);
    assert!(
        distance(
            &fixed(ExBdf3, pde.build().unwrap(), &pde.initial(), [0.01, 1.0]).unwrap(),
            &exact.repeat(2)
        ) < 1e-4
    );
}

/// Two ions and their potential. At rest `p exp(φ)` and `n exp(-φ)` are the same everywhere.
#[test]
fn three_fields_reach_boltzmanns_distribution() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 13); 2]).unwrap();
    let pde = Pde::new(&grid, |[x, y]| [1.0 + x * y, 1.0, 0.0])
        .capacity(|_, _, _| [1.0, 1.0, 0.0])
        .diffusion(|_, _, [p, n, _]| [[1.0, 0.0, p], [0.0, 1.0, -n], [0.0, 0.0, 0.1]])
        .reaction(|_, _, [p, n, _]| [0.0, 0.0, p - n])
        .walls(2, Wall::value(|_, [x, _]| x))
        .solver(Solver::Multigrid);
    let run = solved(&pde, 1e-5, 100.0);
    for ((ions, sign), mass) in run.state().chunks(169).zip([1.0, -1.0]).zip([1.25, 1.0]) {
        let levels: State = ions
            .iter()
            .zip(&run.state()[338..])
            .map(|(c, potential)| c.ln() + sign * potential)
            .collect();
        assert!(distance(&levels, &[levels[0]; 169]) < 1e-3);
        assert_near(total(&grid, ions), mass, 1e-13);
    }
}
