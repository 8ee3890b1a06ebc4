//! What a large defect `D = r + γ H(t, v, v) - v` says about the error of `v`.
//!
//! That error is `(I - γJ)⁻¹ D`, with the true Jacobian `J`. Stiffness multiplies the rounding of
//! `v` and the residual of its solve, so `D` may be far larger. But the image of `D` under the
//! problem's own solve is no bound either: it is small too if the solve is what is wrong. So that
//! image is applied, and what it leaves of `D` counts in full. Both are taken at a large multiple
//! of `D`, where rounding is negligible.

use super::control::{Cause, Errors};
use super::run::Erased;
use crate::linearisation::as_residual;
use crate::problem::failure::Failure;
use crate::problem::{Linearised, Reuse, Stage};
use crate::step::Work;
use num_complex::ComplexFloat;
use num_traits::{One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::judge::{ACCURACY, Aim, Verdict};
use simi_linalg::vector::Algebra;
use simi_linalg::{Operand, ProblemError, Real, RealScalar, Term, Vector};

/// The solves that one defect may cost.
const ROUNDS: usize = 8;
/// The least multiple of the defect, and so the share of its rounding that is left.
const MULTIPLE: f64 = 100.0;

/// The time and the `γ` of the step.
type At<V> = (Real<V>, Real<V>);

impl<V: Vector> Erased<'_, V> {
    /// The error that stands behind a `defect` of this norm, and its cause. `work.next` is
    /// corrected if that makes the error smaller. Both norms include the factor `weight`.
    #[cold]
    pub(super) fn examine(
        &mut self,
        at: At<V>,
        [defect, weight]: [f64; 2],
        known_as_noise: bool,
    ) -> Result<(f64, Cause), Failure> {
        let linearised = self.problem.linearised() == Linearised::All;
        // A defect that the solve's own residual does not share is the split's, and is real.
        if !linearised && !known_as_noise && weight * self.residual(at)? < defect / 30.0 {
            return Ok((defect, Cause::Split));
        }
        let culprit = if linearised { Cause::Split } else { Cause::Solve };
        match self.refine(at, [defect, weight], culprit, known_as_noise) {
            Ok(Some(refined)) => Ok(refined),
            Err(error) if !error.is_recoverable() => Err(error.into()),
            _ => Ok((defect, culprit)),
        }
    }

    /// Whether most of the defect is what a linearisation has left out, and not the explicit argument's.
    pub(super) fn blames_linearisation(
        &mut self,
        at: At<V>,
        errors: &mut Errors,
        weight: f64,
    ) -> Result<bool, Failure> {
        match self.problem.linearised() {
            Linearised::Nothing => return Ok(false),
            Linearised::All => return Ok(true),
            Linearised::Term => {}
        }
        // This writes over the slope, as an examination does.
        let blamed = weight * self.residual(at)? > 0.5 * errors.split;
        errors.cause = Some(if blamed { Cause::Solve } else { Cause::Split });
        Ok(blamed)
    }

    /// The norm of `r + γ H(t, û, v) - v`.
    fn residual(&mut self, (t, gamma): At<V>) -> Result<f64, ProblemError> {
        let Work { predicted, known, next } = &self.work;
        self.stats.rhs_evaluations += 1;
        let [square] = Calls::round(|mut calls| {
            calls.write(next, &mut self.slope, |out| self.problem.rhs(t, predicted, next, out))?;
            as_residual(&mut self.slope, gamma, known, next);
            calls.settle(next, [self.slope.local_weighted_square(next, self.tolerance.weights())])
        })?;
        Ok(self.norm(square))
    }

    /// Iterates on `x = r + (α - 1) D + γ H(t, x, x)`, whose solution is `α` errors away from `v`.
    fn refine(
        &mut self,
        (t, gamma): At<V>,
        [defect, weight]: [f64; 2],
        culprit: Cause,
        known_as_noise: bool,
    ) -> Result<Option<(f64, Cause)>, ProblemError> {
        let (of, one, size) = (Real::<V>::of, Real::<V>::one(), self.size);
        let (Work { predicted, known, next: v }, weights) =
            (&mut self.work, self.tolerance.weights());
        let [shifted, working, x] =
            self.scratch.get_or_insert_with(|| [(); 3].map(|()| v.zeros_like()));
        let left = &mut self.slope;
        let (mut multiple, mut previous) = (MULTIPLE * defect.max(1.0), None);
        let (mut cause, mut best, mut enlarged) = (Cause::Rounding, None, 0);
        for round in (0..ROUNDS).rev() {
            let squares = Calls::round(|mut calls| {
                if previous.is_none() {
                    self.stats.rhs_evaluations += 1;
                    calls.write(v, left, |out| self.problem.rhs(t, v, v, out))?;
                    as_residual(left, gamma, known, v);
                    shifted.blend(Zero::zero(), [(one, &*known), (of(multiple - 1.0), &*left)]);
                    working.copy(shifted);
                }
                working.blend(one, [(one, &*left)]);
                let stage = Stage::new(t, gamma, &*working, &*predicted)
                    .with_guess(v)
                    .with_accuracy(weights);
                let stage = stage.reusing(self.kept.map(|_| Reuse::Factors));
                self.stats.solves += 1;
                calls.write(v, x, |x| self.problem.solve(&stage, x))?;
                self.stats.rhs_evaluations += 1;
                calls.write(v, left, |out| self.problem.rhs(t, x, x, out))?;
                as_residual(left, gamma, shifted, x);
                if V::ELEMENTWISE {
                    let rounding = of(4.0) * Real::<V>::precision();
                    left.update_elements([&*shifted], move |left, [term]| {
                        if left.l1_norm() <= rounding * term.l1_norm() {
                            Zero::zero()
                        } else {
                            left
                        }
                    });
                }
                let terms = [
                    Term::new(Operand::Difference, &*x, [Some(one), None]),
                    Term::new(Operand::Value, &*left, [None, Some(of(1.0 / multiple))]),
                ];
                calls.settle(v, Vector::weighted_squares(v, terms.into_iter(), weights))
            })?;
            let [moved, rest] = squares.map(|square| (square / size).approximate().sqrt());
            let rest = weight * rest;

            let aim = Aim { target: ACCURACY, floor: 0.0, rounds: round as f64 };
            let verdict = aim.judge(rest, previous.unwrap_or(defect));
            if previous.is_none() && verdict != Verdict::Done && moved < 1e-3 && round > 0 {
                // So stiff that even the multiple may be lost in the rounding of `x`.
                multiple *= 0.1 / moved.max(1e-10);
                continue;
            }
            if previous.is_none() && rest > 2.0 / MULTIPLE * defect.max(1.0) {
                cause = culprit;
            }
            if verdict == Verdict::GoOn {
                previous = Some(rest);
                continue;
            }
            let error = weight * moved / multiple + rest;
            if error < best.map_or(defect, |(least, _)| least) {
                x.blend(one, [(-one, &*v)]);
                v.blend(one, [(of(1.0 / multiple), &*x)]);
                self.bounds.project(v);
                best = Some((error, cause));
            }
            // The rounding at `x` may be far more than that at `v`, if `v` is nearly constant.
            if verdict == Verdict::Done || enlarged == 2 || !(known_as_noise || best.is_some()) {
                break;
            }
            multiple *= (MULTIPLE * rest).max(1e4);
            (previous, cause, enlarged) = (None, Cause::Rounding, enlarged + 1);
        }
        Ok(best)
    }
}
