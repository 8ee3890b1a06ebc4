//! A solve without a tolerance.
//!
//! The vector as a whole is made accurate first. That leaves out unknowns in a small unit, and
//! nothing tells those from the tail of a front. So the small ones are solved for again, band by
//! band of size, with the larger held. If that disturbs the larger, the bands are coupled, and
//! cycles run in the scale of each unknown; those do not converge in tails.

use super::Products;
use super::cycles::{Norm, Reading, Solve};
use crate::error::ProblemError;
use crate::judge::{Aim, Verdict};
use crate::scalar::{RealScalar, Scalar};
use crate::scale::{Scale, gather_terms, scatter};
use crate::vector::{Algebra, Real, Vector};
use num_complex::ComplexFloat;
use num_traits::{Float, Zero};

/// The bands below the largest unknowns. In `f64` they span at least 50 decades.
const BANDS: usize = 14;

/// The turns that coupled bands may need to agree.
const SWEEPS: f64 = 100.0;

/// What a pass over the bands is for.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Solve,
    Check,
}

impl<V: Vector> Solve<'_, '_, V> {
    pub(super) fn reach_rounding(&mut self, kept: &mut Option<[V; 2]>) -> Result<(), ProblemError> {
        let near = self.scale.at();
        let [state, root_count] = self.read_with(near.local_square())?.map(RealScalar::approximate);
        let (tolerance, (share, forced)) = (self.settings.tolerance, self.shares());
        let plain = self.reading.length.approximate();
        let is_settled = |reading: Reading<Real<V>>, slack: f64| {
            reading.scaled.approximate() <= slack * tolerance * root_count
        };
        // The state bounds the accuracy that is of use, but may be large through an idle unknown.
        let target = (tolerance * state).min(tolerance.sqrt() * plain).max(share * plain);
        // No residual is finer than the spacing of the subnormal numbers.
        let spacing = (Real::<V>::min_positive_value() * Real::<V>::precision()).approximate();
        let target = target.max(256.0 * spacing);
        let floor = (forced * plain).max(Real::<V>::precision().approximate().sqrt() * state);
        let rounds = 10.0 * self.settings.max_iterations as f64 / self.settings.restart as f64;
        let aim =
            |reading| if is_settled(reading, 1.0) { (f64::MAX, 0.0) } else { (target, floor) };
        let whole = self.iterate(Norm::Length, rounds, aim)?;
        if (whole.is_ok() && is_settled(self.reading, 4.0)) || !self.can_scale() {
            return whole.map_err(|shortfall| self.failure(shortfall));
        }

        let reached = 16.0 * target.max(self.reading.length.approximate());
        let [sizes, kept] = kept.get_or_insert_with(|| [(); 2].map(|()| near.zeros_like()));
        scatter(near, self.b, self.spare);
        self.system.product(self.spare, sizes)?;
        sizes.blend(self.system.gamma, []);
        gather_terms(sizes, self.b);
        sizes.update_elements([near], |terms, [u]| terms + V::Scalar::from_real(u.l1_norm()));
        if whole.is_err() {
            self.start_again();
        }
        let first = self.read_in_units_of(sizes)?;
        let tight = share * first;
        let fair =
            if whole.is_ok() { (tolerance.powf(0.3) * first).max(16.0 * tight) } else { tight };
        if whole.is_ok() && self.reading.scaled.approximate() <= fair {
            return Ok(());
        }

        // One cycle solves a small system in any units.
        let banded = whole.is_ok() && root_count * root_count > self.settings.restart as f64;
        let solved = banded && self.pass_over_bands(sizes, Pass::Solve)?;
        let coupled = banded && !(..=reached).contains(&self.reading.length.approximate());
        if solved && !coupled && self.pass_over_bands(sizes, Pass::Check)? {
            return Ok(());
        }

        kept.copy(self.x);
        self.read_in_units_of(sizes)?;
        let own_aim = |reading: Reading<Real<V>>| {
            let target = if reading.length.approximate() <= reached { fair } else { tight };
            (target, (forced * first).max(fair))
        };
        let cycles = (self.system.iterations / self.settings.restart) as f64;
        let own_rounds = if whole.is_ok() { 8.0 + 2.0 * cycles } else { rounds };
        let Err(shortfall) = self.iterate(Norm::Scaled, own_rounds, own_aim)? else {
            return Ok(());
        };
        whole.map_err(|shortfall| self.failure(shortfall))?;
        self.x.copy(kept);
        // Differences are only approximate, and so is a solve with them.
        if !coupled || self.system.products != Products::Exact {
            return Ok(());
        }

        // Coupled, and with tails: the whole and the bands take turns until they agree.
        self.find_residual()?;
        self.read_with(Zero::zero())?;
        let mut previous = f64::INFINITY;
        loop {
            let length = self.reading.length.approximate();
            let agreement = (tolerance.sqrt() * plain).max(reached);
            match (Aim { target: agreement, floor: 0.0, rounds: SWEEPS }).judge(length, previous) {
                Verdict::Done => return Ok(()),
                Verdict::GoOn if self.can_scale() => previous = length,
                _ => return Err(self.failure(shortfall)),
            }
            let aim = |_| ((1e-3 * length).max(target), floor);
            self.iterate(Norm::Length, rounds, aim)?
                .map_err(|shortfall| self.failure(shortfall))?;
            self.pass_over_bands(sizes, Pass::Solve)?;
        }
    }

    /// Measures the residual in these units, and returns the norm of the right-hand side.
    fn read_in_units_of(&mut self, sizes: &V) -> Result<f64, ProblemError> {
        self.take_units(Scale::of_size(sizes));
        Ok(self.read_with(self.square_in_units(self.b))?[0].approximate())
    }

    fn square_in_units(&self, x: &V) -> Real<V> {
        self.units.as_ref().map_or(Zero::zero(), |units| Scale::of_size(units).local_square(x))
    }

    /// Whether the unknowns below each of a row of limits are accurate as a whole.
    fn pass_over_bands(&mut self, sizes: &V, pass: Pass) -> Result<bool, ProblemError> {
        let tolerance = self.settings.tolerance.max(Real::<V>::precision().approximate());
        let (share, width) = (self.shares().0.max(tolerance.sqrt()), tolerance.powf(0.25));
        let rounds = 8.0 + 4.0 * (self.system.iterations / self.settings.restart) as f64;
        let least = Real::<V>::min_positive_value() / Real::<V>::precision();
        let mut limit = sizes.length();
        for _ in 0..BANDS {
            limit = limit * RealScalar::of(width);
            let Some(units) = self.units.as_mut().filter(|_| limit >= least) else { break };
            units.update_elements([sizes], move |_, [size]| {
                V::Scalar::from_real(if size.re() < limit { limit } else { Float::infinity() })
            });
            let [size] = sizes.totals([self.square_in_units(sizes)]).map(Float::sqrt);
            let first = self.read_with(self.square_in_units(self.b))?[0].approximate();
            let target = (share * first).max(tolerance * size.approximate());
            let accurate = match pass {
                _ if size.is_zero() => break,
                Pass::Solve => self.iterate(Norm::Scaled, rounds, |_| (target, target))?.is_ok(),
                Pass::Check => self.reading.scaled.approximate() <= 16.0 * target,
            };
            if !accurate {
                return Ok(false);
            }
            limit = limit * Float::min(size, RealScalar::of(1.0));
        }
        Ok(true)
    }
}
