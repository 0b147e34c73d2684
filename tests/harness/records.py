"""The table's items, sealed and opened as docs/formats.md describes, by code that is not the product's."""

import base64
import hashlib
import hmac
import json
import os

from cryptography.hazmat.primitives.ciphers.aead import AESGCM


def derive(secret, *parts):
    return hmac.digest(
        secret.encode(), b"".join(len(part).to_bytes(8) + part for part in map(str.encode, parts)), "sha256"
    )


def digest(text):
    return base64.urlsafe_b64encode(hashlib.sha256(text.encode()).digest()).decode().rstrip("=")


def item_key(secret, kind, identifier):
    return {"pk": {"S": f"{kind}#{derive(secret, 'key', kind, identifier).hex()}"}}


def seal(secret, kind, identifier, value, expires):
    nonce = os.urandom(12)
    sealed = (
        b"\1"
        + nonce
        + AESGCM(derive(secret, "seal", kind, identifier)).encrypt(nonce, json.dumps(value).encode(), None)
    )
    return item_key(secret, kind, identifier) | {
        "sealed": {"B": sealed},
        "revision": {"N": "1"},
        "expires": {"N": str(expires)},
    }


def session_cookie(base_url, tenant, identifier):
    return f"saml-session-{digest(f'{base_url} {tenant}')[:8]}-{digest(identifier)[:8]}", identifier


def open_item(secret, identifier, key, sealed):
    """The item's JSON, if it is the one with that `identifier`."""
    kind = key.split("#")[0]
    if key == item_key(secret, kind, identifier)["pk"]["S"]:
        return AESGCM(derive(secret, "seal", kind, identifier)).decrypt(sealed[1:13], sealed[13:], None).decode()
    return None
