//! A fixed-step run to and from a checkpoint.

use super::engine::Engine;
use super::grid::Grid;
use super::phase::{Landing, Level, Phase, Route, Side, Uneven};
use super::system::System;
use crate::checkpoint::{
    Checkpoint, Extra, SavedFixed, SavedIrregular, SavedRun, SavedScheme, SavedSide, refuse,
    require,
};
use crate::drive::{Breaks, Driven};
use crate::error::Error;
use crate::history::{History, MAX_ORDER};
use crate::problem::Stats;
use crate::problem::failure::{Failure, admit};
use crate::scheme::{SchemeLike, Storage};
use num_traits::Float;
use simi_linalg::calls::{Calls, same_extent};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

impl Uneven {
    fn save(self) -> SavedIrregular {
        let inner = self
            .levels
            .iter()
            .rev()
            .fold(0, |bits, &level| bits << 1 | u64::from(level == Level::Inner));
        SavedIrregular { inner, on_grid: self.on_grid, old_dt: self.old_dt }
    }

    fn restore(saved: SavedIrregular, count: usize) -> Result<Self, Error> {
        let SavedIrregular { inner, on_grid, old_dt } = saved;
        let levels =
            std::array::from_fn(
                |age| if inner >> age & 1 == 1 { Level::Inner } else { Level::Whole },
            );
        let uneven = Self { levels, on_grid, old_dt };
        let inside =
            levels[0] == Level::Whole && uneven.oldest_inner().is_none_or(|age| age < count);
        require(inside && (1..=uneven.whole(count)).contains(&on_grid), "start-up").map(|()| uneven)
    }
}

impl<V: Vector, S: SchemeLike, M: Storage, F: System<State = V>> Engine<S, M, F> {
    pub fn checkpoint(&self) -> Checkpoint<V> {
        let side = self.side.as_ref().map(|side| SavedSide {
            state: self.side_state.clone(),
            almost_next: side.landing == Landing::AlmostNext,
            start_up: match &side.route {
                Route::OneSolve => None,
                Route::StartUp(branch) => Some((branch.0.save(), branch.1.save())),
            },
        });
        let run = SavedFixed {
            scheme: SavedScheme::new(self.scheme.descriptor(), F::FORM),
            origin: self.grid.origin,
            dt: self.grid.dt,
            index: self.grid.index,
            irregular: self.phase.uneven().map(Uneven::save),
            stretch: self.stretch,
            slopes_known: self.phase == Phase::Marching,
            side,
        };
        let sparsity = self.problem.system.sparsity().map(Extra::Sparsity);
        Checkpoint::new(
            (self.previous, self.time),
            self.stats(),
            self.history.save(),
            SavedRun::Fixed(run),
            self.breaks.save().into_iter().chain(sparsity).collect(),
        )
    }

    pub fn resume(scheme: S, system: F, saved: Checkpoint<V>) -> Result<Self, Error> {
        let method = scheme.descriptor().admit(F::FORM)?;
        let Checkpoint(saved, extras) = saved;
        let SavedRun::Fixed(run) = saved.run else {
            return Err(refuse("it was written by `Adaptive`, not by a fixed-step integrator"));
        };
        run.scheme.compare(&SavedScheme::new(scheme.descriptor(), F::FORM))?;
        let extent = saved.history.check(method.levels(), |state| system.validate(state))?;
        let count = saved.history.levels.len();
        let grid = Grid { index: run.index, ..Grid::new(run.origin, run.dt).map_err(refuse)? };
        let ahead = grid.beyond(saved.time, grid.time(grid.index)) / Float::abs(grid.dt);
        let near = Float::abs(ahead) < RealScalar::of(2.0);
        // After a change of `dt`, only the history tells how long the last step can have been.
        let longest =
            Float::max(Float::abs(grid.dt), Float::abs(saved.history.levels[count - 1].0));
        let rounding = Real::<V>::precision() * Float::abs(saved.time);
        let recent =
            Float::abs(saved.time - saved.previous) / RealScalar::of(16.0) <= longest + rounding;
        require((0..1 << 62).contains(&run.index) && near && recent, "time")?;

        let irregular = run.irregular.map(|saved| Uneven::restore(saved, count)).transpose()?;
        require(irregular.is_some() || count >= method.steps(), "history")?;
        let last_dt = irregular.and_then(|uneven| uneven.old_dt).unwrap_or(grid.dt.approximate());
        require(saved.history.lies_behind(last_dt), "history")?;
        let mut history = History::restore(method.levels(), saved.history);
        if irregular.is_none() {
            history.set_even(count, grid.dt);
        }
        let mut engine = Self::assemble(scheme, system, grid, history);
        (engine.phase, engine.stretch) =
            (irregular.map_or(Phase::Even, Phase::Uneven), run.stretch);
        (engine.previous, engine.time) = (saved.previous, saved.time);

        if let Some(side) = run.side {
            admit("checkpoint", &side.state, same_extent(&extent, &side.state))?;
            engine.side_state.copy(&side.state);
            let restore = |(history, irregular): (crate::history::SavedHistory<_, _>, _)| {
                history.check(method.levels(), |state| same_extent(&extent, state))?;
                require(history.lies_behind(grid.dt.approximate()), "side step")?;
                let irregular = Uneven::restore(irregular, history.levels.len())?;
                Ok::<_, Error>(Box::new((History::restore(method.levels(), history), irregular)))
            };
            let start_up = side.start_up.map(restore).transpose()?;
            let enough = side.almost_next || count >= method.order.min(MAX_ORDER);
            require(start_up.is_some() || (irregular.is_none() && enough), "side step")?;
            // Such a landing has been counted as a step, which the true one takes back.
            require(!side.almost_next || Stats::from_list(&saved.stats).steps > 0, "side step")?;
            let landing = if side.almost_next { Landing::AlmostNext } else { Landing::Between };
            engine.side =
                Some(Side { landing, route: start_up.map_or(Route::OneSolve, Route::StartUp) });
        }
        engine.check_last_step()?;
        for extra in extras {
            match extra {
                Extra::Discontinuities(times) => {
                    engine.take_breaks(Breaks::new(times).map_err(refuse)?)?
                }
                Extra::Sparsity(sparsity) => engine.problem.system.restore_sparsity(sparsity),
                _ => return Err(refuse("it holds what only `Adaptive` has")),
            }
        }
        // Right-hand sides follow from the states, so they are evaluated again rather than stored.
        if run.slopes_known && irregular.is_none() {
            let evaluated = Calls::round(|mut calls| {
                engine.evaluate_older_slopes(&mut calls)?;
                calls.end(&engine.work.known, ())
            });
            evaluated.map_err(|error| refuse(Failure::from(error).at(saved.time)))?;
        }
        engine.problem.stats = Stats::from_list(&saved.stats);
        Ok(engine)
    }

    /// Refuses levels that coincide, as seen from within the last step, or from its start where it has a history of its own.
    fn check_last_step(&self) -> Result<(), Error> {
        if self.previous == self.time {
            return Ok(());
        }
        let mut between = self.side_state.zeros_like();
        let middle = self.previous + (self.time - self.previous) * RealScalar::of(0.5);
        let finite = [self.previous, middle].into_iter().all(|t| {
            self.dense(t, &mut between);
            between.everywhere(between.all_finite())
        });
        let on_grid = self.grid.time(self.grid.index);
        self.history.polynomial(self.order(), on_grid).value(on_grid, &mut between);
        require(finite && between.everywhere(between.all_finite()), "last step")
    }
}
