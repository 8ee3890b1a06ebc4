//! Finding the roots of the event functions within a step, and firing them.

use super::contact::{CLEARANCE, Contact, Launch, Slopes, Turn, reach};
use super::event::{Direction, Hit};
use super::pace::resolution;
use super::sampler::{Reading, Values};
use super::watch::{Cut, Reason, Watch};
use crate::error::Error;
use crate::problem::failure::Failure;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// Roots of one event within so many roundings of the time are near the end of what it can tell.
const CROWDED: f64 = 1024.0;

/// Every third round of the search for a root bisects, so these are enough for a hundred bits.
const MAX_ROUNDS: usize = 400;

/// The functions at one time.
struct Sample<V: Vector> {
    time: Real<V>,
    values: Values<V>,
}

/// The result of a search for the earliest root.
enum Search<V: Vector> {
    /// The samples just before and just after it.
    Found([Sample<V>; 2]),
    Undefined(Real<V>, Error),
}

impl<V: Vector> Watch<'_, '_, V> {
    /// Fires the events of the last step in order, up to the first that cuts the run.
    pub fn scan(&mut self) -> Result<Option<Cut<V>>, Error> {
        let (end, of) = (self.run.time(), Real::<V>::of);
        let width = resolution(self.trail.time, end);
        self.trail.pace.begin_step(self.trail.time, end);
        self.sampler.invalidate();
        // The earliest time at which a function is known to be undefined. The samples close in on
        // it, since a root before it may turn the solution away.
        let mut undefined = None::<(Real<V>, Error)>;
        while self.trail.time != end {
            let (from, pace) = (self.trail.time, &self.trail.pace);
            let mut time = pace.next(from);
            if let Some((limit, error)) = &undefined {
                if Float::abs(*limit - from) <= width {
                    return Err(error.clone());
                }
                if Float::abs(time - from) > of(0.5) * Float::abs(*limit - from) {
                    time = from + of(0.5) * (*limit - from);
                }
            }
            let values =
                match self.sampler.read(self.run, self.events, time, pace.forecast(from, time))? {
                    Reading::Defined(values) => values,
                    Reading::Undefined(error) => {
                        undefined = Some((time, error));
                        continue;
                    }
                };
            if !self.trail.pace.accepts((from, &self.trail.values), (time, &values)) {
                continue;
            }
            let sample = Sample { time, values };
            let cut = if self.crossings(&sample.values).next().is_none() {
                self.move_to(sample)?
            } else {
                match self.bracket(&sample)? {
                    Search::Found(bracket) => {
                        undefined = None;
                        self.fire(bracket, &sample)?
                    }
                    Search::Undefined(time, error) => {
                        undefined = Some((time, error));
                        None
                    }
                }
            };
            if cut.is_some() {
                return Ok(cut);
            }
        }
        Ok(None)
    }

    /// The events that fire between the time reached and these values.
    fn crossings(&self, after: &[Real<V>]) -> impl Iterator<Item = (usize, Direction)> {
        self.trail.tracks.iter().enumerate().filter_map(|(k, track)| {
            Some((k, track.crossing(self.events[k].direction, self.trail.values[k], after[k])?))
        })
    }

    /// Moves the trail on, or cuts the run where it is if a held solution would go through.
    fn move_to(&mut self, to: Sample<V>) -> Result<Option<Cut<V>>, Error> {
        let trail = &mut *self.trail;
        if trail.tracks.iter_mut().zip(&to.values).any(|(track, &value)| track.breaches(value)) {
            // At the start of a step, the dense output only rounds to the state that was read.
            let time = trail.time;
            trail.values = self.sampler.read(self.run, self.events, time, [])?.required()?;
            let state = self.state_reached()?;
            return Ok(Some(Cut { time, state, cause: Reason::Zeno }));
        }
        (trail.time, trail.values) = (to.time, to.values);
        let rounding = trail.rounding();
        for (track, &value) in trail.tracks.iter_mut().zip(&trail.values) {
            track.pass(to.time, rounding, value);
        }
        Ok(None)
    }

    fn state_reached(&self) -> Result<V, Error> {
        let mut state = self.run.state().zeros_like();
        self.run.interpolate(self.trail.time, &mut state).map(|()| state)
    }

    /// Shrinks the interval up to `to` around its earliest root. Secant steps alternate with
    /// bisection, which bounds the work.
    fn bracket(&mut self, to: &Sample<V>) -> Result<Search<V>, Error> {
        let of = Real::<V>::of;
        let mut near = Sample { time: self.trail.time, values: self.trail.values.clone() };
        let mut far = Sample::<V> { time: to.time, values: to.values.clone() };
        let width = resolution(near.time, far.time);
        for round in 0..MAX_ROUNDS {
            let length = Float::abs(far.time - near.time);
            if length <= width {
                break;
            }
            let secant = |(k, _): (usize, _)| near.values[k] / (near.values[k] - far.values[k]);
            let earliest = self.crossings(&far.values).map(secant).fold(of(1.0), Float::min);
            let margin = of(0.5) * width / length;
            let share = if round % 3 == 2 {
                of(0.5)
            } else {
                Float::min(Float::max(earliest, margin), of(1.0) - margin)
            };
            let time = near.time + share * (far.time - near.time);
            match self.sampler.read(self.run, self.events, time, [])? {
                Reading::Undefined(error) => return Ok(Search::Undefined(time, error)),
                Reading::Defined(values) if self.crossings(&values).next().is_some() => {
                    far = Sample { time, values };
                }
                Reading::Defined(values) => near = Sample { time, values },
            }
        }
        Ok(Search::Found([near, far]))
    }

    /// Moves to the far end of the bracket, which was found on the way to `to`, and fires there.
    fn fire(
        &mut self,
        [near, far]: [Sample<V>; 2],
        to: &Sample<V>,
    ) -> Result<Option<Cut<V>>, Error> {
        let (time, of) = (far.time, Real::<V>::of);
        let crossings: Vec<_> = self
            .crossings(&far.values)
            .map(|(k, direction)| (k, direction, self.trail.tracks[k].span))
            .collect();
        let from = Sample::<V> { time: self.trail.time, values: self.trail.values.clone() };
        if let Some(cut) = self.move_to(far)? {
            return Ok(Some(cut));
        }
        let state = self.state_reached()?;
        // Before the handlers, which may change the problem as well as the state.
        let tangent = self.tangent(&state);
        let is_differenced = tangent.as_ref().is_some_and(|line| line.near.is_some());
        let (mut hits, slopes) =
            (Vec::new(), if is_differenced { Slopes::Differenced } else { Slopes::Evaluated });
        for (k, direction, span) in crossings {
            let (value, rounding) = (self.trail.values[k], self.trail.rounding());
            let far = of(if direction == Direction::Rising { 1.0 } else { -1.0 });
            let rounding_noise = self.rounding_noise(k, &state, tangent.as_ref());
            if self.is_spurious_crossing((k, far), span, tangent.as_ref(), rounding_noise) {
                continue;
            }
            hits.push((k, direction));
            let since = self.trail.tracks[k].fired.map(|last| Float::abs(time - last));
            let straight = since.into_iter().fold(self.trail.pace.stride(time), Float::min);
            let fine = Float::max(Float::abs(value - near.values[k]), rounding_noise);
            let tolerance = Float::max(fine, self.trail.tracks[k].least_shift());
            let (length, swing) =
                (Float::abs(to.time - from.time), Float::abs(to.values[k] - from.values[k]));
            let reach =
                reach(straight, Float::max(length * (tolerance / swing), rounding), rounding);
            let times = self.trail.around(reach, self.end);
            let approach = tangent
                .as_ref()
                .map(|line| far * self.sampler.change(line, self.events, (k, value), times));
            self.trail.tracks[k].fire(Contact {
                time,
                far,
                tolerance,
                rounding_noise,
                time_error: swing * Float::min(rounding / length, of(1.0)),
                straight,
                reach,
                approach,
                halt: approach
                    .filter(|&approach| approach >= of(CLEARANCE) * fine)
                    .map(|approach| slopes.rest::<Real<V>>() * approach),
                slopes,
                crowded: since.is_some_and(|since| since <= of(CROWDED) * rounding),
                in_place: false,
                turned: false,
            });
        }
        let cut = self.handle(&hits, state)?;
        if cut.is_none() {
            self.read_afresh()?;
        }
        Ok(cut)
    }

    fn handle(
        &mut self,
        hits: &[(usize, Direction)],
        mut state: V,
    ) -> Result<Option<Cut<V>>, Error> {
        let (time, mut changed, mut stopped_by) = (self.trail.time, false, None);
        if hits.is_empty() {
            return Ok(None);
        }
        let before = self.signature(&state);
        for (turn, &(k, direction)) in hits.iter().enumerate() {
            let (like, mut asked) = (self.run.state(), [false; 2]);
            let votes = Calls::round(|mut calls| {
                calls.write(like, &mut state, |state| {
                    let mut hit = Hit { time, direction, state, changed: false, stop: false };
                    let outcome = (self.events[k].handler)(&mut hit);
                    asked = [hit.changed, hit.stop];
                    outcome
                })?;
                calls.settle(like, asked.map(|asked| Real::<V>::of(f64::from(u8::from(asked)))))
            });
            let [change, stop] =
                votes.map_err(|error| Failure::from(error).at(time))?.map(|vote| !vote.is_zero());
            changed |= change;
            stopped_by = stopped_by.or(stop.then_some(k));
            if change && turn + 1 < hits.len() {
                self.note_turn(k, &state);
            }
        }
        if changed && !state.everywhere(state.all_finite()) {
            return Err(Failure::NonFinite.at(time));
        }
        let has_new_state = changed;
        changed = changed || (stopped_by.is_none() && differ(before, self.signature(&state)));
        for &(k, _) in hits.iter().filter(|_| changed) {
            let moved =
                self.sampler.at(self.events, k, time, &state).map(|now| now - self.trail.values[k]);
            if let (Some(root), Some(moved)) = (self.trail.tracks[k].contact(), moved) {
                root.in_place = Float::abs(moved) <= root.band();
                // New equations may go on at any speed, as those of a diode that begins to conduct.
                root.halt = root.halt.filter(|_| has_new_state);
            }
        }
        let cause = stopped_by.map(Reason::Stopped).or(changed.then_some(Reason::Changed));
        Ok(cause.map(|cause| Cut { time, state, cause }))
    }

    /// That of the problem over the rest of the step, which stands only if the handlers leave the problem as it was. A
    /// term that they change may vanish at the root, so it is taken at the step's end too.
    fn signature(&mut self, at_root: &V) -> Vec<V> {
        let (end, at_end) = (self.run.time(), self.run.state().clone());
        let mut values = self.run.signature(self.trail.time, at_root);
        values.extend(self.run.signature(end, &at_end));
        values
    }

    /// Notes whether the handler of event `k` has left `state` heading back.
    fn note_turn(&mut self, k: usize, state: &V) {
        let Some(&mut root) = self.trail.tracks[k].contact() else { return };
        let Some(line) = self.tangent(state) else { return };
        let onward = root.motion(|reach| {
            let times = self.trail.around(reach, self.end);
            root.far * self.sampler.change(&line, self.events, (k, self.trail.values[k]), times)
        });
        let turned = matches!(root.turn(onward, Launch::Passed), Turn::Back);
        self.trail.tracks[k].fire(Contact { turned, ..root });
    }
}

/// Whether two signatures differ on any rank.
fn differ<V: Vector>(before: Vec<V>, after: Vec<V>) -> bool {
    before.len() != after.len()
        || before.into_iter().zip(after).any(|(mut change, after)| {
            change.blend(-Real::<V>::one(), [(One::one(), &after)]);
            !change.length().is_zero()
        })
}
