"""Importing ten times the users into SQLite, and signing in among them."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import pack
from harness.graph import exported
from harness.machine import BINARIES
from scale import growth
from scene import Row, Scene, ms

COUNTS = (100_000, 1_000_000)


def imported(folder: Path, count: int) -> tuple[float, int]:
    """The seconds and the peak memory. The export is in pages, as Graph gives it."""
    folder.mkdir()
    with open(folder / "users.json", "w") as export:
        for start in range(0, count, 1000):
            export.write(json.dumps({"value": [exported(f"user{n}@example.com") for n in range(start, start + 1000)]}))
    os.sync()
    # A child's peak memory starts at its parent's, so a small program stands between.
    command = [
        "/usr/bin/time",
        "-f",
        "%M",
        BINARIES / "saml-issuer",
        "user",
        "import",
        "users.json",
        "--data",
        "data",
        "--tenant",
        "tenant",
    ]
    started = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert f"Added: {count}." in done.stdout
    return time.perf_counter() - started, int(done.stderr.split()[-1]) * 1024


def run(scene: Scene) -> Iterator[Row]:
    folders = [scene.new_folder() for _ in COUNTS]
    (few, small), (many, large) = map(imported, folders, COUNTS)
    yield Row("Importing 100,000 to 1,000,000 users: time", f"{few:.1f} s to {many:.1f} s, {many / few:.1f} ×")
    yield growth("Importing 100,000 to 1,000,000 users: memory", small, large)
    sites = [pack.served(folder) for folder in folders]
    times: list[list[float]] = [[] for _ in sites]
    try:
        for _ in range(101):
            for site, own in zip(sites, times, strict=True):
                started = time.perf_counter()
                assert "SAMLResponse" in pack.signed_in(site).fields
                own.append(time.perf_counter() - started)
    finally:
        for site in sites:
            site.stop()
    before, after = map(statistics.median, times)
    yield Row("A first sign-in among them, over HTTP", f"{ms(before)} to {ms(after)}, {after / before:.2f} ×")
