//! One formula and the properties that can be read off its coefficients.

use crate::polynomial::Polynomial;
use crate::roots::RootCondition;
use crate::tolerance::Tolerance;
use crate::{Rational, roots};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};
use std::fmt;

/// The most steps that a formula may have.
pub const MAX_STEPS: usize = 32;

/// The place of one coefficient in a formula.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coefficient {
    /// The weight of `u[n-j]`.
    Alpha(usize),
    /// The weight of `dt F[n-j]`.
    Beta(usize),
    /// The weight of `dt F[n+1]`.
    BetaNew,
}

impl fmt::Display for Coefficient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Alpha(j) => write!(f, "alpha[{j}]"),
            Self::Beta(j) => write!(f, "beta[{j}]"),
            Self::BetaNew => f.write_str("beta_new"),
        }
    }
}

/// The spatial operators that a strong-stability argument may use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operators {
    /// Only the problem's own, so a negative `beta` rules strong stability out.
    Upwind,
    /// Also a downwind one, which takes the terms with a negative `beta`.
    UpwindAndDownwind,
}

/// A linear multistep formula. Trailing zeros are dropped.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Formula {
    alpha: Vec<Rational>,
    beta: Vec<Rational>,
    beta_new: Rational,
}

impl Formula {
    /// Makes a formula from its coefficients, newest level first.
    pub fn new(mut alpha: Vec<Rational>, mut beta: Vec<Rational>, beta_new: Rational) -> Self {
        for list in [&mut alpha, &mut beta] {
            while list.pop_if(|last| last.is_zero()).is_some() {}
        }
        Self { alpha, beta, beta_new }
    }

    /// The weights of the past states.
    pub fn alpha(&self) -> &[Rational] {
        &self.alpha
    }

    /// The weights of the past right-hand sides.
    pub fn beta(&self) -> &[Rational] {
        &self.beta
    }

    /// The weight of the new right-hand side: zero for an explicit formula.
    pub fn beta_new(&self) -> &Rational {
        &self.beta_new
    }

    /// The number of past levels that the formula reads.
    pub fn steps(&self) -> usize {
        self.alpha.len().max(self.beta.len())
    }

    /// Every stored coefficient with its place.
    pub fn coefficients(&self) -> impl Iterator<Item = (Coefficient, &Rational)> {
        let alpha = self.alpha.iter().enumerate().map(|(j, a)| (Coefficient::Alpha(j), a));
        let beta = self.beta.iter().enumerate().map(|(j, b)| (Coefficient::Beta(j), b));
        alpha.chain(beta).chain([(Coefficient::BetaNew, &self.beta_new)])
    }

    /// The least common denominator of the coefficients, which sets the cost of every proof.
    pub fn common_denominator(&self) -> BigInt {
        self.coefficients().fold(BigInt::one(), |lcm, (_, c)| lcm.lcm(c.denom()))
    }

    /// The smallest `alpha[j] / |beta[j]|`, or zero where the signs allow no convex combination of
    /// Euler steps. `None` means that no step is too large.
    pub fn ssp_coefficient(&self, operators: Operators) -> Option<Rational> {
        let negative_beta = self.beta.iter().chain([&self.beta_new]).any(Signed::is_negative);
        if self.alpha.iter().any(Signed::is_negative)
            || (negative_beta && operators == Operators::Upwind)
        {
            return Some(Rational::zero());
        }
        let read = self.beta.iter().enumerate().filter(|(_, b)| !b.is_zero());
        read.map(|(j, b)| self.alpha.get(j).map_or_else(Rational::zero, |a| a / b.abs())).min()
    }

    /// The root condition on `ρ(ζ) = ζ^s - Σ alpha[j] ζ^(s-1-j)`.
    pub fn zero_stability(&self, tolerance: &Tolerance) -> RootCondition {
        roots::condition(&self.rho(), tolerance)
    }

    /// The root condition on `σ(ζ) = beta_new ζ^s + Σ beta[j] ζ^(s-1-j)`, whose roots are the
    /// amplification factors at infinite stiffness. An explicit formula has one at infinity.
    pub fn stiff_stability(&self, tolerance: &Tolerance) -> RootCondition {
        if self.beta_new.is_zero() {
            return RootCondition::RootOutside;
        }
        roots::condition(&self.sigma(), tolerance)
    }

    /// The largest modulus of a root of `ρ`, in floating point.
    pub fn largest_root(&self) -> f64 {
        roots::radius(&self.rho())
    }

    /// The largest modulus of a root of `σ`, in floating point.
    pub fn stiff_amplification(&self) -> f64 {
        if self.beta_new.is_zero() { f64::INFINITY } else { roots::radius(&self.sigma()) }
    }

    /// `ρ`, less its roots at zero.
    pub(crate) fn rho(&self) -> Polynomial {
        Polynomial::new([Rational::one()].into_iter().chain(self.alpha.iter().map(|a| -a)))
    }

    /// `σ`, less its roots at zero.
    pub(crate) fn sigma(&self) -> Polynomial {
        Polynomial::new([&self.beta_new].into_iter().chain(&self.beta).cloned())
    }
}
