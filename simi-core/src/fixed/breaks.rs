//! Stopping at each known discontinuity, and starting afresh from it.
//!
//! The restart waits for the next step, so that the step before it can still be interpolated.

use super::engine::Engine;
use super::system::System;
use crate::drive::Breaks;
use crate::error::Error;
use crate::problem::failure::finite;
use crate::scheme::{SchemeLike, Storage};
use num_traits::{Float, Zero};
use simi_linalg::{Real, RealScalar, Vector};

impl<V: Vector, S: SchemeLike, M: Storage, F: System<State = V>> Engine<S, M, F> {
    pub fn set_breaks(&mut self, breaks: Breaks<Real<V>>) -> Result<(), Error> {
        // The start may be one of these times.
        let at_start = self.history.count() == 1 && self.side.is_none();
        self.take_breaks(breaks)?;
        if at_start { self.make_consistent() } else { Ok(()) }
    }

    /// Leaves the state as it is, unless the history reaches across one of them.
    pub fn take_breaks(&mut self, breaks: Breaks<Real<V>>) -> Result<(), Error> {
        self.breaks = breaks;
        self.face_breaks();
        let passed = |at| self.grid.beyond(self.time, at) > Zero::zero();
        if self.next_break.is_some_and(passed) { self.restart() } else { Ok(()) }
    }

    /// Finds the breaks on either side of the grid's origin.
    pub fn face_breaks(&mut self) {
        [_, self.next_break] = self.breaks.around(self.grid.origin, self.grid.dt);
        self.problem.window = self.breaks.window(self.grid.origin, self.grid.dt);
    }

    /// Starts afresh if the run stands at a break.
    pub fn cross_break(&mut self) -> Result<(), Error> {
        if self.next_break == Some(self.time) { self.restart() } else { Ok(()) }
    }

    /// The first break on the way to `t`, or else `t`.
    pub fn first_stop(&mut self, t: Real<V>) -> Result<Real<V>, Error> {
        if self.grid.beyond(finite("t", t)?, self.time) > Zero::zero() {
            self.cross_break()?;
        }
        Ok(self.next_break.filter(|&at| self.grid.beyond(t, at) > Zero::zero()).unwrap_or(t))
    }

    /// Goes to the next grid point, or to a break before it.
    #[inline(always)]
    pub fn step(&mut self) -> Result<(), Error> {
        if self.next_break.is_some() {
            return self.step_minding_breaks();
        }
        self.step_on_grid()
    }

    #[inline(never)]
    pub fn step_minding_breaks(&mut self) -> Result<(), Error> {
        let from = self.time;
        self.cross_break()?;
        // A far break may have no place on the grid.
        let reach = Float::abs(self.grid.dt) * RealScalar::of(3.0);
        match self.next_break.filter(|&at| self.grid.beyond(at, from) < reach) {
            Some(at) => self.step_on_grid_towards(at),
            None => self.step_aside(),
        }
    }

    pub fn advance_to(&mut self, t: Real<V>) -> Result<(), Error> {
        loop {
            let stop = self.first_stop(t)?;
            self.advance_on_grid(stop)?;
            if stop == t {
                return Ok(());
            }
        }
    }
}
