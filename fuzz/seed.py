"""Writes the configuration, keys and first inputs that the fuzz targets start from."""

import json
import random
from pathlib import Path
from urllib.parse import urlencode

from harness import configuration as files
from harness import messages
from harness.keys import key
from harness.machine import ROOT
from suites.test_signed_requests import generated

LOGIN, LOGOUT = "/tenant/main/samlp/sso/login", "/tenant/main/samlp/sso/logout"
own, corpus = key("application"), Path(__file__).parent / "corpus"
fixtures = ROOT / "tests/fixtures/v1"
policy = files.policy(settings={"IdpInitiatedProfileEnabled": True}, keys={"SamlAssertionDecryption": "application"})
files.write_configuration(
    corpus / "config", {"policies/main.xml": policy, "apps/app.json": files.manifest(), "issuer.toml": ""}
)
files.write(corpus / "keys", files.key_files() | {"application.pem": own.pem})

subject = f"<saml:Subject>{messages.encrypted_id('hint', own)}</saml:Subject>"
request = messages.authn_request(
    content=subject + messages.requested_context("Password"), Destination=f"http://127.0.0.1{LOGIN}"
)
plain = messages.authn_request(
    content=messages.requested_context("Password", "minimum"), IsPassive="true", AssertionConsumerServiceIndex=0
)
logout, answer = messages.logout_request(files.APP, "name", "_index"), messages.logout_response(files.APP, "_id")
documents = [messages.sign(request, own, prefixes="saml"), plain, logout, answer]
url = messages.redirect_url(LOGIN, request, "relay", own)
har = json.dumps(
    {
        "log": {
            "entries": [
                {"request": {"url": url, "postData": {"params": [{"name": "SAMLRequest", "value": "PGEvPg=="}]}}}
            ]
        }
    }
)
cookie = f"saml-browser-a={'a' * 43}; saml-session-b-c={'b' * 43}"
journey = (ROOT / "fuzz/journey.xml").read_text()
stored = [
    (fixtures / "config" / name).read_text()
    for name in ("policies/main.xml", "apps/app.json", "issuer.toml", "accounts.toml")
]

SEEDS: dict[str, list[str]] = {
    "xml": documents + [generated(random.Random(seed)) for seed in range(40)],
    "message": [*documents, url, url.partition("?")[2], har],
    "request": [
        f"{url}\n{cookie}\n",
        f"/tenant/main/generic/login?EntityId={files.APP}&RelayState=x\n{cookie}\n",
        "/te/tenant/main/Samlp/metadata\n\n",
        f"/signin\n{cookie}\nstate=x&username=tester&password=wrong",
        f"{LOGOUT}?skip=x\n{cookie}\n",
        *(
            f"{path}\n{cookie}\n{urlencode({'SAMLRequest': messages.encode(xml)})}"
            for path in (LOGIN, LOGOUT)
            for xml in documents
        ),
    ],
    "configuration": [
        "\0" + journey,
        "\2" + files.aggregate([files.metadata()]),
        *(chr(n) + text for n, text in zip((0, 1, 3, 4), stored, strict=True)),
    ],
    "key_file": [own.pem, key("p256", "p256").certificate_pem, (fixtures / "key-file.txt").read_text()],
}
for target, seeds in SEEDS.items():
    files.write(corpus / target, {f"seed{number}": seed for number, seed in enumerate(seeds)})
