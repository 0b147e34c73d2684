//! Output claims, their defaults, and the subject.

use saml_issuer_xml::urn;

use super::folder::*;
use crate::claims::Resolver;
use crate::output::{NameFormat, name_id_format};

const TYPES: &str = r#"<ClaimsSchema>
<ClaimType Id="objectId"><DisplayName>Object id</DisplayName><DefaultPartnerClaimTypes>
  <Protocol Name="OpenIdConnect" PartnerClaimType="oid"/><Protocol Name="SAML2" PartnerClaimType="urn:id"/>
</DefaultPartnerClaimTypes></ClaimType>
<ClaimType Id="email"><DefaultPartnerClaimTypes><Protocol Name="SAML2" PartnerClaimType="urn:unused"/></DefaultPartnerClaimTypes></ClaimType>
</ClaimsSchema>"#;
const NAMED: File<'static> = File {
    blocks: TYPES,
    output: r#"<OutputClaim ClaimTypeReferenceId="OBJECTID"/><OutputClaim ClaimTypeReferenceId="email" PartnerClaimType="mail"/><OutputClaim ClaimTypeReferenceId="groups"/>"#,
    ..MAIN
};

fn with_default(claim: &str, default: &str) -> Loaded {
    let output =
        format!(r#"<OutputClaim ClaimTypeReferenceId="{claim}" DefaultValue="{default}"/>"#);
    File { output: &output, ..MAIN }.load()
}

/// For a user whose only claim is `groups`.
fn resolved(default: &str) -> Vec<String> {
    let loaded = with_default("extra", default);
    loaded.main().claims[0].default.as_ref().unwrap().resolve(|resolver| match resolver {
        Resolver::Claim(id) if id.is("groups") => vec!["a".into(), "b".into()],
        _ => Vec::new(),
    })
}

#[test]
fn a_claim_is_named_by_its_partner_then_its_saml_default_then_its_id() {
    let loaded = NAMED.load();
    let names: Vec<_> =
        loaded.main().claims.iter().map(|claim| (&*claim.name, &*claim.friendly_name)).collect();
    assert_eq!(names, [("urn:id", "Object id"), ("mail", ""), ("groups", "")]);
}

#[test]
fn the_subject_is_found_by_any_of_its_names() {
    for (name, expected) in [
        ("urn:id", "objectId"),
        ("objectid", "objectId"),
        ("mail", "email"),
        ("urn:unused", "email"),
        ("displayName", "displayName"),
    ] {
        let loaded = File { subject: &format!(r#"ClaimType="{name}""#), ..NAMED }.load();
        assert_eq!(loaded.main().subject.claim.id.as_str(), expected, "{name}");
    }
}

#[test]
fn a_misspelt_subject_is_refused() {
    File { subject: r#"ClaimType="emial""#, ..NAMED }.load().assert_refused("did you mean email?");
}

#[test]
fn exclude_as_claim_leaves_out_only_the_subject() {
    let loaded = File { subject: r#"ClaimType="mail" ExcludeAsClaim="true""#, ..NAMED }.load();
    let policy = loaded.main();
    let excluded: Vec<_> =
        policy.claims.iter().map(|claim| policy.subject.excludes(claim)).collect();
    assert_eq!(excluded, [false, true, false]);
}

#[test]
fn the_request_cannot_be_made_the_subject() {
    for default in ["{SAML:Subject}", "x{SAML-KV:user}", "{Claim:email}{SAML:RelayState}"] {
        with_default("objectId", default).assert_refused("anyone could name any user");
    }
}

#[test]
fn a_default_joins_text_and_resolvers() {
    for (default, expected) in [
        ("plain {text} {", &["plain {text} {"][..]),
        ("{Policy:PolicyId}@{policy: relyingpartytenantid}", &["main@t"]),
        ("{Context:DeploymentMode}", &["Production"]),
        ("{Claim:GROUPS}", &["a", "b"]),
        ("in {Claim:groups}", &["in a,b"]),
    ] {
        assert_eq!(resolved(default), expected, "{default}");
    }
}

#[test]
fn half_a_default_is_no_value() {
    for default in ["{Claim:absent}@example.com", "x{OIDC:ClientId}", "x{Policy:TenantObjectId}"] {
        assert!(resolved(default).is_empty(), "{default}");
    }
}

#[test]
fn a_misspelt_resolver_is_refused() {
    for (default, words) in [
        ("{Claims:email}", "did you mean Claim?"),
        ("{Context:CorelationId}", "did you mean CorrelationId?"),
    ] {
        with_default("extra", default).assert_refused(words);
    }
}

#[test]
fn only_a_name_with_a_scheme_has_the_uri_format() {
    for (name, expected) in [
        ("urn:oid:2.5.4.42", NameFormat::Uri),
        ("https://claims.example/id", NameFormat::Uri),
        ("signInNames.emailAddress", NameFormat::Basic),
        ("Role: admin", NameFormat::Basic),
        ("1:2", NameFormat::Basic),
    ] {
        assert_eq!(NameFormat::of(name), expected, "{name}");
    }
}

#[test]
fn a_name_id_format_is_a_known_word_or_any_uri() {
    for (given, expected) in [
        ("EmailAddress", Some(urn::NAME_EMAIL)),
        (&urn::NAME_PERSISTENT.to_uppercase(), Some(urn::NAME_PERSISTENT)),
        (" urn:Own ", Some("urn:Own")),
        ("persistant", None),
    ] {
        assert_eq!(name_id_format(given).ok().as_deref(), expected, "{given}");
    }
}
