//! Declares a scheme, and measures its order on a reaction-diffusion system in two dimensions:
//! Test 1 of Albi and Pareschi, with their `H`.

use simi::prelude::*;
use simi::problems::{ReactionDiffusion, Split};

scheme! {
    /// The optimal four-step SSP predictor with the BDF4 corrector.
    /// Change a coefficient, and the compiler will tell you what broke.
    struct MySspBdf4 {
        order: 4,
        predictor: { alpha: [16/27, 0, 0, 11/27], beta: [16/9, 0, 0, 4/9] },
        corrector: { alpha: [48/25, -36/25, 16/25, -3/25], beta_new: 12/25 },
    }
}

fn main() -> Result<(), simi::Error> {
    println!("{:>9} {:>6} {:>10} {:>6}", "grid", "steps", "l1 error", "order");
    let mut coarser: Option<(f64, f64)> = None;
    for nodes in [64, 128, 256] {
        let test = ReactionDiffusion::new(nodes)?;
        let problem = test.problem(Split::Paper);
        let mut run = Integrator::new(MySspBdf4, problem, 0.0, test.initial(), test.dt())?;
        run.advance_to(ReactionDiffusion::END)?;

        let error = test.l1_error(run.time(), run.state());
        let order = coarser.map(|(dt, before)| (before / error).ln() / (dt / test.dt()).ln());
        let order = order.map_or(String::new(), |order| format!("{order:.2}"));
        println!("{nodes:>3} x {nodes:<3} {:>6} {error:>10.3e} {order:>6}", run.stats().steps());
        coarser = Some((test.dt(), error));
    }
    Ok(())
}
