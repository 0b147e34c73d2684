//! The settings of the issuer, of the relying party and of its sessions.

use jiff::Timestamp;

use super::folder::*;
use crate::behavior::{Expiry, Scope};
use crate::diagnostic::Severity;

fn setting(loaded: &Loaded, name: &str) -> String {
    loaded.main().settings.describe().find(|(found, _)| *found == name).unwrap().1
}

#[test]
fn each_setting_has_b2cs_default_and_can_be_changed() {
    let plain = MAIN.load();
    for (name, default, other) in [
        ("XmlSignatureAlgorithm", "Sha256", "Sha512"),
        ("WantsSignedResponses", "true", "false"),
        ("WantsEncryptedAssertions", "false", "true"),
        ("DataEncryptionMethod", "Aes256", "Aes128Gcm"),
        ("KeyEncryptionMethod", "Rsa15", "RsaOaep"),
        ("UseDetachedKeys", "false", "true"),
        ("IdpInitiatedProfileEnabled", "false", "true"),
        ("RemoveMillisecondsFromDateTime", "false", "true"),
        ("RequestContextMaximumLengthInBytes", "1000", "2048"),
        ("WantAssertionsSigned", "false", "true"),
        ("AuthnRequestsSigned", "false", "true"),
    ] {
        assert_eq!(setting(&plain, name), default, "{name}");
        let items = item(&name.to_lowercase(), &other.to_uppercase());
        assert_eq!(setting(&File { items: &items, ..MAIN }.load(), name), other, "{name}");
    }
}

#[test]
fn both_of_microsofts_spellings_turn_encryption_on() {
    assert!(
        File { items: &item("WantsEncryptedAssertion", "true"), ..MAIN }
            .load()
            .main()
            .settings
            .encrypt
    );
}

#[test]
fn without_a_signed_response_the_assertion_is_signed() {
    let items = item("WantsSignedResponses", "false") + &item("WantAssertionsSigned", "false");
    assert!(File { items: &items, ..MAIN }.load().main().settings.signs_assertion());
}

#[test]
fn a_wrong_key_or_value_refuses_the_policy() {
    for (items, words) in [
        (item("XmlSignatureAlgorithm", "Sha265"), "did you mean Sha256?"),
        (item("WantsEncryptedAsertions", "true"), "did you mean WantsEncryptedAssertions?"),
        (item("RequestContextMaximumLengthInBytes", "4096"), "from 1 to 2048"),
        (item("UseDetachedKeys", "yes"), "UseDetachedKeys"),
        (item("UseDetachedKeys", "true") + &item("UseDetachedKeys", "false"), "given twice"),
    ] {
        File { items: &items, ..MAIN }.load().assert_refused(words);
    }
}

#[test]
fn all_of_a_policys_errors_are_reported_at_once() {
    let items = item("XmlSignatureAlgorithm", "Md5") + &item("UseDetachedKeys", "yes");
    let file = File {
        items: &items,
        issuer: &item("TokenNotBeforeSkewInSeconds", "3601"),
        behaviors: r#"<SingleSignOn Scope="Tennant"/>"#,
        ..MAIN
    };
    assert_eq!(file.load().said(Severity::Error).len(), 4);
}

#[test]
fn what_is_weak_misplaced_or_unknown_is_a_warning() {
    for (key, value, words) in [
        ("XmlSignatureAlgorithm", "Sha1", "Sha1 signatures are weak"),
        ("DataEncryptionMethod", "Sha512", "Sha512 is no cipher"),
        ("IssuerUri", "urn:x", "move it to the issuer's technical profile"),
        ("Unheard", "1", "Unheard has no effect"),
    ] {
        File { items: &item(key, value), ..MAIN }.load().assert_warns(words);
    }
}

#[test]
fn an_assertions_lifetime_counts_from_its_skewed_start() {
    for (lifetime, skew, expected) in
        [(300, 0, (0, 300)), (300, 120, (-120, 180)), (300, 600, (-600, 300))]
    {
        let issuer = item("TokenLifeTimeInSeconds", &lifetime.to_string())
            + &item("TokenNotBeforeSkewInSeconds", &skew.to_string());
        let (start, end) =
            File { issuer: &issuer, ..MAIN }.load().main().validity.window(Timestamp::UNIX_EPOCH);
        assert_eq!((start.as_second(), end.as_second()), expected);
    }
}

#[test]
fn an_issuer_uri_with_a_placeholder_is_refused() {
    let issuer = item("IssuerUri", "https://{Settings:Tenant}/p");
    File { issuer: &issuer, ..MAIN }.load().assert_refused("without placeholders");
}

#[test]
fn a_key_that_is_missing_misspelt_or_no_file_name_is_refused() {
    for (role, name, words) in [
        ("MetadataSigning", "Key", "has no SamlMessageSigning key"),
        ("SamlMesageSigning", "Key", "did you mean SamlMessageSigning?"),
        ("SamlMessageSigning", "../Key", "is not a key name"),
        ("SamlMessageSigning", "sessionencryption", "the name of a shared secret"),
    ] {
        let keys = format!(r#"<Key Id="{role}" StorageReferenceId="{name}"/>"#);
        File { keys: &keys, ..MAIN }.load().assert_refused(words);
    }
}

#[test]
fn the_session_provider_decides_whether_logout_reaches_applications() {
    for (class, items, expected) in [
        ("SamlSSOSessionProvider", String::new(), true),
        ("SamlSSOSessionProvider", item("RegisterServiceProviders", "false"), false),
        ("NoopSSOSessionProvider", String::new(), false),
    ] {
        let profiles = format!(
            r#"<TechnicalProfile Id="SM"><Protocol Name="Proprietary" Handler="Web.TPEngine.SSO.{class}, Web.TPEngine"/><Metadata>{items}</Metadata></TechnicalProfile>"#
        );
        let in_issuer = r#"<UseTechnicalProfileForSessionManagement ReferenceId="SM"/>"#;
        assert_eq!(
            File { profiles: &profiles, in_issuer, ..MAIN }.load().main().single_logout,
            expected,
            "{class}"
        );
    }
}

#[test]
fn session_rules_are_read_with_b2cs_defaults() {
    let strict = r#"<SingleSignOn Scope="Policy" KeepAliveInDays="7"/><SessionExpiryType>Absolute</SessionExpiryType><SessionExpiryInSeconds>900</SessionExpiryInSeconds>"#;
    for (behaviors, expected) in [
        ("", (Scope::Tenant, Expiry::Rolling, 86_400, None)),
        (
            r#"<SingleSignOn Scope="TrustFramework" KeepAliveInDays="0"/>"#,
            (Scope::Tenant, Expiry::Rolling, 86_400, None),
        ),
        (strict, (Scope::Policy, Expiry::Absolute, 900, Some(7 * 24))),
    ] {
        let rules = File { behaviors, ..MAIN }.load().main().session;
        let kept = rules.keep_alive.map(|lifetime| lifetime.as_hours());
        assert_eq!((rules.scope, rules.expiry, rules.lifetime.as_secs(), kept), expected);
    }
}

#[test]
fn a_session_rule_out_of_range_refuses_the_policy() {
    for (behaviors, words) in [
        ("<SessionExpiryInSeconds>899</SessionExpiryInSeconds>", "from 900 to 86400"),
        (r#"<SingleSignOn KeepAliveInDays="91"/>"#, "from 0 to 90"),
        ("<SessionExpiryType>Sliding</SessionExpiryType>", "Rolling, Absolute"),
    ] {
        File { behaviors, ..MAIN }.load().assert_refused(words);
    }
}
