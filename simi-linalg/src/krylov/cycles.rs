//! The loop around the cycles of GMRES and CG, which judges them by the true residual.

use super::system::{Cycle, System};
use super::{Method, Products, Settings};
use crate::error::{ProblemError, SolveError, not_converged};
use crate::judge::{ACCURACY, Aim, Verdict};
use crate::scalar::{RealScalar, Scalar};
use crate::scale::Scale;
use crate::vector::{Algebra, Real, Vector, Weights};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};

/// The cycles that may meet their goal and yet not lower the error. Each reaches unknowns that were
/// zero, and had no scale to be measured in.
const DISCOVERIES: usize = 12;
/// The cycles by the length that may meet their goal and yet leave an unknown short of its own.
const REPEATS: usize = 2;

/// The vectors of a solve, allocated by the first that needs them.
#[derive(Debug, Clone)]
pub struct Space<V: Vector> {
    /// The right-hand side, a spare, and the method's own.
    vectors: Vec<V>,
    numbers: Vec<V::Scalar>,
    units: Option<V>,
    /// Without a tolerance: the size of each unknown, and a solution to fall back on.
    kept: Option<[V; 2]>,
}

impl<V: Vector> Space<V> {
    /// Nothing allocated.
    pub const EMPTY: Self =
        Self { vectors: Vec::new(), numbers: Vec::new(), units: None, kept: None };

    /// A vector like `like` that is free between solves.
    pub fn spare(&mut self, like: &V) -> &mut V {
        if self.vectors.is_empty() {
            self.vectors.push(like.zeros_like());
        }
        &mut self.vectors[0]
    }
}

/// The norms of a residual.
#[derive(Clone, Copy)]
pub(super) struct Reading<R> {
    pub length: R,
    /// In the scale of each unknown; not yet divided by their number.
    pub scaled: R,
}

/// The norms in which cycles are run and judged.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Norm {
    /// Both by the length.
    Length,
    /// Run by the length, in the units of `atol` if each unknown has its own, and judged in the
    /// scale of each unknown.
    Mixed,
    /// Both in the scale of each unknown.
    Scaled,
}

pub(super) struct Shortfall {
    excess: f64,
    verdict: Verdict,
}

/// A solve in progress. The residual of `x` is `basis[0]`.
pub(super) struct Solve<'a, 's, V: Vector> {
    pub system: &'a mut System<'s, V>,
    pub settings: Settings,
    pub scale: Scale<'a, V>,
    /// `scale`, written out. A negative entry is provisional: its unknown had no scale, and takes
    /// the one that the iteration finds. An infinite one leaves its unknown out.
    pub units: &'a mut Option<V>,
    has_units: bool,
    pub b: &'a V,
    pub x: &'a mut V,
    pub spare: &'a mut V,
    basis: &'a mut [V],
    numbers: &'a mut Vec<V::Scalar>,
    pub reading: Reading<Real<V>>,
}

impl<V: Vector> System<'_, V> {
    /// Replaces the right-hand side `x` by the correction to the state `near`: to a twentieth of
    /// `accuracy`, or without one as far as the settings ask and rounding allows.
    pub fn solve(
        &mut self,
        settings: Settings,
        (near, accuracy): (&V, Option<Weights<'_, V>>),
        space: &mut Space<V>,
        x: &mut V,
    ) -> Result<(), ProblemError> {
        let Space { vectors, numbers, units, kept } = space;
        let own = if settings.method == Method::Gmres { settings.restart + 1 } else { 2 };
        vectors.resize_with(own + 2, || x.zeros_like());
        let [b, spare, basis @ ..] = &mut vectors[..] else { unreachable!("there are four") };
        b.copy(x);
        basis[0].copy(x);
        x.set_zero();
        let (scale, zero) = (Scale::new(near, accuracy), Zero::zero());
        let reading = Reading { length: zero, scaled: zero };
        let mut solve = Solve {
            system: self,
            settings,
            scale,
            units,
            has_units: false,
            b,
            x,
            spare,
            basis,
            numbers,
            reading,
        };
        if accuracy.is_none() { solve.reach_rounding(kept) } else { solve.reach_tolerance() }?;
        if solve.system.amplified { solve.check_regular() } else { Ok(()) }
    }
}

impl<V: Vector> Solve<'_, '_, V> {
    /// The share of the right-hand side that may be left, and that which rounding may force.
    pub(super) fn shares(&self) -> (f64, f64) {
        let precision = Real::<V>::precision().approximate();
        match self.system.products {
            Products::Exact => (self.settings.tolerance, precision.sqrt()),
            _ => (precision.powf(0.3), 0.3),
        }
    }

    /// Cycles in the unknowns' scales come second. They can satisfy one tight unknown and leave noise
    /// in its neighbours, which then drives it.
    fn reach_tolerance(&mut self) -> Result<(), ProblemError> {
        let state = self.scale.local_square(self.scale.at());
        let [state, tolerance] = self.read_with(state)?.map(RealScalar::approximate);
        let (first, (share, forced)) = (self.reading.scaled.approximate(), self.shares());
        // The guess is always improved on, since error control reads its distance from the result.
        let rounding = 16.0 * Real::<V>::precision().approximate() * state;
        let target = (ACCURACY * first.min(tolerance)).max(rounding.min(1e-6 * tolerance));
        let target = target.max(share * first);
        let floor = (forced * first).max((0.5 * first).min(tolerance)).max(ACCURACY * tolerance);
        // A smaller step is cheaper than a crawl.
        let mut outcome = self.iterate(Norm::Mixed, 50.0, |_| (target, floor))?;
        if outcome.is_err() && self.can_scale() {
            if !(..first).contains(&self.reading.scaled.approximate()) {
                self.start_again();
            }
            self.take_units(self.scale);
            self.read_with(Zero::zero())?;
            outcome = self.iterate(Norm::Scaled, 50.0, |_| (target, floor))?;
        }
        outcome.map_err(|shortfall| self.failure(shortfall))
    }

    /// If all of the right-hand side is lost in the rounding of the solution, a small residual is luck.
    fn check_regular(&mut self) -> Result<(), ProblemError> {
        let [share] = self.x.totals([Scale::of_size(&*self.x).local_square(self.b)]);
        let lost = Float::sqrt(share) < Real::<V>::of(64.0) * Real::<V>::precision();
        if lost { Err(SolveError::Singular.into()) } else { Ok(()) }
    }

    /// Whether cycles can still be run in the scale of each unknown.
    pub(super) fn can_scale(&self) -> bool {
        let spent = self.system.iterations >= self.settings.max_iterations;
        V::ELEMENTWISE
            && self.settings.method == Method::Gmres
            && !self.settings.common_unit
            && !spent
    }

    pub(super) fn start_again(&mut self) {
        self.x.set_zero();
        self.basis[0].copy(self.b);
    }

    /// Runs cycles until the judge ends them. `aim` gives the target, and the floor that holds if
    /// the cycle met its own goal, so that only rounding can be in the way.
    pub(super) fn iterate(
        &mut self,
        norm: Norm,
        rounds: f64,
        aim: impl Fn(Reading<Real<V>>) -> (f64, f64),
    ) -> Result<Result<(), Shortfall>, ProblemError> {
        let (mut previous, mut met) = (f64::INFINITY, false);
        let mut patience = match norm {
            Norm::Length => 0,
            Norm::Mixed => REPEATS,
            Norm::Scaled => DISCOVERIES,
        };
        loop {
            let Reading { length, scaled } = self.reading;
            let error = if norm == Norm::Length { length } else { scaled }.approximate();
            let (target, floor) = aim(self.reading);
            let budget = self.settings.max_iterations.saturating_sub(self.system.iterations);
            let rounds = if budget == 0 { 0.0 } else { rounds };
            let floor = if met { floor } else { 0.0 };
            match (Aim { target, floor, rounds }).judge(error, previous) {
                Verdict::Done => return Ok(Ok(())),
                Verdict::GoOn if !(met && norm == Norm::Mixed && self.can_scale()) => {}
                Verdict::GoOn | Verdict::TooSlow | Verdict::Stalled
                    if met && budget > 0 && patience > 0 =>
                {
                    patience -= 1;
                }
                verdict => return Ok(Err(Shortfall { excess: error / target, verdict })),
            }
            // Aiming a little lower saves a second cycle when the true residual lags.
            let goal = (0.7 * target / error).max(Real::<V>::precision().approximate());
            met = self.cycle(norm, RealScalar::of(goal), budget)?;
            self.find_residual()?;
            self.read_with(Zero::zero())?;
            previous = error;
        }
    }

    pub(super) fn find_residual(&mut self) -> Result<(), ProblemError> {
        self.system.product(self.x, &mut self.basis[0])?;
        let one = Real::<V>::one();
        self.basis[0].blend(self.system.gamma, [(one, self.b), (-one, &*self.x)]);
        Ok(())
    }

    fn cycle(&mut self, norm: Norm, goal: Real<V>, budget: usize) -> Result<bool, ProblemError> {
        let gmres = self.settings.method == Method::Gmres;
        let in_atol = norm == Norm::Mixed && self.take_units_of_atol();
        let units = self.units.as_ref().filter(|_| gmres && (norm == Norm::Scaled || in_atol));
        let mut length = self.reading.length;
        if let Some(units) = units {
            self.basis[0].update_elements([units], |r, [unit]| r.times(Float::recip(unit.re())));
            length = if in_atol { self.basis[0].length() } else { self.reading.scaled };
        }
        self.basis[0].divide(length);
        let cycle = Cycle { goal, budget, length, units };
        if gmres {
            self.system.gmres(cycle, self.basis, self.spare, self.numbers, self.x)
        } else {
            self.system.cg(cycle, self.basis, self.spare, self.x)
        }
    }

    /// Returns whether the unknowns have an `atol` each, which tells their units.
    fn take_units_of_atol(&mut self) -> bool {
        let (at, weights) = (self.scale.at(), self.scale.weights());
        let known = weights.components().is_some() && self.can_scale();
        if known {
            let (absolute, relative) = (weights.absolute(), weights.relative());
            self.scale.write(self.units.get_or_insert_with(|| at.zeros_like()), move |u, own| {
                let candidates = [absolute + own.re(), relative * u.l1_norm()];
                candidates.into_iter().find(|unit| Float::is_normal(*unit)).unwrap_or(One::one())
            });
        }
        known
    }

    pub(super) fn take_units(&mut self, scale: Scale<'_, V>) {
        let units = self.units.get_or_insert_with(|| scale.at().zeros_like());
        let (absolute, relative) = (scale.weights().absolute(), scale.weights().relative());
        scale.write(units, move |u, component| {
            let unit = absolute + component.re() + relative * u.l1_norm();
            if unit.is_zero() { -Real::<V>::one() } else { unit + Float::min_positive_value() }
        });
        self.has_units = true;
    }

    /// Measures the residual. Returns the roots of the sums of `square` and of the elements' count.
    pub(super) fn read_with(&mut self, square: Real<V>) -> Result<[Real<V>; 2], ProblemError> {
        let residual = &self.basis[0];
        let scaled = match self.units.as_mut().filter(|_| self.has_units) {
            Some(units) => {
                let relative = self.scale.weights().relative();
                units.update_elements([self.x, residual], move |unit, [x, r]| {
                    let found = relative * (x.l1_norm() + r.l1_norm());
                    // An unknown that is not reached yet must not weigh on the norm.
                    let found =
                        if found.is_zero() { Float::sqrt(Float::max_value()) } else { found };
                    let found = V::Scalar::from_real(-found - Float::min_positive_value());
                    if unit.re() < Zero::zero() { found } else { unit }
                });
                Scale::of_size(&*units).local_square(residual)
            }
            None => self.scale.local_square(residual),
        };
        let count = RealScalar::of(residual.element_count() as f64);
        let local = [residual.local_square(), scaled, square, count];
        let [length, scaled, square, count] = self.system.calls.sum(residual, local)?;
        self.reading =
            Reading { length: residual.length_from(length), scaled: Float::sqrt(scaled) };
        Ok([square, count].map(Float::sqrt))
    }

    pub(super) fn failure(&self, Shortfall { excess, verdict }: Shortfall) -> ProblemError {
        let method = if self.settings.method == Method::Gmres { "GMRES" } else { "CG" };
        match verdict {
            Verdict::NotFinite => SolveError::NonFinite.into(),
            _ => not_converged(method, self.system.iterations, excess),
        }
    }
}
