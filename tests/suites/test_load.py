"""Many users at once on the local server."""

import base64
import http.client
import itertools
import random
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode

import pytest

from harness.configuration import APP, PASSWORD, accounts, manifest, policy
from harness.journey import RUN, Users, starter, user_row
from harness.machine import need
from harness.messages import authn_request, encode, logout_request, redirect_url

REQUESTS = 100_000
CLIENTS, SECONDS, BASE = 64, 900, "/tenant/main"
LOGIN, OTHER = f"{BASE}/samlp/sso/login", "https://other.example"
JOURNEY = "/example/signin/samlp/sso/login"


class Client:
    """One user on one connection, with less ceremony than the scripted browser."""

    def __init__(self, issuer, user, has_journeys):
        self.has_journeys = has_journeys
        self.connection = http.client.HTTPConnection(issuer.url.removeprefix("http://"), timeout=60)
        self.user, self.cookies, self.sent, self.assertions = user, {}, 0, 0

    def send(self, target, form=None, cookies=True):
        header = "; ".join(f"{name}={value}" for name, value in self.cookies.items() if cookies)
        self.connection.request("POST" if form else "GET", target, form and urlencode(form), {"Cookie": header})
        response = self.connection.getresponse()
        body, self.sent = response.read().decode(), self.sent + 1
        assert response.status < 500, body
        for name, value in re.findall(r"set-cookie: ([^=]+)=([^;]*)", str(response.headers) if cookies else ""):
            self.cookies[name] = value
        self.cookies = {name: value for name, value in self.cookies.items() if value}
        return body

    def log_in(self, target, form=None):
        body = self.send(target, form)
        if state := re.search(r'name="state" value="([^"]+)', body):
            body = self.send("/signin", {"state": state[1], "username": self.user, "password": PASSWORD})
        elif state := re.search(r'action="[^"]*(/journey[^"]+)', body):
            body = self.send(state[1], {"signInName": self.user, "password": PASSWORD, "_action": "next"})
        xml = base64.b64decode(re.search(r'name="SAMLResponse" value="([^"]+)', body)[1]).decode()
        assert set(re.findall(r"user\d+-", xml)) == {self.user}
        self.assertions += 1
        return bool(state)

    def abandon(self):
        self.send(redirect_url(LOGIN, authn_request(), "x" * 1000), cookies=False)

    def act(self, rng):
        actions = {
            lambda: self.log_in(redirect_url(LOGIN, authn_request(rng.choice([APP, OTHER])))): 12,
            lambda: self.log_in(LOGIN, {"SAMLRequest": encode(authn_request())}): 6,
            lambda: self.log_in(f"{BASE}/generic/login?EntityId={APP}"): 6,
            lambda: self.log_in(redirect_url(LOGIN, authn_request(ForceAuthn="true"))): 1,
            lambda: self.send(redirect_url(f"{BASE}/samlp/sso/logout", logout_request(APP, self.user))): 1,
            lambda: self.send(f"{BASE}/samlp/metadata"): 10,
            lambda: self.send(LOGIN, {"SAMLRequest": encode(rng.randbytes(200))}): 10,
            lambda: self.send(redirect_url(LOGIN, authn_request("urn:unknown"))): 10,
            lambda: self.log_in(redirect_url(JOURNEY, authn_request())): 6 * self.has_journeys,
            lambda: self.log_in(redirect_url(JOURNEY, authn_request(ForceAuthn="true"))): self.has_journeys,
            lambda: self.send(redirect_url(JOURNEY, authn_request()), cookies=False): 22 * self.has_journeys,
            self.abandon: 44,
        }
        rng.choices(list(actions), list(actions.values()))[0]()


@pytest.mark.parametrize("has_journeys", [False, True])
def test_no_failure_no_mixed_up_user_and_memory_that_levels_off(serve, tmp_path, has_journeys):
    users = [f"user{number}-" for number in range(CLIENTS + 1)]
    files = {
        "accounts.toml": accounts({user: {"objectId": user, "email": f"{user}@example.com"} for user in users}),
        "policies/main.xml": policy(settings={"IdpInitiatedProfileEnabled": True}),
        "apps/other.json": manifest(OTHER, settings={"WantAssertionsSigned": True}),
    }
    issuer = serve(files | (starter() | {"issuer.toml": RUN} if has_journeys else {}))
    if has_journeys:
        rows = (user_row(user, "example") | {"object_id": user} for user in users)
        Users(tmp_path, "--data", issuer.data).add(*rows)
    idle, *clients = (Client(issuer, user, has_journeys) for user in users)
    assert idle.log_in(redirect_url(LOGIN, authn_request()))
    idle.connection.close()
    status, deadline, memory = (
        Path(need("/proc/self/status").replace("self", str(issuer.process.child.pid))),
        time.monotonic() + SECONDS,
        [],
    )

    def work(client, quarter):
        rng = random.Random(f"{client.user}{quarter}")
        client.connection.close()
        while client.sent < REQUESTS / CLIENTS * quarter / 4:
            assert time.monotonic() < deadline, "the load did not finish"
            client.act(rng)

    with ThreadPoolExecutor(CLIENTS) as pool:
        for quarter in (1, 2, 3, 4):
            list(pool.map(work, clients, itertools.repeat(quarter)))
            memory.append(int(re.search(r"RssAnon:\s+(\d+)", status.read_text())[1]) / 1024)
    print(
        f"{sum(c.sent for c in clients)} requests, {sum(c.assertions for c in clients)} assertions, MiB by quarter: {memory}"
    )
    assert not idle.log_in(redirect_url(LOGIN, authn_request())), "a live session was pushed out"
    # The second half abandons as many sign-ins as the first, which filled their budget.
    assert memory[3] - memory[1] < memory[1] / 4 and memory[3] < 128
