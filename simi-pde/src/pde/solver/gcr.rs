//! The generalised conjugate residual method (Eisenstat, Elman and Schultz, 1983).
//!
//! It takes the steps of GMRES, and has the residual at hand in each. So it can be judged in another norm than it minimises.

use super::norms::{Goal, Norms, UNSEEN};

use crate::pde::sweeps::update;
use simi_core::kernel::for_each_block;
use simi_core::{ProblemError, SolveError};
use simi_linalg::judge::{Aim, Verdict};
use simi_linalg::precision::Precision;

/// The most iterations between restarts.
pub(super) const LONGEST: usize = 30;

/// The restarts after which it has failed: under a tolerance, where a shorter step is cheaper than a crawl, and without one.
const PATIENCE: [f64; 2] = [6.0, 20.0];

/// The equations that a vector has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Residual {
    Whole,
    /// Only those that the preconditioner does not meet exactly. The others count as zero.
    Reduced,
}

/// A matrix and its preconditioner.
pub(super) trait Operator<T> {
    fn multiply(&mut self, x: &[T], out: &mut [T], residual: Residual);

    fn precondition(&mut self, x: &mut [T], residual: Residual);
}

#[derive(Default)]
pub(super) struct Gcr<T> {
    /// The solution, and its residual. That is preconditioned unless the goal is on the residual itself.
    pub x: Vec<T>,
    r: Vec<T>,
    directions: Vec<Vec<T>>,
    /// Their images, made orthogonal.
    images: Vec<Vec<T>>,
    /// The share of the solution that the preconditioner alone missed, if a solve with this matrix has shown it.
    pub missed: Option<f64>,
}

impl<T: Precision> Gcr<T> {
    /// Pages that no solve touches take no memory.
    pub fn size(&mut self, len: usize, restart: usize) {
        if self.directions.len() != restart {
            let zeros = || vec![T::ZERO; len];
            let many = || (0..restart).map(|_| zeros()).collect();
            *self =
                Self { x: zeros(), r: zeros(), directions: many(), images: many(), missed: None };
        }
    }

    /// Finds `x` for the right side `b`, in the scale of the `norms`.
    pub fn solve<const N: usize>(
        &mut self,
        operator: &mut dyn Operator<T>,
        b: &[f64],
        goal: Goal,
        mut norms: Norms<'_, T, N>,
    ) -> Result<(), ProblemError> {
        let (is_left, unit, precision) =
            (!matches!(goal, Goal::Residual { .. }), norms.scale.recip(), T::epsilon().wide());
        update(if is_left { &mut self.x } else { &mut self.r }, b, move |_, b| T::narrow(unit * b));
        if is_left {
            operator.precondition(&mut self.x, Residual::Whole);
        } else {
            self.x.fill(T::ZERO);
        }
        if goal == Goal::Rounding {
            norms.cover(&self.x);
        } else if let (Goal::Corrector, Some(missed)) = (goal, self.missed)
            && missed * norms.of(&self.x) <= UNSEEN
        {
            return Ok(());
        }
        let (mut size, mut previous, mut has_met) = (0.0, f64::INFINITY, false);
        for restarts in 0.. {
            if is_left || restarts > 0 {
                operator.multiply(
                    &self.x,
                    &mut self.r,
                    if is_left { Residual::Reduced } else { Residual::Whole },
                );
                update(&mut self.r, b, move |product, b| T::narrow(unit * b) - product);
            }
            if is_left {
                operator.precondition(&mut self.r, Residual::Reduced);
                size = norms.of(&self.x);
            }
            let error = norms.of(&self.r);
            match restarts {
                0 if is_left => self.missed = Some(error / size),
                0 => size = error,
                _ => {}
            }
            let (target, floor) = (
                goal.target(size).max(16.0 * precision * size),
                if has_met { goal.floor(size, precision) } else { 0.0 },
            );
            let rounds = PATIENCE[usize::from(goal == Goal::Rounding)] - f64::from(restarts);
            match (Aim { target, floor, rounds }).judge(error, previous) {
                Verdict::Done => break,
                Verdict::GoOn => {}
                Verdict::NotFinite => return Err(SolveError::NonFinite.into()),
                Verdict::TooSlow | Verdict::Stalled => {
                    return Err(SolveError::not_converged(
                        "GMRES",
                        restarts as usize * self.images.len(),
                        error / target,
                    )
                    .into());
                }
            }
            (has_met, previous) = (self.cycle(operator, is_left, target, &norms), error);
            // The recurrence for the residual is good for half of the digits.
            if has_met && target >= precision.sqrt() * error.max(size) {
                break;
            }
        }
        if is_left {
            update(&mut self.x, &self.r, |x, error| x + error);
        }
        Ok(())
    }

    /// Iterates until a restart is due. Returns whether it has reached the `target`.
    fn cycle<const N: usize>(
        &mut self,
        operator: &mut dyn Operator<T>,
        is_left: bool,
        target: f64,
        norms: &Norms<'_, T, N>,
    ) -> bool {
        // The square of each image, the step along it, and what it has lost of each earlier one.
        let (mut squares, mut steps, mut lost) =
            ([0.0; LONGEST], [0.0; LONGEST], [[0.0; LONGEST]; LONGEST]);
        let (mut count, mut has_met) = (0, false);
        while count < self.images.len() && !has_met {
            let (k, direction) = (count, &mut self.directions[count]);
            let (earlier, [image, ..]) = self.images.split_at_mut(k) else { break };
            update(direction, &self.r, |_, r| r);
            if is_left {
                operator.multiply(direction, image, Residual::Reduced);
                operator.precondition(image, Residual::Reduced);
            } else {
                operator.precondition(direction, Residual::Whole);
                operator.multiply(direction, image, Residual::Whole);
            }
            if k > 0 {
                (0..k).for_each(|j| lost[k][j] = norms.inner(image, &earlier[j]) / squares[j]);
                norms.ring.sum(&mut lost[k][..k]);
                add(image, -1.0, &lost[k], earlier);
            }
            let mut products = [norms.inner(image, image), norms.inner(image, &self.r)];
            norms.ring.sum(&mut products);
            (squares[k], steps[k]) = (products[0], products[1] / products[0]);
            if !steps[k].is_finite() {
                break;
            }
            add(&mut self.r, -1.0, &steps[k..], std::slice::from_ref(image));
            (count, has_met) = (k + 1, norms.of(&self.r) <= target);
        }
        for k in (0..count).rev() {
            (0..k).for_each(|j| steps[j] -= lost[k][j] * steps[k]);
        }
        add(&mut self.x, 1.0, &steps, &self.directions[..count]);
        has_met
    }
}

/// Adds a combination of `vectors` with this `sign`.
fn add<T: Precision>(out: &mut [T], sign: f64, factors: &[f64], vectors: &[Vec<T>]) {
    /// So many elements stay in the nearest cache.
    const PIECE: usize = 2048;
    for_each_block(
        [out],
        1,
        #[inline(always)]
        |first, [out]| {
            for (start, out) in (first..).step_by(PIECE).zip(out.chunks_mut(PIECE)) {
                for (factor, vector) in factors.iter().zip(vectors) {
                    let factor = T::narrow(sign * factor);
                    out.iter_mut().zip(&vector[start..]).for_each(|(out, &x)| *out += factor * x);
                }
            }
        },
    );
}
