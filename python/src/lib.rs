//! The native half of the Python package. `simi/` checks and shapes the arguments, and this passes them on.

mod callback;
mod ivp;
mod model;
mod problem;
mod scheme;
mod signals;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    simi,
    IntegrationError,
    PyRuntimeError,
    "A run has failed. The message has the time and the cause."
);

/// A refused argument is a `ValueError`.
fn raise(error: simi::Error) -> PyErr {
    match error {
        simi::Error::InvalidArgument { .. } => PyValueError::new_err(error.to_string()),
        _ => IntegrationError::new_err(error.to_string()),
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::IntegrationError;
    #[pymodule_export]
    use super::ivp::{Trajectory, integrate};
    #[pymodule_export]
    use super::model::Model;
    #[pymodule_export]
    use super::scheme::Scheme;
}
