//! The nonlinear PDEs. `sundials/pde.c` has the same finite volumes.

use simi::problems::{Axis, Grid, Pde};

pub const DIFFUSION_END: f64 = 0.02;
pub const SEPARATION_END: f64 = 0.01;

fn bumps<const D: usize>(x: [f64; D]) -> f64 {
    let bump = |centre: f64| (-60.0 * x.iter().map(|x| (x - centre).powi(2)).sum::<f64>()).exp();
    2.0 * bump(0.3) + bump(0.75)
}

/// `u_t = ∇·((0.1 + u²) ∇u)` between walls, from two bumps.
pub fn diffusion<const D: usize>(n: usize) -> Result<Pde<'static, D, 1>, simi::Error> {
    let grid = Grid::new([Axis::cells(0.0..1.0, n); D])?;
    Ok(Pde::new(&grid, |x| [bumps(x)]).diffusion(|_, _, [u]| [[0.1 + u * u]]))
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

/// The mean curvature flow of a surface with the same bumps, a quarter as high.
pub fn curvature(n: usize) -> Result<Pde<'static, 2, 1>, simi::Error> {
    let flatness = |[p, q]: [f64; 2]| 1.0 / (1.0 + p * p + q * q).sqrt();
    let grid = Grid::new([Axis::cells(0.0..1.0, n); 2])?;
    Ok(Pde::new(&grid, |x| [0.25 * bumps(x)])
        .gradient_capacity(move |_, _, _, [du]| [flatness(du)])
        .divergence(move |_, _, _, [du]| [du.map(|slope| slope * flatness(du))]))
}
