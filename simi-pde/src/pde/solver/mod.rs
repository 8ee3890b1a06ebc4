//! Solves with `M - γA`.
//!
//! - [`system`] holds the matrix, and [`survey`] finds its stiffness and its structure.
//! - [`ladder`] chooses among the preconditioners: [`diagonal`], `transform`, multigrid and [`direct`].
//! - [`gcr`] iterates, as far as [`norms`] asks.
//!
//! A correction under a tolerance needs only a few digits, so all of this is in single precision where that is enough. The state and its
//! defect never are.

mod diagonal;
mod direct;
mod gcr;
mod ladder;
mod norms;

mod survey;
mod system;
#[cfg(feature = "fft")]
mod transform;

pub(crate) use norms::Units;
pub(crate) use system::Context;

use super::model::{Model, Point};
use super::problem::Implicit;
use super::sweeps::{magnitude, update};
use ladder::{Ladder, Rung};
use simi_core::{ProblemError, SetUpCost, SolverWork};
#[cfg(feature = "fft")]
use simi_linalg::matrix::Transformable as Real;
#[cfg(not(feature = "fft"))]
use simi_linalg::precision::Precision as Real;
use simi_linalg::precision::Precision;
use survey::{Coupling, Survey};
use system::System;

/// How a [`Pde`](crate::Pde) solves its linear systems.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// A band in one dimension. In more, whichever suits each matrix: its diagonal, a fast transform or multigrid, and the sparse LU where
    /// those fail.
    #[default]
    Automatic,
    /// A band, or the sparse LU, which needs the feature `faer`.
    Direct,
    /// Multigrid alone, in memory that is linear in the unknowns.
    Multigrid,
}

/// The stiffness at which single precision leaves a residual of about a hundredth.
const MAX_STIFFNESS: f64 = 3e5;
/// The factor by which its equations may differ in size from 1, and that by which its fields may from each other. Products of a few of them stay in its
/// range.
const MAX_SCALE: f64 = 1e10;
const MAX_DISPARITY: f64 = 1e6;

/// What is asked of a solve.
pub(crate) struct Demand<'a> {
    pub gamma: f64,
    /// Without them it goes on to rounding.
    pub units: Option<Units<'a>>,
    /// Whether the integrator sees `M`. If not, it judges a defect.
    pub has_mass: bool,
    /// Whether its result must have some digits, however small it is.
    pub is_probe: bool,
}

pub(crate) struct Solvers<const N: usize> {
    single: Ladder<f32, N>,
    double: Ladder<f64, N>,
    /// Which of them has the matrix.
    is_single: bool,
    pub choice: Solver,
    /// Those of the fields, where it was evaluated.
    pub sizes: [f64; N],
    work: SolverWork,
}

/// Evaluates an expression of the ladder that has the matrix.
macro_rules! active {
    ($solvers:ident, $ladder:pat => $work:expr) => {
        match $solvers {
            Solvers { is_single: true, single: $ladder, .. } => $work,
            Solvers { double: $ladder, .. } => $work,
        }
    };
}

impl<const N: usize> Solvers<N> {
    pub fn new(shape: [usize; 3], is_periodic: [bool; 3], choice: Solver) -> Self {
        Self {
            single: Ladder::new(System::new(shape, is_periodic), choice),
            double: Ladder::new(System::new(shape, is_periodic), choice),
            is_single: true,
            choice,
            sizes: [0.0; N],
            work: SolverWork::default(),
        }
    }

    /// Evaluates the matrix at a state whose fields have these `sizes`. The outcome is this rank's own.
    pub fn linearise<const D: usize>(
        &mut self,
        at @ (_, point): (&Model<'_, D, N>, &Point<'_, D, N>),
        (implicit, demand): (Implicit, &Demand<'_>),
        sizes: [f64; N],
        Context { ring, means }: Context<'_, N>,
    ) -> Result<(), ProblemError> {
        (self.sizes, self.work) = (sizes, self.work.with_matrix_fills(1));

        let may_be_single = D > 1
            && implicit == Implicit::Jacobian
            && self.choice != Solver::Direct
            && !means.exist()
            && demand.units.is_some_and(|units| {
                has_digits(point.scales.sizes, demand.has_mass, units, units.floors(ring))
            });
        let form = (implicit, demand.gamma);
        // The last precision is tried first. The margin makes the choice the same as if it were not.
        let has_double = !(may_be_single && self.is_single);
        if has_double {
            self.is_single = false;
            let outcome = self.double.system.fill(at, form, ring);
            if !may_be_single || strain(&self.double.system.survey) > 2.0 {
                return outcome;
            }
        }
        let outcome = self.single.system.fill(at, form, ring);
        self.is_single = strain(&self.single.system.survey) <= 1.0;
        if self.is_single || has_double { outcome } else { self.double.system.fill(at, form, ring) }
    }

    pub fn factorise(&mut self, gamma: f64, context: Context<'_, N>) -> Result<(), ProblemError> {
        self.work = self.work.with_factorisations(1);
        active!(self, ladder => ladder.factorise(gamma, context))
    }

    /// Replaces `b` by `(M - γA)⁻¹ b`.
    pub fn solve(
        &mut self,
        b: &mut [f64],
        demand: &Demand<'_>,
        context: Context<'_, N>,
    ) -> Result<(), ProblemError> {
        let sizes = self.sizes;
        active!(self, ladder => ladder.solve(b, (demand, sizes), context))
    }

    /// Adds `A x` to `out`, for a matrix that was evaluated without a tolerance.
    pub fn add_product(&mut self, x: &[f64], out: &mut [f64], context: Context<'_, N>) {
        self.double.add_product(x, out, context);
    }

    /// Replaces `b` by `M b`.
    pub fn multiply_mass(&self, b: &mut [f64]) {
        active!(self, ladder => ladder.system.mass().into_iter().for_each(|mass| update(b, mass, |b, m| b * Precision::wide(m))));
    }

    /// Whether only `M` changes the total of a `field`.
    pub fn conserves(&self, field: usize) -> bool {
        active!(self, ladder => ladder.system.conserved[field])
    }

    /// The integral of `M x` over a `field`.
    pub fn content<const D: usize>(
        &self,
        model: &Model<'_, D, N>,
        (field, x): (usize, &[f64]),
        rule: impl Fn(f64) -> f64 + Sync,
        ring: &dyn simi_linalg::multigrid::Ring,
    ) -> f64 {
        active!(self, ladder => model.mesh.integral(ring, x, ladder.system.mass().map(|mass| &mass[field * x.len()..]), &rule))
    }

    pub fn work(&self) -> SolverWork {
        self.work.with_linear_iterations(self.single.iterations + self.double.iterations)
    }

    /// That of the matrix and of the preconditioner that the last solve needed.
    pub fn cost(&self) -> SetUpCost {
        match active!(self, ladder => ladder.highest) {
            Rung::Direct => SetUpCost::new(1.0, 20.0),
            Rung::Multigrid => SetUpCost::new(1.0, 2.0),
            _ => SetUpCost::new(2.5, 0.5),
        }
    }
}

/// Whether single precision resolves the least tolerance of each field, beside a correction. That is of the size of its largest tolerance or,
/// with a mass matrix, perhaps of its own.
fn has_digits<const N: usize>(
    sizes: [f64; N],
    has_mass: bool,
    units: Units<'_>,
    floors: [f64; N],
) -> bool {
    let share = f64::from(f32::EPSILON) * if has_mass { 1.0 } else { 1e3 * units.relative };
    let least = sizes.into_iter().fold(f64::INFINITY, f64::min);
    (0..N).all(|f| floors[f] >= share * sizes[f] && sizes[f] <= MAX_DISPARITY * least)
}

/// How far a matrix goes towards the limits of single precision.
fn strain<const N: usize>(survey: &Survey<N>) -> f64 {
    let size = |i: usize| {
        survey.couplings[i].iter().map(Coupling::size).sum::<f64>() + magnitude(survey.mass[i])
    };
    (0..N)
        .map(|i| size(i).max(size(i).recip()) / MAX_SCALE)
        .fold(survey.stiffness(Coupling::size) / MAX_STIFFNESS, f64::max)
}
