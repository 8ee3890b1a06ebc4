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

/// The faces in one turn of the vectorised loop.
const LANES: usize = 16;
/// The panels of the quadrature between states that are far apart.
const PANELS: u32 = 16;

/// Simpson's rule for the mean of `d` between two states, which is that of Kirchhoff's transformation, and lets a
/// front into a dry cell.
#[inline(always)]
fn simpson<const N: usize>(
    d: impl Fn([f64; N]) -> Block<N>,
    [first, last]: [[f64; N]; 2],
) -> Block<N> {
    let (ends, middle) =
        (plus(d(first), 1.0, &d(last)), d(shifted(first, 0.5, shifted(last, -1.0, first))));
    plus(middle, 1.0 / 6.0, &plus(ends, -2.0, &middle))
}

/// The harmonic mean, which is exact for layers. The first has this `share` of the way.
#[inline(always)]
fn in_series<const N: usize>(mut out: Block<N>, second: Block<N>, share: f64) -> Block<N> {
    for i in 0..N {
        for j in 0..N {
            let (a, b) = (out[i][j], second[i][j]);
            let opposed = ((a <= 0.0) & (b >= 0.0)) | ((a >= 0.0) & (b <= 0.0));
            let harmonic = if opposed { 0.0 } else { a * (b / (share * b + (1.0 - share) * a)) };
            // The compiler sees this for a `D` that ignores the place, and evaluates it on one side only.
            out[i][j] = if a.to_bits() == b.to_bits() { a } else { harmonic };
        }
    }
    out
}

/// The size of a jump, in eighths of the fields' ranges.
#[inline(always)]
fn jump<const N: usize>(first: [f64; N], last: [f64; N], units: [f64; N]) -> f64 {
    let mut sum = 0.0;
    for j in 0..N {
        sum += (last[j] - first[j]).abs() * units[j];
    }
    sum
}

type Sides<'a, const D: usize, const N: usize> =
    ([&'a [[f64; D]]; 2], [&'a [[f64; N]]; 2], &'a [f64]);

/// Writes the means at `L` faces, and returns whether a jump is large.
#[inline(always)]
fn strip<const D: usize, const N: usize, const L: usize>(
    d: impl Fn([f64; D], [f64; N]) -> Block<N>,
    (x, u, shares): Sides<'_, D, N>,
    (at, units): (usize, [f64; N]),
    out: &mut [Block<N>],
) -> bool {
    let (mut means, mut far) = ([[[0.0; N]; N]; L], false);
    let (first, last, shares) = (&u[0][at..][..L], &u[1][at..][..L], &shares[at..][..L]);
    let (here, there) = (&x[0][at..][..L], &x[1][at..][..L]);
    for m in 0..L {
        let states = [first[m], last[m]];
        means[m] = in_series(
            simpson(|u| d(here[m], u), states),
            simpson(|u| d(there[m], u), states),
            shares[m],
        );
    }
    for m in 0..L {
        far |= jump(first[m], last[m], units) > 1.0;
    }
    out[at..][..L].copy_from_slice(&means);
    far
}

/// Three points would miss what `D` does within a large jump. A finer rule fades in smoothly.
#[cold]
fn refine<const D: usize, const N: usize>(
    d: &dyn Term<D, N, Block<N>>,
    t: f64,
    x: [&[[f64; D]]; 2],
    u: [&[[f64; N]]; 2],
    (shares, units): (&[f64], [f64; N]),
    out: &mut [Block<N>],
) {
    for (m, out) in out.iter_mut().enumerate() {
        let (first, last) = (u[0][m], u[1][m]);
        let way = (jump(first, last, units) - 1.0).min(1.0);
        if way > 0.0 {
            let state = |k: u32| {
                if k == PANELS {
                    last
                } else {
                    shifted(first, f64::from(k) / f64::from(PANELS), shifted(last, -1.0, first))
                }
            };
            let [a, b] = x.map(|x| {
                (0..PANELS).fold([[0.0; N]; N], |sum, k| {
                    plus(
                        sum,
                        1.0 / f64::from(PANELS),
                        &simpson(|u| d.at(t, x[m], u), [state(k), state(k + 1)]),
                    )
                })
            });
            *out = plus(
                *out,
                way * way * (3.0 - 2.0 * way),
                &plus(in_series(a, b, shares[m]), -1.0, out),
            );
        }
    }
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
        let (units, means) = (spans.map(|span| 8.0 / span), &mut *out);
        let far = vectorised(
            #[inline(always)]
            move || {
                let (n, mut far) = (means.len(), false);
                let (x, u, shares) =
                    ([&x[0][..n], &x[1][..n]], [&u[0][..n], &u[1][..n]], &shares[..n]);
                // Local copies show the compiler that nothing overlaps.
                let whole = n - n % LANES;
                for at in (0..whole).step_by(LANES) {
                    far |= strip::<D, N, LANES>(
                        |x, u| self(t, x, u),
                        (x, u, shares),
                        (at, units),
                        means,
                    );
                }
                for at in whole..n {
                    far |=
                        strip::<D, N, 1>(|x, u| self(t, x, u), (x, u, shares), (at, units), means);
                }
                far
            },
        );
        if far {
            refine(self, t, x, u, (shares, units), out);
        }
    }
}

pub(crate) type Shared<'a, const D: usize, const N: usize, T> = Arc<dyn Term<D, N, T> + 'a>;

/// How a [`Pde`](crate::Pde) takes its `F` at a face.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advection {
    /// With van Leer's limiter and Rusanov's upwinding. It suits fronts and shocks, and smears a stiff relaxation system.
    #[default]
    Limited,
    /// As the mean of the two cells'. It damps nothing, and so oscillates unless the solution is resolved.
    Central,
    /// With exponential fitting, as by Scharfetter and Gummel. A steady layer of drift and diffusion is exact on any grid. It is of
    /// order 1 where drift prevails in a cell.
    Fitted,
}

/// The coefficients of `c u_t = ∇·(D ∇u) - ∇·F + R`.
#[derive(Clone, Default)]
pub(crate) struct Terms<'a, const D: usize, const N: usize> {
    pub capacity: Option<Shared<'a, D, N, [f64; N]>>,
    pub diffusion: Option<Arc<dyn Diffusion<D, N> + 'a>>,
    pub flux: Option<Shared<'a, D, N, [[f64; D]; N]>>,
    pub reaction: Option<Shared<'a, D, N, [f64; N]>>,
    pub advection: Advection,
}

/// The increment of a difference quotient in `u`, an element of a field whose largest has this `size`. A term may
/// bend within the field's `span` and is rounded with its size, so the increment lies between the two.
#[inline(always)]
pub(crate) fn increment(u: f64, size: f64, span: f64) -> f64 {
    (u + 1.5e-8 * (span / size).min(1.0).sqrt() * (u.abs() + 1e-4 * size)) - u
}

/// A derivative that is not finite is at the edge of its function's domain, and is left out.
#[inline(always)]
pub(crate) fn or_zero(derivative: f64) -> f64 {
    if derivative.is_finite() { derivative } else { 0.0 }
}

/// For each equation, whether a matrix describes how `D` and `F` depend on the state. It always does for the
/// gradients, the walls and the reaction.
pub(crate) type Form<const N: usize> = [bool; N];
