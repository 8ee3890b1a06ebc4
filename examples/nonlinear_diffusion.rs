//! Declares a scheme, and measures its order in time on a nonlinear PDE in two dimensions.

use simi::prelude::*;
use simi::problems::{Axis, Grid, Pde};

scheme! {
    /// Adams-Bashforth predicts, and BDF3 corrects.
    /// Change a coefficient, and the compiler will tell you what broke.
    struct Third {
        order: 3,
        predictor: { alpha: [1], beta: [3/2, -1/2] },
        corrector: { alpha: [18/11, -9/11, 2/11], beta_new: 6/11 },
    }
}

fn main() -> Result<(), simi::Error> {
    // u_t = ∇·((1 + u²) ∇u) / 20 + u (1 - u), on a torus.
    let grid = Grid::new([Axis::periodic(0.0..std::f64::consts::TAU, 32); 2])?;
    let pde = Pde::new(&grid, |[x, y]| [0.5 + 0.4 * x.sin() * (2.0 * y).cos()])
        .diffusion(|_, _, [u]| [[0.05 * (1.0 + u * u)]])
        .reaction(|_, _, [u]| [u * (1.0 - u)]);
    let solve = |steps: u32| {
        let mut run =
            Integrator::new(Third, pde.build()?, 0.0, pde.initial(), 2.0 / f64::from(steps))?;
        run.advance_to(2.0).map(|()| run.state().clone())
    };

    println!("{:>6} {:>10} {:>6}", "steps", "error", "order");
    let (fine, mut coarser) = (solve(640)?, None);
    for steps in [20, 40, 80, 160] {
        let error = solve(steps)?.iter().zip(&fine).map(|(u, v)| (u - v).abs()).fold(0.0, f64::max);
        let order = coarser.replace(error).map(|before: f64| (before / error).log2());
        println!(
            "{steps:>6} {error:>10.3e} {:>6}",
            order.map_or(String::new(), |p| format!("{p:.2}"))
        );
        assert!(order.is_none_or(|order| (order - 3.0).abs() < 0.2));
    }
    Ok(())
}
