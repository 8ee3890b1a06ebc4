//! The slopes that a declared scheme reads.

use super::control::{Cause, Errors};
use super::run::Erased;
use crate::problem::Linearised;
use crate::problem::failure::{Failure, if_finite};
use crate::step::Work;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, Vector};

impl<V: Vector> Erased<'_, V> {
    /// Keeps `F` at the accepted step in `work`, which ends at `t`, before anything writes over it.
    #[inline(never)]
    pub(super) fn keep_slope(
        &mut self,
        errors: &Errors,
        (t, gamma): (Real<V>, Real<V>),
    ) -> Result<(), Failure> {
        let Some(slope) = self.declared.as_mut().and_then(|declared| declared.pending.as_mut())
        else {
            return Ok(());
        };
        let (Work { predicted, known, next: v }, rate) = (&self.work, Float::recip(gamma));
        // Stiffness multiplies what a solve has left, and `H(v, v)` would hand that to the next prediction. The
        // corrector's equation gives `H(û, v)` without it. That is all, unless `H` has an explicit argument to speak of.
        let implied = [(rate, v), (-rate, known)];
        if self.problem.linearised() == Linearised::All || errors.cause == Some(Cause::Rounding) {
            slope.blend(Zero::zero(), implied);
            return Ok(());
        }
        let is_inexact =
            self.problem.linearised() == Linearised::Term || errors.cause == Some(Cause::Solve);
        if !is_inexact && errors.cause.is_none() {
            slope.copy(&self.slope);
            return Ok(());
        }
        if_finite(Calls::round(|mut calls| {
            if errors.cause.is_some() {
                self.stats.rhs_evaluations += 1;
                calls.write(v, &mut self.slope, |out| self.problem.rhs(t, v, v, out))?;
            }
            if is_inexact {
                self.stats.rhs_evaluations += 1;
                calls.write(v, slope, |out| self.problem.rhs(t, predicted, v, out))?;
                slope.blend(-Real::<V>::one(), [(One::one(), &self.slope)]);
                slope.blend(One::one(), implied);
            } else {
                slope.copy(&self.slope);
            }
            calls.conclude(v, slope.all_finite())
        }))
    }
}
