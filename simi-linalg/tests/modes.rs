//! The transform that `Pde` solves by.
#![cfg(feature = "fft")]

use simi_linalg::matrix::Modes;
use simi_linalg::multigrid::couplings::inside;
use simi_linalg::noise::spread;

#[test]
fn the_eigenvalues_give_the_second_difference() {
    for (shape, is_periodic) in [
        ([5, 1, 19], [false; 3]),
        ([4, 3, 7], [true, false, true]),
        ([2, 9, 2], [false, true, false]),
    ] {
        let indices = |k: usize| [k / shape[2] / shape[1], k / shape[2] % shape[1], k % shape[2]];
        let given: Vec<f64> =
            (0..shape.iter().product::<usize>() as u64).map(|k| spread(k, 1)).collect();
        let eigenvalue = |k| {
            (0..3).map(|a| Modes::<f64>::eigenvalue(indices(k)[a], shape[a], is_periodic[a])).sum()
        };
        let mut found = given.clone();
        Modes::new(shape, is_periodic)
            .multiply(&mut found, &(0..given.len()).map(eigenvalue).collect::<Vec<f64>>());
        for (k, found) in found.iter().enumerate() {
            let drop = |(axis, step): (usize, isize)| {
                let mut at = indices(k);
                at[axis] = inside(at[axis] as isize + step, shape[axis], is_periodic[axis]);
                given[k] - given[(at[0] * shape[1] + at[1]) * shape[2] + at[2]]
            };
            let wanted: f64 = (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]).map(drop).sum();
            assert!((found - wanted).abs() < 1e-13, "{shape:?}");
        }
    }
}
