//! The forms in which a pair of formulas can be used, each with its measured order.

use simi::analysis::{Convergence, Study};
use simi::prelude::*;

fn report(table: Convergence, expected: f64) {
    println!("{table}");
    assert!(table.observed_order().is_some_and(|order| (order - expected).abs() < 0.2));
}

fn main() -> Result<(), simi::Error> {
    let steps = [80, 160, 320];

    // u' = cos t - u², as H = cos t - u v.
    let riccati = Linear::new(&1.0_f64, |t, _, k| *k = t.cos()).matrix(Dense::new(), |_, u, a| a[(0, 0)] = -u);
    let start = |dt| Integrator::new(AbBdf4, riccati.clone(), 0.0, 1.0, dt);
    report(Study::new(0.0..2.0, steps)?.measure("predictor-corrector, AB-BDF4", start)?, 4.0);

    // The same pair loses an order here: its explicit formula has order 3.
    let start = |dt| Partitioned::new(AbBdf4, TwoSolutions::new(riccati.clone()), 0.0, (1.0, 1.0), dt);
    report(Study::new(0.0..2.0, steps)?.measure("two solutions, AB-BDF4", start)?, 3.0);

    // The same equation as a sum: f = cos t is explicit, and g = -u² implicit.
    let sum = Imex::new(Ode::new(&1.0_f64, |_, u, g| *g = -u * u), |t, _, f| *f = t.cos());
    let start = |dt| Additive::new(Sbdf3, sum.clone(), 0.0, 1.0, dt);
    report(Study::new(0.0..2.0, steps)?.measure("additive, SBDF3", start)?, 3.0);

    // A position y, and two velocities z that relax towards functions of it.
    let (y0, z0) = (1.0_f64, vec![0.0, 1.0]);
    let fast = Linear::partitioned(&y0, &z0, |t, y, k| k.copy_from_slice(&[-5.0 * y.sin(), t * y]))
        .matrix(Diagonal::new(&z0), |_, y, a| a.copy_from_slice(&[-5.0, -1.0 - y * y]));
    let system = Partition::new(fast, |_, _, z, f| *f = z[0] + z[1]);
    let start = |dt| Partitioned::new(Tvb33, system.clone(), 0.0, (y0, z0.clone()), dt);
    report(Study::new(0.0..2.0, steps)?.measure("partitioned, TVB(3,3)", start)?, 3.0);
    Ok(())
}
