//! The problem that the arguments of `solve_ivp` describe.

use crate::callback::{Callback, Raised};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use simi::{Banded, Dense, Fillable, Imex, LinearSplit, Matrix, Ode, ProblemError, Sparse};
use std::cell::Cell;

pub type Problem<'a> = Box<dyn LinearSplit<State = Vec<f64>> + 'a>;

/// The rows, columns and values of a matrix. The arrays are the package's own, and their indices are in range.
type Entries<'py> =
    (PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, f64>);

#[derive(FromPyObject)]
enum Source<'py> {
    Constant(Entries<'py>),
    Varying(Callback<'py>),
}

/// A matrix that can be written entry by entry.
trait Storage: Matrix<Vec<f64>> + Fillable<f64> + Clone + 'static {
    fn add(&mut self, row: usize, column: usize, value: f64);

    fn fill(&mut self, (rows, columns, values): &Entries<'_>) -> PyResult<()> {
        let places = rows.as_slice()?.iter().zip(columns.as_slice()?);
        places
            .zip(values.as_slice()?)
            .for_each(|((&row, &column), &value)| self.add(row, column, value));
        Ok(())
    }
}

impl Storage for Dense<f64> {
    fn add(&mut self, row: usize, column: usize, value: f64) {
        self[(row, column)] += value;
    }
}

impl Storage for Banded<f64> {
    fn add(&mut self, row: usize, column: usize, value: f64) {
        // A zero may lie outside the band.
        if value != 0.0 {
            self[(row, column)] += value;
        }
    }
}

impl Storage for Sparse<f64> {
    fn add(&mut self, row: usize, column: usize, value: f64) {
        Sparse::add(self, row, column, value);
    }
}

impl Source<'_> {
    fn write(
        &self,
        raised: &Raised,
        (t, y): (f64, &[f64]),
        matrix: &mut impl Storage,
    ) -> Result<(), ProblemError> {
        raised.guard(|| match self {
            Self::Constant(entries) => matrix.fill(entries),
            Self::Varying(callback) => matrix.fill(&callback.converted(t, y)?),
        })
    }
}

/// `mass y' = fun + explicit`.
#[derive(FromPyObject)]
pub struct Equations<'py> {
    fun: Callback<'py>,
    explicit: Option<Callback<'py>>,
    jac: Option<Source<'py>>,
    mass: Option<Source<'py>>,
    /// The diagonals below and above.
    band: Option<(usize, usize)>,
    is_sparse: bool,
    pattern: Option<Entries<'py>>,
}

impl Equations<'_> {
    /// It counts the `calls` of both terms.
    pub fn problem<'a>(
        &'a self,
        like: &Vec<f64>,
        raised: &'a Raised,
        calls: &'a Cell<u64>,
    ) -> PyResult<Problem<'a>> {
        let term = move |callback: &'a Callback<'_>| {
            move |t: f64, y: &Vec<f64>, out: &mut Vec<f64>| {
                calls.set(calls.get() + 1);
                raised.guard(|| callback.vector(t, y, out))
            }
        };
        let ode = Ode::new(like, term(&self.fun));
        let stiff = match (self.band, &self.pattern) {
            (Some((lower, upper)), _) => self.stored_in(Banded::new(lower, upper), ode, raised),
            (None, Some((rows, columns, _))) => {
                let places =
                    rows.as_slice()?.iter().copied().zip(columns.as_slice()?.iter().copied());
                self.stored_in(Sparse::with_pattern(places), ode, raised)
            }
            (None, None) if self.is_sparse => self.stored_in(Sparse::new(), ode, raised),
            // Its own differences look for a pattern.
            (None, None) if self.jac.is_none() && self.mass.is_none() => Box::new(ode),
            (None, None) => self.stored_in(Dense::new(), ode, raised),
        };
        Ok(match &self.explicit {
            Some(explicit) => Box::new(Imex::new(stiff, term(explicit))),
            None => stiff,
        })
    }

    fn stored_in<'a, M: Storage, F>(
        &'a self,
        matrix: M,
        ode: Ode<Vec<f64>, F>,
        raised: &'a Raised,
    ) -> Problem<'a>
    where
        F: FnMut(f64, &Vec<f64>, &mut Vec<f64>) -> Result<(), ProblemError> + 'a,
    {
        let filler = move |source: &'a Source<'_>| {
            move |t: f64, y: &Vec<f64>, matrix: &mut M| source.write(raised, (t, y), matrix)
        };
        macro_rules! with_mass {
            ($ode:expr) => {
                match &self.mass {
                    None => Box::new($ode),
                    Some(Source::Constant(entries)) => {
                        Box::new($ode.constant_mass(move |matrix: &mut M| {
                            raised.guard(|| matrix.fill(entries))
                        }))
                    }
                    Some(varying) => Box::new($ode.mass(filler(varying))),
                }
            };
        }
        match &self.jac {
            Some(jac) => with_mass!(ode.jacobian(matrix, filler(jac))),
            None => with_mass!(ode.finite_differences(matrix)),
        }
    }
}
