//! Fourier transforms, and pseudo-spectral runs against exact solutions.

use simi::num_complex::Complex64 as C;
use simi::prelude::*;
use simi::problems::{Axis, Fourier, Grid, Symbol};
use std::f64::consts::TAU;

fn torus<const D: usize>(shape: [usize; D]) -> Grid<D> {
    Grid::new(std::array::from_fn(|axis| Axis::periodic(0.0..1.0 + axis as f64, shape[axis])))
        .unwrap()
}

fn distance<T: Copy + Into<C>>(a: &[T], b: &[T]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(&a, &b)| (a.into() - b.into()).norm_sqr()).sum::<f64>().sqrt()
        / (a.len() as f64).sqrt()
}

fn dot<const D: usize>(k: [f64; D], x: [f64; D]) -> f64 {
    k.iter().zip(x).map(|(k, x)| k * x).sum()
}

/// Against the sum that defines the transform, for some modes of a field with no symmetry.
fn assert_transforms<const D: usize>(shape: [usize; D]) {
    let grid = torus(shape);
    let rough = |x: [f64; D]| C::cis(1e3 * dot(x, std::array::from_fn(|axis| x[0] + axis as f64)));
    let (real, complex) = (Fourier::real(&grid).unwrap(), Fourier::complex(&grid).unwrap());
    let (of_real, of_complex) = (real.spectrum(|x| rough(x).re), complex.spectrum(rough));
    let summed = |k, at: &dyn Fn([f64; D]) -> C| {
        grid.sample(|x| at(x) * C::cis(-dot(k, x))).iter().sum::<C>() / (grid.nodes() as f64).sqrt()
    };
    for (k, found) in real.wavenumbers().zip(&of_real).step_by(1 + grid.nodes() / 13) {
        assert!((summed(k, &|x| rough(x).re.into()) - found).norm() < 1e-11, "{shape:?} at {k:?}");
    }
    for (k, found) in complex.wavenumbers().zip(&of_complex).step_by(1 + grid.nodes() / 13) {
        assert!((summed(k, &rough) - found).norm() < 1e-11, "{shape:?} at {k:?}");
    }
    assert!(distance(&real.field(&of_real).unwrap(), &grid.sample(|x| rough(x).re)) < 1e-14);
    assert!(distance(&complex.field(&of_complex).unwrap(), &grid.sample(rough)) < 1e-14);
}

#[test]
fn transforms_are_the_defining_sums_and_undo_each_other() {
    [1, 2, 7, 12, 37].into_iter().for_each(|n| assert_transforms([n]));
    [[1, 5], [6, 1], [9, 20], [16, 17], [210, 192]].into_iter().for_each(assert_transforms);
    [[3, 4, 5], [10, 1, 6], [9, 18, 2], [33, 34, 40]].into_iter().for_each(assert_transforms);
}

#[test]
fn threads_change_no_bit() {
    let fourier = Fourier::real(&torus([40, 48, 50])).unwrap();
    let [one, two] = [1, 2].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| fourier.field(&fourier.spectrum(|[x, y, z]| (x + y * z).sin())).unwrap())
    });
    assert_eq!(one, two);
}

#[test]
fn derivatives_are_exact_and_a_dealiased_square_has_no_alias() {
    let (grid, k) = (torus([12, 9, 16]), [3.0 * TAU, -TAU, 5.0 * TAU / 3.0]);
    let fourier = Fourier::real(&grid).unwrap();
    let (wave, mut field) = (fourier.spectrum(|x| dot(k, x).sin()), vec![0.0; grid.nodes()]);
    for axis in 0..3 {
        let (mut slope, wanted) = (wave.clone(), grid.sample(|x| k[axis] * dot(k, x).cos()));
        fourier.differentiate(axis, &mut slope).unwrap();
        fourier
            .inverse_with(&fourier.symbol(|k| C::I * k[axis]).unwrap(), &wave, &mut field)
            .unwrap();
        assert!(
            distance(&fourier.field(&slope).unwrap(), &wanted) + distance(&field, &wanted) < 1e-12
        );
    }
    let mut square = wave.clone();
    fourier.pointwise(&wave, &mut square, |u| u * u).unwrap();
    assert!(distance(&fourier.field(&square).unwrap(), &grid.sample(|_| 0.5)) < 1e-14);
}

#[test]
fn bad_input_is_named() {
    let (fourier, mut short) = (Fourier::real(&torus([8])).unwrap(), vec![C::ZERO; 4]);
    let walled = Grid::new([Axis::cells(0.0..1.0, 8)]).unwrap();
    let collected = Symbol::from_iter([f64::INFINITY; 5]);
    let infinite = Adaptive::new(collected, 0.0, vec![C::ONE; 5], Tolerance::new(1e-6, 1e-6));
    for (message, cause) in [
        (Fourier::real(&walled).unwrap_err().to_string(), "not periodic"),
        (fourier.field(&short).unwrap_err().to_string(), "expected 5"),
        (fourier.forward(&[0.0; 7], &mut [C::ZERO; 5]).unwrap_err().to_string(), "expected 8"),
        (fourier.dealias(&mut short).unwrap_err().to_string(), "expected 5"),
        (fourier.differentiate(1, &mut short).unwrap_err().to_string(), "`axis`"),
        (infinite.unwrap_err().to_string(), "mode 0 is inf"),
        (fourier.symbol(|[k]| 1.0 / k).unwrap_err().to_string(), "inf+0i at k = [0.0]"),
        (fourier.symbol(|[k]| -k.powi(3)).unwrap_err().to_string(), "must be conjugates"),
        (fourier.symbol(|[k]| -k.sqrt()).unwrap_err().to_string(), "must be conjugates"),
    ] {
        assert!(message.contains(cause), "{message}");
    }
}

/// `u_t = u + Δu - u³` tends to ±1 or to rolls, though the linear part alone would make rounding grow 10^80 times.
#[test]
fn the_spectrum_of_a_real_field_stays_that_of_one() {
    let grid = Grid::new([Axis::periodic(0.0..30.0, 20); 2]).unwrap();
    let fourier = Fourier::real(&grid).unwrap();
    let problem = Imex::new(fourier.symbol(|k| 1.0 - dot(k, k)).unwrap(), |_, u, out| {
        fourier.pointwise(u, out, |u| -u * u * u)
    });
    let u0 = fourier.spectrum(|[x, y]| 0.8 + 0.1 * (x * y).sin());
    let mut run = Additive::new(Sbdf2, problem, 0.0, u0, 0.1).unwrap();
    run.advance_to(200.0).unwrap();
    assert!(distance(run.state(), &fourier.spectrum(|_| 1.0)) < 1e-9);
}

/// The soliton of `u_t + 6 u u_x + u_xxx = 0`, from a late time. It is damped, by a gauge that the nonlinear term undoes.
#[test]
fn an_integrating_factor_keeps_the_order_under_dispersion() {
    let grid = Grid::new([Axis::periodic(-40.0..40.0, 512)]).unwrap();
    let fourier = Fourier::real(&grid).unwrap();
    let exact = |t: f64| {
        fourier.spectrum(|[x]| (10.0 - t).exp() * 0.5 / (0.5 * (x - t + 10.0)).cosh().powi(2))
    };
    let factor = fourier.symbol(|[k]| C::new(-1.0, k.powi(3))).unwrap().integrating_factor();
    let [coarse, fine] = [400.0, 800.0].map(|steps| {
        let problem = factor.problem(|t, u, out| {
            fourier.pointwise(u, out, |u| -3.0 * (t - 10.0).exp() * u * u)?;
            fourier.differentiate(0, out)
        });
        let mut run = Additive::new(
            Sbdf3,
            problem,
            10.0,
            factor.state(10.0, &exact(10.0)).unwrap(),
            1.0 / steps,
        )
        .unwrap();
        run.advance_to(11.0).unwrap();
        distance(&factor.spectrum(11.0, run.state()).unwrap(), &exact(11.0))
    });
    assert!(((coarse / fine).log2() - 3.0).abs() < 0.2, "{coarse:e} and {fine:e}");

    let rates: Symbol = (-500..500).map(|k| C::I * 0.0123 * f64::from(k)).collect();
    let turned = rates.integrating_factor().spectrum(1.0, &vec![C::ONE; 1000]).unwrap();
    assert!(distance(&turned, &rates.iter().map(|a| a.exp()).collect::<Vec<_>>()) < 1e-15);
}

#[test]
fn the_top_modes_leave_no_alias_and_no_odd_derivative() {
    let axis = Axis::periodic(0.0..std::f64::consts::TAU, 8);
    let fourier = Fourier::real(&Grid::new([axis, axis]).unwrap()).unwrap();
    let (mut field, mut square) = (vec![0.0; 64], vec![C::ZERO; fourier.modes()]);
    for along in 0..2 {
        let nyquist = fourier.spectrum(|x| (4.0 * x[along]).cos() * x[1 - along].cos());
        fourier
            .inverse_with(&fourier.symbol(|k| C::I * k[along]).unwrap(), &nyquist, &mut field)
            .unwrap();
        assert!(field.iter().all(|slope| slope.abs() < 1e-14), "{along}: {field:?}");
        // At the nodes, `cos 6x` is `cos 2x`.
        fourier
            .pointwise(&fourier.spectrum(|x| (3.0 * x[along]).cos()), &mut square, |u| u * u)
            .unwrap();
        assert!(square[1..].iter().all(|mode| mode.norm() < 1e-14), "{along}");
    }
}
