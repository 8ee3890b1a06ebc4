//! The course of a declared model.

mod derived;
mod grazing;
mod stop;

pub(super) use derived::Evaluator;
pub(crate) use derived::{Cache, Derived};

use super::AnyTolerance;
use super::course::{Coefficients, Course, Stretch, count_down, is_output_at};
use super::jump::Jump;
use super::linear::no_derivative;
use crate::any::AnyModel;
use crate::problem::ModelProblem;
use crate::simulation::{Outputs, Simulation};
use simi_core::{Adaptive, Error, LinearSplit, Stats, Step, Trajectory};
use std::sync::Arc;
use stop::{Arrival, Replay};

#[derive(Clone)]
pub(super) struct ModelCourse {
    pub simulation: Simulation<Adaptive<ModelProblem<AnyModel>>>,
    /// With the modes of the next stretch.
    pub evaluator: Evaluator,
    pub coefficients: Coefficients,
    /// That of the result, by which a graze is judged.
    tolerance: AnyTolerance,
    /// That before the next stretch.
    jump: Jump,
}

impl ModelCourse {
    /// For a simulation that has just been made, from these `initial` values.
    pub fn new(
        simulation: Simulation<Adaptive<ModelProblem<AnyModel>>>,
        initial: &[f64],
        derived: Arc<Derived>,
        tolerance: AnyTolerance,
    ) -> Result<Self, Error> {
        let (problem, journal) = (simulation.run().problem(), simulation.journal());
        let coefficients = Coefficients::new(
            derived.pattern.clone(),
            derived.chosen().iter().map(|&place| journal.constants[place]),
        );
        let evaluator =
            Evaluator::new(problem.plan().clone(), derived, &journal.constants, problem.has_mass());
        drop(journal);
        let mut this =
            Self { simulation, evaluator, coefficients, tolerance, jump: Jump::default() };
        this.pass_stop(Arrival::Start(initial), &[]).map(|_| this)
    }

    /// Finds the jump at the last stop. Returns the view that one of the `outputs` has there.
    fn pass_stop(&mut self, arrival: Arrival<'_>, outputs: &[f64]) -> Result<Option<Jump>, Error> {
        let Self { simulation, evaluator, coefficients, tolerance, jump } = self;
        let (journal, mut view) = (simulation.journal(), None);
        let is_needed = matches!(arrival, Arrival::Start(_))
            || !(journal.rounds.is_empty() || simulation.is_stopped());
        if is_needed && !coefficients.scales.is_empty() {
            let t = simulation.run().time();
            let last = outputs[..outputs.partition_point(|&output| output <= t)].last();
            view = last.filter(|&&output| is_output_at(output, t)).map(|_| Jump::default());
            *jump = Replay::jump(
                (evaluator, coefficients),
                tolerance,
                arrival,
                (t, &journal),
                view.as_mut(),
            )
            .map_err(|cause| no_derivative(t, cause))?;
        }
        if !evaluator.plan.switches.is_empty() {
            evaluator.hold(simulation.run().problem().constants());
        }
        Ok(view)
    }
}

impl Course for ModelCourse {
    fn next(&mut self, end: f64, outputs: &[f64], mut steps: usize) -> Result<Stretch, Error> {
        let (constants, mut trajectory) = (self.evaluator.given().to_vec(), Trajectory::new());
        let observer = &mut |step: &mut Step<'_, _>| count_down(&mut steps, step);
        self.simulation.leg(
            end,
            &mut Outputs {
                times: outputs,
                solution: None,
                trajectory: Some(&mut trajectory),
                observer: Some(observer),
            },
        )?;
        if !self.coefficients.scales.is_empty() {
            grazing::refuse_near_misses(&mut self.evaluator, &trajectory, &self.tolerance)?;
        }
        let jump = std::mem::take(&mut self.jump);
        // An output at the start comes before any lag, however short.
        let first = (outputs.first() == Some(&0.0) && jump.times > 0)
            .then(|| (0.0, jump.at_fixed_times(self.coefficients.unknowns())));
        let last = self.pass_stop(Arrival::Along(&trajectory), outputs)?;
        let last = last.map(|view| (self.simulation.run().time(), view));
        Ok(Stretch { jump, views: first.into_iter().chain(last).collect(), trajectory, constants })
    }

    fn is_stopped(&self) -> bool {
        self.simulation.is_stopped()
    }

    fn stats(&self) -> Stats {
        self.simulation.run().stats()
    }
}
