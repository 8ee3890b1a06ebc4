//! A formula in floating point.

use super::polynomial::{NEAR, Polynomial};
use simi_core::{Error, Formula, Ratio};

const MOST_STEPS: usize = 64;

/// A linear multistep formula given at run time, in the convention of [`Formula`].
///
/// Nothing is proved of it: it serves to explore a family before one member is declared.
#[derive(Debug, Clone, PartialEq)]
pub struct Coefficients {
    alpha: Vec<f64>,
    beta: Vec<f64>,
    pub(super) beta_new: f64,
}

impl Coefficients {
    /// A formula with `beta_new = 0`. The lists are newest level first, and are padded with zeros.
    ///
    /// # Errors
    ///
    /// As for [`implicit`](Self::implicit).
    pub fn explicit(alpha: &[f64], beta: &[f64]) -> Result<Self, Error> {
        Self::implicit(alpha, beta, 0.0)
    }

    /// A formula with the weight `beta_new` on the new right-hand side.
    ///
    /// # Errors
    ///
    /// A coefficient is not finite, `alpha` is all zero, or there are more than 64 steps.
    pub fn implicit(alpha: &[f64], beta: &[f64], beta_new: f64) -> Result<Self, Error> {
        let trimmed = |name, list: &[f64]| {
            if let Some(bad) = list.iter().find(|c| !c.is_finite()) {
                return Err(Error::invalid(name, format_args!("it must be finite, not {bad}")));
            }
            match list.iter().rposition(|&c| c != 0.0).map_or(0, |last| last + 1) {
                steps @ ..=MOST_STEPS => Ok(list[..steps].to_vec()),
                steps => Err(Error::invalid(
                    name,
                    format_args!("it has {steps} steps; the most is {MOST_STEPS}"),
                )),
            }
        };
        trimmed("beta_new", &[beta_new])?;
        let (alpha, beta) = (trimmed("alpha", alpha)?, trimmed("beta", beta)?);
        if alpha.is_empty() {
            return Err(Error::invalid("alpha", "it needs a coefficient that is not zero"));
        }
        Ok(Self { alpha, beta, beta_new })
    }

    pub(super) fn steps(&self) -> usize {
        self.alpha.len().max(self.beta.len())
    }

    /// The conditions of order 0 and 1, to the digits of a published table.
    pub(super) fn is_consistent(&self) -> bool {
        let moment: f64 = self.alpha.iter().enumerate().map(|(j, a)| j as f64 * a).sum();
        let slope = self.beta_new + self.beta.iter().sum::<f64>() - moment;
        [self.alpha.iter().sum(), slope].iter().all(|sum| (sum - 1.0).abs() < 1e-6)
    }

    /// The root condition on `ρ`, for a consistent formula, whose root at 1 may be rounded.
    pub(super) fn is_zero_stable(&self) -> bool {
        // That root is divided out: beside others near it, rounding would move it off the circle.
        let partial_sums =
            self.clone().keeping_constants().rho(self.steps()).into_iter().scan(0.0, |sum, c| {
                *sum += c;
                Some(*sum)
            });
        let rest = Polynomial(partial_sums.take(self.steps()).map(Into::into).collect());
        rest.is_stable() && rest.roots().iter().all(|root| (root - 1.0).norm() > NEAR)
    }

    /// The formula as the integrators run it: they combine differences from `u[n]`, which makes
    /// `alpha` sum to one even if it was published in rounded decimals.
    fn keeping_constants(mut self) -> Self {
        self.alpha[0] = 1.0 - self.alpha[1..].iter().sum::<f64>();
        self
    }

    /// `ρ(ζ) = ζ^s - Σ alpha[j] ζ^(s-1-j)`, highest power first.
    pub(super) fn rho(&self, steps: usize) -> Vec<f64> {
        padded(1.0, self.alpha.iter().map(|a| -a), steps)
    }

    /// `σ(ζ) = beta_new ζ^s + Σ beta[j] ζ^(s-1-j)`, highest power first.
    pub(super) fn sigma(&self, steps: usize) -> Vec<f64> {
        padded(self.beta_new, self.beta.iter().copied(), steps)
    }
}

fn padded(leading: f64, rest: impl Iterator<Item = f64>, degree: usize) -> Vec<f64> {
    [leading].into_iter().chain(rest).chain(std::iter::repeat(0.0)).take(degree + 1).collect()
}

impl From<&Formula> for Coefficients {
    fn from(formula: &Formula) -> Self {
        let rounded = |list: &[Ratio]| list.iter().map(Ratio::to_f64).collect();
        Self {
            alpha: rounded(formula.alpha()),
            beta: rounded(formula.beta()),
            beta_new: formula.beta_new().to_f64(),
        }
        .keeping_constants()
    }
}
