//! The paper's three tests behind one interface.

use anyhow::{Result, bail};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use simi::problems::{self, ConvectionDiffusion, GrayScott, ReactionDiffusion};
use simi::{AnyScheme, LinearSplit, schemes};
use std::fmt;

pub type State = simi::ndarray::Array3<f64>;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Problem {
    /// Test 1, with an exact solution
    ReactionDiffusion,
    /// Test 2, spots that divide
    GrayScott,
    /// Test 3, with an exact solution
    ConvectionDiffusion,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Split {
    /// The paper's H
    Paper,
    /// Implicit diffusion, by FFT, and explicit reaction
    Diffusion,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().unwrap_or_default().get_name())
    }
}

impl fmt::Display for Split {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().unwrap_or_default().get_name())
    }
}

impl Problem {
    pub fn end(self) -> f64 {
        match self {
            Self::ReactionDiffusion => ReactionDiffusion::END,
            Self::GrayScott => GrayScott::END,
            Self::ConvectionDiffusion => ConvectionDiffusion::END,
        }
    }

    pub fn scheme(self) -> AnyScheme {
        match self {
            Self::ReactionDiffusion | Self::GrayScott => AnyScheme::new(schemes::SspBdf4),
            Self::ConvectionDiffusion => AnyScheme::new(schemes::ExBdf4),
        }
    }

    /// The values of the last species at the two ends of the colour map.
    pub fn colour_range(self) -> [f64; 2] {
        match self {
            Self::ReactionDiffusion => [-1.0, 1.0],
            Self::GrayScott => [0.0, 0.4],
            Self::ConvectionDiffusion => [0.0, 1.0],
        }
    }
}

/// What fixes the system of ODEs.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub problem: Problem,
    pub grid: u16,
    pub split: Split,
    pub epsilon: Option<f64>,
}

impl Setup {
    pub fn standard(problem: Problem) -> Self {
        let (grid, epsilon) = match problem {
            Problem::ReactionDiffusion => (128, None),
            Problem::GrayScott => (200, None),
            Problem::ConvectionDiffusion => (201, Some(1e-8)),
        };
        Self { problem, grid, split: Split::Paper, epsilon }
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {1} × {1} nodes, {2} split", self.problem, self.grid, self.split)?;
        self.epsilon.map_or(Ok(()), |epsilon| write!(f, ", epsilon = {epsilon:e}"))
    }
}

pub enum Case {
    ReactionDiffusion(ReactionDiffusion, problems::Split),
    GrayScott(GrayScott, problems::Split),
    ConvectionDiffusion(ConvectionDiffusion),
}

/// The size of the difference of two states.
#[derive(Serialize)]
pub struct ErrorNorms {
    /// `dx dy Σ |e|`, over all species.
    pub l1: f64,
    pub max: f64,
    pub l1_by_species: Vec<f64>,
}

impl Case {
    pub fn new(setup: Setup) -> Result<Self> {
        let nodes = setup.grid.into();
        let split = match setup.split {
            Split::Paper => problems::Split::Paper,
            Split::Diffusion => problems::Split::Diffusion,
        };
        Ok(match (setup.problem, setup.epsilon) {
            (Problem::ReactionDiffusion, None) => {
                Self::ReactionDiffusion(ReactionDiffusion::new(nodes)?, split)
            }
            (Problem::GrayScott, None) => Self::GrayScott(GrayScott::new(nodes)?, split),
            (Problem::ConvectionDiffusion, _) if setup.split != Split::Paper => {
                bail!("--split: convection-diffusion has only the paper's split")
            }
            (Problem::ConvectionDiffusion, epsilon) => {
                let test = ConvectionDiffusion::new(nodes)?;
                Self::ConvectionDiffusion(
                    epsilon.map_or(Ok(test), |epsilon| test.with_epsilon(epsilon))?,
                )
            }
            (problem, Some(_)) => {
                bail!("--epsilon: it belongs to convection-diffusion, not to {problem}")
            }
        })
    }

    pub fn problem(&self) -> Box<dyn LinearSplit<State = State>> {
        match self {
            Self::ReactionDiffusion(test, split) => Box::new(test.problem(*split)),
            Self::GrayScott(test, split) => Box::new(test.problem(*split)),
            Self::ConvectionDiffusion(test) => Box::new(test.problem()),
        }
    }

    pub fn initial(&self) -> State {
        match self {
            Self::ReactionDiffusion(test, _) => test.initial(),
            Self::GrayScott(test, _) => test.initial(),
            Self::ConvectionDiffusion(test) => test.initial(),
        }
    }

    pub fn exact(&self, t: f64) -> Option<State> {
        match self {
            Self::ReactionDiffusion(test, _) => Some(test.exact(t)),
            Self::GrayScott(..) => None,
            Self::ConvectionDiffusion(test) => Some(test.exact(t)),
        }
    }

    /// The paper's step.
    pub fn dt(&self) -> f64 {
        match self {
            Self::ReactionDiffusion(test, _) => test.dt(),
            Self::GrayScott(test, _) => test.dt(),
            Self::ConvectionDiffusion(test) => test.dt(),
        }
    }

    pub fn error(&self, state: &State, reference: &State) -> ErrorNorms {
        let grid = match self {
            Self::ReactionDiffusion(test, _) => test.grid(),
            Self::GrayScott(test, _) => test.grid(),
            Self::ConvectionDiffusion(test) => test.grid(),
        };
        let error = (state - reference).abs();
        let l1_by_species: Vec<_> =
            error.outer_iter().map(|species| grid.cell_volume() * species.sum()).collect();
        ErrorNorms {
            l1: l1_by_species.iter().sum(),
            max: error.iter().copied().fold(0.0, f64::max),
            l1_by_species,
        }
    }
}
