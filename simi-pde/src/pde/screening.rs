//! Whether the coefficients make sense at a state, and the state to use where it has strayed a little.

use super::balance::Cells;
use super::mesh::RUN;
use super::model::{Model, Point};
use simi_core::ProblemError;
use simi_linalg::kernel::fold_blocks;
use simi_linalg::multigrid::couplings::split;
use std::array::from_fn;

/// The share of its field's largest element by which a state may stray.
pub(super) const ALLOWANCE: f64 = 0.1;

#[derive(Clone, Copy)]
enum Fault {
    NotFinite { term: &'static str, field: usize },
    Backward { field: usize, diffusion: f64, capacity: f64 },
}

#[inline(always)]
fn is_backward(diffusion: f64, capacity: f64) -> bool {
    (diffusion < 0.0 && capacity > 0.0) | (diffusion > 0.0 && capacity < 0.0)
}

/// The least and the largest element of each field.
pub(crate) fn extremes<const N: usize>(state: &[f64]) -> [[f64; 2]; N] {
    let wider = |a: [f64; 2], b: [f64; 2]| {
        [if b[0] < a[0] { b[0] } else { a[0] }, if b[1] > a[1] { b[1] } else { a[1] }]
    };
    from_fn(|f| {
        let field = &state[f * (state.len() / N)..][..state.len() / N];
        fold_blocks::<f64, _, 0>(
            field.len(),
            [],
            RUN,
            #[inline(always)]
            |range, []| {
                let ((whole, rest), mut low, mut high) =
                    (field[range].as_chunks::<16>(), [f64::MAX; 16], [f64::MIN; 16]);
                for x in whole {
                    for k in 0..16 {
                        [low[k], high[k]] = wider([low[k], high[k]], [x[k]; 2]);
                    }
                }
                rest.iter()
                    .map(|&x| [x; 2])
                    .chain((0..16).map(|k| [low[k], high[k]]))
                    .fold([f64::MAX, f64::MIN], wider)
            },
            wider,
        )
    })
}

impl<const D: usize, const N: usize> Model<'_, D, N> {
    fn fault(&self, t: f64, x: [f64; D], u: [f64; N]) -> Option<Fault> {
        let terms = &self.terms;
        let c = terms.capacity_at(t, x, u);
        let d = terms.diffusion.as_ref().map_or([[0.0; N]; N], |d| d.at(t, x, u));
        let f = terms.flux.as_ref().map_or([[0.0; D]; N], |f| f.at(t, x, u));
        let r = terms.reaction.as_ref().map_or([0.0; N], |r| r.at(t, x, u));
        (0..N).find_map(|field| {
            let rows = [
                ("capacity", &c[field..=field]),
                ("diffusion", &d[field]),
                ("flux", &f[field]),
                ("reaction", &r[field..=field]),
            ];
            let broken = rows.into_iter().find(|(_, row)| !row.iter().all(|x| x.is_finite()));
            let (diffusion, capacity) = (d[field][field], c[field]);
            let backward = is_backward(diffusion, capacity).then_some(Fault::Backward {
                field,
                diffusion,
                capacity,
            });
            broken.map(|(term, _)| Fault::NotFinite { term, field }).or(backward)
        })
    }

    /// `u`, or the edge that it has strayed over: zero, or an end of the `initial` range of a field. Backward
    /// diffusion is forgiven only where diffusion vanishes at that edge.
    #[cold]
    fn mend(
        &self,
        point: Point<'_, N>,
        initial: &[[f64; 2]; N],
        x: [f64; D],
        u: [f64; N],
    ) -> Result<[f64; N], ProblemError> {
        let Some(fault) = self.fault(point.t, x, u) else { return Ok(u) };
        let edges: [f64; N] = from_fn(|j| {
            let [low, high] = initial[j];
            let edge = if u[j] < 0.0 && low >= 0.0 { 0.0 } else { u[j].max(low).min(high) };
            if (edge - u[j]).abs() <= ALLOWANCE * point.sizes[j].max(low.abs()).max(high.abs()) {
                edge
            } else {
                u[j]
            }
        });
        let vanishes = |w| match (fault, &self.terms.diffusion) {
            (Fault::Backward { field, .. }, Some(d)) => {
                d.at(point.t, x, w)[field][field].abs()
                    <= 1e-3
                        * d.at(point.t, x, initial.map(|[low, high]| 0.5 * (low + high)))[field]
                            [field]
                            .abs()
            }
            _ => true,
        };
        let mut candidates =
            (0..=N).map(|only| from_fn(|j| if only == j || only == N { edges[j] } else { u[j] }));
        candidates.find(|&w| w != u && self.fault(point.t, x, w).is_none() && vanishes(w)).ok_or_else(|| {
            let place = format!("at x = {x:?}, where u = {u:?}");
            ProblemError::recoverable(match fault {
                Fault::NotFinite { term, field } => format!("the `{term}` of field {field} is not finite {place}"),
                Fault::Backward { field, diffusion, capacity } => {
                    format!("the `diffusion` of field {field} is {diffusion:e}, against a capacity of {capacity:e}, {place}; that is ill-posed, unless a fixed step is too long and its prediction overshoots")
                }
            })
        })
    }

    /// Fails if a field that began positive has crossed zero, where `F` is infinite, as a depth or a density does. `F` is finite again
    /// beyond, but no solution gets there.
    #[inline(always)]
    fn check_poles(
        &self,
        t: f64,
        initial: &[[f64; 2]; N],
        x: &[[f64; D]],
        u: &[[f64; N]],
    ) -> Result<(), ProblemError> {
        let Some(flux) = &self.terms.flux else { return Ok(()) };
        for j in (0..N).filter(|&j| initial[j][0] > 0.0) {
            for (&x, u) in x.iter().zip(u).filter(|(_, u)| u[j] < 0.0) {
                let at_zero = flux.at(t, x, from_fn(|k| if k == j { 0.0 } else { u[k] }));
                if at_zero.as_flattened().iter().any(|f| f.is_infinite()) {
                    return Err(ProblemError::recoverable(format!(
                        "field {j} has crossed zero at x = {x:?}, where the `flux` is infinite; give it an `atol` below its least value"
                    )));
                }
            }
        }
        Ok(())
    }

    /// Fails if a state that has strayed is driven on by a source, and not by the error of a step or of the grid. `point` has the state
    /// that stands for `strayed`, and the `force` there.
    #[cold]
    pub fn check_strays(
        &self,
        point: Point<'_, N>,
        strayed: &[f64],
        force: &[f64],
    ) -> Result<(), ProblemError> {
        let (nodes, edges) = (self.mesh.nodes(), point.fields.own);
        for k in (0..strayed.len()).filter(|&k| strayed[k] != edges[k]) {
            let (field, cell) = (k / nodes, k % nodes);
            let (node, u) = (self.mesh.node(cell), from_fn(|f| edges[f * nodes + cell]));
            let x = self.mesh.point(node);
            let capacity = self.terms.capacity_at(point.t, x, u)[field];
            let is_outward = |rate: f64| {
                capacity != 0.0 && rate * capacity.signum() * (strayed[k] - edges[k]).signum() > 0.0
            };
            if is_outward(force[k]) && is_outward(self.sources(point, node, u)?[field]) {
                let cause = "a reaction or a wall drives it on to where a coefficient is not finite, or diffusion is backward";
                return Err(ProblemError::recoverable(format!(
                    "field {field} has reached {:?} at x = {x:?}, and {cause}",
                    edges[k]
                )));
            }
        }
        Ok(())
    }

    /// Writes the state at which the equation is evaluated for that of `point`, and returns whether they differ.
    pub fn screen(
        &self,
        point: Point<'_, N>,
        initial: &[[f64; 2]; N],
        out: &mut [f64],
    ) -> Result<bool, ProblemError> {
        let (terms, t) = (&self.terms, point.t);
        fold_blocks(
            self.mesh.nodes(),
            split::<N>(out),
            RUN,
            #[inline(always)]
            |range, mut out| {
                let (mut cells, mut taints, mut has_strayed) = (Cells::new(), [0.0; RUN], false);
                let (mut d, mut f) = (vec![[[0.0; N]; N]; RUN], vec![[[0.0; D]; N]; RUN]);
                for (start, node, len) in self.mesh.runs(range) {
                    cells.select(&self.mesh, point, node, len);
                    let (Cells { x, u, values }, taints) = (&mut cells, &mut taints[..len]);
                    taints.fill(0.0);
                    if let Some(reaction) = &terms.reaction {
                        reaction.along(t, x, u, values);
                        taint(taints, values.as_flattened(), N);
                    }
                    if let Some(flux) = &terms.flux {
                        flux.along(t, x, u, &mut f[..len]);
                        taint(taints, f.as_flattened().as_flattened(), N * D);
                        self.check_poles(t, initial, x, u)?;
                    }
                    match &terms.capacity {
                        Some(capacity) => capacity.along(t, x, u, values),
                        None => values.fill([1.0; N]),
                    }
                    taint(taints, values.as_flattened(), N);
                    if let Some(diffusion) = &terms.diffusion {
                        diffusion.along(t, x, u, &mut d[..len]);
                        taint(taints, d.as_flattened().as_flattened(), N * N);
                        for ((taint, d), c) in taints.iter_mut().zip(&d).zip(&*values) {
                            (0..N).for_each(|i| {
                                *taint += f64::from(u8::from(is_backward(d[i][i], c[i])))
                            });
                        }
                    }
                    if taints.iter().fold(false, |any, &taint| any | (taint != 0.0)) {
                        has_strayed = true;
                        for m in (0..len).filter(|&m| taints[m] != 0.0) {
                            u[m] = self.mend(point, initial, x[m], u[m])?;
                        }
                    }
                    for (f, out) in out.iter_mut().enumerate() {
                        out[start..].iter_mut().zip(&*u).for_each(|(out, u)| *out = u[f]);
                    }
                }
                Ok(has_strayed)
            },
            |a, b| Ok(a? | b?),
        )
    }

    /// Fails unless `force` is finite. The coefficients are sound at every cell, so the fault lies between cells.
    pub fn check_force(&self, force: &[f64]) -> Result<(), ProblemError> {
        let nodes = self.mesh.nodes();
        if simi_linalg::vector::all_finite(force) {
            return Ok(());
        }
        let place = force.iter().position(|x| !x.is_finite()).unwrap_or(0);
        let node = self.mesh.node(place % nodes);
        let terms = match (&self.terms.diffusion, &self.terms.flux) {
            (Some(_), None) => "`diffusion`",
            (None, _) => "`flux`",
            _ => "`diffusion` or `flux`",
        };
        Err(ProblemError::recoverable(format!(
            "the {terms} of field {} is not finite at a face of the cell at x = {:?}",
            place / nodes,
            self.mesh.point(node)
        )))
    }
}

/// Makes the taint of a cell NaN if one of its `width` values is not finite.
#[inline(always)]
fn taint(taints: &mut [f64], values: &[f64], width: usize) {
    for (taint, values) in taints.iter_mut().zip(values.chunks_exact(width)) {
        *taint = values.iter().fold(*taint, |taint, x| taint + 0.0 * x);
    }
}
