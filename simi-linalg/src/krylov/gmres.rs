//! One cycle of GMRES, preconditioned on the right (Saad and Schultz, 1986).

use super::Products;
use super::system::{Cycle, System};
use crate::error::{ProblemError, SolveError};
use crate::scalar::{RealScalar, Scalar};
use crate::vector::{Algebra, Real, Vector};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use std::iter::once;

/// A number of units, which is none where the unit is infinite.
#[inline(always)]
fn in_unit<T: Scalar>(number: T, unit: T) -> T {
    if number.is_zero() { number } else { number.times(unit.re()) }
}

impl<V: Vector> System<'_, V> {
    /// Improves `x`, whose residual is `basis[0]`. Returns whether it met its goal.
    pub(super) fn gmres(
        &mut self,
        Cycle { goal, budget, length, units }: Cycle<'_, V>,
        basis: &mut [V],
        spare: &mut V,
        numbers: &mut Vec<V::Scalar>,
        x: &mut V,
    ) -> Result<bool, ProblemError> {
        let (most, height) = ((basis.len() - 1).min(budget), basis.len() + 1);
        numbers.resize(height * (basis.len() + 3), Zero::zero());
        let (g, rest) = numbers.split_at_mut(height);
        let (cosines, rest) = rest.split_at_mut(height);
        let (sines, rest) = rest.split_at_mut(height);
        let (dots, hessenberg) = rest.split_at_mut(height);
        g[0] = One::one();

        let (mut size, mut met) = (0, false);
        while size < most && !met {
            let (known, [w, ..]) = basis.split_at_mut(size + 1) else {
                unreachable!("size < most")
            };
            let column = &mut hessenberg[size * height..][..=size];
            match units {
                Some(units) => {
                    spare.update_elements([&known[size], units], |_, [v, unit]| in_unit(v, unit))
                }
                None => spare.copy(&known[size]),
            }
            self.precondition(x, spare)?;
            self.product(spare, w)?;
            let gamma = self.gamma;
            match units {
                Some(units) => w.update_elements([spare, units], move |w, [v, unit]| {
                    (v - w.times(gamma)).times(Float::recip(unit.re()))
                }),
                None => w.blend(-gamma, [(One::one(), &*spare)]),
            }
            self.iterations += 1;
            let (next, whole) = self.orthogonalise(w, known, column, dots)?;

            for i in 0..size {
                let (a, b) = (column[i], column[i + 1]);
                column[i] = cosines[i].conj() * a + sines[i] * b;
                column[i + 1] = cosines[i] * b - sines[i] * a;
            }
            let pivot = Float::hypot(column[size].abs(), next);
            if pivot <= Real::<V>::of(4.0) * Real::<V>::precision() * whole {
                // The new direction adds nothing. That is singularity, or the end of what rounding allows.
                if size == 0 {
                    return Err(SolveError::Singular.into());
                }
                break;
            }
            cosines[size] = column[size].times(Float::recip(pivot));
            sines[size] = V::Scalar::from_real(next / pivot);
            column[size] = V::Scalar::from_real(pivot);
            (g[size], g[size + 1]) = (cosines[size].conj() * g[size], -sines[size] * g[size]);
            size += 1;
            met = g[size].abs() <= goal || next.is_zero();
            if !met {
                w.blend(Float::recip(next), []);
            }
        }

        for i in (0..size).rev() {
            g[i] = (i + 1..size).fold(g[i], |rest, j| rest - hessenberg[j * height + i] * g[j])
                / hessenberg[i * height + i];
        }
        let most = Float::recip(Real::<V>::of(1e3) * Real::<V>::precision());
        self.amplified |= g[..size].iter().any(|g| g.abs() > most);
        spare.accumulate(Zero::zero(), g[..size].iter().copied().zip(basis.iter()));
        if let Some(units) = units {
            spare.update_elements([units], |v, [unit]| in_unit(v, unit));
        }
        self.precondition(x, spare)?;
        x.blend(One::one(), [(length, &*spare)]);
        Ok(met)
    }

    /// Classical Gram-Schmidt, whose inner products travel together, repeated after heavy
    /// cancellation. Returns the length of `w` after and before.
    fn orthogonalise(
        &mut self,
        w: &mut V,
        known: &[V],
        column: &mut [V::Scalar],
        dots: &mut [V::Scalar],
    ) -> Result<(Real<V>, Real<V>), ProblemError> {
        column.fill(Zero::zero());
        let mut lengths = (Zero::zero(), Zero::zero());
        for _ in 0..2 {
            let dots = &mut dots[..known.len()];
            dots.fill(Zero::zero());
            w.add_inner_products(known.iter(), dots);
            self.share(w, dots)?;
            if self.products == Products::RealDifferences {
                dots.iter_mut().for_each(|dot| *dot = V::Scalar::from_real(dot.re()));
            }
            w.accumulate(One::one(), dots.iter().map(|&dot| -dot).zip(known));
            column.iter_mut().zip(dots.iter()).for_each(|(entry, dot)| *entry = *entry + *dot);
            let left = w.length();
            lengths = (
                left,
                column
                    .iter()
                    .map(|entry| entry.abs())
                    .chain(once(left))
                    .fold(Zero::zero(), Float::hypot),
            );
            if left > Real::<V>::of(1e-2) * lengths.1 {
                break;
            }
        }
        Ok(lengths)
    }
}
