"""A person at a journey's pages, and the mail that reaches them."""

import email
import email.policy
import json
import re
import secrets
import uuid
from urllib.parse import urljoin

from aiosmtpd.controller import Controller

from .configuration import PASSWORD, metadata, password_hash, write
from .keys import key
from .machine import ROOT, cli, free_port

TENANT = "tenant"
OTHER = "https://other.example"
# It meets the starter pack's pattern.
NEW_PASSWORD = f"Aa1!{secrets.token_hex(6)}"
RUN = "[journey]\nrun = true\n"


def element(page, identifier):
    return next(iter(page.tree.xpath("//*[@id=$id]", id=identifier)), None)


def click(page, identifier, follow=True, **typed):
    """Presses a button or follows a link as a browser would. `typed` may name fields that the page lacks."""
    target = element(page, identifier)
    assert target is not None, f"no {identifier} among {page.tree.xpath('//@id')}: {page.problem}"
    if target.tag == "a":
        return page.browser.get(urljoin(page.response.url, target.get("href")), follow=follow)
    form = next(target.iterancestors("form"))
    fields = dict(form.form_values()) | {target.get("name"): target.get("value")} | typed
    return page.browser.post(form.get("action"), fields, follow=follow)


def errors(page):
    return " ".join(page.tree.xpath("//*[contains(@class, 'error')]//text()"))


def sign_in(page, name="user@example.com", password=PASSWORD, **more):
    button = "next" if element(page, "next") is not None else "continue"
    return click(page, button, signInName=name, password=password, **more)


def verify_address(page, mail, address, claim="email"):
    sent = click(page, f"{claim}_ver_but_send", **{claim: address})
    return click(sent, f"{claim}_ver_but_verify", **{f"{claim}_ver_input": mail.code(address)})


def verify_control(page, code, control="emailVerificationControl", **typed):
    sent = click(page, f"{control}_but_send_code", **typed)
    return click(sent, f"{control}_but_verify_code", verificationCode=code())


def choose_password(page, password=NEW_PASSWORD, **typed):
    return click(page, "continue", **{"newPassword": password, "reenterPassword": password} | typed)


def sign_up(page, mail, address, **typed):
    return choose_password(verify_address(click(page, "createAccount"), mail, address), **typed)


def claims(page):
    """The attributes of a verified assertion, each by the last part of its name, and with one value."""
    assert page.message.status == ["Success"], page.message.all("//samlp:StatusMessage/text()")
    assert page.message.verifies(key("Message"))
    return {re.split("[/:]", name)[-1]: ",".join(values) for name, values in page.message.attributes.items()}


def denial(page):
    page.message.assert_denied(key("Message"), "Responder", "AuthnFailed")
    return page.message.one("//samlp:StatusMessage")


def context(page):
    return re.split("[/:]", page.message.one("//saml:AuthnContextClassRef"))[-1]


def user_row(name="user@example.com", tenant=TENANT, kinds=None, **attributes):
    """A line of `user export`, with a cheap hash of the tests' password."""
    kinds = kinds or {"emailAddress" if "@" in name else "userName": name}
    row = {"version": 1, "tenant": tenant, "object_id": str(uuid.uuid5(uuid.NAMESPACE_URL, name)), "enabled": True}
    return row | {
        "identities": [{"kind": kind, "id": value} for kind, value in kinds.items()],
        "password_hash": password_hash(64),
        "stamp": "first",
        "unlocks": 0,
        "attributes": {"displayName": "Test User"} | attributes,
    }


class Users:
    """The `user` command on one store."""

    def __init__(self, folder, *place, env=None):
        self.folder, self.place, self.env = folder, place, env

    def __call__(self, *arguments, **options):
        return cli("user", *arguments, *self.place, env=self.env, **options)

    def add(self, *rows):
        self("import", write(self.folder, {"rows.jsonl": "\n".join(map(json.dumps, rows))}) / "rows.jsonl")

    def all(self):
        return sorted(map(json.loads, self("export").stdout.splitlines()), key=lambda user: user["object_id"])

    def show(self, name="user@example.com"):
        return json.loads(self("show", name, "--json").stdout)


class Mailbox:
    def code(self, to=""):
        return self.codes(to)[-1]

    def codes(self, to=""):
        return [re.search(r"\b\d{6}\b", text)[0] for recipient, text in self.messages() if to in recipient]


class Outbox(Mailbox):
    def __init__(self, data):
        self.folder = data / "outbox"

    def messages(self):
        files = sorted(self.folder.glob("*"))
        read = [email.message_from_bytes(file.read_bytes(), policy=email.policy.default) for file in files]
        return [(message["To"], message.get_content()) for message in read]


class MailServer(Mailbox):
    def __init__(self):
        self.port, self.received, self.controller = free_port(), [], None
        self.settings = f'[mail]\nfrom = "Example <login@example.com>"\nsmtp = "smtp://127.0.0.1:{self.port}"\n'
        self.start()

    def start(self):
        self.controller = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=30)
        self.controller.start()

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        assert (envelope.mail_from, envelope.rcpt_tos) == ("login@example.com", [message["To"]])
        self.received.append((message["To"], message.get_content()))
        return "250 OK"

    def messages(self):
        return self.received

    def stop(self):
        if self.controller:
            self.controller.stop()
            self.controller = None


def configured(policies, settings=""):
    """The files of a configuration that has only these policies, two applications, and journeys on."""
    basics = {"policies/main.xml": None, "accounts.toml": None, "apps/other.xml": metadata(OTHER)}
    return basics | {"issuer.toml": RUN + settings} | policies


class Sent(Mailbox):
    """What a stack has given to SES and SNS."""

    def __init__(self, stack):
        self.calls = stack.proxy.calls

    def messages(self):
        mail = [call.body for call in self.calls if call.action == "ses:SendEmail"]
        texts = [
            (call.body["PhoneNumber"], call.body["Message"]) for call in self.calls if call.action == "sns:Publish"
        ]
        return [
            (m["Destination"]["ToAddresses"][0], m["Content"]["Simple"]["Body"]["Text"]["Data"]) for m in mail
        ] + texts


def starter(changes=None):
    """The policies of `init --journey`, with each of `changes` made once."""
    files = {f"policies/{path.name}": path.read_text() for path in (ROOT / "cli/starter/journey").glob("*.xml")}
    files = {name: text.replace('"SamlSigning"', '"Message"') for name, text in files.items()}
    for old, new in (changes or {}).items():
        assert any(old in text for text in files.values()), old
        files = {name: text.replace(old, new, 1) for name, text in files.items()}
    return files
