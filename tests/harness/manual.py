"""Follows a page of the manual: runs its `sh` blocks, and holds the output to the `text` block after each."""

import re
import shlex
import subprocess

from .configuration import write
from .issuer import Site
from .machine import BINARIES, ENVIRONMENT, ROOT, Process, free_port

DEFAULT_URL = "http://127.0.0.1:8080"


class Reader(Site):
    """Only the port differs from the page. `outside` has the page's other addresses, each with its stand-in."""

    def __init__(self, page, folder, outside=None):
        self.folder, self.port, self.server, self.printed = folder, free_port(), None, ""
        self.url = f"http://127.0.0.1:{self.port}"
        text = (ROOT / "docs" / page).read_text()
        for address, own in ({DEFAULT_URL: self.url} | (outside or {})).items():
            text = text.replace(address, own)
        self.blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S)

    def follow(self, until=None):
        """Goes on to the end, or through the first block that has `until` in it."""
        while self.blocks:
            kind, text = self.blocks.pop(0)
            if kind == "sh":
                self.run(text)
            elif kind == "text":
                for line in filter(None, text.splitlines()):
                    pattern = "^" + ".*".join(map(re.escape, line.split("…"))) + "$"
                    assert re.search(pattern, self.printed, re.M), f"{line!r} is not in:\n{self.printed}"
            elif named := re.match(r"# (Add to )?(config/\S+)\n", text):
                old = (self.folder / named[2]).read_text() if named[1] else ""
                write(self.folder, {named[2]: old + text})
            if until and until in text:
                return
        assert until is None, f"the page has no {until}"

    def run(self, commands):
        if commands.startswith("saml-issuer serve"):
            self.stop()
            words = shlex.split(commands)[1:]
            self.server = Process(
                BINARIES / "saml-issuer", *words, "--listen", f"127.0.0.1:{self.port}", cwd=self.folder
            )
            self.server.wait_for_port(self.port)
            return
        script = commands.replace("saml-issuer info", f"saml-issuer info --base-url {self.url}")
        env = ENVIRONMENT | {"PATH": f"{BINARIES}:{ENVIRONMENT['PATH']}"}
        done = subprocess.run(
            ["bash", "-ec", script], cwd=self.folder, env=env, capture_output=True, text=True, timeout=120
        )
        self.printed = done.stdout + done.stderr
        assert done.returncode == ("# exits with 1" in commands), commands + self.printed

    @property
    def output(self):
        return self.server.output

    def stop(self):
        if self.server:
            self.server.stop()
