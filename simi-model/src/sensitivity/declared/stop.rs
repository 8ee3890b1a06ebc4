//! The jump of the derivatives at a stop.
//!
//! A change comes at a time `τ` that moves with the parameters: `τ' = -(g_u S + g_p) / (g_t + g_u u')` at a root of `g`. The derivative
//! of the state at that moving time is `S + u' τ'`. It goes through the assignments by the chain rule, and onto the constraints.
//! Taking off the new slope times `τ'` then gives the new `S`.

use super::derived::{Evaluator, Gradient, Variable};
use super::grazing::Surface;
use crate::sensitivity::constraints::Constraints;
use crate::sensitivity::course::{Coefficients, Equations};
use crate::sensitivity::jump::{Jump, Map, Source, Terms};
use crate::sensitivity::linear::no_derivative;
use crate::sensitivity::{AnyTolerance, allowed};
use crate::simulation::{Act, Cause, Journal, Round, Watched, just_after};
use simi_core::{Error, ProblemError, Trajectory};

/// Two times whose derivatives agree to this share move together.
const TOGETHER: f64 = 1e-9;
/// The most steps of Newton's method for the algebraic states between two changes of one round. On a diode's exponential it gains
/// only a factor of e in each.
const NEWTON_STEPS: usize = 100;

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

/// Goes through the changes of a stop again.
pub(super) struct Replay<'a> {
    pub evaluator: &'a mut Evaluator,
    pub coefficients: &'a mut Coefficients,
    pub tolerance: &'a AnyTolerance,
    pub t: f64,
    pub state: Vec<f64>,
    pub jump: Jump,
}

impl Replay<'_> {
    /// The derivatives of the `initial` values, as they were declared, and the changes in the `journal` of the start.
    pub fn start(&mut self, initial: &[f64], journal: &Journal) -> Result<(), Error> {
        let (derived, mut journal) = (self.evaluator.derived.clone(), journal.clone());
        self.forestall(&mut journal).map_err(|cause| no_derivative(self.t, cause))?;
        let rows = Vec::from_iter(
            derived.initial.iter().map(|gradient| self.terms(gradient, None)).enumerate(),
        );
        self.jump.maps.push(Map::of(rows));
        self.project(None, initial).map_err(|cause| no_derivative(self.t, cause))?;
        self.stop(&journal, &Trajectory::new())
    }

    /// Takes the flip of `t > lag` out of the `journal` of the start, as if it were `t >= lag`, unless other changes follow from it.
    /// At a longer lag it would come after the events of the start, and [`stop`](Self::stop) puts it there.
    fn forestall(&mut self, journal: &mut Journal) -> Result<(), ProblemError> {
        let causes =
            Vec::from_iter(journal.rounds.iter().flat_map(|round| &round.acts).map(|act| act.1));
        let Some(first) = journal.rounds.first_mut() else { return Ok(()) };
        let count = first.acts.len();
        first.acts.retain(|&(act, cause)| match act {
            Act::Flip(k)
                if causes.iter().filter(|&&other| other == cause).count() == 1
                    && self.is_at_root(k) =>
            {
                self.evaluator.flip(k);
                false
            }
            _ => true,
        });
        if first.acts.len() < count { self.meet_constraints() } else { Ok(()) }
    }

    /// Adds the changes in the `journal`. The run has come to them along `trajectory`, which is empty at its start.
    pub fn stop(
        &mut self,
        journal: &Journal,
        trajectory: &Trajectory<Vec<f64>>,
    ) -> Result<(), Error> {
        let flip = |k| (Act::Flip(k), Cause::Root(Watched::Switch(k)));
        let switches = 0..self.evaluator.plan.switches.len();
        let mut lags = Vec::from_iter(
            switches.filter(|&k| trajectory.times().is_empty() || !self.is_at_root(k)),
        );
        let (row, last) = self.rounds(&journal.rounds, trajectory)?;

        // A switch at a lag of zero after the start or an event has changed with that, but would not have at any longer lag.
        // So it is changed back at that time, and again at its own.
        lags.retain(|&k| {
            self.is_at_root(k) && !journal.rounds.iter().any(|round| round.acts.contains(&flip(k)))
        });
        if !lags.is_empty() {
            let again =
                Round { acts: lags.into_iter().map(flip).collect(), state: self.state.clone() };
            self.take_back(&again.acts, (row, &last))
                .map_err(|cause| no_derivative(self.t, cause))?;
            self.rounds(&[again], &Trajectory::new())?;
        }
        Ok(())
    }

    /// Undoes these flips at a `time`. It fails if that pushes the solution off a surface on which it rests, as a pulse of length
    /// zero does to a diode without current: the derivatives would go on in the wrong branch.
    fn take_back(
        &mut self,
        flips: &[(Act, Cause)],
        time: (usize, &Timing),
    ) -> Result<(), ProblemError> {
        let resting = self.resting()?;
        self.change(flips, time, None)?;
        let still = self.resting()?;
        let moved = resting.into_iter().find(|watched| !still.contains(watched));
        moved.map_or(Ok(()), |watched| {
            Err(super::grazing::failure(watched.line(&self.evaluator.plan)))
        })
    }

    /// The surfaces whose gap is zero, or the least amount short of it for a strict `when`, and whose rate is zero.
    fn resting(&mut self) -> Result<Vec<Watched>, ProblemError> {
        let (plan, derived, slope) =
            (self.evaluator.plan.clone(), self.evaluator.derived.clone(), self.slope()?);
        let rests = |&watched: &Watched| {
            let surface = Surface::of(&plan, &derived, watched);
            surface.gap(self.evaluator, self.t, &self.state).abs() <= f64::MIN_POSITIVE
                && surface.rate(self.evaluator, self.t, [&self.state, &slope]) == 0.0
        };
        Ok(Watched::all(&plan).into_iter().filter(rests).collect())
    }

    /// Whether this is a switch on the time whose root is now, and may move.
    fn is_at_root(&mut self, k: usize) -> bool {
        let Evaluator { plan, derived, constants, workspace, .. } = &mut *self.evaluator;
        let (switch, derived, later) = (&plan.switches[k], derived.clone(), just_after(self.t));
        let mut mode = |t| switch.gap.value(t, [&self.state, constants], workspace) > 0.0;
        !(switch.is_on_state || switch.is_landmark)
            && mode(self.t - (later - self.t)) != mode(later)
            && !self.terms(&derived.switches[k], None).is_empty()
    }

    /// Adds these `rounds`, and returns the time of the last with its row.
    fn rounds(
        &mut self,
        rounds: &[Round],
        trajectory: &Trajectory<Vec<f64>>,
    ) -> Result<(usize, Timing), Error> {
        // Each time gets its row at once, from the derivatives that the run arrives with.
        let (first, mut timings) = (self.jump.maps.len(), Vec::<(Cause, Timing)>::new());
        for &(_, cause) in rounds.iter().flat_map(|round| &round.acts) {
            if timings.iter().all(|known| known.0 != cause) {
                timings.push((
                    cause,
                    self.timing(cause, trajectory).map_err(|error| no_derivative(self.t, error))?,
                ));
            }
        }
        let place = |cause| {
            let own = timings
                .iter()
                .position(|known| known.0 == cause)
                .expect("every cause has a timing");
            timings.iter().position(|known| known.1.is_like(&timings[own].1)).unwrap_or(own)
        };
        let mut last = (self.state.len(), Timing::Moves(Terms::new()));
        for round in rounds {
            let mut groups = round.acts.chunk_by(|a, b| place(a.1) == place(b.1)).peekable();
            while let Some(acts) = groups.next() {
                let (k, restart) =
                    (place(acts[0].1), groups.peek().is_none().then_some(&round.state[..]));
                last = (self.state.len() + k, timings[k].1.clone());
                self.change(acts, (last.0, &last.1), restart)
                    .map_err(|cause| no_derivative(self.t, cause))?;
            }
        }
        self.jump.times = self.jump.times.max(timings.len());
        let rows =
            timings.into_iter().zip(self.state.len()..).filter_map(
                |((_, timing), row)| match timing {
                    Timing::Moves(terms) => Some((row, terms)),
                    Timing::Grazes(_) => None,
                },
            );
        self.jump.maps.insert(first, Map::of(rows));
        Ok(last)
    }

    fn timing(
        &mut self,
        cause: Cause,
        trajectory: &Trajectory<Vec<f64>>,
    ) -> Result<Timing, ProblemError> {
        let (plan, derived) = (self.evaluator.plan.clone(), self.evaluator.derived.clone());
        let surface = match cause {
            Cause::Due { event, times, periods } => {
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
            Cause::Root(watched) => Surface::of(&plan, &derived, watched),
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

    /// The constraints, with `F` and `∂R/∂t`. Where they depend on the slope, a first pass finds that.
    fn linearise(&mut self) -> Result<(Constraints, Vec<f64>), ProblemError> {
        let (n, mut slope) = (self.state.len(), vec![0.0; self.state.len()]);
        let mut is_last = !self.evaluator.reads_slope();
        loop {
            self.coefficients.evaluate(self.evaluator, self.t, [&self.state, &slope])?;
            let (constraints, rates) = (
                Constraints::at(self.coefficients),
                self.evaluator.rates(self.t, [&self.state, &slope]),
            );
            if std::mem::replace(&mut is_last, true) {
                return Ok((constraints, rates));
            }
            slope = constraints.solve(&rates[..n], &rates[n..])?;
        }
    }

    fn slope(&mut self) -> Result<Vec<f64>, ProblemError> {
        let n = self.state.len();
        if !self.evaluator.has_mass() {
            return Ok(self.evaluator.rates(self.t, [&self.state; 2])[..n].to_vec());
        }
        self.linearise()
            .and_then(|(constraints, rates)| constraints.solve(&rates[..n], &rates[n..]))
    }

    /// The run arrives a little past a switch, where its branch may have no value.
    fn slope_on_arrival(&mut self) -> Result<Vec<f64>, ProblemError> {
        match self.slope() {
            Ok(slope) if slope.iter().all(|slope| slope.is_finite()) => Ok(slope),
            _ => {
                let mut own = self.evaluator.following(self.t, &self.state);
                std::mem::swap(self.evaluator, &mut own);
                let slope = self.slope();
                *self.evaluator = own;
                slope
            }
        }
    }

    /// The state has been made consistent from a `guess`, with `M (u - guess) = 0`.
    fn project(&mut self, moving: Option<usize>, guess: &[f64]) -> Result<(), ProblemError> {
        if !self.evaluator.has_mass() {
            return Ok(());
        }
        let (n, (constraints, rates)) = (self.state.len(), self.linearise()?);
        let mut map = constraints.projection(moving.map(|row| (row, &rates[n..])));
        // `M` may move too. The residual is linear in the slope, so its derivatives at two slopes give those of `M (u - guess)`.
        let change = Vec::from_iter(self.state.iter().zip(guess).map(|(u, guess)| u - guess));
        if self.evaluator.reads_slope() && map.matrix.is_some() {
            let mut of_slope = |slope: &[f64]| {
                self.coefficients.evaluate(self.evaluator, self.t, [&self.state, slope])?;
                let by_time = self
                    .evaluator
                    .rates(self.t, [&self.state, slope])
                    .into_iter()
                    .skip(n)
                    .enumerate();
                let by_time =
                    by_time.filter_map(|(i, value)| Some((i, Source::Row(moving?), value)));
                let by_parameters = self
                    .coefficients
                    .forcing()
                    .iter()
                    .map(|(i, k, value)| (i, Source::Parameter(k), value));
                Ok::<_, ProblemError>(Vec::from_iter(by_parameters.chain(by_time)))
            };
            for ((i, source, with), (.., without)) in
                of_slope(&change)?.into_iter().zip(of_slope(&vec![0.0; n])?)
            {
                map.rows[i]
                    .1
                    .extend(constraints.is_differential(i).then_some((source, with - without)));
            }
        }
        self.jump.maps.push(map);
        Ok(())
    }

    fn meet_constraints(&mut self) -> Result<(), ProblemError> {
        if !self.evaluator.has_mass() {
            return Ok(());
        }
        let n = self.state.len();
        for _ in 0..NEWTON_STEPS {
            let (constraints, rates) = self.linearise()?;
            let update = constraints.solve(&vec![0.0; n], &rates[..n])?;
            self.state.iter_mut().zip(&update).for_each(|(u, update)| *u += update);
            if (0..n).all(|i| update[i].abs() <= allowed(self.tolerance, i, self.state[i])) {
                return Ok(());
            }
        }
        Err(ProblemError::fatal(
            "Newton's method does not meet the constraints between two changes",
        ))
    }
}
