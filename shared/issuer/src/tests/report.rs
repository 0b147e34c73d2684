//! What `check` says of applications and users.

use serde_json::Value;

use super::messages::*;
use super::world::*;
use crate::{Configuration, Report, summarize_metadata};

/// Each diagnostic of this `severity`, as `file message / remedy`.
async fn said(severity: &str, files: impl IntoIterator<Item = (String, String)>) -> Vec<String> {
    let world = World::new([accounts("", "email = 'tester@example.com'")]).await;
    write(&world.folder, files);
    let report = Report::new(&Configuration::load(world.folder.path()), None, None).await.unwrap();
    let report = serde_json::to_value(report).unwrap();
    let line = |found: &Value| {
        let [file, message, remedy] =
            ["file", "message", "remedy"].map(|name| found[name].as_str().unwrap());
        format!("{file} {message} / {remedy}")
    };
    report["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|found| found["severity"] == severity)
        .map(line)
        .collect()
}

#[track_caller]
fn assert_only(said: &[String], file: &str, words: &str) {
    assert!(
        matches!(said, [line] if line.starts_with(file) && line.contains(words)),
        "{words}: {said:#?}"
    );
}

#[tokio::test]
async fn a_withheld_claim_in_the_default_of_the_name_id_is_a_warning() {
    let output = format!(
        r#"{OUTPUT}<OutputClaim ClaimTypeReferenceId="upn" DefaultValue="{{Claim:email}}"/>"#
    );
    let policy = Policy { output: &output, subject: "upn", ..MAIN }.file();
    let withholding = file("apps/app.json", manifest(APP, r#""attributes": {"email": false}"#));
    let said = said("warning", [policy, withholding]).await;
    assert_only(
        &said,
        "apps/app.json",
        "email is withheld as an attribute, but is sent as the NameID",
    );
}

#[tokio::test]
async fn a_claim_that_cannot_do_its_job_is_a_warning() {
    for source in ["version = 1", "[upstream]\nissuer = 'https://id.example'\nclient_id = 'us'"] {
        for (options, words) in [
            (r#""nameId": {"claim": "emial"}"#, "so nobody gets a NameID / did you mean email?"),
            (
                r#""access": [{"claim": "grups", "anyOf": ["staff"]}]"#,
                "so nobody passes this rule / did you mean groups?",
            ),
            (
                r#""nameId": {"format": "emailAddress"}"#,
                "labelled emailAddress, but carries objectId",
            ),
            (
                r#""nameId": {"claim": "email", "format": "emailAddress", "pairwise": true}"#,
                "carries a pairwise id",
            ),
            (
                r#""nameId": {"claim": "email"}, "attributes": {"email": false}"#,
                "is sent as the NameID",
            ),
        ] {
            let files =
                [file("apps/app.json", manifest(APP, options)), file("issuer.toml", source)];
            assert_only(&said("warning", files).await, "apps/app.json", words);
        }
    }
}

#[tokio::test]
async fn a_demand_that_an_application_cannot_meet_is_an_error() {
    for (options, words) in [
        (r#""settings": {"AuthnRequestsSigned": true}"#, "has no signing certificate"),
        (r#""settings": {"WantsEncryptedAssertions": true}"#, "has no encryption certificate"),
        (
            r#""settings": {"RequestContextMaximumLengthInBytes": 2}, "defaultRelayState": "long""#,
            "is too long",
        ),
        (r#""version": 2"#, "reads only version 1"),
        (r#""access": [], "Access": []"#, "is given twice"),
    ] {
        assert_only(
            &said("error", [file("apps/app.json", manifest(APP, options))]).await,
            "apps/app.json",
            words,
        );
    }
}

#[tokio::test]
async fn a_consumer_that_is_no_web_address_is_an_error() {
    for url in ["javascript:alert(1)", "https:app.example", "/acs", "https://app.example/a b"] {
        let errors =
            said("error", [file("apps/more.xml", entity("urn:more", "", &consumer(url)))]).await;
        assert_only(&errors, "apps/more.xml", "not an HTTP or HTTPS URL");
    }
}

#[tokio::test]
async fn a_mistake_in_the_accounts_is_an_error_that_shows_no_password() {
    let (name, first) = accounts("", "");
    for (more, words) in [
        (first.replace("id-of", "other").replace("'tester'", "'TESTER'"), "already exists"),
        (first.replace("'tester'", "'second'").replace("id-of", "ID-OF"), "has the objectId of"),
        (
            "[[account]]\nname = 'plain'\npassword_hash = 'hunter2'".to_owned(),
            "not an Argon2id hash",
        ),
        ("[[account]]\nname = 'plain'\npassword = 'hunter2'".to_owned(), "unknown key"),
    ] {
        let errors = said("error", [file(&name, first.clone() + &more)]).await;
        assert_only(&errors, "accounts.toml", words);
        assert!(!errors[0].contains("hunter2"));
    }
}

#[tokio::test]
async fn metadata_that_is_about_to_be_added_is_sorted_into_new_and_known() {
    let world = World::new([file("apps/known.xml", metadata("urn:known"))]).await;
    let entities =
        [metadata("urn:new"), metadata("urn:known"), entity("urn:no-consumer", "", "")].concat();
    let text = format!(
        r#"<EntitiesDescriptor xmlns="{}">{entities}</EntitiesDescriptor>"#,
        saml_issuer_xml::urn::METADATA
    );
    let summary =
        summarize_metadata(text.as_bytes(), "feed", &Configuration::load(world.folder.path()));
    assert_eq!((summary.new, summary.known), (vec!["urn:new".into()], vec!["urn:known".into()]));
    assert!(!summary.has_errors && summary.diagnostics[0].contains("urn:no-consumer is skipped"));
}
