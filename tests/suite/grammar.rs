//! What `scheme!` accepts. What it refuses is in the snapshots of `simi-schemes`.

#![deny(warnings, unused_qualifications, unreachable_code, clippy::pedantic)]

use simi::prelude::*;

scheme! {
    let half = 1/2;

    /// Weakly stable: its second root is -1.
    #[derive(Debug, PartialOrd)]
    pub(crate) struct MilneSimpson {
        corrector: { beta_new: 1/3, beta: [4/3, 1/3,], alpha: [0, 1], },
        predictor: adams_bashforth(3),
        order: 4
    }

    struct Family {
        order: 2,
        let b = 0.125;
        predictor: { alpha: [1, 0, 0, 0], beta: [-(-1)] },
        corrector: { alpha: [1], beta: [1 - half - b, b * half], beta_new: (1 + b) / 2e0 },
    }

    // TVB0(3,3) as Ruuth and Hundsdorfer (2005) print it, and a BDF3 whose root at 1 is outside.
    struct Rounded {
        order: 3,
        tolerance: 1e-12,
        predictor: {
            alpha: [1.908535476882378, -1.334951446162515, 0.426415969280137],
            beta: [1.502575553858997, -1.654746338401493, 0.670051276940255],
        },
        corrector: {
            alpha: [1.636363636363636, -0.818181818181818, 0.181818181818183],
            beta_new: 0.545454545454545,
        },
    }

    struct Eighth { order: 8, predictor: adams_bashforth(7), corrector: adams_moulton(8) }

    struct LongSsp {
        order: 3,
        predictor: { alpha: [80/81, 0, 0, 0, 0, 0, 0, 0, 0, 1/81], beta: [10/9] },
        corrector: bdf(3),
    }

    struct Unequal { form: additive, order: 2, explicit: adams_bashforth(2), implicit: bdf(2) }
    struct Apart { form: partitioned, order: 3, predictor: adams_bashforth(3), corrector: bdf(4) }

    #[cfg(any())]
    struct Absent { order: 1, predictor: extrapolation(1), corrector: bdf(1) }

    struct Longest { order: 33, predictor: adams_bashforth(32), corrector: adams_moulton(33) }
}

macro_rules! theta {
    ($name:ident, $theta:expr) => {
        scheme! {
            struct $name {
                order: 1,
                predictor: extrapolation(1),
                corrector: { alpha: [1], beta: [1 - $theta], beta_new: $theta },
            }
        }
    };
}

theta!(ThreeQuarters, 1 / 2 + 1 / 4);

conformance_tests!(MilneSimpson, Family, Rounded, Eighth, LongSsp, Unequal, Apart, ThreeQuarters);

#[test]
fn expressions_are_exact_and_trailing_zeros_are_no_steps() {
    assert_eq!(Family::DESCRIPTOR.corrector(), FeMcn2::DESCRIPTOR.corrector());
    assert_eq!(<Family as Scheme>::Steps::COUNT, 2);
    assert_eq!(ThreeQuarters::DESCRIPTOR.corrector().beta()[0].to_string(), "1/4");
    assert_eq!(Longest::DESCRIPTOR.steps(), 32);
}

#[test]
fn orders_and_stiff_boundedness_are_bounds() {
    fn order<S: OrderAtLeast<3> + StiffBounded>(_: S) -> usize
    where
        S::Order: IsGreaterOrEqual<U3, Output = True>,
    {
        S::Order::USIZE
    }
    assert_eq!((order(Rounded), order(ExBdf5)), (3, 5));
    assert_eq!(<AbBdf4 as ImexPair>::PairOrder::USIZE, 3);
}

#[test]
fn it_expands_inside_a_function_whatever_names_are_in_scope() {
    #[expect(dead_code, non_camel_case_types)]
    enum Shadows {
        Some,
        None,
        f64,
    }
    #[expect(unused_imports)]
    use Shadows::{None, Some, f64};
    use simi as renamed;
    renamed::scheme! { struct Local { order: 2, predictor: adams_bashforth(2), corrector: bdf(2) } }
    assert_eq!(Local::DESCRIPTOR.name(), "Local");
}

#[test]
fn a_formula_as_it_is_printed_gets_its_cure() {
    for (corrector, cure) in [
        ("rho: 3/2 z^2 - 2 z + 1/2, sigma: z^2", "`3/2 * z`"),
        ("alpha: [4, -1], beta_new: 2", "divide `alpha` by 3 and the betas by 3"),
        ("alpha: [-2, 1/2], beta_new: 1", "divide `alpha` by -3/2 and the betas by 3/2"),
    ] {
        let text = format!(
            "struct A {{ order: 2, predictor: extrapolation(2), corrector: {{ {corrector} }} }}"
        );
        let error = text.parse::<AnyScheme>().unwrap_err().to_string();
        assert!(error.contains(cure), "{error}");
    }
}
