//! A drop that spreads by `h_t = -(h h_xxx)_x`, from the solution of Smyth and Hill (1988).

use crate::{Outcome, check, save_profiles, solve};
use simi::problems::{Axis, Grid, Pde};

pub fn run(fineness: usize) -> Outcome {
    let exact =
        |t: f64, x: f64| (4.0 - x * x / t.powf(0.4)).max(0.0).powi(2) / (120.0 * t.powf(0.2));
    let grid = Grid::new([Axis::cells(-5.0..5.0, 200 * fineness)])?;
    // h_t = (h p_x)_x, and 0 = h_xx + p. The drop lies on a thin wet layer.
    let pde = Pde::new(&grid, |[x]| [exact(1.0, x) + 1e-4, 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, [h, _]| [[0.0, h.max(0.0)], [1.0, 0.0]])
        .reaction(|_, _, [_, p]| [0.0, p]);
    let times = [1.0, 4.0, 32.0];
    let states = solve(&pde, 1e-6, &times)?;

    check("Thin film, height", states[2][grid.nodes() / 2], exact(32.0, 0.0), 5e-4);
    save_profiles("thin-film.svg", "A spreading drop", &grid, &times, &states)
}
