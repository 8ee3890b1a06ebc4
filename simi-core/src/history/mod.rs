//! The past states of a run, and the polynomial through them.

pub(crate) mod lagrange;
mod list;
mod polynomial;
mod ring;
mod saved;

pub(crate) use lagrange::{Bdf, MAX_ORDER, Row};
pub(crate) use list::List;
pub(crate) use polynomial::{Polynomial, distances};
pub(crate) use ring::Ring;
pub(crate) use saved::SavedHistory;

use crate::scheme::Slots;
use num_traits::{Float, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Operand, Real, RealScalar, Term, Vector};

/// States by age. Their times are kept as lags behind the newest, which stay accurate however
/// large the time itself grows.
pub(crate) struct History<V: Vector, L: Slots> {
    pub states: Ring<V, L>,
    /// Unused while there is a `spacing`.
    lags: List<Real<V>, L>,
    /// Zero if the levels are uneven. As an `Option`, the bits left in a `None` would be multiplied too, slowly if subnormal.
    spacing: Real<V>,
    count: usize,
}

impl<V: Vector, L: Slots> History<V, L> {
    /// A history of one level, with room for `capacity`.
    pub fn new(capacity: usize, state: V) -> Self {
        let states = Ring::new(capacity, |_| state.zeros_like());
        let mut history = Self {
            states,
            lags: List::new(capacity, |_| Zero::zero()),
            spacing: Zero::zero(),
            count: 1,
        };
        history.states[0].copy(&state);
        history
    }

    #[inline(always)]
    pub fn newest(&self) -> &V {
        &self.states[0]
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn is_full(&self) -> bool {
        self.count == self.states.len()
    }

    #[inline(always)]
    pub fn lag(&self, age: usize) -> Real<V> {
        if self.spacing.is_zero() {
            self.lags[age]
        } else {
            self.spacing * RealScalar::of(age as f64)
        }
    }

    /// Keeps the newest `count` levels, and declares them `dt` apart.
    pub fn set_even(&mut self, count: usize, dt: Real<V>) {
        (self.count, self.spacing) = (count, dt);
    }

    /// Declares the lags of the levels, and so their number.
    pub fn set_lags(&mut self, lags: &[Real<V>]) {
        lags.iter().enumerate().for_each(|(age, &lag)| self.lags[age] = lag);
        (self.count, self.spacing) = (lags.len(), Zero::zero());
    }

    /// Makes room for at least so many levels.
    pub fn reserve(&mut self, capacity: usize) {
        if capacity > self.states.len() {
            *self = Self::restore(capacity, self.save());
        }
    }

    /// Forgets all but the newest level.
    pub fn keep_newest(&mut self) {
        self.set_lags(&[Zero::zero()]);
    }

    /// Makes `state` the newest level of an even history, and leaves scratch in its place.
    #[inline(always)]
    pub fn push_even(&mut self, state: &mut V) {
        if std::mem::needs_drop::<V>() {
            std::mem::swap(self.states.recycle(), state);
        } else {
            // Data held inline is cheaper to write from the registers than to swap through memory.
            let mut level = state.zeros_like();
            level.copy(state);
            *self.states.recycle() = level;
        }
        self.count = (self.count + 1).min(self.states.len());
    }

    /// Swaps `state` in as the newest level, `gap` after the one before.
    #[inline(always)]
    pub fn push(&mut self, state: &mut V, gap: Real<V>) {
        if !self.spacing.is_zero() {
            (0..self.lags.len()).for_each(|age| self.lags[age] = self.lag(age));
        }
        self.lags.shift(
            #[inline(always)]
            |lag| lag + gap,
        );
        self.spacing = Zero::zero();
        self.push_even(state);
    }

    /// Drops the level of this age.
    pub fn remove(&mut self, age: usize) {
        let shift = if age == 0 { self.lag(1) } else { Zero::zero() };
        self.count -= 1;
        for kept in 0..self.count {
            self.lags[kept] = self.lag(kept + usize::from(kept >= age)) - shift;
        }
        (age..self.count).for_each(|kept| self.states.swap(kept, kept + 1));
        self.spacing = Zero::zero();
    }

    /// How far each of the newest `levels` lies before the time `ahead` of the newest.
    #[inline(always)]
    pub fn distances(&self, ahead: Real<V>, levels: usize) -> Row<Real<V>> {
        let mut distances = [ahead; MAX_ORDER + 1];
        (1..levels).for_each(|age| distances[age] = ahead + self.lag(age));
        distances
    }

    /// Evaluates the polynomial of this order, or of the highest there is, `ahead` of the newest.
    pub fn interpolate(&self, order: usize, ahead: Real<V>, out: &mut V) {
        let levels = self.count.min(order + 1);
        evaluate(&self.distances(ahead, levels)[..levels], |age| &self.states[age], out);
    }

    /// Replaces the levels by `count` that are `dt` apart, by interpolation of this order.
    ///
    /// A polynomial is unchanged when one of its nodes is traded for another point on it. So each
    /// new level takes the place of the old one that it depends on most, and one spare vector is
    /// enough.
    pub fn respace(&mut self, count: usize, dt: Real<V>, order: usize, spare: &mut V) {
        for age in 0..self.count {
            self.lags[age] = self.lag(age);
        }
        let lags = &mut self.lags;
        for done in 1..count {
            let target = dt * RealScalar::of(done as f64);
            let ages = by_nearness(self.count, &|age| Float::abs(lags[age] - target).approximate());
            let levels = self.count.min(order + 1);
            let mut distances = [Zero::zero(); MAX_ORDER + 1];
            (0..levels).for_each(|k| distances[k] = lags[ages[k]] - target);
            let weights = evaluate(&distances[..levels], |k| &self.states[ages[k]], spare);

            let weight = |k: usize| {
                if k < levels { Float::abs(weights[k]).approximate() } else { -(k as f64) }
            };
            let old = (0..self.count).filter(|&k| ages[k] >= done);
            let traded =
                old.max_by(|&a, &b| weight(a).total_cmp(&weight(b))).map_or(done, |k| ages[k]);
            self.states.swap(done, traded);
            lags.swap(done, traded);
            std::mem::swap(&mut self.states[done], spare);
            lags[done] = target;
        }
        self.set_even(count, dt);
    }

    pub fn save(&self) -> SavedHistory<V, Real<V>> {
        let levels = (0..self.count).map(|age| (self.lag(age), self.states[age].clone()));
        SavedHistory { levels: levels.collect() }
    }

    /// `saved` has been checked to hold from one to `capacity` levels of one extent.
    pub fn restore(capacity: usize, saved: SavedHistory<V, Real<V>>) -> Self {
        let (lags, states): (Vec<_>, Vec<_>) = saved.levels.into_iter().unzip();
        let mut history = Self::from_levels(capacity, states);
        history.set_lags(&lags);
        history
    }

    /// Takes from one to `capacity` levels, newest first. The caller declares their lags.
    pub fn from_levels(capacity: usize, mut levels: Vec<V>) -> Self {
        // Each is rewritten, so that a level in an odd memory layout does not slow every step.
        let mut spare = levels[0].zeros_like();
        for level in &mut levels {
            spare.copy(level);
            *level = spare.clone();
        }
        let (count, mut levels) = (levels.len(), Vec::from_iter(levels.into_iter().map(Some)));
        let states = Ring::new(capacity, |age| {
            levels.get_mut(age).and_then(Option::take).unwrap_or_else(|| spare.zeros_like())
        });
        Self { states, lags: List::new(capacity, |_| Zero::zero()), spacing: Zero::zero(), count }
    }
}

/// The first `count` ages, in the order of their `gap`.
fn by_nearness(count: usize, gap: &dyn Fn(usize) -> f64) -> [usize; 64] {
    let mut ages = std::array::from_fn(|age| age);
    ages[..count].sort_unstable_by(|&a, &b| gap(a).total_cmp(&gap(b)).then(a.cmp(&b)));
    ages
}

/// Evaluates the polynomial through `level(j)` at a time `distances[j]` after each, and returns the
/// weights.
pub(crate) fn evaluate<'a, V: Vector + 'a>(
    distances: &[Real<V>],
    level: impl Fn(usize) -> &'a V + Copy,
    out: &mut V,
) -> Row<Real<V>> {
    let weights = lagrange::values(distances);
    let terms =
        (1..distances.len()).map(|j| Term::new(Operand::Difference, level(j), [Some(weights[j])]));
    V::combine([out], level(0), terms);
    weights
}

impl<V: Vector, L: Slots> Clone for History<V, L> {
    fn clone(&self) -> Self {
        let lags = self.lags.clone();
        Self { states: self.states.clone(), lags, spacing: self.spacing, count: self.count }
    }
}
