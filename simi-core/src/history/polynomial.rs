//! The dense output of a step.

use super::{History, MAX_ORDER, Row, evaluate, lagrange};
use crate::scheme::Slots;
use num_traits::{Float, Zero};
use simi_linalg::{Real, Scalar, Vector};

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

    /// After steps below the resolution of the time, the levels cover only the end of the last.
    fn distances(&self, t: Real<V>) -> Row<Real<V>> {
        let (ahead, oldest) = (t - self.anchor, -self.lags[self.count - 1]);
        let ahead = if Float::abs(ahead) <= Float::abs(oldest) { ahead } else { oldest };
        self.lags.map(|lag| ahead + lag)
    }

    pub(crate) fn value(&self, t: Real<V>, out: &mut V) {
        evaluate(&self.distances(t)[..self.count], |j| self.levels[j], out);
    }

    pub(crate) fn slope(&self, t: Real<V>, out: &mut V) {
        let weights = lagrange::slopes(&self.distances(t)[..self.count]);
        let terms = (0..self.count).map(|j| (Scalar::from_real(weights[j]), self.levels[j]));
        out.accumulate(Zero::zero(), terms);
    }
}
