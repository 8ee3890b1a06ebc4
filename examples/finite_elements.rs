//! The heat equation on an insulated disc, with linear elements on an unstructured mesh.

use simi::prelude::*;
use std::f64::consts::TAU;

const RINGS: usize = 24;

/// Ring `k` has `6k` nodes. The strip between two rings is closed by whichever is behind.
fn mesh() -> (Vec<[f64; 2]>, Vec<[usize; 3]>) {
    let (mut nodes, mut triangles) = (vec![[0.0; 2]], Vec::new());
    for k in 1..=RINGS {
        let (outer, inner) = (6 * k, (6 * k - 6).max(1));
        let (first, radius) = (nodes.len(), k as f64 / RINGS as f64);
        let angle =
            |j: usize| TAU * (j as f64 + 0.2 * (7.0 * (first + j) as f64).sin()) / outer as f64;
        nodes.extend((0..outer).map(|j| [radius * angle(j).cos(), radius * angle(j).sin()]));
        let (mut i, mut j) = (0, 0);
        while j < outer || (k > 1 && i < inner) {
            let edge = [first - inner + i % inner, first + j % outer];
            if k == 1 || (j + 1) * inner <= (i + 1) * outer {
                j += 1;
                triangles.push([edge[0], edge[1], first + j % outer]);
            } else {
                i += 1;
                triangles.push([edge[0], edge[1], first - inner + i % inner]);
            }
        }
    }
    (nodes, triangles)
}

/// The Bessel function J₀, by its series.
fn bessel(x: f64) -> f64 {
    (1..30).rev().fold(1.0, |sum, k| 1.0 - sum * x * x / f64::from(4 * k * k))
}

fn main() -> Result<(), simi::Error> {
    let (nodes, triangles) = mesh();
    // Adds `entry(area, the product of the opposite sides, whether the corners are one)` over the mesh.
    let assemble = |matrix: &mut Sparse<f64>, entry: fn(f64, f64, bool) -> f64| {
        for corners in &triangles {
            let side = |k: usize| {
                [0, 1].map(|axis| {
                    nodes[corners[(k + 2) % 3]][axis] - nodes[corners[(k + 1) % 3]][axis]
                })
            };
            let area = 0.5 * (side(0)[0] * side(1)[1] - side(0)[1] * side(1)[0]).abs();
            for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
                let product = side(i)[0] * side(j)[0] + side(i)[1] * side(j)[1];
                matrix.add(corners[i], corners[j], entry(area, product, i == j));
            }
        }
    };

    // J₀ has its first minimum here, so J₀(root r) decays at the rate root².
    let root = 3.831_705_970_2;
    let u0: Vec<f64> = nodes.iter().map(|[x, y]| bessel(root * x.hypot(*y))).collect();
    let heat = Linear::homogeneous(&u0)
        .constant_matrix(Sparse::new(), |a| assemble(a, |area, product, _| -product / (4.0 * area)))
        .constant_mass(|m| assemble(m, |area, _, same| area / if same { 6.0 } else { 12.0 }));
    let mut run = Adaptive::new(heat, 0.0, u0, Tolerance::new(1e-6, 1e-6))?;
    run.advance_to(0.1)?;

    let exact = (-0.1 * root * root).exp();
    println!(
        "{} nodes, {} steps: {:.4} at the centre, for {exact:.4}",
        nodes.len(),
        run.stats().steps(),
        run.state()[0]
    );
    assert!((run.state()[0] - exact).abs() < 3e-3);
    Ok(())
}
