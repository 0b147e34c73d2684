"""Connecting an application: the manual's page, `info`, the `app` commands and the presets."""

import json
import re
from urllib.parse import urlencode

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from onelogin.saml2.auth import OneLogin_Saml2_Auth

from harness.aws import credentials
from harness.configuration import (
    APP,
    CLAIMS,
    accounts,
    aggregate,
    key_files,
    manifest,
    metadata,
    write,
    write_configuration,
)
from harness.journey import Users, configured, starter, user_row
from harness.judge import ASSERTION, assert_signed_by
from harness.keys import key
from harness.machine import ROOT, cli
from harness.manual import Reader
from harness.messages import authn_request, logout_request, redirect_url

NEW = "https://new.example"
BY_FLAGS = ["--entity-id", NEW, "--consumer-url", f"{NEW}/acs"]


@pytest.fixture
def here(tmp_path):
    """Runs a command beside the default folders."""
    write_configuration(tmp_path / "config")
    write(tmp_path / "keys", key_files())
    return lambda *arguments, **options: cli(*arguments, cwd=tmp_path, **options)


def test_the_page_leads_to_a_login_at_an_application_that_knows_only_what_info_printed(tmp_path, running):
    reader = running(Reader("connect.md", tmp_path))
    reader.follow("saml-issuer info")
    printed = dict(re.findall(r"^  (\S+(?: \w+)?)  +(\S+)$", reader.printed, re.M))
    pem = re.search(r"-----BEGIN.*END CERTIFICATE-----\n", reader.printed, re.S)[0]
    assert "PRIVATE" not in reader.printed and pem == (tmp_path / "issuer.crt").read_text()
    certificate = x509.load_pem_x509_certificate(pem.encode())
    for label, digest in (("SHA-1", hashes.SHA1()), ("SHA-256", hashes.SHA256())):
        assert printed[label] == certificate.fingerprint(digest).hex(":").upper()
    reader.follow()

    settings = {
        "strict": True,
        "sp": {
            "entityId": "https://wiki.example.com",
            "assertionConsumerService": {"url": "https://wiki.example.com/acs"},
        },
        "idp": {
            "entityId": printed["Entity id"],
            "singleSignOnService": {"url": printed["Login URL"]},
            "x509cert": pem,
        },
    }
    request = {"https": "on", "http_host": "wiki.example.com", "script_name": "/acs", "get_data": {}}
    asking = OneLogin_Saml2_Auth(request, settings)
    page = reader.browser().get(asking.login("r" * 2048)).signed_in("test@example.com", "an example password")
    answer = OneLogin_Saml2_Auth(request | {"post_data": page.fields}, settings)
    answer.process_response(asking.get_last_request_id())
    assert (answer.get_last_error_reason(), answer.get_nameid()) == (None, "test@example.com")

    home = reader.browser().get(reader.url)
    assert all(value in home.text for value in printed.values()) and "PRIVATE" not in home.text
    assert reader.metadata("example/signin") == (tmp_path / "issuer.xml").read_text()
    assert reader.browser().get(reader.url, headers={"Host": "rebound.example"}).status == 404
    assert f"Next, open {reader.url}/" in reader.output


def test_a_public_server_has_no_home_page(serve):
    issuer = serve(arguments=["--base-url", "https://login.example.com"])
    assert issuer.browser().get(issuer.url).status == 404


def test_info_shows_the_next_certificate_and_overwrites_no_key(here, tmp_path):
    here("key", "rotate", "Message")
    (policy,) = json.loads(here("info", "--json", "--base-url", "https://login.example.com").stdout)["policies"]
    assert [one["state"] for one in policy["certificates"]] == ["current", "next"]
    assert policy["certificates"][0]["pem"] == key("Message").certificate_pem
    assert policy["entity_id"] == "https://login.example.com/tenant/main"
    assert "private key" in here("info", "--certificate", "keys/Message.pem", expect=1).stderr
    assert "PRIVATE KEY" in (tmp_path / "keys/Message.pem").read_text()


def test_info_reads_secrets_manager(here, moto):
    options = {"env": credentials(moto.url)}
    assert "for-info/Message" in here("info", "--secret-prefix", "for-info", expect=1, **options).stderr
    here("key", "import", "Message", "keys/Message.pem", "--secret-prefix", "for-info", **options)
    printed = here("info", "--secret-prefix", "for-info", **options).output
    assert key("Message").certificate_pem in printed and "PRIVATE" not in printed


def test_an_application_is_added_shown_replaced_and_removed(here, tmp_path):
    def files():
        return {path: path.read_bytes() for path in (tmp_path / "config").rglob("*") if path.is_file()}

    before = files()
    for wrong in (
        ["--logout-url", "javascript:1"],
        ["--policy", "none"],
        ["--signing-certificate", "keys/Message.pem"],
    ):
        here("app", "add", *BY_FLAGS, *wrong, expect=1)
    here("app", "add", "--entity-id", NEW, "--consumer-url", "nowhere", expect=1)
    assert files() == before

    here(
        "app",
        "add",
        *BY_FLAGS,
        "--name",
        "New",
        "--allow",
        "groups=admins",
        "--signing-certificate",
        key("application").certificate_file,
    )
    assert [one["entity_ids"] for one in json.loads(here("app", "list", "--json").stdout)["applications"]] == [
        [APP],
        [NEW],
    ]
    assert "must be signed" in here("app", "show", "new").stdout and "0 errors, 0 warnings" in here("check").stdout
    assert "not allowed" in here("app", "preview", NEW, "--user", "tester", expect=1).stderr
    assert "id-of-tester" in here("app", "preview", NEW, "--user", "tester", "--claim", "groups=admins").stdout
    here("app", "remove", "New")
    assert files() == before

    here("app", "add", *BY_FLAGS, "--allow", "groups=admins")
    assert "--replace" in here("app", "add", *BY_FLAGS, expect=1).stderr
    assert "access rules" in here("app", "add", *BY_FLAGS, "--replace").stderr
    here("app", "preview", NEW, "--user", "tester")
    write(tmp_path, {"new.xml": metadata(flags='WantAssertionsSigned="true"')})
    here("app", "add", "new.xml", "--replace")
    assert (tmp_path / "config/apps/app.xml").read_text() == (tmp_path / "new.xml").read_text()


def test_one_member_neither_removes_nor_replaces_an_aggregate(here, tmp_path):
    files = {
        "apps/app.xml": aggregate([metadata(), metadata(NEW)]),
        "apps/rules.json": manifest(access=[{"claim": "groups", "anyOf": ["x"]}]),
    }
    write(tmp_path / "config", files | {"one.xml": metadata()})
    assert "other applications" in here("app", "remove", APP, expect=1).stderr
    assert "other applications" in here("app", "add", "config/one.xml", "--replace", expect=1).stderr
    assert all((tmp_path / "config" / name).read_text() == text for name, text in files.items())


def test_a_preview_is_what_a_login_gives(serve):
    options = {"nameId": {"format": "persistent"}, "attributes": {"tier": {"value": "gold"}, "email": False}}
    issuer = serve({"apps/app.json": manifest(**options)}, {"PairwiseIdentifier.secret": "example" * 8})
    command = ["app", "preview", APP, "--user", "tester", "--config", issuer.config, "--keys", issuer.keys, "--json"]
    preview, message = json.loads(cli(*command).stdout), issuer.login().message
    assert preview["name_id"] == message.name_id
    assert {one["name"]: one["values"] for one in preview["attributes"]} == message.attributes


def test_a_preview_reads_a_journeys_user_from_the_directory(here, tmp_path):
    write(tmp_path / "config", configured(starter()))
    Users(tmp_path, "--data", tmp_path / "data").add(user_row(tenant="example"))
    printed = here("app", "preview", APP, "--policy", "signin", "--user", "user@example.com").stdout
    assert user_row()["object_id"] in printed and 'email = ["user@example.com"]' in printed


AWS = "https://aws.amazon.com/SAML/Attributes/"
PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"
# What each vendor's page asks for: the blanks, the entity id, the recipient, the NameID, and the attributes.
REQUIRED = {
    "aws-console": (
        "account=111122223333 provider=Issuer group=staff role=Reader",
        "urn:amazon:webservices",
        "https://signin.aws.amazon.com/saml",
        ("id-of-tester", PERSISTENT),
        {
            f"{AWS}Role": ["arn:aws:iam::111122223333:role/Reader,arn:aws:iam::111122223333:saml-provider/Issuer"],
            f"{AWS}RoleSessionName": ["tester@example.com"],
        },
    ),
    "cognito": (
        "pool=eu-west-1_Example domain=pool.example",
        "urn:amazon:cognito:sp:eu-west-1_Example",
        "https://pool.example/saml2/idpresponse",
        ("id-of-tester", PERSISTENT),
        None,
    ),
    "github": (
        "organization=example",
        "https://github.com/orgs/example",
        "https://github.com/orgs/example/saml/consume",
        ("id-of-tester", PERSISTENT),
        {"emails": ["tester@example.com"], "full_name": ["Tést User"]},
    ),
    "google-workspace": (
        "domain=example.com",
        "google.com/a/example.com",
        "https://www.google.com/a/example.com/acs",
        ("tester@example.com", "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"),
        {},
    ),
    "microsoft-365": (
        "",
        "urn:federation:MicrosoftOnline",
        "https://login.microsoftonline.com/login.srf",
        ("ABCDEF1234567890", PERSISTENT),
        {"IDPEmail": ["tester@example.com"]},
    ),
    "salesforce": (
        "domain=org.example",
        "https://org.example",
        "https://org.example",
        ("tester@example.com", "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"),
        None,
    ),
}


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "cli/presets").iterdir()))
def test_a_presets_response_is_what_its_vendor_asks_for(name, serve, here, tmp_path):
    blanks, entity, recipient, name_id, attributes = REQUIRED[name]
    user = {
        "accounts.toml": accounts({"tester": CLAIMS | {"immutableId": "ABCDEF1234567890", "displayName": "Tést User"}})
    }
    write(tmp_path / "config", user)
    assert "--set" in here("app", "add", "--preset", name, "--set", "other=1", expect=1).stderr
    assert not here("app", "add", "--preset", name, *(f"--set={blank}" for blank in blanks.split())).stderr
    (written,) = (tmp_path / "config/apps").glob("*.json")
    issuer = serve(user | {"apps/preset.json": written.read_text()})
    unsolicited = f"{issuer.endpoint('idp')}?{urlencode({'EntityId': entity})}"
    page = issuer.browser().get(unsolicited if name == "aws-console" else issuer.login_url(entity)).signed_in()
    message = page.message
    assert message.verifies(key("Message"), ASSERTION) and message.verifies(key("Message"))
    assert (
        page.target
        == message.one("/*/@Destination")
        == message.one("//saml:SubjectConfirmationData/@Recipient")
        == recipient
    )
    assert message.one("//saml:SubjectConfirmationData/@NotOnOrAfter") and message.one("//saml:Conditions/@NotBefore")
    assert (recipient if name == "google-workspace" else entity) in message.all("//saml:Audience/text()")
    assert (message.name_id, message.one("//saml:NameID/@Format")) == name_id
    assert attributes in (None, message.attributes)
    if name == "cognito":
        assert issuer.login(entity, relay="r" * 1200).fields["RelayState"] == "r" * 1200
        answer = page.browser.get(redirect_url(issuer.endpoint("logout"), logout_request(entity, "id-of-tester")))
        assert answer.is_post and answer.target == "https://pool.example/saml2/logout"
        assert_signed_by(answer, key("Message"))


def test_inspect_reads_what_devtools_copies(serve, tmp_path):
    issuer = serve()
    fields = issuer.login(relay="a b&c").fields
    body, listed = urlencode(fields), "".join(f"{name}: {value}\n" for name, value in fields.items())
    windows = body.replace("%", "^%^").replace("&", "^&")
    for text in (
        listed,
        listed.replace(": ", "\n"),
        f"curl '{APP}/acs' \\\n  -H 'origin: {issuer.url}' \\\n  --data-raw '{body}'",
        f'curl ^"{APP}/acs^" ^\r\n  -H ^"origin: null^" ^\r\n  --data-raw ^"{windows}^"',
    ):
        printed = cli("inspect", "--cert", key("Message").certificate_file, stdin=text).stdout
        assert "sha256, valid" in printed and "a b&c" in printed, text
    url = redirect_url(issuer.endpoint(), authn_request(), "state")
    assert APP in cli("inspect", stdin=f"curl '{url}' -H 'accept: text/html'").stdout
    printed = cli("inspect", write(tmp_path, {"idp.xml": issuer.metadata()}) / "idp.xml").stdout
    assert f"{issuer.endpoint()} (HTTP-Redirect)" in printed and key("Message").fingerprint in printed
