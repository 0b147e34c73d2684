"""Walks a journey that it has never seen: it fills in what a page asks for, and reads the codes."""

import re
import secrets
from collections import Counter

import pyotp

from .configuration import PASSWORD
from .journey import NEW_PASSWORD, click, element, errors

ADDRESS, PHONE = "user@example.com", "+12025550123"
# By a part of the field's id, what to try first.
GUESSES = {
    "newpassword|reenter": [NEW_PASSWORD, "Xq7#kLm2$Zv9!Rt4"],
    "password": [PASSWORD, NEW_PASSWORD],
    "countrycode": ["US"],
    "national": [PHONE[2:]],
    "phone|^number$": [PHONE, PHONE[2:]],
    "mail|signinname": ["{address}", PHONE, "user"],
    "username": ["user"],
    "json": ['{"key": "value"}', '[{"key": "displayName", "value": "x"}]'],
    "date|time|operand": ["2030-01-01T00:00:00Z", "2000-01-01T00:00:00Z"],
    "xml": ["<a>b</a>"],
}
BY_TYPE = {
    "boolean": ["true"],
    "int": ["21"],
    "long": ["21"],
    "date": ["2000-01-01"],
    "dateTime": ["2000-01-01T00:00:00Z"],
}
OTHERWISE = ["Example", "1234", "123456", ADDRESS, NEW_PASSWORD, "abcdefgh", PHONE, "2000-01-01"]
ONWARD = [
    "_but_verify",
    "_but_verify_code",
    "verifyCode",
    "_but_send",
    "_but_send_code",
    "sendCode",
    "next",
    "continue",
]


class Walker:
    def __init__(self, sample, outbox, neighbours, is_new):
        self.sample, self.outbox, self.neighbours = sample, outbox, neighbours
        self.address = f"{secrets.token_hex(4)}@example.com" if is_new else ADDRESS
        self.tries, self.authenticator, self.sent = Counter(), None, len(list(outbox.folder.glob("*")))

    def code(self, name):
        if name == "otpCode" and self.authenticator:
            return pyotp.TOTP(self.authenticator).now()
        files = sorted(self.outbox.folder.glob("*"))[self.sent :]
        try:
            return re.search(r"(\d{6}) is your", files[-1].read_text())[1] if files else self.neighbours.code()
        except IndexError:
            return "123456"

    def value(self, field):
        name = field.get("name")
        if re.search("ver_input|verificationcode|otp|^code$", name.lower()):
            return self.code(name)
        guesses = next((values for part, values in GUESSES.items() if re.search(part, name.lower())), [])
        given = [field.get("value")] if field.get("value") and not self.tries[name] else []
        values = given + BY_TYPE.get(self.sample.fact(name, "DataType"), []) + guesses + OTHERWISE
        return values[self.tries[name] % len(values)].replace("{address}", self.address)

    def fill(self, page):
        typed = {}
        for field in page.tree.xpath("//input[@name][not(@readonly)][@type!='hidden'][@type!='submit'] | //select"):
            name = field.get("name")
            self.tries[name] += field.get("aria-invalid") == "true"
            if field.tag == "select":
                options = field.xpath("option[@value!='']/@value")
                typed[name] = next((one for one in ("US", "2000") if one in options), "".join(options[:1]))
            elif field.get("type") in ("radio", "checkbox"):
                typed.setdefault(name, field.get("value"))
            else:
                typed[name] = self.value(field)
        return typed

    def walk(self, page):
        """The last page: the application's, or one from which nothing leads on."""
        stuck = 0
        for _ in range(40):
            assert page.status < 500, page.problem
            if (secret := element(page, "secretKey")) is not None:
                self.authenticator = secret.text or secret.get("value")
            buttons = page.tree.xpath("//*[@id='api']//button/@id")
            onward = [button for end in ONWARD for button in buttons if button.endswith(end)]
            onward += page.tree.xpath("//button[contains(@class, 'accountButton')]/@id")
            stuck = stuck + 1 if errors(page) and not page.tree.xpath("//*[@aria-invalid]") else 0
            if not onward or stuck > 2:
                return page
            if stuck == 2:
                self.tries.update(page.tree.xpath("//input[@type='text']/@name"))
            page = click(page, onward[0], **self.fill(page))
        return page
