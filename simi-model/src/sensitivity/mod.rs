//! Derivatives of a solution by its parameters, and steady states.
//!
//! The solution is found first, and kept. Its derivatives obey linear equations along it, which the integrator then solves:
//!
//! | Module | Job |
//! |---|---|
//! | `course` | A run as smooth stretches, and the coefficients along one |
//! | `jump`, `constraints` | What happens between two |
//! | `declared`, `closures` | The course of a model, and of closures |
//! | `linear` | A linear equation as a problem, in the two forms of `forward` and `adjoint` |
//! | `steady` | The search for a rest |

mod adjoint;
mod closures;
mod constraints;
mod course;
mod declared;
mod differences;
mod forward;
mod jump;
mod linear;
mod steady;

pub use closures::Parametric;
pub(crate) use declared::Cache;
pub use steady::SteadyState;

use crate::accuracy::{Estimated, tighten};
use crate::any::AnyModel;
use crate::model::{Declared, Model, place_of};
use crate::problem::ModelProblem;
use crate::simulation::{Simulation, usual_limits};
use adjoint::{Adjoint, Cost};
use course::{Along, scale};
use declared::{Derived, ModelCourse};
use forward::Forward;
use jump::Columns;
use simi_core::ndarray::{Array3, ArrayView1, ArrayView3};
use simi_core::{Adaptive, Error, Limits, Outcome, Stats, Tolerance};
use std::iter::once;
use std::sync::Arc;

pub(crate) type AnyTolerance = Tolerance<f64, Option<Vec<f64>>>;
type Run = Adaptive<ModelProblem<AnyModel>>;
type Start<'f> = Box<
    dyn Fn(ModelProblem<AnyModel>, Vec<f64>, AnyTolerance) -> Result<Run, Error> + Send + Sync + 'f,
>;

/// The solution is held to this share of the tolerance of its derivatives, which would otherwise take its errors for their own.
const QUIETER: f64 = 0.3;

/// The tolerance of the solution, for derivatives with so many `columns`.
fn of_solution(tolerance: &AnyTolerance, columns: usize) -> AnyTolerance {
    tolerance.scaled(QUIETER * Forward::share(Columns::width_for(columns)))
}

/// The error that the state `i` may have at this `value`.
pub(crate) fn allowed(tolerance: &AnyTolerance, i: usize, value: f64) -> f64 {
    let weights = tolerance.weights();
    weights.scale(value, weights.components().map_or(0.0, |atol| atol[i]))
}

fn check_times(times: &[f64]) -> Result<(), Error> {
    let mut previous = 0.0;
    match times
        .iter()
        .position(|&t| !(std::mem::replace(&mut previous, t)..f64::INFINITY).contains(&t))
    {
        None => Ok(()),
        Some(k) => {
            let after =
                times[..k].last().map_or_else(String::new, |before| format!(" after {before:?}"));
            Err(Error::invalid(
                "times",
                format_args!(
                    "they must be finite, and rise from 0, but the one at {k} is {:?}{after}",
                    times[k]
                ),
            ))
        }
    }
}

/// The bytes of a run that may be held at once.
#[derive(Debug, Clone, Copy)]
struct Memory(usize);

impl Memory {
    const DEFAULT: Self = Self(64 << 20);
    /// A stretch may take this part of it. A list that grows takes up to twice what it holds.
    const PARTS: usize = 8;
    /// What a trajectory holds of a step beside its state.
    const STEP: usize = 200;
    /// The steps of a stretch whatever the memory is. The derivatives restart in each.
    const LEAST_STEPS: usize = 16;

    /// Those of a stretch.
    fn steps(self, unknowns: usize) -> usize {
        (self.0 / Self::PARTS / (unknowns * size_of::<f64>() + Self::STEP)).max(Self::LEAST_STEPS)
    }

    /// Whether one more stretch might not fit beside so many bytes.
    fn is_full(self, held: usize) -> bool {
        held > self.0 / 2 - self.0 / Self::PARTS
    }
}

/// A solution with its derivatives by some parameters, which [`Model::sensitivities`](crate::Model::sensitivities) gives.
#[derive(Debug, Clone, PartialEq)]
pub struct Sensitivities {
    times: Vec<f64>,
    states: Vec<Vec<f64>>,
    derivatives: Array3<f64>,
    stats: Stats,
}

impl Sensitivities {
    /// The times that were reached.
    pub fn times(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.times)
    }

    /// The state at each of them.
    pub fn states(&self) -> &[Vec<f64>] {
        &self.states
    }

    /// `∂u/∂p`, by time, state and parameter.
    pub fn derivatives(&self) -> ArrayView3<'_, f64> {
        self.derivatives.view()
    }

    /// The work on the solution itself.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

/// A model with a choice of its parameters, which [`Model::by`](crate::Model::by) makes. It has the settings of sensitivities
/// and gradients, and the derivatives of a steady state.
///
/// ```
/// use simi_core::Tolerance;
/// use simi_model::{AnyModel, Model};
///
/// let model = AnyModel::parse("param supply = 6, loss = 2; state x = 0; x' = supply - loss * x;")?;
/// let rest = model.by(&["loss"])?.steady_state(Tolerance::new(1e-6, 1e-9))?;
/// assert!((rest.state()[0] - 3.0).abs() < 1e-6 && (rest.derivatives()[[0, 0]] + 1.5).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[must_use]
pub struct Differentiation<'f> {
    model: AnyModel,
    derived: Arc<Derived>,
    memory: Memory,
    max_steps: Option<u64>,
    start: Option<Start<'f>>,
}

impl<'f> Differentiation<'f> {
    pub(crate) fn new(model: AnyModel, names: &[&str]) -> Result<Self, Error> {
        let chosen: Vec<_> =
            names.iter().map(|name| place_of(model.plan(), name)).collect::<Result<_, _>>()?;
        let mut is_chosen = vec![false; model.plan().parameters.len()];
        if let Some(k) =
            chosen.iter().position(|&place| std::mem::replace(&mut is_chosen[place], true))
        {
            return Err(Error::invalid(
                "name",
                format_args!("the parameter `{}` is given twice", names[k]),
            ));
        }
        Ok(Self {
            derived: Derived::of(model.plan(), &chosen)?,
            model,
            memory: Memory::DEFAULT,
            max_steps: None,
            start: None,
        })
    }

    /// The bytes of the solution that are held at once, 64 MiB by default. A gradient runs what does not fit again, from checkpoints.
    /// It has 32 of those, each as large as an integrator, and 32 more for every 16 times that the run is longer than fits.
    pub fn with_memory(self, bytes: usize) -> Self {
        Self { memory: Memory(bytes), ..self }
    }

    /// The most steps of the solution: [`Limits::max_steps`], unless you [start](Self::with_start) the run,
    /// and those within which [`steady_state`](Self::steady_state) must come to rest, which are 200,000 by default.
    pub fn with_max_steps(self, count: u64) -> Self {
        Self { max_steps: Some(count), ..self }
    }

    /// Has `start(problem, initial, tolerance)` make the run of the solution, from `t = 0`: for a scheme or limits of your own.
    pub fn with_start(
        self,
        start: impl Fn(ModelProblem<AnyModel>, Vec<f64>, AnyTolerance) -> Result<Run, Error>
        + Send
        + Sync
        + 'f,
    ) -> Self {
        Self { start: Some(Box::new(start)), ..self }
    }

    /// As [`Model::sensitivities`](crate::Model::sensitivities).
    ///
    /// # Errors
    ///
    /// The same.
    pub fn sensitivities(
        &self,
        times: &[f64],
        tolerance: impl Into<AnyTolerance>,
    ) -> Result<Sensitivities, Error> {
        self.forward(times, &tolerance.into())
    }

    /// The same, where `accuracy` bounds the error of each `u` and each `|p| ∂u/∂p`, as for [`solve_to_accuracy`](crate::solve_to_accuracy).
    ///
    /// # Errors
    ///
    /// As for both.
    pub fn sensitivities_to_accuracy(
        &self,
        times: &[f64],
        accuracy: impl Into<AnyTolerance>,
    ) -> Result<Estimated<Sensitivities>, Error> {
        let (accuracy, values) = (accuracy.into(), self.model.values());
        let scales =
            Vec::from_iter(self.derived.chosen().iter().map(|&place| scale(values[place])));
        let rows = |found: &Sensitivities| {
            let row = |(k, &t): (usize, &f64)| {
                let of_state = |(i, &u): (usize, &f64)| {
                    once(u).chain(
                        scales
                            .iter()
                            .enumerate()
                            .map(move |(j, scale)| scale * found.derivatives[[k, i, j]]),
                    )
                };
                (t, found.states[k].iter().enumerate().flat_map(of_state).collect())
            };
            found.times.iter().enumerate().map(row).collect()
        };
        tighten(
            &accuracy,
            1 + scales.len(),
            |share| self.forward(times, &accuracy.scaled(share)),
            rows,
        )
    }

    /// As [`Model::gradient`](crate::Model::gradient).
    ///
    /// # Errors
    ///
    /// The same.
    pub fn gradient<C: Outcome<f64>>(
        &self,
        times: &[f64],
        tolerance: impl Into<AnyTolerance>,
        mut cost: impl FnMut(usize, &[f64], &mut [f64]) -> C,
    ) -> Result<(f64, Vec<f64>), Error> {
        self.adjoint(times, tolerance.into(), &mut |k, u, slope| cost(k, u, slope).into_result())
    }

    /// [`Model::steady_state`](crate::Model::steady_state), with its derivatives. They include what a parameter does to a conserved total.
    ///
    /// # Errors
    ///
    /// As for that, and for [`sensitivities`](Self::sensitivities).
    pub fn steady_state(&self, tolerance: impl Into<AnyTolerance>) -> Result<SteadyState, Error> {
        self.rest(&tolerance.into())
    }

    fn forward(&self, times: &[f64], tolerance: &AnyTolerance) -> Result<Sensitivities, Error> {
        check_times(times)?;
        let course = self.course(tolerance, of_solution(tolerance, self.derived.chosen().len()))?;
        let mut evaluator = course.evaluator.clone();
        Forward::new(Along::new(&mut evaluator, course.coefficients.clone()), tolerance).run(
            course,
            times,
            self.memory,
        )
    }

    fn adjoint(
        &self,
        times: &[f64],
        tolerance: AnyTolerance,
        cost: &mut Cost<'_>,
    ) -> Result<(f64, Vec<f64>), Error> {
        check_times(times)?;
        let course = self.course(&tolerance, of_solution(&tolerance, 1))?;
        let mut evaluators = [course.evaluator.clone(), course.evaluator.clone()];
        let along = evaluators.each_mut().map(|own| Along::new(own, course.coefficients.clone()));
        Adjoint::new(along, times, tolerance, cost).run(course, self.memory)
    }

    fn rest(&self, tolerance: &AnyTolerance) -> Result<SteadyState, Error> {
        let of_run = steady::tolerance_of_run(tolerance);
        let course = self.course(tolerance, of_run.clone())?;
        let mut evaluator = course.evaluator.clone();
        let along = Along::new(&mut evaluator, course.coefficients.clone());
        steady::Search::new(course, along, [tolerance, &of_run], self.max_steps).run()
    }

    /// One under the tolerance `of_run`, for a result that is to meet `tolerance`.
    fn course(&self, tolerance: &AnyTolerance, of_run: AnyTolerance) -> Result<ModelCourse, Error> {
        let simulation = Simulation::bounded(&self.model, |problem, initial| {
            tolerance.check(&initial)?;
            let limits = self.max_steps.into_iter().fold(usual_limits(), Limits::max_steps);
            match &self.start {
                Some(start) => start(problem, initial, of_run),
                None => Adaptive::new(problem, 0.0, initial, of_run)?.with_limits(limits),
            }
        })?;
        if simulation.run().time() != 0.0 {
            return Err(Error::invalid("start", "the run must begin at t = 0"));
        }
        ModelCourse::new(simulation, &self.model.initial(), self.derived.clone(), tolerance.clone())
    }
}

impl std::fmt::Debug for Differentiation<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names =
            self.derived.chosen().iter().map(|&place| &self.model.plan().parameters[place].0);
        f.debug_struct("Differentiation")
            .field("by", &Vec::from_iter(names))
            .finish_non_exhaustive()
    }
}
