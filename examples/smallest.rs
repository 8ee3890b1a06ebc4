//! The smallest complete program: a stiff scalar equation under a tolerance.
use simi::prelude::*;

fn main() -> Result<(), simi::Error> {
    let problem = Ode::new(&1.0_f64, |t, u, f| *f = 1e6 * (t.cos() - u * u * u));
    let mut run = Adaptive::new(problem, 0.0, 1.0, Tolerance::new(1e-6, 1e-9))?;
    run.advance_to(1.0)?;
    println!("u(1) = {}", run.state());
    Ok(())
}
