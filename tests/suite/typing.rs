//! Schemes as papers print them and as people type them.

use simi::prelude::*;

fn with_predictor(order: usize, formula: &str) -> Result<AnyScheme, simi::Error> {
    format!(
        "struct A {{ let a = 1/2; order: {order}, predictor: {formula}, corrector: bdf({order}) }}"
    )
    .parse()
}

#[track_caller]
fn assert_refused(outcome: Result<AnyScheme, simi::Error>, words: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    assert!(
        words.iter().all(|word| message.contains(word)) && !message.contains("write `order"),
        "{message}"
    );
}

scheme! {
    // The table of Rosales, Seibold, Shirokoff and Zhou, at order 2.
    struct Tabulated {
        let d = 0.12;
        let lead = 2*d - d^2/2;
        form: additive,
        order: 2,
        explicit: { alpha: [(4*d - 2*d^2)/lead, -(2*d - 3/2*d^2)/lead], beta: [2*d/lead, ((d - 1)^2 - 1)/lead] },
        implicit: { alpha: [(4*d - 2*d^2)/lead, -(2*d - 3/2*d^2)/lead], beta: [2*(d - 1)/lead, (d - 1)^2/lead], beta_new: lead^-1 },
    }

    struct Polynomials { order: 2, predictor: { rho: (zeta - 1)^2 }, corrector: { rho: 3*z^2 - 4*z + 1, sigma: 2*z^2 } }
}

#[test]
fn powers_and_polynomials_give_the_published_coefficients() {
    let formulas = |scheme: &simi::Descriptor| [*scheme.predictor(), *scheme.corrector()];
    assert_eq!(formulas(Tabulated::DESCRIPTOR), formulas(Rssz2::DESCRIPTOR));
    assert_eq!(formulas(Polynomials::DESCRIPTOR), formulas(ExBdf2::DESCRIPTOR));
    assert_eq!(Sbdf5::DESCRIPTOR.corrector(), ExBdf5::DESCRIPTOR.corrector());
    for (text, value) in [
        ("-2^2", "-4"),
        ("1/2^3", "1/8"),
        ("(2/3)^-2", "9/4"),
        ("a^0 + .5", "3/2"),
        ("-.05e1*a^(1 + 2)", "-1/16"),
    ] {
        let scheme = with_predictor(1, &format!("{{ alpha: [1], beta: [{text}] }}")).unwrap();
        assert_eq!(scheme.predictor().beta()[0].to_string(), value);
    }
    for (formula, cause) in [
        ("{ alpha: [2^a] }", "whole number"),
        ("{ alpha: [2^3^2] }", "parentheses"),
        ("{ alpha: [2**3] }", "`^`"),
        ("{ alpha: [9^30000] }", "digits"),
        ("{ alpha: [0^-1] }", "division by zero"),
        ("{ alpha: [sqrt(2)] }", "tolerance: 1e-15"),
        ("{ rho: z^33 }", "32 steps"),
        ("{ sigma: z + 1//3\n}", "one slash"),
        ("{ rho: 1 - 1/z }", "multiply"),
        ("{ rho: z - 1, sigma: z^2 }", "degree"),
        ("{ rho: z - 1, beta: [1] }", "either"),
    ] {
        assert_refused(with_predictor(1, formula), &[cause]);
    }
}

/// Table 2 of Hundsdorfer and Ruuth (2007).
#[test]
fn the_shu_schemes_have_their_published_thresholds_and_damping() {
    for (name, threshold, damping) in [
        ("Shu32", 0.5, 0.5),
        ("Shu43", 0.333, 0.779),
        ("IMEX-Shu(5,3)", 0.5, 0.717),
        ("Shu64", 0.164, 0.880),
    ] {
        let scheme = simi::schemes::find(name).unwrap();
        assert!(
            (scheme.predictor().ssp_coefficient().unwrap().to_f64() - threshold).abs() < 1e-3,
            "{name}"
        );
        assert!(
            (scheme.stiff_amplification() - damping).abs() < 1e-3,
            "{name}: {}",
            scheme.stiff_amplification()
        );
    }
}

#[test]
fn a_row_without_its_commas_is_refused_and_a_difference_is_not() {
    for (order, formula, cure) in [
        (2, "{ alpha: [1], beta: [3/2 -1/2] }", "[3/2, -1/2]"),
        (3, "{ alpha: [1], beta: [3/2 -1/2] }", "[3/2, -1/2]"),
        (2, "{ alpha: [1], beta: [3/2 -(1/2)] }", "[3/2, -("),
        (2, "{ alpha: [1], beta: [\n1.5\n-.5\n] }", "[1.5, -.5]"),
        (2, "{ alpha: [4/3 -1/3], beta: [4/3 -2/3] }", "[4/3, -1/3]"),
        (3, "{ alpha: [1], beta: [1+a -a] }", "[1+a, -a]"),
        (3, "{ alpha: [1], beta: [3/2 -1/3] }", "[3/2, -1/3]"),
        (1, "{ alpha: [1], beta: [0,5, 0,5] }", "[0.5, 0.5]"),
        (3, "{ alpha: [1], beta: [1,5,-0,5] }", "[1.5, -0.5]"),
    ] {
        assert_refused(with_predictor(order, formula), &["comma", cure]);
    }
    for (row, length) in [
        ("[2 - 1/2, 1 -a -1]", 2),
        ("[3/2 - 1/2]", 1),
        ("[3/2-1/2]", 1),
        ("[3/2 -a]", 1),
        ("[(3/2 -1/2)]", 1),
        ("[2 -1]", 1),
        ("[0,1]", 2),
        ("[1,0,0]", 1),
    ] {
        let scheme = with_predictor(2, &format!("{{ alpha: [1], beta: {row} }}")).unwrap();
        assert_eq!(scheme.predictor().beta().len(), length, "{row}");
    }
}

const BODY: &str = "{ order: 2, predictor: extrapolation(2), corrector: { alpha: [4/3, -1/3], beta_new: 2/3 }, a_alpha: 90 }";

#[test]
fn schemes_are_found_amid_prose_and_outside_a_block() {
    for (text, count) in [
        (
            format!(
                "# Gear's scheme (1971\n\nUse `scheme! {{ .. }}`: 50% “off”.\n```rust\nscheme! {{\n struct A {BODY}\n}}\nlet run = f(A);\n```\nThat's it."
            ),
            1,
        ),
        (
            format!(
                "Here is mine:\nlet b = 1;\n/// It's good.\npub struct A {BODY}\nand let us see what it does"
            ),
            1,
        ),
        (format!("% from my notes\nstruct A {BODY}\n# and\nstruct B {BODY}\n"), 2),
        (format!("scheme! {{ struct A {BODY} }}\nstruct B {BODY}\n"), 2),
        (
            format!(
                "use simi::scheme;\nstruct B {BODY}\nsimi::scheme! {{ struct A {BODY} }}\nfn main() {{}}"
            ),
            2,
        ),
        (
            format!(
                "struct Options {{ order: usize, corrector: String }}\nscheme! {{ struct A {BODY} }} // struct B {BODY}"
            ),
            1,
        ),
    ] {
        assert_eq!(
            AnyScheme::all_in(&text).map(|found| found.len()).map_err(|error| error.to_string()),
            Ok(count),
            "{text}"
        );
    }
    assert_refused(
        format!("struct A {BODY}\nIt's\nstrcut B {BODY}").parse(),
        &["line 3", "struct Name"],
    );
    assert_refused(format!("struct A {BODY}\nstrcut B {BODY}").parse(), &["line 2", "struct Name"]);
    assert_refused(
        format!("Gear's:\n```\nstruct A {}\n```", BODY.replace("order", "odrer")).parse(),
        &["line 3", "odrer"],
    );
}

#[test]
fn the_habits_of_other_languages_get_their_cures() {
    for (typed, habit, cure) in [
        ("2/3 }", "2//3\n}", "one slash"),
        ("[4/3,", "[4//3,", "one slash"),
        ("2/3", "⅔", "`2/3`"),
        ("2/3", "2²/6", "`^`"),
        ("2/3", "0,66", "a point"),
        ("90", "90°", "in degrees"),
        ("order: 2,", "order: 2, # it's Gear's\n", "`//`"),
        ("order: 2,", "order: 2, % Gear\n", "`//`"),
    ] {
        assert_refused(
            format!("scheme! {{ struct A {} }}", BODY.replace(typed, habit)).parse(),
            &["line 1", cure],
        );
    }
}
