//! `u_t = ∇·((0.1 + u²) ∇u)` between walls, on slabs. The argument is the cells along a side.

use simi::prelude::*;
use simi::problems::{Axis, Grid, Pde};
use simi_mpi::{Ranks, Slabs};

fn main() -> Result<(), simi::Error> {
    let ranks = Ranks::initialize()?;
    let side = std::env::args().nth(1).and_then(|word| word.parse().ok()).unwrap_or(64);
    let grid = Grid::new([Axis::cells(0.0..1.0, side); 2])?;
    let pde =
        Pde::new(&grid, |[x, y]| [2.0 * (-60.0 * ((x - 0.3).powi(2) + (y - 0.3).powi(2))).exp()])
            .diffusion(|_, _, [u]| [[0.1 + u * u]]);

    let (slabs, start) = (Slabs::new(&ranks, grid.shape(), 1)?, std::time::Instant::now());
    let mut run =
        Adaptive::new(slabs.build(&pde)?, 0.0, slabs.initial(&pde), Tolerance::new(1e-4, 1e-4))?;
    run.advance_to(0.02)?;
    let total = grid.cell_volume() * ranks.sum(run.state().local().iter().sum::<f64>());
    if ranks.rank() == 0 {
        println!(
            "total {total:.12} after {} steps, in {:.2?}",
            run.stats().steps(),
            start.elapsed()
        );
    }
    Ok(())
}
