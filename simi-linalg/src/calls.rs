//! Calls into the user's code: their outputs checked, their failures shared between ranks.

use crate::vector::Algebra;
use crate::{ProblemError, Real, Scalar, SolveError, Vector};
use num_complex::ComplexFloat;
use num_traits::{One, Zero};

/// The calls between two reductions.
///
/// A lone process returns at the first failure. A rank must not, since the others would wait for it
/// in the next call's exchanges: it notes the failure and goes on to [`settle`](Self::settle).
#[derive(Debug, Default)]
pub struct Calls {
    made: usize,
    failed: Option<(usize, ProblemError)>,
}

impl Calls {
    /// Calls `write` on `out`, which must keep the extent of `like`.
    #[inline(always)]
    pub fn write<V: Vector>(
        &mut self,
        like: &V,
        out: &mut V,
        write: impl FnOnce(&mut V) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.write_part(like, like, out, write)
    }

    /// [`write`](Self::write) for a part of the state `whole`. It is the whole that decides whether
    /// other ranks are waiting.
    #[inline(always)]
    pub fn write_part<W: Vector, V: Vector>(
        &mut self,
        whole: &W,
        like: &V,
        out: &mut V,
        write: impl FnOnce(&mut V) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        let outcome = write(out);
        let outcome = outcome.and(restore_extent(like, out));
        self.note(whole, outcome)
    }

    #[inline(always)]
    pub fn note<V: Vector>(
        &mut self,
        like: &V,
        outcome: Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        if !V::DISTRIBUTED {
            return like.agree(outcome);
        }
        if let (Err(error), None) = (outcome, &self.failed) {
            self.failed = Some((self.made, error));
        }
        self.made += 1;
        Ok(())
    }

    /// Sums up to seven numbers over the ranks; news of a failure travels with them. The earliest
    /// failure wins, since later ones may be its consequences.
    #[inline(always)]
    pub fn settle<V: Vector, const K: usize>(
        &mut self,
        like: &V,
        local: [Real<V>; K],
    ) -> Result<[Real<V>; K], ProblemError> {
        if !V::DISTRIBUTED {
            return Ok(like.totals(local));
        }
        let mut sums = [V::Scalar::zero(); 8];
        sums[..K].copy_from_slice(&local.map(V::Scalar::from_real));
        self.settle_scalars(like, &mut sums[..=K])?;
        Ok(std::array::from_fn(|k| sums[k].re()))
    }

    /// [`settle`](Self::settle) on a slice, whose last entry is spare.
    pub fn settle_scalars<V: Vector>(
        &mut self,
        like: &V,
        sums: &mut [V::Scalar],
    ) -> Result<(), ProblemError> {
        let (Self { made, failed }, flag) = (std::mem::take(self), sums.len() - 1);
        sums[flag] = if failed.is_some() { One::one() } else { Zero::zero() };
        like.sum_over_ranks(sums);
        if !sums[flag].is_zero() {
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
pub fn write_zeroed<V: Vector, O: crate::Outcome>(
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
