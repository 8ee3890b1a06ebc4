//! Everything that decides a trajectory, and how the options make it.

use super::{Case, Problem, Setup};
use crate::arguments::{self, Discretisation};
use anyhow::{Result, ensure};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use simi::{AnyScheme, StiffLimit};
use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Start {
    /// The integrator makes them, at its full order
    Automatic,
    /// The exact solution
    Exact,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Stepping {
    Fixed {
        #[serde(with = "by_name")]
        scheme: AnyScheme,
        dt: f64,
        start: Start,
    },
    Adaptive {
        rtol: f64,
        atol: f64,
    },
}

impl Stepping {
    /// Whether the corrector amplifies very stiff modes, as those of Adams-Moulton do.
    pub fn amplifies_stiff_modes(self) -> bool {
        matches!(self, Self::Fixed { scheme, .. } if scheme.stiff_limit() == StiffLimit::Unbounded)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Fixed { scheme, .. } => scheme.name(),
            Self::Adaptive { .. } => "adaptive EX-BDF",
        }
    }
}

impl fmt::Display for Stepping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name();
        match self {
            Self::Fixed { dt, start: Start::Automatic, .. } => write!(f, "{name}, dt = {dt:?}"),
            Self::Fixed { dt, start: Start::Exact, .. } => {
                write!(f, "{name}, dt = {dt:?}, exact start")
            }
            Self::Adaptive { rtol, atol } => write!(f, "{name}, rtol = {rtol:e}, atol = {atol:e}"),
        }
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {1} × {1} nodes, {2} split", self.problem, self.grid, self.split)?;
        self.epsilon.map_or(Ok(()), |epsilon| write!(f, ", epsilon = {epsilon:e}"))
    }
}

impl Setup {
    /// This setup, with what the options change.
    pub fn with(self, options: &Discretisation) -> Self {
        Self {
            problem: options.problem,
            grid: options.grid.unwrap_or(self.grid),
            split: options.split.unwrap_or(self.split),
            epsilon: options.epsilon.or(self.epsilon),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    #[serde(flatten)]
    pub setup: Setup,
    #[serde(flatten)]
    pub stepping: Stepping,
    pub t_end: f64,
}

impl Settings {
    pub fn fixed(setup: Setup, scheme: AnyScheme, dt: f64, t_end: f64) -> Self {
        Self { setup, stepping: Stepping::Fixed { scheme, dt, start: Start::Automatic }, t_end }
    }

    pub fn standard(setup: Setup) -> Result<Self> {
        Ok(Self::fixed(setup, setup.problem.scheme(), Case::new(setup)?.dt(), setup.problem.end()))
    }

    /// The options, with defaults for the rest.
    pub fn fresh(options: &arguments::Run) -> Result<Self> {
        let problem: Problem = options.discretisation.problem;
        Self::standard(Setup::standard(problem).with(&options.discretisation))?.with(options)
    }

    /// The settings of a checkpoint. The options may repeat them, and change only the final time.
    pub fn resumed(self, options: &arguments::Run) -> Result<Self> {
        let asked = self.with(options)?;
        ensure!(
            asked.setup == self.setup,
            "--resume: the checkpoint is of {}, but the options ask for {}",
            self.setup,
            asked.setup
        );
        ensure!(
            asked.stepping == self.stepping,
            "--resume: the checkpoint is of {}, but the options ask for {}",
            self.stepping,
            asked.stepping
        );
        Ok(asked)
    }

    fn with(self, options: &arguments::Run) -> Result<Self> {
        let t_end = options.discretisation.t_end.unwrap_or(self.t_end);
        if let Some(dt) = options.dt {
            ensure!(dt <= t_end, "--dt {dt:?} is longer than the run, which ends at t = {t_end:?}");
        }
        let step = options.dt.or(options.steps.map(|steps| t_end / f64::from(steps)));
        let stepping = match (options.rtol, self.stepping) {
            (Some(rtol), _) => Stepping::Adaptive { rtol, atol: options.atol.unwrap_or(rtol) },
            (None, Stepping::Fixed { scheme, dt, start }) => Stepping::Fixed {
                scheme: options.scheme.unwrap_or(scheme),
                dt: step.unwrap_or(dt),
                start: options.start.unwrap_or(start),
            },
            (None, adaptive) => {
                let fixed = step.is_some() || options.scheme.is_some() || options.start.is_some();
                ensure!(
                    !fixed,
                    "--resume: the checkpoint is of {adaptive}, but the options ask for a fixed step"
                );
                adaptive
            }
        };
        Ok(Self { setup: self.setup.with(&options.discretisation), stepping, t_end })
    }
}

mod by_name {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};
    use simi::AnyScheme;

    pub fn serialize<S: Serializer>(scheme: &AnyScheme, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(scheme.name())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<AnyScheme, D::Error> {
        simi::schemes::find(&String::deserialize(deserializer)?).map_err(Error::custom)
    }
}
