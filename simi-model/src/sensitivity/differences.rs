//! Derivatives of a closure by central differences, with increments that shrink until two agree.

use simi_core::ProblemError;
use simi_core::ndarray::ArrayViewMut2;

/// Some times the rounding of a central difference, `ε^⅔`.
pub(super) const NOISE: f64 = 1e-9;
/// Each increment is so many times less than the last, and there are at most so many more after the first. An argument of zero has no
/// size to start from, and they then resolve one as small as 1e-20.
const SHRINKING: f64 = 16.0;
const ROUNDS: usize = 16;
/// Two differences that agree to this share have resolved the function, so that later ones that agree less are its rounding.
const RESOLVED: f64 = 1e-2;

type Function<'a> = &'a dyn Fn(&[f64], &mut [f64]) -> Result<(), ProblemError>;

/// What is known of one derivative.
#[derive(Clone, Copy)]
struct Search {
    latest: f64,
    /// The share by which the best two differences disagree.
    disagreement: f64,
    is_done: bool,
}

impl Search {
    /// Takes in the next difference, and updates the `best`.
    fn take(&mut self, next: f64, best: &mut f64) {
        let earlier = std::mem::replace(&mut self.latest, next);
        let disagreement = (next - earlier).abs() / next.abs().max(earlier.abs());
        let is_better = disagreement < self.disagreement && next != 0.0;
        if is_better {
            (*best, self.disagreement) = (earlier, disagreement);
        }
        self.is_done = next == 0.0 || self.disagreement <= if is_better { NOISE } else { RESOLVED };
    }
}

/// Writes the derivatives of `function` at `x` into `out`. An element counts as at least so `small`.
pub(super) fn differences(
    x: &[f64],
    small: impl Fn(usize) -> f64,
    mut out: ArrayViewMut2<'_, f64>,
    function: Function<'_>,
) -> Result<(), ProblemError> {
    let (mut moved, mut values, mut searches) =
        (x.to_vec(), [(); 2].map(|()| vec![0.0; out.nrows()]), Vec::new());
    for (j, mut column) in out.columns_mut().into_iter().enumerate() {
        // Rounding and curvature err alike at this one, if the function bends on the scale of its argument.
        let mut increment = f64::EPSILON.cbrt()
            * Some(x[j].abs().max(small(j))).filter(|size| size.is_normal()).unwrap_or(1.0);
        difference(&mut moved, j, increment, &mut values, function)?;
        column.iter_mut().zip(&values[0]).for_each(|(best, &first)| *best = first);
        searches.clear();
        searches.extend(values[0].iter().map(|&latest| Search {
            latest,
            disagreement: f64::INFINITY,
            is_done: false,
        }));
        for _ in 0..ROUNDS {
            increment /= SHRINKING;
            difference(&mut moved, j, increment, &mut values, function)?;
            let open = searches
                .iter_mut()
                .zip(&mut column)
                .zip(&values[0])
                .filter(|((search, _), _)| !search.is_done);
            open.for_each(|((search, best), &next)| search.take(next, best));
            if searches.iter().all(|search| search.is_done) {
                break;
            }
        }
    }
    Ok(())
}

/// Leaves one difference by `x[j]` in the first of `values`. At the edge of the function's domain it is one-sided.
fn difference(
    x: &mut [f64],
    j: usize,
    increment: f64,
    values: &mut [Vec<f64>; 2],
    function: Function<'_>,
) -> Result<(), ProblemError> {
    let centre = x[j];
    let mut ends = [centre - increment, centre + increment];
    for (end, value) in ends.iter_mut().zip(&mut *values) {
        x[j] = *end;
        let is_defined = function(x, value).is_ok() && value.iter().all(|value| value.is_finite());
        x[j] = centre;
        if !is_defined {
            *end = centre;
            function(x, value)?;
        }
    }
    let [below, above] = values;
    below
        .iter_mut()
        .zip(above)
        .for_each(|(below, above)| *below = (*above - *below) / (ends[1] - ends[0]));
    Ok(())
}
