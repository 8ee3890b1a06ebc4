//! How far stability reaches along a line.

use super::analysis::{Stability, moderate};
use num_complex::Complex64;
use simi_core::Error;
use std::f64::consts::PI;
use std::fmt;

/// A search along a ray starts at this `|z|`.
const NEAREST: f64 = 1e-5;
/// It ends here, or this many times further out than the stiffness.
pub(super) const FARTHEST: f64 = 1e8;

/// How far a quantity can grow from zero with the scheme stable all the way.
///
/// It serialises as null, a number, or the string `"unbounded"`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Limit {
    /// The scheme is unstable already at zero.
    Unstable,
    /// It is stable from zero up to a finite value.
    #[non_exhaustive]
    UpTo {
        /// The largest stable value.
        value: f64,
    },
    /// It is stable at every value.
    Unbounded,
}

impl Limit {
    /// The limit as a number, which is infinite if it is unbounded and `None` if there is none.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Unstable => None,
            Self::UpTo { value } => Some(value),
            Self::Unbounded => Some(f64::INFINITY),
        }
    }

    /// Walks out in steps of `ratio` to the first unstable point, and bisects.
    pub(super) fn search(farthest: f64, ratio: f64, stable: impl Fn(f64) -> bool) -> Self {
        if !stable(0.0) {
            return Self::Unstable;
        }
        let (mut inside, mut outside) = (0.0, NEAREST);
        while stable(outside) {
            if outside > farthest {
                return Self::Unbounded;
            }
            (inside, outside) = (outside, outside * ratio);
        }
        for _ in 0..45 {
            let middle = 0.5 * (inside + outside);
            *(if stable(middle) { &mut inside } else { &mut outside }) = middle;
        }
        Self::UpTo { value: inside }
    }
}

/// Prints five significant digits, `unstable` or `unbounded`.
impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Unstable => f.pad("unstable"),
            Self::Unbounded => f.pad("unbounded"),
            Self::UpTo { value: 0.0 } => f.pad("0"),
            Self::UpTo { value: x } if (1e-3..1e4).contains(&x) => {
                f.pad(&format!("{x:.*}", (4.0 - x.log10().floor()) as usize))
            }
            Self::UpTo { value: x } => f.pad(&format!("{x:.4e}")),
        }
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Limit {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Unstable => serializer.serialize_none(),
            Self::UpTo { value } => serializer.serialize_f64(value),
            Self::Unbounded => serializer.serialize_str("unbounded"),
        }
    }
}

impl Stability {
    /// The largest `y` such that every `|z_I| <= y` is stable at the stiffness `z_r`.
    ///
    /// Growth by less than 1e-12 a step counts as none, so at `z_r = 0` a weakly unstable scheme has
    /// a small limit, not 0. The search samples `y` in steps of 0.2%.
    ///
    /// # Errors
    ///
    /// `z_r` is NaN, or above 1e100 in size.
    pub fn advection_limit(&self, z_r: f64) -> Result<Limit, Error> {
        let farthest = FARTHEST * (1.0 + moderate("z_r", z_r)?.abs());
        Ok(Limit::search(farthest, 1.002, |y| {
            self.characteristic.at(Complex64::I * y, z_r.into()).is_stable()
        }))
    }

    /// What the [advection limit](Self::advection_limit) tends to as `z_R → -∞`.
    pub fn stiff_advection_limit(&self) -> Limit {
        match Limit::search(FARTHEST, 1.002, |y| {
            self.characteristic.at_infinite_stiffness(Complex64::I * y).is_stable()
        }) {
            Limit::UpTo { value: ..NEAREST } => Limit::UpTo { value: 0.0 },
            limit => limit,
        }
    }

    /// The corrector's A(α) angle: by itself it is stable wherever `|arg(-z)| < α`. It is 90 for an
    /// A-stable formula, and `None` for one that is unstable somewhere on the negative real axis.
    pub fn a_alpha_degrees(&self) -> Option<f64> {
        const SAMPLES: u32 = 50_000;
        if Limit::search(FARTHEST, 1.01, |x| {
            self.characteristic.at(Complex64::ZERO, (-x).into()).is_stable()
        }) != Limit::Unbounded
        {
            return None;
        }
        // A root crosses the unit circle only on the locus z = ρ / σ, so the wedge ends where it meets it.
        let steps = self.corrector.steps();
        let formula = [self.corrector.rho(steps), self.corrector.sigma(steps)];
        let angles = (0..SAMPLES).map(|k| {
            let zeta = Complex64::cis(PI * (f64::from(k) + 0.5) / f64::from(SAMPLES));
            let [rho, sigma] =
                formula.each_ref().map(|p| p.iter().fold(Complex64::ZERO, |sum, c| sum * zeta + c));
            (-rho / sigma).arg().abs().to_degrees()
        });
        let angle = angles.fold(90.0, f64::min);
        Some(if angle > 90.0 - 1e-6 { 90.0 } else { angle })
    }
}
