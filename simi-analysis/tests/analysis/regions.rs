use num_complex::Complex64;
use simi_analysis::{Coefficients, Stability, Window};
use simi_schemes::{Cnab2, SiEuler};
use std::f64::consts::PI;

#[test]
fn the_boundary_of_si_euler_is_a_hyperbola() {
    let region = Stability::of(SiEuler).region(Window::new(-2.0..0.0, -4.0..4.0).unwrap());
    let excess = |[x, y]: [f64; 2]| 1.0_f64.hypot(y) - (1.0 - x);
    // A few samples lie exactly on the hyperbola, which is stable, and `excess` rounds there.
    assert!(region.samples().all(|(point, stable)| stable == (excess(point) <= 1e-14)));
    let boundary: Vec<_> = region.outlines().flatten().filter(|point| point[0] > -2.0).collect();
    assert!(boundary.len() > 400 && boundary.iter().all(|&&point| excess(point).abs() < 1e-5));
}

#[test]
fn backward_euler_has_a_hole() {
    let region = Stability::of(SiEuler)
        .implicit_region(0.0, Window::new(-1.0..3.0, -2.0..2.0).unwrap())
        .unwrap();
    assert_eq!(region.outlines().count(), 2);
    assert!((region.area() - (16.0 - PI)).abs() < 1e-3);
}

#[test]
fn the_explicit_region_of_cnab_is_that_of_adams_bashforth() {
    let stable = |z: f64| Stability::of(Cnab2).polynomial(z, 0.0).unwrap().is_stable();
    assert_eq!([-1.001, -1.0, -0.999, 0.0, 0.001].map(stable), [false, true, true, true, false]);
}

#[test]
fn roots_on_the_circle_are_stable_only_if_simple() {
    let at_rest = |alpha: &[f64]| {
        let formula = Coefficients::explicit(alpha, &[]).unwrap();
        Stability::new("", formula.clone(), formula).unwrap().polynomial(0.0, 0.0).unwrap()
    };
    assert!(at_rest(&[0.0, 0.0, 1.0]).is_stable());
    assert!(!at_rest(&[2.0, -1.0]).is_stable());
    assert!(!at_rest(&[3.0, -3.0, 1.0]).is_stable());
    for (root, expected) in at_rest(&[6.0, -11.0, 6.0]).roots().into_iter().zip([3.0, 2.0, 1.0]) {
        assert!((root - Complex64::from(expected)).norm() < 1e-12);
    }
}

#[test]
fn a_singular_solve_has_an_infinite_root() {
    let polynomial = Stability::of(SiEuler).polynomial(0.0, 1.0).unwrap();
    assert!(!polynomial.is_stable());
    assert_eq!(polynomial.amplification(), f64::INFINITY);
}

#[cfg(feature = "plots")]
#[test]
fn a_plot_names_its_regions_and_refuses_mixed_planes() {
    use simi_analysis::Plot;
    let window = Window::default().with_points(20, 20).unwrap();
    let [euler, cnab] = [Stability::of(SiEuler), Stability::of(Cnab2)];
    let svg = Plot::regions(&[euler.region(window), cnab.region(window)]).unwrap().to_string();
    assert!(
        ["SI-Euler", "CNAB2", "(implicit)", "(explicit)"].iter().all(|text| svg.contains(text))
    );
    assert!(
        Plot::regions(&[euler.region(window), cnab.explicit_region(0.0, window).unwrap()]).is_err()
    );
}
