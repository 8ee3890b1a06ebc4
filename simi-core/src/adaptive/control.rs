//! The choice of the next step and order. It sees only numbers, the same on every rank.

use super::damping::Oscillation;
use super::drift::Drift;
use super::listening::Listening;
use super::settings::Limits;
use simi_linalg::RealScalar;

/// The share of the tolerance that a step aims at.
const TARGET: f64 = 0.15;
/// An error above this shrinks the next step, though the step itself stands.
pub(super) const WARNING: f64 = 0.5;
/// A smaller gain does not repay a new factorisation.
const MIN_GAIN: f64 = 1.2;
/// By order. Growth stretches the history, and a higher order bears less of that.
const MAX_GAIN: [f64; 8] = [10.0, 10.0, 5.0, 3.0, 2.5, 2.0, 1.5, 1.5];

/// A coupling from which the explicit argument can be at the edge of stability.
pub(super) const STRONG: f64 = 0.3;

/// Steps in a row that only a bound holds back, after which the equation is taken to cross it.
const MAX_PINNED: usize = 500;

/// What a large defect comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// Rounding or a small residual, multiplied by stiffness.
    Rounding,
    /// The explicit argument, or the Jacobian of a linearised problem.
    Split,
    /// A solve that is far from solving its equation.
    Solve,
}

/// A step's errors, as multiples of the tolerance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Errors {
    /// Of the formula.
    pub formula: f64,
    /// The defect of the split: what the explicit argument costs.
    pub split: f64,
    /// The step times the rate of the explicit argument, along the prediction's error.
    pub coupling: f64,
    /// What the defect comes from, if it was examined.
    pub cause: Option<Cause>,
    /// Whether a declared scheme's solution alternates from step to step.
    pub rings: bool,
    /// How far the step ended outside the bounds.
    pub outside: f64,
    /// What the formula's error would have been one order lower, and one higher.
    pub lower: Option<f64>,
    pub higher: Option<f64>,
}

impl Errors {
    pub fn worst(&self) -> f64 {
        self.formula.max(self.split).max(self.outside)
    }
}

/// What takes the next step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Formula {
    /// The BDF. It has made so many of the `levels` that a declared scheme needs to take over.
    Starting { levels: usize },
    /// The scheme. For so many steps in a row its errors have not looked like those of a smooth solution.
    Declared { unrest: usize },
}

/// What bears on a change of step, beside the errors.
pub(super) struct Circumstances<'a, R> {
    /// That of factorising, in solves, if matrices are kept.
    pub price: Option<f64>,
    pub listening: &'a Listening,
    /// The longest step that the history bears, if a declared scheme is to take it.
    pub longest: Option<R>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Control<R> {
    pub formula: Formula,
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
    /// The recent share of steps that a stiff split held back.
    pub split_share: f64,
    /// Whether the last defect that was examined turned out far larger than the error.
    pub noisy: bool,
    /// The last step's [`Errors::coupling`] if it was strong, and otherwise zero.
    pub coupling: f64,
    pub drift: Drift,
    /// The steps that a longer one would have saved since the last change.
    pub regret: f64,
    /// Steps in a row that only a bound held back.
    pub pinned: usize,
    /// Ticks of the time in a row over which the problem jumped.
    pub rough: usize,
}

/// The factor on the step that brings `error`, made at `order`, to the target.
fn factor(error: f64, order: usize) -> f64 {
    (TARGET / error.max(1e-30)).powf(1.0 / (order + 1) as f64)
}

#[inline(always)]
fn best_of([own, lower, higher]: [(f64, usize); 3]) -> (f64, usize) {
    // The errors of order 1 add up the most, so it must promise a far longer step to be chosen.
    let merit = |(gain, order): (f64, usize)| if order == 1 { 0.3 * gain } else { gain };
    [lower, higher]
        .into_iter()
        .fold(own, |best, next| if merit(next) > merit(best) { next } else { best })
}

impl<R: RealScalar> Control<R> {
    pub fn new(step: R) -> Self {
        Self {
            formula: Formula::Starting { levels: 0 },
            step,
            order: 1,
            last_order: 1,
            held: 0,
            ramping: true,
            taken: 0,
            split_share: 0.0,
            noisy: false,
            coupling: 0.0,
            drift: Drift::NONE,
            regret: 0.0,
            pinned: 0,
            rough: 0,
        }
    }

    #[inline(always)]
    pub fn is_declared(&self) -> bool {
        matches!(self.formula, Formula::Declared { .. })
    }

    /// Has the BDF fill the history anew, from an order that damps every mode.
    pub fn fall_back(&mut self) {
        if self.is_declared() {
            (self.order, self.held) = (self.order.min(2), 0);
        }
        self.formula = Formula::Starting { levels: 0 };
    }

    /// Whether the step about to be taken should estimate the errors of the neighbouring orders.
    #[inline]
    pub fn reviews(&self) -> bool {
        // That reads the whole history, so a steady run does it at every third step only.
        self.ramping || self.held == self.settling()
    }

    /// The steps after a change until the first review.
    #[inline]
    fn settling(&self) -> usize {
        (self.order - 1).max(1)
    }

    /// Whether a stiff split has been holding the run back.
    #[inline]
    pub fn is_split_limited(&self) -> bool {
        self.split_share > 0.3
    }

    /// Whether stiffness in the explicit argument sets the step, if this step can tell.
    #[inline]
    fn split_is_stiff(&self, errors: &Errors) -> Option<bool> {
        if self.noisy || errors.split <= 1e-5 || errors.outside > 0.01 * errors.split {
            return Some(false);
        }
        if errors.split > 8.0 * errors.formula {
            // A defect that was not examined may be rounding.
            return errors.cause.map(|_| true);
        }
        // At the edge of stability the error is one mode, whose coupling is the same in each of a
        // row of equal steps. That of a front changes as it passes from node to node.
        let steady = (errors.coupling - self.coupling).abs() < 2e-3 * self.coupling;
        (self.held > 1 || errors.coupling < STRONG).then_some(steady)
    }

    /// Whether the solution has long been pressing through a bound. Asking starts the count anew.
    #[inline]
    pub fn take_pinned(&mut self) -> bool {
        let pinned = self.pinned >= MAX_PINNED;
        if pinned {
            self.pinned = 0;
        }
        pinned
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
            (self.step, self.order, self.held, self.regret) = (step, order, 0, 0.0);
        }
    }

    /// This order and its neighbours, each with its factor on the step; zero if it is not known.
    #[inline(always)]
    fn candidates(&self, errors: &Errors) -> [(f64, usize); 3] {
        // The defect is a multiple of the prediction's error, so it scales with the formula's.
        let split = (errors.worst() / errors.formula.max(1e-30)).max(1.0);
        let neighbour = |error: Option<f64>, order| {
            (error.map_or(0.0, |error| factor(error * split, order)), order)
        };
        [
            (factor(errors.worst(), self.order), self.order),
            neighbour(errors.lower, self.order - 1),
            // The estimate for a higher order is inflated by the uneven steps that it looks back on.
            neighbour(errors.higher.map(|error| 0.5 * error), self.order + 1),
        ]
    }

    /// The best of the three orders, with its factor on the step.
    fn best(&self, errors: &Errors) -> (f64, usize) {
        best_of(self.candidates(errors))
    }

    /// The same, among the steps that damp an oscillation. Order 2 is stable at any step, and so the
    /// way through the lobe: it is taken as soon as it is nearly as good.
    #[inline(never)]
    fn best_damping(&self, errors: &Errors, taken: f64, oscillation: Oscillation) -> (f64, usize) {
        let admitted = self.candidates(errors).map(|(gain, order)| match gain > 0.0 {
            true => (oscillation.longest(order, gain.min(MAX_GAIN[order]) * taken) / taken, order),
            false => (0.0, 1),
        });
        let (gain, order) = best_of(admitted);
        // By this factor the error falls from one order to the next.
        let fall = (oscillation.rate.norm() * taken).min(1.0);
        let fall = errors.lower.map_or(fall, |lower| fall.min(errors.formula / lower));
        let second = factor(errors.worst() / fall.powi(self.order as i32 - 2), 2).min(MAX_GAIN[2]);
        if order > 2 && 1.5 * second > gain { (second, 2) } else { (gain, order) }
    }

    /// After a step of size `taken`, which is shorter than planned if it landed on a time.
    #[inline]
    pub fn accept(
        &mut self,
        taken: R,
        errors: &Errors,
        limits: &Limits<R>,
        Circumstances { price, listening, longest }: Circumstances<'_, R>,
    ) {
        let review = self.reviews();
        // What the solves with an old matrix have left says nothing of the step.
        let solved = price.is_some() && errors.split <= errors.formula.max(TARGET);
        let errors = &Errors { split: if solved { 0.0 } else { errors.split }, ..*errors };
        self.last_order = self.order;
        self.note(errors);
        self.pinned =
            if errors.outside > (30.0 * errors.formula).max(1e-3) { self.pinned + 1 } else { 0 };
        if let Some(stiff) = self.split_is_stiff(errors) {
            self.split_share += 0.05 * (f64::from(u8::from(stiff)) - self.split_share);
        }
        self.coupling =
            if (STRONG..1e6).contains(&errors.coupling) { errors.coupling } else { 0.0 };
        self.held = if self.held < self.settling() + 2 { self.held + 1 } else { self.settling() };
        if !review && errors.worst() <= WARNING && !listening.has_just_heard() {
            return;
        }
        let (mut gain, mut order) = self.best(errors);
        if let Some((oscillation, _)) = listening.found {
            let length = taken.abs().approximate();
            let unstable = !oscillation.admits(self.order, length);
            if unstable || !oscillation.admits(order, length * gain.min(MAX_GAIN[order])) {
                (gain, order) = self.best_damping(errors, length, oscillation);
                if unstable || order < self.order || gain >= MIN_GAIN {
                    self.change(taken * R::of(gain), order, limits);
                    return;
                }
            }
        }
        let size = taken * R::of(gain.min(MAX_GAIN[order]));
        let size = longest.map_or(size, |longest| size.abs().min(longest) * size.signum());
        let ratio = (size / self.step).approximate();
        self.ramping &= gain >= 2.0
            || (errors.higher.is_none() && self.order < limits.max_order && gain >= 1.0);
        if let Some(price) = price {
            // A change is put off until waiting has cost a share of its price.
            self.regret += 3.0 * (1.0 - 1.0 / gain).max(0.0);
            if errors.worst() > WARNING {
                self.change(size * R::of(0.8), order, limits);
            } else if ratio >= MIN_GAIN && self.regret >= 0.2 * price {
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
            Some(errors) => self.best(&Errors { higher: None, ..*errors }),
            None => (0.25, self.order),
        };
        // Repeated failures mean that the history no longer describes the solution.
        let order = if failures > 2 { (self.order - 1).max(1) } else { order };
        let most = if failures > 1 { 0.5 } else { 0.9 };
        self.change(tried * R::of(gain.clamp(0.1, most)), order, limits);
        if failures > 2 {
            self.fall_back();
        }
        self.ramping &= self.taken == 0;
        self.held = 0;
    }
}
