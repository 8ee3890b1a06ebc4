//! An answer to a stated accuracy.
//!
//! A tolerance bounds the error of each step, and the problem may amplify that without limit. The difference between two runs whose
//! tolerances are far apart is about the error of the looser, and so bounds that of the tighter.

use crate::sensitivity::allowed;
use simi_core::{Contiguous, Error, ProblemError, Solution, Tolerance, Vector};

/// The ratio of the tolerances of two runs that are compared.
const RATIO: f64 = 30.0;
/// No tolerance is tightened by more: the precision of `f64`.
const LEAST_SHARE: f64 = f64::EPSILON;

/// A solution with an estimate of its error, which [`solve_to_accuracy`] gives.
#[derive(Debug, Clone)]
pub struct Estimated<V: Vector> {
    solution: Solution<V>,
    error: f64,
    share: f64,
}

impl<V: Vector> Estimated<V> {
    /// That of the tightest run.
    pub fn solution(&self) -> &Solution<V> {
        &self.solution
    }

    /// Gives it up.
    pub fn into_solution(self) -> Solution<V> {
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
) -> Result<Estimated<V>, Error> {
    let accuracy = accuracy.into();
    let flat = accuracy.clone().map(|atol| atol.elements().into_owned());
    let (mut share, mut looser, mut best) = (1.0, solve(accuracy.clone()), None::<Difference>);
    if let Err(error @ Error::InvalidArgument { .. }) = looser {
        return Err(error);
    }
    let failure = loop {
        share /= RATIO;
        let tolerance = accuracy.scaled(share);
        // At its floor, `rtol` is the same in both runs, and they would agree whatever their error.
        let is_tighter = tolerance.weights().relative()
            <= (share * accuracy.weights().relative()).next_up()
            || is_absolute(&flat, share, &looser);
        if !is_tighter || share < LEAST_SHARE {
            break looser.err();
        }
        match (std::mem::replace(&mut looser, solve(tolerance)), &looser) {
            (Ok(before), Ok(solution)) => {
                let difference = Difference::between(&before, solution, &flat);
                if difference.size <= 1.0 {
                    return looser.map(|solution| Estimated {
                        solution,
                        error: difference.size,
                        share,
                    });
                }
                best = best.filter(|best| best.size < difference.size).or(Some(difference));
            }
            (Err(_), Err(error)) => break Some(error.clone()),
            _ => {}
        }
    };
    let Some(Difference { size, time, state }) = best else {
        return Err(failure.unwrap_or_else(|| {
            Error::invalid("rtol", "it is so tight that no tighter run can check it")
        }));
    };
    let why = failure.map_or_else(
        || "rounding allows no tighter run".to_owned(),
        |error| format!("a tighter run fails {error}"),
    );
    let message = format!(
        "the accuracy cannot be met: the best two runs differ by {size:.1e} times it, in the state {state}, and {why}"
    );
    Err(Error::problem(time, ProblemError::fatal(message)))
}

/// Whether this `share` of the absolute tolerances is above the rounding of every state, so that they alone count.
fn is_absolute<V: Contiguous<Scalar = f64>>(
    accuracy: &Tolerance<f64, Option<Vec<f64>>>,
    share: f64,
    solution: &Result<Solution<V>, Error>,
) -> bool {
    let tolerance = accuracy.scaled(share);
    let holds = |state: &V| {
        state
            .elements()
            .iter()
            .enumerate()
            .all(|(i, &u)| allowed(&tolerance, i, u) <= 2.0 * share * allowed(accuracy, i, u))
    };
    solution.as_ref().is_ok_and(|solution| solution.states().iter().all(holds))
}

/// The largest between two solutions, as a multiple of the accuracy, and where it is.
struct Difference {
    size: f64,
    time: f64,
    state: usize,
}

impl Difference {
    fn between<V: Contiguous<Scalar = f64>>(
        looser: &Solution<V>,
        tighter: &Solution<V>,
        accuracy: &Tolerance<f64, Option<Vec<f64>>>,
    ) -> Self {
        let (mut largest, shared) = (
            Self { size: 0.0, time: 0.0, state: 0 },
            looser.states().len().min(tighter.states().len()),
        );
        // An event has stopped one of them sooner.
        if let Some(&time) = looser.times().get(shared).or(tighter.times().get(shared)) {
            return Self { size: f64::INFINITY, time, state: 0 };
        }
        for ((a, b), &time) in looser.states().iter().zip(tighter.states()).zip(tighter.times()) {
            for (state, (a, &b)) in a.elements().iter().zip(&*b.elements()).enumerate() {
                let size = (a - b).abs() / allowed(accuracy, state, b);
                if size > largest.size {
                    largest = Self { size, time, state };
                }
            }
        }
        largest
    }
}
