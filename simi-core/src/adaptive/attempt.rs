//! One try at a step, and its errors.
//!
//! At order `k` the prediction `û` extrapolates `k + 1` levels, and the corrector is the BDF with a
//! fixed leading coefficient: `γ = h / (1 + 1/2 + .. + 1/k)` whatever the past steps were, so a
//! factorisation lasts as long as `h` and `k` do.

use super::Adaptive;
use super::control::{Control, Errors};
use crate::history::{Bdf, Work, lagrange};
use crate::problem::calls::{Calls, Failure};
use crate::vector::Algebra;
use crate::{LinearSplit, Operand, Real, RealScalar, Stage, Term, Vector};
use num_traits::{Float, One, Zero};

/// `1 + 1/2 + .. + 1/k`, in sixtieths.
const HARMONIC: [f64; 6] = [0.0, 60.0, 90.0, 110.0, 125.0, 137.0];

impl<P: LinearSplit> Adaptive<P> {
    /// Leaves the state at `t`, a step `h` on, in `work.next`.
    #[inline(always)]
    pub(super) fn attempt(
        &mut self,
        control: &Control<Real<P::State>>,
        h: Real<P::State>,
        t: Real<P::State>,
    ) -> Result<Errors, Failure> {
        let of = Real::<P::State>::of;
        let (order, one) = (control.order, Real::<P::State>::one());
        let distances = self.history.distances(h, self.history.count());
        let gamma = h * of(60.0) / of(HARMONIC[order]);
        self.history.predict(&Bdf::with_gamma(&distances[..=order], gamma), &mut self.work);

        let (Work { predicted, known, next }, weights) = (&mut self.work, self.tolerance.weights());
        let mut calls = Calls::default();
        let stage =
            Stage::new(t, gamma, &*known, &*predicted).with_guess(predicted).with_accuracy(weights);
        self.stats.solves += 1;
        calls.write(known, next, |v| self.problem.solve(&stage, v))?;
        self.stats.rhs_evaluations += 1;
        calls.write(known, &mut self.slope, |out| self.problem.rhs(t, next, next, out))?;

        // v - û, and the defect r + γ H(t, v, v) - v.
        let own = [
            Term::new(Operand::Difference, &*predicted, [Some(one), None]),
            Term::new(Operand::Difference, &*known, [None, Some(one)]),
            Term::new(Operand::Value, &self.slope, [None, Some(gamma)]),
        ];
        // v less the extrapolations through one level fewer and one more.
        let lower = order > 1 && control.reviews();
        let higher =
            order < self.limits.max_order && order + 2 <= self.history.count() && control.reviews();
        let [miss, mut defect, below, above] = if lower || higher {
            let levels = order + 2 * usize::from(higher);
            let (fewer, more) =
                (lagrange::values(&distances[..order]), lagrange::values(&distances[..levels]));
            let neighbours = (0..levels).map(|age| {
                let weights =
                    [None, None, (age < order).then_some(fewer[age]), higher.then_some(more[age])];
                Term::new(Operand::Difference, &self.history.states[age], weights)
            });
            let own = own.iter().map(|term| {
                let [miss, defect] = term.weights();
                Term::new(term.operand(), term.vector(), [miss, defect, None, None])
            });
            calls.settle(next, Vector::weighted_squares(next, own.chain(neighbours), weights))?
        } else {
            let [miss, defect] =
                calls.settle(next, Vector::weighted_squares(next, own.into_iter(), weights))?;
            [miss, defect, Zero::zero(), Zero::zero()]
        };
        if Float::is_nan(miss + defect) {
            return Err(Failure::NonFinite);
        }

        // The defect also holds the solve's residual, whose rounding grows with the stiffness.
        // Where it stands out, γ (H(t, v, v) - H(t, û, v)) gives the split's own part.
        if defect > of(0.01) * self.size && defect > of(100.0) * miss {
            self.stats.rhs_evaluations += 1;
            calls.write(next, known, |out| self.problem.rhs(t, predicted, next, out))?;
            self.slope.blend(gamma, [(-gamma, &*known)]);
            let [own] = calls.settle(next, [self.slope.local_weighted_square(next, weights)])?;
            defect = Float::min(defect, own);
        }

        let norm = |square: Real<P::State>| (square / self.size).approximate().sqrt();
        let share = |age: usize| (h / distances[age]).approximate();
        // The error constant on uneven steps, as in DASSL: 1 / (k + 1) on even ones.
        let uneven = (0..=order).map(share).sum::<f64>() - HARMONIC[order] / 60.0;
        Ok(Errors {
            formula: norm(miss) * share(order).max(uneven.abs()),
            split: norm(defect),
            lower: lower.then(|| norm(below) * share(order - 1)),
            higher: higher.then(|| norm(above) * share(order + 1)),
        })
    }

    /// Chooses the first step towards `span` ahead, and gives the history the second level that
    /// order 1 needs: a point behind, on the tangent.
    #[cold]
    pub(super) fn begin(
        &mut self,
        span: Option<Real<P::State>>,
    ) -> Result<Control<Real<P::State>>, Failure> {
        let of = Real::<P::State>::of;
        let (t, one) = (self.time, Real::<P::State>::one());
        let direction = span.map_or(one, Float::signum);
        let reach = span.map_or(Float::max(Float::abs(t), one), Float::abs);
        let (Work { predicted, known, next }, weights) = (&mut self.work, self.tolerance.weights());
        let u = &self.history.states[0];
        let mut calls = Calls::default();
        self.stats.rhs_evaluations += 1;
        calls.write(u, &mut self.slope, |out| self.problem.rhs(t, u, u, out))?;
        let fault = if self.slope.all_finite() { Zero::zero() } else { one };
        let squares = [
            u.local_weighted_square(u, weights),
            self.slope.local_weighted_square(u, weights),
            fault,
        ];
        let [size, speed, faults] =
            calls.settle(u, squares)?.map(|square| Float::sqrt(square / self.size));
        if !faults.is_zero() {
            return Err(Failure::NonFinite);
        }

        let floor = Float::max(
            of(64.0) * Real::<P::State>::precision() * Float::abs(t),
            Float::sqrt(Float::min_positive_value()),
        );
        let step = match self.limits.first_step {
            Some(step) => step,
            None => {
                // An explicit trial step measures u'', and Euler's error is h² u'' / 2.
                let guess = if size > of(1e-5) && speed > of(1e-5) {
                    of(0.01) * size / speed
                } else {
                    of(1e-6) * reach
                };
                let trial = Float::min(
                    Float::max(Float::min(guess, of(0.01) * reach), floor),
                    of(0.5) * reach,
                );
                predicted.blend(Zero::zero(), [(one, u), (direction * trial, &self.slope)]);
                self.stats.rhs_evaluations += 1;
                let probed = calls.write(u, known, |out| {
                    self.problem.rhs(t + direction * trial, predicted, predicted, out)
                });
                known.blend(one, [(-one, &self.slope)]);
                match probed
                    .and_then(|()| calls.settle(u, [known.local_weighted_square(u, weights)]))
                {
                    Ok([change]) if Float::is_finite(change) => {
                        let bend = Float::sqrt(change / self.size) / trial;
                        Float::min(Float::sqrt(of(0.2) / bend), of(100.0) * trial)
                    }
                    Err(error) if !error.is_recoverable() => return Err(error.into()),
                    _ => of(1e-3) * trial,
                }
            }
        };
        let step = self.limits.clamp(Float::max(step, floor)) * direction;
        next.blend(Zero::zero(), [(one, u), (-step, &self.slope)]);
        std::mem::swap(&mut self.history.states[1], next);
        self.history.set_lags(&[Zero::zero(), step]);
        Ok(Control::new(step))
    }
}
