//! The state on a wall whose flux depends on it.
//!
//! What the wall lets out must be what reaches it through the half cell before it. That is an equation for its state, which Newton's
//! method solves. To extrapolate the state instead is wrong beside a layer, and unstable under a stiff law.

use super::screening::ALLOWANCE;
use super::upwind::Advection;
use super::wall::{Condition, Patch};
use crate::state::all_finite;
use simi_linalg::multigrid::block::{Block, apply, inverse, shifted};
use std::array::from_fn;

/// Newton's method descends an exponential by only a factor of `e` in an iteration.
const MAX_ITERATIONS: usize = 100;
/// The halvings of an update after which the state is as near a balance as it can come.
const MAX_HALVINGS: usize = 30;
/// After an update of this share of its field's range, the next would be rounding.
const SETTLED: f64 = 1e-9;

/// The balance of one face of a wall.
struct Balance<'p, 'r, 'a, const D: usize, const N: usize> {
    patch: &'p Patch<'r, 'a, D, N>,
    /// The state of the cell: for the coefficients, and for the gradients.
    cell: [[f64; N]; 2],
    /// For each field that is sought, an equation. Any assignment will do.
    equations: [Option<usize>; N],
}

impl<const D: usize, const N: usize> Balance<'_, '_, '_, D, N> {
    /// The inflow at this state on the `wall`, and what that leaves unbalanced, in the places of the fields that are sought.
    fn at(&self, wall: [f64; N]) -> [[f64; N]; 2] {
        let (patch, [lagged, cell]) = (self.patch, self.cell);
        let (d, inflow) = (patch.diffusion(lagged, wall), patch.inflow(wall));
        // Only the fitted flux is exact across a layer at the wall.
        let (diffused, carried) =
            (patch.diffused(&d, cell, wall), patch.carried([lagged, wall], (Advection::Fitted, d)));
        let residual = |i: usize| match patch.condition(i) {
            Some(Condition::Outflow | Condition::Outlet) => diffused[i],
            _ => diffused[i] + carried[i] + inflow[i],
        };
        [inflow, self.equations.map(|equation| equation.map_or(0.0, residual))]
    }

    /// The derivatives of both, where they are `base`.
    fn derivatives(&self, wall: [f64; N], base: [[f64; N]; 2]) -> [Block<N>; 2] {
        let mut blocks = [[[0.0; N]; N]; 2];
        for j in 0..N {
            if self.equations[j].is_none() {
                blocks[1][j][j] = 1.0;
                continue;
            }
            let (mut moved, step) = (wall, self.patch.scales.increment(j)(wall[j]));
            moved[j] += step;
            for ((block, moved), base) in blocks.iter_mut().zip(self.at(moved)).zip(base) {
                (0..N).for_each(|i| block[i][j] = (moved[i] - base[i]) / step);
            }
        }
        blocks
    }

    /// The inflow at the balance that lies nearest the state `wall` or, where there is none, at the state that comes nearest to one.
    fn inflow(&self, mut wall: [f64; N]) -> [f64; N] {
        let mut present = self.at(wall);
        let (spans, cell) = (self.patch.scales.spans, self.cell[1]);
        let length = |update: [f64; N], wall: [f64; N]| {
            (0..N).map(|j| update[j].abs() / (spans[j] + (wall[j] - cell[j]).abs())).sum::<f64>()
        };
        for _ in 0..MAX_ITERATIONS {
            let [of_inflow, matrix] = self.derivatives(wall, present);
            let inverse = inverse(&matrix);
            let update = apply(&inverse, present[1]);
            let size = length(update, wall);
            if size <= SETTLED {
                // A stiff law would multiply the rounding of the state, so the last update goes to the inflow itself.
                return shifted(present[0], -1.0, apply(&of_inflow, update));
            }
            // A law may have a pole just beyond zero, as Michaelis and Menten's has, and a root beyond that. So an update stops at zero.
            let next = shifted(wall, -1.0, update);
            let stopped = from_fn(|j| if wall[j] > 0.0 && next[j] < 0.0 { 0.0 } else { wall[j] });
            if let Some(found) =
                (stopped != wall).then(|| self.at(stopped)).filter(|found| all_finite(&found[1]))
            {
                (wall, present) = (stopped, found);
                continue;
            }
            if !size.is_finite() {
                break;
            }
            let shares = std::iter::successors(Some(1.0), |share| Some(0.5 * share));
            let better = shares.take(MAX_HALVINGS).find_map(|share| {
                let trial = shifted(wall, -share, update);
                let found = self.at(trial);
                (length(apply(&inverse, found[1]), wall) < size).then_some((trial, found))
            });
            let Some(better) = better else { break };
            (wall, present) = better;
        }
        present[0]
    }
}

impl<const D: usize, const N: usize> Patch<'_, '_, D, N> {
    fn inflow(&self, wall: [f64; N]) -> [f64; N] {
        from_fn(|i| {
            if let Some(Condition::Flux(inflow)) = self.condition(i) {
                inflow(self.t, self.x[1], wall)
            } else {
                0.0
            }
        })
    }

    /// What the laws of the wall let in, given its `values` and the equations that those have made `open`. A field whose gradient
    /// drives none of the others stays `extrapolated`.
    pub(super) fn balanced_inflow(
        &self,
        cell: [[f64; N]; 2],
        extrapolated: [f64; N],
        values: [Option<f64>; N],
        open: [bool; N],
    ) -> [f64; N] {
        let near: [f64; N] = from_fn(|j| values[j].unwrap_or(cell[1][j]));
        // `D` may vanish in a dry cell, and not on the way to the wall.
        let [here, wetter] = [near, shifted(near, 1.0, self.scales.spans)]
            .map(|wall| self.conductance(self.diffusion(cell[0], wall), cell[1], wall));
        let drives = |i: usize, j: usize| {
            !open[i] && values[j].is_none() && (here[i][j] != 0.0 || wetter[i][j].abs() > 0.0)
        };
        let mut rows = (0..N).filter(|&i| (0..N).any(|j| drives(i, j)));
        let is_sought: [_; N] = from_fn(|j| (0..N).any(|i| drives(i, j)));
        let mut equations = is_sought.map(|is_sought| is_sought.then(|| rows.next()).flatten());
        if rows.next().is_some() || equations.map(|equation| equation.is_some()) != is_sought {
            equations = [None; N];
        }
        let start: [f64; N] =
            from_fn(|j| if equations[j].is_some() { near[j] } else { extrapolated[j] });
        // An overshoot or an extrapolation may have left the domain of a law, or crossed its pole.
        let has_strayed = |j: usize| {
            equations[j].is_some() && (-ALLOWANCE * self.scales.sizes[j]..0.0).contains(&start[j])
        };
        let starts = [
            from_fn(|j| if has_strayed(j) { 0.0 } else { start[j] }),
            start,
            near,
            near.map(|u| u.max(0.0)),
        ];
        let start =
            starts.into_iter().find(|&start| all_finite(&self.inflow(start))).unwrap_or(near);
        let inflow = self.inflow(start);
        let is_constant = || {
            [1.0, -1.0]
                .into_iter()
                .all(|sign| inflow == self.inflow(shifted(start, sign, self.scales.spans)))
        };
        if equations == [None; N] || is_constant() {
            inflow
        } else {
            Balance { patch: self, cell, equations }.inflow(start)
        }
    }
}
