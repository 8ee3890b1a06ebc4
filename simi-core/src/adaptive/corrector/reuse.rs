//! Jacobian reuse: when the matrix is evaluated, when it is factorised, and when it is done without.
//!
//! An old matrix costs extra iterations. They are added up, and the matrix is renewed when they have come to the
//! cost of renewing it. This is the rule of the ski-rental problem.
//!
//! In the same way a run starts with functional iteration, and gets its first matrix when that has become dearer.

use super::{Iteration, Request, Scrutiny};
use crate::adaptive::control::UNSTEADY;
use crate::adaptive::system::System;
use crate::problem::failure::{Failure, only_fatal};
use crate::problem::{LinearSplit, SetUpCost, Stage};
use simi_linalg::calls::in_turn;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// Factors serve a `γ` that is up to this many times theirs, or as many times less. An iteration then still removes
/// two thirds of the error.
const MAX_GAMMA_RATIO: f64 = 2.0;
/// The share of a factorisation's cost that extra iterations may add up to, while `γ` is not that of the factors.
const MAX_EXTRA_SHARE: f64 = 0.5;
/// The extra iterations that an [`UNSTEADY`] step counts as.
const UNSTEADY_COST: f64 = 0.25;
/// The passes of an old matrix in one attempt: at least, and at most.
const PASSES: [f64; 2] = [3.0, 13.0];
/// Functional iteration that needs more has met stiffness.
const FUNCTIONAL_PASSES: usize = 4;
/// A pass of it saves the solve and the set-up of a matrix, so this many cost as much as a step with one.
const BREAK_EVEN: f64 = 2.5;
/// The first matrix is taken to cost an evaluation for each unknown, and at least this many.
const LEAST_FIRST_COST: f64 = 4.0;

/// The matrix of an attempt.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Plan {
    /// None.
    Functional,
    /// The last factors, whatever their `γ`.
    OldFactors,
    /// The last entries, factorised for the new `γ`.
    Refactorise,
    /// Evaluated and factorised, and saved for later steps.
    Fresh,
    /// The same, for this attempt alone.
    FreshOnce,
}

impl Plan {
    #[inline]
    pub fn is_fresh(self) -> bool {
        matches!(self, Self::Fresh | Self::FreshOnce)
    }
}

/// The matrix that the problem holds. With its point, this is all that is needed to make it again.
#[derive(Debug, Clone, Copy)]
pub(in crate::adaptive) struct Reused<R> {
    /// The time and the `γ` with which it was evaluated.
    pub evaluated: (R, R),
    /// The `γ` of its factors.
    pub gamma: R,
    pub cost: SetUpCost,
    /// The extra iterations that the age of its entries has cost, and those that the `γ` of its factors has.
    pub extra_by_age: f64,
    pub extra_by_gamma: f64,
    /// The work of an attempt when it was fresh.
    pub usual: f64,
}

impl<R: RealScalar> Reused<R> {
    /// The plan for a new `γ`. The entries are renewed too once that no more than doubles the cost.
    fn renewal(&self) -> Plan {
        if self.cost.evaluation <= self.cost.factorisation + self.extra_by_age {
            Plan::Fresh
        } else {
            Plan::Refactorise
        }
    }
}

#[derive(Clone)]
pub(in crate::adaptive) struct Reuse<V: Vector> {
    /// The extra iterations that doing without a matrix has lately cost. Infinite once the run has had one.
    pub extra_without: f64,
    pub reused: Option<Reused<Real<V>>>,
    /// Where the reused matrix was evaluated.
    pub point: Option<V>,
}

impl<V: Vector> Reuse<V> {
    pub const NEW: Self = Self { extra_without: 0.0, reused: None, point: None };

    pub fn restart(&mut self) {
        (self.extra_without, self.reused) = (0.0, None);
    }

    /// The problem's matrix has been set up for something else.
    pub fn forget_matrix(&mut self) {
        self.reused = None;
    }

    /// The cheapest matrix that is likely to serve.
    #[inline]
    pub(super) fn plan(&self, system: &System<'_, V>, request: &Request<'_, V>) -> Plan {
        let fresh = self.fresh(system);
        if fresh == Plan::FreshOnce || request.scrutiny == Scrutiny::Always {
            return fresh;
        }
        let Some(reused) = &self.reused else {
            let is_cheaper =
                !system.has_mass && self.extra_without < system.size.max(LEAST_FIRST_COST);
            return if is_cheaper { Plan::Functional } else { fresh };
        };
        let ratio = (request.gamma / reused.gamma).approximate();
        // What another `γ` leaves does not fall with the step, and a declared corrector need not damp it.
        let repays_factorising = request.test.scheme.is_some()
            || reused.extra_by_gamma > MAX_EXTRA_SHARE * reused.cost.factorisation
            || !(1.0 / MAX_GAMMA_RATIO..=MAX_GAMMA_RATIO).contains(&ratio);
        if reused.extra_by_age > reused.cost.total() {
            Plan::Fresh
        } else if request.gamma != reused.gamma && repays_factorising {
            reused.renewal()
        } else {
            Plan::OldFactors
        }
    }

    /// The next better matrix, after one that has failed.
    pub(super) fn escalate(&self, system: &System<'_, V>, failed: Plan, gamma: Real<V>) -> Plan {
        match &self.reused {
            Some(reused) if failed == Plan::OldFactors && reused.gamma != gamma => reused.renewal(),
            _ => self.fresh(system),
        }
    }

    /// A matrix is saved unless it cannot be, or the last one turned out cheap.
    #[inline]
    fn fresh(&self, system: &System<'_, V>) -> Plan {
        let is_cheap = self.reused.is_some_and(|reused| !system.is_worth_saving(reused.cost));
        if system.properties.cost().is_none() || is_cheap { Plan::FreshOnce } else { Plan::Fresh }
    }

    /// The passes after which the next better matrix would have been cheaper.
    #[inline]
    pub(super) fn passes_allowed(&self, plan: Plan, gamma: Real<V>) -> usize {
        let Some(reused) = self.reused.as_ref().filter(|_| !plan.is_fresh()) else {
            return FUNCTIONAL_PASSES;
        };
        let needs_only_factors = plan == Plan::OldFactors && reused.gamma != gamma;
        let cost = if needs_only_factors { reused.cost.factorisation } else { reused.cost.total() };
        // A pass is a solve and an evaluation.
        (1.0 + 0.5 * cost).clamp(PASSES[0], PASSES[1]) as usize
    }

    /// The work so far, if that of this `plan` is to be recorded.
    #[inline]
    pub(super) fn meter(&self, system: &System<'_, V>, plan: Plan) -> f64 {
        if plan == Plan::FreshOnce { 0.0 } else { system.effort() }
    }

    /// Takes in the passes with one matrix, which began at this `effort` and ended with this `coupling`.
    #[inline]
    pub(super) fn record(
        &mut self,
        system: &System<'_, V>,
        (plan, effort): (Plan, f64),
        iteration: &Iteration<V>,
        coupling: Result<f64, &Failure>,
    ) {
        if plan == Plan::FreshOnce {
            return;
        }
        let (spent, gamma) = (system.effort() - effort, iteration.gamma);
        match (plan, &mut self.reused) {
            (Plan::Functional, _) => {
                self.extra_without =
                    (self.extra_without + iteration.passes as f64 - BREAK_EVEN).max(0.0)
            }
            (Plan::OldFactors | Plan::Refactorise, Some(reused)) => {
                if plan == Plan::Refactorise {
                    (reused.gamma, reused.extra_by_gamma) = (gamma, 0.0);
                }
                let is_unsteady = coupling.is_ok_and(|coupling| coupling > UNSTEADY);
                let extra =
                    (spent - reused.usual).max(if is_unsteady { UNSTEADY_COST } else { 0.0 });
                if reused.gamma == gamma {
                    reused.extra_by_age += extra;
                } else {
                    reused.extra_by_gamma += extra;
                }
            }
            _ => {
                let point = iteration.point();
                self.point.get_or_insert_with(|| point.zeros_like()).copy(point);
                self.extra_without = f64::INFINITY;
                self.reused = system.problem.properties().cost().map(|cost| Reused {
                    evaluated: (iteration.time, gamma),
                    gamma,
                    cost,
                    extra_by_age: 0.0,
                    extra_by_gamma: 0.0,
                    usual: spent,
                });
            }
        }
        if coupling.is_err_and(|failure| plan.is_fresh() || !failure.is_recoverable()) {
            self.reused = None;
        }
    }

    /// What a change of `γ` would cost, in solves.
    #[inline]
    pub fn cost_of_change(&self, system: &System<'_, V>) -> f64 {
        self.reused
            .filter(|reused| system.is_worth_saving(reused.cost))
            .map_or(0.0, |reused| reused.cost.factorisation)
    }

    /// Has the problem make the matrix again that it held when a checkpoint was written.
    pub fn restore(
        &mut self,
        system: &mut System<'_, V>,
        reused: Reused<Real<V>>,
        point: V,
    ) -> Result<(), Failure> {
        let (sparsity, problem) = (system.problem.sparsity(), &mut system.problem);
        sparsity.iter().for_each(|sparsity| problem.restore_sparsity(sparsity.clone().frozen()));
        let (time, gamma) = reused.evaluated;
        let stage =
            Stage::new(time, gamma, &point, &point).with_accuracy(system.tolerance.accuracy());
        let matrix = problem.linearisation().filter(|_| system.properties.cost().is_some());
        let made = matrix.map(|matrix| {
            let evaluated = matrix.linearise(&stage);
            point.agree(in_turn::<V>(evaluated, || {
                matrix.factorise(&stage.with_gamma(reused.gamma))
            }))
        });
        sparsity.into_iter().for_each(|sparsity| system.problem.restore_sparsity(sparsity));
        system.work_before = system.problem.work();
        match made {
            Some(Ok(())) => (self.reused, self.point) = (Some(reused), Some(point)),
            Some(Err(error)) => only_fatal(error)?,
            None => {}
        }
        Ok(())
    }
}
