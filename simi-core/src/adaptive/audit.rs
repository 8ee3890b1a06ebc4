//! Whether old factors still reach every unknown.
//!
//! Factors that are far too stiff for an unknown leave it to the prediction. Its defect may be small
//! in each step, and lost in the norm of all, yet the sum is its error. For a stiff unknown that sum
//! means nothing, and only the rate of a solve tells the two apart. So a large sum is solved for, and
//! replaced by what the solve leaves of it.

use super::run::Erased;
use crate::linearisation::as_residual;
use crate::problem::failure::{Failure, if_finite};
use crate::problem::{Linearised, Reuse, Stage};
use num_traits::{One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::scale::{Scale, peak};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, Scalar, Vector, Weights};

/// The tolerances of any one unknown at which the sum is solved for.
const DUE: f64 = 3.0;
/// The share of the largest element that the solve may leave.
const RATE: f64 = 0.7;

impl<V: Vector> Erased<'_, V> {
    /// Takes in the step in `work`, with its `slope`. Returns whether the factors may stay.
    pub(super) fn audit(&mut self, (t, gamma): (Real<V>, Real<V>)) -> Result<bool, Failure> {
        let Some(trail) = self.trail.as_deref_mut().filter(|_| V::ELEMENTWISE) else {
            return Ok(true);
        };
        let (v, sum, weights) = (&self.work.next, &mut trail.defects, self.tolerance.weights());
        let [known, x, spare] =
            self.scratch.get_or_insert_with(|| [(); 3].map(|()| v.zeros_like()));
        sum.update_elements([v, &self.work.known, &self.slope], move |sum, [v, known, slope]| {
            sum + (known - v + slope.times(gamma))
        });
        let before = largest(sum, (v, weights), spare);
        if before <= DUE {
            return Ok(true);
        }
        // The equation whose residual at `v` is the sum.
        known.blend(Zero::zero(), [(One::one(), v), (-gamma, &self.slope), (One::one(), &*sum)]);
        let stage = Stage::new(t, gamma, &*known, v).with_guess(v).with_accuracy(weights);
        let mut stage = stage.reusing(Some(Reuse::Factors));
        stage.slope = Some(&self.slope);
        self.stats.solves += 1;
        if_finite(Calls::round(|mut calls| {
            calls.write(v, x, |x| self.problem.solve(&stage, x))?;
            self.bounds.project(x);
            let explicit = if self.problem.linearised() == Linearised::All { &*x } else { v };
            self.stats.rhs_evaluations += 1;
            calls.write(v, sum, |out| self.problem.rhs(t, explicit, x, out))?;
            as_residual(sum, gamma, known, x);
            calls.conclude(v, sum.all_finite())
        }))?;
        Ok(largest(sum, (v, weights), spare) <= RATE * before)
    }
}

/// In tolerances.
fn largest<V: Vector>(x: &V, (at, weights): (&V, Weights<'_, V>), spare: &mut V) -> f64 {
    Scale::of_tolerance(at, weights).write_units(spare);
    peak(x, spare)
}
