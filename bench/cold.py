"""From starting each real function binary to its first response, against Node with samlify.

The functions reach their emulator over TLS, and trust it through the system's CA bundle plus one
certificate. The emulator replays what moto answered, so that its own time is small. The
emulators' CPU time is taken off, but never so much that less than the function's own CPU time is left.
"""

import io
import json
import re
import ssl
import statistics
import subprocess
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.aws import FUNCTIONS, Moto, credentials
from harness.configuration import APP, metadata, service
from harness.machine import BINARIES, WebServer
from harness.messages import logout_request, redirect_url
from harness.stack import Function, Stack, http_event
from login import PEERS
from scene import Row, Scene, cpu_seconds, ms, target, verify, verify_page

RUNS = 21
SYSTEM_CERTIFICATES = Path("/etc/ssl/certs")


class Replay:
    def __init__(self, stack: Stack, folder: Path) -> None:
        self.stack = stack
        self.answers: dict[tuple[str, bytes], Any] = {}
        key, certificate, self.bundle = folder / "tls.key", folder / "tls.crt", folder / "bundle.crt"
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=emulator -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        subprocess.run([*request.split(), "-keyout", key, "-out", certificate], capture_output=True, check=True)
        self.bundle.write_bytes((SYSTEM_CERTIFICATES / "ca-certificates.crt").read_bytes() + certificate.read_bytes())
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key)
        self.server = WebServer(self.answer, tls=context)

    def answer(self, request: Any) -> Any:
        call = (request.headers["X-Amz-Target"], request.body)
        if call not in self.answers:
            self.answers[call] = self.stack.proxy.forward(request)
        return self.answers[call]


def run(scene: Scene) -> Iterator[Row]:
    moto, folder = Moto(), scene.new_folder()
    application = metadata(logout=service("SingleLogoutService", f"{APP}/logout"))
    stack = Stack(moto, folder, scene.files | {"apps/app.xml": application})
    try:
        yield from measure(scene, stack, Replay(stack, folder))
    finally:
        stack.stop()
        moto.stop()


def measure(scene: Scene, stack: Stack, replay: Replay) -> Iterator[Row]:
    browser = stack.browser()
    stack.login(browser=browser)
    cookie = {"cookie": "; ".join(f"{cookie.name}={cookie.value}" for cookie in browser.cookies)}
    events = {
        "sso-login": http_event("GET", target(), cookie),
        "idp-initiated-login": http_event("GET", f"/tenant/main/generic/login?EntityId={APP}", cookie),
        "metadata": http_event("GET", "/tenant/main/samlp/metadata"),
        "logout": http_event("GET", redirect_url("/tenant/main/samlp/sso/logout", logout_request(APP, "someone"))),
    }
    trust = {"SSL_CERT_FILE": str(replay.bundle), "SSL_CERT_DIR": str(SYSTEM_CERTIFICATES)}
    env = stack.env | credentials(replay.server.url) | trust
    times: dict[str, list[float]] = {name: [] for name in [*FUNCTIONS, "node"]}
    whole: dict[str, list[float]] = {name: [] for name in FUNCTIONS}
    warm: dict[str, float] = {}
    peak, job = 0, scene.peer_job(1)
    for run_number in range(RUNS):
        for name, event in events.items():
            function = Function(name, env)
            emulating = time.process_time()
            answer = function.invoke(event)
            elapsed, emulating = time.perf_counter() - function.started, time.process_time() - emulating
            whole[name].append(elapsed)
            times[name].append(max(elapsed - emulating, cpu_seconds(function.process.child.pid)))
            assert answer["statusCode"] == 200, function.process.output
            if run_number == 0:
                if "login" in name:
                    verify_page(answer["body"])
                before = cpu_seconds(function.process.child.pid)
                for _ in range(1000):
                    function.invoke(event)
                warm[name] = (cpu_seconds(function.process.child.pid) - before) / 1000
                status = Path(f"/proc/{function.process.child.pid}/status").read_text()
                peak = max(peak, int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) * 1024)
            function.stop()
        started = time.perf_counter()
        with subprocess.Popen(PEERS["samlify"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:
            assert node.stdin and node.stdout
            with node.stdin:
                node.stdin.write(job)
            peer = json.loads(node.stdout.readline())
            times["node"].append(time.perf_counter() - started)
    verify(peer["sample"])

    baseline = statistics.median(times["node"])
    yield Row("Node with samlify, start to first response", f"{ms(baseline)}, {peer['bytes'] / 1e6:.0f} MB")
    for name in FUNCTIONS:
        ours = statistics.median(times[name])
        yield Row(
            f"Cold start of `{name}`",
            f"{ms(ours)}, {baseline / ours:.0f} × faster ({ms(statistics.median(whole[name]))} with the emulators)",
            "at least 20 ×",
            baseline / ours >= 20,
        )
    yield Row("CPU per warm login in `sso-login`, with its DynamoDB read", ms(warm["sso-login"]))
    yield Row("Peak memory of any function, over 1,000 requests", f"{peak / 1e6:.1f} MB", "at most 32 MB", peak <= 32e6)
    size = max(zipped_size(BINARIES / name) for name in FUNCTIONS)
    yield Row("Largest zipped function", f"{size / 1e6:.2f} MB", "at most 5 MB", size <= 5e6)
    light, full = ((BINARIES / name).stat().st_size for name in ("metadata", "sso-login"))
    yield Row(
        "The binary of `metadata` against that of `sso-login`",
        f"{light / 1e6:.1f} MB against {full / 1e6:.1f} MB, {1 - light / full:.0%} smaller",
        "at least 20%",
        light <= 0.8 * full,
    )

    first, calls = (remote_calls(stack, browser) for _ in range(2))
    yield Row("Remote calls when an instance first meets a local account's session", ", ".join(first))
    yield Row(
        "Remote calls on a warm login",
        ", ".join(calls),
        "one read, at most one write",
        calls in (["dynamodb:GetItem"], ["dynamodb:GetItem", "dynamodb:PutItem"]),
    )


def remote_calls(stack: Stack, browser: Any) -> list[str]:
    stack.proxy.calls.clear()
    stack.login(browser=browser)
    return [call.action for call in stack.proxy.calls]


def zipped_size(binary: Path) -> int:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(binary, "bootstrap")
    return buffer.tell()
