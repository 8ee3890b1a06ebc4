//! Random formulas: the macro, the interpreter and machine code against Rust's own arithmetic, and their derivatives against differences.

use crate::assert_near;
use simi::prelude::*;

/// The time, and the states `x`, `y` and `z`.
type Point = [f64; 4];
type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

struct Formula {
    text: String,
    value: Box<dyn Fn(Point) -> f64>,
}

/// Each is defined everywhere. `#` stands for the operand.
const UNARY: [(&str, Unary); 20] = [
    ("-#", |a| -a),
    ("-#^2", |a| -(a * a)),
    ("#^3", |a| a.powi(3)),
    ("abs(#)", f64::abs),
    ("sin(#)", f64::sin),
    ("cos(#)", f64::cos),
    ("tan(sin(#))", |a| a.sin().tan()),
    ("atan(#)", f64::atan),
    ("asin(cos(#)/2)", |a| (a.cos() / 2.0).asin()),
    ("acos(sin(#)/2)", |a| (a.sin() / 2.0).acos()),
    ("tanh(#)", f64::tanh),
    ("sinh(atan(#))", |a| a.atan().sinh()),
    ("cosh(sin(#))", |a| a.sin().cosh()),
    ("asinh(#)", f64::asinh),
    ("acosh(2+#^2)", |a| (2.0 + a * a).acosh()),
    ("atanh(sin(#)/2)", |a| (a.sin() / 2.0).atanh()),
    ("exp(cos(#))", |a| a.cos().exp()),
    ("ln(1+#^2)", |a| (a * a).ln_1p()),
    ("log10(2+sin(#))", |a| (2.0 + a.sin()).log10()),
    ("sqrt(1+#^2)^-3", |a| a.hypot(1.0).powi(-3)),
];
/// `@` stands for the second.
const BINARY: [(&str, Binary); 9] = [
    ("#+@", |a, b| a + b),
    ("#-@", |a, b| a - b),
    ("#*@", |a, b| a * b),
    ("#/(k+@^2)", |a, b| a / (0.7 + b * b)),
    ("(2+sin(#))^cos(@)", |a, b| (2.0 + a.sin()).powf(b.cos())),
    ("(1+#^2)^k*@", |a, b| (1.0 + a * a).powf(0.7) * b),
    ("min(#,@+0.1)", |a, b| a.min(b + 0.1)),
    ("max(#,@+0.1)", |a, b| a.max(b + 0.1)),
    ("if #<0.3&&t>=0.5||y>x{@}else{1/2}", |_, _| f64::NAN),
];

struct Random(u64);

impl Random {
    fn below(&mut self, count: usize) -> usize {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % count
    }

    fn point(&mut self) -> Point {
        [(); 4].map(|()| self.below(1 << 30) as f64 / f64::from(1 << 28) - 2.0)
    }

    fn formula(&mut self, depth: usize) -> Formula {
        if depth == 0 {
            let leaf = self.below(6);
            let value = move |at: Point| [at[0], at[1], at[2], at[3], 0.7, 2.0][leaf];
            return Formula {
                text: ["t", "x", "y", "z", "k", "2"][leaf].into(),
                value: Box::new(value),
            };
        }
        let [a, b] = [depth - 1, self.below(depth)].map(|depth| self.formula(depth));
        let (unary, binary) = (UNARY[self.below(UNARY.len())], BINARY[self.below(BINARY.len())]);
        let (template, value): (_, Box<dyn Fn(Point) -> f64>) =
            match (self.below(5), a.value, b.value) {
                (0 | 1, a, _) => (unary.0, Box::new(move |at| unary.1(a(at)))),
                (_, a, b) if binary.0.starts_with("if") => (
                    binary.0,
                    Box::new(move |at| {
                        if a(at) < 0.3 && at[0] >= 0.5 || at[2] > at[1] { b(at) } else { 0.5 }
                    }),
                ),
                (_, a, b) => (binary.0, Box::new(move |at| binary.1(a(at), b(at)))),
            };
        Formula {
            text: format!("({})", template.replace('#', &a.text).replace('@', &b.text)),
            value,
        }
    }
}

fn drawn(seed: u64) -> (String, [Formula; 3]) {
    let mut random = Random(seed);
    let formulas = [(); 3].map(|()| random.formula(4));
    let [x, y, z] = formulas.each_ref().map(|formula| &formula.text);
    (format!("param k=0.7;state x=0,y=0,z=0;der(x)={x};der(y)={y};der(z)={z};"), formulas)
}

fn agrees(model: &impl Model, formulas: &[Formula; 3], seed: u64) {
    let (mut problem, mut random) = (AnyModel::of(model).problem(), Random(!seed));
    for at in [(); 4].map(|()| random.point()) {
        let (u, mut force, mut linearised) = (at[1..].to_vec(), vec![0.0; 3], vec![0.0; 3]);
        problem.force_at(at[0], &u, &mut force).unwrap();
        for (j, i) in (0..3).flat_map(|j| (0..3).map(move |i| (j, i))) {
            let exact = (formulas[i].value)(at);
            assert_near(force[i], exact, 1e-12 * (1.0 + exact.abs()));

            // `H` is linear in `v`, so a unit step in that gives a column of the Jacobian.
            let mut v = u.clone();
            v[j] += 1.0;
            problem.force(at[0], &u, &v, &mut linearised).unwrap();
            let moved = |by: f64| {
                (formulas[i].value)(std::array::from_fn(|k| {
                    at[k] + if k == j + 1 { by } else { 0.0 }
                }))
            };
            let quotient = (moved(1e-6) - moved(-1e-6)) / 2e-6;
            assert_near(
                linearised[i] - force[i],
                quotient,
                1e-6 * (1.0 + exact.abs() + quotient.abs()),
            );
        }
    }
}

#[test]
fn the_interpreter_and_machine_code_agree_with_rust() {
    for seed in 0..300 {
        let (text, formulas) = drawn(seed);
        agrees(&AnyModel::interpreted(&text).unwrap(), &formulas, seed);
        agrees(&AnyModel::parse(&text).unwrap(), &formulas, seed);
    }
}

/// Each block is what `drawn` gives for its seed.
macro_rules! the_macro_agrees {
    ($($seed:literal { $($text:tt)* })*) => {
        #[test]
        fn the_macro_agrees_with_rust() {
            $({
                model! { struct Drawn { $($text)* } }
                agrees(&Drawn::default(), &drawn($seed).1, $seed);
            })*
        }
    };
}

include!("drawn.in");
