//! The characteristic polynomial of each form, as a function of its two arguments.

use super::coefficients::Coefficients;
use super::polynomial::Polynomial;
use num_complex::Complex64;

/// For each power of `ζ`, highest first, the weights of `1`, `z_E`, `z_E²`, `z_R` and `z_E z_R`.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Characteristic(Vec<[f64; 5]>);

impl Characteristic {
    pub fn predictor_corrector(predictor: &Coefficients, corrector: &Coefficients) -> Self {
        let steps = predictor.steps().max(corrector.steps());
        let (rho, sigma, new) = (corrector.rho(steps), corrector.sigma(steps), corrector.beta_new);
        let (predictor_rho, predictor_sigma) = (predictor.rho(steps), predictor.sigma(steps));
        let weights = |k: usize| {
            let predicted = -new * predictor_sigma[k];
            [rho[k], new * predictor_rho[k] - sigma[k], predicted, -sigma[k], predicted]
        };
        Self((0..=steps).map(weights).collect())
    }

    /// `ρ - z_E σ~ - z_R σ` if the formulas share `ρ`, else `(ρ ρ~ - z_E σ~ ρ - z_R σ ρ~) / (ζ - 1)`.
    /// The root that is divided out moves `y` and `z` against each other, and leaves `u` alone.
    pub fn additive(explicit: &Coefficients, implicit: &Coefficients) -> Self {
        let steps = explicit.steps().max(implicit.steps());
        let (explicit_rho, rho) = (explicit.rho(steps), implicit.rho(steps));
        let [explicit_factor, factor] = if explicit_rho == rho {
            [vec![1.0], vec![1.0]]
        } else {
            [deflated(&explicit_rho), deflated(&rho)]
        };
        let constant = product(&rho, &explicit_factor);
        let by_explicit = product(&explicit.sigma(steps), &factor);
        let by_implicit = product(&implicit.sigma(steps), &explicit_factor);
        Self(
            (0..constant.len())
                .map(|k| [constant[k], -by_explicit[k], 0.0, -by_implicit[k], 0.0])
                .collect(),
        )
    }

    pub fn at(&self, explicit: Complex64, implicit: Complex64) -> Polynomial {
        Polynomial(self.coefficients(explicit, implicit).collect())
    }

    pub fn coefficients(
        &self,
        explicit: Complex64,
        implicit: Complex64,
    ) -> impl Iterator<Item = Complex64> {
        self.0.iter().map(move |w| {
            w[0] + explicit * (w[1] + explicit * w[2]) + implicit * (w[3] + explicit * w[4])
        })
    }

    /// The limit of the polynomial over `z_R`, as that grows without bound.
    pub fn at_infinite_stiffness(&self, explicit: Complex64) -> Polynomial {
        Polynomial(self.0.iter().map(|w| w[3] + explicit * w[4]).collect())
    }
}

/// `ρ / (ζ - 1)`, for a consistent formula.
fn deflated(rho: &[f64]) -> Vec<f64> {
    let mut quotient = rho[..rho.len() - 1].to_vec();
    (1..quotient.len()).for_each(|k| quotient[k] += quotient[k - 1]);
    quotient
}

fn product(p: &[f64], q: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; p.len() + q.len() - 1];
    for (i, a) in p.iter().enumerate() {
        result[i..].iter_mut().zip(q).for_each(|(sum, b)| *sum += a * b);
    }
    result
}
