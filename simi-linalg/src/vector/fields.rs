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
/// Sums over ranks go through the first field, so all fields must be spread over the same ranks.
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
            const DISTRIBUTED: bool = <$head as $crate::Vector>::DISTRIBUTED;

            fn zeros_like(&self) -> Self {
                ($zeros)(self)
            }

            fn extent(&self) -> Self::Extent {
                ($($crate::Vector::extent(&self.$field),)*)
            }

            fn element_count(&self) -> usize {
                0 $(+ $crate::Vector::element_count(&self.$field))*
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
                $($crate::Vector::add_inner_products(&self.$field, others.clone().map(|x| &x.$field), sums);)*
            }

            fn weighted_squares<'a, const K: usize>(
                base: &Self,
                terms: impl ::core::iter::Iterator<Item = $crate::Term<'a, Self, K>> + ::core::clone::Clone,
                weights: $crate::Weights<'_, Self>,
            ) -> [$crate::Real<Self>; K]
            where
                Self: 'a,
            {
                $crate::vector::add_squares([$(<$part as $crate::Vector>::weighted_squares(
                    &base.$field,
                    terms.clone().map(|term| term.map(|x| &x.$field)),
                    weights.map(|x| &x.$field),
                )),*])
            }

            fn all_finite(&self) -> bool {
                true $(&& $crate::Vector::all_finite(&self.$field))*
            }

            fn sum_over_ranks(&self, sums: &mut [Self::Scalar]) {
                $crate::Vector::sum_over_ranks(&self.$first, sums);
            }

            fn agree(
                &self,
                outcome: ::core::result::Result<(), $crate::ProblemError>,
            ) -> ::core::result::Result<(), $crate::ProblemError> {
                $crate::Vector::agree(&self.$first, outcome)
            }
        }
    };
    ($vector:ty { $($fields:tt)* }) => {
        $crate::impl_vector!([] $vector { $($fields)* });
    };
}

use crate::{RealScalar, Vector};

impl_vector! {
    @parts [Y: Vector, Z: Vector<Scalar = Y::Scalar>] (Y, Z), 0: Y, { 0: Y, 1: Z }
    |pair: &Self| (pair.0.zeros_like(), pair.1.zeros_like())
}

/// The sums of squares of all fields, output by output.
pub fn add_squares<R: RealScalar, const K: usize, const N: usize>(fields: [[R; K]; N]) -> [R; K] {
    std::array::from_fn(|k| fields.iter().fold(R::zero(), |sum, field| sum + field[k]))
}
