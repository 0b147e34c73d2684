//! Changes to applications that arrive together with an error.

use saml_issuer_xml::urn;

use super::applications::{ADMINS_ONLY, WIKI, fetching, partner};
use super::host::Host;
use super::messages::*;
use super::world::*;

fn broken_policy() -> (String, String) {
    file("policies/main.xml", "<TrustFrameworkPolicy")
}

#[tokio::test]
async fn an_error_in_another_file_holds_up_no_rule() {
    let bad_entity = metadata("urn:bad").replace("https://consumer.example/acs", "no URL");
    let aggregate = format!(
        r#"<EntitiesDescriptor xmlns="{}">{}{bad_entity}</EntitiesDescriptor>"#,
        urn::METADATA,
        metadata(APP)
    );
    let copy = manifest(APP, "");
    let rule = manifest(APP, &format!(r#""policies": ["main"], {ADMINS_ONLY}"#));
    for broken in [
        broken_policy(),
        file("apps/copy.json", &copy[..copy.len() - 1]),
        file("apps/all.xml", aggregate),
        file("apps/all.xml", "<EntityDescriptor"),
    ] {
        let mut world = World::new([file("apps/all.xml", metadata(APP))]).await;
        world.reload_in_part([broken.clone(), file("apps/app.json", &rule)]).await;
        assert_eq!(world.log_in(0, APP).await.outcome(), "RequestDenied", "{}", broken.1);
    }
}

#[tokio::test]
async fn a_claim_can_be_withheld_while_the_policy_is_broken() {
    let mut world = World::new([accounts("", "email = 'tester@example.com'")]).await;
    assert!(world.log_in(0, APP).await.xml().contains("tester@example.com"));
    let withholding = file("apps/app.json", manifest(APP, r#""attributes": {"email": false}"#));
    world.reload_in_part([broken_policy(), withholding]).await;
    assert_eq!(world.log_in(0, APP).await.texts("AttributeValue"), ["id-of-tester"]);
}

#[tokio::test]
async fn a_bad_edit_leaves_the_rule_in_force() {
    let host = Host::start();
    let url = host.serve("/metadata", metadata(WIKI));
    let (listed, unlisted) =
        (manifest(WIKI, ADMINS_ONLY), fetching("https://x.example", &url, ADMINS_ONLY));
    for (item, before, after) in [
        (metadata(WIKI), &listed, manifest("https://wiki.example/", ADMINS_ONLY)),
        (metadata(WIKI), &listed, listed.replace("access", "acess")),
        (url.clone(), &unlisted, unlisted.replace("access", "acess")),
    ] {
        let mut world = World::new([partner(&item), file("apps/wiki.json", before)]).await;
        for _ in 0..2 {
            world.reload_in_part([broken_policy(), file("apps/wiki.json", &after)]).await;
            assert_eq!(world.log_in(0, WIKI).await.outcome(), "RequestDenied", "{after}");
        }
    }
}
