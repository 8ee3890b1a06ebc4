//! The discrete part of a run: its modes, and its events.

use super::condition::{Condition, Point};
use super::journal::{Act, Cause, Journal};
use super::schedule::{Schedule, just_after};
use super::surface::Surface;
use crate::plan::Plan;
use simi_core::{Error, ProblemError};
use std::collections::VecDeque;
use std::sync::Arc;

/// What a root belongs to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Watched {
    Switch(usize),
    /// An event, and one of its comparisons.
    Comparison(usize, usize),
}

impl Watched {
    pub fn all(plan: &Plan) -> impl Iterator<Item = Self> {
        let comparisons = plan
            .events
            .iter()
            .enumerate()
            .flat_map(|(k, event)| (0..event.gaps.len()).map(move |j| Self::Comparison(k, j)));
        (0..plan.switches.len()).map(Self::Switch).chain(comparisons)
    }

    /// Whether a leg must look out for its roots, since they are not known in advance.
    pub fn is_on_state(self, plan: &Plan) -> bool {
        !matches!(self, Self::Switch(k) if !plan.switches[k].is_on_state)
    }

    pub fn line(self, plan: &Plan) -> usize {
        match self {
            Self::Switch(k) => plan.switches[k].line,
            Self::Comparison(k, _) => plan.events[k].line,
        }
    }
}

/// What one round at a stop has done.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Change {
    Modes,
    State,
}

#[derive(Clone)]
pub(super) struct Logic {
    pub plan: Arc<Plan>,
    /// The parameters and the modes, at their start.
    pub constants: Vec<f64>,
    workspace: Vec<f64>,
    schedule: Schedule,
    surfaces: Vec<Surface>,
    conditions: Vec<Condition>,
    /// The roots at which the last leg ended.
    roots: Vec<Watched>,
    /// Whether the run is in its first stop. A switch on the time that has its root there, as `t > 0` does, changes in a second,
    /// and so after the events of the start.
    is_starting: bool,
    /// The time of the last stop that changed something, or of the start.
    stopped_at: f64,
    /// The last stop, and the events that are yet to act in it.
    pub journal: Journal,
    pending: VecDeque<(usize, Cause)>,
    /// The line of the last switch or event that did something.
    pub line: usize,
    pub is_stopped: bool,
}

impl Logic {
    /// With the modes that hold at the start.
    pub fn new(plan: Arc<Plan>, constants: &[f64], t: f64, u: &[f64]) -> Result<Self, Error> {
        let (mut constants, mut workspace) = (constants.to_vec(), vec![0.0; plan.workspace]);
        plan.follow_modes(t, u, &mut constants, &mut workspace);
        Ok(Self {
            schedule: Schedule::new(&plan, t, &constants, &mut workspace)?,
            surfaces: vec![Surface::new(t); plan.switches.len()],
            roots: Vec::new(),
            journal: Journal::default(),
            conditions: plan.events.iter().map(Condition::new).collect(),
            is_starting: true,
            stopped_at: t,
            pending: VecDeque::new(),
            line: 0,
            is_stopped: false,
            plan,
            constants,
            workspace,
        })
    }

    pub fn next_stop(&mut self, t: f64, u: &[f64], end: f64) -> Result<f64, Error> {
        let switches = self.surfaces.len();
        // Only the first stop leaves such a switch behind.
        let is_left = |k: usize| {
            !self.plan.switches[k].is_on_state
                && (self.gap(k, just_after(t), u) > 0.0) != self.mode(k)
        };
        if (0..switches).any(is_left) {
            return Ok(t);
        }
        self.schedule.next_stop(&self.plan, [t, end], [u, &self.constants])
    }

    fn mode(&self, k: usize) -> bool {
        self.constants[self.plan.parameters.len() + k] != 0.0
    }

    /// A comparison that has no value is false, as in a branch that is not taken.
    fn gap(&mut self, k: usize, t: f64, u: &[f64]) -> f64 {
        let gap = self.plan.switches[k].gap.value(t, [u, &self.constants], &mut self.workspace);
        if gap.is_finite() { gap } else { self.surfaces[k].stand_in(gap > 0.0) }
    }

    fn depth(&mut self, k: usize, t: f64, u: &[f64]) -> f64 {
        if self.mode(k) { self.gap(k, t, u) } else { -self.gap(k, t, u) }
    }

    /// The event function: it rises to zero where the mode is to change, or the condition turns true.
    pub fn function(&mut self, watched: Watched, t: f64, u: &[f64]) -> f64 {
        match watched {
            Watched::Switch(k) => {
                let depth = self.depth(k, t, u);
                self.surfaces[k].sample(depth);
                // A gap of zero makes the mode false.
                -depth
                    - self.surfaces[k].margin
                    - if self.mode(k) { 0.0 } else { f64::MIN_POSITIVE }
            }
            Watched::Comparison(k, j) => {
                let gap =
                    self.plan.events[k].gaps[j].value(t, [u, &self.constants], &mut self.workspace);
                self.conditions[k].sample(j, gap);
                gap
            }
        }
    }

    /// Takes in a root of that function. Returns whether the leg is to end there.
    pub fn cross(&mut self, watched: Watched, t: f64, u: &[f64]) -> bool {
        let at = &mut Point { t, u, constants: &self.constants, workspace: &mut self.workspace };
        let ends = match watched {
            Watched::Switch(_) => true,
            Watched::Comparison(k, j) => self.conditions[k].cross(&self.plan.events[k], j, at),
        };
        self.roots.extend(ends.then_some(watched));
        ends
    }

    /// For a run that has failed at this `slope`: the state beside it at which a `when` fires, if there is one.
    pub fn rescue(&mut self, t: f64, u: &[f64], slope: &[f64]) -> Option<Vec<f64>> {
        let plan = self.plan.clone();
        Watched::all(&plan).find_map(|watched| {
            let Watched::Comparison(k, j) = watched else { return None };
            let at =
                &mut Point { t, u, constants: &self.constants, workspace: &mut self.workspace };
            let mut state = self.conditions[k].reached(
                (&self.plan.events[k], j),
                at,
                slope,
                t - self.stopped_at,
            )?;
            let ends = self.cross(watched, t, &state);
            let bounded =
                state.iter_mut().zip(&self.plan.states).filter(|(_, state)| state.is_non_negative);
            bounded.for_each(|(value, _)| *value = value.max(0.0));
            ends.then_some(state)
        })
    }

    /// The events whose conditions have turned true since the last call.
    fn turned(&mut self, t: f64, u: &[f64]) -> Vec<usize> {
        let at = &mut Point { t, u, constants: &self.constants, workspace: &mut self.workspace };
        let conditions = self.conditions.iter_mut().zip(&self.plan.events).enumerate();
        conditions
            .filter_map(|(k, (condition, event))| condition.has_turned(event, at).then_some(k))
            .collect()
    }

    /// Whether a leg must [`pass`](Self::pass) its steps.
    pub fn follows_steps(&self) -> bool {
        self.plan.switches.iter().any(|switch| switch.is_on_state)
            || self.conditions.iter().any(Condition::is_resting)
    }

    /// Takes in the middle and the end of a step.
    ///
    /// # Errors
    ///
    /// It ends on the wrong side of a switch, having turned back sooner than the time resolves; or beyond a surface on which a `when` has left it.
    pub fn pass(&mut self, points: [(f64, &[f64]); 2]) -> Result<(), ProblemError> {
        for k in 0..self.surfaces.len() {
            if self.plan.switches[k].is_on_state {
                let depths = points.map(|(t, u)| self.depth(k, t, u));
                if self.roots.is_empty() && self.surfaces[k].is_past(depths[1]) {
                    return Err(chatter(self.plan.switches[k].line));
                }
                depths.into_iter().for_each(|depth| self.surfaces[k].pass(depth));
            }
        }
        let (t, u) = points[1];
        let at = &mut Point { t, u, constants: &self.constants, workspace: &mut self.workspace };
        self.conditions
            .iter_mut()
            .zip(&self.plan.events)
            .try_for_each(|(condition, event)| condition.pass(event, at))
    }

    /// Begins a stop at `(t, u)`, with what is due there and with the roots of the last leg.
    pub fn arrive(&mut self, t: f64, u: &[f64]) -> Result<(), Error> {
        self.journal.begin(u, &self.constants);
        self.turned(t, u);
        self.pending.extend(self.schedule.take_due(t));
        for root in std::mem::take(&mut self.roots) {
            match root {
                Watched::Switch(k) => self.flip(k, t, Cause::Root(root))?,
                Watched::Comparison(k, _) if self.pending.iter().any(|&(event, _)| event == k) => {}
                Watched::Comparison(k, _) => self.pending.push_back((k, Cause::Root(root))),
            }
        }
        // A root was found on the way here, and so comes before what is due here.
        self.pending
            .make_contiguous()
            .sort_by_key(|&(event, cause)| (matches!(cause, Cause::Due { .. }), event));
        Ok(())
    }

    /// Makes the next change that the stop calls for. Modes come before events, so that those see a consistent state.
    pub fn next_change(&mut self, t: f64, u: &mut [f64]) -> Result<Option<Change>, Error> {
        for k in 0..self.surfaces.len() {
            let is_on_state = self.plan.switches[k].is_on_state;
            let gap =
                self.gap(k, if is_on_state || self.is_starting { t } else { just_after(t) }, u);
            let is_forgiven =
                || is_on_state && self.journal.has_flipped(k) && self.surfaces[k].is_near(gap);
            if (gap > 0.0) != self.mode(k) && !is_forgiven() {
                let earlier = self.journal.latest.filter(|_| is_on_state || !self.is_due(k, t));
                self.flip(k, t, earlier.unwrap_or(Cause::Root(Watched::Switch(k))))?;
                if is_on_state {
                    // One at a time, which ends for complementary pairs such as ideal diodes (Murty, 1974).
                    break;
                }
            }
        }
        if self.journal.is_open() {
            return Ok(Some(Change::Modes));
        } else if let Some(cause) = self.journal.latest {
            let turned = self.turned(t, u);
            self.pending.extend(turned.into_iter().map(|k| (k, cause)));
        }
        let Some((k, cause)) = self.pending.pop_front() else { return Ok(None) };
        self.journal.note(Act::Event(k), cause);
        self.act(k, t, u).map(|()| Some(Change::State))
    }

    /// Whether a switch on the time would have changed without the other changes of this stop.
    fn is_due(&mut self, k: usize, t: f64) -> bool {
        let gap = self.plan.switches[k].gap.value(
            just_after(t),
            [&self.journal.state, &self.journal.constants],
            &mut self.workspace,
        );
        (gap > 0.0) != self.mode(k) && !self.journal.has_flipped(k)
    }

    /// Ends the stop. Returns whether it may have sent the solution across a surface on which an earlier one has left it.
    pub fn depart(&mut self, t: f64, u: &[f64]) -> bool {
        self.is_starting = false;
        // After the root of a `when`, the old events are what keeps a bounce from falling through.
        let is_bounce = matches!(self.journal.latest, Some(Cause::Root(Watched::Comparison(..))));
        let mut was_resting = self.conditions.iter().any(Condition::is_resting);
        for k in 0..self.surfaces.len() {
            let depth = self.depth(k, t, u);
            self.surfaces[k].restart(depth);
            was_resting |= !is_bounce
                && self.plan.switches[k].is_on_state
                && !self.journal.has_flipped(k)
                && self.surfaces[k].is_near(depth);
        }
        let at = &mut Point { t, u, constants: &self.constants, workspace: &mut self.workspace };
        self.conditions
            .iter_mut()
            .zip(&self.plan.events)
            .for_each(|(condition, event)| condition.depart(event, at));
        was_resting && !self.journal.rounds.is_empty()
    }

    fn flip(&mut self, k: usize, t: f64, cause: Cause) -> Result<(), Error> {
        self.constants[self.plan.parameters.len() + k] = f64::from(!self.mode(k));
        self.schedule.forget(&self.plan, Act::Flip(k));
        let switch = &self.plan.switches[k];
        if !switch.is_landmark {
            self.journal.note(Act::Flip(k), cause);
            (self.line, self.stopped_at) = (switch.line, t);
        }
        if !matches!(cause, Cause::Root(Watched::Switch(_))) {
            self.surfaces[k].excuse();
        }
        if switch.is_on_state && self.surfaces[k].change(t) {
            Err(Error::problem(t, chatter(self.line)))
        } else {
            Ok(())
        }
    }

    fn act(&mut self, k: usize, t: f64, u: &mut [f64]) -> Result<(), Error> {
        let event = &self.plan.events[k];
        (self.line, self.stopped_at) = (event.line, t);
        self.is_stopped |= event.stops;
        self.schedule.forget(&self.plan, Act::Event(k));
        for (i, value) in &event.assignments {
            let (state, value) =
                (&self.plan.states[*i], value.value(t, [u, &self.constants], &mut self.workspace));
            if !value.is_finite() || (state.is_non_negative && value < 0.0) {
                let why = if value.is_finite() { ", but it is `non_negative`" } else { "" };
                return Err(failure(
                    t,
                    format!(
                        "the event on line {} sets `{}` to {value:?}{why}",
                        event.line, state.name
                    ),
                ));
            }
            u[*i] = value;
        }
        Ok(())
    }

    /// The error of a stop whose changes do not end.
    pub fn endless(&self, t: f64) -> Error {
        failure(
            t,
            format!(
                "the switch or event on line {} chatters: changes follow one another with no time between them",
                self.line
            ),
        )
    }
}

fn chatter(line: usize) -> ProblemError {
    let cure = "smooth it, or give it hysteresis by a state and two `when`s, or if it should not slide, tighten the tolerance";
    ProblemError::fatal(format!(
        "the switch on line {line} chatters: each branch drives the solution back to the other; {cure}"
    ))
}

fn failure(t: f64, message: String) -> Error {
    Error::problem(t, ProblemError::fatal(message))
}
