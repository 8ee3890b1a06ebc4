//! A fixed-step run whose mass matrix is singular.

use super::engine::Engine;
use super::system::System;
use crate::bounds::Bounds;
use crate::error::Error;
use crate::mass::{Consistency, Equations, reads_slopes};
use crate::problem::failure::{Failure, with_origin};
use crate::scheme::{SchemeLike, Storage};
use simi_linalg::{Real, RealScalar, Vector};

/// The search for a consistent state begins with a `γ` of this share of the step.
pub(super) const FIRST_GAMMA: f64 = 1e-3;

impl<V: Vector, S: SchemeLike, M: Storage, F: System<State = V>> Engine<S, M, F> {
    /// `u` made consistent for a start at `t`, or `None` if nothing constrains it. A scheme that reads
    /// slopes is refused.
    #[inline]
    pub fn consistent(&mut self, t: Real<V>, u: &V) -> Result<Option<V>, Error> {
        let (method, dt) = (self.method(), self.grid.dt);
        let Some(problem) = self.problem.system.with_mass() else { return Ok(None) };
        let t = self.breaks.window(t, dt).clamp(t);
        let mut equations = Equations { problem, stats: &mut self.problem.stats };
        let is_singular = equations.is_singular(t, u).map_err(|error| {
            let rhs = &mut |u: &V, out: &mut V| equations.problem.force_at(t, u, out);
            with_origin(Failure::from(error).at(t), &[u], rhs)
                .described(|equation| equations.problem.describe(equation))
        });
        if !is_singular? {
            return Ok(None);
        }
        if method.slopes() != [0, 0] {
            return Err(reads_slopes(self.scheme.descriptor().name(), method.order));
        }
        Consistency::new(equations, (t, u), dt * RealScalar::of(FIRST_GAMMA), None)
            .find(&Bounds::NONE)
            .map(Some)
    }

    /// Makes the newest level consistent.
    #[inline]
    pub fn make_consistent(&mut self) -> Result<(), Error> {
        if self.problem.system.with_mass().is_some()
            && let Some(state) = self.consistent(self.time, &self.history.newest().clone())?
        {
            self.history.states[0] = state;
        }
        Ok(())
    }
}
