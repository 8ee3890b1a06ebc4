//! A try at a step of a problem with a mass matrix: which matrix its iteration gets.

use super::attempt::Scrutiny;
use super::control::{Control, Errors};
use super::run::Erased;
use crate::mass::{Corrector, Ending, Equations, Quality, Room};
use crate::problem::failure::Failure;
use crate::problem::{Linearised, Reuse, Stage};
use crate::step::Work;
use num_traits::{Float, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Vector};

/// How often a try may be linearised again, at its last sound iterate.
const RELINEARISATIONS: usize = 4;

impl<V: Vector> Erased<'_, V> {
    #[inline(never)]
    pub(super) fn attempt_with_mass(
        &mut self,
        control: &Control<Real<V>>,
        (t, gamma): (Real<V>, Real<V>),
        h: Real<V>,
        scrutiny: Scrutiny,
    ) -> Result<Errors, Failure> {
        let planned = self.kept.filter(|_| scrutiny == Scrutiny::AsNeeded);
        let mut reuse = planned.map_or(Reuse::Nothing, |kept| kept.plan(gamma));
        let mut relinearised = 0;
        loop {
            let before = self.kept.map(|_| self.effort());
            let ending = self.iterate_with_mass((t, gamma), reuse, relinearised > 0);
            if let (Some(kept), Some(before)) = (self.kept, before)
                && reuse != Reuse::Nothing
            {
                let waste = (self.effort() - before - kept.usual).max(0.0);
                self.kept = Some(kept.renewed(reuse, gamma).wasting(waste, gamma));
            }
            match ending {
                Ok(Ending::Solved) => break,
                Err(error) if !error.is_recoverable() || reuse == Reuse::Nothing => {
                    self.kept = None;
                    return Err(error.into());
                }
                _ if reuse != Reuse::Nothing => reuse = Reuse::Nothing,
                Ok(Ending::Unsolved(error)) if relinearised == RELINEARISATIONS => {
                    return Err(error.into());
                }
                _ => {
                    if relinearised == 0 {
                        self.save_prediction();
                    }
                    self.work.predicted.copy(&self.work.next);
                    relinearised += 1;
                }
            }
        }
        // The slope that leaves no defect.
        let rate = Float::recip(gamma);
        self.slope.blend(Zero::zero(), [(rate, &self.work.next), (-rate, &self.work.known)]);
        let outside = self.room.as_ref().filter(|_| self.bounds.exist()).map(|room| {
            room.outside.local_weighted_square(&self.work.next, self.tolerance.weights())
        });
        let distances = self.distances(h);
        let [miss, defect, below, above] =
            self.local_squares(control, gamma, &distances, relinearised > 0);
        let squares = [miss, defect, below, above, outside.unwrap_or(Zero::zero())];
        let (errors, _) = self.errors(control, &distances, self.work.next.totals(squares))?;
        Ok(Errors { split: 0.0, coupling: 0.0, ..errors })
    }

    /// Iterates from `work.predicted`, which may be `moved` from the prediction, into `work.next`.
    #[inline(always)]
    fn iterate_with_mass(
        &mut self,
        (t, gamma): (Real<V>, Real<V>),
        reuse: Reuse,
        moved: bool,
    ) -> Result<Ending, ProblemError> {
        let before = (reuse == Reuse::Nothing && self.prices().is_some()).then(|| self.effort());
        let (Work { predicted, known, next }, weights) = (&mut self.work, self.tolerance.weights());
        let stage = Stage::new(t, gamma, &*known, &*predicted).with_guess(predicted);
        let project = |v: &mut V| self.bounds.project(v);
        let matrix = if self.problem.has_constant_derivative() {
            Quality::Constant
        } else if reuse == Reuse::Nothing && self.problem.linearised() == Linearised::All {
            Quality::Fresh
        } else {
            Quality::Unknown
        };
        let ending = Corrector {
            matrix,
            equations: Equations { problem: &mut self.problem, stats: &mut self.stats },
            stage: stage.with_accuracy(weights).reusing(Some(reuse)),
            weights,
            size: self.size.approximate(),
            project: self.bounds.exist().then_some(&project),
            room: self.room.get_or_insert_with(|| Box::new(Room::like(known))),
        }
        .solve(next, moved.then_some(1.0))?;
        if let Some(before) = before {
            self.keep((t, gamma), self.effort() - before);
        }
        Ok(ending)
    }
}
