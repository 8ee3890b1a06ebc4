//! Finding the oscillation that holds a run back.
//!
//! When the step has kept meeting errors that are not smooth, the distance `d = v - û` is put through
//! the problem's solve twice. That gives `x = (I - γA)⁻² d` with `γA x` and `(γA)² x`, and a fit of
//! the last by the other two tells the eigenvalues that `d` consists of.

use super::attempt::Try;
use super::control::{Control, Errors, WARNING};
use super::damping::Oscillation;
use super::run::{Erased, Problem, Run};
use crate::mass::Equations;
use crate::problem::failure::Failure;
use crate::problem::{Reuse, Stage};
use num_complex::Complex64;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;
use simi_linalg::{Operand, ProblemError, Real, RealScalar, Term, Vector};

/// The size that `d` is given, in tolerances: far above the error of an iterative solve.
const SIZE: f64 = 5.0;

impl<V: Vector, P: Problem<V> + ?Sized> Run<V, P> {
    /// Takes in the step in `work`, before it joins the history.
    #[inline(always)]
    pub(super) fn listen(
        &mut self,
        control: &Control<Real<V>>,
        (errors, failures): (&Errors, usize),
        step: Try<Real<V>>,
    ) -> Result<(), Failure> {
        // The way out is a change of order, which a declared scheme does not have.
        if self.declared.is_some() {
            return Ok(());
        }
        let ears = &mut self.listening;
        if let Some((found, life)) = ears.found {
            ears.found = life.checked_sub(1).map(|life| (found, life));
        }
        // The differences of a solution that the step resolves fall quickly with their order.
        match errors.lower.map(|lower| errors.formula > 0.5 * lower) {
            _ if control.order < 3 || control.ramping => return Ok(()),
            Some(false) => ears.signs = 0,
            Some(true) => ears.signs += 1,
            None if failures > 0 || errors.formula > WARNING => ears.signs += 1,
            None => return Ok(()),
        }
        // Among few unknowns, a difference that passes through zero gives false signs.
        let needed = ears.patience + 6 * u32::from(self.size <= RealScalar::of(16.0));
        if ears.signs < needed || errors.formula < 1e-2 {
            ears.signs = ears.signs.min(needed);
            return Ok(());
        }
        let heard = self.erased().sound(control, errors, step);
        self.listening.hear(heard.as_ref().ok().copied().flatten());
        heard.map(drop).or_else(crate::linearisation::only_fatal).map_err(Failure::from)
    }
}

impl<V: Vector> Erased<'_, V> {
    #[inline(never)]
    fn sound(
        &mut self,
        control: &Control<Real<V>>,
        errors: &Errors,
        Try { h, nominal, t }: Try<Real<V>>,
    ) -> Result<Option<Oscillation>, ProblemError> {
        if self.kept.is_none() && self.prices().is_some() {
            return Ok(None);
        }
        let (t, order) = (self.clear_of_breaks(t), control.order);
        let gamma = self.kept.map_or(self.gamma(control, nominal), |kept| kept.gamma);
        let (v, known, weights) = (&self.work.next, &mut self.work.known, self.tolerance.weights());
        let (zero, one) = (Real::<V>::zero(), Real::<V>::one());
        let images = self.scratch.get_or_insert_with(|| [(); 3].map(|()| v.zeros_like()));
        let distances = self.history.distances(h, order + 1);
        crate::history::evaluate(
            &distances[..=order],
            |age| &self.history.states[age],
            &mut images[0],
        );
        images[0].blend(-one, [(one, v)]);
        images[0].blend(RealScalar::of(SIZE / errors.formula / (order + 1) as f64), []);

        let squares = Calls::round(|mut calls| {
            self.stats.rhs_evaluations += 1;
            calls.write(v, &mut self.slope, |out| self.problem.force(t, v, v, out))?;
            for k in 0..2 {
                if self.problem.has_mass() {
                    let (x, image) = images.split_at_mut(k + 1);
                    let mut stage = Stage::new(t, gamma, v, v).with_accuracy(weights);
                    (stage.reuse, stage.slope) = (Some(Reuse::Factors), Some(&self.slope));
                    let mut equations =
                        Equations { problem: &mut self.problem, stats: &mut self.stats };
                    equations.mass(t, v, &x[k], &mut image[0])?;
                    equations.correct(&stage, &mut image[0])?;
                    continue;
                }
                known.blend(zero, [(one, v), (-gamma, &self.slope), (one, &images[k])]);
                let stage = Stage::new(t, gamma, &*known, v).with_guess(v).with_accuracy(weights);
                let stage = stage.reusing(self.kept.map(|_| Reuse::Factors));
                self.stats.solves += 1;
                calls.write(v, &mut images[k + 1], |x| self.problem.solve(&stage, x))?;
                images[k + 1].blend(one, [(-one, v)]);
            }
            // The weights of `d` and its two images in `(γA)² x`, `γA x` and `x`, and in the sums of two.
            let own = [[1, 0, 0], [-2, -1, 0], [1, 1, 1]];
            let sums = own.map(|[a, b, c]| [a + b, a + c, b + c]);
            let [[a, b, c], [d, e, f]] = [own, sums].map(|table| {
                let rows =
                    table.map(|row| row.map(|weight| Some(RealScalar::of(f64::from(weight)))));
                let terms =
                    images.iter().zip(rows).map(|(x, row)| Term::new(Operand::Value, x, row));
                Vector::weighted_squares(v, terms, weights)
            });
            calls.settle(v, [a, b, c, d, e, f])
        })?;
        let squares = squares.map(RealScalar::approximate);
        let (length, gamma) = (Float::abs(h).approximate(), Float::abs(gamma).approximate());
        Ok(fit(squares).and_then(|(z, misfit)| Oscillation::heard(z / gamma, length, misfit)))
    }
}

/// The complex root of `z² = a z + b`, where `x = a y + b z` is the best fit, and the share of the
/// square of `x` that is left. It is given the squares of the three, and of the sums of the pairs.
fn fit([xx, yy, zz, sum_xy, sum_xz, sum_yz]: [f64; 6]) -> Option<(Complex64, f64)> {
    let [xy, xz, yz] =
        [sum_xy - xx - yy, sum_xz - xx - zz, sum_yz - yy - zz].map(|twice| 0.5 * twice);
    let determinant = yy * zz - yz * yz;
    let (a, b) = ((xy * zz - xz * yz) / determinant, (xz * yy - xy * yz) / determinant);
    let (misfit, discriminant) = (1.0 - (a * xy + b * xz) / xx, -b - 0.25 * a * a);
    // One real mode fits any pair of roots that it is among, which a small determinant shows.
    let sound = determinant > 1e-3 * yy * zz && discriminant > 0.0;
    sound.then(|| (Complex64::new(0.5 * a, discriminant.sqrt()), misfit))
}
