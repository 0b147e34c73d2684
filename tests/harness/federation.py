"""A journey that sends users to one provider, and pysaml2 as such a provider."""

import base64
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import quoteattr

import saml2.config
import saml2.metadata
import saml2.server
from saml2.saml import NAMEID_FORMAT_PERSISTENT, NameID
from saml2.sigver import verify_redirect_signature

from .configuration import POST, REDIRECT, items, policy
from .keys import key
from .machine import WebServer, need
from .messages import DIGESTS, signature_method


def journey(protocol, metadata, keys, subject="sub", email="email"):
    """The one step is the profile `Outside`."""
    references = "".join(f'<Key Id="{role}" StorageReferenceId="{name}"/>' for role, name in keys.items())
    types = "".join(f'<ClaimType Id="{name}"><DataType>string</DataType></ClaimType>' for name in ("subject", "email"))
    return policy(
        blocks=f"<ClaimsSchema>{types}</ClaimsSchema>",
        profiles=f"""<TechnicalProfile Id="Outside">{protocol}{items(metadata)}<CryptographicKeys>{references}</CryptographicKeys>
<OutputClaims><OutputClaim ClaimTypeReferenceId="subject" PartnerClaimType="{subject}"/>
<OutputClaim ClaimTypeReferenceId="email" PartnerClaimType="{email}"/></OutputClaims></TechnicalProfile>""",
        journeys="""<UserJourneys><UserJourney Id="Journey"><OrchestrationSteps><OrchestrationStep Order="1" Type="ClaimsExchange">
<ClaimsExchanges><ClaimsExchange Id="Outside" TechnicalProfileReferenceId="Outside"/></ClaimsExchanges></OrchestrationStep>
<OrchestrationStep Order="2" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Issuer"/></OrchestrationSteps></UserJourney></UserJourneys>""",
        claims='<OutputClaim ClaimTypeReferenceId="email"/>',
        subject='ClaimType="subject"',
    )


class SamlProvider:
    """Signs in whoever comes, as `example-subject`. `options` go to pysaml2, and `change` edits what it wrote."""

    def __init__(self):
        self.server = WebServer(self.answer)
        self.url, self.partner, self.logouts = self.server.url, None, []
        self.options, self.change, self.signer = {}, lambda xml: xml, key("Provider")

    def config(self, signer):
        services = {
            "single_sign_on_service": [(f"{self.url}/login", REDIRECT)],
            "single_logout_service": [(f"{self.url}/logout", REDIRECT)],
        }
        settings = {
            "entityid": self.url,
            "service": {"idp": {"endpoints": services, "policy": {"default": {"lifetime": {"minutes": 5}}}}},
            "key_file": str(signer.private_file),
            "cert_file": str(signer.certificate_file),
            "xmlsec_binary": need("xmlsec1"),
        }
        return saml2.config.IdPConfig().load(
            settings | ({"metadata": {"inline": [self.partner]}} if self.partner else {})
        )

    def answer(self, request):
        url = urlsplit(request.path)
        if url.path == "/metadata":
            return 200, {}, str(saml2.metadata.entity_descriptor(self.config(key("Provider"))))
        query, idp = dict(parse_qsl(url.query)), saml2.server.Server(config=self.config(self.signer))
        assert verify_redirect_signature(query, idp.sec.sec_backend, cert=key("Message").base64)
        if url.path == "/logout":
            asked = idp.parse_logout_request(query["SAMLRequest"], REDIRECT).message
            self.logouts.append(asked.name_id.text)
            response = idp.create_logout_response(asked, [REDIRECT])
            sent = idp.apply_binding(REDIRECT, str(response), response.destination, response=True, sign=False)
            return 303, dict(sent["headers"]), ""
        asked = idp.parse_authn_request(query["SAMLRequest"], REDIRECT).message
        options = {
            "in_response_to": asked.id,
            "destination": idp.response_args(asked, [POST])["destination"],
            "sp_entity_id": asked.issuer.text,
            "name_id": NameID(format=NAMEID_FORMAT_PERSISTENT, text="example-subject"),
            "authn": {"class_ref": "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport"},
            "sign_response": True,
            "sign_assertion": True,
            "sign_alg": signature_method("sha256"),
            "digest_alg": DIGESTS["sha256"],
        }
        xml = self.change(str(idp.create_authn_response({"mail": ["someone@example.com"]}, **options | self.options)))
        fields = {"SAMLResponse": base64.b64encode(xml.encode()).decode(), "RelayState": query["RelayState"]}
        inputs = "".join(
            f'<input type="hidden" name="{name}" value={quoteattr(value)}>' for name, value in fields.items()
        )
        return 200, {"Content-Type": "text/html"}, f'<form action="{options["destination"]}">{inputs}</form>'

    def stop(self):
        self.server.stop()
