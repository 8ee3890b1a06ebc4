//! A distributed checkpoint, one part a rank.

use crate::distributed::Distributed;
use crate::ranks::Ranks;
use mpi::traits::Equivalence;
use serde::{Deserialize, Serialize};
use simi_core::{Checkpoint, Error, ProblemError, Vector};
use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};

/// One rank's part of a checkpoint, made by [`Ranks::save`]. It is `Serialize` and `Deserialize`
/// when the local vector is, with the version and the checksum of a [`Checkpoint`].
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(bound(
    serialize = "Checkpoint<V>: Serialize",
    deserialize = "Checkpoint<V>: Deserialize<'de>"
))]
pub struct Part<V: Vector> {
    rank: usize,
    ranks: usize,
    /// The same in all parts of one set. It fits a double, for readers of JSON.
    set: u64,
    checkpoint: Checkpoint<V>,
}

impl Ranks {
    /// This rank's part of a run's checkpoint. Every rank must call it.
    pub fn save<V: Vector<Scalar: Equivalence>>(
        &self,
        checkpoint: Checkpoint<Distributed<V>>,
    ) -> Part<V> {
        let set = self.told_by(0, RandomState::new().hash_one(()) >> 12);
        Part {
            rank: self.rank(),
            ranks: self.size(),
            set,
            checkpoint: checkpoint.map(Distributed::into_local),
        }
    }

    /// Joins the parts for `resume`. Every rank must call it, with the outcome of reading its part,
    /// so that a file missing on one is an error on all.
    ///
    /// # Errors
    ///
    /// A part could not be read, is for another rank or another number of ranks, or comes from
    /// another step or run than that of rank 0.
    pub fn restore<V: Vector<Scalar: Equivalence>>(
        &self,
        part: Result<Part<V>, impl Display>,
    ) -> Result<Checkpoint<Distributed<V>>, Error> {
        let identity =
            part.as_ref().map_or([0; 2], |part| [part.set, part.checkpoint.stats().steps()]);
        let [set, steps] = identity.map(|own| self.told_by(0, own));
        let part = part.map_err(|error| error.to_string()).and_then(|part| match part {
            Part { ranks, .. } if ranks != self.size() => {
                Err(format!("it was written by {ranks} ranks, not {}", self.size()))
            }
            Part { rank, .. } if rank != self.rank() => {
                Err(format!("this is the part of rank {rank}"))
            }
            _ if identity[1] != steps => Err(format!(
                "this part is from step {}, and that of rank 0 from step {steps}",
                identity[1]
            )),
            _ if identity[0] != set => {
                Err("this part was not saved together with that of rank 0".to_owned())
            }
            part => Ok(part.checkpoint),
        });
        let part = part.map_err(ProblemError::fatal);
        let agreed = self.agree(part.as_ref().map(drop).map_err(Clone::clone)).and(part);
        Ok(agreed
            .map_err(|cause| Error::invalid("checkpoint", cause))?
            .map(|local| Distributed::new(self, local)))
    }
}
