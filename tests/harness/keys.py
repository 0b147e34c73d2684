"""Keys, made by a library that is not ours, and never written outside a temporary folder."""

import base64
import ssl
import subprocess
import tempfile
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat

_FOLDER = tempfile.TemporaryDirectory()
CURVES = {"p256": ec.SECP256R1, "p384": ec.SECP384R1, "p521": ec.SECP521R1}


class Key:
    def __init__(self, name, kind, days, issuer):
        self.private = (
            ec.generate_private_key(CURVES[kind]()) if kind in CURVES else rsa.generate_private_key(65537, kind)
        )
        subject = x509.Name.from_rfc4514_string(f"CN={name}")
        signer, issuer_name = (issuer.private, issuer.certificate.subject) if issuer else (self.private, subject)
        now = datetime.now(UTC)
        self.certificate = x509.CertificateBuilder(
            issuer_name,
            subject,
            self.private.public_key(),
            x509.random_serial_number(),
            now - timedelta(days=30),
            now + timedelta(days=days),
        ).sign(signer, hashes.SHA256())
        self.certificate_pem = self.certificate.public_bytes(Encoding.PEM).decode()
        self.base64 = base64.b64encode(self.certificate.public_bytes(Encoding.DER)).decode()
        self.fingerprint = self.certificate.fingerprint(hashes.SHA256()).hex()
        self.private_pem = self.private.private_bytes(
            Encoding.PEM, PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode()
        self.pem = self.private_pem + self.certificate_pem
        self.private_file, self.certificate_file = (
            Path(_FOLDER.name) / f"{self.fingerprint}.{end}" for end in ("key", "crt")
        )
        self.private_file.write_text(self.private_pem)
        self.certificate_file.write_text(self.certificate_pem)


@cache
def key(name, kind=2048, days=365, issuer=None):
    return Key(name, kind, days, issuer)


def tls_server(folder):
    """A server's context for 127.0.0.1. Its certificate is `authority.pem` in `folder`."""
    private, certificate = folder / "tls.key", folder / "authority.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=emulator -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run([*request.split(), "-keyout", private, "-out", certificate], capture_output=True, check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, private)
    return context
