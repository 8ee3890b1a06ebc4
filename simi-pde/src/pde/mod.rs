//! A PDE from its coefficients, by finite volumes.

mod assembly;
mod balance;
mod contact;
mod diffusion;
mod faces;
mod gradients;
mod halo;
mod jacobian;
mod means;
mod mesh;
mod metric;
mod model;
mod outright;
mod poles;
mod problem;
mod robin;
mod rounds;
mod rows;
mod screening;
mod solver;
mod sweeps;
mod terms;
mod upwind;
mod wall;

pub use gradients::Gradients;
pub use problem::Implicit;
pub use solver::Solver;
pub use upwind::Advection;
pub use wall::Wall;

use crate::axis::End;
use crate::grid::Grid;
use mesh::Mesh;
use model::Model;
use problem::Problem;
use simi_core::{Contiguous, Error, LinearSplit};
use simi_linalg::multigrid::{Alone, Ring};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use terms::Terms;
use wall::Walls;

/// `c ∂u/∂t = ∇·(D ∇u + G - F) + R + S` for `N` fields on a grid, with each coefficient a closure `|t, x, u|` of one
/// point. `G`, `S` and, if you wish, `c` depend on the gradients too.
///
/// Each term is optional. The axes are [`cells`](crate::Axis::cells) or [`periodic`](crate::Axis::periodic), and a
/// wall lets nothing through unless it is told otherwise. A state holds field after field, each in row-major order.
///
/// ```
/// use simi_core::{Adaptive, Tolerance};
/// use simi_problems::{Axis, End, Grid, Pde, Wall};
///
/// // Heat that conducts better where it is hot, between walls at 0 and 1.
/// let grid = Grid::new([Axis::cells(0.0..1.0, 100)])?;
/// let pde = Pde::new(&grid, |_| [0.0])
///     .diffusion(|_, _, [u]| [[1.0 + 2.0 * u]])
///     .walls(0, Wall::value(|_, [x]| x));
/// let mut run = Adaptive::new(pde.build()?, 0.0, pde.initial(), Tolerance::new(1e-6, 1e-6))?;
/// run.advance_to(5.0)?;
/// let u = run.state()[50];
/// assert!((u + u * u - 2.0 * grid.point(50)[0]).abs() < 1e-5);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// A coefficient that is not finite, or a diagonal entry of `D` whose sign is against that of `c`, makes a step
/// fail with an error that names the term and the place.
#[derive(Clone)]
#[must_use]
pub struct Pde<'a, const D: usize, const N: usize> {
    grid: Grid<D>,
    initial: Arc<dyn Fn([f64; D]) -> [f64; N] + Send + Sync + 'a>,
    terms: Terms<'a, D, N>,
    walls: Walls<'a, D, N>,
    implicit: Implicit,
    solver: Solver,
    /// The first argument that was refused.
    refusal: Option<Error>,
}

impl<'a, const D: usize, const N: usize> Pde<'a, D, N> {
    /// The equation `∂u/∂t = 0`, with this `initial` state. That of an algebraic field is a guess.
    pub fn new(grid: &Grid<D>, initial: impl Fn([f64; D]) -> [f64; N] + Send + Sync + 'a) -> Self {
        const { assert!(N > 0, "a PDE has at least one field") };
        Self {
            grid: *grid,
            initial: Arc::new(initial),
            terms: Terms::none(),
            walls: [(); D].map(|()| [(); 2].map(|()| [const { None }; N])),
            implicit: Implicit::default(),
            solver: Solver::default(),
            refusal: None,
        }
    }

    /// Sets `D`. Entry `[i][j]` multiplies the gradient of field `j` in the equation of field `i`.
    pub fn diffusion(
        mut self,
        diffusion: impl Fn(f64, [f64; D], [f64; N]) -> [[f64; N]; N] + Send + Sync + 'a,
    ) -> Self {
        self.terms.diffusion = Some(Arc::new(diffusion));
        self
    }

    /// Sets `F`: for each field, a component along each axis. It is upwinded and limited, unless you choose another
    /// [`advection`](Self::advection).
    pub fn flux(
        mut self,
        flux: impl Fn(f64, [f64; D], [f64; N]) -> [[f64; D]; N] + Send + Sync + 'a,
    ) -> Self {
        self.terms.flux = Some(Arc::new(flux));
        self
    }

    /// Sets `R`.
    pub fn reaction(
        mut self,
        reaction: impl Fn(f64, [f64; D], [f64; N]) -> [f64; N] + Send + Sync + 'a,
    ) -> Self {
        self.terms.reaction = Some(Arc::new(reaction));
        self
    }

    /// Sets `c`, which is otherwise 1. Where it is zero, a field is algebraic.
    pub fn capacity(
        mut self,
        capacity: impl Fn(f64, [f64; D], [f64; N]) -> [f64; N] + Send + Sync + 'a,
    ) -> Self {
        self.terms.capacity = Some(Arc::new(capacity));
        self.terms.gradient_capacity = None;
        self
    }

    /// Sets `G`: for each field, a component along each axis. `du[i][k]` is the derivative of field `i` along axis `k`.
    ///
    /// ```
    /// use simi_core::{Adaptive, Tolerance};
    /// use simi_problems::{Axis, Grid, Pde, Wall};
    ///
    /// // A soap film on a wire, which settles on Scherk's surface.
    /// let scherk = |[x, y]: [f64; 2]| (y.cos() / x.cos()).ln();
    /// let grid = Grid::new([Axis::cells(-1.0..1.0, 20); 2])?;
    /// let pde = Pde::new(&grid, |_| [0.0])
    ///     .divergence(|_, _, _, [[p, q]]| [[p, q].map(|slope| slope / (1.0 + p * p + q * q).sqrt())])
    ///     .walls(0, Wall::value(|_, x| scherk(x)));
    /// let mut run = Adaptive::new(pde.build()?, 0.0, pde.initial(), Tolerance::new(1e-3, 1e-3))?;
    /// run.advance_to(10.0)?;
    /// assert!((run.state()[70] - scherk(grid.point(70))).abs() < 2e-3);
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    pub fn divergence(
        mut self,
        divergence: impl Fn(f64, [f64; D], [f64; N], [[f64; D]; N]) -> [[f64; D]; N] + Send + Sync + 'a,
    ) -> Self {
        self.terms.divergence = Some(Arc::new(divergence));
        self
    }

    /// Sets `S`, which has the arguments of [`divergence`](Self::divergence).
    pub fn source(
        mut self,
        source: impl Fn(f64, [f64; D], [f64; N], [[f64; D]; N]) -> [f64; N] + Send + Sync + 'a,
    ) -> Self {
        self.terms.source = Some(Arc::new(move |t, x, u, du| source(t, x, u, du).map(|s| [s])));
        self
    }

    /// Sets a `c` that has them too, in place of any [`capacity`](Self::capacity).
    pub fn gradient_capacity(
        mut self,
        capacity: impl Fn(f64, [f64; D], [f64; N], [[f64; D]; N]) -> [f64; N] + Send + Sync + 'a,
    ) -> Self {
        self.terms.gradient_capacity =
            Some(Arc::new(move |t, x, u, du| capacity(t, x, u, du).map(|c| [c])));
        self
    }

    /// Gives the `mean` of an algebraic `field` whose equation leaves a constant open, as Poisson's does on a periodic grid. The
    /// equation loses its own mean, as a charge does beside a neutralising background.
    pub fn mean(mut self, field: usize, mean: f64) -> Self {
        if !mean.is_finite() {
            self.refusal
                .get_or_insert(Error::invalid("mean", format_args!("{mean} is not finite")));
        } else if self.has_field(field) {
            self.terms.means[field] = Some(mean);
        }
        self
    }

    /// Notes the refusal if it has not.
    fn has_field(&mut self, field: usize) -> bool {
        if field >= N {
            self.refusal.get_or_insert(Error::invalid(
                "field",
                format_args!("there is no field {field} among {N}; they count from 0"),
            ));
        }
        field < N
    }

    /// Sets what holds for `field` at one `end` of an `axis`.
    pub fn wall(mut self, axis: usize, end: End, field: usize, wall: Wall<'a, D, N>) -> Self {
        if !self.has_field(field) {
            return self;
        } else if self.has_wall(axis, end) {
            self.walls[axis][end as usize][field] = Some(wall);
        } else {
            let cause = format_args!(
                "axis {axis} has no wall at its {end:?} end: it is periodic, that is the centre of a radius, or the grid has no such axis"
            );
            self.refusal.get_or_insert(Error::invalid("axis", cause));
        }
        self
    }

    /// Sets it at every wall.
    pub fn walls(mut self, field: usize, wall: Wall<'a, D, N>) -> Self {
        let ends = (0..D).flat_map(|axis| [(axis, End::Lower), (axis, End::Upper)]);
        let ends: Vec<_> = ends.filter(|&(axis, end)| self.has_wall(axis, end)).collect();
        if ends.is_empty() {
            self.refusal.get_or_insert(Error::invalid("wall", "every axis is periodic"));
        }
        ends.into_iter().fold(self, |pde, (axis, end)| pde.wall(axis, end, field, wall.clone()))
    }

    fn has_wall(&self, axis: usize, end: End) -> bool {
        self.grid
            .axes()
            .get(axis)
            .is_some_and(|axis| axis.ends.is_some() && axis.area(end as usize * axis.nodes()) > 0.0)
    }

    /// Chooses how `F` is taken at a face.
    pub fn advection(mut self, advection: Advection) -> Self {
        self.terms.advection = advection;
        self
    }

    /// Chooses where `G` is evaluated.
    pub fn gradients(mut self, gradients: Gradients) -> Self {
        self.terms.gradients = gradients;
        self
    }

    /// Chooses what is implicit.
    pub fn implicit(self, implicit: Implicit) -> Self {
        Self { implicit, ..self }
    }

    /// Chooses the solver.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// The grid.
    pub fn grid(&self) -> &Grid<D> {
        &self.grid
    }

    /// The initial state, at the nodes. It is empty if it does not fit in memory, which [`build`](Self::build) refuses.
    pub fn initial(&self) -> Vec<f64> {
        if self.fits_in_memory() { self.initial_at(0..self.grid.nodes()) } else { Vec::new() }
    }

    fn fits_in_memory(&self) -> bool {
        let mut trial = Vec::<f64>::new();
        let fits = trial.try_reserve_exact(N * self.grid.nodes()).is_ok();
        // Or the compiler may leave the allocation out.
        std::hint::black_box(trial);
        fits
    }

    /// Its part at these nodes.
    #[doc(hidden)]
    pub fn initial_at(&self, nodes: Range<usize>) -> Vec<f64> {
        let mut state = vec![0.0; N * nodes.len()];
        for (k, node) in nodes.clone().enumerate() {
            let values = (self.initial)(self.grid.point(node));
            values.into_iter().enumerate().for_each(|(f, u)| state[f * nodes.len() + k] = u);
        }
        state
    }

    /// The problem, for [`Adaptive`](simi_core::Adaptive) or [`Integrator`](simi_core::Integrator).
    ///
    /// # Errors
    ///
    /// An axis is neither periodic nor of cells, a wall or its field does not exist, the initial state is not
    /// finite, or the solver is not there.
    pub fn build(&self) -> Result<Box<dyn LinearSplit<State = Vec<f64>> + Send + 'a>, Error> {
        self.check()?;
        Ok(Box::new(self.problem(None, Alone, self.initial())?))
    }

    /// The problem of a rank with these `planes`, where the `initial` state is this.
    #[doc(hidden)]
    pub fn build_on<V: Contiguous<Scalar = f64> + 'a, R: Ring + 'a>(
        &self,
        planes: Range<usize>,
        ring: R,
        initial: V,
    ) -> Result<Box<dyn LinearSplit<State = V> + 'a>, Error> {
        self.check()?;
        Ok(Box::new(self.problem((ring.place().1 > 1).then_some(planes), ring, initial)?))
    }

    /// The planes that a rank needs of its neighbours.
    #[doc(hidden)]
    pub fn reach(&self) -> usize {
        self.terms.reach()
    }

    fn check(&self) -> Result<(), Error> {
        if !self.grid.axes().iter().all(|axis| axis.has_cells() || axis.ends.is_none()) {
            return Err(Error::invalid(
                "grid",
                "a `Pde` takes the axes `Axis::cells` and `Axis::periodic`; give it the values with `wall`",
            ));
        } else if !self.fits_in_memory() {
            return Err(Error::invalid("grid", "a state does not fit in memory"));
        } else if self.terms.means != [None; N]
            && self.terms.capacity.is_none()
            && self.terms.gradient_capacity.is_none()
        {
            return Err(Error::invalid(
                "mean",
                "only an algebraic field takes one; give it a `capacity` of zero",
            ));
        }
        self.refusal.clone().map_or(Ok(()), Err)
    }

    fn problem<V: Contiguous<Scalar = f64>, R: Ring>(
        &self,
        planes: Option<Range<usize>>,
        ring: R,
        initial: V,
    ) -> Result<Problem<'a, V, R, D, N>, Error> {
        let solver = match (self.solver, planes.is_some()) {
            (Solver::Direct, true) => {
                return Err(Error::invalid(
                    "solver",
                    "the band and the sparse LU do not work across ranks",
                ));
            }
            (Solver::Direct, _) if D > 1 && !cfg!(feature = "faer") => {
                return Err(Error::invalid("solver", "the sparse LU needs the feature `faer`"));
            }
            (Solver::Automatic, false) if D == 1 => Solver::Direct,
            (solver, _) => solver,
        };
        let mesh = Mesh::new(&self.grid, planes);
        let broken = initial.elements().iter().position(|u| !u.is_finite()).map(|k| {
            let x = self.grid.point(mesh.first * mesh.shape[1] * mesh.shape[2] + k % mesh.nodes());
            simi_core::ProblemError::fatal(format!(
                "field {} is not finite at x = {x:?}",
                k / mesh.nodes()
            ))
        });
        initial
            .agree(broken.map_or(Ok(()), Err))
            .map_err(|cause| Error::invalid("initial", cause))?;
        let lengths = self.grid.axes().map(|axis| axis.face(axis.nodes()) - axis.face(0));
        let model = Model::new(
            (mesh, lengths),
            self.terms.clone(),
            self.walls.clone(),
            &initial.elements(),
            &ring,
        );
        Ok(Problem::new(model, (self.implicit, solver), ring, initial))
    }
}

impl<const D: usize, const N: usize> fmt::Debug for Pde<'_, D, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pde").field("grid", &self.grid).field("fields", &N).finish_non_exhaustive()
    }
}
