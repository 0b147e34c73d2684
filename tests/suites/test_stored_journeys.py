"""What the first release with journeys stored still opens."""

import json
import re
import sqlite3
from contextlib import closing

import pyotp
import pytest

from harness import records
from harness.aws import credentials
from harness.issuer import LocalIssuer
from harness.journey import Users, click, configured, context, sign_in
from harness.machine import ROOT, cli
from harness.samples import Sample

V1 = ROOT / "tests/fixtures/journeys-v1"
FILES = {str(path.relative_to(V1 / "config")): path.read_text() for path in (V1 / "config").rglob("*.*")}
USERS = sorted(map(json.loads, (V1 / "users.jsonl").read_text().splitlines()), key=lambda user: user["object_id"])
SECRET, IDENTIFIER, PASSWORD = "s" * 32, "i" * 43, "example-only-password"
SESSION = records.seal(SECRET, "session", IDENTIFIER, json.loads((V1 / "session.json").read_text()), 4_000_000_000)


def restore(data):
    data.mkdir()
    for name in ("users", "sessions"):
        with closing(sqlite3.connect(data / f"{name}.sqlite")) as database:
            database.executescript((V1 / f"{name}.sql").read_text())
    with closing(sqlite3.connect(data / "sessions.sqlite")) as database, database:
        database.execute(
            "insert into records values (?, ?, 1, 4000000000000)", (SESSION["pk"]["S"], SESSION["sealed"]["B"])
        )


@pytest.mark.parametrize("kind", ["local", "functions"])
def test_users_and_a_session(kind, deploy, running, tmp_path):
    if kind == "local":
        restore(tmp_path / "data")
        site = running(
            LocalIssuer(
                tmp_path,
                configured(FILES | {"issuer.toml": "[journey]\nrun = true"}),
                {"SessionEncryption.secret": SECRET},
            )
        )
        users = Users(tmp_path, "--data", site.data)
    else:
        site = deploy(configured(FILES), {"SessionEncryption": SECRET})
        site.moto.dynamodb.put_item(TableName=site.prefix, Item=SESSION)
        for line in (V1 / "users-table.jsonl").read_text().splitlines():
            site.moto.dynamodb.put_item(TableName=site.users_table, Item=json.loads(line))
        users = Users(tmp_path, "--table", site.users_table, env=credentials(site.moto.url))
    assert users.all() == USERS
    url, browser = site.login_url(policy="example/signin"), site.browser()
    browser.cookies.set(*records.session_cookie(site.url, "example", IDENTIFIER))
    for page in (browser.get(url), sign_in(site.browser().get(url), password=PASSWORD)):
        assert page.message.attributes == {"roles": ["app:reader"]}


def test_an_export_with_an_authenticator(host, samples):
    sample = Sample(samples, "totp/SignUpOrSignIn_TOTP", tenant="example")
    site = host(
        "local", sample.files, 'handled_elsewhere = ["Facebook-OAUTH"]\n', {"AuthenticatorEncryption": "a" * 32}
    )
    site.users("import", V1 / "users.jsonl")
    assert site.users.all() == USERS
    totp = pyotp.TOTP(re.search(r"secret is `(\w+)`", (V1 / "README.md").read_text())[1])
    page = sign_in(site.browser().get(site.login_url(policy=sample.policy)), password=PASSWORD)
    assert context(click(page, "continue", otpCode=totp.now())) == "mfa"


def test_a_scenario_and_the_configuration():
    assert "1 passed, 0 failed" in cli("test", "--config", V1 / "config").stdout
    assert "0 errors" in cli("check", "--config", V1 / "config").stdout
