"""Journeys with other people's providers and services."""

import copy
import json
import ssl
import time

import pytest
from lxml import etree

from harness.configuration import APP, write, write_configuration
from harness.federation import SamlProvider, journey
from harness.journey import click, configured, errors, sign_in, user_row
from harness.judge import NAMESPACES
from harness.keys import key, tls_server
from harness.machine import WebServer, cli
from harness.messages import DIGESTS, encrypted, logout_request, redirect_url, signature_method
from harness.provider import Provider
from harness.samples import Sample

SAML = '<Protocol Name="SAML2"/>'
MAIL = "urn:oid:0.9.2342.19200300.100.1.3"
CROSS_SITE = {"Sec-Fetch-Site": "cross-site"}


def is_in(page):
    return "SAMLResponse" in page.fields and page.message.status == ["Success"]


@pytest.fixture
def open_id(host, running):
    def start(kind, **metadata):
        provider = running(Provider())
        own = {
            "client_id": "issuer",
            "scope": "openid email",
            "response_mode": "query",
            "token_endpoint_auth_method": "client_secret_basic",
        }
        own["METADATA"] = f"{provider.url}/.well-known/openid-configuration"
        text = journey('<Protocol Name="OpenIdConnect"/>', own | metadata, {"client_secret": "Client"})
        site = host(kind, {"policies/main.xml": text}, stored={"Client": provider.client_secret})
        provider.start(site.url)
        return site, provider

    return start


@pytest.mark.parametrize(("kind", "mode"), [("local", "query"), ("functions", "form_post")])
def test_open_id_connect_signs_in_and_out(open_id, kind, mode):
    site, provider = open_id(kind, response_mode=mode)
    page = site.login(browser=site.browser(provider.url))
    if mode == "form_post":
        # As from another site, without our cookies.
        again = site.browser().post(page.target, page.fields, headers=CROSS_SITE, follow=False)
        page = page.browser.post(again.target, again.fields)
    assert page.message.name_id == "tester" and page.message.verifies(key("Message"))
    page = page.browser.get(redirect_url(site.endpoint("logout"), logout_request(APP, "tester")))
    assert "Sign out of the provider" in page.text
    page.submit(logout="yes")
    assert page.browser.get(site.login_url()).asks_for_password


def test_a_bad_token_of_a_journeys_provider_lets_nobody_in(open_id):
    site, provider = open_id("local")
    claims = [
        {"aud": "other"},
        {"iss": "https://other.example"},
        {"nonce": "other"},
        {"nonce": None},
        {"exp": int(time.time()) - 600},
    ]
    for fault in [
        {"alg": "none"},
        {"alg": "HS256"},
        {"key": "foreign", "kid": "first"},
        *({"claims": one} for one in claims),
    ]:
        provider.misbehave(**fault)
        assert not is_in(site.login(browser=site.browser(provider.url))), fault
    provider.misbehave()
    assert not is_in(site.login(user="declined", browser=site.browser(provider.url)))
    assert is_in(site.login(browser=site.browser(provider.url)))


@pytest.fixture
def saml(host, running):
    def start(kind="local", **metadata):
        provider = running(SamlProvider())
        keys = {"SamlMessageSigning": "Message", "SamlAssertionDecryption": "Decryption"}
        text = journey(
            SAML, {"PartnerEntity": f"{provider.url}/metadata"} | metadata, keys, "assertionSubjectName", MAIL
        )
        site = host(kind, {"policies/main.xml": text})
        provider.partner = site.browser().get(f"{site.endpoint('metadata')}?idptp=Outside").text
        site.enter = lambda: site.browser(provider.url).get(site.login_url())
        return site, provider

    return start


@pytest.mark.parametrize("kind", ["local", "functions"])
def test_pysaml2_signs_in_and_out(saml, kind):
    site, provider = saml(kind)
    page = site.enter()
    assert (page.message.name_id, page.message.attributes) == ("example-subject", {"email": ["someone@example.com"]})
    page = page.browser.get(site.endpoint("logout")).submit()
    assert provider.logouts == ["example-subject"] and "signed out" in page.text


def edited(change):
    def edit(xml):
        root = etree.fromstring(xml.encode())
        assertion = root.find("saml:Assertion", NAMESPACES)
        forged = copy.deepcopy(assertion)
        forged.find(".//saml:NameID", NAMESPACES).text = "another-subject"
        change(root, assertion, forged)
        return etree.tostring(root).decode()

    return edit


def unsigned(forged):
    forged.remove(forged.find("ds:Signature", NAMESPACES))
    forged.set("ID", "forged")
    return forged


def inside(parent, name, child):
    etree.SubElement(parent, name).append(child)


WRAPPINGS = {
    "changed": lambda root, real, forged: root.replace(real, forged),
    "before": lambda root, real, forged: real.addprevious(unsigned(forged)),
    "after": lambda root, real, forged: real.addnext(unsigned(forged)),
    "twin": lambda root, real, forged: real.addprevious(forged),
    "in advice": lambda root, real, forged: (
        root.replace(real, unsigned(forged)),
        inside(forged, f"{{{NAMESPACES['saml']}}}Advice", real),
    ),
    "in extensions": lambda root, real, forged: (
        root.replace(real, unsigned(forged)),
        inside(root, f"{{{NAMESPACES['samlp']}}}Extensions", real),
    ),
    "in its signature": lambda root, real, forged: (
        forged.set("ID", "forged"),
        root.replace(real, forged),
        inside(forged[1], f"{{{NAMESPACES['ds']}}}Object", real),
    ),
}


def test_a_forged_or_misdirected_assertion_lets_nobody_in(saml):
    # With only the assertion signed, there is the most room around the signature.
    site, provider = saml(ResponsesSigned=False)
    provider.options = sound = {"sign_response": False}
    assert is_in(site.enter())
    for name, change in WRAPPINGS.items():
        provider.change = edited(change)
        assert not is_in(site.enter()), name
    provider.change = lambda xml: xml.replace("example-subject", "example<!---->-subject")
    assert site.enter().message.name_id == "example-subject"
    provider.change = lambda xml: xml
    for options in (
        {"sign_assertion": False},
        {"sign_assertion": False, "sign_response": True},
        {"in_response_to": "other"},
        {"in_response_to": None},
        {"destination": f"{site.url}/other/main/samlp/sso/assertionconsumer"},
        {"sp_entity_id": "https://other.example"},
        {"issuer": "https://other.example"},
        {"sign_alg": signature_method("sha1"), "digest_alg": DIGESTS["sha1"]},
    ):
        provider.options = sound | options
        assert not is_in(site.enter()), options
    provider.options, provider.signer = sound, key("application")
    assert not is_in(site.enter())
    assert not [line for line in site.audit() if line["event"] == "outage"]


def test_an_encrypted_assertion_is_opened_and_must_still_be_signed(saml):
    def seal(root, real, _):
        # pysaml2 itself offers only Triple DES.
        data = encrypted(etree.tostring(real).decode(), key("Decryption"))
        root.replace(
            real, etree.fromstring(f'<EncryptedAssertion xmlns="{NAMESPACES["saml"]}">{data}</EncryptedAssertion>')
        )

    site, provider = saml(ResponsesSigned=False, WantsEncryptedAssertions=True)
    assert not is_in(site.enter())
    provider.options, provider.change = {"sign_response": False}, edited(seal)
    assert site.enter().message.name_id == "example-subject"
    provider.options |= {"sign_assertion": False}
    assert not is_in(site.enter())


def test_an_assertion_works_once_and_in_its_own_browser(saml):
    site, provider = saml()

    def answer(browser):
        page = browser.get(site.login_url(), follow=False)
        while "SAMLResponse" not in page.fields:
            page = browser.get(page.target, follow=False)
        return page

    mine, theirs = (answer(site.browser(provider.url)) for _ in range(2))
    assert not is_in(theirs.browser.post(mine.target, mine.fields))
    assert not is_in(theirs.submit(SAMLResponse=mine.fields["SAMLResponse"]))
    earlier = mine.browser.copy()
    assert is_in(mine.submit()) and not is_in(earlier.post(mine.target, mine.fields))


def test_a_rest_call_shows_its_client_certificate_and_a_large_answer_stops_the_journey(serve, running, tmp_path):
    server, answers = (
        tls_server(tmp_path),
        [json.dumps({"sub": "example-subject"}), json.dumps({"sub": "x", "more": "x" * 300_000})],
    )
    server.verify_mode = ssl.CERT_REQUIRED
    server.load_verify_locations(key("Decryption").certificate_file)
    service = running(WebServer(lambda _: (200, {}, answers.pop(0)), tls=server))
    protocol = '<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.RestfulProvider"/>'
    text = journey(
        protocol,
        {"ServiceUrl": service.url, "AuthenticationType": "ClientCertificate"},
        {"ClientCertificate": "Decryption"},
    )
    site = serve(configured({"policies/main.xml": text}), env={"SSL_CERT_FILE": str(tmp_path / "authority.pem")})
    assert site.login().message.name_id == "example-subject"
    assert not is_in(site.login()) and not answers


def test_text_messages_go_to_a_webhook(host, samples, running):
    received, status = [], [500]
    hook = running(
        WebServer(
            lambda request: (
                received.append((request.headers["Authorization"], json.loads(request.body))),
                (status[0], {}, ""),
            )[1]
        )
    )
    sample = Sample(samples, "SocialAndLocalAccountsWithMfa/SignUpOrSignin")
    settings = f'handled_elsewhere = ["Facebook-OAUTH"]\n[sms]\nwebhook = "{hook.url}"\ncountries = ["US"]\n'
    site = host("local", sample.files, settings, {"SmsWebhookToken": "example"})
    site.users.add(user_row(strongAuthenticationPhoneNumber="+12025550123"))
    page = click(sign_in(site.browser().get(site.login_url(policy=sample.policy))), "sendCode")
    assert errors(page)
    status[0] = 204
    page = click(page, "sendCode")
    authorization, message = received[-1]
    assert (authorization, message["to"]) == ("Bearer example", "+12025550123")
    assert is_in(click(page, "verifyCode", verificationCode=message["text"][:6]))


def test_check_names_what_a_journey_needs_and_warns_of_graph(tmp_path):
    protocol = '<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.RestfulProvider"/>'
    metadata = {"ServiceUrl": "https://{Settings:Host}/v1.0/users", "AuthenticationType": "Bearer"}
    settings = {
        "Environments": [
            {"Name": name, "PolicySettings": {"Host": host}}
            for name, host in (("Test", "test.example"), ("Live", "graph.microsoft.com"))
        ]
    }
    files = {
        "policies/main.xml": journey(protocol, metadata, {"BearerAuthenticationToken": "Token"}),
        "policies/appsettings.json": json.dumps(settings),
    }
    config = write_configuration(tmp_path, configured(files, '[policy]\nenvironment = "Live"\n'))
    report = json.loads(cli("check", "--config", config, "--json").stdout)
    assert report["policies"][0]["journey"] == {
        "id": "Journey",
        "hosts": ["graph.microsoft.com"],
        "secrets": ["Token"],
        "senders": [],
    }
    assert any("Graph" in found["message"] for found in report["diagnostics"])
    write(config, {"issuer.toml": '[policy]\nenvironment = "Test"\n'})
    assert "run = true" in cli("check", "--config", config, expect=1).stdout
