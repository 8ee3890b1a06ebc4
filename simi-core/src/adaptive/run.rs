//! The state of a run under a tolerance, and all that happens to it between steps.

use super::clock::Clock;
use super::control::Control;
use super::corrector::Corrector;
use super::declared::Declared;
use super::drift::Drift;
use super::progress::Mark;
use super::settings::{Limits, MAX_ORDER};
use super::stability_limit::StabilityLimit;
use super::system::System;
use crate::drive::Constraints;
use crate::error::Error;
use crate::history::History;
use crate::mass::{Consistency, Equations};
use crate::problem::LinearSplit;
use crate::problem::failure::{Failure, admit, admit_mass, finite};
use crate::scheme::AtLeast;
use crate::step::Pair;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::same_extent;
use simi_linalg::judge::ACCURACY;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Sign, Vector};
use std::ops::RangeInclusive;

/// The levels of the BDF need no allocation.
pub(super) type Past<V> = History<V, AtLeast<typenum::U6>>;
pub(super) const INLINE_LEVELS: usize = MAX_ORDER + 1;

/// The tolerances by which a state that is stuck may be moved onto its constraints. Less cannot be what holds it,
/// and more is not the error of a step.
const RESETTLING: RangeInclusive<f64> = 1e-4..=3.0;

/// The states that a run keeps, with this scheme or with none.
pub(super) fn levels<R: RealScalar>(pair: Option<&Pair<R>>, limits: &Limits<R>) -> usize {
    pair.map_or(limits.max_order + 1, Pair::levels).max(INLINE_LEVELS)
}

#[derive(Clone)]
pub(super) struct Run<V: Vector> {
    pub limits: Limits<Real<V>>,
    pub clock: Clock<Real<V>>,
    pub history: Past<V>,
    /// The scheme, if one was given.
    pub declared: Option<Box<Declared<V>>>,
    /// `None` until the first step.
    pub control: Option<Control<Real<V>>>,
    pub corrector: Corrector<V>,
    pub drift: Drift<V>,
    pub stability: StabilityLimit,
    /// The sign of `det(M - γA)` in the last step that showed one.
    pub determinant: Sign,
    pub mark: Option<Mark<V>>,
    /// The state that the present one was made consistent from, until a step is taken. Bounds may come after it.
    pub guess: Option<V>,
}

impl<V: Vector> Run<V> {
    pub fn new(declared: Option<Box<Declared<V>>>, time: Real<V>, history: Past<V>) -> Self {
        Self {
            limits: Limits::new(),
            clock: Clock::at(time),
            declared,
            control: None,
            corrector: Corrector::like(history.newest()),
            drift: Drift::NONE,
            stability: StabilityLimit::NONE,
            determinant: Sign::Positive,
            mark: None,
            guess: None,
            history,
        }
    }

    /// The scheme, if it takes the step in hand.
    #[inline]
    pub fn in_charge(&self, control: &Control<Real<V>>) -> Option<&Declared<V>> {
        self.declared.as_deref().filter(|_| control.is_declared())
    }

    pub fn set_limits(&mut self, limits: Limits<Real<V>>) -> Result<(), Error> {
        limits.check()?;
        self.limits =
            self.declared.as_ref().map_or(Ok(limits), |declared| declared.narrow(limits))?;
        self.history.reserve(self.limits.max_order + 1);
        if let Some(control) = &mut self.control {
            let highest = if control.is_declared() { control.order } else { self.limits.max_order };
            control.change(control.step, control.order.min(highest), &self.limits);
        }
        Ok(())
    }

    /// Forgets all but the present state.
    pub fn drop_history(&mut self, system: &mut System<'_, V>) {
        self.history.keep_newest();
        self.corrector.reuse.restart();
        (self.control, self.guess, self.clock.previous) = (None, None, self.clock.time);
        (self.drift, self.stability, self.determinant) =
            (Drift::NONE, StabilityLimit::NONE, Sign::Positive);
        system.invalidate();
        system.tolerance.set_share(1.0);
        system.stats.restarts += 1;
    }

    pub fn start_at(&mut self, system: &mut System<'_, V>, t: Real<V>, u: V) -> Result<(), Error> {
        finite("t", t)?;
        let fits = same_extent(&self.history.newest().extent(), &u);
        admit("u", &u, fits.and(system.problem.validate(&u)))?;
        let guess = system.has_mass.then(|| u.clone());
        let u = self.consistent(system, t, u)?;
        system.bounds.check("u", &u)?;
        self.history.states[0].copy(&u);
        // A restart within the last step, as at an event, goes on the way that it went.
        let Clock { previous, time, .. } = self.clock;
        if (t - previous) * (time - t) < Zero::zero() || previous == time {
            self.clock.direction = One::one();
        }
        self.clock.time = t;
        self.drop_history(system);
        self.guess = guess;
        Ok(())
    }

    /// `u`, with algebraic unknowns that suit a start at `t`.
    pub fn consistent(&mut self, system: &mut System<'_, V>, t: Real<V>, u: V) -> Result<V, Error> {
        if !system.has_mass {
            return Ok(u);
        }
        let t = self.clock.breaks.window(t, self.clock.direction).clamp(t);
        admit_mass::<V>().map_err(|error| Failure::from(error).at(t))?;
        let is_constrained = system.is_constrained(t, &u);
        if !is_constrained.map_err(|failure| system.with_origin(failure.at(t), t, &[&u]))? {
            return Ok(u);
        }
        self.declared.iter().try_for_each(|declared| declared.admit_constraints())?;
        let mut completed = u.clone();
        if system.equations().complete(t, &mut completed, &mut u.zeros_like()).is_some()
            && system.bounds.check("u", &completed).is_ok()
        {
            return Ok(completed);
        }
        self.corrector.reuse.forget_matrix();
        let (mut consistency, bounds) =
            system.bounded_consistency((t, &u), self.clock.first_gamma(t));
        consistency.find(bounds)
    }

    /// Makes the state consistent, from the guess that it came from if there is one.
    pub fn make_consistent(&mut self, system: &mut System<'_, V>) -> Result<(), Error> {
        if system.has_mass {
            let guess = self.guess.get_or_insert_with(|| self.history.newest().clone()).clone();
            self.history.states[0] = self.consistent(system, self.clock.time, guess)?;
        }
        Ok(())
    }

    /// Takes in new bounds. They may choose another consistent state than the one that was found without them.
    pub fn admit_bounds(
        &mut self,
        system: &mut System<'_, V>,
        argument: &'static str,
    ) -> Result<(), Error> {
        system.bounds.check_kind(argument, self.history.newest())?;
        if let Some(root) = self.other_root(system) {
            self.history.states[0] = root;
        } else if self.guess.is_some()
            && system.bounds.check(argument, self.history.newest()).is_err()
        {
            self.make_consistent(system)?;
        }
        system.bounds.check(argument, self.history.newest())
    }

    /// A root of the constraints within the bounds, if the present one is another. A guess has no error of a step in
    /// it, so a root that lies outside by less than `atol`, as that of a pH equation may, is told from one on the bound.
    fn other_root(&mut self, system: &mut System<'_, V>) -> Option<V> {
        let (t, guess) = (self.clock.clear_of_breaks(self.clock.time), self.guess.as_ref()?);
        system.is_constrained(t, guess).ok()?.then_some(())?;
        let equations = Equations { problem: system.problem.part(), stats: &mut system.stats };
        let mut to_rounding =
            Consistency::new(equations, (t, guess), self.clock.first_gamma(t), None);
        let root = to_rounding.find(&system.bounds).ok()?;
        let mut change = root.clone();
        change.blend(One::one(), [(-Real::<V>::one(), self.history.newest())]);
        (system.bounds.check("u", &root).is_ok() && system.norm(&change, &root) > ACCURACY)
            .then_some(root)
    }

    /// A step may end within the tolerance and yet so far up a steep constraint that no other can follow.
    /// If so, makes the state consistent, drops the history, and returns `true`.
    #[cold]
    pub fn resettle(&mut self, system: &mut System<'_, V>) -> bool {
        let mut change = self.history.newest().clone();
        let Ok(found) = self.consistent(system, self.clock.time, change.clone()) else {
            return false;
        };
        change.blend(One::one(), [(-Real::<V>::one(), &found)]);
        let is_near = RESETTLING.contains(&system.norm(&change, &found))
            && system.bounds.check("u", &found).is_ok();
        if is_near {
            self.history.states[0] = found;
            self.drop_history(system);
        }
        is_near
    }

    /// As [`Driven::constraints`](crate::drive::Driven::constraints).
    pub fn constraints<'a>(
        &mut self,
        system: &'a mut System<'_, V>,
        times: [Real<V>; 2],
        u: &V,
    ) -> Option<Constraints<'a, V>> {
        let [t, near] = times.map(|t| self.clock.within_last_step(t));
        system.is_constrained(t, u).ok()?.then_some(())?;
        let gap = Float::copysign(near - t, self.clock.direction);
        let gamma = if near == t { self.clock.first_gamma(t) } else { gap };
        self.corrector.reuse.forget_matrix();
        Some((system.consistency((t, u), gamma), [t, near]))
    }
}
