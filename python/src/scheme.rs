//! A proved scheme.

use crate::raise;
use pyo3::prelude::*;
use simi::analysis::{Stability, Window};
use simi::{AnyScheme, Error, Formula, Ratio};

#[pyclass(frozen, from_py_object, module = "simi._native")]
#[derive(Debug, Clone, Copy)]
pub struct Scheme(pub AnyScheme);

/// A formula, with its fractions as text.
#[derive(IntoPyObject)]
struct Printed {
    alpha: Vec<String>,
    beta: Vec<String>,
    beta_new: String,
    order: usize,
    error_constant: String,
    ssp_coefficient: Option<String>,
}

impl From<&Formula> for Printed {
    fn from(formula: &Formula) -> Self {
        let list = |ratios: &[Ratio]| ratios.iter().map(Ratio::to_string).collect();
        Self {
            alpha: list(formula.alpha()),
            beta: list(formula.beta()),
            beta_new: formula.beta_new().to_string(),
            order: formula.order(),
            error_constant: formula.error_constant().to_string(),
            ssp_coefficient: formula.ssp_coefficient().map(|ratio| ratio.to_string()),
        }
    }
}

/// Whether each sample is stable, with `y` running fastest; and the curves of the boundary.
type Region = (Vec<bool>, Vec<Vec<[f64; 2]>>);

#[pymethods]
impl Scheme {
    #[new]
    fn new(py: Python<'_>, text: &str) -> PyResult<Self> {
        py.detach(|| text.parse()).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn named(name: &str) -> PyResult<Self> {
        simi::schemes::find(name).map(Self).map_err(raise)
    }

    /// The name, the form, the order, the steps, and the factor on an infinitely stiff mode.
    fn facts(&self) -> (&str, String, usize, usize, f64) {
        (
            self.0.name(),
            self.0.form().to_string(),
            self.0.order(),
            self.0.steps(),
            self.0.stiff_amplification(),
        )
    }

    fn formulas(&self) -> (Printed, Printed) {
        (self.0.predictor().into(), self.0.corrector().into())
    }

    fn a_alpha(&self) -> Option<f64> {
        Stability::of(self.0).a_alpha_degrees()
    }

    fn advection_limit(&self, z_r: f64) -> PyResult<Option<f64>> {
        Stability::of(self.0).advection_limit(z_r).map(|limit| limit.value()).map_err(raise)
    }

    fn region(
        &self,
        py: Python<'_>,
        x: (f64, f64),
        y: (f64, f64),
        points: usize,
    ) -> PyResult<Region> {
        let named = |error, [of_x, of_y]: [&'static str; 2]| match error {
            Error::InvalidArgument { argument, cause, .. } => {
                raise(Error::invalid(if argument == "x" { of_x } else { of_y }, cause))
            }
            error => raise(error),
        };
        let window =
            Window::new(x.0..x.1, y.0..y.1).map_err(|error| named(error, ["z_r", "z_i"]))?;
        let window =
            window.with_points(points, points).map_err(|error| named(error, ["points"; 2]))?;
        let region = py.detach(|| Stability::of(self.0).region(window));
        Ok((
            region.samples().map(|(_, is_stable)| is_stable).collect(),
            region.outlines().map(<[_]>::to_vec).collect(),
        ))
    }
}
