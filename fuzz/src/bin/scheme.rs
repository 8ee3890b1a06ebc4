//! Any text gives schemes, or an error with a message.
#![no_main]

use simi::prelude::*;

libfuzzer_sys::fuzz_target!(|input: &[u8]| simi_fuzz::guard(input, read));

fn read(input: &[u8]) {
    match AnyScheme::all_in(&String::from_utf8_lossy(input)) {
        Ok(schemes) => assert!(!schemes.is_empty() && !format!("{schemes:?}").is_empty()),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}
