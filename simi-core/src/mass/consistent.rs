//! A state that meets the constraints, with `M u` unchanged.
//!
//! No null space is computed. For a `γ` that resolves every differential unknown, `S = (M - γA)⁻¹ M` is
//! nearly the projection that keeps `M x` and the linearised constraints, and repeating it on what it
//! has missed makes that exact. There is such a `γ` if and only if the index is 1.

use super::Equations;
use crate::error::Error;
use crate::newton::{self, Ending, Equation, Progress, Update};
use crate::problem::Stage;
use crate::problem::failure::{admit_mass, only_fatal};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::scale::{SHARES, Scale, peak, size_of_zeros};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, SolveError, Vector, Weights};

/// Newton's method descends an exponential by only a factor of `e` in an iteration.
const MAX_ITERATIONS: usize = 400;
/// The tolerances within which a state is consistent as it stands, and the roundings.
const SETTLED: f64 = 1e-6;
const ROUNDINGS: f64 = 16.0;
/// The tolerances under which an update is noise: if it has not halved, and if no share of it helps.
const NOISE: [f64; 2] = [0.01, 0.1];
/// The least share that damping tries, of an update that may be noise and of a larger one.
const LEAST_SHARE: [f64; 2] = [0.25, 1e-12];
/// The share of `M x` that `S` may miss, and that which a new `γ` aims at.
const LEAK: [f64; 2] = [0.03, 1e-3];
/// The repetitions of `S`. With that leak, fewer reach rounding.
const MAX_REPETITIONS: usize = 16;
/// The search for `γ` goes by this factor where nothing tells a better one, and lengthens it by at most the cube.
const STRIDE: f64 = 1e4;
/// Its rounds: while an iterative solve fails, while the matrix is singular, while it may lengthen, and in all.
const ROUNDS: [i32; 4] = [2, 10, 11, 19];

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

#[derive(Clone, Copy, PartialEq)]
enum Finding {
    Found,
    SingularPencil,
    HigherIndex,
    NoSolution,
}

#[expect(missing_debug_implementations, reason = "no other crate can name it")]
pub struct Consistency<'a, V: Vector> {
    equations: Equations<'a, V>,
    time: Real<V>,
    gamma: Real<V>,
    accuracy: Option<Weights<'a, V>>,
    goal: Goal,
    /// Where the problem is linearised, `H` there, and the tolerance of each unknown.
    point: V,
    force: V,
    units: V,
}

/// Newton's method on the way from `start`.
struct Search<'s, 'a, V: Vector> {
    at: &'s mut Consistency<'a, V>,
    start: &'s V,
    update: V,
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
            Ok((_, next)) => Ok(at.norm(&next) / self.size),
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

impl<'a, V: Vector> Consistency<'a, V> {
    /// `gamma` is where the search for one begins.
    pub(crate) fn new(
        equations: Equations<'a, V>,
        (time, u): (Real<V>, &V),
        gamma: Real<V>,
        accuracy: Option<Weights<'a, V>>,
    ) -> Self {
        let (point, force, units) = (u.clone(), u.zeros_like(), u.zeros_like());
        Self { equations, time, gamma, accuracy, goal: Goal::Limit, point, force, units }
    }

    /// The consistent state, in which an unknown that only rounding has moved keeps its bits. The problem is left
    /// linearised there.
    pub fn find(&mut self) -> Result<V, Error> {
        let (time, mut state) = (self.time.approximate(), self.point.clone());
        match self.search(&state).map_err(|cause| Error::Problem { time, cause })? {
            Finding::Found => {}
            Finding::SingularPencil => return Err(Error::SingularPencil { time }),
            Finding::HigherIndex => return Err(Error::HigherIndex { time }),
            Finding::NoSolution => return Err(Error::Inconsistent { time }),
        }
        let settled = Real::<V>::of(SETTLED);
        state.update_elements([&self.point, &self.units], move |start, [found, unit]| {
            if (found - start).l1_norm() <= settled * unit.re() { start } else { found }
        });
        Ok(state)
    }

    fn search(&mut self, start: &V) -> Result<Finding, ProblemError> {
        let gamma = self.gamma;
        let first = self.newton(start, Goal::Limit)?;
        if matches!(first, Finding::Found | Finding::SingularPencil) {
            return Ok(first);
        }
        // A poor guess can be so stiff that no `γ` suits it. An Euler step leaves it behind.
        (self.point, self.gamma) = (start.clone(), gamma);
        let is_found =
            matches!(self.newton(start, Goal::Euler), Ok(Finding::Found | Finding::NoSolution))
                && matches!(self.newton(start, Goal::Limit), Ok(Finding::Found));
        Ok(if is_found { Finding::Found } else { first })
    }

    fn newton(&mut self, start: &V, goal: Goal) -> Result<Finding, ProblemError> {
        self.goal = goal;
        let (update, failure) = (start.zeros_like(), Finding::NoSolution);
        let mut search = Search { at: self, start, update, size: 0.0, failure };
        let ending = newton::iterate(&mut search, MAX_ITERATIONS, MAX_ITERATIONS)?;
        Ok(if matches!(ending, Ending::Failed { .. }) { search.failure } else { Finding::Found })
    }

    /// Linearises the problem at the state as it is, if it can, with a `γ` no longer than `length`.
    pub fn prepared(mut self, length: f64) -> Option<Self> {
        let longest = Float::min(Float::abs(self.gamma), RealScalar::of(length));
        (self.gamma, self.goal) = (Float::copysign(longest, self.gamma), Goal::Slope);
        matches!(self.linearise(), Ok(Finding::Found)).then_some(self)
    }

    /// `u'`, with the constraints' dependence on the time taken from `later`.
    pub fn slope(&mut self, later: Real<V>) -> Option<V> {
        let (point, force) = (self.point.clone(), self.force.clone());
        let (mut slope, mut correction) = self.step([&point, &point], &force).ok()?;
        slope.blend(One::one(), [(-Real::<V>::one(), &correction)]);
        slope.blend(Float::recip(self.gamma), []);
        if later != self.time {
            self.response((later, &point), &mut correction).ok()?;
            slope.blend(One::one(), [(Float::recip(later - self.time), &correction)]);
        }
        Some(slope)
    }

    /// Writes what a step of length `γ` gains if `H` is taken at `(t, u)`: mostly, what the constraints make of that.
    pub fn response(&mut self, (t, u): (Real<V>, &V), out: &mut V) -> Result<(), ProblemError> {
        self.equations.force_at(t, u, out)?;
        out.blend(One::one(), [(-Real::<V>::one(), &self.force)]);
        out.blend(self.gamma, []);
        self.solve(out)
    }

    /// The tolerances by which the state moves in a unit of time.
    pub fn speed(&mut self, spare: &mut V) -> Result<f64, ProblemError> {
        self.euler(spare).map(|()| self.norm(spare) / self.gamma.approximate().abs())
    }

    /// The tolerances by which a step of this `length` ends elsewhere, if `H` is taken at time `t`.
    pub fn displacement(
        &mut self,
        t: Real<V>,
        length: f64,
        spare: &mut V,
    ) -> Result<f64, ProblemError> {
        self.response((t, &self.point.clone()), spare)?;
        Ok(self.norm(spare) * (length / self.gamma.approximate().abs()).max(1.0))
    }

    /// Writes the step of length `γ` that the slope takes.
    fn euler(&mut self, out: &mut V) -> Result<(), ProblemError> {
        out.blend(Zero::zero(), [(self.gamma, &self.force)]);
        self.solve(out)
    }

    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
        self.equations.solve(&stage((self.time, self.gamma), &self.point, self.accuracy), b)
    }

    fn mass(&mut self, x: &V) -> Result<V, ProblemError> {
        let mut out = x.zeros_like();
        self.equations.mass(self.time, &self.point, x, &mut out).map(|()| out)
    }

    fn norm(&self, x: &V) -> f64 {
        Scale::of_size(&self.units).norm(x).approximate()
    }

    /// Factorises at `point`, for a `γ` that is small enough.
    fn linearise(&mut self) -> Result<Finding, ProblemError> {
        admit_mass::<V>()?;
        self.equations.force_at(self.time, &self.point, &mut self.force)?;
        let absolute = self.accuracy.map_or(Zero::zero(), |weights| weights.absolute());
        let (mut probe, spare) = (self.point.zeros_like(), size_of_zeros(&self.point));
        Scale::new(&self.point, self.accuracy).write(&mut probe, move |u, own| {
            let size = u.l1_norm() + absolute + own.re();
            if Float::is_normal(size) { size } else { spare }
        });
        let mut other = probe.clone();
        probe.randomise(4, SHARES);
        other.randomise(5, SHARES);
        let (pushed, mut bulk) = (self.mass(&probe)?, self.mass(&other)?);
        bulk.update_elements([&pushed], |a, [b]| Scalar::from_real(a.l1_norm() + b.l1_norm()));

        let (first, root) = (self.gamma, Real::<V>::precision().approximate().sqrt());
        let mut was_regular = false;
        for round in 1..=ROUNDS[3] {
            other.copy(&pushed);
            let set_up =
                self.equations.set_up(&stage((self.time, self.gamma), &self.point, self.accuracy));
            let factor = match set_up.and_then(|()| self.solve(&mut other)) {
                Ok(()) => 'regular: {
                    other.blend(One::one(), [(-Real::<V>::one(), &probe)]);
                    let missed = self.mass(&other)?;
                    let leak = peak(&missed, &mut bulk.clone());
                    if leak <= LEAK[0]
                        && !was_regular
                        && round <= ROUNDS[2]
                        && self.goal != Goal::Slope
                    {
                        // A `γ` far shorter than need be drowns the constraints in the rounding of `M`.
                        self.euler(&mut other)?;
                        let share = |x: V| Scale::of_size(&bulk).norm(&x).approximate();
                        let seen = share(missed).max(share(self.mass(&other)?));
                        if (f64::MIN_POSITIVE..root).contains(&seen) {
                            break 'regular (LEAK[1] / seen).min(STRIDE.powi(3));
                        }
                    }
                    if leak <= LEAK[0] || self.goal == Goal::Euler {
                        return self.measure([&mut probe, &mut other]).map(|()| Finding::Found);
                    }
                    was_regular = true;
                    // From a half on, the leak is no longer in proportion to `γ`.
                    if leak < 0.5 { LEAK[1] / leak } else { 1.0 / STRIDE }
                }
                Err(error) if !error.is_recoverable() => return Err(error),
                Err(_) if was_regular => break,
                // An iterative solve has it easier with a shorter one.
                Err(error)
                    if round <= ROUNDS[0]
                        && matches!(
                            error.downcast_ref(),
                            Some(SolveError::NotConverged { .. })
                        ) =>
                {
                    1.0 / STRIDE
                }
                Err(_) if round > ROUNDS[1] => return Ok(Finding::SingularPencil),
                // Rounding makes the matrix singular at either end.
                Err(_) => {
                    let strides = if round % 2 == 1 { (round + 1) / 2 } else { -round / 2 };
                    (first / self.gamma).approximate() * STRIDE.powi(strides)
                }
            };
            self.gamma = self.gamma * RealScalar::of(factor);
        }
        Ok(Finding::HigherIndex)
    }

    /// Sets `units`. Without a tolerance they follow the rounding that the equations pass on.
    fn measure(&mut self, [spare, noise]: [&mut V; 2]) -> Result<(), ProblemError> {
        if let Some(weights) = self.accuracy {
            Scale::of_tolerance(&self.point, weights).write_units(&mut self.units);
            return Ok(());
        }
        self.equations.terms(self.time, None, [&self.point, &self.force], [spare, noise])?;
        noise.randomise(6, [-1.0, 1.0]);
        noise.blend(self.gamma, []);
        self.solve(noise)?;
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
        self.solve(&mut euler)?;
        let (mut limit, mut missed, mut previous) = (euler.clone(), euler.clone(), f64::INFINITY);
        for _ in (0..MAX_REPETITIONS).filter(|_| goal != Goal::Euler) {
            missed.blend(Zero::zero(), [(one, &back), (-one, &limit)]);
            missed = self.mass(&missed)?;
            self.solve(&mut missed)?;
            limit.blend(one, [(one, &missed)]);
            let size = self.norm(&missed);
            if size <= LEAK[1] * SETTLED || size > 0.5 * std::mem::replace(&mut previous, size) {
                break;
            }
        }
        Ok((euler, limit))
    }
}

fn stage<'a, V: Vector>(
    (t, gamma): (Real<V>, Real<V>),
    point: &'a V,
    accuracy: Option<Weights<'a, V>>,
) -> Stage<'a, V> {
    let stage = Stage::new(t, gamma, point, point);
    accuracy.map_or(stage, |weights| stage.with_accuracy(weights))
}
