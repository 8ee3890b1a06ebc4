//! Whether the matrix is far too stiff for some unknown.
//!
//! A wrong Jacobian may be, or an old one. It then leaves that unknown to the prediction, and the convergence test
//! sees nothing: the update is small, and so may be the defect of each step. Only the rate at which the iteration
//! removes an error in that very unknown tells.

use super::convergence::{MAX_RATE, Status};
use super::reuse::Plan;
use super::{CORRECTOR, Context, Iteration};
use crate::adaptive::error_test::Errors;
use crate::adaptive::system::System;
use crate::problem::failure::only_fatal;
use crate::problem::{Jacobian, Linearised};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::error::not_converged;
use simi_linalg::scale::{SHARES, Scale, peak};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, Vector};

/// The tolerances of any one unknown at which the sum of the defects is solved for.
const DUE: f64 = 3.0;
/// It is looked at after so many steps, each of which adds a fraction of a tolerance.
const INTERVAL: u64 = 4;
/// The share of its largest element that the solve may leave.
const MAX_LEFT: f64 = 0.7;

/// Without a mass matrix: the sum of the defects that old factors have left.
///
/// For an unknown that they hold still, that sum is its error. For a stiff one it means nothing, and a solve removes
/// it. So a large sum is replaced by what a pass leaves of it. The defects of fresh matrices go to
/// [`Drift`](crate::adaptive::drift::Drift) too, since no better matrix can remove them.
#[derive(Clone)]
pub(in crate::adaptive) struct StaleDefects<V>(pub Option<V>);

impl<V: Vector> StaleDefects<V> {
    /// Takes in a converged iteration.
    #[inline]
    pub(super) fn check(
        &mut self,
        at: &mut Context<'_, '_, V>,
        plan: Plan,
        errors: &Errors,
    ) -> Result<Status, ProblemError> {
        let Context { system, iteration, .. } = at;
        let (v, gamma) = (&iteration.work.next, iteration.gamma);
        match plan {
            // An examination has looked deeper already.
            Plan::OldFactors | Plan::Refactorise if V::ELEMENTWISE && errors.cause.is_none() => {
                let sum = self.0.get_or_insert_with(|| v.zeros_like());
                sum.update_elements(
                    [v, &iteration.work.known, &iteration.force],
                    move |sum, [v, known, force]| sum + (known - v + force.times(gamma)),
                );
                // No element is longer than the whole.
                if system.stats.steps.is_multiple_of(INTERVAL)
                    && system.norm(sum, v) * system.size.sqrt() > DUE
                {
                    return solve_for(sum, at);
                }
            }
            Plan::Fresh => self.0.iter_mut().for_each(V::set_zero),
            _ => {}
        }
        Ok(Status::Converged)
    }
}

fn solve_for<V: Vector>(sum: &mut V, at: &mut Context<'_, '_, V>) -> Result<Status, ProblemError> {
    let Context { system, iteration, scratch } = at;
    let (v, one) = (&iteration.work.next, Real::<V>::one());
    let [moved, force, spare, _] = scratch.like(v);
    let largest = |system: &System<'_, V>, x: &V, units: &mut V| {
        Scale::of_tolerance(v, system.tolerance.weights()).write_units(units);
        peak(x, units)
    };
    let before = largest(system, sum, spare);
    if before <= DUE {
        return Ok(Status::Converged);
    }
    spare.copy(sum);
    iteration.solve_linear(system, iteration.gamma, spare, moved)?;
    moved.blend(one, [(one, v)]);
    system.bounds.project(moved);
    match system.properties.linearised() {
        Linearised::All => system.equations().force_at(iteration.time, moved, force)?,
        _ => system.equations().force(iteration.time, [v, moved], force)?,
    }
    sum.blend(one, [(one, v), (-one, &*moved)]);
    force.blend(one, [(-one, &iteration.force)]);
    sum.blend(one, [(iteration.gamma, &*force)]);
    let left = largest(system, sum, spare) / before;
    let failure = || not_converged(CORRECTOR, iteration.passes, left / MAX_LEFT);
    Ok(if left > MAX_LEFT { Status::Failed(failure()) } else { Status::Converged })
}

/// The sizes of a probe, in tolerances, and at least `√ε` of each unknown. Curvature, a kink or rounding may each
/// spoil one. A negative one goes towards zero.
const PROBE_SIZES: [f64; 5] = [1e-2, 1.0, 1e-12, -1e-5, 1e3];
/// The passes that one probe may take.
const PROBE_PASSES: usize = 8;
/// A probe has come back if this share of it is left in every unknown.
const PROBE_TOLERANCE: f64 = 1e-3;
/// Or this share, while the passes converge at `MAX_RATE` or faster.
const CONTRACTING_TOLERANCE: f64 = 0.02;

/// Or this share at once. What is left of the iteration can cancel a probe by chance, but hardly so closely.
const ONE_PASS_TOLERANCE: f64 = 0.01;
/// The passes in which couplings may swell it before it must shrink.
const SWELLING: usize = 3;
/// The share of the probe in which [`peak`] measures, whose range then covers those above.
const UNIT: f64 = 0.05;

/// The roundings of its terms within which an equation is met.
const ROUNDINGS: f64 = 8.0;

/// With a mass matrix the defect has no unit, so there is no sum to watch. A matrix that may be wrong is probed.
pub(super) fn needs_probe<V: Vector>(system: &System<'_, V>, plan: Plan) -> bool {
    system.has_mass && (!plan.is_fresh() || system.properties.jacobian() == Jacobian::Approximate)
}

/// The second pass, from an iterate that is perturbed a little. If that leads back in every unknown, the iterate is
/// the solution and the matrix is not too stiff.
pub(super) fn converges_from_probe<V: Vector>(
    at: &mut Context<'_, '_, V>,
) -> Result<bool, ProblemError> {
    draw(at, PROBE_SIZES[0], (2 * PROBE_SIZES.len() as u64, Way::Onward), None);
    Ok(pass(at, RightSide::Defect)? <= ONE_PASS_TOLERANCE)
}

/// Perturbs every unknown at random, and fails if the iteration does not bring it back.
pub(super) fn probe<V: Vector>(at: &mut Context<'_, '_, V>) -> Result<Status, ProblemError> {
    let Iteration { time, work, force, .. } = &mut *at.iteration;
    at.system.equations().force_at(*time, &work.next, force)?;
    let mut least = f64::INFINITY;
    let mut update = None;
    for (seed, size) in (0..).zip(PROBE_SIZES) {
        if seed == 1 {
            update = Some(update_beyond_rounding(at)?);
        }
        let mut left = |seed, way| {
            draw(at, size, (seed, way), update.as_ref());
            left_of_probe(at)
        };
        // Each further size is a further chance for a wrong matrix to pass, so it must pass twice.
        let again = seed + PROBE_SIZES.len() as u64;
        match left(seed, Way::Onward).and_then(|first| {
            if first.is_none() && seed > 0 { left(again, Way::Any) } else { Ok(first) }
        }) {
            Ok(None) => return Ok(Status::Converged),
            Ok(Some(share)) => least = least.min(share),
            Err(error) => only_fatal(error)?,
        }
    }
    Ok(Status::Failed(not_converged(CORRECTOR, PROBE_PASSES, least / PROBE_TOLERANCE)))
}

/// The next update within the bounds, from those equations only that the iterate does not meet to rounding.
///
/// A matrix that is too stiff makes an update small, but not zero. So an unknown whose update is zero needs no probe,
/// and none could come back to one that rests on a stop, or at the edge of its domain.
#[cold]
fn update_beyond_rounding<V: Vector>(at: &mut Context<'_, '_, V>) -> Result<V, ProblemError> {
    let Context { system, iteration, scratch } = at;
    let Iteration { time, gamma, ref work, ref force, .. } = **iteration;
    let (v, one, mut equations) = (&work.next, Real::<V>::one(), system.equations());
    let [defect, terms, inertia, spare] = scratch.like(v);
    spare.blend(Zero::zero(), [(one, &work.known), (-one, v)]);
    equations.mass(time, v, spare, defect)?;
    defect.blend(one, [(gamma, force)]);
    equations.terms(time, None, [v, force], [spare, terms])?;
    spare.copy(v);
    spare.randomise(0, SHARES);
    equations.mass(time, v, spare, inertia)?;
    let rounding = Real::<V>::of(ROUNDINGS) * Real::<V>::precision();
    defect.update_elements([terms, inertia], move |defect, [terms, inertia]| {
        let noise = rounding * (terms.times(gamma).l1_norm() + inertia.l1_norm());
        if defect.l1_norm() <= noise { Zero::zero() } else { defect }
    });
    let mut update = v.zeros_like();
    iteration.solve_linear(system, gamma, defect, &mut update)?;
    system.bounds.restrain(v, &mut update);
    Ok(update)
}

/// The share that is left of the probe, unless it comes back.
fn left_of_probe<V: Vector>(at: &mut Context<'_, '_, V>) -> Result<Option<f64>, ProblemError> {
    let mut previous = f64::INFINITY;
    for done in 0..PROBE_PASSES {
        let left = pass(at, RightSide::Probe)?;
        let is_shrinking = left <= MAX_RATE * std::mem::replace(&mut previous, left);
        if left <= PROBE_TOLERANCE || (done > 0 && left <= CONTRACTING_TOLERANCE && is_shrinking) {
            return Ok(None);
        } else if done >= SWELLING && !is_shrinking {
            break;
        }
    }
    Ok(Some(previous))
}

/// What a pass over a probe solves for.
#[derive(PartialEq)]
enum RightSide {
    /// The defect at the perturbed iterate.
    Defect,
    /// That less the iterate's own, so that the probe can be far smaller than what the iteration has left.
    Probe,
}

/// Makes a pass over the probe, and returns the largest share of its size that is left in any unknown.
#[inline]
fn pass<V: Vector>(
    at: &mut Context<'_, '_, V>,
    right_side: RightSide,
) -> Result<f64, ProblemError> {
    let Context { system, iteration, scratch } = at;
    let (t, gamma, one) = (iteration.time, iteration.gamma, Real::<V>::one());
    let (work, force) = (&iteration.work, &mut iteration.force);
    let (v, [size, probe, defect, spare]) = (&work.next, scratch.like(&work.next));
    // The probe becomes what rounding and the bounds let it be.
    spare.blend(Zero::zero(), [(one, v), (one, &*probe)]);
    system.bounds.project(spare);
    probe.blend(Zero::zero(), [(one, &*spare), (-one, v)]);
    system.equations().force_at(t, spare, defect)?;
    if right_side == RightSide::Defect {
        // `force` is free until the next pass.
        force.blend(Zero::zero(), [(one, &*spare), (-one, &work.known)]);
    } else {
        defect.blend(one, [(-one, &*force)]);
    }
    system.equations().mass(
        t,
        v,
        if right_side == RightSide::Defect { force } else { probe },
        spare,
    )?;
    defect.blend(gamma, [(-one, &*spare)]);
    iteration.solve_linear(system, gamma, defect, spare)?;
    probe.blend(one, [(one, &*spare)]);
    // No element is longer than the whole.
    let whole = v.totals([Scale::of_size(&*size).local_square(probe)])[0].approximate().sqrt();
    if whole <= PROBE_TOLERANCE {
        return Ok(whole);
    }
    spare.blend(Zero::zero(), [(RealScalar::of(UNIT), &*size)]);
    Ok(UNIT * peak(probe, spare))
}

/// How the unknowns of a probe move.
#[derive(Clone, Copy, PartialEq)]
enum Way {
    /// Away from where the passes started. If a kink lies between, a probe that went back would pass a matrix that is too stiff.
    Onward,
    /// Mostly one way.
    Any,
}

/// Writes a size of so many `tolerances` and a probe of about that into the scratch. What is held may be a difference
/// of unknowns, or a mean, so they move unequally, and anew at each time; but one that is near zero moves
/// away from it if its size is positive. One whose `update` is zero stays.
#[inline]
fn draw<V: Vector>(
    at: &mut Context<'_, '_, V>,
    tolerances: f64,
    (seed, way): (u64, Way),
    update: Option<&V>,
) {
    /// A prime, so that the seed depends on all bits of the time.
    const SEEDS: u64 = 1021;
    let (v, time) = (&at.iteration.work.next, at.iteration.time.approximate());
    let ([size, probe, ..], share) = (at.scratch.like(v), Real::<V>::of(tolerances));
    let root = Float::sqrt(Real::<V>::precision());
    Scale::of_tolerance(v, at.system.tolerance.accuracy()).write_units(size);
    size.update_elements([v], move |unit, [u]| {
        let length = Float::max(Float::abs(share) * unit.re(), root * u.l1_norm());
        Scalar::from_real(Float::copysign(length, share))
    });
    probe.copy(size);
    probe.randomise(time.to_bits() % SEEDS + SEEDS * seed, [-0.25, 1.0]);
    probe.update_elements([size, v, at.iteration.point()], move |random, [size, v, start]| {
        let (half, zero) = (Real::<V>::of(0.5), Real::<V>::zero());
        let length = half * half * (size.l1_norm() + Real::<V>::of(3.0) * random.l1_norm());
        let sign = match (v - start).re() * v.re().signum() {
            _ if size.l1_norm() >= half * v.l1_norm() => size.re(),
            onward if way == Way::Onward && !onward.is_zero() => onward,
            _ => random.re(),
        };
        Scalar::from_real(if (sign < zero) == (v.re() < zero) { length } else { -length })
    });
    if let Some(update) = update {
        probe.update_elements(
            [update],
            |probe, [update]| if update.is_zero() { update } else { probe },
        );
    }
}
