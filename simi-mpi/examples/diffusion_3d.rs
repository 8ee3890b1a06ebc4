//! `u' = (1 + u²) Δu + f` in a periodic cube, taken implicitly under a tolerance.
//!
//! `f` is chosen so that `u = e^-t sin x sin y sin z`. `mpirun -n 2 diffusion_3d [NODES]` prints,
//! last, the root mean square of the error at `t = 1`.

use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Grid, Stencil};
use simi_mpi::{Distributed, Halo, Ranks, Slabs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let nodes = std::env::args().nth(1).map_or(Ok(32), |nodes| nodes.parse());
    let nodes = nodes.map_err(|_| "usage: diffusion_3d [NODES]")?;
    let grid = Grid::new([Axis::periodic(0.0..std::f64::consts::TAU, nodes); 3])?;
    let laplacian = Stencil::laplacian(&grid, Accuracy::Sixth, 1.0)?;
    let ranks = Ranks::initialize()?;
    let slabs = Slabs::new(&ranks, grid.shape(), Accuracy::Sixth.radius())?;
    let mode: Vec<f64> =
        slabs.nodes().map(|node| grid.point(node).map(f64::sin).iter().product()).collect();
    let u0 = Distributed::new(&ranks, mode.clone());

    let centre: f64 =
        laplacian.entries::<f64>().filter(|entry| entry.0 == [0; 3]).map(|entry| entry.1).sum();
    let krylov = Krylov::gmres(&u0).jacobi(|_, u, diagonal| {
        diagonal
            .local_mut()
            .iter_mut()
            .zip(u.local())
            .for_each(|(d, u)| *d = (1.0 + u * u) * centre);
    });
    let mut halo = Halo::new(&slabs, 1)?;
    let problem = Linear::new(&u0, |t, _, f| {
        for (f, exact) in f.local_mut().iter_mut().zip(mode.iter().map(|mode| mode * (-t).exp())) {
            *f = (2.0 + 3.0 * exact * exact) * exact;
        }
    })
    .matrix_free(krylov, |_, u, v, out| {
        let (v, out) = (v.local(), out.local_mut());
        let exchanged =
            halo.exchange(v, |ready| laplacian.apply_slab(v, ready.halo(0), ready.planes(), out));
        out.iter_mut().zip(u.local()).for_each(|(out, u)| *out *= 1.0 + u * u);
        exchanged
    });

    let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-6, 1e-6))?;
    run.advance_to(1.0)?;
    let squares = run
        .state()
        .local()
        .iter()
        .zip(&mode)
        .map(|(u, mode)| (u - mode * (-1.0_f64).exp()).powi(2));
    let error = (ranks.sum(squares.sum::<f64>()) / grid.nodes() as f64).sqrt();
    if ranks.rank() == 0 {
        println!("{:?}\n{:?}\n{error:.3e}", run.stats(), ranks.traffic());
    }
    Ok(())
}
