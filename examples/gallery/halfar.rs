//! Shallow ice on a flat bed, `H_t = ∇·(H⁵ |∇H|² ∇H)`, from Halfar's dome. Its slope is infinite at its margin.

use crate::{Outcome, check, save, solve, total};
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
    let states = solve(&pde, 1e-3, &[START, 10.0])?;

    let summit = states[1].iter().copied().fold(0.0, f64::max);
    check("Halfar, summit", summit, dome(10.0, [0.0; 2]), 8e-3);
    check("Halfar, volume", total(&grid, &states[1]), total(&grid, &states[0]), 1e-12);
    save("halfar.png", grid.png(&states[1])?)
}
