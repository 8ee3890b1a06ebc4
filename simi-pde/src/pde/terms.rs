//! The user's closures, each behind a pointer to loops that have it inlined.

use super::diffusion::Diffusion;
use super::gradients::Gradients;
use super::rounds::rounds;
use super::rows::{RUN, Rows, States, Table, Track, Value};
use super::upwind::{Advection, Flux};
use simi_core::kernel::vectorised;
use std::sync::Arc;

/// A coefficient with values of type `T`.
pub(crate) trait Term<const D: usize, const N: usize, T: Value>: Send + Sync {
    fn at(&self, t: f64, x: [f64; D], u: [f64; N]) -> T;

    /// Writes it at a run of points.
    fn along(&self, t: f64, x: Track<'_, D>, u: States<'_, N>, out: &mut T::Rows);
}

impl<const D: usize, const N: usize, T: Value, F: Fn(f64, [f64; D], [f64; N]) -> T + Send + Sync>
    Term<D, N, T> for F
{
    fn at(&self, t: f64, x: [f64; D], u: [f64; N]) -> T {
        self(t, x, u)
    }

    fn along(&self, t: f64, x: Track<'_, D>, u: States<'_, N>, out: &mut T::Rows) {
        vectorised(
            #[inline(always)]
            move || {
                let len = u.len();
                let (x, u) = (x.cut(len), u.cut(len));
                for part in rounds(len) {
                    for m in part.start..part.end.min(len) {
                        self(t, x.at(m), u.at(m)).put(out, m);
                    }
                }
            },
        );
    }
}

/// The gradient of each field.
pub(crate) type Slopes<const D: usize, const N: usize> = [[f64; D]; N];

/// A term that depends on those too, with `K` components for each field.
pub(crate) trait GradientTerm<const D: usize, const N: usize, const K: usize>:
    Send + Sync
{
    fn at(&self, t: f64, x: [f64; D], u: [f64; N], du: Slopes<D, N>) -> [[f64; K]; N];

    /// Writes it at a run of `len` points.
    fn along(
        &self,
        t: f64,
        x: Track<'_, D>,
        given: (&Rows<N>, &Table<N, D>),
        len: usize,
        out: &mut Table<N, K>,
    );
}

impl<const D: usize, const N: usize, const K: usize, F> GradientTerm<D, N, K> for F
where
    F: Fn(f64, [f64; D], [f64; N], Slopes<D, N>) -> [[f64; K]; N] + Send + Sync,
{
    fn at(&self, t: f64, x: [f64; D], u: [f64; N], du: Slopes<D, N>) -> [[f64; K]; N] {
        self(t, x, u, du)
    }

    fn along(
        &self,
        t: f64,
        x: Track<'_, D>,
        (u, du): (&Rows<N>, &Table<N, D>),
        len: usize,
        out: &mut Table<N, K>,
    ) {
        vectorised(
            #[inline(always)]
            move || {
                let len = len.min(RUN);
                let x = x.cut(len);
                for part in rounds(len) {
                    for m in part.start..part.end.min(len) {
                        self(t, x.at(m), Value::get(u, m), Value::get(du, m)).put(out, m);
                    }
                }
            },
        );
    }
}

/// The terms of `c u_t = ∇·(D ∇u + G - F) + R + S`.
#[derive(Clone)]
pub(crate) struct Terms<'a, const D: usize, const N: usize> {
    /// Beside a `gradient_capacity`, this is that at a gentle slope. It serves where no gradient is at hand, and only a sign or a scale matters.
    pub capacity: Option<Arc<dyn Term<D, N, [f64; N]> + 'a>>,
    pub diffusion: Option<Arc<dyn Diffusion<D, N> + 'a>>,
    pub flux: Option<Arc<dyn Flux<D, N> + 'a>>,
    pub reaction: Option<Arc<dyn Term<D, N, [f64; N]> + 'a>>,
    pub divergence: Option<Arc<dyn GradientTerm<D, N, D> + 'a>>,
    pub source: Option<Arc<dyn GradientTerm<D, N, 1> + 'a>>,
    pub gradient_capacity: Option<Arc<dyn GradientTerm<D, N, 1> + 'a>>,
    pub advection: Advection,
    pub gradients: Gradients,
    pub means: [Option<f64>; N],
}

impl<const D: usize, const N: usize> Terms<'_, D, N> {
    pub fn none() -> Self {
        Self {
            capacity: None,
            diffusion: None,
            flux: None,
            reaction: None,
            divergence: None,
            source: None,
            gradient_capacity: None,
            advection: Advection::default(),
            gradients: Gradients::default(),
            means: [None; N],
        }
    }

    /// `c` at one point, which is 1 if none was given.
    pub fn capacity_at(&self, t: f64, x: [f64; D], u: [f64; N]) -> [f64; N] {
        self.capacity.as_ref().map_or([1.0; N], |capacity| capacity.at(t, x, u))
    }

    pub fn have_gradients(&self) -> bool {
        self.divergence.is_some() || self.source.is_some() || self.gradient_capacity.is_some()
    }

    /// The planes that a rank needs of its neighbours.
    pub fn reach(&self) -> usize {
        1 + usize::from(self.flux.is_some())
    }
}

/// A derivative that is not finite is at the edge of its function's domain, and is left out.
#[inline(always)]
pub(crate) fn or_zero(derivative: f64) -> f64 {
    if derivative.abs() <= f64::MAX { derivative } else { 0.0 }
}

/// For each equation, whether a matrix describes how `D` and `F` depend on the state. It always does for the
/// other terms, and for the walls.
pub(crate) type Form<const N: usize> = [bool; N];
