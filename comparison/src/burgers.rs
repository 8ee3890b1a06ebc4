//! Convection-diffusion whose step is limited by stability: `u_t + u u_x + u u_y / 2 = D Δu` on the unit torus.

use simi::prelude::*;
use std::f64::consts::TAU;

const SIDE: usize = 256;
/// The cell Péclet number along `x` is from 0.8 to 1.2.
const DIFFUSIVITY: f64 = 1.0 / SIDE as f64;
pub const END: f64 = 2.0;

pub fn initial() -> Vec<f64> {
    let angle = |index: usize| TAU * index as f64 / SIDE as f64;
    let at = |k: usize| 1.0 + 0.2 * angle(k / SIDE).sin() * angle(k % SIDE).cos();
    (0..SIDE * SIDE).map(at).collect()
}

/// Central differences, with the convection explicit.
pub fn problem() -> impl LinearSplit<State = Vec<f64>> {
    let convection = |_, u: &Vec<f64>, k: &mut Vec<f64>| {
        let row = |i: usize| &u[i % SIDE * SIDE..][..SIDE];
        for (i, k) in k.chunks_exact_mut(SIDE).enumerate() {
            let (above, here, below) = (row(i + SIDE - 1), row(i), row(i + 1));
            for j in 0..SIDE {
                let across = here[(j + SIDE - 1) % SIDE].powi(2) - here[(j + 1) % SIDE].powi(2);
                k[j] = (above[j].powi(2) - below[j].powi(2) + 0.5 * across) * (0.25 * SIDE as f64);
            }
        }
    };
    Linear::new(&initial(), convection).constant_matrix(Circulant::new([SIDE; 2]), |a| {
        let weight = DIFFUSIVITY * (SIDE * SIDE) as f64;
        a.add(0, [[-1, 0], [1, 0], [0, -1], [0, 1]].map(|offset| (offset, weight)));
        a.add(0, [([0, 0], -4.0 * weight)]);
    })
}
