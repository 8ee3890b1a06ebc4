//! Stored matrices `A`, each with its solver for `I - γA`.

mod band_lu;
mod banded;
mod blocks;
#[cfg(feature = "fft")]
mod circulant;
mod conditioning;
mod dense;
mod diagonal;
mod entries;
#[cfg(feature = "faer")]
mod faer_lu;
mod folds;
#[cfg(feature = "fft")]
mod fourier;
#[cfg(feature = "faer")]
mod large_lu;
mod lu;
mod matching;
mod narrow_lu;
#[cfg(feature = "faer")]
mod panels;
mod pencil;
mod product;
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
pub use dense::Dense;
pub use diagonal::Diagonal;
#[cfg(feature = "faer")]
pub use sparse::Sparse;

use crate::error::ProblemError;
use crate::scalar::Scalar;
use crate::vector::{Real, Vector};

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

    /// As [`solve`](Self::solve), where a residual of this root mean square does no harm.
    #[doc(hidden)]
    #[inline(always)]
    fn solve_within(&mut self, b: &mut V, _allowed: f64) -> Result<(), ProblemError> {
        self.solve(b)
    }

    /// Whether stiffness costs the solve digits that it does not cost the product, so that it pays
    /// to solve for a small correction.
    #[doc(hidden)]
    fn product_is_exact(&self) -> bool {
        false
    }

    /// As [`multiply_add`](Self::multiply_add), for a matrix whose terms do not cancel.
    #[doc(hidden)]
    fn multiply_add_plainly(&mut self, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.multiply_add(v, out)
    }

    /// What a factorisation costs in solves, if the factors outlive [`clear`](Self::clear) and the
    /// matrix is not tiny. It may be a guess until the first.
    #[doc(hidden)]
    fn price(&self, _unknowns: usize) -> Option<f64> {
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

            fn product_is_exact(&self) -> bool {
                (**self).product_is_exact()
            }

            fn price(&self, unknowns: usize) -> Option<f64> {
                (**self).price(unknowns)
            }
        }
    )*};
}

through_pointer!(&mut M, Box<M>);

/// A matrix that finite differences can fill and that can be indexed: [`Dense`] or [`Banded`].
pub trait Differenced<T>:
    std::ops::IndexMut<(usize, usize), Output = T> + sealed::Fillable<T>
{
}

pub mod sealed {
    /// What is known of a matrix while compiling.
    pub trait Kind {
        const IS_SPARSE: bool;
    }

    #[derive(Debug)]
    pub struct IsSparse<const YES: bool>;

    impl<const YES: bool> Kind for IsSparse<YES> {
        const IS_SPARSE: bool = YES;
    }

    /// Where a matrix has its entries.
    #[derive(Debug, Clone, Copy, PartialEq)]
    pub enum Structure {
        /// On so many diagonals below the main one, and so many above.
        Band(usize, usize),
        /// At its [places](Fillable::places), or anywhere if it has none.
        Pattern,
    }

    /// What finite differences need of a matrix: it is `Dense`, `Banded` or `Sparse`.
    pub trait Fillable<T> {
        /// Not a constant of this trait, which would then make no object.
        #[doc(hidden)]
        type Kind: Kind
        where
            Self: Sized;

        #[doc(hidden)]
        fn structure(&self) -> Structure;

        #[doc(hidden)]
        fn places(&self) -> Option<Vec<(usize, usize)>> {
            None
        }

        /// In a pattern, each call makes a new entry.
        #[doc(hidden)]
        fn entry(&mut self, place: (usize, usize)) -> &mut T;
    }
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

/// Empties `entries` and makes room for `len`, which it returns; or says that memory will not do.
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
