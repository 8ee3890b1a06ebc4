//! Cells that climb the gradient of a signal which they give off (Keller and Segel, 1970).

use crate::{Outcome, check, save, solve, total};
use simi::problems::{Axis, Grid, Pde};

pub fn run(fineness: usize) -> Outcome {
    let grid = Grid::new([Axis::cells(0.0..6.0, 32 * fineness); 2])?;
    let pde = Pde::new(&grid, |[x, y]| [0.4 + 0.1 * (1.1 * x + 1.0).sin() * (0.9 * y).sin(), 0.4])
        .diffusion(|_, _, [u, _]| [[1.0, -10.0 * u * (1.0 - u)], [0.0, 1.0]])
        .reaction(|_, _, [u, s]| [0.0, u - s]);
    let states = solve(&pde, 1e-4, &[0.0, 1e4])?;

    // At rest no cells flow, so ln(u / (1 - u)) - 10 s is the same everywhere.
    let (u, s) = states[1].split_at(grid.nodes());
    let levels = || u.iter().zip(s).map(|(u, s)| (u / (1.0 - u)).ln() - 10.0 * s);
    assert!(u.iter().any(|&u| u > 0.9));
    check(
        "Keller-Segel, level",
        levels().fold(f64::MIN, f64::max),
        levels().fold(f64::MAX, f64::min),
        0.05,
    );
    check("Keller-Segel, cells", total(&grid, u), total(&grid, &states[0]), 1e-11);
    save("keller-segel.png", grid.png(u)?)
}
