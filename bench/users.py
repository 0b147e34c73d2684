"""Importing ten times the users into SQLite, and signing in among them."""

import json
import os
import random
import shutil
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


def write_export(folder: Path, count: int) -> None:
    """In pages, as Graph gives it. Neither the ids nor the addresses are in any order."""
    folder.mkdir()
    numbers = random.Random(0).sample(range(count), count)
    with open(folder / "users.json", "w") as export:
        for start in range(0, count, 1000):
            page = [exported(f"user{number}@example.com") for number in numbers[start : start + 1000]]
            export.write(json.dumps({"value": page}))


def imported(folder: Path, count: int) -> tuple[float, int]:
    """The seconds and the peak memory, into a new data folder."""
    shutil.rmtree(folder / "data", ignore_errors=True)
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
    for folder, count in zip(folders, COUNTS, strict=True):
        write_export(folder, count)
    rounds = [list(map(imported, folders, COUNTS)) for _ in range(3)]
    (few, small), (many, large) = (sorted(runs)[1] for runs in zip(*rounds, strict=True))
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
