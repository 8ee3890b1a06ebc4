//! The uses of a refused scheme add no errors of their own.

use simi_core::{ImexPair, Integrator, Ode, OrderAtLeast, StiffBounded, scheme};

scheme! {
    struct Refused { order: 3, predictor: adams_bashforth(2), corrector: bdf(2) }
}

fn run(scheme: impl OrderAtLeast<3> + StiffBounded + ImexPair) {
    Integrator::new(scheme, Ode::new(&1.0_f64, |_, u, f| *f = -u), 0.0, 1.0, 0.1).unwrap();
}

fn main() {
    run(Refused);
}
