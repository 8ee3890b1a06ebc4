//! A `Pde` on slabs, against the serial run.

use crate::launch::{on_ranks, same_everywhere};
use crate::model::Split;
use simi::prelude::*;
use simi::problems::{Axis, End, Grid, Pde, Wall};
use simi_mpi::{Ranks, Slabs};

/// The state at `t = 0.3`, and the iterations of a solve.
fn finish<V: Contiguous<Scalar = f64>>(
    problem: Split<V>,
    u0: V,
) -> Result<(Vec<f64>, f64), simi::Error> {
    let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-6, 1e-6))?;
    run.advance_to(0.3)?;
    Ok((
        run.state().elements().to_vec(),
        run.stats().linear_iterations() as f64 / run.stats().solves() as f64,
    ))
}

fn compare<const D: usize>(ranks: &Ranks, pde: &Pde<'static, D, 2>) {
    let (slabs, nodes) = (Slabs::new(ranks, pde.grid().shape(), 2).unwrap(), pde.grid().nodes());
    let (whole, serial) = finish(pde.build().unwrap(), pde.initial()).unwrap();
    let (part, shared) = finish(slabs.build(pde).unwrap(), slabs.initial(pde)).unwrap();
    let wanted = whole.chunks(nodes).flat_map(|field| &field[slabs.nodes()]);
    assert!(
        part.len() == 2 * slabs.nodes().len()
            && wanted.zip(&part).all(|(a, b)| (a - b).abs() < 2e-5)
    );
    assert!(shared < 2.0 + 1.5 * serial, "{shared} {serial}");
}

#[test]
fn slabs_agree_with_the_serial_run() {
    on_ranks(&[1, 3], |ranks| {
        let (cells, ring) = (Axis::cells(0.0..1.0, 17).graded(2.0), Axis::periodic(0.0..1.0, 14));
        for (axes, walled) in [([cells, ring], 0), ([ring, cells], 1)] {
            let pde =
                Pde::new(&Grid::new(axes).unwrap(), |[x, y]| [1.0 + (6.0 * x + y).sin(), 0.0])
                    .diffusion(|_, [x, _], [u, _]| [[0.1 + u * u, -0.1 * u], [0.0, 1.0 + x]])
                    .flux(|_, _, [u, _]| [[u, -0.5 * u], [0.0, 0.0]])
                    .reaction(|_, _, [u, s]| [0.0, u - s])
                    .wall(walled, End::Lower, 0, Wall::value(|t, [x, y]| 1.0 + t + x * y))
                    .wall(walled, End::Upper, 1, Wall::flux(|_, _, [_, s]| -s));
            compare(ranks, &if walled == 0 { pde } else { pde.capacity(|_, _, _| [2.0, 0.0]) });
        }
        for (axes, walled) in [([cells, ring], 0), ([ring, cells], 1)] {
            let pde = Pde::new(&Grid::new(axes).unwrap(), |[x, y]| {
                [1.0 + 0.3 * (6.0 * x + y).sin(), 0.0]
            })
            .gradient_capacity(|_, _, _, [[p, _], _]| [1.0 + 0.1 * p * p, 0.0])
            .divergence(|_, _, [u, _], [[p, q], ds]| [[u * p + 0.3 * q, q + 0.2 * p], ds])
            .source(|_, _, [u, _], [_, [p, q]]| [p * q, u])
            .wall(walled, End::Upper, 0, Wall::value(|t, [x, y]| 1.0 + t + x * y));
            compare(ranks, &pde.mean(1, 2.0));
        }
        // Only the first rank has algebraic cells, and with a fixed step those are linearised.
        let grid = Grid::new([cells, ring]).unwrap();
        let mixed = Pde::new(&grid, |_| [0.0; 2])
            .capacity(|_, [x, _], _| [1.0, f64::from(x > 0.1)])
            .flux(|_, _, [u, _]| [[0.0, u], [0.0; 2]])
            .reaction(|t, _, [u, s]| [1.0, u + t - s + 1.0]);
        let slabs = Slabs::new(ranks, grid.shape(), 2).unwrap();
        let mut run =
            Integrator::new(ExBdf2, slabs.build(&mixed).unwrap(), 0.0, slabs.initial(&mixed), 0.01)
                .unwrap();
        run.advance_to(0.05).unwrap();
        assert!((run.state().local()[0] - 0.05).abs() < 1e-12);

        let broken =
            Pde::new(&grid, |_| [1.0; 2]).reaction(|t, [x, _], _| [0.0, (1.0 - t - x).sqrt()]);
        let slabs = Slabs::new(ranks, grid.shape(), 1).unwrap();
        let error =
            finish(slabs.build(&broken).unwrap(), slabs.initial(&broken)).unwrap_err().to_string();
        assert!(error.contains("`reaction` of field 1"), "{error}");
        same_everywhere(ranks, &error);
    });
}
