//! An expansion compiles under strict lints, with no prelude, from a renamed dependency, and inside
//! a function.

#![no_implicit_prelude]
#![forbid(
    unsafe_code,
    missing_docs,
    missing_copy_implementations,
    missing_debug_implementations,
    non_local_definitions,
    trivial_casts,
    trivial_numeric_casts,
    unreachable_pub,
    unused_qualifications,
    unused_results
)]
#![deny(warnings, rust_2018_idioms, clippy::pedantic, clippy::nursery)]

use ::simi_core as renamed;
use ::std::assert_eq;
use renamed::Scheme as _;

// An expansion that named a crate would find these.
mod core {}
mod diagnostic {}
mod simi {}
mod simi_core {}
mod std {}
mod typenum {}

renamed::scheme! {
    /// With the tolerance that the refusal of `Rounded` suggests.
    pub struct Rounded {
        order: 3,
        tolerance: 1e-6,
        predictor: adams_bashforth(2),
        corrector: { alpha: [1.636364, -0.818182, 0.181818], beta_new: 0.545455 },
    }

    /// With the one that the refusal of `BothRounded` suggests.
    pub struct BothRounded {
        order: 3,
        tolerance: 1e-4,
        predictor: { alpha: [0.88888889, 0, 0, 0.11111111], beta: [1.33333333] },
        corrector: { alpha: [1.6364, -0.8182, 0.1818], beta_new: 0.5455 },
    }

    /// Only its uses are warned of.
    #[deprecated]
    pub struct Old { order: 1, predictor: extrapolation(1), corrector: bdf(1) }
}

renamed::conformance_tests!(Rounded);

#[test]
fn a_scheme_may_be_declared_inside_a_function() {
    renamed::scheme! {
        struct Local { form: additive, order: 2, explicit: adams_bashforth(2), implicit: bdf(2) }
    }
    assert_eq!(Local::DESCRIPTOR.pair_order(), ::std::option::Option::Some(2));
}
