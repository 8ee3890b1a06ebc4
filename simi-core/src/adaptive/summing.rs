//! The sum of the defects, where they and not the formula set the step.
//!
//! A Jacobian or a split that is far too stiff holds the solution still. The defect is then the
//! whole change that the step should have made, so a short enough step passes any tolerance, and the
//! run goes wrong one small error at a time. So it does at the edge of stability, where changes of
//! step turn an oscillation into a bias. The sum of the defects is that error, whereas those of
//! rounding or of a smooth solution cancel. It therefore tightens the tolerance on the next.

use super::attempt::Try;
use super::control::{Cause, Control, Errors, STRONG};
use super::drift::Drift;
use super::run::{Erased, Problem, Run};
use crate::linearisation::as_residual;
use crate::problem::failure::Failure;
use num_traits::{One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Scalar, Vector};

/// The steps with a strong coupling that may pass uncounted, which spares short spells the cost.
const GRACE: u32 = 50;

impl<V: Vector, P: Problem<V> + ?Sized> Run<V, P> {
    /// Takes in the step in `work.next`.
    #[inline(always)]
    pub(super) fn follow_drift(
        &mut self,
        control: &mut Control<Real<V>>,
        errors: &Errors,
        step: Try<Real<V>>,
    ) -> Result<(), Failure> {
        let suspect = errors.split > 1e-4 && errors.coupling > STRONG;
        if suspect || control.drift != Drift::NONE {
            control.drift = self.erased().drift_after(control, errors, suspect, step)?;
        }
        Ok(())
    }
}

impl<V: Vector> Erased<'_, V> {
    #[inline(never)]
    fn drift_after(
        &mut self,
        control: &Control<Real<V>>,
        errors: &Errors,
        suspect: bool,
        step: Try<Real<V>>,
    ) -> Result<Drift, Failure> {
        let Drift { strain, .. } = control.drift;
        let strain = if suspect { (strain + 1).min(2 * GRACE) } else { strain.saturating_sub(1) };
        let drift = Drift { strain, ..control.drift };
        let dominant = suspect && errors.split > 8.0 * errors.formula * drift.weight();
        if errors.cause == Some(Cause::Rounding) {
            return Ok(Drift::NONE);
        } else if !dominant && strain <= GRACE {
            return Ok(drift.faded());
        }
        let (t, gamma) = (self.clear_of_breaks(step.t), self.gamma(control, step.nominal));
        let (v, weights) = (&self.work.next, self.tolerance.weights());
        let sum = self.defects.get_or_insert_with(|| Box::new(v.zeros_like()));
        let [square, fourth] = Calls::round(|mut calls| {
            // An examination has written over the slope.
            if errors.cause.is_some() {
                self.stats.rhs_evaluations += 1;
                calls.write(v, &mut self.slope, |out| self.problem.rhs(t, v, v, out))?;
            }
            as_residual(&mut self.slope, gamma, &self.work.known, v);
            let pending = RealScalar::of(drift.pending);
            let squares = if V::ELEMENTWISE {
                // In the tolerances of their time, which an unknown that runs away would loosen.
                let spare = &mut self.work.predicted;
                Scale::of_tolerance(v, weights).write_units(spare);
                self.slope.update_elements([spare, sum], move |defect, [unit, sum]| {
                    let defect = if unit.is_zero() { unit } else { defect / unit };
                    defect + sum.times(pending)
                });
                spare.update_elements([&self.slope], |_, [sum]| sum * sum);
                [self.slope.local_square(), spare.local_square()]
            } else {
                self.slope.blend(One::one(), [(pending, &**sum)]);
                [self.slope.local_weighted_square(v, weights), Zero::zero()]
            };
            calls.settle(v, squares)
        })?;
        std::mem::swap(&mut **sum, &mut self.slope);
        // One unknown that is held still must not hide among many: this is near the largest element.
        let peak = if dominant { (fourth / square).approximate().sqrt() } else { 0.0 };
        let size = self.norm(square).max(peak).min(drift.size + 1.0).min(1e3);
        Ok(Drift { size, pending: 1.0, ..drift })
    }
}
