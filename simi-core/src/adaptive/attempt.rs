//! One try at a step, and its errors.
//!
//! Unless a declared scheme takes it, at order `k` the prediction `û` extrapolates `k + 1` levels, and the corrector is the BDF with a
//! fixed leading coefficient: `γ = h / (1 + 1/2 + .. + 1/k)` whatever the past steps were, so a
//! factorisation lasts as long as `h` and `k` do.

use super::control::{Cause, Control, Errors};
use super::declared::Declared;
use super::run::{Erased, INLINE_LEVELS, Problem, Run};
use crate::history::lagrange::Row;
use crate::history::{Bdf, Ring, lagrange};
use crate::problem::Reuse;
use crate::problem::failure::Failure;
use crate::step::{Controlled, Work};
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::{Algebra, listed};
use simi_linalg::{Operand, Real, RealScalar, Term, Vector};

/// `1 + 1/2 + .. + 1/k`, in sixtieths.
const HARMONIC: [f64; 6] = [0.0, 60.0, 90.0, 110.0, 125.0, 137.0];

/// A step to try.
#[derive(Clone, Copy)]
pub(super) struct Try<R> {
    /// Its length, with its sign.
    pub h: R,
    /// The length that `γ` is taken from. Any that is near keeps the order.
    pub nominal: R,
    /// Its end.
    pub t: R,
}

/// When the defect is examined.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scrutiny {
    AsNeeded,
    Always,
}

/// Which of a try's solves this is.
#[derive(Clone, Copy)]
struct Solve {
    saved: bool,
    follows: bool,
    reuse: Option<Reuse>,
}

impl Solve {
    const FIRST: Self = Self { saved: false, follows: false, reuse: None };
}

/// How often a step may be linearised again at its result.
const RELINEARISATIONS: usize = 3;

impl<V: Vector, P: Problem<V> + ?Sized> Run<V, P> {
    #[inline(always)]
    pub(super) fn gamma(&self, control: &Control<Real<V>>, step: Real<V>) -> Real<V> {
        match self.in_charge(control) {
            Some(declared) => step * declared.pair.beta_new,
            None => step * RealScalar::of(60.0) / RealScalar::of(HARMONIC[control.order]),
        }
    }

    /// How far the newest levels lie before the end of a step `h`.
    #[inline(always)]
    pub(super) fn distances(&self, h: Real<V>) -> Row<Real<V>> {
        // Without a loop of unknown length. Lags beyond the last level are stale, and not read.
        let is_held = |age| age < INLINE_LEVELS || age < self.history.count();
        std::array::from_fn(
            #[inline(always)]
            |age| if is_held(age) { h + self.history.lag(age) } else { h },
        )
    }

    /// Leaves the state at the end of the step in `work.next`.
    #[inline(always)]
    pub(super) fn attempt(
        &mut self,
        control: &Control<Real<V>>,
        Try { h, nominal, t }: Try<Real<V>>,
        scrutiny: Scrutiny,
    ) -> Result<Errors, Failure> {
        if !Float::is_finite(t) {
            return Err(Failure::NonFinite);
        }
        let (t, gamma) = (self.clear_of_breaks(t), self.gamma(control, nominal));
        let distances = self.distances(h);
        match &mut self.declared {
            Some(declared) if control.is_declared() => {
                declared.predict(&self.history, (h, gamma), &mut self.work);
            }
            _ => {
                let formulas = Bdf::with_gamma(&distances[..=control.order], gamma);
                self.work.predict(&formulas, &self.history, &Ring::empty());
            }
        }
        if self.bounds.exist() {
            self.bounds.project(&mut self.work.predicted);
        }
        if self.problem.has_mass() {
            return self.erased().attempt_with_mass(control, (t, gamma), h, scrutiny);
        }
        if self.prices().is_some() {
            return self.erased().attempt_keeping(control, Try { h, nominal, t }, gamma, scrutiny);
        }
        let found = self.correct(control, (t, gamma), &distances, Solve::FIRST)?;
        if found.0.split <= found.0.formula.max(0.1) && scrutiny == Scrutiny::AsNeeded {
            return Ok(found.0);
        }
        self.erased().reconsider(control, (t, gamma), h, found, scrutiny)
    }

    /// Solves, and returns the errors and the distance from the prediction.
    #[inline(always)]
    fn correct(
        &mut self,
        control: &Control<Real<V>>,
        (t, gamma): (Real<V>, Real<V>),
        distances: &Row<Real<V>>,
        Solve { saved, follows, reuse }: Solve,
    ) -> Result<(Errors, f64), Failure> {
        let one = Real::<V>::one();
        let (weights, mut calls, mut outside) =
            (self.tolerance.weights(), Calls::default(), Zero::zero());
        self.stats.solves += 1;
        if reuse == Some(Reuse::Identity) {
            let Work { predicted, known, next } = &mut self.work;
            if !follows {
                self.stats.rhs_evaluations += 1;
                calls.write(known, &mut self.slope, |out| {
                    self.problem.rhs(t, predicted, predicted, out)
                })?;
            }
            next.blend(Zero::zero(), [(one, &*known), (gamma, &self.slope)]);
        } else {
            let controlled =
                Controlled { accuracy: weights, reuse, slope: follows.then_some(&self.slope) };
            self.work.correct(
                (t, gamma),
                Some(controlled),
                &mut calls,
                #[inline(always)]
                |stage, v| self.problem.solve(stage, v),
            )?;
        }
        let Work { known, next, .. } = &mut self.work;
        if self.bounds.exist() {
            self.slope.copy(next);
            self.bounds.project(next);
            self.slope.blend(one, [(-one, &*next)]);
            outside = self.slope.local_weighted_square(next, weights);
        }
        self.stats.rhs_evaluations += 1;
        calls.write(known, &mut self.slope, |out| self.problem.rhs(t, next, next, out))?;
        self.measure(control, gamma, distances, saved, (calls, outside))
    }

    /// The errors of `work.next`, whose slope is written, and its distance from the prediction, which may be
    /// the `saved` one. `outside` is the local square of what the bounds took off it.
    #[inline(always)]
    pub(super) fn measure(
        &mut self,
        control: &Control<Real<V>>,
        gamma: Real<V>,
        distances: &Row<Real<V>>,
        saved: bool,
        (mut calls, outside): (Calls<V>, Real<V>),
    ) -> Result<(Errors, f64), Failure> {
        let (order, one, h) = (control.order, Real::<V>::one(), distances[0]);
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
        // v less the extrapolations through one level fewer than the prediction of a BDF, and one more. A declared
        // scheme's prediction tells nothing of its corrector, so for that they start one level up.
        let declared = self.in_charge(control);
        let (lower, higher, fewest, most) = match declared {
            Some(_) => (true, true, order + 1, order + 2),
            None => {
                let higher = order < self.limits.max_order
                    && order + 2 <= self.history.count()
                    && control.reviews();
                (order > 1 && control.reviews(), higher, order, order + 2 * usize::from(higher))
            }
        };
        let [miss, defect, below, above] = if lower || higher {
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
            Vector::weighted_squares(next, own.then(neighbours), weights)
        } else {
            let [miss, defect] = Vector::weighted_squares(next, own, weights);
            [miss, defect, Zero::zero(), Zero::zero()]
        };
        let [miss, defect, below, above, outside] =
            calls.settle(next, [miss, defect, below, above, outside])?;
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
        if let Some(declared) = declared {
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
        let errors = Errors {
            formula: miss * constant(order).max(uneven.abs()),
            coupling: defect / miss * (HARMONIC[order] / 60.0),
            lower: lower.then(|| self.norm(below) * constant(order - 1)),
            higher: higher.then(|| self.norm(above) * constant(order + 1)),
            ..shared
        };
        Ok((errors, miss))
    }
}

impl<V: Vector> Erased<'_, V> {
    /// A second copy, out of line, for the rare paths.
    #[inline(never)]
    pub(super) fn attempt_aside(
        &mut self,
        control: &Control<Real<V>>,
        step: Try<Real<V>>,
        scrutiny: Scrutiny,
    ) -> Result<Errors, Failure> {
        self.attempt(control, step, scrutiny)
    }

    /// Looks into a defect that would set the step, given the distance from the prediction.
    #[inline(never)]
    pub(super) fn reconsider(
        &mut self,
        control: &Control<Real<V>>,
        at: (Real<V>, Real<V>),
        h: Real<V>,
        (mut errors, mut miss): (Errors, f64),
        scrutiny: Scrutiny,
    ) -> Result<Errors, Failure> {
        let noisy = control.noisy && scrutiny == Scrutiny::AsNeeded;
        let (weight, mut round, mut previous) = (control.drift.weight(), 0, f64::INFINITY);
        loop {
            let defect = errors.split;
            let usual = if noisy { errors.formula } else { 10.0 * miss };
            if (defect > usual.max(0.1) && errors.formula <= 1.0) || scrutiny == Scrutiny::Always {
                let (split, cause) = self.examine(at, [defect, weight], noisy)?;
                (errors.split, errors.cause) = (split, Some(cause));
            }
            // Where a kink or a thin layer lies between the prediction and the result, a shorter
            // step would help only once it resolved the stiffness.
            let misled =
                errors.split > errors.formula.max(0.1) && errors.cause != Some(Cause::Rounding);
            let gaining = round < RELINEARISATIONS && defect < 0.9 * previous;
            if !(misled && gaining && self.blames_linearisation(at, &mut errors, weight)?) {
                return Ok(errors);
            }
            if round == 0 {
                let counted = control.is_split_limited() && self.problem.is_linearised();
                self.stats.jacobian_limited_steps += u64::from(!counted);
                self.save_prediction();
            }
            self.work.predicted.copy(&self.work.next);
            (errors, miss) = self.correct_afresh(control, at, h)?;
            (round, previous) = (round + 1, defect);
        }
    }

    pub(super) fn save_prediction(&mut self) {
        let predicted = &self.work.predicted;
        self.first_prediction
            .get_or_insert_with(|| Box::new(predicted.zeros_like()))
            .copy(predicted);
    }

    /// [`correct`](Self::correct) out of line, once the prediction is saved. If it `follows` another,
    /// `work.predicted` is that one's result and `slope` the slope there.
    #[inline(never)]
    pub(super) fn correct_again(
        &mut self,
        control: &Control<Real<V>>,
        at: (Real<V>, Real<V>),
        h: Real<V>,
        reuse: Option<Reuse>,
        follows: bool,
    ) -> Result<(Errors, f64), Failure> {
        let distances = self.distances(h);
        self.correct(control, at, &distances, Solve { saved: true, follows, reuse })
    }
}
