//! The sum of the defects, where they and not the truncation error set the step.
//!
//! A Jacobian or a split that is far too stiff holds the solution still. The defect is then the
//! whole change that the step should have made, so a short enough step passes any tolerance, and the
//! run goes wrong one small error at a time. So it does at the edge of stability, where changes of
//! step turn an oscillation into a bias. The sum of the defects is that error, whereas those of
//! rounding or of a smooth solution cancel. It therefore tightens the tolerance on the next.

use super::control::{DOMINANT, STRONG};
use super::corrector::Corrector;
use super::error_test::{Cause, Errors};
use super::system::System;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{RealScalar, Scalar, Vector};

/// The tolerances that defects may add up to for free, as the local errors of any run do.
const FREE: f64 = 10.0;
/// Each so many more make the tolerance `e` times tighter: a million steps add up to about 50.
const FOLD: f64 = 4.0;
/// Beyond this size no step passes anyway, and the weight stays finite.
const MAX_SIZE: f64 = FREE + 100.0 * FOLD;
/// The share of the sum that a sound step keeps.
const FADING: f64 = 0.9;
/// The steps with a strong coupling that may pass uncounted, which spares short spells the cost.
const GRACE: u32 = 50;
/// A smaller defect would take a hundred thousand steps to add up to what is free.
const NEGLIGIBLE: f64 = 1e-4;

#[derive(Debug, Clone)]
pub(super) struct Drift<V> {
    /// In the tolerances of their times, which an unknown that runs away would loosen.
    pub sum: Option<V>,
    /// The factor that is still to be applied to it.
    pub pending: f64,
    /// Its norm.
    pub size: f64,
    /// Recent steps with a strong coupling, less those without.
    pub strain: u32,
}

impl<V: Vector> Drift<V> {
    pub const NONE: Self = Self { sum: None, pending: 0.0, size: 0.0, strain: 0 };

    #[inline]
    pub fn is_none(&self) -> bool {
        (self.pending, self.size, self.strain) == (0.0, 0.0, 0)
    }

    /// The factor by which a defect counts for more.
    #[inline]
    pub fn weight(&self) -> f64 {
        if self.size <= FREE { 1.0 } else { ((self.size.min(MAX_SIZE) - FREE) / FOLD).exp() }
    }

    /// Takes in an accepted step.
    #[inline]
    pub fn follow(
        &mut self,
        system: &System<'_, V>,
        corrector: &mut Corrector<V>,
        errors: &Errors,
    ) {
        let is_suspect = errors.defect > NEGLIGIBLE && errors.coupling > STRONG;
        if !is_suspect && self.is_none() {
            return;
        }
        self.strain = if is_suspect {
            (self.strain + 1).min(2 * GRACE)
        } else {
            self.strain.saturating_sub(1)
        };
        let is_dominant =
            is_suspect && errors.defect > DOMINANT * errors.truncation * self.weight();
        if errors.cause == Some(Cause::Rounding) {
            (self.pending, self.size, self.strain) = (0.0, 0.0, 0);
        } else if is_dominant || self.strain > GRACE {
            let [norm, peak] = self.add(system, corrector);
            // One unknown that is held still must not hide among many.
            let size = if is_dominant { norm.max(peak) } else { norm };
            (self.pending, self.size) = (1.0, size.min(self.size + 1.0).min(MAX_SIZE));
        } else {
            let share = if self.size < 1.0 { 0.0 } else { FADING };
            (self.pending, self.size) = (share * self.pending, share * self.size);
        }
    }

    /// Adds the step's defect. Returns the norm of the sum, and about its largest element.
    #[inline(never)]
    fn add(&mut self, system: &System<'_, V>, corrector: &mut Corrector<V>) -> [f64; 2] {
        let (v, pending) = (&corrector.iteration.work.next, RealScalar::of(self.pending));
        let (sum, [defect, spare, ..]) =
            (self.sum.get_or_insert_with(|| v.zeros_like()), corrector.scratch.like(v));
        corrector.iteration.write_defect(defect);
        if !V::ELEMENTWISE {
            sum.blend(pending, [(One::one(), &*defect)]);
            return [system.norm(sum, v), 0.0];
        }
        Scale::of_tolerance(v, system.tolerance.weights()).write_units(spare);
        sum.update_elements([defect, spare], move |sum, [defect, unit]| {
            (if unit.is_zero() { unit } else { defect.times(Float::recip(unit.re())) })
                + sum.times(pending)
        });
        spare.update_elements([sum], |_, [sum]| sum * sum);
        let [square, fourth] = v.totals([sum.local_square(), spare.local_square()]);
        [system.root_mean(square), (fourth / square).approximate().sqrt()]
    }
}
