//! What `Pde` refuses, and what it says; and its output files.

use crate::models::*;
use crate::pde::solved;
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Boundary, End, Grid, Pde, Solver, Stencil, VtkSeries, Wall};

fn line() -> Grid<1> {
    Grid::new([Axis::cells(0.0..1.0, 10)]).unwrap()
}

#[track_caller]
fn assert_fails<const N: usize>(pde: Pde<1, N>, words: &str) {
    let (u0, problem) = (pde.initial(), || pde.build().unwrap() as Problem);
    let adaptive = Adaptive::new(problem(), 0.0, u0.clone(), Tolerance::new(1e-5, 1e-5))
        .and_then(|mut run| run.advance_to(1.0));
    for error in [adaptive.unwrap_err(), fixed(ExBdf2, problem(), &u0, [0.01, 1.0]).unwrap_err()] {
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_bad_coefficient_is_named_with_its_place() {
    let (pde, hole) =
        (
            Pde::new(&line(), |_| [1.0]),
            |x: f64| if (0.2..0.3).contains(&x) { f64::NAN } else { 1.0 },
        );
    let heat = pde.clone().diffusion(|_, _, _| [[1.0]]);
    assert_fails(
        pde.clone().diffusion(|_, [x], _| [[hole(x)]]),
        "`diffusion` of field 0 is not finite at x = [0.25]",
    );
    assert_fails(
        pde.clone().flux(|_, [x], _| [[hole(x)]]),
        "`flux` of field 0 is not finite at x = [0.25]",
    );
    assert_fails(
        pde.clone().reaction(|_, [x], _| [hole(x)]),
        "`reaction` of field 0 is not finite at x = [0.25]",
    );
    assert_fails(
        pde.clone().capacity(|_, [x], _| [hole(x)]),
        "`capacity` of field 0 is not finite at x = [0.25]",
    );
    assert_fails(
        pde.clone().flux(|_, [x], _| [[1.0 / (x - 0.5)]]),
        "`flux` of field 0 is not finite at a face",
    );
    assert_fails(heat.clone().capacity(|_, _, _| [-1.0]), "ill-posed");
    assert_fails(
        heat.clone().walls(0, Wall::value(|t, _| (0.5 - t).sqrt())),
        "x = [0.0] has a value that is not finite",
    );
    assert_fails(
        heat.walls(0, Wall::flux(|_, [x], _| 1.0 / x)),
        "x = [0.0] has a flux that is not finite",
    );
    // Diffusion turns backward on the way.
    assert_fails(
        pde.diffusion(|_, _, [u]| [[u - 0.5]]).reaction(|_, _, [u]| [-0.75 * u]),
        "ill-posed",
    );
    let crossed = Pde::new(&line(), |_| [1.0; 2])
        .diffusion(|_, _, _| [[0.0, 1.0], [0.0, 0.0]])
        .reaction(|_, _, [u, h]| [0.0, u - h]);
    assert_fails(crossed.walls(0, Wall::value(|_, _| 2.0)), "no equation can feel");
}

#[test]
fn bad_arguments_are_refused_by_name() {
    let (cells, ring) = (Axis::cells(0.0..1.0, 10), Axis::periodic(0.0..1.0, 10));
    assert_refused(Grid::new([cells.graded(-1.0)]), "ratio");
    assert_refused(Grid::new([cells.refined_at_walls(f64::NAN)]), "ratio");
    assert_refused(Grid::new([cells.refined_at(2.0, 3.0)]), "point");
    assert_refused(Grid::new([ring.graded(2.0)]), "axes");
    assert_refused(Grid::new([cells.spherical(), cells]), "axes");
    assert_refused(Grid::new([Axis::cells(-1.0..1.0, 4).cylindrical()]), "interval");
    assert_refused(
        Stencil::laplacian(&Grid::new([cells.graded(2.0)]).unwrap(), Accuracy::Second, 1.0),
        "grid",
    );
    let on = |axis| Pde::new(&Grid::new([axis]).unwrap(), |_| [0.0]);
    assert_refused(
        on(Axis::bounded(0.0..1.0, 9, Boundary::Dirichlet, Boundary::Neumann)).build(),
        "grid",
    );
    assert_refused(on(cells).wall(1, End::Lower, 0, Wall::outflow()).build(), "axis");
    assert_refused(on(cells.spherical()).wall(0, End::Lower, 0, Wall::outflow()).build(), "axis");
    assert_refused(on(cells).walls(1, Wall::outflow()).build(), "field");
    assert_refused(on(ring).walls(0, Wall::outflow()).build(), "wall");
    assert_refused(Pde::new(&line(), |[x]| [(0.5 - x).ln()]).build(), "initial");
}

/// Cells of a random medium whose conductivities span twelve decades.
#[test]
fn the_sparse_lu_takes_over_where_multigrid_fails() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 40); 2]).unwrap();
    let pde = Pde::new(&grid, |[x, _]| [x])
        .diffusion(|_, [x, y], _| [[1e6_f64.powf((4321.0 * x * y + 987.0 * x).sin())]]);
    let (found, direct) =
        (solved(&pde, 1e-4, 10.0), solved(&pde.clone().solver(Solver::Direct), 1e-4, 10.0));
    assert!(distance(found.state(), direct.state()) < 2e-3);
    assert_steps(&found, 3 * direct.stats().steps() / 2);
}

#[test]
fn a_series_lists_its_times_and_holds_the_cells_with_the_first_axis_fastest() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"));
    let grid = Grid::new([Axis::cells(0.0..2.0, 2), Axis::cells(0.0..3.0, 3)]).unwrap();
    let mut series = VtkSeries::new(folder.join("series"), &grid, ["a<b"]);
    [0.0, 0.25].into_iter().for_each(|t| series.add(t, &[0.0, 2.0, 4.0, 1.0, 3.0, 5.0]).unwrap());
    assert!(series.add(1.0, &[0.0; 5]).is_err());
    let list = std::fs::read_to_string(folder.join("series.pvd")).unwrap();
    assert!(
        list.contains(r#"timestep="0.25" file="series-0001.vtr""#)
            && list.matches("DataSet").count() == 2
    );
    let cells: Vec<u8> = (0..6).flat_map(|k| f64::from(k).to_le_bytes()).collect();
    assert!(
        std::fs::read(folder.join("series-0001.vtr"))
            .unwrap()
            .windows(48)
            .any(|bytes| bytes == cells)
    );
}

#[test]
fn a_series_keeps_its_whole_name_and_goes_on_from_a_checkpoint() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"));
    let series = |name: &str| VtkSeries::new(folder.join(name), &line(), ["u"]);
    let list = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let mut first = series("heat_D0.1");
    [0.0, 1.0, 2.0].into_iter().for_each(|t| first.add(t, &[t; 10]).unwrap());
    series("heat_D0.25").add(7.0, &[0.0; 10]).unwrap();
    series("heat_D0.1").resume(1.0).unwrap().add(1.5, &[0.0; 10]).unwrap();
    let frames = list("heat_D0.1.pvd");
    assert!(frames.contains(r#"timestep="1.0" file="heat_D0.1-0001.vtr""#), "{frames}");
    assert!(
        frames.contains(r#"timestep="1.5" file="heat_D0.1-0002.vtr""#)
            && frames.matches("DataSet").count() == 3
    );
    assert!(list("heat_D0.25.pvd").contains(r#"timestep="7.0""#));
    assert!(series("absent").resume(0.0).unwrap_err().to_string().contains("absent.pvd"));
    for names in [["u", "u"], ["u", ""]] {
        let error =
            VtkSeries::new(folder.join("named"), &line(), names).add(0.0, &[0.0; 20]).unwrap_err();
        assert!(error.to_string().contains("`fields`"), "{error}");
    }
}

#[test]
fn a_grid_that_does_not_fit_is_refused() {
    let pde = Pde::new(&Grid::new([Axis::cells(0.0..1.0, 10_000); 3]).unwrap(), |_| [0.0]);
    assert!(pde.initial().is_empty());
    assert_refused(pde.build(), "grid");
}
