//! Iterative refinement, for an LU that has exchanged rows.
//!
//! Balancing finds the units of the unknowns only as far as the couplings go both ways, so the exchanges may suit the
//! wrong ones. One step of refinement makes the error small in every unknown's own unit (Skeel, 1980).

use super::emptied;
use super::entries::Entries;
use crate::error::ProblemError;
use crate::scalar::{Scalar, is_wide};

#[derive(Debug, Clone)]
pub(super) struct Refinement<T> {
    /// The entries of `γA` that are not zero. The factors outlive the matrix's own.
    entries: Vec<(usize, usize, T)>,
    residual: Vec<T>,
}

impl<T: Scalar> Refinement<T> {
    pub fn new() -> Self {
        Self { entries: Vec::new(), residual: Vec::new() }
    }

    pub fn prepare(&mut self, a: impl Entries<T>, gamma: T::Real) -> Result<(), ProblemError> {
        let (mut count, counts) = (0, |a: T| is_wide::<T>() || !a.is_zero());
        a.for_each(|_, _, a| count += usize::from(counts(a)));
        emptied(&mut self.entries, Some(count))?;
        a.for_each(|i, j, a| self.entries.extend(counts(a).then(|| (i, j, a.times(gamma)))));
        Ok(())
    }

    /// Replaces `b` by `(I - γA)⁻¹ b`, as `solve` nearly does.
    pub fn solve(&mut self, b: &mut [T], mut solve: impl FnMut(&mut [T])) {
        let residual = &mut self.residual;
        residual.clear();
        residual.extend_from_slice(b);
        solve(b);
        residual.iter_mut().zip(&*b).for_each(|(residual, &x)| *residual = *residual - x);
        self.entries.iter().for_each(|&(i, j, a)| residual[i] = residual[i] + a * b[j]);
        solve(residual);
        b.iter_mut().zip(residual).for_each(|(x, change)| *x = *x + *change);
    }
}
