//! The numbers that a state is made of.

use num_complex::{Complex, ComplexFloat};
use num_traits::{Float, FloatConst, ToPrimitive};
use std::any::Any;
use std::fmt::Debug;
use std::ops::Mul;

/// A real floating-point number: the type of times, steps, tolerances and norms.
///
/// It is implemented for `f32`, `f64` and every third-party [`Float`].
pub trait RealScalar: Float + FloatConst + Debug + Send + Sync + 'static {
    /// The nearest number to `value`.
    #[inline]
    fn of(value: f64) -> Self {
        Self::from(value).unwrap_or_else(Self::nan)
    }

    /// The nearest `f64`, for messages and step-size decisions.
    #[inline]
    fn approximate(self) -> f64 {
        ToPrimitive::to_f64(&self).unwrap_or(f64::NAN)
    }

    /// The relative rounding error of the arithmetic.
    #[inline]
    fn precision() -> Self {
        // A double-double's epsilon is the gap after 1, far below what its operations keep.
        let bits = 13 * size_of::<Self>() as i32 / 2;
        Self::epsilon().max(Self::of(0.5f64.powi(bits)))
    }
}

impl<R: Float + FloatConst + Debug + Send + Sync + 'static> RealScalar for R {}

/// An element of a state: any [`RealScalar`], or a [`Complex`] of one.
///
/// There is nothing to implement: one blanket implementation covers every [`ComplexFloat`].
pub trait Scalar: ComplexFloat<Real: RealScalar> + Debug + Send + Sync + 'static {
    /// The real number as a scalar.
    fn from_real(value: Self::Real) -> Self;

    /// The product with a real number.
    fn times(self, factor: Self::Real) -> Self;

    /// The number as a complex one.
    #[inline]
    fn to_complex(self) -> Complex<Self::Real> {
        Complex::new(self.re(), self.im())
    }

    /// The complex number as a scalar. A real scalar takes its real part.
    #[inline]
    fn from_complex(value: Complex<Self::Real>) -> Self {
        if !is_complex::<Self>() {
            return Self::from_real(value.re);
        }
        (&value as &dyn Any).downcast_ref().copied().unwrap_or_else(|| Self::from_real(value.re))
    }
}

impl<T> Scalar for T
where
    T: ComplexFloat<Real: RealScalar> + From<T::Real> + Mul<T::Real, Output = T>,
    T: Debug + Send + Sync + 'static,
{
    #[inline(always)]
    fn from_real(value: T::Real) -> Self {
        value.into()
    }

    #[inline(always)]
    fn times(self, factor: T::Real) -> Self {
        self * factor
    }
}

pub const fn is_complex<T: Scalar>() -> bool {
    size_of::<T>() != size_of::<T::Real>()
}

/// `|x|²`, without a square root.
#[inline(always)]
pub fn square<T: Scalar>(x: T) -> T::Real {
    if is_complex::<T>() { x.re() * x.re() + x.im() * x.im() } else { x.re() * x.re() }
}

/// `|x|`. The platform's `hypot` does not vectorise, and its last bit is its own.
#[inline(always)]
pub fn modulus<T: ComplexFloat>(x: T) -> T::Real {
    let (re, im) = (Float::abs(x.re()), Float::abs(x.im()));
    if size_of::<T>() == size_of::<T::Real>() {
        return re;
    }
    let (large, small) = if re < im { (im, re) } else { (re, im) };
    let ratio = small / (large + Float::min_positive_value());
    large * Float::sqrt(<T::Real as num_traits::One>::one() + ratio * ratio)
}

/// Whether `T` is more than hardware floats, as a double-double or a dual number is.
pub const fn is_wide<T: Scalar>() -> bool {
    size_of::<T::Real>() > size_of::<f64>()
}

/// `a / b`. It is refined for a wide scalar, whose own division may keep only half of its digits.
#[inline(always)]
pub fn quotient<T: Scalar>(a: T, b: T) -> T {
    // Complex division squares the divisor, which halves the range of exponents.
    let (a, b) = if is_complex::<T>() {
        let scale = Float::recip(b.l1_norm());
        (a.times(scale), b.times(scale))
    } else {
        (a, b)
    };
    let rough = a / b;
    if is_wide::<T>() { rough + (a - rough * b) / b } else { rough }
}

/// `1 / x`, as a [`quotient`].
#[inline(always)]
pub fn inverse<T: Scalar>(x: T) -> T {
    if is_wide::<T>() || is_complex::<T>() { quotient(T::one(), x) } else { x.recip() }
}
