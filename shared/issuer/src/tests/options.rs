//! What a manifest changes for its one application.

use saml_issuer_xml::urn;

use super::messages::*;
use super::world::*;

const OTHER: &str = "https://other.example";
const PAIRWISE: &str = r#""nameId": {"format": "persistent"}"#;

async fn with(options: &str) -> World {
    let apps = [("app", APP), ("other", OTHER)]
        .map(|(name, id)| file(&format!("apps/{name}.json"), manifest(id, options)));
    World::new(apps.into_iter().chain([behaving("second", "")])).await
}

#[tokio::test]
async fn a_user_must_pass_every_access_rule_with_an_exact_value() {
    let rule = |claim, values| format!(r#"{{"claim": "{claim}", "anyOf": {values}}}"#);
    let staff = rule("GROUPS", r#"["admins", "staff"]"#);
    for (rules, expected) in [
        (staff.clone(), "Success"),
        (rule("groups", r#"["Staff", "staf"]"#), "RequestDenied"),
        (rule("groups", "[]"), "RequestDenied"),
        (format!("{staff}, {}", rule("level", "[1]")), "RequestDenied"),
    ] {
        assert_eq!(
            with(&format!(r#""access": [{rules}]"#)).await.log_in(0, APP).await.outcome(),
            expected,
            "{rules}"
        );
    }
}

#[tokio::test]
async fn a_default_value_passes_no_access_rule() {
    let output =
        OUTPUT.to_owned() + r#"<OutputClaim ClaimTypeReferenceId="role" DefaultValue="admin"/>"#;
    let mut world = with(r#""access": [{"claim": "role", "anyOf": ["admin"]}]"#).await;
    world.deploy([Policy { output: &output, ..MAIN }.file()]).await;
    assert_eq!(world.log_in(0, APP).await.outcome(), "RequestDenied");
}

#[tokio::test]
async fn an_application_may_use_only_the_policies_that_it_lists() {
    let mut world = with(r#""policies": ["T/Main"]"#).await;
    assert_eq!(world.log_in(0, APP).await.outcome(), "Success");
    assert_eq!(world.visit(0, "second").await.cause(), "policy_not_allowed");
}

#[tokio::test]
async fn a_pairwise_id_is_one_for_each_application_and_outlasts_a_deployment() {
    let mut world = with(PAIRWISE).await;
    let ours = world.log_in(0, APP).await.texts("NameID");
    assert_ne!(world.log_in(0, OTHER).await.texts("NameID"), ours);
    world.deploy([file("Key.pem", Key::generate().pem())]).await;
    assert_eq!(world.visit(0, "second").await.texts("NameID"), ours);
}

#[tokio::test]
async fn a_transient_id_is_new_each_time() {
    let mut world = with(r#""nameId": {"format": "transient"}"#).await;
    let (first, second) = (world.log_in(0, APP).await, world.log_in(0, APP).await);
    assert_ne!(first.texts("NameID"), second.texts("NameID"));
    assert_eq!(first.values("NameID", "Format"), [urn::NAME_TRANSIENT]);
}

#[tokio::test]
async fn another_name_id_format_is_refused_only_when_the_manifest_is_strict() {
    for (strict, format, expected) in [
        (false, urn::NAME_EMAIL, "Success"),
        (true, urn::NAME_EMAIL, "InvalidNameIDPolicy"),
        (true, urn::NAME_PERSISTENT, "Success"),
        (true, urn::NAME_UNSPECIFIED, "Success"),
    ] {
        let mut world = with(&format!(r#"{PAIRWISE}, "strictNameIdPolicy": {strict}"#)).await;
        world.log_in(0, APP).await;
        assert_eq!(
            world
                .ask(0, "main", APP, &format!(r#"<NameIDPolicy Format="{format}"/>"#))
                .await
                .outcome(),
            expected
        );
    }
}

#[tokio::test]
async fn an_attribute_takes_the_manifests_name_and_the_nearest_format() {
    for (options, name, format) in [
        (r#""attributes": {"objectid": "urn:id"}"#, "urn:id", "uri"),
        (r#""attributeNameFormat": "unspecified""#, "objectId", "unspecified"),
        (
            r#""attributeNameFormat": "uri", "attributes": {"objectId": {"nameFormat": "basic"}}"#,
            "objectId",
            "basic",
        ),
    ] {
        let page = with(options).await.log_in(0, APP).await;
        assert_eq!(page.values("Attribute", "Name"), [name]);
        assert!(page.values("Attribute", "NameFormat")[0].ends_with(format), "{options}");
    }
}

#[tokio::test]
async fn an_assertion_that_must_be_encrypted_is_never_sent_in_the_clear() {
    let mut world = with(r#""settings": {"WantsEncryptedAssertions": true}"#).await;
    let page = world.log_in(0, APP).await;
    assert_eq!(page.cause(), "no_encryption_certificate");
    assert!(!page.xml().contains("id-of-tester"));
    let content = descriptor(&[&KEY.certificate]) + &consumer(APP);
    world.deploy([file("apps/app.xml", entity(APP, "", &content))]).await;
    let page = world.log_in(0, APP).await;
    assert!(page.texts("EncryptedAssertion").len() == 1 && !page.xml().contains("id-of-tester"));
}

#[tokio::test]
async fn a_key_for_signing_is_not_encrypted_to() {
    let mut world = with(r#""settings": {"WantsEncryptedAssertions": true}"#).await;
    let key = descriptor(&[&KEY.certificate]).replacen('>', r#" use="signing">"#, 1);
    world.deploy([file("apps/app.xml", entity(APP, "", &(key + &consumer(APP))))]).await;
    assert_eq!(world.log_in(0, APP).await.cause(), "no_encryption_certificate");
}

#[tokio::test]
async fn the_manifest_has_the_last_word_over_metadata_and_policy() {
    let wants = file("apps/app.xml", entity(APP, r#"WantAssertionsSigned="true""#, &consumer(APP)));
    for (options, signatures) in [("", 2), (r#""settings": {"WantAssertionsSigned": false}"#, 1)] {
        let mut world = with(options).await;
        world.deploy([wants.clone()]).await;
        assert_eq!(
            world.log_in(0, APP).await.texts("SignatureValue").len(),
            signatures,
            "{options}"
        );
    }
}

#[tokio::test]
async fn a_broken_manifest_refuses_its_metadata_too_and_no_neighbour() {
    let whole = manifest(APP, r#""access": [{"claim": "groups", "anyOf": ["admins"]}]"#);
    for broken in [
        &whole[..whole.len() - 1],
        &whole.replace("anyOf", "anyof_"),
        &whole.replace("samlIssuer", "samlIsuer"),
    ] {
        let mut world = with("").await;
        world.deploy([file("apps/app.json", broken), file("apps/its.xml", metadata(APP))]).await;
        assert_eq!(world.log_in(0, APP).await.outcome(), "503", "{broken}");
        assert_eq!(world.log_in(0, OTHER).await.outcome(), "Success");
    }
}
