//! The characteristic polynomial of a pair.

use crate::additive::share_alpha;
use crate::formula::Formula;
use crate::polynomial::Polynomial;
use crate::roots::RootCondition;
use crate::tolerance::Tolerance;
use crate::{Rational, roots};
use num_traits::Zero;

/// For each power of `ζ`, highest first, the weights of `1`, `z_E`, `z_E²`, `z_R` and `z_E z_R`.
#[derive(Debug, Clone, PartialEq)]
pub struct Characteristic(Vec<[Rational; 5]>);

impl Characteristic {
    /// That of a step which predicts with one formula and corrects with the other.
    pub fn predictor_corrector(predictor: &Formula, corrector: &Formula) -> Self {
        let (steps, new) = (predictor.steps().max(corrector.steps()), corrector.beta_new());
        let pairs = padded(predictor, steps).into_iter().zip(padded(corrector, steps));
        let weights = pairs.map(|([explicit_rho, explicit_sigma], [rho, sigma])| {
            let predicted = -(new * explicit_sigma);
            [rho, new * explicit_rho - &sigma, predicted.clone(), -sigma, predicted]
        });
        Self(weights.collect())
    }

    /// That of the additive and partitioned forms. Both formulas must be consistent.
    pub fn additive(explicit: &Formula, implicit: &Formula) -> Self {
        let (explicit, implicit) = share_alpha(explicit, implicit);
        let steps = explicit.steps().max(implicit.steps());
        let pairs = padded(&explicit, steps).into_iter().zip(padded(&implicit, steps));
        let zero = Rational::zero;
        Self(
            pairs
                .map(|([_, by_explicit], [rho, sigma])| [rho, -by_explicit, zero(), -sigma, zero()])
                .collect(),
        )
    }

    /// The coefficients of `1`, `z_E` and `z_E²`, each as a list over the powers of `ζ`.
    pub(super) fn at(&self, z_r: &Rational) -> [Vec<Rational>; 3] {
        [
            self.0.iter().map(|w| &w[0] + z_r * &w[3]).collect(),
            self.0.iter().map(|w| &w[1] + z_r * &w[4]).collect(),
            self.0.iter().map(|w| w[2].clone()).collect(),
        ]
    }
}

/// The coefficients of `ρ` and `σ` for each power, as the integrators run the formula: with an `alpha`
/// that sums to 1, however it was rounded.
pub(super) fn padded(formula: &Formula, steps: usize) -> Vec<[Rational; 2]> {
    let both = [formula.rho(), formula.sigma()];
    let entry = |p: &Polynomial, k| p.coefficients().get(k).cloned().unwrap_or_else(Rational::zero);
    let mut rows: Vec<_> = (0..=steps).map(|k| both.each_ref().map(|p| entry(p, k))).collect();
    rows[1][0] -= both[0].coefficients().iter().sum::<Rational>();
    rows
}

/// A polynomial with complex coefficients, as a real one whose roots have the same moduli.
pub(super) struct Moduli(Polynomial);

impl Moduli {
    pub fn new(
        real: impl IntoIterator<Item = Rational>,
        imaginary: impl IntoIterator<Item = Rational>,
    ) -> Self {
        let (real, imaginary) = (Polynomial::new(real), Polynomial::new(imaginary));
        if imaginary.coefficients().is_empty() {
            return Self(real);
        }
        Self(real.times(&real).plus(&imaginary.times(&imaginary)))
    }

    /// Whether the leading coefficient vanishes, so that the implicit equation is singular.
    fn has_infinite_root(&self) -> bool {
        self.0.coefficients().first().is_none_or(Zero::is_zero)
    }

    /// Multiplicities count only if the coefficients were real.
    pub fn condition(&self) -> RootCondition {
        if self.has_infinite_root() {
            return RootCondition::RootOutside;
        }
        roots::condition(&self.0, &Tolerance::exact())
    }

    pub fn grows(&self) -> bool {
        self.condition() == RootCondition::RootOutside
    }

    /// The largest modulus, if an exact test bears out most of its excess over 1. Multiple roots spoil the estimate.
    pub fn largest(&self) -> Option<f64> {
        if self.has_infinite_root() {
            return Some(f64::INFINITY);
        }
        let estimate =
            Some(roots::radius(&self.0)).filter(|&radius| radius > 1.0 + 1e-9 && radius < 1e6)?;
        let unit = 2.0_f64.powi(((estimate - 1.0).log2() - 8.0).min(0.0) as i32);
        let inverse =
            Rational::from_float(((1.0 + 0.95 * (estimate - 1.0)) / unit).floor() * unit)?.recip();
        let shrunk = self.0.coefficients().iter().zip(0..).map(|(c, k)| c * inverse.pow(k));
        Self(Polynomial::new(shrunk)).grows().then_some(estimate)
    }
}
