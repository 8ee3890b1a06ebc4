//! The exchange of the planes next to a slab.

use crate::slabs::Slabs;
use mpi::request::{Request, Scope};
use mpi::traits::{Communicator, Destination, Equivalence, Source};
use simi_core::{Error, ProblemError, Scalar};
use std::ops::Range;

/// MPI moves a long message only while it is being called, so the interior is done in so many
/// pieces with a call between them. Their number is fixed, for results that repeat to the bit.
const PIECES: usize = 4;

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
    /// `Stencil::apply_slab` takes them. They are empty if there is no such field, and zero for
    /// the interior, which does not reach them.
    pub fn halo(&self, field: usize) -> [&'a [T]; 2] {
        self.halo.map(|side| side.chunks_exact(self.depth).nth(field).unwrap_or_default())
    }
}

impl<T: Scalar + Equivalence> Halo<T> {
    /// Buffers for a local vector that holds `fields` fields, one after the other.
    ///
    /// # Errors
    ///
    /// `fields` is zero, or a message would hold more values than MPI can count, `2^31 - 1`.
    pub fn new(slabs: &Slabs, fields: usize) -> Result<Self, Error> {
        let depth = slabs.radius * slabs.plane;
        let most = mpi::Count::MAX as usize / depth;
        if !(1..=most).contains(&fields) {
            let cause = format_args!(
                "a message holds from 1 to {most} fields of {depth} values, not {fields}"
            );
            return Err(Error::invalid("fields", cause));
        }
        let blank = vec![T::zero(); fields * depth];
        let pair = || [blank.clone(), blank.clone()];
        Ok(Self { slabs: slabs.clone(), fields, sent: pair(), received: pair(), blank })
    }

    /// Exchanges the edges of `local` with both neighbours, and calls `work` on ranges that cover
    /// every plane once: the interior while the messages travel, then the planes at each edge.
    /// Every rank must call it, and `work` must not communicate.
    ///
    /// # Errors
    ///
    /// `local` has the wrong size, or `work` fails and is not called again. The exchange is
    /// finished all the same, so the other ranks do not wait. They do not learn of the error
    /// either: return it to the integrator, or pass it to [`Ranks::agree`](crate::Ranks::agree).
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
            let mut messages = [
                before.immediate_receive_into_with_tag(scope, &mut from_before[..], forwards),
                after.immediate_receive_into_with_tag(scope, &mut from_after[..], backwards),
                before.immediate_send_with_tag(scope, &self.sent[0][..], backwards),
                after.immediate_send_with_tag(scope, &self.sent[1][..], forwards),
            ]
            .map(InFlight::new);
            let piece = interior.len().div_ceil(PIECES).max(1);
            for start in interior.clone().step_by(piece) {
                messages.iter_mut().for_each(InFlight::poll);
                work_on(start..interior.end.min(start + piece), [&self.blank; 2]);
            }
        });
        for message in &self.sent {
            ranks.count(|traffic| traffic.and_message(size_of_val(&message[..])));
        }

        for edge in [0..interior.start, interior.end..planes] {
            work_on(edge, [&self.received[0], &self.received[1]]);
        }
        outcome
    }
}

/// A message that is awaited when it drops, during a panic too, where a bare request would panic
/// again. `mpi`'s own `WaitGuard` cannot be polled.
struct InFlight<'a, T, S: Scope<'a>>(Option<Request<'a, [T], S>>);

impl<'a, T, S: Scope<'a>> InFlight<'a, T, S> {
    fn new(request: Request<'a, [T], S>) -> Self {
        Self(Some(request))
    }

    fn poll(&mut self) {
        self.0 = self.0.take().and_then(|request| request.test().err());
    }
}

impl<'a, T, S: Scope<'a>> Drop for InFlight<'a, T, S> {
    fn drop(&mut self) {
        if let Some(request) = self.0.take() {
            request.wait_without_status();
        }
    }
}
