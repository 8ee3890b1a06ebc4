//! What happens at known times: the events of `at`, and the switches on the time and on discrete states.

use super::journal::{Act, Cause};
use crate::plan::{Plan, Switch};
use simi_core::Error;
use simi_symbolic::Interval;

/// The stretches that the search for one change of a switch may look at. A root takes about a hundred.
const MAX_STRETCHES: usize = 1_000_000;
/// The share of its period by which a repetition may pass its last time, which rounding can have moved.
const SLACK: f64 = 1e-9;

/// The nearest time after `t` that rounding cannot confuse with it. What is due by then is due at `t`.
pub(crate) fn just_after(t: f64) -> f64 {
    t + 4.0 * f64::EPSILON * t.abs() + f64::MIN_POSITIVE.sqrt()
}

/// `first every period until last`, and how many of those are past.
#[derive(Clone)]
struct Repetition {
    event: usize,
    /// Its place among the times of that.
    place: usize,
    times: [f64; 3],
    done: f64,
}

impl Repetition {
    fn next(&self) -> f64 {
        let [first, period, last] = self.times;
        Some(first + self.done * period)
            .filter(|&time| time <= last + SLACK * period)
            .unwrap_or(f64::INFINITY)
    }
}

#[derive(Clone)]
pub(super) struct Schedule {
    repetitions: Vec<Repetition>,
    /// For each switch on the time: until when it is known to keep its mode, and whether it then changes.
    turns: Vec<(f64, bool)>,
    intervals: Vec<Interval>,
}

impl Schedule {
    /// For a run from `start`. Earlier events do not count.
    pub fn new(
        plan: &Plan,
        start: f64,
        constants: &[f64],
        workspace: &mut [f64],
    ) -> Result<Self, Error> {
        let mut repetitions = Vec::new();
        for (event, declared) in plan.events.iter().enumerate() {
            for (place, program) in declared.times.iter().enumerate() {
                let mut times = [0.0; 3];
                program.run(0.0, [&[], constants], &mut times, workspace);
                let [first, period, last] = times;
                let is_advancing = period > 0.0
                    && period.is_finite()
                    && (last == first || first + period > just_after(first));
                if !first.is_finite() || last.is_nan() || !is_advancing {
                    let cause = format_args!(
                        "the `at` on line {} needs finite times and a positive period",
                        declared.line
                    );
                    return Err(Error::invalid("model", cause));
                }
                let past = ((start - first) / period).ceil().max(0.0);
                let done = if past > 0.0 && just_after(first + (past - 1.0) * period) >= start {
                    past - 1.0
                } else {
                    past
                };
                repetitions.push(Repetition { event, place, times, done });
            }
        }
        Ok(Self {
            repetitions,
            turns: vec![(f64::NEG_INFINITY, false); plan.switches.len()],
            intervals: Vec::new(),
        })
    }

    /// The events that are due at `t`, in the order of the text. They are then past.
    pub fn take_due(&mut self, t: f64) -> impl Iterator<Item = (usize, Cause)> {
        self.repetitions
            .iter_mut()
            .filter(move |repetition| repetition.next() <= just_after(t))
            .map(|repetition| {
                let Repetition { event, place, done, .. } = *repetition;
                repetition.done += 1.0;
                (event, Cause::Due { event, times: place, periods: done })
            })
    }

    /// Forgets what an `act` has made stale.
    pub fn forget(&mut self, plan: &Plan, act: Act) {
        for (k, (turn, switch)) in self.turns.iter_mut().zip(&plan.switches).enumerate() {
            if switch.may_jump || act == Act::Flip(k) {
                *turn = (f64::NEG_INFINITY, false);
            }
        }
    }

    /// The first time after `t` at which something is due, or else `end`.
    pub fn next_stop(
        &mut self,
        plan: &Plan,
        [t, end]: [f64; 2],
        [u, constants]: [&[f64]; 2],
    ) -> Result<f64, Error> {
        let mut stop = self.repetitions.iter().map(Repetition::next).fold(end, f64::min);
        for (k, switch) in
            plan.switches.iter().enumerate().filter(|(_, switch)| !switch.is_on_state)
        {
            let (until, changes) = self.turns[k];
            if until <= t || (until < end && !changes) {
                let mode = constants[plan.parameters.len() + k] != 0.0;
                let found = self.first_change(
                    (switch, mode),
                    Interval { low: just_after(t), high: end },
                    [u, constants],
                )?;
                self.turns[k] = (found.unwrap_or(end), found.is_some());
            }
            stop = stop.min(self.turns[k].0);
        }
        Ok(stop)
    }

    /// The first time in `range` at which a switch leaves its mode. Bisection drops each stretch on which bounds on the
    /// gap show that it does not, so no pulse is too narrow.
    fn first_change(
        &mut self,
        (switch, mode): (&Switch, bool),
        range: Interval,
        arrays: [&[f64]; 2],
    ) -> Result<Option<f64>, Error> {
        let mut open = Vec::from_iter((range.low < range.high).then_some(range));
        for _ in 0..MAX_STRETCHES {
            let Some(Interval { low, high }) = open.pop() else { return Ok(None) };
            let gap = switch.gap.bounds(Interval { low, high }, arrays, &mut self.intervals);
            let (stays, middle) = (
                if mode { gap.low > 0.0 } else { gap.high <= 0.0 || gap.high.is_nan() },
                0.5 * low + 0.5 * high,
            );
            if stays {
                continue;
            } else if low == high {
                return Ok(Some(low));
            } else if low < middle && middle < high {
                open.extend([Interval { low: middle, high }, Interval { low, high: middle }]);
            } else {
                open.push(Interval { low: high, high });
            }
        }
        let cause = format_args!(
            "the condition on line {} is so nearly balanced after t = {:?} that its next change cannot be found; write it with fewer uses of `t`",
            switch.line,
            open.last().map_or(range.low, |stretch| stretch.low),
        );
        Err(Error::invalid("model", cause))
    }
}
