//! What a REST profile sends, and what it makes of the answer.

use saml_issuer_xml::token::encode_base64;

use super::policy::{PAGE, Policy, REST, items, list, profile, service};
use super::world::{World, secret};
use crate::Call;

const AWKWARD: &str = r#"@x.example/../?a=b&c#"}"#;

/// The call that follows a page on which `typed` is given as `a`.
async fn call(metadata: &[(&str, &str)], keys: &[&str], typed: &str) -> Option<Call> {
    let keys: String =
        keys.iter().map(|id| format!(r#"<Key Id="{id}" StorageReferenceId="{id}"/>"#)).collect();
    let defaults = [("ServiceUrl", "https://service.example/"), ("AuthenticationType", "None")];
    let defaults = defaults.iter().filter(|(key, _)| metadata.iter().all(|(own, _)| own != key));
    let metadata = items(&defaults.chain(metadata).copied().collect::<Vec<_>>());
    let service = profile(
        "Service",
        REST,
        &[
            &metadata,
            &format!("<CryptographicKeys>{keys}</CryptographicKeys>"),
            &list("InputClaim", &["a"]),
        ],
    );
    let mut world = World::of(&Policy::of(
        &["Anyone", "Ask", "Service"],
        &[&profile("Ask", PAGE, &[&list("OutputClaim", &["a"])]), &service],
    ))
    .await;
    world.login("main").await.click("continue", &[("a", typed)]).await;
    world.outside.calls.lock().unwrap().pop()
}

#[tokio::test]
async fn a_claim_stays_a_value_in_each_of_the_five_forms() {
    let encoded = "%40x.example%2F..%2F%3Fa%3Db%26c%23%22%7D";
    for (form, url, expected) in [
        ("Body", "/", r#"POST / {"a":"@x.example/../?a=b&c#\"}"}"#.to_owned()),
        ("Form", "/", format!("POST / a={encoded}")),
        ("QueryString", "/?k=1", format!("GET /?k=1&a={encoded} ")),
        ("Url", "/users/{a}", format!("GET /users/{encoded} ")),
        ("Header", "/", format!("GET / {AWKWARD}")),
    ] {
        let sent = call(
            &[("SendClaimsIn", form), ("ServiceUrl", &format!("https://service.example{url}"))],
            &[],
            AWKWARD,
        )
        .await
        .unwrap();
        let header = sent.headers.get("a").map_or("", |value| value.to_str().unwrap());
        let path = sent.url.as_str().strip_prefix("https://service.example").unwrap();
        assert_eq!(format!("{} {path} {}{header}", sent.method, sent.body), expected);
    }
}

#[tokio::test]
async fn a_claim_cannot_climb_a_path_or_add_a_header_or_break_a_payload() {
    let in_path =
        [("SendClaimsIn", "Url"), ("ServiceUrl", "https://service.example/users/{a}/name")];
    for (metadata, typed) in [
        (&in_path[..], ".."),
        (&[("SendClaimsIn", "Header")], "a\r\nX: y"),
        (&[("ClaimUsedForRequestPayload", "a")], "{"),
    ] {
        assert!(call(metadata, &[], typed).await.is_none(), "{typed}");
    }
}

#[tokio::test]
async fn each_authentication_type_sends_its_own_proof() {
    let basic = ["BasicAuthenticationUsername", "BasicAuthenticationPassword"];
    for (kind, keys, header, expected) in [
        (
            "Basic",
            &basic[..],
            "authorization",
            format!("Basic {}", encode_base64(basic.map(secret).join(":").as_bytes())),
        ),
        (
            "Bearer",
            &["BearerAuthenticationToken"],
            "authorization",
            format!("Bearer {}", secret("BearerAuthenticationToken")),
        ),
        ("ApiKeyHeader", &["x-functions-key"], "x-functions-key", secret("x-functions-key")),
    ] {
        assert_eq!(
            call(&[("AuthenticationType", kind)], keys, "x").await.unwrap().headers[header],
            expected
        );
    }
    let by_claim =
        call(&[("AuthenticationType", "Bearer"), ("UseClaimAsBearerToken", "a")], &[], "token")
            .await
            .unwrap();
    assert_eq!(
        (by_claim.headers["authorization"].to_str().unwrap(), &*by_claim.body),
        ("Bearer token", "{}")
    );
}

#[tokio::test]
async fn only_a_readable_success_lets_the_journey_go_on_and_nothing_is_sent_twice() {
    let outputs = list(
        "OutputClaim",
        &[r#"a PartnerClaimType="user.roles[1].name""#, r#"b DefaultValue="none""#],
    );
    let paths = service("Service", &[&outputs]).replace(
        "</Metadata>",
        r#"<Item Key="ResolveJsonPathsInJsonTokens">true</Item></Metadata>"#,
    );
    for (answer, expected) in [
        (
            Some((200, r#"{"user": {"roles": [{}, {"name": "x"}]}}"#)),
            Some("signed in as anyone a=x b=none"),
        ),
        (
            Some((409, r#"{"version": "1.0.0", "status": 409, "userMessage": "Not today"}"#)),
            Some("denied: Not today"),
        ),
        (Some((500, r#"{"userMessage": "internal", "b": "x"}"#)), None),
        (Some((302, "{}")), None),
        (Some((200, "<html>")), None),
        (Some((200, "")), None),
        (None, None),
    ] {
        let mut world = World::of(&Policy::of(&["Anyone", "Service"], &[&paths])).await;
        answer.iter().for_each(|(status, body)| world.answer("Service", *status, body));
        let outcome = world.login("main").await.outcome();
        match expected {
            Some(expected) => assert_eq!(outcome, expected),
            None => {
                assert!(world.name_id().is_none() && !outcome.contains("internal"), "{outcome}")
            }
        }
        assert_eq!(world.outside.calls.lock().unwrap().len(), 1);
    }
}

#[tokio::test]
async fn the_audit_line_of_a_failure_names_the_step_and_the_profile_but_no_claim() {
    let mut world = World::of(&Policy::of(
        &["SignIn", "Read", "Service"],
        &[&service("Service", &[&list("InputClaim", &["email"])])],
    ))
    .await;
    world.answer("Service", 409, r#"{"userMessage": "one@example.com is barred"}"#);
    let audit = world.login("main").await.sign_in("one").await.audit();
    assert!(
        audit.contains("step 3 of Main")
            && audit.contains("Service")
            && !audit.contains("example.com"),
        "{audit}"
    );
}
