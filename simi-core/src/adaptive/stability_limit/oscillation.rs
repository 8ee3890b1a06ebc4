//! Which orders and steps damp an oscillation that has been found.
//!
//! Orders 3 to 6 are unstable in a lobe beside the imaginary axis. A controller that sees only errors
//! parks `hλ` on its edge, and keeps a dead oscillation alive at the size of the tolerance.

use num_complex::Complex64;
use std::ops::Range;

/// A fit that leaves more than the first share is of many frequencies, and beyond the second of none.
const MISFIT: [f64; 2] = [0.05, 0.7];
/// The damping ratios that can lie in a lobe, with a margin for the error of the fit: of one frequency, and of many.
const LIVELY: [Range<f64>; 2] = [-0.1..0.7, -0.25..0.2];
/// From this damping ratio on, the lobes of orders 3 and 4 are gone, or too shallow to tell from the error of the fit.
/// In a fit of many modes that is towards too little damping.
const WELL_DAMPED: f64 = 0.2;
/// The `|hλ|` from which a step is on the far side of a lobe. No step is held there, so it need only be stable.
const FAR_SIDE: f64 = 4.0;
/// The lobes of all orders lie within this range of `|hλ|`.
const LOBES: Range<f64> = 0.5..20.0;
/// Two fits whose sizes differ by less than the first share are the same, and by more than the second are distinct.
const SAME: [f64; 2] = [0.1, 0.25];
/// A step must damp it at half its own rate, or to this share.
const DAMPED: f64 = 0.9;
/// The growth in a step that is let pass, since the principal root of an undamped mode is never quite 1.
const SLACK: f64 = 1e-4;
/// The ratio of the points at which a line of eigenvalues is tested, and of the steps that are tried.
const LINE_RATIO: f64 = 0.7;
const STEP_RATIO: f64 = 0.9;
/// So many of those steps lead from beyond the lobes to below them.
const MAX_TRIALS: usize = 60;

/// The eigenvalue of an oscillation, in the direction of the run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::adaptive) struct Oscillation {
    pub rate: Complex64,
    /// Whether all smaller multiples of it are eigenvalues too, as under dispersion.
    pub is_line: bool,
}

impl Oscillation {
    /// The one behind an eigenvalue that was fitted, if it can do harm.
    pub fn fitted(rate: Complex64, misfit: f64) -> Option<Self> {
        let is_line = misfit > MISFIT[0];
        (LIVELY[usize::from(is_line)].contains(&(-rate.re / rate.norm())) && misfit < MISFIT[1])
            .then(|| Self { rate: Complex64::new(rate.re.min(0.0), rate.im), is_line })
    }

    /// Whether `other` adds nothing to it.
    pub fn covers(self, other: Self) -> bool {
        self.is_line == other.is_line && other.rate.norm() < (1.0 + SAME[0]) * self.rate.norm()
    }

    /// With one that was found later. Two that differ are taken to be on a line.
    pub fn and(self, later: Self) -> Self {
        let distinct = (self.rate - later.rate).norm() > SAME[1] * self.rate.norm();
        let size = if distinct || self.is_line {
            self.rate.norm().max(later.rate.norm())
        } else {
            later.rate.norm()
        };
        Self { rate: later.rate * (size / later.rate.norm()), is_line: self.is_line || distinct }
    }

    /// Whether this order has no lobe for it, or such a step damps it at half its own rate, or by a tenth.
    pub fn admits(self, order: usize, size: f64) -> bool {
        let is_well_damped = !self.is_line && -self.rate.re > WELL_DAMPED * self.rate.norm();
        let damps = |z: Complex64| {
            let radius = if is_well_damped && z.norm() > FAR_SIDE {
                1.0
            } else {
                (0.5 * z.re).exp().clamp(DAMPED, 1.0)
            };
            roots_lie_within(order, z, radius + SLACK)
        };
        let multiples = std::iter::successors(Some(self.rate * size), |&z| {
            (self.is_line && z.norm() > LOBES.start)
                .then(|| z * LINE_RATIO.min(LOBES.end / z.norm()))
        });
        order <= 2 || (order <= 4 && is_well_damped) || multiples.into_iter().all(damps)
    }

    /// The longest admitted step up to `size`.
    pub fn longest(self, order: usize, size: f64) -> f64 {
        let shorter = |&size: &f64| Some((STEP_RATIO * size).min(LOBES.end / self.rate.norm()));
        let mut sizes = std::iter::successors(Some(size), shorter).take(MAX_TRIALS);
        sizes.find(|&size| self.admits(order, size)).unwrap_or(size)
    }
}

/// The test of Schur and Cohn, on the BDF's characteristic polynomial.
fn roots_lie_within(order: usize, z: Complex64, radius: f64) -> bool {
    // The coefficient of ζ^(order - m).
    let mut c = [Complex64::ZERO; 7];
    for j in 1..=order {
        let mut term = 1.0 / j as f64;
        for (m, c) in c.iter_mut().enumerate().take(j + 1) {
            *c += term / radius.powi(m as i32);
            term *= -((j - m) as f64) / (m + 1) as f64;
        }
    }
    c[0] -= z;
    (1..=order).rev().all(|degree| {
        let (old, ratio) = (c, c[degree] / c[0].conj());
        (0..degree).for_each(|m| c[m] = old[m] - ratio * old[degree - m].conj());
        ratio.norm_sqr() < 1.0
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The angles are those of Hairer and Wanner, Table V.2.1.
    #[test]
    fn the_lobes_begin_at_the_published_angles() {
        for (order, angle) in [(3, 86.03_f64), (4, 73.35), (5, 51.84), (6, 17.84)] {
            let stable = |angle: f64| {
                (1..2000).all(|k| {
                    roots_lie_within(
                        order,
                        -Complex64::from_polar(0.01 * f64::from(k), angle.to_radians()),
                        1.0,
                    )
                })
            };
            assert!(stable(angle - 0.1) && !stable(angle + 0.1), "{order}");
        }
    }
}
