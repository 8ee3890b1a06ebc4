//! Six nonlinear PDEs, each checked against a known value. The pictures go to the temporary folder.
//!
//! `cargo run --release --features plots --example gallery` runs them small, and `-- 4` on grids four times as fine.

mod barenblatt;
mod cahn_hilliard;
mod keller_segel;
mod richards;
mod sphere;
mod thin_film;

use simi::analysis::Plot;
use simi::prelude::*;
use simi::problems::{Grid, Pde};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The states at these times, from the first on.
fn solve<const D: usize, const N: usize>(
    pde: &Pde<D, N>,
    tolerance: f64,
    times: &[f64],
) -> Outcome<Vec<Vec<f64>>> {
    let mut run =
        Adaptive::new(pde.build()?, times[0], pde.initial(), Tolerance::new(tolerance, tolerance))?;
    Ok(run.solve_at(times)?.states().to_vec())
}

/// The integral of the first field.
fn total<const D: usize>(grid: &Grid<D>, state: &[f64]) -> f64 {
    grid.volumes().iter().zip(state).map(|(volume, u)| volume * u).sum()
}

fn check(what: &str, found: f64, known: f64, within: f64) {
    println!("{what}: {found:.6}, for {known:.6}");
    assert!((found - known).abs() <= within, "it is not within {within:e}");
}

fn save(name: &str, bytes: impl AsRef<[u8]>) -> Outcome {
    Ok(std::fs::write(std::env::temp_dir().join(format!("simi-{name}")), bytes)?)
}

/// Draws the first field of each state.
fn save_profiles(
    name: &str,
    title: &str,
    grid: &Grid<1>,
    times: &[f64],
    states: &[Vec<f64>],
) -> Outcome {
    let curves =
        times.iter().zip(states).map(|(t, state)| (format!("t = {t}"), &state[..grid.nodes()]));
    save(name, Plot::profiles(title, &grid.sample(|[x]| x), curves)?.to_string())
}

fn main() -> Outcome {
    let fineness = std::env::args().nth(1).and_then(|word| word.parse().ok()).unwrap_or(1);
    let all = [
        barenblatt::run,
        cahn_hilliard::run,
        thin_film::run,
        keller_segel::run,
        richards::run,
        sphere::run,
    ];
    all.into_iter().try_for_each(|run: fn(usize) -> Outcome| run(fineness))
}
