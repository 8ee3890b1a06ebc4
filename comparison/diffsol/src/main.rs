//! diffsol's BDF on the small stiff problems and the large ones, with exact Jacobians. See `compare.py` for the protocol.

mod large;
mod mass;

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason};
use std::error::Error;
use std::time::Instant;

/// `f(t, y)`, or with `Some(w)` the product of its Jacobian and `w`.
type Model = fn(f64, &[f64], Option<&[f64]>, &mut [f64]);

#[inline(always)]
fn rober(y: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
    let (slow, fast) = match w {
        None => (0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]),
        Some(w) => (0.04 * w[0] - 1e4 * (w[1] * y[2] + y[1] * w[2]), 6e7 * y[1] * w[1]),
    };
    (out[0], out[1], out[2]) = (-slow, slow - fast, fast);
}

#[inline(always)]
fn hires(y: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
    let (x, feed, binding) = match w {
        None => (y, 0.0007, 280.0 * y[5] * y[7]),
        Some(w) => (w, 0.0, 280.0 * (w[5] * y[7] + y[5] * w[7])),
    };
    out[0] = feed - 1.71 * x[0] + 0.43 * x[1] + 8.32 * x[2];
    out[1] = 1.71 * x[0] - 8.75 * x[1];
    out[2] = 0.43 * x[3] + 0.035 * x[4] - 10.03 * x[2];
    out[3] = 8.32 * x[1] + 1.71 * x[2] - 1.12 * x[3];
    out[4] = 0.43 * (x[5] + x[6]) - 1.745 * x[4];
    out[5] = 0.69 * (x[3] + x[6]) + 1.71 * x[4] - 0.43 * x[5] - binding;
    out[6] = binding - 1.81 * x[6];
    out[7] = -out[6];
}

#[inline(always)]
fn vdpol(y: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
    let damping = 1.0 - y[0] * y[0];
    (out[0], out[1]) = match w {
        None => (y[1], 1e6 * (damping * y[1] - y[0])),
        Some(w) => (w[1], 1e6 * (damping * w[1] - (1.0 + 2.0 * y[0] * y[1]) * w[0])),
    };
}

/// Building the problem is not timed.
macro_rules! measure {
    ($model:ident, $($rest:tt)*) => {
        measure!([|_, y, w, out| $model(y, w, out)], $($rest)*)
    };
    ([$model:expr $(, $mass:expr)?], $y0:expr, $end:expr, $arguments:expr) => {{
        const MODEL: Model = $model;
        let (rtol, atol, repeats) = $arguments;
        let mut problem = OdeBuilder::<NalgebraMat<f64>>::new()
            .rtol(rtol)
            .atol(vec![atol; $y0.len()])
            .rhs_implicit(|y, _, t, f| MODEL(t, y, None, f), |y, _, t, w, out| MODEL(t, y, Some(w), out))
            $(.mass(|x, _, _, keep, out| $mass(x, keep, out)))?
            .init(|_, _, y| y.copy_from_slice(&$y0), $y0.len())
            .build()?;
        problem.ode_options.max_number_timesteps = 1_000_000;
        problem.ode_options.max_nonlinear_solver_failures = 1_000_000;
        problem.ode_options.max_error_test_failures = 1_000_000;
        let (mut best, mut last) = (f64::INFINITY, Vec::new());
        for _ in 0..repeats {
            let start = Instant::now();
            let mut solver = problem.bdf::<NalgebraLU<f64>>()?;
            solver.set_stop_time($end)?;
            while !matches!(solver.step()?, OdeSolverStopReason::TstopReached) {}
            best = best.min(start.elapsed().as_secs_f64());
            last = (0..$y0.len()).flat_map(|i| solver.state().y[i].to_ne_bytes()).collect();
        }
        (best, last)
    }};
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, problem, _, rtol, atol, repeats, file] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: PROBLEM METHOD RTOL ATOL REPEATS FILE".into());
    };
    let arguments: (f64, f64, usize) = (rtol.parse()?, atol.parse()?, repeats.parse()?);
    let (seconds, state) = match problem.as_str() {
        "rober" => measure!(rober, [1.0, 0.0, 0.0], 1e5, arguments),
        "hires" => measure!(hires, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057], 321.8122, arguments),
        "vdpol" => measure!(vdpol, [2.0, 0.0], 2.0, arguments),
        "amplifier" => measure!([mass::amplifier, mass::capacitors], [0.0, 3.0, 3.0, 6.0, 3.0, 3.0, 6.0, 0.0], 0.2, arguments),
        "robertson-dae" => measure!([mass::robertson, mass::first_two], [1.0, 0.0, 0.0], 1e5, arguments),
        name => return large::measure(name, arguments, file),
    };
    println!("{seconds:e}");
    Ok(std::fs::write(file, state)?)
}
