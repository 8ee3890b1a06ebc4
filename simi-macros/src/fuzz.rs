//! Seeded fuzzing of the whole pipeline: any block expands or is refused, without a panic.

use crate::declare_all;
use fastrand::Rng;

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

#[test]
fn mutated_blocks() {
    let (mut random, spare) = (Rng::with_seed(2), Vec::from_iter(WORDS.split_whitespace()));
    for seed in SEEDS.iter().cycle().take(1500) {
        let mut words = Vec::from_iter(seed.split_whitespace());
        for _ in 0..random.usize(1..4) {
            let (at, word) = (random.usize(..words.len()), spare[random.usize(..spare.len())]);
            match random.u8(..4) {
                0 => words.insert(at, word),
                1 => drop(words.remove(at)),
                _ => words[at] = word,
            }
        }
        let block = words.join(" ");
        assert!(expands_or_is_refused(&block), "{block}");
    }
}

/// Consistent by construction, so that the root condition and the expansion are reached.
#[test]
fn random_first_order_tables() {
    let mut random = Rng::with_seed(2);
    for _ in 0..256 {
        let scale = random.choice(["7", "1000", "1e30"]).unwrap();
        let form = random.choice(["predictor_corrector", "additive"]).unwrap();
        let [explicit, implicit] = [(); 2].map(|()| {
            let tail = Vec::from_iter((0..random.usize(..12)).map(|_| random.i64(-9..60)));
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
        assert!(expands_or_is_refused(&block), "{block}");
    }
}
