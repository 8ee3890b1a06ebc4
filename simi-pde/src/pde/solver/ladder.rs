//! The preconditioners of one matrix, from the cheapest to the surest.
//!
//! A solve starts with the one that the [survey](super::survey) promises to be fastest, and climbs when that fails. Nothing is remembered of
//! earlier solves, so a resumed run makes the same choices.

use super::diagonal::Diagonal;
use super::direct::Direct;
use super::gcr::{Gcr, LONGEST, Operator, Residual};
use super::norms::{Goal, Norms, Units};
use super::survey::Coupling;
use super::system::{Context, System};
#[cfg(feature = "fft")]
use super::transform::{self, Transform};
use super::{Demand, Real, Solver};
use crate::pde::sweeps::{magnitude, ranges, update};
use simi_core::{ProblemError, SolveError};
use simi_linalg::multigrid::couplings::{fields, split, terms};
use simi_linalg::multigrid::{Borders, Hierarchy};
use std::array::from_fn;

/// The time in which multigrid gains a digit, in two dimensions and in three. Jacobi's method takes the root of its condition number.
const MULTIGRID_TIME: [f64; 2] = [4.5, 10.0];
/// The transform of a field takes so many times that root, without diagonal neighbours and with them. Those slow the other methods, and
/// inflate the bound on its condition.
#[cfg(feature = "fft")]
const TRANSFORM_TIME: [f64; 2] = [2.0, 0.3];

/// Beyond this stiffness, rounding leaves a residual that says little of the error.
const MAX_JUDGED_STIFFNESS: f64 = 1e8;

/// The unknowns in a section of the grid, beyond which a shorter step is cheaper than the sparse LU.
const MAX_FRONT: usize = 2500;

/// The iterations between restarts, unless the preconditioner lacks the limiter's terms.
const RESTART: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Rung {
    Diagonal,
    #[cfg(feature = "fft")]
    Transform,
    Multigrid,
    Direct,
}

struct Preconditioners<T, const N: usize> {
    diagonal: Diagonal<T, N>,
    #[cfg(feature = "fft")]
    transform: Option<Transform<T, N>>,
    hierarchy: Hierarchy<N, T>,
    direct: Option<Direct>,
}

pub(super) struct Ladder<T, const N: usize> {
    pub system: System<T, N>,
    choice: Solver,
    /// That of the preconditioners.
    gamma: f64,
    /// Where each solve starts, and those that have been made for this matrix.
    first: Rung,
    made: Vec<Rung>,
    /// The one that ended the last solve.
    pub highest: Rung,
    preconditioners: Preconditioners<T, N>,
    gcr: Gcr<T>,
    borders: [Borders<T>; N],
    /// The applications of a preconditioner so far.
    pub iterations: u64,
}

impl<T: Real, const N: usize> Ladder<T, N> {
    pub fn new(system: System<T, N>, choice: Solver) -> Self {
        let preconditioners = Preconditioners {
            diagonal: Diagonal::default(),
            #[cfg(feature = "fft")]
            transform: None,
            hierarchy: Hierarchy::default(),
            direct: None,
        };
        Self {
            system,
            choice,
            gamma: 0.0,
            first: Rung::Multigrid,
            made: Vec::with_capacity(3),
            highest: Rung::Multigrid,
            preconditioners,
            gcr: Gcr::default(),
            borders: from_fn(|_| Borders::default()),
            iterations: 0,
        }
    }

    pub fn factorise(&mut self, gamma: f64, context: Context<'_, N>) -> Result<(), ProblemError> {
        self.system.check()?;
        self.gamma = gamma;
        self.first = match self.choice {
            Solver::Direct => Rung::Direct,
            Solver::Multigrid => Rung::Multigrid,
            Solver::Automatic => self.fastest(context),
        };
        self.highest = self.first;
        self.made.clear();
        self.gcr.missed = None;
        self.make(self.first, context)
    }

    /// Adds `A x` to `out`.
    pub fn add_product(&mut self, x: &[T], out: &mut [T], context: Context<'_, N>) {
        let (system, unit) = (&self.system, T::narrow(self.system.scale.recip()));
        system.fetch(x, &mut self.borders, context.ring);
        for (row, out) in split::<N, _>(out).into_iter().enumerate() {
            system.a.multiply(
                (fields(x), &self.borders),
                (row, [true; N]),
                out,
                |_, out, product| {
                    out.iter_mut().zip(product).for_each(|(out, &product)| *out += unit * product);
                },
            );
        }
    }

    fn fastest(&self, context: Context<'_, N>) -> Rung {
        let (survey, ratio) = (&self.system.survey, self.gamma / self.system.scale);
        let mut best = (Rung::Multigrid, MULTIGRID_TIME[usize::from(self.system.a.shape[1] > 1)]);
        let mut offer = |rung, time: f64| best = if time < best.1 { (rung, time) } else { best };
        if (0..N).all(|field| survey.inertia(field) > 0.0) {
            offer(
                Rung::Diagonal,
                (1.0 + ratio.abs() * survey.stiffness(Coupling::stiffness)).sqrt(),
            );
        }
        #[cfg(feature = "fft")]
        if context.ring.place().1 == 1 {
            // The other methods work on blocks of all fields.
            let share = survey.outright().iter().filter(|&&is| !is).count() as f64 / (N * N) as f64;
            offer(
                Rung::Transform,
                TRANSFORM_TIME[usize::from(self.system.is_oblique())]
                    * share
                    * transform::condition(survey, ratio).sqrt(),
            );
        }
        #[cfg(not(feature = "fft"))]
        let _ = context;
        best.0
    }

    fn make(&mut self, rung: Rung, context: Context<'_, N>) -> Result<(), ProblemError> {
        if self.made.contains(&rung) {
            return Ok(());
        }
        let (gamma, all) = (self.gamma, &mut self.preconditioners);
        self.system.pinned(gamma, context, |system| {
            match rung {
                Rung::Diagonal => all.diagonal.factorise(system, gamma),
                #[cfg(feature = "fft")]
                Rung::Transform => all
                    .transform
                    .get_or_insert_with(|| Transform::new(system))
                    .factorise(system, gamma),
                Rung::Multigrid => all.hierarchy.factorise(
                    &system.a,
                    system.mass(),
                    T::narrow(gamma / system.scale),
                    context.ring,
                ),
                Rung::Direct => {
                    all.direct = all
                        .direct
                        .take()
                        .filter(|direct| direct.terms == system.a.offsets().len())
                        .or_else(|| Direct::new(&system.a));
                    all.direct.as_mut().ok_or(SolveError::Singular)?.factorise(system, gamma)?;
                }
            }
            Ok::<_, ProblemError>(())
        })?;
        self.made.push(rung);
        Ok(())
    }

    /// The rung above one that has failed.
    fn above(&self, rung: Rung, demand: &Demand<'_>, context: Context<'_, N>) -> Option<Rung> {
        let shape = self.system.a.shape;
        let front = N * self.system.nodes() / shape.into_iter().max().unwrap_or(1);
        let can_eliminate = cfg!(feature = "faer")
            && context.ring.place().1 == 1
            && (demand.units.is_none() || shape[1] == 1 || front <= MAX_FRONT);
        match rung {
            Rung::Direct => None,
            Rung::Multigrid => {
                (self.choice == Solver::Automatic && can_eliminate).then_some(Rung::Direct)
            }
            _ => Some(Rung::Multigrid),
        }
    }

    fn goal(&self, rung: Rung, demand: &Demand<'_>) -> Goal {
        let System { scale, survey, .. } = &self.system;
        let (has_mass, stiffness) =
            (demand.has_mass, (demand.gamma / scale).abs() * survey.stiffness(Coupling::size));
        let has_inertia = (0..N).all(|field| survey.inertia(field) > 0.0);
        match rung {
            _ if demand.units.is_none() => Goal::Rounding,
            _ if !has_mass && stiffness <= MAX_JUDGED_STIFFNESS => Goal::DEFECT,
            _ if !has_mass => Goal::Rounding,
            _ if has_inertia && !demand.is_probe && stiffness <= MAX_JUDGED_STIFFNESS => Goal::PASS,
            // It is too stiff across a conduction that is oblique, so its image of a residual hides the error.
            Rung::Multigrid if self.system.is_oblique() => Goal::Rounding,
            #[cfg(feature = "fft")]
            Rung::Transform if !demand.is_probe => Goal::Corrector,
            _ => Goal::PROBE,
        }
    }

    /// Replaces `b` by `(M - γA)⁻¹ b`. `sizes` are those of the fields of the state.
    pub fn solve(
        &mut self,
        b: &mut [f64],
        (demand, sizes): (&Demand<'_>, [f64; N]),
        context: Context<'_, N>,
    ) -> Result<(), ProblemError> {
        self.system.check()?;
        let is_exact =
            self.first == Rung::Direct && self.gamma == demand.gamma && !context.means.exist();
        if let Some(direct) = self
            .preconditioners
            .direct
            .as_mut()
            .filter(|_| is_exact && self.made.contains(&Rung::Direct))
        {
            return direct.solve(b);
        }
        let largest =
            ranges::<f64, N>(b, context.ring).map(magnitude).into_iter().fold(0.0, f64::max);
        let scale = if largest.is_normal() { largest } else { 1.0 };
        let a = &self.system.a;
        let lacks_limiter = a.offsets()[terms(a.shape)..].iter().any(|offset| offset.contains(&2));
        self.gcr.size(b.len(), if lacks_limiter { LONGEST } else { RESTART });
        self.highest = self.first;
        while let Err(error) = self
            .make(self.highest, context)
            .and_then(|()| self.iterate(b, scale, (demand, sizes), context))
        {
            self.highest = self.above(self.highest, demand, context).ok_or(error)?;
        }
        update(b, &self.gcr.x, move |_, x| scale * x.wide());
        Ok(())
    }

    fn iterate(
        &mut self,
        b: &[f64],
        scale: f64,
        (demand, sizes): (&Demand<'_>, [f64; N]),
        context: Context<'_, N>,
    ) -> Result<(), ProblemError> {
        let (ring, goal, survey) =
            (context.ring, self.goal(self.highest, demand), &self.system.survey);
        let (units, is_residual) = (
            demand.units.filter(|_| goal != Goal::Rounding),
            matches!(goal, Goal::Residual { .. }),
        );
        let of_fields = |units: Units<'_>| {
            let units = units.at_sizes(sizes, ring);
            from_fn(|f| units[f] * if is_residual { magnitude(survey.mass[f]) } else { 1.0 })
        };
        let mass = self.system.mass().filter(|_| is_residual);
        let mut count = [b.len() as f64];
        ring.sum(&mut count);
        let norms = Norms {
            ring,
            scale,
            count: count[0],
            common: units.map_or(sizes, of_fields),
            units,
            mass,
        };
        let operator = &mut Preconditioned {
            system: &self.system,
            gamma: demand.gamma,
            rung: self.highest,
            all: &mut self.preconditioners,
            borders: &mut self.borders,
            iterations: &mut self.iterations,
            context,
        };
        self.gcr.solve(operator, b, goal, norms)
    }
}

struct Preconditioned<'a, T, const N: usize> {
    system: &'a System<T, N>,
    gamma: f64,
    rung: Rung,
    all: &'a mut Preconditioners<T, N>,
    borders: &'a mut [Borders<T>; N],
    iterations: &'a mut u64,
    context: Context<'a, N>,
}

impl<T: Real, const N: usize> Operator<T> for Preconditioned<'_, T, N> {
    fn multiply(&mut self, x: &[T], out: &mut [T], residual: Residual) {
        let rows = match (self.rung, residual) {
            #[cfg(feature = "fft")]
            (Rung::Transform, Residual::Reduced) => self.system.survey.outright().map(|is| !is),
            _ => [true; N],
        };
        self.system.multiply((self.gamma, rows), (x, self.borders), out, self.context);
    }

    fn precondition(&mut self, x: &mut [T], _residual: Residual) {
        let (Context { ring, means }, all, mut conditions) =
            (self.context, &mut *self.all, [0.0; N]);
        means.fields().for_each(|f| conditions[f] = means.extract(split::<N, _>(x)[f], ring));
        match self.rung {
            Rung::Diagonal => all.diagonal.solve(x),
            #[cfg(feature = "fft")]
            Rung::Transform => all
                .transform
                .iter_mut()
                .for_each(|transform| transform.solve(self.system, x, _residual)),
            Rung::Multigrid => all.hierarchy.cycle(x, ring),
            Rung::Direct => all
                .direct
                .iter_mut()
                .for_each(|direct| direct.solve(x).unwrap_or_else(|_| x.fill(T::nan()))),
        }
        means
            .fields()
            .for_each(|f| means.shift(split::<N, _>(x)[f], conditions[f] / self.gamma, ring));
        *self.iterations += 1;
    }
}
