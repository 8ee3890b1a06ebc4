//! Water that soaks into dry soil, by Richards' equation in the form that conserves it. The soil is Gardner's,
//! for which the equation in `K` is linear, and has the solution of Ogata and Banks (1961).

use crate::{Outcome, check, save_profiles, solve, total};
use simi::problems::{Axis, End, Grid, Pde, Wall};

pub fn run(fineness: usize) -> Outcome {
    // The fields are the water content θ and the pressure head h, over the depth in metres.
    let (content, conductivity) = (|h: f64| 0.05 + 0.4 * (5.0 * h).exp(), |h: f64| (5.0 * h).exp());
    let grid = Grid::new([Axis::cells(0.0..8.0, 200 * fineness).graded(5.0)])?;
    let pde = Pde::new(&grid, |_| [content(-1.0), -1.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, [_, h]| [[0.0, conductivity(h)], [0.0, 0.0]])
        .flux(|_, _, [_, h]| [[conductivity(h)], [0.0]])
        .reaction(|_, _, [theta, h]| [0.0, theta - content(h)])
        .wall(0, End::Lower, 1, Wall::value(|_, _| 0.0))
        .wall(0, End::Upper, 0, Wall::outflow());
    let times = [0.0, 0.1, 0.4, 1.2];
    let states = solve(&pde, 1e-5, &times)?;

    // In the long run the soil has taken up (t + 0.4 / 5) times the rise of K.
    let uptake = total(&grid, &states[3]) - total(&grid, &states[0]);
    check("Richards, uptake", uptake, (1.2 + 0.08) * (1.0 - conductivity(-1.0)), 3e-3);
    save_profiles("richards.svg", "Water content over the depth", &grid, &times, &states)
}
