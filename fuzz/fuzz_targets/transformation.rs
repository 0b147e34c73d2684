//! A method with its inputs, parameters and outputs, as a row of the tests' table has them.
#![no_main]
#![allow(dead_code)]

#[path = "../../shared/journey/src/tests/policy.rs"]
mod policy;
#[path = "../../shared/journey/src/tests/transforming.rs"]
mod transforming;
#[path = "../../shared/journey/src/tests/world.rs"]
mod world;

use saml_issuer_journey::{Call, Courier, Journeys, Message, Network, Reply, Screen, Services};
use tokio::runtime::{Builder, Runtime};

thread_local! {
    static RUNTIME: Runtime = Builder::new_current_thread().enable_time().build().expect("a runtime");
}

libfuzzer_sys::fuzz_target!(|row: &str| {
    let Ok(row) = serde_json::from_str::<serde_json::Value>(row) else { return };
    let method = row[0].as_str().unwrap_or_default();
    let _ = RUNTIME
        .with(|runtime| runtime.block_on(transforming::run(method, &row[1], &row[2], &row[3])));
});
