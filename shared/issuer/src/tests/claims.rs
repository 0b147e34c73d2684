//! What an application is told about a user, and what it must not be.

use super::world::*;
use crate::Configuration;

fn output(id: &str, attributes: &str) -> String {
    format!(r#"<OutputClaim ClaimTypeReferenceId="{id}" {attributes}/>"#)
}

/// The answer for a user with an email address, under a policy and a manifest's `options`.
async fn answer(policy: Policy<'_>, options: &str) -> Page {
    let files = [
        policy.file(),
        file("apps/app.json", manifest(APP, options)),
        accounts("", "email = 'tester@example.com'"),
    ];
    World::new(files).await.log_in(0, APP).await
}

#[tokio::test]
async fn a_withheld_claim_is_sent_under_no_name() {
    let output = OUTPUT.to_owned() + &output("link", r#"DefaultValue="mailto:{Claim:email}""#);
    for value in ["false", r#""False""#] {
        let options = format!(r#""attributes": {{"Email": {value}}}"#);
        let page = answer(Policy { output: &output, ..MAIN }, &options).await;
        assert_eq!(page.values("Attribute", "Name"), ["objectId"]);
    }
}

#[tokio::test]
async fn a_value_of_the_wrong_type_is_an_error() {
    for options in [
        r#""attributes": {"email": true}"#,
        r#""attributes": {"email": 0}"#,
        r#""attributes": {"email": {"name": false}}"#,
        r#""attributes": {"emial": false}"#,
        r#""nameId": {"claim": false}"#,
        r#""encryptionCertificate": true"#,
        r#""defaultRelayState": false"#,
        r#""access": [{"claim": true, "anyOf": ["staff"]}]"#,
    ] {
        let world = World::new([file("apps/app.json", manifest(APP, options))]).await;
        assert_eq!(Configuration::load(world.folder.path()).errors().len(), 1, "{options}");
    }
}

#[tokio::test]
async fn values_that_have_one_meaning_stay_valid_in_any_type() {
    let options = r#""version": "1", "strictNameIdPolicy": "false", "allowSha1Requests": 0, "defaultRelayState": 7,
        "settings": {"WantAssertionsSigned": 1, "RequestContextMaximumLengthInBytes": 2048},
        "access": [{"claim": "level", "anyOf": [3]}, {"claim": "vetted", "anyOf": true}]"#;
    let files =
        [file("apps/app.json", manifest(APP, options)), accounts("", "level = 3\nvetted = true")];
    assert_eq!(World::new(files).await.log_in(0, APP).await.outcome(), "Success");
}

#[tokio::test]
async fn a_default_that_all_users_share_is_a_name_id_only_on_demand() {
    for (attributes, expected) in [
        (r#"DefaultValue="unknown@example.com""#, None),
        (r#"DefaultValue="{Policy:PolicyId}@{Context:HostName}""#, None),
        (
            r#"DefaultValue="kiosk@example.com" AlwaysUseDefaultValue="true""#,
            Some("kiosk@example.com"),
        ),
        (r#"DefaultValue="{Claim:objectId}@example.com""#, Some("id-of-tester@example.com")),
    ] {
        let policy = Policy { output: &output("mail", attributes), subject: "mail", ..MAIN };
        assert_eq!(
            answer(policy, "").await.texts("NameID"),
            Vec::from_iter(expected),
            "{attributes}"
        );
        let pairwise = answer(policy, r#""nameId": {"format": "persistent"}"#).await;
        assert_eq!(pairwise.outcome() == "Success", expected.is_some(), "{attributes}");
    }
}

#[tokio::test]
async fn no_default_gives_a_disguised_name_away() {
    let copies = output("copy", r#"DefaultValue="{Claim:objectId}""#)
        + &output("sub", r#"DefaultValue="id:{Claim:objectId}" AlwaysUseDefaultValue="true""#);
    for format in ["persistent", "transient"] {
        for subject in ["objectId", "sub"] {
            let policy = Policy { output: &(OUTPUT.to_owned() + &copies), subject, ..MAIN };
            let page = answer(policy, &format!(r#""nameId": {{"format": "{format}"}}"#)).await;
            assert_eq!(page.texts("AttributeValue"), ["tester@example.com"], "{format} {subject}");
        }
    }
}

#[tokio::test]
async fn no_friendly_name_appears_twice() {
    let claim_type =
        |id| format!(r#"<ClaimType Id="{id}"><DisplayName>Address</DisplayName></ClaimType>"#);
    let schema = ["absent", "email", "copy"].map(claim_type).concat();
    let output =
        output("absent", "") + &output("email", "") + &output("copy", r#"DefaultValue="x""#);
    let policy = Policy { schema: &schema, output: &output, ..MAIN };
    let page = answer(policy, "").await;
    assert_eq!(page.values("Attribute", "Name"), ["email", "copy"]);
    assert_eq!(page.values("Attribute", "FriendlyName"), ["Address"]);
    let metadata = World::new([policy.file()]).await.get(0, "/t/main/samlp/metadata").await;
    assert_eq!(metadata.0.body().matches("FriendlyName").count(), 1);
}

#[tokio::test]
async fn claims_of_one_name_share_an_attribute_without_repeats() {
    let output =
        ["groups", "roles", "more"].map(|id| output(id, r#"PartnerClaimType="role""#)).concat();
    let claims = accounts("", "roles = ['admin', 'staff']\nmore = ['admin', 'last']");
    let page =
        World::new([Policy { output: &output, ..MAIN }.file(), claims]).await.log_in(0, APP).await;
    assert_eq!(page.values("Attribute", "Name"), ["role"]);
    assert_eq!(page.texts("AttributeValue"), ["staff", "admin", "last"]);
}
