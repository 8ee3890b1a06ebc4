//! The matrix `M - γA`, in one precision.

use super::survey::Survey;
use crate::pde::assembly::Leak;
use crate::pde::means::Means;
use crate::pde::model::{Model, Point};
use crate::pde::problem::Implicit;
use crate::pde::sweeps::ranges;
use simi_core::ProblemError;
use simi_linalg::multigrid::couplings::{fields, split};
use simi_linalg::multigrid::{Borders, Couplings, Ring};
use simi_linalg::precision::Precision;
use simi_linalg::short::zip;
use std::array::from_fn;

/// What a solver needs of the problem.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a, const N: usize> {
    pub ring: &'a dyn Ring,
    pub means: &'a Means<N>,
}

pub(super) struct System<T, const N: usize> {
    /// `A`, times the `scale`. That is the `γ` of its step, so the entries compare with those of `M`.
    pub a: Couplings<N, T>,
    pub scale: f64,
    /// The diagonal of `M`. It is empty for the identity.
    pub mass: Vec<T>,
    pub survey: Survey<N>,
    /// The fields whose totals only `M` changes.
    pub conserved: [bool; N],
}

impl<T: Precision, const N: usize> System<T, N> {
    pub fn new(shape: [usize; 3], is_periodic: [bool; 3]) -> Self {
        Self {
            a: Couplings::new(shape, is_periodic),
            scale: 1.0,
            mass: Vec::new(),
            survey: Survey::EMPTY,
            conserved: [false; N],
        }
    }

    pub fn nodes(&self) -> usize {
        self.a.shape.iter().product()
    }

    /// Fails if it has never been filled. On several ranks, the calls that follow one that has failed are made all the same.
    pub fn check(&self) -> Result<(), ProblemError> {
        if self.a.numbers.is_empty() {
            Err(ProblemError::recoverable("the matrix has not been evaluated"))
        } else {
            Ok(())
        }
    }

    /// Whether it couples diagonal neighbours.
    pub fn is_oblique(&self) -> bool {
        self.a.offsets().iter().any(|offset| offset.iter().filter(|&&step| step != 0).count() > 1)
    }

    pub fn mass(&self) -> Option<&[T]> {
        Some(&self.mass[..]).filter(|mass| !mass.is_empty())
    }

    /// Evaluates the matrix. The outcome is this rank's own.
    pub fn fill<const D: usize>(
        &mut self,
        (model, point): (&Model<'_, D, N>, &Point<'_, D, N>),
        (implicit, gamma): (Implicit, f64),
        ring: &dyn Ring,
    ) -> Result<(), ProblemError> {
        self.scale = if gamma.is_normal() { gamma } else { 1.0 };
        let mut outcome = Ok(());
        if model.terms.capacity.is_some() {
            self.mass.resize(N * self.nodes(), T::ZERO);
            outcome = model.apply_capacity(point, [], &mut self.mass, |_, c, []| T::narrow(c));
            self.survey.mass = ranges(&self.mass, ring);
        }
        // An algebraic equation has no inertia that would damp what the prediction gets wrong.
        let vanishes: [_; N] = from_fn(|i| self.survey.inertia(i) == 0.0);
        let form = vanishes.map(|vanishes| vanishes || implicit == Implicit::Jacobian);
        let leaks = model.write_derivative(point, (form, self.scale), &mut self.a);
        let mut open: [f64; N] = from_fn(|i| {
            f64::from(vanishes[i] || leaks.as_ref().is_ok_and(|leaks| leaks[i] != Leak::Nothing))
        });
        ring.sum(&mut open);
        self.conserved = open.map(|count| count == 0.0);
        self.survey.take(&self.a, ring);
        let leaks = outcome.and(leaks)?;
        model.means.fields().try_for_each(|field| {
            let cause = match (self.survey.mass[field], leaks[field]) {
                ([0.0, 0.0], Leak::OwnValue) => "no wall or source of its equation may depend on its value, which would determine it already",
                ([0.0, 0.0], _) => return Ok(()),
                _ => "its capacity must be zero everywhere",
            };
            Err(ProblemError::fatal(format!("field {field} has a `mean`, so {cause}")))
        })
    }

    pub fn fetch(&self, x: &[T], borders: &mut [Borders<T>; N], ring: &dyn Ring) {
        let len = self.a.reach(0) * self.a.shape[1] * self.a.shape[2];
        borders
            .iter_mut()
            .zip(fields::<N, _>(x))
            .for_each(|(borders, field)| borders.fetch(ring, field, len));
    }

    /// Writes these `rows` of `(M - γA) x`. The `borders` get the planes of `x` that other ranks hold.
    pub fn multiply(
        &self,
        (gamma, rows): (f64, [bool; N]),
        (x, borders): (&[T], &mut [Borders<T>; N]),
        out: &mut [T],
        context: Context<'_, N>,
    ) {
        self.fetch(x, borders, context.ring);
        let (factor, x, masses) =
            (T::narrow(gamma / self.scale), fields::<N, _>(x), self.mass().map(fields::<N, _>));
        for (row, out) in split::<N, _>(out).into_iter().enumerate().filter(|&(row, _)| rows[row]) {
            self.a.multiply(
                (x, borders),
                (row, self.survey.felt_by(row)),
                out,
                #[inline(always)]
                |start, out, product| {
                    let x = &x[row][start..];
                    match masses {
                        Some(masses) => zip(
                            out,
                            [product, x, &masses[row][start..]],
                            move |_, [product, x, m]| m * x - factor * product,
                        ),
                        None => zip(out, [product, x], move |_, [product, x]| x - factor * product),
                    }
                },
            );
            if context.means.values[row].is_some() {
                context.means.impose(out, x[row], |mean| gamma * mean, context.ring);
            }
        }
    }

    /// Calls `work` while each field with a given mean has a mass in its first cell, which makes the matrix regular.
    pub fn pinned<R>(
        &mut self,
        gamma: f64,
        context: Context<'_, N>,
        work: impl FnOnce(&Self) -> R,
    ) -> R {
        let pin = |system: &mut Self, share: f64| {
            for field in context.means.fields().filter(|_| context.ring.place().0 == 0) {
                let (own, first) = (system.survey.couplings[field][field], field * system.nodes());
                let sign = own.along.iter().map(|along| along.range[0] + along.range[1]).sum();
                system.mass[first] = T::narrow(share * own.stiffness().copysign(sign));
            }
        };
        pin(self, gamma / self.scale);
        let result = work(self);
        pin(self, 0.0);
        result
    }
}
