//! One function for any scheme of order 3 or more, any problem and any scalar.

use simi::num_complex::Complex64;
use simi::prelude::*;

/// The state at `end`, after `steps` equal steps from `u0` at time zero.
fn solve<S: OrderAtLeast<3>, P: LinearSplit>(
    scheme: S,
    problem: P,
    u0: P::State,
    end: Real<P::State>,
    steps: u32,
) -> Result<P::State, simi::Error> {
    let of = Real::<P::State>::of;
    let mut run = Integrator::new(scheme, problem, of(0.0), u0, end / of(steps.into()))?;
    run.advance_to(end)?;
    Ok(run.state().clone())
}

/// `u' = -u²` in any scalar. Its solution is `u0 / (1 + u0 t)`.
fn decay<T: Scalar>() -> impl LinearSplit<State = [T; 1]> {
    Linear::homogeneous(&[T::zero()]).matrix(Dense::new(), |_, u, a| a[(0, 0)] = -u[0])
}

fn main() -> Result<(), simi::Error> {
    let [single] = solve(AbBdf3, decay::<f32>(), [1.0], 1.0, 100)?;
    assert!((single - 0.5).abs() < 1e-5);

    let [double] = solve(ExBdf5, decay::<f64>(), [1.0], 1.0, 1000)?;
    assert!((double - 0.5).abs() < 1e-12);

    let i = Complex64::I;
    let [complex] = solve(SspBdf4, decay(), [i], 1.0, 1000)?;
    assert!((complex - i / (1.0 + i)).norm() < 1e-10);

    // Another problem and another state: a rotation by one radian.
    let u0 = vec![1.0_f64, 0.0];
    let rotation = Ode::new(&u0, |_, u, f| (f[0], f[1]) = (-u[1], u[0]));
    let point = solve(AbAm4, rotation, u0, 1.0, 100)?;
    assert!((point[1].atan2(point[0]) - 1.0).abs() < 1e-8);

    println!("{single} {double} {complex} {point:?}");
    Ok(())
}
