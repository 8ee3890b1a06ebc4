//! A pair of formulas on the test equation.

use super::characteristic::Characteristic;
use super::coefficients::Coefficients;
use super::polynomial::{self, Polynomial};
use num_complex::Complex64;
use simi_core::{Error, Form, SchemeLike};
use smallvec::SmallVec;

/// How a scheme treats the test equation `u' = λ u + μ u`, with `λ` explicit and `μ` implicit.
///
/// Its arguments are `z_E = λ dt` and `z_R = μ dt`. The plane of Albi and Pareschi
/// (arXiv:2001.03974) has `z_R` real, for diffusion, and `z_E = i z_I`, for advection.
///
/// ```
/// use simi_analysis::Stability;
/// use simi_schemes::{SiEuler, SspBdf4};
///
/// // SI-Euler multiplies by (1 + i z_I) / (1 - z_R).
/// let limit = Stability::of(SiEuler).advection_limit(-1.0)?;
/// assert!((limit.value().unwrap() - 3.0_f64.sqrt()).abs() < 1e-9);
///
/// let angle = Stability::of(SspBdf4).a_alpha_degrees().unwrap();
/// assert_eq!(format!("{angle:.2}"), "73.35");
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Stability {
    pub(super) name: String,
    form: Form,
    predictor: Coefficients,
    pub(super) corrector: Coefficients,
    pub(super) characteristic: Characteristic,
}

impl Stability {
    /// The analysis of `scheme`, in the form that it was declared for.
    pub fn of(scheme: impl SchemeLike) -> Self {
        let scheme = scheme.descriptor();
        let pair = Self::unchecked(
            scheme.name().into(),
            scheme.predictor().into(),
            scheme.corrector().into(),
        );
        let characteristic = match scheme.form() {
            Form::PredictorCorrector => return pair,
            _ => Characteristic::additive(&pair.predictor, &pair.corrector),
        };
        Self { form: scheme.form(), characteristic, ..pair }
    }

    /// The analysis of a predictor-corrector whose coefficients are known only at run time.
    ///
    /// ```
    /// use simi_analysis::{Coefficients, Stability};
    ///
    /// // The θ-method is A-stable from θ = 1/2 on.
    /// for (theta, angle) in [(0.4, None), (0.5, Some(90.0)), (1.0, Some(90.0))] {
    ///     let euler = Coefficients::explicit(&[1.0], &[1.0])?;
    ///     let corrector = Coefficients::implicit(&[1.0], &[1.0 - theta], theta)?;
    ///     let pair = Stability::new(format!("θ = {theta}"), euler, corrector)?;
    ///     assert_eq!(pair.a_alpha_degrees().map(f64::round), angle);
    /// }
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The predictor is not explicit.
    pub fn new(
        name: impl Into<String>,
        predictor: Coefficients,
        corrector: Coefficients,
    ) -> Result<Self, Error> {
        if predictor.beta_new != 0.0 {
            return Err(Error::invalid("predictor", "it must be explicit, with `beta_new` zero"));
        }
        Ok(Self::unchecked(name.into(), predictor, corrector))
    }

    fn unchecked(name: String, predictor: Coefficients, corrector: Coefficients) -> Self {
        let characteristic = Characteristic::predictor_corrector(&predictor, &corrector);
        Self { name, form: Form::PredictorCorrector, predictor, corrector, characteristic }
    }

    /// The same pair in another form. The partitioned form is analysed on `u = y + z`, which makes
    /// it the additive one.
    ///
    /// # Errors
    ///
    /// The form is additive or partitioned, and a formula is not consistent or not zero-stable, as
    /// an extrapolating predictor is not.
    pub fn in_form(self, form: Form) -> Result<Self, Error> {
        let fit = |formula: &Coefficients| formula.is_consistent() && formula.is_zero_stable();
        let characteristic = if form == Form::PredictorCorrector {
            Characteristic::predictor_corrector(&self.predictor, &self.corrector)
        } else if fit(&self.predictor) && fit(&self.corrector) {
            Characteristic::additive(&self.predictor, &self.corrector)
        } else {
            let cause = format_args!(
                "the {form} form needs both formulas of {} to be consistent and zero-stable",
                self.name
            );
            return Err(Error::invalid("form", cause));
        };
        Ok(Self { form, characteristic, ..self })
    }

    /// The scheme's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The form that is analysed.
    pub fn form(&self) -> Form {
        self.form
    }

    /// Whether every root is inside the unit circle by the `margin`. It allocates nothing up to 8 steps.
    pub(crate) fn damps(&self, z_explicit: Complex64, z_implicit: Complex64, margin: f64) -> bool {
        let mut p: SmallVec<[_; 9]> =
            self.characteristic.coefficients(z_explicit, z_implicit).collect();
        polynomial::all_within(&mut p, 1.0 + polynomial::ROUNDING - margin)
    }

    /// The characteristic polynomial at `z_E` and `z_R`, for its roots and the root condition.
    ///
    /// ```
    /// use simi_core::num_complex::Complex64;
    ///
    /// let euler = simi_analysis::Stability::of(simi_schemes::SiEuler);
    /// let polynomial = euler.polynomial(Complex64::new(0.0, 1.0), -3.0)?;
    /// assert!((polynomial.roots()[0] - Complex64::new(0.25, 0.25)).norm() < 1e-15);
    /// assert!(polynomial.is_stable());
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// An argument is NaN, or above 1e100 in size.
    pub fn polynomial(
        &self,
        z_explicit: impl Into<Complex64>,
        z_implicit: impl Into<Complex64>,
    ) -> Result<Polynomial, Error> {
        Ok(self.characteristic.at(
            moderate("z_explicit", z_explicit.into())?,
            moderate("z_implicit", z_implicit.into())?,
        ))
    }
}

/// Refuses a number whose square could overflow.
pub(super) fn moderate<T: Into<Complex64> + Copy + std::fmt::LowerExp>(
    name: &'static str,
    value: T,
) -> Result<T, Error> {
    if value.into().norm() <= 1e100 {
        Ok(value)
    } else {
        Err(Error::invalid(
            name,
            format_args!("it must be finite and at most 1e100 in size, not {value:e}"),
        ))
    }
}
