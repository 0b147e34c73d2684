//! A policy with a journey. What loads is also started, and its first button pressed.
#![no_main]
#![allow(dead_code)]

#[path = "../../shared/journey/src/tests/policy.rs"]
mod policy;
#[path = "../../shared/journey/src/tests/world.rs"]
mod world;

use saml_issuer_journey::{Call, Courier, Journeys, Message, Network, Reply, Screen, Services};
use saml_issuer_xml::{Dialect, Element};
use tokio::runtime::{Builder, Runtime};
use world::World;

thread_local! {
    static RUNTIME: Runtime = Builder::new_current_thread().enable_time().build().expect("a runtime");
}

libfuzzer_sys::fuzz_target!(|policy: &str| RUNTIME.with(|runtime| runtime.block_on(load(policy))));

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
