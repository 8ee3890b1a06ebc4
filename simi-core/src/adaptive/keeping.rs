//! Keeping a matrix and its factors from step to step.
//!
//! Old factors leave a defect, and further solves remove it. They go on until the defect itself is
//! small, since a small update may only mean that the old matrix is too stiff. What those solves
//! cost is added up, and the matrix is renewed when that has come to the price of doing so.
//! The first steps are too short to be stiff, and in the same way do without any matrix.

use super::attempt::{Scrutiny, Try};
use super::control::{Cause, Control, Errors};
use super::kept::{Kept, Trail};
use super::run::{Erased, Problem, Run};
use crate::linearisation::only_fatal;
use crate::problem::failure::Failure;
use crate::problem::{Prices, Reuse, Stage};
use simi_linalg::calls::Calls;
use simi_linalg::judge::{Aim, Verdict};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, Vector};

/// The defect at which the solves end, unless the formula's error is larger.
const TARGET: f64 = 0.15;
/// The most solves with one matrix in one try.
const MAX_SOLVES: f64 = 12.0;
/// From this coupling on, the prediction can amplify what one solve leaves, and so hold the step
/// back unseen. Such a step counts as a quarter of a wasted solve.
const UNSTEADY: f64 = 0.04;

impl<V: Vector> Erased<'_, V> {
    /// As the rest of [`attempt`](Self::attempt), with the oldest matrix that serves.
    #[inline(never)]
    pub(super) fn attempt_keeping(
        &mut self,
        control: &Control<Real<V>>,
        Try { h, t, .. }: Try<Real<V>>,
        gamma: Real<V>,
        scrutiny: Scrutiny,
    ) -> Result<Errors, Failure> {
        let planned = self.kept.filter(|_| scrutiny == Scrutiny::AsNeeded);
        let mut reuse = planned.map_or(Reuse::Nothing, |kept| kept.plan(gamma));
        self.save_prediction();
        let allowance = self.prices().map_or(0.0, |prices| prices.first) - self.unaided;
        if self.kept.is_none() && allowance > 0.0 && scrutiny == Scrutiny::AsNeeded {
            let before = self.effort();
            let outcome = self.iterate(control, (t, gamma), h, (Reuse::Identity, allowance));
            self.unaided += self.effort() - before;
            if let Some(errors) = self.conclude_try(outcome)? {
                return Ok(errors);
            }
            self.unaided = f64::INFINITY;
        }
        while let Some(kept) = self.kept.filter(|_| reuse != Reuse::Nothing) {
            let (kept, before) = (kept.renewed(reuse, gamma), self.effort());
            let stale = kept.gamma != gamma;
            let price = kept.prices[1] + if stale { 0.0 } else { kept.prices[0] };
            let outcome = self.iterate(control, (t, gamma), h, (reuse, price));
            let unsteady = matches!(outcome, Ok(Some(errors)) if errors.coupling > UNSTEADY);
            let waste =
                (self.effort() - before - kept.usual).max(if unsteady { 0.25 } else { 0.0 });
            let kept = kept.wasting(waste, gamma);
            let outcome = match outcome {
                // An examination has looked deeper already, and written over the slope.
                Ok(Some(errors)) if errors.cause.is_none() => {
                    self.audit((t, gamma)).map(|sound| sound.then_some(errors))
                }
                other => other,
            };
            self.kept = Some(kept);
            if let Some(errors) = self.conclude_try(outcome)? {
                return Ok(errors);
            }
            reuse = if stale { kept.refreshed() } else { Reuse::Nothing };
        }
        let found = self.correct_afresh(control, (t, gamma), h)?;
        self.reconsider(control, (t, gamma), h, found, scrutiny)
    }

    /// The errors of solves that succeeded. After others, all is made ready for a better matrix.
    fn conclude_try(
        &mut self,
        outcome: Result<Option<Errors>, Failure>,
    ) -> Result<Option<Errors>, Failure> {
        match (outcome, &self.first_prediction) {
            (Ok(Some(errors)), _) => return Ok(Some(errors)),
            (Err(failure), _) if !failure.is_recoverable() => {
                self.kept = None;
                return Err(failure);
            }
            (_, Some(prediction)) => self.work.predicted.copy(prediction),
            _ => {}
        }
        Ok(None)
    }

    /// Solves with a matrix that is filled at `work.predicted`, and keeps it if that pays.
    pub(super) fn correct_afresh(
        &mut self,
        control: &Control<Real<V>>,
        (t, gamma): (Real<V>, Real<V>),
        h: Real<V>,
    ) -> Result<(Errors, f64), Failure> {
        let (keeps, before) = (self.prices().is_some(), self.effort());
        self.kept = None;
        let found =
            self.correct_again(control, (t, gamma), h, keeps.then_some(Reuse::Nothing), false)?;
        self.keep((t, gamma), self.effort() - before);
        Ok(found)
    }

    /// Notes the matrix that was just filled at `work.predicted`, whose try took the `usual` work.
    pub(super) fn keep(&mut self, (t, gamma): (Real<V>, Real<V>), usual: f64) {
        if let Some(Prices { fill, factorisation, .. }) = self.prices() {
            let point = &self.work.predicted;
            let trail = self.trail.get_or_insert_with(|| {
                Box::new(Trail { point: point.zeros_like(), defects: point.zeros_like() })
            });
            trail.point.copy(point);
            trail.defects.set_zero();
            let prices = [fill, factorisation];
            self.kept = Some(Kept { filled: (t, gamma), gamma, prices, wasted: [0.0; 2], usual });
        }
    }

    /// Solves with an old matrix until the defect is small, or returns `None`. A better one has
    /// this `price`.
    fn iterate(
        &mut self,
        control: &Control<Real<V>>,
        at: (Real<V>, Real<V>),
        h: Real<V>,
        (reuse, price): (Reuse, f64),
    ) -> Result<Option<Errors>, Failure> {
        let again = if reuse == Reuse::Identity { reuse } else { Reuse::Factors };
        let mut rounds = (0.5 * price).clamp(2.0, MAX_SOLVES).floor();
        let (mut errors, _) = self.correct_again(control, at, h, Some(reuse), false)?;
        let mut previous = f64::INFINITY;
        loop {
            let target = errors.formula.max(TARGET);
            match (Aim { target, floor: 0.0, rounds }).judge(errors.split, previous) {
                Verdict::Done => return Ok(Some(errors)),
                Verdict::GoOn if !control.noisy => {}
                Verdict::GoOn | Verdict::TooSlow | Verdict::Stalled if control.noisy => {
                    let defect = [errors.split, control.drift.weight()];
                    let (split, cause) = self.examine(at, defect, true)?;
                    let cause = Some(if split <= target { Cause::Rounding } else { cause });
                    return Ok((split <= target).then_some(Errors { split, cause, ..errors }));
                }
                _ => return Ok(None),
            }
            (previous, rounds) = (errors.split, rounds - 1.0);
            self.work.predicted.copy(&self.work.next);
            (errors, _) = self.correct_again(control, at, h, Some(again), true)?;
        }
    }

    /// The work so far, in solves.
    pub(super) fn effort(&self) -> f64 {
        let work = self.problem.work();
        (self.stats.solves + work.linear_iterations + work.newton_iterations) as f64
    }

    /// Has the problem make the matrix again that it held when a checkpoint was written.
    pub(super) fn remake(&mut self, kept: Kept<Real<V>>, trail: Trail<V>) -> Result<(), Failure> {
        let (t, first) = kept.filled;
        let (point, findings) = (&trail.point, self.problem.findings());
        findings.iter().for_each(|findings| self.problem.recall(findings.clone().settled()));
        for (gamma, reuse) in [(first, Reuse::Nothing), (kept.gamma, Reuse::Entries)] {
            let stage = Stage::new(t, gamma, point, point).with_accuracy(self.tolerance.weights());
            let solved = Calls::once(point, &mut self.work.next, |v| {
                let stage = &stage.reusing(Some(reuse));
                if self.problem.has_mass() {
                    self.problem.correct(stage, v)
                } else {
                    self.problem.solve(stage, v)
                }
            });
            // The equation is not one of the run's, and need not have a solution.
            solved.map(drop).or_else(only_fatal)?;
        }
        findings.into_iter().for_each(|findings| self.problem.recall(findings));
        (self.kept, self.trail) = (Some(kept), Some(Box::new(trail)));
        self.work_before = self.problem.work();
        Ok(())
    }
}

impl<V: Vector, P: Problem<V> + ?Sized> Run<V, P> {
    /// The prices of the problem's matrix, if it is worth keeping.
    #[inline(always)]
    pub(super) fn prices(&self) -> Option<Prices> {
        self.problem.prices(self.history.newest())
    }
}
