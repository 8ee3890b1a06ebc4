//! The flux `F - D ∇u` through a run of faces between cells, and its derivatives.

use super::mesh::{Mesh, Metric, Node, RUN};
use super::model::{Model, Point};
use super::terms::{Form, increment, or_zero};
use super::upwind::{Crossing, Upwind, by_cells, reconstruct};
use simi_linalg::multigrid::block::{Block, apply, plus, shifted};
use std::array::from_fn;

pub(crate) struct Faces<'r, 'a, const D: usize, const N: usize> {
    model: &'r Model<'a, D, N>,
    point: Point<'r, N>,
    len: usize,
    axis: usize,
    /// Of the cells on both sides, and of the faces.
    x: [Vec<[f64; D]>; 3],
    /// Of the two cells before each face and the two after.
    u: [Vec<[f64; N]>; 4],
    sides: [Vec<[f64; N]>; 2],
    closeness: Vec<f64>,
    shares: Vec<f64>,
    diffusion: [Vec<Block<N>>; 2],
    upwind: Upwind<D, N>,
    pub flux: Vec<[f64; N]>,
    /// By the state of the cell before, and of the one after.
    pub derivatives: [Vec<Block<N>>; 2],
    /// What those lack for the limiter, by the states of all four cells.
    pub excess: Vec<[Block<N>; 4]>,
}

fn workspace<T: Clone, const K: usize>(zero: T) -> [Vec<T>; K] {
    from_fn(|_| vec![zero.clone(); RUN + 1])
}

impl<'r, 'a, const D: usize, const N: usize> Faces<'r, 'a, D, N> {
    pub fn new(model: &'r Model<'a, D, N>, point: Point<'r, N>) -> Self {
        let ([closeness, shares], [flux]) = (workspace(0.0), workspace([0.0; N]));
        let (x, u, sides, upwind) =
            (workspace([0.0; D]), workspace([0.0; N]), workspace([0.0; N]), Upwind::default());
        let excess = vec![[[[0.0; N]; N]; 4]; if model.terms.flux.is_some() { RUN + 1 } else { 0 }];
        let (diffusion, derivatives) = (workspace([[0.0; N]; N]), workspace([[0.0; N]; N]));
        Self {
            model,
            point,
            len: 0,
            axis: 0,
            x,
            u,
            sides,
            closeness,
            shares,
            diffusion,
            upwind,
            flux,
            derivatives,
            excess,
        }
    }

    /// Takes up the faces on one `side` of a run of `len` cells, and returns `true`. Along a line
    /// those of the first side include the others, one place on.
    #[inline(always)]
    pub fn select(
        &mut self,
        (slot, metric): (usize, &Metric),
        mut node: Node,
        [side, len]: [usize; 2],
    ) -> bool {
        if slot == 2 && side == 1 {
            return false;
        }
        let (Model { mesh, terms, .. }, n) = (self.model, len + usize::from(slot == 2));
        (self.len, self.axis, node[slot]) = (n, metric.axis, node[slot] + side);
        for k in if terms.flux.is_some() { 0..4 } else { 1..3 } {
            mesh.load(self.point.fields, node, (slot, k as isize - 2), &mut self.u[k][..n]);
        }
        if terms.flux.is_some() {
            reconstruct(self.u.each_ref().map(|u| &u[..n]), self.model.limited, &mut self.sides);
            Mesh::<D>::pick(&metric.faces, node, slot, &mut self.shares[..n]);
        }
        Mesh::<D>::pick(&metric.closeness, node, slot, &mut self.closeness[..n]);
        let [before, after, faces] = self.x.each_mut().map(|x| &mut x[..n]);
        mesh.place(node, (slot, -1), before);
        mesh.place(node, (slot, 0), after);
        if terms.flux.is_some() {
            // What is computed for a wall is not used, and must only be finite.
            faces.copy_from_slice(after);
            for ((x, &face), &closeness) in faces.iter_mut().zip(&self.shares).zip(&self.closeness)
            {
                x[metric.axis] = if closeness > 0.0 { face } else { x[metric.axis] };
            }
        }
        Mesh::<D>::pick(&metric.shares, node, slot, &mut self.shares[..n]);
        true
    }

    fn crossing<'s>(
        model: &'s Model<'a, D, N>,
        point: Point<'_, N>,
        x: &'s [[f64; D]],
        axis: usize,
        diffusion: (&'s [Block<N>], &'s [f64]),
    ) -> Option<Crossing<'s, D, N>> {
        Some(Crossing {
            flux: model.terms.flux.as_deref()?,
            capacity: model.terms.capacity.as_deref(),
            advection: model.terms.advection,
            diffusion,
            t: point.t,
            x,
            axis,
            sizes: point.sizes,
            spans: point.spans,
        })
    }

    /// Writes [`flux`](Self::flux).
    #[inline(always)]
    pub fn evaluate(&mut self) {
        let (n, [_, left, right, _]) = (self.len, &self.u);
        let (flux, diffusion) = (&mut self.flux[..n], self.model.terms.diffusion.as_deref());
        let (d, left, right, closeness) =
            (&mut self.diffusion[0][..n], &left[..n], &right[..n], &self.closeness[..n]);
        let (x, scales) = ([&self.x[0][..], &self.x[1]], (&self.shares[..], self.point.spans));
        diffusion.inspect(|diffusion| diffusion.across(self.point.t, x, [left, right], scales, d));
        match Self::crossing(self.model, self.point, &self.x[2], self.axis, (d, closeness)) {
            Some(at) => self.upwind.write(at, [&self.sides[0], &self.sides[1]], flux),
            None => flux.fill([0.0; N]),
        }
        if diffusion.is_none() {
            return;
        }
        for m in 0..n {
            flux[m] =
                shifted(flux[m], closeness[m], apply(&d[m], shifted(left[m], -1.0, right[m])));
        }
    }

    /// Writes [`derivatives`](Self::derivatives), and where `F` is linearised [`excess`](Self::excess).
    #[inline(always)]
    pub fn differentiate(&mut self, form: Form<N>) {
        let (n, Point { t, sizes, spans, .. }) = (self.len, self.point);
        let [before, after] = self.derivatives.each_mut().map(|side| &mut side[..n]);
        let (x, u, closeness) = (
            [&self.x[0][..], &self.x[1]],
            [&self.u[1][..n], &self.u[2][..n]],
            &self.closeness[..n],
        );
        let [d, changed] = self.diffusion.each_mut().map(|d| &mut d[..n]);
        let diffusion = self.model.terms.diffusion.as_deref();
        diffusion.inspect(|diffusion| diffusion.across(t, x, u, (&self.shares, spans), d));
        match Self::crossing(self.model, self.point, &self.x[2], self.axis, (d, closeness))
            .filter(|_| form.contains(&true))
        {
            Some(at) => {
                self.upwind.differentiate(
                    at,
                    [&self.sides[0], &self.sides[1]],
                    [&mut *before, &mut *after],
                );
                for m in 0..n {
                    let by_sides = [before[m], after[m]]
                        .map(|block| from_fn(|i| if form[i] { block[i] } else { [0.0; N] }));
                    [before[m], after[m]] = by_sides;
                    // The limited flux is nearly central, so only the upwinding that diffusion does not give stays.
                    for i in (0..N).filter(|&i| self.model.limited[i]) {
                        let (upwinding, own) =
                            (0.5 * (before[m][i][i] - after[m][i][i]), closeness[m] * d[m][i][i]);
                        let spared = if upwinding * own > 0.0 {
                            upwinding * (own / (upwinding + own))
                        } else {
                            0.0
                        };
                        (before[m][i][i], after[m][i][i]) =
                            (before[m][i][i] - spared, after[m][i][i] + spared);
                    }
                    let [far, left, right, beyond] =
                        by_cells(self.u.each_ref().map(|u| u[m]), self.model.limited, &by_sides);
                    self.excess[m] =
                        [far, plus(left, -1.0, &before[m]), plus(right, -1.0, &after[m]), beyond];
                }
            }
            None => {
                [&mut *before, &mut *after].into_iter().for_each(|side| side.fill([[0.0; N]; N]))
            }
        }
        let Some(diffusion) = diffusion else { return };
        for m in 0..n {
            (before[m], after[m]) =
                (plus(before[m], closeness[m], &d[m]), plus(after[m], -closeness[m], &d[m]));
        }
        for (side, out) in [before, after].into_iter().enumerate().filter(|_| form.contains(&true))
        {
            for j in 0..N {
                let moved = &mut self.flux[..n];
                for (moved, &u) in moved.iter_mut().zip(u[side]) {
                    *moved = u;
                    moved[j] += increment(u[j], sizes[j], spans[j]);
                }
                diffusion.across(
                    t,
                    x,
                    if side == 0 { [moved, u[1]] } else { [u[0], moved] },
                    (&self.shares, spans),
                    changed,
                );
                for m in 0..n {
                    let (step, drop) =
                        (moved[m][j] - u[side][m][j], shifted(u[0][m], -1.0, u[1][m]));
                    let mut change = plus(changed[m], -1.0, &d[m]);
                    // More of a field never draws in more of it, though the infinite slope of a root at zero says so.
                    let own =
                        (1.0 - 2.0 * side as f64) * change[j][j] * drop[j] / (d[m][j][j] * step);
                    change[j][j] = if own < -1.0 { -change[j][j] / own } else { change[j][j] };
                    let (change, factor) = (apply(&change, drop), closeness[m] / step);
                    for i in 0..N {
                        out[m][i][j] += if form[i] { or_zero(factor * change[i]) } else { 0.0 };
                    }
                }
            }
        }
    }
}
