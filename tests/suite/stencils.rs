//! Central differences against derivatives known in closed form.

use crate::manufactured::{assert_order, distance, refusal};
use simi::problems::{Accuracy, Axis, Boundary, Grid, Stencil};
use std::f64::consts::TAU;

const ORDERS: [(Accuracy, usize); 3] =
    [(Accuracy::Second, 2), (Accuracy::Fourth, 4), (Accuracy::Sixth, 6)];

fn periodic_error<const D: usize>(accuracy: Accuracy, nodes: usize) -> f64 {
    let grid = Grid::<D>::new(std::array::from_fn(|k| {
        Axis::periodic(1.0..1.0 + TAU, nodes + k * nodes / 4)
    }))
    .unwrap();
    let (diffusion, drift) =
        (std::array::from_fn(|k| 1.0 + k as f64), std::array::from_fn(|k| 0.5 - k as f64));
    let phase = |x: [f64; D]| x.iter().sum::<f64>();
    let mut out = vec![0.0; grid.nodes()];
    Stencil::new(&grid, accuracy, diffusion, drift)
        .unwrap()
        .apply(&grid.sample(|x| phase(x).sin()), &mut out)
        .unwrap();
    distance(
        &out,
        &grid.sample(|x| {
            drift.iter().sum::<f64>() * phase(x).cos()
                - diffusion.iter().sum::<f64>() * phase(x).sin()
        }),
    )
}

#[test]
fn periodic_stencils_have_their_order_in_every_dimension() {
    for (accuracy, order) in ORDERS {
        assert_order("1D", order, 24, |nodes| periodic_error::<1>(accuracy, nodes));
        assert_order("2D", order, 24, |nodes| periodic_error::<2>(accuracy, nodes));
        assert_order("3D", order, 16, |nodes| periodic_error::<3>(accuracy, nodes));
    }
}

#[test]
fn pieces_and_slabs_equal_the_whole() {
    let grid = Grid::new([
        Axis::periodic(0.0..1.0, 9),
        Axis::bounded(0.0..1.0, 45, Boundary::ZeroOutside, Boundary::Neumann),
    ])
    .unwrap();
    let stencil = Stencil::new(&grid, Accuracy::Fourth, [1.0, 2.0], [3.0, -1.0]).unwrap();
    let field = grid.sample(|[x, y]| (40.0 * x * y + y).sin());
    let (mut whole, mut pieces, mut slab) = (field.clone(), field.clone(), vec![0.0; 3 * 45]);
    stencil.apply(&field, &mut whole).unwrap();
    pieces
        .chunks_mut(37)
        .enumerate()
        .for_each(|(k, piece)| stencil.apply_at(&field, 37 * k, piece).unwrap());
    stencil.apply_slab(&field[..135], [&field[315..], &field[135..225]], 0..3, &mut slab).unwrap();
    assert_eq!((&pieces, &slab[..]), (&whole, &whole[..135]));
}

#[test]
fn bad_grids_and_sizes_are_refused() {
    refusal(Grid::new([Axis::periodic(0.0..1.0, 0)]), "nodes");
    refusal(Grid::new([Axis::periodic(0.0..1.0, usize::MAX); 3]), "nodes");
    refusal(Grid::new([Axis::periodic(0.0..f64::NAN, 4)]), "interval");
    let grid =
        Grid::new([Axis::bounded(0.0..1.0, 3, Boundary::Dirichlet, Boundary::Neumann)]).unwrap();
    refusal(Stencil::laplacian(&grid, Accuracy::Fourth, 1.0), "grid");
    refusal(Stencil::derivative(&grid, Accuracy::Second, 1), "axis");
    let stencil = Stencil::laplacian(&grid, Accuracy::Second, 1.0).unwrap();
    assert!(
        stencil.apply(&[0.0; 3], &mut [0.0; 4]).is_err()
            && stencil.apply_at(&[0.0; 3], 2, &mut [0.0; 2]).is_err()
    );
}

#[test]
fn the_preconditioner_inverts_second_differences_away_from_the_ends() {
    let axis =
        |nodes| Axis::bounded(-1.0..1.0, nodes, Boundary::ZeroOutside, Boundary::ZeroOutside);
    let grid = Grid::new([axis(41), axis(45), axis(39)]).unwrap();
    let (diffusion, drift, gamma) = ([1.0, 0.5, 2.0], [9.0, -7.0, 4.0], 5e-4);
    let wanted =
        grid.sample(|[x, y, z]| (1.0 + x - y * z) * (-40.0 * (x * x + y * y + z * z)).exp());
    let (mut field, mut product) = (wanted.clone(), wanted.clone());
    for k in 0..3 {
        let only = |all: [f64; 3]| std::array::from_fn(|j| if j == k { all[j] } else { 0.0 });
        let factor = Stencil::new(&grid, Accuracy::Second, only(diffusion), only(drift)).unwrap();
        factor.apply(&field, &mut product).unwrap();
        field.iter_mut().zip(&product).for_each(|(x, product)| *x -= gamma * product);
    }
    let stencil = Stencil::new(&grid, Accuracy::Second, diffusion, drift).unwrap();
    stencil.precondition(gamma, &mut field).unwrap();
    assert!(distance(&field, &wanted) < 1e-13);
    assert!(stencil.precondition(gamma, &mut field[1..]).is_err());
}
