//! A policy with a journey. What loads is also started, and its first button pressed.
#![no_main]
#![allow(dead_code)]

include!("journey_world.rs");

use saml_issuer_xml::{Dialect, Element};
use world::World;

libfuzzer_sys::fuzz_target!(|policy: &str| RUNTIME.block_on(load(policy)));

async fn load(policy: &str) {
    let mut world = World::empty().await;
    if world.load_files(&[policy.to_owned()], "").await && !may_fetch_metadata(policy) {
        let screen = world.login("main").await.screen.clone();
        if let Some(button) = screen.controls.iter().find(|control| control.kind == "button") {
            world.go("/journey", Some(screen.body(button).into())).await;
        }
    }
}

/// An application's metadata URL is the one address that the world's mock network does not stand in for.
fn may_fetch_metadata(policy: &str) -> bool {
    let Ok(root) = Element::parse(policy, Dialect::Configuration) else { return true };
    root.select(&["RelyingParty"]).into_iter().flat_map(Element::descendants).any(|element| {
        element.local() == "IncludeTechnicalProfile"
            || element.attribute("Key").is_some_and(|key| key.eq_ignore_ascii_case("PartnerEntity"))
    })
}
