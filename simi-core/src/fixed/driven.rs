//! A fixed-step run as output and events see it.

use super::constraints::FIRST_GAMMA;
use super::engine::Engine;
use super::grid::Grid;
use super::phase::{Landing, Route};
use super::system::{Counted, System};
use crate::drive::{Constraints, Driven};
use crate::error::Error;
use crate::history::Polynomial;
use crate::interrupt;
use crate::mass::{Consistency, Equations};
use crate::problem::failure::{admit, finite};
use crate::scheme::{SchemeLike, Storage};
use num_traits::{Float, Zero};
use simi_linalg::calls::{Calls, same_extent};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

impl<V: Vector, S: SchemeLike, M: Storage, F: System<State = V>> Driven<V> for Engine<S, M, F> {
    #[inline]
    fn time(&self) -> Real<V> {
        self.time
    }

    fn previous_time(&self) -> Real<V> {
        self.previous
    }

    fn state(&self) -> &V {
        if self.side.is_some() { &self.side_state } else { self.history.newest() }
    }

    fn restarts(&self) -> u64 {
        self.problem.stats.restarts
    }

    fn reset(&mut self, t: Real<V>, u: V) -> Result<(), Error> {
        let grid = Grid::new(finite("t", t)?, self.grid.dt)?;
        let fits = same_extent(&self.state().extent(), &u);
        admit("u", &u, fits.and(self.problem.system.validate(&u)))?;
        let u = self.consistent(t, &u)?.unwrap_or(u);
        self.history.states[0].copy(&u);
        self.start_afresh(grid);
        Ok(())
    }

    fn polynomial(&self) -> Polynomial<'_, V> {
        let (order, on_grid) = (self.order(), self.grid.time(self.grid.index));
        match self.side.as_ref().map(|side| &side.route) {
            None => self.history.polynomial(order, on_grid),
            Some(Route::StartUp(branch)) => branch.0.polynomial(order, self.time),
            Some(Route::OneSolve) => {
                let mut polynomial = Polynomial::constant(self.time, &self.side_state);
                for age in 0..self.history.count().min(order) {
                    polynomial.push(
                        self.time - on_grid + self.history.lag(age),
                        &self.history.states[age],
                    );
                }
                polynomial
            }
        }
    }

    fn slope(&mut self, t: Real<V>, u: &V) -> Option<V> {
        let (t, mut rate) = (self.problem.window.clamp(t), u.zeros_like());
        let finite = Calls::round(|mut calls| {
            F::slope(&mut self.problem, &mut calls, t, u, &mut rate)?;
            calls.conclude(u, rate.all_finite())
        });
        finite.ok()?.then_some(rate)
    }

    fn signature(&mut self, t: Real<V>, u: &V) -> Vec<V> {
        let Counted { system, stats, window } = &mut self.problem;
        match system.with_mass() {
            Some(problem) => Equations { problem, stats }.signature(window.clamp(t), u),
            None => self.slope(t, u).into_iter().collect(),
        }
    }

    fn constraints(&mut self, times: [Real<V>; 2], u: &V) -> Option<Constraints<'_, V>> {
        let ([t, near], dt) = (times.map(|t| self.problem.window.clamp(t)), self.grid.dt);
        let problem = self.problem.system.with_mass()?;
        let mut equations = Equations { problem, stats: &mut self.problem.stats };
        equations.is_singular(t, u).ok()?.then_some(())?;
        let gap = Float::copysign(near - t, dt);
        let gamma = if near == t { dt * RealScalar::of(FIRST_GAMMA) } else { gap };
        Some((Consistency::new(equations, (t, u), gamma, None), [t, near]))
    }

    /// Restarts from a side step, which the step after it would otherwise ignore.
    fn anchor(&mut self) -> Result<(), Error> {
        let aside = self.side.as_ref().is_some_and(|side| side.landing == Landing::Between);
        if aside { self.restart() } else { Ok(()) }
    }

    fn step_towards(&mut self, t: Real<V>) -> Result<(), Error> {
        interrupt::check(self.time)?;
        // The last time that there is stands for no end, and has no place on the grid.
        if self.grid.beyond(t, Zero::zero()) == Float::max_value() {
            return self.step_minding_breaks();
        }
        let stop = self.first_stop(t)?;
        self.step_on_grid_towards(stop)
    }
}
