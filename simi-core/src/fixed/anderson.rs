//! The fully implicit corrector, by Anderson's acceleration of the semi-implicit one.
//!
//! The formulas of the start bear less in the explicit argument than some schemes do. Iterated until that argument is the
//! result, they are as stable as their implicit parts. Plain iteration diverges where the explicit term exceeds the implicit
//! one; the accelerated one is GMRES on a linear problem (Walker and Ni, 2011).

use super::system::Corrects;
use crate::problem::failure::Failure;
use crate::step::Work;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// The share of the first correction that may be left. A prediction of order 8 amplifies that 255 times.
const TOLERANCE: f64 = 1e-3;
/// The roundings of the state that may always be.
const ROUNDINGS: f64 = 16.0;
/// The iterations between restarts, each of which holds two vectors, and those in all.
const DEPTH: usize = 12;
const MAX_ITERATIONS: usize = 3 * DEPTH;

/// A problem whose corrections are iterated. One that does not converge, as at a switch, stays semi-implicit.
pub(super) struct Iterated<'a, V>(pub &'a mut dyn Corrects<V>);

impl<V: Vector> Corrects<V> for Iterated<'_, V> {
    fn correct(&mut self, t: Real<V>, gamma: Real<V>, work: &mut Work<V>) -> Result<(), Failure> {
        let (mut own, one) = (work.clone(), Real::<V>::one());
        self.0.correct(t, gamma, &mut own)?;
        work.next.copy(&own.next);
        let mut last = [difference(&own.next, &own.predicted), own.next.clone()];
        let rounding = ROUNDINGS * (Real::<V>::precision() * own.next.length()).approximate();
        let mut least = last[0].length().approximate();
        let target = (TOLERANCE * least).max(rounding);
        // Orthonormal changes of the residual, each with the change of the result that goes with it.
        let mut changes: Vec<[V; 2]> = Vec::new();
        for _ in 0..MAX_ITERATIONS {
            if least <= target {
                break;
            }
            own.known.copy(&work.known);
            own.predicted.copy(&last[1]);
            for [of_residual, of_result] in &changes {
                own.predicted.blend(one, [(-inner(of_residual, &last[0]), of_result)]);
            }
            match self.0.correct(t, gamma, &mut own) {
                Err(failure) if failure.is_recoverable() => break,
                outcome => outcome?,
            }
            let now = [difference(&own.next, &own.predicted), own.next.clone()];
            let size = now[0].length().approximate();
            if size < least {
                least = size;
                work.next.copy(&own.next);
            }
            if changes.len() == DEPTH {
                changes.clear();
            }
            let change = orthonormal([0, 1].map(|k| difference(&now[k], &last[k])), &changes);
            changes.extend(change);
            last = now;
        }
        Ok(())
    }
}

fn difference<V: Vector>(a: &V, b: &V) -> V {
    let mut out = a.clone();
    out.blend(One::one(), [(-Real::<V>::one(), b)]);
    out
}

/// It is real, since a problem need not be analytic in a complex state.
fn inner<V: Vector>(a: &V, b: &V) -> Real<V> {
    let mut sum = [Zero::zero()];
    a.add_inner_products(std::iter::once(b), &mut sum);
    a.totals([sum[0].re()])[0]
}

/// What the first of a `pair` adds to the `earlier` ones, unless that is rounding. The second is combined alike.
fn orthonormal<V: Vector>(mut pair: [V; 2], earlier: &[[V; 2]]) -> Option<[V; 2]> {
    let before = pair[0].length();
    for other in earlier {
        let share = inner(&other[0], &pair[0]);
        pair.iter_mut().zip(other).for_each(|(x, other)| x.blend(One::one(), [(-share, other)]));
    }
    let length = pair[0].length();
    (length > Float::sqrt(Real::<V>::precision()) * before).then(|| {
        pair.iter_mut().for_each(|x| x.divide(length));
        pair
    })
}
