//! Declared equations.

use crate::callback::{Raised, call};
use crate::ivp::tolerance;
use crate::{raise, signals};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use simi::{AnyModel, Error, Model as _, Solution};

type Array<'py> = Bound<'py, PyArray1<f64>>;

/// What is asked of each set of parameters.
#[derive(FromPyObject)]
struct Task {
    /// Without them, the steady state.
    times: Option<Vec<f64>>,
    /// The parameters by which to differentiate, if that is wanted.
    wrt: Option<Vec<String>>,
    rtol: f64,
    atol: Vec<f64>,
}

impl Task {
    fn names(&self) -> Vec<&str> {
        self.wrt.iter().flatten().map(String::as_str).collect()
    }

    /// The states by time, and their derivatives by time, state and parameter; and the error that ended the run, if any did.
    fn run(&self, model: &AnyModel) -> (Vec<f64>, Vec<f64>, Option<Error>) {
        let tolerance = tolerance(self.rtol, &self.atol);
        let found = match (&self.times, &self.wrt) {
            (None, _) => model.steady_state(tolerance).map(|state| (state, Vec::new())),
            (Some(times), None) => model
                .solve(times, tolerance)
                .map(|found: Solution<_>| (found.states().concat(), Vec::new())),
            (Some(times), Some(_)) => {
                model.sensitivities(&self.names(), times, tolerance).map(|found| {
                    (found.states().concat(), found.derivatives().iter().copied().collect())
                })
            }
        };
        found.map_or_else(
            |error| (Vec::new(), Vec::new(), Some(error)),
            |(states, derivatives)| (states, derivatives, None),
        )
    }
}

/// The compiled equations. Every call gives the values of all parameters.
#[pyclass(frozen, module = "simi._native")]
#[derive(Debug)]
pub struct Model {
    model: AnyModel,
    /// The values of the parameters.
    declared: Vec<f64>,
}

impl Model {
    fn with(&self, values: &[f64]) -> Result<AnyModel, Error> {
        let mut model = self.model.clone();
        let given = self.model.parameter_names().into_iter().zip(values);
        for ((name, &value), &declared) in given.zip(&self.declared) {
            if value != declared {
                model.set(name, value)?;
            }
        }
        Ok(model)
    }

    fn run(&self, task: &Task, values: &[f64]) -> (Vec<f64>, Vec<f64>, Option<Error>) {
        self.with(values)
            .map_or_else(|error| (Vec::new(), Vec::new(), Some(error)), |model| task.run(&model))
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, text: &str) -> PyResult<Self> {
        let model = py.detach(|| AnyModel::parse(text)).map_err(raise)?;
        let values = model.parameter_names().into_iter().map(|name| model.get(name));
        Ok(Self { declared: values.collect::<Result<_, _>>().map_err(raise)?, model })
    }

    fn state_names(&self) -> Vec<&str> {
        self.model.state_names()
    }

    fn parameter_names(&self) -> Vec<&str> {
        self.model.parameter_names()
    }

    /// The declared value of a parameter.
    fn get(&self, name: &str) -> PyResult<f64> {
        self.model.get(name).map_err(raise)
    }

    fn one<'py>(
        &self,
        py: Python<'py>,
        task: Task,
        values: Vec<f64>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let (states, derivatives, error) = signals::alone(py, || self.run(&task, &values))?;
        error.map_or_else(
            || Ok((states.into_pyarray(py), derivatives.into_pyarray(py))),
            |error| Err(raise(error)),
        )
    }

    /// Each result comes with the message of its failure.
    fn many<'py>(
        &self,
        py: Python<'py>,
        task: Task,
        sets: Vec<Vec<f64>>,
        threads: usize,
    ) -> PyResult<Vec<(Array<'py>, Array<'py>, Option<String>)>> {
        // What is wrong with the task is wrong with every set.
        tolerance(task.rtol, &task.atol).check(&self.model.initial()).map_err(raise)?;
        task.wrt.iter().try_for_each(|_| self.model.by(&task.names()).map(drop)).map_err(raise)?;
        let found = signals::in_parallel(py, [sets.len(), threads], |k| self.run(&task, &sets[k]))?;
        let convert = |(states, derivatives, error): (Vec<_>, Vec<_>, Option<Error>)| {
            (
                states.into_pyarray(py),
                derivatives.into_pyarray(py),
                error.map(|error| error.to_string()),
            )
        };
        Ok(found.into_iter().map(convert).collect())
    }

    /// `cost(k, y)` returns a number and a list of the length of `y`.
    fn gradient(
        &self,
        py: Python<'_>,
        task: Task,
        values: Vec<f64>,
        cost: Py<PyAny>,
    ) -> PyResult<(f64, Vec<f64>)> {
        let (model, times) = (
            self.with(&values).map_err(raise)?,
            task.times.as_deref().ok_or_else(|| PyValueError::new_err("`t` is missing"))?,
        );
        signals::alone(py, || {
            let raised = Raised::default();
            let found = model.gradient(
                &task.names(),
                times,
                tolerance(task.rtol, &task.atol),
                |k, y, slope| {
                    raised.guard(|| {
                        let (term, given): (f64, Vec<f64>) = signals::attached(|py| {
                            call(cost.bind(py), (k, PyArray1::from_slice(py, y)))?.extract()
                        })?;
                        slope.iter_mut().zip(given).for_each(|(slope, given)| *slope = given);
                        Ok(term)
                    })
                },
            );
            raised.check().and_then(|()| found.map_err(raise))
        })?
    }
}
