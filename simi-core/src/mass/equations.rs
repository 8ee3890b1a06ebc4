//! Counted calls to a problem with a mass matrix, whose outcome all ranks share at once.

use crate::{
    LinearSplit, ProblemError, Real, RealScalar, Scalar, SolveError, Stage, Stats, Vector,
};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::restore_extent;
use simi_linalg::scale::peak;
use simi_linalg::vector::Algebra;

/// The largest share of its error that an iteration may keep. One down an exponential keeps `1 - 1/e`.
pub(crate) const SLOWEST: f64 = 0.45;

/// The unit in which what is left of a probe is measured.
const FINE: f64 = 0.05;

/// The problem is behind a pointer, so that what uses this is compiled once for each kind of state.
pub(crate) struct Equations<'a, V: Vector> {
    pub problem: &'a mut dyn LinearSplit<State = V>,
    pub stats: &'a mut Stats,
}

#[inline(always)]
fn checked<V: Vector>(
    outcome: Result<(), ProblemError>,
    like: &V,
    out: &mut V,
) -> Result<(), ProblemError> {
    let outcome = outcome.and(restore_extent(like, out));
    like.agree(
        outcome.and_then(
            |()| if out.all_finite() { Ok(()) } else { Err(SolveError::NonFinite.into()) },
        ),
    )
}

impl<V: Vector> Equations<'_, V> {
    #[inline]
    pub fn force(&mut self, t: Real<V>, [u, v]: [&V; 2], out: &mut V) -> Result<(), ProblemError> {
        self.stats.rhs_evaluations += 1;
        checked(self.problem.force(t, u, v, out), v, out)
    }

    #[inline]
    pub fn mass(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        checked(self.problem.multiply_mass(t, u, x, out), u, out)
    }

    #[inline]
    pub fn correct(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        self.stats.solves += 1;
        checked(self.problem.correct(stage, b), stage.known(), b)
    }

    /// Whether `M(t, u)` is singular. A failure of `H` or of `M` itself is an error.
    pub fn is_singular(&mut self, t: Real<V>, u: &V) -> Result<bool, ProblemError> {
        let mut out = u.zeros_like();
        self.force(t, [u, u], &mut out)?;
        self.mass(t, u, u, &mut out)?;
        self.stats.rhs_evaluations += 1;
        Ok(checked(self.problem.rhs(t, u, u, &mut out), u, &mut out).is_err())
    }

    /// Writes the size of the terms of each equation of `H(t, u, v)`, which is `force`.
    pub fn terms(
        &mut self,
        t: Real<V>,
        [u, v, force]: [&V; 3],
        [probe, out]: [&mut V; 2],
    ) -> Result<(), ProblemError> {
        let root = Float::sqrt(Real::<V>::precision());
        probe.copy(v);
        probe.scramble(1, [0.25, 1.25]);
        probe.blend(root, [(One::one(), v)]);
        let explicit = if std::ptr::eq(u, v) { &*probe } else { u };
        match self.force(t, [explicit, probe], out) {
            Err(error) if error.is_recoverable() => out.copy(force),
            outcome => outcome?,
        }
        out.update_elements([force], move |moved, [force]| {
            Scalar::from_real(force.l1_norm() + (moved - force).l1_norm() / root)
        });
        Ok(())
    }

    /// Whether the stage's iteration brings back every unknown that is moved from `v` by about its
    /// `size`. A matrix that is far too stiff makes updates that are small, and prove nothing.
    pub fn comes_back(
        &mut self,
        stage: &Stage<'_, V>,
        [v, force, size]: [&V; 3],
        [offset, moved, left]: [&mut V; 3],
    ) -> Result<bool, ProblemError> {
        let (t, gamma, one) = (stage.time(), stage.gamma(), Real::<V>::one());
        offset.copy(size);
        // What is held may be a difference of unknowns, so they move either way, and anew at each time.
        offset.scramble(t.approximate().to_bits() % 1021, [-1.0, 1.0]);
        offset.update_elements([size, v], |offset, [size, v]| {
            let (half, share) = (Real::<V>::of(0.5), offset.re() / size.re());
            let turns = share < Zero::zero() && size.l1_norm() < half * v.l1_norm();
            let factor = half + half * Float::abs(share);
            if size.is_zero() { size } else { size.times(if turns { -factor } else { factor }) }
        });
        let mut previous = f64::INFINITY;
        for round in 0..8 {
            moved.blend(Zero::zero(), [(one, v), (one, &*offset)]);
            offset.blend(Zero::zero(), [(one, &*moved), (-one, v)]);
            self.force(t, [moved, moved], left)?;
            self.mass(t, v, offset, moved)?;
            left.update_elements([force, moved], move |left, [force, mass]| {
                (left - force).times(gamma) - mass
            });
            self.correct(stage, left)?;
            offset.blend(one, [(one, &*left)]);
            left.blend(Zero::zero(), [(RealScalar::of(FINE), size)]);
            let share = FINE * peak(offset, left);
            // Couplings may swell it at first.
            let back = share <= 1e-3 || (round > 0 && share <= 0.02 && share <= SLOWEST * previous);
            if back || (round > 2 && share > SLOWEST * previous) {
                return Ok(back);
            }
            previous = share;
        }
        Ok(false)
    }
}
