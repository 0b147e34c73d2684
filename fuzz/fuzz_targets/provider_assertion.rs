//! A SAML provider's response. No change to it may yield another subject than the one that was signed.
#![no_main]

use std::sync::LazyLock;

use saml_issuer_journey::fuzzing::subject;

static METADATA: LazyLock<String> = LazyLock::new(|| {
    let read = |name| std::fs::read_to_string(name).expect("run fuzz/run");
    let metadata = read("corpus/provider.xml");
    assert!(subject(&metadata, &read("corpus/provider_assertion/seed0")).is_some());
    metadata
});

libfuzzer_sys::fuzz_target!(|response: &str| {
    assert!(subject(&METADATA, response).is_none_or(|subject| subject == "example-subject"));
});
