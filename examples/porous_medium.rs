//! Solves the porous-medium equation `u' = (u²)_xx` under a tolerance, compares the result with
//! Barenblatt's solution, and saves it for NumPy.

use simi::ndarray::Array1;
use simi::prelude::*;

/// A parabola that spreads and keeps its mass. Its fronts are at `x = ±√12 t^(1/3)`.
fn barenblatt(t: f64, x: f64) -> f64 {
    let width = t.cbrt();
    (1.0 - (x / width).powi(2) / 12.0).max(0.0) / width
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let cells = 400;
    let dx = 16.0 / cells as f64;
    let x = Array1::from_shape_fn(cells, |i| -8.0 + (i as f64 + 0.5) * dx);
    let u0 = x.mapv(|x| barenblatt(1.0, x));
    let mass = u0.sum() * dx;

    // H = (2 u v_x)_x, as a flux through each inner face.
    let problem = Linear::homogeneous(&u0).matrix(Banded::new(1, 1), |_, u, a| {
        for i in 1..cells {
            let conductance = (u[i - 1] + u[i]) / (dx * dx);
            a[(i - 1, i - 1)] -= conductance;
            a[(i - 1, i)] += conductance;
            a[(i, i - 1)] += conductance;
            a[(i, i)] -= conductance;
        }
    });
    let mut run = Adaptive::new(problem, 1.0, u0, Tolerance::new(1e-6, 1e-6))?;
    run.advance_to(8.0)?;

    let u = run.state();
    let error = (u - x.mapv(|x| barenblatt(8.0, x))).abs().sum() * dx;
    println!("l1 error {error:.1e} after {} steps", run.stats().steps());
    assert!(error < dx * dx);
    assert!((u.sum() * dx - mass).abs() < 1e-10);

    let path = std::env::temp_dir().join("simi-porous-medium.npy");
    ndarray_npy::write_npy(&path, u)?;
    println!("wrote {}", path.display());
    Ok(())
}
