//! `BasePolicy` chains, includes, and files that do not belong.

use super::folder::*;
use crate::PolicyError;
use crate::diagnostic::Severity::{Error, Note, Warning};

fn with_child(base: File<'_>, content: &str) -> Loaded {
    load(&[("main.xml", &base.text()), ("child.xml", &child("child", "MAIN", content))], &[])
}

#[test]
fn a_child_overrides_its_parent_and_each_setting_says_where_it_is_from() {
    let issuer = item("IssuerUri", "urn:base") + &item("TokenLifeTimeInSeconds", "400");
    let own = format!(
        r#"<TechnicalProfile Id="ISSUER"><Metadata>{}</Metadata>
        <CryptographicKeys><Key Id="MetadataSigning" StorageReferenceId="Metadata"/></CryptographicKeys></TechnicalProfile>"#,
        item("issueruri", "urn:child")
    );
    let loaded =
        with_child(File { issuer: &issuer, ..MAIN }, &(providers(&own) + "<RelyingParty/>"));
    let (parent, derived) = (loaded.main(), loaded.policy("child"));
    assert_eq!(parent.issuer_uri.as_deref(), Some("urn:base"));
    assert_eq!(derived.issuer_uri.as_deref(), Some("urn:child"));
    assert_eq!(derived.validity.lifetime.as_secs(), 400);
    assert_eq!(derived.origins["IssuerUri"].to_string(), "policies/child.xml:3");
    assert_eq!(derived.origins["TokenLifeTimeInSeconds"].to_string(), "policies/main.xml:5");
    let keys: Vec<_> = derived.keys.all().map(|(_, key)| key.name.as_str()).collect();
    assert_eq!(keys, ["Message", "Message", "Metadata"]);
}

#[test]
fn a_list_grows_as_its_merge_behavior_says() {
    for (behavior, added, expected) in [
        ("", "email", &["objectId", "displayName", "email"][..]),
        ("", "OBJECTID", &["displayName", "OBJECTID"]),
        (r#"MergeBehavior="Prepend""#, "email", &["email", "objectId", "displayName"]),
        (r#"MergeBehavior="ReplaceAll""#, "email", &["email"]),
    ] {
        let content = format!(
            r#"<RelyingParty><TechnicalProfile Id="P"><OutputClaims {behavior}><OutputClaim ClaimTypeReferenceId="{added}"/></OutputClaims></TechnicalProfile></RelyingParty>"#
        );
        let loaded = with_child(MAIN, &content);
        let names: Vec<_> = loaded.policy("child").claims.iter().map(|claim| &claim.name).collect();
        assert_eq!(names, expected, "{behavior}");
    }
}

#[test]
fn an_included_profile_supplies_only_what_the_including_one_lacks() {
    let items = item("TokenLifeTimeInSeconds", "100") + &item("TokenNotBeforeSkewInSeconds", "5");
    let loaded = File {
        issuer: &item("TokenLifeTimeInSeconds", "400"),
        in_issuer: r#"<IncludeTechnicalProfile ReferenceId="shared"/>"#,
        profiles: &format!(
            r#"<TechnicalProfile Id="Shared"><Metadata>{items}</Metadata></TechnicalProfile>"#
        ),
        ..MAIN
    }
    .load();
    let validity = loaded.main().validity;
    assert_eq!((validity.lifetime.as_secs(), validity.skew.as_secs()), (400, 5));
}

#[test]
fn a_circle_of_bases_or_includes_is_an_error() {
    let in_issuer = r#"<IncludeTechnicalProfile ReferenceId="Issuer"/>"#;
    File { in_issuer, ..MAIN }.load().assert_refused("Issuer includes itself");
    let files =
        [("a.xml", &*child("main", "b", "<RelyingParty/>")), ("b.xml", &child("b", "main", ""))];
    load(&files, &[]).assert_refused("policies/b.xml:2 the policy main inherits from itself");
}

#[test]
fn a_missing_base_is_reported_with_the_nearest_policy() {
    let loaded = load(
        &[("main.xml", &MAIN.text()), ("orphan.xml", &child("orphan", "mian", "<RelyingParty/>"))],
        &[],
    );
    loaded.assert_says(Error, "did you mean t/main?");
    assert_eq!(Vec::from_iter(loaded.policies.refused()), ["t/orphan"]);
    assert_eq!(loaded.main().id, "main");
}

#[test]
fn two_files_with_one_id_are_both_refused() {
    let twin = MAIN.text().replace(r#"PolicyId="main""#, r#"PolicyId="MAIN""#);
    load(&[("a.xml", &MAIN.text()), ("b.xml", &twin)], &[]).assert_refused("defined in both");
}

#[test]
fn a_relying_party_of_another_protocol_is_unknown_and_not_broken() {
    let content = r#"<RelyingParty><TechnicalProfile Id="P"><Protocol Name="OpenIdConnect"/></TechnicalProfile></RelyingParty>"#;
    let loaded = with_child(MAIN, content);
    loaded.assert_says(Note, "speaks OpenIdConnect");
    assert_eq!(loaded.policies.find("t/child").err(), Some(PolicyError::Unknown));
    assert!(loaded.said(Error).is_empty());
}

#[test]
fn an_id_that_cannot_be_part_of_a_url_is_refused() {
    for id in ["{Settings:Tenant}", "a/b", "..", ""] {
        let text = MAIN.text().replace(r#"TenantId="t""#, &format!(r#"TenantId="{id}""#));
        let loaded = load(&[("main.xml", &text)], &[]);
        loaded.assert_says(Error, "TenantId cannot be");
        assert_eq!(loaded.policies.served().count(), 0);
    }
}

#[test]
fn a_file_that_is_no_policy_is_called_what_it_is() {
    for (name, text, severity, words) in [
        ("x.xml", "<!DOCTYPE html><p>Sign in", Error, "an HTML page"),
        ("x.xml", r#"{"identifierUris": []}"#, Error, "this is JSON"),
        ("x.xml", "<TrustFrameworkPolicy>\n<a>\n</b>", Error, "policies/x.xml:3 malformed XML"),
        ("x.xml", "<EntityDescriptor/>", Error, "unknown root element"),
        ("notes.txt", "", Warning, "policies/notes.txt this is not read"),
    ] {
        let loaded = load(&[("main.xml", &MAIN.text()), (name, text)], &[]);
        loaded.assert_says(severity, words);
        assert_eq!(loaded.policies.served().count(), 1);
    }
}

#[test]
fn a_misspelt_name_refuses_the_policy_instead_of_dropping_a_setting() {
    for (right, wrong) in [
        ("UserJourneyBehaviors", "UserJourneyBehaviours"),
        ("RelyingParty", "RelyingPary"),
        ("StorageReferenceId", "StorageReferenceID"),
    ] {
        load(&[("main.xml", &MAIN.text().replace(right, wrong))], &[])
            .assert_refused(&format!("did you mean {right}?"));
    }
}

#[test]
fn one_key_has_one_spelling_in_all_policies() {
    let own = r#"<TechnicalProfile Id="Issuer"><CryptographicKeys><Key Id="SamlMessageSigning" StorageReferenceId="MESSAGE"/></CryptographicKeys></TechnicalProfile>"#;
    let loaded = with_child(MAIN, &(providers(own) + "<RelyingParty/>"));
    assert_eq!(loaded.main().keys.message.name, loaded.policy("child").keys.message.name);
}
