"""A tenant's users as Microsoft Graph exports them, and the password grant of the tenant that they leave."""

import uuid
from urllib.parse import parse_qsl

from .configuration import PASSWORD
from .machine import WebServer
from .neighbours import answer_json, token

OLD_TENANT = "contoso.onmicrosoft.com"


def exported(name, kind="emailAddress", issuer=OLD_TENANT, **more):
    identifier = str(uuid.uuid5(uuid.NAMESPACE_DNS, name))
    identities = [
        {"signInType": kind, "issuer": issuer, "issuerAssignedId": name},
        {"signInType": "userPrincipalName", "issuer": OLD_TENANT, "issuerAssignedId": f"{identifier}@{OLD_TENANT}"},
    ]
    return {
        "id": identifier,
        "accountEnabled": True,
        "displayName": "Tést User",
        "surname": None,
        "identities": identities,
    } | more


class OldTenant:
    """It knows everyone by the tests' password, unless `fault` is an answer to give instead."""

    def __init__(self):
        self.asked, self.fault = [], None
        self.server = WebServer(self.answer)
        self.url = self.server.url

    def answer(self, request):
        form = dict(parse_qsl(request.body.decode()))
        self.asked.append(form["username"])
        assert form["grant_type"] == "password" and form["client_id"] in form["scope"]
        if form["password"] != PASSWORD:
            return answer_json({"error": "access_denied", "error_description": "AADB2C90225: wrong"}, 400)
        return self.fault or self.token_of(form["username"])

    def token_of(self, name):
        return answer_json({"id_token": token(self.url, sub=exported(name)["id"])})

    def stop(self):
        self.server.stop()
