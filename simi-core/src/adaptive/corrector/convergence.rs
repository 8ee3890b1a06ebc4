//! The convergence test.
//!
//! Without a mass matrix it is on the defect, which is in the units of the unknowns and is a part of the step's
//! error. With one the defect has the units of the equations, so the test is on its image under `(M - γA)⁻¹`, which
//! is the next update.

use super::reuse::Plan;
use super::{CORRECTOR, Context, Request, Scrutiny, check, refine};
use crate::adaptive::control::TARGET;
use crate::adaptive::error_test::{Age, Cause, Errors};
use crate::problem::LinearSplit;
use crate::problem::failure::{Failure, only_fatal};
use crate::problem::{Jacobian, Linearised};
use simi_linalg::calls::{Calls, Settled};
use simi_linalg::error::not_converged;
use simi_linalg::judge::{self, ACCURACY, Aim, error_after};
use simi_linalg::scale::{SHARES, Scale};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, Vector};

/// The tolerances under which the defect of a fresh matrix would not shorten the next step.
const HARMLESS: f64 = 0.1;
/// Those under which it would not keep the step from growing either. Rounding does not fall with the step, and could
/// hold it for good.
const UNNOTICED: f64 = 0.03;
/// A defect of this many times `v - û` is more than a split could leave of it: stiffness has multiplied something.
pub(super) const INFLATED: f64 = 10.0;
/// The tolerances that functional iteration may always leave: amplified, they still allow the step to grow.
const NEGLIGIBLE: f64 = 1e-6;

/// An old matrix must leave less than this share of `v - û`. More would mean that it diverges in some unknowns, which a
/// mean over many can hide.
const CONTRACTION: f64 = 0.5;
/// `v - û` counts as at least so many tolerances, since a smaller one does not bear on the next step.
const LEAST_DIFFERENCE: f64 = 0.01;

/// The tolerances that the bounds may take off what an old matrix gives. They always add with one sign, so a total drifts.
const OVERSHOOT: f64 = 0.01;

/// With a mass matrix: the passes with one matrix.
const MAX_PASSES: usize = 12;
/// The share of `v - û` that may be left. The next predictions amplify it up to 63 times.
const NEWTON_TOLERANCE: f64 = 0.02;
/// The largest share of its error that a pass may keep. One down an exponential keeps `1 - 1/e`, with updates that
/// are small however far there is to go.
pub(super) const MAX_RATE: f64 = 0.45;
/// The least share that the next pass is assumed to keep, since the rate so far may be that of other unknowns.
const MIN_RATE: f64 = 0.1;
/// For the same reason the second pass shows convergence only by a rate as small as Newton's method gives.
const QUADRATIC: f64 = 0.01;
/// An update of this share of `v - û` has nothing left to do, whatever its rate.
const VANISHING: f64 = 1e-6;

pub(super) enum Status {
    GoOn,
    /// What is left is for the error test to judge.
    Converged,
    /// A better matrix would help. If there is none, the error test judges the defect.
    WantsBetterMatrix,
    /// The same, but the result is of no use.
    Failed(ProblemError),
}

/// The test of the passes with one matrix.
pub(super) struct Convergence<'a, V: Vector> {
    pub plan: Plan,
    pub passes_allowed: usize,
    pub request: &'a Request<'a, V>,
    /// Those of the last pass that was judged.
    pub errors: &'a mut Errors,
    /// The norm of the last defect or update.
    pub previous: f64,
}

impl<V: Vector> Convergence<'_, V> {
    /// Ends the calls of a pass, with the sums of squares that [`judge`](Self::judge) takes. They are those of the error
    /// test too, so that a pass needs one reduction over the ranks. With a mass matrix the update stands for the defect.
    #[inline]
    pub fn measure(
        &self,
        at: &mut Context<'_, '_, V>,
        mut calls: Calls<V>,
    ) -> Result<Settled<[Real<V>; 5]>, ProblemError> {
        let Context { system, iteration, .. } = at;
        let (v, t) = (&iteration.work.next, iteration.time);
        // A declared scheme keeps the slope, and bounds leave a defect of their own.
        let is_exact = system.properties.linearised() == Linearised::Exact
            && self.plan == Plan::FreshOnce
            && self.request.test.scheme.is_none()
            && !system.bounds.exist();
        if !(system.has_mass || is_exact) {
            system.stats.rhs_evaluations += 1;
            calls.write(v, &mut iteration.force, |out| system.problem.force_at(t, v, out))?;
        }
        let [difference, defect, below, above, outside] = self.request.test.local_squares(
            iteration,
            system,
            (!is_exact).then_some(iteration.gamma),
        );
        let judged = match system.has_mass {
            false => defect,
            true if iteration.is_first_from_prediction() => difference,
            true => iteration.update_square(system),
        };
        calls.settle(v, [difference, judged, below, above, outside])
    }

    #[inline]
    pub fn judge(
        &mut self,
        at: &mut Context<'_, '_, V>,
        squares: [Real<V>; 5],
    ) -> Result<Status, Failure> {
        let [difference, judged, below, above, outside] =
            squares.map(|square| at.system.root_mean(square));
        // With a mass matrix the passes leave no defect that the error test would have to count.
        let defect = if at.system.has_mass { 0.0 } else { judged };
        self.request.test.estimate([difference, defect, below, above, outside], self.errors)?;
        if at.system.has_mass {
            return self.on_update(at, judged);
        } else if !self.plan.is_fresh() {
            self.errors.age = Age::Old;
            return self.on_defect(at);
        } else if at.iteration.is_relinearised() {
            self.errors.age = Age::Relinearised;
        }
        let is_harmless = !self.is_defect_large()
            && !self.is_defect_inflated()
            && self.request.scrutiny == Scrutiny::AsNeeded;
        if is_harmless { Ok(Status::Converged) } else { self.on_fresh_defect(at) }
    }

    #[inline]
    fn is_defect_large(&self) -> bool {
        self.errors.defect > self.errors.truncation.max(HARMLESS)
    }

    #[inline]
    fn is_defect_inflated(&self) -> bool {
        self.errors.defect > (INFLATED * self.errors.difference).max(UNNOTICED)
    }

    /// An old matrix, or none, must bring the defect under the truncation error. A small update would not do: it
    /// may only mean that the matrix is too stiff.
    #[inline]
    fn on_defect(&mut self, at: &mut Context<'_, '_, V>) -> Result<Status, Failure> {
        let (errors, test) = (&mut *self.errors, self.request.test);
        let target = match self.plan {
            // Extrapolation of order `k` amplifies what is left `2^(k+1)` times. If that were more than `v - û`,
            // the steps would settle at the limit of their stability, and stiffness would never show.
            Plan::Functional => (errors.difference / (2 << test.order) as f64)
                .min(0.5 * errors.truncation)
                .max(NEGLIGIBLE),
            _ => {
                errors
                    .truncation
                    .max(TARGET)
                    .min(CONTRACTION * errors.difference.max(LEAST_DIFFERENCE))
                    * at.system.tolerance.share()
            }
        };
        let rounds = (self.passes_allowed - at.iteration.passes) as f64;
        let previous = std::mem::replace(&mut self.previous, errors.defect);
        Ok(match (Aim { target, floor: 0.0, rounds }).judge(errors.defect, previous) {
            judge::Verdict::Done if errors.outside > OVERSHOOT => Status::WantsBetterMatrix,
            judge::Verdict::Done => Status::Converged,
            judge::Verdict::NotFinite => Status::WantsBetterMatrix,
            _ if self.request.is_noisy && self.plan != Plan::Functional => {
                refine::examine(at, errors, test.defect_weight, true)?;
                errors.cause = Some(Cause::Rounding);
                if errors.defect <= target { Status::Converged } else { Status::WantsBetterMatrix }
            }
            judge::Verdict::GoOn => Status::GoOn,
            judge::Verdict::TooSlow | judge::Verdict::Stalled => Status::WantsBetterMatrix,
        })
    }

    /// One pass with a fresh matrix is the semi-implicit step. Its defect, which here would set the step, is left
    /// to the error test unless it is rounding, or linearising again could remove it.
    #[cold]
    fn on_fresh_defect(&mut self, at: &mut Context<'_, '_, V>) -> Result<Status, Failure> {
        let (weight, always) =
            (self.request.test.defect_weight, self.request.scrutiny == Scrutiny::Always);
        let is_noisy = self.request.is_noisy && !always;
        // Where a matrix is dear, it is cheaper to look for rounding than to linearise again.
        let is_suspect = self.is_defect_inflated()
            || (self.is_defect_large() && (is_noisy || self.plan == Plan::Fresh));
        if always || (is_suspect && self.errors.truncation <= 1.0) {
            refine::examine(at, self.errors, weight, is_noisy)?;
        }
        let is_curvature = self.is_defect_large()
            && self.errors.cause != Some(Cause::Rounding)
            && refine::blames_linearisation(at, self.errors, weight)?;
        Ok(if is_curvature { Status::WantsBetterMatrix } else { Status::Converged })
    }

    /// With a mass matrix the passes go on until the rate of their updates shows that little is left.
    fn on_update(&mut self, at: &mut Context<'_, '_, V>, update: f64) -> Result<Status, Failure> {
        let (previous, passes) =
            (std::mem::replace(&mut self.previous, update), at.iteration.passes);
        if update.is_nan() {
            return Err(Failure::NonFinite);
        } else if passes == 1 {
            if at.system.tolerance.has_untested() {
                self.previous = weigh_untested(at)?;
            }
            let is_proved = self.plan.is_fresh()
                && !at.iteration.is_relinearised()
                && check::needs_probe(at.system, self.plan)
                && check::converges_from_probe(at)
                    .or_else(|error| only_fatal(error).map(|()| false))?;
            return Ok(if is_proved { Status::Converged } else { Status::GoOn });
        }
        let (rate, difference) = (update / previous, self.errors.difference.min(1.0));
        let target = NEWTON_TOLERANCE * difference.max(LEAST_DIFFERENCE);
        let is_uncurved = at.system.properties.jacobian() == Jacobian::Constant;
        let is_rate_known =
            passes > 2 || is_uncurved || (self.plan.is_fresh() && rate <= QUADRATIC);
        let is_small = rate <= MAX_RATE && error_after(update, rate.max(MIN_RATE)) <= target;
        let is_rounding = rate >= 1.0 && update <= ACCURACY;
        if update <= VANISHING * difference || (is_rate_known && (is_small || is_rounding)) {
            return Ok(Status::Converged);
        }
        let aim = Aim { target: ACCURACY, floor: ACCURACY, rounds: (MAX_PASSES - passes) as f64 };
        let is_on_course =
            matches!(aim.judge(update, previous), judge::Verdict::Done | judge::Verdict::GoOn);
        if passes < MAX_PASSES && is_on_course {
            return Ok(Status::GoOn);
        } else if rate > 1.0 {
            at.iteration.retreat();
        }
        Ok(Status::Failed(not_converged(CORRECTOR, passes, update / target)))
    }
}

/// Finds what the tolerances pass on to the unknowns that have none, and returns the norm of the update by that.
#[cold]
fn weigh_untested<V: Vector>(at: &mut Context<'_, '_, V>) -> Result<f64, ProblemError> {
    let Context { system, iteration, scratch } = at;
    let (t, v) = (iteration.time, &iteration.work.next);
    let [error, pushed, passed_on, _] = scratch.like(v);
    Scale::of_tolerance(v, system.tolerance.accuracy()).write_units(error);
    error.randomise(0, SHARES);
    system.equations().mass(t, v, error, pushed)?;
    iteration.solve_linear(system, iteration.gamma, pushed, passed_on)?;
    system.tolerance.pass_on(Some(passed_on));
    Ok(system.root_mean(v.totals([iteration.update_square(system)])[0]))
}
