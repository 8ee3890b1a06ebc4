use simi_analysis::{Coefficients, Limit, Stability};
use simi_schemes::*;

const UNSTABLE: f64 = -1.0;
/// At z_R = -1, -5 and -100, computed independently. SI-Euler's are sqrt((1 - z_R)² - 1).
#[allow(clippy::approx_constant)]
const LIMITS: &[(&str, [f64; 3])] = &[
    ("SI-Euler", [1.73205, 5.91608, 100.995]),
    ("FE-CN2", [1.83638, 1.5201, 0.285713]),
    ("FE-MCN2", [1.95695, 1.53003, 0.750354]),
    ("FE-BDF2", [2.23607, 1.49906, 1.02016]),
    ("AB-AM3", [1.42075, 0.359069, UNSTABLE]),
    ("AB-AM4", [0.98792, UNSTABLE, UNSTABLE]),
    ("AB-AM5", [0.593604, UNSTABLE, UNSTABLE]),
    ("AB-BDF3", [1.7515, 0.846115, 0.598405]),
    ("AB-BDF4", [1.2707, 0.53584, 0.361438]),
    ("AB-BDF5", [0.813975, 0.309142, 0.205672]),
    ("AB-BDF6", [0.271376, 0.121393, 0.111908]),
    ("SSP-AM3", [1.42369, 0.355239, UNSTABLE]),
    ("SSP-BDF3", [1.52683, 0.774217, 0.587]),
    ("SSP-BDF4", [1.04118, 0.615408, 0.493552]),
    ("SSP2-AM3", [1.5844, 0.611125, UNSTABLE]),
    ("SSP2-BDF3", [2.04319, 0.917186, 0.757471]),
    ("EX-BDF2", [1.12516, 2.8191, 40.2572]),
    ("EX-BDF3", [0.806124, 1.55152, 18.4949]),
    ("EX-BDF4", [0.548763, 0.875508, 8.83708]),
    ("EX-BDF5", [0.343006, 0.486517, 4.32293]),
    ("EX-BDF6", [0.167318, 0.236029, 2.15648]),
];

#[test]
fn advection_limits_match_the_reference_to_four_digits() {
    for (name, limits) in LIMITS {
        let scheme = Stability::of(find(name).unwrap());
        for (z_r, expected) in [-1.0, -5.0, -100.0].into_iter().zip(limits) {
            let found = scheme.advection_limit(z_r).unwrap().value().unwrap_or(UNSTABLE);
            assert!((found / expected - 1.0).abs() < 2e-5, "{name} at {z_r}: {found}");
        }
    }
}

#[test]
fn bdf_has_its_published_angles() {
    let angle =
        |name| Stability::of(find(name).unwrap()).a_alpha_degrees().map(|a| format!("{a:.2}"));
    let published = [
        ("FE-CN2", "90.00"),
        ("EX-BDF2", "90.00"),
        ("EX-BDF3", "86.03"),
        ("SSP-BDF4", "73.35"),
        ("AB-BDF5", "51.84"),
        ("EX-BDF6", "17.84"),
        ("SBDF3", "86.03"),
    ];
    for (name, expected) in published {
        assert_eq!(angle(name).as_deref(), Some(expected), "{name}");
    }
    assert_eq!(angle("AB-AM3"), None);
}

#[test]
fn stiff_limits_follow_from_the_leading_terms() {
    // The roots tend to -i z_I for FE-BDF2, and to -1 - i z_I for FE-CN2.
    assert!((Stability::of(FeBdf2).stiff_advection_limit().value().unwrap() - 1.0).abs() < 1e-9);
    assert_eq!(Stability::of(FeCn2).stiff_advection_limit().value(), Some(0.0));
    assert_eq!(Stability::of(ExBdf4).stiff_advection_limit(), Limit::Unbounded);
    assert_eq!(Stability::of(SspAm3).stiff_advection_limit(), Limit::Unstable);
}

#[test]
fn largest_steps_match_von_neumann_analysis_by_hand() {
    // SI-Euler needs dt <= 2D / a², from its longest waves, which are sampled and not reached.
    let dt = Stability::of(SiEuler).largest_step(2.0, 0.1, 0.1).unwrap().value().unwrap();
    assert!((dt / 0.05 - 1.0).abs() < 1e-3, "{dt}");
    // AM3 needs 4 D dt / dx² <= 6.
    let dt = Stability::of(AbAm3).largest_step(0.0, 2.0, 0.1).unwrap().value().unwrap();
    assert!((dt / 0.0075 - 1.0).abs() < 1e-9, "{dt}");
    assert_eq!(Stability::of(ExBdf2).largest_step(0.0, 1.0, 0.1).unwrap(), Limit::Unbounded);
}

#[test]
fn a_member_of_a_family_agrees_with_its_declaration() {
    let euler = Coefficients::explicit(&[1.0], &[1.0, 0.0]).unwrap();
    let corrector = Coefficients::implicit(&[1.0], &[0.375, 0.0625], 0.5625).unwrap();
    assert_eq!(Stability::new("FE-MCN2", euler, corrector).unwrap(), Stability::of(FeMcn2));
}

#[test]
fn a_table_in_rounded_decimals_is_analysed_as_it_runs() {
    // Its alpha sums to 1 + 1e-6, which taken literally is a root outside the unit circle.
    simi_core::scheme! {
        struct RoundedBdf3 {
            order: 3,
            tolerance: 1e-5,
            predictor: extrapolation(3),
            corrector: { alpha: [1.636364, -0.818181, 0.181818], beta_new: 0.545455 },
        }
    }
    let rounded = Stability::of(RoundedBdf3);
    assert!(rounded.polynomial(0.0, 0.0).unwrap().is_stable());
    assert_eq!(format!("{:.2}", rounded.a_alpha_degrees().unwrap()), "86.03");
}

#[test]
fn the_additive_form_takes_the_pairs_that_the_macro_proved_fit() {
    for scheme in all() {
        let additive = Stability::of(scheme).in_form(simi_core::Form::Additive);
        assert_eq!(additive.is_ok(), scheme.pair_order().is_some(), "{}", scheme.name());
    }
}

#[test]
fn bad_arguments_are_refused_by_name() {
    let scheme = Stability::of(ExBdf3);
    let implicit = Coefficients::implicit(&[1.0], &[], 1.0).unwrap();
    let errors = [
        ("z_r", scheme.advection_limit(f64::NAN).unwrap_err()),
        ("z_explicit", scheme.polynomial(f64::INFINITY, 0.0).unwrap_err()),
        ("dx", scheme.largest_step(1.0, 1.0, 0.0).unwrap_err()),
        ("diffusivity", scheme.largest_step(1.0, -1.0, 1.0).unwrap_err()),
        ("form", scheme.in_form(simi_core::Form::Additive).unwrap_err()),
        ("alpha", Coefficients::explicit(&[], &[1.0]).unwrap_err()),
        ("beta", Coefficients::explicit(&[1.0], &[f64::NAN]).unwrap_err()),
        ("predictor", Stability::new("", implicit.clone(), implicit).unwrap_err()),
        ("y", simi_analysis::Window::new(0.0..1.0, 1.0..1.0).unwrap_err()),
    ];
    for (argument, error) in errors {
        assert!(error.to_string().contains(&format!("`{argument}`")), "{error}");
    }
}
