//! Reaching and reading times between grid points, without disturbing the history.

use super::engine::Engine;
use super::grid::Place;
use super::phase::{Landing, Route, Side, Uneven};
use super::start_up::{StartUp, bdf_step};
use super::system::System;
use crate::error::Error;
use crate::interrupt;
use crate::problem::failure::{Failure, finite};
use crate::scheme::{SchemeLike, Storage};
use num_traits::Zero;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, Vector};

impl<V: Vector, S: SchemeLike, M: Storage, F: System<State = V>> Engine<S, M, F> {
    /// Goes to the next grid point.
    #[inline(always)]
    pub fn step_on_grid(&mut self) -> Result<(), Error> {
        if self.side.is_some() {
            return self.step_aside();
        }
        self.advance()
    }

    /// The same, out of line.
    #[cold]
    pub fn step_aside(&mut self) -> Result<(), Error> {
        if self.side.is_some() && !self.rejoin()? {
            return self.leave_side();
        }
        self.advance_aside()
    }

    fn leave_side(&mut self) -> Result<(), Error> {
        self.advance_aside()?;
        self.side = None;
        Ok(())
    }

    /// If the run stands within rounding of a grid point, takes the true step to that point. It
    /// could not before, since that would have evaluated the problem past the time asked for.
    fn rejoin(&mut self) -> Result<bool, Error> {
        let due = self.side.as_ref().is_some_and(|side| side.landing == Landing::AlmostNext);
        if due {
            let shown = self.time;
            self.leave_side()?;
            self.problem.stats.steps -= 1;
            (self.previous, self.time) = (shown, shown);
        }
        Ok(due)
    }

    /// Where `t` lies, or `None` if the run is there already.
    fn aim(&mut self, t: Real<V>) -> Result<Option<Place>, Error> {
        let ahead = self.grid.beyond(finite("t", t)?, self.time);
        // Rounding counts from the grid point, so that many small moves of the time do not add up.
        let point = match &self.side {
            None => Some(self.grid.index),
            Some(side) => (side.landing == Landing::AlmostNext).then_some(self.grid.index + 1),
        };
        let near = |index| self.grid.beyond(t, self.grid.time(index)) <= self.grid.rounding(t);
        if ahead <= Zero::zero() || point.is_some_and(near) {
            if -ahead > self.grid.rounding(t) {
                let cause = format_args!(
                    "{t:?} lies behind the run, at {:?} with dt = {:?}",
                    self.time, self.grid.dt
                );
                return Err(Error::invalid("t", cause));
            }
            self.time = t;
            return Ok(None);
        }
        let place = self.grid.locate(t)?;
        self.rejoin()?;
        Ok(Some(place))
    }

    pub fn step_on_grid_towards(&mut self, t: Real<V>) -> Result<(), Error> {
        let Some(place) = self.aim(t)? else { return Ok(()) };
        if self.grid.index < place.index() {
            self.leave_side()?;
            if place != Place::At(self.grid.index) {
                return Ok(());
            }
        }
        self.land(place, t)
    }

    pub fn advance_on_grid(&mut self, t: Real<V>) -> Result<(), Error> {
        let Some(place) = self.aim(t)? else { return Ok(()) };
        if self.side.is_some() && self.grid.index < place.index() {
            self.leave_side()?;
        }
        let is_interruptible = interrupt::is_possible();
        while self.grid.index < place.index() {
            if is_interruptible {
                interrupt::check(self.time)?;
            }
            self.advance()?;
        }
        self.land(place, t)
    }

    /// Covers what is left to `t` from the last grid point before it.
    fn land(&mut self, place: Place, t: Real<V>) -> Result<(), Error> {
        if !matches!(place, Place::At(_)) && place.index() == self.grid.index {
            let landing = if let Place::AlmostNext(_) = place {
                Landing::AlmostNext
            } else {
                Landing::Between
            };
            let outcome = self.side_step(t, landing);
            self.tracer.factorised(t, || self.problem.system.work());
            outcome.map_err(|failure| self.failed(failure, t))?;
            self.problem.stats.steps += u64::from(landing == Landing::AlmostNext);
            self.previous = self.time;
        }
        self.time = t;
        Ok(())
    }

    fn side_step(&mut self, t: Real<V>, landing: Landing) -> Result<(), Failure> {
        let (even, order) = (self.make_even(), self.order());
        let ahead = match landing {
            Landing::AlmostNext => self.grid.dt,
            Landing::Between => t - self.grid.time(self.grid.index),
        };
        let mut route = Route::OneSolve;
        if even && landing == Landing::AlmostNext {
            self.scheme_step_aside(t)?;
            // The true step will add the newest right-hand sides again.
            self.explicit.unwind();
            self.implicit.unwind();
        } else if even && self.history.count() >= order {
            bdf_step(&mut self.problem, &self.history, &mut self.work, order, ahead, t)?;
        } else {
            let (mut history, mut uneven) =
                (self.history.clone(), self.phase.uneven().unwrap_or(Uneven::FRESH));
            if even {
                history.keep_newest();
            }
            let (method, problem, work) = (self.method(), &mut self.problem, &mut self.work);
            StartUp { method, problem, history: &mut history, uneven: &mut uneven, work }
                .step((ahead, t))?;
            self.work.next.copy(history.newest());
            route = Route::StartUp(Box::new((history, uneven)));
        }
        std::mem::swap(&mut self.side_state, &mut self.work.next);
        self.side = Some(Side { landing, route });
        Ok(())
    }
}
