//! Roots that coincide with a stop, but move apart from it with the parameters.
//!
//! The solution has a kink there. On one side of it a switch spends a short time in its other mode, which the run does not see:
//!
//! - after the stop, if that has left it at its root, as `s = t` does to `t - s >= lag` at a lag of zero;
//! - before the stop, if that has taken it from its root, as `s = t` does to `t - s < duty` at full duty.
//!
//! That side is the one within the parameter's range. Its derivatives have a *pulse* in the other mode, whose length is zero but has
//! a derivative. They are refused where more would happen on that side than this one switch, and where the stop has a second such
//! tie: no one order of three times is right for every parameter.

use super::{Arrival, Replay, TOGETHER, Times, Timing};
use crate::sensitivity::jump::{Jump, Source, Terms};
use crate::simulation::{Act, Cause, Round, Watched};
use simi_core::ProblemError;
use std::cmp::Ordering;

/// A root is at a stop if it is within this share of the time: well above the rounding that a state gathers as a clock.
const COINCIDENT: f64 = 1e-12;

/// Where the solution stands to a surface.
struct Reading {
    watched: Watched,
    gap: f64,
    rate: f64,
}

/// A root that is at the stop.
#[derive(Clone, Copy)]
struct Root {
    watched: Watched,
    /// That of its gap.
    rate: f64,
    /// Whether the mode, or the truth of the comparison, is that after it.
    is_past: bool,
    origin: Origin,
}

/// What has put the solution at a root.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// The leg before the stop.
    Motion,
    Start,
    /// A change, with the row of its time.
    Change(usize),
}

impl Origin {
    fn time(self) -> Terms {
        let Self::Change(row) = self else { return Terms::new() };
        vec![(Source::Row(row), 1.0)]
    }
}

/// A root on arrival that a round takes away, with the derivatives of the two times.
struct Taken {
    root: Root,
    own: Terms,
    end: Terms,
}

impl Replay<'_> {
    /// Adds the `rounds` of the stop, which have these `times`, and the pulses on either side of them. The `view` of an output
    /// gets the part of a pulse that comes before it.
    pub(super) fn rounds_with_ties(
        &mut self,
        rounds: &[Round],
        times: &Times,
        view: Option<&mut Jump>,
    ) -> Result<(), ProblemError> {
        let is_start = matches!(self.arrival, Arrival::Start(_));
        let mut roots = self.roots(if is_start { Origin::Start } else { Origin::Motion })?;
        let taken = self.taken(&roots, rounds, times);
        let ahead = || taken.iter().filter(|taken| !taken.root.is_past);
        if let Some(view) = view {
            // If the stop moves too, the output is a third time.
            if let Some(tie) = taken.iter().find(|taken| self.differ(&taken.end, &Terms::new())) {
                return Err(self.refusal(tie.root.watched));
            }
            std::mem::swap(&mut self.jump, view);
            self.pulse_before(ahead().map(|taken| (taken, Terms::new())))?;
            std::mem::swap(&mut self.jump, view);
        }
        let unmet = ahead().filter(|taken| !times.has(Cause::Root(taken.root.watched)));
        self.pulse_before(unmet.map(|taken| (taken, taken.end.clone())))?;

        let mut lags = self.lags(&roots)?;
        for round in rounds {
            let origin = Origin::Change(times.row_of(round));
            if let Some(watched) = self.out_of_order(&roots, origin) {
                return Err(self.refusal(watched));
            }
            self.round(round, times)?;
            let before = std::mem::replace(&mut roots, self.roots(origin)?);
            for root in &mut roots {
                let known = before.iter().find(|known| known.watched == root.watched);
                root.origin = known.map_or(origin, |known| known.origin);
            }
            lags = self.lags(&roots)?;
        }
        let taken = taken.last().map(|taken| taken.root.watched);
        match self.second_tie(taken, &lags, times.are_due_apart(is_start)) {
            Some(watched) => Err(self.refusal(watched)),
            None => self.pulse_after(&Vec::from_iter(lags.iter().map(|lag| lag.0))),
        }
    }

    /// A stop may have one tie: a root `taken` away, `lags` that move together, or events that are due at times that move apart.
    /// If it has two, a surface of one of them.
    fn second_tie(
        &self,
        taken: Option<Watched>,
        lags: &[(Root, Terms)],
        are_due_apart: bool,
    ) -> Option<Watched> {
        match lags {
            [] => taken.filter(|_| are_due_apart),
            [(root, _), ..] if are_due_apart || taken.is_some() => Some(root.watched),
            [(_, first), others @ ..] => {
                others.iter().find(|(_, time)| self.differ(time, first)).map(|lag| lag.0.watched)
            }
        }
    }

    /// One of the `roots` that the stop has made, and that the run would meet before the `next` change if their times moved apart.
    fn out_of_order(&self, roots: &[Root], next: Origin) -> Option<Watched> {
        let mut ahead = roots.iter().filter(|root| !root.is_past && root.origin != Origin::Motion);
        ahead.find(|root| self.differ(&root.origin.time(), &next.time())).map(|root| root.watched)
    }

    /// Those of every surface, at the present state.
    fn readings(&mut self) -> Result<Vec<Reading>, ProblemError> {
        let (plan, still) = (self.plan, vec![0.0; self.state.len()]);
        let needs_slope = Watched::all(plan).any(|watched| watched.is_on_state(plan));
        let slope = if needs_slope { self.slope_on_arrival()? } else { Vec::new() };
        let read = |watched: Watched| {
            let surface = self.surface(watched);
            let slope = if watched.is_on_state(plan) { &slope } else { &still };
            let gap = surface.gap(self.evaluator, self.t, &self.state);
            let rate = surface.rate(self.evaluator, self.t, [&self.state, slope]);
            Reading { watched, gap, rate }
        };
        Ok(Watched::all(plan).map(read).collect())
    }

    /// Those at the present state, which are given this `origin`.
    fn roots(&mut self, origin: Origin) -> Result<Vec<Root>, ProblemError> {
        Ok(self.readings()?.iter().filter_map(|reading| self.root(reading, origin)).collect())
    }

    fn root(&self, &Reading { watched, gap, rate }: &Reading, origin: Origin) -> Option<Root> {
        let is_past = match watched {
            Watched::Switch(k) if self.plan.switches[k].is_landmark => return None,
            Watched::Switch(k) => self.evaluator.mode(k) == (rate > 0.0),
            // An event does not fire as its condition turns false.
            Watched::Comparison(..) if rate < 0.0 => return None,
            Watched::Comparison(..) => gap >= 0.0,
        };
        let is_root = rate.is_normal() && self.is_coincident(gap, rate);
        is_root.then_some(Root { watched, rate, is_past, origin })
    }

    /// The sign of the gap, unless the solution is leaving the surface.
    fn side(&self, &Reading { gap, rate, .. }: &Reading) -> Option<Ordering> {
        if self.is_coincident(gap, rate) {
            (rate == 0.0).then_some(Ordering::Equal)
        } else {
            gap.partial_cmp(&0.0)
        }
    }

    /// The gap of a strict `when` is the least number short of zero where its sides are equal.
    fn is_coincident(&self, gap: f64, rate: f64) -> bool {
        gap.abs() <= COINCIDENT * (rate * self.t).abs() + f64::MIN_POSITIVE
    }

    /// Those of the `roots` on arrival that these `rounds` take away, at a time that moves apart from theirs.
    fn taken(&mut self, roots: &[Root], rounds: &[Round], times: &Times) -> Vec<Taken> {
        let take = |&root: &Root| {
            let round = rounds.iter().find(|round| {
                let gap = self.surface(root.watched).gap(self.evaluator, self.t, &round.state);
                !self.is_coincident(gap, root.rate)
            })?;
            let own = self.time_of_root(root.watched, root.rate);
            let end = Origin::Change(times.row_of(round)).time();
            self.differ(&own, &end).then_some(Taken { root, own, end })
        };
        roots.iter().filter(|root| root.origin == Origin::Motion).filter_map(take).collect()
    }

    /// Adds the pulse of these roots, each up to the time beside it.
    fn pulse_before<'t>(
        &mut self,
        pulses: impl Iterator<Item = (&'t Taken, Terms)>,
    ) -> Result<(), ProblemError> {
        let (switches, lengths): (Vec<_>, _) = pulses
            .map(|(taken, end)| (taken.root.watched, difference(end, taken.own.clone())))
            .unzip();
        if switches.is_empty() {
            return Ok(());
        }
        let lengths = self.add_lengths(&switches, lengths);
        let (back, _) = self.begin_pulse(&switches, &switches)?;
        self.round(&back, &lengths)
    }

    /// Those of the `roots` that the stop has made, and that a larger parameter would put after it, each with its time.
    ///
    /// # Errors
    ///
    /// A `when` is past one, and would then fire at another time, or once more.
    fn lags(&mut self, roots: &[Root]) -> Result<Vec<(Root, Terms)>, ProblemError> {
        let mut lags = Vec::new();
        for &root in roots.iter().filter(|root| root.origin != Origin::Motion) {
            let time = self.time_of_root(root.watched, root.rate);
            let [may_follow, _] = self.may_be_later([&time, &root.origin.time()]);
            if !may_follow {
                continue;
            } else if root.is_past && matches!(root.watched, Watched::Comparison(..)) {
                return Err(self.refusal(root.watched));
            }
            lags.push((root, time));
        }
        Ok(lags)
    }

    /// Adds the pulse of those `lags` that the stop has passed. The run is about to meet the others.
    fn pulse_after(&mut self, lags: &[Root]) -> Result<(), ProblemError> {
        let past = || lags.iter().filter(|lag| lag.is_past);
        let switches = Vec::from_iter(past().map(|lag| lag.watched));
        if switches.is_empty() {
            return Ok(());
        }
        let (back, during) =
            self.begin_pulse(&switches, &Vec::from_iter(lags.iter().map(|lag| lag.watched)))?;
        let mut lengths = Vec::new();
        for &Root { watched, origin, .. } in past() {
            // The rate that counts is that of the other mode.
            let root = during.iter().find(|root| root.watched == watched && !root.is_past);
            let rate = root.ok_or_else(|| self.refusal(watched))?.rate;
            lengths.push(difference(self.time_of_root(watched, rate), origin.time()));
        }
        let lengths = self.add_lengths(&switches, lengths);
        self.round(&back, &lengths)
    }

    fn add_lengths(&mut self, switches: &[Watched], lengths: Vec<Terms>) -> Times {
        let causes = switches.iter().copied().map(Cause::Root);
        self.add_times(causes.zip(lengths.into_iter().map(Timing::Moves)).collect())
    }

    /// Flips these `switches`, which are among the `tied` surfaces. Returns the round that flips them back, and the roots until then.
    ///
    /// # Errors
    ///
    /// One is a `when`. Or the pulse would set off another switch or event, as one into a diode without current does; or one is due in it.
    fn begin_pulse(
        &mut self,
        switches: &[Watched],
        tied: &[Watched],
    ) -> Result<(Round, Vec<Root>), ProblemError> {
        let flip = |&watched| match watched {
            Watched::Switch(k) => Ok((Act::Flip(k), Cause::Root(watched))),
            Watched::Comparison(..) => Err(self.refusal(watched)),
        };
        let back = Round {
            acts: switches.iter().map(flip).collect::<Result<_, _>>()?,
            state: self.state.clone(),
        };
        let before = self.readings()?;
        self.change(&back.acts, (self.state.len(), &Timing::Moves(Terms::new())), None)?;
        let during = self.readings()?;
        let sets_off_another = before.iter().zip(&during).any(|(before, during)| {
            !switches.contains(&before.watched)
                && self.side(before).is_some_and(|side| Some(side) != self.side(during))
        });
        let roots =
            Vec::from_iter(during.iter().filter_map(|reading| self.root(reading, Origin::Motion)));
        let is_another_due =
            roots.iter().any(|root| !root.is_past && !tied.contains(&root.watched));
        if sets_off_another || is_another_due {
            return Err(self.refusal(switches[0]));
        }
        Ok((back, roots))
    }

    /// Whether each of two times grows faster than the other with some parameter, or with some state on arrival.
    fn may_be_later(&self, times: [&Terms; 2]) -> [bool; 2] {
        let sizes = [self.state.len(), self.coefficients.scales.len()];
        // A matrix of the jump that is singular is reported when that is applied.
        let [Ok(first), Ok(second)] = times.map(|time| self.jump.pull_back(time, sizes)) else {
            return [false; 2];
        };
        [(&first, &second), (&second, &first)].map(|(own, other)| {
            own.iter().zip(other).any(|(own, other)| own - other > TOGETHER * other.abs())
        })
    }

    fn differ(&self, one: &Terms, other: &Terms) -> bool {
        self.may_be_later([one, other]).contains(&true)
    }

    fn refusal(&self, watched: Watched) -> ProblemError {
        ProblemError::fatal(format!(
            "the condition on line {} changes just as the run starts or an event acts, as at a lag of zero or a full duty cycle, \
             and their order may matter; move the parameter slightly off that value",
            watched.line(self.plan),
        ))
    }
}

fn difference(mut later: Terms, earlier: Terms) -> Terms {
    later.extend(earlier.into_iter().map(|(source, weight)| (source, -weight)));
    later
}
