//! Steps that are shorter than the time can resolve.
//!
//! A jump in the problem, or a fast transient at a late time, may need them. The history holds only
//! the lengths of steps, so it can follow; the problem sees the time rounded.

use super::attempt::{Scrutiny, Try};
use super::constraints::Tick;
use super::control::Control;
use super::run::Erased;
use super::stepping::Failures;
use crate::error::Error;
use crate::problem::failure::Failure;
use crate::step::Work;
use num_traits::{Float, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// The tries within one tick of the time. A solution that needs more is singular.
const MAX_TRIES: usize = 2000;
/// The ticks in a row over which the problem may jump. Near a pole it does so over every one.
const MAX_ROUGH_TICKS: usize = 2;

impl<V: Vector> Erased<'_, V> {
    /// Moves the time on by one tick, in as many steps as that takes.
    #[cold]
    pub(super) fn creep(
        &mut self,
        control: &mut Control<Real<V>>,
        goal: Option<Real<V>>,
        mut failures: Failures,
    ) -> Result<(), Error> {
        let tick = self.time + self.resolution() * self.direction * RealScalar::of(0.5);
        let end = self.before(tick, goal);
        let length = end - self.time;
        let rough = if self.is_constrained(self.clear_of_breaks(self.time), None)? {
            match self.cross_jump(control, goal)? {
                Tick::Crossed => return Ok(()),
                tick => tick == Tick::Rough,
            }
        } else {
            self.is_rough(end, goal).map_err(|failure| failure.at(end))?
        };
        control.rough = if rough { control.rough + 1 } else { 0 };
        if control.rough > MAX_ROUGH_TICKS {
            return Err(self.too_small(control.step, &mut failures));
        }
        let mut done = Real::<V>::zero();
        for _ in 0..MAX_TRIES {
            let last = Float::abs(control.step) >= Float::abs(length - done);
            let h = if last { length - done } else { control.step };
            let t = if last { end } else { self.time + (done + h) };
            let step = Try { h, nominal: h, t };
            let attempt = &mut self.attempt_aside(control, step, Scrutiny::AsNeeded);
            if self.settle_try(control, step, attempt, &mut failures)? {
                // The state has moved on, so the last step can no longer be interpolated.
                (self.previous, done, failures.count) = (self.time, done + h, 0);
                if last || done == length {
                    self.time = end;
                    return Ok(());
                }
            }
        }
        Err(self.too_small(control.step, &mut failures))
    }

    /// Whether it matters, to the tolerance, at which end of the tick the problem is evaluated, and
    /// more than a smooth dependence on the time would explain.
    fn is_rough(&mut self, end: Real<V>, goal: Option<Real<V>>) -> Result<bool, Failure> {
        let length = end - self.time;
        let near = self.change_until(end, length)?.ok_or(Failure::NonFinite)?;
        if near <= 0.01 {
            return Ok(false);
        }
        let far = self.before(self.time + length * RealScalar::of(64.0), goal);
        let ticks = ((far - self.time) / length).approximate();
        Ok(ticks < 16.0
            || self.change_until(far, length)?.is_none_or(|far| far < near * ticks / 8.0))
    }

    /// `t`, or the goal if that comes first.
    pub(super) fn before(&self, t: Real<V>, goal: Option<Real<V>>) -> Real<V> {
        goal.filter(|&goal| (goal - t) * self.direction < Zero::zero()).unwrap_or(t)
    }

    /// The norm of what the slope's change from now to `t` makes of a step of this `length`, if it
    /// is finite.
    fn change_until(&mut self, t: Real<V>, length: Real<V>) -> Result<Option<f64>, Failure> {
        let [from, to] = [self.time, t].map(|t| self.clear_of_breaks(t));
        let (u, Work { known, next, .. }) = (self.history.newest(), &mut self.work);
        self.stats.rhs_evaluations += 2;
        let [square, faults] = Calls::round(|mut calls| {
            calls.write(u, known, |out| self.problem.rhs(from, u, u, out))?;
            calls.write(u, next, |out| self.problem.rhs(to, u, u, out))?;
            next.blend(length, [(-length, &*known)]);
            let fault = if simi_linalg::Vector::all_finite(next) { 0.0 } else { 1.0 };
            let square = next.local_weighted_square(u, self.tolerance.weights());
            calls.settle(u, [square, RealScalar::of(fault)])
        })?;
        Ok(faults.is_zero().then(|| self.norm(square)))
    }
}
