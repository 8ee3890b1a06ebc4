//! Claims of stability, read at run time, against published limits and against the search in floating point.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi_analysis::Stability;
use simi_core::AnyScheme;

/// The refusal, if there is one.
fn refusal(pair: &str, claim: &str) -> Option<String> {
    format!("struct S {{ {pair}, {claim} }}")
        .parse::<AnyScheme>()
        .err()
        .map(|error| error.to_string())
}

#[track_caller]
fn assert_edge(pair: &str, [holds, fails]: [String; 2], words: &str) {
    assert_eq!(refusal(pair, &holds), None);
    let message = refusal(pair, &fails).expect(&fails);
    assert!(message.contains(words), "{message}");
}

fn bdf(order: usize) -> String {
    format!("order: {order}, predictor: extrapolation({order}), corrector: bdf({order})")
}

/// The tangents are the closed forms of Akrivis and Katsoprinakis.
#[test]
fn the_angles_of_bdf_are_decided_to_nine_places() {
    let tangents = [
        (3, 329.0 * 1.4_f64.sqrt() / 27.0),
        (4, 699.0 * 1.5_f64.sqrt() / 256.0),
        (6, 45503.0 / (10125.0 * 195.0_f64.sqrt())),
    ];
    for (order, angle) in tangents.map(|(order, tangent)| (order, tangent.atan().to_degrees())) {
        for gap in [1e-2, 1e-9] {
            let claims = [-gap, gap].map(|gap| format!("a_alpha: {}", angle + gap));
            assert_edge(&bdf(order), claims, &format!("its angle is {angle:.5}"));
        }
        assert_edge(&bdf(order), ["a_alpha: 0".into(), "a_alpha: 90".into()], "not A-stable");
    }
}

#[test]
fn the_theta_method_is_a_stable_from_one_half_and_in_no_wedge_below() {
    let theta = |theta| {
        format!(
            "let h = {theta}; order: 1, predictor: extrapolation(1), corrector: {{ alpha: [1], beta: [1 - h], beta_new: h }}"
        )
    };
    assert_eq!(refusal(&theta("1/2"), "a_alpha: 90"), None);
    for (theta, claim) in [
        (theta("0.4999999"), "a_alpha: 1e-9"),
        (theta("0.4"), "a_alpha: 0"),
        (theta("1/2 - 1e-18"), "a_alpha: 60"),
        (theta("-1"), "a_alpha: 45"),
    ] {
        let message = refusal(&theta, claim).unwrap();
        assert!(message.contains("in no wedge"), "{message}");
    }
}

/// Its `σ` has a double root at -1, so its locus runs off along the negative real axis.
#[test]
fn a_formula_that_is_stable_only_on_the_axis_has_no_wedge() {
    let pair = "order: 1, predictor: extrapolation(1), corrector: { alpha: [1], beta: [1/2, 1/4], beta_new: 1/4 }";
    for claim in ["a_alpha: 0", "a_alpha: 1e-19", "a_alpha: 20"] {
        assert!(refusal(pair, claim).unwrap().contains("in no wedge"));
    }
}

/// SI-Euler multiplies by `(1 + i z_I) / (1 - z_R)`. The second pair is that, with a root at -1.
#[test]
fn a_limit_that_is_met_exactly_holds() {
    let claims = ["3/4", "3/4 + 1e-40"].map(|y| format!("advection: [(-1, 0), (-1/4, {y})]"));
    assert_edge(&bdf(1), claims.clone(), "its limit there is 0.75");
    let with_fixed_root = "form: additive, order: 1, explicit: { alpha: [0, 1], beta: [1, 1] }, \
        implicit: { alpha: [0, 1], beta: [1], beta_new: 1 }";
    assert_edge(with_fixed_root, claims, "its limit there is 0.75");
    let adams = "order: 3, predictor: adams_bashforth(2), corrector: adams_moulton(3)";
    assert_edge(
        adams,
        ["-6", "-6.000001"].map(|z| format!("advection: [({z}, 0)]")),
        "even without advection",
    );
}

#[test]
fn a_claim_that_is_too_large_or_ill_formed_is_refused() {
    let long = "order: 24, predictor: adams_bashforth(23), corrector: adams_moulton(24)";
    for (pair, claim, words) in [
        (long, "a_alpha: 1", "with 23 steps the limit is"),
        (long, "advection: [(-0.001, 0.001)]", "too large to decide"),
        (&bdf(2), "a_alpha: 90.1", "between 0 and 90"),
        (&bdf(2), "advection: [(0, 1)]", "must be negative"),
        (&bdf(2), "advection: [(-1, -1)]", "must not be negative"),
        (&bdf(2), "advection: (-1, 1)", "expected a list"),
        (&bdf(2), "advection: [(-1, 1, 2)]", "expected a pair"),
    ] {
        let message = refusal(pair, claim).unwrap();
        assert!(message.contains(words), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    /// The paper's family of order 2, with a family of predictors of that order, in both forms.
    #[test]
    fn proofs_agree_with_the_roots(
        [a, b, c, z] in [1..24, -6..12, -6..7, 1..80],
        form in prop::sample::select(&["predictor_corrector", "additive"][..]),
    ) {
        let pair = format!(
            "let a = {a}/12; let b = {b}/12; let c = {c}/7; form: {form}, order: 2, \
             predictor: {{ alpha: [1 - c, c], beta: [3/2 + c/2, c/2 - 1/2] }}, \
             corrector: {{ alpha: [4*a/(2*a + 1), (1 - 2*a)/(2*a + 1)], \
             beta: [2*(1 - a - b)/(2*a + 1), b/(2*a + 1)], beta_new: (2*a + b)/(2*a + 1) }}"
        );
        let scheme = format!("struct S {{ {pair} }}").parse::<AnyScheme>();
        prop_assume!(scheme.is_ok());
        let stability = Stability::of(scheme.unwrap());
        let z_r = -f64::from(z) / 8.0;
        let holds = |claim: String| refusal(&pair, &claim).is_none();
        match stability.advection_limit(z_r).unwrap().value() {
            Some(y) if y > 1e-3 => {
                let verdicts = [0.9999, 1.0001, 30.0].map(|share| holds(format!("advection: [({z_r}, {})]", y * share)));
                prop_assert_eq!(verdicts, [true, false, false]);
            }
            limit => prop_assert_eq!(holds(format!("advection: [({z_r}, 0)]")), limit.is_some()),
        }
        let angle = stability.a_alpha_degrees();
        prop_assert_eq!(holds(format!("a_alpha: {}", 0.999 * angle.unwrap_or(1.0))), angle.is_some());
        prop_assert_eq!(holds("a_alpha: 90".into()), angle == Some(90.0));
    }
}
