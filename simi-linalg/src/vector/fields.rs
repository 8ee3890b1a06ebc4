//! Vectors made of other vectors.

/// Implements [`Vector`](crate::Vector) for a struct whose fields are vectors of one scalar type.
///
/// List every field. Generic parameters go in brackets before the type.
///
/// ```
/// use simi_core::{impl_vector, ndarray::Array2};
///
/// #[derive(Clone)]
/// struct Pond {
///     algae: Array2<f64>,
///     nutrients: [f64; 2],
/// }
///
/// impl_vector!(Pond { algae: Array2<f64>, nutrients: [f64; 2] });
/// ```
///
/// The struct is distributed if any field is, and all such fields must be spread over the same
/// ranks. Every other field must then be the same on each rank, and counts once in a sum over them.
#[macro_export]
macro_rules! impl_vector {
    ([$($generics:tt)*] $vector:ty { $first:tt: $head:ty $(, $field:tt: $part:ty)* $(,)? }) => {
        $crate::impl_vector! {
            @parts [$($generics)*] $vector, $first: $head, { $first: $head $(, $field: $part)* }
            |this: &Self| Self {
                $first: $crate::Vector::zeros_like(&this.$first),
                $($field: $crate::Vector::zeros_like(&this.$field),)*
            }
        }
    };
    (@parts [$($generics:tt)*] $vector:ty, $first:tt: $head:ty, { $($field:tt: $part:ty),* } $zeros:expr) => {
        impl<$($generics)*> $crate::Vector for $vector {
            type Scalar = <$head as $crate::Vector>::Scalar;
            type Extent = ($(<$part as $crate::Vector>::Extent,)*);
            const DISTRIBUTED: bool = false $(|| <$part as $crate::Vector>::DISTRIBUTED)*;
            const ELEMENTWISE: bool = true $(&& <$part as $crate::Vector>::ELEMENTWISE)*;

            fn zeros_like(&self) -> Self {
                ($zeros)(self)
            }

            fn extent(&self) -> Self::Extent {
                ($($crate::Vector::extent(&self.$field),)*)
            }

            fn element_count(&self) -> usize {
                0 $(+ $crate::vector::Share::of::<Self, $part>(self).count($crate::Vector::element_count(&self.$field)))*
            }

            fn combine<'a, const K: usize>(
                mut out: [&mut Self; K],
                base: &Self,
                terms: impl ::core::iter::Iterator<Item = $crate::Term<'a, Self, K>> + ::core::clone::Clone,
            ) -> bool
            where
                Self: 'a,
            {
                true $(& <$part as $crate::Vector>::combine(
                    out.each_mut().map(|out| &mut out.$field),
                    &base.$field,
                    terms.clone().map(|term| term.map(|x| &x.$field)),
                ))*
            }

            fn accumulate<'a>(
                &mut self,
                keep: Self::Scalar,
                terms: impl ::core::iter::Iterator<Item = (Self::Scalar, &'a Self)> + ::core::clone::Clone,
            ) where
                Self: 'a,
            {
                $($crate::Vector::accumulate(&mut self.$field, keep, terms.clone().map(|(c, x)| (c, &x.$field)));)*
            }

            fn divide_shifted(&mut self, gamma: $crate::Real<Self>, diagonal: &Self) {
                $($crate::Vector::divide_shifted(&mut self.$field, gamma, &diagonal.$field);)*
            }

            fn add_inner_products<'a>(
                &self,
                others: impl ::core::iter::Iterator<Item = &'a Self> + ::core::clone::Clone,
                sums: &mut [Self::Scalar],
            ) where
                Self: 'a,
            {
                $($crate::vector::Share::of::<Self, $part>(self).add_inner_products(
                    &self.$field,
                    others.clone().map(|x| &x.$field),
                    sums,
                );)*
            }

            fn weighted_squares<'a, const K: usize>(
                base: &Self,
                terms: impl ::core::iter::Iterator<Item = $crate::Term<'a, Self, K>> + ::core::clone::Clone,
                weights: $crate::Weights<'_, Self>,
            ) -> [$crate::Real<Self>; K]
            where
                Self: 'a,
            {
                $crate::vector::add_squares([$($crate::vector::Share::of::<Self, $part>(base).squares(
                    <$part as $crate::Vector>::weighted_squares(
                        &base.$field,
                        terms.clone().map(|term| term.map(|x| &x.$field)),
                        weights.map(|x| &x.$field),
                    ),
                )),*])
            }

            fn update_elements<const INPUTS: usize>(
                &mut self,
                inputs: [&Self; INPUTS],
                rule: impl ::core::ops::Fn(Self::Scalar, [Self::Scalar; INPUTS]) -> Self::Scalar + ::core::marker::Copy + ::core::marker::Sync,
            ) {
                $($crate::Vector::update_elements(&mut self.$field, inputs.map(|x| &x.$field), rule);)*
            }

            fn randomise(&mut self, mut seed: u64, range: [f64; 2]) {
                $(seed = seed.wrapping_add(64); $crate::Vector::randomise(&mut self.$field, seed, range);)*
            }

            fn all_finite(&self) -> bool {
                true $(&& $crate::Vector::all_finite(&self.$field))*
            }

            fn first_non_finite(&self) -> Option<usize> {
                let mut before = 0;
                for (found, count) in [$((
                    $crate::Vector::first_non_finite(&self.$field),
                    $crate::Vector::element_count(&self.$field),
                )),*] {
                    if found.is_some() {
                        return found.map(|place| before + place).filter(|_| !Self::DISTRIBUTED);
                    }
                    before += count;
                }
                None
            }

            fn rank_and_size(&self) -> (usize, usize) {
                $(if <$part as $crate::Vector>::DISTRIBUTED {
                    return $crate::Vector::rank_and_size(&self.$field);
                })*
                $crate::Vector::rank_and_size(&self.$first)
            }

            fn sum_over_ranks(&self, sums: &mut [Self::Scalar]) {
                $(if <$part as $crate::Vector>::DISTRIBUTED {
                    return $crate::Vector::sum_over_ranks(&self.$field, sums);
                })*
                $crate::Vector::sum_over_ranks(&self.$first, sums);
            }

            fn agree(
                &self,
                outcome: ::core::result::Result<(), $crate::ProblemError>,
            ) -> ::core::result::Result<(), $crate::ProblemError> {
                $(if <$part as $crate::Vector>::DISTRIBUTED {
                    return $crate::Vector::agree(&self.$field, outcome);
                })*
                $crate::Vector::agree(&self.$first, outcome)
            }
        }
    };
    ($vector:ty { $($fields:tt)* }) => {
        $crate::impl_vector!([] $vector { $($fields)* });
    };
}

use super::Vector;
use crate::scalar::{RealScalar, Scalar};
use num_traits::Zero;

impl_vector! {
    @parts [Y: Vector, Z: Vector<Scalar = Y::Scalar>] (Y, Z), 0: Y, { 0: Y, 1: Z }
    |pair: &Self| (pair.0.zeros_like(), pair.1.zeros_like())
}

/// The sums of squares of all fields, output by output.
pub fn add_squares<R: RealScalar, const K: usize, const N: usize>(fields: [[R; K]; N]) -> [R; K] {
    std::array::from_fn(|k| fields.iter().fold(R::zero(), |sum, field| sum + field[k]))
}

/// What this rank adds, for one field, to the sums over all ranks.
///
/// A field that every rank holds must count once, or norms would depend on the number of ranks and
/// a symmetric operator would not be symmetric to CG. Each rank adds an equal part, rather than
/// one rank all, so that a NaN in any copy reaches the sum.
#[derive(Debug, Clone, Copy)]
pub struct Share {
    rank: usize,
    holders: usize,
}

impl Share {
    /// The share in a field of `whole` that has the type `Field`.
    #[inline(always)]
    pub fn of<V: Vector, Field: Vector>(whole: &V) -> Self {
        let replicated = V::DISTRIBUTED && !Field::DISTRIBUTED;
        let (rank, holders) = if replicated { whole.rank_and_size() } else { (0, 1) };
        Self { rank, holders }
    }

    /// This rank's part of the field's elements.
    #[inline(always)]
    pub fn count(self, elements: usize) -> usize {
        elements / self.holders + usize::from(self.rank < elements % self.holders)
    }

    /// This rank's part of the field's sums of squares.
    #[inline(always)]
    pub fn squares<R: RealScalar, const K: usize>(self, sums: [R; K]) -> [R; K] {
        if self.holders == 1 { sums } else { sums.map(|sum| sum * self.weight::<R>()) }
    }

    /// Adds this rank's part of [`Vector::add_inner_products`].
    #[inline(always)]
    pub fn add_inner_products<'a, V: Vector + 'a>(
        self,
        field: &V,
        others: impl Iterator<Item = &'a V> + Clone,
        sums: &mut [V::Scalar],
    ) {
        if self.holders == 1 {
            return field.add_inner_products(others, sums);
        }
        for (sum, other) in sums.iter_mut().zip(others) {
            let mut product = [V::Scalar::zero()];
            field.add_inner_products(std::iter::once(other), &mut product);
            *sum = *sum + product[0].times(self.weight());
        }
    }

    fn weight<R: RealScalar>(self) -> R {
        R::of(1.0 / self.holders as f64)
    }
}
