//! The two-transistor amplifier of the Test Set for IVP Solvers (Mazzia and Magherini, University of Bari).
//!
//! Each equation is the sum of the currents at a node. Three capacitors join two nodes each, so the
//! mass matrix has rank 5, and no row of it is zero.

use simi::prelude::*;

fn main() -> Result<(), simi::Error> {
    // The voltages at both ends of such a capacitor need only have the right difference.
    let guess = [0.1_f64, 3.1, 3.0, 5.0, 2.0, 3.0, 7.0, 1.0];
    let circuit = Ode::new(&guess, |t, u, f| {
        f[0] = (u[0] - 0.1 * (200.0 * std::f64::consts::PI * t).sin()) / 1e3;
        for base in [1, 4] {
            let (emitter, collector) = (base + 1, base + 2);
            let current = 1e-6 * ((u[base] - u[emitter]) / 0.026).exp_m1();
            f[base] = (2.0 * u[base] - 6.0) / 9e3 + 0.01 * current;
            f[emitter] = u[emitter] / 9e3 - current;
            f[collector] = (u[collector] - 6.0) / 9e3 + 0.99 * current;
        }
        f[7] = u[7] / 9e3;
    })
    .constant_mass(|m| {
        for (i, c) in [(0, 1e-6), (3, 3e-6), (6, 5e-6)] {
            (m[(i, i)], m[(i, i + 1)], m[(i + 1, i)], m[(i + 1, i + 1)]) = (-c, c, c, -c);
        }
        (m[(2, 2)], m[(5, 5)]) = (-2e-6, -4e-6);
    });

    let mut run = Adaptive::new(circuit, 0.0, guess, Tolerance::new(1e-7, 1e-7))?;
    println!("consistent start: {:.3?}", run.state());
    run.advance_to(0.2)?;
    println!(
        "output {:.6} V after {} steps; published: 1.236996 V",
        run.state()[7],
        run.stats().steps()
    );
    assert!((run.state()[7] - 1.236996).abs() < 1e-4);
    Ok(())
}
