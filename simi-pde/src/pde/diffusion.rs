//! `D` at a face: its mean over the states between the two cells, and over their positions.

use super::rounds::rounds;
use super::rows::{Factor, States, Table, Track, Value};
use super::terms::Term;
use simi_core::kernel::vectorised;
use simi_linalg::multigrid::block::{Block, plus, shifted};
use simi_linalg::unrolled;

/// A run of faces.
#[derive(Clone, Copy)]
pub(crate) struct Sides<'a, const D: usize, const N: usize> {
    /// Of the cells before them, and of those after.
    pub x: [Track<'a, D>; 2],
    pub u: [States<'a, N>; 2],
    /// The share of the way between those that lies in the first.
    pub shares: Factor<'a>,
}

/// `D`, which is needed at faces too.
pub(crate) trait Diffusion<const D: usize, const N: usize>: Term<D, N, Block<N>> {
    /// Writes it, given the range of each field.
    fn across(&self, t: f64, sides: &Sides<'_, D, N>, spans: [f64; N], out: &mut Table<N, N>);

    /// Its mean between two states, at one place.
    fn between(&self, t: f64, x: [f64; D], states: [[f64; N]; 2], spans: [f64; N]) -> Block<N>;
}

/// The intervals of the quadrature between states that are far apart.
const INTERVALS: usize = 32;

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

/// Three points would miss what `D` does within a large `jump`. So a `fine` rule fades in smoothly, and replaces the `coarse` one.
fn faded<const N: usize>(coarse: Block<N>, fine: Block<N>, jump: f64) -> Block<N> {
    let way = (jump - 1.0).min(1.0);
    plus(coarse, way * way * (3.0 - 2.0 * way), &plus(fine, -1.0, &coarse))
}

/// Simpson's rule on many intervals, at each of two places. On a coarse grid most faces may need it, so its points are vectorised.
#[inline(never)]
fn composite<const D: usize, const N: usize>(
    d: &impl Fn(f64, [f64; D], [f64; N]) -> Block<N>,
    t: f64,
    places: [[f64; D]; 2],
    [first, last]: [[f64; N]; 2],
) -> [Block<N>; 2] {
    vectorised(
        #[inline(always)]
        move || {
            let (mut values, change) =
                ([[[[0.0; INTERVALS]; N]; N]; 2], shifted(last, -1.0, first));
            #[expect(clippy::needless_range_loop, reason = "it is the last index")]
            for k in 0..INTERVALS {
                let u = shifted(first, k as f64 / INTERVALS as f64, change);
                let [here, there] = [d(t, places[0], u), d(t, places[1], u)];
                unrolled!(|i in N| { unrolled!(|j in N| values[0][i][j][k] = here[i][j]); });
                unrolled!(|i in N| { unrolled!(|j in N| values[1][i][j][k] = there[i][j]); });
            }
            let mut means = [d(t, places[0], last), d(t, places[1], last)];
            for (mean, row) in means
                .as_flattened_mut()
                .as_flattened_mut()
                .iter_mut()
                .zip(values.as_flattened().as_flattened())
            {
                let (mut sums, mut len) = (*row, INTERVALS);
                // Halving leaves the sum of the even points and that of the odd ones.
                while len > 2 {
                    len /= 2;
                    for m in 0..len {
                        sums[m] += sums[m + len];
                    }
                }
                *mean = ((*mean - row[0]) + 2.0 * sums[0] + 4.0 * sums[1]) / (3 * INTERVALS) as f64;
            }
            means
        },
    )
}

impl<const D: usize, const N: usize, F: Fn(f64, [f64; D], [f64; N]) -> Block<N> + Send + Sync>
    Diffusion<D, N> for F
{
    fn across(&self, t: f64, sides: &Sides<'_, D, N>, spans: [f64; N], out: &mut Table<N, N>) {
        let (&Sides { x, u, shares }, units, means) =
            (sides, spans.map(|span| 8.0 / span), &mut *out);
        let is_any_large = vectorised(
            #[inline(always)]
            move || {
                let (len, mut is_any_large) = (u[0].len(), false);
                let ([here, there], [first, last]) =
                    ([x[0].cut(len), x[1].cut(len)], [u[0].cut(len), u[1].cut(len)]);
                let shares = shares.cut(0, len);
                for part in rounds(len) {
                    for m in part.start..part.end.min(len) {
                        let states = [first.at(m), last.at(m)];
                        let [a, b] = [
                            simpson(|u| self(t, here.at(m), u), states),
                            simpson(|u| self(t, there.at(m), u), states),
                        ];
                        in_series(a, b, shares.at(m)).put(means, m);
                        is_any_large |= jump(states[0], states[1], units) > 1.0;
                    }
                }
                is_any_large
            },
        );
        for m in 0..if is_any_large { u[0].len() } else { 0 } {
            let states = [u[0].at(m), u[1].at(m)];
            let jump = jump(states[0], states[1], units);
            if jump > 1.0 {
                let [a, b] = composite(self, t, x.map(|x| x.at(m)), states);
                faded(Value::get(out, m), in_series(a, b, shares.at(m)), jump).put(out, m);
            }
        }
    }

    fn between(&self, t: f64, x: [f64; D], states: [[f64; N]; 2], spans: [f64; N]) -> Block<N> {
        let jump = jump(states[0], states[1], spans.map(|span| 8.0 / span));
        let coarse = simpson(|u| self(t, x, u), states);
        if jump > 1.0 { faded(coarse, composite(self, t, [x; 2], states)[0], jump) } else { coarse }
    }
}
