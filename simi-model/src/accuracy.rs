//! An answer to a stated accuracy.
//!
//! A tolerance bounds the error of each step, and the problem may amplify that without limit. The difference between two runs whose
//! tolerances are far apart is about the error of the looser, and so bounds that of the tighter.

use crate::sensitivity::{AnyTolerance, allowed};
use simi_core::{Contiguous, Error, ProblemError, Solution, Tolerance};

/// The ratio of the tolerances of two runs that are compared.
const RATIO: f64 = 30.0;
/// That ratio may fall short by this factor where `rtol` meets its floor.
const SLACK: f64 = 3.0;
/// No tolerance is tightened by more: the precision of `f64`.
const LEAST_SHARE: f64 = f64::EPSILON;

/// A result with an estimate of its error, which [`solve_to_accuracy`] gives.
#[derive(Debug, Clone)]
pub struct Estimated<T> {
    solution: T,
    error: f64,
    share: f64,
}

impl<T> Estimated<T> {
    /// That of the tightest run.
    pub fn solution(&self) -> &T {
        &self.solution
    }

    /// Gives it up.
    pub fn into_solution(self) -> T {
        self.solution
    }

    /// The largest error of any state at any time, as a share of the accuracy: at most 1. It is that of a looser run, and so errs
    /// on the safe side.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// The tolerance of that run, as a share of the accuracy.
    pub fn share(&self) -> f64 {
        self.share
    }
}

/// Has `solve` run at ever tighter tolerances, until every state at every time is within `atol + rtol |u|` of the `accuracy`.
/// That takes at least two runs. [`Model::solve_to_accuracy`](crate::Model::solve_to_accuracy) does it for a model.
///
/// ```
/// use simi_core::{Adaptive, Ode, Tolerance};
///
/// let growth = |tolerance| Adaptive::new(Ode::new(&1.0_f64, |_, u, f| *f = *u), 0.0, 1.0, tolerance)?.solve_at(&[30.0]);
/// let found = simi_model::solve_to_accuracy(Tolerance::new(1e-4, 0.0), growth)?;
/// assert!((found.solution().states()[0] / 30.0_f64.exp() - 1.0).abs() < 1e-4);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// # Errors
///
/// The tightest tolerance does not give that accuracy; the error then has the best estimate. Or two runs in a row fail.
pub fn solve_to_accuracy<V: Contiguous<Scalar = f64>>(
    accuracy: impl Into<Tolerance<f64, Option<V>>>,
    mut solve: impl FnMut(Tolerance<f64, Option<V>>) -> Result<Solution<V>, Error>,
) -> Result<Estimated<Solution<V>>, Error> {
    let accuracy = accuracy.into();
    let rows = |solution: &Solution<V>| {
        solution
            .times()
            .iter()
            .copied()
            .zip(solution.states().iter().map(|state| state.elements().into_owned()))
            .collect()
    };
    tighten(
        &accuracy.clone().map(|atol| atol.elements().into_owned()),
        1,
        |share| solve(accuracy.scaled(share)),
        rows,
    )
}

/// A time, and so many numbers for each state.
pub(crate) type Row = (f64, Vec<f64>);

/// `solve` runs at a share of the `accuracy`, and `rows` are what is to meet that, with `width` numbers for each state.
pub(crate) fn tighten<T>(
    accuracy: &AnyTolerance,
    width: usize,
    mut solve: impl FnMut(f64) -> Result<T, Error>,
    rows: impl Fn(&T) -> Vec<Row>,
) -> Result<Estimated<T>, Error> {
    let (mut share, mut looser, mut best) =
        (1.0, solve(1.0).map(|found| rows(&found)), None::<Difference>);
    if let Err(error @ Error::InvalidArgument { .. }) = looser {
        return Err(error);
    }
    let mut has_run = looser.is_ok();
    let failure = loop {
        share /= RATIO;
        // At its floor `rtol` is the same in both runs, and they would agree whatever their error.
        let tolerance = accuracy.scaled(share);
        let is_tighter = |(k, &value): (usize, &f64)| {
            allowed(&tolerance, k / width, value)
                <= SLACK * share * allowed(accuracy, k / width, value) + f64::MIN_POSITIVE
        };
        if share < LEAST_SHARE
            || !looser.iter().flatten().all(|(_, values)| values.iter().enumerate().all(is_tighter))
        {
            break looser.err();
        }
        let found = solve(share);
        let tighter = found.as_ref().map(&rows).map_err(Error::clone);
        has_run |= tighter.is_ok();
        match (std::mem::replace(&mut looser, tighter), &looser) {
            (Ok(before), Ok(after)) => {
                let difference = Difference::between(&before, after, accuracy, width);
                if difference.size <= 1.0 {
                    return found.map(|solution| Estimated {
                        solution,
                        error: difference.size,
                        share,
                    });
                }
                best = best.filter(|best| best.size < difference.size).or(Some(difference));
            }
            (Err(_), Err(error)) if !has_run => return Err(error.clone()),
            (Err(_), Err(error)) => break Some(error.clone()),
            _ => {}
        }
    };
    let why = failure.map_or_else(
        || "rounding allows no tighter run".to_owned(),
        |error| format!("a tighter run fails {error}"),
    );
    let Some(Difference { size, time, state }) = best else {
        return Err(Error::invalid("accuracy", format_args!("it cannot be checked, since {why}")));
    };
    let message = format!(
        "the accuracy cannot be met: the best two runs differ by {size:.1e} times it, in the state {state}, and {why}"
    );
    Err(Error::problem(time, ProblemError::fatal(message)))
}

/// The largest between two results, as a multiple of the accuracy, and where it is.
struct Difference {
    size: f64,
    time: f64,
    state: usize,
}

impl Difference {
    fn between(looser: &[Row], tighter: &[Row], accuracy: &AnyTolerance, width: usize) -> Self {
        // An event has stopped one of them sooner.
        if let Some(&(time, _)) = looser.get(tighter.len()).or(tighter.get(looser.len())) {
            return Self { size: f64::INFINITY, time, state: 0 };
        }
        let mut largest = Self { size: 0.0, time: 0.0, state: 0 };
        for ((time, a), (_, b)) in looser.iter().zip(tighter) {
            for (k, (a, &b)) in a.iter().zip(b).enumerate() {
                let size = (a - b).abs() / allowed(accuracy, k / width, b);
                if size > largest.size {
                    largest = Self { size, time: *time, state: k / width };
                }
            }
        }
        largest
    }
}
