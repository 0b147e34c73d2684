//! A method with its inputs, parameters and outputs, as a row of the tests' table has them.
#![no_main]
#![allow(dead_code)]

include!("journey_world.rs");

#[path = "../../shared/journey/src/tests/transforming.rs"]
mod transforming;

libfuzzer_sys::fuzz_target!(|row: &str| {
    let Ok(row) = serde_json::from_str::<serde_json::Value>(row) else { return };
    let method = row[0].as_str().unwrap_or_default();
    let _ = RUNTIME.block_on(transforming::run(method, &row[1], &row[2], &row[3]));
});
