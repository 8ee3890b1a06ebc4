//! The user's closures, each behind a pointer to loops that have it inlined.

use simi_linalg::kernel::vectorised;
use simi_linalg::multigrid::block::Block;
use std::sync::Arc;

/// A coefficient with values of type `T`.
pub(crate) trait Term<const D: usize, const N: usize, T>: Send + Sync {
    fn at(&self, t: f64, x: [f64; D], u: [f64; N]) -> T;

    /// Writes it at as many points as `out` holds.
    fn along(&self, t: f64, x: &[[f64; D]], u: &[[f64; N]], out: &mut [T]);
}

impl<const D: usize, const N: usize, T, F: Fn(f64, [f64; D], [f64; N]) -> T + Send + Sync>
    Term<D, N, T> for F
{
    fn at(&self, t: f64, x: [f64; D], u: [f64; N]) -> T {
        self(t, x, u)
    }

    fn along(&self, t: f64, x: &[[f64; D]], u: &[[f64; N]], out: &mut [T]) {
        vectorised(
            #[inline(always)]
            move || {
                for ((out, x), u) in out.iter_mut().zip(x).zip(u) {
                    *out = self(t, *x, *u);
                }
            },
        );
    }
}

/// `D`, which is needed at faces too.
pub(crate) trait Diffusion<const D: usize, const N: usize>: Term<D, N, Block<N>> {
    /// Given the positions and the states on both sides, and the share of the way that lies on the first.
    fn across(
        &self,
        t: f64,
        x: [&[[f64; D]]; 2],
        u: [&[[f64; N]]; 2],
        shares: &[f64],
        out: &mut [Block<N>],
    );
}

impl<const D: usize, const N: usize, F: Fn(f64, [f64; D], [f64; N]) -> Block<N> + Send + Sync>
    Diffusion<D, N> for F
{
    /// Between the states it is the arithmetic mean, which lets a front into a dry cell. Between the places
    /// it is the harmonic one, which is exact for layers. A `D` that ignores either is evaluated only twice.
    fn across(
        &self,
        t: f64,
        x: [&[[f64; D]]; 2],
        u: [&[[f64; N]]; 2],
        shares: &[f64],
        out: &mut [Block<N>],
    ) {
        vectorised(
            #[inline(always)]
            move || {
                let n = out.len();
                let (x, u, shares) =
                    ([&x[0][..n], &x[1][..n]], [&u[0][..n], &u[1][..n]], &shares[..n]);
                for m in 0..n {
                    let first = [self(t, x[0][m], u[0][m]), self(t, x[0][m], u[1][m])];
                    let second = [self(t, x[1][m], u[0][m]), self(t, x[1][m], u[1][m])];
                    for i in 0..N {
                        for j in 0..N {
                            let (a, b) = (
                                0.5 * (first[0][i][j] + first[1][i][j]),
                                0.5 * (second[0][i][j] + second[1][i][j]),
                            );
                            let opposed = (a <= 0.0 && b >= 0.0) | (a >= 0.0 && b <= 0.0);
                            let mean = if opposed {
                                0.0
                            } else {
                                a * (b / (shares[m] * b + (1.0 - shares[m]) * a))
                            };
                            out[m][i][j] = if a.to_bits() == b.to_bits() { a } else { mean };
                        }
                    }
                }
            },
        );
    }
}

pub(crate) type Shared<'a, const D: usize, const N: usize, T> = Arc<dyn Term<D, N, T> + 'a>;

/// The coefficients of `c u_t = ∇·(D ∇u) - ∇·F + R`.
#[derive(Clone, Default)]
pub(crate) struct Terms<'a, const D: usize, const N: usize> {
    pub capacity: Option<Shared<'a, D, N, [f64; N]>>,
    pub diffusion: Option<Arc<dyn Diffusion<D, N> + 'a>>,
    pub flux: Option<Shared<'a, D, N, [[f64; D]; N]>>,
    pub reaction: Option<Shared<'a, D, N, [f64; N]>>,
}

/// The increment of a difference quotient in `u`, an element of a field whose largest has this `size`.
#[inline(always)]
pub(crate) fn increment(u: f64, size: f64) -> f64 {
    (u + 1.5e-8 * (u.abs() + 1e-4 * size)) - u
}

/// A derivative that is not finite is at the edge of its function's domain, and is left out.
#[inline(always)]
pub(crate) fn or_zero(derivative: f64) -> f64 {
    if derivative.is_finite() { derivative } else { 0.0 }
}
