//! Heat that conducts 10⁹ times better along closed field lines than across them: the test of Sovinec and others.
//!
//! The source is constant on each line, so only the weak conduction should carry it away.

use crate::{Outcome, check, draw, largest_error, solve};
use simi::problems::{Axis, Gradients, Grid, Pde, Wall};
use std::f64::consts::PI;

const ANISOTROPY: f64 = 1e9;

pub fn run(fineness: usize) -> Outcome {
    let stream = |[x, y]: [f64; 2]| (PI * x).cos() * (PI * y).cos();
    let grid = Grid::new([Axis::cells(-0.5..0.5, 17 * fineness); 2])?;
    let pde = Pde::new(&grid, |_| [0.0])
        .divergence(|_, x, _, [[p, q]]| {
            let [(sin_x, cos_x), (sin_y, cos_y)] = x.map(|x| (PI * x).sin_cos());
            let [a, b] = [cos_x * sin_y, -sin_x * cos_y];
            // The field has no direction at the centre and in the corners.
            let along = (ANISOTROPY - 1.0) * (a * p + b * q) / (a * a + b * b).max(1e-20);
            [[p + a * along, q + b * along]]
        })
        .reaction(move |_, x, _| [2.0 * PI * PI * stream(x)])
        .walls(0, Wall::value(|_, _| 0.0))
        .gradients(Gradients::AtCorners);
    let heat = solve(&pde, 1e-3, 0.0..0.1)?;

    let exact = |x| -f64::exp_m1(-0.2 * PI * PI) * stream(x);
    check("The temperature", largest_error(&grid, &heat, exact), 1e-2);
    draw("anisotropy", &grid, &heat)
}
