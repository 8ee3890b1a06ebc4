//! Polynomials with integer coefficients, whose arithmetic takes no greatest common divisors.

use crate::Rational;
use num_bigint::{BigInt, Sign};
use num_integer::Integer;
use num_traits::{One, Zero};
use std::ops::{Add, Mul, Sub};

/// `Σ c[k] x^k`, with no trailing zero.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Integral(Vec<BigInt>);

/// The fractions times their least common denominator.
pub(crate) fn cleared<'a>(list: impl IntoIterator<Item = &'a Rational> + Clone) -> Vec<BigInt> {
    let denominator = list.clone().into_iter().fold(BigInt::one(), |lcm, c| lcm.lcm(c.denom()));
    list.into_iter().map(|c| c.numer() * (&denominator / c.denom())).collect()
}

impl Integral {
    pub fn new(coefficients: impl IntoIterator<Item = impl Into<BigInt>>) -> Self {
        let mut list: Vec<BigInt> = coefficients.into_iter().map(Into::into).collect();
        while list.pop_if(|last| last.is_zero()).is_some() {}
        Self(list)
    }

    pub fn coefficients(&self) -> &[BigInt] {
        &self.0
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The size of the largest coefficient.
    pub fn bits(&self) -> u64 {
        self.0.iter().map(BigInt::bits).max().unwrap_or(0)
    }

    pub fn scaled(&self, factor: &BigInt) -> Self {
        Self::new(self.0.iter().map(|c| c * factor))
    }

    /// `p(-x)`.
    pub fn reflected(&self) -> Self {
        Self::new(self.0.iter().enumerate().map(|(k, c)| if k % 2 == 0 { c.clone() } else { -c }))
    }

    pub fn derivative(&self) -> Self {
        Self::new(self.0.iter().enumerate().skip(1).map(|(k, c)| c * k))
    }

    /// The `X` and `Y` of `p(it) = X(t²) + it Y(t²)`.
    pub fn on_imaginary_axis(&self) -> [Self; 2] {
        [0, 1].map(|first| Self::new(self.0.iter().skip(first).step_by(2).cloned()).reflected())
    }

    /// The value at `x`, times the denominator of `x` to the degree.
    fn numerator_at(&self, x: &Rational) -> BigInt {
        let (mut sum, mut power) = (BigInt::zero(), BigInt::one());
        for c in self.0.iter().rev() {
            sum = sum * x.numer() + c * &power;
            power *= x.denom();
        }
        sum
    }

    pub fn sign_at(&self, x: &Rational) -> Sign {
        self.numerator_at(x).sign()
    }

    /// The value at `x`, not in lowest terms.
    pub fn at(&self, x: &Rational) -> Rational {
        let degree = self.0.len().saturating_sub(1);
        Rational::new_raw(self.numerator_at(x), num_traits::pow(x.denom().clone(), degree))
    }

    /// The quotient and the remainder, where the quotient is known to have integer coefficients.
    pub fn divide(&self, divisor: &Self) -> (Self, Self) {
        let degree = divisor.0.len() - 1;
        let mut remainder = self.0.clone();
        let mut quotient = vec![BigInt::zero(); remainder.len().saturating_sub(degree)];
        for k in (0..quotient.len()).rev() {
            quotient[k] = &remainder[k + degree] / &divisor.0[degree];
            for (j, d) in divisor.0.iter().enumerate() {
                remainder[k + j] -= &quotient[k] * d;
            }
        }
        (Self::new(quotient), Self::new(remainder))
    }
}

impl Add for &Integral {
    type Output = Integral;

    fn add(self, other: Self) -> Integral {
        let mut sum = self.0.clone();
        sum.resize(self.0.len().max(other.0.len()), BigInt::zero());
        sum.iter_mut().zip(&other.0).for_each(|(sum, term)| *sum += term);
        Integral::new(sum)
    }
}

impl Sub for &Integral {
    type Output = Integral;

    fn sub(self, other: Self) -> Integral {
        self.add(&other.scaled(&-BigInt::one()))
    }
}

impl Mul for &Integral {
    type Output = Integral;

    #[expect(
        clippy::suspicious_arithmetic_impl,
        reason = "a product of polynomials is made of sums"
    )]
    fn mul(self, other: Self) -> Integral {
        let mut product = vec![BigInt::zero(); self.0.len() + other.0.len()];
        for (i, a) in self.0.iter().enumerate() {
            product[i..].iter_mut().zip(&other.0).for_each(|(sum, b)| *sum += a * b);
        }
        Integral::new(product)
    }
}
