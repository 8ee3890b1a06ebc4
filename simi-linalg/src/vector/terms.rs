//! The arguments of the fused operations.

use super::{Real, Vector};
use num_complex::ComplexFloat;
use num_traits::Float;
use std::fmt;

/// What a [`Term`]'s weights multiply. This set is closed: every vector handles both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    /// The term's vector.
    Value,
    /// The term's vector less the base of the combination.
    Difference,
}

/// One vector in a linear combination with `K` outputs.
pub struct Term<'a, V: Vector, const K: usize> {
    operand: Operand,
    vector: &'a V,
    weights: [Option<Real<V>>; K],
}

impl<'a, V: Vector, const K: usize> Term<'a, V, K> {
    /// A term with one weight an output. `None` leaves it out of that output.
    #[inline(always)]
    pub fn new(operand: Operand, vector: &'a V, weights: [Option<Real<V>>; K]) -> Self {
        Self { operand, vector, weights }
    }

    /// Whether the base is subtracted from the vector.
    #[inline(always)]
    pub fn operand(&self) -> Operand {
        self.operand
    }

    /// The vector.
    #[inline(always)]
    pub fn vector(&self) -> &'a V {
        self.vector
    }

    /// The weight in each output.
    #[inline(always)]
    pub fn weights(&self) -> [Option<Real<V>>; K] {
        self.weights
    }

    /// The same term on a part of the vector, for a type that forwards to its parts.
    #[inline(always)]
    pub fn map<W: Vector<Scalar = V::Scalar>>(
        self,
        part: impl FnOnce(&'a V) -> &'a W,
    ) -> Term<'a, W, K> {
        Term::new(self.operand, part(self.vector), self.weights)
    }
}

/// The scale of each element in an error norm: `absolute + relative * |element|`.
pub struct Weights<'a, V: Vector> {
    relative: Real<V>,
    absolute: Real<V>,
    components: Option<&'a V>,
}

impl<'a, V: Vector> Weights<'a, V> {
    /// The same absolute tolerance for every element.
    #[inline(always)]
    pub fn new(relative: Real<V>, absolute: Real<V>) -> Self {
        Self { relative, absolute, components: None }
    }

    /// Adds the real part of each element of `components` to the absolute tolerance.
    #[inline(always)]
    pub fn with_components(self, components: &'a V) -> Self {
        Self { components: Some(components), ..self }
    }

    /// The relative tolerance.
    pub fn relative(&self) -> Real<V> {
        self.relative
    }

    /// The absolute tolerance that all elements share.
    pub fn absolute(&self) -> Real<V> {
        self.absolute
    }

    /// Each element's own absolute tolerance, if there are any.
    #[inline(always)]
    pub fn components(&self) -> Option<&'a V> {
        self.components
    }

    /// The scale of `element`, whose entry in [`components`](Self::components) is `component`
    /// (zero if there are none). It is never zero.
    #[inline(always)]
    pub fn scale(&self, element: V::Scalar, component: V::Scalar) -> Real<V> {
        self.rule().scale(element, component)
    }

    /// The same weights on a part of the vector, for a type that forwards to its parts.
    #[inline(always)]
    pub fn map<W: Vector<Scalar = V::Scalar>>(
        self,
        part: impl FnOnce(&'a V) -> &'a W,
    ) -> Weights<'a, W> {
        let Self { relative, absolute, components } = self;
        Weights { relative, absolute, components: components.map(part) }
    }

    #[inline(always)]
    pub(super) fn rule(&self) -> Rule<Real<V>> {
        Rule { relative: self.relative, absolute: self.absolute + Float::min_positive_value() }
    }
}

/// [`Weights`] without the reference to a vector, so that threads can share it.
#[derive(Clone, Copy)]
pub(super) struct Rule<R> {
    relative: R,
    absolute: R,
}

impl<R: Float> Rule<R> {
    #[inline(always)]
    pub fn scale<T: ComplexFloat<Real = R>>(self, element: T, component: T) -> R {
        self.absolute + (component.re() + self.relative * crate::scalar::modulus(element))
    }
}

impl<V: Vector, const K: usize> Clone for Term<'_, V, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V: Vector, const K: usize> Copy for Term<'_, V, K> {}

impl<V: Vector, const K: usize> fmt::Debug for Term<'_, V, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Term");
        fields
            .field("operand", &self.operand)
            .field("weights", &self.weights)
            .finish_non_exhaustive()
    }
}

impl<V: Vector> Clone for Weights<'_, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V: Vector> Copy for Weights<'_, V> {}

impl<V: Vector> fmt::Debug for Weights<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Weights");
        fields
            .field("relative", &self.relative)
            .field("absolute", &self.absolute)
            .finish_non_exhaustive()
    }
}
