//! The additive use of a pair, written on the sum `u = y + z` alone.

use crate::Rational;
use crate::formula::Formula;
use crate::polynomial::Polynomial;
use num_traits::{One, Zero};

/// Rewrites two consistent formulas with one `alpha`, so that `y` and `z` need not be stored apart.
///
/// With `ρ = (1 - 1/ζ) q` for each, either recurrence is multiplied by the other's `q`. That adds
/// steps but changes no solution, and any unit root that the two `q` share is counted once.
pub fn share_alpha(explicit: &Formula, implicit: &Formula) -> (Formula, Formula) {
    if explicit.alpha() == implicit.alpha() {
        return (explicit.clone(), implicit.clone());
    }
    // Dividing from the oldest level leaves any rounding in alpha[0], as the integrators do.
    let shift = |sign: i32| Polynomial::new([Rational::one(), crate::integer(sign)]);
    let mut q = [explicit, implicit].map(|formula| {
        let mut rho = formula.rho().coefficients().to_vec();
        let excess: Rational = rho.iter().sum();
        if let Some(newest) = rho.get_mut(1) {
            *newest -= excess;
        }
        Polynomial::new(rho).divide(&shift(-1)).0
    });
    let own = q[0].clone();
    let common = common_factor(&q[0], &q[1]);
    q = q.map(|q| q.divide(&common).0);

    let rho = own.times(&q[1]).times(&shift(-1));
    let alpha: Vec<_> = rho.coefficients().iter().skip(1).map(|c| -c).collect();
    let widen = |formula: &Formula, factor| {
        let mut sigma = formula.sigma().times(factor).coefficients().to_vec().into_iter();
        let beta_new = sigma.next().unwrap_or_else(Rational::zero);
        Formula::new(alpha.clone(), sigma.collect(), beta_new)
    };
    (widen(explicit, &q[1]), widen(implicit, &q[0]))
}

/// The greatest common divisor, with constant term 1.
///
/// Euclid's remainders grow quadratically in size, and long ones only arise between tables that
/// have nothing in common. The search then ends with 1.
pub(crate) fn common_factor(a: &Polynomial, b: &Polynomial) -> Polynomial {
    const LONGEST_REMAINDER_BITS: u64 = 1024;
    let (mut a, mut b) = (a.clone(), b.clone());
    while let Some(lead) = b.coefficients().last() {
        if b.coefficients().iter().any(|c| c.denom().bits() > LONGEST_REMAINDER_BITS) {
            return Polynomial::new([Rational::one()]);
        }
        let monic = Polynomial::new(b.coefficients().iter().map(|c| c / lead));
        b = a.divide(&monic).1;
        a = monic;
    }
    Polynomial::new(a.coefficients().iter().map(|c| c / &a.coefficients()[0]))
}
