//! Problems that several of these tests share, and ways to run them.

use simi::Error;
use simi::prelude::*;

pub type State = Vec<f64>;
pub type Problem<'a> = Box<dyn LinearSplit<State = State> + 'a>;
pub type Run<'a> = Adaptive<Problem<'a>>;

pub fn run<'a>(
    problem: impl LinearSplit<State = State> + 'a,
    u0: &[f64],
    [rtol, atol]: [f64; 2],
) -> Run<'a> {
    Adaptive::new(Box::new(problem) as Problem, 0.0, u0.to_vec(), Tolerance::new(rtol, atol))
        .unwrap()
}

/// The state at `end` after steps of `dt`.
pub fn fixed<'a>(
    scheme: impl Scheme,
    problem: impl LinearSplit<State = State> + 'a,
    u0: &[f64],
    [dt, end]: [f64; 2],
) -> Result<State, Error> {
    let problem = Box::new(problem) as Problem;
    let mut run = Integrator::new(AnyScheme::new(scheme), problem, 0.0, u0.to_vec(), dt)?;
    run.advance_to(end).map(|()| run.state().clone())
}

/// `u' = f(t, u)` on `n` unknowns, by differences.
pub fn ode<'a>(n: usize, mut f: impl FnMut(f64, &[f64], &mut [f64]) + 'a) -> Problem<'a> {
    let f: Function = Box::new(move |t, u, out| f(t, u, out));
    Box::new(Ode::new(&vec![0.0; n], f))
}

pub type Function<'a> = Box<dyn FnMut(f64, &State, &mut State) + 'a>;

/// `u' = f(t, u)` by differences in a sparse matrix.
pub fn sparse<'a>(
    u0: &State,
    matrix: Sparse<f64>,
    mut f: impl FnMut(f64, &[f64], &mut [f64]) + 'a,
) -> Problem<'a> {
    let f: Function = Box::new(move |t, u, out| f(t, u, out));
    Box::new(Ode::new(u0, f).finite_differences(matrix))
}

/// The solution that [`forced`] gives an equation: it varies in time and from unknown to unknown.
pub fn wanted(n: usize, t: f64) -> State {
    (0..n).map(|i| 1.5 + (t + i as f64 * std::f64::consts::TAU / n as f64).sin()).collect()
}

/// `f` with the source that makes [`wanted`] a solution.
pub fn forced(
    f: impl Fn(f64, &[f64], &mut [f64]) + Clone,
) -> impl Fn(f64, &[f64], &mut [f64]) + Clone {
    move |t, u, out| {
        let (n, mut there) = (u.len(), vec![0.0; u.len()]);
        f(t, &wanted(n, t), &mut there);
        f(t, u, out);
        let slopes = wanted(n, t + std::f64::consts::FRAC_PI_2);
        (0..n).for_each(|i| out[i] += slopes[i] - 1.5 - there[i]);
    }
}

pub fn scalar<'a>(f: impl Fn(f64, f64) -> f64 + 'a) -> Problem<'a> {
    ode(1, move |t, u, out| out[0] = f(t, u[0]))
}

pub fn step(on: bool) -> f64 {
    f64::from(on)
}

/// Robertson's kinetics, with each line written out on its own.
pub fn robertson<T: RealScalar>(y: &[T], f: &mut [T]) {
    let [a, b, c] = [0.04, 1e4, 3e7].map(T::of);
    f[0] = b * y[1] * y[2] - a * y[0];
    f[1] = a * y[0] - c * y[1] * y[1] - b * y[1] * y[2];
    f[2] = c * y[1] * y[1];
}

/// The largest difference; infinite if there is a NaN.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    let miss = |(a, b): (&f64, &f64)| if (a - b).is_nan() { f64::INFINITY } else { (a - b).abs() };
    a.iter().zip(b).map(miss).fold(0.0, f64::max)
}

#[track_caller]
pub fn assert_near(found: f64, wanted: f64, within: f64) {
    assert!((found - wanted).abs() <= within, "{found:e} is not within {within:e} of {wanted:e}");
}

#[track_caller]
pub fn assert_steps(run: &impl Stepper, most: u64) {
    assert!(run.stats().steps() <= most, "more than {most} steps: {:?}", run.stats());
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T, Error>, expected: &str) {
    match outcome.map(drop) {
        Err(Error::InvalidArgument { argument, .. }) if argument == expected => {}
        other => panic!("expected a refusal of `{expected}`, got {other:?}"),
    }
}

/// The run, taken through a file.
pub fn resumed<'a>(run: &Run<'_>, problem: Problem<'a>) -> Run<'a> {
    let text = serde_json::to_string(&run.checkpoint()).unwrap();
    Adaptive::resume(problem, serde_json::from_str(&text).unwrap()).unwrap()
}
