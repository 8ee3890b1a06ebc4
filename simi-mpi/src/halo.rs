//! The exchange of the planes next to a slab.

use crate::Slabs;
use mpi::traits::{Communicator, Destination, Equivalence, Source};
use simi_core::{ProblemError, Scalar};
use std::ops::Range;

/// The buffers for the neighbours' planes of some fields. An exchange is two messages a rank.
#[derive(Debug, Clone)]
pub struct Halo<T> {
    slabs: Slabs,
    fields: usize,
    /// For the rank before and the rank after: `radius` planes of each field in turn.
    sent: [Vec<T>; 2],
    received: [Vec<T>; 2],
    /// Stands in for `received` while that is being written.
    blank: Vec<T>,
}

/// Planes of a slab whose neighbours are all at hand.
#[derive(Debug, Clone)]
pub struct Ready<'a, T> {
    planes: Range<usize>,
    halo: [&'a [T]; 2],
    depth: usize,
}

impl<'a, T> Ready<'a, T> {
    /// The planes, counted from the slab's first.
    pub fn planes(&self) -> Range<usize> {
        self.planes.clone()
    }

    /// The `radius` planes of this field before the slab, and those after it, as
    /// `Stencil::apply_slab` takes them. They are empty if there is no such field.
    pub fn halo(&self, field: usize) -> [&'a [T]; 2] {
        self.halo.map(|side| side.chunks_exact(self.depth).nth(field).unwrap_or_default())
    }
}

impl<T: Scalar + Equivalence> Halo<T> {
    /// Buffers for a local vector that holds `fields` fields, one after the other.
    pub fn new(slabs: &Slabs, fields: usize) -> Self {
        let blank = vec![T::zero(); fields * slabs.radius * slabs.plane];
        let pair = || [blank.clone(), blank.clone()];
        Self { slabs: slabs.clone(), fields, sent: pair(), received: pair(), blank }
    }

    /// Exchanges the edges of `local` with both neighbours, and calls `work` on every plane once:
    /// on the interior while the messages travel, then on the planes at each edge.
    ///
    /// # Errors
    ///
    /// `local` has the wrong size, or `work` fails. The exchange is finished all the same, so the
    /// other ranks do not wait.
    pub fn exchange(
        &mut self,
        local: &[T],
        mut work: impl FnMut(&Ready<'_, T>) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let Slabs { ranks, plane, radius, .. } = &self.slabs;
        let (planes, depth) = (self.slabs.planes().len(), radius * plane);
        let mut outcome = Ok(());
        if local.len() == self.fields * planes * plane {
            for (k, field) in local.chunks_exact(planes * plane).enumerate() {
                self.sent[0][k * depth..][..depth].copy_from_slice(&field[..depth]);
                self.sent[1][k * depth..][..depth].copy_from_slice(&field[field.len() - depth..]);
            }
        } else {
            let (expected, found) = (self.fields * planes * plane, local.len());
            outcome = Err(ProblemError::fatal(format!(
                "shape mismatch: expected {expected} values, found {found}"
            )));
        }
        let mut work_on = |planes: Range<usize>, halo: [&[T]; 2]| {
            if outcome.is_ok() && !planes.is_empty() {
                outcome = work(&Ready { planes, halo, depth });
            }
        };

        let interior = *radius..(planes - radius).max(*radius);
        let neighbour = |shift: usize| {
            ranks.communicator().process_at_rank(((ranks.rank() + shift) % ranks.size()) as i32)
        };
        let (before, after) = (neighbour(ranks.size() - 1), neighbour(1));
        let [from_before, from_after] = &mut self.received;
        // With one or two ranks both neighbours are the same process, so the tag tells the direction.
        let (backwards, forwards) = (0, 1);
        mpi::request::scope(|scope| {
            let receives = [
                before.immediate_receive_into_with_tag(scope, &mut from_before[..], forwards),
                after.immediate_receive_into_with_tag(scope, &mut from_after[..], backwards),
            ];
            let sends = [
                before.immediate_send_with_tag(scope, &self.sent[0][..], backwards),
                after.immediate_send_with_tag(scope, &self.sent[1][..], forwards),
            ];
            work_on(interior.clone(), [&self.blank; 2]);
            receives.into_iter().chain(sends).for_each(|request| request.wait_without_status());
        });
        self.sent.iter().for_each(|message| ranks.count_message(size_of_val(&message[..])));

        for edge in [0..interior.start, interior.end..planes] {
            work_on(edge, [&self.received[0], &self.received[1]]);
        }
        outcome
    }
}
