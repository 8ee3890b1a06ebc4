//! An adaptive run to and from a checkpoint.

use super::control::Control;
use super::settings::MAX_ORDER;
use super::{Adaptive, LEVELS, Limits, Tolerance};
use crate::checkpoint::{Checkpoint, Run, SavedAdaptive, SavedControl, refuse, require};
use crate::history::History;
use crate::{Error, LinearSplit, Stats};
use num_traits::Float;

impl<P: LinearSplit> Adaptive<P> {
    pub(super) fn to_checkpoint(&self) -> Checkpoint<P::State> {
        let (relative, absolute, components) = self.tolerance.to_parts();
        let Limits { first_step, min_step, max_step, max_order, max_steps } = self.limits;
        let control =
            self.control.map(
                |Control { step, order, last_order, held, ramping, taken, split_share }| {
                    SavedControl { step, order, last_order, held, ramping, taken, split_share }
                },
            );
        let run = SavedAdaptive {
            relative,
            absolute,
            components,
            first_step,
            min_step,
            max_step,
            max_order,
            max_steps,
            control,
        };
        Checkpoint::new(
            (self.previous, self.time),
            self.stats(),
            self.history.save(),
            Run::Adaptive(run),
        )
    }

    /// Goes on from a checkpoint, with its tolerance and limits, and with the same bits as a run
    /// that was never stopped.
    ///
    /// # Errors
    ///
    /// The checkpoint is of another integrator, or the problem refuses its state.
    pub fn resume(problem: P, checkpoint: Checkpoint<P::State>) -> Result<Self, Error> {
        let saved = checkpoint.into_saved();
        let Run::Adaptive(run) = saved.run else {
            return Err(refuse("it was written by a fixed-step integrator, not by `Adaptive`"));
        };
        let SavedAdaptive { first_step, min_step, max_step, max_order, max_steps, .. } = run;
        let limits = Limits { first_step, min_step, max_step, max_order, max_steps };
        let tolerance = Tolerance::from_parts((run.relative, run.absolute, run.components));
        saved.history.check(LEVELS, |state| problem.validate(state))?;
        limits.check().and(tolerance.check(&saved.history.levels[0].1)).map_err(refuse)?;
        require(Float::is_finite(saved.time) && Float::is_finite(saved.previous), "time")?;

        let orders = 1..saved.history.levels.len().min(MAX_ORDER + 1);
        let control = run.control.map(
            |SavedControl { step, order, last_order, held, ramping, taken, split_share }| {
                let sound = Float::is_finite(step)
                    && orders.contains(&order)
                    && orders.contains(&last_order);
                let held = held.min(LEVELS);
                require(sound, "step").map(|()| Control {
                    step,
                    order,
                    last_order,
                    held,
                    ramping,
                    taken,
                    split_share,
                })
            },
        );
        let history = History::restore(LEVELS, saved.history);
        Ok(Self {
            limits,
            control: control.transpose()?,
            previous: saved.previous,
            stats: Stats::from_list(&saved.stats),
            ..Self::assemble(problem, tolerance, saved.time, history)
        })
    }
}
