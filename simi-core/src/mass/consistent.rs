//! A state that meets the constraints, with `M u` unchanged, by a damped Newton's method.

use super::projection::{Consistency, Finding, Goal, NOISE, ROUNDINGS, SETTLED};
use crate::bounds::Bounds;
use crate::error::Error;
use crate::newton::{self, Ending, Equation, Progress, Update};
use crate::problem::failure::only_fatal;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::judge::ACCURACY;
use simi_linalg::scale::{SHARES, Scale, size_of_zeros};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Vector};

/// Newton's method descends an exponential by only a factor of `e` in an iteration.
const MAX_ITERATIONS: usize = 400;
/// The least share that damping tries, of an update that may be noise and of a larger one.
const LEAST_SHARE: [f64; 2] = [0.25, 1e-12];
/// The share of its size by which a guess is moved off a singular point.
const OFFSET: f64 = 0.1;
/// The multiples of that offset by which a guess is moved inside its bounds, if Newton's method leads from it to a root
/// outside. It finds the largest root of a convex equation from anywhere above.
const INWARDS: [f64; 4] = [0.0, 1.0, 1e4, 1e8];

/// Newton's method on the way from `start`.
struct Search<'s, 'a, V: Vector> {
    at: &'s mut Consistency<'a, V>,
    start: &'s V,
    bounds: &'s Bounds<V>,
    /// As far as the bounds let it go.
    update: V,
    /// The norm of the whole update.
    size: f64,
    /// What a failure will be called.
    failure: Finding,
}

impl<V: Vector> Equation for Search<'_, '_, V> {
    /// The residual is that of a whole Euler step, and does not vanish.
    fn evaluate(&mut self, _: Progress) -> Result<bool, ProblemError> {
        Ok(false)
    }

    fn find_update(&mut self, progress: Progress) -> Result<Option<Update>, ProblemError> {
        let finding = self.at.linearise()?;
        if finding != Finding::Found {
            self.failure = if progress.done == 0 { finding } else { Finding::NoSolution };
            return Ok(None);
        }
        let (point, force) = (self.at.point.clone(), self.at.force.clone());
        self.update = self.at.step([self.start, &point], &force)?.1;
        self.size = self.at.norm(&self.update);
        self.bounds.restrain(&point, &mut self.update);
        let target =
            SETTLED.max(ROUNDINGS * Real::<V>::precision().approximate() * self.at.norm(&point));
        let least_share = LEAST_SHARE[usize::from(self.size > NOISE[1])];
        Ok(Some(Update { size: self.size, excess: self.size / target, probe: None, least_share }))
    }

    fn contraction(&mut self, share: f64) -> Result<f64, ProblemError> {
        let (at, mut trial, mut force) =
            (&mut *self.at, self.update.clone(), self.update.zeros_like());
        trial.blend(RealScalar::of(share), [(One::one(), &at.point)]);
        let evaluated = at.equations.force_at(at.time, &trial, &mut force);
        match evaluated.and_then(|()| at.step([self.start, &trial], &force)) {
            Ok((_, mut next)) => {
                self.bounds.restrain(&trial, &mut next);
                Ok(at.norm(&next) / at.norm(&self.update))
            }
            Err(error) => only_fatal(error).map(|()| f64::INFINITY),
        }
    }

    fn is_noise(&mut self, Progress { rate, .. }: Progress) -> Result<bool, ProblemError> {
        Ok(rate > 0.5 && self.size <= NOISE[usize::from(rate.is_infinite())])
    }

    fn advance(&mut self, share: f64) {
        self.at.point.blend(One::one(), [(RealScalar::of(share), &self.update)]);
    }
}

impl<V: Vector> Consistency<'_, V> {
    /// The consistent state, within the `bounds` if there is one there. An unknown that only rounding has moved keeps
    /// its bits. The problem is left linearised there.
    pub(crate) fn find(&mut self, bounds: &Bounds<V>) -> Result<V, Error> {
        let (time, mut state) = (self.time.approximate(), self.point.clone());
        match self.search(&state, bounds) {
            Ok(Finding::Found) => {}
            Ok(Finding::SingularPencil) => return Err(Error::SingularPencil { time }),
            Ok(Finding::HigherIndex) => return Err(Error::HigherIndex { time }),
            Ok(Finding::SingularConstraint) => return Err(Error::SingularConstraint { time }),
            Ok(Finding::NoSolution) => return Err(Error::Inconsistent { time }),
            Err(cause) => return Err(Error::Problem { time, cause }),
        }
        let settled = Real::<V>::of(SETTLED);
        state.update_elements([&self.point, &self.units], move |start, [found, unit]| {
            if (found - start).l1_norm() <= settled * unit.re() { start } else { found }
        });
        // An iteration may leave so much.
        if self.distance(bounds, &state) <= ACCURACY {
            bounds.project(&mut state);
        }
        Ok(state)
    }

    /// The tolerances by which `u` lies outside the bounds.
    fn distance(&self, bounds: &Bounds<V>, u: &V) -> f64 {
        if !bounds.exist() {
            return 0.0;
        }
        let mut excess = u.zeros_like();
        bounds.take_excess(&mut u.clone(), &mut excess);
        u.totals([Scale::of_size(&self.units).local_square(&excess)])[0].approximate().sqrt()
    }

    /// Bounds choose among the roots. A root that is on one is best found without them, since they slow the approach.
    fn search(&mut self, start: &V, bounds: &Bounds<V>) -> Result<Finding, ProblemError> {
        let gamma = self.gamma;
        let free = self.search_within(start, &Bounds::NONE)?;
        if !bounds.exist()
            || (free == Finding::Found && self.distance(bounds, &self.point) <= SETTLED)
        {
            return Ok(free);
        }
        let (outside, outside_gamma) = (self.point.clone(), self.gamma);
        // A root that is all but on a bound is no reason to look far.
        let is_near = free == Finding::Found && self.distance(bounds, &outside) <= ACCURACY;
        for multiple in &INWARDS[..if is_near { 1 } else { INWARDS.len() }] {
            (self.point, self.gamma) = (start.clone(), gamma);
            bounds.project(&mut self.point);
            let mut offset = self.offset(&self.point);
            offset.blend(RealScalar::of(*multiple), []);
            bounds.restrain(&self.point, &mut offset);
            self.point.blend(One::one(), [(One::one(), &offset)]);
            match self.search_within(start, bounds) {
                Ok(Finding::Found) => return Ok(Finding::Found),
                Ok(_) => {}
                Err(error) => only_fatal(error)?,
            }
        }
        (self.point, self.gamma) = (outside, outside_gamma);
        if free == Finding::Found { self.linearise() } else { Ok(free) }
    }

    /// Newton's method from `point`, with two cures for a poor guess.
    fn search_within(&mut self, start: &V, bounds: &Bounds<V>) -> Result<Finding, ProblemError> {
        let (guess, gamma) = (self.point.clone(), self.gamma);
        let first = self.newton(start, bounds, Goal::Limit)?;
        if first == Finding::Found {
            return Ok(first);
        }
        // It can be so stiff that no `γ` suits it. An Euler step leaves it behind.
        (self.point, self.gamma) = (guess.clone(), gamma);
        if first != Finding::SingularPencil
            && matches!(
                self.newton(start, bounds, Goal::Euler),
                Ok(Finding::Found | Finding::NoSolution)
            )
            && matches!(self.newton(start, bounds, Goal::Limit), Ok(Finding::Found))
        {
            return Ok(Finding::Found);
        } else if first == Finding::NoSolution {
            return Ok(first);
        }
        // It can be a singular point, as zero is of `q |q|`. A fault of the equations shows at other states too.
        let mut offset = self.offset(&guess);
        bounds.restrain(&guess, &mut offset);
        (self.point, self.gamma) = (guess, gamma);
        self.point.blend(One::one(), [(One::one(), &offset)]);
        Ok(match self.newton(start, bounds, Goal::Limit) {
            Ok(Finding::Found) => Finding::Found,
            Ok(Finding::NoSolution) => Finding::SingularConstraint,
            Ok(_) => first,
            Err(error) => only_fatal(error).map(|()| first)?,
        })
    }

    /// A positive change of every unknown, of no pattern. The size of a zero is that at which its two tolerances meet.
    fn offset(&self, u: &V) -> V {
        let root = Float::sqrt(Real::<V>::precision());
        let (absolute, relative) = self.accuracy.map_or((Zero::zero(), root), |weights| {
            (weights.absolute(), Float::max(weights.relative(), root))
        });
        let (mut offset, spare) = (u.zeros_like(), size_of_zeros(u));
        Scale::new(u, self.accuracy).write(&mut offset, move |u, own| {
            let size = if u.is_zero() { (absolute + own.re()) / relative } else { u.l1_norm() };
            Real::<V>::of(OFFSET) * if Float::is_normal(size) { size } else { spare }
        });
        offset.randomise(9, SHARES);
        offset
    }

    fn newton(
        &mut self,
        start: &V,
        bounds: &Bounds<V>,
        goal: Goal,
    ) -> Result<Finding, ProblemError> {
        self.goal = goal;
        let (update, failure) = (start.zeros_like(), Finding::NoSolution);
        let mut search = Search { at: self, start, bounds, update, size: 0.0, failure };
        let ending = newton::iterate(&mut search, MAX_ITERATIONS, MAX_ITERATIONS)?;
        Ok(if matches!(ending, Ending::Failed { .. }) { search.failure } else { Finding::Found })
    }
}
