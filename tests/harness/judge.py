"""Other people's verdicts on our XML: the OASIS schemas through libxml2, and xmlsec1."""

import base64
import subprocess
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from lxml import etree

from .machine import need

NAMESPACES = {
    "samlp": "urn:oasis:names:tc:SAML:2.0:protocol",
    "saml": "urn:oasis:names:tc:SAML:2.0:assertion",
    "md": "urn:oasis:names:tc:SAML:2.0:metadata",
    "alg": "urn:oasis:names:tc:SAML:metadata:algsupport",
    "ds": "http://www.w3.org/2000/09/xmldsig#",
    "xenc": "http://www.w3.org/2001/04/xmlenc#",
    "xsi": "http://www.w3.org/2001/XMLSchema-instance",
}


class LocalSchemas(etree.Resolver):
    def resolve(self, url, _, context):
        name = url.rsplit("/", 1)[-1]
        folder = "opensaml" if "saml" in name else "xmltooling"
        return self.resolve_filename(f"/usr/share/xml/{folder}/{name}", context)


@cache
def schema():
    need("/usr/share/xml/opensaml"), need("/usr/share/xml/xmltooling")
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(LocalSchemas())
    files = {
        "samlp": "saml-schema-protocol-2.0",
        "md": "saml-schema-metadata-2.0",
        "alg": "sstc-saml-metadata-algsupport-v1.0",
    }
    imports = "".join(
        f'<import namespace="{NAMESPACES[prefix]}" schemaLocation="{name}.xsd"/>' for prefix, name in files.items()
    )
    return etree.XMLSchema(
        etree.fromstring(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>', parser)
    )


def xmlsec(*arguments, stdin):
    return subprocess.run([need("xmlsec1"), *map(str, arguments), "-"], input=stdin, capture_output=True, timeout=60)


class Message:
    """A document of ours. It is checked against the schemas as soon as it is read."""

    def __init__(self, xml):
        self.xml = xml.encode() if isinstance(xml, str) else xml
        self.root = etree.fromstring(self.xml)
        schema().assertValid(self.root)

    def all(self, path):
        return self.root.xpath(path, namespaces=NAMESPACES)

    def one(self, path):
        (found,) = self.all(path)
        return found if isinstance(found, str) else found.text

    @property
    def status(self):
        return [code.rsplit(":", 1)[1] for code in self.all("//samlp:StatusCode/@Value")]

    @property
    def name_id(self):
        return self.one("//saml:NameID")

    @property
    def attributes(self):
        return {
            attribute.get("Name"): [value.text for value in attribute] for attribute in self.all("//saml:Attribute")
        }

    def verifies(self, signer, element="/*"):
        """Whether xmlsec1 accepts the signature of `element` with the key of `signer`, and no other."""
        name = etree.QName(self.all(element)[0])
        certificate = signer if isinstance(signer, Path) else signer.certificate_file
        done = xmlsec(
            "--verify",
            "--pubkey-cert-pem",
            certificate,
            "--enabled-key-data",
            "key-name",
            "--enabled-reference-uris",
            "same-doc",
            "--id-attr:ID",
            f"{name.namespace}:{name.localname}",
            "--node-xpath",
            f"{element}/*[local-name()='Signature']",
            stdin=self.xml,
        )
        return done.returncode == 0

    def decrypted(self, recipient):
        """The response as xmlsec1 leaves it, with the assertion where its EncryptedData was."""
        done = xmlsec(
            "--decrypt", "--privkey-pem", recipient.private_file, "--id-attr:Id", "EncryptedKey", stdin=self.xml
        )
        assert done.returncode == 0, done.stderr
        plain = Message.__new__(Message)
        plain.xml, plain.root = done.stdout, etree.fromstring(done.stdout)
        return plain

    def assertion(self):
        """The assertion's own bytes, without any declaration of the elements around it."""
        start, end = self.xml.index(b"<saml:Assertion "), self.xml.rindex(b"</saml:Assertion>")
        return Message(self.xml[start:end] + b"</saml:Assertion>")

    def assert_denied(self, signer, *status):
        assert self.status == list(status), self.all("//samlp:StatusMessage/text()")
        assert not self.all("//saml:Assertion | //saml:EncryptedAssertion")
        assert self.verifies(signer)


ASSERTION = "//*[local-name()='Assertion']"


def assert_signed_by(page, signer):
    """Checks the signature of the message that `page` sends on, by either binding."""
    if page.is_post:
        assert page.message.verifies(signer)
        return
    query = urlsplit(page.target).query
    signed = query[query.index("SAMLRe") : query.index("&Signature=")]
    digest = getattr(hashes, page.fields["SigAlg"].split("rsa-")[1].upper())()
    signer.certificate.public_key().verify(
        base64.b64decode(page.fields["Signature"]), signed.encode(), padding.PKCS1v15(), digest
    )
    assert not page.message.all("//ds:Signature")
