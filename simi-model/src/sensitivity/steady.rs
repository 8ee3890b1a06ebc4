//! The rest that a solution reaches.
//!
//! Newton's method alone finds roots that the solution never comes near, and loses conserved totals. So the run goes on to ever
//! later times, until a backward Euler step of the greatest length that rounding allows would hardly move it. Such a step keeps
//! every linear invariant, and sees modes that are far slower than the run has been long.

use super::course::{Along, Coefficients, Course};
use super::declared::ModelCourse;
use super::forward::Forward;
use super::linear::Form;
use super::{AnyTolerance, allowed};
use simi_core::ndarray::{Array2, ArrayView2};
use simi_core::{Error, ProblemError, Tolerance};

/// The run works to this share of the tolerance, and to an `rtol` of at most the next. Its errors then cannot damp an oscillation
/// within its steps.
const SHARE: f64 = 1e-2;
const LOOSEST: f64 = 1e-8;
/// The steps within which the solution must come to rest, unless the user allows others.
const MAX_STEPS: u64 = 200_000;
/// Those of one stretch.
const STRETCH: usize = 1000;
/// The run is looked at when it reaches a *horizon*. Each is so many times the one before, up to the last.
const GROWTH: f64 = 4.0;
const LAST_HORIZON: f64 = 1e100;
/// What may be left to go: so many times the `rtol` of the run, and this share of the user's `atol`.
const LEFT: [f64; 2] = [10.0, 0.3];
/// The share of that which the rounding of the Euler step may come to.
const ROUNDED: f64 = 0.2;
/// The share of a pivot's mass that rounding may take.
const LOST: f64 = 1e-3;
/// A state that has gone so many times its net change oscillates.
const WINDING: f64 = 3.0;
/// A run that fails after a state has grown so many times since the last horizon has overflowed.
const GROWN: f64 = 1e6;

const UNSTABLE: &str =
    "the derivatives by the parameters do not come to rest, as at a rest that is unstable";

/// A steady state with its derivatives, which [`Differentiation::steady_state`](crate::Differentiation::steady_state) gives.
#[derive(Debug, Clone, PartialEq)]
pub struct SteadyState {
    state: Vec<f64>,
    derivatives: Array2<f64>,
}

impl SteadyState {
    /// The state at rest.
    pub fn state(&self) -> &[f64] {
        &self.state
    }

    /// `∂u/∂p`, by state and parameter.
    pub fn derivatives(&self) -> ArrayView2<'_, f64> {
        self.derivatives.view()
    }
}

/// That of the run, for a rest that is to meet this `tolerance`.
pub(super) fn tolerance_of_run(tolerance: &AnyTolerance) -> AnyTolerance {
    tolerance.scaled(SHARE.min(LOOSEST / tolerance.weights().relative()))
}

/// What each state has done since some time.
struct Motion {
    first: Vec<f64>,
    last: Vec<f64>,
    travelled: Vec<f64>,
}

impl Motion {
    fn from(state: &[f64]) -> Self {
        Self { first: state.to_vec(), last: state.to_vec(), travelled: vec![0.0; state.len()] }
    }

    fn pass(&mut self, state: Vec<f64>) {
        (0..state.len()).for_each(|i| self.travelled[i] += (state[i] - self.last[i]).abs());
        self.last = state;
    }
}

pub(super) struct Search<'a> {
    course: ModelCourse,
    forward: Forward<'a>,
    /// What may be left to go.
    tolerance: AnyTolerance,
    motion: Motion,
    steps: u64,
    max_steps: u64,
}

impl<'a> Search<'a> {
    /// With the user's tolerance, and that of the run.
    pub fn new(
        course: ModelCourse,
        along: Along<'a>,
        [given, of_run]: [&AnyTolerance; 2],
        max_steps: Option<u64>,
    ) -> Self {
        let motion = Motion::from(course.simulation.run().state());
        let atol = (0..motion.last.len()).map(|i| LEFT[1] * allowed(given, i, 0.0)).collect();
        let tolerance = Tolerance::per_component(LEFT[0] * of_run.weights().relative(), atol);
        Self {
            course,
            forward: Forward::new(along, of_run),
            tolerance,
            motion,
            steps: 0,
            max_steps: max_steps.unwrap_or(MAX_STEPS),
        }
    }

    pub fn run(mut self) -> Result<SteadyState, Error> {
        let (mut horizon, mut previous) = (0.0, f64::INFINITY);
        while horizon < LAST_HORIZON {
            let block = self.forward.block.clone();
            self.advance(horizon)?;
            let (distance, fastest) =
                self.distance(&block).map_err(|cause| Error::problem(horizon, cause))?;
            // One that grows may be leaving an unstable rest.
            if distance <= previous && previous <= 1.0 && self.is_past_all_stops()? {
                let shape = (self.motion.last.len(), self.course.coefficients.scales.len());
                let derivatives =
                    Array2::from_shape_vec(shape, self.forward.unscaled(&self.forward.block))
                        .expect("each state has a row");
                return Ok(SteadyState { state: self.motion.last, derivatives });
            }
            previous = distance;
            let first =
                Some(fastest.recip()).filter(|&time| time < 1.0 / f64::EPSILON).unwrap_or(1.0);
            horizon = if horizon > 0.0 { GROWTH * horizon } else { first.max(f64::MIN_POSITIVE) };
        }
        Err(self.restless())
    }

    /// Whether nothing has changed at the horizon itself, and nothing is due after it.
    fn is_past_all_stops(&self) -> Result<bool, Error> {
        let simulation = &self.course.simulation;
        let is_quiet = simulation.journal().rounds.is_empty();
        Ok(is_quiet && simulation.next_stop(LAST_HORIZON)? == LAST_HORIZON)
    }

    fn advance(&mut self, horizon: f64) -> Result<(), Error> {
        // `self.motion` goes on from the horizon before, since a stretch that has only begun tells little.
        let mut motion = Motion::from(&self.motion.last);
        loop {
            let stretch = self
                .course
                .next(horizon, &[], STRETCH)
                .map_err(|error| self.overflow(&motion).unwrap_or(error))?;
            for &t in stretch.trajectory.times() {
                let state = stretch.trajectory.at(t)?;
                motion.pass(state.clone());
                self.motion.pass(state);
            }
            self.steps += stretch.trajectory.times().len() as u64;
            let is_there = stretch.end() == horizon;
            if self.course.is_stopped() {
                return Err(self.failure("an event has stopped the run".to_owned()));
            } else if self.steps > self.max_steps {
                return Err(self.restless());
            } else if self.course.coefficients.scales.is_empty() {
                self.forward.problem.along.enter(stretch);
            } else {
                let followed = self.forward.follow(stretch, &[], &mut Vec::new());
                followed.map_err(|error| {
                    if matches!(error, Error::NonFinite { .. }) {
                        self.failure(UNSTABLE.to_owned())
                    } else {
                        error
                    }
                })?;
            }
            if is_there {
                self.motion = motion;
                return Ok(());
            }
        }
    }

    /// The tolerances that the state and its derivatives have left to go, and the fastest rate of decay. The derivatives were
    /// `before` at the last horizon.
    fn distance(&mut self, before: &[f64]) -> Result<(f64, f64), ProblemError> {
        let (t, u, block) =
            (self.course.simulation.run().time(), &self.motion.last, &self.forward.block);
        let (n, width) = (u.len(), self.forward.problem.form.width());
        let problem = &mut self.forward.problem;
        let at = problem.along.at(t)?;
        let (gamma, fastest) = longest_step(at, u, &self.tolerance);
        let gamma = gamma.min(LAST_HORIZON);
        if problem.form.factorise(at, gamma, &mut problem.factors).is_err() {
            return Ok((f64::INFINITY, fastest));
        }
        let mut of_block = vec![0.0; block.len()];
        problem.form.add_source(at, 1.0, &mut of_block);
        problem.form.add_product(at, block, &mut of_block);
        // The equations may depend on the time, so they must be at rest at both ends of the step.
        let [now, then] = [t, t + gamma]
            .map(|t| self.course.evaluator.rates(t, [u, &vec![0.0; n]])[..n].to_vec());
        let mut distance = least_distance(at, [u, &now], &self.tolerance);
        for (mut force, [first, last], width) in [
            (now, [&self.motion.first[..], u], 1),
            (then, [u, u], 1),
            (of_block, [before, block], width),
        ] {
            let solved = problem.factors.solve::<1>(&at.pattern.pencil, &mut force);
            for k in 0..force.len() {
                // Once the run is longer than that step, its own motion tells more.
                let moved = if t > gamma { (last[k] - first[k]).abs() } else { 0.0 };
                let ratio =
                    (gamma * force[k].abs() + moved) / allowed(&self.tolerance, k / width, last[k]);
                distance = if solved.is_err() || ratio.is_nan() {
                    f64::INFINITY
                } else {
                    distance.max(ratio)
                };
            }
        }
        Ok((distance, fastest))
    }

    fn restless(&self) -> Error {
        let Motion { first, last, travelled } = &self.motion;
        let share = |&i: &usize| {
            travelled[i] / allowed(&self.tolerance, i, last[i].abs().max(first[i].abs()))
        };
        let i = (0..last.len()).max_by(|a, b| share(a).total_cmp(&share(b))).unwrap_or_default();
        let name = &self.course.evaluator.plan.states[i].name;
        let cause = match () {
            () if share(&i) <= 1.0 && !self.course.coefficients.scales.is_empty() => {
                UNSTABLE.to_owned()
            }
            () if travelled[i] > WINDING * (last[i] - first[i]).abs() => {
                format!("`{name}` still oscillates")
            }
            () if last[i].abs() < first[i].abs() => format!(
                "`{name}` still decays, at {:.3e}; raise `atol` if that does not matter",
                last[i]
            ),
            () => format!("`{name}` grows or drifts, and is at {:.3e}", last[i]),
        };
        if self.steps > self.max_steps {
            self.failure(format!(
                "after the {} steps that `max_steps` allows, {cause}",
                self.max_steps
            ))
        } else {
            self.failure(cause)
        }
    }

    /// The error of a run that has failed because it grows, if it has.
    fn overflow(&self, motion: &Motion) -> Option<Error> {
        let state = self.course.simulation.run().state();
        let size = |i: usize| {
            allowed(&self.tolerance, i, motion.first[i]) / self.tolerance.weights().relative()
        };
        let i = (0..state.len()).find(|&i| state[i].abs() > GROWN * size(i))?;
        Some(self.failure(format!(
            "`{}` grows without bound, and is at {:.3e}",
            self.course.evaluator.plan.states[i].name, state[i]
        )))
    }

    fn failure(&self, cause: String) -> Error {
        Error::problem(
            self.course.simulation.run().time(),
            ProblemError::fatal(format!("no steady state is reached: {cause}")),
        )
    }
}

/// The tolerances that some state must yet move for each equation's `force` to vanish. That shows a motion which is too slow for the
/// longest Euler step.
fn least_distance(at: &Coefficients, [u, force]: [&[f64]; 2], tolerance: &AnyTolerance) -> f64 {
    let mut reach = vec![f64::MIN_POSITIVE; u.len()];
    for (entries, factor) in [(at.jacobian(), 1.0), (at.mass(), LAST_HORIZON.recip())] {
        for (i, j, entry) in entries.iter() {
            reach[i] += factor * entry.abs() * allowed(tolerance, j, u[j]);
        }
    }
    force.iter().zip(reach).map(|(force, reach)| force.abs() / reach).fold(0.0, f64::max)
}

/// The longest Euler step that rounding does not spoil where a total is conserved, and the fastest rate of decay.
fn longest_step(at: &Coefficients, u: &[f64], tolerance: &AnyTolerance) -> (f64, f64) {
    // Of each equation: the size of its terms, its diagonal entries, and what its mass makes of the tolerances.
    let mut rows = vec![[0.0; 4]; u.len()];
    for (i, j, entry) in at.jacobian().iter() {
        rows[i][0] += (entry * u[j]).abs();
        rows[i][1] += if i == j { entry.abs() } else { 0.0 };
    }
    for (i, j, entry) in at.mass().iter().filter(|entry| entry.2 != 0.0) {
        rows[i][2] += if i == j { entry.abs() } else { 0.0 };
        rows[i][3] += entry.abs() * allowed(tolerance, j, u[j]);
    }
    rows.retain(|row| row[2] > 0.0);
    let fastest = rows.iter().map(|[_, own, mass, _]| own / mass).fold(0.0, f64::max);
    let longest = rows
        .iter()
        .map(|[terms, .., allowed]| ROUNDED * allowed / terms)
        .fold(LOST / fastest, f64::min);
    (longest / f64::EPSILON, fastest)
}
