//! Everything that decides a trajectory.

use super::{Case, Setup};
use anyhow::Result;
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
