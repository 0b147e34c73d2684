"""From starting each real function binary to its first response, by the wall clock, against Node with samlify.

The functions reach their emulator over TLS, and trust it through the system's CA bundle plus one
certificate. The emulator replays what moto answered, so that its own time is small.
"""

import io
import json
import re
import statistics
import subprocess
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pack
from harness.aws import FUNCTIONS, Moto, credentials
from harness.configuration import APP
from harness.journey import Users
from harness.keys import tls_server
from harness.machine import BINARIES, WebServer
from harness.messages import logout_request, redirect_url
from harness.stack import Function, Stack, http_event
from login import PEERS
from scene import Row, Scene, cookie_header, cpu_per_call, ms, target, verify, verify_page

RUNS = 21
SYSTEM_CERTIFICATES = Path("/etc/ssl/certs")
PLAIN = "sso-login without a journey"
VERIFIERS: dict[str, Callable[[str], None]] = {PLAIN: verify_page, "journey": pack.verify_page}


class Replay:
    def __init__(self, stack: Stack, folder: Path) -> None:
        self.stack = stack
        self.answers: dict[tuple[str, bytes], Any] = {}
        self.server, self.bundle = WebServer(self.answer, tls=tls_server(folder)), folder / "bundle.crt"
        trusted = (SYSTEM_CERTIFICATES / "ca-certificates.crt", folder / "authority.pem")
        self.bundle.write_bytes(b"".join(path.read_bytes() for path in trusted))

    def answer(self, request: Any) -> Any:
        action = request.headers["X-Amz-Target"]
        if action.endswith("PutItem"):
            return 200, {}, "{}"
        if (action, request.body) not in self.answers:
            self.answers[action, request.body] = self.stack.proxy.forward(request)
        return self.answers[action, request.body]


def run(scene: Scene) -> Iterator[Row]:
    moto, folder = Moto(), scene.new_folder()
    stack = Stack(moto, folder, pack.configuration(parties=20) | scene.files)
    try:
        Users(folder, "--table", stack.users_table, env=credentials(moto.url)).add(pack.USER)
        yield from measure(scene, stack, Replay(stack, folder))
        yield from count_calls(stack)
    finally:
        stack.stop()
        moto.stop()
    light, full = (max(zipped_size(BINARIES / name) for name in names) for names in (FUNCTIONS, ["journey"]))
    yield Row(
        "Zipped size of the largest light function, and of `journey`", f"{light / 1e6:.2f} MB, {full / 1e6:.2f} MB"
    )


def first_events(stack: Stack) -> dict[str, Any]:
    """Each is from a browser that has a session."""
    journey, plain = ({"cookie": cookie_header(page.browser)} for page in (pack.signed_in(stack), stack.login()))
    base = f"/tenant/{pack.POLICY}"
    handed = urlsplit(stack.browser().get(stack.url + target(pack.POLICY), follow=False).target)
    return {
        PLAIN: http_event("GET", target(), plain),
        "sso-login": http_event("GET", target(pack.POLICY), journey),
        "idp-initiated-login": http_event("GET", f"{base}/generic/login?EntityId={APP}", journey),
        "metadata": http_event("GET", f"{base}/samlp/metadata"),
        "logout": http_event("GET", redirect_url(f"{base}/samlp/sso/logout", logout_request(APP, "someone")), journey),
        "journey": http_event("GET", f"{handed.path}?{handed.query}", journey),
    }


def measure(scene: Scene, stack: Stack, replay: Replay) -> Iterator[Row]:
    trust = {"SSL_CERT_FILE": str(replay.bundle), "SSL_CERT_DIR": str(SYSTEM_CERTIFICATES)}
    env, events = stack.env | credentials(replay.server.url) | trust, first_events(stack)
    times: dict[str, list[float]] = {name: [] for name in [*events, "node"]}
    warm, peaks, job = {}, {}, scene.peer_job(1)
    for run_number in range(RUNS):
        for name, event in events.items():
            function = Function(name.split()[0], env)
            answer = function.invoke(event)
            times[name].append(time.perf_counter() - function.started)
            assert answer["statusCode"] == (303 if name.endswith("login") else 200), function.process.output
            if run_number == 0:
                if name in VERIFIERS:
                    VERIFIERS[name](answer["body"])
                warm[name], peaks[name] = when_warm(function, event)
            function.stop()
        started = time.perf_counter()
        with subprocess.Popen(PEERS["samlify"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:
            assert node.stdin and node.stdout
            with node.stdin:
                node.stdin.write(job)
            peer = json.loads(node.stdout.readline())
            times["node"].append(time.perf_counter() - started)
    verify(peer["sample"])

    baseline = statistics.median(times.pop("node"))
    yield Row("Node with samlify, start to first response", f"{ms(baseline)}, {peer['bytes'] / 1e6:.0f} MB")
    for name, own in times.items():
        label = re.sub(r"^\S+", r"`\g<0>`", name)
        cold = statistics.median(own)
        yield Row(
            f"Cold start of {label}",
            f"{ms(cold)}, {baseline / cold:.1f} × faster; then {ms(warm[name])} of CPU a request, {peaks[name] / 1e6:.0f} MB",
        )


def when_warm(function: Function, event: Any) -> tuple[float, int]:
    """The CPU time of a request, and the peak memory, over 1,000 requests."""
    pid = function.process.child.pid
    cpu = cpu_per_call(pid, lambda: function.invoke(event), 1000)
    peak = re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]
    return cpu, int(peak) * 1024


def count_calls(stack: Stack) -> Iterator[Row]:
    def counted(login: Any) -> tuple[Any, int]:
        stack.proxy.calls.clear()
        page = login()
        assert "SAMLResponse" in page.fields
        return page.browser, sum(call.action.startswith("dynamodb:") for call in stack.proxy.calls)

    for way, sign_in, policy in (
        ("with a local account", stack.login, "main"),
        ("through the journey", lambda: pack.signed_in(stack), pack.POLICY),
    ):
        browser, first = counted(sign_in)
        _, again = counted(lambda browser=browser, policy=policy: browser.get(stack.url + target(policy)))
        yield Row(f"DynamoDB calls {way}: a first sign-in, and single sign-on", f"{first} and {again}")


def zipped_size(binary: Path) -> int:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(binary, "bootstrap")
    return buffer.tell()
