//! Third-party scalars.

use autodiff::F1;
use simi::prelude::*;
use twofloat::TwoFloat;

/// `u' = -u²` from 1, on steps that are no binary fractions, to a time between two of them.
#[test]
fn every_direct_solver_keeps_the_digits_of_a_double_double() {
    type State = [TwoFloat; 1];
    fn miss(problem: impl LinearSplit<State = State>) -> f64 {
        let mut run =
            Integrator::new(ExBdf6, problem, 0.0.into(), [1.0.into()], 1.3e-5.into()).unwrap();
        run.advance_to(0.015625.into()).unwrap();
        (run.state()[0] * 1.015625 - 1.0).abs().hi()
    }
    let like: State = [1.0.into()];
    let linear = || Linear::homogeneous(&like);
    let misses = [
        miss(linear().matrix(Dense::new(), |_, u, a| a[(0, 0)] = -u[0])),
        miss(linear().matrix(Banded::new(0, 0), |_, u, a| a[(0, 0)] = -u[0])),
        miss(linear().matrix(Diagonal::new(&like), |_, u, a| a[0] = -u[0])),
    ];
    assert!(misses.iter().all(|&miss| miss < 1e-25), "{misses:?}");
}

#[test]
fn a_dual_number_gets_its_derivative_through_an_entry_whose_value_is_zero() {
    let ([zero, one], q) = ([0.0, 1.0].map(F1::cst), F1::var(0.0));
    let problem = Linear::homogeneous(&[one, zero])
        .constant_matrix(Dense::new(), |a| a.set_rows([[-one, zero], [q, -one]]));
    let mut run = Integrator::new(ExBdf4, problem, zero, [one, zero], F1::cst(0.01)).unwrap();
    run.advance_to(one).unwrap();
    assert!((run.state()[1].dx - (-1.0_f64).exp()).abs() < 1e-7);
}

/// `u' = -p u²` has the solution `1 / (1 + p t)`.
#[test]
fn error_control_keeps_derivatives_out_of_the_time() {
    let (u0, p, tolerance) = ([F1::cst(1.0)], F1::var(1.0), F1::cst(1e-8));
    let problem = Linear::homogeneous(&u0).matrix(Dense::new(), |_, u, a| a[(0, 0)] = -p * u[0]);
    let mut run =
        Adaptive::new(problem, F1::cst(0.0), u0, Tolerance::new(tolerance, tolerance)).unwrap();
    (0..50).for_each(|_| run.step().unwrap());
    let t = run.time().x;
    assert!((run.state()[0].dx + t / (1.0 + t).powi(2)).abs() < 1e-6);
}
