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

use crate::sensitivity::jump::{Source, Terms};
use crate::simulation::{Act, Cause, Round, Watched};
use simi_core::ProblemError;
use std::cmp::Ordering;

/// A root is at a stop if it is within this share of the time: well above the rounding that a state gathers as a clock.
const COINCIDENT: f64 = 1e-12;

/// One that is at the stop.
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

impl Replay<'_> {
    /// Adds the `rounds` of the stop, which have these `times`, and the pulses on either side of them.
    pub(super) fn rounds_with_ties(
        &mut self,
        rounds: &[Round],
        times: &Times,
    ) -> Result<(), ProblemError> {
        let is_start = matches!(self.arrival, Arrival::Start(_));
        let mut last = if is_start { Origin::Start } else { Origin::Motion };
        let mut roots = self.roots(last);
        let taken = self.pulse_before(&roots, rounds, times)?;
        let mut lags = self.lags(&roots)?;
        for round in rounds {
            self.round(round, times)?;
            last = Origin::Change(times.row_of(round));
            let before = std::mem::replace(&mut roots, self.roots(last));
            for root in &mut roots {
                root.origin = before
                    .iter()
                    .find(|known| known.watched == root.watched)
                    .map_or(last, |known| known.origin);
            }
            lags = self.lags(&roots)?;
        }

        // The run meets these in its next leg, and so after the last change.
        let ahead = roots.iter().filter(|root| !root.is_past && root.origin != Origin::Motion);
        let mut out_of_order = ahead.filter(|root| self.differ(&root.origin.time(), &last.time()));
        let is_split = times.are_due_apart(is_start);
        let mut second_ties = lags
            .iter()
            .filter(|(_, time)| is_split || taken.is_some() || self.differ(time, &lags[0].1));
        let culprit = second_ties.next().map(|lag| &lag.0).or(out_of_order.next());
        match culprit.map(|root| root.watched).or(taken.filter(|_| is_split)) {
            Some(watched) => Err(self.refusal(watched)),
            None => self.pulse_after(&Vec::from_iter(lags.iter().map(|lag| lag.0))),
        }
    }

    /// Those at the present state, which are given this `origin`.
    fn roots(&mut self, origin: Origin) -> Vec<Root> {
        let (plan, still) = (self.plan, vec![0.0; self.state.len()]);
        let slope = Watched::all(plan)
            .any(|watched| watched.is_on_state(plan))
            .then(|| self.slope_on_arrival());
        let root = |watched: Watched| {
            let surface = self.surface(watched);
            let slope =
                if watched.is_on_state(plan) { slope.as_ref()?.as_ref().ok()? } else { &still };
            let gap = surface.gap(self.evaluator, self.t, &self.state);
            let rate = surface.rate(self.evaluator, self.t, [&self.state, slope]);
            let is_past = match watched {
                Watched::Switch(k) if plan.switches[k].is_landmark => return None,
                Watched::Switch(k) => self.evaluator.mode(k) == (rate > 0.0),
                // An event does not fire as its condition turns false.
                Watched::Comparison(..) if rate < 0.0 => return None,
                Watched::Comparison(..) => gap >= 0.0,
            };
            (rate.is_normal() && self.is_coincident(gap, rate)).then_some(Root {
                watched,
                rate,
                is_past,
                origin,
            })
        };
        Watched::all(plan).filter_map(root).collect()
    }

    /// The gap of a strict `when` is the least number short of zero where its sides are equal.
    fn is_coincident(&self, gap: f64, rate: f64) -> bool {
        gap.abs() <= COINCIDENT * (rate * self.t).abs() + f64::MIN_POSITIVE
    }

    /// Adds the pulse of the `roots` on arrival that these `rounds` take away before the run has met them. Returns one that they take
    /// away, met or not.
    fn pulse_before(
        &mut self,
        roots: &[Root],
        rounds: &[Round],
        times: &Times,
    ) -> Result<Option<Watched>, ProblemError> {
        let (mut switches, mut lengths, mut taken) = (Vec::new(), Vec::new(), None);
        for &Root { watched, rate, is_past, .. } in
            roots.iter().filter(|root| root.origin == Origin::Motion)
        {
            let is_away = |round: &&Round| {
                let gap = self.surface(watched).gap(self.evaluator, self.t, &round.state);
                !self.is_coincident(gap, rate)
            };
            let Some(round) = rounds.iter().find(is_away) else { continue };
            let (own, end) =
                (self.time_of_root(watched, rate), Origin::Change(times.row_of(round)).time());
            if self.differ(&own, &end) {
                taken = Some(watched);
                if !(is_past || times.has(Cause::Root(watched))) {
                    switches.push(watched);
                    lengths.push(difference(end, own));
                }
            }
        }
        if !switches.is_empty() {
            let lengths = self.add_lengths(&switches, lengths);
            let (back, _) = self.begin_pulse(&switches, &switches)?;
            self.round(&back, &lengths)?;
        }
        Ok(taken)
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
            if !self.may_follow(&time, &root.origin.time()) {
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
        let before = self.sides(switches)?;
        self.change(&back.acts, (self.state.len(), &Timing::Moves(Terms::new())), None)?;
        let (mut sides, roots) =
            (before.into_iter().zip(self.sides(switches)?), self.roots(Origin::Motion));
        if sides.any(|(before, during)| before.is_some() && before != during)
            || roots.iter().any(|root| !root.is_past && !tied.contains(&root.watched))
        {
            return Err(self.refusal(switches[0]));
        }
        Ok((back, roots))
    }

    /// The sign of each gap but those of these `switches`. It is `None` where the solution is leaving the surface.
    fn sides(&mut self, switches: &[Watched]) -> Result<Vec<Option<Ordering>>, ProblemError> {
        let (plan, slope) = (self.plan, self.slope()?);
        let side = |watched| {
            let surface = self.surface(watched);
            let gap = surface.gap(self.evaluator, self.t, &self.state);
            let rate = surface.rate(self.evaluator, self.t, [&self.state, &slope]);
            if self.is_coincident(gap, rate) {
                (rate == 0.0).then_some(Ordering::Equal)
            } else {
                gap.partial_cmp(&0.0)
            }
        };
        Ok(Watched::all(plan).filter(|watched| !switches.contains(watched)).map(side).collect())
    }

    /// Whether the time `later` grows faster than `earlier` with a parameter, or with a state on arrival.
    fn may_follow(&self, later: &Terms, earlier: &Terms) -> bool {
        let sizes = [self.state.len(), self.coefficients.scales.len()];
        // A matrix of the jump that is singular is reported when that is applied.
        let [Ok(later), Ok(earlier)] =
            [later, earlier].map(|time| self.jump.pull_back(time, sizes))
        else {
            return false;
        };
        later.iter().zip(earlier).any(|(later, earlier)| later - earlier > TOGETHER * earlier.abs())
    }

    fn differ(&self, one: &Terms, other: &Terms) -> bool {
        self.may_follow(one, other) || self.may_follow(other, one)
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
