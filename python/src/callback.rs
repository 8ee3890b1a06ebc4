//! Python's functions, as callbacks of a run.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyRecursionError;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList, PyTuple};
use simi::ProblemError;
use std::cell::{Cell, RefCell};

/// The callbacks that may be within each other. The run between two takes about 40 kB of stack, which Python's own limit does not count.
const MAX_DEPTH: u32 = 32;

thread_local! {
    static DEPTH: Cell<u32> = const { Cell::new(0) };
}

/// Calls a Python function from within a run.
pub fn call<'py>(
    function: &Bound<'py, PyAny>,
    args: impl PyCallArgs<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    let depth = DEPTH.get();
    if depth == MAX_DEPTH {
        return Err(PyRecursionError::new_err(format!("runs are nested over {MAX_DEPTH} deep")));
    }
    DEPTH.set(depth + 1);
    let hang = HangOnExit;
    let outcome = call_apart(function, args);
    std::mem::forget(hang);
    DEPTH.set(depth);
    outcome
}

/// PyO3 declares Python's calls as not unwinding. Inlined, they would skip the caller's [`HangOnExit`].
#[inline(never)]
fn call_apart<'py>(
    function: &Bound<'py, PyAny>,
    args: impl PyCallArgs<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    function.call1(args)
}

/// At its exit, Python before 3.14 unwinds a daemon thread, which aborts the process if it reaches PyO3's `catch_unwind`. This
/// holds the thread until the process ends, as later versions do.
struct HangOnExit;

impl Drop for HangOnExit {
    fn drop(&mut self) {
        while !std::thread::panicking() {
            std::thread::park();
        }
    }
}

/// The first exception of a run's callbacks, which is raised when the run has ended.
#[derive(Default)]
pub struct Raised(RefCell<Option<PyErr>>);

impl Raised {
    /// Calls `work`, unless an exception is pending: a run may probe on after a failure.
    pub fn guard<T>(&self, work: impl FnOnce() -> PyResult<T>) -> Result<T, ProblemError> {
        let failure = || ProblemError::fatal("a callback has raised an exception");
        if self.0.borrow().is_some() {
            return Err(failure());
        }
        work().map_err(|error| {
            self.0.replace(Some(error));
            failure()
        })
    }

    pub fn check(&self) -> PyResult<()> {
        self.0.take().map_or(Ok(()), Err)
    }
}

/// `function(t, y, *args)`, and the `convert` that makes what it returns of the usual kind, or raises.
#[derive(FromPyObject)]
pub struct Callback<'py> {
    function: Bound<'py, PyAny>,
    args: Bound<'py, PyTuple>,
    convert: Bound<'py, PyAny>,
}

impl<'py> Callback<'py> {
    /// Each call gets an array of its own, which it may keep or change.
    fn call(&self, t: f64, y: &[f64]) -> PyResult<Bound<'py, PyAny>> {
        let py = self.function.py();
        // A function in C would not see Ctrl-C.
        py.check_signals()?;
        let (t, y) = (PyFloat::new(py, t).into_any(), PyArray1::from_slice(py, y).into_any());
        if self.args.is_empty() {
            return call(&self.function, (t, y));
        }
        call(
            &self.function,
            PyTuple::new(py, [t, y].into_iter().chain(&self.args).collect::<Vec<_>>())?,
        )
    }

    pub fn converted<T: FromPyObjectOwned<'py>>(&self, t: f64, y: &[f64]) -> PyResult<T> {
        call(&self.convert, (self.call(t, y)?,))?.extract().map_err(Into::into)
    }

    pub fn number(&self, t: f64, y: &[f64]) -> PyResult<f64> {
        let value = self.call(t, y)?;
        match value.cast::<PyFloat>() {
            Ok(number) => Ok(number.value()),
            Err(_) => call(&self.convert, (value,))?.extract(),
        }
    }

    pub fn vector(&self, t: f64, y: &[f64], out: &mut [f64]) -> PyResult<()> {
        let value = self.call(t, y)?;
        if copy_plain(&value, out).is_none() {
            let array: PyReadonlyArray1<'_, f64> = call(&self.convert, (value,))?.extract()?;
            out.iter_mut().zip(array.as_slice()?).for_each(|(out, x)| *out = *x);
        }
        Ok(())
    }
}

/// Copies a list, a tuple or a contiguous array, if it is of floats and of the length of `out`.
fn copy_plain(value: &Bound<'_, PyAny>, out: &mut [f64]) -> Option<()> {
    fn of_items<'py>(
        items: impl ExactSizeIterator<Item = Bound<'py, PyAny>>,
        out: &mut [f64],
    ) -> Option<()> {
        (items.len() == out.len()).then_some(())?;
        items.zip(out).try_for_each(|(item, out)| {
            item.cast::<PyFloat>().ok().map(|number| *out = number.value())
        })
    }
    if let Ok(list) = value.cast_exact::<PyList>() {
        of_items(list.iter(), out)
    } else if let Ok(tuple) = value.cast_exact::<PyTuple>() {
        of_items(tuple.iter(), out)
    } else {
        let array = value.cast::<PyArray1<f64>>().ok()?.try_readonly().ok()?;
        array
            .as_slice()
            .ok()
            .filter(|given| given.len() == out.len())
            .map(|given| out.copy_from_slice(given))
    }
}
