//! Stored matrices `A`, each with its solver for `I - γA`.

mod band_lu;
mod banded;
mod blocks;
#[cfg(feature = "fft")]
mod circulant;
mod conditioning;
#[cfg(feature = "fft")]
mod cosines;
mod dense;
mod diagonal;
#[cfg(feature = "faer")]
mod elimination;
mod entries;
#[cfg(feature = "faer")]
mod faer_lu;
mod fillable;
mod folds;
#[cfg(feature = "fft")]
mod fourier;
mod large_dense;
#[cfg(feature = "faer")]
mod large_lu;
mod lu;
mod matching;
mod narrow_lu;
#[cfg(feature = "faer")]
mod panels;
mod pencil;
#[cfg(feature = "fft")]
mod plans;
mod product;
mod refinement;
mod sign;
#[cfg(feature = "faer")]
mod sparse;
#[cfg(feature = "faer")]
mod substitution;
#[cfg(feature = "faer")]
mod supernodes;
#[cfg(feature = "fft")]
mod transform;

pub use banded::Banded;
pub use blocks::{Blocks, solve_block};
#[cfg(feature = "fft")]
pub use circulant::Circulant;
#[cfg(feature = "fft")]
pub use cosines::Modes;
pub use dense::Dense;
pub use diagonal::Diagonal;
pub use fillable::{Fillable, InBand, InPattern, Layout, SealedLayout, Structure};
#[cfg(feature = "fft")]
pub use plans::Transformable;
pub use sign::Sign;
#[cfg(feature = "faer")]
pub use sparse::Sparse;

use crate::error::ProblemError;
use crate::scalar::Scalar;
use crate::vector::{Real, Vector};
use std::any::Any;

/// A stored matrix `A`, with a way to solve `(I - γA) x = b`.
///
/// An adaptor calls [`clear`](Self::clear), hands the matrix to the user's closure to be filled,
/// and calls [`finish`](Self::finish). It calls [`factorise`](Self::factorise) whenever the
/// entries or `γ` have changed. Implement this trait to plug in a solver of your own.
pub trait Matrix<V: Vector> {
    /// Becomes the zero matrix, for vectors like `like`.
    fn clear(&mut self, like: &V) -> Result<(), ProblemError>;

    /// Checks the entries that were filled in.
    fn finish(&mut self) -> Result<(), ProblemError> {
        Ok(())
    }

    /// Adds `A v` to `out`.
    fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError>;

    /// Prepares to solve with `I - γA`, for vectors like `like`, and keeps `A` as it is.
    fn factorise(&mut self, gamma: Real<V>, like: &V) -> Result<(), ProblemError>;

    /// Replaces `b` by `(I - γA)⁻¹ b`.
    fn solve(&mut self, b: &mut V) -> Result<(), ProblemError>;

    /// As [`solve`](Self::solve), where a residual whose root mean square is `allowed` does no harm. A run under a
    /// tolerance calls this.
    #[inline(always)]
    fn solve_within(&mut self, b: &mut V, allowed: f64) -> Result<(), ProblemError> {
        let _ = allowed;
        self.solve(b)
    }

    /// Prepares to solve with `M - γA` in place of `I - γA`, where `γ` may be zero. Those factors must
    /// serve [`solve`](Self::solve) until the next factorisation, whatever is filled in meanwhile.
    /// By default a matrix takes no mass.
    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError>
    where
        Self: Sized,
    {
        let _ = (mass, gamma, like);
        Err(ProblemError::fatal("this kind of matrix does not implement `factorise_with_mass`"))
    }

    /// This matrix, for [`factorise_with_any_mass`](Self::factorise_with_any_mass).
    fn as_any(&self) -> &dyn Any {
        &()
    }

    /// [`factorise_with_mass`](Self::factorise_with_mass) as `Box` and `&mut` call it, since what they point to
    /// may be a `dyn Matrix`. `mass` comes from [`as_any`](Self::as_any). Only a matrix that takes a mass from
    /// behind a pointer needs these two.
    fn factorise_with_any_mass(
        &mut self,
        mass: &dyn Any,
        gamma: Real<V>,
        like: &V,
    ) -> Result<(), ProblemError> {
        let _ = (mass, gamma, like);
        Err(ProblemError::fatal(
            "behind a pointer, a matrix with a mass must implement `factorise_with_any_mass`",
        ))
    }

    /// Adds `M v` to `out`, where this holds a mass matrix. Its terms do not cancel, so it may skip the
    /// care that [`multiply_add`](Self::multiply_add) takes over a stiff operator.
    fn multiply_add_as_mass(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.multiply_add(v, out)
    }

    /// Whether [`multiply_add`](Self::multiply_add) uses compensated sums. If so, a linear problem solves for a
    /// correction to its prediction, which keeps the digits that stiffness would cost the solve.
    fn is_compensated(&self) -> bool {
        false
    }

    /// About how many solves take as long as one factorisation, with so many unknowns.
    ///
    /// `Some` lets error control keep the factors from step to step, so they must outlive
    /// [`clear`](Self::clear). By default a matrix is factorised in every step.
    fn factorisation_cost(&self, unknowns: usize) -> Option<f64> {
        let _ = unknowns;
        None
    }

    /// The sign of the determinant of what was last factorised, if the factors show it. With a singular mass matrix it
    /// keeps error control on one branch of the constraints.
    fn determinant_sign(&self) -> Option<Sign> {
        None
    }
}

macro_rules! through_pointer {
    ($($pointer:ty),*) => {$(
        impl<V: Vector, M: Matrix<V> + ?Sized> Matrix<V> for $pointer {
            fn clear(&mut self, like: &V) -> Result<(), ProblemError> {
                (**self).clear(like)
            }
            fn finish(&mut self) -> Result<(), ProblemError> {
                (**self).finish()
            }
            fn multiply_add(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
                (**self).multiply_add(v, out)
            }
            fn factorise(&mut self, gamma: Real<V>, like: &V) -> Result<(), ProblemError> {
                (**self).factorise(gamma, like)
            }
            fn solve(&mut self, b: &mut V) -> Result<(), ProblemError> {
                (**self).solve(b)
            }
            fn solve_within(&mut self, b: &mut V, allowed: f64) -> Result<(), ProblemError> {
                (**self).solve_within(b, allowed)
            }

            fn factorise_with_mass(&mut self, mass: &Self, gamma: Real<V>, like: &V) -> Result<(), ProblemError> {
                (**self).factorise_with_any_mass(mass.as_any(), gamma, like)
            }
            fn as_any(&self) -> &dyn Any {
                (**self).as_any()
            }
            fn factorise_with_any_mass(&mut self, mass: &dyn Any, gamma: Real<V>, like: &V) -> Result<(), ProblemError> {
                (**self).factorise_with_any_mass(mass, gamma, like)
            }
            fn multiply_add_as_mass(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
                (**self).multiply_add_as_mass(v, out)
            }
            fn is_compensated(&self) -> bool {
                (**self).is_compensated()
            }
            fn factorisation_cost(&self, unknowns: usize) -> Option<f64> {
                (**self).factorisation_cost(unknowns)
            }
            fn determinant_sign(&self) -> Option<Sign> {
                (**self).determinant_sign()
            }
        }
    )*};
}
through_pointer!(&mut M, Box<M>);

/// Implements the two methods by which a matrix takes a mass from behind a pointer.
macro_rules! mass_behind_pointer {
    () => {
        fn as_any(&self) -> &dyn std::any::Any {
            self
        }

        fn factorise_with_any_mass(
            &mut self,
            mass: &dyn std::any::Any,
            gamma: $crate::vector::Real<V>,
            like: &V,
        ) -> Result<(), ProblemError> {
            let other =
                || ProblemError::fatal("the mass matrix is of another type than the derivative");
            self.factorise_with_mass(mass.downcast_ref().ok_or_else(other)?, gamma, like)
        }
    };
}
use mass_behind_pointer;

/// A matrix that finite differences can fill and that can be indexed: [`Dense`] or [`Banded`].
pub trait Differenced<T>:
    std::ops::IndexMut<(usize, usize), Output = T> + Fillable<T> + sealed::Sealed
{
}

mod sealed {
    pub trait Sealed {}

    impl<T: super::Scalar> Sealed for super::Dense<T> {}
    impl<T: super::Scalar> Sealed for super::Banded<T> {}
}

/// Takes the writes to places that a matrix does not have, so that they end in an error and not in
/// a panic.
#[derive(Debug, Clone)]
struct Stray<T> {
    place: Option<(usize, usize)>,
    sink: T,
    zero: T,
}

impl<T: Scalar> Stray<T> {
    fn new() -> Self {
        Self { place: None, sink: T::zero(), zero: T::zero() }
    }

    #[cold]
    fn catch(&mut self, place: (usize, usize)) -> &mut T {
        self.place.get_or_insert(place);
        &mut self.sink
    }

    #[inline]
    fn report(&mut self, bounds: std::fmt::Arguments<'_>) -> Result<(), ProblemError> {
        match self.place.take() {
            None => Ok(()),
            Some(place) => {
                Err(ProblemError::fatal(format!("matrix entry {place:?} lies outside {bounds}")))
            }
        }
    }
}

/// Makes `entries` hold `len` zeros, or says that memory will not do.
fn zeroed<T: Scalar>(entries: &mut Vec<T>, len: Option<usize>) -> Result<(), ProblemError> {
    let len = emptied(entries, len)?;
    entries.resize(len, T::zero());
    Ok(())
}

/// Empties `entries` and reserves `len`, which it returns; or says that memory will not do.
fn emptied<T>(entries: &mut Vec<T>, len: Option<usize>) -> Result<usize, ProblemError> {
    entries.clear();
    len.filter(|&len| entries.try_reserve_exact(len).is_ok())
        .ok_or_else(|| ProblemError::fatal("the matrix does not fit in memory"))
}

/// Whether `T` is made of `f32` or `f64`, so that a library that works in `f64` loses nothing.
#[cfg(any(feature = "fft", feature = "faer"))]
fn fits_f64<T: Scalar>() -> bool {
    use std::any::TypeId;
    [TypeId::of::<f32>(), TypeId::of::<f64>()].contains(&TypeId::of::<T::Real>())
}

#[cfg(any(feature = "fft", feature = "faer"))]
#[inline(always)]
fn widen<T: Scalar>(x: T) -> num_complex::Complex64 {
    use crate::scalar::RealScalar;
    num_complex::Complex::new(x.re().approximate(), x.im().approximate())
}

#[cfg(any(feature = "fft", feature = "faer"))]
#[inline(always)]
fn narrow<T: Scalar>(x: num_complex::Complex64) -> T {
    use crate::scalar::RealScalar;
    T::from_complex(num_complex::Complex::new(RealScalar::of(x.re), RealScalar::of(x.im)))
}

/// Visits the members of a set that is stored as bits, rising.
#[inline(always)]
fn for_each_bit(words: &[u64], mut visit: impl FnMut(usize)) {
    for (index, mut word) in words.iter().copied().enumerate() {
        while word != 0 {
            visit(64 * index + word.trailing_zeros() as usize);
            word &= word - 1;
        }
    }
}
