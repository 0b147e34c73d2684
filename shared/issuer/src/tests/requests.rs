//! Which login requests are answered, where, and with what.

use saml_issuer_xml::token::encode_base64;
use saml_issuer_xml::urn;

use super::messages::*;
use super::world::*;

async fn signed_in(files: impl IntoIterator<Item = (String, String)>) -> World {
    let mut world = World::new(files).await;
    assert_eq!(world.log_in(0, APP).await.outcome(), "Success");
    world
}

fn must_sign() -> (String, String) {
    file("apps/app.xml", signing(APP, &descriptor(&[&KEY.certificate])))
}

#[tokio::test]
async fn a_response_goes_only_to_a_consumer_that_is_registered_to_the_byte() {
    let mut world = signed_in([]).await;
    let page = asking(&mut world, &format!(r#"AssertionConsumerServiceURL="{APP}/acs""#)).await;
    assert_eq!(page.action(), format!("{APP}/acs"));
    for url in ["/acs/", "/ACS", "/acs?x", "/acs/../acs", ".evil.example/acs", ":443/acs"] {
        let page =
            asking(&mut world, &format!(r#"AssertionConsumerServiceURL="{APP}{url}""#)).await;
        assert_eq!((&*page.outcome(), page.cause()), ("400", "unregistered_consumer"), "{url}");
    }
}

#[tokio::test]
async fn a_consumer_is_chosen_by_its_index_or_else_as_the_default() {
    let service = |index: u8, more| {
        consumer(&format!("{APP}/{index}")).replace("/>", &format!(r#" index="{index}" {more}/>"#))
    };
    let consumers =
        [service(1, r#"isDefault="false""#), service(2, ""), service(3, r#"isDefault="true""#)];
    let mut world = signed_in([file("apps/app.xml", entity(APP, "", &consumers.concat()))]).await;
    assert_eq!(asking(&mut world, "").await.action(), format!("{APP}/3"));
    assert_eq!(
        asking(&mut world, r#"AssertionConsumerServiceIndex="1""#).await.action(),
        format!("{APP}/1")
    );
    assert_eq!(
        asking(&mut world, r#"AssertionConsumerServiceIndex="4""#).await.cause(),
        "unregistered_consumer"
    );
}

#[tokio::test]
async fn a_request_that_cannot_be_trusted_gets_a_page_and_no_response() {
    let mut world = signed_in([]).await;
    let issuer = format!("<saml:Issuer>{APP}</saml:Issuer>");
    for (old, new, cause) in [
        (APP, "https://stranger.example", "unknown_application"),
        (&issuer, "", "malformed"),
        (&issuer, &issuer.repeat(2), "malformed"),
        (APP, &format!("{APP}<x/>"), "malformed"),
        (r#"ID="_1""#, r#"ID="1""#, "malformed"),
        ("IssueInstant", "Issued", "malformed"),
        (" ID=", r#" ForceAuthn="yes" ID="#, "malformed"),
        ("_1", &"_".repeat(1025), "limit"),
        (BASE, "https://other.example", "destination"),
        ("sso/login", "sso/logout", "destination"),
    ] {
        let page = altered(&mut world, old, new).await;
        assert_eq!((&*page.outcome(), page.cause()), ("400", cause), "{old}");
    }
}

#[tokio::test]
async fn a_term_that_cannot_be_met_is_refused_in_saml() {
    let mut world = signed_in([]).await;
    assert_eq!(
        altered(&mut world, r#"Version="2.0""#, r#"Version="3.0""#).await.outcome(),
        "VersionMismatch"
    );
    let page = asking(&mut world, &format!(r#"ProtocolBinding="{}""#, urn::HTTP_REDIRECT)).await;
    assert_eq!(page.outcome(), "UnsupportedBinding");
    assert!(page.texts("Assertion").is_empty() && page.texts("SignatureValue").len() == 1);
}

#[tokio::test]
async fn a_passive_request_never_shows_a_form() {
    let mut world = World::new([]).await;
    assert_eq!(asking(&mut world, r#"IsPassive="true""#).await.outcome(), "NoPassive");
    world.log_in(0, APP).await;
    assert_eq!(
        asking(&mut world, r#"IsPassive="true" ForceAuthn="true""#).await.outcome(),
        "NoPassive"
    );
    assert_eq!(asking(&mut world, r#"IsPassive="true""#).await.outcome(), "Success");
}

#[tokio::test]
async fn a_forced_sign_in_that_is_abandoned_leaves_no_session() {
    let mut world = signed_in([]).await;
    assert_eq!(asking(&mut world, r#"ForceAuthn="true""#).await.outcome(), "asks");
    assert_eq!(world.visit(0, "main").await.outcome(), "asks");
}

#[tokio::test]
async fn a_second_factor_is_refused_before_a_password_is_asked_for() {
    let wanted = "<RequestedAuthnContext><saml:AuthnContextClassRef>https://refeds.org/profile/mfa</saml:AuthnContextClassRef></RequestedAuthnContext>";
    assert_eq!(World::new([]).await.ask(0, "main", APP, wanted).await.outcome(), "NoAuthnContext");
}

#[tokio::test]
async fn relay_state_comes_back_up_to_its_limit() {
    let mut world = signed_in([]).await;
    let request = encode_base64(world.message(0, "AuthnRequest", LOGIN, APP, "").as_bytes());
    for (length, outcome, returned) in
        [(1000, "Success", Some(1000)), (1001, "RequestUnsupported", None)]
    {
        let page = world
            .post(0, LOGIN, &[("SAMLRequest", &request), ("RelayState", &"r".repeat(length))])
            .await;
        assert_eq!((&*page.outcome(), page.field("RelayState").map(str::len)), (outcome, returned));
    }
}

#[tokio::test]
async fn an_application_that_must_sign_gets_nothing_without_its_own_key() {
    let mut world = World::new([must_sign()]).await;
    assert_eq!(world.visit(0, "main").await.cause(), "signature");
    assert_eq!(
        signed(&mut world, 0, &Key::generate(), "AuthnRequest", "").await.cause(),
        "signature"
    );
    assert_eq!(signed(&mut world, 0, &KEY, "AuthnRequest", "").await.outcome(), "asks");
}

#[tokio::test]
async fn a_signed_request_holds_for_ten_minutes_and_five_of_skew() {
    let mut world = World::new([must_sign()]).await;
    let url = signed_url(&world, 0, &KEY, "AuthnRequest", "");
    for (second, cause) in [
        (-5 * MINUTE - 1, "stale"),
        (-5 * MINUTE, ""),
        (10 * MINUTE - 1, ""),
        (10 * MINUTE, "stale"),
    ] {
        assert_eq!(world.get(second, &url).await.cause(), cause, "{second}");
    }
}

#[tokio::test]
async fn relay_state_cannot_be_added_to_a_signed_request() {
    let mut world = World::new([must_sign()]).await;
    let url = signed_url(&world, 0, &KEY, "AuthnRequest", "");
    assert_eq!(world.get(0, &format!("{url}&RelayState=x")).await.cause(), "signature");
}

#[tokio::test]
async fn idp_initiated_login_is_off_until_it_is_turned_on() {
    let url = format!("/t/main/generic/login?EntityId={APP}");
    let mut world = signed_in([]).await;
    assert_eq!(world.get(0, &url).await.cause(), "idp_initiated_disabled");
    let options =
        r#""settings": {"IdpInitiatedProfileEnabled": true}, "defaultRelayState": "home""#;
    world.deploy([file("apps/app.json", manifest(APP, options))]).await;
    let page = world.get(0, &url).await;
    assert_eq!((&*page.outcome(), page.field("RelayState")), ("Success", Some("home")));
    assert!(!page.xml().contains("InResponseTo"));
}

#[tokio::test]
async fn a_form_works_once_and_only_in_the_browser_that_got_it() {
    let mut world = World::new([]).await;
    let form = world.visit(0, "main").await;
    let own = std::mem::take(&mut world.cookies);
    assert_eq!(world.submit(0, &form, &[]).await.cause(), "other_browser");
    world.cookies = own;
    assert_eq!(world.submit(0, &form, &[]).await.outcome(), "Success");
    assert_eq!(world.submit(0, &form, &[]).await.cause(), "sign_in_expired");
}

#[tokio::test]
async fn a_consumer_that_is_removed_during_a_sign_in_gets_nothing() {
    let mut world = World::new([]).await;
    let form = world.visit(0, "main").await;
    world.deploy([file("apps/app.json", manifest(APP, "").replace("/acs", "/new"))]).await;
    assert_eq!(world.submit(0, &form, &[]).await.cause(), "unregistered_consumer");
}

#[tokio::test]
async fn a_visitor_is_not_told_the_cause_of_our_own_fault() {
    let broken = file("apps/app.json", manifest(APP, r#""acess": []"#));
    let no_secret = [
        file("apps/app.json", manifest(APP, r#""nameId": {"pairwise": true}"#)),
        file("PairwiseIdentifier.secret", ""),
    ];
    for (files, cause) in [(&[broken][..], "has errors"), (&no_secret, "PairwiseIdentifier")] {
        let page = World::new(files.to_vec()).await.log_in(0, APP).await;
        assert_eq!(page.outcome(), "503");
        assert!(page.detail().contains(cause) && !page.0.body().contains(cause), "{cause}");
    }
}
