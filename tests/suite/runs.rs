//! Runs that the tests of events share.

use crate::manufactured::{State, named, scalar};
use simi::Error;
use simi::prelude::*;

pub type Run<V, P> = Box<dyn Stepper<State = V, Problem = P>>;

/// Runs from `t0`: under three tolerances, and with each of `steps` at orders 1, 2 and 4.
pub fn runs<P: LinearSplit<State: Vector<Scalar = f64>> + Clone + 'static>(
    problem: P,
    (t0, u0): (f64, P::State),
    steps: &[f64],
) -> Vec<(String, Run<P::State, P>)> {
    let mut runs = Vec::<(String, Run<P::State, P>)>::new();
    for tolerance in [1e-3, 1e-6, 1e-10] {
        let both = Tolerance::new(tolerance, tolerance);
        let run = Adaptive::new(problem.clone(), t0, u0.clone(), both).unwrap();
        runs.push((format!("tolerance {tolerance:e}"), Box::new(run)));
    }
    for name in ["SI-Euler", "EX-BDF2", "SSP-BDF4"] {
        for &dt in steps {
            let run = Integrator::new(named(name), problem.clone(), t0, u0.clone(), dt).unwrap();
            runs.push((format!("{name}, dt = {dt:e}"), Box::new(run)));
        }
    }
    runs
}

/// Gravity 2, with time in this unit.
pub fn ball(unit: f64) -> impl LinearSplit<State = State> + Clone {
    Ode::new(&[0.0; 2], move |_, u, f| *f = [u[1] / unit, -2.0 / unit])
}

#[track_caller]
pub fn accumulation(what: &str, outcome: Result<Ending, Error>) -> f64 {
    match outcome {
        Err(Error::EventsAccumulate { time, .. }) => time,
        other => panic!("{what}: {other:?}"),
    }
}

pub fn clock() -> Integrator<ExBdf3, impl LinearSplit<State = f64>> {
    Integrator::new(ExBdf3, scalar(|_, _| 1.0), 0.0, 0.0, 0.25).unwrap()
}
