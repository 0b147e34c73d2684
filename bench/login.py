"""A warm login in process, against bare signatures and against the peers."""

import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

from harness.judge import Message
from harness.keys import key
from scene import HERE, Row, Scene, ms, policy, target, verify, verify_page

PEERS = {"samlify": ["node", str(HERE / "samlify.mjs")], "Lasso": ["/usr/bin/python3", str(HERE / "lasso_peer.py")]}
ENCRYPTIONS = {"gcm": ("Aes256Gcm", "RsaOaep"), "cbc": ("Aes256", "Rsa15")}
# AVX-512 IFMA speeds RSA up and nothing else. This hides it from AWS-LC, as on a CPU without it.
WITHOUT_IFMA = ("env", "OPENSSL_ia32cap=~0x0:~0x200000")


def run(scene: Scene) -> Iterator[Row]:
    policies = {
        f"policies/{name}.xml": policy(
            name, WantsEncryptedAssertions=True, DataEncryptionMethod=cipher, KeyEncryptionMethod=transport
        )
        for name, (cipher, transport) in ENCRYPTIONS.items()
    }
    targets = {name: target(name) for name in ENCRYPTIONS} | {"metadata": "/tenant/main/samlp/metadata"}
    seconds = measure(scene, policies, targets, ())
    bare, login = seconds["bare"], seconds["login"]
    yield Row("Two bare RSA-2048 signatures", ms(bare))
    yield Row("Warm login in process, request to HTML", f"{ms(login)}, {login / bare:.2f} × bare")
    renewing = scene.in_process({}, {}, pause=61)["seconds"]
    yield Row("The same, writing the session back each time", f"{renewing['login'] / renewing['bare']:.2f} × bare")
    if "avx512ifma" in Path("/proc/cpuinfo").read_text():
        other = measure(scene, {}, {"metadata": targets["metadata"]}, WITHOUT_IFMA)
        yield Row(
            "Warm login without AVX-512 IFMA", f"{ms(other['login'])}, {other['login'] / other['bare']:.2f} × bare"
        )
    for name, methods in ENCRYPTIONS.items():
        yield Row(f"Adding {' and '.join(methods)}", f"{seconds[name] / login - 1:.0%} more")
    share = seconds["metadata"] / (bare / 2)
    yield Row("Signed metadata, warm", f"{ms(seconds['metadata'])}, {share:.2f} of a signature")

    for name, command in PEERS.items():
        peer = json.loads(
            subprocess.run(command, input=scene.peer_job(300), stdout=subprocess.PIPE, text=True, check=True).stdout
        )
        verify(peer["sample"])
        ratio = peer["seconds"] / login
        yield Row(f"The same login in {name}", f"{ms(peer['seconds'])}, {ratio:.1f} × ours")


def measure(
    scene: Scene, policies: dict[str, str], targets: dict[str, str], wrapper: tuple[str, ...]
) -> dict[str, float]:
    ours = scene.in_process(policies, targets, wrapper=wrapper)
    assert Message(ours["samples"].pop("metadata")).verifies(key("Metadata"))
    for page in ours["samples"].values():
        verify_page(page)
    return dict(ours["seconds"])
