//! Lags of zero.
//!
//! With `lag = 0`, the switch of `t - s >= lag` changes with the event `s = t`, and that of `t >= lag` with the start. Any longer
//! lag would leave it in its other mode for that long. So the derivatives from above gain a pulse in that mode, after the other
//! changes of the stop. Its length is zero, and has the derivative of the switch's root less that of the event's time.

use super::{Arrival, Replay, Timing};
use crate::sensitivity::declared::derived::Variable;
use crate::sensitivity::declared::grazing::Surface;
use crate::sensitivity::jump::{Source, Terms};
use crate::simulation::{Act, Cause, Round, Watched, just_after};
use simi_core::ProblemError;
use std::cmp::Ordering;

/// One that an event has made, from which a lag may count.
pub(super) struct Assignment {
    pub state: usize,
    /// The row of the event's time, if that moves.
    pub time: Option<usize>,
    /// Whether the value depends on that time.
    pub is_of_time: bool,
}

impl Replay<'_> {
    /// Adds the pulses of the switches that the stop has left at their roots.
    ///
    /// # Errors
    ///
    /// A pulse would set off another switch or an event, as one into a diode without current does.
    pub(super) fn delay_lags(&mut self) -> Result<(), ProblemError> {
        let (mut lags, mut lengths) = (Vec::new(), Vec::new());
        for k in 0..self.evaluator.plan.switches.len() {
            let Some(length) = self.length_of_lag(k) else { continue };
            if !self.jump.cancels(&length, self.state.len(), self.coefficients.scales.len())? {
                lags.push(k);
                lengths.push((Cause::Root(Watched::Switch(k)), Timing::Moves(length)));
            }
        }
        let Some(&first) = lags.first() else { return Ok(()) };
        let flips = lags.iter().zip(&lengths).map(|(&k, &(cause, _))| (Act::Flip(k), cause));
        let pulse = Round { acts: flips.collect(), state: self.state.clone() };
        self.add_times(&lengths);

        let before = self.sides(&lags)?;
        self.change(&pulse.acts, (self.state.len(), &Timing::Moves(Terms::new())), None)?;
        let mut sides = before.into_iter().zip(self.sides(&lags)?);
        if let Some(((other, _), _)) =
            sides.find(|(before, during)| before.1.is_some() && before != during)
        {
            let plan = &self.evaluator.plan;
            return Err(ProblemError::fatal(format!(
                "the condition on line {} has a lag or a duration of zero, and any longer one would set off the condition on line {}; \
                 make it slightly positive",
                plan.switches[first].line,
                other.line(plan),
            )));
        }
        self.rounds(&[pulse], &lengths)
    }

    /// The derivative of the time from the start or an event to the root of a switch on the time, if that time is zero.
    fn length_of_lag(&mut self, k: usize) -> Option<Terms> {
        let (plan, derived) = (self.evaluator.plan.clone(), self.evaluator.derived.clone());
        if plan.switches[k].is_on_state || plan.switches[k].is_landmark {
            return None;
        }
        let surface = Surface::of(&plan, &derived, Watched::Switch(k));
        let read =
            self.assigned.iter().filter(|one| surface.gradient.reads(Variable::State(one.state)));
        let origin = match (read.max_by_key(|one| one.is_of_time), self.arrival) {
            (Some(assignment), _) => assignment.time,
            (None, Arrival::Start(_)) => None,
            (None, Arrival::Along(_)) => return None,
        };
        let (t, later) = (self.t, just_after(self.t));
        let modes =
            [t - (later - t), later].map(|t| surface.gap(self.evaluator, t, &self.state) > 0.0);
        let rate = surface.rate(self.evaluator, t, [&self.state, &vec![0.0; self.state.len()]]);
        (modes[0] != modes[1] && rate.is_normal()).then(|| {
            let root = self.terms(surface.gradient, None).into_iter();
            root.map(|(source, weight)| (source, -weight / rate))
                .chain(origin.map(|row| (Source::Row(row), -1.0)))
                .collect()
        })
    }

    /// Each surface but those of the `lags`, with the sign of its gap. That is `None` where the solution is leaving it.
    fn sides(&mut self, lags: &[usize]) -> Result<Vec<(Watched, Option<Ordering>)>, ProblemError> {
        let (plan, derived, slope) =
            (self.evaluator.plan.clone(), self.evaluator.derived.clone(), self.slope()?);
        let side = |watched| {
            let surface = Surface::of(&plan, &derived, watched);
            let gap = surface.gap(self.evaluator, self.t, &self.state);
            // That of a strict `when` is this much short of zero where its sides are equal.
            if gap.abs() > f64::MIN_POSITIVE {
                return (watched, gap.partial_cmp(&0.0));
            }
            let rests = surface.rate(self.evaluator, self.t, [&self.state, &slope]) == 0.0;
            (watched, rests.then_some(Ordering::Equal))
        };
        let is_other =
            |watched: &Watched| !matches!(watched, Watched::Switch(k) if lags.contains(k));
        Ok(Watched::all(&plan).filter(is_other).map(side).collect())
    }
}
