//! A try at a step of a problem with a mass matrix.
//!
//! Its defect has the units of the equations, and only its image under `(M - γA)⁻¹` can be held
//! against the tolerance. That image is the next update of an iteration, so the iteration is carried
//! on until its rate shows that little is left, and a probe shows that it reaches every unknown.

use super::Adaptive;
use super::attempt::Scrutiny;
use super::bounds::Bounds;
use super::control::{Control, Errors};
use crate::history::Work;
use crate::mass::{Equations, SLOWEST};
use crate::problem::Reuse;
use crate::problem::failure::Failure;
use crate::{LinearSplit, ProblemError, Real, RealScalar, Scalar, Stage, Vector, Weights};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::error::not_converged;
use simi_linalg::judge::{Aim, Verdict, error_after};
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;

const MAX_ROUNDS: usize = 12;
/// How often a try may be linearised again, at its last sound iterate.
const RELINEARISATIONS: usize = 4;
/// The sizes of a probe, in tolerances, and at least `√ε` of each unknown. Curvature, a kink or rounding may each spoil one.
const PROBES: [f64; 4] = [1e-2, 1e-12, -1e-5, 1.0];

impl<P: LinearSplit> Adaptive<P> {
    #[inline(never)]
    pub(super) fn attempt_with_mass(
        &mut self,
        control: &Control<Real<P::State>>,
        (t, gamma): (Real<P::State>, Real<P::State>),
        h: Real<P::State>,
        scrutiny: Scrutiny,
    ) -> Result<Errors, Failure> {
        let planned = self.kept.filter(|_| scrutiny == Scrutiny::AsNeeded);
        let mut reuse = planned.map_or(Reuse::Nothing, |kept| kept.plan(gamma));
        let mut relinearised = 0;
        let outside = loop {
            let before = self.effort();
            let room = self
                .room
                .get_or_insert_with(|| Box::new([(); 6].map(|()| self.slope.zeros_like())));
            let outcome = converge(
                Equations { problem: &mut self.problem, stats: &mut self.stats },
                (&mut self.work, &mut self.slope, room),
                (self.tolerance.weights(), self.size, &self.bounds),
                (t, gamma),
                (reuse, relinearised > 0),
            );
            let spent = self.effort() - before;
            match (reuse, &mut self.kept) {
                (Reuse::Nothing, _) | (_, None) => {
                    self.kept = None;
                    outcome.iter().for_each(|_| self.keep((t, gamma), spent));
                }
                (_, Some(kept)) => {
                    if reuse == Reuse::Entries {
                        (kept.gamma, kept.wasted[1]) = (gamma, 0.0);
                    }
                    kept.wasted[usize::from(kept.gamma != gamma)] += (spent - kept.usual).max(0.0);
                }
            }
            match outcome {
                Ok(Ok(outside)) => break outside,
                Err(error) if !error.is_recoverable() || reuse == Reuse::Nothing => {
                    self.kept = None;
                    return Err(error.into());
                }
                Ok(Err(error)) if reuse == Reuse::Nothing && relinearised == RELINEARISATIONS => {
                    return Err(error.into());
                }
                _ if reuse != Reuse::Nothing => reuse = Reuse::Nothing,
                _ => {
                    if relinearised == 0 {
                        self.save_prediction();
                    }
                    self.work.predicted.copy(&self.work.next);
                    relinearised += 1;
                }
            }
        };
        // The slope that leaves no defect.
        let rate = Float::recip(gamma);
        self.slope.blend(Zero::zero(), [(rate, &self.work.next), (-rate, &self.work.known)]);
        if relinearised == 0 {
            self.save_prediction();
        }
        let (errors, _) =
            self.correct_again(control, (t, gamma), h, Some(Reuse::Solution), false)?;
        let outside =
            if self.bounds.exist() { self.norm(self.slope.totals([outside])[0]) } else { 0.0 };
        Ok(Errors { split: 0.0, coupling: 0.0, outside, ..errors })
    }
}

/// Iterates from `work.predicted` into `work.next`. Returns the local square of the distance outside
/// the bounds, or within `Ok` why another matrix is needed.
fn converge<V: Vector>(
    mut equations: Equations<'_, V>,
    (Work { predicted, known, next: v }, force, room): (&mut Work<V>, &mut V, &mut [V; 6]),
    (weights, size, bounds): (Weights<'_, V>, Real<V>, &Bounds<V>),
    (t, gamma): (Real<V>, Real<V>),
    (reuse, saved): (Reuse, bool),
) -> Result<Result<Real<V>, ProblemError>, ProblemError> {
    let (point, known, one) = (&*predicted, &*known, Real::<V>::one());
    let [first, base, update, room @ ..] = room;
    let norm = |x: &V, at: &V| {
        (x.totals([x.local_weighted_square(at, weights)])[0] / size).approximate().sqrt()
    };
    equations.force(t, [point, point], first)?;
    let mut stage = Stage::new(t, gamma, known, point).with_guess(point).with_accuracy(weights);
    (stage.reuse, stage.slope) = (Some(reuse), Some(&*first));
    force.copy(first);
    v.copy(point);
    let (mut outside, mut miss, mut previous) = (Zero::zero(), 1.0, f64::INFINITY);
    for round in 0..MAX_ROUNDS {
        base.copy(v);
        if round > 0 {
            equations.force(t, [base, base], force)?;
        }
        v.blend(-one, [(one, known)]);
        equations.mass(t, base, v, update)?;
        update.blend(one, [(gamma, &*force)]);
        equations.correct(&stage, update)?;
        stage.reuse = Some(Reuse::Factors);
        v.blend(Zero::zero(), [(one, &*base), (one, &*update)]);
        if bounds.exist() {
            update.copy(v);
            bounds.project(v);
            update.blend(one, [(-one, &*v)]);
            outside = update.local_weighted_square(v, weights);
            update.blend(Zero::zero(), [(one, &*v), (-one, &*base)]);
        }
        let moved = norm(update, v);
        if round == 0 {
            room[0].copy(v);
            (miss, previous) = (if saved { 1.0 } else { moved }, moved);
            continue;
        }
        // The prediction amplifies what is left, so that must be little beside its own error. Down
        // an exponential the updates are small however far there is to go, but they shrink slowly;
        // and the first may be that of other unknowns. Rounding does not shrink them at all.
        let (rate, target) = (moved / previous, 0.02 * miss.clamp(0.01, 1.0));
        let (rounds, floor) = ((MAX_ROUNDS - 1 - round) as f64, 0.05);
        let quick = round > 1 && rate <= SLOWEST && error_after(moved, rate.max(0.1)) <= target;
        if quick || moved <= 1e-6 * miss.min(1.0) || (round > 1 && rate >= 1.0 && moved <= floor) {
            break;
        }
        let verdict = Aim { target: target.max(floor), floor, rounds }.judge(moved, previous);
        if rounds == 0.0 || !matches!(verdict, Verdict::Done | Verdict::GoOn) {
            if rate > 1.0 {
                v.copy(&room[0]);
            }
            return Ok(Err(not_converged("the corrector", round + 1, moved / target)));
        }
        previous = moved;
    }
    let root = Float::sqrt(Real::<V>::precision());
    for share in PROBES.map(Real::<V>::of) {
        Scale::of_tolerance(&*base, weights).write_units(update);
        update.update_elements([base], move |unit, [u]| {
            let size = Float::max(Float::abs(share) * unit.re(), root * u.l1_norm());
            Scalar::from_real(if (u.re() < Zero::zero()) == (share < Zero::zero()) {
                size
            } else {
                -size
            })
        });
        match equations.comes_back(&stage, [base, force, update], room.each_mut()) {
            Ok(true) => return Ok(Ok(outside)),
            Err(error) if !error.is_recoverable() => return Err(error),
            _ => {}
        }
    }
    Ok(Err(not_converged("the corrector", MAX_ROUNDS, 1.0)))
}
