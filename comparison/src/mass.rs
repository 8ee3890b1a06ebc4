//! The problems with a mass matrix. `sundials/mass.c` has the same three, and `diffsol/src/mass.rs` the first two.

use simi::prelude::*;
use std::f64::consts::PI;

pub const AMPLIFIER: [f64; 8] = [0.0, 3.0, 3.0, 6.0, 3.0, 3.0, 6.0, 0.0];

/// TRANSAMP of the Test Set for IVP Solvers (Mazzia and Magherini).
pub fn amplifier() -> impl LinearSplit<State = [f64; 8]> {
    let current = |u: &[f64; 8], base: usize| 1e-6 * ((u[base] - u[base + 1]) / 0.026).exp();
    Ode::new(&AMPLIFIER, move |t, u, f| {
        f[0] = (u[0] - 0.1 * (200.0 * PI * t).sin()) * 1e-3;
        for k in [1, 4] {
            let current = current(u, k) - 1e-6;
            f[k] = (2.0 * u[k] - 6.0) * CONDUCTANCE + 0.01 * current;
            f[k + 1] = u[k + 1] * CONDUCTANCE - current;
            f[k + 2] = (u[k + 2] - 6.0) * CONDUCTANCE + 0.99 * current;
        }
        f[7] = u[7] * CONDUCTANCE;
    })
    .jacobian(Dense::new(), move |_, u, j| {
        (j[(0, 0)], j[(7, 7)]) = (1e-3, CONDUCTANCE);
        for k in [1, 4] {
            let slope = current(u, k) / 0.026;
            for (row, own, share) in [(k, 2.0, 0.01), (k + 1, 1.0, -1.0), (k + 2, 1.0, 0.99)] {
                (j[(row, k)], j[(row, k + 1)]) = (share * slope, -share * slope);
                j[(row, row)] += own * CONDUCTANCE;
            }
        }
    })
    .constant_mass(|m| {
        for (i, c) in [(0, 1e-6), (3, 3e-6), (6, 5e-6)] {
            (m[(i, i)], m[(i, i + 1)], m[(i + 1, i)], m[(i + 1, i + 1)]) = (-c, c, c, -c);
        }
        (m[(2, 2)], m[(5, 5)]) = (-2e-6, -4e-6);
    })
}

const CONDUCTANCE: f64 = 1.0 / 9e3;

/// Robertson's kinetics, with the conservation of mass for the third equation.
pub fn robertson() -> impl LinearSplit<State = [f64; 3]> {
    Ode::new(&[1.0, 0.0, 0.0], |_, &[a, b, c], f| {
        let slow = 0.04 * a - 1e4 * b * c;
        *f = [-slow, slow - 3e7 * b * b, a + b + c - 1.0];
    })
    .jacobian(Dense::new(), |_, &[_, b, c], j| {
        j.set_rows([[-0.04, 1e4 * c, 1e4 * b], [0.04, -1e4 * c - 6e7 * b, -1e4 * b], [1.0; 3]]);
    })
    .constant_mass(|m| (m[(0, 0)], m[(1, 1)]) = (1.0, 1.0))
}

/// `u_t = 0.01 Δu + 4u (1 - u²)` on an insulated square, with linear elements on a jittered mesh. The
/// reaction is interpolated, so its term is `M r(u)`.
pub struct Elements {
    pub initial: Vec<f64>,
    /// For each row: the column, the mass and the stiffness.
    rows: Vec<Vec<(usize, f64, f64)>>,
}

impl Elements {
    pub const END: f64 = 2.0;
    const SIDE: usize = 101;

    pub fn new() -> Self {
        let (n, last) = (Self::SIDE, Self::SIDE - 1);
        let place = |k: usize, phase: usize| {
            let shift = if k.is_multiple_of(last) { 0.0 } else { 0.2 * (phase as f64).sin() };
            (k as f64 + shift) / last as f64
        };
        let nodes: Vec<_> =
            (0..n * n).map(|k| [place(k / n, 7 * k), place(k % n, 11 * k)]).collect();
        let mut rows = vec![Vec::<(usize, f64, f64)>::new(); n * n];
        for k in (0..n * last).filter(|k| k % n != last) {
            let mut square = [k, k + 1, k + n + 1, k + n];
            square.rotate_left(usize::from((3.0 * k as f64).sin() > 0.0));
            for corners in [[0, 1, 2], [2, 3, 0]].map(|three| three.map(|c| square[c])) {
                let side = |c: usize| {
                    [0, 1].map(|x| nodes[corners[(c + 2) % 3]][x] - nodes[corners[(c + 1) % 3]][x])
                };
                let area = 0.5 * (side(0)[0] * side(1)[1] - side(0)[1] * side(1)[0]).abs();
                for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
                    let row = &mut rows[corners[i]];
                    let at =
                        row.iter().position(|entry| entry.0 == corners[j]).unwrap_or(row.len());
                    row.resize(row.len().max(at + 1), (corners[j], 0.0, 0.0));
                    row[at].1 += area / if i == j { 6.0 } else { 12.0 };
                    row[at].2 -=
                        0.01 * (side(i)[0] * side(j)[0] + side(i)[1] * side(j)[1]) / (4.0 * area);
                }
            }
        }
        let initial =
            nodes.iter().map(|[x, y]| 0.5 * (9.0 * x + 4.0 * y * y).sin() * (7.0 * y).cos());
        Self { initial: initial.collect(), rows }
    }

    pub fn problem(&self) -> impl LinearSplit<State = Vec<f64>> {
        let entries =
            || (0..).zip(&self.rows).flat_map(|(i, row)| row.iter().map(move |&e| (i, e)));
        let mut reaction = self.initial.clone();
        let (columns, masses): (Vec<_>, Vec<_>) = entries().map(|(_, e)| (e.0 as u32, e.1)).unzip();
        let lengths: Vec<_> = self.rows.iter().map(Vec::len).collect();
        Linear::new(&self.initial, move |_, u, k| {
            reaction.iter_mut().zip(u).for_each(|(r, u)| *r = 4.0 * u * (1.0 - u * u));
            let mut first = 0;
            for (k, &len) in k.iter_mut().zip(&lengths) {
                let row = columns[first..][..len].iter().zip(&masses[first..]);
                (*k, first) =
                    (row.map(|(&j, mass)| mass * reaction[j as usize]).sum(), first + len);
            }
        })
        .constant_matrix(Sparse::new(), move |a| entries().for_each(|(i, e)| a.add(i, e.0, e.2)))
        .constant_mass(move |m| entries().for_each(|(i, e)| m.add(i, e.0, e.1)))
    }
}
