//! The solution at any time, after the run.

use super::Driven;
use crate::bounds::Bounds;
use crate::error::Error;
use crate::history::{MAX_ORDER, Polynomial, Row, distances, evaluate, lagrange};
use crate::problem::failure::finite;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::same_extent;
use simi_linalg::{Real, RealScalar, Scalar, Vector};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Two levels of a run that has not restarted are one if their times differ by less than this share of a step.
const SAME_TIME: f64 = 1e-10;
/// The pieces on either side of the last that are looked at first.
const NEARBY: usize = 4;

/// The polynomial of one step, or the state after a restart.
#[derive(Debug, Clone)]
struct Piece<R> {
    anchor: R,
    lags: Row<R>,
    /// The places of its levels among all.
    levels: Row<usize>,
    count: usize,
    /// The restarts of the run before it.
    restarts: u64,
}

/// The piece that was read last. Readers mostly go through the time in order, and a search would cost as much as an evaluation.
#[derive(Debug, Default)]
struct Hint(AtomicUsize);

impl Clone for Hint {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// The solution at every time that a run has passed, to the order of its steps. [`Leg::keep`](crate::Leg::keep) fills it, for
/// any integrator. It holds about one state a step.
///
/// ```
/// use simi_core::{Adaptive, Direction, Events, Ode, Tolerance, Trajectory};
///
/// let mut run = Adaptive::new(Ode::new(&0.0_f64, |_, _, f| *f = 1.0), 0.0, 0.0, Tolerance::new(1e-8, 1e-8))?;
/// let mut reset = Events::new(&0.0_f64).on(Direction::Rising, |t, _| t - 1.0, |hit| *hit.state_mut() = 0.0);
/// let mut sawtooth = Trajectory::new();
/// run.until(2.0).events(&mut reset).keep(&mut sawtooth).run()?;
/// assert!((sawtooth.at(1.25)? - 0.25).abs() < 1e-12);
/// let jump = sawtooth.restarts().nth(1).unwrap();
/// assert!((sawtooth.at(jump)? - 1.0).abs() < 1e-12 && sawtooth.after(jump)? == 0.0);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Trajectory<V: Vector> {
    /// The end of each piece.
    times: Vec<Real<V>>,
    pieces: Vec<Piece<Real<V>>>,
    levels: Vec<V>,
    bounds: Bounds<V>,
    hint: Hint,
}

impl<V: Vector> Default for Trajectory<V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V: Vector> Trajectory<V> {
    /// An empty one.
    pub fn new() -> Self {
        Self {
            times: Vec::new(),
            pieces: Vec::new(),
            levels: Vec::new(),
            bounds: Bounds::NONE,
            hint: Hint::default(),
        }
    }

    /// The start and the end of each step, in the order of the run. The time of a restart is there twice.
    pub fn times(&self) -> &[Real<V>] {
        &self.times
    }

    /// The start, and each time at which the run restarted, and so the solution may jump.
    pub fn restarts(&self) -> impl Iterator<Item = Real<V>> {
        (0..self.times.len())
            .filter(|&k| k == 0 || self.times[k - 1] == self.times[k])
            .map(|k| self.times[k])
    }

    /// About the bytes that it holds.
    pub fn bytes(&self) -> usize {
        let elements = self.levels.first().map_or(0, V::element_count) * size_of::<V::Scalar>();
        self.levels.len() * (elements + size_of::<V>())
            + self.pieces.len() * size_of::<(Piece<Real<V>>, Real<V>)>()
    }

    /// The solution at `t`; at an event, from before it.
    ///
    /// # Errors
    ///
    /// The run has not passed `t`.
    pub fn at(&self, t: Real<V>) -> Result<V, Error> {
        self.place(t).map(|place| self.value(place, t))
    }

    /// The same; at an event, from after it.
    ///
    /// # Errors
    ///
    /// The same.
    pub fn after(&self, t: Real<V>) -> Result<V, Error> {
        let first = self.place(t)?;
        let again = self.times[first + 1..].iter().take_while(|&&time| time == t).count();
        Ok(self.value(first + again, t))
    }

    /// As [`at`](Self::at), but beyond either end it extends the polynomial of the nearest step. That is accurate for about a step.
    ///
    /// # Errors
    ///
    /// It is empty, or `t` is not finite.
    pub fn extended(&self, t: Real<V>) -> Result<V, Error> {
        let (Some(&start), Some(&end)) = (self.times.first(), self.times.last()) else {
            return self.at(t);
        };
        let (least, most) = (Float::min(start, end), Float::max(start, end));
        let nearest = Float::min(Float::max(finite("t", t)?, least), most);
        let place = self.place(nearest)?;
        if t == nearest {
            return Ok(self.value(place, t));
        }
        let (piece, mut out) = (&self.pieces[self.step_from(place)], self.levels[0].zeros_like());
        self.combine(piece, &piece.lags.map(|lag| t - piece.anchor + lag), &mut out);
        Ok(out)
    }

    /// Writes what [`at`](Self::at) returns.
    ///
    /// # Errors
    ///
    /// The same, or `out` has another shape.
    pub fn interpolate(&self, t: Real<V>, out: &mut V) -> Result<(), Error> {
        self.place_for(t, out).map(|place| self.write(place, t, out))
    }

    /// Writes the derivative of that by the time, which is an order less accurate. At the start it is that of the first step.
    ///
    /// # Errors
    ///
    /// The same.
    pub fn slope(&self, t: Real<V>, out: &mut V) -> Result<(), Error> {
        let place = self.step_from(self.place_for(t, out)?);
        let Piece { anchor, ref lags, ref levels, count, .. } = self.pieces[place];
        let weights = lagrange::slopes(&distances(t - anchor, lags, count)[..count]);
        out.accumulate(
            Zero::zero(),
            (0..count).map(|j| (Scalar::from_real(weights[j]), &self.levels[levels[j]])),
        );
        Ok(())
    }

    /// The first piece from there on that is a step, and not the state at a start.
    fn step_from(&self, first: usize) -> usize {
        (first..self.pieces.len()).find(|&k| self.pieces[k].count > 1).unwrap_or(first)
    }

    fn value(&self, place: usize, t: Real<V>) -> V {
        let mut out = self.levels[0].zeros_like();
        self.write(place, t, &mut out);
        out
    }

    #[inline]
    fn write(&self, place: usize, t: Real<V>, out: &mut V) {
        let piece = &self.pieces[place];
        self.combine(piece, &distances(t - piece.anchor, &piece.lags, piece.count), out);
    }

    /// Writes the value of a `piece` at the time that its levels lie these `distances` before.
    #[inline]
    fn combine(&self, piece: &Piece<Real<V>>, distances: &[Real<V>], out: &mut V) {
        evaluate(&distances[..piece.count], |j| &self.levels[piece.levels[j]], out);
        self.bounds.project(out);
    }

    fn place_for(&self, t: Real<V>, out: &V) -> Result<usize, Error> {
        let place = self.place(t)?;
        same_extent(&self.levels[0].extent(), out)
            .map(|()| place)
            .map_err(|cause| Error::invalid("out", cause))
    }

    /// The first piece that reaches `t`.
    fn place(&self, t: Real<V>) -> Result<usize, Error> {
        let (Some(&start), Some(&end)) = (self.times.first(), self.times.last()) else {
            return Err(Error::invalid("t", "the trajectory is empty: have a leg `keep` it"));
        };
        if !(Float::min(start, end)..=Float::max(start, end)).contains(&finite("t", t)?) {
            return Err(Error::invalid(
                "t",
                format_args!("{t:?} lies outside the run, from {start:?} to {end:?}"),
            ));
        }
        let direction = if end < start { -Real::<V>::one() } else { One::one() };
        let (is_before, hint) =
            (|time: &Real<V>| *time * direction < t * direction, self.hint.0.load(Relaxed));
        let first = hint.saturating_sub(NEARBY);
        let place = match self.times.get(first..hint + NEARBY) {
            Some(near @ [early, .., late]) if is_before(early) && !is_before(late) => {
                first + near.iter().filter(|time| is_before(time)).count()
            }
            _ => self.times.partition_point(is_before),
        };
        self.hint.0.store(place, Relaxed);
        Ok(place)
    }

    /// Refuses a leg that does not go on from its end, and takes in the state at which the leg begins.
    pub(super) fn begin(&mut self, run: &dyn Driven<V>, goal: Real<V>) -> Result<(), Error> {
        if let (Some(&start), Some(&end)) = (self.times.first(), self.times.last()) {
            let (time, turns) = (run.time(), (end - start) * (goal - end) < Zero::zero());
            if time != end || turns {
                let cause = format_args!(
                    "it goes from {start:?} to {end:?}, and a leg from {time:?} to {goal:?} does not continue that"
                );
                return Err(Error::invalid("trajectory", cause));
            }
            same_extent(&self.levels[0].extent(), run.state())
                .map_err(|cause| Error::invalid("trajectory", cause))?;
        }
        self.bounds = run.bounds().map_or(Bounds::NONE, Bounds::clone);
        self.restart(run);
        Ok(())
    }

    /// Takes in the present state, if the run has restarted since the last piece.
    pub(super) fn restart(&mut self, run: &dyn Driven<V>) {
        let restarts = run.restarts();
        if self.pieces.last().is_none_or(|last| last.restarts != restarts) {
            self.push(run.time(), &Polynomial::constant(run.time(), run.state()), restarts);
        }
    }

    /// Takes in the last step, up to `time`.
    pub(super) fn step(&mut self, run: &dyn Driven<V>, time: Real<V>) {
        self.push(time, &run.polynomial(), run.restarts());
    }

    /// Adds a piece that ends at `time`. It shares levels with the one before.
    fn push(&mut self, time: Real<V>, polynomial: &Polynomial<'_, V>, restarts: u64) {
        let &Polynomial { anchor, lags, count, .. } = polynomial;
        let (mut levels, near) =
            ([0; MAX_ORDER + 1], Float::abs(lags[1]) * RealScalar::of(SAME_TIME));
        let last = self.pieces.last().filter(|last| last.restarts == restarts);
        for j in 0..count {
            let known = last.and_then(|last| {
                let lag = lags[j] - (anchor - last.anchor);
                // It is mostly one place further back than it was.
                (j.saturating_sub(1)..last.count)
                    .chain(0..j.saturating_sub(1).min(last.count))
                    .find(|&i| Float::abs(last.lags[i] - lag) < near)
                    .map(|i| last.levels[i])
            });
            levels[j] = known.unwrap_or_else(|| {
                self.levels.push(polynomial.levels[j].clone());
                self.levels.len() - 1
            });
        }
        self.pieces.push(Piece { anchor, lags, levels, count, restarts });
        self.times.push(time);
    }
}
