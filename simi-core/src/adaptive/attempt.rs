//! One try at a step, and its errors.
//!
//! At order `k` the prediction `û` extrapolates `k + 1` levels, and the corrector is the BDF with a
//! fixed leading coefficient: `γ = h / (1 + 1/2 + .. + 1/k)` whatever the past steps were, so a
//! factorisation lasts as long as `h` and `k` do.

use super::Adaptive;
use super::control::{Control, Errors};
use crate::history::{Bdf, Work, lagrange};
use crate::problem::failure::Failure;
use crate::{LinearSplit, Operand, Real, RealScalar, Stage, Term, Vector};
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::{Algebra, listed};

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
        let own = listed(
            own.len(),
            #[inline(always)]
            |k| own[k],
        );
        // v less the extrapolations through one level fewer and one more.
        let lower = order > 1 && control.reviews();
        let higher =
            order < self.limits.max_order && order + 2 <= self.history.count() && control.reviews();
        let [miss, mut defect, below, above] = if lower || higher {
            let levels = order + 2 * usize::from(higher);
            let (fewer, more) =
                (lagrange::values(&distances[..order]), lagrange::values(&distances[..levels]));
            let neighbours = listed(
                levels,
                #[inline(always)]
                |age| {
                    let weights = [
                        None,
                        None,
                        (age < order).then_some(fewer[age]),
                        higher.then_some(more[age]),
                    ];
                    Term::new(Operand::Difference, &self.history.states[age], weights)
                },
            );
            let own = own.each(
                #[inline(always)]
                |term| {
                    let [miss, defect] = term.weights();
                    Term::new(term.operand(), term.vector(), [miss, defect, None, None])
                },
            );
            calls.settle(next, Vector::weighted_squares(next, own.then(neighbours), weights))?
        } else {
            let [miss, defect] =
                calls.settle(next, Vector::weighted_squares(next, own, weights))?;
            [miss, defect, Zero::zero(), Zero::zero()]
        };
        if Float::is_nan(miss + defect) {
            return Err(Failure::NonFinite);
        }

        let notable = Float::max(of(0.01) * self.size, of(100.0) * miss);
        if defect > notable {
            defect = Float::min(defect, self.own_defect(t, gamma, notable)?);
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

    /// The square of the defect, less what the split is not to blame for.
    ///
    /// The defect holds the solve's residual and the rounding of `H`, and both grow with the
    /// stiffness. `γ (H(t, v, v) - H(t, û, v))` is free of the first. If that is still `notable`, it
    /// counts unless a change of `v` by a few rounding errors would explain it.
    #[cold]
    fn own_defect(
        &mut self,
        t: Real<P::State>,
        gamma: Real<P::State>,
        notable: Real<P::State>,
    ) -> Result<Real<P::State>, Failure> {
        let (Work { predicted, known, next }, weights) = (&mut self.work, self.tolerance.weights());
        let (mut calls, one) = (Calls::default(), Real::<P::State>::one());
        self.stats.rhs_evaluations += 1;
        calls.write(next, known, |out| self.problem.rhs(t, predicted, next, out))?;
        self.slope.blend(gamma, [(-gamma, &*known)]);
        let [defect] = calls.settle(next, [self.slope.local_weighted_square(next, weights)])?;
        if defect <= notable {
            return Ok(defect);
        }

        // H's response to a change of v along the defect, by the square root of the precision.
        let precision = Real::<P::State>::precision();
        let reach = Float::sqrt(precision * self.size / defect) / weights.relative();
        self.slope.blend(reach, [(one, &*next)]);
        self.stats.rhs_evaluations += 1;
        let probed =
            calls.write(next, predicted, |out| self.problem.rhs(t, next, &self.slope, out));
        predicted.blend(gamma, [(-gamma, &*known)]);
        let response = probed
            .and_then(|()| calls.settle(next, [predicted.local_weighted_square(next, weights)]));
        let explained = |[response]: [Real<P::State>; 1]| {
            Float::is_finite(response) && defect <= response * precision * RealScalar::of(256.0)
        };
        Ok(if response.is_ok_and(explained) { Zero::zero() } else { defect })
    }
}
