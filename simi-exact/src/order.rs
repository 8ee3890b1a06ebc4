//! The order conditions.

use crate::formula::{Coefficient, Formula};
use crate::tolerance::Tolerance;
use crate::{Rational, integer};
use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

/// The condition for exactness on `t^q`:
/// `Σ alpha[j] (-j)^q + q (beta_new + Σ beta[j] (-j)^(q-1)) = 1`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Condition {
    left: Rational,
    magnitude: Rational,
}

impl Condition {
    /// The left side. The right side is 1.
    pub fn left(&self) -> &Rational {
        &self.left
    }

    /// The right side less the left.
    pub fn miss(&self) -> Rational {
        Rational::one() - &self.left
    }

    /// The least tolerance that admits the miss. `None` if there is no term on the left.
    pub fn relative_miss(&self) -> Option<Rational> {
        (!self.magnitude.is_zero()).then(|| self.miss().abs() / &self.magnitude)
    }

    /// Whether the two sides agree.
    pub fn holds(&self, tolerance: &Tolerance) -> bool {
        tolerance.admits(&self.miss(), &self.magnitude)
    }
}

impl Coefficient {
    /// The factor of this coefficient in condition `q`.
    pub(crate) fn factor(self, q: usize) -> BigInt {
        let power = |j: usize, exponent| num_traits::pow(-BigInt::from(j), exponent);
        match (self, q) {
            (Self::Alpha(j), _) => power(j, q),
            (_, 0) => BigInt::zero(),
            (Self::Beta(j), _) => power(j, q - 1) * q,
            (Self::BetaNew, _) => q.into(),
        }
    }
}

/// A formula over one denominator, so that a condition costs no greatest common divisor a term.
struct Scaled {
    numerators: Vec<(Coefficient, BigInt)>,
    denominator: BigInt,
}

impl Scaled {
    fn new(formula: &Formula) -> Self {
        let denominator = formula.common_denominator();
        let scale = |(place, c): (_, &Rational)| (place, c.numer() * (&denominator / c.denom()));
        Self { numerators: formula.coefficients().map(scale).collect(), denominator }
    }

    fn condition(&self, q: usize) -> Condition {
        let (mut left, mut magnitude) = (BigInt::zero(), BigInt::zero());
        for (place, numerator) in &self.numerators {
            let term = place.factor(q) * numerator;
            magnitude += term.abs();
            left += term;
        }
        let over = |numerator| Rational::new(numerator, self.denominator.clone());
        Condition { left: over(left), magnitude: over(magnitude) }
    }
}

impl Formula {
    /// The condition for exactness on `t^q`.
    pub fn condition(&self, q: usize) -> Condition {
        Scaled::new(self).condition(q)
    }

    /// The largest `p` for which conditions `0 ..= p` hold; `None` if not even constants are kept.
    pub fn order(&self, tolerance: &Tolerance) -> Option<usize> {
        let scaled = Scaled::new(self);
        // No formula exceeds order 2s, whatever a tolerance lets through.
        (0..=2 * self.steps()).take_while(|&q| scaled.condition(q).holds(tolerance)).last()
    }

    /// The coefficient of `dt^(order+1) u^(order+1)` in the exact solution less the formula.
    pub fn error_constant(&self, order: usize) -> Rational {
        let factorial: BigInt = (1..=order + 1).map(BigInt::from).product();
        self.condition(order + 1).miss() / integer(factorial)
    }

    /// The one coefficient whose change would give the formula the order `wanted`, with its new
    /// value. `None` if there is no such coefficient, or more than one.
    pub fn repair(&self, wanted: usize, tolerance: &Tolerance) -> Option<(Coefficient, Rational)> {
        if wanted > 2 * self.steps() {
            return None;
        }
        let scaled = Scaled::new(self);
        let conditions: Vec<_> = (0..=wanted).map(|q| scaled.condition(q)).collect();
        let failed = conditions.iter().position(|condition| !condition.holds(tolerance))?;
        let mut repairs = self.coefficients().filter_map(|(place, value)| {
            let factor = place.factor(failed);
            if factor.is_zero() || (place == Coefficient::BetaNew && value.is_zero()) {
                return None;
            }
            let change = conditions[failed].miss() / integer(factor);
            let mended = |(q, condition): (usize, &Condition)| {
                let miss = condition.miss() - &change * integer(place.factor(q));
                tolerance.admits(&miss, &condition.magnitude)
            };
            conditions.iter().enumerate().all(mended).then(|| (place, value + &change))
        });
        repairs.next().filter(|_| repairs.next().is_none())
    }

    /// The formula of order `wanted` or more with the same `alpha` and the same zeros among `beta`
    /// and `beta_new`. `None` if there is no such formula, or more than one.
    pub fn refit(&self, wanted: usize) -> Option<Self> {
        let levels = [self.beta_new()].into_iter().chain(self.beta()).zip(-1_i32..);
        let nodes: Vec<_> = levels.filter(|(b, _)| !b.is_zero()).map(|(_, j)| -j).collect();
        let n = nodes.len();
        if n > wanted {
            return None;
        }
        // Conditions 1 ..= n give the moments Σ weight node^(q-1): a Vandermonde system, which is
        // solved as by Björck and Pereyra.
        let bare = Scaled::new(&Self::new(self.alpha().into(), Vec::new(), Rational::zero()));
        let mut weights: Vec<_> = (1..=n).map(|q| bare.condition(q).miss() / integer(q)).collect();
        for (k, i) in (0..n).flat_map(|k| (k + 1..n).rev().map(move |i| (k, i))) {
            weights[i] = &weights[i] - &weights[i - 1] * integer(nodes[k]);
        }
        for k in (1..n).rev() {
            (k..n).for_each(|i| weights[i] /= integer(nodes[i] - nodes[i - k]));
            (k..n).for_each(|i| weights[i - 1] = &weights[i - 1] - &weights[i]);
        }
        let mut all = vec![Rational::zero(); self.beta().len() + 1];
        nodes.iter().zip(weights).for_each(|(node, weight)| all[(1 - node) as usize] = weight);
        let beta_new = all.remove(0);
        let fitted = Self::new(self.alpha().into(), all, beta_new);
        (fitted.order(&Tolerance::exact()) >= Some(wanted)).then_some(fitted)
    }
}
