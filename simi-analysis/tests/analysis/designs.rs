//! Designs, judged by the roots of what they declare.

use simi_analysis::{Design, Limit, Spectrum, Stability};
use simi_core::num_complex::Complex64;
use simi_core::{AnyScheme, Error};

fn courant(scheme: AnyScheme, peclet: f64) -> f64 {
    Stability::of(scheme).largest_step(1.0, 1.0 / peclet, 1.0).unwrap().value().unwrap()
}

/// The figures are those of an independent Nelder-Mead search, less 3% for the margin and the fractions.
#[test]
fn four_steps_come_near_the_known_optima() {
    for (order, peclet, optimum) in [(4, 0.25, 2.30), (4, 4.0, 1.96), (3, 1.0, 2.80)] {
        let designed =
            Design::new(order, 4).search(&Spectrum::convection_diffusion(peclet).unwrap()).unwrap();
        let (scheme, step) = (designed.scheme(), designed.step().value().unwrap());
        assert!(
            step > 0.97 * optimum && (courant(scheme, peclet) / step - 1.0).abs() < 2e-3,
            "{step}"
        );
        assert!(
            scheme.order() == order && scheme.predictor().error_constant().to_f64().abs() <= 1.0
        );
        assert!(scheme.a_alpha().is_some() && scheme.advection().len() == 2);
        assert!(
            scheme.predictor().alpha().iter().all(|alpha| alpha.to_string().len() <= 10),
            "{designed}"
        );
    }
    let [designed, published] =
        ["CD-BDF4", "AB-BDF4"].map(|name| courant(simi_schemes::find(name).unwrap(), 1.0));
    assert!(designed > 2.2 * published);
}

#[test]
fn a_design_is_the_same_each_time_in_any_unit_and_may_read_no_slopes() {
    // Convection with a slight upwind bias, and diffusion.
    let spectrum = |unit: f64| {
        let modes = (1..32).map(|k| Complex64::cis(-0.1 * f64::from(k)) - 1.0);
        Spectrum::new(modes.map(|z| (Complex64::new(0.05 * z.re, z.im) * unit, 2.0 * z.re * unit)))
            .unwrap()
    };
    let design = Design::new(3, 5).without_slopes().named("Relaxed");
    let [first, second] =
        [1.0, 2.0_f64.powi(40)].map(|unit| design.search(&spectrum(unit)).unwrap());
    assert_eq!(first.to_string(), second.to_string());
    assert!(first.scheme().predictor().beta().is_empty() && first.scheme().name() == "Relaxed");
    let [(known, step)] = first.catalogue() else { panic!("only EX-BDF3 is alike") };
    assert!(known.name() == "EX-BDF3" && first.step().value() > step.value());
}

#[test]
fn with_nothing_explicit_every_step_is_stable() {
    let designed = Design::new(3, 3)
        .search(&Spectrum::new([(0.0, -1.0), (0.0, -1e9), (0.0, 1e-7)]).unwrap())
        .unwrap();
    assert_eq!(designed.step(), Limit::Unbounded);
}

#[test]
fn bad_requests_name_their_argument() {
    let spectrum = Spectrum::convection_diffusion(1.0).unwrap();
    let search = |design: Design| design.search(&spectrum).map(drop);
    for (outcome, expected) in [
        (search(Design::new(7, 8)), "order"),
        (search(Design::new(0, 4)), "order"),
        (search(Design::new(4, 1)), "steps"),
        (search(Design::new(4, 9)), "steps"),
        (search(Design::new(4, 3).without_slopes()), "steps"),
        (search(Design::new(2, 2).named("fn")), "name"),
        (Spectrum::convection_diffusion(f64::NAN).map(drop), "peclet"),
        (Spectrum::new([(0.0, 0.0)]).map(drop), "pairs"),
        (Spectrum::new([(2.0, -1.0)]).map(drop), "pairs"),
        (Spectrum::new([(f64::NAN, -1.0)]).map(drop), "pairs"),
    ] {
        assert!(
            matches!(outcome, Err(Error::InvalidArgument { argument, .. }) if argument == expected),
            "{outcome:?}"
        );
    }
}
