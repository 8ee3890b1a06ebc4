//! Stability limit detection: finding the oscillation that holds a run back.
//!
//! When the step has kept meeting errors that are not smooth, the difference `d = v - û` is put through
//! the corrector's matrix twice. That gives `x = (I - γA)⁻² d` with `γA x` and `(γA)² x`, and a fit of
//! the last by the other two tells the eigenvalues that `d` consists of.

mod oscillation;

pub(super) use oscillation::Oscillation;

use super::control::{Control, WARNING};
use super::corrector::Corrector;
use super::error_test::Errors;
use super::system::System;
use crate::problem::failure::only_fatal;
use num_complex::Complex64;
use num_traits::{One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Operand, ProblemError, Real, RealScalar, Term, Vector};

/// The signs of trouble before a fit. Each fit that finds nothing doubles them, up to the second.
const PATIENCE: [u32; 2] = [3, 96];
/// Among so few unknowns, a difference that passes through zero gives false signs, so the second is added.
const FEW_UNKNOWNS: (f64, u32) = (16.0, 6);
/// The differences of a solution that the step resolves fall by more than this factor from one order to the next.
const SMOOTH: f64 = 0.5;
/// A smaller truncation error does not hold the step back.
const HARMLESS: f64 = 1e-2;
/// A step with a smaller `|hλ|` resolves the oscillation, which is then a part of the solution.
const RESOLVED: f64 = 0.4;
/// An oscillation is remembered for `LONGER` times this many steps, and as many times longer at each return.
const MEMORY: u32 = 50;
const LONGER: u32 = 4;
/// The size that `d` is given, in tolerances: far above the error of an iterative solve.
const SIZE: f64 = 5.0;
/// One real mode fits any pair of roots that it is among. The two images are then parallel, and the square of the sine
/// of their angle is less than this.
const PARALLEL: f64 = 1e-3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct StabilityLimit {
    /// The signs of trouble since the last fit, or the last smooth error.
    pub signs: u32,
    pub patience: u32,
    /// What was found, and the steps for which it is still remembered.
    pub found: Option<(Oscillation, u32)>,
    pub memory: u32,
}

impl StabilityLimit {
    pub const NONE: Self = Self { signs: 0, patience: PATIENCE[0], found: None, memory: MEMORY };

    #[inline]
    pub fn was_just_found(&self) -> bool {
        self.found.is_some_and(|(_, life)| life == self.memory)
    }

    #[inline]
    pub fn has_ever_found(&self) -> bool {
        self.memory > MEMORY
    }

    /// Takes in the errors of an accepted step, which had so many `failures`. Returns whether a fit is due.
    #[inline]
    pub fn is_suspected<R>(
        &mut self,
        control: &Control<R>,
        errors: &Errors,
        failures: usize,
        unknowns: f64,
    ) -> bool {
        if let Some((found, life)) = self.found {
            self.found = life.checked_sub(1).map(|life| (found, life));
        }
        match errors.lower.map(|lower| errors.truncation > SMOOTH * lower) {
            _ if control.order < 3 || control.ramping => return false,
            Some(false) => self.signs = 0,
            Some(true) => self.signs += 1,
            None if failures > 0 || errors.truncation > WARNING => self.signs += 1,
            None => return false,
        }
        let needed = self.patience + if unknowns <= FEW_UNKNOWNS.0 { FEW_UNKNOWNS.1 } else { 0 };
        self.signs = self.signs.min(needed);
        self.signs == needed && errors.truncation >= HARMLESS
    }

    /// Looks for an oscillation in the step `h` that the corrector holds, before it joins the history.
    #[inline(never)]
    pub fn detect<V: Vector>(
        &mut self,
        system: &mut System<'_, V>,
        corrector: &mut Corrector<V>,
        h: Real<V>,
        errors: (usize, &Errors),
    ) -> Result<(), ProblemError> {
        let fitted = fit_eigenvalue(system, corrector, errors)
            .or_else(|error| only_fatal(error).map(|()| None))?;
        if !system.has_mass {
            corrector.calibrate(system)?;
        }
        let fitted = fitted.filter(|(rate, _)| rate.norm() * h.approximate().abs() > RESOLVED);
        let known = self.found.map(|found| found.0);
        let found = fitted
            .and_then(|(rate, misfit)| Oscillation::fitted(rate, misfit))
            .map(|later| known.map_or(later, |known| known.and(later)));
        // A complex root that is not to be believed is a reason to look again soon.
        let is_news = match known {
            Some(known) => found.is_some_and(|found| !known.covers(found)),
            None => fitted.is_some(),
        };
        self.signs = 0;
        self.patience = if is_news { PATIENCE[0] } else { (2 * self.patience).min(PATIENCE[1]) };
        if let Some(found) = found {
            self.memory = self.memory.saturating_mul(if known.is_none() { LONGER } else { 1 });
            self.found = Some((found, self.memory));
        }
        Ok(())
    }
}

/// The complex eigenvalue that `v - û` consists of, and the share of it that the fit leaves.
fn fit_eigenvalue<V: Vector>(
    system: &mut System<'_, V>,
    corrector: &mut Corrector<V>,
    (order, errors): (usize, &Errors),
) -> Result<Option<(Complex64, f64)>, ProblemError> {
    let Some(gamma) = corrector.gamma_of_factors(system) else { return Ok(None) };
    let Corrector { iteration, scratch, .. } = corrector;
    let (v, one) = (&iteration.work.next, Real::<V>::one());
    let [images @ .., spare] = scratch.like(v);
    images[0].blend(Zero::zero(), [(one, v), (-one, &iteration.work.predicted)]);
    images[0].blend(RealScalar::of(SIZE / errors.truncation / (order + 1) as f64), []);
    let mut map = |system: &mut System<'_, V>, from: &V, to: &mut V| {
        match system.has_mass {
            true => system.equations().mass(iteration.time, v, from, spare)?,
            false => spare.copy(from),
        }
        iteration.solve_linear(system, gamma, spare, to)
    };
    let [d, once, twice] = images;
    map(system, d, once)?;
    map(system, once, twice)?;
    let first = squares(system, v, [d, once, twice]);
    let mut fitted = fit(first);
    // The tolerances may hide all of a mode but one unknown, as they do a position beside its velocity. It then takes
    // one more image to show the phase.
    if fitted.is_none() {
        map(system, twice, d)?;
        let second = squares(system, v, [once, twice, d]);
        fitted = fit(std::array::from_fn(|k| first[k] + second[k]));
    }
    Ok(fitted.map(|(z, misfit)| (z / gamma.approximate().abs(), misfit)))
}

/// Those of `(γA)² x`, `γA x` and `x`, and of the sums of two, from `d` and its `images`. The norm is that at `v`.
fn squares<V: Vector>(system: &System<'_, V>, v: &V, images: [&V; 3]) -> [f64; 6] {
    let own = [[1, 0, 0], [-2, -1, 0], [1, 1, 1]];
    let sums = own.map(|[a, b, c]| [a + b, a + c, b + c]);
    let [[a, b, c], [d, e, f]] = [own, sums].map(|table| {
        let rows = table.map(|row| row.map(|weight| Some(RealScalar::of(f64::from(weight)))));
        let terms = images.iter().zip(rows).map(|(&x, row)| Term::new(Operand::Value, x, row));
        Vector::weighted_squares(v, terms, system.tolerance.weights())
    });
    v.totals([a, b, c, d, e, f]).map(RealScalar::approximate)
}

/// The complex root of `z² = a z + b`, where `x = a y + b z` is the best fit, and the share of the
/// square of `x` that is left. It is given the squares of the three, and of the sums of the pairs.
fn fit([xx, yy, zz, sum_xy, sum_xz, sum_yz]: [f64; 6]) -> Option<(Complex64, f64)> {
    let [xy, xz, yz] =
        [sum_xy - xx - yy, sum_xz - xx - zz, sum_yz - yy - zz].map(|twice| 0.5 * twice);
    let determinant = yy * zz - yz * yz;
    let (a, b) = ((xy * zz - xz * yz) / determinant, (xz * yy - xy * yz) / determinant);
    let (misfit, discriminant) = (1.0 - (a * xy + b * xz) / xx, -b - 0.25 * a * a);
    let is_complex = determinant > PARALLEL * yy * zz && discriminant > 0.0;
    is_complex.then(|| (Complex64::new(0.5 * a, discriminant.sqrt()), misfit))
}
