//! The protocol of `compare.py`, for simi's side of the comparison.

pub mod models;

use std::error::Error;

/// The seconds, the result and the work.
pub type Measured = Result<(f64, Vec<f64>, simi::Stats), simi::Error>;

/// How a problem is to be run.
#[derive(Debug, Clone, Copy)]
pub struct Settings<'a> {
    /// The integrator, or its matrix.
    pub method: &'a str,
    /// The relative tolerance, or a number of fixed steps.
    pub setting: f64,
    /// The absolute tolerance.
    pub atol: f64,
    /// The runs of which the fastest counts.
    pub repeats: usize,
}

/// The last of so many runs, with the time of the fastest.
pub fn best_of(repeats: usize, mut run: impl FnMut() -> Measured) -> Measured {
    (1..repeats).try_fold(run()?, |(best, ..), _| {
        run().map(|(seconds, state, stats)| (seconds.min(best), state, stats))
    })
}

/// Measures the problem that the program's arguments name, and reports it.
pub fn serve(measure: impl Fn(&str, Settings) -> Measured + Sync) -> Result<(), Box<dyn Error>> {
    let [_, problem, method, setting, atol, repeats, file] =
        &std::env::args().collect::<Vec<_>>()[..]
    else {
        return Err("usage: PROBLEM METHOD SETTING ATOL REPEATS FILE".into());
    };
    let settings = Settings {
        method,
        setting: setting.parse()?,
        atol: atol.parse()?,
        repeats: repeats.parse()?,
    };
    // RAYON_NUM_THREADS sets the size of the pool.
    let (seconds, state, stats) = rayon::scope(|_| measure(problem, settings))?;
    println!("{seconds:e} {}", stats.factorisations());
    Ok(std::fs::write(file, state.iter().flat_map(|u| u.to_ne_bytes()).collect::<Vec<_>>())?)
}
