//! The vectors of the corrector, and one pass over them.

use super::reuse::Plan;
use crate::adaptive::system::System;
use crate::bounds::Bounds;
use crate::error::Error;
use crate::problem::{Linearisation, Stage};
use crate::step::Work;
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::{Calls, in_turn, same_extent};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, SolveError, Vector, Weights};

/// What applies `(M - γA)⁻¹`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::adaptive) enum Solver {
    /// Nothing: this is functional iteration.
    Identity,
    /// The problem's [`Linearisation`].
    Linearisation,
    /// Its `correct`, if it has a mass matrix and no linearisation.
    Correct,
    /// Its `solve`, which makes the whole pass.
    Solve,
}

/// Where the passes start, and the matrix is evaluated.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    Prediction,
    /// The prediction, moved onto the bounds. The error test takes it as it was, or a corner at a bound would not show.
    Projection,
    EarlierIterate,
}

#[derive(Clone)]
pub(in crate::adaptive) struct Iteration<V: Vector> {
    /// `û`, `r` and the iterate `v`.
    pub work: Work<V>,
    /// `H(t, v, v)`. With a mass matrix it is that of the iterate before the last.
    pub force: V,
    /// The last change of `v`, unless `solve` made it.
    update: Option<V>,
    /// What the bounds took off it.
    excess: Option<V>,
    /// With a mass matrix, `v` before that change.
    before: Option<V>,
    /// Where the passes start, unless that is the prediction.
    other_start: Option<V>,
    start: Start,
    pub time: Real<V>,
    pub gamma: Real<V>,
    pub solver: Solver,
    /// Those made with the present matrix.
    pub passes: usize,
}

impl<V: Vector> Iteration<V> {
    pub(super) fn like(state: &V) -> Self {
        Self {
            work: Work::like(state),
            force: state.zeros_like(),
            update: None,
            excess: None,
            before: None,
            other_start: None,
            start: Start::Prediction,
            time: Zero::zero(),
            gamma: Zero::zero(),
            solver: Solver::Solve,
            passes: 0,
        }
    }

    /// Takes up a new equation, whose `û` and `r` are in `work`.
    #[inline]
    pub(super) fn pose(&mut self, time: Real<V>, gamma: Real<V>, bounds: &Bounds<V>) {
        (self.time, self.gamma, self.start) = (time, gamma, Start::Prediction);
        if bounds.exist() {
            let predicted = &self.work.predicted;
            let start = self.other_start.get_or_insert_with(|| predicted.zeros_like());
            start.copy(predicted);
            bounds.project(start);
            self.start = Start::Projection;
        } else {
            self.excess = None;
        }
    }

    #[inline]
    pub(super) fn choose_solver(&mut self, system: &System<'_, V>, plan: Plan) {
        self.passes = 0;
        self.solver = match plan {
            Plan::Functional => Solver::Identity,
            Plan::FreshOnce if !system.has_mass => Solver::Solve,
            _ if system.has_linearisation => Solver::Linearisation,
            _ => Solver::Correct,
        };
    }

    /// The next passes start from the present iterate.
    pub(super) fn relinearise(&mut self) {
        let v = &self.work.next;
        self.other_start.get_or_insert_with(|| v.zeros_like()).copy(v);
        self.start = Start::EarlierIterate;
    }

    pub(super) fn is_relinearised(&self) -> bool {
        self.start == Start::EarlierIterate
    }

    /// Whether the last update is `v - û`.
    pub(super) fn is_first_from_prediction(&self) -> bool {
        self.passes == 1 && self.start == Start::Prediction
    }

    /// Where the passes started.
    pub fn point(&self) -> &V {
        point(self.start, &self.work.predicted, &self.other_start)
    }

    /// Moves `v` by one update, and onto the bounds. The first pass sets up the matrix.
    #[inline]
    pub(super) fn pass(
        &mut self,
        system: &mut System<'_, V>,
        plan: Plan,
        calls: &mut Calls<V>,
    ) -> Result<(), ProblemError> {
        let (Work { predicted, known, next: v }, one) = (&mut self.work, Real::<V>::one());
        let (problem, is_first) = (system.problem.part(), self.passes == 0);
        let point = point(self.start, predicted, &self.other_start);
        let stage = &Stage::new(self.time, self.gamma, &*known, point)
            .with_guess(point)
            .with_accuracy(system.tolerance.accuracy());
        self.passes += 1;
        system.stats.solves += u64::from(self.solver != Solver::Identity);
        if self.solver == Solver::Solve {
            calls.write(known, v, |v| problem.solve(stage, v))?;
        } else {
            let from = if is_first { point } else { &*v };
            let update = self.update.get_or_insert_with(|| known.zeros_like());
            let (time, gamma, force) = (self.time, self.gamma, &mut self.force);
            if system.has_mass {
                force.blend(Zero::zero(), [(one, &*known), (-one, from)]);
                calls.write(known, update, |out| problem.multiply_mass(time, from, force, out))?;
            }
            // Without a mass matrix, the convergence test has evaluated it for the later passes.
            if is_first || system.has_mass {
                system.stats.rhs_evaluations += 1;
                calls.write(known, force, |out| problem.force_at(time, from, out))?;
            }
            if system.has_mass {
                update.blend(one, [(gamma, &*force)]);
            } else {
                update.blend(Zero::zero(), [(one, &*known), (-one, from), (gamma, &*force)]);
            }
            calls.write(known, update, |b| match (self.solver, problem.linearisation()) {
                (Solver::Identity, _) => Ok(()),
                (_, Some(matrix)) if is_first => {
                    in_turn::<V>(set_up(matrix, plan, stage), || matrix.solve_linear(stage, b))
                }
                (_, Some(matrix)) => matrix.solve_linear(stage, b),
                (_, None) => problem.correct(stage, b),
            })?;
            if is_first {
                v.blend(Zero::zero(), [(one, point), (one, &*update)]);
            } else {
                if system.has_mass {
                    self.before.get_or_insert_with(|| v.zeros_like()).copy(v);
                }
                v.blend(one, [(one, &*update)]);
            }
        }
        if system.bounds.exist() {
            let excess = self.excess.get_or_insert_with(|| v.zeros_like());
            system.bounds.take_excess(v, excess);
            self.update.iter_mut().for_each(|update| update.blend(one, [(-one, &*excess)]));
            if system.has_mass {
                // Or every pass would aim beyond the bound again, and the algebraic unknowns would suit that aim.
                known.update_elements([v, excess], |r, [bound, excess]| {
                    if (r - bound).re() * excess.re().signum() > Zero::zero() && !excess.is_zero() {
                        bound
                    } else {
                        r
                    }
                });
            }
        }
        Ok(())
    }

    /// The `error` of the last attempt, with the origin of any NaN or infinity.
    #[cold]
    pub fn with_origin(&self, system: &mut System<'_, V>, error: Error) -> Error {
        let before = self.before.as_ref().filter(|_| self.passes > 1).unwrap_or(self.point());
        system.with_origin(error, self.time, &[self.point(), before, &self.work.next])
    }

    /// Takes back the last update, which may be too large to subtract.
    pub(super) fn retreat(&mut self) {
        self.before.iter().for_each(|before| self.work.next.copy(before));
    }

    /// This rank's weighted sum of the squares of the last update.
    pub(super) fn update_square(&self, system: &System<'_, V>) -> Real<V> {
        self.local_square(&self.update, system.tolerance.accuracy())
    }

    /// The same, of what the bounds took off.
    #[inline]
    pub fn excess_square(&self, system: &System<'_, V>) -> Real<V> {
        self.local_square(&self.excess, system.tolerance.weights())
    }

    #[inline]
    fn local_square(&self, x: &Option<V>, weights: Weights<'_, V>) -> Real<V> {
        x.as_ref().map_or(Zero::zero(), |x| x.local_weighted_square(&self.work.next, weights))
    }

    /// Writes the defect `r + γ H(t, v, v) - v`.
    pub fn write_defect(&self, out: &mut V) {
        let (Work { known, next: v, .. }, one) = (&self.work, Real::<V>::one());
        out.blend(Zero::zero(), [(one, known), (-one, v), (self.gamma, &self.force)]);
    }

    /// Writes `(M - γA)⁻¹ b`, with the matrix of the last pass, and spoils `b`. Only a linearisation takes another
    /// `gamma` than the step's.
    pub fn solve_linear(
        &self,
        system: &mut System<'_, V>,
        gamma: Real<V>,
        b: &mut V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let (Work { known, next: v, .. }, one, problem) =
            (&self.work, Real::<V>::one(), system.problem.part());
        let stage = Stage::new(self.time, gamma, known, self.point())
            .with_guess(self.point())
            .with_accuracy(system.tolerance.accuracy());
        system.stats.solves += u64::from(self.solver != Solver::Identity);
        out.copy(b);
        let is_finite = Calls::once(v, out, |out| match (self.solver, problem.linearisation()) {
            (Solver::Identity, _) => Ok(()),
            (Solver::Solve, _) => {
                // `v` is the solution for `r`, so this is how far `b` moves it.
                b.blend(one, [(one, known)]);
                problem.solve(&stage.with_known(b).with_guess(v), out)?;
                same_extent(&v.extent(), out)?;
                out.blend(one, [(-one, v)]);
                Ok(())
            }
            (_, Some(matrix)) => matrix.solve_linear(&stage, out),
            (_, None) => problem.correct(&stage, out),
        })?;
        if is_finite { Ok(()) } else { Err(SolveError::NonFinite.into()) }
    }
}

#[inline]
fn point<'a, V>(start: Start, predicted: &'a V, other: &'a Option<V>) -> &'a V {
    other.as_ref().filter(|_| start != Start::Prediction).unwrap_or(predicted)
}

fn set_up<V: Vector>(
    matrix: &mut dyn Linearisation<V>,
    plan: Plan,
    stage: &Stage<'_, V>,
) -> Result<(), ProblemError> {
    match plan {
        Plan::Functional | Plan::OldFactors => Ok(()),
        Plan::Refactorise => matrix.factorise(stage),
        Plan::Fresh | Plan::FreshOnce => {
            in_turn::<V>(matrix.linearise(stage), || matrix.factorise(stage))
        }
    }
}
