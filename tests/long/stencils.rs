//! Stencils at walls, on a steady problem whose solution is known.

use crate::manufactured::{assert_order, distance};
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Boundary, Grid, Stencil};

/// The steady state of `u' = Δu + u_x - u + f` is `exp(x - y/2) cos y`, with no symmetry at any wall.
#[test]
fn dirichlet_and_neumann_ends_keep_the_order_and_are_stable() {
    use Boundary::{Dirichlet, Neumann};
    let value = |[x, y]: [f64; 2]| (x - 0.5 * y).exp() * y.cos();
    let dy = |[x, y]: [f64; 2]| -(x - 0.5 * y).exp() * (0.5 * y.cos() + y.sin());
    let dyy = |[x, y]: [f64; 2]| (x - 0.5 * y).exp() * (y.sin() - 0.75 * y.cos());
    for ((accuracy, order), ends) in
        [(Accuracy::Second, 2), (Accuracy::Fourth, 4), (Accuracy::Sixth, 6)]
            .into_iter()
            .flat_map(|o| [(o, [Dirichlet, Neumann]), (o, [Neumann, Dirichlet])])
    {
        assert_order(&format!("{ends:?}"), order, 28, |nodes| {
            let grid = Grid::new([
                Axis::bounded(0.0..1.0, nodes, ends[0], ends[1]),
                Axis::bounded(-1.0..1.0, nodes, ends[1], ends[0]),
            ])
            .unwrap();
            let stencil = Stencil::new(&grid, accuracy, [1.0; 2], [1.0, 0.0]).unwrap();
            let u0 = vec![0.0; grid.nodes()];
            let problem = Linear::new(&u0, |_, _, k| {
                *k = grid.sample(|x| -(value(x) + dyy(x)));
                let slope_given = |axis: usize, end| ends[(axis + end as usize) % 2] == Neumann;
                stencil.add_boundary(k, |axis, end, x| {
                    if axis == 1 && slope_given(axis, end) { dy(x) } else { value(x) }
                })
            })
            .matrix_free(Krylov::gmres(&u0).restart(200), |_, _, v, out| {
                stencil.apply(v, out).map(|()| out.iter_mut().zip(v).for_each(|(out, v)| *out -= v))
            });
            let mut run = Integrator::new(SiEuler, problem, 0.0, u0, 1e5).unwrap();
            run.advance_to(3e5).unwrap();
            distance(run.state(), &grid.sample(value))
        });
    }
}
