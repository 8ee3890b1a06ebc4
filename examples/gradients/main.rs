//! Three PDEs whose terms depend on the gradient, each checked against its exact solution. The pictures go to the temporary folder.
//!
//! `cargo run --release --features plots --example gradients` runs them small, and `-- 4` on grids four times as fine.

mod anisotropy;
mod halfar;
mod mean_curvature;

use simi::prelude::*;
use simi::problems::{Grid, Pde};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The state at the end of the `span`.
fn solve(pde: &Pde<2, 1>, tolerance: f64, span: std::ops::Range<f64>) -> Outcome<Vec<f64>> {
    let mut run = Adaptive::new(
        pde.build()?,
        span.start,
        pde.initial(),
        Tolerance::new(tolerance, tolerance),
    )?;
    run.advance_to(span.end)?;
    Ok(run.state().clone())
}

fn largest_error(grid: &Grid<2>, state: &[f64], exact: impl Fn([f64; 2]) -> f64) -> f64 {
    grid.sample(exact).iter().zip(state).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn check(what: &str, error: f64, within: f64) {
    println!("{what} errs by {error:.1e}");
    assert!(error.abs() <= within, "that is beyond {within:e}");
}

fn draw(name: &str, grid: &Grid<2>, state: &[f64]) -> Outcome {
    Ok(std::fs::write(std::env::temp_dir().join(format!("simi-{name}.png")), grid.png(state)?)?)
}

fn main() -> Outcome {
    let fineness = std::env::args().nth(1).map_or(Ok(1), |word| word.parse())?;
    mean_curvature::run(fineness)?;
    halfar::run(fineness)?;
    anisotropy::run(fineness)
}
