"""How quickly each limit refuses, in a server whose writable memory is capped at 128 MB."""

import time
from collections.abc import Iterator
from urllib.parse import urlencode

import journey_limits
from harness.issuer import LocalIssuer
from harness.keys import key
from harness.machine import cli
from harness.messages import authn_request, deflate, encode, sign
from scene import Row, Scene, ms

CAP = ("prlimit", "--data=128000000")


def body(xml: str | bytes, **more: str) -> str:
    return urlencode({"SAMLRequest": encode(xml)} | more)


def bodies(endpoint: str) -> dict[str, str]:
    """By the words of the refusal. Each fault comes last in a message that is nearly as large as allowed."""
    filler = "<a/>" * 58_000
    declarations = "".join(f' xmlns:p{n}="u"' for n in range(100))
    signed = sign(authn_request(Destination=endpoint), key("application"))
    blown_up = signed.replace(" ID=", f' xmlns:p="{"u" * 1000}" ID=').replace(
        "</samlp:Authn", "<p:a/>" * 40_000 + "</samlp:Authn"
    )
    faults = {
        "depth limit": "<a>" * 9000,
        "attribute limit": "<a " + " ".join(f'a{n}=""' for n in range(2000)) + "/>",
        "namespace limit": f"<a{declarations}>" * 3,
        "DTD": "<!DOCTYPE a>",
        "repeated ID": '<a ID="x"/>' * 2,
        "field size limit": f"<saml:Subject><saml:NameID>{'x' * 2000}</saml:NameID></saml:Subject>",
        "repetition limit": f"<samlp:RequestedAuthnContext>{'<saml:AuthnContextClassRef/>' * 17}</samlp:RequestedAuthnContext>",
    }
    return {cause: body(authn_request(content=filler + fault)) for cause, fault in faults.items()} | {
        "message size limit": body(deflate(b"<" * 1_000_000_000)),
        "canonical size limit": body(blown_up),
        "body size limit": "x" * (2 * 1024 * 1024 + 1),
        "parameter limit": "a&" * 1_000_000,
        "repeated RelayState": body(authn_request(content=filler), RelayState="a", relaystate="b"),
        "SAMLResponse": body(authn_request(content=filler), RelayState="x" * 1_000_000),
    }


def run(scene: Scene) -> Iterator[Row]:
    issuer = LocalIssuer(scene.new_folder(), scene.files, wrapper=CAP)
    times = {}
    try:
        for cause, data in bodies(issuer.endpoint()).items():
            started = time.perf_counter()
            page = issuer.browser().post(issuer.endpoint(), data)
            times[cause] = time.perf_counter() - started
            assert cause.lower() in page.text.lower() and issuer.audit()[-1]["event"] == "refusal", (
                cause,
                page.problem,
            )
    finally:
        issuer.stop()
    with open(issuer.config / "apps/huge.xml", "wb") as sparse:
        sparse.truncate(2**33)
    started = time.perf_counter()
    assert "file size limit" in cli("check", "--config", issuer.config, expect=1, wrapper=CAP).stdout
    times["file size limit"] = time.perf_counter() - started
    times |= journey_limits.measure(scene.new_folder(), CAP)
    slowest = max(times, key=times.__getitem__)
    yield Row(f"Slowest refusal of {len(times)} limits, under a 128 MB cap", f"{ms(times[slowest])} ({slowest})")
