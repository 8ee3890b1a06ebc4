//! The positive roots of an even polynomial `p(x²)`, told apart by its Sturm sequence.

use crate::integral::Integral;
use crate::{Rational, integer};
use num_bigint::{BigInt, Sign};
use num_traits::{One, Signed, Zero, pow};

/// The largest square of the degree, times the bits of a coefficient, whose sequence is quick to find:
/// under a second in an unoptimised macro. The time goes as the square of this.
pub(crate) const MAX_SIZE: u64 = 300_000;

/// An interval with one root inside, and none at its ends.
pub(crate) type Bracket = [Rational; 2];

pub(crate) struct Sturm {
    sequence: Vec<Integral>,
    /// No root that is sought lies outside.
    range: Bracket,
}

fn square(x: &Rational) -> Rational {
    Rational::new_raw(x.numer() * x.numer(), x.denom() * x.denom())
}

impl Sturm {
    /// For the roots in `0 < x < end`. The zero polynomial counts as having none.
    pub fn new(p: &Integral, end: Option<&Rational>) -> Self {
        let mut p = Integral::new(p.coefficients().iter().skip_while(|c| c.is_zero()).cloned());
        if p.is_zero() {
            p = Integral::new([1]);
        }
        // Cauchy's bound, on `p` and on its reverse.
        let far = integer(BigInt::one() << (p.bits() / 2 + 2));
        let mut range = [far.recip(), far];
        if let Some(end) = end {
            let root = square(end);
            while p.sign_at(&root) == Sign::NoSign {
                p = p.divide(&Integral::new([-root.numer(), root.denom().clone()])).0;
            }
            let [near, far] = range;
            range = [near.min(end / integer(2)), far.min(end.clone())];
        }
        Self { sequence: remainders(p), range }
    }

    fn sign_changes(&self, x: &Rational) -> usize {
        let x = square(x);
        let signs = self.sequence.iter().map(|p| p.sign_at(&x));
        let signs: Vec<_> = signs.filter(|&sign| sign != Sign::NoSign).collect();
        signs.windows(2).filter(|pair| pair[0] != pair[1]).count()
    }

    /// A point inside that is no root: a power of two while the ends are far apart.
    fn middle(&self, [low, high]: &Bracket) -> Rational {
        let exponent = |x: &Rational| x.numer().bits() as i32 - x.denom().bits() as i32;
        let mut middle = match (exponent(low), exponent(high)) {
            (low, high) if high - low > 3 => integer(2).pow((low + high) / 2),
            _ => (low + high) / integer(2),
        };
        while self.sequence[0].sign_at(&square(&middle)) == Sign::NoSign {
            middle = (middle + high) / integer(2);
        }
        middle
    }

    /// One bracket for each distinct root, in ascending order.
    pub fn roots(&self) -> Vec<Bracket> {
        let mut found = Vec::new();
        let mut open =
            vec![(self.range.clone(), self.range.each_ref().map(|x| self.sign_changes(x)))];
        while let Some((bracket, [before, after])) = open.pop() {
            // Its upper end must lie short of the range's, which may be a root that was divided out.
            if before == after + 1 && bracket[1] != self.range[1] {
                found.push(bracket);
            } else if before > after {
                let middle = self.middle(&bracket);
                let ([low, high], between) = (bracket, self.sign_changes(&middle));
                open.push(([middle.clone(), high], [between, after]));
                open.push(([low, middle], [before, between]));
            }
        }
        found
    }

    /// A point before the first root, and one after each.
    pub fn gaps(&self, roots: &[Bracket]) -> Vec<Rational> {
        let first = roots.first().map_or_else(|| self.middle(&self.range), |root| root[0].clone());
        [first].into_iter().chain(roots.iter().map(|root| root[1].clone())).collect()
    }

    /// The bracket, shrunk to so many bits.
    pub fn refined(&self, mut bracket: Bracket, bits: u32) -> Bracket {
        let (before, fine) = (self.sign_changes(&bracket[0]), integer(BigInt::one() << bits));
        let sign = |x: &Rational| self.sequence[0].sign_at(&square(x));
        let [first, last] = bracket.each_ref().map(sign);
        while (&bracket[1] - &bracket[0]) * &fine > bracket[0] {
            let middle = self.middle(&bracket);
            let short = if first == last {
                self.sign_changes(&middle) == before
            } else {
                sign(&middle) == first
            };
            bracket[usize::from(!short)] = middle;
        }
        bracket
    }
}

/// `p`, its derivative, and each negated remainder of the two before. Those are scaled as Collins's
/// subresultants, which keeps them whole and as short as they can be.
fn remainders(p: Integral) -> Vec<Integral> {
    let mut next = p.derivative();
    let mut sequence = vec![p];
    let (mut g, mut h) = (BigInt::one(), BigInt::one());
    while let Some(lead) = next.coefficients().last().map(Signed::abs) {
        let last = &sequence[sequence.len() - 1];
        let drop = last.coefficients().len() - next.coefficients().len();
        let remainder = last.scaled(&pow(lead.clone(), drop + 1)).divide(&next).1;
        let divisor = -(g * pow(h.clone(), drop));
        let remainder = Integral::new(remainder.coefficients().iter().map(|c| c / &divisor));
        sequence.push(std::mem::replace(&mut next, remainder));
        h = pow(lead.clone(), drop) / pow(h, drop - 1);
        g = lead;
    }
    sequence
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn close_and_multiple_roots_are_each_found_once() {
        // The roots in x are 1/2, 3 twice, 3 + 1e-9 and 5; the factors x² + 7 and x² have none.
        let big = 1_000_000_000_i128;
        let factors = [
            [-1, 4],
            [-9, 1],
            [-9, 1],
            [-(3 * big + 1).pow(2), big * big],
            [-25, 1],
            [7, 1],
            [0, 1],
        ];
        let p = factors.iter().fold(Integral::new([1]), |p, &factor| &p * &Integral::new(factor));
        let expected =
            [(1, 2), (3, 1), (3 * big + 1, big), (5, 1)].map(|(n, d)| integer(n) / integer(d));
        for (end, count) in [(None, 4), (Some(integer(5)), 3), (Some(integer(3)), 1)] {
            let sturm = Sturm::new(&p, end.as_ref());
            let roots = sturm.roots();
            assert_eq!(roots.len(), count);
            for (bracket, root) in roots.into_iter().zip(&expected) {
                let [low, high] = sturm.refined(bracket, 40);
                assert!(&low < root && root < &high && (high - low) * integer(big) < integer(1));
            }
        }
    }
}
