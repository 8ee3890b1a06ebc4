//! The equation `M (v - known) = γ H(t, û, v)`, down to rounding.
//!
//! It is judged by each equation's residual beside its own terms. That needs no unit for either, and
//! a wrong Jacobian cannot fool it.

use super::Equations;
use crate::newton::{self, Ending, Equation, Progress, Update};
use crate::problem::Stage;
use crate::problem::failure::admit_mass;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::error::not_converged;
use simi_linalg::scale::{SHARES, Scale};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, Vector};

const MAX_ITERATIONS: usize = 50;

struct Implicit<'a, 'e, V: Vector> {
    equations: Equations<'e, V>,
    stage: &'a Stage<'a, V>,
    /// The residual, which becomes the update, and three more.
    work: &'a mut [V; 4],
    v: &'a mut V,
    /// The norm of the residual, in the roundings of its terms.
    roundings: f64,
    iterations: usize,
}

/// Returns the iterations.
pub(crate) fn solve_with_mass<V: Vector>(
    equations: Equations<'_, V>,
    stage: &Stage<'_, V>,
    work: &mut [V; 4],
    v: &mut V,
) -> Result<usize, ProblemError> {
    admit_mass::<V>()?;
    v.copy(stage.guess());
    let mut equation = Implicit { equations, stage, work, v, roundings: 0.0, iterations: 0 };
    match newton::iterate(&mut equation, MAX_ITERATIONS, MAX_ITERATIONS)? {
        Ending::Failed { iterations, .. } => {
            Err(not_converged("Newton's method", iterations, equation.roundings))
        }
        Ending::SmallResidual | Ending::SmallUpdate => Ok(equation.iterations),
    }
}

impl<V: Vector> Equation for Implicit<'_, '_, V> {
    fn evaluate(&mut self, _: Progress) -> Result<bool, ProblemError> {
        let (equations, stage, one) = (&mut self.equations, self.stage, Real::<V>::one());
        let (t, u, gamma) = (stage.time(), stage.explicit(), stage.gamma());
        let (v, known, [residual, force, terms, spare]) =
            (&*self.v, stage.known(), &mut *self.work);
        equations.force(t, [u, v], force)?;
        equations.terms(t, Some(u), [v, force], [spare, terms])?;
        spare.update_elements([v, known], |_, [v, r]| Scalar::from_real(v.l1_norm() + r.l1_norm()));
        spare.randomise(3, SHARES);
        equations.mass(t, u, spare, residual)?;
        terms.update_elements([residual], move |terms, [mass]| {
            let size = mass.l1_norm() + Float::abs(terms.re() * gamma);
            Scalar::from_real(size + Float::min_positive_value())
        });
        spare.blend(Zero::zero(), [(one, known), (-one, v)]);
        equations.mass(t, u, spare, residual)?;
        residual.blend(one, [(gamma, &*force)]);
        self.roundings =
            (Scale::of_size(&*terms).norm(residual) / Real::<V>::precision()).approximate();
        Ok(self.roundings <= 1.0)
    }

    fn find_update(&mut self, _: Progress) -> Result<Option<Update>, ProblemError> {
        let stage = self.stage;
        let at = Stage::new(stage.time(), stage.gamma(), stage.known(), stage.explicit())
            .with_guess(self.v);
        self.iterations += 1;
        self.equations.set_up(&at)?;
        self.equations.solve(&at, &mut self.work[0])?;
        let size = self.roundings;
        Ok(Some(Update { size, excess: f64::INFINITY, probe: None, least_share: 1.0 }))
    }

    /// A function may lose a third of the digits of its terms.
    fn is_noise(&mut self, progress: Progress) -> Result<bool, ProblemError> {
        Ok(progress.rate > 0.5
            && self.roundings * Real::<V>::precision().approximate().cbrt() <= 1.0)
    }

    fn advance(&mut self, share: f64) {
        self.v.blend(One::one(), [(RealScalar::of(share), &self.work[0])]);
    }
}
