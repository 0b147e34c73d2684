"""Manifests, metadata from a URL, and the samlIssuer settings."""

import hmac
import json
import time

import pytest

from harness.configuration import ACS, APP, CLAIMS, accounts, aggregate, manifest, metadata, policy
from harness.keys import key
from harness.libraries import PythonSaml
from harness.machine import WebServer, cli, wait_for
from harness.messages import instant

OTHER = "https://other.example"
PERSISTENT = {"nameId": {"format": "persistent"}}


def only(manifest_text):
    return {"apps/app.xml": None, "apps/app.json": manifest_text}


@pytest.mark.parametrize(
    "fields",
    [
        {
            "identifierUris": APP,
            "replyUrlsWithType": [{"url": "msal://native", "type": "InstalledClient"}, {"url": ACS}],
            "samlMetadataUrl": None,
            "tags": [],
        },
        {
            "identifierUris": ["api://alias", APP],
            "web": {"redirectUris": [ACS], "logoutUrl": None},
            "displayName": "Graph",
        },
    ],
)
def test_both_manifest_forms(serve, fields):
    page = serve(only(json.dumps(fields))).login()
    assert (page.target, page.message.one("//saml:Audience")) == (ACS, APP)


def test_metadata_applies_under_every_identifier_of_its_manifest(serve):
    files = {
        "apps/app.xml": metadata(flags='AuthnRequestsSigned="true"'),
        "apps/app.json": manifest(fields={"identifierUris": ["api://alias", APP]}),
    }
    serve(files).login("api://alias").assert_refused(400, "must sign")


class Host:
    """Serves an application's metadata."""

    def __init__(self, body):
        self.status, self.body, self.delay, self.hits = 200, body, 0, 0
        self.server = WebServer(self.answer)
        self.url, self.stop = f"{self.server.url}/moved", self.server.stop

    def answer(self, request):
        if request.path == "/moved":
            return 302, {"Location": "/metadata"}, ""
        self.hits += 1
        time.sleep(self.delay)
        return self.status, {}, self.body


@pytest.fixture(params=["samlMetadataUrl", "PartnerEntity"])
def fetching(request, serve, running):
    def start(body):
        host = running(Host(body))
        if request.param == "PartnerEntity":
            return host, serve(
                {"apps/app.xml": None, "policies/main.xml": policy(settings={"PartnerEntity": host.url})}
            )
        return host, serve(only(json.dumps({"identifierUris": [APP], "samlMetadataUrl": host.url})))

    return start


def test_metadata_is_fetched_on_first_use_and_cached(fetching):
    host, issuer = fetching(metadata(flags='WantAssertionsSigned="true"'))
    assert host.hits == 0
    assert all(issuer.login().message.all("//saml:Assertion/ds:Signature") for _ in range(3))
    issuer.login(OTHER).assert_refused(400, "unknown application")
    assert host.hits == 1


def test_metadata_is_refreshed_and_kept_when_that_fails(fetching):
    host, issuer = fetching(metadata(on_entity='cacheDuration="PT1S"'))
    good = host.body
    assert issuer.login().target == ACS
    for host.status, host.body in [
        (500, good),
        (200, "<html>maintenance</html>"),
        (200, metadata(on_entity=f'validUntil="{instant(-1)}"')),
    ]:

        def has_fetched_again(hits=host.hits):
            assert issuer.login().target == ACS
            return host.hits != hits

        wait_for(has_fetched_again, "a refresh")
    host.status, host.body = 200, good.replace("/acs", "/new")
    wait_for(lambda: issuer.login().target == f"{APP}/new", "the refresh")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [({"status": 404}, "404"), ({"delay": 5}, "timed out"), ({"body": " " * 5_000_000}, "size limit")],
)
def test_metadata_that_was_never_fetched_lets_nobody_in(fetching, fault, cause):
    host, issuer = fetching(metadata())
    vars(host).update(fault)
    issuer.login().assert_refused(503, "temporarily unavailable")
    assert cause in issuer.audit()[-1]["detail"]
    host.status, host.body, host.delay = 200, metadata(), 0
    wait_for(lambda: issuer.login().target == ACS, "recovery")


def test_fetched_metadata_cannot_speak_for_another_application(serve, running):
    host = running(Host(metadata(OTHER).replace("/acs", "/taken")))
    issuer = serve(only(manifest(fields={"samlMetadataUrl": host.url})) | {"apps/other.json": manifest(OTHER)})
    issuer.login().assert_refused(503, "not set up correctly")
    assert issuer.login(OTHER).target == f"{OTHER}/acs"


def test_a_manifest_whose_identifier_is_not_the_entity_id(serve, running):
    application = PythonSaml()
    host = running(Host(application.metadata()))
    fields = {"identifierUris": ["https://tenant.example/app-name"], "samlMetadataUrl": host.url}
    issuer = serve(only(manifest(fields=fields)))
    application.trust(issuer.metadata())
    assert application.finish(application.start(issuer.browser()).signed_in())[0] == CLAIMS["objectId"]


def test_a_metadata_url_must_be_https(serve):
    config = serve(only(manifest(fields={"samlMetadataUrl": "http://app.example/metadata"}))).config
    assert "must use HTTPS" in cli("check", "--config", config, expect=1).output


@pytest.mark.parametrize("wrap", ["<![CDATA[{}]]>", "{}"])
def test_an_inline_partner_entity_belongs_to_its_policy(serve, wrap):
    inline = policy("partner", settings={"PartnerEntity": "HERE"}).replace("HERE", wrap.format(metadata(OTHER)))
    issuer = serve({"policies/partner.xml": inline})
    assert issuer.login(OTHER, policy="tenant/partner").target == f"{OTHER}/acs"
    issuer.login(OTHER).assert_refused(400, "unknown application")


def test_one_policy_serves_applications_differently(serve):
    options = {
        "metadataFile": "files/other.xml",
        "policies": ["MAIN"],
        "settings": {
            "XmlSignatureAlgorithm": "Sha512",
            "idpInitiatedProfileEnabled": True,
            "WantsEncryptedAssertions": "true",
        },
        "attributes": {"email": "urn:oid:mail", "displayName": {"name": "cn", "nameFormat": "basic"}},
        "attributeNameFormat": "unspecified",
        "nameId": {"claim": "email", "format": "emailAddress"},
        "encryptionCertificate": "OtherCertificate",
        "defaultRelayState": "/home",
    }
    files = {
        "apps/other.json": manifest(OTHER, **options),
        "apps/files/other.xml": metadata(OTHER).replace("/acs", "/own"),
        "policies/second.xml": policy("second"),
    }
    issuer = serve(files, keys={"OtherCertificate.pem": key("encryption").certificate_pem})
    page = issuer.browser().get(f"{issuer.endpoint('idp')}?EntityId={OTHER}").signed_in()
    assert (page.target, page.fields["RelayState"]) == (f"{OTHER}/own", "/home")
    assert page.message.one("//ds:SignatureMethod/@Algorithm").endswith("sha512")
    opened = page.message.decrypted(key("encryption"))
    assert (opened.name_id, opened.one("//saml:NameID/@Format").split(":")[-1]) == (CLAIMS["email"], "emailAddress")
    formats = {a.get("Name"): a.get("NameFormat").split(":")[-1] for a in opened.all("//saml:Attribute")}
    assert formats == {"objectId": "unspecified", "urn:oid:mail": "unspecified", "cn": "basic", "groups": "unspecified"}
    issuer.login(OTHER, policy="tenant/second").assert_refused(403, "may not use this policy")
    assert issuer.login().message.name_id == CLAIMS["objectId"]
    issuer.browser().get(f"{issuer.endpoint('idp')}?EntityId={APP}").assert_refused(403, "not enabled")


def test_an_access_rule_needs_the_users_own_claims(serve):
    users = {
        "member": CLAIMS,
        "wrong-case": {"objectId": "b", "groups": "Staff", "email": CLAIMS["email"]},
        "one-rule": {"objectId": "c", "groups": "staff"},
    }
    rules = [{"claim": "Groups", "anyOf": ["admins", "staff"]}, {"claim": "email", "anyOf": CLAIMS["email"]}]
    with_default = f'<OutputClaim ClaimTypeReferenceId="email" DefaultValue="{CLAIMS["email"]}"/>'
    files = {
        "apps/other.json": manifest(OTHER, access=rules),
        "accounts.toml": accounts(users),
        "policies/main.xml": policy(claims=with_default),
    }
    issuer = serve(files)
    assert issuer.login(OTHER, "member").message.status == ["Success"]
    for name in ("wrong-case", "one-rule"):
        browser = issuer.browser()
        for _ in ("at sign-in", "from the session"):
            issuer.login(OTHER, name, browser).message.assert_denied(key("Message"), "Responder", "RequestDenied")
        assert browser.get(issuer.login_url()).message.status == ["Success"]


def test_pairwise_identifiers_follow_the_documented_derivation_and_survive_a_new_key(serve):
    secret = "example-pairwise-secret-for-this-test-only"
    files = {"apps/app.json": manifest(**PERSISTENT), "apps/other.json": manifest(OTHER, **PERSISTENT)}
    for signing in ("Message", "Assertion"):
        issuer = serve(files, keys={"PairwiseIdentifier.secret": secret + "\n", "Message.pem": key(signing).pem})
        for entity in (APP, OTHER):
            parts = b"".join(
                len(part).to_bytes(8) + part.encode() for part in ("pairwise-1", "tenant", entity, CLAIMS["objectId"])
            )
            response = issuer.login(entity).message
            assert response.name_id == hmac.new(secret.encode(), parts, "sha256").hexdigest()
            assert CLAIMS["objectId"].encode() not in response.xml
    serve(files).login().assert_refused(503, "not set up correctly")


def test_transient_identifiers_never_repeat(serve):
    issuer = serve({"apps/app.json": manifest(nameId={"format": "transient"})})
    browser = issuer.browser()
    responses = [issuer.login(browser=browser).message for _ in range(3)]
    assert (
        len({response.name_id for response in responses}) == 3 and CLAIMS["objectId"].encode() not in responses[0].xml
    )


RULE = manifest(access=[{"claim": "groups", "anyOf": ["admins"]}])


@pytest.mark.parametrize(
    "files",
    [
        {"apps/rule.json": RULE.replace('"access"', '"acess"')},
        {"apps/rule.json": RULE.replace("samlIssuer", "samlIsuer")},
        {"apps/rule.json": RULE[:-5]},
        {"apps/rule.json": RULE.encode().replace(b"admins", b"caf\xe9")},
        {"apps/app.json": ""},
        {"apps/rule.json": RULE.replace(f'"{APP}"', f'"{APP.upper()}/"')},
        {"apps/app.json": RULE.replace(f'"{APP}"', '"urn:mistyped"')},
        {"apps/rule.json": manifest(fields={"access": [{"claim": "groups", "anyOf": ["admins"]}]})},
        {"apps/rule.json": manifest("urn:mistyped", metadataFile="app.xml")},
        {
            "apps/app.xml": aggregate([metadata().replace("HTTP-POST", "POST"), metadata("http://x")]),
            "apps/plain.json": manifest(),
        },
        {"apps/one.json": RULE, "apps/two.json": manifest()},
        {"apps/app.xml": metadata(flags='AuthnRequestsSigned="true"')[:-5], "apps/plain.json": manifest()},
        {"apps/app.xml": aggregate([metadata(flags='AuthnRequestSigned="true"')]), "apps/plain.json": manifest()},
    ],
)
def test_a_broken_application_is_refused_whole_and_alone(serve, files):
    issuer = serve(files | {"apps/other.xml": metadata(OTHER)})
    issuer.login().assert_refused(503, "not set up correctly")
    assert issuer.login(OTHER).message.status == ["Success"]
    assert f"Application {APP}: refused" in cli("check", "--config", issuer.config, expect=1).output
