//! A history as a checkpoint holds it.

use simi_linalg::RealScalar;

/// The levels, newest first, each with its lag behind the newest. It is part of the format of checkpoints.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct SavedHistory<V, R> {
    pub levels: Vec<(R, V)>,
}

impl<V, R> SavedHistory<V, R> {
    pub fn map<W>(self, mut convert: impl FnMut(V) -> W) -> SavedHistory<W, R> {
        SavedHistory {
            levels: self.levels.into_iter().map(|(lag, state)| (lag, convert(state))).collect(),
        }
    }
}

impl<V, R: RealScalar> SavedHistory<V, R> {
    /// Whether steps with the sign of `step` can have made it.
    pub fn lies_behind(&self, step: f64) -> bool {
        self.levels.iter().skip(1).all(|level| level.0.approximate().signum() == step.signum())
    }
}
