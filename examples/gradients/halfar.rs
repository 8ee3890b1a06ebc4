//! Shallow ice on a flat bed, `H_t = ∇·(H⁵ |∇H|² ∇H)`, from Halfar's dome. Its slope is infinite at its margin.

use crate::{Outcome, check, draw, solve};
use simi::problems::{Axis, Grid, Pde};

/// The time at which the dome's height and radius are 1.
const START: f64 = 343.0 / (64.0 * 18.0);

fn dome(t: f64, [x, y]: [f64; 2]) -> f64 {
    let shrinkage = (START / t).powf(1.0 / 18.0);
    shrinkage.powi(2) * (1.0 - (shrinkage * x.hypot(y)).powf(4.0 / 3.0)).max(0.0).powf(3.0 / 7.0)
}

pub fn run(fineness: usize) -> Outcome {
    let grid = Grid::new([Axis::cells(-1.5..1.5, 31 * fineness); 2])?;
    let pde = Pde::new(&grid, |x| [dome(START, x)]).divergence(|_, _, [h], [[p, q]]| {
        [[p, q].map(|slope| h.powi(5) * (p * p + q * q) * slope)]
    });
    let ice = solve(&pde, 1e-3, START..10.0)?;

    let volume =
        |ice: &[f64]| grid.volumes().iter().zip(ice).map(|(area, h)| area * h).sum::<f64>();
    check("Halfar's summit", ice.iter().copied().fold(0.0, f64::max) - dome(10.0, [0.0; 2]), 8e-3);
    check("Its volume", volume(&ice) - volume(&pde.initial()), 1e-12);
    draw("halfar", &grid, &ice)
}
