//! The catalogue against an independent derivation.

use crate::manufactured::{named, predictor_correctors, refusal};
use simi::{Form, Formula, Ratio, StiffLimit, schemes};

/// Name, steps, order, and for each formula `alpha | beta | beta_new | order | error constant`.
#[rustfmt::skip]
const TABLE: [(&str, usize, usize, &str, &str); 21] = [
    ("SI-Euler", 1, 1, "1 |  | 0 | 0 | 1", "1 |  | 1 | 1 | -1/2"),
    ("FE-CN2", 1, 2, "1 | 1 | 0 | 1 | 1/2", "1 | 1/2 | 1/2 | 2 | -1/12"),
    ("FE-MCN2", 2, 2, "1 | 1 | 0 | 1 | 1/2", "1 | 3/8 1/16 | 9/16 | 2 | -7/48"),
    ("FE-BDF2", 2, 2, "1 | 1 | 0 | 1 | 1/2", "4/3 -1/3 |  | 2/3 | 2 | -2/9"),
    ("AB-AM3", 2, 3, "1 | 3/2 -1/2 | 0 | 2 | 5/12", "1 | 2/3 -1/12 | 5/12 | 3 | -1/24"),
    ("AB-AM4", 3, 4, "1 | 23/12 -4/3 5/12 | 0 | 3 | 3/8", "1 | 19/24 -5/24 1/24 | 3/8 | 4 | -19/720"),
    ("AB-AM5", 4, 5, "1 | 55/24 -59/24 37/24 -3/8 | 0 | 4 | 251/720", "1 | 323/360 -11/30 53/360 -19/720 | 251/720 | 5 | -3/160"),
    ("AB-BDF3", 3, 3, "1 | 3/2 -1/2 | 0 | 2 | 5/12", "18/11 -9/11 2/11 |  | 6/11 | 3 | -3/22"),
    ("AB-BDF4", 4, 4, "1 | 23/12 -4/3 5/12 | 0 | 3 | 3/8", "48/25 -36/25 16/25 -3/25 |  | 12/25 | 4 | -12/125"),
    ("AB-BDF5", 5, 5, "1 | 55/24 -59/24 37/24 -3/8 | 0 | 4 | 251/720", "300/137 -300/137 200/137 -75/137 12/137 |  | 60/137 | 5 | -10/137"),
    ("AB-BDF6", 6, 6, "1 | 1901/720 -1387/360 109/30 -637/360 251/720 | 0 | 5 | 95/288", "120/49 -150/49 400/147 -75/49 24/49 -10/147 |  | 20/49 | 6 | -20/343"),
    ("SSP-AM3", 2, 3, "4/5 1/5 | 8/5 -2/5 | 0 | 2 | 2/5", "1 | 2/3 -1/12 | 5/12 | 3 | -1/24"),
    ("SSP-BDF3", 3, 3, "4/5 1/5 | 8/5 -2/5 | 0 | 2 | 2/5", "18/11 -9/11 2/11 |  | 6/11 | 3 | -3/22"),
    ("SSP-BDF4", 4, 4, "16/27 0 0 11/27 | 16/9 0 0 4/9 | 0 | 3 | 2/3", "48/25 -36/25 16/25 -3/25 |  | 12/25 | 4 | -12/125"),
    ("SSP2-AM3", 4, 3, "8/9 0 0 1/9 | 4/3 | 0 | 2 | 2/3", "1 | 2/3 -1/12 | 5/12 | 3 | -1/24"),
    ("SSP2-BDF3", 4, 3, "8/9 0 0 1/9 | 4/3 | 0 | 2 | 2/3", "18/11 -9/11 2/11 |  | 6/11 | 3 | -3/22"),
    ("EX-BDF2", 2, 2, "2 -1 |  | 0 | 1 | 1", "4/3 -1/3 |  | 2/3 | 2 | -2/9"),
    ("EX-BDF3", 3, 3, "3 -3 1 |  | 0 | 2 | 1", "18/11 -9/11 2/11 |  | 6/11 | 3 | -3/22"),
    ("EX-BDF4", 4, 4, "4 -6 4 -1 |  | 0 | 3 | 1", "48/25 -36/25 16/25 -3/25 |  | 12/25 | 4 | -12/125"),
    ("EX-BDF5", 5, 5, "5 -10 10 -5 1 |  | 0 | 4 | 1", "300/137 -300/137 200/137 -75/137 12/137 |  | 60/137 | 5 | -10/137"),
    ("EX-BDF6", 6, 6, "6 -15 20 -15 6 -1 |  | 0 | 5 | 1", "120/49 -150/49 400/147 -75/49 24/49 -10/147 |  | 20/49 | 6 | -20/343"),
];

#[test]
fn coefficients_orders_and_error_constants_are_the_published_ones() {
    let list = |list: &[Ratio]| list.iter().map(Ratio::to_string).collect::<Vec<_>>().join(" ");
    let row = |f: &Formula| {
        format!(
            "{} | {} | {} | {} | {}",
            list(f.alpha()),
            list(f.beta()),
            f.beta_new(),
            f.order(),
            f.error_constant()
        )
    };
    let published = predictor_correctors().filter(|scheme| !scheme.about().contains("designed"));
    assert_eq!(published.count(), TABLE.len());
    for (name, steps, order, predictor, corrector) in TABLE {
        let scheme = named(name);
        assert_eq!((scheme.name(), scheme.steps(), scheme.order()), (name, steps, order));
        assert_eq!([row(scheme.predictor()), row(scheme.corrector())], [predictor, corrector]);
    }
}

#[test]
fn ssp_coefficients_are_those_of_gottlieb_shu_and_tadmor() {
    for (name, upwind, downwind) in [
        ("SSP-BDF3", "0", "1/2"),
        ("SSP-BDF4", "1/3", "1/3"),
        ("SSP2-BDF3", "2/3", "2/3"),
        ("FE-BDF2", "1", "1"),
    ] {
        let predictor = *named(name).predictor();
        assert_eq!(predictor.ssp_coefficient().unwrap().to_string(), upwind);
        assert_eq!(predictor.downwind_ssp_coefficient().unwrap().to_string(), downwind);
    }
}

#[test]
fn only_adams_moulton_above_order_two_is_unbounded_at_large_stiffness() {
    for scheme in predictor_correctors() {
        let expected = match scheme.name() {
            "FE-CN2" => StiffLimit::Undamped,
            name if name.contains("-AM") => StiffLimit::Unbounded,
            _ => StiffLimit::Damped,
        };
        assert_eq!(scheme.stiff_limit(), expected, "{}", scheme.name());
    }
    // σ is (3ζ + 1)² / 16.
    assert!((named("FE-MCN2").stiff_amplification() - 1.0 / 3.0).abs() < 1e-4);
}

#[test]
fn names_match_in_any_case_and_a_near_miss_gets_a_suggestion() {
    assert_eq!(named("ab-am2"), named("FE-CN2"));
    assert_eq!(named("ssp3_bdf4"), named("SspBdf4"));
    assert_eq!(named("sbdf3").form(), Form::Additive);
    assert!(refusal(schemes::find("SSP-BFD4"), "scheme").contains("did you mean SSP-BDF4?"));
    assert!(refusal(schemes::find(""), "scheme").contains("EX-BDF4"));
    assert!(schemes::all().all(|scheme| scheme.about().contains("Choose it")));
}

#[test]
fn a_formula_prints_as_its_recurrence() {
    assert_eq!(
        named("AB-AM3").corrector().to_string(),
        "u[n+1] = u[n] + dt (5/12 F[n+1] + 2/3 F[n] - 1/12 F[n-1])"
    );
}
