//! The Gray-Scott model, Test 2 of Albi and Pareschi (arXiv:2001.03974), with their split and scheme.
//!
//! `mpirun -n 2 gray_scott FINAL_TIME` prints, last, the mean of `ω2` on their grid.

use simi::ndarray::s;
use simi::prelude::*;
use simi::problems::{Accuracy, GrayScott, Stencil};
use simi_mpi::{Distributed, Halo, Ranks, Slabs};

const NODES: usize = 200;
const DIFFUSIVITIES: [f64; 2] = [8e-5, 4e-5];
const FEED: f64 = 0.024;
const KILL: f64 = 0.06;

/// The run on `side × side` nodes. A rank holds its slab of `ω1`, then that of `ω2`.
pub fn start(
    ranks: &Ranks,
    side: usize,
) -> Result<impl Stepper<State = Distributed<Vec<f64>>>, simi::Error> {
    let test = GrayScott::new(side)?;
    let grid = test.grid();
    let slabs = Slabs::new(ranks, grid.shape(), Accuracy::Fourth.radius())?;
    let nodes = slabs.nodes().len();
    let local: Vec<f64> =
        test.initial().slice(s![.., slabs.planes(), ..]).iter().copied().collect();
    let u0 = Distributed::new(ranks, local);

    let [first, second] = DIFFUSIVITIES.map(|d| Stencil::laplacian(grid, Accuracy::Fourth, d));
    let (diffusion, mut halo) = ([first?, second?], Halo::new(&slabs, 2)?);
    let problem = Linear::new(&u0, move |_, u, k| {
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
    .matrix(Blocks::planar(), move |_, u, a| {
        for (block, u2) in a.iter_mut().zip(&u.local()[nodes..]) {
            *block = [[-u2 * u2 - FEED, 0.0], [u2 * u2, -(FEED + KILL)]];
        }
    });

    // The diffusion is explicit, and bounds the step on a fine grid.
    let dt = f64::min(0.05, 0.05 * grid.cell_volume() / DIFFUSIVITIES[0]);
    Integrator::new(SspBdf4, problem, 0.0, u0, dt)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let end = std::env::args().nth(1).and_then(|end| end.parse().ok());
    let end = end.filter(|end| (0.0..f64::INFINITY).contains(end));
    let end = end.ok_or("usage: gray_scott FINAL_TIME, a number that is not negative")?;
    let ranks = Ranks::initialize()?;
    let mut run = start(&ranks, NODES)?;
    run.advance_to(end)?;

    let local = run.state().local();
    let mean = ranks.sum(local[local.len() / 2..].iter().sum::<f64>()) / (NODES * NODES) as f64;
    if ranks.rank() == 0 {
        println!("{} ranks, {} steps, {:?}", ranks.size(), run.stats().steps(), ranks.traffic());
        println!("{mean:.12}");
    }
    Ok(())
}
