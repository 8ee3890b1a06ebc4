//! Texts as people write them, and what is said of those that are wrong.

use crate::{assert_near, assert_says, first};
use simi::prelude::*;

#[test]
fn each_mistake_is_named_at_its_place() {
    let cases: [(&str, &[&str]); 14] = [
        (
            "param rate = 1; state x = 1;\nder(x) = -rat * x;",
            &["line 2, column 11", "unknown name `rat`", "`rate`"],
        ),
        ("state x = 1;\nparam x = 2; x' = 0;", &["line 2, column 7", "`x` is declared twice"]),
        ("state x = 1, y = 0; x' = y;", &["column 14", "`y` has no equation"]),
        ("state x = 1; x' = 1;\n0 = x - t;", &["line 2", "too many equations"]),
        ("state x = 1; let a = b, b = a; x' = a;", &["`a` uses `b` uses `a`"]),
        ("state x = 1; der(x)^2 = 1;", &["column 14", "not linear in its derivatives"]),
        ("state x = 0, f = 0; x' = f;\n0 = x - sin(t);", &["line 2", "index is above 1"]),
        ("state x = 1; x' = log(x);", &["`ln` or `log10`"]),
        ("state x = 1; x'' = -x;", &["only first derivatives"]),
        ("state x = 1; x' = 2x;", &["product with `*`"]),
        ("state x = 1, y = 1;\nx' = y\ny' = x", &["line 3", "`;`"]),
        ("param k = 1; state x = 1; x' = 0; at 1 { k = 2; }", &["`k` is not a state"]),
        ("state x = t; x' = 0;", &["only on parameters"]),
        ("", &["no state"]),
    ];
    cases.iter().for_each(|(text, words)| assert_says(&AnyModel::parse(text).unwrap_err(), words));
}

#[test]
fn a_text_reads_as_people_paste_it() {
    for text in [
        "param λ = 2; state x = 1; dx/dt = -λ * x**1",
        "\u{feff}state x = 1; // a decay\r\nx′ = -2\u{a0}* x;\r\n",
        "use simi::prelude::*;\nmodel! {\n  /// A decay.\n  pub struct Decay { der(x) = -2 * x; state x = 1; }\n}\nfn main() {}",
    ] {
        assert_near(first(text, 0.5), (-1.0_f64).exp(), 1e-7);
    }
}

#[test]
fn what_is_too_large_is_refused_and_what_is_only_long_is_not() {
    let with = |formula: String| format!("state x = 0; x' = {formula};");
    for deep in [
        "(".repeat(100_000) + "x" + &")".repeat(100_000),
        "-".repeat(100_000) + "x",
        "x^".repeat(100_000) + "x",
    ] {
        assert_says(&AnyModel::parse(&with(deep)).unwrap_err(), &["at most 200"]);
    }
    assert_says(&AnyModel::parse(&" ".repeat(17 << 20)).unwrap_err(), &["16 MiB"]);
    assert_near(
        first(&with((0..5000).map(|k| format!("+ 0 * x + (t + {k})")).collect()), 1.0),
        12.5e6,
        1.0,
    );
    let chain: String = (0..5000).map(|k| format!("let a{k} = a{} + t;", k + 1)).collect();
    assert_near(first(&format!("{chain} let a5000 = 0; {}", with("a0".into())), 1.0), 2500.0, 1e-3);
}
