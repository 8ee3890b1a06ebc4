//! The iteration on `M (v - r) = γ H(t, v, v)` under a tolerance.
//!
//! Its defect has the units of the equations, and only the image under `(M - γA)⁻¹` can be held against
//! the tolerance. That image is the next update. A matrix that is far too stiff makes small updates too,
//! so every unknown is moved a little at random, and the iteration must bring it back.

use super::Equations;
use crate::problem::{Reuse, Stage};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::error::not_converged;
use simi_linalg::judge::{Aim, Verdict, error_after};
use simi_linalg::scale::{Scale, peak};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, Vector, Weights};

const MAX_ROUNDS: usize = 12;
/// The largest share of its error that an iteration may keep. One down an exponential keeps `1 - 1/e`.
const SLOWEST: f64 = 0.45;
/// The share of `v - û` that may be left. The prediction amplifies it up to 63 times.
const LEFT: f64 = 0.02;
/// The sizes of a probe of its own, in tolerances, and at least `√ε` of each unknown. Curvature, a kink or
/// rounding may each spoil one.
const PROBES: [f64; 5] = [1e-2, 1e-12, -1e-5, 1.0, 1e3];
/// The unit in which what is left of a probe is measured.
const FINE: f64 = 0.05;

/// How an iteration ended, if the problem did not fail.
pub(crate) enum Ending {
    Solved,
    /// It takes a better matrix, which may be made at the iterate that is left.
    Unsolved(ProblemError),
}

/// What is known of the matrix.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Quality {
    /// It is a Jacobian at the start of the iteration, so one round may leave almost nothing.
    Fresh,
    /// It does not depend on the state, so no stiff term is curved.
    Constant,
    Unknown,
}

/// The vectors of a [`Corrector`].
#[derive(Clone)]
pub(crate) struct Room<V> {
    /// `H` at the prediction, and at the last iterate that was evaluated.
    predicted_force: V,
    force: V,
    /// The first iterate.
    first: V,
    probe: V,
    update: V,
    spare: V,
    /// What the bounds took off the last update.
    pub outside: V,
}

impl<V: Vector> Room<V> {
    pub fn like(state: &V) -> Self {
        let [predicted_force, force, first, probe, update, spare, outside] =
            [(); 7].map(|()| state.zeros_like());
        Self { predicted_force, force, first, probe, update, spare, outside }
    }
}

pub(crate) struct Corrector<'a, V: Vector> {
    pub equations: Equations<'a, V>,
    /// Its explicit argument is where the iteration starts.
    pub stage: Stage<'a, V>,
    pub matrix: Quality,
    pub weights: Weights<'a, V>,
    /// The elements on all ranks.
    pub size: f64,
    pub project: Option<&'a dyn Fn(&mut V)>,
    pub room: &'a mut Room<V>,
}

impl<V: Vector> Corrector<'_, V> {
    /// Iterates into `v`. `miss` is the distance of the result from the prediction, in tolerances, if
    /// the start is not that.
    pub fn solve(&mut self, v: &mut V, miss: Option<f64>) -> Result<Ending, ProblemError> {
        let (t, start) = (self.stage.time(), self.stage.explicit());
        self.equations.force(t, [start, start], &mut self.room.predicted_force)?;
        self.room.force.copy(&self.room.predicted_force);
        v.copy(start);
        self.update(v)?;
        self.stage.reuse = Some(Reuse::Factors);
        self.room.first.copy(v);
        let moved = self.norm(&self.room.update, v);
        let miss = miss.unwrap_or(moved);
        let (mut previous, mut unproven) = (moved, 2);
        // Where it can, the second round is the probe too. Curvature, or a held difference of unknowns that
        // move alike, can bring one back by chance, but hardly so closely.
        let shortcut = match self.matrix {
            Quality::Fresh => Some(([0.05, (0.05 * moved).max(0.005)], 0.01)),
            Quality::Constant => Some(([2.0, (2.0 * moved).max(0.1)], SLOWEST)),
            Quality::Unknown => None,
        };
        if let Some((size, most)) = shortcut {
            match self.probe(v, size) {
                Ok(left) => {
                    let next = self.norm(&self.room.update, v);
                    if left <= most && next <= LEFT * miss.clamp(0.01, 1.0) {
                        return Ok(Ending::Solved);
                    } else if left <= most {
                        let from = self.norm(&self.room.probe, v);
                        return Ok(self
                            .converge(v, [miss, from], 1)?
                            .map_or(Ending::Solved, Ending::Unsolved));
                    } else if next < SLOWEST * moved {
                        (previous, unproven) = (next, 1);
                    } else {
                        v.copy(&self.room.first);
                    }
                }
                Err(error) if error.is_recoverable() => v.copy(&self.room.first),
                Err(error) => return Err(error),
            }
        }
        if let Some(error) = self.converge(v, [miss, previous], unproven)? {
            return Ok(Ending::Unsolved(error));
        }
        self.equations.force(t, [v, v], &mut self.room.force)?;
        let mut least = f64::INFINITY;
        for (rung, size) in (0..).zip(PROBES) {
            // Each further size is a further chance for a wrong matrix to pass, so it must pass twice.
            let mut excess = |seed| self.excess_of_probe(v, size, seed);
            match excess(rung).and_then(|first| {
                if first <= 1.0 && rung > 0 { excess(rung + 8) } else { Ok(first) }
            }) {
                Ok(..=1.0) => return Ok(Ending::Solved),
                Ok(excess) => least = least.min(excess),
                Err(error) if !error.is_recoverable() => return Err(error),
                Err(_) => {}
            }
        }
        Ok(Ending::Unsolved(not_converged("the corrector", MAX_ROUNDS, least)))
    }

    #[inline(always)]
    fn norm(&self, x: &V, at: &V) -> f64 {
        (x.totals([x.local_weighted_square(at, self.weights)])[0].approximate() / self.size).sqrt()
    }

    /// Moves `v`, where `H` is `room.force`, by one update.
    #[inline(always)]
    fn update(&mut self, v: &mut V) -> Result<(), ProblemError> {
        let Room { predicted_force, force, update, spare, outside, .. } = self.room;
        let (one, mut stage) = (Real::<V>::one(), self.stage);
        spare.blend(Zero::zero(), [(one, stage.known()), (-one, &*v)]);
        self.equations.mass(stage.time(), v, spare, update)?;
        update.blend(one, [(stage.gamma(), &*force)]);
        stage.slope = Some(predicted_force);
        self.equations.correct(&stage, update)?;
        spare.copy(v);
        v.blend(one, [(one, &*update)]);
        if let Some(project) = self.project {
            outside.copy(v);
            project(v);
            outside.blend(one, [(-one, &*v)]);
            update.blend(Zero::zero(), [(one, &*v), (-one, &*spare)]);
        }
        Ok(())
    }

    /// Iterates until a rate shows that little is left, or returns why not. The rate counts after the
    /// `unproven` rounds, since the update `previous` may be that of other unknowns.
    fn converge(
        &mut self,
        v: &mut V,
        [miss, mut previous]: [f64; 2],
        unproven: usize,
    ) -> Result<Option<ProblemError>, ProblemError> {
        let (target, floor) = (LEFT * miss.clamp(0.01, 1.0), 0.05);
        for round in 1..MAX_ROUNDS {
            self.equations.force(self.stage.time(), [v, v], &mut self.room.force)?;
            self.update(v)?;
            let moved = self.norm(&self.room.update, v);
            // Down an exponential the updates are small however far there is to go, but they shrink
            // slowly. Rounding does not shrink them at all.
            let (rate, rounds) = (moved / previous, (MAX_ROUNDS - 1 - round) as f64);
            let quick = rate <= SLOWEST && error_after(moved, rate.max(0.1)) <= target;
            let rounded = rate >= 1.0 && moved <= floor;
            if moved <= 1e-6 * miss.min(1.0) || (round >= unproven && (quick || rounded)) {
                break;
            }
            let verdict = Aim { target: target.max(floor), floor, rounds }.judge(moved, previous);
            if rounds == 0.0 || !matches!(verdict, Verdict::Done | Verdict::GoOn) {
                if rate > 1.0 {
                    v.copy(&self.room.first);
                }
                return Ok(Some(not_converged("the corrector", round + 1, moved / target)));
            }
            previous = moved;
        }
        Ok(None)
    }

    /// A round that starts off `v` by a `share` of each unknown's last update and some `tolerances`. Leaves
    /// the whole move in `room.update`, and returns a bound on its largest element over that of the probe.
    #[inline(always)]
    fn probe(&mut self, v: &mut V, [share, tolerances]: [f64; 2]) -> Result<f64, ProblemError> {
        let [one, share, least] = [1.0, share, tolerances.min(1e3)].map(Real::<V>::of);
        let Room { probe, update, spare, .. } = self.room;
        Scale::of_tolerance(&*v, self.weights).write_units(spare);
        spare.update_elements([update], move |unit, [update]| {
            Scalar::from_real(least * unit.re() + share * update.l1_norm())
        });
        stir(probe, [spare, v], self.stage.time(), 16);
        v.blend(one, [(one, &*probe)]);
        self.equations.force(self.stage.time(), [v, v], &mut self.room.force)?;
        self.update(v)?;
        let Room { first, update, probe, spare, force: units, .. } = self.room;
        update.blend(Zero::zero(), [(one, &*v), (-one, &*first)]);
        spare.update_elements([update, probe], |_, [update, probe]| {
            if probe.is_zero() { probe } else { update / probe }
        });
        let length = v.totals([spare.local_square()])[0].approximate().sqrt();
        if length <= 0.01 {
            return Ok(length);
        }
        units.update_elements([], |_, []| Scalar::from_real(RealScalar::of(FINE)));
        Ok(FINE * peak(spare, units))
    }

    /// What is left of a probe of this many tolerances from `v`, where `H` is `room.force`, over what may be. It is a
    /// difference of residuals, so it can be far smaller than what is left of the iteration.
    fn excess_of_probe(&mut self, v: &V, tolerances: f64, seed: u64) -> Result<f64, ProblemError> {
        let Room { predicted_force, force, first: size, probe, update, spare, .. } = self.room;
        let (mut stage, one) = (self.stage, Real::<V>::one());
        stage.slope = Some(predicted_force);
        let (t, gamma) = (stage.time(), stage.gamma());
        let (share, root) = (Real::<V>::of(tolerances), Float::sqrt(Real::<V>::precision()));
        Scale::of_tolerance(v, self.weights).write_units(size);
        size.update_elements([v], move |unit, [u]| {
            let size = Float::max(Float::abs(share) * unit.re(), root * u.l1_norm());
            Scalar::from_real(size * Float::signum(share))
        });
        stir(probe, [size, v], t, seed);
        let mut previous = f64::INFINITY;
        for round in 0..8 {
            spare.blend(Zero::zero(), [(one, v), (one, &*probe)]);
            probe.blend(Zero::zero(), [(one, &*spare), (-one, v)]);
            self.equations.force(t, [spare, spare], update)?;
            self.equations.mass(t, v, probe, spare)?;
            update.update_elements([force, spare], move |moved, [force, mass]| {
                (moved - force).times(gamma) - mass
            });
            self.equations.correct(&stage, update)?;
            probe.blend(one, [(one, &*update)]);
            update.blend(Zero::zero(), [(RealScalar::of(FINE), &*size)]);
            let share = FINE * peak(probe, update);
            // Couplings may swell it at first.
            let back = share <= 1e-3 || (round > 0 && share <= 0.02 && share <= SLOWEST * previous);
            if back || (round > 2 && share > SLOWEST * previous) {
                return Ok(if back { 0.0 } else { share / 1e-3 });
            }
            previous = share;
        }
        Ok(previous / 1e-3)
    }
}

/// Writes a move of about `size` from `v`. What is held may be a difference of unknowns, or a mean, so they move
/// unequally, mostly one way, and anew at each time; but one that is near zero moves away from it if its size is positive.
#[inline(always)]
fn stir<V: Vector>(probe: &mut V, [size, v]: [&V; 2], time: Real<V>, seed: u64) {
    probe.copy(size);
    probe.scramble(time.approximate().to_bits() % 1021 + 1021 * seed, [-0.25, 1.0]);
    probe.update_elements([size, v], |random, [size, v]| {
        let (half, zero) = (Real::<V>::of(0.5), Real::<V>::zero());
        let length = half * half * (size.l1_norm() + Real::<V>::of(3.0) * random.l1_norm());
        let sign = if size.l1_norm() < half * v.l1_norm() { random.re() } else { size.re() };
        Scalar::from_real(if (sign < zero) == (v.re() < zero) { length } else { -length })
    });
}
