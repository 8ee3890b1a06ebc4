//! The integrator that the settings ask for, and its steps to the end.

use super::case::{Case, Split, State};
use super::model::Model;
use super::settings::{Settings, Start, Stepping};
use crate::progress::Progress;
use anyhow::{Result, bail, ensure};
use simi::{Adaptive, Additive, Checkpoint, Form, Integrator, Stepper, Tolerance};
use std::fmt;

pub type Run = dyn Stepper<State = State, Problem = Model>;

/// No solution of the tests exceeds 2, so a run that passes this has blown up.
const BLOW_UP: f64 = 10.0;
/// Looking for that costs a pass over the state, so it is done once in this many steps.
const CHECK_EVERY: u64 = 16;
pub(super) const MOST_STEPS: f64 = 1e9;

/// The integration failed, as opposed to its input or output.
#[derive(Debug)]
pub struct Diverged(String);

impl fmt::Display for Diverged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Diverged {}

pub struct Simulation {
    pub settings: Settings,
    pub case: Case,
    pub run: Box<Run>,
}

impl Simulation {
    /// A run from the start, or from a checkpoint that was made with the same settings.
    pub fn new(settings: Settings, checkpoint: Option<Checkpoint<State>>) -> Result<Self> {
        let case = Case::new(settings.setup)?;
        let model = Model::new(&case);
        let t_end = settings.t_end;
        let is_additive = settings
            .stepping
            .scheme()
            .is_some_and(|scheme| scheme.form() != Form::PredictorCorrector);
        if let (Some(scheme), true, Split::Paper) =
            (settings.stepping.scheme(), is_additive, settings.setup.split)
        {
            bail!(
                "--scheme: {} is of the {} form, and the paper's split is not a sum of an explicit and an implicit term; \
                 use --split diffusion, which reaction-diffusion and gray-scott have",
                scheme.name(),
                scheme.form()
            );
        }
        let run: Box<Run> = match settings.stepping {
            Stepping::Adaptive { scheme, rtol, atol } => {
                let (u0, tolerance) = (case.initial(), Tolerance::new(rtol, atol));
                Box::new(match (checkpoint, scheme) {
                    (Some(checkpoint), _) => Adaptive::resume(model, checkpoint)?,
                    (None, Some(scheme)) if is_additive => {
                        Adaptive::additive(scheme, model, 0.0, u0, tolerance)?
                    }
                    (None, Some(scheme)) => {
                        Adaptive::with_scheme(scheme, model, 0.0, u0, tolerance)?
                    }
                    (None, None) => Adaptive::new(model, 0.0, u0, tolerance)?,
                })
            }
            Stepping::Fixed { scheme, dt, start } => {
                ensure!(
                    t_end / dt <= MOST_STEPS,
                    "--t-end {t_end:e} is over {MOST_STEPS:e} steps of --dt {dt:e}; take an earlier end or a longer step"
                );
                let history = || -> Result<Vec<State>> {
                    let steps = scheme.steps();
                    let name = scheme.name();
                    ensure!(
                        (steps - 1) as f64 * dt < t_end,
                        "--start exact: {name} needs at least {steps} steps before --t-end"
                    );
                    let Some(levels) = (0..steps).map(|k| case.exact(k as f64 * dt)).collect()
                    else {
                        bail!("--start exact: {} has no exact solution", settings.setup.problem);
                    };
                    Ok(levels)
                };
                macro_rules! begin {
                    ($integrator:ident) => {
                        Box::new(match (checkpoint, start) {
                            (Some(checkpoint), _) => {
                                $integrator::resume(scheme, model, checkpoint)?
                            }
                            (None, Start::Exact) => {
                                $integrator::from_history(scheme, model, 0.0, history()?, dt)?
                            }
                            (None, Start::Automatic) => {
                                $integrator::new(scheme, model, 0.0, case.initial(), dt)?
                            }
                        })
                    };
                }
                if is_additive { begin!(Additive) } else { begin!(Integrator) }
            }
        };
        ensure!(
            run.time() <= t_end,
            "--t-end {t_end} lies before the checkpoint, which is at t = {}",
            run.time()
        );
        Ok(Self { settings, case, run })
    }

    /// Runs to the end, and shows `observe` the start and every step.
    pub fn finish(&mut self, mut observe: impl FnMut(&Self) -> Result<()>) -> Result<()> {
        let Settings { setup, stepping, t_end } = self.settings;
        let progress =
            Progress::new(format!("{} {}² {}", setup.problem, setup.grid, stepping.name()));
        observe(self)?;
        for count in 1_u64.. {
            if self.run.time() >= t_end {
                break;
            }
            self.run.step_towards(t_end).map_err(|cause| Diverged(cause.to_string()))?;
            let time = self.run.time();
            if (count.is_multiple_of(CHECK_EVERY) || time >= t_end)
                && self.run.state().iter().any(|x| x.abs() > BLOW_UP)
            {
                bail!(Diverged(format!(
                    "at t = {time:?}: the solution has blown up, past {BLOW_UP}"
                )));
            }
            progress.show(time / t_end);
            observe(self)?;
        }
        Ok(())
    }
}
