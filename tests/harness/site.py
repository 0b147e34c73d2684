"""An application that a real browser can visit."""

from html import escape
from urllib.parse import parse_qsl

from .libraries import PythonSaml, Refused
from .machine import WebServer


class WebApplication:
    """python3-saml as a web site on `localhost`, which is another site than the issuer's 127.0.0.1."""

    def __init__(self, binding):
        self.server = WebServer(self.answer, host="localhost")
        self.url, self.binding, self.sessions, self.stop = self.server.url, binding, {}, self.server.stop
        self.saml, self.cookie = PythonSaml(signs=True, entity=self.url), f"app{self.server.server_port}"

    def answer(self, request):
        path, _, query = request.path.partition("?")
        fields, page = dict(parse_qsl(request.body.decode() or query)), {"Content-Type": "text/html"}
        # Its own session is found only by a SameSite=Lax cookie, as in most applications.
        known = f"{self.cookie}=1" in request.headers.get("Cookie", "") and self.sessions.get(self.cookie)
        if path == "/login":
            url, form = self.saml.request(self.binding, "/", force="force" in fields)
            inputs = "".join(f'<input name="{name}" value="{escape(value)}">' for name, value in (form or {}).items())
            return (
                (200, page, f'<body onload="document.forms[0].submit()"><form method="post" action="{url}">{inputs}')
                if form
                else (302, {"Location": url}, "")
            )
        if path == "/acs":
            try:
                name, self.attributes = self.saml.accept(fields)
            except Refused as refusal:
                return 200, page, f"<h1>Refused</h1>{escape(str(refusal))}"
            self.sessions[self.cookie] = (name, self.saml.last.get_session_index())
            return 303, {"Location": "/", "Set-Cookie": f"{self.cookie}=1; SameSite=Lax"}, ""
        if path == "/leave":
            return 302, {"Location": self.saml.auth().logout(name_id=known[0], session_index=known[1])}, ""
        if path == "/logout" and fields:
            auth = self.saml.auth("/logout", get_data=fields)
            onward = auth.process_slo(delete_session_cb=lambda: known and self.sessions.clear())
            outcome = auth.get_errors() or (
                "partial" if "PartialLogout" in (auth.get_last_response_xml() or "") else "complete"
            )
            return (302, {"Location": onward}, "") if onward else (200, page, f"<h1>Logout {outcome}</h1>")
        return 200, page, f"<h1>Hello {known[0] if known else 'stranger'}</h1>"
