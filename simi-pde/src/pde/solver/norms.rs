//! How a solve measures its vectors, and what it aims at.

use crate::pde::sweeps::{magnitude, ranges, total};
use simi_linalg::judge::ACCURACY;
use simi_linalg::multigrid::Ring;
use simi_linalg::precision::Precision;
use std::array::from_fn;

/// The tolerances of error that a pass of the corrector may leave: the next predictions amplify them, and they still do not bear on the step.
pub(super) const UNSEEN: f64 = 0.002;

/// A step's tolerances: `absolute + components[k] + relative |near[k]|`.
#[derive(Clone, Copy)]
pub(crate) struct Units<'a> {
    pub absolute: f64,
    pub relative: f64,
    pub components: Option<&'a [f64]>,
    pub near: &'a [f64],
}

impl Units<'_> {
    /// The tolerance of each field, where it has these `sizes`.
    pub fn at_sizes<const N: usize>(&self, sizes: [f64; N], ring: &dyn Ring) -> [f64; N] {
        let floors = self.floors::<N>(ring);
        from_fn(|f| floors[f] + self.relative * sizes[f])
    }

    /// The least absolute tolerance in each field.
    pub fn floors<const N: usize>(&self, ring: &dyn Ring) -> [f64; N] {
        self.components
            .map_or([[0.0; 2]; N], |own| ranges(own, ring))
            .map(|[least, _]| self.absolute + least)
    }
}

/// When a solve has done enough.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// The residual over the capacity is so many tolerances, and this share of what it was. It bounds the error, whatever preconditions.
    Residual { tolerances: f64, share: f64 },
    /// The image of the residual under the preconditioner, which stands for the error, is this share of the solution.
    Error { share: f64 },
    /// It is so small that the corrector's next pass can show convergence. The solve ends with one more correction, which gains a digit.
    #[cfg_attr(
        not(feature = "fft"),
        expect(dead_code, reason = "only the transform is trusted so far")
    )]
    Corrector,
    /// It is rounding, in the size of each field.
    Rounding,
}

impl Goal {
    /// For a step without a mass matrix. Its defect is the residual.
    pub const DEFECT: Self = Self::Residual { tolerances: ACCURACY, share: ACCURACY };
    /// With one, the second pass must move a hundredth as far as the first.
    pub const PASS: Self = Self::Residual { tolerances: 0.01, share: 0.1 };
    /// It is a root mean square, and a probe needs every node to converge.
    pub const PROBE: Self = Self::Error { share: 1e-4 };

    /// The norm to be reached, given the `size` of the right side or, for an error, of the solution.
    pub fn target(self, size: f64) -> f64 {
        /// Of a number near 1, after some operations.
        const ROUNDING: f64 = 16.0 * f64::EPSILON;
        match self {
            Self::Residual { tolerances, share } => tolerances.min(share * size),
            Self::Error { share } => share * size,
            Self::Corrector => (0.03 * size).clamp((0.3 * size).min(UNSEEN), ACCURACY),
            Self::Rounding => ROUNDING.min(ROUNDING.sqrt() * size),
        }
    }

    /// One that will do if rounding allows no better.
    pub fn floor(self, size: f64, precision: f64) -> f64 {
        (precision.sqrt() * size).max(match self {
            Self::Residual { .. } => (0.5 * size).clamp(ACCURACY, 1.0),
            Self::Error { .. } | Self::Corrector => 0.0,
            Self::Rounding => precision.sqrt(),
        })
    }
}

/// Of vectors that are in units of `scale`.
pub(super) struct Norms<'a, T, const N: usize> {
    pub ring: &'a dyn Ring,
    pub scale: f64,
    /// The unknowns on all ranks.
    pub count: f64,
    /// The unit of each field in the products. Units that differ from node to node would spoil the convergence.
    pub common: [f64; N],
    /// Those in which a result is judged, unless they are the same.
    pub units: Option<Units<'a>>,
    /// What an equation is divided by, to have the unit of its unknown.
    pub mass: Option<&'a [T]>,
}

impl<T: Precision, const N: usize> Norms<'_, T, N> {
    /// Raises the unit of each field to its size in the solution `x`.
    pub fn cover(&mut self, x: &[T]) {
        let sizes = ranges::<T, N>(x, self.ring).map(|range| self.scale * magnitude(range));
        self.common = from_fn(|f| self.common[f].max(sizes[f]));
    }

    /// This rank's part of an inner product.
    pub fn inner(&self, x: &[T], y: &[T]) -> f64 {
        let len = x.len() / N;
        let of_field = |f: usize| {
            let (weight, x, y) = (self.scale / self.common[f], &x[f * len..], &y[f * len..]);
            total(
                len,
                #[inline(always)]
                |part, lanes| {
                    for ((lane, x), y) in lanes.iter_mut().zip(&x[part.clone()]).zip(&y[part]) {
                        *lane += (weight * x.wide()) * (weight * y.wide());
                    }
                },
            )
        };
        // A field that is zero, and stays so, has no unit.
        (0..N).filter(|&f| self.common[f] > 0.0).map(of_field).sum()
    }

    /// The root mean square by which `x` is judged.
    pub fn of(&self, x: &[T]) -> f64 {
        let mut sum =
            [self.units.map_or_else(|| self.inner(x, x), |units| self.square_in(units, x))];
        self.ring.sum(&mut sum);
        (sum[0] / self.count).sqrt()
    }

    fn square_in(&self, Units { absolute, relative, components, near }: Units<'_>, x: &[T]) -> f64 {
        let (scale, mass) = (self.scale, self.mass);
        total(
            x.len(),
            #[inline(always)]
            move |part, lanes| {
                let len = lanes.len();
                let (x, near) = (&x[part.start..][..len], &near[part.start..][..len]);
                let (own, mass) = (
                    components.map(|own| &own[part.start..][..len]),
                    mass.map(|mass| &mass[part.start..][..len]),
                );
                for m in 0..len {
                    let unit = absolute
                        + own.map_or(0.0, |own| own[m])
                        + relative * near[m].abs()
                        + f64::MIN_POSITIVE;
                    let size =
                        scale * x[m].wide() / (unit * mass.map_or(1.0, |mass| mass[m].wide()));
                    lanes[m] += size * size;
                }
            },
        )
    }
}
