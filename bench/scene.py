"""The keys, claims and request that every contestant gets."""

import base64
import json
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

from lxml import html

from harness import configuration as files
from harness.judge import ASSERTION, Message
from harness.keys import key
from harness.machine import BINARIES
from harness.messages import authn_request, redirect_url

HERE = Path(__file__).parent
CLAIMS = {
    "objectId": "6fbbd70d-262b-4b50-804c-257ae1706ef2",
    "displayName": "Test User",
    "givenName": "Test",
    "surname": "User",
    "email": "tester@example.com",
}
BOTH_SIGNED = {"WantAssertionsSigned": True, "IdpInitiatedProfileEnabled": True}


class Row(NamedTuple):
    measure: str
    result: str


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.{0 if seconds >= 0.1 else 1 if seconds >= 0.01 else 2 if seconds >= 0.001 else 3}f} ms"


def cpu_seconds(pid: int) -> float:
    return (
        sum(int((thread / "schedstat").read_text().split()[0]) for thread in Path(f"/proc/{pid}/task").iterdir()) / 1e9
    )


def cpu_per_call(pid: int, call: Callable[[], object], calls: int) -> float:
    before = cpu_seconds(pid)
    for _ in range(calls):
        call()
    return (cpu_seconds(pid) - before) / calls


def policy(name: str, claims: dict[str, str] = CLAIMS, behaviors: str = "", **settings: object) -> str:
    output = "".join(f'<OutputClaim ClaimTypeReferenceId="{claim}"/>' for claim in claims)
    return str(
        files.policy(
            name,
            settings=BOTH_SIGNED | settings,
            claims=output,
            behaviors=behaviors,
            keys={"MetadataSigning": "Metadata"},
        )
    )


def target(name: str = "main") -> str:
    """A request as python3-saml would send it."""
    content = '<samlp:NameIDPolicy Format="urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified" AllowCreate="true"/>'
    request = authn_request(content=content, AssertionConsumerServiceURL=files.ACS, ProtocolBinding=files.POST)
    return str(redirect_url(f"/tenant/{name}/samlp/sso/login", request, "/home"))


def drive(kind: str, *wrapper: str, **job: object) -> Any:
    command = [*wrapper, BINARIES / "bench-driver"]
    return json.loads(
        subprocess.run(
            command, input=json.dumps({kind: job}, default=str), stdout=subprocess.PIPE, text=True, check=True
        ).stdout
    )


def verified(encoded: str) -> Any:
    """Stops the benchmark unless xmlsec1 accepts both signatures."""
    response = Message(base64.b64decode(encoded))
    opened = response.decrypted(key("application")) if response.all("//xenc:EncryptedData") else response
    assert response.verifies(key("Message")) and opened.verifies(key("Message"), ASSERTION)
    return opened


def verify(encoded: str, claims: dict[str, str] = CLAIMS) -> None:
    assert verified(encoded).attributes == {claim: [value] for claim, value in claims.items()}


def response_in(page: str) -> str:
    return str(html.fromstring(page).xpath("//input[@name='SAMLResponse']/@value")[0])


def verify_page(page: str, claims: dict[str, str] = CLAIMS) -> None:
    verify(response_in(page), claims)


def cookie_header(browser: Any) -> str:
    return "; ".join(f"{cookie.name}={cookie.value}" for cookie in browser.cookies)


class Scene:
    def __init__(self, folder: Path) -> None:
        self.folder, self.count = folder, 0
        self.keys = files.write(folder / "keys", files.key_files())
        self.files = {
            "policies/main.xml": policy("main"),
            "accounts.toml": files.accounts({"tester": CLAIMS}, memory=8),
        }

    def new_folder(self) -> Path:
        self.count += 1
        return self.folder / str(self.count)

    def in_process(
        self,
        more: dict[str, str],
        targets: dict[str, str],
        sessions: int = 1,
        rounds: int = 3000,
        wrapper: tuple[str, ...] = (),
        pause: int = 0,
    ) -> Any:
        config = files.write_configuration(self.new_folder(), self.files | more)
        credentials = urlencode({"username": "tester", "password": files.PASSWORD})
        job = {"config": config, "keys": self.keys, "credentials": credentials, "sessions": sessions, "rounds": rounds}
        return drive("in_process", *wrapper, targets={"login": target()} | targets, pause=pause, **job)

    def peer_job(self, rounds: int) -> str:
        signer = key("Message")
        descriptor = files.key_descriptor(signer, "signing") + files.service(
            "SingleSignOnService", "https://idp.example/login", files.REDIRECT
        )
        identity_provider = (
            '<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="https://idp.example">'
            f'<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">{descriptor}</IDPSSODescriptor></EntityDescriptor>'
        )
        return json.dumps(
            {
                "idp": identity_provider,
                "sp": files.metadata(keys="", flags='WantAssertionsSigned="true"'),
                "key": signer.private_pem,
                "certificate": signer.certificate_pem,
                "query": target().partition("?")[2],
                "claims": CLAIMS,
                "rounds": rounds,
            }
        )
