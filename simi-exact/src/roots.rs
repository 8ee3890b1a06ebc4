//! Where the roots of a polynomial lie, decided without finding them.
//!
//! The test is the Schur-Cohn reduction with Miller's rule for roots on the circle (J. J. H. Miller,
//! J. Inst. Maths Applics 8, 1971). Coefficients are listed leading one first.

use crate::integral::cleared;
use crate::polynomial::Polynomial;
use crate::tolerance::Tolerance;
use crate::{Rational, integer};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

/// The position of a polynomial's roots relative to the unit circle.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum RootCondition {
    /// Every root is strictly inside.
    Inside,
    /// Some roots are on the circle and simple; the others are inside.
    SimpleOnCircle,
    /// No root is outside, but one on the circle is multiple.
    MultipleOnCircle,
    /// A root is outside.
    RootOutside,
}

impl RootCondition {
    /// Whether every solution of the recurrence stays bounded.
    pub fn holds(self) -> bool {
        self <= Self::SimpleOnCircle
    }
}

/// Roots at 1 and -1 are divided out first, because rounding moves them off the circle.
pub(crate) fn condition(polynomial: &Polynomial, tolerance: &Tolerance) -> RootCondition {
    let mut p = cleared(polynomial.coefficients());
    let mut worst = RootCondition::Inside;
    for root in [1, -1] {
        let mut found = RootCondition::SimpleOnCircle;
        while let Some(quotient) = deflate(&p, root, tolerance) {
            (p, worst, found) = (quotient, worst.max(found), RootCondition::MultipleOnCircle);
        }
    }
    worst.max(schur_cohn(p))
}

fn deflate(p: &[BigInt], root: i32, tolerance: &Tolerance) -> Option<Vec<BigInt>> {
    let mut value = BigInt::zero();
    let mut quotient = Vec::new();
    for c in p {
        value = value * root + c;
        quotient.push(value.clone());
    }
    quotient.pop();
    let magnitude: BigInt = p.iter().map(Signed::abs).sum();
    (p.len() > 1 && tolerance.admits(&integer(value), &integer(magnitude))).then_some(quotient)
}

fn schur_cohn(mut p: Vec<BigInt>) -> RootCondition {
    let mut earlier_lead = BigInt::one();
    while let [lead, .., last] = p.as_slice() {
        let n = p.len() - 1;
        let mut reduced: Vec<_> = (0..n).map(|k| lead * &p[k] - last * &p[n - k]).collect();
        if reduced.iter().all(Zero::is_zero) {
            // The roots mirror each other in the circle. They are all on it if those of the
            // derivative are not outside, and simple if those are strictly inside.
            return match schur_cohn((0..n).map(|k| &p[k] * (n - k)).collect()) {
                RootCondition::Inside => RootCondition::SimpleOnCircle,
                RootCondition::RootOutside => RootCondition::RootOutside,
                _ => RootCondition::MultipleOnCircle,
            };
        }
        if !reduced[0].is_positive() {
            return RootCondition::RootOutside;
        }
        // From the third reduction on this divides exactly, as in Bareiss's elimination. Without
        // it the digits would double at every step.
        if reduced.iter().all(|c| c.is_multiple_of(&earlier_lead)) {
            reduced.iter_mut().for_each(|c| *c /= &earlier_lead);
        }
        earlier_lead = lead.abs();
        p = reduced;
    }
    RootCondition::Inside
}

/// The largest modulus of a root, by bisection on the same reduction in floating point.
pub(crate) fn radius(polynomial: &Polynomial) -> f64 {
    let list = polynomial.coefficients();
    let monic = |c: &Rational| (c / &list[0]).to_f64().unwrap_or(f64::INFINITY);
    let p: Vec<f64> = list.iter().map(monic).collect();
    let bound = |(k, c): (usize, &f64)| 2.0 * c.abs().powf(1.0 / k as f64);
    let (mut low, mut high) = (0.0, p.iter().enumerate().skip(1).map(bound).fold(0.0, f64::max));
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        *(if all_within(&p, middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

fn all_within(p: &[f64], radius: f64) -> bool {
    let mut p: Vec<f64> = p.iter().zip(0..).map(|(c, k)| c / radius.powi(k)).collect();
    while let [lead, .., last] = p[..] {
        let (n, reflection) = (p.len() - 1, last / lead);
        if reflection.is_nan() || reflection.abs() >= 1.0 {
            return false;
        }
        p = (0..n).map(|k| p[k] - reflection * p[n - k]).collect();
    }
    true
}
