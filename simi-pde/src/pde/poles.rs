//! Positive fields that `F` divides by, as by a depth or a density.
//!
//! Their relative errors are those of the speeds, so an `atol` above their values controls nothing.

use super::model::{Model, Scales};
use super::rows::{States, Track};
use simi_core::ProblemError;
use simi_linalg::multigrid::couplings::fields;
use std::array::from_fn;

/// The share of itself by which a step may correct the prediction of such a field. At a half, some dams that break onto a dry bed fail.
const MAX_CORRECTION: f64 = 0.1;

impl<const D: usize, const N: usize> Model<'_, D, N> {
    /// Those fields, as far as this rank's cells show.
    pub fn find_poles(&self) -> [bool; N] {
        let (Some(flux), sizes) = (&self.terms.flux, Scales::of(self.initial).sizes) else {
            return [false; N];
        };
        let is_infinite = |j: usize, cell: usize| {
            let values = flux.at(
                0.0,
                self.mesh.point(self.mesh.node(cell)),
                from_fn(|k| if k == j { 0.0 } else { sizes[k] }),
            );
            values.as_flattened().iter().any(|value| value.is_infinite())
        };
        from_fn(|j| {
            self.initial[j][0] > 0.0 && (0..self.mesh.nodes()).any(|cell| is_infinite(j, cell))
        })
    }

    /// Fails if one has crossed zero. `F` is finite again beyond, but no solution gets there.
    #[inline(always)]
    pub fn check_poles(&self, x: Track<'_, D>, u: States<'_, N>) -> Result<(), ProblemError> {
        for j in (0..N).filter(|&j| self.poles[j]) {
            if let Some(m) = u.0[j].iter().position(|&u| u < 0.0) {
                return Err(near_pole(j, "has crossed zero", x.at(m)));
            }
        }
        Ok(())
    }

    /// Fails if the `correction` to a `prediction` is too large for one, so that error control shortens the step.
    pub fn check_correction(
        &self,
        prediction: &[f64],
        correction: &[f64],
    ) -> Result<(), ProblemError> {
        let (u, change) = (fields::<N, _>(prediction), fields::<N, _>(correction));
        for j in (0..N).filter(|&j| self.poles[j]) {
            if let Some(cell) =
                u[j].iter().zip(change[j]).position(|(u, change)| change.abs() > MAX_CORRECTION * u)
            {
                return Err(near_pole(
                    j,
                    "is too near zero for any step",
                    self.mesh.point(self.mesh.node(cell)),
                ));
            }
        }
        Ok(())
    }
}

#[cold]
fn near_pole<const D: usize>(field: usize, what: &str, x: [f64; D]) -> ProblemError {
    ProblemError::recoverable(format!(
        "field {field} {what} at x = {x:?}, where the `flux` is infinite; give it an `atol` below its least value"
    ))
}
