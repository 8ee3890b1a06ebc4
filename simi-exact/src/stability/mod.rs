//! Claims of linear stability, decided exactly.
//!
//! The test equation is `u' = λ u + μ u`, with `z_E = λ dt` explicit and `z_R = μ dt` implicit. A
//! point is stable if no root of its characteristic polynomial lies outside the unit circle.

mod advection;
mod characteristic;
mod cosine;
mod wedge;

pub use characteristic::Characteristic;

/// Why a claim was not proved.
#[derive(Debug, Clone, PartialEq)]
pub enum Refusal {
    /// It is false.
    False {
        /// The largest claim that is true, if any is.
        limit: Option<f64>,
        /// Where it fails, unless all such points are too far out or too slightly unstable to write down.
        witness: Option<Witness>,
    },
    /// It is so near the limit that the two cannot be told apart quickly.
    Borderline {
        /// That limit.
        limit: f64,
    },
    /// The roots mirror each other in the unit circle for every `z_I`, so no sign tells where they leave it.
    Degenerate,
    /// The proof would take too long.
    TooLarge {
        /// The degree of the characteristic polynomial.
        steps: usize,
        /// The digits of its coefficients, over their common denominator.
        digits: u64,
        /// The most digits at that degree.
        most: u64,
    },
}

/// A point that is not stable.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Witness {
    /// Its real and imaginary parts: `z` for a wedge, and `z_R` and `z_I` for advection.
    pub point: [f64; 2],
    /// The largest modulus of a root there, if floating point can tell it. It is infinite if the implicit
    /// equation is singular.
    pub amplification: Option<f64>,
}

/// Refuses coefficients of more than `most` bits.
fn admit_size(steps: usize, bits: u64, most: u64) -> Result<(), Refusal> {
    let digits = |bits: u64| bits as f64 * std::f64::consts::LOG10_2;
    let (digits, most) = (digits(bits).ceil() as u64, digits(most) as u64);
    if digits <= most { Ok(()) } else { Err(Refusal::TooLarge { steps, digits, most }) }
}
