"""The same login through the local server: its CPU time, a second core, and password hashing."""

import statistics
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from harness.configuration import accounts
from harness.issuer import LocalIssuer
from scene import CLAIMS, Row, Scene, cookie_header, cpu_seconds, drive, ms, target, verify_page

ROUNDS = 7


class Served:
    """A server confined to `cores`, with a session. The load generator shares those cores."""

    def __init__(self, scene: Scene, cores: str) -> None:
        self.pin = ("taskset", "-c", cores)
        users = {"accounts.toml": accounts({"tester": CLAIMS}, memory=19456)}
        self.issuer = LocalIssuer(scene.new_folder(), scene.files | users, wrapper=self.pin)
        browser, path = self.issuer.browser(), target()
        verify_page(browser.get(self.issuer.url + path).signed_in().text)
        self.request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nCookie: {cookie_header(browser)}\r\n\r\n"

    def traffic(self, connections: int, seconds: float) -> Any:
        port = int(self.issuer.url.rsplit(":", 1)[1])
        return drive("traffic", *self.pin, port=port, request=self.request, connections=connections, seconds=seconds)


def run(scene: Scene) -> Iterator[Row]:
    one, other, two = Served(scene, "0"), Served(scene, "1"), Served(scene, "0,1")
    try:
        costs, gains, rates, ceilings = [], [], [], []
        for _ in range(ROUNDS):
            bare = scene.in_process({}, {}, rounds=500)["seconds"]["bare"]
            before = cpu_seconds(one.issuer.process.child.pid)
            single = one.traffic(16, 1.2)
            costs.append((cpu_seconds(one.issuer.process.child.pid) - before) / single["requests"] / bare)
            rates.append(two.traffic(16, 1.2)["per_second"])
            gains.append(rates[-1] / single["per_second"])
            with ThreadPoolExecutor() as pool:
                apart = sum(pool.map(lambda served: served.traffic(16, 1.2)["per_second"], (one, other)))
            ceilings.append(apart / single["per_second"])
        cost, gain = statistics.median(costs), statistics.median(gains)
        yield Row("Through the local server, CPU per request", f"{cost:.2f} × bare")
        yield Row("Two cores against one", f"{gain:.2f} ×, {statistics.median(rates):,.0f} logins a second")
        yield Row("Two separate one-core servers against one", f"{statistics.median(ceilings):.2f} ×")
        yield beside_hashing(two)
    finally:
        for served in (one, other, two):
            served.issuer.stop()


def beside_hashing(served: Served) -> Row:
    done = threading.Event()

    def sign_in_until_done() -> None:
        while not done.is_set():
            assert served.issuer.login().status == 200

    quiet = served.traffic(1, 2)
    others = [threading.Thread(target=sign_in_until_done) for _ in range(8)]
    for thread in others:
        thread.start()
    try:
        busy = served.traffic(1, 3)
    finally:
        done.set()
    for thread in others:
        thread.join()
    result = f"median {ms(busy['median'])}, 99th percentile {ms(busy['p99'])}; alone {ms(quiet['median'])}"
    return Row("A warm login while eight clients keep passwords hashing", result)
