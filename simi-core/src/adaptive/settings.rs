//! What the user asks of error control.

use super::tolerances::without_infinities;
use crate::error::Error;
use crate::problem::failure::admit;
use num_complex::ComplexFloat;
use simi_linalg::calls::same_extent;
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector, Weights};

/// The highest order of the BDF by default, and the highest at which it is zero-stable.
pub(super) const MAX_ORDER: usize = 5;
pub(super) const SIXTH: usize = 6;
/// The roundings that an unknown may always err by.
pub(super) const LEAST_RTOL: f64 = 64.0;
pub(super) const DEFAULT_MAX_STEPS: u64 = 1_000_000;

/// The error allowed in a step: the root mean square of `error / (atol + rtol |u|)` stays under 1.
///
/// ```
/// use simi_core::Tolerance;
///
/// let uniform = Tolerance::new(1e-6, 1e-9);
/// let kinetics = Tolerance::per_component(1e-6, [1e-8, 1e-14, 1e-8]);
/// ```
///
/// With `rtol = 0` the tolerance is absolute, down to 64 rounding errors of each unknown. With
/// `atol = 0` it is relative, which an unknown that starts from zero may not be able to meet. Where constraints amplify rounding
/// beyond `atol`, and a run would fail or crawl for that, it is raised to 64 times that rounding.
/// The values are checked by [`Adaptive::new`](crate::Adaptive::new).
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tolerance<R = f64, A = ()> {
    pub(super) relative: R,
    pub(super) absolute: R,
    pub(super) components: A,
}

impl<R: RealScalar> Tolerance<R> {
    /// One absolute tolerance for all components.
    pub fn new(rtol: R, atol: R) -> Self {
        Self { relative: rtol, absolute: atol, components: () }
    }
}

impl<R: RealScalar, V> Tolerance<R, Option<V>> {
    /// An absolute tolerance for each component, in a vector like the state. An infinite one takes its unknown out of
    /// the error test, as suits an integral that nothing depends on, or an algebraic unknown.
    pub fn per_component(rtol: R, atol: V) -> Self {
        Self { relative: rtol, absolute: R::zero(), components: Some(atol) }
    }

    /// The same for another type of state.
    pub fn map<W>(self, convert: impl FnOnce(V) -> W) -> Tolerance<R, Option<W>> {
        Tolerance {
            relative: self.relative,
            absolute: self.absolute,
            components: self.components.map(convert),
        }
    }
}

impl<R, V> From<Tolerance<R>> for Tolerance<R, Option<V>> {
    fn from(uniform: Tolerance<R>) -> Self {
        Self { relative: uniform.relative, absolute: uniform.absolute, components: None }
    }
}

impl<R: RealScalar, V: Vector<Scalar: num_complex::ComplexFloat<Real = R>>>
    Tolerance<R, Option<V>>
{
    /// This many times the tolerance. `rtol` falls no lower than the scalar can meet.
    #[must_use]
    pub fn scaled(&self, factor: R) -> Self {
        let mut components = self.components.clone();
        components.iter_mut().for_each(|atol| atol.blend(factor, []));
        let relative =
            (factor * self.relative).max(self.relative.min(R::of(LEAST_RTOL) * R::precision()));
        Self { relative, absolute: factor * self.absolute, components }
    }

    /// Its numbers.
    #[inline(always)]
    pub fn weights(&self) -> Weights<'_, V> {
        // Without this, a large unknown would be asked for more digits than it has.
        let least = || R::of(LEAST_RTOL) * R::precision();
        let relative = if self.relative.is_zero() { least() } else { self.relative };
        let weights = Weights::new(relative, self.absolute);
        self.components.as_ref().map_or(weights, |components| weights.with_components(components))
    }

    /// Whether an element of `state` is so near zero, with no absolute tolerance, that it may have no error.
    pub(super) fn vanishes_at(&self, state: &V) -> bool {
        let mut marked = state.zeros_like();
        let (weights, least) = (self.weights(), R::min_positive_value() / R::precision());
        let (relative, absolute) = (weights.relative(), weights.absolute());
        Scale::of_tolerance(state, weights).write(&mut marked, move |u, component| {
            let none = (absolute + component.re()).is_zero() && relative * u.l1_norm() < least;
            if none { R::one() } else { R::zero() }
        });
        !state.everywhere(marked.local_square().is_zero())
    }

    /// Whether it suits states like this one.
    ///
    /// # Errors
    ///
    /// A tolerance is negative, is below the precision of the scalar, or has another shape.
    pub fn check(&self, state: &V) -> Result<(), Error> {
        let smallest = R::of(8.0) * R::precision();
        if !(smallest..R::one()).contains(&self.relative) && !self.relative.is_zero() {
            let cause = format_args!(
                "it must be zero, or lie between {:.1e}, the precision of the scalar, and 1, not at {:?}",
                smallest.approximate(),
                self.relative
            );
            return Err(Error::invalid("rtol", cause));
        }
        if !(R::zero()..R::infinity()).contains(&self.absolute) {
            let cause = format_args!("it must be finite and not negative, not {:?}", self.absolute);
            return Err(Error::invalid("atol", cause));
        }
        if let Some(atol) = &self.components {
            Self::check_components(atol, state)?;
        }
        let zero = || self.components.is_none() || self.vanishes_at(&state.zeros_like());
        if self.relative.is_zero() && self.absolute.is_zero() && zero() {
            return Err(Error::invalid("atol", "it must be positive where `rtol` is zero"));
        }
        Ok(())
    }

    pub(super) fn check_components(atol: &V, state: &V) -> Result<(), Error> {
        state
            .agree(same_extent(&state.extent(), atol))
            .map_err(|cause| Error::invalid("atol", cause))?;
        let (finite, infinite) = without_infinities(atol).unzip();
        let atol = finite.as_ref().unwrap_or(atol);
        admit("atol", atol, Ok(()))?;
        // x / (x + |x|) is 1/2 for a positive x, and enormous for a negative one.
        let square = atol
            .local_weighted_square(atol, Weights::new(R::one(), R::zero()).with_components(atol));
        // Summed first, since a field that all ranks hold is counted on only some of them.
        let [square, count] = atol.totals([square, R::of(atol.element_count() as f64)]);
        if !(R::zero()..=count).contains(&square) {
            return Err(Error::invalid("atol", "no component may be negative"));
        } else if infinite == Some(count.approximate()) {
            return Err(Error::invalid(
                "atol",
                "it is infinite for every unknown, so nothing would limit the step",
            ));
        }
        Ok(())
    }
}

pub(super) type AnyTolerance<V> = Tolerance<Real<V>, Option<V>>;

/// Bounds on the steps of [`Adaptive`](crate::Adaptive). Sizes are magnitudes, in either direction
/// of time. They are checked by [`with_limits`](crate::Adaptive::with_limits).
///
/// ```
/// let limits = simi_core::Limits::new().max_step(0.1).max_order(3);
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Limits<R = f64> {
    pub(super) first_step: Option<R>,
    pub(super) min_step: R,
    pub(super) max_step: Option<R>,
    pub(super) max_order: usize,
    pub(super) max_steps: u64,
}

impl<R: RealScalar> Default for Limits<R> {
    fn default() -> Self {
        Self::new()
    }
}

impl<R: RealScalar> Limits<R> {
    /// An automatic first step, no bound on the step, orders up to 5, and a million steps.
    pub fn new() -> Self {
        Self {
            first_step: None,
            min_step: R::zero(),
            max_step: None,
            max_order: MAX_ORDER,
            max_steps: DEFAULT_MAX_STEPS,
        }
    }

    /// The first step to try, after every restart. One that is over ten times too long for the
    /// tolerance is not tried, since it could pass over all that happens.
    pub fn first_step(self, size: R) -> Self {
        Self { first_step: Some(size), ..self }
    }

    /// The step below which the run fails. A step that lands on a requested time may be shorter.
    pub fn min_step(self, size: R) -> Self {
        Self { min_step: size, ..self }
    }

    /// The largest step.
    pub fn max_step(self, size: R) -> Self {
        Self { max_step: Some(size), ..self }
    }

    /// The highest order, from 1 to 5. A declared scheme runs at its own, and refuses a lower one.
    pub fn max_order(self, order: usize) -> Self {
        // `check` refuses all that is beyond the range.
        Self { max_order: if order < SIXTH { order } else { usize::MAX }, ..self }
    }

    /// Admits order 6 too, in place of [`max_order`](Self::max_order). At tight tolerances that saves about a fifth of
    /// the steps, and it takes one more vector. The run falls back from it where it meets a stiff oscillation.
    pub fn sixth_order(self) -> Self {
        Self { max_order: SIXTH, ..self }
    }

    /// The most steps on the way to one requested time. After that error, the run can go on. Calls
    /// to `step` are not limited.
    pub fn max_steps(self, count: u64) -> Self {
        Self { max_steps: count, ..self }
    }

    #[inline]
    pub(super) fn clamp(&self, size: R) -> R {
        size.max(self.min_step).min(self.max_step.unwrap_or(R::max_value()))
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let rule = |holds: bool, argument, cause| {
            if holds { Ok(()) } else { Err(Error::invalid(argument, cause)) }
        };
        let size = |size: R| (R::zero()..R::infinity()).contains(&size);
        rule(size(self.min_step), "min_step", "it must be finite and not negative")?;
        let max = self.max_step.is_none_or(|max| max > R::zero() && max >= self.min_step);
        rule(max, "max_step", "it must be positive and at least `min_step`")?;
        let first = self
            .first_step
            .is_none_or(|first| size(first) && first > R::zero() && self.clamp(first) == first);
        rule(first, "first_step", "it must be positive and between `min_step` and `max_step`")?;
        rule((1..=SIXTH).contains(&self.max_order), "max_order", "it must be from 1 to 5")?;
        rule(self.max_steps > 0, "max_steps", "it must be at least 1")
    }
}
