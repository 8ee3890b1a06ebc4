//! The flux `F` through faces: the states on their two sides, and the upwinding between those.

use super::model::Scales;
use super::rows::{Rows, States, Track, Value};
use super::terms::{Term, or_zero};
use simi_core::kernel::vectorised;
use simi_linalg::multigrid::block::Block;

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

/// Writes the states on both sides of each face, from those of the two cells before it and the two after, by van Leer's limiter. A
/// field that is not `limited` has those of the cells.
#[inline(always)]
pub(crate) fn reconstruct<const N: usize>(
    cells: &[States<'_, N>; 4],
    limited: [bool; N],
    [lower, upper]: [&mut Rows<N>; 2],
) {
    let len = cells[0].len();
    for f in 0..N {
        let [far, left, right, beyond] = [
            &cells[0].0[f][..len],
            &cells[1].0[f][..len],
            &cells[2].0[f][..len],
            &cells[3].0[f][..len],
        ];
        for m in 0..len {
            let step = if limited[f] { right[m] - left[m] } else { 0.0 };
            lower[f][m] = left[m] + step * share(left[m] - far[m], step);
            upper[f][m] = right[m] - step * share(beyond[m] - right[m], step);
        }
    }
}

/// The share of the `step` across a face by which a side leaves its cell. Rounding cannot take it beyond 1.
#[inline(always)]
fn share(outer: f64, step: f64) -> f64 {
    if (outer > 0.0 && step > 0.0) | (outer < 0.0 && step < 0.0) {
        outer / (outer + step)
    } else {
        0.0
    }
}

/// The derivatives of a flux by the four cells, from those by the two sides.
#[inline(always)]
pub(crate) fn by_cells<const N: usize>(
    [far, left, right, beyond]: [[f64; N]; 4],
    limited: [bool; N],
    [lower, upper]: &[Block<N>; 2],
) -> [Block<N>; 4] {
    let mut out = [[[0.0; N]; N]; 4];
    for j in 0..N {
        let [[a, b], [c, d]] = [left[j] - far[j], beyond[j] - right[j]].map(|outer| {
            let share = share(outer, right[j] - left[j]);
            if share > 0.0 && limited[j] {
                [(1.0 - share) * (1.0 - share), share * share]
            } else {
                [0.0; 2]
            }
        });
        for (out, [first, second]) in
            out.iter_mut().zip([[-a, 0.0], [1.0 + a - b, d], [b, 1.0 + c - d], [0.0, -c]])
        {
            (0..N).for_each(|i| out[i][j] = first * lower[i][j] + second * upper[i][j]);
        }
    }
    out
}

/// A run of faces across one axis.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<'a, const D: usize, const N: usize> {
    pub t: f64,
    pub x: Track<'a, D>,
    pub axis: usize,
    pub scales: Scales<N>,
}

/// `F`, whose speeds are needed too.
pub(crate) trait Flux<const D: usize, const N: usize>: Term<D, N, [[f64; D]; N]> {
    /// Replaces the `capacities` at each face by its [`viscosities`].
    fn write_viscosities(
        &self,
        at: &Crossing<'_, D, N>,
        sides: [States<'_, N>; 2],
        capacities: &mut Rows<N>,
    );
}

impl<const D: usize, const N: usize, F: Fn(f64, [f64; D], [f64; N]) -> [[f64; D]; N] + Send + Sync>
    Flux<D, N> for F
{
    fn write_viscosities(
        &self,
        at: &Crossing<'_, D, N>,
        [left, right]: [States<'_, N>; 2],
        capacities: &mut Rows<N>,
    ) {
        let &Crossing { t, x, axis, scales } = at;
        vectorised(
            #[inline(always)]
            move || {
                let len = left.len();
                let (x, left, right) = (x.cut(len), left.cut(len), right.cut(len));
                for m in 0..len {
                    let rates = rates(
                        #[inline(always)]
                        |u| component(self(t, x.at(m), u), axis),
                        [left.at(m), right.at(m)],
                        &scales,
                    );
                    viscosities(&rates, Value::get(capacities, m)).put(capacities, m);
                }
            },
        );
    }
}

/// That of each field along an `axis`. Indexing would keep a loop from being vectorised.
#[inline(always)]
pub(crate) fn component<const D: usize, const N: usize>(
    vectors: [[f64; D]; N],
    axis: usize,
) -> [f64; N] {
    let mut out = [0.0; N];
    for i in 0..N {
        for (k, &component) in vectors[i].iter().enumerate() {
            out[i] = if k == axis { component } else { out[i] };
        }
    }
    out
}

#[inline(always)]
pub(crate) fn midway<const N: usize>(mut left: [f64; N], right: [f64; N]) -> [f64; N] {
    for j in 0..N {
        left[j] = 0.5 * (left[j] + right[j]);
    }
    left
}

/// The size of `∂F/∂u` between two states. Secants from the middle to either side see a speed that vanishes at both, or changes its sign.
#[inline(always)]
pub(crate) fn rates<const N: usize>(
    flux: impl Fn([f64; N]) -> [f64; N],
    [left, right]: [[f64; N]; 2],
    scales: &Scales<N>,
) -> Block<N> {
    let (mean, mut rates) = (midway(left, right), [[0.0; N]; N]);
    let middle = flux(mean);
    for j in 0..N {
        // `F` may change on the scale of the state, or of its field's range if that is less.
        let scale = (mean[j].abs() + 1e-2 * scales.sizes[j]).min(scales.spans[j]);
        let reach = (0.5 * (left[j] - right[j]).abs()).max(1e-4 * scale);
        for side in 0..2 {
            let mut state = mean;
            state[j] += if side == 0 { -reach } else { reach };
            let moved = flux(state);
            for i in 0..N {
                let change = (moved[i] - middle[i]).abs();
                let rate = or_zero(change / (state[j] - mean[j]).abs());
                rates[i][j] = if (change > 1e-15 * middle[i].abs()) & (rate > rates[i][j]) {
                    rate
                } else {
                    rates[i][j]
                };
            }
        }
    }
    rates
}

/// A bound on the speeds that carry each field, which no units change. Two fields that drive each other make a
/// wave, and a field that another drives moves with it.
#[inline(always)]
fn speeds<const N: usize>(rates: &Block<N>) -> [f64; N] {
    let mut own = [0.0; N];
    for i in 0..N {
        for j in 0..N {
            own[i] += if i == j { rates[i][i] } else { (rates[i][j] * rates[j][i]).sqrt() };
        }
    }
    let mut most = own;
    for i in 0..N {
        for j in 0..N {
            most[i] = if (rates[i][j] > 0.0) & (own[j] > most[i]) { own[j] } else { most[i] };
        }
    }
    most
}

/// Rusanov's flux adds to the mean of `F` half of these times the drop of each field. They are the speeds, each times its capacity, so that
/// scaling an equation changes nothing. An algebraic field makes no waves, and is upwinded only by its own `F`.
#[inline(always)]
pub(crate) fn viscosities<const N: usize>(rates: &Block<N>, capacities: [f64; N]) -> [f64; N] {
    let mut scaled = *rates;
    for i in 0..N {
        for j in 0..N {
            scaled[i][j] = or_zero(rates[i][j] / capacities[i].abs());
        }
    }
    let mut out = speeds(&scaled);
    for i in 0..N {
        out[i] = if capacities[i].abs() >= f64::MIN_POSITIVE {
            capacities[i] * out[i]
        } else {
            rates[i][i]
        };
    }
    out
}

/// What exponential fitting keeps of a `viscosity`, where `D` over the distance is this `conductance`. That makes a steady layer exact.
#[inline(always)]
pub(crate) fn fitted(viscosity: f64, conductance: f64) -> f64 {
    let x = (0.5 * viscosity / conductance).abs();
    // Below this, the series of `coth x - 1/x` errs by less than the difference loses.
    let share = if x < 0.03 {
        x / 3.0 * (1.0 - x * x / 15.0 * (1.0 - x * x / 10.5))
    } else {
        1.0 / x.tanh() - 1.0 / x
    };
    viscosity * or_zero(share)
}
