//! Weights of the polynomial through a few levels.

use simi_linalg::RealScalar;
use simi_linalg::scalar::{inverse, quotient};

/// The highest order of the start-up, the side step and the dense output. Beyond it they would
/// amplify rounding more than they gain.
pub(crate) const MAX_ORDER: usize = 8;

/// One number a level, for as many levels as a polynomial of [`MAX_ORDER`] has.
pub(crate) type Row<R> = [R; MAX_ORDER + 1];

/// Each level's weight in the value at a time that lies `distances[j]` after level `j`.
#[inline(always)]
pub(crate) fn values<R: RealScalar>(distances: &[R]) -> Row<R> {
    let mut weights = [R::zero(); MAX_ORDER + 1];
    write_values(distances, &mut weights);
    weights
}

/// Each level's weight in the slope there.
pub(crate) fn slopes<R: RealScalar>(distances: &[R]) -> Row<R> {
    let mut weights = [R::zero(); MAX_ORDER + 1];
    for (j, &own) in distances.iter().enumerate() {
        let mut value = R::one();
        for (_, &distance) in distances.iter().enumerate().filter(|&(i, _)| i != j) {
            let rate = inverse(distance - own);
            (value, weights[j]) =
                (value * (distance * rate), (weights[j] * distance + value) * rate);
        }
    }
    weights
}

/// Calls `work` with the usual numbers of levels as constants, so that its loops unroll and vectorise.
#[inline(always)]
fn unrolled<R>(distances: &[R], mut work: impl FnMut(&[R])) {
    match distances.len() {
        3 => work(&distances[..3]),
        4 => work(&distances[..4]),
        5 => work(&distances[..5]),
        6 => work(&distances[..6]),
        7 => work(&distances[..7]),
        _ => work(distances),
    }
}

#[inline(never)]
fn write_values<R: RealScalar>(distances: &[R], weights: &mut Row<R>) {
    unrolled(
        distances,
        #[inline(always)]
        |distances| write_any(distances, weights),
    );
}

#[inline(always)]
fn write_any<R: RealScalar>(distances: &[R], weights: &mut Row<R>) {
    // Scaled, so that the products neither overflow nor underflow. The farthest level is at an end.
    let (Some(first), Some(last)) = (distances.first(), distances.last()) else { return };
    let scale = first.abs().max(last.abs()).max(R::min_positive_value()).recip();
    for (j, weight) in weights[..distances.len()].iter_mut().enumerate() {
        let (mut above, mut below) = (R::one(), R::one());
        for (i, &distance) in distances.iter().enumerate() {
            if i != j {
                above = above * (distance * scale);
                below = below * ((distance - distances[j]) * scale);
            }
        }
        *weight = quotient(above, below);
    }
}

/// A backward differentiation formula with an extrapolating predictor, on any nodes.
///
/// With `P` the polynomial through the levels, the prediction is `P` and the known part
/// `P - gamma P'`. That is exact for the degree of `P`, whatever `gamma`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bdf<R> {
    pub levels: usize,
    pub gamma: R,
    pub predicted: Row<R>,
    pub known: Row<R>,
}

impl<R: RealScalar> Bdf<R> {
    /// The formula with a given `gamma`, whose order is one less than its levels.
    #[inline(always)]
    pub fn with_gamma(distances: &[R], gamma: R) -> Self {
        // In place: copying a row just after its elements were stored stalls the processor.
        let zeros = [R::zero(); MAX_ORDER + 1];
        let mut formula = Self { levels: distances.len(), gamma, predicted: zeros, known: zeros };
        formula.write(distances);
        formula
    }

    #[inline(never)]
    fn write(&mut self, distances: &[R]) {
        unrolled(
            distances,
            #[inline(always)]
            |distances| {
                let [mut predicted, mut shares] = [[R::zero(); MAX_ORDER + 1]; 2];
                write_any(distances, &mut predicted);
                let mut sum = R::zero();
                for (share, &distance) in shares.iter_mut().zip(distances) {
                    *share = quotient(self.gamma, distance);
                    sum = sum + *share;
                }
                for j in 0..distances.len() {
                    (self.predicted[j], self.known[j]) =
                        (predicted[j], predicted[j] * (R::one() - sum + shares[j]));
                }
            },
        );
    }

    /// The formula whose `gamma` raises its order to the number of its levels.
    pub fn of_full_order(distances: &[R]) -> Self {
        Self::with_gamma(
            distances,
            inverse(distances.iter().fold(R::zero(), |sum, &d| sum + inverse(d))),
        )
    }
}
