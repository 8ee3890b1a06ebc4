//! Any text gives a model that can be evaluated, or an error with a message.
#![no_main]

use simi::prelude::*;

libfuzzer_sys::fuzz_target!(|input: &[u8]| simi_fuzz::guard(input, read));

fn read(input: &[u8]) {
    match AnyModel::interpreted(&String::from_utf8_lossy(input)) {
        Ok(model) => {
            let (mut problem, u, mut v) = (model.problem(), model.initial(), model.initial());
            drop(problem.solve(&Stage::new(0.5, 0.1, &u, &u), &mut v));
            drop(model.simulation(Tolerance::new(1e-3, 1e-3)));
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}
