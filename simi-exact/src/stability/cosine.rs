//! A rational bound on the cosine of an angle.

use crate::{Rational, integer};
use num_bigint::BigInt;
use num_traits::{One, Zero};

/// The bits that take the rounding of the series: each of some hundred terms errs by a few units.
const GUARD: u64 = 32;

/// A fraction that is at most the cosine of `degrees`, from 0 to 180, and within `2^(2 - bits)` of it. A
/// rational cosine is given exactly.
pub(super) fn from_below(degrees: &Rational, bits: u64) -> Rational {
    for (angle, twice) in [(60, 1), (90, 0), (120, -1), (180, -2)] {
        if *degrees == integer(angle) {
            return integer(twice) / integer(2);
        }
    }
    let fixed = bits + GUARD;
    // Machin's formula.
    let pi: BigInt = arccotangent(5, fixed) * 16 - arccotangent(239, fixed) * 4;
    let angle: BigInt = pi * degrees.numer() / (degrees.denom() * 180);
    let square = (&angle * &angle) >> fixed;
    let (mut sum, mut term, mut k) = (BigInt::zero(), BigInt::one() << fixed, 0_i64);
    while !term.is_zero() {
        sum += &term;
        k += 2;
        term = ((term * &square) >> fixed) / -(k * (k - 1));
    }
    Rational::new((sum >> GUARD) - 1, BigInt::one() << bits).max(integer(-1))
}

/// `arctan(1 / n)`, in units of `2^-fixed`.
fn arccotangent(n: i64, fixed: u64) -> BigInt {
    let (mut sum, mut power, mut k) = (BigInt::zero(), (BigInt::one() << fixed) / n, 1);
    while !power.is_zero() {
        sum += &power / k;
        (power, k) = (power / -(n * n), k + 2);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_below_and_close() {
        // cos² 45° = 1/2 and cos² 30° = 3/4.
        for (degrees, square) in [(45, integer(1) / integer(2)), (30, integer(3) / integer(4))] {
            for bits in [24, 200] {
                let low = from_below(&integer(degrees), bits);
                let high = &low + Rational::new(4.into(), BigInt::one() << bits);
                assert!(&low * &low < square && square < &high * &high);
            }
        }
    }
}
