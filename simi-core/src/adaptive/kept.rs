//! The matrix that a problem keeps, and when renewing it pays.

use crate::problem::Reuse;
use simi_linalg::RealScalar;

/// Factors serve a `γ` that is up to this many times theirs, or as many times less.
const REACH: f64 = 2.0;

/// The matrix that the problem holds. With its point, this is all that is needed to make it again.
#[derive(Debug, Clone, Copy)]
pub(super) struct Kept<R> {
    /// The time and the `γ` with which it was filled.
    pub filled: (R, R),
    /// The `γ` of its factors.
    pub gamma: R,
    /// The prices of a fill and of a factorisation, in solves.
    pub prices: [f64; 2],
    /// The solves that a fresh matrix would have saved, since the fill and since the factorisation.
    pub wasted: [f64; 2],
    /// The work of a try when it was fresh.
    pub usual: f64,
}

/// The states that go with a [`Kept`] matrix.
#[derive(Debug, Clone)]
pub(super) struct Trail<V> {
    /// Where it was filled.
    pub point: V,
    /// The sum of the defects that it has left, less what an audit has shown it to reach.
    pub defects: V,
}

impl<R: RealScalar> Kept<R> {
    /// What to reuse in a try with this `γ`.
    pub fn plan(&self, gamma: R) -> Reuse {
        let ([fill, factorisation], ratio) = (self.prices, (gamma / self.gamma).approximate());
        let worn = self.wasted[1] > 0.5 * factorisation || !(1.0 / REACH..=REACH).contains(&ratio);
        if self.wasted[0] > fill + factorisation {
            Reuse::Nothing
        } else if gamma != self.gamma && worn {
            self.refreshed()
        } else {
            Reuse::Factors
        }
    }

    /// The matrix after a try with this `γ` has reused so much of it.
    pub fn renewed(self, reuse: Reuse, gamma: R) -> Self {
        match reuse {
            Reuse::Entries => Self { gamma, wasted: [self.wasted[0], 0.0], ..self },
            _ => self,
        }
    }

    /// The matrix after it has wasted these `solves` of a try with this `γ`.
    pub fn wasting(mut self, solves: f64, gamma: R) -> Self {
        self.wasted[usize::from(self.gamma != gamma)] += solves;
        self
    }

    /// What to reuse in factorising again.
    pub(super) fn refreshed(&self) -> Reuse {
        let [fill, factorisation] = self.prices;
        if fill <= factorisation + self.wasted[0] { Reuse::Nothing } else { Reuse::Entries }
    }
}
