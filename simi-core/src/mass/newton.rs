//! Newton's iteration on `M (v - known) = γ H(t, û, v)`, down to rounding.
//!
//! It is judged by each equation's residual beside its own terms. That needs no unit for either, and
//! a wrong Jacobian cannot fool it.

use super::Equations;
use crate::problem::Stage;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::error::not_converged;
use simi_linalg::judge::{Aim, Verdict};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, Vector, Weights};

const MAX_ITERATIONS: usize = 50;

/// Returns the iterations.
pub(crate) fn iterate<V: Vector>(
    mut equations: Equations<'_, V>,
    stage: &Stage<'_, V>,
    [force, terms, residual, spare]: &mut [V; 4],
    v: &mut V,
) -> Result<usize, ProblemError> {
    let (t, u, gamma, one) = (stage.time(), stage.explicit(), stage.gamma(), Real::<V>::one());
    let (precision, mut previous) = (Real::<V>::precision().approximate(), f64::INFINITY);
    let aim = Aim { target: precision, floor: precision.powf(2.0 / 3.0), rounds: f64::INFINITY };
    v.copy(stage.guess());
    for done in 0..MAX_ITERATIONS {
        equations.force(t, [u, v], force)?;
        equations.terms(t, [u, v, force], [spare, terms])?;
        spare.update_elements([v, stage.known()], |_, [v, known]| {
            Scalar::from_real(v.l1_norm() + known.l1_norm())
        });
        spare.scramble(3, [0.25, 1.25]);
        equations.mass(t, u, spare, residual)?;
        terms.update_elements([residual], move |terms, [mass]| {
            Scalar::from_real(
                mass.l1_norm() + Float::abs(terms.re() * gamma) + Float::min_positive_value(),
            )
        });
        spare.blend(Zero::zero(), [(one, stage.known()), (-one, &*v)]);
        equations.mass(t, u, spare, residual)?;
        residual.blend(one, [(gamma, &*force)]);
        let square = residual.local_weighted_square(terms, Weights::new(one, Zero::zero()));
        let [square, count] = v
            .totals([square, RealScalar::of(v.element_count() as f64)])
            .map(RealScalar::approximate);
        let error = (square / count.max(1.0)).sqrt();
        if done > 0 && aim.judge(error, previous) == Verdict::Done {
            return Ok(done);
        }
        previous = error;
        equations.correct(&Stage::new(t, gamma, stage.known(), u).with_guess(v), residual)?;
        v.blend(one, [(one, &*residual)]);
    }
    Err(not_converged("Newton's method", MAX_ITERATIONS, previous / aim.floor))
}
