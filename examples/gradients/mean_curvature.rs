//! A surface that moves by its mean curvature, `u_t / W = ∇·(∇u / W)` with `W² = 1 + |∇u|²`. A sphere shrinks as `R² = 1 - 4t`.

use crate::{Outcome, check, draw, largest_error, solve};
use simi::problems::{Axis, Grid, Pde, Wall};

fn flow<'a>(grid: &Grid<2>, height: impl Fn([f64; 2]) -> f64 + Send + Sync + 'a) -> Pde<'a, 2, 1> {
    let flatness = |[p, q]: [f64; 2]| 1.0 / (1.0 + p * p + q * q).sqrt();
    Pde::new(grid, move |x| [height(x)])
        .gradient_capacity(move |_, _, _, [du]| [flatness(du)])
        .divergence(move |_, _, _, [du]| [du.map(|slope| slope * flatness(du))])
}

pub fn run(fineness: usize) -> Outcome {
    let sphere = |t: f64, [x, y]: [f64; 2]| (1.0 - 4.0 * t - x * x - y * y).sqrt();
    let grid = Grid::new([Axis::cells(-0.5..0.5, 24 * fineness); 2])?;
    let cap = flow(&grid, |x| sphere(0.0, x)).walls(0, Wall::value(sphere));
    let height = solve(&cap, 1e-6, 0.0..0.08)?;
    check("The sphere", largest_error(&grid, &height, |x| sphere(0.08, x)), 3e-3);

    // A star with steep sides melts from its points.
    let star = flow(&grid, |[x, y]| {
        -0.2 * (20.0 * (0.4 * x.abs() + y.abs()).min(x.abs() + 0.4 * y.abs()) - 3.5).tanh()
    });
    draw("mean-curvature", &grid, &solve(&star, 1e-2, 0.0..0.002)?)
}
