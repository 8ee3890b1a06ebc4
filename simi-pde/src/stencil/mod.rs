//! Central differences.

mod accuracy;
mod closure;
mod lines;
mod source;
mod sum;
mod sweep;
mod torus;

pub use accuracy::Accuracy;

use crate::axis::{Boundary, End};
use crate::grid::Grid;
use closure::Rows;
use lines::Recursions;
use simi_core::{Error, ProblemError, RealScalar, Scalar};
use source::Source;
use std::ops::Range;
use torus::Torus;

/// A difference operator with constant coefficients on a [`Grid`], of the same order up to the
/// boundary.
///
/// [`apply`](Self::apply) is its linear part, with zero boundary values, and belongs in `A v`.
/// [`add_boundary`](Self::add_boundary) adds what other values contribute, and belongs in `K`.
///
/// ```
/// use simi_problems::{Accuracy, Axis, Boundary, Grid, Stencil};
///
/// let grid = Grid::new([Axis::bounded(0.0..1.0, 20, Boundary::Dirichlet, Boundary::Dirichlet)])?;
/// let laplacian = Stencil::laplacian(&grid, Accuracy::Fourth, 1.0)?;
/// let mut out = vec![0.0; 20];
/// laplacian.apply(&grid.sample(|[x]| x * x), &mut out)?;
/// laplacian.add_boundary(&mut out, |_, _, [x]| x * x)?;
/// assert!(out.iter().all(|second| (second - 2.0).abs() < 1e-10));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Stencil<const D: usize> {
    grid: Grid<D>,
    radius: usize,
    axes: [Rows; D],
    strides: [usize; D],
    diffusion: [f64; D],
    drift: [f64; D],
    torus: Option<Torus<D>>,
}

impl<const D: usize> Stencil<D> {
    /// `Σ diffusion[k] ∂²/∂x_k² + drift[k] ∂/∂x_k`.
    ///
    /// # Errors
    ///
    /// A coefficient is not finite, an axis is stretched or radial, or one with a Dirichlet or Neumann
    /// end has fewer nodes than the order.
    pub fn new(
        grid: &Grid<D>,
        accuracy: Accuracy,
        diffusion: [f64; D],
        drift: [f64; D],
    ) -> Result<Self, Error> {
        let (radius, (first, second)) = (accuracy.radius(), accuracy.weights());
        if !diffusion.iter().chain(&drift).all(|c| c.is_finite()) {
            return Err(Error::invalid("coefficient", "it must be finite"));
        }
        if !grid.axes().iter().all(|axis| axis.is_plain()) {
            return Err(Error::invalid(
                "grid",
                "a stencil takes no stretched or radial axis; `Pde` does",
            ));
        }
        let closed = |ends: [Boundary; 2]| ends != [Boundary::ZeroOutside; 2];
        if grid.axes().iter().any(|axis| axis.ends.is_some_and(closed) && axis.nodes() < 2 * radius)
        {
            return Err(Error::invalid(
                "grid",
                format_args!("a bounded axis needs {} nodes at this order", 2 * radius),
            ));
        }
        let axes = std::array::from_fn(|k| {
            let (axis, h) = (&grid.axes()[k], grid.axes()[k].spacing());
            let neighbours = (0..radius).flat_map(|r| [(r, -1), (r, 1)]).map(|(r, side)| {
                (
                    side * (r as isize + 1),
                    diffusion[k] * second[r] / (h * h) + side as f64 * drift[k] * first[r] / h,
                )
            });
            Rows::new(axis, radius, neighbours.filter(|term| term.1 != 0.0).collect())
        });
        let strides = std::array::from_fn(|k| grid.shape()[k + 1..].iter().product());
        let torus = Torus::new(grid, accuracy, &axes, strides);
        Ok(Self { grid: *grid, radius, axes, strides, diffusion, drift, torus })
    }

    /// `coefficient` times the Laplacian.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn laplacian(grid: &Grid<D>, accuracy: Accuracy, coefficient: f64) -> Result<Self, Error> {
        Self::new(grid, accuracy, [coefficient; D], [0.0; D])
    }

    /// The first derivative along `axis`.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new), or the grid has no such axis.
    pub fn derivative(grid: &Grid<D>, accuracy: Accuracy, axis: usize) -> Result<Self, Error> {
        if axis >= D {
            return Err(Error::invalid("axis", format_args!("the grid has no axis {axis}")));
        }
        Self::new(grid, accuracy, [0.0; D], std::array::from_fn(|k| f64::from(u8::from(k == axis))))
    }

    /// The offsets and weights at an interior node, as `Circulant::add` takes them.
    pub fn entries<T: Scalar>(&self) -> impl Iterator<Item = ([isize; D], T)> {
        let terms =
            (0..D).flat_map(|k| self.axes[k].interior.terms.iter().map(move |term| (k, term)));
        let centre = -terms.clone().map(|(_, term)| term.1).sum::<f64>();
        let neighbours = terms.map(|(k, &(offset, weight))| {
            (std::array::from_fn(|j| if j == k { offset } else { 0 }), weight)
        });
        neighbours
            .chain([([0; D], centre)])
            .map(|(offset, weight)| (offset, T::from_real(RealScalar::of(weight))))
    }

    /// Writes the operator applied to `field`, on several threads if it is large.
    ///
    /// # Errors
    ///
    /// A slice is not of the grid's size.
    pub fn apply<T: Scalar>(&self, field: &[T], out: &mut [T]) -> Result<(), ProblemError> {
        fits(field.len(), self.grid.nodes()).and(fits(out.len(), field.len()))?;
        self.sweep(Source { field, halo: None }, 0, out);
        Ok(())
    }

    /// Writes the result at the nodes from `start` on, as many as `out` holds. It is for a
    /// kernel that uses each piece while it is in the cache.
    ///
    /// # Errors
    ///
    /// `field` is not of the grid's size, or the nodes run past its end.
    pub fn apply_at<T: Scalar>(
        &self,
        field: &[T],
        start: usize,
        out: &mut [T],
    ) -> Result<(), ProblemError> {
        fits(field.len(), self.grid.nodes())
            .and(fits(start.saturating_add(out.len()).max(field.len()), field.len()))?;
        self.nodes(Source { field, halo: None }, start, out);
        Ok(())
    }

    /// Applies the operator to a slab: some consecutive planes of a periodic first axis. `halo`
    /// holds the [`radius`](Accuracy::radius) planes before the slab, and those after it. Only the
    /// `planes` of `out` are written, counted from the slab's first.
    ///
    /// # Errors
    ///
    /// The first axis is not periodic, or the sizes do not fit.
    pub fn apply_slab<T: Scalar>(
        &self,
        slab: &[T],
        halo: [&[T]; 2],
        planes: Range<usize>,
        out: &mut [T],
    ) -> Result<(), ProblemError> {
        let plane = self.strides[0];
        if self.grid.axes()[0].ends.is_some() {
            return Err(ProblemError::fatal("a slab needs a periodic first axis"));
        }
        fits(slab.len(), slab.len() / plane * plane).and(fits(out.len(), slab.len()))?;
        halo.iter().try_for_each(|side| fits(side.len(), self.radius * plane))?;
        let out = out.get_mut(planes.start.saturating_mul(plane)..planes.end.saturating_mul(plane));
        let out =
            out.ok_or_else(|| ProblemError::fatal(format!("the slab has no planes {planes:?}")))?;
        self.sweep(Source { field: slab, halo: Some(halo) }, planes.start * plane, out);
        Ok(())
    }

    /// Adds to `out` what the boundary values contribute. `value(axis, end, point)` is the field at
    /// a Dirichlet end, and its derivative along the axis at a Neumann end.
    ///
    /// # Errors
    ///
    /// `out` is not of the grid's size.
    pub fn add_boundary<T: Scalar>(
        &self,
        out: &mut [T],
        mut value: impl FnMut(usize, End, [f64; D]) -> T,
    ) -> Result<(), ProblemError> {
        fits(out.len(), self.grid.nodes())?;
        for (k, axis) in self.grid.axes().iter().enumerate() {
            let (n, stride) = (axis.nodes(), self.strides[k]);
            let near =
                (0..self.radius.min(n)).flat_map(|i| [(i, End::Lower), (n - 1 - i, End::Upper)]);
            for (i, end) in near.filter(|&(i, end)| self.axes[k].at(i).data[end as usize] != 0.0) {
                let weight = RealScalar::of(self.axes[k].at(i).data[end as usize]);
                for node in (0..out.len() / n).map(|m| (m / stride * n + i) * stride + m % stride) {
                    let mut point = self.grid.point(node);
                    point[k] = axis.interval[end as usize];
                    out[node] = out[node] + value(k, end, point).times(weight);
                }
            }
        }
        Ok(())
    }

    /// Replaces `field` by about `(I - γS)⁻¹ field`, where `S` is this stencil: a preconditioner
    /// for any grid, at the price of a product or two. Without drift it suits CG too.
    ///
    /// It makes one tridiagonal solve along each axis, and takes the field as zero outside. It is
    /// the better, the smaller `γ diffusion / dx²` is. On a periodic grid, `Circulant` is exact.
    ///
    /// # Errors
    ///
    /// `field` is not of the grid's size.
    pub fn precondition<T: Scalar>(
        &self,
        gamma: T::Real,
        field: &mut [T],
    ) -> Result<(), ProblemError> {
        fits(field.len(), self.grid.nodes())?;
        for (k, axis) in self.grid.axes().iter().enumerate() {
            let step = gamma.approximate() / axis.spacing();
            Recursions::new(step * self.diffusion[k] / axis.spacing(), step * self.drift[k]).solve(
                field,
                axis.nodes(),
                self.strides[k],
            );
        }
        Ok(())
    }
}

/// Fails unless a slice has the `expected` length.
#[inline(always)]
pub fn fits(found: usize, expected: usize) -> Result<(), ProblemError> {
    #[cold]
    fn mismatch(found: usize, expected: usize) -> ProblemError {
        ProblemError::fatal(format!("shape mismatch: expected {expected} values, found {found}"))
    }
    if found == expected { Ok(()) } else { Err(mismatch(found, expected)) }
}
