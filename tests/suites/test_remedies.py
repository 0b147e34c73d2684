"""What `check` tells an operator to do works when it is pasted."""

import json
import re
import shlex

import pytest

from harness.configuration import CLAIMS, PASSWORD, manifest, metadata, policy, write, write_configuration
from harness.keys import key
from harness.machine import cli


def diagnostics(config, *flags):
    return json.loads(cli("check", "--config", config, "--json", *flags, expect=None).stdout)["diagnostics"]


@pytest.mark.parametrize(
    ("files", "keys"),
    [
        (None, {"SamlSigning.pem": key("Message").pem}),
        ({}, {}),
        ({}, {"Message.pem": key("soon", days=10).pem}),
        ({"apps/app.xml": None}, {"Message.pem": key("Message").pem}),
        ({"accounts.toml": None}, {"Message.pem": key("Message").pem}),
        ({"apps/app.json": manifest(nameId={"format": "persistent"})}, {"Message.pem": key("Message").pem}),
        ({"apps/app.json": manifest(encryptionCertificate="Theirs")}, {"Message.pem": key("Message").pem}),
        (
            {"apps/app.json": manifest(encryptionCertificate="Theirs")},
            {"Message.pem": key("Message").pem, "Theirs.pem": key("soon", days=10).certificate_pem},
        ),
    ],
    ids=["folder", "key", "expiry", "application", "account", "pairwise", "certificate", "its expiry"],
)
@pytest.mark.parametrize("choice", [0, -1], ids=["first", "last"])
def test_a_printed_command_mends_its_fault(tmp_path, files, keys, choice):
    config, keys = tmp_path / "my config", write(tmp_path / "someone's keys", keys)
    if files is not None:
        write_configuration(config, files)
    write(tmp_path, {"FILE": key("next").pem, "METADATA": metadata()})
    fault = [found for found in diagnostics(config, "--keys", keys) if "`saml-issuer " in found["remedy"]][-1]
    command = re.findall(r"`saml-issuer ([^`]+)`", fault["remedy"])[choice]
    cli(*shlex.split(command), stdin=PASSWORD, cwd=tmp_path)
    assert fault not in diagnostics(config, "--keys", keys)


@pytest.mark.parametrize("before", ["", '[page]\ntitle = "Example"\n'])
def test_the_printed_table_lifts_every_step(tmp_path, before):
    steps = '<OrchestrationStep Order="1" Type="GetClaims"/><OrchestrationStep Order="2" Type="ConsentScreen"/>'
    steps += '<OrchestrationStep Order="3" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Issuer"/>'
    guarded = policy(
        blocks="<ClaimsSchema>" + "".join(f'<ClaimType Id="{claim}"/>' for claim in CLAIMS) + "</ClaimsSchema>",
        journeys=f'<UserJourneys><UserJourney Id="Journey"><OrchestrationSteps>{steps}</OrchestrationSteps></UserJourney></UserJourneys>',
    )
    write_configuration(tmp_path, {"policies/main.xml": guarded, "issuer.toml": before})
    (remedy,) = {found["remedy"] for found in diagnostics(tmp_path) if found["severity"] == "error"}
    write(tmp_path, {"issuer.toml": before + remedy.partition("issuer.toml:")[2]})
    assert cli("check", "--config", tmp_path).stdout.endswith("0 errors, 0 warnings\n")
