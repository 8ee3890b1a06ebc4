//! The jump of the derivatives at a stop.
//!
//! A change comes at a time `τ` that moves with the parameters: `τ' = -(g_u S + g_p) / (g_t + g_u u')` at a root of `g`. The derivative
//! of the state at that moving time is `S + u' τ'`. It goes through the assignments by the chain rule, and onto the constraints.
//! Taking off the new slope times `τ'` then gives the new `S`.

mod slope;
mod ties;

use super::derived::{Derived, Evaluator, Gradient, Variable};
use super::grazing::Surface;
use crate::plan::Plan;
use crate::sensitivity::course::Coefficients;
use crate::sensitivity::jump::{Jump, Map, Source, Terms};
use crate::sensitivity::{AnyTolerance, allowed};
use crate::simulation::{Act, Cause, Journal, Round, Watched};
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

/// The times of some causes, which have rows of their own after those of the states.
struct Times {
    first_row: usize,
    timings: Vec<(Cause, Timing)>,
}

impl Times {
    fn has(&self, cause: Cause) -> bool {
        self.timings.iter().any(|known| known.0 == cause)
    }

    /// The row and the timing of a `cause`. Those that move together share them.
    fn of(&self, cause: Cause) -> (usize, &Timing) {
        let own = self
            .timings
            .iter()
            .position(|known| known.0 == cause)
            .expect("every cause has a timing");
        let place = self
            .timings
            .iter()
            .position(|known| known.1.is_like(&self.timings[own].1))
            .unwrap_or(own);
        (self.first_row + place, &self.timings[place].1)
    }

    /// Whether the events of `at`, and the start if this is that, are at times that move apart.
    fn are_due_apart(&self, is_start: bool) -> bool {
        let start = Timing::Moves(Terms::new());
        let due = self
            .timings
            .iter()
            .filter(|known| matches!(known.0, Cause::Due { .. }))
            .map(|known| &known.1);
        let mut times = due.chain(is_start.then_some(&start));
        times.next().is_some_and(|first| times.any(|time| !time.is_like(first)))
    }

    /// That of its last act.
    fn row_of(&self, round: &Round) -> usize {
        self.of(round.acts.last().expect("a round has an act").1).0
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
    plan: &'a Plan,
    derived: &'a Derived,
    evaluator: &'a mut Evaluator,
    coefficients: &'a mut Coefficients,
    tolerance: &'a AnyTolerance,
    arrival: Arrival<'a>,
    t: f64,
    state: Vec<f64>,
    jump: Jump,
}

impl<'a> Replay<'a> {
    /// The jump of the stop at `t` that has this `journal`. If there is an output at it, writes its `view`.
    pub fn jump(
        (evaluator, coefficients): (&mut Evaluator, &mut Coefficients),
        tolerance: &AnyTolerance,
        arrival: Arrival<'_>,
        (t, journal): (f64, &Journal),
        view: Option<&mut Jump>,
    ) -> Result<Jump, ProblemError> {
        let (plan, derived) = (&*evaluator.plan.clone(), &*evaluator.derived.clone());
        let (state, jump) = (journal.state.clone(), Jump::default());
        let mut this =
            Replay { plan, derived, evaluator, coefficients, tolerance, arrival, t, state, jump };
        if let Arrival::Start(initial) = arrival {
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
        let times = this.add_times(timings);
        this.rounds_with_ties(&journal.rounds, &times, view).map(|()| this.jump)
    }

    /// Gives each of these times a row. They all come from the derivatives as they are now.
    fn add_times(&mut self, timings: Vec<(Cause, Timing)>) -> Times {
        let first_row = self.state.len() + self.jump.times;
        let rows = (first_row..).zip(&timings).filter_map(|(row, (_, timing))| match timing {
            Timing::Moves(terms) => Some((row, terms.clone())),
            Timing::Grazes(_) => None,
        });
        self.jump.maps.extend((!timings.is_empty()).then(|| Map::of(rows)));
        self.jump.times += timings.len();
        Times { first_row, timings }
    }

    fn round(&mut self, round: &Round, times: &Times) -> Result<(), ProblemError> {
        let mut groups = round.acts.chunk_by(|a, b| times.of(a.1).0 == times.of(b.1).0).peekable();
        while let Some(acts) = groups.next() {
            let restart = groups.peek().is_none().then_some(&round.state[..]);
            self.change(acts, times.of(acts[0].1), restart)?;
        }
        Ok(())
    }

    fn surface(&self, watched: Watched) -> Surface<'a> {
        Surface::of(self.plan, self.derived, watched)
    }

    /// The derivative of the time at which a gap with this `rate` is zero.
    fn time_of_root(&mut self, watched: Watched, rate: f64) -> Terms {
        let terms = self.terms(self.surface(watched).gradient, None).into_iter();
        terms.map(|(source, weight)| (source, -weight / rate)).collect()
    }

    fn timing(&mut self, cause: Cause) -> Result<Timing, ProblemError> {
        let (watched, trajectory) = match (cause, self.arrival) {
            (Cause::Due { event, times, periods }, _) => {
                let [mut first, period] = self.derived.events[event].times[times]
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
            (Cause::Root(watched), Arrival::Along(trajectory)) => (watched, trajectory),
        };
        let surface = self.surface(watched);
        if self.terms(surface.gradient, None).is_empty() {
            return Ok(Timing::Moves(Terms::new()));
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
                None => Timing::Moves(self.time_of_root(watched, rate)),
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
            Act::Flip(k) => self.plan.switches[k].line,
            Act::Event(k) => self.plan.events[k].line,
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
        let k = match act {
            Act::Flip(k) => return self.evaluator.flip(k),
            Act::Event(k) => k,
        };
        for ((i, value), gradient) in
            self.plan.events[k].assignments.iter().zip(&self.derived.events[k].assignments)
        {
            let terms = self.terms(gradient, moving);
            self.jump.maps.push(Map::of([(*i, terms)]));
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
            Variable::State(i) => self.derived.is_sensitive[i].then_some((Source::Row(i), value)),
            Variable::Time => Some((Source::Row(moving?), value)),
            Variable::Parameter(k) => {
                Some((Source::Parameter(k), value * self.coefficients.scales[k]))
            }
        };
        gradient.at(self.evaluator, self.t, &self.state).filter_map(term).collect()
    }
}
