"""The key commands, on a folder and on Secrets Manager, and rotation under load."""

import base64
import re
import secrets
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat

from harness.aws import Proxy, credentials
from harness.configuration import manifest, policy, write, write_configuration
from harness.judge import Message
from harness.keys import key
from harness.libraries import PythonSaml
from harness.machine import cli, need, wait_for

ROOT_CA = key("authority")
OWN = key("imported", issuer=ROOT_CA)
PASSWORD = "pfx pässword"


class Folder:
    def __init__(self, path):
        self.path, self.flags, self.env = path, ["--keys", path], {}

    def read(self):
        return {path.stem: path.read_text() for path in self.path.glob("*")}

    def run(self, *arguments, **options):
        return cli("key", *arguments, *self.flags, env=self.env, **options)


class Secrets(Folder):
    def __init__(self, moto, prefix=None, endpoint=None):
        self.moto, self.prefix = moto, prefix or secrets.token_hex(4)
        self.flags, self.env = ["--secret-prefix", self.prefix], credentials(endpoint or moto.url)

    def read(self):
        listed = self.moto.secrets.list_secrets(Filters=[{"Key": "name", "Values": [self.prefix]}])["SecretList"]
        return {
            secret["Name"].split("/")[1]: self.moto.secrets.get_secret_value(
                SecretId=secret["ARN"], VersionStage="AWSCURRENT"
            )["SecretString"]
            for secret in listed
        }


@pytest.fixture(params=["folder", "secrets"])
def place(request, tmp_path):
    return Folder(tmp_path / "keys") if request.param == "folder" else Secrets(request.getfixturevalue("moto"))


def private_keys(texts):
    return {block for text in texts.values() for block in re.findall("-----BEGIN PRIVATE.*?-----END", text, re.S)}


def states(listing):
    return re.findall(r"^  (\w+) +SHA-256", listing, re.M)


def test_generate_makes_what_a_configuration_needs_and_overwrites_nothing(place, tmp_path):
    files = {
        "policies/main.xml": policy(keys={"MetadataSigning": "Other"}),
        "apps/app.json": manifest(nameId={"format": "persistent"}),
    }
    config = write_configuration(tmp_path / "config", files)
    place.run("generate", "Other", "--bits", 3072, "--days", 10)
    output = place.run("generate", "--config", config).output
    stored = place.read()
    assert (
        set(stored) == {"Message", "Other", "PairwiseIdentifier"}
        and "MII" not in output
        and stored["PairwiseIdentifier"] not in output
    )
    certificate = x509.load_pem_x509_certificate(stored["Other"].encode())
    certificate.verify_directly_issued_by(certificate)
    assert (
        certificate.public_key().key_size,
        (certificate.not_valid_after_utc - certificate.not_valid_before_utc).days,
    ) == (3072, 11)

    place.run("generate", "--config", config)
    for again in (
        ["generate", "Other"],
        ["generate", "PairwiseIdentifier"],
        ["import", "Other", write(tmp_path, {"a.pem": OWN.pem}) / "a.pem"],
    ):
        assert "already exists" in place.run(*again, expect=1).output
    assert "not a key name" in place.run("generate", "../outside", expect=1).output
    assert place.read() == stored and states(place.run("list").stdout) == ["current", "current"]


def test_key_files_are_private(tmp_path):
    for command in ("generate", "rotate"):
        cli("key", command, "A", "--keys", tmp_path)
        assert (tmp_path / "A.pem").stat().st_mode & 0o777 == 0o600


def pfx(*options, password=PASSWORD):
    files = ["-inkey", OWN.private_file, "-in", OWN.certificate_file, "-certfile", ROOT_CA.certificate_file]
    return subprocess.run(
        [need("openssl"), "pkcs12", "-export", *files, "-passout", f"pass:{password}", *options],
        capture_output=True,
        check=True,
        timeout=60,
    ).stdout


def private(form=PrivateFormat.PKCS8, encoding=Encoding.PEM, password=None):
    return OWN.private.private_bytes(
        encoding,
        form,
        serialization.BestAvailableEncryption(password.encode()) if password else serialization.NoEncryption(),
    )


FORMS = {
    "pkcs8": lambda: [OWN.pem],
    "pkcs1 and a separate certificate": lambda: [private(PrivateFormat.TraditionalOpenSSL), OWN.certificate_pem],
    "chain with the authority first": lambda: [ROOT_CA.certificate_pem + OWN.certificate_pem + OWN.private_pem],
    "der": lambda: [private(encoding=Encoding.DER), OWN.certificate.public_bytes(Encoding.DER)],
    "utf-16 with notes": lambda: [
        f"Bag Attributes\n  friendlyName: x\n{OWN.pem}".replace("\n", "\r\n").encode("utf-16")
    ],
    "encrypted pkcs8": lambda: [private(password=PASSWORD), OWN.base64],
    "pfx aes": lambda: [pfx()],
    "pfx as base64": lambda: [base64.encodebytes(pfx())],
    "pfx triple des": lambda: [pfx("-keypbe", "PBE-SHA1-3DES", "-certpbe", "PBE-SHA1-3DES", "-macalg", "sha1")],
    "pfx rc2-40 from Windows": lambda: [
        pfx("-legacy", "-LMK", "-CSP", "Microsoft Enhanced RSA and AES Cryptographic Provider", "-name", "{guid}")
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_import(tmp_path, serve, form):
    files = {f"file{number}": content for number, content in enumerate(FORMS[form]())}
    paths = [write(tmp_path, files) / name for name in files]
    assert (
        OWN.fingerprint
        in cli("key", "import", "K", *paths, "--password-stdin", "--keys", tmp_path, stdin=PASSWORD + "\r\n").stdout
    )
    assert serve(keys={"Message.pem": (tmp_path / "K.pem").read_text()}).login().message.verifies(OWN)


def test_a_pfx_goes_into_either_place_with_its_chain(place, tmp_path):
    place.run("import", "K", write(tmp_path, {"k.PFX": pfx(password="")}) / "k.PFX")
    assert {OWN.certificate, ROOT_CA.certificate} == set(x509.load_pem_x509_certificates(place.read()["K"].encode()))


@pytest.mark.parametrize(
    ("content", "password", "cause"),
    [
        (pfx, "wrong", "password is wrong"),
        (pfx, None, "--password-stdin"),
        (lambda: pfx("-nokeys"), PASSWORD, "no private key"),
        (lambda: OWN.private_pem, None, "no PEM certificate"),
        (lambda: OWN.private_pem + ROOT_CA.certificate_pem, None, "does not match"),
        (lambda: OWN.pem + ROOT_CA.pem, None, "several private keys"),
        (lambda: key("weak", 1024).pem, None, "2048 to 8192 bits"),
        (lambda: key("p256", "p256").pem, None, "not a valid RSA key"),
        (lambda: private(PrivateFormat.TraditionalOpenSSL, password="x"), "x", "openssl pkcs8"),
        (lambda: "# saml-issuer-key-file: 2\n" + OWN.pem, None, "format 2"),
        (lambda: "plain text", None, "not PEM, DER or a .pfx"),
    ],
)
def test_a_bad_import_names_its_cause_and_writes_nothing(tmp_path, content, password, cause):
    source = write(tmp_path, {"source": content()}) / "source"
    done = cli(
        "key",
        "import",
        "K",
        source,
        "--keys",
        tmp_path / "keys",
        *["--password-stdin"] * bool(password),
        stdin=password or "",
        expect=1,
    )
    assert cause in done.output and not (tmp_path / "keys").exists()


def test_no_rotation_loses_a_key(place, tmp_path):
    place.run("generate", "K")
    held = private_keys(place.read())
    for arguments, expected in [
        (["--from", write(tmp_path, {"next.pem": OWN.pem}) / "next.pem"], ["current", "next"]),
        (["--reschedule", "--after", "0s"], ["previous", "current"]),
        (["--after", "0s", "--keep-previous", "0s"], ["retired", "retired", "current"]),
        ([], ["current", "next"]),
    ]:
        assert states(place.run("rotate", "K", *arguments).stdout) == expected
        assert held <= private_keys(place.read())
        held = private_keys(place.read())
    assert len(held) == 4 and len(place.read()) == 3
    assert states(place.run("list").stdout) == ["current", "next", "retired", "retired"]
    assert "already has a next key" in place.run("rotate", "K", expect=1).output
    assert "does not exist" in place.run("rotate", "Absent", expect=1).output


def test_parallel_rotations_of_a_folder_lose_no_key(tmp_path):
    place = Folder(tmp_path)
    place.run("generate", "K")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: place.run("rotate", "K", "--after", "0s"), range(4)))
    assert len(private_keys(place.read())) == 5


def test_a_rotation_does_not_overwrite_one_that_came_in_between(moto, running):
    proxy = running(Proxy(moto))
    direct = Secrets(moto)
    direct.run("generate", "K")
    rival = []
    proxy.before = lambda call: (
        call.action.endswith("PutSecretValue") and rival.append((direct.run("rotate", "K"), direct.read()))
    )
    Secrets(moto, direct.prefix, proxy.url).run("rotate", "K", expect=1)
    assert direct.read() == rival[0][1]


def test_a_rotation_under_continuous_logins_fails_none(deploy, moto):
    application = PythonSaml(wants_both_signed=True)
    stack = deploy({"apps/app.xml": application.metadata()}, env={"SAML_ISSUER_KEY_REFRESH_SECONDS": "1"})
    browser, history, read_at, old = stack.browser(), [], 0, key("Message").base64

    def log_in():
        nonlocal read_at
        if time.monotonic() - read_at > 1:
            application.trust(stack.metadata())
            read_at = time.monotonic()
        page = application.start(browser).signed_in()
        application.finish(page)
        published = Message(application.idp_metadata).all("//ds:X509Certificate/text()")
        state = (
            page.message.all("//ds:X509Certificate/text()")[0] == old,
            sorted(certificate == old for certificate in published),
        )
        if state not in history:
            history.append(state)
        return state

    log_in()
    with ThreadPoolExecutor() as pool:
        rotation = pool.submit(
            Secrets(moto, stack.prefix).run, "rotate", "Message", "--after", "8s", "--keep-previous", "4s"
        )
        wait_for(lambda: log_in() == (False, [False]), "the old key to be withdrawn", 60)
        rotation.result()
    # Whether the old key signed, and which of the published certificates were the old one.
    assert history == [(True, [True]), (True, [False, True]), (False, [False, True]), (False, [False])]
    assert len(stack.started) == 2


def test_a_certificate_on_its_own_can_be_completed_but_not_rotated_blindly(place, tmp_path):
    write(tmp_path, {"whole.pem": OWN.pem, "other.pem": ROOT_CA.pem})
    assert "certificate only" in place.run("import", "K", OWN.certificate_file).stdout
    assert "--from" in place.run("rotate", "K", expect=1).stderr
    assert "already exists" in place.run("import", "K", tmp_path / "other.pem", expect=1).stderr
    place.run("import", "K", tmp_path / "whole.pem")
    assert OWN.private_pem in place.read()["K"]


def test_generate_is_not_misled_by_letter_case_or_a_refused_policy(place, tmp_path):
    config = write_configuration(
        tmp_path / "config", {"policies/z.xml": policy("z", keys={"SamlMessageSigning": "MESSAGE"})}
    )
    place.run("generate", "--config", config)
    assert "already exists" in place.run("generate", "message", expect=1).stderr and list(place.read()) == ["Message"]
    write(config, {"policies/z.xml": policy("z", settings={"UseDetachedKeys": "maybe"})})
    assert "got no keys" in place.run("generate", "--config", config, expect=1).stderr


def test_only_keys_and_certificates_are_stored(tmp_path):
    noted = OWN.certificate_pem.replace("-----\n", "-----\nNote: unrelated\n\n", 1)
    source = (
        write(tmp_path, {"source": f"-----BEGIN OTHER-----\nAAAA\n-----END OTHER-----\n{OWN.private_pem}{noted}"})
        / "source"
    )
    cli("key", "import", "K", source, "--keys", tmp_path)
    assert (
        tmp_path / "K.pem"
    ).read_text() == f"# saml-issuer-key-file: 1\n# signs-from: 1970-01-01T00:00:00Z\n{OWN.pem}"
