//! Starting, and crossing a jump, where the mass matrix is singular and `rhs` has no slope to give.

use super::control::Control;
use super::run::Erased;
use crate::error::Error;
use crate::mass::Slope;
use crate::mass::{Consistency, Equations};
use crate::problem::failure::Failure;
use num_traits::{Float, One};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector, Weights};

/// The tolerances by which the state moves in a quarter of the first step.
const MOTION: f64 = 0.25;

/// What `H` does within the next few ticks of the time.
#[derive(PartialEq)]
pub(super) enum Tick {
    Smooth,
    /// It jumped, and the run has started afresh beyond.
    Crossed,
    /// As near a pole.
    Rough,
}

impl<V: Vector> Erased<'_, V> {
    fn equations(&mut self) -> Equations<'_, V> {
        Equations { problem: &mut self.problem, stats: &mut self.stats }
    }

    fn consistency(&mut self, t: Real<V>, u: &V, gamma: Real<V>) -> Consistency<'_, V> {
        // Those factors take the place of any that were kept.
        self.kept = None;
        let equations = Equations { problem: &mut self.problem, stats: &mut self.stats };
        Consistency::new(equations, (t, u), gamma, Some(self.tolerance.weights()))
    }

    fn first_gamma(&self, t: Real<V>) -> Real<V> {
        Float::max(Float::abs(t), One::one()) * RealScalar::of(1e-3) * self.direction
    }

    #[inline(always)]
    pub(super) fn is_constrained(&mut self, t: Real<V>, u: Option<&V>) -> Result<bool, Error> {
        if !self.problem.has_mass() {
            return Ok(false);
        }
        let mut equations = Equations { problem: &mut self.problem, stats: &mut self.stats };
        equations
            .is_singular(t, u.unwrap_or(self.history.newest()))
            .map_err(|error| Failure::from(error).at(t))
    }

    /// `u`, with algebraic unknowns that suit a start at `t`.
    pub(super) fn consistent(&mut self, t: Real<V>, u: V) -> Result<V, Error> {
        if !self.problem.has_mass() {
            return Ok(u);
        }
        let t = self.breaks.window(t, self.direction).clamp(t);
        if self.is_constrained(t, Some(&u))? {
            self.declared.iter().try_for_each(|declared| declared.admit_constraints())?;
            let found = self.consistency(t, &u, self.first_gamma(t)).find()?;
            Ok(self.bounds.forgive(found, self.tolerance.weights()))
        } else {
            Ok(u)
        }
    }

    pub(super) fn make_consistent(&mut self) -> Result<(), Error> {
        if self.problem.has_mass() {
            self.history.states[0] = self.consistent(self.time, self.history.newest().clone())?;
        }
        Ok(())
    }

    /// Makes the state consistent, writes its slope, and returns the length of a first step.
    pub(super) fn begin_constrained(&mut self, reach: f64) -> Result<f64, Error> {
        let (t, direction, size) = (self.clear_of_breaks(self.time), self.direction, self.size);
        let (window, u, gamma) = (
            self.breaks.window(self.time, direction),
            self.history.newest().clone(),
            self.first_gamma(t),
        );
        let later = |length: f64| window.clamp(t + Real::<V>::of(length) * direction);
        let (weights, spare) = (self.tolerance.weights(), &mut self.work.known);
        let equations = Equations { problem: &mut self.problem, stats: &mut self.stats };
        let mut start = Consistency::new(equations, (t, &u), gamma, Some(weights));
        let u = self.bounds.forgive(start.find()?, weights);
        let length = first_length(&mut start, (&u, weights, size), (t, &later), reach, spare)?;
        if !start.slope(later(length), &mut self.slope) {
            self.slope.set_zero();
        }
        if self.bounds.check("u", &u).is_err() {
            return Err(Error::OutOfBounds { time: t.approximate() });
        }
        self.history.states[0] = u;
        Ok(4.0 * length)
    }

    /// The slope at `t`, by a difference to `near`.
    pub(super) fn constrained_slope(&mut self, [t, near]: [Real<V>; 2], u: &V) -> Option<Slope<V>> {
        let gamma =
            if near == t { self.first_gamma(t) } else { Float::abs(near - t) * self.direction };
        self.consistency(t, u, gamma).tangent(near)
    }

    /// A step may end within the tolerance and yet so far up a steep constraint that no other can follow.
    /// If so, makes the state consistent, starts afresh, and returns `true`.
    #[cold]
    pub(super) fn settle_constraints(&mut self) -> bool {
        let u = self.history.newest().clone();
        let Ok(found) = self.consistent(self.time, u.clone()) else { return false };
        let mut change = u;
        change.blend(One::one(), [(-Real::<V>::one(), &found)]);
        let [square] =
            found.totals([change.local_weighted_square(&found, self.tolerance.weights())]);
        let near =
            (1e-4..=3.0).contains(&self.norm(square)) && self.bounds.check("u", &found).is_ok();
        if near {
            self.history.states[0] = found;
            self.drop_history();
        }
        near
    }

    /// An algebraic unknown jumps with its equation, and no step is short enough for that. If `H` jumps
    /// within a few ticks and then stays, starts afresh beyond them and says so.
    pub(super) fn cross_jump(
        &mut self,
        control: &mut Control<Real<V>>,
        goal: Option<Real<V>>,
    ) -> Result<Tick, Error> {
        let (from, tick) = (self.time, self.resolution() * self.direction);
        let [end, far] =
            [16.0, 1024.0].map(|ticks| self.before(from + tick * RealScalar::of(ticks), goal));
        let (u, one) = (self.history.newest().clone(), Real::<V>::one());
        let [mut now, mut then, mut after] = [(); 3].map(|()| u.zeros_like());
        for (t, out) in [(from, &mut now), (end, &mut then), (far, &mut after)] {
            let t = self.clear_of_breaks(t);
            self.equations().force(t, [&u, &u], out).map_err(|error| Failure::from(error).at(t))?;
        }
        after.blend(one, [(-one, &then)]);
        then.blend(one, [(-one, &now)]);
        let [near, beyond] = [then, after].map(|change| change.length().approximate());
        if beyond >= 0.1 * near {
            let trend = near * ((far - end) / (end - from)).approximate();
            let smooth = near == 0.0 || (beyond - trend).abs() <= 0.3 * trend;
            return Ok(if smooth { Tick::Smooth } else { Tick::Rough });
        }
        let u = self.consistent(end, u)?;
        self.bounds.check("u", &u).map_err(|_| Error::OutOfBounds { time: end.approximate() })?;
        self.history.states[0] = u;
        self.time = end;
        self.drop_history();
        let (fresh, _) = self.begin(goal.filter(|&goal| goal != end))?;
        (*control, self.previous) = (Control { taken: control.taken + 1, ..fresh }, from);
        Ok(Tick::Crossed)
    }
}

/// The time in which the consistent state `u` moves by [`MOTION`]. `later` gives the time after a length.
fn first_length<V: Vector>(
    start: &mut Consistency<'_, V>,
    (u, weights, size): (&V, Weights<'_, V>, Real<V>),
    (t, later): (Real<V>, &dyn Fn(f64) -> Real<V>),
    reach: f64,
    spare: &mut V,
) -> Result<f64, Error> {
    let norm =
        |x: &V| (x.totals([x.local_weighted_square(u, weights)])[0] / size).approximate().sqrt();
    let gamma = start.gamma.approximate().abs();
    start.euler(spare).map_err(|error| Failure::from(error).at(t))?;
    let mut length = (MOTION * gamma / norm(spare)).min(0.25 * reach);
    // The time may act on any scale, so its part is sought from below.
    let least = 16.0 * (Real::<V>::precision() * Float::abs(t)).approximate();
    let (mut safe, mut trial) = (least, least.max(1e-12 * length.min(gamma)));
    while trial > 0.0 && safe < length {
        let change = match start.change_by(later(trial.min(length)), spare) {
            Ok(()) => norm(spare) * (trial.min(length) / gamma).max(1.0),
            Err(error) if error.is_recoverable() => f64::INFINITY,
            Err(error) => return Err(Failure::from(error).at(t)),
        };
        if change > MOTION {
            length = (trial.min(length) * MOTION / change).max(safe).max(1e-2 * trial.min(length));
            break;
        }
        (safe, trial) = (trial, 100.0 * trial);
    }
    start.gamma = Real::<V>::of(length.min(gamma)) * Float::signum(start.gamma);
    Ok(length)
}
