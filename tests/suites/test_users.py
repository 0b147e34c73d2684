"""The user commands on each of the three stores, as a signed-in user meets them."""

import json
import os
import pty

import pytest

from harness.configuration import PASSWORD, accounts, write
from harness.journey import NEW_PASSWORD, Users, sign_in, starter
from harness.machine import BINARIES, ENVIRONMENT, cli, wait_for
from harness.provider import Provider

NAME = "user@example.com"


@pytest.mark.parametrize("kind", ["accounts", "local", "functions"])
def test_each_command_has_its_effect(kind, serve, host, tmp_path):
    if kind == "accounts":
        site, policy, reloads = serve(), "tenant/main", [0]
        users = Users(tmp_path, "--config", site.config)
    else:
        site, policy = host(kind, starter()), "example/signin"
        users = Users(tmp_path, *site.users.place, "--tenant", "example", env=site.users.env)

    def run(command, *arguments, **options):
        assert json.loads(users(command, NAME, *arguments, "--json", **options).stdout)["version"] == 1
        if kind == "accounts":
            reloads[0] += 1
            wait_for(lambda: site.output.count("was reloaded") == reloads[0], "the reload")

    def enter(password=PASSWORD):
        page = site.browser().get(site.login_url(policy=policy))
        page = page.signed_in(NAME, password) if kind == "accounts" else sign_in(page, NAME, password)
        return page if "SAMLResponse" in page.fields else None

    def is_still_in(page):
        return not page.browser.get(site.login_url(policy=policy)).asks_for_password

    run("add", "--password-stdin", "--claim", "displayName=First", stdin=PASSWORD)
    run("set", "--claim", "groups=a", "--claim", "groups=b", "--remove", "displayName")
    page = enter()
    assert (
        page.message.attributes["groups"] == ["a", "b"]
        and "displayName" not in page.message.attributes
        and is_still_in(page)
    )
    assert "argon2" not in users("show", NAME).output + users("list", "--json").output

    run("sign-out")
    assert not is_still_in(page)
    page = enter()
    run("disable")
    assert not enter()
    run("enable")
    assert not is_still_in(page)
    page = enter()
    run("password", "--password-stdin", stdin=NEW_PASSWORD)
    assert not is_still_in(page) and not any(enter() for _ in range(10)) and not enter(NEW_PASSWORD)
    run("unlock")
    again = enter(NEW_PASSWORD)
    assert again.message.name_id == page.message.name_id
    run("remove")
    assert not is_still_in(again) and "no user" in users("show", NAME, expect=1).stderr


def test_comments_in_accounts_toml_are_kept(tmp_path):
    text = "# Staff\n" + accounts().replace('"email" =', '# Checked by mail\n"email" =').replace(
        '"tester"', '"tester" # since May'
    )
    users = Users(tmp_path, "--config", write(tmp_path, {"accounts.toml": text}))
    users("set", "tester", "--claim", "email=new@example.com")
    users("password", "tester", "--password-stdin", stdin=NEW_PASSWORD)
    users("disable", "tester")
    after = (tmp_path / "accounts.toml").read_text()
    assert all(part in after for part in ("# Staff\n", "# Checked by mail\n", "# since May", "new@example.com"))


def test_a_terminal_is_asked_twice_and_shows_no_password(tmp_path):
    child, terminal = pty.fork()
    if not child:
        os.execve(
            BINARIES / "saml-issuer", ["saml-issuer", "user", "add", NAME, "--config", str(tmp_path)], ENVIRONMENT
        )
    shown = b""
    for prompts in (1, 2):
        while shown.count(b": ") < prompts:
            shown += os.read(terminal, 1000)
        wait_for(lambda: not pty.tty.tcgetattr(terminal)[3] & pty.tty.ECHO, "the echo to stop")
        os.write(terminal, f"{PASSWORD}\n".encode())
    assert os.waitpid(child, 0)[1] == 0 and PASSWORD.encode() not in shown + os.read(terminal, 1000)
    assert "password_hash" in (tmp_path / "accounts.toml").read_text()


def test_an_upstream_user_is_signed_out(serve, running):
    provider = running(Provider())
    issuer = serve({"issuer.toml": provider.settings}, {"UpstreamClientSecret.secret": provider.client_secret})
    provider.start(issuer.url)
    browsers = {name: issuer.login(user=name, browser=issuer.browser(provider.url)).browser for name in ("one", "two")}
    cli("user", "sign-out", "one", "--config", issuer.config)
    issuer.process.wait_for_output("was reloaded")
    assert [browser.get(issuer.login_url()).asks_for_password for browser in browsers.values()] == [True, False]
