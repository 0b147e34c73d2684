"""Sign-in at an OpenID Connect provider, through the real functions."""

import time
from urllib.parse import urlsplit

import pytest

from harness.configuration import ACS, APP, policy
from harness.keys import key
from harness.libraries import PythonSaml
from harness.machine import wait_for
from harness.messages import logout_request, redirect_url, requested_context
from harness.provider import Provider
from harness.stack import Stack

MFA = "https://refeds.org/profile/mfa"


class World:
    def __init__(self, running, moto, folder, settings="", env=None):
        self.provider = running(Provider())
        files = {
            "issuer.toml": self.provider.settings + settings,
            "policies/main.xml": policy(settings={"IdpInitiatedProfileEnabled": True}),
            "policies/suppressed.xml": policy("suppressed", behaviors='<SingleSignOn Scope="Suppressed"/>'),
        }
        self.issuer = running(Stack(moto, folder, files, {"UpstreamClientSecret": Provider.client_secret}, env))
        self.provider.start(self.issuer.url)

    def browser(self):
        return self.issuer.browser(self.provider.url)

    def login(self, user="tester", browser=None, **request):
        return self.issuer.login(user=user, browser=browser or self.browser(), **request)

    def callback(self, browser):
        """Signs in at the provider, and stops short of following its redirect back."""
        form = browser.get(self.issuer.login_url())
        browser.origins.remove(self.issuer.url)
        url = form.signed_in().target
        browser.origins.add(self.issuer.url)
        return url

    def assert_nobody_got_in(self, browser):
        assert not browser.get(self.issuer.login_url(IsPassive="true")).message.all("//saml:Assertion")


@pytest.fixture(scope="module")
def shared_world(running_for_module, moto, tmp_path_factory):
    return World(
        running_for_module, moto, tmp_path_factory.mktemp("stack"), '[upstream.claims]\nobjectId = ["old_id", "sub"]'
    )


@pytest.fixture
def world(shared_world):
    shared_world.provider.misbehave()
    return shared_world


def test_both_logins_and_the_claim_mapping(world):
    expected = {
        "objectId": ["tester"],
        "email": ["tester@example.com"],
        "displayName": ["Test User"],
        "groups": ["staff", "testers"],
    }
    assert world.login().message.attributes == expected
    page = world.browser().get(f"{world.issuer.endpoint('idp')}?EntityId={APP}&RelayState=r").signed_in("migrated")
    assert (page.message.name_id, page.fields["RelayState"]) == ("b2c-object-id", "r")
    assert Provider.client_secret not in world.issuer.output and "eyJ" not in world.issuer.output


def test_the_authorization_request(world):
    hint = "<saml:Subject><saml:NameID>a&amp;b</saml:NameID></saml:Subject>"
    plain, forced, suppressed = (
        world.issuer.browser().get(world.issuer.login_url(**request)).fields
        for request in ({"content": hint}, {"ForceAuthn": "true"}, {"policy": "tenant/suppressed"})
    )
    assert (plain["login_hint"], plain["code_challenge_method"], plain.get("prompt")) == ("a&b", "S256", None)
    assert forced["prompt"] == suppressed["prompt"] == "login"
    assert len({request[name] for request in (plain, forced) for name in ("state", "nonce", "code_challenge")}) == 6


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"claims": {"nonce": "other"}}, "wrong nonce"),
        ({"claims": {"nonce": None}}, "wrong nonce"),
        ({"claims": {"aud": "other"}}, "another audience"),
        ({"claims": {"aud": ["issuer", "other"]}}, "another audience"),
        ({"claims": {"azp": "other"}}, "another audience"),
        ({"claims": {"iss": "https://other.example"}}, "another issuer"),
        ({"claims": {"exp": int(time.time()) - 60}}, "expired"),
        ({"claims": {"exp": None}}, "expired"),
        ({"claims": {"nbf": int(time.time()) + 86400}}, "in the future"),
        ({"claims": {"sub": None}}, "no subject"),
        ({"alg": "none"}, "not signed with a public key"),
        ({"alg": "HS256"}, "not signed with a public key"),
        ({"key": "foreign", "kid": "first"}, "not signed by any"),
        ({"userinfo": {"sub": "someone-else"}}, "another user"),
    ],
)
def test_a_bad_token_lets_nobody_in(world, fault, cause):
    world.provider.misbehave(**fault)
    browser = world.browser()
    world.login(browser=browser).message.assert_denied(key("Message"), "Responder", "AuthnFailed")
    assert cause in world.issuer.audit()[-1]["detail"]
    world.assert_nobody_got_in(browser)


def test_a_token_rewritten_without_a_fault_is_accepted(world):
    world.provider.misbehave(claims={"aud": ["issuer", "other"], "azp": "issuer"})
    assert world.login().message.name_id == "tester"


def test_force_authn_needs_a_new_auth_time(world):
    world.provider.misbehave(claims={"auth_time": int(time.time()) - 30})
    assert world.login().message.status == ["Success"]
    world.login(ForceAuthn="true").message.assert_denied(key("Message"), "Responder", "AuthnFailed")


def test_without_an_auth_time_the_user_is_asked_again_and_force_authn_is_refused(world):
    world.provider.misbehave(claims={"auth_time": None})
    asked_again = world.login()
    assert asked_again.asks_for_password and asked_again.signed_in().message.status == ["Success"]
    world.login(ForceAuthn="true").message.assert_denied(key("Message"), "Responder", "AuthnFailed")


def test_a_callback_works_once_with_its_state_in_its_browser(world):
    browser, stranger = world.browser(), world.browser()
    url = world.callback(browser)
    browser.get(url.replace("state=", "state=x")).assert_refused(400, "expired or was already used")
    stranger.get(url).assert_refused(403, "another browser")
    # The code, injected into a sign-in of the stranger's own, fails PKCE.
    own_state = stranger.get(world.issuer.login_url(), follow=False).fields["state"]
    stolen = urlsplit(world.callback(world.browser())).query.split("&")[0]
    assert stranger.get(f"{world.issuer.url}/oauth2/callback?{stolen}&state={own_state}").message.status == [
        "Responder",
        "AuthnFailed",
    ]
    world.assert_nobody_got_in(stranger), world.assert_nobody_got_in(browser)

    before = browser.copy()
    assert browser.get(url).message.name_id == "tester"
    before.get(url).assert_refused(400, "already used")
    world.assert_nobody_got_in(before)


def test_a_callback_from_another_issuer_or_by_the_form_is_refused(world):
    browser = world.browser()
    url = world.callback(browser)
    browser.post(f"{world.issuer.url}/signin", urlsplit(url).query).assert_refused(404, "nothing at this address")
    assert browser.get(url.replace("iss=http", "iss=other")).message.status == ["Responder", "AuthnFailed"]


def test_a_user_whom_the_provider_declines(world):
    world.login("declined").message.assert_denied(key("Message"), "Responder", "AuthnFailed")


def test_an_unverified_email_is_not_released(world):
    assert "email" not in world.login("unverified").message.attributes
    # One source's word that an address is verified does not carry over to the other's address.
    for user, claims in [("tester", {"email": "claimed@example.com"}), ("unverified", {"email_verified": True})]:
        world.provider.misbehave(claims=claims)
        assert "email" not in world.login(user).message.attributes
    world.provider.misbehave(claims={"email": "pool@example.com", "email_verified": "true", "cognito:groups": ["pool"]})
    found = world.login().message.attributes
    assert (found["email"], found["groups"]) == (["pool@example.com"], ["pool"])


def test_the_context_and_the_instant_are_the_providers(world):
    assert world.login().message.one("//saml:AuthnContextClassRef").endswith(":unspecified")
    world.login(content=requested_context(MFA)).message.assert_denied(key("Message"), "Responder", "NoAuthnContext")
    earlier = int(time.time()) - 1000
    world.provider.misbehave(claims={"amr": ["pwd", "mfa"], "auth_time": earlier})
    response = world.login(content=requested_context(MFA)).message
    assert (response.one("//saml:AuthnContextClassRef"), response.one("//@AuthnInstant")) == (
        MFA,
        time.strftime("%FT%T.000Z", time.gmtime(earlier)),
    )


def test_discovery_and_keys_are_cached_and_follow_a_rotation(world):
    world.login()
    before = world.provider.misbehave()
    world.login()
    after = world.provider.misbehave(key="next")
    assert [after[path] - before[path] for path in ("/.well-known/openid-configuration", "/jwks", "/token")] == [
        0,
        0,
        1,
    ]
    assert world.login().message.name_id == "tester"


@pytest.mark.parametrize("outage", ["down", "slow", "throttling"])
def test_a_provider_outage(world, outage):
    signed_in, halfway = world.browser(), world.browser()
    world.login(browser=signed_in)
    url = world.callback(halfway)
    world.provider.misbehave(outage=outage)
    halfway.get(url).assert_refused(503, "temporarily unavailable")
    world.issuer.go_cold()
    world.browser().get(world.issuer.login_url()).assert_refused(503, "temporarily unavailable")
    assert signed_in.get(world.issuer.login_url()).target == ACS
    world.provider.misbehave()
    wait_for(lambda: halfway.get(url).target == ACS, "recovery")


def test_cognito_as_the_stack_sets_it_up(running, moto, tmp_path):
    world = World(
        running,
        moto,
        tmp_path,
        'logout = "cognito"\nauthn_context = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport"',
    )
    browser = world.browser()
    assert world.login(browser=browser, content=requested_context("PasswordProtectedTransport")).message.status == [
        "Success"
    ]
    world.provider.misbehave(claims={"amr": ["mfa"]})
    application = PythonSaml()
    application.trust(world.issuer.metadata())
    assert application.finish(application.start(world.browser()).signed_in())[0] == "tester"
    page = browser.get(redirect_url(world.issuer.endpoint("logout"), logout_request(APP, "tester")), follow=False)
    assert page.target.startswith(f"{world.provider.url}/logout?")
    assert page.fields == {"client_id": "issuer", "logout_uri": f"{world.issuer.url}/oauth2/signed-out"}
    assert "You are signed out" in browser.get(page.fields["logout_uri"]).text
    world.provider.misbehave(claims={"identities": [{"providerName": "Social"}]})
    assert world.login().message.one("//saml:AuthnContextClassRef").endswith(":unspecified")


def test_a_stale_auth_time_asks_again_once_and_then_refuses(world):
    world.provider.misbehave(claims={"auth_time": int(time.time()) - 90_000})
    browser = world.browser()
    asked_again = world.login(browser=browser)
    assert asked_again.asks_for_password
    asked_again.signed_in().message.assert_denied(key("Message"), "Responder", "AuthnFailed")
    assert "stale auth_time" in world.issuer.audit()[-1]["detail"]
    world.assert_nobody_got_in(browser)


def test_logout_reaches_the_provider_even_without_a_session_of_ours(world):
    browser = world.issuer.browser()
    page = browser.get(redirect_url(world.issuer.endpoint("logout"), logout_request(APP, "tester")))
    assert page.target.startswith(f"{world.provider.url}/session/end?") and "id_token_hint" not in page.fields
    assert "You are signed out" in browser.get(page.fields["post_logout_redirect_uri"]).text
