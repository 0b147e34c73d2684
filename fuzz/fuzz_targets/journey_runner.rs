//! Form posts, one on each line, by someone who has no code. The first byte says where they start.
#![no_main]
#![allow(dead_code)]

include!("journey_world.rs");

use policy::{PAGE, Policy, list, profile};
use world::World;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| RUNTIME.block_on(post(bytes)));

async fn post(bytes: &[u8]) {
    let Some((start, posts)) = bytes.split_first() else { return };
    let fields =
        [r#"email PartnerClaimType="Verified.Email" Required="true""#, "a", "born", "age", "fixed"];
    let mut policy =
        Policy::of(&[["SignIn", "SignIn", "Ask"][usize::from(start % 3)], "Phone"], &[]);
    policy.profiles = profile("Ask", PAGE, &[&list("OutputClaim", &fields)]);
    policy.claims = "born:date:DateTimeDropdown age:int:TextBox fixed:string:Readonly".into();
    let mut world = World::of(&policy).await;
    world.login("main").await;
    if start % 3 == 1 {
        world.sign_in("one").await;
    }
    let mut screen = world.screen.clone();
    for fields in posts.split(|byte| *byte == b'\n').take(8) {
        let hidden = screen.controls.iter().filter(|control| control.kind == "hidden");
        let state: String =
            hidden.map(|field| format!("{}={}&", field.name, field.value)).collect();
        world.go("/journey", Some([state.as_bytes(), fields].concat())).await;
        assert!(!world.response.status().is_server_error());
        assert!(world.response.body().matches("<script").count() <= 1);
        assert!(
            world.name_id().is_none() || String::from_utf8_lossy(posts).contains(&world.code())
        );
        if world.message().is_none() && !world.screen.action.is_empty() {
            screen = world.screen.clone();
        }
    }
}
