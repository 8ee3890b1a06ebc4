//! Seeded fuzzing of the whole pipeline: any block expands or is refused, without a panic.
//!
//! `PROPTEST_CASES` lengthens the run.

use crate::declare_all;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const SEEDS: [&str; 4] = [
    "pub struct A { order : 4 , predictor : { alpha : [ 16 / 27 , 0 , 0 , 11 / 27 ] , \
     beta : [ 16 / 9 , 0 , 0 , 4 / 9 ] } , corrector : bdf ( 4 ) , \
     a_alpha : 73 , advection : [ ( - 1 , 1 ) ] }",
    "let a = 1 / 2 ; struct B { let b = 0.125 ; order : 2 , predictor : adams_bashforth ( 1 ) , \
     corrector : { alpha : [ 1 ] , beta : [ 1 - a - b , b / 2 ] , beta_new : ( 2 * a + b ) / 2 } }",
    "# [ doc = \"x\" ] struct C { form : additive , name : \"C\" , tolerance : 1e-3 , order : 2 , \
     explicit : { alpha : [ 0.8 , 0.2 ] , beta : [ 1.6 , - 0.4 ] } , implicit : bdf ( 2 ) , \
     a_alpha : 90 , advection : [ ( - 2 , 0.5 ) ] }",
    "struct D { order : 4 , predictor : extrapolation ( 4 ) , \
     corrector : { alpha : [ 0 , 1 ] , beta : [ 4 / 3 , 1 / 3 ] , beta_new : 1 / 3 } }",
];

const WORDS: &str = "0 1 2 7 33 64 -1 0.5 1e-149 1e149 1e999999999 0e-99999 0x10 1u8 'c' \"s\" b\"s\" \
    + - * / , ; : = () [] {} (0) [0] a let struct pub order alpha beta beta_new form tolerance a_alpha advection \
    additive partitioned bdf adams_moulton extrapolation r#type _ #[cfg(x)] #[derive(1)]";

fn config(cases: u32) -> ProptestConfig {
    let default = ProptestConfig::default();
    let cases = default.cases.max(cases);
    ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, cases, ..default }
}

fn expands_or_is_refused(block: &str) -> bool {
    let Ok(tokens) = format!("core {block}").parse() else { return true };
    let output = declare_all(tokens).to_string();
    output.contains("compile_error") || output.contains("DESCRIPTOR") || !block.contains("struct")
}

#[test]
fn the_seeds_are_accepted() {
    for seed in SEEDS {
        let output = declare_all(format!("core {seed}").parse().unwrap()).to_string();
        assert!(!output.contains("compile_error"), "{output}");
    }
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn mutated_blocks(
        seed in select(&SEEDS[..]),
        edits in prop::collection::vec(
            (any::<Index>(), 0..4, select(WORDS.split_whitespace().collect::<Vec<_>>())), 1..4),
    ) {
        let mut words: Vec<_> = seed.split_whitespace().collect();
        for (index, kind, word) in edits {
            let at = index.index(words.len());
            match kind {
                0 => words.insert(at, word),
                1 => drop(words.remove(at)),
                _ => words[at] = word,
            }
        }
        prop_assert!(expands_or_is_refused(&words.join(" ")));
    }
}

proptest! {
    #![proptest_config(config(0))]

    /// Consistent by construction, so that the root condition and the expansion are reached.
    #[test]
    fn random_first_order_tables(
        tails in [(); 2].map(|()| prop::collection::vec(-9i64..60, 0..12)),
        scale in select(&["7", "1000", "1e30"][..]),
        form in select(&["predictor_corrector", "additive"][..]),
    ) {
        let [explicit, implicit] = tails.map(|tail| {
            let list: String = tail.iter().map(|a| format!(", {a} / {scale}")).collect();
            let moment: i64 = tail.iter().zip(1..).map(|(a, j)| a * j).sum();
            let first = format!("1 - {} / {scale}", tail.iter().sum::<i64>());
            (format!("[{first}{list}]"), format!("1 + {moment} / {scale}"))
        });
        let block = format!(
            "struct R {{ form: {form}, order: 1, predictor: {{ alpha: {}, beta: [{}] }}, \
             corrector: {{ alpha: {}, beta_new: {} }} }}",
            explicit.0, explicit.1, implicit.0, implicit.1
        );
        prop_assert!(expands_or_is_refused(&block));
    }
}
