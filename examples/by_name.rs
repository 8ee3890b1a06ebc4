//! Chooses the scheme by name at run time, and checks that it has the order that it claims.
//!
//! `SCHEME=ab-am4 cargo run --example by_name` takes any predictor-corrector of the catalogue.

use simi::prelude::*;

/// The error at `t = 1` for `u' = u - 3 u` from 1, whose solution is `exp(-2 t)`.
fn error(scheme: AnyScheme, dt: f64) -> Result<f64, simi::Error> {
    let problem =
        Linear::new(&1.0_f64, |_, u, k| *k = *u).matrix(Dense::new(), |_, _, a| a[(0, 0)] = -3.0);
    let mut run = Integrator::new(scheme, problem, 0.0, 1.0, dt)?;
    run.advance_to(1.0)?;
    Ok((run.state() - (-2.0_f64).exp()).abs())
}

fn main() -> Result<(), simi::Error> {
    let names = std::env::var("SCHEME").unwrap_or("si-euler,fe-cn2,ssp2-bdf3,ex-bdf4".into());
    for name in names.split(',') {
        let scheme = simi::schemes::find(name)?;
        let order = (error(scheme, 0.02)? / error(scheme, 0.01)?).log2();
        println!("{:<10} claims order {}, and shows {order:.2}", scheme.name(), scheme.order());
        assert!((order - scheme.order() as f64).abs() < 0.2);
    }
    Ok(())
}
