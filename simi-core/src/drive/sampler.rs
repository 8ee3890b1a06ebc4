//! Reading the event functions, on the dense output and along a tangent, alike on all ranks.

use super::event::Event;
use super::stepper::Driven;
use crate::error::Error;
use crate::problem::failure::Failure;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, Scalar, Vector};

/// The values of all functions at one time.
pub(super) type Values<V> = Vec<Real<V>>;

/// What the functions gave at one time.
pub(super) enum Reading<V: Vector> {
    Defined(Values<V>),
    /// One is not finite, or has failed in a way that an earlier time may avoid.
    Undefined(Error),
}

impl<V: Vector> Reading<V> {
    pub fn required(self) -> Result<Values<V>, Error> {
        match self {
            Self::Defined(values) => Ok(values),
            Self::Undefined(error) => Err(error),
        }
    }
}

/// A batch of samples, which take one reduction together, and the vectors to take them with.
pub(super) struct Sampler<V: Vector> {
    /// The time of each sample, and this rank's failure there.
    samples: Vec<(Real<V>, Result<(), ProblemError>)>,
    /// A row for each sample: the functions, then the number of ranks that failed.
    sums: Vec<V::Scalar>,
    state: V,
}

/// The line that touches the solution at one time. A step shows the solution only on its own scale,
/// and the tangent shows where it heads at once.
pub(super) struct Tangent<'a, V: Vector> {
    pub time: Real<V>,
    pub state: &'a V,
    pub slope: V,
    /// If there are constraints: the other time of the difference that gave the slope.
    pub near: Option<Real<V>>,
}

impl<V: Vector> Sampler<V> {
    pub fn new(like: &V) -> Self {
        Self { samples: Vec::new(), sums: Vec::new(), state: like.zeros_like() }
    }

    /// Drops the batch, once the step or the functions may have changed.
    pub fn invalidate(&mut self) {
        self.samples.clear();
        self.sums.clear();
    }

    /// The functions at `t` in the last step. Where a reading costs a reduction, those at the times
    /// that are `likely` to follow travel with it.
    pub fn read(
        &mut self,
        run: &dyn Driven<V>,
        events: &mut [Event<'_, V>],
        t: Real<V>,
        likely: impl IntoIterator<Item = Real<V>>,
    ) -> Result<Reading<V>, Error> {
        if let Some(index) = self.samples.iter().position(|sample| sample.0 == t) {
            return self.reading(index, events.len());
        }
        self.invalidate();
        for t in std::iter::once(t).chain(likely.into_iter().take_while(|_| V::DISTRIBUTED)) {
            let state = if t == run.time() {
                run.state()
            } else {
                run.interpolate(t, &mut self.state)?;
                &self.state
            };
            self.samples.push((t, evaluate(events, t, state, &mut self.sums)));
        }
        self.state.sum_over_ranks(&mut self.sums);
        self.reading(0, events.len())
    }

    /// Function `k` at `t` on the tangent. That is off the solution, so a failure there is no error.
    pub fn along(
        &mut self,
        tangent: &Tangent<'_, V>,
        events: &mut [Event<'_, V>],
        k: usize,
        t: Real<V>,
    ) -> Option<Real<V>> {
        let terms = [(One::one(), tangent.state), (t - tangent.time, &tangent.slope)];
        self.state.blend(Zero::zero(), terms);
        self.at(events, k, t, &self.state)
    }

    /// Function `k` at a state that is not the run's.
    pub fn at(
        &self,
        events: &mut [Event<'_, V>],
        k: usize,
        t: Real<V>,
        state: &V,
    ) -> Option<Real<V>> {
        let [value] = state.totals([(events[k].function)(t, state).unwrap_or(Float::nan())]);
        Float::is_finite(value).then_some(value)
    }

    /// The change of function `k` along the tangent between two times around its own, where the
    /// function is `value`. Taking both sides cancels the curvature of the surface.
    pub fn change(
        &mut self,
        tangent: &Tangent<'_, V>,
        events: &mut [Event<'_, V>],
        (k, value): (usize, Real<V>),
        times: [Real<V>; 2],
    ) -> Real<V> {
        let [before, after] = times.map(|t| self.along(tangent, events, k, t).unwrap_or(value));
        after - before
    }

    fn reading(&self, index: usize, functions: usize) -> Result<Reading<V>, Error> {
        let (t, outcome) = &self.samples[index];
        let row = &self.sums[index * (functions + 1)..][..=functions];
        let values: Values<V> = row[..functions].iter().map(|sum| sum.re()).collect();
        let failed =
            if row[functions].is_zero() { Ok(()) } else { self.state.agree(outcome.clone()) };
        match (failed, values.iter().position(|&value| !Float::is_finite(value))) {
            (Err(error), _) if error.is_recoverable() => {
                Ok(Reading::Undefined(Failure::from(error).at(*t)))
            }
            (Err(error), _) => Err(Failure::from(error).at(*t)),
            (Ok(()), Some(k)) => {
                let error = ProblemError::fatal(format!("event function {k} is not finite"));
                Ok(Reading::Undefined(Failure::from(error).at(*t)))
            }
            (Ok(()), None) => Ok(Reading::Defined(values)),
        }
    }
}

/// Appends this rank's row to `sums`, and returns its gravest failure. Every function is called
/// whatever fails, since one may exchange data with other ranks.
fn evaluate<V: Vector>(
    events: &mut [Event<'_, V>],
    t: Real<V>,
    state: &V,
    sums: &mut Vec<V::Scalar>,
) -> Result<(), ProblemError> {
    let mut gravest = None::<ProblemError>;
    for event in events {
        let value = (event.function)(t, state).unwrap_or_else(|error| {
            let graver = |old: &ProblemError| old.is_recoverable() && !error.is_recoverable();
            if gravest.as_ref().is_none_or(graver) {
                gravest = Some(error);
            }
            Zero::zero()
        });
        sums.push(V::Scalar::from_real(value));
    }
    sums.push(if gravest.is_some() { One::one() } else { Zero::zero() });
    gravest.map_or(Ok(()), Err)
}
