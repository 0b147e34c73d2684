"""Options of `samlIssuer` that outside software must judge, signed feeds, object ids in URLs, and sign-out links."""

import json
from datetime import datetime, timedelta
from urllib.parse import urlencode

import pytest

from harness.configuration import APP, OUTPUT, aggregate, manifest, metadata, policy, write, write_configuration
from harness.keys import key
from harness.libraries import PythonSaml
from harness.machine import WebServer, cli, wait_for
from harness.messages import authn_request, logout_request, redirect_url, sign

GUID, OTHER = "11111111-2222-3333-4444-55555555555a", "https://other.example"


def warnings(folder, files, expect=0):
    report = json.loads(cli("check", "--config", write_configuration(folder, files), "--json", expect=expect).stdout)
    return [found["message"] for found in report["diagnostics"]]


def test_attributes_audiences_and_the_sessions_end(serve):
    attributes = {
        "groups": {
            "values": {"staff": ["read", "write"], "testers": "read", "admins": "all"},
            "template": "role/{value}",
        },
        "login": {"claim": "signInName", "nameFormat": "http://schemas.example/claims"},
        "tier": {"value": "<gold>"},
        "displayName": {"values": {}},
    }
    issuer = serve(
        {"apps/app.json": manifest(attributes=attributes, audiences=[APP, "urn:more"], sessionLifetimeSeconds=3600)}
    )
    application = PythonSaml()
    application.trust(issuer.metadata())
    page = application.start(issuer.browser()).signed_in()
    assert application.finish(page)[1] == {
        "objectId": ["id-of-tester"],
        "email": ["tester@example.com"],
        "groups": ["role/read", "role/write"],
        "login": ["tester"],
        "tier": ["<gold>"],
    }
    message = page.message
    assert message.one("//saml:Attribute[@Name='login']/@NameFormat") == "http://schemas.example/claims"
    assert message.all("//saml:AudienceRestriction[1]/saml:Audience/text()") == [APP, "urn:more"]
    issued, end = (datetime.fromisoformat(message.one(path)) for path in ("/*/@IssueInstant", "//@SessionNotOnOrAfter"))
    assert end - issued == timedelta(hours=1)


def test_renaming_a_claim_that_the_policy_does_not_output_sends_nothing(serve):
    issuer = serve({"apps/app.json": manifest(attributes={"signInName": "login"})})
    assert "login" not in issuer.login().message.attributes


def test_check_warns_of_a_joined_list_and_of_what_metadata_will_not_get(tmp_path):
    claims = OUTPUT + '<OutputClaim ClaimTypeReferenceId="role" DefaultValue="role/{Claim:groups}"/>'
    wishes = """<NameIDFormat>urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress</NameIDFormat>
<AttributeConsumingService><RequestedAttribute Name="mail" isRequired="true"/><RequestedAttribute Name="sn"/></AttributeConsumingService>"""
    files = {"policies/main.xml": policy(claims=claims), "apps/app.xml": metadata(logout=wishes)}
    found = " ".join(warnings(tmp_path, files))
    assert "joins the values of groups" in found and "asks for a NameID" in found and "attribute mail" in found
    assert "attribute sn" not in found
    mended = {"email": "mail", "role": {"claim": "groups", "template": "role/{value}"}}
    assert (
        warnings(
            tmp_path,
            files | {"apps/app.json": manifest(attributes=mended, nameId={"claim": "email", "format": "emailAddress"})},
        )
        == []
    )


@pytest.mark.parametrize(
    "options",
    [
        {"attributes": {"groups": {"template": "role"}}},
        {"attributes": {"x": {"claim": "email", "value": "1"}}},
        {"attributes": {"groups": {"values": ["staff"]}}},
        {"sessionLifetimeSeconds": 0},
        {"logoutBinding": "soap"},
        {"signedOutUrls": ["javascript:1"]},
        {"signingCertificateFile": "missing.crt"},
        {"signingCertificateFile": "empty.crt"},
        {"metadataCertificateFile": "good.crt"},
    ],
)
def test_a_wrong_option_is_an_error(options, tmp_path):
    files = {"apps/app.json": manifest(**options), "apps/empty.crt": "", "apps/good.crt": key("feed").certificate_pem}
    assert warnings(tmp_path, files, expect=1)


def test_a_manifest_names_the_certificate_that_signs_requests(serve):
    options = {"signingCertificateFile": "own.crt", "settings": {"AuthnRequestsSigned": True}}
    issuer = serve({"apps/app.json": manifest(**options), "apps/own.crt": key("named").base64})
    for signer, status in ((key("named"), 200), (key("application"), 400), (None, 400)):
        url = redirect_url(issuer.endpoint(), authn_request(Destination=issuer.endpoint()), signer=signer)
        assert issuer.browser().get(url).status == status


@pytest.mark.parametrize("probe", [True, False])
def test_the_logout_probe_can_be_switched_off(probe, serve, running):
    seen = []
    site = running(WebServer(lambda request: (seen.append(request.path), (200, {}, ""))[1]))
    issuer = serve(
        {"apps/other.json": manifest(OTHER, {"logoutUrl": f"{site.url}/out"}, logoutProbe=probe, logoutBinding="post")}
    )
    browser = issuer.login(OTHER, browser=issuer.login().browser).browser
    page = browser.get(redirect_url(issuer.endpoint("logout"), logout_request(APP, "id-of-tester")))
    assert (page.is_post, page.target, seen) == (True, f"{site.url}/out", ["/out"] if probe else [])


def feed(*entities, signer="feed", digest="sha256"):
    start = 'ID="feed" cacheDuration="PT1S" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" xmlns='
    # `sign` looks for an Issuer to put the signature after.
    text = aggregate(["<saml:Issuer>feed</saml:Issuer>", *map(metadata, entities)]).replace("xmlns=", start, 1)
    return sign(text, key(signer), digest) if signer else text


def bad_feeds():
    good = feed(APP)
    return {
        "does not hold": good.replace(f"{APP}/acs", f"{OTHER}/acs"),
        "does not hold:": feed(APP, OTHER, signer="application"),
        "is not signed": aggregate([good, metadata(OTHER)]),
        "metadata is not signed": feed(APP, OTHER, signer=None),
        "SHA-1": feed(APP, OTHER, digest="sha1"),
    }


@pytest.mark.parametrize("named_by", ["manifest", "policy"])
def test_a_changed_or_unsigned_feed_is_refused_and_the_last_good_one_stays(named_by, serve, running):
    served = {"text": feed(APP, signer=None)}
    url = running(WebServer(lambda _: (200, {}, served["text"]))).url
    files = {"apps/app.xml": None, "apps/feed.crt": key("feed").certificate_pem} | {
        "manifest": {
            "apps/app.json": manifest(
                fields={"samlMetadataUrl": url, "replyUrlsWithType": []}, metadataCertificateFile="feed.crt"
            )
        },
        "policy": {
            "policies/main.xml": policy(settings={"PartnerEntity": url}),
            "issuer.toml": '[policy]\npartner_entity_certificate = "apps/feed.crt"',
        },
    }[named_by]
    issuer = serve(files)
    assert issuer.browser().get(issuer.login_url()).status == 503
    for cause, bad in bad_feeds().items():
        served["text"] = feed(APP)
        issuer = serve(files)
        issuer.login()
        served["text"] = bad
        wait_for(
            lambda issuer=issuer, cause=cause: issuer.login().target == f"{APP}/acs" and cause in issuer.output, cause
        )
        assert issuer.login().target == f"{APP}/acs" and issuer.browser().get(issuer.login_url(OTHER)).status == 400


def test_app_add_checks_a_signature(tmp_path):
    config, signer = write_configuration(tmp_path / "config", {"apps/app.xml": None}), key("feed").certificate_file
    command = ["app", "add", tmp_path / "feed.xml", "--signed-by", signer, "--config", config]
    for cause, text in bad_feeds().items():
        write(tmp_path, {"feed.xml": text})
        assert cause in cli(*command, expect=1).stderr
    write(tmp_path, {"feed.xml": feed(APP, OTHER)})
    assert cli(*command).stdout.count("Added") == 2


@pytest.mark.parametrize("kind", ["serve", "deploy"])
def test_the_tenants_object_id_works_wherever_its_name_does(kind, request):
    files = {
        "issuer.toml": f'tenant_object_id = "{GUID.upper()}"',
        "policies/shared.xml": policy("shared"),
        "policies/second.xml": policy("shared", "second"),
    }
    issuer = request.getfixturevalue(kind)(files)
    own = f"{GUID}/main"
    assert issuer.metadata(own) == issuer.metadata()
    page = issuer.login(policy=own, Destination=issuer.endpoint(policy=own))
    assert page.message.name_id == "id-of-tester" and not page.browser.get(issuer.login_url()).asks_for_password
    assert page.browser.get(issuer.login_url(Destination=issuer.endpoint(policy=f"{GUID}/shared"))).status == 400
    assert page.browser.get(issuer.login_url(policy=f"{GUID}/shared")).status == 404
    logout = issuer.endpoint("logout", own)
    page.browser.get(redirect_url(logout, logout_request(APP, "id-of-tester", Destination=logout)))
    assert page.browser.get(issuer.login_url()).asks_for_password


@pytest.mark.parametrize("kind", ["serve", "deploy"])
def test_a_sign_out_link_returns_to_a_registered_url_and_no_other(kind, request):
    home = f"{APP}/bye?a=1"
    unlisted = policy(
        profiles='<TechnicalProfile Id="None"><Protocol Name="Proprietary" Handler="Web.TPEngine.SSO.NoopSSOSessionProvider"/></TechnicalProfile>',
        in_issuer='<UseTechnicalProfileForSessionManagement ReferenceId="None"/>',
    )
    files = {"apps/app.json": manifest(signedOutUrls=[home]), "apps/other.json": manifest(OTHER, policies=["second"])}
    issuer = request.getfixturevalue(kind)(
        files | {"policies/main.xml": unlisted, "policies/second.xml": policy("second")}
    )

    def leave(path, url, headers=None):
        browser = issuer.login().browser
        page = browser.get(
            f"{issuer.url}/tenant/{path}{urlencode({'post_logout_redirect_uri': url, 'state': 'a&b'})}", headers=headers
        )
        asked = "confirm" in page.fields
        page = page.submit() if asked else page
        assert browser.get(issuer.login_url()).asks_for_password
        return asked, page.target

    for path in ("main/samlp/sso/logout?", "main/oauth2/v2.0/logout?", "oauth2/v2.0/logout?p=Main&"):
        assert leave(path, home) == (True, f"{home}&state=a%26b")
    path, clicked = "main/oauth2/v2.0/logout?", {"Referer": f"{APP}/", "Sec-Fetch-Dest": "document"}
    assert leave(path, f"{APP}/acs", clicked) == (False, f"{APP}/acs?state=a%26b")
    for headers in (clicked | {"Referer": f"{OTHER}/"}, clicked | {"Sec-Fetch-Dest": "image"}):
        assert leave(path, home, headers)[0]
    for url in (f"{APP}/bye", f"{home}&b=2", f"{APP}.evil.example/bye?a=1", f"{OTHER}/acs"):
        assert leave(path, url, clicked) == (True, None)
