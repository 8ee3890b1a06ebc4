//! The named families, derived from their backward-difference forms.

use crate::formula::{Formula, MAX_STEPS};
use crate::polynomial::Polynomial;
use crate::{Rational, integer};
use num_traits::{One, Zero};

/// A family of formulas with one member for each order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// Explicit Adams formulas, by order.
    AdamsBashforth,
    /// Implicit Adams formulas, by order: backward Euler, the trapezoidal rule, and so on.
    AdamsMoulton,
    /// Backward differentiation formulas, by order.
    Bdf,
    /// Polynomial extrapolation, by the number of levels. Its order is one less.
    Extrapolation,
}

impl Family {
    /// The largest argument whose formula has at most [`MAX_STEPS`] steps.
    pub fn largest(self) -> usize {
        MAX_STEPS + usize::from(self == Self::AdamsMoulton)
    }

    /// Member `k`, or `None` unless `1 <= k <= self.largest()`.
    pub fn formula(self, k: usize) -> Option<Formula> {
        if !(1..=self.largest()).contains(&k) {
            return None;
        }
        let (zero, one) = (Rational::zero, Rational::one);
        Some(match self {
            Self::AdamsBashforth => Formula::new(vec![one()], expand(&adams(k, &one())), zero()),
            Self::AdamsMoulton => {
                let mut beta = expand(&adams(k, &zero()));
                let beta_new = beta.remove(0);
                Formula::new(vec![one()], beta, beta_new)
            }
            Self::Bdf => {
                let series = [zero()].into_iter().chain((1..=k).map(|m| integer(m).recip()));
                solved_for_newest(&expand(&series.collect::<Vec<_>>()), &one())
            }
            Self::Extrapolation => {
                let mut series = vec![zero(); k];
                series.push(one());
                solved_for_newest(&expand(&series), &zero())
            }
        })
    }
}

/// The `ρ(ζ)` of this degree that gives `σ(ζ)` the highest order: the Taylor polynomial of `σ(ζ) ln ζ` at 1.
pub fn rho_for(sigma: &Polynomial, degree: usize) -> Polynomial {
    let shifted = |polynomial: &[Rational], by: i32| {
        let shift = Polynomial::new([integer(by), Rational::one()]);
        polynomial.iter().rev().fold(Polynomial::new([]), |sum, c| {
            sum.times(&shift).plus(&Polynomial::new([c.clone()]))
        })
    };
    let logarithm = (1..=degree).map(|m| integer(if m % 2 == 1 { 1 } else { -1 }) / integer(m));
    let series = shifted(sigma.coefficients(), 1)
        .times(&Polynomial::new([Rational::zero()].into_iter().chain(logarithm)));
    let series = series.coefficients();
    shifted(&series[..series.len().min(degree + 1)], -1)
}

/// The first `k` Adams weights: `Σ_i gamma[i] / (m + 1 - i) = right` for `m >= 1`.
fn adams(k: usize, right: &Rational) -> Vec<Rational> {
    let mut gamma = vec![Rational::one()];
    for m in 1..k {
        let known: Rational = gamma.iter().enumerate().map(|(i, g)| g / integer(m + 1 - i)).sum();
        gamma.push(right - known);
    }
    gamma
}

/// The weights of the levels in `Σ series[m] ∇^m`, by Horner's rule.
fn expand(series: &[Rational]) -> Vec<Rational> {
    let mut weights = vec![Rational::zero(); series.len()];
    for term in series.iter().rev() {
        for j in (1..weights.len()).rev() {
            weights[j] = &weights[j] - &weights[j - 1];
        }
        weights[0] += term;
    }
    weights
}

/// `Σ weights[j] u[n+1-j] = slope dt F[n+1]`, as a formula.
fn solved_for_newest(weights: &[Rational], slope: &Rational) -> Formula {
    let alpha = weights[1..].iter().map(|w| -w / &weights[0]).collect();
    Formula::new(alpha, Vec::new(), slope / &weights[0])
}
