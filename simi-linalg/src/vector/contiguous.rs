//! [`Vector`] for slices and `ndarray` arrays.

use super::slices::{Contiguous, SliceStorage};
use super::{Real, Term, Vector, Weights, passes};
use crate::scalar::{RealScalar, Scalar};
use ndarray::{Array, Dimension};
use num_complex::Complex;
use num_traits::Zero;
use std::borrow::Cow;

macro_rules! slice_storage {
    ($([$($generics:tt)*] $vector:ty, $element:ty, $view:expr, $view_mut:expr;)*) => {$(
        impl<$($generics)*> SliceStorage for $vector {
            type Element = $element;

            #[inline(always)]
            fn storage(&self) -> &[$element] {
                $view(self)
            }

            #[inline(always)]
            fn storage_mut(&mut self) -> &mut [$element] {
                $view_mut(self)
            }
        }
    )*};
}

slice_storage! {
    [T: Scalar, const N: usize] [T; N], T, <[T; N]>::as_slice, <[T; N]>::as_mut_slice;
    [T: Scalar] Vec<T>, T, Vec::as_slice, Vec::as_mut_slice;
    [] f32, f32, std::slice::from_ref, std::slice::from_mut;
    [] f64, f64, std::slice::from_ref, std::slice::from_mut;
    [R: RealScalar] Complex<R>, Self, std::slice::from_ref, std::slice::from_mut;
}

macro_rules! contiguous_operations {
    () => {
        const ELEMENTWISE: bool = true;

        #[inline]
        fn randomise(&mut self, seed: u64, [least, most]: [f64; 2]) {
            for (place, x) in (0..).zip(self.elements_mut()) {
                *x = x.times(RealScalar::of(
                    least + (most - least) * crate::noise::spread(place, seed),
                ));
            }
        }

        #[inline]
        fn update_elements<const N: usize>(
            &mut self,
            inputs: [&Self; N],
            rule: impl Fn(Self::Scalar, [Self::Scalar; N]) -> Self::Scalar + Copy + Sync,
        ) {
            passes::update_elements(self, inputs, rule);
        }

        #[inline(always)]
        fn combine<'a, const K: usize>(
            out: [&mut Self; K],
            base: &Self,
            terms: impl Iterator<Item = Term<'a, Self, K>> + Clone,
        ) -> bool
        where
            Self: 'a,
        {
            passes::combine(out, base, terms)
        }

        #[inline(always)]
        fn accumulate<'a>(
            &mut self,
            keep: Self::Scalar,
            terms: impl Iterator<Item = (Self::Scalar, &'a Self)> + Clone,
        ) where
            Self: 'a,
        {
            passes::accumulate(self, keep, terms);
        }

        #[inline]
        fn divide_shifted(&mut self, gamma: Real<Self>, diagonal: &Self) {
            passes::divide_shifted(self, gamma, diagonal);
        }

        #[inline]
        fn add_inner_products<'a>(
            &self,
            others: impl Iterator<Item = &'a Self> + Clone,
            sums: &mut [Self::Scalar],
        ) where
            Self: 'a,
        {
            let x = self.elements();
            for (sum, other) in sums.iter_mut().zip(others) {
                *sum = *sum + passes::inner_product(&other.elements(), &x);
            }
        }

        #[inline(always)]
        fn weighted_squares<'a, const K: usize>(
            base: &Self,
            terms: impl Iterator<Item = Term<'a, Self, K>> + Clone,
            weights: Weights<'_, Self>,
        ) -> [Real<Self>; K]
        where
            Self: 'a,
        {
            passes::weighted_squares(base, terms, weights)
        }

        #[inline(always)]
        fn all_finite(&self) -> bool {
            passes::all_finite(&self.elements())
        }

        fn first_non_finite(&self) -> Option<usize> {
            self.elements().iter().position(|x| !num_complex::ComplexFloat::is_finite(*x))
        }
    };
}

#[diagnostic::do_not_recommend]
impl<V: SliceStorage> Vector for V {
    type Scalar = V::Element;
    type Extent = usize;

    #[inline]
    fn zeros_like(&self) -> Self {
        let mut zeros = self.clone();
        zeros.storage_mut().fill(Zero::zero());
        zeros
    }

    #[inline(always)]
    fn extent(&self) -> usize {
        self.storage().len()
    }

    #[inline(always)]
    fn element_count(&self) -> usize {
        self.storage().len()
    }

    contiguous_operations!();
}

#[diagnostic::do_not_recommend]
impl<V: SliceStorage> Contiguous for V {
    #[inline(always)]
    fn elements(&self) -> Cow<'_, [V::Element]> {
        Cow::Borrowed(self.storage())
    }

    #[inline(always)]
    fn elements_mut(&mut self) -> &mut [V::Element] {
        self.storage_mut()
    }
}

impl<T: Scalar, D: Dimension> Vector for Array<T, D> {
    type Scalar = T;
    type Extent = D;

    fn zeros_like(&self) -> Self {
        Self::zeros(self.raw_dim())
    }

    #[inline]
    fn extent(&self) -> D {
        self.raw_dim()
    }

    #[inline]
    fn element_count(&self) -> usize {
        self.len()
    }

    contiguous_operations!();
}

impl<T: Scalar, D: Dimension> Contiguous for Array<T, D> {
    #[inline]
    fn elements(&self) -> Cow<'_, [T]> {
        self.as_slice().map_or_else(|| Cow::Owned(self.iter().copied().collect()), Cow::Borrowed)
    }

    #[inline]
    fn elements_mut(&mut self) -> &mut [T] {
        if !self.is_standard_layout() {
            *self = self.as_standard_layout().into_owned();
        }
        self.as_slice_mut().expect("the layout is standard")
    }

    fn axis_lengths(&self) -> Vec<usize> {
        self.shape().to_vec()
    }
}
