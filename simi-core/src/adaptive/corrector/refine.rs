//! What a large defect `D = r + γ H(t, v, v) - v` says about the error of `v`.
//!
//! That error is `(I - γJ)⁻¹ D`, with the true Jacobian `J`. Stiffness multiplies the rounding of
//! `v` and the residual of its solve, so `D` may be far larger. But the image of `D` under the
//! problem's own solve is no bound either: it is small too if the solve is what is wrong. So that
//! image is applied, and what it leaves of `D` counts in full. Both are taken at a large multiple
//! of `D`, where rounding is negligible.

use super::convergence::INFLATED;
use super::{Context, Iteration};
use crate::adaptive::error_test::{Cause, Errors};
use crate::adaptive::system::System;
use crate::problem::failure::only_fatal;
use crate::problem::{Linearised, as_defect};
use num_complex::ComplexFloat;
use num_traits::{One, Zero};
use simi_linalg::judge::{ACCURACY, Aim, Verdict};
use simi_linalg::vector::Algebra;
use simi_linalg::{Operand, ProblemError, Real, RealScalar, Term, Vector};

/// The solves that one defect may cost.
const ROUNDS: usize = 8;
/// The least multiple of the defect, and so the share of its rounding that is left.
const MULTIPLE: f64 = 100.0;
/// A defect that is this many times the solve's own residual is the split's, and is real.
const SPLIT_DOMINATES: f64 = 30.0;
/// A multiple that moves `v` by fewer tolerances may be lost in its rounding. It is raised to move it by the second.
const LEAST_MOVE: [f64; 2] = [1e-3, 0.1];
/// That raises it by at most this factor at a time.
const MAX_RAISE: f64 = 1e9;
/// The rounding at a moved state may be far more than at `v`, if `v` is nearly constant. So a multiple that leaves too
/// much is raised by at least this factor, up to so many times.
const ENLARGEMENT: f64 = 1e4;
const MAX_ENLARGEMENTS: usize = 2;
/// No multiple moves `v` by more than this share of its size, `|v| + atol / rtol`. Beyond that the rounding grows with the move,
/// and `H` may overflow.
const FARTHEST: f64 = 0.25;
/// A multiple is not changed for the sake of that limit by less than this factor, which would not be worth a solve.
const SLACK: f64 = 2.0;

/// Replaces the defect in `errors` by the error that stands behind it, and finds its cause. The iterate is corrected
/// if that makes the error smaller. Both include the factor `weight`.
#[cold]
pub(super) fn examine<V: Vector>(
    at: &mut Context<'_, '_, V>,
    errors: &mut Errors,
    weight: f64,
    is_noisy: bool,
) -> Result<(), ProblemError> {
    let (is_linearised, defect) =
        (at.system.properties.linearised() == Linearised::All, errors.defect);
    if !is_linearised && !is_noisy && weight * residual(at)? < defect / SPLIT_DOMINATES {
        errors.cause = Some(Cause::Split);
        return Ok(());
    }
    let Context { system, iteration, scratch } = at;
    let culprit = if is_linearised { Cause::Split } else { Cause::Solve };
    let (multiple, farthest) = (
        MULTIPLE * defect.max(1.0),
        FARTHEST / system.tolerance.weights().relative().approximate(),
    );
    let mut refinement = Refinement { defect, weight, multiple, farthest, rounds: ROUNDS };
    errors.cause = Some(culprit);
    for _ in 0..=MAX_ENLARGEMENTS {
        let vectors = scratch.like(&iteration.force);
        let found = match refinement.solve(system, iteration, vectors) {
            Ok(found) => found,
            Err(error) => return only_fatal(error),
        };
        let error = weight * found.moved / refinement.multiple + found.left;
        if error < errors.defect {
            let v = &mut iteration.work.next;
            v.blend(One::one(), [(RealScalar::of(1.0 / refinement.multiple), &vectors[0])]);
            system.bounds.project(v);
            system.equations().force_at(iteration.time, v, &mut iteration.force)?;
            errors.defect = error;
            errors.cause = Some(if found.was_rounding || error < defect / INFLATED {
                Cause::Rounding
            } else {
                culprit
            });
        }
        let enlargement = (MULTIPLE * found.left).max(ENLARGEMENT).min(farthest / found.moved);
        let may_help =
            refinement.rounds > 0 && enlargement > SLACK && (is_noisy || errors.defect < defect);
        if found.left <= ACCURACY || !may_help {
            break;
        }
        refinement.multiple *= enlargement;
    }
    Ok(())
}

/// Whether most of the defect is what a linearisation has left out, and not the explicit argument's.
pub(super) fn blames_linearisation<V: Vector>(
    at: &mut Context<'_, '_, V>,
    errors: &mut Errors,
    weight: f64,
) -> Result<bool, ProblemError> {
    Ok(match at.system.properties.linearised() {
        Linearised::Exact | Linearised::Nothing => false,
        Linearised::All => true,
        Linearised::Term => {
            let is_blamed = weight * residual(at)? > 0.5 * errors.defect;
            errors.cause = Some(if is_blamed { Cause::Solve } else { Cause::Split });
            is_blamed
        }
    })
}

/// The norm of `r + γ H(t, û, v) - v`.
fn residual<V: Vector>(at: &mut Context<'_, '_, V>) -> Result<f64, ProblemError> {
    let Context { system, iteration, scratch } = at;
    let v = &iteration.work.next;
    let [residual, ..] = scratch.like(v);
    system.equations().force(iteration.time, [iteration.point(), v], residual)?;
    as_defect(residual, iteration.gamma, &iteration.work.known, v);
    Ok(system.norm(residual, v))
}

/// The iteration on `x = r + (α - 1) D + γ H(t, x, x)`, whose solution is `α` errors away from `v`.
struct Refinement {
    defect: f64,
    weight: f64,
    /// `α`.
    multiple: f64,
    /// The longest move, in tolerances.
    farthest: f64,
    /// The solves that are left.
    rounds: usize,
}

struct Refined {
    /// The norm of `x - v`.
    moved: f64,
    /// That of the defect at `x`, over `α`.
    left: f64,
    /// Whether the first solve left no more than the share of rounding.
    was_rounding: bool,
}

impl Refinement {
    /// Leaves `x - v` in the first vector.
    fn solve<V: Vector>(
        &mut self,
        system: &mut System<'_, V>,
        iteration: &Iteration<V>,
        [x, known, shift, left]: &mut [V; 4],
    ) -> Result<Refined, ProblemError> {
        let (v, gamma, of, one) =
            (&iteration.work.next, iteration.gamma, Real::<V>::of, Real::<V>::one());
        let (mut previous, mut was_rounding) = (None, false);
        loop {
            if previous.is_none() {
                iteration.write_defect(left);
                shift.blend(Zero::zero(), [(of(self.multiple - 1.0), &*left)]);
                known.blend(Zero::zero(), [(one, &iteration.work.known), (one, &*shift)]);
            }
            shift.blend(one, [(one, &*left)]);
            left.copy(shift);
            self.rounds -= 1;
            iteration.solve_linear(system, gamma, left, x)?;
            let moved = system.norm(x, v);
            if moved > SLACK * self.farthest {
                if previous.is_some() || self.rounds == 0 {
                    return Ok(Refined { moved, left: f64::INFINITY, was_rounding });
                }
                self.multiple *= self.farthest / moved;
                continue;
            }
            x.blend(one, [(one, v)]);
            system.equations().force_at(iteration.time, x, left)?;
            as_defect(left, gamma, known, x);
            x.blend(one, [(-one, v)]);
            if V::ELEMENTWISE {
                let rounding = of(4.0) * Real::<V>::precision();
                left.update_elements([&*known], move |left, [term]| {
                    if left.l1_norm() <= rounding * term.l1_norm() { Zero::zero() } else { left }
                });
            }
            let left = self.weight * scaled_norm(system, left, v, self.multiple);
            let aim = Aim { target: ACCURACY, floor: 0.0, rounds: self.rounds as f64 };
            // The first solve may leave more than it was given: stiffness multiplies the curvature of so large a move.
            let verdict = aim.judge(left, previous.unwrap_or(f64::INFINITY));
            if previous.is_none() {
                if verdict != Verdict::Done && moved < LEAST_MOVE[0] && self.rounds > 0 {
                    self.multiple *= (LEAST_MOVE[1] / moved).min(MAX_RAISE);
                    continue;
                }
                was_rounding = left <= 2.0 / MULTIPLE * self.defect.max(1.0);
            }
            if verdict != Verdict::GoOn {
                return Ok(Refined { moved, left, was_rounding });
            }
            previous = Some(left);
        }
    }
}

/// The norm of `x / divisor`, whose square may be in range where that of `x` is not.
fn scaled_norm<V: Vector>(system: &System<'_, V>, x: &V, at: &V, divisor: f64) -> f64 {
    let term = Term::new(Operand::Value, x, [Some(RealScalar::of(1.0 / divisor))]);
    let squares = V::weighted_squares(at, std::iter::once(term), system.tolerance.weights());
    system.root_mean(at.totals(squares)[0])
}
