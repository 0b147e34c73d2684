//! Sign-in at an OpenID Connect provider, whose part the test plays.

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rsa::pkcs1::EncodeRsaPrivateKey;
use rsa::pkcs8::DecodePrivateKey;
use saml_issuer_xml::token;
use serde_json::{Value, json};

use super::host::Host;
use super::world::*;

const PASSWORD: &str = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport";
const MFA: &str = "https://refeds.org/profile/mfa";
const STAFF_ONLY: &str = r#""access": [{"claim": "groups", "anyOf": ["staff"]}]"#;

struct Scene {
    world: World,
    provider: Host,
    key: EncodingKey,
}

impl Scene {
    /// `settings` go on in `[upstream]`.
    async fn new(settings: &str, files: impl IntoIterator<Item = (String, String)>) -> Self {
        let private = rsa::PrivateKey::from_pkcs8_der(&KEY.pair.serialize_der()).unwrap();
        let key = EncodingKey::from_rsa_der(private.to_pkcs1_der().unwrap().as_bytes());
        let provider = Host::start();
        let url = &provider.url;
        let keys = json!({ "keys": [Jwk::from_encoding_key(&key, Algorithm::RS256).unwrap()] });
        let discovery = json!({
            "issuer": url,
            "jwks_uri": provider.serve("/keys", keys),
            "authorization_endpoint": format!("{url}/authorize"),
            "token_endpoint": format!("{url}/token"),
            "userinfo_endpoint": provider.serve("/userinfo", json!({ "sub": "tester" })),
            "end_session_endpoint": format!("{url}/end"),
        });
        provider.serve("/.well-known/openid-configuration", discovery);
        let upstream =
            format!("[upstream]\nissuer = '{url}'\nclient_id = 'us'\npublic_client = true");
        let toml = file("issuer.toml", format!("{upstream}\n{settings}"));
        Self { world: World::new([toml].into_iter().chain(files)).await, provider, key }
    }

    /// Answers the `redirect` with a token that has the `changes`. A null removes a claim.
    async fn answer(&mut self, second: i64, redirect: &Page, changes: Value) -> Page {
        let now = self.unix(second);
        let mut claims = json!({
            "iss": self.provider.url, "aud": "us", "sub": "tester", "groups": ["staff"],
            "nonce": redirect.parameter("nonce").expect("a redirect to the provider"),
            "iat": now, "auth_time": now, "exp": now + 300,
        });
        let members = claims.as_object_mut().unwrap();
        members.extend(changes.as_object().unwrap().clone());
        members.retain(|_, value| !value.is_null());
        let token =
            jsonwebtoken::encode(&Header::new(Algorithm::RS256), &claims, &self.key).unwrap();
        self.provider.serve("/token", json!({ "id_token": token, "access_token": "example" }));
        self.call_back(second, redirect, "code=example").await
    }

    async fn call_back(&mut self, second: i64, redirect: &Page, query: &str) -> Page {
        let state = redirect.parameter("state").unwrap();
        self.world.get(second, &format!("/oauth2/callback?state={state}&{query}")).await
    }

    async fn sign_in(&mut self, second: i64, changes: Value) -> Page {
        let redirect = self.world.visit(second, "main").await;
        self.answer(second, &redirect, changes).await
    }

    fn unix(&self, second: i64) -> i64 {
        self.world.time(second).as_second()
    }
}

#[tokio::test]
async fn claims_are_read_again_once_they_are_older_than_the_session_lifetime() {
    let mut scene = Scene::new("", [file("apps/app.json", manifest(APP, STAFF_ONLY))]).await;
    assert_eq!(scene.sign_in(0, json!({})).await.outcome(), "Success");
    assert_eq!(scene.world.visit(23 * HOUR, "main").await.outcome(), "Success");
    let redirect = scene.world.visit(46 * HOUR, "main").await;
    assert_eq!(redirect.outcome(), "asks");
    let removed = json!({ "groups": [], "auth_time": scene.unix(0) });
    assert_eq!(scene.answer(46 * HOUR, &redirect, removed).await.outcome(), "RequestDenied");
    // The refusal renewed nothing: the last assertion was at 23 hours.
    assert_eq!(scene.world.visit(47 * HOUR - 1, "main").await.outcome(), "RequestDenied");
    assert_eq!(scene.world.visit(47 * HOUR, "main").await.outcome(), "asks");
}

#[tokio::test]
async fn a_rolling_session_renews_its_claims_without_a_password() {
    let narrow = r#"<SingleSignOn Scope="Policy"/>"#;
    let mut scene = Scene::new("", [behaving("main", narrow)]).await;
    scene.sign_in(0, json!({})).await;
    scene.world.visit(23 * HOUR, "main").await;
    let redirect = scene.world.visit(46 * HOUR, "main").await;
    assert_eq!(redirect.parameter("prompt"), None);
    assert!(redirect.parameter("max_age").unwrap().parse::<i64>().unwrap() > 46 * HOUR);
    let same = json!({ "auth_time": scene.unix(0) });
    assert_eq!(scene.answer(46 * HOUR, &redirect, same).await.outcome(), "Success");
    assert_eq!(scene.world.visit(69 * HOUR, "main").await.outcome(), "Success");

    // Whoever else has a session at the provider does not get in by this way.
    let redirect = scene.world.visit(71 * HOUR, "main").await;
    let other = json!({ "sub": "other", "auth_time": scene.unix(HOUR) });
    scene.provider.serve("/userinfo", json!({ "sub": "other" }));
    let again = scene.answer(71 * HOUR, &redirect, other).await;
    assert_eq!(again.parameter("prompt").as_deref(), Some("login"));
}

#[tokio::test]
async fn a_short_policy_takes_no_old_authentication_from_a_long_one() {
    for kind in ["Absolute", "Rolling"] {
        let short = format!(
            "<SessionExpiryType>{kind}</SessionExpiryType><SessionExpiryInSeconds>900</SessionExpiryInSeconds>"
        );
        let mut scene = Scene::new("", [behaving("short", &short)]).await;
        let old = json!({ "auth_time": scene.unix(-20 * HOUR) });
        assert_eq!(scene.sign_in(0, old).await.outcome(), "Success");
        let redirect = scene.world.visit(1, "short").await;
        assert_eq!(redirect.parameter("max_age").as_deref(), Some("900"), "{kind}");
        assert_eq!(scene.world.visit(23 * HOUR, "main").await.outcome(), "Success");
    }
}

fn requested(class: &str) -> String {
    format!(
        "<RequestedAuthnContext><saml:AuthnContextClassRef>{class}</saml:AuthnContextClassRef></RequestedAuthnContext>"
    )
}

#[tokio::test]
async fn a_second_factor_does_not_take_back_what_the_operator_states() {
    for (stated, amr, expected) in [
        (PASSWORD, json!(["mfa"]), "Success"),
        (PASSWORD, json!(["otp"]), "Success"),
        (PASSWORD, json!(["hwk"]), "NoAuthnContext"),
        (PASSWORD, json!(["fed", "mfa"]), "NoAuthnContext"),
        (MFA, json!(["pwd", "otp"]), "Success"),
        (MFA, json!(["pwd"]), "NoAuthnContext"),
    ] {
        let mut scene = Scene::new(&format!("authn_context = '{stated}'"), []).await;
        let redirect = scene.world.ask(0, "main", APP, &requested(stated)).await;
        let page = scene.answer(0, &redirect, json!({ "amr": amr })).await;
        assert_eq!(page.outcome(), expected, "{stated} with {amr}");
    }
}

#[tokio::test]
async fn a_password_session_steps_up_to_a_second_factor() {
    let mapping = format!("acr_values.'{MFA}' = ['gold', 'silver']");
    for (settings, asked, acr) in [("", MFA, MFA), (&mapping, "gold silver", "silver")] {
        let mut scene = Scene::new(settings, []).await;
        scene.sign_in(0, json!({ "amr": ["pwd"] })).await;
        let redirect = scene.world.ask(1, "main", APP, &requested(MFA)).await;
        assert_eq!(redirect.parameter("acr_values").as_deref(), Some(asked));
        assert_eq!(redirect.parameter("prompt").as_deref(), Some("login"));
        assert_eq!(scene.world.visit(2, "main").await.outcome(), "Success", "the session goes on");
        let page = scene.answer(3, &redirect, json!({ "acr": acr })).await;
        assert_eq!(page.texts("AuthnContextClassRef"), [MFA]);
        assert_eq!(scene.world.ask(4, "main", APP, &requested(MFA)).await.outcome(), "Success");
    }
}

#[tokio::test]
async fn a_step_up_that_falls_short_is_refused_and_not_repeated() {
    let mut scene = Scene::new("", []).await;
    scene.sign_in(0, json!({ "amr": ["pwd"] })).await;
    scene.provider.serve("/userinfo", json!({ "sub": "tester", "acr": MFA, "amr": ["mfa"] }));
    for changes in [json!({ "amr": ["pwd"] }), json!({ "acr": "1" })] {
        let redirect = scene.world.ask(1, "main", APP, &requested(MFA)).await;
        assert_eq!(scene.answer(1, &redirect, changes).await.outcome(), "NoAuthnContext");
    }
    let redirect = scene.world.ask(1, "main", APP, &requested(MFA)).await;
    let page = scene.call_back(1, &redirect, "error=unmet_authentication_requirements").await;
    assert_eq!(page.outcome(), "NoAuthnContext");
}

#[tokio::test]
async fn a_request_that_a_password_meets_sends_no_acr_values() {
    let mut scene = Scene::new("", []).await;
    let redirect = scene.world.ask(0, "main", APP, &requested(PASSWORD)).await;
    assert_eq!((redirect.outcome(), redirect.parameter("acr_values")), ("asks".into(), None));
}

#[tokio::test]
async fn a_token_without_auth_time_counts_only_after_a_demanded_sign_in() {
    let mut scene = Scene::new("", []).await;
    let again = scene.sign_in(0, json!({ "auth_time": null })).await;
    assert_eq!(again.parameter("prompt").as_deref(), Some("login"));
    let page = scene.answer(100, &again, json!({ "auth_time": null })).await;
    let demanded = format!("{:.3}", scene.world.time(0));
    assert_eq!(page.values("AuthnStatement", "AuthnInstant"), [demanded]);
}

#[tokio::test]
async fn the_providers_own_words_reach_the_log_and_tell_an_outage_from_a_refusal() {
    let mut scene = Scene::new("", []).await;
    for (description, expected) in [
        ("Timeout occurred in calling IdP token endpoint", "503"),
        ("Connection reset", "503"),
        ("Social Error - 502 error getting token", "503"),
        ("Social Error - 400 invalid_request", "AuthnFailed"),
        ("PreSignUp failed with error not invited", "AuthnFailed"),
    ] {
        let redirect = scene.world.visit(0, "main").await;
        let query =
            format!("error=invalid_request&error_description={}", description.replace(' ', "+"));
        let page = scene.call_back(0, &redirect, &query).await;
        assert_eq!(page.outcome(), expected, "{description}");
        assert!(page.detail().contains(description), "{}", page.detail());
    }
}

#[tokio::test]
async fn a_large_token_stays_out_of_the_logout_url() {
    for (padding, hinted) in [(100, true), (20_000, false)] {
        let mut scene = Scene::new("", []).await;
        scene.sign_in(0, json!({ "padding": "x".repeat(padding) })).await;
        let path = "/t/main/samlp/sso/logout";
        let request =
            scene.world.message(1, "LogoutRequest", path, APP, "<saml:NameID>tester</saml:NameID>");
        let encoded = token::encode_base64(request.as_bytes());
        let visit = scene.world.post(1, path, &[("SAMLRequest", &encoded)]).await;
        assert!(visit.location().contains("/end?client_id=us") && visit.location().len() < 8000);
        assert_eq!(visit.parameter("id_token_hint").is_some(), hinted);
    }
}

#[tokio::test]
async fn claims_that_no_table_item_could_hold_are_refused_by_name() {
    let mut scene = Scene::new("", []).await;
    scene.provider.serve("/userinfo", json!({ "sub": "tester", "name": "x".repeat(250_000) }));
    let page = scene.sign_in(0, json!({ "given_name": "x".repeat(180_000) })).await;
    assert_eq!(page.outcome(), "AuthnFailed");
    assert!(page.detail().contains("limit of 256 KiB"), "{}", page.detail());
}
