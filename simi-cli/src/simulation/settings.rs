//! Everything that decides a trajectory.

use super::case::{Case, Setup};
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
        #[serde(flatten, with = "stored")]
        scheme: AnyScheme,
        dt: f64,
        start: Start,
    },
    Adaptive {
        #[serde(flatten, with = "stored::optional")]
        scheme: Option<AnyScheme>,
        rtol: f64,
        atol: f64,
    },
}

impl Stepping {
    /// `None` for EX-BDF of variable order.
    pub fn scheme(self) -> Option<AnyScheme> {
        match self {
            Self::Fixed { scheme, .. } => Some(scheme),
            Self::Adaptive { scheme, .. } => scheme,
        }
    }

    /// Whether the corrector amplifies very stiff modes, as those of Adams-Moulton do.
    pub fn amplifies_stiff_modes(self) -> bool {
        self.scheme().is_some_and(|scheme| scheme.stiff_limit() == StiffLimit::Unbounded)
    }

    pub fn name(self) -> &'static str {
        self.scheme().map_or("adaptive EX-BDF", |scheme| scheme.name())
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
            Self::Adaptive { rtol, atol, .. } => {
                write!(f, "{name}, rtol = {rtol:e}, atol = {atol:e}")
            }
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
}

/// A scheme as its name, and as its declaration too if it came from a file.
mod stored {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
    use simi::AnyScheme;

    #[derive(Serialize, Deserialize)]
    struct Keys {
        #[serde(skip_serializing_if = "Option::is_none")]
        scheme: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        declaration: Option<String>,
    }

    pub fn serialize<S: Serializer>(scheme: &AnyScheme, serializer: S) -> Result<S::Ok, S::Error> {
        optional::serialize(&Some(*scheme), serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<AnyScheme, D::Error> {
        optional::deserialize(deserializer)?.ok_or_else(|| Error::missing_field("scheme"))
    }

    pub mod optional {
        use super::{AnyScheme, Deserialize, Deserializer, Error, Keys, Serialize, Serializer};

        pub fn serialize<S: Serializer>(
            scheme: &Option<AnyScheme>,
            serializer: S,
        ) -> Result<S::Ok, S::Error> {
            let declaration = scheme.and_then(|scheme| scheme.declaration()).map(String::from);
            Keys { scheme: scheme.map(|scheme| scheme.name().into()), declaration }
                .serialize(serializer)
        }

        pub fn deserialize<'de, D: Deserializer<'de>>(
            deserializer: D,
        ) -> Result<Option<AnyScheme>, D::Error> {
            let Keys { scheme, declaration } = Keys::deserialize(deserializer)?;
            let found = declaration
                .map(|text| text.parse())
                .or_else(|| scheme.map(|name| simi::schemes::find(&name)));
            found.transpose().map_err(Error::custom)
        }
    }
}
