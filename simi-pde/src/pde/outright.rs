//! Algebraic fields that their equations give outright, node by node, found with no matrix.
//!
//! One shift of them all shows each equation's derivative by its own unknown. If that is all that it depends on among
//! them, the chord method then converges at once. If it does not, the integrator makes its general search.

use super::model::Scales;
use super::problem::Problem;
use super::sweeps::{least, magnitude, ranges, update};
use crate::state::State;
use simi_core::{Contiguous, LinearSplit, ProblemError};
use simi_linalg::multigrid::Ring;
use simi_linalg::multigrid::couplings::{fields, split};

/// The shift, as a share of a field's size. It is far above the rounding of the terms, and below their curvature.
const SHIFT: f64 = 1e-3;
/// The share of an update that the next may be. A slower iteration is on equations of another kind.
const CONTRACTION: f64 = 1e-2;
/// An update of this share of a field's size is the last. It leaves less than any tolerance that a second difference can meet.
const LAST: f64 = 1e-10;

/// [`LinearSplit::complete`], for a problem with a capacity.
pub(super) fn complete<V: Contiguous<Scalar = f64>, R: Ring, const D: usize, const N: usize>(
    problem: &mut Problem<'_, V, R, D, N>,
    t: f64,
    u: &mut V,
    force: &mut V,
) -> Result<bool, ProblemError> {
    let [mut capacity, mut change] = [(); 2].map(|()| u.zeros_like());
    change.elements_mut().fill(1.0);
    problem.multiply_mass(t, u, &change, &mut capacity)?;
    let masses = ranges::<_, N>(&capacity.elements(), &problem.ring);
    let algebraic = || (0..N).filter(|&f| masses[f] == [0.0; 2]);
    if algebraic().count() != masses.iter().filter(|&&mass| least(mass) == 0.0).count() {
        return Ok(false);
    }

    let shifts =
        Scales::<N>::of(ranges(&u.elements(), &problem.ring)).sizes.map(|size| SHIFT * size);
    let (mut gain, mut previous) = (capacity, [f64::INFINITY; N]);
    change.copy(u);
    for f in algebraic() {
        split::<N, _>(change.elements_mut())[f].iter_mut().for_each(|u| *u += shifts[f]);
    }
    problem.force_at(t, &change, &mut gain)?;
    problem.force_at(t, u, force)?;
    for (f, gain) in split::<N, _>(gain.elements_mut()).into_iter().enumerate() {
        let shift = shifts[f];
        match masses[f] {
            [0.0, 0.0] => {
                update(gain, fields::<N, _>(&force.elements())[f], move |shifted, force| {
                    shift / (force - shifted)
                })
            }
            _ => gain.fill(0.0),
        }
    }
    if !u.everywhere(gain.all_finite()) {
        return Ok(false);
    }

    loop {
        change.update_elements([&gain, force], |_, [gain, force]| gain * force);
        u.blend(1.0, [(1.0, &change)]);
        let [moves, sizes] =
            [&change, &*u].map(|x| ranges::<_, N>(&x.elements(), &problem.ring).map(magnitude));
        let mut unsettled = algebraic().filter(|&f| moves[f] > LAST * sizes[f]).peekable();
        if unsettled.peek().is_none() {
            break;
        } else if unsettled.any(|f| moves[f] >= CONTRACTION * previous[f]) {
            return Ok(false);
        }
        previous = moves;
        problem.force_at(t, u, force)?;
    }

    // The capacity may depend on the algebraic fields.
    change.elements_mut().fill(1.0);
    problem.multiply_mass(t, u, &change, &mut gain)?;
    force.update_elements([&gain], |force, [c]| if c == 0.0 { 0.0 } else { force / c });
    Ok(true)
}
