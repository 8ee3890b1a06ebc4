//! The kinds of preconditioner.

use crate::problem::{SetUpCost, SolverWork, Stage};
use crate::stored::{Stored, Writer};
use simi_linalg::calls::write_zeroed;
use simi_linalg::{Contiguous, Matrix, Multigrid, Outcome, ProblemError, Real, Vector};

/// The methods of a preconditioner that do not depend on the type of the explicit argument.
pub trait Sealed {
    fn invalidate(&mut self) {}

    fn work(&self) -> SolverWork {
        SolverWork::default()
    }
}

/// The second parameter of a [`Krylov`](crate::Krylov), for a problem of your own that holds one:
/// `impl<P: Preconditioner<V>> LinearSplit for Mine<P>`. It is sealed.
pub trait Preconditioner<V: Vector, U = V>: Sealed {
    /// Whether it approximates `(M - γA)⁻¹` where there is a mass matrix.
    #[doc(hidden)]
    fn knows_mass(&self) -> bool {
        false
    }

    /// Before the solves of a stage, unless error control keeps it.
    #[doc(hidden)]
    fn prepare(&mut self, _stage: &Stage<'_, V, U>) -> Result<(), ProblemError> {
        Ok(())
    }

    #[doc(hidden)]
    fn cost(&self, _unknowns: usize) -> Option<SetUpCost> {
        None
    }

    /// Replaces `x` by about `(I - γA)⁻¹ x`.
    #[doc(hidden)]
    fn apply(&mut self, stage: &Stage<'_, V, U>, x: &mut V) -> Result<(), ProblemError>;
}

impl Sealed for () {}

impl<V: Vector, U> Preconditioner<V, U> for () {
    fn apply(&mut self, _: &Stage<'_, V, U>, _: &mut V) -> Result<(), ProblemError> {
        Ok(())
    }
}

#[derive(Debug, Clone)]
pub struct Custom<F>(pub(super) F);

impl<F> Sealed for Custom<F> {}

impl<V: Vector, F: FnMut(&Stage<'_, V>, &mut V) -> O, O: Outcome> Preconditioner<V, V>
    for Custom<F>
{
    fn knows_mass(&self) -> bool {
        true
    }

    fn apply(&mut self, stage: &Stage<'_, V>, x: &mut V) -> Result<(), ProblemError> {
        self.0(stage, x).checked()
    }
}

#[derive(Debug, Clone)]
pub struct Jacobi<V, F> {
    fill: F,
    diagonal: Option<V>,
}

impl<V, F> Jacobi<V, F> {
    pub(super) fn new(fill: F) -> Self {
        Self { fill, diagonal: None }
    }
}

impl<V, F> Sealed for Jacobi<V, F> {}

impl<V: Vector, F: FnMut(Real<V>, &V, &mut V) -> O, O: Outcome> Preconditioner<V, V>
    for Jacobi<V, F>
{
    fn prepare(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        let diagonal = self.diagonal.get_or_insert_with(|| stage.guess().zeros_like());
        write_zeroed(stage.guess(), diagonal, |out| {
            (self.fill)(stage.time(), stage.explicit(), out)
        })
    }

    fn apply(&mut self, stage: &Stage<'_, V>, x: &mut V) -> Result<(), ProblemError> {
        if let Some(diagonal) = &self.diagonal {
            x.divide_shifted(stage.gamma(), diagonal);
        }
        Ok(())
    }
}

impl<V: Vector, M, F> Sealed for Stored<V, M, F> {
    fn invalidate(&mut self) {
        self.forget();
    }

    fn work(&self) -> SolverWork {
        self.work
    }
}

impl<V: Vector, U, M: Matrix<V>, F: Writer<V, U, M>> Preconditioner<V, U> for Stored<V, M, F> {
    fn prepare(&mut self, stage: &Stage<'_, V, U>) -> Result<(), ProblemError> {
        self.update(stage.time(), stage.explicit(), stage.guess())?;
        self.factorise_with(None, stage.gamma(), stage.guess())
    }

    fn apply(&mut self, _: &Stage<'_, V, U>, x: &mut V) -> Result<(), ProblemError> {
        self.matrix.solve(x)
    }

    fn cost(&self, unknowns: usize) -> Option<SetUpCost> {
        self.written_cost(unknowns).map(|cost| SetUpCost::new(0.0, cost.total()))
    }
}

#[derive(Debug, Clone)]
pub struct Cycled<const N: usize, F> {
    pub(super) multigrid: Multigrid<N>,
    pub(super) fill: F,
    pub(super) fills: u64,
}

impl<const N: usize, F> Sealed for Cycled<N, F> {
    fn work(&self) -> SolverWork {
        SolverWork::default().with_matrix_fills(self.fills).with_factorisations(self.fills)
    }
}

impl<V: Contiguous<Scalar = f64>, const N: usize, F, O: Outcome> Preconditioner<V, V>
    for Cycled<N, F>
where
    F: FnMut(f64, &V, &mut Multigrid<N>) -> O,
{
    fn prepare(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        self.fills += 1;
        let (t, u) = (stage.time(), stage.explicit());
        self.multigrid.prepare(stage.guess().element_count(), stage.gamma(), |a| {
            (self.fill)(t, u, a).checked()
        })
    }

    fn apply(&mut self, _: &Stage<'_, V>, x: &mut V) -> Result<(), ProblemError> {
        self.multigrid.cycle(x.elements_mut());
        Ok(())
    }
}
