//! Roots that coincide with a stop, but move apart from it with the parameters.
//!
//! The solution has a kink there. On one side of it a switch spends a short time in its other mode, which the run does not see:
//!
//! - after the stop, if that has left it at its root, as `s = t` does to `t - s >= lag` at a lag of zero;
//! - before the stop, if that has taken it from its root, as `s = t` does to `t - s < duty` at full duty.
//!
//! That side is the one within the parameter's range. Its derivatives have a *pulse* in the other mode, whose length is zero but has
//! a derivative. Where more would happen on that side than this one switch, they are refused.

use super::{Replay, TOGETHER, Times, Timing};
use crate::sensitivity::declared::derived::Variable;
use crate::sensitivity::jump::{Source, Terms};
use crate::simulation::{Act, Cause, Round, Watched};
use simi_core::ProblemError;
use std::cmp::Ordering;

/// A root is at a stop if it is within this share of the time: well above the rounding that a state gathers as a clock.
const COINCIDENT: f64 = 1e-12;

/// One that is at the stop.
#[derive(Clone, Copy)]
pub(super) struct Root {
    watched: Watched,
    /// That of its gap.
    rate: f64,
    /// Whether the mode, or the truth of the comparison, is that after it.
    is_past: bool,
    origin: Origin,
}

/// What has put the solution at a root.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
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
    /// Those at the present state, which are given this `origin`.
    pub(super) fn roots(&mut self, origin: Origin) -> Vec<Root> {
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

    /// Adds the pulses of the `roots` on arrival that these `rounds` take away before the run has met them. Returns whether they take
    /// away any, met or not.
    pub(super) fn pulses_before(
        &mut self,
        roots: &[Root],
        rounds: &[Round],
        times: &Times,
    ) -> Result<bool, ProblemError> {
        let (mut switches, mut lengths, mut is_tied) = (Vec::new(), Vec::new(), false);
        for root in roots.iter().filter(|root| root.origin == Origin::Motion) {
            let surface = self.surface(root.watched);
            let Some(round) = rounds.iter().find(|round| {
                let gap = surface.gap(self.evaluator, self.t, &round.state);
                !self.is_coincident(gap, root.rate)
            }) else {
                continue;
            };
            let (own, end) = (
                self.time_of_root(root.watched, root.rate),
                Origin::Change(times.row_of(round)).time(),
            );
            if !(self.may_follow(&own, &end)? || self.may_follow(&end, &own)?) {
                continue;
            }
            is_tied = true;
            match root.watched {
                watched if root.is_past || times.has(Cause::Root(watched)) => {}
                watched @ Watched::Switch(_) => {
                    switches.push(watched);
                    lengths.push(difference(end, own));
                }
                watched => return Err(self.refusal(watched)),
            }
        }
        let lengths = self.add_lengths(&switches, lengths);
        if let Some(back) = self.begin_pulse(&switches)? {
            self.round(&back, &lengths)?;
        }
        Ok(is_tied)
    }

    /// The roots after a `round` at the time in this `row`, given those `before` it.
    pub(super) fn roots_after(&mut self, round: &Round, row: usize, before: &[Root]) -> Vec<Root> {
        let mut roots = self.roots(Origin::Change(row));
        for root in &mut roots {
            let Some(known) = before.iter().find(|known| known.watched == root.watched) else {
                continue;
            };
            // An event at the start often gives a state the value that it was declared with.
            let gradient = self.surface(root.watched).gradient;
            let is_read = |&(i, _): &(usize, _)| gradient.reads(Variable::State(i));
            let is_set = matches!(round.acts[..], [(Act::Event(k), _)] if self.plan.events[k].assignments.iter().any(is_read));
            if !(known.origin == Origin::Start && is_set) {
                root.origin = known.origin;
            }
        }
        roots
    }

    /// Those of the `roots` that the stop has made, and that a larger parameter would put after it; in the order that they would
    /// then have.
    ///
    /// # Errors
    ///
    /// A `when` is past one, and would then fire at another time, or once more.
    pub(super) fn lags(&mut self, roots: &[Root]) -> Result<Vec<Root>, ProblemError> {
        let mut lags = Vec::new();
        for &root in roots.iter().filter(|root| root.origin != Origin::Motion) {
            let (own, origin) = (self.time_of_root(root.watched, root.rate), root.origin.time());
            if !self.may_follow(&own, &origin)? {
                continue;
            } else if root.is_past && matches!(root.watched, Watched::Comparison(..)) {
                return Err(self.refusal(root.watched));
            }
            lags.push((self.pull_back(&difference(own, origin))?.iter().sum::<f64>(), root));
        }
        lags.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.is_past.cmp(&a.1.is_past)));
        Ok(lags.into_iter().map(|lag| lag.1).collect())
    }

    /// Adds the pulses of those `lags` that the stop has passed. The run is about to meet the others.
    ///
    /// # Errors
    ///
    /// One of those should come first. Or the stop `is_tied_before` too: that is taken from below, and one parameter may move both.
    pub(super) fn pulses_after(
        &mut self,
        lags: &[Root],
        is_tied_before: bool,
    ) -> Result<(), ProblemError> {
        let (past, ahead) = lags.split_at(lags.iter().take_while(|lag| lag.is_past).count());
        if let Some(lag) =
            lags.first().filter(|_| is_tied_before || ahead.iter().any(|lag| lag.is_past))
        {
            return Err(self.refusal(lag.watched));
        }
        let switches = Vec::from_iter(past.iter().map(|lag| lag.watched));
        let Some(back) = self.begin_pulse(&switches)? else { return Ok(()) };
        // The rate that counts is that of the other mode.
        let (during, mut lengths) = (self.roots(Origin::Motion), Vec::new());
        for &Root { watched, origin, .. } in past {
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

    /// Flips these `switches`, if there are any, and returns the round that flips them back.
    ///
    /// # Errors
    ///
    /// That would set off another switch or an event, as a pulse into a diode without current does.
    fn begin_pulse(&mut self, switches: &[Watched]) -> Result<Option<Round>, ProblemError> {
        let Some(&first) = switches.first() else { return Ok(None) };
        let flips = switches.iter().filter_map(|&watched| match watched {
            Watched::Switch(k) => Some((Act::Flip(k), Cause::Root(watched))),
            Watched::Comparison(..) => None,
        });
        let back = Round { acts: flips.collect(), state: self.state.clone() };
        let before = self.sides(switches)?;
        self.change(&back.acts, (self.state.len(), &Timing::Moves(Terms::new())), None)?;
        let mut sides = before.into_iter().zip(self.sides(switches)?);
        if sides.any(|(before, during)| before.is_some() && before != during) {
            return Err(self.refusal(first));
        }
        Ok(Some(back))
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
    fn may_follow(&self, later: &Terms, earlier: &Terms) -> Result<bool, ProblemError> {
        let (later, earlier) = (self.pull_back(later)?, self.pull_back(earlier)?);
        Ok(later
            .iter()
            .zip(earlier)
            .any(|(later, earlier)| later - earlier > TOGETHER * earlier.abs()))
    }

    fn pull_back(&self, terms: &Terms) -> Result<Vec<f64>, ProblemError> {
        self.jump.pull_back(terms, [self.state.len(), self.coefficients.scales.len()])
    }

    fn refusal(&self, watched: Watched) -> ProblemError {
        ProblemError::fatal(format!(
            "the condition on line {} changes just as the run starts or an event acts, as at a lag of zero or a full duty cycle, \
             and their order matters; move the parameter slightly off that value",
            watched.line(self.plan),
        ))
    }
}

fn difference(mut later: Terms, earlier: Terms) -> Terms {
    later.extend(earlier.into_iter().map(|(source, weight)| (source, -weight)));
    later
}
