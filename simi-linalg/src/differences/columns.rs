//! A Jacobian by differences, column by column, on a real state.

use super::shape::{Shape, Slots};
use super::{Function, Reach};

use crate::error::{ProblemError, only_fatal};
use crate::scalar::{RealScalar, Scalar};
use crate::scale::Scale;
use crate::vector::{Algebra, Contiguous, Real, Vector};
use num_complex::ComplexFloat;
use num_traits::{Float, Zero};

/// An increment that leaves the function's domain is turned round and shortened this often.
pub const RETREATS: usize = 3;

/// The factor of such a retreat. After the last, an increment still has an eighth of the digits.
pub fn retreat<R: RealScalar>() -> R {
    -R::precision().sqrt().sqrt().sqrt()
}

/// An increment beyond this share of its unknown feels the curvature of even a square, so it is
/// taken twice and extrapolated.
pub const LARGE: f64 = 1e-2;

/// The rounds in which increments are chosen again from the Jacobian that they gave.
const REVISIONS: usize = 4;

#[derive(Debug, Clone)]
pub struct Columns<V> {
    /// A perturbed state, and the function's value there.
    state: V,
    value: V,
    /// The increment of each column that is still to be found; zero for the others.
    pending: V,
    /// The increment that each column was last asked for.
    asked: V,
    is_behind: bool,
}

impl<V: Vector> Columns<V> {
    pub fn like(state: &V) -> Self {
        let [state, value, pending, asked] = [(); 4].map(|()| state.zeros_like());
        Self { state, value, pending, asked, is_behind: false }
    }
}

impl<V: Contiguous> Columns<V> {
    /// Fills `matrix` with the derivative of `f` at the state of `scale`, where it has this `value`.
    #[inline]
    pub fn fill<S: Shape>(
        &mut self,
        f: &mut dyn Function<V>,
        (scale, value): (Scale<'_, V>, &V),
        reach: &Reach<'_, V>,
        (shape, matrix): (&S, &mut impl Slots<S::Slot, V::Scalar>),
    ) -> Result<(), ProblemError> {
        let (u, value, increment) = (scale.at().elements(), value.elements(), scale.increment());
        self.is_behind = matches!(reach, Reach::Behind);
        let components = scale.weights().components().map(V::elements);
        let first = |j: usize| increment(u[j], components.as_ref().map_or(Zero::zero(), |c| c[j]));
        for j in 0..u.len() {
            // With no scale to go by, a tiny increment is exact in the equations that are at rest.
            let tiny = Float::sqrt(Real::<V>::min_positive_value());
            self.ask(j, [u[j], value[j]], if Float::is_normal(first(j)) { first(j) } else { tiny });
        }
        for round in 0..=REVISIONS {
            self.fill_pending(f, (&u, &value), (shape, matrix))?;
            if round == REVISIONS || !self.revise((&u, &value), first, reach, (shape, matrix)) {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn fill_pending<S: Shape>(
        &mut self,
        f: &mut dyn Function<V>,
        at: (&[V::Scalar], &[V::Scalar]),
        (shape, matrix): (&S, &mut impl Slots<S::Slot, V::Scalar>),
    ) -> Result<(), ProblemError> {
        self.state.elements_mut().copy_from_slice(at.0);
        shape.groups().try_for_each(|group| self.fill_group(f, at, group, (shape, matrix)))
    }

    /// Moves every unknown by a `share` of its last increment. Returns that state and the function's
    /// value there, if it has one.
    pub fn probe(
        &mut self,
        f: &mut dyn Function<V>,
        (u, value): (&[V::Scalar], &[V::Scalar]),
        share: impl Fn(usize) -> Real<V>,
    ) -> Result<Option<(&V, &V)>, ProblemError> {
        for j in 0..u.len() {
            let size = self.asked.elements_mut()[j].re();
            self.ask(j, [u[j], value[j]], size);
            self.state.elements_mut()[j] = u[j] + self.pending.elements_mut()[j].times(share(j));
        }
        self.pending.set_zero();
        match f(&self.state, &mut self.value) {
            Ok(()) => Ok(Some((&self.state, &self.value))),
            Err(error) => only_fatal(error).map(|()| None),
        }
    }

    /// In a stiff transient `γ f` is far larger than the `correction`, which multiplies the rounding
    /// of `f` in the quotients. If that matters, asks for all columns again, over a share of the
    /// correction, and returns `true`.
    pub fn coarsen(
        &mut self,
        (u, value): (&[V::Scalar], &[V::Scalar]),
        gamma: Real<V>,
        correction: &[V::Scalar],
    ) -> bool {
        let (share, eighth) = (Real::<V>::of(LARGE), -retreat::<Real<V>>());
        let noisy = (0..u.len()).zip(self.asked.elements().iter()).any(|(j, asked)| {
            let (moved, pull) = (correction[j].l1_norm(), value[j].times(gamma).l1_norm());
            let noise = Real::<V>::precision() * pull * (moved / asked.re());
            share * eighth * moved > asked.re()
                && eighth * pull > moved
                && noise > Float::powi(eighth, 5) * (u[j].l1_norm() + moved)
        });
        for j in (0..u.len()).filter(|_| noisy) {
            let size = Float::max(self.asked.elements()[j].re(), share * correction[j].l1_norm());
            self.ask(j, [u[j], correction[j]], size);
        }
        noisy
    }

    /// An increment points the way that its unknown is heading, so that beside a kink it finds the
    /// side that the step will see. It does not come near zero, which is the edge of many domains.
    #[inline(always)]
    fn ask(&mut self, j: usize, [u, slope]: [V::Scalar; 2], size: Real<V>) {
        let free = size < Real::<V>::of(LARGE) * u.l1_norm() && !slope.is_zero();
        let slope = if self.is_behind { -slope } else { slope };
        let signed = if (if free { slope } else { u }).re() < Zero::zero() { -size } else { size };
        self.pending.elements_mut()[j] = V::Scalar::from_real(signed);
        self.asked.elements_mut()[j] = V::Scalar::from_real(size);
    }

    #[inline]
    fn fill_group<S: Shape>(
        &mut self,
        f: &mut dyn Function<V>,
        (u, value): (&[V::Scalar], &[V::Scalar]),
        columns: impl Iterator<Item = usize> + Clone,
        (shape, matrix): (&S, &mut impl Slots<S::Slot, V::Scalar>),
    ) -> Result<(), ProblemError> {
        let of = Real::<V>::of;
        let pending = self.pending.elements_mut();
        // The half increments of the second evaluation, which follows a column's first.
        let mut halved = false;
        let mut retreats = 0;
        while columns.clone().any(|j| !pending[j].is_zero()) {
            let share = of(if halved { 0.5 } else { 1.0 });
            let state = self.state.elements_mut();
            columns.clone().for_each(|j| state[j] = u[j] + pending[j].times(share));
            let outcome = f(&self.state, &mut self.value);
            let (state, moved) = (self.state.elements_mut(), self.value.elements());
            let is_defined = |j| shape.column(j).all(|(i, _)| moved[i].is_finite());
            let undefined =
                |&j: &usize| !pending[j].is_zero() && (outcome.is_err() || !is_defined(j));
            let strayed = columns.clone().any(|j| undefined(&j));
            let retry = strayed && !halved && retreats < RETREATS;
            if outcome.as_ref().is_err_and(|error| !error.is_recoverable() || !(retry || halved)) {
                return outcome;
            }
            for j in columns.clone() {
                let step = (std::mem::replace(&mut state[j], u[j]) - u[j]).re();
                if retry && !pending[j].is_zero() && (outcome.is_err() || !is_defined(j)) {
                    pending[j] = pending[j].times(retreat());
                }
                if retry || pending[j].is_zero() {
                    continue;
                }
                let reciprocal = Float::recip(step);
                for (i, slot) in shape.column(j).filter(|_| !(halved && strayed)) {
                    let quotient = (moved[i] - value[i]).times(reciprocal);
                    let entry = matrix.slot(slot);
                    *entry = if halved { quotient + (quotient - *entry) } else { quotient };
                }
                let tiny = Float::sqrt(Real::<V>::min_positive_value());
                if halved || Float::abs(step) <= Float::max(of(LARGE) * u[j].l1_norm(), tiny) {
                    pending[j] = Zero::zero();
                }
            }
            (halved, retreats) = (!retry, retreats + 1);
        }
        Ok(())
    }

    /// An unknown near zero can be far smaller than the terms of its equation, and its increment
    /// lost in their rounding. The Jacobian shows how large they are. Returns whether any column
    /// must be found again.
    #[inline]
    fn revise<S: Shape>(
        &mut self,
        (u, value): (&[V::Scalar], &[V::Scalar]),
        first: impl Fn(usize) -> Real<V>,
        reach: &Reach<'_, V>,
        (shape, matrix): (&S, &mut impl Slots<S::Slot, V::Scalar>),
    ) -> bool {
        let eighth = -retreat::<Real<V>>();
        let (wanted, slack) = (Float::powi(eighth, 5), Float::recip(eighth));
        let change = match reach {
            Reach::Change(change) => Some(change.elements()),
            Reach::Step(_) | Reach::Behind => None,
        };
        // An unknown that is zero counts with the size that an earlier round found for it.
        let sizes = self.value.elements_mut();
        for (j, asked) in self.asked.elements().iter().enumerate() {
            let found =
                u[j].is_zero() && asked.re() > first(j) + Float::sqrt(Float::min_positive_value());
            sizes[j] = if found { asked.times(Float::recip(wanted)) } else { u[j] };
        }
        let mut again = false;
        for j in 0..u.len() {
            let motion = match (reach, &change) {
                (&Reach::Step(gamma), _) => {
                    let sizes = self.value.elements_mut();
                    let (mut terms, mut diagonal) = (value[j].l1_norm(), Zero::zero());
                    for (k, slot) in shape.row(j) {
                        if k == j {
                            diagonal = matrix.slot(slot).l1_norm();
                        } else {
                            terms = terms + (*matrix.slot(slot) * sizes[k]).l1_norm();
                        }
                    }
                    terms / (Float::recip(Float::abs(gamma)) + diagonal)
                }
                (_, change) => change.as_ref().map_or(Zero::zero(), |change| change[j].l1_norm()),
            };
            let (asked, size) =
                (self.asked.elements_mut()[j].re(), Float::max(wanted * motion, first(j)));
            if Float::is_normal(size) && (size > slack * asked || asked > slack * slack * size) {
                self.ask(j, [u[j], value[j]], size);
                again = true;
            }
        }
        again
    }
}
