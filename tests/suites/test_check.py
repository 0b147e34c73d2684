"""`check`: the migration report, and policies that inherit."""

import json

import pytest

from harness.configuration import (
    APP,
    OUTPUT,
    accounts,
    key_descriptor,
    key_files,
    manifest,
    metadata,
    policy,
    write,
    write_configuration,
)
from harness.keys import key
from harness.machine import cli

NAMESPACE = "http://schemas.microsoft.com/online/cpim/schemas/2013/06"


def report(folder, files, *flags, expect=None):
    return json.loads(
        cli("check", "--config", write_configuration(folder, files), "--json", *flags, expect=expect).stdout
    )


def found(result, severity):
    return [
        f"{d['file']}:{d['line']} {d['message']} / {d['remedy']}"
        for d in result["diagnostics"]
        if d["severity"] == severity
    ]


def child(id, base, content):
    return f'<TrustFrameworkPolicy xmlns="{NAMESPACE}" TenantId="tenant" PolicyId="{id}">\n<BasePolicy><TenantId>TENANT</TenantId><PolicyId>{base}</PolicyId></BasePolicy>\n{content}</TrustFrameworkPolicy>'


def test_a_child_merges_into_its_parent_and_each_setting_says_where_it_is_from(tmp_path):
    shared = '<TechnicalProfile Id="Shared"><Metadata><Item Key="TokenLifeTimeInSeconds">100</Item><Item Key="TokenNotBeforeSkewInSeconds">5</Item></Metadata></TechnicalProfile>'
    base = policy(
        issuer={"IssuerUri": "urn:base", "TokenLifeTimeInSeconds": 400},
        profiles=shared,
        in_issuer='<IncludeTechnicalProfile ReferenceId="shared"/>',
    )
    override = """<ClaimsProviders><ClaimsProvider><TechnicalProfiles><TechnicalProfile Id="ISSUER">
<Metadata><Item Key="issueruri">urn:child</Item></Metadata>
<CryptographicKeys><Key Id="MetadataSigning" StorageReferenceId="Metadata"/></CryptographicKeys>
</TechnicalProfile></TechnicalProfiles></ClaimsProvider></ClaimsProviders>
<RelyingParty><TechnicalProfile Id="PolicyProfile">
<OutputClaims MergeBehavior="ReplaceAll"><OutputClaim ClaimTypeReferenceId="email" PartnerClaimType="mail"/></OutputClaims>
</TechnicalProfile></RelyingParty>"""
    result = report(
        tmp_path, {"policies/main.xml": base, "policies/child.xml": child("child", "MAIN", override)}, expect=0
    )
    derived, parent = result["policies"]
    settings = {
        item["name"]: (item["value"], item["from"] and item["from"]["file"])
        for item in derived["settings"] + derived["keys"]
    }
    assert settings["IssuerUri"] == ("urn:child", "policies/child.xml") and derived["settings"][0]["from"]["line"] == 4
    assert [
        settings[name] for name in ("TokenLifeTimeInSeconds", "TokenNotBeforeSkewInSeconds", "SamlMessageSigning")
    ] == [(value, "policies/main.xml") for value in ("400", "5", "Message")]
    assert (settings["MetadataSigning"], settings["KeyEncryptionMethod"]) == (
        ("Metadata", "policies/child.xml"),
        ("Rsa15", None),
    )
    assert (parent["entity_id"], [attribute["name"] for attribute in derived["attributes"]]) == ("urn:base", ["mail"])
    (application,) = result["applications"]
    assert [(got["policy"], got["consumer_urls"], got["response_signature"]) for got in application["receives"]] == [
        (f"tenant/{id}", [f"{APP}/acs"], "Sha256") for id in ("child", "main")
    ]


def test_all_errors_are_reported_in_one_run_with_line_and_remedy(tmp_path):
    settings = {
        "XmlSignatureAlgorithm": "Sha265",
        "WantsEncryptedAsertions": "true",
        "RequestContextMaximumLengthInBytes": 4096,
        "UseDetachedKeys": "yes",
    }
    broken = policy(
        "broken",
        settings=settings,
        issuer={"TokenNotBeforeSkewInSeconds": 3601},
        behaviors='<SingleSignOn Scope="Tennant"/><SessionExpiryInSecond/>',
    )
    files = {
        "policies/broken.xml": broken,
        "policies/orphan.xml": child("orphan", "mian", "<RelyingParty/>"),
        "policies/loop.xml": child("loop", "loop", "<RelyingParty/>"),
        "policies/torn.xml": "<TrustFrameworkPolicy>\n<a>\n</b>",
        "apps/rule.json": manifest("urn:x", policies=["mane"], nameId={"format": "persistant"}),
        "apps/bare.json": '{"identifierUris": "urn:bare"}',
        "apps/script.xml": metadata("javascript:alert(1)"),
        "accounts.toml": accounts() + '[[account]]\nname = "plain"\npassword_hash = "hunter2"\n',
    }
    errors = found(report(tmp_path / "config", files, "--keys", tmp_path / "no-keys", expect=1), "error")

    def line(text):
        return next(number for number, content in enumerate(broken.splitlines(), 1) if text in content)

    for place, words in [
        (f"policies/broken.xml:{line('Sha265')}", "did you mean Sha256?"),
        (f"policies/broken.xml:{line('Asertions')}", "did you mean WantsEncryptedAssertions?"),
        (f"policies/broken.xml:{line('4096')}", "from 1 to 2048"),
        (f"policies/broken.xml:{line('yes')}", "UseDetachedKeys"),
        (f"policies/broken.xml:{line('3601')}", "from 0 to 3600"),
        (f"policies/broken.xml:{line('Tennant')}", "did you mean Tenant?"),
        (f"policies/broken.xml:{line('Tennant')}", "did you mean SessionExpiryInSeconds?"),
        ("policies/orphan.xml:2", "did you mean tenant/main?"),
        ("policies/loop.xml:2", "inherits from itself"),
        ("policies/torn.xml:3", "malformed XML"),
        ("policies/main.xml:7", "Message.pem: it does not exist"),
        ("apps/rule.json:13", "did you mean main?"),
        ("apps/rule.json:16", "did you mean persistent?"),
        ("apps/bare.json:0", "no consumer URL"),
        ("apps/script.xml:4", "not an HTTP or HTTPS URL"),
        ("accounts.toml:10", "not an Argon2id hash"),
    ]:
        assert any(error.startswith(place + " ") and words in error for error in errors), (place, words, errors)
    assert len(errors) == 16 and "hunter2" not in str(errors)


def test_what_is_weak_expiring_or_ignored_is_a_warning(tmp_path):
    settings = {
        "XmlSignatureAlgorithm": "Sha1",
        "DataEncryptionMethod": "Sha512",
        "WantsEncryptedAssertions": True,
        "IssuerUri": "x",
        "Unheard": 1,
    }
    files = {
        "policies/main.xml": policy(
            settings=settings, issuer={"TokenNotBeforeSkewInSeconds": 600}, behaviors="<JourneyInsights/>"
        ),
        "policies/short.xml": policy(
            "short",
            issuer={"TokenNotBeforeSkewInSeconds": 250},
            claims=OUTPUT + '<OutputClaim ClaimTypeReferenceId="t" DefaultValue="{Policy:TenantObjectId}"/>',
        ),
        "policies/notes.txt": "",
        "apps/app.xml": metadata(
            "http://plain.example", key_descriptor(key("old", 1024, -1)), on_entity='validUntil="2020-01-01T00:00:00Z"'
        ),
        "issuer.toml": 'journey.handled_elsewhere = ["Nothing"]',
    }
    keys = write(tmp_path / "keys", key_files() | {"Message.pem": key("soon", days=10).pem})
    warnings = "\n".join(found(report(tmp_path / "config", files, "--keys", keys, expect=0), "warning"))
    for words in [
        "Sha1 signatures are weak",
        "Sha512 is no cipher",
        "Rsa15 key transport is weak",
        "IssuerUri has no effect here",
        "Unheard has no effect",
        "counted from the issue time",
        "expire 50 seconds after",
        "<JourneyInsights>",
        "set tenant_object_id",
        "notes.txt:0 this is not read",
        "weak 1024-bit",
        "plain.example expired on",
        "past its validUntil",
        "travel unprotected",
        "key Message expires on",
        "blocks no policy",
    ]:
        assert words in warnings


def test_other_relying_parties_are_skipped_and_a_broken_one_is_refused_alone(serve):
    other = policy("oidc").replace('<Protocol Name="SAML2"/><Metadata>', '<Protocol Name="OpenIdConnect"/><Metadata>')
    issuer = serve({"policies/oidc.xml": other, "policies/a.xml": policy("twice"), "policies/b.xml": policy("TWICE")})
    assert issuer.login().message.status == ["Success"]
    issuer.login(policy="tenant/oidc").assert_refused(404, "no SAML policy")
    issuer.login(policy="tenant/twice").assert_refused(503, "not set up correctly")
    text = cli("check", "--config", issuer.config, expect=1).stdout
    assert (
        "note: this relying party speaks OpenIdConnect" in text
        and "Policy tenant/twice: refused" in text
        and "defined in both" in text
    )


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"issuer.toml": "\n[upstrem]\nissuer = 'https://id.example'"},
            "issuer.toml:2\n  help: did you mean upstream?",
        ),
        ({"issuer.toml": "version = 2\nnew = true"}, "format version 2"),
        (
            {"issuer.toml": "[upstream]\nissuer = 'https://id.example'\nclient_secret = 'hunter2'"},
            'unknown key "client_secret"\n  --> issuer.toml:3\n  help: secrets are kept with the keys',
        ),
        ({"issuer.toml": "base_url = 'http://login.example.com'"}, "must use HTTPS"),
        ({"accounts.toml": accounts({"a": {"objectId": "same"}, "b": {"objectId": "SAME"}})}, "has the objectId of"),
        ({"accounts.toml": accounts({"a": {}, "A": {}})}, "already exists"),
        ({"policies/main.xml": None}, "no SAML relying party"),
        ({"policies/main.xml": policy(tenant="{Settings:Tenant}")}, "placeholder"),
    ],
)
def test_mistakes_that_stop_the_server(tmp_path, files, words):
    config = write_configuration(tmp_path / "config", files)
    for command in (["check"], ["serve", "--keys", write(tmp_path / "keys", key_files()), "--listen", "127.0.0.1:0"]):
        output = cli(*command, "--config", config, expect=1).output
        assert words in output and "hunter2" not in output


def test_an_oversized_file_is_refused_on_its_size(tmp_path):
    config = write_configuration(tmp_path)
    with open(config / "apps/huge.xml", "wb") as sparse:
        sparse.truncate(2**40)
    assert "file size limit of 64 MiB" in cli("check", "--config", config, expect=1).stdout
