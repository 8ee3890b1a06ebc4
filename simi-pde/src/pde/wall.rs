//! What holds at the walls, and the flux through them.

use super::terms::{Advection, Form, Terms, increment, or_zero};
use super::upwind::{Crossing, Upwind};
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
    Value(Arc<dyn Fn(f64, [f64; D]) -> f64 + Send + Sync + 'a>),
    Flux(Arc<Inflow<'a, D, N>>),
    Outflow,
    Outlet,
}

type Inflow<'a, const D: usize, const N: usize> =
    dyn Fn(f64, [f64; D], [f64; N]) -> f64 + Send + Sync + 'a;

impl<'a, const D: usize, const N: usize> Wall<'a, D, N> {
    /// The field is `value(t, x)` there.
    pub fn value(value: impl Fn(f64, [f64; D]) -> f64 + Send + Sync + 'a) -> Self {
        Self(Condition::Value(Arc::new(value)))
    }

    /// `inflow(t, x, u)` enters the domain, for a unit of area and of time. It is the whole of `F - D ∇u` in the
    /// field's equation, and `u` is the state on the wall: that at which as much reaches the wall from its cell.
    pub fn flux(inflow: impl Fn(f64, [f64; D], [f64; N]) -> f64 + Send + Sync + 'a) -> Self {
        Self(Condition::Flux(Arc::new(inflow)))
    }

    /// `F` passes freely, and nothing diffuses.
    pub fn outflow() -> Self {
        Self(Condition::Outflow)
    }

    /// The same where `F` carries the field out. Where it would carry it in, nothing passes.
    pub fn outlet() -> Self {
        Self(Condition::Outlet)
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
pub(crate) struct Patch<'r, 'a, const D: usize, const N: usize> {
    pub terms: &'r Terms<'a, D, N>,
    pub conditions: &'r [Option<Wall<'a, D, N>>; N],
    pub t: f64,
    pub axis: usize,
    /// Of the cell, and of the face.
    pub x: [[f64; D]; 2],
    /// The distance from the cell to the wall, over that to the next cell.
    pub overhang: f64,
    pub sizes: [f64; N],
    pub spans: [f64; N],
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
    pub fn outflow(
        &self,
        [lagged, u]: [Pair<N>; 2],
        upwind: &mut Upwind<D, N>,
    ) -> Result<[f64; N], ProblemError> {
        let (&Self { t, x: [centre, face], .. }, mut out) = (self, [0.0; N]);
        let values: [_; N] = from_fn(|i| match self.condition(i) {
            Some(Condition::Value(value)) => Some(value(t, face)),
            _ => None,
        });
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
            open = self.open_equations(&d, values.map(|value| value.is_some()))?;
            let flux = self.diffused(&d, u[0], wall);
            out = from_fn(|i| if open[i] { flux[i] } else { 0.0 });
        }
        let passes: [_; N] = from_fn(|i| {
            open[i] || matches!(self.condition(i), Some(Condition::Outflow | Condition::Outlet))
        });
        if passes.contains(&true) {
            let carried = self.carried([lagged[0], near], (self.terms.advection, d), upwind);
            let is_leaving = |i: usize| {
                carried[i]
                    * lagged[0][i].signum()
                    * self.terms.capacity_at(t, centre, lagged[0])[i].signum()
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
            let inflow = self.balanced_inflow([lagged[0], u[0]], wall, values, open, upwind);
            (0..N).filter(|&i| has_law(i)).for_each(|i| out[i] = -inflow[i]);
        }
        let Some(i) = out.iter().position(|out| !out.is_finite()) else { return Ok(out) };
        let what = if passes[i] {
            "has a state at which `diffusion` or `flux` is not finite"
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
        let mut d = [[[0.0; N]; N]];
        let x = [&self.x[..1]; 2];
        self.terms.diffusion.iter().for_each(|term| {
            term.across(self.t, x, [&[cell], &[wall]], (&[0.5], self.spans), &mut d)
        });
        d[0]
    }

    /// What diffuses out of the cell, with this `D`.
    pub(super) fn diffused(&self, d: &Block<N>, cell: [f64; N], wall: [f64; N]) -> [f64; N] {
        apply(d, shifted(cell, -1.0, wall)).map(|flux| flux / self.gap().abs())
    }

    /// What `F` carries out of it.
    pub(super) fn carried(
        &self,
        [cell, wall]: Pair<N>,
        (advection, d): (Advection, Block<N>),
        upwind: &mut Upwind<D, N>,
    ) -> [f64; N] {
        let (&Self { terms, t, axis, sizes, spans, .. }, gap, mut carried) =
            (self, self.gap(), [[0.0; N]]);
        let Some(flux) = terms.flux.as_deref() else { return [0.0; N] };
        let (capacity, diffusion) =
            (terms.capacity.as_deref(), (&[d][..], &[gap.abs().recip()][..]));
        let at = Crossing {
            flux,
            capacity,
            advection,
            diffusion,
            t,
            x: &self.x[1..],
            axis,
            sizes,
            spans,
        };
        let (inner, outer) =
            (&[if advection == Advection::Central { wall } else { cell }][..], &[wall][..]);
        upwind.write(at, if gap > 0.0 { [inner, outer] } else { [outer, inner] }, &mut carried);
        carried[0].map(|flux| gap.signum() * flux)
    }

    /// The equations whose flux follows from the values that are `given`. A field's value opens its own
    /// equation or, if it does not diffuse there, the one in which it does.
    fn open_equations(&self, d: &Block<N>, given: [bool; N]) -> Result<[bool; N], ProblemError> {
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

    /// The derivatives of the outflow by the two states.
    pub fn derivatives(
        &self,
        u: Pair<N>,
        form: Form<N>,
        upwind: &mut Upwind<D, N>,
    ) -> Result<[Block<N>; 2], ProblemError> {
        let (base, mut out) = (self.outflow([u, u], upwind)?, [[[0.0; N]; N]; 2]);
        // The terms are as large as the wall's values, which the state may still be far below.
        let (mut sizes, mut spans) = (self.sizes, self.spans);
        for j in 0..N {
            if let Some(Condition::Value(value)) = self.condition(j) {
                let value = value(self.t, self.x[1]);
                (sizes[j], spans[j]) =
                    (sizes[j].max(value.abs()), spans[j].max((value - u[0][j]).abs()));
            }
        }
        for (cell, j) in (0..2).flat_map(|cell| (0..N).map(move |j| (cell, j))) {
            let (mut moved, step) = (u, increment(u[cell][j], 1e4 * sizes[j], 1e4 * spans[j]));
            moved[cell][j] += step;
            for whole in [false, true].into_iter().filter(|whole| form.contains(whole)) {
                let flux =
                    self.outflow([if whole { moved } else { u }, moved], upwind).unwrap_or(base);
                (0..N)
                    .filter(|&i| form[i] == whole)
                    .for_each(|i| out[cell][i][j] = or_zero((flux[i] - base[i]) / step));
            }
        }
        Ok(out)
    }
}
