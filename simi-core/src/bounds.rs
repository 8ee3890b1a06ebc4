//! Bounds on the unknowns.

use crate::error::Error;
use num_complex::ComplexFloat;
use num_traits::{One, Zero};
use simi_linalg::calls::same_extent;
use simi_linalg::scalar::is_complex;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Scalar, Vector};

/// The share of the way to a bound that Newton's method may go at once. An equation is often singular on it.
const FRACTION_TO_BOUNDARY: f64 = 0.9;

#[derive(Debug, Clone)]
pub struct Bounds<V> {
    pub lower: Option<V>,
    pub upper: Option<V>,
}

/// Whether `holds(x, y)` for every pair of elements, on all ranks.
fn for_all<V: Vector>(x: &V, y: &V, holds: fn(V::Scalar, V::Scalar) -> bool) -> bool {
    let mut faults = x.zeros_like();
    faults.update_elements(
        [x, y],
        move |_, [x, y]| if holds(x, y) { Zero::zero() } else { One::one() },
    );
    faults.everywhere(faults.local_square().is_zero())
}

impl<V: Vector> Bounds<V> {
    pub const NONE: Self = Self { lower: None, upper: None };

    #[inline(always)]
    pub fn exist(&self) -> bool {
        self.lower.is_some() || self.upper.is_some()
    }

    /// Moves each element that is outside onto its bound. A NaN stays.
    #[inline]
    pub fn project(&self, x: &mut V) {
        if let Some(lower) = &self.lower {
            x.update_elements([lower], |x, [bound]| if x.re() < bound.re() { bound } else { x });
        }
        if let Some(upper) = &self.upper {
            x.update_elements([upper], |x, [bound]| if x.re() > bound.re() { bound } else { x });
        }
    }

    /// Projects `x`, and writes what that took off.
    pub fn take_excess(&self, x: &mut V, excess: &mut V) {
        excess.copy(x);
        self.project(x);
        excess.blend(One::one(), [(-Real::<V>::one(), &*x)]);
    }

    /// Shortens each element of a `change` of `x` that would come too near its bound, as interior-point methods do.
    pub fn restrain(&self, x: &V, change: &mut V) {
        let share = Real::<V>::of(FRACTION_TO_BOUNDARY);
        let room = move |x: V::Scalar, bound: V::Scalar| {
            V::Scalar::from_real(share * (bound.re() - x.re()))
        };
        if let Some(lower) = &self.lower {
            change.update_elements([x, lower], move |change, [x, bound]| {
                if change.re() < room(x, bound).re() { room(x, bound) } else { change }
            });
        }
        if let Some(upper) = &self.upper {
            change.update_elements([x, upper], move |change, [x, bound]| {
                if change.re() > room(x, bound).re() { room(x, bound) } else { change }
            });
        }
    }

    /// Refuses bounds that a state like this cannot have.
    pub fn check_kind(&self, argument: &'static str, state: &V) -> Result<(), Error> {
        let refuse = |cause| Err(Error::invalid(argument, cause));
        if self.exist() && is_complex::<V::Scalar>() {
            return refuse("complex numbers have no order, and so no bounds");
        }
        if self.exist() && !V::ELEMENTWISE {
            return refuse("bounds need a state that implements `Vector::update_elements`");
        }
        for bound in self.lower.iter().chain(&self.upper) {
            let fits = state.agree(same_extent(&state.extent(), bound));
            fits.map_err(|cause| Error::invalid(argument, cause))?;
            if !for_all(bound, bound, |bound, _| !bound.is_nan()) {
                return refuse("a bound is NaN; an infinite one leaves its unknown free");
            }
        }
        Ok(())
    }

    /// Refuses those too that it lies outside of.
    pub fn check(&self, argument: &'static str, state: &V) -> Result<(), Error> {
        self.check_kind(argument, state)?;
        let refuse = |cause| Err(Error::invalid(argument, cause));
        let ordered = |low: &V, high: &V| for_all(low, high, |low, high| low.re() <= high.re());
        if self.lower.as_ref().is_some_and(|lower| !ordered(lower, state)) {
            return refuse("the state lies below a lower bound");
        }
        if self.upper.as_ref().is_some_and(|upper| !ordered(state, upper)) {
            return refuse("the state lies above an upper bound");
        }
        Ok(())
    }
}
