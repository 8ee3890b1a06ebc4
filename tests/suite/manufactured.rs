//! Problems with known solutions, and ways to measure against them.

use simi::prelude::*;
use simi::{Error, Form};

pub type State = [f64; 2];

/// A nonlinear, non-autonomous, non-symmetric problem whose solution is [`exact`].
#[derive(Debug, Clone)]
pub struct Wave {
    pub stiffness: f64,
    /// The latest time at which it was evaluated.
    pub latest: f64,
    /// Beyond this time, `solve` fails for good.
    pub wall: f64,
}

pub const WAVE: Wave = Wave { stiffness: 1.0, latest: f64::NEG_INFINITY, wall: f64::INFINITY };

pub fn exact(t: f64) -> State {
    [2.0 + (2.0 * t).sin(), (0.3 * t).exp() * (3.0 * t).cos()]
}

impl Wave {
    fn matrix(&self, t: f64, u: &State) -> [State; 2] {
        [[-self.stiffness * (1.0 + 0.1 * u[1] * u[1]), 0.7], [-0.4 * t.cos(), -0.3 * u[0]]]
    }

    fn source(&mut self, t: f64) -> State {
        self.latest = self.latest.max(t);
        let (y, a) = (exact(t), self.matrix(t, &exact(t)));
        let slope = [2.0 * (2.0 * t).cos(), 0.3 * y[1] - 3.0 * (0.3 * t).exp() * (3.0 * t).sin()];
        [0, 1].map(|i| slope[i] - a[i][0] * y[0] - a[i][1] * y[1])
    }
}

impl LinearSplit for Wave {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        let (k, a) = (self.source(t), self.matrix(t, u));
        *out = [0, 1].map(|i| k[i] + a[i][0] * v[0] + a[i][1] * v[1]);
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        if stage.time() > self.wall {
            return Err(ProblemError::fatal("hit the wall"));
        }
        let (g, k, a) =
            (stage.gamma(), self.source(stage.time()), self.matrix(stage.time(), stage.explicit()));
        let b = [0, 1].map(|i| stage.known()[i] + g * k[i]);
        let m = [[1.0 - g * a[0][0], -g * a[0][1]], [-g * a[1][0], 1.0 - g * a[1][1]]];
        let determinant = m[0][0] * m[1][1] - m[0][1] * m[1][0];
        *v = [m[1][1] * b[0] - m[0][1] * b[1], m[0][0] * b[1] - m[1][0] * b[0]]
            .map(|x| x / determinant);
        Ok(())
    }
}

/// A scalar problem from a plain function of time and state, taken by linearisation.
pub fn scalar(f: fn(f64, f64) -> f64) -> impl LinearSplit<State = f64> + Clone {
    Ode::new(&0.0, move |t, u, out| *out = f(t, *u))
}

/// The largest error, or a NaN if there is one, which `f64::max` would drop.
pub fn worst(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors
        .into_iter()
        .fold(0.0, |most, error| if most.is_nan() || most > error { most } else { error })
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    worst(a.iter().zip(b).map(|(a, b)| (a - b).abs()))
}

#[test]
fn a_nan_anywhere_makes_the_distance_a_nan() {
    for a in [[f64::NAN, 5.0, 1.0], [5.0, f64::NAN, 1.0], [5.0, 1.0, f64::NAN]] {
        assert!(distance(&a, &[0.0; 3]).is_nan());
    }
    assert_eq!(distance(&[1.0, -5.0, 2.0], &[0.0; 3]), 5.0);
}

pub fn miss(run: &impl Stepper<State = State>) -> f64 {
    distance(run.state(), &exact(run.time()))
}

/// The largest error at these times. At one time alone, its leading term may happen to vanish.
pub fn worst_miss(run: &mut impl Stepper<State = State>, times: &[f64]) -> f64 {
    let at = |&t: &f64| {
        run.advance_to(t).unwrap();
        assert_eq!(run.time(), t);
        miss(run)
    };
    worst(times.iter().map(at))
}

pub fn wave(scheme: AnyScheme, dt: f64) -> Integrator<AnyScheme, Wave> {
    Integrator::new(scheme, WAVE, 0.0, exact(0.0), dt).unwrap()
}

pub fn adaptive_wave(tolerance: f64) -> Adaptive<Wave> {
    Adaptive::new(WAVE, 0.0, exact(0.0), Tolerance::new(tolerance, tolerance)).unwrap()
}

pub fn predictor_correctors() -> impl Iterator<Item = AnyScheme> {
    simi::schemes::all().filter(|scheme| scheme.form() == Form::PredictorCorrector)
}

pub fn named(name: &str) -> AnyScheme {
    simi::schemes::find(name).unwrap()
}

/// Asserts that the error falls at least at this order from `steps` steps to twice as many.
#[track_caller]
pub fn assert_order(what: &str, order: usize, steps: usize, mut error: impl FnMut(usize) -> f64) {
    let (coarse, fine) = (error(steps), error(2 * steps));
    let observed = (coarse / fine).log2();
    assert!(
        observed > order as f64 - 0.35,
        "{what}: order {observed:.2}, not {order} ({coarse:e}, {fine:e})"
    );
}

/// Asserts that the outcome is a refusal of this argument, and returns its message.
#[track_caller]
pub fn refusal<T>(outcome: Result<T, Error>, expected: &str) -> String {
    match outcome.map(drop) {
        Err(Error::InvalidArgument { argument, cause, .. }) if argument == expected => cause,
        other => panic!("expected a refusal of `{expected}`, got {other:?}"),
    }
}
