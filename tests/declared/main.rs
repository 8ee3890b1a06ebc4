//! Declared equations: `model!` and `AnyModel`.

mod back_ends;
mod closures;
mod derivatives;
mod equations;
mod lags;
mod mistakes;
mod rest;
mod switches;

use simi::prelude::*;

const TIGHT: [f64; 2] = [1e-9, 1e-12];

fn solved(text: &str, times: &[f64], [rtol, atol]: [f64; 2]) -> Result<Vec<Vec<f64>>, simi::Error> {
    Ok(AnyModel::parse(text)?.solve(times, Tolerance::new(rtol, atol))?.into_states())
}

/// The first state at the time `t`.
fn first(text: &str, t: f64) -> f64 {
    solved(text, &[t], TIGHT).unwrap_or_else(|error| panic!("{text}: {error}"))[0][0]
}

#[track_caller]
fn assert_near(found: f64, exact: f64, allowed: f64) {
    assert!((found - exact).abs() <= allowed, "{found:e} is not within {allowed:e} of {exact:e}");
}

#[track_caller]
fn assert_says(error: &simi::Error, words: &[&str]) {
    assert!(
        words.iter().all(|word| error.to_string().contains(word)),
        "{words:?} are not in: {error}"
    );
}
