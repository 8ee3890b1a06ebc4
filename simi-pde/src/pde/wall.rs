//! What holds at the walls, and the flux through them.

use super::model::{Model, Scales};
use super::terms::{Form, Slopes, or_zero};
use super::upwind::{Advection, component, fitted, midway, rates, viscosities};
use simi_core::ProblemError;
use simi_linalg::multigrid::block::{Block, apply, shifted};
use std::array::from_fn;
use std::fmt;
use std::sync::Arc;

/// What holds for one field at a wall of a [`Pde`](crate::Pde).
#[derive(Clone)]
pub struct Wall<'a, const D: usize, const N: usize>(Condition<'a, D, N>);

#[derive(Clone)]
pub(super) enum Condition<'a, const D: usize, const N: usize> {
    Value(Arc<Given<'a, D>>),
    Flux(Arc<Inflow<'a, D, N>>),
    Outflow,
    Outlet,
}

type Given<'a, const D: usize> = dyn Fn(f64, [f64; D]) -> f64 + Send + Sync + 'a;
type Inflow<'a, const D: usize, const N: usize> =
    dyn Fn(f64, [f64; D], [f64; N]) -> f64 + Send + Sync + 'a;

impl<'a, const D: usize, const N: usize> Wall<'a, D, N> {
    /// The field is `value(t, x)` there.
    pub fn value(value: impl Fn(f64, [f64; D]) -> f64 + Send + Sync + 'a) -> Self {
        Self(Condition::Value(Arc::new(value)))
    }

    /// `inflow(t, x, u)` enters the domain, for a unit of area and of time. It is the whole of `F - D ∇u - G` in the
    /// field's equation, and `u` is the state on the wall: that at which as much reaches the wall from its cell.
    pub fn flux(inflow: impl Fn(f64, [f64; D], [f64; N]) -> f64 + Send + Sync + 'a) -> Self {
        Self(Condition::Flux(Arc::new(inflow)))
    }

    /// `F` passes freely, and neither `D ∇u` nor `G` does.
    pub fn outflow() -> Self {
        Self(Condition::Outflow)
    }

    /// The same where `F` carries the field out. Where it would carry it in, nothing passes.
    pub fn outlet() -> Self {
        Self(Condition::Outlet)
    }

    /// The field's value, if that is what holds.
    pub(super) fn given(&self) -> Option<&Given<'a, D>> {
        if let Condition::Value(value) = &self.0 { Some(&**value) } else { None }
    }
}

impl<const D: usize, const N: usize> fmt::Debug for Wall<'_, D, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Condition::Value(_) => "Wall::value",
            Condition::Flux(_) => "Wall::flux",
            Condition::Outflow => "Wall::outflow",
            Condition::Outlet => "Wall::outlet",
        })
    }
}

/// By axis, end and field. `None` lets nothing through.
pub(crate) type Walls<'a, const D: usize, const N: usize> = [[[Option<Wall<'a, D, N>>; N]; 2]; D];

/// One face of a wall. States come in pairs: that of the cell at the wall, and of the next one in.
#[derive(Clone, Copy)]
pub(crate) struct Patch<'r, 'a, const D: usize, const N: usize> {
    pub model: &'r Model<'a, D, N>,
    pub conditions: &'r [Option<Wall<'a, D, N>>; N],
    pub t: f64,
    pub axis: usize,
    /// Of the cell, and of the face.
    pub x: [[f64; D]; 2],
    /// The distance from the cell to the wall, over that to the next cell.
    pub overhang: f64,
    pub scales: Scales<N>,
    /// The gradients in the cell. `G` takes those along the wall.
    pub slopes: Slopes<D, N>,
}

type Pair<const N: usize> = [[f64; N]; 2];

impl<const D: usize, const N: usize> Patch<'_, '_, D, N> {
    pub(super) fn condition(&self, field: usize) -> Option<&Condition<'_, D, N>> {
        self.conditions[field].as_ref().map(|wall| &wall.0)
    }

    fn fault(&self, field: usize, what: &str) -> String {
        format!("the wall of field {field} at x = {:?} {what}", self.x[1])
    }

    /// The state on the wall: its given values, and the others extrapolated by this share.
    fn state(&self, values: [Option<f64>; N], [own, next]: Pair<N>, share: f64) -> [f64; N] {
        from_fn(|i| values[i].unwrap_or(own[i] + share * (own[i] - next[i])))
    }

    /// What leaves, with the coefficients at the first states and the gradients at the second.
    pub fn outflow(&self, [lagged, u]: [Pair<N>; 2]) -> Result<[f64; N], ProblemError> {
        let (&Self { t, x: [centre, face], .. }, mut out) = (self, [0.0; N]);
        let values: [_; N] = from_fn(|i| Some(self.conditions[i].as_ref()?.given()?(t, face)));
        if let Some(field) =
            values.iter().position(|value| value.is_some_and(|value| !value.is_finite()))
        {
            return Err(ProblemError::recoverable(
                self.fault(field, "has a value that is not finite"),
            ));
        }
        let (wall, near) = (self.state(values, u, self.overhang), self.state(values, lagged, 0.0));
        let (mut open, mut d) = ([false; N], [[0.0; N]; N]);
        if values.iter().any(Option::is_some) {
            d = self.diffusion(lagged[0], near);
            open = self.open_equations(
                &self.conductance(d, u[0], wall),
                values.map(|value| value.is_some()),
            )?;
            let flux = self.diffused(&d, u[0], wall);
            out = from_fn(|i| if open[i] { flux[i] } else { 0.0 });
        }
        let passes: [_; N] = from_fn(|i| {
            open[i] || matches!(self.condition(i), Some(Condition::Outflow | Condition::Outlet))
        });
        if passes.contains(&true) {
            let carried = self.carried([lagged[0], near], (self.model.terms.advection, d));
            let is_leaving = |i: usize| {
                carried[i]
                    * lagged[0][i].signum()
                    * self.model.terms.capacity_at(t, centre, lagged[0])[i].signum()
                    > 0.0
            };
            let is_shut = |i: usize| {
                matches!(self.condition(i), Some(Condition::Outlet))
                    && !is_leaving(i)
                    && carried[i].is_finite()
            };
            (0..N).filter(|&i| passes[i] && !is_shut(i)).for_each(|i| out[i] += carried[i]);
        }
        let has_law = |i: usize| matches!(self.condition(i), Some(Condition::Flux(_)));
        if (0..N).any(has_law) {
            let inflow = self.balanced_inflow([lagged[0], u[0]], wall, values, open);
            (0..N).filter(|&i| has_law(i)).for_each(|i| out[i] = -inflow[i]);
        }
        let Some(i) = out.iter().position(|out| !out.is_finite()) else { return Ok(out) };
        let what = if passes[i] {
            "has a state at which `diffusion`, `divergence` or `flux` is not finite"
        } else {
            "has a flux that is not finite"
        };
        Err(ProblemError::recoverable(self.fault(i, what)))
    }

    /// From the cell to the wall, with its sign.
    fn gap(&self) -> f64 {
        self.x[1][self.axis] - self.x[0][self.axis]
    }

    /// The mean of `D` between the states of the cell and of the wall.
    pub(super) fn diffusion(&self, cell: [f64; N], wall: [f64; N]) -> Block<N> {
        self.model.terms.diffusion.as_ref().map_or([[0.0; N]; N], |term| {
            term.between(self.t, self.x[0], [cell, wall], self.scales.spans)
        })
    }

    /// The gradients between the cell and the wall.
    fn slopes_between(&self, cell: [f64; N], wall: [f64; N]) -> Slopes<D, N> {
        let mut slopes = self.slopes;
        (0..N).for_each(|j| slopes[j][self.axis] = (wall[j] - cell[j]) / self.gap());
        slopes
    }

    /// The component of `G` across the wall, as its mean over the states on the way there. So a field can leave by a wall where `G`
    /// vanishes, and more leaves the less is on the wall.
    fn normal(&self, cell: [f64; N], wall: [f64; N], slopes: Slopes<D, N>) -> Option<[f64; N]> {
        let divergence = self.model.terms.divergence.as_ref()?;
        let [first, middle, last] = [cell, midway(cell, wall), wall]
            .map(|u| component(divergence.at(self.t, self.x[1], u, slopes), self.axis));
        // Simpson's rule, unless `G` is singular on the wall itself.
        Some(from_fn(|i| middle[i] + or_zero(first[i] + last[i] - 2.0 * middle[i]) / 6.0))
    }

    /// This `D`, plus the derivative of `G` by the slopes across the wall. It shows which gradients drive which fluxes.
    pub(super) fn conductance(&self, mut d: Block<N>, cell: [f64; N], wall: [f64; N]) -> Block<N> {
        let slopes = self.slopes_between(cell, wall);
        let Some(base) = self.normal(cell, wall, slopes) else { return d };
        for (j, gentle) in self.model.gentle_slopes(&self.scales).into_iter().enumerate() {
            let (mut moved, step) = (
                slopes,
                gentle[self.axis] + self.model.slope_increment(slopes[j], gentle, self.axis),
            );
            moved[j][self.axis] += step;
            let changed = self.normal(cell, wall, moved).unwrap_or(base);
            (0..N).for_each(|i| d[i][j] += or_zero((changed[i] - base[i]) / step));
        }
        d
    }

    /// What leaves the cell by this `D`, and by `G`.
    pub(super) fn diffused(&self, d: &Block<N>, cell: [f64; N], wall: [f64; N]) -> [f64; N] {
        let flux = apply(d, shifted(cell, -1.0, wall)).map(|flux| flux / self.gap().abs());
        self.normal(cell, wall, self.slopes_between(cell, wall))
            .map_or(flux, |g| shifted(flux, -self.gap().signum(), g))
    }

    /// What `F` carries out of it.
    pub(super) fn carried(
        &self,
        [cell, wall]: Pair<N>,
        (advection, d): (Advection, Block<N>),
    ) -> [f64; N] {
        let (&Self { model, t, axis, x: [_, x], .. }, gap) = (self, self.gap());
        let Some(flux) = &model.terms.flux else { return [0.0; N] };
        let outwards = |u| component(flux.at(t, x, u), axis).map(|flux| gap.signum() * flux);
        if advection == Advection::Central {
            return outwards(wall);
        }
        let mean = midway(outwards(cell), outwards(wall));
        let viscosities = viscosities(
            &rates(outwards, [cell, wall], &self.scales),
            model.terms.capacity_at(t, x, midway(cell, wall)),
        );
        from_fn(|i| {
            let viscosity = if advection == Advection::Fitted {
                fitted(viscosities[i], d[i][i] / gap)
            } else {
                viscosities[i]
            };
            mean[i] + 0.5 * viscosity * (cell[i] - wall[i])
        })
    }

    /// The equations whose flux follows from the values that are `given`. A field's value opens its own
    /// equation or, if it does not diffuse there, the one in which it does.
    fn open_equations(&self, d: &Block<N>, given: [bool; N]) -> Result<[bool; N], ProblemError> {
        // Two fields that drive each other make an equation of order four. If one lacks a diagonal entry, that of the other is of lower order.
        let is_paired =
            |j: usize| (0..N).any(|i| d[i][i] == 0.0 && d[i][j] != 0.0 && d[j][i] != 0.0);
        let d: Block<N> =
            from_fn(|i| from_fn(|j| if i == j && is_paired(j) { 0.0 } else { d[i][j] }));
        let is_crossed =
            |j: usize| d[j][j] == 0.0 && (0..N).any(|i| d[i][j] != 0.0 || d[j][i] != 0.0);
        let open: [_; N] = from_fn(|i| {
            let is_free = given[i] || self.condition(i).is_none();
            let feels = |j: usize| given[j] && d[j][j] == 0.0 && d[i][j] != 0.0;
            (given[i] && (d[i][i] != 0.0 || d[i] == [0.0; N]))
                || (is_free && d[i][i] == 0.0 && (0..N).any(feels))
        });
        let is_felt = |j: usize| (0..N).any(|i| open[i] && d[i][j] != 0.0);
        let is_lost = |j: usize| {
            given[j]
                && is_crossed(j)
                && !is_felt(j)
                && (0..N).any(|i| {
                    d[i][i] == 0.0 && (d[i][j] != 0.0 || (i == j && d[j] != [0.0; N] && !open[j]))
                })
        };
        match (0..N).find(|&j| is_lost(j)) {
            None => Ok(open),
            Some(j) => Err(ProblemError::fatal(self.fault(
                j,
                "has a value that no equation can feel: give values to fields whose gradients drive a flux, and leave that flux free",
            ))),
        }
    }

    /// The derivatives of the outflow by the two states, and by the slopes along each axis.
    pub fn derivatives(
        &self,
        u: Pair<N>,
        form: Form<N>,
    ) -> Result<([Block<N>; 2], [Block<N>; D]), ProblemError> {
        let (base, mut out, mut by_slopes) =
            (self.outflow([u, u])?, [[[0.0; N]; N]; 2], [[[0.0; N]; N]; D]);
        // The terms are as large as the wall's values, which the state may still be far below.
        let Scales { mut sizes, mut spans } = self.scales;
        for j in 0..N {
            if let Some(Condition::Value(value)) = self.condition(j) {
                let value = value(self.t, self.x[1]);
                (sizes[j], spans[j]) =
                    (sizes[j].max(value.abs()), spans[j].max((value - u[0][j]).abs()));
            }
        }
        let scales =
            Scales { sizes: sizes.map(|size| 1e4 * size), spans: spans.map(|span| 1e4 * span) };
        for (cell, j) in (0..2).flat_map(|cell| (0..N).map(move |j| (cell, j))) {
            let (mut moved, step) = (u, scales.increment(j)(u[cell][j]));
            moved[cell][j] += step;
            for whole in [false, true].into_iter().filter(|whole| form.contains(whole)) {
                let flux = self.outflow([if whole { moved } else { u }, moved]).unwrap_or(base);
                (0..N)
                    .filter(|&i| form[i] == whole)
                    .for_each(|i| out[cell][i][j] = or_zero((flux[i] - base[i]) / step));
            }
        }
        let gentle = self.model.gentle_slopes(&Scales { sizes, spans });
        for axis in
            (0..D).filter(|&axis| axis != self.axis && self.model.terms.divergence.is_some())
        {
            for j in 0..N {
                let (mut moved, step) =
                    (*self, self.model.slope_increment(self.slopes[j], gentle[j], axis));
                moved.slopes[j][axis] += step;
                let flux = moved.outflow([u, u]).unwrap_or(base);
                (0..N).for_each(|i| by_slopes[axis][i][j] = or_zero((flux[i] - base[i]) / step));
            }
        }
        Ok((out, by_slopes))
    }
}
