//! The algebra against textbook values and against polynomials built from known roots.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi_exact::{
    Coefficient, Family, Formula, Operators, Rational, RootCondition, Tolerance, share_alpha,
};

fn list(text: &str) -> Vec<Rational> {
    text.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

fn formula(alpha: &str, beta: &str, beta_new: &str) -> Formula {
    Formula::new(list(alpha), list(beta), beta_new.parse().unwrap())
}

fn member(family: Family, k: usize) -> Formula {
    family.formula(k).unwrap()
}

#[test]
fn families_match_the_textbook_tables() {
    assert_eq!(member(Family::AdamsBashforth, 3), formula("1", "23/12 -4/3 5/12", "0"));
    assert_eq!(member(Family::AdamsMoulton, 4), formula("1", "19/24 -5/24 1/24", "3/8"));
    assert_eq!(member(Family::AdamsMoulton, 1), formula("1", "", "1"));
    assert_eq!(member(Family::Bdf, 4), formula("48/25 -36/25 16/25 -3/25", "", "12/25"));
    assert_eq!(member(Family::Extrapolation, 4), formula("4 -6 4 -1", "", "0"));
}

#[test]
fn a_refit_finds_the_textbook_weights() {
    assert_eq!(formula("1", "7/5 -2/5", "0").refit(2), Some(formula("1", "3/2 -1/2", "0")));
    assert_eq!(formula("1", "1 1 1", "1").refit(4), Some(formula("1", "19/24 -5/24 1/24", "3/8")));
    let ssp = |beta| formula("16/27 0 0 11/27", beta, "0");
    assert_eq!(ssp("1 0 0 1").refit(3), Some(ssp("16/9 0 0 4/9")));
    // Two weights cannot give order 3, and three give order 2 in many ways.
    assert_eq!(formula("1", "1 1", "0").refit(3), None);
    assert_eq!(formula("1", "1 1 1", "0").refit(2), None);
}

#[test]
fn every_member_has_its_order() {
    let exact = Tolerance::exact();
    for family in [Family::AdamsBashforth, Family::AdamsMoulton, Family::Bdf, Family::Extrapolation]
    {
        for k in 1..=family.largest() {
            let order = k - usize::from(family == Family::Extrapolation);
            assert_eq!(member(family, k).order(&exact), Some(order), "{family:?} {k}");
        }
        assert_eq!((family.formula(0), family.formula(family.largest() + 1)), (None, None));
    }
}

#[test]
fn bdf_is_zero_stable_up_to_order_six() {
    for k in 1..=32 {
        assert_eq!(member(Family::Bdf, k).zero_stability(&Tolerance::exact()).holds(), k <= 6);
    }
    assert!((member(Family::Bdf, 7).largest_root() - 1.0222).abs() < 1e-4);
}

#[test]
fn error_constants_are_the_classical_ones() {
    assert_eq!(member(Family::Bdf, 2).error_constant(2).to_string(), "-2/9");
    assert_eq!(formula("0 1", "4/3 1/3", "1/3").error_constant(4).to_string(), "-1/90");
}

#[test]
fn stiff_limit_tells_bdf_from_trapezoid_from_adams() {
    let limit = |formula: Formula| formula.stiff_stability(&Tolerance::exact());
    assert_eq!(limit(member(Family::Bdf, 5)), RootCondition::Inside);
    assert_eq!(limit(member(Family::AdamsMoulton, 2)), RootCondition::SimpleOnCircle);
    assert_eq!(limit(member(Family::AdamsMoulton, 3)), RootCondition::RootOutside);
    // The roots of 5ζ² + 8ζ - 1.
    let largest = (4.0 + 21f64.sqrt()) / 5.0;
    assert!((member(Family::AdamsMoulton, 3).stiff_amplification() - largest).abs() < 1e-12);
}

#[test]
fn a_negative_beta_needs_a_downwind_operator() {
    let two_step = formula("4/5 1/5", "8/5 -2/5", "0");
    assert_eq!(two_step.ssp_coefficient(Operators::Upwind), list("0").pop());
    assert_eq!(two_step.ssp_coefficient(Operators::UpwindAndDownwind), list("1/2").pop());
    assert_eq!(member(Family::Bdf, 1).ssp_coefficient(Operators::Upwind), None);
}

#[test]
fn one_wrong_coefficient_is_found() {
    let typo = formula("48/25 -36/25 18/25 -3/25", "", "12/25");
    let repair = typo.repair(4, &Tolerance::exact());
    assert_eq!(repair, Some((Coefficient::Alpha(2), "16/25".parse().unwrap())));
    assert_eq!(member(Family::Bdf, 3).repair(4, &Tolerance::exact()), None);
}

#[test]
fn shared_alpha_keeps_both_orders_and_zero_stability() {
    let exact = Tolerance::exact();
    let leapfrog = formula("0 1", "2", "0");
    for (explicit, implicit) in [
        (formula("16/27 0 0 11/27", "16/9 0 0 4/9", "0"), member(Family::Bdf, 4)),
        (member(Family::AdamsBashforth, 2), member(Family::Bdf, 2)),
        (leapfrog, formula("1/2 1 -1/2", "1/2", "1/2")),
    ] {
        let (wide_explicit, wide_implicit) = share_alpha(&explicit, &implicit);
        assert_eq!(wide_explicit.alpha(), wide_implicit.alpha());
        assert_eq!(wide_explicit.order(&exact), explicit.order(&exact));
        assert_eq!(wide_implicit.order(&exact), implicit.order(&exact));
        assert_eq!(wide_implicit.beta_new(), implicit.beta_new());
        assert!(wide_implicit.zero_stability(&exact).holds());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default()
    })]

    /// Each factor is `ζ - r`, or `ζ² - 2 r c ζ + r²` with roots of modulus `r` at the angle `acos c`.
    #[test]
    fn root_condition_agrees_with_known_roots(
        factors in prop::collection::vec((prop::sample::select(vec![1, 2, 3, 4, 4, 4, 5]), -3..=3), 1..7)
    ) {
        let over = |n: i32, d: i32| Rational::new(n.into(), d.into());
        let mut rho = vec![over(1, 1)];
        let mut expected = RootCondition::Inside;
        for (k, &(quarters, thirds)) in factors.iter().enumerate() {
            let (r, c) = (over(quarters, 4), over(thirds, 3));
            let factor = match thirds {
                3 | -3 => vec![over(1, 1), -r * c],
                _ => vec![over(1, 1), over(-2, 1) * &r * c, &r * &r],
            };
            let mut product = vec![over(0, 1); rho.len() + factor.len() - 1];
            for (i, a) in rho.iter().enumerate() {
                factor.iter().enumerate().for_each(|(j, b)| product[i + j] += a * b);
            }
            rho = product;
            expected = expected.max(match quarters {
                5 => RootCondition::RootOutside,
                4 if factors[..k].contains(&factors[k]) => RootCondition::MultipleOnCircle,
                4 => RootCondition::SimpleOnCircle,
                _ => RootCondition::Inside,
            });
        }
        let formula = Formula::new(rho[1..].iter().map(|c| -c).collect(), vec![], over(1, 1));
        prop_assert_eq!(formula.zero_stability(&Tolerance::exact()), expected);
    }
}
