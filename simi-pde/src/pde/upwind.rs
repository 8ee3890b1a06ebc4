//! The flux `F` through faces: the states on their two sides, and the upwinding between those.

use super::terms::{Advection, Term, increment, or_zero};
use simi_linalg::multigrid::block::Block;

/// The states on both sides of each face, from those of the two cells before it and the two after, by van Leer's limiter. A
/// field that is not `limited` has those of the cells.
#[inline(always)]
pub(crate) fn reconstruct<const N: usize>(
    cells: [&[[f64; N]]; 4],
    limited: [bool; N],
    sides: &mut [Vec<[f64; N]>; 2],
) {
    let ([far, left, right, beyond], [lower, upper]) = (cells.map(<[_]>::as_flattened), sides);
    let n = left.len();
    let (far, right, beyond) = (&far[..n], &right[..n], &beyond[..n]);
    let (lower, upper) = (&mut lower.as_flattened_mut()[..n], &mut upper.as_flattened_mut()[..n]);
    for m in 0..n {
        let step = if limited[m % N] { right[m] - left[m] } else { 0.0 };
        lower[m] = left[m] + step * share(left[m] - far[m], step);
        upper[m] = right[m] - step * share(beyond[m] - right[m], step);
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

/// Where and when `F` is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<'a, const D: usize, const N: usize> {
    pub flux: &'a dyn Term<D, N, [[f64; D]; N]>,
    pub capacity: Option<&'a dyn Term<D, N, [f64; N]>>,
    pub advection: Advection,
    /// For a fitted flux: `D` at each face, and the reciprocal of the distance across it.
    pub diffusion: (&'a [Block<N>], &'a [f64]),
    pub t: f64,
    pub x: &'a [[f64; D]],
    pub axis: usize,
    /// The largest element of each field.
    pub sizes: [f64; N],
    /// The range of each field.
    pub spans: [f64; N],
}

#[derive(Default)]
pub(crate) struct Upwind<const D: usize, const N: usize> {
    states: Vec<[f64; N]>,
    values: Vec<[[f64; D]; N]>,
    middle: Vec<[f64; N]>,
    capacities: Vec<[f64; N]>,
    /// The size of `∂F/∂u` between the two states.
    rates: Vec<Block<N>>,
    /// Room for [`differentiate`](Self::differentiate).
    spare: [Vec<[f64; N]>; 3],
}

impl<const D: usize, const N: usize> Upwind<D, N> {
    /// Writes the flux through each face.
    pub fn write(&mut self, at: Crossing<'_, D, N>, sides: [&[[f64; N]]; 2], out: &mut [[f64; N]]) {
        let sides = sides.map(|side| &side[..out.len()]);
        self.values.resize(out.len(), [[0.0; D]; N]);
        if at.advection == Advection::Central {
            out.fill([0.0; N]);
        } else {
            self.write_upwinding(at, sides, out);
        }
        for side in sides {
            at.flux.along(at.t, at.x, side, &mut self.values);
            for (out, value) in out.iter_mut().zip(&self.values) {
                (0..N).for_each(|i| out[i] += 0.5 * value[i][at.axis]);
            }
        }
    }

    /// Writes what Rusanov's flux adds to the mean of `F`, or the share of that which exponential fitting keeps.
    fn write_upwinding(
        &mut self,
        at: Crossing<'_, D, N>,
        [left, right]: [&[[f64; N]]; 2],
        out: &mut [[f64; N]],
    ) {
        let (Crossing { flux, t, x, axis, sizes, spans, .. }, n) = (at, out.len());
        self.rates.clear();
        self.rates.resize(n, [[0.0; N]; N]);
        let mean = |m: usize| std::array::from_fn(|j| 0.5 * (left[m][j] + right[m][j]));
        self.states.clear();
        self.states.extend((0..n).map(mean));
        flux.along(t, x, &self.states, &mut self.values);
        self.capacities.resize(n, [1.0; N]);
        at.capacity.inspect(|capacity| capacity.along(t, x, &self.states, &mut self.capacities));
        self.middle.clear();
        self.middle.extend(self.values.iter().map(|value| value.map(|row| row[axis])));
        // Secants from the middle to either side see a speed that vanishes at both, or changes its sign.
        for (j, sign) in (0..N).flat_map(|j| [(j, -1.0), (j, 1.0)]) {
            let reach = |m: usize| {
                // `F` may change on the scale of the state, or of its field's range if that is less.
                let scale = (mean(m)[j].abs() + 1e-2 * sizes[j]).min(spans[j]);
                let wanted = sign * (0.5 * (left[m][j] - right[m][j]).abs()).max(1e-4 * scale);
                (mean(m)[j] + wanted) - mean(m)[j]
            };
            self.states
                .iter_mut()
                .enumerate()
                .for_each(|(m, state)| state[j] = mean(m)[j] + reach(m));
            flux.along(t, x, &self.states, &mut self.values);
            for (m, ((rates, moved), middle)) in
                self.rates.iter_mut().zip(&self.values).zip(&self.middle).enumerate()
            {
                for i in 0..N {
                    let change = (moved[i][axis] - middle[i]).abs();
                    let rate = or_zero(change / reach(m).abs());
                    rates[i][j] = if change > 1e-15 * middle[i].abs() && rate > rates[i][j] {
                        rate
                    } else {
                        rates[i][j]
                    };
                }
                self.states[m][j] = mean(m)[j];
            }
        }
        for (m, (out, rates)) in out.iter_mut().zip(&self.rates).enumerate() {
            let mut weights = if at.capacity.is_some() {
                viscosities(rates, self.capacities[m])
            } else {
                speeds(rates)
            };
            if at.advection == Advection::Fitted {
                let (d, closeness) = (&at.diffusion.0[m], at.diffusion.1[m]);
                (0..N).for_each(|i| {
                    weights[i] *=
                        or_zero(langevin((0.5 * weights[i] / (closeness * d[i][i])).abs()))
                });
            }
            *out = std::array::from_fn(|i| 0.5 * weights[i] * (left[m][i] - right[m][i]));
        }
    }

    /// Writes its derivatives by the state on either side.
    pub fn differentiate(
        &mut self,
        at: Crossing<'_, D, N>,
        sides: [&[[f64; N]]; 2],
        out: [&mut [Block<N>]; 2],
    ) {
        let (n, [mut base, mut moved, mut state]) = (out[0].len(), std::mem::take(&mut self.spare));
        [&mut base, &mut moved].into_iter().for_each(|flux| flux.resize(n, [0.0; N]));
        self.write(at, sides, &mut base);
        for (side, out) in out.into_iter().enumerate() {
            for j in 0..N {
                state.clear();
                state.extend_from_slice(&sides[side][..n]);
                state.iter_mut().for_each(|u| u[j] += increment(u[j], at.sizes[j], at.spans[j]));
                self.write(
                    at,
                    if side == 0 { [&state, sides[1]] } else { [sides[0], &state] },
                    &mut moved,
                );
                for (m, out) in out.iter_mut().enumerate() {
                    let step = state[m][j] - sides[side][m][j];
                    (0..N).for_each(|i| out[i][j] = or_zero((moved[m][i] - base[m][i]) / step));
                }
            }
        }
        self.spare = [base, moved, state];
    }
}

/// A bound on the speeds that carry each field, which no units change. Two fields that drive each other make a
/// wave, and a field that another drives moves with it.
#[inline(always)]
fn speeds<const N: usize>(rates: &Block<N>) -> [f64; N] {
    let own: [f64; N] = std::array::from_fn(|i| {
        (0..N).fold(0.0, |sum, j| {
            sum + if i == j { rates[i][i] } else { (rates[i][j] * rates[j][i]).sqrt() }
        })
    });
    std::array::from_fn(|i| {
        (0..N)
            .fold(own[i], |most, j| if rates[i][j] > 0.0 && own[j] > most { own[j] } else { most })
    })
}

/// Those speeds, each times its capacity, so that scaling an equation changes nothing. An algebraic field makes no waves, and
/// is upwinded only by its own `F`.
#[inline(always)]
fn viscosities<const N: usize>(rates: &Block<N>, capacities: [f64; N]) -> [f64; N] {
    let speeds =
        speeds(&std::array::from_fn(|i| rates[i].map(|rate| or_zero(rate / capacities[i].abs()))));
    std::array::from_fn(|i| {
        if capacities[i].is_normal() { capacities[i] * speeds[i] } else { rates[i][i] }
    })
}

/// `coth x - 1/x`, the share of upwinding that makes a steady layer exact at a cell Péclet number of `2x`.
#[inline(always)]
fn langevin(x: f64) -> f64 {
    // Below this, the series errs by less than the difference loses.
    if x < 0.03 {
        x / 3.0 * (1.0 - x * x / 15.0 * (1.0 - x * x / 10.5))
    } else {
        1.0 / x.tanh() - 1.0 / x
    }
}
