//! Runs at several steps, against one reference.

use super::table::Convergence;
use num_complex::ComplexFloat;
use num_traits::{One, Zero};
use simi_core::{Error, Real, RealScalar, Scalar, Stepper, Vector};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// The reference run takes this many times the steps of the finest.
const REFINEMENT: f64 = 16.0;
/// A state this many times larger than both the initial state and the reference has diverged.
const BLOW_UP: f64 = 1e3;
/// Unless it is under this share of the run's peak: a solution may start and end at zero.
const DECAYED: f64 = 0.1;

type Distance<'a, V> = Arc<dyn Fn(&V, &V) -> f64 + Send + Sync + 'a>;

/// A convergence study: one problem, run over one interval with several numbers of equal steps.
///
/// ```
/// use simi_analysis::Study;
/// use simi_core::{Integrator, Ode};
///
/// let problem = || Ode::new(&1.0_f64, |_, u, f| *f = -u * u);
/// let table = Study::new(0.0..1.0, [40, 80, 160])?
///     .with_reference(0.5)
///     .measure("EX-BDF3", |dt| Integrator::new(simi_schemes::ExBdf3, problem(), 0.0, 1.0, dt))?;
/// println!("{table}");
/// assert!((table.observed_order().unwrap() - 3.0).abs() < 0.1);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Study<'a, V: Vector> {
    interval: Range<Real<V>>,
    steps: Vec<u32>,
    reference: Option<V>,
    distance: Distance<'a, V>,
}

impl<'a, V: Vector + 'a> Study<'a, V> {
    /// A study over `interval` with each of these numbers of steps. By default the error is the root
    /// mean square of the difference at the end from a run with 16 times the most steps.
    ///
    /// # Errors
    ///
    /// The interval has no finite, non-zero length, or `steps` is not positive and increasing.
    pub fn new(
        interval: Range<Real<V>>,
        steps: impl IntoIterator<Item = u32>,
    ) -> Result<Self, Error> {
        if !(interval.end - interval.start).approximate().is_normal() {
            return Err(Error::invalid(
                "interval",
                format_args!("{interval:?} must have a finite length that is not zero"),
            ));
        }
        let steps: Vec<_> = steps.into_iter().take(1001).collect();
        if !(1..=1000).contains(&steps.len()) || steps[0] == 0 || !steps.is_sorted_by(|a, b| a < b)
        {
            return Err(Error::invalid(
                "steps",
                "it must be 1 to 1000 positive numbers, each larger than the last",
            ));
        }
        Ok(Self { interval, steps, reference: None, distance: Arc::new(rms_difference) })
    }

    /// Measures against this state at the end: the exact solution, or an accurate run of your own.
    pub fn with_reference(self, reference: V) -> Self {
        Self { reference: Some(reference), ..self }
    }

    /// Measures the error as `distance(state, reference)`.
    pub fn with_distance(self, distance: impl Fn(&V, &V) -> f64 + Send + Sync + 'a) -> Self {
        Self { distance: Arc::new(distance), ..self }
    }

    /// Makes the runs. `start(dt)` gives an integrator of any form at the start of the interval.
    ///
    /// A run that fails, or grows to 1000 times both its initial state and the reference,
    /// becomes a row that says so, and the study goes on.
    ///
    /// # Errors
    ///
    /// `start` fails, the reference run fails, or the reference is not finite or of another shape.
    pub fn measure<R: Stepper<State = V>>(
        &self,
        name: impl Into<String>,
        mut start: impl FnMut(Real<V>) -> Result<R, Error>,
    ) -> Result<Convergence, Error> {
        let end = self.interval.end;
        let step = |count: f64| (end - self.interval.start) / RealScalar::of(count);
        let reference = match &self.reference {
            Some(reference) => reference.clone(),
            None => {
                let mut run =
                    start(step(REFINEMENT * f64::from(self.steps[self.steps.len() - 1])))?;
                run.advance_to(end).map_err(|cause| {
                    Error::invalid("steps", format_args!("the reference run fails {cause}"))
                })?;
                run.state().clone()
            }
        };
        let mut table = Convergence::new(name);
        for dt in self.steps.iter().map(|&count| step(count.into())) {
            let mut run = start(dt)?;
            if run.state().extent() != reference.extent() || !reference.all_finite() {
                return Err(Error::invalid(
                    "reference",
                    "it must be finite and of the shape of the state",
                ));
            }
            let bound = BLOW_UP * rms(run.state()).max(rms(&reference));
            let (outcome, dt) = (peak_up_to(&mut run, end), dt.approximate().abs());
            match (outcome, rms(run.state())) {
                (Err(error @ Error::InvalidArgument { .. }), _) => return Err(error),
                (Err(cause), _) => table.record_divergence(dt, cause, run.stats()),
                (Ok(peak), size) if size > bound.max(DECAYED * peak) && bound > 0.0 => {
                    table.record_divergence(
                        dt,
                        format_args!("the solution grew to {size:.1e}"),
                        run.stats(),
                    );
                }
                (Ok(_), _) => {
                    table.record(dt, (self.distance)(run.state(), &reference), run.stats())
                }
            }
        }
        Ok(table)
    }
}

impl<V: Vector> fmt::Debug for Study<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Study")
            .field("interval", &self.interval)
            .field("steps", &self.steps)
            .finish_non_exhaustive()
    }
}

/// Runs to `end`, and gives the largest size of the state on the way.
fn peak_up_to<R: Stepper>(run: &mut R, end: Real<R::State>) -> Result<f64, Error> {
    let mut peak = 0.0;
    while run.time() != end {
        run.step_towards(end)?;
        peak = rms(run.state()).max(peak);
    }
    Ok(peak)
}

fn rms<V: Vector>(state: &V) -> f64 {
    let count = V::Scalar::from_real(RealScalar::of(state.element_count() as f64));
    let mut sums = [V::Scalar::zero(), count];
    state.add_inner_products(std::iter::once(state), &mut sums[..1]);
    state.sum_over_ranks(&mut sums);
    let [square, count] = sums.map(|sum| sum.re().approximate());
    (square / count.max(1.0)).sqrt()
}

fn rms_difference<V: Vector>(state: &V, reference: &V) -> f64 {
    let mut difference = state.clone();
    difference.accumulate(One::one(), std::iter::once((-V::Scalar::one(), reference)));
    rms(&difference)
}
