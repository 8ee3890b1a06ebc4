//! The scale of each unknown: what counts as small for it, in its own unit.
//!
//! Under a tolerance that is `atol + rtol |u|`. With a fixed step it is the unknown's own size, or
//! that of the terms of its equation, which does not vanish where the unknown passes through zero.
//! No unknown is ever compared with another.

use crate::scalar::{RealScalar, Scalar};
use crate::vector::{Algebra, Real, Vector, Weights};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};

/// The range of the random factors that give a vector no pattern, and keep its signs.
pub const SHARES: [f64; 2] = [0.25, 1.25];

/// The size that stands in for that of an unknown which is zero and has no tolerance. Nothing tells its unit, so
/// this is only where a search begins.
pub fn size_of_zeros<V: Vector>(state: &V) -> Real<V> {
    Some(state.length()).filter(|&length| Float::is_normal(length)).unwrap_or(One::one())
}

/// [`Weights`] at a state.
#[derive(Debug)]
pub struct Scale<'a, V: Vector> {
    at: &'a V,
    weights: Weights<'a, V>,
    /// The share of the weights' absolute part below which a difference increment does not go.
    least_increment: Real<V>,
    /// An increment's share of its unknown.
    increment: Real<V>,
    /// Whether that least increment fades for an unknown above the absolute part, which needs none.
    fading: bool,
}

impl<V: Vector> Clone for Scale<'_, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V: Vector> Copy for Scale<'_, V> {}

impl<'a, V: Vector> Scale<'a, V> {
    /// The scale of an error that a step can just bear. A difference increment is `√ε` of its unknown. Below
    /// `atol` that could vanish, so there it is at least `atol / 100`, which is negligible in the error test.
    #[inline(always)]
    pub fn of_tolerance(at: &'a V, weights: Weights<'a, V>) -> Self {
        let increment = Float::sqrt(Real::<V>::precision());
        Self { at, weights, least_increment: RealScalar::of(1e-2), increment, fading: true }
    }

    /// The size of each unknown.
    #[inline(always)]
    pub fn of_size(at: &'a V) -> Self {
        // Differences lose all but a quarter of the digits in terms that are this much larger.
        let root = Float::sqrt(Real::<V>::precision());
        let weights = Weights::new(One::one(), Zero::zero());
        Self {
            at,
            weights,
            least_increment: root * Float::sqrt(root),
            increment: root,
            fading: false,
        }
    }

    /// The size of each unknown, and of the `terms` of its equation: see [`gather_terms`].
    pub fn of_terms(at: &'a V, terms: &'a V) -> Self {
        let own = Self::of_size(at);
        Self { weights: own.weights.with_components(terms), ..own }
    }

    /// The size of each unknown, and of the `whole`, for unknowns that share a unit.
    pub fn of_whole(at: &'a V, whole: Real<V>) -> Self {
        let own = Self::of_size(at);
        Self { weights: Weights::new(One::one(), whole), least_increment: own.increment, ..own }
    }

    /// A scale whose difference increments are at least these.
    pub fn of_increments(at: &'a V, increments: &'a V) -> Self {
        Self { least_increment: One::one(), ..Self::of_terms(at, increments) }
    }

    /// The tolerance if there is one, and otherwise the size.
    #[inline(always)]
    pub fn new(at: &'a V, accuracy: Option<Weights<'a, V>>) -> Self {
        accuracy.map_or(Self::of_size(at), |weights| Self::of_tolerance(at, weights))
    }

    /// The scale with increments that stand out of the noise of a function with few digits.
    pub fn for_noise(self) -> Self {
        Self { increment: RealScalar::of(1e-2), ..self }
    }

    /// The state.
    #[inline(always)]
    pub fn at(&self) -> &'a V {
        self.at
    }

    /// The weights.
    #[inline(always)]
    pub fn weights(&self) -> Weights<'a, V> {
        self.weights
    }

    /// The local sum of the squares of `x`, each in its unknown's scale.
    #[inline(always)]
    pub fn local_square(&self, x: &V) -> Real<V> {
        x.local_weighted_square(self.at, self.weights)
    }

    /// The root mean square of `x` over all ranks, each element in its unknown's scale.
    pub fn norm(&self, x: &V) -> Real<V> {
        let [square, count] =
            x.totals([self.local_square(x), RealScalar::of(x.element_count() as f64)]);
        Float::sqrt(square / Float::max(count, One::one()))
    }

    /// The increment of a difference quotient, as a function of an element and of its entry in the
    /// weights' components. It is zero for an unknown that has no scale.
    #[inline(always)]
    pub fn increment(&self) -> impl Fn(V::Scalar, V::Scalar) -> Real<V> + Copy + Sync + use<V> {
        let (share, least, fading) = (self.increment, self.least_increment, self.fading);
        let absolute = self.weights.absolute();
        move |element: V::Scalar, component: V::Scalar| {
            let (size, unit) = (element.l1_norm(), absolute + component.re());
            let fade = if fading && size > unit { unit / size } else { One::one() };
            Float::max(share * size, least * unit * (fade * fade))
        }
    }

    /// Writes the scale of each unknown.
    pub fn write_units(&self, out: &mut V) {
        let (absolute, relative) = (self.weights.absolute(), self.weights.relative());
        self.write(out, move |u, own| absolute + own.re() + relative * u.l1_norm());
    }

    /// Writes `rule(element, its entry in the weights' components)` for each element of the state.
    pub fn write(&self, out: &mut V, rule: impl Fn(V::Scalar, V::Scalar) -> Real<V> + Copy + Sync) {
        let real = V::Scalar::from_real;
        match self.weights.components() {
            Some(components) => {
                out.update_elements([self.at, components], move |_, [u, c]| real(rule(u, c)));
            }
            None => out.update_elements([self.at], move |_, [u]| real(rule(u, Zero::zero()))),
        }
    }
}

/// Writes a direction as large as `at`, or as `b` where that is zero, with no pattern that an
/// operator could cancel. It is a function of the elements alone, wherever they are stored.
pub fn scatter<V: Vector>(at: &V, b: &V, direction: &mut V) {
    direction.update_elements([at, b], |_, [u, b]| {
        let hash = |x: V::Scalar| {
            let bits = x.l1_norm().approximate().to_bits() ^ u64::from(x.re() < Zero::zero());
            ((bits ^ bits >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as f64
                / f64::from(1 << 24)
        };
        let size = if u.is_zero() { V::Scalar::from_real(b.l1_norm()) } else { u };
        size.times(RealScalar::of(0.25 + hash(size)))
    });
}

/// Turns the `response` of `γH` to a [`scatter`]ed direction into the size of the terms of each
/// equation, `|b| + |γA| |u|`. A response that is not finite tells nothing.
pub fn gather_terms<V: Vector>(response: &mut V, b: &V) {
    response.update_elements([b], |response, [b]| {
        let coupled = if response.is_finite() { response.l1_norm() } else { Zero::zero() };
        V::Scalar::from_real(b.l1_norm() + coupled)
    });
}

/// The largest element of `x` in these `units`, which are written over, from 0.01 to 50. It is the norm of
/// the sixteenth powers, which is little more.
pub fn peak<V: Vector>(x: &V, units: &mut V) -> f64 {
    let of = Real::<V>::of;
    units.update_elements([x], move |unit, [x]| {
        let size = x.l1_norm() / unit.l1_norm();
        let size = if size > of(0.01) { Float::min(size, of(50.0)) } else { of(0.0) };
        let fourth = size * size * (size * size);
        Scalar::from_real(fourth * fourth)
    });
    (0..4).fold(x.totals([units.local_square()])[0].approximate(), |power, _| power.sqrt())
}
