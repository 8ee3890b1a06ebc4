//! The jump of the derivatives at a stop.
//!
//! A change comes at a time `τ` that moves with the parameters: `τ' = -(g_u S + g_p) / (g_t + g_u u')` at a root of `g`. The derivative
//! of the state at that moving time is `S + u' τ'`. It goes through the assignments by the chain rule, and onto the constraints.
//! Taking off the new slope times `τ'` then gives the new `S`.

mod lag;
mod slope;

use super::derived::{Evaluator, Gradient, Variable};
use super::grazing::Surface;
use crate::sensitivity::course::Coefficients;
use crate::sensitivity::jump::{Jump, Map, Source, Terms};
use crate::sensitivity::{AnyTolerance, allowed};
use crate::simulation::{Act, Cause, Journal, Round};
use simi_core::{ProblemError, Trajectory};

/// Two times whose derivatives agree to this share move together.
const TOGETHER: f64 = 1e-9;

/// How the time of a change depends on the parameters.
#[derive(Clone)]
enum Timing {
    /// `τ'`, which has no terms if the time is fixed.
    Moves(Terms),
    /// The solution stays within its tolerance of the surface for about so long.
    Grazes(f64),
}

impl Timing {
    fn is_like(&self, other: &Self) -> bool {
        let (Self::Moves(own), Self::Moves(other)) = (self, other) else { return false };
        own.len() == other.len()
            && own
                .iter()
                .zip(other)
                .all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() <= TOGETHER * a.1.abs())
    }
}

/// How a run has come to a stop.
#[derive(Clone, Copy)]
pub(super) enum Arrival<'a> {
    /// From these declared values.
    Start(&'a [f64]),
    Along(&'a Trajectory<Vec<f64>>),
}

/// Goes through the changes of a stop again.
pub(super) struct Replay<'a> {
    evaluator: &'a mut Evaluator,
    coefficients: &'a mut Coefficients,
    tolerance: &'a AnyTolerance,
    arrival: Arrival<'a>,
    t: f64,
    state: Vec<f64>,
    jump: Jump,
    /// The assignments so far.
    assigned: Vec<lag::Assignment>,
}

impl<'a> Replay<'a> {
    /// The jump of the stop at `t` that has this `journal`.
    pub fn jump(
        (evaluator, coefficients): (&'a mut Evaluator, &'a mut Coefficients),
        tolerance: &'a AnyTolerance,
        arrival: Arrival<'a>,
        (t, journal): (f64, &Journal),
    ) -> Result<Jump, ProblemError> {
        let (state, jump, assigned) = (journal.state.clone(), Jump::default(), Vec::new());
        let mut this =
            Self { evaluator, coefficients, tolerance, arrival, t, state, jump, assigned };
        if let Arrival::Start(initial) = arrival {
            let derived = this.evaluator.derived.clone();
            let rows = derived.initial.iter().map(|gradient| this.terms(gradient, None));
            let map = Map::of(rows.enumerate());
            this.jump.maps.push(map);
            this.project(None, initial)?;
        }
        let mut timings = Vec::<(Cause, Timing)>::new();
        for &(_, cause) in journal.rounds.iter().flat_map(|round| &round.acts) {
            if timings.iter().all(|known| known.0 != cause) {
                timings.push((cause, this.timing(cause)?));
            }
        }
        this.add_times(&timings);
        this.rounds(&journal.rounds, &timings)?;
        this.delay_lags()?;
        Ok(this.jump)
    }

    /// Gives each of these times a row after those of the states. They all come from the derivatives as they are now.
    fn add_times(&mut self, timings: &[(Cause, Timing)]) {
        let rows =
            (self.state.len()..).zip(timings).filter_map(|(row, (_, timing))| match timing {
                Timing::Moves(terms) => Some((row, terms.clone())),
                Timing::Grazes(_) => None,
            });
        self.jump.maps.push(Map::of(rows));
        self.jump.times = self.jump.times.max(timings.len());
    }

    /// Adds these `rounds`, whose causes have the `timings` that were last added.
    fn rounds(
        &mut self,
        rounds: &[Round],
        timings: &[(Cause, Timing)],
    ) -> Result<(), ProblemError> {
        let place = |cause| {
            let own = timings
                .iter()
                .position(|known| known.0 == cause)
                .expect("every cause has a timing");
            timings.iter().position(|known| known.1.is_like(&timings[own].1)).unwrap_or(own)
        };
        for round in rounds {
            let mut groups = round.acts.chunk_by(|a, b| place(a.1) == place(b.1)).peekable();
            while let Some(acts) = groups.next() {
                let (k, restart) =
                    (place(acts[0].1), groups.peek().is_none().then_some(&round.state[..]));
                self.change(acts, (self.state.len() + k, &timings[k].1), restart)?;
            }
        }
        Ok(())
    }

    fn timing(&mut self, cause: Cause) -> Result<Timing, ProblemError> {
        let (plan, derived) = (self.evaluator.plan.clone(), self.evaluator.derived.clone());
        let (surface, trajectory) = match (cause, self.arrival) {
            (Cause::Due { event, times, periods }, _) => {
                let [mut first, period] = derived.events[event].times[times]
                    .each_ref()
                    .map(|gradient| self.terms(gradient, None));
                first.extend(
                    period
                        .into_iter()
                        .filter(|_| periods > 0.0)
                        .map(|(source, weight)| (source, periods * weight)),
                );
                return Ok(Timing::Moves(first));
            }
            // No root has been found yet: the mode changes because the run starts.
            (Cause::Root(_), Arrival::Start(_)) => return Ok(Timing::Moves(Terms::new())),
            (Cause::Root(watched), Arrival::Along(trajectory)) => {
                (Surface::of(&plan, &derived, watched), trajectory)
            }
        };
        let terms = self.terms(surface.gradient, None);
        if terms.is_empty() {
            return Ok(Timing::Moves(terms));
        }
        let slope = self.slope_on_arrival()?;
        let rate = surface.rate(self.evaluator, self.t, [&self.state, &slope]);
        Ok(
            match surface.grazing_time(
                self.evaluator,
                trajectory,
                self.tolerance,
                (self.t, &self.state, rate),
            ) {
                Some(duration) => Timing::Grazes(duration),
                None => Timing::Moves(
                    terms.into_iter().map(|(source, weight)| (source, -weight / rate)).collect(),
                ),
            },
        )
    }

    /// Adds `acts` that share a time, which has this `row`. The run has restarted after them from the state `restart`, if from any.
    fn change(
        &mut self,
        acts: &[(Act, Cause)],
        (row, timing): (usize, &Timing),
        restart: Option<&[f64]>,
    ) -> Result<(), ProblemError> {
        let moving = matches!(timing, Timing::Moves(terms) if !terms.is_empty()).then_some(row);
        let before = if moving.is_some() || matches!(timing, Timing::Grazes(_)) {
            self.slope_on_arrival()?
        } else {
            Vec::new()
        };
        self.shift(moving, &before, 1.0);
        acts.iter().for_each(|&(act, _)| self.act(act, moving));
        let guess = self.state.clone();
        match restart {
            Some(state) => state.clone_into(&mut self.state),
            None => self.meet_constraints()?,
        }
        self.project(moving, &guess)?;
        let after = if before.is_empty() { Vec::new() } else { self.slope()? };
        self.shift(moving, &after, -1.0);

        let line = match acts[0].0 {
            Act::Flip(k) => self.evaluator.plan.switches[k].line,
            Act::Event(k) => self.evaluator.plan.events[k].line,
        };

        // It does not matter when a switch comes if its branches meet.
        let is_harmless = |duration: f64| {
            matches!(acts[0].0, Act::Flip(_))
                && (0..after.len()).all(|i| {
                    after[i] == before[i]
                        || (after[i] - before[i]).abs() * duration
                            <= allowed(self.tolerance, i, self.state[i])
                })
        };
        match *timing {
            Timing::Grazes(duration) if !is_harmless(duration) => {
                Err(super::grazing::failure(line))
            }
            _ if after.iter().all(|slope| slope.is_finite()) => Ok(()),
            _ => Err(ProblemError::fatal(format!(
                "the slope after the change on line {line} is not finite"
            ))),
        }
    }

    fn act(&mut self, act: Act, moving: Option<usize>) {
        let (plan, derived) = (self.evaluator.plan.clone(), self.evaluator.derived.clone());
        let k = match act {
            Act::Flip(k) => return self.evaluator.flip(k),
            Act::Event(k) => k,
        };
        for ((i, value), gradient) in
            plan.events[k].assignments.iter().zip(&derived.events[k].assignments)
        {
            let terms = self.terms(gradient, moving);
            self.jump.maps.push(Map::of([(*i, terms)]));
            self.assigned.push(lag::Assignment {
                state: *i,
                time: moving,
                is_of_time: gradient.reads(Variable::Time),
            });
            self.state[*i] = value.value(
                self.t,
                [&self.state, &self.evaluator.constants],
                &mut self.evaluator.workspace,
            );
        }
    }

    /// Adds the `slope` times the derivative of a time, with this `sign`.
    fn shift(&mut self, moving: Option<usize>, slope: &[f64], sign: f64) {
        let Some(time) = moving else { return };
        let row = |(i, slope): (usize, &f64)| {
            (i, vec![(Source::Row(i), 1.0), (Source::Row(time), sign * slope)])
        };
        self.jump
            .maps
            .push(Map::of(slope.iter().enumerate().filter(|(_, slope)| **slope != 0.0).map(row)));
    }

    /// Those of a formula's derivative, at a time that is fixed or has the row `moving`.
    fn terms(&mut self, gradient: &Gradient, moving: Option<usize>) -> Terms {
        let term = |(variable, value): (Variable, f64)| match variable {
            _ if value == 0.0 => None,
            Variable::State(i) => Some((Source::Row(i), value)),
            Variable::Time => Some((Source::Row(moving?), value)),
            Variable::Parameter(k) => {
                Some((Source::Parameter(k), value * self.coefficients.scales[k]))
            }
        };
        gradient.at(self.evaluator, self.t, &self.state).filter_map(term).collect()
    }
}
