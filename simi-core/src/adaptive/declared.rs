//! A scheme of the user's choice, under a tolerance.
//!
//! The scheme takes every step for which the history is long and even enough. The BDF of rising order takes
//! the others: at the start, after a kink or a jump has made a step fail three times, and to damp a ringing
//! that the scheme would keep.

use super::additive::ExplicitTerm;
use super::control::{Control, STRONG, WARNING};
use super::corrector::{Corrector, Iteration};
use super::error_test::{Age, Cause, Errors};
use super::settings::{Limits, MAX_ORDER};
use super::system::System;
use crate::error::Error;
use crate::history::{History, Ring};
use crate::problem::Linearised;
use crate::problem::failure::Failure;
use crate::scheme::{Descriptor, Form, Heap, Slots};
use crate::step::{Fitted, MAX_STEPS, Pair, Regime, Work};
use num_traits::{Float, One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// A step is at most so many times the mean of those that it stands on.
const MAX_STRETCH: f64 = 2.0;
/// The `σ(1)` of BDF6. An error of any kind is divided by the corrector's on its way into the solution.
const USUAL_SIGMA: f64 = 0.4;
/// Below it, a spurious root is so near 1 that the solution lags the equation by more than any step can see.
const LEAST_SIGMA: f64 = 0.02;
/// The tolerances that a jump in `H` may cost.
const JUMP: f64 = 8.0;
/// Each further difference doubles what changes its sign at every step. This much is taken to be that.
const RINGING: f64 = 1.5;
/// The tolerances under which it does not hold the step back.
const LEAST_RINGING: f64 = 0.05;
/// The scheme takes over once the last step would have used no more than this share of [`MAX_STRETCH`].
const SETTLED: f64 = 0.8;

/// Refuses a scheme whose error cannot be controlled.
fn controllable<R: RealScalar>(pair: &Pair<R>) -> Result<(), Error> {
    let (name, sigma) = (&pair.name, pair.sigma());
    let cause = if sigma.abs() < LEAST_SIGMA {
        format!(
            "the corrector of {name} has a second root so near 1 (σ(1) = {sigma:.2e}, under {LEAST_SIGMA}) that its error cannot be controlled"
        )
    } else if pair.steps() > MAX_STEPS {
        format!("the formulas of {name} differ in `alpha`, and come to over {MAX_STEPS} steps")
    } else {
        return Ok(());
    };
    Err(Error::invalid("scheme", format_args!("{cause}; take a fixed step")))
}

#[derive(Clone)]
pub(super) struct Declared<V: Vector> {
    pub pair: Pair<Real<V>>,
    pub fitted: Fitted<Real<V>>,
    /// `F` at the newest levels.
    pub slopes: Ring<V, Heap>,
    /// `F` at a step that has not yet joined the history.
    pub pending: Option<V>,
    /// That of an additive scheme.
    pub explicit: Option<ExplicitTerm<V>>,
}

impl<V: Vector> Declared<V> {
    pub fn new(pair: Pair<Real<V>>, like: &V) -> Box<Self> {
        let slopes = Ring::new(pair.slopes(), |_| like.zeros_like());
        let pending = (pair.slopes() > 0).then(|| like.zeros_like());
        Box::new(Self { fitted: Fitted::new(&pair), pair, slopes, pending, explicit: None })
    }

    /// A scheme in this form, if it is fit for that and its error can be controlled.
    pub fn of(scheme: &Descriptor, form: Form, like: &V) -> Result<Box<Self>, Error> {
        if (form, scheme.form()) == (Form::PredictorCorrector, Form::Additive) {
            let cause = format_args!(
                "{} is declared for the additive form, so it needs the two terms apart, as `Adaptive::additive` has them",
                scheme.name()
            );
            return Err(Error::invalid("scheme", cause));
        }
        scheme.admit(form)?;
        if form == Form::PredictorCorrector {
            let pair = Pair::new(scheme);
            return controllable(&pair).map(|()| Self::new(pair, like));
        }
        let (pair, weights) = Pair::additive(scheme);
        controllable(&pair)?;
        let explicit = Some(ExplicitTerm::new(weights, &pair, like));
        Ok(Box::new(Self { explicit, ..*Self::new(pair, like) }))
    }

    /// `limits`, with the highest order of the BDF.
    pub fn narrow(&self, limits: Limits<Real<V>>) -> Result<Limits<Real<V>>, Error> {
        let Pair { name, order, .. } = &self.pair;
        let max_order = MAX_ORDER.min(*order);
        if limits.max_order < max_order {
            let cause = format_args!(
                "{name} runs at its own order, {order}; take another scheme for a lower one"
            );
            return Err(Error::invalid("max_order", cause));
        }
        Ok(Limits { max_order, ..limits })
    }

    /// Refuses to run on constraints, if it cannot.
    pub fn admit_constraints(&self) -> Result<(), Error> {
        if self.pair.slopes() == 0 {
            Ok(())
        } else {
            Err(crate::mass::reads_slopes(&self.pair.name, self.pair.order))
        }
    }

    #[inline(never)]
    pub fn predict(
        &mut self,
        history: &History<V, impl Slots>,
        step: (Real<V>, Real<V>),
        work: &mut Work<V>,
    ) {
        self.fitted.fit(&self.pair, history, step);
        work.predict(&self.fitted, history, &self.slopes);
        if let Some(explicit) = &mut self.explicit {
            explicit.predict(&self.fitted.levels, step.1, &mut work.known);
        }
    }

    /// Ends an attempt of an additive scheme, whose corrector has solved for the stiff term. A defect counts for this `weight`.
    #[inline(never)]
    pub fn add_explicit_term(
        &mut self,
        system: &mut System<'_, V>,
        corrector: &mut Corrector<V>,
        weight: f64,
        errors: &mut Errors,
    ) -> Result<(), Failure> {
        let Some(explicit) = &mut self.explicit else { return Ok(()) };
        let iteration = &corrector.iteration;
        explicit.evaluate(system, iteration)?;
        if let Some(slope) = &mut self.pending {
            // The corrector's equation gives `g`, without what stiffness would make of the solve's residual.
            let (Work { known, next: v, .. }, rate) =
                (&iteration.work, Float::recip(iteration.gamma));
            slope.blend(Zero::zero(), [(rate, v), (-rate, known), (One::one(), &explicit.pending)]);
        }
        explicit.add_defect(system, corrector, (weight, self.pair.beta_new.approximate()), errors)
    }

    /// Makes the errors of a step, the BDF's too, count for more if the corrector will amplify them.
    #[inline(never)]
    pub fn weigh(&self, errors: &mut Errors) {
        let factor = (USUAL_SIGMA / self.pair.sigma().abs()).max(1.0);
        let all = [&mut errors.truncation, &mut errors.defect]
            .into_iter()
            .chain(&mut errors.lower)
            .chain(&mut errors.higher);
        all.for_each(|error| *error *= factor);
    }

    /// The local truncation error, from the distances of `v` to its extrapolations through one more level than the
    /// order and through two more. `reach` is the step's share of the distance to the oldest of the former.
    #[inline(never)]
    pub fn error(&self, [first, second]: [f64; 2], reach: f64) -> f64 {
        let (pair, levels) = (&self.pair, (self.pair.degree() + 1) as f64);
        let constant =
            (pair.error_constant.abs() * (levels * reach).max(1.0)).max(self.fitted.constant);
        // That holds only while the differences fall with their order. At a jump in `H` they do not, and show
        // only the share `beta_new` of the local error.
        let rough = first.min(second) / (JUMP * pair.beta_new.approximate().abs());
        (constant * first / pair.sigma().abs().max(USUAL_SIGMA)).max(rough)
    }

    pub fn rings([first, second]: [f64; 2]) -> bool {
        second > RINGING * first
    }

    /// Hands over to the BDF if the errors have long come from a mode that the corrector does not damp, and no step
    /// would. At the edge of the explicit argument's stability they ring too, and the step is what damps them.
    #[inline(never)]
    pub fn watch(&self, control: &mut Control<Real<V>>, errors: &Errors, linearised: Linearised) {
        let Regime::Declared { unrest } = &mut control.regime else { return };
        // A prediction from slopes multiplies the mode by the stiffness. However small it is, a linearisation there
        // then leaves a defect that has to be examined.
        let is_curved = errors.cause.is_some()
            && linearised == Linearised::All
            && self.pair.corrects_from_slopes();
        let restless = is_curved
            || (errors.rings && errors.worst() > LEAST_RINGING)
            || errors.worst() > WARNING;
        if !restless {
            // A change of step hides the mode for a step.
            *unrest = unrest.saturating_sub(1);
        } else if linearised == Linearised::All || errors.coupling <= STRONG {
            *unrest += 1;
        } else if errors.age != Age::Old {
            *unrest = 0;
        }
        if *unrest >= 2 * self.pair.levels() {
            control.fall_back();
        }
    }

    /// The longest step that the history bears.
    #[inline(never)]
    pub fn longest(&self, history: &History<V, impl Slots>) -> Real<V> {
        let depth = self.pair.depth();
        Float::abs(history.lag(depth)) * RealScalar::of(MAX_STRETCH / depth as f64)
    }

    /// Keeps `F` and any `f` at the accepted step, until that joins the history. An additive step has done so itself.
    #[inline(never)]
    pub fn keep_slope(
        &mut self,
        system: &mut System<'_, V>,
        (iteration, regime): (&Iteration<V>, Regime),
        errors: &Errors,
    ) -> Result<(), Failure> {
        match (&mut self.explicit, regime) {
            (Some(_), Regime::Declared { .. }) => return Ok(()),
            (Some(explicit), Regime::Starting { .. }) => explicit.evaluate(system, iteration)?,
            (None, _) => {}
        }
        let Some(slope) = &mut self.pending else { return Ok(()) };
        let (Work { known, next: v, .. }, rate) = (&iteration.work, Float::recip(iteration.gamma));
        // Stiffness multiplies what a solve has left, and `H(v, v)` would hand that to the next prediction. The
        // corrector's equation gives `H(û, v)` without it. That is all, unless `H` has an explicit argument to speak of.
        let (implied, linearised) = ([(rate, v), (-rate, known)], system.properties.linearised());
        if linearised == Linearised::All
            || iteration.passes > 1
            || system.has_mass
            || errors.cause == Some(Cause::Rounding)
        {
            slope.blend(Zero::zero(), implied);
        } else if linearised == Linearised::Term || errors.cause == Some(Cause::Solve) {
            system.equations().force(iteration.time, [iteration.point(), v], slope)?;
            slope.blend(-Real::<V>::one(), [(One::one(), &iteration.force)]);
            slope.blend(One::one(), implied);
        } else {
            slope.copy(&iteration.force);
        }
        Ok(())
    }

    /// Follows the history, whose newest level has been added, or `replaced`.
    #[inline(never)]
    pub fn commit(&mut self, control: &mut Control<Real<V>>, replaced: bool) {
        let of_slopes = self.pending.as_mut().map(|pending| (&mut self.slopes, pending));
        let of_term = self.explicit.as_mut().map(|term| (&mut term.values, &mut term.pending));
        for (ring, pending) in of_slopes.into_iter().chain(of_term) {
            std::mem::swap(if replaced { &mut ring[0] } else { ring.recycle() }, pending);
        }
        if let Regime::Starting { levels } = &mut control.regime {
            *levels = (*levels + usize::from(!replaced)).min(self.pair.levels());
        }
    }

    /// Takes over from the BDF, once that has filled the history and its steps no longer race ahead of it.
    #[inline(never)]
    pub fn take_over(
        &self,
        control: &mut Control<Real<V>>,
        history: &History<V, impl Slots>,
        limits: &Limits<Real<V>>,
    ) {
        if control.regime != (Regime::Starting { levels: self.pair.levels() }) {
            return;
        }
        // Requested times may hold the steps below the one that is planned.
        let [planned, last] = [control.step, history.lag(1)].map(Float::abs);
        let longest = self.longest(history);
        if Float::min(planned, last * RealScalar::of(SETTLED * MAX_STRETCH)) <= longest {
            (control.regime, control.ramping) = (Regime::Declared { unrest: 0 }, false);
            control.change(Float::min(planned, longest), self.pair.degree(), limits);
        }
    }
}
