//! The dense output of a step.

use super::{History, MAX_ORDER, Row, evaluate};
use crate::scheme::Slots;
use num_traits::{Float, Zero};
use simi_linalg::{Real, Vector};

/// The polynomial through some levels, newest first.
#[expect(missing_debug_implementations, reason = "no other crate can name it")]
pub struct Polynomial<'a, V: Vector> {
    /// The time from which the `lags` count back.
    pub(crate) anchor: Real<V>,
    pub(crate) lags: Row<Real<V>>,
    pub(crate) levels: Row<&'a V>,
    pub(crate) count: usize,
}

impl<V: Vector, L: Slots> History<V, L> {
    /// That of this order, or of the highest there is, if the newest level is at the time `anchor`.
    pub fn polynomial(&self, order: usize, anchor: Real<V>) -> Polynomial<'_, V> {
        let mut polynomial = Polynomial::constant(anchor, self.newest());
        (1..self.count().min(order + 1))
            .for_each(|age| polynomial.push(self.lag(age), &self.states[age]));
        polynomial
    }
}

impl<'a, V: Vector> Polynomial<'a, V> {
    pub(crate) fn constant(anchor: Real<V>, level: &'a V) -> Self {
        Self {
            anchor,
            lags: [Zero::zero(); MAX_ORDER + 1],
            levels: [level; MAX_ORDER + 1],
            count: 1,
        }
    }

    /// Adds an older level.
    pub(crate) fn push(&mut self, lag: Real<V>, level: &'a V) {
        (self.lags[self.count], self.levels[self.count]) = (lag, level);
        self.count += 1;
    }

    pub(crate) fn value(&self, t: Real<V>, out: &mut V) {
        evaluate(
            &distances(t - self.anchor, &self.lags, self.count)[..self.count],
            |j| self.levels[j],
            out,
        );
    }
}

/// How far the first `count` levels with these `lags` lie before a time that is so far `ahead`. After steps below the resolution of
/// the time, they cover only the end of the last.
#[inline(always)]
pub(crate) fn distances<R: Float>(ahead: R, lags: &Row<R>, count: usize) -> Row<R> {
    let ahead = if ahead.abs() <= lags[count - 1].abs() { ahead } else { -lags[count - 1] };
    std::array::from_fn(|j| ahead + lags[j])
}
