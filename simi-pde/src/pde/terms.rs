//! The user's closures, each behind a pointer to loops that have it inlined.

use simi_linalg::kernel::vectorised;
use simi_linalg::multigrid::block::{Block, plus, shifted};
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
    /// Given the positions and the states on both sides, the share of the way that lies on the first, and the
    /// range of each field.
    fn across(
        &self,
        t: f64,
        x: [&[[f64; D]]; 2],
        u: [&[[f64; N]]; 2],
        scales: (&[f64], [f64; N]),
        out: &mut [Block<N>],
    );
}

/// The panels of the quadrature between states that are far apart.
const PANELS: u32 = 16;

/// Between the states it is the mean of Kirchhoff's transformation, which lets a front into a dry cell. Between
/// the places it is the harmonic one, which is exact for layers.
#[inline(always)]
fn mean<const D: usize, const N: usize>(
    d: &impl Fn([f64; D], [f64; N]) -> Block<N>,
    x: [[f64; D]; 2],
    share: f64,
    u: [[f64; N]; 2],
    panels: u32,
) -> Block<N> {
    let mut sums = [[[0.0; N]; N]; 2];
    for k in 0..=2 * panels {
        let (way, weight) = (
            f64::from(k) / f64::from(2 * panels),
            if k % (2 * panels) == 0 { 1.0 } else { f64::from(2 + 2 * (k % 2)) },
        );
        let state = if k == 2 * panels {
            u[1]
        } else if k == 0 {
            u[0]
        } else {
            shifted(u[0], way, shifted(u[1], -1.0, u[0]))
        };
        for side in 0..2 {
            sums[side] = plus(sums[side], weight / f64::from(6 * panels), &d(x[side], state));
        }
    }
    let [mut out, second] = sums;
    for i in 0..N {
        for j in 0..N {
            let (a, b) = (out[i][j], second[i][j]);
            let opposed = (a <= 0.0 && b >= 0.0) | (a >= 0.0 && b <= 0.0);
            let harmonic = if opposed { 0.0 } else { a * (b / (share * b + (1.0 - share) * a)) };
            // The compiler sees this for a `D` that ignores the place, and evaluates it on one side only.
            out[i][j] = if a.to_bits() == b.to_bits() { a } else { harmonic };
        }
    }
    out
}

impl<const D: usize, const N: usize, F: Fn(f64, [f64; D], [f64; N]) -> Block<N> + Send + Sync>
    Diffusion<D, N> for F
{
    fn across(
        &self,
        t: f64,
        x: [&[[f64; D]]; 2],
        u: [&[[f64; N]]; 2],
        (shares, spans): (&[f64], [f64; N]),
        out: &mut [Block<N>],
    ) {
        vectorised(
            #[inline(always)]
            move || {
                let (n, d, units) = (out.len(), |x, u| self(t, x, u), spans.map(|span| 8.0 / span));
                let (x, u, shares) =
                    ([&x[0][..n], &x[1][..n]], [&u[0][..n], &u[1][..n]], &shares[..n]);
                let jump = |m: usize| {
                    (0..N).fold(0.0, |sum, j| sum + (u[1][m][j] - u[0][m][j]).abs() * units[j])
                };
                let mut any_far = false;
                for m in 0..n {
                    out[m] = mean(&d, [x[0][m], x[1][m]], shares[m], [u[0][m], u[1][m]], 1);
                    any_far |= jump(m) > 1.0;
                }
                // Three points would miss what `D` does within a jump. The finer rule fades in smoothly.
                for m in (0..if any_far { n } else { 0 }).filter(|&m| jump(m) > 1.0) {
                    let (fine, way) = (
                        mean(&d, [x[0][m], x[1][m]], shares[m], [u[0][m], u[1][m]], PANELS),
                        (jump(m) - 1.0).min(1.0),
                    );
                    out[m] =
                        plus(out[m], way * way * (3.0 - 2.0 * way), &plus(fine, -1.0, &out[m]));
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
