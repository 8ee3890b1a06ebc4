//! What the compiler prints for each mistake in a model or a bound.
//!
//! `trybuild` checks the package anew with its features, which for `simi-model` would take in `cranelift` and `faer`.
//! After a change of wording, run with `TRYBUILD=overwrite` and read the difference.

#[test]
fn each_mistake_gives_its_one_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
