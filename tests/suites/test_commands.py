"""init, user add, app add and serve, as an operator meets them."""

import itertools
import re
import resource
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import pytest

from harness.configuration import (
    ACS,
    APP,
    CLAIMS,
    PASSWORD,
    accounts,
    aggregate,
    manifest,
    metadata,
    policy,
    write,
    write_configuration,
)
from harness.issuer import LocalIssuer
from harness.judge import ASSERTION
from harness.machine import BINARIES, Process, WebServer, cli, need, wait_for
from harness.messages import authn_request, encode


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_from_init_to_a_login(tmp_path, running):
    config, keys = tmp_path / "config", tmp_path / "keys"
    cli("init", config)
    cli("key", "generate", "--config", config, "--keys", keys)
    claims = ["--claim", "groups=a", "--claim", "Groups=b=c", "--claim", 'displayName=Test "User"\nTwo']
    cli("user", "add", "new@example.com", "--config", config, "--password-stdin", *claims, stdin=PASSWORD + "\n")
    assert cli("check", "--config", config, "--keys", keys).stdout.endswith("0 errors, 0 warnings\n")
    written = contents(config)
    assert (
        PASSWORD.encode() not in written["accounts.toml"]
        and b"$argon2id$v=19$m=19456,t=2,p=1$" in written["accounts.toml"]
    )
    assert "already exists" in cli("init", config, expect=1).stderr and contents(config) == written

    issuer = running(LocalIssuer(tmp_path, written))
    response = issuer.login("https://app.example.com", "new@example.com", policy="example/signin").message
    assert response.verifies(keys / "SamlSigning.pem", ASSERTION) and re.fullmatch("[0-9a-f-]{36}", response.name_id)
    assert (response.attributes["groups"], response.attributes["displayName"]) == (["a", "b=c"], ['Test "User"\nTwo'])
    assert issuer.browser().get(f"{issuer.url}/healthz").text == "ok\n"


def add_user(config, name, *arguments, stdin=PASSWORD, **options):
    return cli("user", "add", name, "--config", config, "--password-stdin", *arguments, stdin=stdin, **options)


def test_user_add_keeps_what_is_there(tmp_path):
    config = write_configuration(tmp_path)
    before = "# A comment\n" + (config / "accounts.toml").read_text()
    write(config, {"accounts.toml": before.encode("utf-16")})
    untouched = contents(config)
    for arguments, password, cause in [
        (["TESTER"], PASSWORD, "already exists"),
        (["new"], "short", "8 characters"),
        (["new", "--claim", "a=\x01"], PASSWORD, "U+0001"),
        (["new", "--claim", "objectId=id-of-tester"], PASSWORD, "has the objectId"),
    ]:
        assert cause in add_user(config, *arguments, stdin=password, expect=1).stderr and contents(config) == untouched
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda number: add_user(config, f"user{number}"), range(6)))
    assert (config / "accounts.toml").read_text().startswith(before) and "local accounts (7)" in cli(
        "check", "--config", config
    ).stdout


def test_app_add_from_a_file_a_url_and_an_aggregate(serve, running, tmp_path):
    identity_provider = '<EntityDescriptor entityID="urn:idp"><IDPSSODescriptor/></EntityDescriptor>'
    members = [
        metadata("https://a.example"),
        metadata("https://a.example"),
        identity_provider,
        aggregate([metadata("https://nested.example")]),
    ]
    host = running(WebServer(lambda _: (200, {}, aggregate([*members, metadata().replace("/acs", "/hijacked")]))))
    issuer = serve()
    source = write(
        tmp_path,
        {
            "one.xml": metadata("https://../../file.example"),
            "bad.xml": "<html/>",
            "page.xml": "<!DOCTYPE html>\n<html>Sign in</html>",
        },
    )
    cli("app", "add", source / "one.xml", "--config", issuer.config)
    output = cli("app", "add", host.url, "--config", issuer.config).output
    assert all(
        words in output for words in ("urn:idp is skipped", "is repeated", f'Kept the existing metadata of "{APP}"')
    )
    wait_for(lambda: issuer.login("https://nested.example").target == "https://nested.example/acs", "the reload")
    assert (issuer.login("https://a.example").status, issuer.login().target) == (200, ACS)

    added = contents(issuer.config)
    for given, cause in [
        (source / "one.xml", "already has metadata"),
        (source / "bad.xml", "not SAML metadata"),
        (source / "page.xml", "this is an HTML page"),
        ("ftp://127.0.0.1/", "must use HTTPS"),
    ]:
        assert (
            cause in cli("app", "add", given, "--config", issuer.config, expect=1).stderr
            and contents(issuer.config) == added
        )


@pytest.mark.parametrize("fate", ["write fails", "killed while writing"])
def test_a_command_that_cannot_finish_writing_leaves_everything_whole(tmp_path, fate):
    config = write_configuration(tmp_path / "config")
    cli("key", "generate", "K", "--keys", tmp_path / "keys")
    before = contents(write(tmp_path, {"new.xml": metadata("https://new.example")}))

    def small_disk():
        # The kernel stops a write at this size, and then either kills the process or returns an error.
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN if fate == "write fails" else signal.SIG_DFL)

    for command in (
        ["user", "add", "new", "--password-stdin", "--config", config],
        ["app", "add", tmp_path / "new.xml", "--config", config],
        ["key", "rotate", "K", "--keys", tmp_path / "keys"],
        ["key", "generate", "L", "--keys", tmp_path / "keys"],
    ):
        cli(*command, stdin=PASSWORD, preexec_fn=small_disk, expect=1 if fate == "write fails" else -signal.SIGXFSZ)
        assert contents(tmp_path) == before
    assert cli("check", "--config", config).stdout.endswith("0 errors, 0 warnings\n")


def test_serve_reloads_and_keeps_the_last_good_configuration(serve):
    issuer = serve({"policies/other.xml": policy("other"), "apps/broken.json": "{"})
    browser = issuer.browser()
    issuer.login(browser=browser)

    def issuer_name():
        return browser.get(issuer.login_url()).message.one("/*/saml:Issuer")

    issuer.change({"policies/main.xml": policy(issuer={"IssuerUri": "urn:second"})})
    assert issuer_name() == "urn:second"
    for broken in ("<torn", policy(issuer={"IssuerUri": "urn:third"}, keys={"SamlMessageSigning": "Absent"})):
        issuer.change({"policies/main.xml": broken}, expect="the last good one stays")
        assert issuer_name() == "urn:second"
    issuer.change({"policies/main.xml": policy(issuer={"IssuerUri": "urn:fourth"})})
    assert issuer_name() == "urn:fourth"


@pytest.mark.parametrize(
    "broken",
    [
        {"policies/main.xml": "<torn"},
        {"policies/main.xml": policy(keys={"SamlMessageSigning": "Absent"})},
        {"apps/app.xml": "<torn"},
        {"issuer.toml": "torn"},
    ],
    ids=["policy", "key", "application", "issuer.toml"],
)
def test_a_broken_file_holds_up_no_restriction(serve, broken):
    users = {name: CLAIMS | {"objectId": name} for name in ("tester", "disabled", "removed")}
    others = {f"apps/{name}.json": manifest(f"https://{name}") for name in ("closed", "gone")}
    issuer = serve({"accounts.toml": accounts(users)} | others)
    browsers = {name: issuer.browser() for name in users}
    for name, browser in browsers.items():
        issuer.login(user=name, browser=browser)

    issuer.change(broken, expect="the last good one stays")
    del users["removed"]
    restrictions = {
        "accounts.toml": accounts(users) + "disabled = true\n",
        "apps/closed.json": manifest("https://closed", access=[{"claim": "groups", "anyOf": ["admins"]}]),
        "apps/gone.json": None,
    }
    issuer.change(restrictions, expect="the last good one stays")
    assert [issuer.login(user=name, browser=browser).status for name, browser in browsers.items()] == [200, 403, 403]
    assert issuer.login().message.status == ["Success"]
    assert issuer.login("https://closed").message.status == ["Responder", "RequestDenied"]
    issuer.login("https://gone").assert_refused(400, "unknown application")


def test_a_manifest_that_breaks_keeps_its_rule_while_serve_runs(serve):
    issuer = serve({"apps/rule.json": manifest(access=[{"claim": "groups", "anyOf": ["admins"]}])})
    issuer.change({"apps/rule.json": ""}, expect="the last good one stays")
    assert issuer.login().message.status == ["Responder", "RequestDenied"]


@pytest.mark.parametrize(
    "meanwhile", [accounts() + "disabled = true\n", accounts({"other": {}})], ids=["disabled", "removed"]
)
def test_an_account_that_is_put_back_revives_no_cookie(serve, meanwhile):
    issuer = serve()
    browser = issuer.browser()
    issuer.login(browser=browser)
    issuer.change({"accounts.toml": meanwhile})
    issuer.change({"accounts.toml": accounts()})
    form = browser.get(issuer.login_url())
    assert form.asks_for_password and form.signed_in().target == browser.get(issuer.login_url()).target == ACS


def test_metadata_in_a_subfolder_is_followed(serve):
    files = {"apps/app.xml": None, "apps/app.json": manifest(metadataFile="metadata/app.xml")}
    issuer = serve(files | {"apps/metadata/app.xml": metadata()})
    assert cli("check", "--config", issuer.config).stdout.endswith("0 errors, 0 warnings\n")
    issuer.change({"apps/metadata/app.xml": metadata(flags='AuthnRequestsSigned="true"')})
    issuer.login().assert_refused(400, "must sign")


def test_sigterm_lets_a_request_finish(serve):
    issuer = serve()
    address, body = (
        ("127.0.0.1", int(issuer.url.rsplit(":", 1)[1])),
        urlencode({"SAMLRequest": encode(authn_request())}).encode(),
    )

    def refuses_connections():
        with socket.socket() as probe:
            return probe.connect_ex(address) != 0

    with socket.create_connection(address) as client:
        client.sendall(
            f"POST /tenant/main/samlp/sso/login HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: {len(body)}\r\n\r\n".encode()
        )
        assert b"100 Continue" in client.recv(100)
        issuer.process.child.terminate()
        wait_for(refuses_connections, "the listener to close")
        client.sendall(body)
        assert b"Sign in" in client.makefile("rb").read()
    assert issuer.process.child.wait(30) == 0


def test_a_taken_port_is_explained(serve):
    assert "--listen" in cli("demo", "--listen", serve().url.removeprefix("http://"), expect=1).stderr


def subcommands(*path):
    listed = cli(*path, "--help").stdout.partition("Commands:\n")[2].split("\n\n")[0]
    names = [line.split()[0] for line in listed.splitlines() if line.split()[0] != "help"]
    return [path, *itertools.chain.from_iterable(subcommands(*path, name) for name in names)]


def test_every_command_has_an_example_and_completions():
    commands = subcommands()
    assert ("key", "rotate") in commands
    for command in commands:
        assert re.search(f"Examples?:\n  saml-issuer {' '.join(command)}", cli(*command, "--help").stdout), command
    script = (
        cli("completions", "bash").stdout
        + '\nCOMP_WORDS=(saml-issuer key ro) COMP_CWORD=2; $(complete -p saml-issuer | grep -o "_saml[^ ]*") saml-issuer ro key; echo $COMPREPLY'
    )
    assert subprocess.run([need("bash")], input=script, capture_output=True, text=True, timeout=60).stdout == "rotate\n"
    assert all("secret-prefix" in cli("completions", shell).stdout for shell in ("zsh", "fish", "powershell"))


def test_the_binary_needs_nothing_beside_it(tmp_path, running):
    (binary := tmp_path / "saml-issuer").write_bytes((BINARIES / "saml-issuer").read_bytes())
    binary.chmod(0o755)
    running(Process(binary, "demo", "--listen", "127.0.0.1:0", cwd=tmp_path, env={"PATH": ""})).wait_for_output(
        "Password"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["saml-issuer"]


def test_accents_match_however_they_are_composed(serve):
    issuer = serve()
    add_user(issuer.config, "te\u0308ster", stdin=PASSWORD + "é")
    issuer.process.wait_for_output("was reloaded")
    assert issuer.browser().get(issuer.login_url()).signed_in("tëster", PASSWORD + "e\u0301").target == ACS
