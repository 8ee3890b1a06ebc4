//! Reaction-diffusion systems, with the reaction given node by node.

use crate::grid::Grid;
use crate::state::State;
use crate::stencil::{Accuracy, Stencil, fits};
use simi_core::{
    Circulant, Contiguous, Error, Krylov, Linear, LinearSplit, Matrix, ProblemError, SolverWork,
    Stage, kernel, solve_block,
};
use simi_linalg::judge::ACCURACY;
use std::array::from_fn;
use std::marker::PhantomData;
use std::sync::Arc;

/// Pieces of at most this many nodes stay in the cache between the stencil and the reaction.
const PIECE: usize = 4096;
/// The nodes in one turn of the vectorised loop.
const LANES: usize = 32;
/// On fewer nodes the transform is too small a part of a step to repay a further stencil.
const MANY: usize = 1024;
/// Beyond this `γ ‖A‖`, the rounding of `f32` is too much for a correction of one tolerance.
const STIFFEST: f64 = 5e4;

type Local<const S: usize> = ([f64; S], [[f64; S]; S]);

/// `S` species that diffuse and react on a grid: `∂u/∂t = diffusivity Δu + k(t, u) + a(t, u) u`.
///
/// The reaction is a closure of one node, `|t, node, u| (k, a)`. It is compiled into the
/// vectorised, threaded loop that also applies the stencil. Boundary values are zero. The state
/// holds one species after the other. Choose what to take implicitly with one of the three methods.
///
/// ```
/// use simi_core::{Adaptive, Tolerance};
/// use simi_problems::{Accuracy, Axis, Grid, ReactionSystem};
///
/// // Allen-Cahn: u' = 0.01 Δu + u - u³.
/// let grid = Grid::new([Axis::periodic(0.0..6.4, 64); 2])?;
/// let u0 = grid.sample(|[x, y]| 0.1 * x.sin() * y.cos());
/// let system = ReactionSystem::new(&grid, Accuracy::Fourth, [0.01], |_, _, [u]| ([0.0], [[1.0 - u * u]]))?;
/// let mut run = Adaptive::new(system.implicit_diffusion()?, 0.0, u0, Tolerance::new(1e-4, 1e-4))?;
/// run.advance_to(5.0)?;
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
pub struct ReactionSystem<const D: usize, const S: usize, R> {
    grid: Grid<D>,
    diffusion: [Stencil<D>; S],
    reaction: R,
}

impl<const D: usize, const S: usize, R> std::fmt::Debug for ReactionSystem<D, S, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ReactionSystem")
            .field("grid", &self.grid)
            .field("species", &S)
            .finish_non_exhaustive()
    }
}

impl<const D: usize, const S: usize, R> ReactionSystem<D, S, R>
where
    R: Fn(f64, usize, [f64; S]) -> ([f64; S], [[f64; S]; S]) + Send + Sync,
{
    /// The system with one diffusivity a species.
    ///
    /// # Errors
    ///
    /// As for [`Stencil::new`].
    pub fn new(
        grid: &Grid<D>,
        accuracy: Accuracy,
        diffusivities: [f64; S],
        reaction: R,
    ) -> Result<Self, Error> {
        let stencils = diffusivities
            .iter()
            .map(|&d| Stencil::laplacian(grid, accuracy, d))
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Self { grid: *grid, diffusion: from_fn(|s| stencils[s].clone()), reaction })
    }

    /// `H = D Δu + k(u) + a(u) v`: explicit diffusion, and a small block solved at each node. It is
    /// the cheapest step, for weak diffusion.
    pub fn implicit_reaction<V: Contiguous<Scalar = f64>>(self) -> impl LinearSplit<State = V> {
        ImplicitReaction { system: self, state: PhantomData }
    }

    /// `H = D Δv + k(u) + a(u) u`: explicit reaction, and one FFT solve. It is for a mild reaction.
    ///
    /// # Errors
    ///
    /// The grid is not periodic.
    pub fn implicit_diffusion<V: Contiguous<Scalar = f64>>(
        self,
    ) -> Result<impl LinearSplit<State = V>, Error> {
        if self.grid.axes().iter().any(|axis| axis.ends.is_some()) {
            return Err(Error::invalid("grid", "an FFT solve needs every axis to be periodic"));
        }
        let matrix = Circulant::new(self.grid.shape());
        Ok(ImplicitDiffusion {
            system: self,
            matrix,
            gamma: None,
            factorisations: 0,
            state: PhantomData,
        })
    }

    /// `H = D Δv + k(u) + a(u) v` on states like `like`: GMRES, preconditioned by the FFT solve of
    /// the diffusion.
    pub fn fully_implicit<V: Contiguous<Scalar = f64>>(
        self,
        like: &V,
    ) -> impl LinearSplit<State = V> + use<V, D, S, R> {
        let circulant = Circulant::new(self.grid.shape());
        let [source, operator, preconditioner] = std::array::repeat(Arc::new(self));
        let krylov =
            Krylov::gmres(like).constant_matrix(circulant, move |a| preconditioner.fill(a));
        Linear::new(like, move |t, u, k| source.pass(t, None, [u, u], k, |_, (k, _), _| k))
            .matrix_free(krylov, move |t, u, v, out| {
                operator.pass(t, Some(v), [u, v], out, |d, (_, a), [_, v]| sum(d, a, v))
            })
    }

    fn fill(&self, matrix: &mut Circulant<f64, D>) {
        self.diffusion.iter().enumerate().for_each(|(s, stencil)| matrix.add(s, stencil.entries()));
    }

    fn validate(&self, state: &impl Contiguous) -> Result<(), ProblemError> {
        let (axes, grid) = (state.axis_lengths(), self.grid.shape());
        if axes.len() >= D && D > 1 && axes != [S, self.grid.nodes()] && !axes.ends_with(&grid) {
            return Err(ProblemError::fatal(format!(
                "shape mismatch: a state of shape {axes:?} is not made of fields on a {grid:?} grid"
            )));
        }
        fits(state.element_count(), S * self.grid.nodes())
    }

    /// Sets `out = local(D Δ diffused, reaction(t, u), [u, w])` at every node.
    fn pass<V: Contiguous<Scalar = f64>>(
        &self,
        t: f64,
        diffused: Option<&V>,
        [u, w]: [&V; 2],
        out: &mut V,
        local: impl Fn([f64; S], Local<S>, [[f64; S]; 2]) -> [f64; S] + Sync + Copy,
    ) -> Result<(), ProblemError> {
        let nodes = self.grid.nodes();
        [u, w, out]
            .into_iter()
            .chain(diffused)
            .try_for_each(|state| fits(state.element_count(), S * nodes))?;
        let (diffused, u, w) = (diffused.map(V::elements), u.elements(), w.elements());
        let mut fields = out.elements_mut().chunks_exact_mut(nodes);
        let fields: [_; S] = from_fn(|_| fields.next().unwrap_or_default());
        kernel::for_each_block(
            fields,
            LANES,
            #[inline(always)]
            |start, mut block| {
                let total = block.first().map_or(0, |field| field.len());
                for at in (0..total).step_by(PIECE) {
                    let (first, len) = (start + at, PIECE.min(total - at));
                    let mut out = block.each_mut().map(|field| &mut field[at..][..len]);
                    if let Some(diffused) = &diffused {
                        for (s, out) in out.iter_mut().enumerate() {
                            let applied = self.diffusion[s].apply_at(
                                &diffused[s * nodes..][..nodes],
                                first,
                                out,
                            );
                            applied.expect("the sizes were checked");
                        }
                    }
                    let inputs =
                        [&u, &w].map(|state| from_fn(|s| &state[s * nodes + first..][..len]));
                    let whole = len - len % LANES;
                    for i in (0..whole).step_by(LANES) {
                        self.strip::<LANES>(t, (first, i), &inputs, &mut out, local);
                    }
                    for i in whole..len {
                        self.strip::<1>(t, (first, i), &inputs, &mut out, local);
                    }
                }
            },
        );
        Ok(())
    }

    /// `N` nodes from `first + at` on. A local result shows the compiler that nothing overlaps.
    #[inline(always)]
    fn strip<'a, const N: usize>(
        &self,
        t: f64,
        (first, at): (usize, usize),
        inputs: &[[&'a [f64]; S]; 2],
        out: &mut [&mut [f64]; S],
        local: impl Fn([f64; S], Local<S>, [[f64; S]; 2]) -> [f64; S],
    ) {
        let [mut u, mut w, mut diffusion] = [[&[0.0; N]; S]; 3];
        for s in 0..S {
            let strip = |field: &'a [f64]| field[at..].first_chunk().expect("it is in the piece");
            (u[s], w[s]) = (strip(inputs[0][s]), strip(inputs[1][s]));
            diffusion[s] = out[s][at..].first_chunk().expect("it is in the piece");
        }
        let mut result = [[0.0; N]; S];
        for i in 0..N {
            let (u, w) = (from_fn(|s| u[s][i]), from_fn(|s| w[s][i]));
            let reaction = (self.reaction)(t, first + at + i, u);
            let values = local(from_fn(|s| diffusion[s][i]), reaction, [u, w]);
            for s in 0..S {
                result[s][i] = values[s];
            }
        }
        for s in 0..S {
            out[s][at..][..N].copy_from_slice(&result[s]);
        }
    }
}

#[inline(always)]
fn plus<const S: usize>(x: [f64; S], factor: f64, y: [f64; S]) -> [f64; S] {
    from_fn(|s| x[s] + factor * y[s])
}

/// `k + a v`.
#[inline(always)]
fn sum<const S: usize>(k: [f64; S], a: [[f64; S]; S], v: [f64; S]) -> [f64; S] {
    from_fn(|s| (0..S).fold(k[s], |sum, j| sum + a[s][j] * v[j]))
}

struct ImplicitReaction<V, const D: usize, const S: usize, R> {
    system: ReactionSystem<D, S, R>,
    state: PhantomData<fn(V)>,
}

impl<V: Contiguous<Scalar = f64>, const D: usize, const S: usize, R> LinearSplit
    for ImplicitReaction<V, D, S, R>
where
    R: Fn(f64, usize, [f64; S]) -> Local<S> + Send + Sync,
{
    type State = V;

    fn rhs(&mut self, t: f64, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.system.pass(t, Some(u), [u, v], out, |d, (k, a), [_, v]| sum(plus(k, 1.0, d), a, v))
    }

    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (u, gamma) = (stage.explicit(), stage.gamma());
        self.system.pass(
            stage.time(),
            Some(u),
            [u, stage.known()],
            v,
            #[inline(always)]
            move |d, (k, a), [_, known]| solve_block(a, gamma, plus(known, gamma, plus(k, 1.0, d))),
        )
    }

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        self.system.validate(state)
    }
}

struct ImplicitDiffusion<V, const D: usize, const S: usize, R> {
    system: ReactionSystem<D, S, R>,
    matrix: Circulant<f64, D>,
    gamma: Option<f64>,
    factorisations: u64,
    state: PhantomData<fn(V)>,
}

impl<V: Contiguous<Scalar = f64>, const D: usize, const S: usize, R> ImplicitDiffusion<V, D, S, R> {
    /// The residual that may be left, if it pays to solve for a correction to the prediction, of which a few digits
    /// are enough. That residual has the stencil's rounding, which the solve does not damp in the smooth modes.
    fn residual_for_single(&self, stage: &Stage<'_, V>) -> Option<f64> {
        let (gamma, u, allowed) =
            (stage.gamma(), stage.explicit(), ACCURACY * stage.accuracy()?.absolute());
        let bulk = |stencil: &Stencil<D>| stencil.entries::<f64>().map(|entry| entry.1.abs()).sum();
        let stiffness = gamma.abs() * self.system.diffusion.iter().map(bulk).fold(0.0, f64::max);
        let size = || (u.local_square() / u.element_count() as f64).sqrt();
        let gains = self.system.grid.nodes() >= MANY
            && stiffness <= STIFFEST
            && 16.0 * f64::EPSILON * stiffness * size() < allowed;
        gains.then_some(allowed)
    }
}

impl<V: Contiguous<Scalar = f64>, const D: usize, const S: usize, R> LinearSplit
    for ImplicitDiffusion<V, D, S, R>
where
    R: Fn(f64, usize, [f64; S]) -> Local<S> + Send + Sync,
{
    type State = V;

    fn rhs(&mut self, t: f64, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.system.pass(t, Some(v), [u, u], out, |d, (k, a), [u, _]| sum(plus(k, 1.0, d), a, u))
    }

    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (u, gamma) = (stage.explicit(), stage.gamma());
        if self.gamma != Some(gamma) {
            self.gamma = None;
            self.matrix.clear(v)?;
            self.system.fill(&mut self.matrix);
            self.matrix.factorise(gamma, v)?;
            (self.gamma, self.factorisations) = (Some(gamma), self.factorisations + 1);
        }
        let (t, inputs) = (stage.time(), [u, stage.known()]);
        let Some(allowed) = self.residual_for_single(stage) else {
            self.system.pass(t, None, inputs, v, move |_, (k, a), [u, known]| {
                plus(known, gamma, sum(k, a, u))
            })?;
            return self.matrix.solve(v);
        };
        let residual = move |d, (k, a), [u, known]: [_; 2]| {
            plus(plus(known, -1.0, u), gamma, sum(plus(k, 1.0, d), a, u))
        };
        self.system.pass(t, Some(u), inputs, v, residual)?;
        self.matrix.solve_within(v, allowed)?;
        v.accumulate(1.0, [(1.0, u)].into_iter());
        Ok(())
    }

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        self.system.validate(state)
    }

    fn work(&self) -> SolverWork {
        SolverWork::default().with_factorisations(self.factorisations)
    }
}
