//! A state that meets the constraints, with `M u` unchanged.
//!
//! No null space is computed. For a `γ` that resolves every differential unknown, `S = (M - γA)⁻¹ M` is
//! nearly the projection that keeps `M x` and the linearised constraints, and repeating it on what it
//! has missed makes that exact. There is such a `γ` if and only if the index is 1.

use super::Equations;
use crate::error::Error;
use crate::problem::{Reuse, Stage};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::noise::{STIRS, grows};
use simi_linalg::scale::{Scale, peak};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, SolveError, Vector, Weights};

/// Newton's method creeps down an exponential, by one of its folds at a time.
const MAX_ITERATIONS: usize = 400;
/// The share of `M x` that `S` may miss.
const LEAK: f64 = 0.03;
/// The tolerances within which a state is consistent as it stands.
const SETTLED: f64 = 1e-6;

/// What Newton's method is to find.
#[derive(Clone, Copy, PartialEq)]
enum Goal {
    /// The end of an Euler step of any length that can be solved for.
    Euler,
    /// Its limit for no length at all.
    Limit,
    /// That limit and the slope, for which `γ` is to be no longer than it was given.
    Slope,
}

enum Trouble {
    Problem(ProblemError),
    SingularPencil,
    HigherIndex,
    NoSolution,
}

impl From<ProblemError> for Trouble {
    fn from(error: ProblemError) -> Self {
        Self::Problem(error)
    }
}

/// `u'` at one state.
#[derive(Debug)]
pub struct Slope<V> {
    pub rate: V,
    /// With a singular mass matrix the rate is a difference quotient. This is then how far the rounding of the state
    /// moves each unknown through the constraints.
    pub rounding: Option<V>,
}

pub(crate) struct Consistency<'a, V: Vector> {
    pub equations: Equations<'a, V>,
    time: Real<V>,
    pub gamma: Real<V>,
    accuracy: Option<Weights<'a, V>>,
    goal: Goal,
    /// Where the problem is linearised, `H` there, and the tolerance of each unknown.
    point: V,
    force: V,
    units: V,
}

impl<'a, V: Vector> Consistency<'a, V> {
    /// `gamma` is where the search for one begins.
    pub fn new(
        equations: Equations<'a, V>,
        (time, u): (Real<V>, &V),
        gamma: Real<V>,
        accuracy: Option<Weights<'a, V>>,
    ) -> Self {
        Self {
            equations,
            time,
            gamma,
            accuracy,
            goal: Goal::Limit,
            point: u.clone(),
            force: u.zeros_like(),
            units: u.zeros_like(),
        }
    }

    /// The consistent state. The problem is left linearised there.
    pub fn find(&mut self) -> Result<V, Error> {
        let time = self.time.approximate();
        let (start, gamma) = (self.point.clone(), self.gamma);
        let mut found = self.newton(&start);
        if let Err(Trouble::HigherIndex | Trouble::NoSolution) = found {
            // A poor guess can be so stiff that no `γ` suits it. An Euler step leaves it behind.
            (self.point, self.gamma, self.goal) = (start.clone(), gamma, Goal::Euler);
            let relaxed =
                self.newton(&start).err().filter(|trouble| !matches!(trouble, Trouble::NoSolution));
            self.goal = Goal::Limit;
            found = relaxed.map_or_else(|| self.newton(&start), Err).or(found);
        }
        found.map_err(|trouble| match trouble {
            Trouble::Problem(cause) => Error::Problem { time, cause },
            Trouble::SingularPencil => Error::SingularPencil { time },
            Trouble::HigherIndex => Error::HigherIndex { time },
            Trouble::NoSolution => Error::Inconsistent { time },
        })
    }

    /// Writes `u'`, taking the constraints' dependence on the time from `later`. Returns whether it
    /// could.
    pub fn slope(&mut self, later: Real<V>, out: &mut V) -> bool {
        self.goal = Goal::Slope;
        let mut write = || {
            self.linearise()?;
            let (point, force, one) = (self.point.clone(), self.force.clone(), Real::<V>::one());
            let (euler, mut correction) = self.step([&point, &point], &force)?;
            out.blend(Zero::zero(), [(one, &euler), (-one, &correction)]);
            out.blend(Float::recip(self.gamma), []);
            if later != self.time {
                self.change_by(later, &mut correction)?;
                out.blend(one, [(Float::recip(later - self.time), &correction)]);
            }
            Ok::<_, Trouble>(())
        };
        write().is_ok()
    }

    /// The [`slope`](Self::slope), with what rounding does to the algebraic unknowns.
    pub fn tangent(&mut self, later: Real<V>) -> Option<Slope<V>> {
        let [mut rate, mut rounding] = [(); 2].map(|()| self.point.zeros_like());
        self.slope(later, &mut rate).then_some(())?;
        for seed in 0..3 {
            // A stir may leave the problem's domain, and then tells nothing.
            let [Ok(slight), Ok(strong)] = STIRS.map(|stir| self.response(later, seed, stir))
            else {
                continue;
            };
            rounding.update_elements([&slight, &strong], |most, [slight, strong]| {
                let slight = slight.l1_norm();
                if slight > most.l1_norm() && grows([slight, strong.l1_norm()]) {
                    Scalar::from_real(slight)
                } else {
                    most
                }
            });
        }
        Some(Slope { rate, rounding: Some(rounding) })
    }

    /// How the constraints answer a stir of the point by so many `roundings`, and of the time towards `later`.
    fn response(&mut self, later: Real<V>, seed: u64, roundings: f64) -> Result<V, ProblemError> {
        let stir = roundings * Real::<V>::precision().approximate();
        let reach = Float::abs(self.time) * RealScalar::of(stir);
        let t = Float::min(Float::max(later, self.time - reach), self.time + reach);
        let (mut stirred, mut change) = (self.point.clone(), self.point.zeros_like());
        stirred.scramble(seed, [1.0 - stir, 1.0 + stir]);
        self.equations.force(t, [&stirred, &stirred], &mut change)?;
        change.blend(One::one(), [(-Real::<V>::one(), &self.force)]);
        change.blend(self.gamma, []);
        self.correct(Reuse::Factors, &mut change).map(|()| change)
    }

    /// Writes the step of length `γ` that the slope takes.
    pub fn euler(&mut self, out: &mut V) -> Result<(), ProblemError> {
        out.blend(Zero::zero(), [(self.gamma, &self.force)]);
        self.correct(Reuse::Factors, out)
    }

    /// Writes what that step gains if `H` is taken at time `t`.
    pub fn change_by(&mut self, t: Real<V>, out: &mut V) -> Result<(), ProblemError> {
        self.equations.force(t, [&self.point, &self.point], out)?;
        out.blend(One::one(), [(-Real::<V>::one(), &self.force)]);
        out.blend(self.gamma, []);
        self.correct(Reuse::Factors, out)
    }

    fn correct(&mut self, reuse: Reuse, b: &mut V) -> Result<(), ProblemError> {
        let mut stage =
            Stage::new(self.time, self.gamma, &self.point, &self.point).reusing(Some(reuse));
        stage = self.accuracy.map_or(stage, |weights| stage.with_accuracy(weights));
        stage.slope = Some(&self.force);
        self.equations.correct(&stage, b)
    }

    fn mass(&mut self, x: &V) -> Result<V, ProblemError> {
        let mut out = x.zeros_like();
        self.equations.mass(self.time, &self.point, x, &mut out).map(|()| out)
    }

    fn norm(&self, x: &V) -> f64 {
        root_mean_square(x, &self.units)
    }

    /// Factorises at `point`, for a `γ` that is small enough.
    fn linearise(&mut self) -> Result<(), Trouble> {
        if !V::ELEMENTWISE {
            return Err(ProblemError::fatal(
                "a mass matrix needs a state that implements `update_elements`",
            )
            .into());
        }
        self.equations.force(self.time, [&self.point, &self.point], &mut self.force)?;
        // An unknown that is zero may be given any size here.
        let spare = Some(self.point.length())
            .filter(|&length| Float::is_normal(length))
            .unwrap_or(One::one());
        let absolute = self.accuracy.map_or(Zero::zero(), |weights| weights.absolute());
        let mut probe = self.point.zeros_like();
        Scale::new(&self.point, self.accuracy).write(&mut probe, move |u, own| {
            Some(u.l1_norm() + absolute + own.re())
                .filter(|&size| Float::is_normal(size))
                .unwrap_or(spare)
        });
        let mut other = probe.clone();
        probe.scramble(4, [0.25, 1.25]);
        other.scramble(5, [0.25, 1.25]);
        let (pushed, mut bulk) = (self.mass(&probe)?, self.mass(&other)?);
        bulk.update_elements([&pushed], |other, [pushed]| {
            Scalar::from_real(other.l1_norm() + pushed.l1_norm())
        });

        let (first, root, mut regular) =
            (self.gamma, Real::<V>::precision().approximate().sqrt(), false);
        for round in 1..20 {
            other.copy(&pushed);
            let factor = match self.correct(Reuse::Nothing, &mut other) {
                Ok(()) => {
                    other.blend(One::one(), [(-Real::<V>::one(), &probe)]);
                    let missed = self.mass(&other)?;
                    let leak = peak(&missed, &mut bulk.clone());
                    if leak <= LEAK && !regular && round < 12 && self.goal != Goal::Slope {
                        // A `γ` far shorter than need be drowns the constraints in the rounding of `M`.
                        self.euler(&mut other)?;
                        let [leak, motion] =
                            [missed, self.mass(&other)?].map(|x| root_mean_square(&x, &bulk));
                        if (f64::MIN_POSITIVE..root).contains(&leak.max(motion)) {
                            self.gamma =
                                self.gamma * RealScalar::of((1e-3 / leak.max(motion)).min(1e12));
                            continue;
                        }
                    }
                    if leak <= LEAK || self.goal == Goal::Euler {
                        return self.measure([&mut probe, &mut other]);
                    }
                    regular = true;
                    if leak < 0.5 { 1e-3 / leak } else { 1e-4 }
                }
                Err(error) if !error.is_recoverable() => return Err(error.into()),
                Err(error)
                    if matches!(error.downcast_ref(), Some(SolveError::NotConverged { .. }))
                        && round < 3
                        && !regular =>
                {
                    1e-4
                }
                Err(_) if regular => break,
                Err(_) if round > 10 => return Err(Trouble::SingularPencil),
                // Rounding makes the matrix singular at either end.
                Err(_) => {
                    (first / self.gamma).approximate()
                        * 1e4_f64.powi(if round % 2 == 1 { (round + 1) / 2 } else { -round / 2 })
                }
            };
            self.gamma = self.gamma * RealScalar::of(factor);
        }
        Err(Trouble::HigherIndex)
    }

    /// Sets `units`. Without a tolerance they follow the rounding that the equations pass on.
    fn measure(&mut self, [spare, noise]: [&mut V; 2]) -> Result<(), Trouble> {
        if let Some(weights) = self.accuracy {
            Scale::of_tolerance(&self.point, weights).write_units(&mut self.units);
            return Ok(());
        }
        self.equations.terms(self.time, [&self.point, &self.point, &self.force], [spare, noise])?;
        noise.scramble(6, [-1.0, 1.0]);
        noise.blend(self.gamma, []);
        self.correct(Reuse::Factors, noise)?;
        let share = Float::sqrt(Real::<V>::precision());
        self.units.update_elements([&self.point, noise], move |_, [u, noise]| {
            Scalar::from_real(share * (u.l1_norm() + noise.l1_norm()) + Float::min_positive_value())
        });
        Ok(())
    }

    /// From `v`, where `H` is `force`: the step of length `γ`, and its limit for no length at all. Both
    /// lead back to the `M u` of `start`.
    fn step(&mut self, [start, v]: [&V; 2], force: &V) -> Result<(V, V), ProblemError> {
        let (one, goal, mut back) = (Real::<V>::one(), self.goal, start.clone());
        back.blend(one, [(-one, v)]);
        let mut euler = self.mass(&back)?;
        euler.blend(one, [(self.gamma, force)]);
        self.correct(Reuse::Factors, &mut euler)?;
        let (mut limit, mut missed, mut previous) = (euler.clone(), euler.clone(), f64::INFINITY);
        for _ in (0..16).filter(|_| goal != Goal::Euler) {
            missed.blend(Zero::zero(), [(one, &back), (-one, &limit)]);
            missed = self.mass(&missed)?;
            self.correct(Reuse::Factors, &mut missed)?;
            limit.blend(one, [(one, &missed)]);
            let size = self.norm(&missed);
            if size <= 1e-3 * SETTLED || size > 0.5 * previous {
                break;
            }
            previous = size;
        }
        Ok((euler, limit))
    }

    /// Newton's method, damped until the next step with the same factors is shorter (Deuflhard, 2004).
    fn newton(&mut self, start: &V) -> Result<V, Trouble> {
        let one = Real::<V>::one();
        let (mut trial, mut force, mut previous) = (start.clone(), start.clone(), f64::INFINITY);
        for done in 0..MAX_ITERATIONS {
            match self.linearise() {
                Err(Trouble::SingularPencil | Trouble::HigherIndex) if done > 0 => break,
                outcome => outcome?,
            }
            trial.copy(&self.point);
            force.copy(&self.force);
            let (_, update) = self.step([start, &trial], &force)?;
            let size = self.norm(&update);
            let rounding = 16.0 * Real::<V>::precision().approximate() * self.norm(&self.point);
            if size <= SETTLED.max(rounding) || (size <= 0.01 && size > 0.5 * previous) {
                return Ok(self.finish(start));
            }
            let mut shares = (0..40).map(|halvings| 0.5_f64.powi(halvings));
            let share = loop {
                let Some(share) = shares.next().filter(|&share| share > 0.2 || size > 0.1) else {
                    break None;
                };
                trial.blend(Zero::zero(), [(one, &self.point), (RealScalar::of(share), &update)]);
                let evaluated = self.equations.force(self.time, [&trial, &trial], &mut force);
                match evaluated.and_then(|()| self.step([start, &trial], &force)) {
                    Ok((_, next)) if self.norm(&next) <= (1.0 - 0.25 * share) * size => {
                        break Some(share);
                    }
                    Err(error) if !error.is_recoverable() => return Err(error.into()),
                    _ => {}
                }
            };
            match share {
                Some(_) => std::mem::swap(&mut self.point, &mut trial),
                None if size <= 0.1 => return Ok(self.finish(start)),
                None => break,
            }
            previous = size;
        }
        Err(Trouble::NoSolution)
    }

    /// The state, in which an unknown that only rounding has moved keeps its bits.
    fn finish(&self, start: &V) -> V {
        let (mut state, settled) = (start.clone(), Real::<V>::of(SETTLED));
        state.update_elements([&self.point, &self.units], move |start, [found, unit]| {
            if (found - start).l1_norm() <= settled * unit.re() { start } else { found }
        });
        state
    }
}

fn root_mean_square<V: Vector>(x: &V, units: &V) -> f64 {
    let square = x.local_weighted_square(units, Weights::new(One::one(), Zero::zero()));
    let [square, count] = x.totals([square, RealScalar::of(x.element_count() as f64)]);
    (square.approximate() / count.approximate().max(1.0)).sqrt()
}
