//! A fixed-step run whose mass matrix is singular.

use super::engine::Engine;
use super::system::System;
use crate::error::Error;
use crate::mass::Slope;
use crate::mass::{Consistency, Equations, reads_slopes};
use crate::problem::failure::Failure;
use crate::scheme::{SchemeLike, Storage};
use simi_linalg::{Real, RealScalar};

impl<S: SchemeLike, M: Storage, F: System> Engine<S, M, F> {
    /// `u` made consistent for a start at `t`, or `None` if nothing constrains it. A scheme that reads
    /// slopes is refused.
    #[inline]
    pub fn consistent(
        &mut self,
        t: Real<F::State>,
        u: &F::State,
    ) -> Result<Option<F::State>, Error> {
        let (method, dt) = (self.method(), self.grid.dt);
        let Some(problem) = self.problem.system.with_mass() else { return Ok(None) };
        let t = self.breaks.window(t, dt).clamp(t);
        let mut equations = Equations { problem, stats: &mut self.problem.stats };
        if !equations.is_singular(t, u).map_err(|error| Failure::from(error).at(t))? {
            return Ok(None);
        }
        if method.slopes() != [0, 0] {
            return Err(reads_slopes(self.scheme.descriptor().name(), method.order));
        }
        Consistency::new(equations, (t, u), dt * RealScalar::of(1e-3), None).find().map(Some)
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

    /// As [`slope`](Self::slope), or `None` if the mass matrix is not singular.
    pub fn constrained_slope(
        &mut self,
        [t, near]: [Real<F::State>; 2],
        u: &F::State,
    ) -> Option<Option<Slope<F::State>>> {
        let mut equations =
            Equations { problem: self.problem.system.with_mass()?, stats: &mut self.problem.stats };
        let gamma = if near == t {
            self.grid.dt * RealScalar::of(1e-3)
        } else {
            num_traits::Float::copysign(near - t, self.grid.dt)
        };
        equations
            .is_singular(t, u)
            .ok()?
            .then(|| Consistency::new(equations, (t, u), gamma, None).tangent(near))
    }
}
