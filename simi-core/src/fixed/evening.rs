//! The way to an even history, from a start or a change of step.

use super::engine::Engine;
use super::grid::Grid;
use super::phase::{Phase, Route, Uneven};
use super::start_up::StartUp;
use super::system::System;
use crate::error::Error;
use crate::problem::failure::Failure;
use crate::scheme::{SchemeLike, Storage};
use simi_linalg::{Real, RealScalar, Vector};

/// The growth of the step, over as many steps as the order, past which a run restarts.
const MAX_STRETCH: f64 = 1.25;

impl<V: Vector, S: SchemeLike, M: Storage, F: System<State = V>> Engine<S, M, F> {
    /// Throws away all but the newest level.
    pub fn drop_history(&mut self) {
        self.history.keep_newest();
        (self.phase, self.stretch) = (Phase::Uneven(Uneven::FRESH), 1.0);
        self.problem.system.invalidate();
        self.problem.stats.restarts += 1;
    }

    /// Makes the history even if it holds enough for that. If not, a start-up step is due.
    #[cold]
    pub fn make_even(&mut self) -> bool {
        let Phase::Uneven(uneven) = &mut self.phase else { return true };
        let (method, dt) = (self.scheme.descriptor().method(F::FORM), self.grid.dt);
        let (steps, order) = (method.steps(), method.order.min(crate::history::MAX_ORDER));
        if uneven.on_grid >= steps {
            while let Some(age) = uneven.oldest_inner() {
                uneven.remove(&mut self.history, age);
            }
            self.history.set_even(steps, dt);
        } else {
            let whole = uneven.whole(self.history.count());
            let ratio = uneven.old_dt.take().map_or(1.0, |old| dt.approximate() / old);
            self.stretch = (self.stretch * ratio).max(1.0);
            if self.history.count() == 1 {
                self.stretch = 1.0;
                return false;
            }
            if ratio < 0.0 || self.stretch > MAX_STRETCH + 1e-6 || self.history.count() <= order {
                self.drop_history();
                return false;
            }
            if whole < steps {
                return false;
            }
            self.history.respace(steps.max(order), dt, order, &mut self.work.next);
        }
        self.phase = Phase::Even;
        true
    }

    #[cold]
    pub fn start_step(&mut self, t: Real<V>) -> Result<(), Failure> {
        let (method, mut uneven) = (self.method(), self.phase.uneven().unwrap_or(Uneven::FRESH));
        let Self { problem, history, work, .. } = self;
        let outcome =
            StartUp { method, problem, history, uneven: &mut uneven, work }.step((self.grid.dt, t));
        if outcome.is_err() {
            self.history.keep_newest();
            uneven = Uneven::FRESH;
        }
        self.phase = Phase::Uneven(uneven);
        outcome
    }

    /// Anchors a new grid at the present time. The history is respaced by the next step, so that
    /// several changes in a row count as one.
    pub fn set_dt(&mut self, dt: Real<V>) -> Result<(), Error> {
        let grid = Grid::new(self.time, dt)?;
        if dt == self.grid.dt && self.side.is_none() {
            return Ok(());
        }
        self.cross_break()?;
        let relief = MAX_STRETCH.powf(self.grid.index as f64 / self.order() as f64);
        self.stretch = (self.stretch / relief).max(1.0);
        let mut uneven = self.phase.uneven().unwrap_or(Uneven::FRESH);
        let mut old_dt = uneven.old_dt.unwrap_or(self.grid.dt.approximate());
        let ahead = self.time - self.grid.time(self.grid.index);
        match self.side.take().map(|side| side.route) {
            Some(Route::StartUp(branch)) => {
                (self.history, uneven) = *branch;
                old_dt = ahead.approximate();
            }
            Some(Route::OneSolve) => {
                self.history.push(&mut self.side_state, ahead);
                // Two levels that nearly coincide would amplify their rounding.
                if (ahead / self.grid.dt).approximate() < 1e-3 {
                    self.history.remove(1);
                }
            }
            None => {}
        }
        self.phase = Phase::Uneven(Uneven { on_grid: 1, old_dt: Some(old_dt), ..uneven });
        let turns = (dt / self.grid.dt).approximate() < 0.0;
        self.set_grid(grid);
        // At a discontinuity, the algebraic unknowns take the side that the run now faces.
        if turns && self.history.count() == 1 { self.make_consistent() } else { Ok(()) }
    }
}
