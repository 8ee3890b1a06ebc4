//! One try at a step.
//!
//! Unless a declared scheme takes it, at order `k` the prediction `û` extrapolates `k + 1` levels, and the corrector is the BDF with a
//! fixed leading coefficient: `γ = h / (1 + 1/2 + .. + 1/k)` whatever the past steps were, so a
//! factorisation lasts as long as `h` and `k` do.

use super::control::{Cause, Control, Errors};
use super::estimate::HARMONIC;
use super::run::{Erased, INLINE_LEVELS, Problem, Run};
use crate::history::lagrange::Row;
use crate::history::{Bdf, Ring};
use crate::problem::failure::Failure;
use crate::problem::{Linearised, Reuse};
use crate::step::{Controlled, Work};
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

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
        let squares = Calls::round(
            #[inline(always)]
            |mut calls| {
                let (weights, mut outside) = (self.tolerance.weights(), Zero::zero());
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
                    let controlled = Controlled {
                        accuracy: weights,
                        reuse,
                        slope: follows.then_some(&self.slope),
                    };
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
                let [miss, defect, below, above] =
                    self.local_squares(control, gamma, distances, saved);
                calls.settle(&self.work.next, [miss, defect, below, above, outside])
            },
        )?;
        self.errors(control, distances, squares)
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
                let counted =
                    control.is_split_limited() && self.problem.linearised() == Linearised::All;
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
