//! Integrates a state with named fields, a complex wave function, and a double-double number.

use simi::num_complex::Complex64;
use simi::prelude::*;
use twofloat::TwoFloat;

#[derive(Clone)]
struct Reactor {
    fuels: Vec<f64>,
    ash: f64,
}

impl_vector!(Reactor { fuels: Vec<f64>, ash: f64 });

/// Two fuels burn to ash, one a million times faster than the other.
fn two_fields() -> Result<(), simi::Error> {
    let u0 = Reactor { fuels: vec![1.0, 1.0], ash: 0.0 };
    let problem = Linear::homogeneous(&u0).matrix_free(Krylov::gmres(&u0), |_, _, v, out| {
        out.fuels[0] = -v.fuels[0];
        out.fuels[1] = -1e6 * v.fuels[1];
        out.ash = -out.fuels[0] - out.fuels[1];
    });
    let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-8, 1e-8))?;
    run.advance_to(1.0)?;

    let error = (run.state().ash - (2.0 - (-1.0_f64).exp())).abs();
    println!("two fields: error {error:.1e}");
    assert!(error < 1e-6);
    Ok(())
}

/// The Schrödinger equation `ψ' = i ψ_xx + 2 i |ψ|² ψ` has the soliton `exp(i t) / cosh(x)`.
fn complex() -> Result<(), simi::Error> {
    let (nodes, dx) = (801, 0.04);
    let soliton = |t: f64, i: usize| Complex64::cis(t) / (i as f64 * dx - 16.0).cosh();
    let psi0: Vec<_> = (0..nodes).map(|i| soliton(0.0, i)).collect();
    let problem = Linear::homogeneous(&psi0).matrix(Banded::new(1, 1), |_, psi, a| {
        let coupling = Complex64::I / (dx * dx);
        for i in 0..nodes {
            a[(i, i)] = 2.0 * (Complex64::I * psi[i].norm_sqr() - coupling);
        }
        for i in 1..nodes {
            a[(i, i - 1)] = coupling;
            a[(i - 1, i)] = coupling;
        }
    });
    // BDF2 is A-stable, which a spectrum on the imaginary axis calls for.
    let mut run = Integrator::new(ExBdf2, problem, 0.0, psi0, 0.002)?;
    run.advance_to(1.0)?;

    let errors = (0..nodes).map(|i| (run.state()[i] - soliton(1.0, i)).norm());
    let error = errors.fold(0.0, f64::max);
    println!("complex: error {error:.1e}");
    assert!(error < dx * dx);
    Ok(())
}

/// `u' = -u²` has the solution `1 / (1 + t)`, here to far more digits than an `f64` holds.
fn double_double() -> Result<(), simi::Error> {
    let exact = |t: f64| TwoFloat::from(1.0) / (1.0 + t);
    let u0 = [exact(0.0)];
    let problem = Linear::homogeneous(&u0).matrix(Dense::new(), |_, u, a| a[(0, 0)] = -u[0]);
    let mut run = Integrator::new(ExBdf6, problem, 0.0.into(), u0, (1.0 / 8192.0).into())?;
    run.advance_to(2.0.into())?;

    let error = (run.state()[0] - exact(2.0)).abs().hi();
    println!("double-double: error {error:.1e}");
    assert!(error < 1e-21);
    Ok(())
}

fn main() -> Result<(), simi::Error> {
    two_fields()?;
    complex()?;
    double_double()
}
