"""A journey for each of the engine's limits, which runs into it."""

import json
import time
from typing import Any

from harness.configuration import policy
from harness.issuer import LocalIssuer
from harness.journey import click, configured, errors
from harness.machine import WebServer

HANDLER = '<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.{}"/>'
ANSWERS = {
    "/claim": json.dumps({"a": "x" * 250_000}),
    "/claims": json.dumps(dict.fromkeys("abc", "x" * 32_000)),
    "/answer": " " * 50_000_000,
    "/page": " " * 50_000_000,
}
PATTERNS = {"b": r"^(?:(a|aa)+\1b|a*)$", "c": r"^(?:(?=[a-z]*$)a|a)*b$"}


def steps(*contents: str) -> str:
    numbered = (
        f'<OrchestrationStep Order="{order}" {content}</OrchestrationStep>' for order, content in enumerate(contents, 1)
    )
    return f"<OrchestrationSteps>{''.join(numbered)}</OrchestrationSteps>"


def journey(name: str, handler: str, items: dict[str, str], page: str = "~/page", depth: int = 0) -> str:
    own = 'Type="ClaimsExchange"><ClaimsExchanges><ClaimsExchange Id="Own" TechnicalProfileReferenceId="Own"/></ClaimsExchanges>'
    calls = [
        f'Type="InvokeSubJourney"><JourneyList><Candidate SubJourneyReferenceId="S{n}"/></JourneyList>'
        for n in range(depth)
    ] + [own]
    nested = "".join(
        f'<SubJourney Id="S{n}" Type="Call">{steps(*[calls[n + 1]] * 4)}</SubJourney>' for n in range(depth)
    )
    main = steps(calls[0], 'Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Issuer">')
    restrictions = {
        claim: f'<Restriction><Pattern RegularExpression="{text}"/></Restriction>' for claim, text in PATTERNS.items()
    }
    types = "".join(
        f'<ClaimType Id="{claim}"><DataType>string</DataType><UserInputType>TextBox</UserInputType>{restrictions.get(claim, "")}</ClaimType>'
        for claim in "abc"
    )
    outputs = "".join(f'<OutputClaim ClaimTypeReferenceId="{claim}"/>' for claim in "abc")
    metadata = "".join(f'<Item Key="{key}">{value}</Item>' for key, value in items.items())
    return str(
        policy(
            name,
            blocks=f'<ClaimsSchema>{types}</ClaimsSchema><ContentDefinitions><ContentDefinition Id="page"><LoadUri>{page}</LoadUri></ContentDefinition></ContentDefinitions>',
            profiles=f'<TechnicalProfile Id="Own">{HANDLER.format(handler)}<Metadata>{metadata}</Metadata><OutputClaims>{outputs}</OutputClaims></TechnicalProfile>',
            journeys=f'<UserJourneys><UserJourney Id="Journey">{main}</UserJourney></UserJourneys><SubJourneys>{nested}</SubJourneys>',
            claims="",
            subject='ClaimType="a"',
        )
    )


def measure(folder: Any, cap: tuple[str, ...]) -> dict[str, float]:
    bodies = {path: text.encode() for path, text in ANSWERS.items()}
    mock, look = WebServer(lambda request: (200, {}, bodies[request.path])), {"ContentDefinitionReferenceId": "page"}
    policies = {
        name: journey(name, "RestfulProvider", {"ServiceUrl": f"{mock.url}/{name}", "AuthenticationType": "None"})
        for name in ("claim", "claims", "answer")
    }
    policies["steps"] = journey("steps", "ClaimsTransformationProtocolProvider", {}, depth=15)
    policies["page"] = journey("page", "SelfAssertedAttributeProvider", look, f"{mock.url}/page")
    policies["form"] = journey("form", "SelfAssertedAttributeProvider", look)
    issuer = LocalIssuer(
        folder, configured({f"policies/{name}.xml": text for name, text in policies.items()}), wrapper=cap
    )
    times = {}
    try:
        for name, words in {
            "claim": "32 KiB",
            "claims": "64 KiB",
            "answer": "size limit",
            "steps": "steps",
            "page": "size limit",
        }.items():
            seen, started = len(issuer.output), time.perf_counter()
            issuer.browser().get(issuer.login_url(policy=f"tenant/{name}"))
            times[f"a journey's {name}"] = time.perf_counter() - started
            assert words in issuer.output[seen:], issuer.output[seen:]
        for name, typed in {
            "field": {"a": "a" * 1_000_000},
            "pattern": {"b": "a" * 2048},
            "look-ahead": {"c": "a" * 2048},
        }.items():
            page = issuer.browser().get(issuer.login_url(policy="tenant/form"))
            started = time.perf_counter()
            assert errors(click(page, "continue", **typed))
            times[f"a journey's {name}"] = time.perf_counter() - started
    finally:
        issuer.stop()
        mock.stop()
    return times
