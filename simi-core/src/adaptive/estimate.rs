//! The errors of a try, in one pass over its vectors.

use super::control::{Control, Errors};
use super::declared::Declared;
use super::run::{Problem, Run};
use crate::history::lagrange;
use crate::history::lagrange::Row;
use crate::problem::failure::Failure;
use crate::step::Work;
use num_traits::{Float, One, Zero};
use simi_linalg::vector::listed;
use simi_linalg::{Operand, Real, RealScalar, Term, Vector};

/// `1 + 1/2 + .. + 1/k`, in sixtieths.
pub(super) const HARMONIC: [f64; 6] = [0.0, 60.0, 90.0, 110.0, 125.0, 137.0];

impl<V: Vector, P: Problem<V> + ?Sized> Run<V, P> {
    /// The levels of the two extrapolations that `v` is compared with, if they are wanted: one fewer than the
    /// prediction of a BDF has, and one more. A declared scheme's prediction tells nothing of its corrector, so for
    /// that they start one level up.
    #[inline(always)]
    fn neighbours(&self, control: &Control<Real<V>>) -> [Option<usize>; 2] {
        let order = control.order;
        if self.in_charge(control).is_some() {
            return [Some(order + 1), Some(order + 2)];
        }
        let may_rise = order < self.limits.max_order && order + 2 <= self.history.count();
        [
            (order > 1 && control.reviews()).then_some(order),
            (may_rise && control.reviews()).then_some(order + 2),
        ]
    }

    /// This rank's weighted squares for `work.next`, whose slope is written: of its distance from the prediction,
    /// which may be the `saved` one, of its defect, and of its distances from the [`neighbours`](Self::neighbours).
    #[inline(always)]
    pub(super) fn local_squares(
        &self,
        control: &Control<Real<V>>,
        gamma: Real<V>,
        distances: &Row<Real<V>>,
        saved: bool,
    ) -> [Real<V>; 4] {
        let one = Real::<V>::one();
        let (Work { predicted, known, next }, weights) = (&self.work, self.tolerance.weights());
        // v - û, and the defect r + γ H(t, v, v) - v.
        let predicted = self.first_prediction.as_deref().filter(|_| saved).unwrap_or(predicted);
        let own = [
            Term::new(Operand::Difference, predicted, [Some(one), None]),
            Term::new(Operand::Difference, known, [None, Some(one)]),
            Term::new(Operand::Value, &self.slope, [None, Some(gamma)]),
        ];
        let own = listed(
            own.len(),
            #[inline(always)]
            |k| own[k],
        );
        let [lower, higher] = self.neighbours(control);
        if let Some(most) = higher.or(lower) {
            let fewest = lower.unwrap_or(control.order);
            let (fewer, more) =
                (lagrange::values(&distances[..fewest]), lagrange::values(&distances[..most]));
            let neighbours = listed(
                most,
                #[inline(always)]
                |age| {
                    let weights = [
                        None,
                        None,
                        (age < fewest).then_some(fewer[age]),
                        higher.map(|_| more[age]),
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
            Vector::weighted_squares(next, own.then(neighbours), weights)
        } else {
            let [miss, defect] = Vector::weighted_squares(next, own, weights);
            [miss, defect, Zero::zero(), Zero::zero()]
        }
    }

    /// The errors of a try and its distance from the prediction, from the sums over all ranks of
    /// [`local_squares`](Self::local_squares) and of what the bounds took off.
    #[inline(always)]
    pub(super) fn errors(
        &self,
        control: &Control<Real<V>>,
        distances: &Row<Real<V>>,
        [miss, defect, below, above, outside]: [Real<V>; 5],
    ) -> Result<(Errors, f64), Failure> {
        let (order, h) = (control.order, distances[0]);
        if Float::is_nan(miss + defect) {
            return Err(Failure::NonFinite);
        }

        let share = |age: usize| (h / distances[age]).approximate();
        let [miss, defect] = [miss, defect].map(|square| self.norm(square));
        let shared = Errors {
            formula: 0.0,
            split: defect * control.drift.weight(),
            coupling: 0.0,
            outside: if self.bounds.exist() { self.norm(outside) } else { 0.0 },
            cause: None,
            rings: false,
            lower: None,
            higher: None,
        };
        if let Some(declared) = self.in_charge(control) {
            let distances = [below, above].map(|square| self.norm(square));
            let (formula, rings) =
                (declared.error(distances, share(order)), Declared::<V>::rings(distances));
            let coupling = defect / miss / declared.pair.beta_new.approximate().abs();
            return Ok((Errors { formula, coupling, rings, ..shared }, miss));
        }
        // The error constants on uneven steps, as in DASSL, assume that the solution is as smooth
        // in this step as in those before. A short step has no such excuse: none is taken to be
        // smaller than on even steps, where it is 1 / (k + 1).
        let constant = |order: usize| share(order).max(1.0 / (order + 1) as f64);
        let uneven = (0..=order).map(share).sum::<f64>() - HARMONIC[order] / 60.0;
        let [lower, higher] = self.neighbours(control);
        let errors = Errors {
            formula: miss * constant(order).max(uneven.abs()),
            coupling: defect / miss * (HARMONIC[order] / 60.0),
            lower: lower.map(|_| self.norm(below) * constant(order - 1)),
            higher: higher.map(|_| self.norm(above) * constant(order + 1)),
            ..shared
        };
        Ok((errors, miss))
    }
}
