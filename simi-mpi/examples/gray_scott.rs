//! The Gray-Scott model, Test 2 of Albi and Pareschi, with their split and scheme.
//!
//! `mpirun -n 2 gray_scott FINAL_TIME [NODES]` prints, last, the mean of the second species.

use simi_core::{Blocks, Integrator, Linear};
use simi_mpi::{Distributed, Halo, Ranks, Slabs};
use simi_problems::{Accuracy, GrayScott, Stencil};
use simi_schemes::SspBdf4;
use std::time::Instant;

const DIFFUSIVITIES: [f64; 2] = [8e-5, 4e-5];
const FEED: f64 = 0.024;
const KILL: f64 = 0.06;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let end: f64 = arguments
        .next()
        .and_then(|end| end.parse().ok())
        .ok_or("usage: gray_scott FINAL_TIME [NODES]")?;
    let test = GrayScott::new(arguments.next().map_or(Ok(200), |nodes| nodes.parse())?)?;
    let (grid, ranks) = (test.grid(), Ranks::initialize()?);
    let slabs = Slabs::new(&ranks, grid.shape(), Accuracy::Fourth.radius())?;
    let nodes = slabs.nodes().len();
    let u0 = test
        .initial()
        .slice(simi_core::ndarray::s![.., slabs.planes(), ..])
        .iter()
        .copied()
        .collect::<Vec<_>>();
    let u0 = Distributed::new(&ranks, u0);

    let [first, second] = DIFFUSIVITIES.map(|d| Stencil::laplacian(grid, Accuracy::Fourth, d));
    let (diffusion, mut halo) = ([first?, second?], Halo::new(&slabs, 2));
    let problem = Linear::new(&u0, |_, u, k| {
        let (u, k) = (u.local(), k.local_mut());
        let exchanged = halo.exchange(u, |ready| {
            let mut species = u.chunks(nodes).zip(k.chunks_mut(nodes)).enumerate();
            species.try_for_each(|(s, (u, k))| {
                diffusion[s].apply_slab(u, ready.halo(s), ready.planes(), k)
            })
        });
        k[..nodes].iter_mut().for_each(|k| *k += FEED);
        exchanged
    })
    .matrix(Blocks::planar(), |_, u, a| {
        for (block, u2) in a.iter_mut().zip(&u.local()[nodes..]) {
            *block = [[-u2 * u2 - FEED, 0.0], [u2 * u2, -(FEED + KILL)]];
        }
    });

    // The diffusion is explicit, and bounds the step on a fine grid.
    let dt = f64::min(0.05, 0.05 * grid.cell_volume() / DIFFUSIVITIES[0]);
    let mut run = Integrator::new(SspBdf4, problem, 0.0, u0, dt)?;
    run.advance_to(end.min(4.0 * dt))?;
    let (start, first_steps) = (Instant::now(), run.stats().steps());
    run.advance_to(end)?;
    let milliseconds =
        1e3 * start.elapsed().as_secs_f64() / (run.stats().steps() - first_steps).max(1) as f64;

    let mean = ranks.sum(run.state().local()[nodes..].iter().sum::<f64>()) / grid.nodes() as f64;
    if ranks.rank() == 0 {
        println!(
            "{} ranks, {} steps, {milliseconds:.3} ms a step",
            ranks.size(),
            run.stats().steps()
        );
        println!("{mean:.12}");
    }
    Ok(())
}
