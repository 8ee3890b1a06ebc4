//! Cahn and Hilliard's separation of phases, with a mobility that falls in the pure ones.

use crate::{Outcome, check, save, solve, total};
use simi::problems::{Axis, Grid, Pde};
use std::f64::consts::PI;

const WIDTH: f64 = 0.03;

fn equation<'a>(grid: &Grid<2>, c: impl Fn([f64; 2]) -> f64 + Send + Sync + 'a) -> Pde<'a, 2, 2> {
    // c_t = ∇·(M(c) ∇μ), and 0 = ε² Δc + μ + c - c³.
    Pde::new(grid, move |x| [c(x), 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, [c, _]| [[0.0, 1.0 - 0.8 * c * c], [WIDTH * WIDTH, 0.0]])
        .reaction(|_, _, [c, mu]| [0.0, mu + c - c * c * c])
}

pub fn run(fineness: usize) -> Outcome {
    // A small wave on c = 0.3 grows at the rate M k² (1 - 3c² - ε²k²).
    let grid = Grid::new([Axis::cells(0.0..1.0, 32 * fineness); 2])?;
    let wave = equation(&grid, |[x, y]| 0.3 + 1e-4 * (3.0 * PI * x).cos() * (2.0 * PI * y).cos());
    let (states, square) = (solve(&wave, 1e-9, &[0.0, 0.02])?, 13.0 * PI * PI);
    let rate = ((states[1][0] - 0.3) / (states[0][0] - 0.3)).ln() / 0.02;
    check(
        "Cahn-Hilliard, rate of growth",
        rate,
        0.928 * square * (0.73 - WIDTH * WIDTH * square),
        0.6,
    );

    let ripples = |[x, y]: [f64; 2]| {
        (1..9)
            .map(f64::from)
            .map(|k| 0.02 * (3.1 * k * x + k * k).cos() * ((27.0 - 2.9 * k) * y + k).cos())
            .sum()
    };
    let states = solve(&equation(&grid, ripples), 1e-3, &[0.0, 0.05])?;
    check("Cahn-Hilliard, mass", total(&grid, &states[1]), total(&grid, &states[0]), 1e-14);
    save("cahn-hilliard.png", grid.png(&states[1][..grid.nodes()])?)
}
