"""`test`, `graph` and the warnings about journeys."""

import json

import pytest
from lxml import etree

from harness.configuration import write
from harness.machine import ROOT, cli
from harness.manual import Reader

SERVICE = """<TechnicalProfile Id="Member">
<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.RestfulProvider"/>
<Metadata><Item Key="ServiceUrl">https://members.example/</Item><Item Key="AuthenticationType">None</Item></Metadata>
<InputClaims><InputClaim ClaimTypeReferenceId="email"/></InputClaims>
<OutputClaims><OutputClaim ClaimTypeReferenceId="groups"/></OutputClaims>
</TechnicalProfile>"""
SEND = '<OrchestrationStep Order="6" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Saml2AssertionIssuer"/>'
ASK = '<OrchestrationStep Order="{}" Type="ClaimsExchange"><ClaimsExchanges><ClaimsExchange Id="Member" TechnicalProfileReferenceId="Member"/></ClaimsExchanges></OrchestrationStep>'
WITH_SERVICE = {'<TechnicalProfile Id="Session">': SERVICE + '<TechnicalProfile Id="Session">'}


@pytest.fixture
def start(tmp_path):
    """`init --journey`, with each of `changes` made once in the base policy."""

    def started(changes=None):
        cli("init", "--journey", cwd=tmp_path)
        base = tmp_path / "config/policies/base.xml"
        for old, new in (changes or {}).items():
            assert old in base.read_text(), old
            base.write_text(base.read_text().replace(old, new, 1))
        return lambda *arguments, **options: cli(*arguments, cwd=tmp_path, **options)

    return started


def test_the_page_is_true(tmp_path):
    Reader("scenarios.md", tmp_path).follow()
    suite = etree.parse(tmp_path / "results.xml").getroot()
    assert (suite.get("tests"), suite.get("failures"), len(suite)) == ("5", "0", 5)
    assert not (tmp_path / "keys").exists() and not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("old", "new", "scenario", "expected"),
    [
        (
            '<ValidationTechnicalProfile ReferenceId="CheckPassword"/>',
            "",
            "sign-in.toml:9: step 1",
            'an error with "incorrect"',
        ),
        (' PartnerClaimType="Verified.Email"', "", "sign-up.toml:7: step 2", "the button or link email_ver_but_send"),
        ("{12,}", "{1,}", "sign-up.toml:16: step 4", 'an error with "too short"'),
        ('<PersistedClaim ClaimTypeReferenceId="surname"/>', "", "profile.toml:18: [expect]", "to have surname"),
        ('"false"><Value>wantsReset', '"true"><Value>wantsReset', "reset.toml:12: step 2", "the page ProveAddress"),
    ],
)
def test_a_broken_policy_fails_its_scenario(start, tmp_path, old, new, scenario, expected):
    printed = start({old: new})("test", "--junit", "results.xml", expect=1).stdout
    failure = printed[printed.index(f"FAILED  config/tests/{scenario}") :].splitlines()
    assert expected in failure[1] and failure[2].startswith("  happened  ") and "policies/base.xml:" in failure[3]
    assert any(expected in text for text in etree.parse(tmp_path / "results.xml").xpath("//failure/text()"))


def test_a_scenario_answers_and_checks_rest_calls(start, tmp_path):
    run = start(WITH_SERVICE | {SEND: ASK.format(6) + SEND.replace("6", "7")})
    signing_in = (tmp_path / "config/tests/sign-in.toml").read_text().split("[expect]")[0]
    calls = 'calls = [{ profile = "Member", sent = { email = "%s" } }]'
    for answer, expectation, status in [
        ('body = { groups = ["a", "b"] }', 'claims = { groups = ["a", "b"] }\n' + calls % "test@example.com", 0),
        ('status = 409\nbody = { userMessage = "No member" }', 'error = "No member"', 0),
        ("", calls % "other@example.com", 1),
        ("", "calls = []", 1),
        ("status = 500", "", 1),
        ("", "claim = {}", 1),
    ]:
        write(tmp_path, {"one.toml": f'{signing_in}[[rest]]\nprofile = "Member"\n{answer}\n[expect]\n{expectation}'})
        printed = run("test", "one.toml", expect=status).stdout
        assert "signin: step 3 of SignUpOrSignIn (policies/base.xml:" in printed
    graph = run("graph", "signin").stdout
    assert all(part in graph for part in ("Member", "members.example", "wantsReset", "CheckPassword"))


def test_the_manual_shows_the_graph_that_the_command_prints(start):
    assert f"```mermaid\n{start()('graph', 'signin').stdout.strip()}\n```" in (ROOT / "docs/journeys.md").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({'<OutputClaim ClaimTypeReferenceId="groups"/>': ""}, "groups"),
        (
            {
                '<InputClaim ClaimTypeReferenceId="objectId" Required="true"/>': '<InputClaim ClaimTypeReferenceId="givenName" PartnerClaimType="objectId" Required="true"/>'
            },
            "givenName",
        ),
        (
            {
                '"ClaimsExist" ExecuteActionsIf="false"><Value>wantsReset</Value>': '"ClaimEquals" ExecuteActionsIf="false"><Value>wantsReset</Value><Value>true</Value>'
            },
            "True",
        ),
        (WITH_SERVICE | {SEND: SEND + ASK.format(7)}, "reached"),
    ],
)
def test_check_finds_what_b2c_finds_only_at_run_time(start, changes, words):
    found = json.loads(start(changes)("check", "--json").stdout)["diagnostics"]
    warnings = [one["message"] + one["remedy"] for one in found if one["severity"] == "warning" and one["line"]]
    assert any(words in text for text in warnings) if words else not warnings, warnings
