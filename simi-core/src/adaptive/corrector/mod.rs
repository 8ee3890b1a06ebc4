//! The corrector: one loop that solves `M (v - r) = γ H(t, v, v)` for every problem.
//!
//! It is a modified Newton iteration from the prediction `û`:
//!
//! ```text
//! v += (M - γA)⁻¹ (M (r - v) + γ H(t, v, v))
//! ```
//!
//! A *pass* is one such update. With a fresh matrix the first is the semi-implicit step of the paper, and usually the last. An old matrix, or
//! none, takes more passes.
//!
//! - [`reuse`] chooses the matrix.
//! - [`iteration`] holds the vectors, and makes a pass with whatever the problem offers.
//! - [`convergence`] decides when to stop. Where stiffness inflates a defect it asks [`refine`] for the error behind it.
//! - [`check`] makes sure that the passes have not stopped only because the matrix is far too stiff.

mod check;
mod convergence;
mod iteration;
mod refine;
mod reuse;

pub(super) use check::StaleDefects;
pub(super) use iteration::Iteration;
pub(super) use reuse::{Reuse, Reused};

use super::error_test::{ErrorTest, Errors};
use super::system::System;
use crate::bounds::Bounds;
use crate::problem::failure::{Failure, only_fatal};
use convergence::{Convergence, Status};
use iteration::Solver;
use reuse::Plan;
use simi_linalg::calls::Calls;
use simi_linalg::judge::ACCURACY;
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Vector};

/// How often an attempt may be linearised again at its last iterate. Where a kink or a thin layer lies between the
/// prediction and the result, a shorter step would help only once it resolved the stiffness.
const MAX_RELINEARISATIONS: usize = 4;
/// Each must leave less than this share of the defect that the one before left.
const GAINING: f64 = 0.9;

/// The norm of `(I - γA)⁻¹` that the margins of the convergence tests cover.
const TOLERATED: f64 = 2.0;
/// No iteration works to a smaller share of the tolerance, which rounding might not allow.
const LEAST_SHARE: f64 = 1e-3;

/// Its name in a `SolveError::NotConverged`.
pub(super) const CORRECTOR: &str = "the corrector";

/// When a defect is examined.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scrutiny {
    AsNeeded,
    /// With a fresh matrix, for a diagnosis.
    Always,
}

/// The equation of an attempt, and what the steps before it have shown.
pub(super) struct Request<'a, V: Vector> {
    pub time: Real<V>,
    pub gamma: Real<V>,
    pub test: &'a ErrorTest<'a, V>,
    pub scrutiny: Scrutiny,
    /// Whether the last defect that was examined was rounding.
    pub is_noisy: bool,
}

/// What the tests of a pass work on.
struct Context<'a, 's, V: Vector> {
    system: &'a mut System<'s, V>,
    iteration: &'a mut Iteration<V>,
    scratch: &'a mut Scratch<V>,
}

/// Vectors for the rare paths, which many runs never allocate. They hold nothing between calls.
#[derive(Clone)]
pub(super) struct Scratch<V>(Option<[V; 4]>);

impl<V: Vector> Scratch<V> {
    pub fn like(&mut self, state: &V) -> &mut [V; 4] {
        self.0.get_or_insert_with(|| [(); 4].map(|()| state.zeros_like()))
    }
}

#[derive(Clone)]
pub(super) struct Corrector<V: Vector> {
    pub iteration: Iteration<V>,
    pub reuse: Reuse<V>,
    pub defects: StaleDefects<V>,
    pub scratch: Scratch<V>,
}

impl<V: Vector> Corrector<V> {
    pub fn like(state: &V) -> Self {
        Self {
            iteration: Iteration::like(state),
            reuse: Reuse::NEW,
            defects: StaleDefects(None),
            scratch: Scratch(None),
        }
    }

    /// Corrects the prediction in `iteration.work`, and writes its `errors`.
    #[inline]
    pub fn correct(
        &mut self,
        system: &mut System<'_, V>,
        request: &Request<'_, V>,
        errors: &mut Errors,
    ) -> Result<(), Failure> {
        let outcome = self.solve(system, request, errors);
        let is_stuck = outcome.as_ref().is_err_and(Failure::is_recoverable) || errors.outside > 1.0;
        if is_stuck
            && system.has_mass
            && system.bounds.exist()
            && self.solve_past_bounds(system, request, errors)?
        {
            return Ok(());
        }
        outcome
    }

    /// A constraint may switch on a bound, as `min(i, v)` does, and only an iterate beyond it shows the other branch.
    /// Returns whether such iterates lead to a state that keeps the bounds.
    #[cold]
    fn solve_past_bounds(
        &mut self,
        system: &mut System<'_, V>,
        request: &Request<'_, V>,
        errors: &mut Errors,
    ) -> Result<bool, Failure> {
        let (bounds, mut free) =
            (std::mem::replace(&mut system.bounds, Bounds::NONE), Errors::default());
        let outcome = self.solve(system, request, &mut free);
        system.bounds = bounds;
        if let Err(failure) = outcome {
            return if failure.is_recoverable() { Ok(false) } else { Err(failure) };
        }
        let v = &mut self.iteration.work.next;
        let [excess, ..] = self.scratch.like(v);
        system.bounds.take_excess(v, excess);
        free.outside = system.norm(excess, v);
        if free.outside <= ACCURACY {
            *errors = free;
        }
        Ok(free.outside <= ACCURACY)
    }

    /// Makes passes with the cheapest matrix that serves.
    fn solve(
        &mut self,
        system: &mut System<'_, V>,
        request: &Request<'_, V>,
        errors: &mut Errors,
    ) -> Result<(), Failure> {
        self.iteration.pose(request.time, request.gamma, &system.bounds);
        let mut plan = self.reuse.plan(system, request);
        let (mut relinearisations, mut last_defect) = (0, f64::INFINITY);
        loop {
            let effort = self.reuse.meter(system, plan);
            let status = self.iterate(system, plan, request, errors);
            let coupling = status.as_ref().map(|_| errors.coupling);
            self.reuse.record(system, (plan, effort), &self.iteration, coupling);
            let outcome = match status {
                Ok(Status::Converged) => return Ok(()),
                Err(failure) if plan.is_fresh() || !failure.is_recoverable() => {
                    return Err(failure);
                }
                Ok(Status::Failed(error)) if plan.is_fresh() => Err(error.into()),
                // If linearising again does not help, the error test judges the defect.
                Ok(Status::WantsBetterMatrix) if plan.is_fresh() => Ok(()),
                _ => {
                    plan = self.reuse.escalate(system, plan, request.gamma);
                    continue;
                }
            };
            let defect = errors.coupling * errors.difference;
            let is_gaining =
                outcome.is_err() || defect < GAINING * std::mem::replace(&mut last_defect, defect);
            if relinearisations == MAX_RELINEARISATIONS || !is_gaining {
                return outcome;
            }
            relinearisations += 1;
            self.iteration.relinearise();
        }
    }

    /// The `γ` of the last matrix, if there was one.
    pub fn gamma_of_factors(&self, system: &System<'_, V>) -> Option<Real<V>> {
        match (self.iteration.solver, self.reuse.reused) {
            (Solver::Identity, _) => None,
            (Solver::Linearisation, Some(reused)) if system.is_worth_saving(reused.cost) => {
                Some(reused.gamma)
            }
            _ => Some(self.iteration.gamma),
        }
    }

    /// Measures the norm of `(I - γA)⁻¹`, and has later iterations leave a defect that is so much smaller.
    ///
    /// They take a defect for a bound on their error. That fails where the tolerances do not suit the couplings, as
    /// those of a position and of its velocity in a fast oscillation. What is left then shows as noise in the next errors.
    #[cold]
    pub fn calibrate(&mut self, system: &mut System<'_, V>) -> Result<(), ProblemError> {
        let Some(gamma) = self.gamma_of_factors(system) else { return Ok(()) };
        let v = &self.iteration.work.next;
        let [defect, error, ..] = self.scratch.like(v);
        Scale::of_tolerance(v, system.tolerance.accuracy()).write_units(defect);
        defect.blend(RealScalar::of(1.0 / system.tolerance.share()), []);
        defect.randomise(0, [-1.0, 1.0]);
        let size = system.norm(defect, v);
        if let Err(error) = self.iteration.solve_linear(system, gamma, defect, error) {
            return only_fatal(error);
        }
        let amplification = system.norm(error, v) / size;
        if amplification.is_finite() {
            system.tolerance.set_share((TOLERATED / amplification).clamp(LEAST_SHARE, 1.0));
        }
        Ok(())
    }

    /// Sets up the matrix of this `plan`, and makes passes until the convergence test ends them.
    #[inline]
    fn iterate(
        &mut self,
        system: &mut System<'_, V>,
        plan: Plan,
        request: &Request<'_, V>,
        errors: &mut Errors,
    ) -> Result<Status, Failure> {
        let Self { iteration, reuse, defects, scratch } = self;
        iteration.choose_solver(system, plan);
        system.tolerance.pass_on(None);
        let at = &mut Context { system, iteration, scratch };
        let passes_allowed = reuse.passes_allowed(plan, request.gamma);
        let mut test =
            Convergence { plan, passes_allowed, request, errors, previous: f64::INFINITY };
        loop {
            let squares = Calls::round(|mut calls| {
                at.iteration.pass(at.system, plan, &mut calls)?;
                test.measure(at, calls)
            })?;
            match test.judge(at, squares)? {
                Status::GoOn => {}
                Status::Converged => break,
                status => return Ok(status),
            }
        }
        Ok(if !at.system.has_mass {
            defects.check(at, plan, errors)?
        } else if check::needs_probe(at.system, plan) && at.iteration.passes > 1 {
            check::probe(at)?
        } else {
            Status::Converged
        })
    }
}
