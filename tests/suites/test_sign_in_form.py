"""Local accounts: the form, its cookies, and guessing."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.configuration import ACS, APP, CLAIMS, PASSWORD, accounts, manifest, metadata, policy
from harness.messages import authn_request, encode

TWO_USERS = {"accounts.toml": accounts({"tester": CLAIMS, "other": {"objectId": "id-of-other"}})}


def session_cookie(browser):
    (cookie,) = [cookie for cookie in browser.cookies if "session" in cookie.name]
    return cookie


def test_a_form_works_once_and_only_in_its_own_browser(serve):
    issuer = serve()
    form, victim = issuer.browser().get(issuer.login_url()), issuer.browser()
    fields = form.fields | {"username": " TESTER ", "password": PASSWORD}
    victim.post(form.target, fields).assert_refused(403, "another browser")
    victim.get(issuer.login_url())
    victim.post(form.target, fields).assert_refused(403, "another browser")
    assert form.browser.post(form.target, fields).message.name_id == CLAIMS["objectId"]
    form.browser.post(form.target, fields).assert_refused(400, "already used")


def test_two_tabs_sign_in_at_the_same_time(serve):
    issuer = serve()
    # Both start before either's cookie has arrived, as when a browser restores its tabs.
    tabs = [issuer.browser().get(issuer.login_url(relay=name)) for name in ("one", "two")]
    tabs[0].browser.cookies.update(tabs[1].browser.cookies)
    tabs[1].browser = tabs[0].browser
    tabs.append(tabs[0].browser.get(issuer.login_url(relay="three")))
    assert [tab.signed_in().fields["RelayState"] for tab in tabs] == ["one", "two", "three"]


def test_the_session_id_changes_at_sign_in(serve):
    issuer = serve(TWO_USERS)
    attacker, victim = issuer.browser(), issuer.browser()
    issuer.login(user="other", browser=attacker)
    form = victim.get(issuer.login_url())
    victim.cookies.set_cookie(session_cookie(attacker))
    assert form.signed_in().message.name_id == CLAIMS["objectId"]
    assert session_cookie(victim).value != session_cookie(attacker).value
    assert attacker.get(issuer.login_url()).asks_for_password


def test_cookies_and_pages_are_locked_down_behind_https(serve):
    issuer = serve(arguments=["--base-url", "https://login.example.com/idp"])
    browser = issuer.browser()
    form = browser.get(
        issuer.login_url(
            policy="idp/tenant/main", Destination="https://login.example.com/idp/tenant/main/samlp/sso/login"
        )
    )
    assert form.target == "https://login.example.com/idp/signin"
    mark = form.headers["Set-Cookie"].split(";")[0]
    page = browser.post(
        f"{issuer.url}/idp/signin",
        form.fields | {"username": "tester", "password": PASSWORD},
        headers={"Cookie": f"junk=\xe9; {mark}"},
    )
    assert page.message.one("/*/saml:Issuer") == "https://login.example.com/idp/tenant/main"
    for headers in (form.headers, page.headers):
        name, *flags = headers["Set-Cookie"].split("; ")
        assert name.startswith("__Host-") and {"HttpOnly", "Secure", "SameSite=Lax", "Path=/"} <= set(flags)
        assert (
            "frame-ancestors 'none'" in headers["Content-Security-Policy"]
            and "unsafe" not in headers["Content-Security-Policy"]
        )
        assert (headers["X-Frame-Options"], headers["Cache-Control"]) == ("DENY", "no-cache, no-store")
        assert "max-age" in headers["Strict-Transport-Security"]
    assert "Max-Age" not in page.headers["Set-Cookie"]


def test_an_unknown_user_gets_the_answers_of_a_wrong_password(serve):
    issuer = serve()
    form = issuer.browser().get(issuer.login_url())
    known, unknown = ([form.signed_in(name, "wrong") for _ in range(11)] for name in ("tester", "nobody"))
    assert [page.status for page in known] == [403] * 10 + [429]
    assert [(page.status, page.text.replace("tester", "nobody")) for page in known] == [
        (page.status, page.text) for page in unknown
    ]


def test_another_accounts_password_does_not_admit_an_unknown_user(serve):
    # An unknown name is checked against a real account's hash, to cost the same.
    assert serve().login(user="nobody").status == 403


def test_the_lock_out_holds_across_instances_and_parallel_guesses(deploy):
    issuer = deploy(TWO_USERS)
    forms = [issuer.browser().get(issuer.login_url()) for _ in range(8)]
    statuses = []
    for spelling in ("tester", " Tester"):
        issuer.go_cold()
        with ThreadPoolExecutor(8) as pool:
            statuses += pool.map(lambda form, name=spelling: form.signed_in(name, "wrong").status, forms)
    assert sorted(statuses) == [403] * 10 + [429] * 6
    assert issuer.login().status == 429
    assert issuer.login(user="other").message.name_id == "id-of-other"


def test_a_right_password_clears_the_count(serve):
    issuer = serve()
    for _ in range(2):
        form = issuer.browser().get(issuer.login_url())
        assert {form.signed_in(password="wrong").status for _ in range(9)} == {403}
        assert form.signed_in().target == ACS


def test_a_disabled_or_changed_account_loses_its_session(serve):
    issuer = serve(TWO_USERS)
    tester, other = issuer.browser(), issuer.browser()
    issuer.login(browser=tester), issuer.login(user="other", browser=other)
    issuer.change(
        {"accounts.toml": TWO_USERS["accounts.toml"].replace('name = "tester"', 'name = "tester"\ndisabled = true')}
    )
    assert tester.get(issuer.login_url()).signed_in().status == 403
    assert other.get(issuer.login_url()).target == ACS
    issuer.change({"accounts.toml": accounts({"other": {"objectId": "id-of-other", "groups": "fewer"}})})
    assert other.get(issuer.login_url()).asks_for_password


def test_everyones_text_stays_text_in_pages(serve):
    markup = '"><script>alert(1)</script>'
    toml = f"[page]\ntitle = '{markup}'\nlogo = 'logo.svg'"
    issuer = serve({"apps/app.json": manifest(fields={"name": markup}), "issuer.toml": toml, "logo.svg": "<svg/>"})
    escaped = markup.replace("<", "&lt;")
    form = issuer.browser().get(
        issuer.login_url(content=f"<saml:Subject><saml:NameID>{escaped}</saml:NameID></saml:Subject>", relay=markup)
    )
    retry = form.signed_in(markup, "wrong")
    for page in (form, retry, issuer.browser().get(issuer.login_url(escaped))):
        assert not page.tree.xpath("//script[contains(., 'alert')]") and page.tree.xpath("//header/text()") == [markup]
    assert [page.tree.xpath("//input[@name='username']/@value") for page in (form, retry)] == [[markup]] * 2
    assert form.tree.xpath("//img/@src") == ["data:image/svg+xml;base64,PHN2Zy8+"]
    final = form.signed_in()
    assert final.fields["RelayState"] == markup and len(final.tree.xpath("//script")) == 1


def test_a_pending_sign_in_is_checked_against_the_current_configuration(serve):
    issuer = serve({"policies/main.xml": policy(settings={"IdpInitiatedProfileEnabled": True})})
    forms = [issuer.browser().get(url) for url in (issuer.login_url(), f"{issuer.endpoint('idp')}?EntityId={APP}")]
    issuer.change({"policies/main.xml": policy()})
    forms[1].signed_in().assert_refused(403, "not enabled")
    issuer.change({"apps/app.xml": metadata().replace("/acs", "/moved")})
    forms[0].signed_in().assert_refused(400, "not registered")


def test_a_cross_site_post_is_sent_again_from_our_own_site(serve):
    issuer = serve()
    browser = issuer.browser()
    issuer.login(browser=browser)
    fields = {"SAMLRequest": encode(authn_request()), "RelayState": "line\r\nend"}
    for header in ({"Sec-Fetch-Site": "cross-site"}, {"Origin": APP}):
        bounce = issuer.browser().post(issuer.endpoint(), fields, headers=header, follow=False)
        assert bounce.target == issuer.endpoint() and "Set-Cookie" not in bounce.headers
        assert browser.post(bounce.target, bounce.fields, headers=header).fields["RelayState"] == "line\r\nend"


@pytest.mark.parametrize("trusts", [True, False])
def test_behind_a_proxy_each_client_has_its_own_limit_on_wrong_passwords(serve, trusts):
    issuer = serve(arguments=["--behind-proxy"] * trusts)

    def attempt(name, forwarded):
        form = issuer.browser().get(issuer.login_url())
        fields = form.fields | {"username": name, "password": PASSWORD}
        return form.browser.post(form.target, fields, headers={"X-Forwarded-For": forwarded})

    for number in range(50):
        attempt(f"nobody{number}", f"198.51.100.{number}, 192.0.2.1")
    assert attempt("tester", "192.0.2.2, 192.0.2.1").status == 429
    assert attempt("tester", "192.0.2.1, 192.0.2.2").status == (200 if trusts else 429)
