//! Calls into the user's code: their outputs checked, their failures shared between ranks.

use crate::error::{ProblemError, SolveError};
use crate::scalar::Scalar;
use crate::vector::{Algebra, Real, Vector};
use num_complex::ComplexFloat;
use num_traits::{One, Zero};
use smallvec::SmallVec;
use std::marker::PhantomData;

/// The calls of one [`round`](Self::round).
///
/// A lone process returns at the first failure. A rank must not, since the others would wait for it
/// in the next call's exchanges: it notes the failure and goes on to the
/// end of the round. That is [`settle`](Self::settle) with sums, [`conclude`](Self::conclude) with a vote, or
/// [`end`](Self::end) with a result that the ranks share already.
///
/// ```
/// # use simi_linalg::{ProblemError, calls::Calls};
/// let (state, mut out) = ((vec![1.0], 2.0), (vec![0.0], 0.0));
/// let [sum] = Calls::round(|mut calls| {
///     calls.write(&state, &mut out, |_| Ok(()))?;
///     calls.settle(&state, [3.0])
/// })?;
/// assert_eq!(sum, 3.0);
/// # Ok::<(), ProblemError>(())
/// ```
///
/// Only those make what a round returns, so they cannot be forgotten:
///
/// ```compile_fail,E0308
/// # use simi_linalg::calls::Calls;
/// # let (state, mut out) = ((vec![1.0], 2.0), (vec![0.0], 0.0));
/// Calls::round(|mut calls| calls.write(&state, &mut out, |_| Ok(())));
/// ```
///
/// No call comes after them:
///
/// ```compile_fail,E0382
/// # use simi_linalg::calls::Calls;
/// # let (state, mut out) = ((vec![1.0], 2.0), (vec![0.0], 0.0));
/// Calls::round(|mut calls| {
///     let settled = calls.settle(&state, [3.0]);
///     calls.write(&state, &mut out, |_| Ok(()))?;
///     settled
/// });
/// ```
///
/// `W` is the run's whole state, which decides whether other ranks are waiting. So a part of it is not
/// taken for it:
///
/// ```compile_fail,E0308
/// # use simi_linalg::calls::Calls;
/// # let (state, mut out) = ((vec![1.0], 2.0), (vec![0.0], 0.0));
/// Calls::round(|mut calls| {
///     calls.write(&state.1, &mut out.1, |_| Ok(()))?;
///     calls.settle(&state, [3.0])
/// });
/// ```
#[derive(Debug)]
pub struct Calls<W> {
    /// Since the last reduction, as is `failed`.
    made: usize,
    failed: Option<(usize, ProblemError)>,
    whole: PhantomData<fn(&W)>,
}

/// A result of calls that succeeded on every rank.
#[derive(Debug)]
#[must_use]
pub struct Settled<T>(T);

impl<T> Settled<T> {
    #[inline(always)]
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Settled<U> {
        Settled(change(self.0))
    }
}

impl<W: Vector> Calls<W> {
    /// Lets `work` make calls, and returns what it settles on.
    #[inline(always)]
    pub fn round<T>(
        work: impl FnOnce(Self) -> Result<Settled<T>, ProblemError>,
    ) -> Result<T, ProblemError> {
        Ok(work(Self { made: 0, failed: None, whole: PhantomData })?.0)
    }

    /// A round of one call. Returns whether `out` is finite on every rank.
    #[inline(always)]
    pub fn once(
        like: &W,
        out: &mut W,
        write: impl FnOnce(&mut W) -> Result<(), ProblemError>,
    ) -> Result<bool, ProblemError> {
        Self::round(|mut calls| {
            calls.write(like, out, write)?;
            calls.conclude(like, out.all_finite())
        })
    }

    /// Calls `write` on `out`, which must keep the extent of `like`.
    #[inline(always)]
    pub fn write(
        &mut self,
        like: &W,
        out: &mut W,
        write: impl FnOnce(&mut W) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.write_part(like, like, out, write)
    }

    /// [`write`](Self::write) for a part of the state `whole`.
    #[inline(always)]
    pub fn write_part<V: Vector>(
        &mut self,
        whole: &W,
        like: &V,
        out: &mut V,
        write: impl FnOnce(&mut V) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let outcome = write(out);
        let outcome = outcome.and(restore_extent(like, out));
        if !W::DISTRIBUTED {
            return whole.agree(outcome);
        }
        if let (Err(error), None) = (outcome, &self.failed) {
            self.failed = Some((self.made, error));
        }
        self.made += 1;
        Ok(())
    }

    /// Ends the round with a last [`sum`](Self::sum).
    #[inline(always)]
    pub fn settle<const K: usize>(
        mut self,
        like: &W,
        local: [Real<W>; K],
    ) -> Result<Settled<[Real<W>; K]>, ProblemError> {
        self.sum(like, local).map(Settled)
    }

    /// Ends the round, with whether `holds` is true on every rank.
    #[inline(always)]
    pub fn conclude(self, like: &W, holds: bool) -> Result<Settled<bool>, ProblemError> {
        let faults = self.settle(like, [if holds { Zero::zero() } else { One::one() }])?;
        Ok(faults.map(|[faults]| faults.is_zero()))
    }

    /// Ends the round with this `result`. It costs nothing if no call has followed the last sum.
    #[inline(always)]
    pub fn end<T>(mut self, like: &W, result: T) -> Result<Settled<T>, ProblemError> {
        if self.made > 0 {
            self.sum(like, [])?;
        }
        Ok(Settled(result))
    }

    /// Sums numbers over the ranks; news of a failure travels with them. The earliest
    /// failure wins, since later ones may be its consequences.
    #[inline(always)]
    pub fn sum<const K: usize>(
        &mut self,
        like: &W,
        local: [Real<W>; K],
    ) -> Result<[Real<W>; K], ProblemError> {
        if !W::DISTRIBUTED {
            return Ok(like.totals(local));
        }
        let mut sums = local.map(W::Scalar::from_real);
        self.sum_scalars(like, &mut sums)?;
        Ok(sums.map(ComplexFloat::re))
    }

    /// [`sum`](Self::sum) on a slice.
    pub fn sum_scalars(&mut self, like: &W, sums: &mut [W::Scalar]) -> Result<(), ProblemError> {
        if !W::DISTRIBUTED {
            like.sum_over_ranks(sums);
            return Ok(());
        }
        let (made, failed) = (std::mem::take(&mut self.made), self.failed.take());
        let mut message = SmallVec::<[_; 64]>::from_slice(sums);
        message.push(if failed.is_some() { One::one() } else { Zero::zero() });
        like.sum_over_ranks(&mut message);
        sums.copy_from_slice(&message[..sums.len()]);
        if !message[sums.len()].is_zero() {
            for call in 0..made {
                let mine = failed.as_ref().filter(|(at, _)| *at == call);
                like.agree(mine.map_or(Ok(()), |(_, error)| Err(error.clone())))?;
            }
        }
        Ok(())
    }
}

/// The outcome of a callback that wrote `out`, inside a solve for a `z` that every rank holds beside
/// a distributed `y`. Such a solve has no reduction of its own to carry news of a failure or a NaN,
/// and a rank that left it alone would miss the reductions in the others' later callbacks.
#[inline(always)]
pub fn in_unison<Y: Vector, Z: Vector>(
    y: &Y,
    outcome: Result<(), ProblemError>,
    out: &Z,
) -> Result<(), ProblemError> {
    if !Y::DISTRIBUTED || Z::DISTRIBUTED {
        return outcome;
    }
    let finite = out.all_finite().then_some(()).ok_or_else(|| SolveError::NonFinite.into());
    y.agree(outcome.and(finite))
}

/// Undoes a callback's change to the shape of its output, and reports it.
#[inline(always)]
pub fn restore_extent<V: Vector>(like: &V, out: &mut V) -> Result<(), ProblemError> {
    let outcome = same_extent::<V>(&like.extent(), out);
    if outcome.is_err() {
        *out = like.zeros_like();
    }
    outcome
}

#[inline(always)]
pub fn same_extent<V: Vector>(expected: &V::Extent, vector: &V) -> Result<(), ProblemError> {
    #[cold]
    fn mismatch(expected: &dyn std::fmt::Debug, found: &dyn std::fmt::Debug) -> ProblemError {
        ProblemError::fatal(format!("shape mismatch: expected {expected:?}, found {found:?}"))
    }
    let found = vector.extent();
    if found == *expected { Ok(()) } else { Err(mismatch(expected, &found)) }
}

/// Calls one of the user's closures with a zeroed output, which must keep the extent of `like`.
#[inline(always)]
pub fn write_zeroed<V: Vector, O: crate::error::Outcome>(
    like: &V,
    out: &mut V,
    write: impl FnOnce(&mut V) -> O,
) -> Result<(), ProblemError> {
    out.set_zero();
    let outcome = write(out).checked();
    outcome.and(restore_extent(like, out))
}

/// `first`, then `second`. A rank runs `second` even after a failure, since it may hold exchanges
/// that the other ranks wait for.
#[inline(always)]
pub fn in_turn<V: Vector>(
    first: Result<(), ProblemError>,
    second: impl FnOnce() -> Result<(), ProblemError>,
) -> Result<(), ProblemError> {
    if first.is_err() && !V::DISTRIBUTED { first } else { first.and(second()) }
}
