//! The porous medium equation `u_t = Δ(u²)`, from Barenblatt's solution, whose front moves at a finite speed.

use crate::{Outcome, check, save, solve, total};
use simi::problems::{Axis, Grid, Pde};

pub fn run(fineness: usize) -> Outcome {
    let exact =
        |t: f64, [x, y]: [f64; 2]| (1.0 - (x * x + y * y) / (16.0 * t.sqrt())).max(0.0) / t.sqrt();
    let grid = Grid::new([Axis::cells(-8.0..8.0, 40 * fineness); 2])?;
    let pde = Pde::new(&grid, |x| [exact(1.0, x)]).diffusion(|_, _, [u]| [[2.0 * u]]);
    let states = solve(&pde, 1e-4, &[1.0, 9.0])?;

    let errors: Vec<f64> =
        grid.sample(|x| exact(9.0, x)).iter().zip(&states[1]).map(|(a, b)| (a - b).abs()).collect();
    let mass = total(&grid, &states[0]);
    check("Barenblatt, error over the mass", total(&grid, &errors) / mass, 0.0, 5e-3);
    check("Barenblatt, mass", total(&grid, &states[1]), mass, 1e-12);
    save("barenblatt.png", grid.png(&states[1])?)
}
