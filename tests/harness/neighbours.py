"""One mock for all that sample policies call: REST services, providers of each protocol, and pages."""

import base64
import json
import re
import time
import zlib
from collections import namedtuple
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from joserfc import jwk, jwt
from lxml import etree

from .configuration import REDIRECT, key_descriptor
from .keys import key
from .machine import WebServer
from .messages import encode, instant, sign
from .samples import below

Call = namedtuple("Call", "tenant profile sent")
PAGE = '<!doctype html><html><title>Tenant</title><main><div id="api"></div></main></html>'
TYPED = {
    "boolean": True,
    "int": 1,
    "long": 1,
    "stringCollection": ["one"],
    "date": "2000-01-01",
    "dateTime": "2030-01-01T00:00:00Z",
}


def signing_key():
    return jwk.RSAKey.import_key(key("Provider").private_pem)


def token(issuer, **claims):
    return jwt.encode({"alg": "RS256"}, {"iss": issuer, "exp": int(time.time()) + 600} | claims, signing_key())


def answer_json(body, status=200):
    return status, {"Content-Type": "application/json"}, json.dumps(body)


class Neighbours:
    """Each profile is answered with a value for each of its output claims, or with what `answers` has for it."""

    def __init__(self):
        self.samples, self.calls, self.answers, self.subject = {}, [], {}, "example-subject"
        self.server = WebServer(self.answer)
        self.url = self.server.url

    def outputs(self, tenant, profile):
        sample, values = self.samples[tenant], {}
        for output in below(sample.profiles(profile) + sample.including(profile), "OutputClaim"):
            claim = output.get("ClaimTypeReferenceId")
            text = (
                "someone@example.com" if "mail" in claim.lower() else "{}" if "json" in claim.lower() else self.subject
            )
            values[output.get("PartnerClaimType", claim)] = TYPED.get(sample.fact(claim, "DataType"), text)
        return values | self.answers.get(profile, {})

    def answer(self, request):
        url = urlsplit(request.path)
        if url.path == "/page.html":
            return 200, {"Content-Type": "text/html"}, PAGE
        _, tenant, kind, profile, *_ = map(unquote, url.path.split("/"))
        body = request.body.decode()
        sent = dict(parse_qsl(url.query)) | (json.loads(body) if body.startswith("{") else dict(parse_qsl(body)))
        self.calls.append(Call(tenant, profile, sent))
        return getattr(self, kind)(tenant, profile, sent)

    def address(self, tenant, kind, profile):
        return f"{self.url}/{tenant}/{kind}/{profile}"

    def serviceurl(self, tenant, profile, _):
        return answer_json(self.outputs(tenant, profile))

    claimsendpoint = serviceurl

    def metadata(self, tenant, profile, _):
        kinds = {
            "authorization_endpoint": "authorization_endpoint",
            "token_endpoint": "accesstokenendpoint",
            "jwks_uri": "jwks",
        }
        return answer_json(
            {"issuer": self.url} | {name: self.address(tenant, kind, profile) for name, kind in kinds.items()}
        )

    def jwks(self, *_):
        return answer_json({"keys": [signing_key().as_dict(private=False)]})

    def id_token(self, tenant, profile, client, nonce):
        sample = self.samples[tenant]
        issuer = (sample.item(profile, "ValidTokenIssuerPrefixes") or sample.item(profile, "issuer") or self.url).split(
            ","
        )[0]
        claims = {
            name: value for name, value in self.outputs(tenant, profile).items() if name not in ("iss", "exp", "nbf")
        }
        return token(issuer, **claims | {"aud": sample.item(profile, "IdTokenAudience") or client, "nonce": nonce})

    def authorization_endpoint(self, tenant, profile, sent):
        fields = {"state": sent["state"], "code": f"{sent['client_id']} {sent.get('nonce')}"}
        if sent["response_type"] == "id_token":
            fields["id_token"] = self.id_token(tenant, profile, sent["client_id"], sent["nonce"])
        return 303, {"Location": f"{sent['redirect_uri']}?{urlencode(fields)}"}, ""

    def accesstokenendpoint(self, tenant, profile, sent):
        id_token = self.id_token(tenant, profile, *sent["code"].rsplit(" ", 1))
        return answer_json(
            {"access_token": "example-access", "refresh_token": '{"r": "example"}', "id_token": id_token}
        )

    def partnerentity(self, tenant, profile, _):
        return (
            200,
            {},
            f"""<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{self.url}">
<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">{key_descriptor(key("Provider"))}
<SingleSignOnService Binding="{REDIRECT}" Location="{self.address(tenant, "saml", profile)}"/>
</IDPSSODescriptor></EntityDescriptor>""",
        )

    def saml(self, tenant, profile, sent):
        request = etree.fromstring(zlib.decompress(base64.b64decode(sent["SAMLRequest"]), -15))
        consumer, asked = request.get("AssertionConsumerServiceURL"), request.get("ID")
        attributes = "".join(
            f'<saml:Attribute Name="{name}"><saml:AttributeValue>{value}</saml:AttributeValue></saml:Attribute>'
            for name, value in self.outputs(tenant, profile).items()
        )
        start = f'xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" Version="2.0" IssueInstant="{instant()}"><saml:Issuer>{self.url}</saml:Issuer>'
        assertion = f"""<saml:Assertion ID="a" {start}<saml:Subject><saml:NameID>{self.subject}</saml:NameID>
<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"><saml:SubjectConfirmationData InResponseTo="{asked}" Recipient="{consumer}" NotOnOrAfter="{instant(300)}"/></saml:SubjectConfirmation></saml:Subject>
<saml:Conditions><saml:AudienceRestriction><saml:Audience>{request[0].text}</saml:Audience></saml:AudienceRestriction></saml:Conditions>
<saml:AuthnStatement AuthnInstant="{instant()}"/><saml:AttributeStatement>{attributes}</saml:AttributeStatement></saml:Assertion>"""
        response = f"""<Response ID="r" xmlns="urn:oasis:names:tc:SAML:2.0:protocol" InResponseTo="{asked}" {start}
<Status><StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></Status>{sign(assertion, key("Provider"))}</Response>"""
        fields = {"SAMLResponse": encode(sign(response, key("Provider"))), "RelayState": sent["RelayState"]}
        inputs = "".join(f'<input type="hidden" name="{name}" value="{value}">' for name, value in fields.items())
        return 200, {"Content-Type": "text/html"}, f'<form action="{consumer}">{inputs}</form>'

    def code(self):
        """The last code that a policy gave a REST service to send."""
        return re.findall(r"(?<![\w+-])\d{6}\b", json.dumps([call.sent for call in self.calls[-5:]]))[-1]

    def stop(self):
        self.server.stop()
