//! The run of `solve_ivp`.

use crate::callback::{Callback, Raised};
use crate::problem::{Equations, Problem};
use crate::raise;
use crate::scheme::Scheme;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use simi::{Adaptive, Direction, Ending, Error, Events, Form, Limits, Solution, Stats, Tolerance};
use std::cell::{Cell, RefCell};

type Array<'py> = Bound<'py, PyArray1<f64>>;

#[derive(FromPyObject)]
struct Event<'py> {
    callback: Callback<'py>,
    direction: f64,
    /// The root that ends the run, or 0.
    terminal: usize,
}

/// All but the equations.
#[derive(FromPyObject)]
pub struct Request<'py> {
    span: (f64, f64),
    y0: Vec<f64>,
    scheme: Option<Scheme>,
    rtol: f64,
    atol: Vec<f64>,
    first_step: Option<f64>,
    min_step: f64,
    max_step: f64,
    max_steps: u64,
    lower: Option<Vec<f64>>,
    upper: Option<Vec<f64>>,
    discontinuities: Vec<f64>,
    t_eval: Option<Vec<f64>>,
    dense_output: bool,
    events: Vec<Event<'py>>,
}

/// One `atol` for all unknowns, or one for each.
pub fn tolerance(rtol: f64, atol: &[f64]) -> Tolerance<f64, Option<Vec<f64>>> {
    match atol {
        &[atol] if atol.is_finite() => Tolerance::new(rtol, atol).into(),
        _ => Tolerance::per_component(rtol, atol.to_vec()),
    }
}

/// Times, and the states at them one after the other.
#[derive(Default)]
struct Samples(Vec<f64>, Vec<f64>);

impl Samples {
    fn push(&mut self, t: f64, y: &[f64]) {
        self.0.push(t);
        self.1.extend(y);
    }

    fn into_arrays(self, py: Python<'_>) -> (Array<'_>, Array<'_>) {
        (self.0.into_pyarray(py), self.1.into_pyarray(py))
    }
}

/// What a run has given, as far as it went.
#[derive(Default)]
struct Output {
    samples: Samples,
    roots: Vec<RefCell<Samples>>,
    trajectory: simi::Trajectory<Vec<f64>>,
    stats: Stats,
}

impl Request<'_> {
    fn start<'a>(&self, problem: Problem<'a>) -> Result<Adaptive<Problem<'a>>, Error> {
        let (t0, y0, tolerance) = (self.span.0, self.y0.clone(), tolerance(self.rtol, &self.atol));
        let mut limits = Limits::new()
            .min_step(self.min_step)
            .max_step(self.max_step.min(f64::MAX))
            .max_steps(self.max_steps);
        limits = self.first_step.map_or(limits, |size| limits.first_step(size));
        let mut run = match self.scheme {
            None => Adaptive::new(problem, t0, y0, tolerance)?,
            Some(Scheme(scheme)) if scheme.form() == Form::PredictorCorrector => {
                Adaptive::with_scheme(scheme, problem, t0, y0, tolerance)?
            }
            Some(Scheme(scheme)) => Adaptive::additive(scheme, problem, t0, y0, tolerance)?,
        };
        run.set_limits(limits.sixth_order())?;
        if let Some(lower) = &self.lower {
            run = run.with_lower_bounds(lower.clone())?;
        }
        if let Some(upper) = &self.upper {
            run = run.with_upper_bounds(upper.clone())?;
        }
        run.with_discontinuities(self.discontinuities.iter().copied())
    }

    fn run(
        &self,
        problem: Problem<'_>,
        raised: &Raised,
        output: &mut Output,
    ) -> Result<Ending, Error> {
        let (mut run, Output { samples, roots, trajectory, stats }) =
            (self.start(problem)?, output);
        let mut events = Events::new(&self.y0);
        for (event, roots) in self.events.iter().zip(&*roots) {
            let direction = match event.direction {
                sign if sign > 0.0 => Direction::Rising,
                sign if sign < 0.0 => Direction::Falling,
                _ => Direction::Any,
            };
            let function = move |t, y: &Vec<f64>| raised.guard(|| event.callback.number(t, y));
            events = events.on(direction, function, move |hit| {
                let mut roots = roots.borrow_mut();
                roots.push(hit.time(), hit.state());
                if roots.0.len() == event.terminal {
                    hit.stop();
                }
            });
        }
        let mut solution = Solution::at(self.t_eval.iter().flatten().copied());
        if self.t_eval.is_none() {
            samples.push(run.time(), run.state());
        }
        let mut leg =
            run.until(self.span.1).events(&mut events).record(&mut solution).observe(|step| {
                if self.t_eval.is_none() {
                    samples.push(step.time(), step.state());
                }
            });
        if self.dense_output {
            leg = leg.keep(trajectory);
        }
        let ending = leg.run();
        solution.times().iter().zip(solution.states()).for_each(|(&t, y)| samples.push(t, y));
        *stats = run.stats();
        ending
    }
}

#[derive(IntoPyObject)]
pub struct Found<'py> {
    samples: (Array<'py>, Array<'py>),
    roots: Vec<(Array<'py>, Array<'py>)>,
    trajectory: Option<Trajectory>,
    was_stopped: bool,
    failure: Option<String>,
    calls: u64,
    fills: u64,
    factorisations: u64,
}

/// A failure of the run is part of the result, as it is in SciPy.
#[pyfunction]
pub fn integrate<'py>(
    py: Python<'py>,
    equations: Equations<'py>,
    request: Request<'py>,
) -> PyResult<Found<'py>> {
    let (raised, calls) = (Raised::default(), Cell::new(0));
    let mut output = Output {
        roots: request.events.iter().map(|_| RefCell::default()).collect(),
        ..Output::default()
    };
    let ending =
        request.run(equations.problem(&request.y0, &raised, &calls)?, &raised, &mut output);
    raised.check()?;
    if let Err(refusal @ Error::InvalidArgument { .. }) = ending {
        return Err(raise(refusal));
    }
    let Output { samples, roots, trajectory, stats } = output;
    Ok(Found {
        samples: samples.into_arrays(py),
        roots: roots.into_iter().map(|roots| roots.into_inner().into_arrays(py)).collect(),
        trajectory: (!trajectory.times().is_empty()).then_some(Trajectory(trajectory)),
        was_stopped: matches!(ending, Ok(Ending::Event { .. })),
        failure: ending.err().map(|error| error.to_string()),
        calls: calls.get(),
        fills: stats.matrix_fills(),
        factorisations: stats.factorisations(),
    })
}

/// The polynomials of a run's steps.
#[pyclass(frozen, module = "simi._native")]
#[derive(Debug)]
pub struct Trajectory(simi::Trajectory<Vec<f64>>);

#[pymethods]
impl Trajectory {
    fn times<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, self.0.times())
    }

    /// The states, one after the other.
    fn at<'py>(&self, py: Python<'py>, times: Vec<f64>) -> PyResult<Array<'py>> {
        let mut states = Vec::new();
        times
            .into_iter()
            .try_for_each(|t| self.0.extended(t).map(|y| states.extend(y)))
            .map_err(raise)?;
        Ok(states.into_pyarray(py))
    }
}
