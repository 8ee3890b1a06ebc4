//! Polynomials with exact coefficients.

use crate::Rational;
use num_traits::Zero;

/// `Σ c[j] x^j`, with no trailing zero. Within this crate `x` is the backward shift `1/ζ`.
#[derive(Debug, Clone, PartialEq)]
pub struct Polynomial(Vec<Rational>);

impl Polynomial {
    /// From the constant term on.
    pub fn new(coefficients: impl IntoIterator<Item = Rational>) -> Self {
        let mut list: Vec<_> = coefficients.into_iter().collect();
        while list.pop_if(|last| last.is_zero()).is_some() {}
        Self(list)
    }

    /// From the constant term on.
    pub fn coefficients(&self) -> &[Rational] {
        &self.0
    }

    /// The sum.
    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = self.0.clone();
        sum.resize(self.0.len().max(other.0.len()), Rational::zero());
        sum.iter_mut().zip(&other.0).for_each(|(sum, term)| *sum += term);
        Self::new(sum)
    }

    /// The product.
    pub fn times(&self, other: &Self) -> Self {
        let mut product = vec![Rational::zero(); self.0.len() + other.0.len()];
        for (i, a) in self.0.iter().enumerate() {
            for (j, b) in other.0.iter().enumerate() {
                product[i + j] += a * b;
            }
        }
        Self::new(product)
    }

    /// The quotient and the remainder. The divisor must not be zero.
    pub(crate) fn divide(&self, divisor: &Self) -> (Self, Self) {
        let degree = divisor.0.len() - 1;
        let mut remainder = self.0.clone();
        let mut quotient = vec![Rational::zero(); remainder.len().saturating_sub(degree)];
        for k in (0..quotient.len()).rev() {
            quotient[k] = &remainder[k + degree] / &divisor.0[degree];
            for (j, d) in divisor.0.iter().enumerate() {
                remainder[k + j] -= &quotient[k] * d;
            }
        }
        (Self::new(quotient), Self::new(remainder))
    }
}
