//! The linearised constraints at a state, and the projection onto them that keeps `M u`.
//!
//! No null space is computed. For a `γ` that resolves every differential unknown, `S = (M - γA)⁻¹ M` is
//! nearly the projection that keeps `M x` and the linearised constraints, and repeating it on what it
//! has missed makes that exact. There is such a `γ` if and only if the index is 1.

use super::Equations;
use crate::problem::Stage;
use crate::problem::failure::admit_mass;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::scale::{SHARES, Scale, peak, size_of_zeros};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, SolveError, Vector, Weights};

/// The tolerances within which a state is consistent as it stands, and the roundings.
pub(super) const SETTLED: f64 = 1e-6;
pub(super) const ROUNDINGS: f64 = 16.0;
/// The tolerances under which an update is noise: if it has not halved, and if no share of it helps.
pub(super) const NOISE: [f64; 2] = [0.01, 0.1];
/// The share of `M x` that `S` may miss, and that which a new `γ` aims at.
const LEAK: [f64; 2] = [0.03, 1e-3];
/// The repetitions of `S`. With that leak, fewer reach rounding.
const MAX_REPETITIONS: usize = 16;
/// Those for a slope, each of which gains an order in `γ`.
const SLOPE_REPETITIONS: usize = 2;
/// The search for `γ` goes by this factor where nothing tells a better one, and lengthens it by at most the cube.
const STRIDE: f64 = 1e4;
/// Its rounds: while an iterative solve fails, while the matrix is singular, while it may lengthen, and in all.
const ROUNDS: [i32; 4] = [2, 10, 11, 19];

/// What Newton's method is to find.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// The end of an Euler step of any length that can be solved for.
    Euler,
    /// Its limit for no length at all.
    Limit,
    /// That limit and the slope, for which `γ` is to be no longer than it was given.
    Slope,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finding {
    Found,
    SingularPencil,
    HigherIndex,
    SingularConstraint,
    NoSolution,
}

#[expect(missing_debug_implementations, reason = "no other crate can name it")]
pub struct Consistency<'a, V: Vector> {
    pub(super) equations: Equations<'a, V>,
    pub(super) time: Real<V>,
    pub(super) gamma: Real<V>,
    pub(super) accuracy: Option<Weights<'a, V>>,
    /// The weights of the error test, if they are infinite for some unknowns.
    test: Option<Weights<'a, V>>,
    pub(super) goal: Goal,
    /// Where the problem is linearised, `H` there, and the tolerance of each unknown.
    pub(super) point: V,
    pub(super) force: V,
    pub(super) units: V,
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
        Self {
            equations,
            time,
            gamma,
            accuracy,
            test: None,
            goal: Goal::Limit,
            point,
            force,
            units,
        }
    }

    pub(crate) fn with_test(self, test: Option<Weights<'a, V>>) -> Self {
        Self { test, ..self }
    }

    /// Leaves the unknowns that are out of the error test out of [`speed`](Self::speed) and
    /// [`displacement`](Self::displacement) too.
    pub fn ignore_untested(&mut self) {
        self.test
            .iter()
            .for_each(|&test| Scale::of_tolerance(&self.point, test).write_units(&mut self.units));
    }

    /// What so many `roundings` of the equations' terms pass on to each unknown, if there is no tolerance. To that it adds the
    /// response to as many roundings of the state, since a root may amplify those more than any derivative shows, and of the time, at `near`.
    pub fn rounding(mut self, roundings: Real<V>, near: Real<V>) -> Option<V> {
        let mut respond = |share: Real<V>| {
            let (mut beside, mut moved) = (self.point.clone(), self.force.zeros_like());
            beside.blend(Real::<V>::one() + share * Real::<V>::precision(), []);
            self.response((near, &beside), &mut moved).ok().map(|()| moved)
        };
        // A jump is no rounding, and shows on one side only.
        let mut sides = [respond(roundings), respond(-roundings)].into_iter().flatten();
        let mut moved = sides.next()?;
        let other = sides.next().unwrap_or_else(|| moved.clone());
        let share = roundings * Float::sqrt(Real::<V>::precision());
        moved.update_elements([&other, &self.units], move |moved, [other, unit]| {
            Scalar::from_real(Float::min(moved.l1_norm(), other.l1_norm()) + share * unit.re())
        });
        Some(moved)
    }

    /// That of the last matrix.
    pub fn gamma(&self) -> Real<V> {
        self.gamma
    }

    /// Where the problem is linearised.
    pub fn point(&self) -> &V {
        &self.point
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
        // That is `S u'`, the slope at the end of the step. A low bounce may be over by then.
        let at_end = slope.clone();
        for _ in 0..SLOPE_REPETITIONS {
            let mut image = self.mass(&slope).ok()?;
            self.solve(&mut image).ok()?;
            slope.blend(One::one(), [(One::one(), &at_end), (-Real::<V>::one(), &image)]);
        }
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

    /// The tolerances by which a step of this `length` ends elsewhere, if `H` is taken `at` another time and state.
    pub fn displacement(
        &mut self,
        at: (Real<V>, &V),
        length: f64,
        spare: &mut V,
    ) -> Result<f64, ProblemError> {
        self.equations.force_at(at.0, at.1, spare)?;
        spare.blend(One::one(), [(-Real::<V>::one(), &self.force)]);
        // The constraints move the state at once, and the other equations in proportion to the length.
        let (point, share) = (self.point.clone(), length / self.gamma.approximate().abs());
        let (euler, at_once) = self.step([&point, &point], spare)?;
        let [of_euler, of_rest] = [share, 1.0 - share].map(Real::<V>::of);
        spare.blend(Zero::zero(), [(of_euler, &euler), (of_rest, &at_once)]);
        Ok(self.norm(spare))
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

    pub(super) fn norm(&self, x: &V) -> f64 {
        Scale::of_size(&self.units).norm(x).approximate()
    }

    /// Factorises at `point`, for a `γ` that is small enough.
    pub(super) fn linearise(&mut self) -> Result<Finding, ProblemError> {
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
                // Rounding makes the matrix singular at either end. These strides differ from those back, which so
                // avoid a `γ` that was singular by chance.
                Err(_) => {
                    let strides = if round % 2 == 1 { (round + 1) / 2 } else { -round / 2 };
                    (first / self.gamma).approximate() * (2.0 * STRIDE).powi(strides)
                }
            };
            self.gamma = self.gamma * RealScalar::of(factor);
        }
        Ok(Finding::HigherIndex)
    }

    /// Sets `units`. Without a tolerance they follow the rounding that the equations pass on.
    fn measure(&mut self, [spare, noise]: [&mut V; 2]) -> Result<(), ProblemError> {
        if let (Some(weights), None) = (self.accuracy, self.test) {
            Scale::of_tolerance(&self.point, weights).write_units(&mut self.units);
            return Ok(());
        }
        self.equations.terms(self.time, None, [&self.point, &self.force], [spare, noise])?;
        noise.randomise(6, [-1.0, 1.0]);
        noise.blend(self.gamma, []);
        self.solve(noise)?;
        let (share, of_zeros) = (Float::sqrt(Real::<V>::precision()), size_of_zeros(&self.point));
        self.units.update_elements([&self.point, noise], move |_, [u, noise]| {
            // The next update leaves a zero alone if no term reaches it, but the one after that need not.
            let size = Some(u.l1_norm() + noise.l1_norm())
                .filter(|size| !size.is_zero())
                .unwrap_or(of_zeros);
            Scalar::from_real(share * size + Float::min_positive_value())
        });
        if let Some(test) = self.test {
            Scale::of_tolerance(&self.point, test).write_units(spare);
            let relative = test.relative();
            self.units.update_elements([spare, &self.point], move |rounding, [unit, u]| {
                if unit.is_finite() {
                    unit
                } else {
                    rounding + Scalar::from_real(relative * u.l1_norm())
                }
            });
        }
        Ok(())
    }

    /// From `v`, where `H` is `force`: the step of length `γ`, and its limit for no length at all. Both
    /// lead back to the `M u` of `start`.
    pub(super) fn step(&mut self, [start, v]: [&V; 2], force: &V) -> Result<(V, V), ProblemError> {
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
            // What is missed may first have to pass down a chain of unknowns that are all zero.
            let has_stalled = size > 0.5 * std::mem::replace(&mut previous, size);
            if size <= LEAK[1] * SETTLED || (has_stalled && size <= NOISE[0]) {
                break;
            }
        }
        // What cancellation leaves of the Euler step would give an unknown that is zero a size, and so a wrong scale.
        let rounding = Real::<V>::of(ROUNDINGS) * Real::<V>::precision();
        limit.update_elements([&back, &euler], move |limit, [back, euler]| {
            if (limit - back).l1_norm() <= rounding * (euler - back).l1_norm() {
                back
            } else {
                limit
            }
        });
        Ok((euler, limit))
    }
}

fn stage<'a, V: Vector>(
    (t, gamma): (Real<V>, Real<V>),
    point: &'a V,
    accuracy: Option<Weights<'a, V>>,
) -> Stage<'a, V> {
    let stage = Stage::new(t, gamma, point, point);
    accuracy.map_or(stage, |weights| stage.with_accuracy(weights).literal())
}
