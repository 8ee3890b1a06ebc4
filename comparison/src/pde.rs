//! The nonlinear PDEs. `sundials/pde.c` has the same finite volumes.

use simi::problems::{Axis, Grid, Pde};

pub const DIFFUSION_END: f64 = 0.02;
pub const SEPARATION_END: f64 = 0.01;

/// `u_t = ∇·((0.1 + u²) ∇u)` between walls, from two bumps.
pub fn diffusion<const D: usize>(n: usize) -> Result<Pde<'static, D, 1>, simi::Error> {
    let bump = |x: [f64; D], centre: f64| {
        (-60.0 * x.iter().map(|x| (x - centre).powi(2)).sum::<f64>()).exp()
    };
    let grid = Grid::new([Axis::cells(0.0..1.0, n); D])?;
    Ok(Pde::new(&grid, move |x| [2.0 * bump(x, 0.3) + bump(x, 0.75)])
        .diffusion(|_, _, [u]| [[0.1 + u * u]]))
}

/// Cahn and Hilliard's equation, with the mobility `1 - 0.8 c²` and `ε = 0.02`.
pub fn separation(n: usize) -> Result<Pde<'static, 2, 2>, simi::Error> {
    use std::f64::consts::PI;
    let grid = Grid::new([Axis::cells(0.0..1.0, n); 2])?;
    let start = |[x, y]: [f64; 2]| {
        0.1 + 0.2 * (6.0 * PI * x).cos() * (8.0 * PI * y).cos()
            + 0.1 * (3.0 * PI * x).cos() * (5.0 * PI * y).cos()
    };
    Ok(Pde::new(&grid, move |x| [start(x), 0.0])
        .capacity(|_, _, _| [1.0, 0.0])
        .diffusion(|_, _, [c, _]| [[0.0, 1.0 - 0.8 * c * c], [4e-4, 0.0]])
        .reaction(|_, _, [c, mu]| [0.0, mu + c - c * c * c]))
}
