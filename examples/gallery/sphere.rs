//! A sphere that takes up a solute through its surface (Crank, *The Mathematics of Diffusion*, 1975).

use crate::{Outcome, check, save_profiles, solve, total};
use simi::problems::{Axis, Grid, Pde, Wall};
use std::f64::consts::PI;

pub fn run(fineness: usize) -> Outcome {
    let grid = Grid::new([Axis::cells(0.0..1.0, 50 * fineness).spherical().graded(0.2)])?;
    let pde =
        Pde::new(&grid, |_| [0.0]).diffusion(|_, _, _| [[1.0]]).walls(0, Wall::value(|_, _| 1.0));
    let times = [0.0, 0.005, 0.03, 0.1];
    let states = solve(&pde, 1e-6, &times)?;

    let left: f64 = (1..20)
        .map(|n| (f64::from(n) * PI).powi(2))
        .map(|rate| 6.0 / rate * (-0.1 * rate).exp())
        .sum();
    check("Sphere, uptake", total(&grid, &states[3]) / (4.0 / 3.0 * PI), 1.0 - left, 2e-4);
    save_profiles("sphere.svg", "Concentration over the radius", &grid, &times[1..], &states[1..])
}
