//! Jacobians by forward differences.

use crate::{Contiguous, ProblemError, Real, RealScalar, Scalar, Vector, Weights};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::matrix::Differenced;
use simi_linalg::vector::Algebra;

/// A perturbed state, and the function's value there.
#[derive(Debug, Clone)]
pub struct Probe<V> {
    state: V,
    value: V,
}

impl<V: Vector> Probe<V> {
    pub(super) fn like(state: &V) -> Self {
        Self { state: state.zeros_like(), value: state.zeros_like() }
    }

    /// Writes `f'(u) direction` into `out`, where `f(u) = value` and `u` has this `length`.
    pub(super) fn directional(
        &mut self,
        f: impl FnOnce(&V, &mut V) -> Result<(), ProblemError>,
        (u, value, length): (&V, &V, Real<V>),
        direction: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let size = Float::max(direction.length(), Float::sqrt(Float::min_positive_value()));
        let reach = if length.is_zero() { One::one() } else { length };
        let step = Float::sqrt(Real::<V>::precision()) * reach / size;
        self.state.blend(Zero::zero(), [(One::one(), u), (step, direction)]);
        let outcome = f(&self.state, &mut self.value);
        self.value.blend(One::one(), [(-Real::<V>::one(), value)]);
        out.blend(Zero::zero(), [(Float::recip(step), &self.value)]);
        outcome
    }
}

impl<V: Contiguous> Probe<V> {
    /// Fills `matrix` with `f'(u)`, where `f(u) = value`. Columns that share no row are perturbed
    /// together, so a band costs as many evaluations as it is wide.
    #[inline]
    pub(super) fn jacobian(
        &mut self,
        mut f: impl FnMut(&V, &mut V) -> Result<(), ProblemError>,
        (u, value): (&V, &V),
        accuracy: Option<Weights<'_, V>>,
        matrix: &mut impl Differenced<V::Scalar>,
    ) -> Result<(), ProblemError> {
        if V::DISTRIBUTED {
            return Err(ProblemError::fatal(
                "a finite-difference matrix needs a state on one rank; use `Newton` or `matrix_free`",
            ));
        }
        let (of, root) = (Real::<V>::of, Float::sqrt(Real::<V>::precision()));
        self.state.copy(u);
        let (u, value) = (u.elements(), value.elements());
        let components = accuracy.and_then(|weights| weights.components()).map(V::elements);
        let largest =
            u.iter().fold(Real::<V>::zero(), |largest, u| Float::max(largest, u.l1_norm()));
        // A component near zero is moved by a share of its tolerance, or else of the largest one.
        let increment = |j: usize| {
            let absolute = accuracy.map(|weights| {
                weights.absolute() + components.as_ref().map_or(Zero::zero(), |c| c[j].re())
            });
            let typical = accuracy
                .zip(absolute)
                .map_or(of(1e-3) * largest, |(weights, absolute)| absolute / weights.relative());
            let size = Float::max(u[j].l1_norm(), typical);
            root * if Float::is_normal(root * size) { size } else { One::one() }
        };

        let ((lower, upper), n) = (matrix.bandwidths(), u.len());
        let spacing = (lower + upper + 1).min(n);
        for first in 0..spacing {
            let state = self.state.elements_mut();
            (first..n)
                .step_by(spacing)
                .for_each(|j| state[j] = u[j] + V::Scalar::from_real(increment(j)));
            f(&self.state, &mut self.value)?;
            let (state, moved) = (self.state.elements_mut(), self.value.elements());
            for j in (first..n).step_by(spacing) {
                let inverse = Float::recip((state[j] - u[j]).re());
                for i in j.saturating_sub(upper)..(j + lower + 1).min(n) {
                    matrix[(i, j)] = (moved[i] - value[i]).times(inverse);
                }
                state[j] = u[j];
            }
        }
        Ok(())
    }
}
