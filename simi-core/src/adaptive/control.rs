//! The choice of the next step and order. It sees only numbers, the same on every rank.

use super::error_test::{Age, Cause, Errors};
use super::settings::Limits;
use super::stability_limit::{Oscillation, StabilityLimit};
use crate::step::Regime;
use simi_linalg::RealScalar;
use std::ops::Range;

/// The share of the tolerance that a step aims at.
pub(super) const TARGET: f64 = 0.15;
/// An error above this shrinks the next step, though the step itself stands.
pub(super) const WARNING: f64 = 0.5;
/// A smaller gain does not repay a new factorisation.
const MIN_GAIN: f64 = 1.2;
/// By order. Growth stretches the history, and a higher order bears less of that.
const MAX_GAIN: [f64; 8] = [10.0, 10.0, 5.0, 3.0, 2.5, 2.0, 1.5, 1.5];
/// The tolerances under which a motion or an error is none, and so tells nothing of the problem's time scales.
pub(super) const STILL: f64 = 1e-6;
/// The gain after such an error. No step is then longer than the rest so far, so a forcing that lasts as long is seen.
const WARY_GAIN: f64 = 1.9;
/// A step of this share of the time, or of the way to go, is too brief to be wary of. A round share would sample a periodic
/// forcing at its zeros.
pub(super) const BRIEF: f64 = 1.618e-6;
/// While it gains this much, a run is still climbing from its first step.
const RAMP_GAIN: f64 = 2.0;
/// The steps between two reviews of a steady run. Each reads the whole history.
const REVIEW_INTERVAL: usize = 3;
/// An error of zero counts as this, which allows any gain.
const LEAST_ERROR: f64 = 1e-30;
/// The errors of order 1 add up the most, so its gain counts for only this share.
const FIRST_ORDER_MERIT: f64 = 0.3;
/// The estimate for a higher order is inflated by the uneven steps that it looks back on, and counts for this share.
const HIGHER_ORDER_BIAS: f64 = 0.5;
/// Before a lobe, order 2 is taken unless another gains this many times more.
const SECOND_ORDER_BONUS: f64 = 1.5;
/// Errors that fall by this factor from one order to the next are the solution's, and not an oscillation's.
const RESOLVING: f64 = 0.1;
/// Factors that cost so many solves are worth some steps.
const COSTLY_FACTORISATION: f64 = 3.0;
/// With those, a longer step is put off until the steps that it would have saved are this share of the solves
/// that a factorisation costs.
const PATIENCE: f64 = 0.2;
/// And a step that must shrink does so by this further factor, so that the new factors last.
const MARGIN: f64 = 0.8;
/// A rejected step shrinks by a factor in this range, and from the second time by at least the next.
const SHRINKING: Range<f64> = 0.1..0.9;
const SHRINKING_AGAIN: f64 = 0.5;
/// The factor after a failure, which gives no error to go by.
const AFTER_FAILURE: f64 = 0.25;
/// More rejections in a row mean that the history no longer describes the solution.
const MAX_REJECTIONS: usize = 2;

/// A coupling from which the explicit argument can be at the edge of stability.
pub(super) const STRONG: f64 = 0.3;
/// From this one on, the next predictions can amplify what one pass leaves, and so hold the step back unseen.
pub(super) const UNSTEADY: f64 = 0.04;
/// One beyond this is a ratio of rounding errors.
const MAX_COUPLING: f64 = 1e6;
/// At that edge the error is one mode, whose coupling is the same to this share in each of a row of equal steps.
/// That of a front changes as it passes from node to node.
const STEADY: f64 = 2e-3;
/// A defect of this many truncation errors sets the step by itself.
pub(super) const DOMINANT: f64 = 8.0;
/// A defect tells nothing if it is under so many tolerances, or if the bounds took off this share of it.
const TELLING: [f64; 2] = [1e-5, 0.01];
/// The weight of one step in the share of those that the defect held back, and the share from which the run is held back.
const LIMITED_SHARE: [f64; 2] = [0.05, 0.3];
/// A bound holds a step back if it takes off this many truncation errors, and more than so many tolerances.
const PINNING: [f64; 2] = [30.0, 1e-3];

/// `v - û` is mostly noise if rounding has left this share of it.
const NOISE: f64 = 0.1;
/// The order is then kept only if it divides the error by four.
const WORTHWHILE: f64 = 0.25;
/// Where there are stiff oscillations, an accepted step shrinks by no more. A change of step excites them, and the
/// errors that follow would call for the next change.
const GENTLE: f64 = 0.85;

/// What bears on a change of step, beside the errors.
pub(super) struct Circumstances<'a, R> {
    /// In solves; zero unless matrices are reused.
    pub factorisation_cost: f64,
    pub stability: &'a StabilityLimit,
    /// The longest step that the history bears, if a declared scheme is to take it.
    pub longest: Option<R>,
    /// Those of the history.
    pub levels: usize,
    pub time: R,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Control<R> {
    pub regime: Regime,
    /// The next step, with its sign.
    pub step: R,
    pub order: usize,
    /// The order of the last step taken.
    pub last_order: usize,
    /// Steps since the step or the order changed, wound back by three at each later review.
    pub held: usize,
    /// Whether the run is still climbing from its first step, and may change at every step.
    pub ramping: bool,
    /// Steps since a requested time was last reached.
    pub taken: u64,
    /// The recent share of steps that the defect held back.
    pub limited_share: f64,
    /// Whether the last defect that was examined turned out far larger than the error.
    pub noisy: bool,
    /// The last step's [`Errors::coupling`] if it was strong, and otherwise zero.
    pub coupling: f64,
    /// The steps that a longer one would have saved since the last change.
    pub extra_steps: f64,
    /// Steps in a row that only a bound held back.
    pub pinned: usize,
    /// Ulps of the time in a row over which the problem jumped.
    pub rough_ulps: usize,
}

/// The factor on the step that brings `error`, made at `order`, to the target.
#[inline]
fn factor(error: f64, order: usize) -> f64 {
    // Single precision is ample, and takes half the time.
    f64::from(((TARGET / error.max(LEAST_ERROR)) as f32).powf(1.0 / (order + 1) as f32))
}

#[inline(always)]
fn best_of([own, lower, higher]: [(f64, usize); 3]) -> (f64, usize) {
    let merit =
        |(gain, order): (f64, usize)| if order == 1 { FIRST_ORDER_MERIT * gain } else { gain };
    [lower, higher]
        .into_iter()
        .fold(own, |best, next| if merit(next) > merit(best) { next } else { best })
}

impl<R: RealScalar> Control<R> {
    pub fn new(step: R) -> Self {
        Self {
            regime: Regime::Starting { levels: 0 },
            step,
            order: 1,
            last_order: 1,
            held: 0,
            ramping: true,
            taken: 0,
            limited_share: 0.0,
            noisy: false,
            coupling: 0.0,
            extra_steps: 0.0,
            pinned: 0,
            rough_ulps: 0,
        }
    }

    /// This new start, counted as one more step of the leg that `earlier` was on.
    pub fn after(self, earlier: &Self) -> Self {
        Self { taken: earlier.taken + 1, ..self }
    }

    #[inline]
    pub fn is_declared(&self) -> bool {
        matches!(self.regime, Regime::Declared { .. })
    }

    /// Has the BDF fill the history anew, from an order that damps every mode.
    pub fn fall_back(&mut self) {
        if self.is_declared() {
            (self.order, self.held) = (self.order.min(2), 0);
        }
        self.regime = Regime::Starting { levels: 0 };
    }

    /// Whether the step about to be taken should estimate the errors of the neighbouring orders.
    #[inline]
    pub fn reviews(&self) -> bool {
        self.ramping || self.held == self.settling()
    }

    /// The steps after a change until the first review.
    #[inline]
    fn settling(&self) -> usize {
        (self.order - 1).max(1)
    }

    /// Whether the defect has been holding the run back.
    #[inline]
    pub fn is_defect_limited(&self) -> bool {
        self.limited_share > LIMITED_SHARE[1]
    }

    /// Whether the defect sets the step, if this step can tell.
    #[inline]
    fn is_held_by_defect(&self, errors: &Errors) -> Option<bool> {
        if errors.age != Age::Fresh && errors.coupling > UNSTEADY && !self.noisy {
            // An old matrix that converges slowly may be old, or wrong.
            return (errors.age == Age::Relinearised).then_some(true);
        }
        if self.noisy || errors.defect <= TELLING[0] || errors.outside > TELLING[1] * errors.defect
        {
            return Some(false);
        }
        if errors.defect > DOMINANT * errors.truncation {
            // A defect that was not examined may be rounding.
            return errors.cause.map(|_| true);
        }
        let steady = (errors.coupling - self.coupling).abs() < STEADY * self.coupling;
        (self.held > 1 || errors.coupling < STRONG).then_some(steady)
    }

    #[inline]
    fn note(&mut self, errors: &Errors) {
        if let Some(cause) = errors.cause {
            self.noisy = cause == Cause::Rounding;
        }
    }

    pub fn change(&mut self, size: R, order: usize, limits: &Limits<R>) {
        let step = limits.clamp(size.abs().max(R::min_positive_value())) * self.step.signum();
        if (step, order) != (self.step, self.order) {
            (self.step, self.order, self.held, self.extra_steps) = (step, order, 0, 0.0);
        }
    }

    /// This order and its neighbours, each with its factor on the step; zero if it is not known.
    #[inline(always)]
    fn candidates(&self, errors: &Errors) -> [(f64, usize); 3] {
        // The defect is a multiple of the prediction's error, so it scales with the truncation error.
        let excess = (errors.worst() / errors.truncation.max(LEAST_ERROR)).max(1.0);
        let neighbour = |error: Option<f64>, order| {
            (error.map_or(0.0, |error| factor(error * excess, order)), order)
        };
        [
            (factor(errors.worst(), self.order), self.order),
            neighbour(errors.lower, self.order - 1),
            neighbour(errors.higher.map(|error| HIGHER_ORDER_BIAS * error), self.order + 1),
        ]
    }

    /// The factor on the step and the order, where `v - û` is mostly rounding. Extrapolation amplifies that, and can
    /// keep it alive. So the order falls unless the errors fall with it, as in DASSL.
    #[cold]
    fn least_noisy(&self, errors: &Errors) -> (f64, usize) {
        let [own, lower, higher] = self.candidates(errors);
        if errors.lower.is_some_and(|lower| errors.truncation > WORTHWHILE * lower) {
            lower
        } else if errors.higher.is_some_and(|higher| higher < WORTHWHILE * errors.truncation) {
            best_of([own, own, higher])
        } else {
            own
        }
    }

    /// The best factor on the step and the best order, among those that damp an oscillation.
    #[inline(never)]
    fn best_damping(
        &self,
        errors: &Errors,
        taken: f64,
        oscillation: Oscillation,
        highest: usize,
    ) -> (f64, usize) {
        let admitted = |(gain, order): (f64, usize)| match gain > 0.0 {
            true => (oscillation.longest(order, gain.min(MAX_GAIN[order]) * taken) / taken, order),
            false => (0.0, 1),
        };
        let near = best_of(self.candidates(errors).map(admitted));
        // Order 2 is stable at any step, and so the way through a lobe.
        if let Some(second) = errors.second.map(|error| admitted((factor(error, 2), 2)))
            && SECOND_ORDER_BONUS * second.0 > near.0
        {
            return second;
        }
        // If it is the solution that keeps it short of the lobe, order 5 bears the longest steps on this side.
        let fall = errors.lower.map(|lower| errors.truncation / lower);
        let fifth =
            fall.filter(|&fall| fall < RESOLVING && self.order < 4 && highest >= 5).map(|fall| {
                admitted((factor(errors.worst() * fall.powi(5 - self.order as i32), 5), 5))
            });
        fifth.filter(|fifth| fifth.0 > MIN_GAIN * SECOND_ORDER_BONUS * near.0).unwrap_or(near)
    }

    /// After a step of size `taken`, which is shorter than planned if it landed on a time.
    #[inline]
    pub fn accept(
        &mut self,
        taken: R,
        errors: &Errors,
        limits: &Limits<R>,
        Circumstances { factorisation_cost, stability, longest, levels, time }: Circumstances<
            '_,
            R,
        >,
    ) {
        let review = self.reviews();
        let defect = if errors.age == Age::Old { 0.0 } else { errors.defect };
        let errors = &Errors { defect, ..*errors };
        self.last_order = self.order;
        self.note(errors);
        self.pinned = if errors.outside > (PINNING[0] * errors.truncation).max(PINNING[1]) {
            self.pinned + 1
        } else {
            0
        };
        if let Some(stiff) = self.is_held_by_defect(errors) {
            self.limited_share +=
                LIMITED_SHARE[0] * (f64::from(u8::from(stiff)) - self.limited_share);
        }
        self.coupling =
            if (STRONG..MAX_COUPLING).contains(&errors.coupling) { errors.coupling } else { 0.0 };
        self.held = if self.held + 1 < self.settling() + REVIEW_INTERVAL {
            self.held + 1
        } else {
            self.settling()
        };
        let is_ringing = stability.has_ever_found() && self.held < self.settling();
        if !review && (errors.worst() <= WARNING || is_ringing) && !stability.was_just_found() {
            return;
        }
        let (mut gain, mut order) = best_of(self.candidates(errors));
        if self.noisy && errors.defect > NOISE * errors.difference {
            (gain, order) = self.least_noisy(errors);
        }
        if let Some((oscillation, _)) = stability.found {
            let length = taken.abs().approximate();
            let unstable = !oscillation.admits(self.order, length);
            if unstable || !oscillation.admits(order, length * gain.min(MAX_GAIN[order])) {
                (gain, order) = self.best_damping(
                    errors,
                    length,
                    oscillation,
                    limits.max_order.min(levels - 1),
                );
                if unstable || order < self.order || gain >= MIN_GAIN {
                    self.change(taken * R::of(gain), order, limits);
                    return;
                }
            }
        }
        let is_gentle = stability.has_ever_found() && order > 2;
        let (gain, margin) = if is_gentle { (gain.max(GENTLE), 1.0) } else { (gain, MARGIN) };
        let wary = (errors.worst() < STILL)
            .then(|| (R::of(WARY_GAIN) * self.step.abs()).max(R::of(BRIEF) * time.abs()));
        let size = taken * R::of(gain.min(MAX_GAIN[order]));
        let size = longest.into_iter().chain(wary).fold(size.abs(), R::min) * size.signum();
        let ratio = (size / self.step).approximate();
        self.ramping &= gain >= RAMP_GAIN
            || (errors.higher.is_none() && self.order < limits.max_order && gain >= 1.0);
        if factorisation_cost >= COSTLY_FACTORISATION {
            self.extra_steps += REVIEW_INTERVAL as f64 * (1.0 - 1.0 / gain).max(0.0);
            if errors.worst() > WARNING {
                self.change(size * R::of(margin), order, limits);
            } else if ratio >= MIN_GAIN && self.extra_steps >= PATIENCE * factorisation_cost {
                self.change(size, order, limits);
            }
        } else if ratio >= MIN_GAIN || errors.worst() > WARNING || (self.order == 1 && order == 2) {
            self.change(size, order, limits);
        } else if order < self.order {
            self.change(self.step, order, limits);
        }
    }

    /// After the `failures`th failure in a row, of a step of size `tried`.
    pub fn reject(
        &mut self,
        tried: R,
        errors: Option<&Errors>,
        failures: usize,
        limits: &Limits<R>,
    ) {
        errors.inspect(|errors| self.note(errors));
        let (gain, order) = match errors {
            Some(errors) => best_of(self.candidates(&Errors { higher: None, ..*errors })),
            None => (AFTER_FAILURE, self.order),
        };
        let order = if failures > MAX_REJECTIONS { (self.order - 1).max(1) } else { order };
        let most = if failures > 1 { SHRINKING_AGAIN } else { SHRINKING.end };
        self.change(tried * R::of(gain.clamp(SHRINKING.start, most)), order, limits);
        if failures > MAX_REJECTIONS {
            self.fall_back();
        }
        self.ramping &= self.taken == 0;
        self.held = 0;
    }
}
