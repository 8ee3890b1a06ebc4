//! Counted calls to a problem with a mass matrix, whose outcome all ranks share at once.

use crate::problem::{LinearSplit, Stage, Stats};
use num_complex::ComplexFloat;
use num_traits::{Float, One};
use simi_linalg::calls::restore_extent;
use simi_linalg::scale::SHARES;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, SolveError, Vector};

/// The problem is behind a pointer, so that what uses this is compiled once for each kind of state.
pub(crate) struct Equations<'a, V: Vector> {
    pub problem: &'a mut dyn LinearSplit<State = V>,
    pub stats: &'a mut Stats,
}

#[inline(always)]
fn checked<V: Vector>(
    outcome: Result<(), ProblemError>,
    like: &V,
    out: &mut V,
) -> Result<(), ProblemError> {
    let outcome = outcome.and(restore_extent(like, out));
    like.agree(
        outcome.and_then(
            |()| if out.all_finite() { Ok(()) } else { Err(SolveError::NonFinite.into()) },
        ),
    )
}

impl<V: Vector> Equations<'_, V> {
    #[inline]
    pub fn force(&mut self, t: Real<V>, [u, v]: [&V; 2], out: &mut V) -> Result<(), ProblemError> {
        self.stats.rhs_evaluations += 1;
        checked(self.problem.force(t, u, v, out), v, out)
    }

    #[inline]
    pub fn mass(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        checked(self.problem.multiply_mass(t, u, x, out), u, out)
    }

    pub fn force_at(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.stats.rhs_evaluations += 1;
        checked(self.problem.force_at(t, u, out), u, out)
    }

    /// Evaluates and factorises `M - γA`, unless the problem does that in each `correct`.
    pub fn set_up(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        let Some(matrix) = self.problem.linearisation() else { return Ok(()) };
        stage.known().agree(matrix.linearise(stage))?;
        stage.known().agree(matrix.factorise(stage))
    }

    /// Replaces `b` by `(M - γA)⁻¹ b`, for the stage that was set up.
    pub fn solve(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        self.stats.solves += 1;
        let outcome = match self.problem.linearisation() {
            Some(matrix) => matrix.solve_linear(stage, b),
            None => self.problem.correct(stage, b),
        };
        checked(outcome, stage.known(), b)
    }

    /// [`LinearSplit::complete`]. The general search meets any failure again, and names it.
    pub fn complete(&mut self, t: Real<V>, u: &mut V, slope: &mut V) -> Option<()> {
        let like = u.zeros_like();
        let outcome = self.problem.complete(t, u, slope);
        let is_done = matches!(outcome, Ok(true));
        self.stats.rhs_evaluations += u64::from(is_done);
        let [of_state, of_slope] = [u, slope].map(|out| checked(Ok(()), &like, out).is_ok());
        like.everywhere(is_done && of_state && of_slope).then_some(())
    }

    /// Whether `M(t, u)` is singular. A failure of `H` or of `M` itself is an error.
    pub fn is_singular(&mut self, t: Real<V>, u: &V) -> Result<bool, ProblemError> {
        let mut out = u.zeros_like();
        self.force_at(t, u, &mut out)?;
        self.mass(t, u, u, &mut out)?;
        self.stats.rhs_evaluations += 1;
        Ok(checked(self.problem.rhs(t, u, u, &mut out), u, &mut out).is_err())
    }

    /// `H(t, u, u)` and its product with any mass matrix, as far as they are defined.
    pub fn signature(&mut self, t: Real<V>, u: &V) -> Vec<V> {
        let mut force = u.zeros_like();
        if self.force_at(t, u, &mut force).is_err() {
            return Vec::new();
        }
        let product = self.problem.has_mass().then(|| u.zeros_like());
        let product =
            product.and_then(|mut out| self.mass(t, u, &force, &mut out).ok().map(|()| out));
        std::iter::once(force).chain(product).collect()
    }

    /// Writes the size of the terms of each equation of `H(t, u, v)`, which is `force`. Without a `u`, it is `v`.
    pub fn terms(
        &mut self,
        t: Real<V>,
        u: Option<&V>,
        [v, force]: [&V; 2],
        [probe, out]: [&mut V; 2],
    ) -> Result<(), ProblemError> {
        let root = Float::sqrt(Real::<V>::precision());
        probe.copy(v);
        probe.randomise(1, SHARES);
        probe.blend(root, [(One::one(), v)]);
        let evaluated = match u {
            Some(u) => self.force(t, [u, probe], out),
            None => self.force_at(t, probe, out),
        };
        match evaluated {
            Err(error) if error.is_recoverable() => out.copy(force),
            outcome => outcome?,
        }
        out.update_elements([force], move |moved, [force]| {
            Scalar::from_real(force.l1_norm() + (moved - force).l1_norm() / root)
        });
        Ok(())
    }
}
