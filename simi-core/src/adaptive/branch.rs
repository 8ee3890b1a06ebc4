//! Staying on one branch of the constraints.
//!
//! Where two solutions of a constraint pass closer than a step resolves, the prediction lies on the other one, and the
//! error test sees nothing. But `det(M - γA)`, for a short `γ`, keeps its sign along a solution of index 1, and
//! neighbouring roots have opposite signs.

use super::run::Run;
use super::system::System;
use crate::problem::LinearSplit;
use crate::problem::failure::Failure;
use num_traits::{Float, One};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Sign, SolveError, Vector};

/// Fails if the corrector's result at `end` lies on another branch than the present state.
#[inline]
pub(super) fn check<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    end: Real<V>,
) -> Result<(), Failure> {
    match determinant_sign(system) {
        Some(sign) if sign != run.determinant && has_changed(run, system, end)? => {
            return Err(ProblemError::from(SolveError::Singular).for_mass_matrix().into());
        }
        sign => run.determinant = sign.unwrap_or(run.determinant),
    }
    Ok(())
}

#[inline]
fn determinant_sign<V: Vector>(system: &mut System<'_, V>) -> Option<Sign> {
    system.problem.linearisation()?.determinant_sign()
}

/// With the step's own `γ` a growing mode changes the sign too, so both ends are factorised again.
#[cold]
fn has_changed<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    end: Real<V>,
) -> Result<bool, Failure> {
    let (clock, u, v) = (&run.clock, run.history.newest(), &run.corrector.iteration.work.next);
    let mut change = v.clone();
    change.blend(One::one(), [(-Real::<V>::one(), u)]);
    // Rounding splits a double root by `√ε` of its size, so nearer roots are not distinct. A change of sign that a shorter
    // step still has is a true crossing, or a switch between equations.
    let relative = system.tolerance.accuracy().relative();
    let resolved = Float::sqrt(Real::<V>::precision())
        / Float::max(relative, Float::sqrt(Real::<V>::precision()));
    let is_resolved = system.norm(&change, u) * system.size.sqrt() <= resolved.approximate()
        || Float::abs(end - clock.time) <= clock.resolution() + clock.resolution();
    let ends = [(clock.time, u), (end, v)].map(|(t, u)| (clock.clear_of_breaks(t), u));
    if is_resolved || !system.is_constrained(ends[0].0, u)? {
        return Ok(false);
    }
    run.corrector.reuse.forget_matrix();
    let [before, after] = ends.map(|(t, u)| {
        system.consistency((t, u), clock.first_gamma(t)).prepared(f64::INFINITY)?;
        determinant_sign(system)
    });
    Ok(before.zip(after).is_some_and(|(before, after)| before != after))
}
