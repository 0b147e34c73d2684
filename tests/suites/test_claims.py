"""From a user's claims to attributes and a NameID."""

import random
import re

import pytest

from harness.configuration import APP, CLAIMS, POST, accounts, manifest, policy
from harness.judge import ASSERTION
from harness.keys import key
from harness.libraries import NodeSaml, PythonSaml
from harness.machine import cli
from harness.messages import requested_context

FORMAT = "urn:oasis:names:tc:SAML:2.0:attrname-format:"
TYPES = """<ClaimsSchema>
<ClaimType Id="objectId"><DisplayName>Object &amp; id</DisplayName><DefaultPartnerClaimTypes>
  <Protocol Name="OpenIdConnect" PartnerClaimType="oid"/><Protocol Name="SAML2" PartnerClaimType="http://claims.example/id"/>
</DefaultPartnerClaimTypes></ClaimType>
<ClaimType Id="email"><DefaultPartnerClaimTypes><Protocol Name="SAML2" PartnerClaimType="urn:unused"/></DefaultPartnerClaimTypes></ClaimType>
</ClaimsSchema>"""


def output(claim, **attributes):
    return (
        f'<OutputClaim ClaimTypeReferenceId="{claim}" '
        + "".join(f'{name}="{value}" ' for name, value in attributes.items())
        + "/>"
    )


NAMED = output("OBJECTID") + output("email", PartnerClaimType="mail") + output("groups") + output("absent")


def test_attribute_names_formats_and_types(serve):
    response = serve({"policies/main.xml": policy(blocks=TYPES, claims=NAMED)}).login().message
    assert [(a.get("Name"), a.get("NameFormat"), a.get("FriendlyName")) for a in response.all("//saml:Attribute")] == [
        ("http://claims.example/id", FORMAT + "uri", "Object & id"),
        ("mail", FORMAT + "basic", None),
        ("groups", FORMAT + "basic", None),
    ]
    assert (
        response.attributes["groups"] == CLAIMS["groups"]
        and response.all("//saml:AttributeValue/@xsi:type") == ["xs:string"] * 4
    )


@pytest.mark.parametrize(
    ("named", "claim"),
    [
        ("http://claims.example/id", "objectId"),
        ("objectid", "objectId"),
        ("mail", "email"),
        ("urn:unused", "email"),
        ("displayName", "displayName"),
    ],
)
def test_the_name_id_is_named_by_a_partner_name_or_a_claim_id(serve, named, claim):
    response = (
        serve({"policies/main.xml": policy(blocks=TYPES, claims=NAMED, subject=f'ClaimType="{named}"')}).login().message
    )
    assert response.name_id == CLAIMS[claim] and response.one("//saml:NameID/@Format").endswith(
        ":1.1:nameid-format:unspecified"
    )


def test_an_excluded_subject_leaves_no_empty_statement(serve):
    subject = 'ClaimType="email" ExcludeAsClaim="true" Format="urn:own" SPNameQualifier="urn:group"'
    response = serve({"policies/main.xml": policy(claims=output("email"), subject=subject)}).login().message
    assert (response.name_id, dict(response.all("//saml:NameID")[0].attrib)) == (
        CLAIMS["email"],
        {"Format": "urn:own", "SPNameQualifier": "urn:group"},
    )
    assert not response.all("//saml:AttributeStatement") and response.verifies(key("Message"))


@pytest.mark.parametrize("value", [[], "", " ", ["one", "two"]])
def test_a_user_without_exactly_one_name_id_is_refused(serve, value):
    response = serve({"accounts.toml": accounts({"tester": {"objectId": value}})}).login().message
    response.assert_denied(key("Message"), "Responder")
    assert "objectId" in response.one("//samlp:StatusMessage")


def test_defaults_and_resolvers(serve):
    expected = {
        "plain {text}": ["plain {text}"],
        "{Policy:PolicyId}@{policy:relyingpartytenantid}": ["main@tenant"],
        "{Policy:TrustFrameworkTenantId} {Policy:TenantObjectId}": ["tenant tenant-guid"],
        "{Context:HostName} {Context:IPAddress} {Context:KMSI} {Context:DeploymentMode}": [
            "127.0.0.1 127.0.0.1 false Production"
        ],
        "{SAML:Issuer} {SAML:RelayState} {SAML:Subject} {SAML:ProviderName}": [f"{APP} relay hinted Provider"],
        "{SAML:ForceAuthn} {SAML:AllowCreate} {SAML:NameIdPolicyFormat} {SAML:Binding}": [
            f"False True urn:format {POST}"
        ],
        "{SAML:AuthnContextClassReferences}": ["urn:oasis:names:tc:SAML:2.0:ac:classes:Password"],
        "{SAML-KV:campaign}": ["spring sale"],
        "{Claim:groups}": CLAIMS["groups"],
        "mailto:{Claim:email}": [f"mailto:{CLAIMS['email']}"],
        "{Claim:absent}@example.com": None,
        "{OIDC:ClientId}": None,
    }
    claims = "".join(output(f"c{number}", DefaultValue=default) for number, default in enumerate(expected))
    claims += output("email", DefaultValue="unused") + output(
        "displayName", DefaultValue="forced", AlwaysUseDefaultValue="true"
    )
    claims += output("correlation", DefaultValue="{Context:CorrelationId}") + output(
        "time", DefaultValue="{Context:DateTimeInUtc}"
    )
    issuer = serve({"policies/main.xml": policy(claims=claims), "issuer.toml": 'tenant_object_id = "tenant-guid"'})
    content = '<saml:Subject><saml:NameID>hinted</saml:NameID></saml:Subject><samlp:NameIDPolicy Format="urn:format" AllowCreate="1"/>'
    url = issuer.login_url(
        relay="relay", content=content + requested_context("Password"), ProviderName="Provider", ProtocolBinding=POST
    )
    page = issuer.browser().get(url + "&campaign=spring+sale").signed_in()
    found = page.message.attributes
    assert {default: found.get(f"c{number}") for number, default in enumerate(expected)} == expected
    assert [found[name] for name in ("email", "displayName", "correlation")] == [
        [CLAIMS["email"]],
        ["forced"],
        [page.headers["x-correlation-id"]],
    ]
    assert re.fullmatch(r"\d\d?/\d\d?/\d{4} \d\d?:\d\d:\d\d [AP]M", found["time"][0])


@pytest.mark.parametrize("resolver", ["{SAML:Subject}", "x{SAML-KV:user}"])
def test_the_request_can_never_supply_the_name_id(serve, resolver):
    issuer = serve({"policies/bad.xml": policy("bad", claims=output("objectId", DefaultValue=resolver))})
    assert "anyone could name any user" in cli("check", "--config", issuer.config, expect=1).output
    issuer.login(policy="tenant/bad").assert_refused(503, "not set up correctly")


PIECES = [
    *"<>&\"'\r\n\t ",
    "\r\n",
    "]]>",
    "<!--",
    "-->",
    "<?x?>",
    "&amp;",
    "&#13;",
    "</saml:AttributeValue>",
    ' xmlns:xs="',
    "a",
    "é",
    "😀",
    "\x7f",
    "\x85",
    "\u2028",
    "\ufffd",
    "\ufeff",
]


def any_text(rng):
    characters = [
        *PIECES,
        chr(rng.randint(0x20, 0xD7FF)),
        chr(rng.randint(0xE000, 0xFFFD)),
        chr(rng.randint(0x10000, 0x10FFFF)),
    ]
    return "".join(rng.choices(characters, k=rng.randint(1, 12)))


@pytest.mark.parametrize("encrypted", [False, True])
def test_any_value_arrives_unchanged_under_a_valid_signature(serve, encrypted):
    rng = random.Random(2)
    users = {
        f"user{n}": {"objectId": f"{any_text(rng)}{n}", "groups": [any_text(rng) for _ in range(25)]} for n in range(40)
    }
    settings = {"WantAssertionsSigned": True, "WantsEncryptedAssertions": encrypted}
    issuer = serve({"accounts.toml": accounts(users), "apps/app.json": manifest(settings=settings)})
    for name, claims in users.items():
        response = issuer.login(user=name).message
        opened = response.decrypted(key("application")) if encrypted else response
        assert response.verifies(key("Message")) and opened.verifies(key("Message"), ASSERTION)
        assert (opened.name_id, opened.attributes["groups"]) == (claims["objectId"], claims["groups"])


def test_a_second_verifier_agrees_on_awkward_values(serve):
    values = ['<a b="c">&amp;</a>', "x\r\ny\rz\n\tw", "]]>", "😀"]
    application = NodeSaml()
    issuer = serve({"accounts.toml": accounts({"tester": CLAIMS | {"groups": values}})})
    application.trust(issuer.metadata())
    assert application.finish(application.start(issuer.browser()).signed_in())[1]["groups"] == values


def test_python3_saml_takes_two_claims_with_one_display_name(serve):
    types = "".join(f'<ClaimType Id="{claim}"><DisplayName>Same</DisplayName></ClaimType>' for claim in CLAIMS)
    application, issuer = (
        PythonSaml(),
        serve({"policies/main.xml": policy(blocks=f"<ClaimsSchema>{types}</ClaimsSchema>")}),
    )
    application.trust(issuer.metadata())
    assert set(application.finish(application.start(issuer.browser()).signed_in())[1]) == set(CLAIMS)


@pytest.mark.parametrize("character", ["\x00", "\x1b", "\uffff"])
def test_a_character_that_xml_cannot_carry_is_named(serve, character):
    response = serve({"accounts.toml": accounts({"tester": CLAIMS | {"email": f"a{character}b"}})}).login().message
    response.assert_denied(key("Message"), "Responder", "InvalidAttrNameOrValue")
    assert f"the claim email holds U+{ord(character):04X}" in response.one("//samlp:StatusMessage")
