"""Real Chromium, with real cookie rules. Set SAML_ISSUER_SCREENSHOTS to a folder to keep pictures."""

import os
import re

import pytest
from playwright.sync_api import expect

from harness.configuration import PASSWORD, POST, REDIRECT
from harness.machine import BINARIES, Process
from harness.provider import Provider
from harness.site import WebApplication

expect.set_options(timeout=20_000)


def shows(page, heading, picture=None):
    expect(page.get_by_role("heading", level=1)).to_have_text(heading)
    if picture:
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        if folder := os.environ.get("SAML_ISSUER_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{page.viewport_size['width']}-{picture}.png")


class Demo:
    def __init__(self, running):
        process = running(Process(BINARIES / "saml-issuer", "demo", "--listen", "127.0.0.1:0"))
        printed = process.wait_until(
            lambda: re.search(r"Open +(\S+)\n +User name +(\S+)\n +Password +(\S+)\n", process.output), "the demo"
        )
        self.url, self.user, self.password = printed.groups()

    def start(self, page, *choices):
        page.goto(self.url)
        for choice in choices:
            page.get_by_label(re.compile(f"^{choice}")).first.check()
        page.get_by_role("button", name="Sign in").click()

    def sign_in(self, page, password=None, clicks=1):
        page.get_by_label("User name").fill(self.user)
        page.get_by_label("Password").fill(password or self.password)
        page.get_by_role("button", name="Sign in").click(click_count=clicks, delay=20)


@pytest.mark.parametrize("width", [1280, 375])
def test_clicking_through_the_demo(tab, running, width):
    demo, page = Demo(running), tab(viewport={"width": width, "height": 800})
    page.goto(demo.url)
    shows(page, "Try a SAML sign-in", "home")
    demo.start(page, "IsPassive")
    expect(page.locator("#facts")).to_contain_text("NoPassive")
    demo.start(page)
    shows(page, "Sign in", "sign-in")
    expect(page.get_by_label("User name")).to_be_focused()
    demo.sign_in(page, "wrong")
    expect(page.get_by_role("alert")).to_have_text("The user name or password is incorrect.")
    shows(page, "Sign in", "wrong-password")
    demo.sign_in(page)
    shows(page, "Signed in", "signed-in")
    expect(page.locator("#claims")).to_contain_text("staff, testers")
    expect(page.locator("#xml")).to_contain_text("<saml:Assertion")

    for choices, fact in [
        (["Encrypted", "POST"], "aes256-gcm, inline key by rsa-oaep-mgf1p; decrypted"),
        (["Older", "IdP-initiated"], "aes128-cbc, detached key by rsa-1_5; decrypted"),
        (["Signed requests only", "Signed Redirect"], "/app/strict"),
        (["Pairwise"], "/app/pairwise"),
    ]:
        demo.start(page, *choices)
        shows(page, "Signed in")
        expect(page.locator("#facts")).to_contain_text(fact)
    demo.start(page, "Administrators")
    shows(page, "The issuer refused", "denied")
    demo.start(page, "Signed requests only")
    shows(page, "This request was refused", "error")
    page.goto(demo.url)
    page.get_by_text("Sign out at the issuer").click()
    shows(page, "Sign out?", "confirm")
    demo.start(page, "ForceAuthn")
    demo.sign_in(page, clicks=2)
    page.get_by_role("button", name="Sign out").click()
    shows(page, "Signed out", "signed-out")
    demo.start(page)
    shows(page, "Sign in")


def test_the_demo_works_without_javascript(tab, running):
    demo, page = Demo(running), tab(java_script_enabled=False, viewport={"width": 375, "height": 800})
    demo.start(page)
    demo.sign_in(page)
    shows(page, "One moment", "continue")
    page.get_by_role("button", name="Continue").click()
    shows(page, "Signed in")


@pytest.fixture
def estate(deploy, running):
    provider, applications = running(Provider()), [running(WebApplication(binding)) for binding in (REDIRECT, POST)]
    files = {f"apps/{number}.xml": application.saml.metadata() for number, application in enumerate(applications)}
    # python3-saml asks for this context, and the provider's tokens do not say how users sign in.
    context = 'authn_context = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport"'
    stack = deploy(
        files | {"issuer.toml": provider.settings + context}, {"UpstreamClientSecret": Provider.client_secret}
    )
    provider.start(stack.url)
    for application in applications:
        application.saml.trust(stack.metadata())
    return stack, *applications


def sign_in_upstream(page, url):
    page.goto(url)
    shows(page, "Provider sign-in")
    page.fill("[name=username]", "tester")
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    shows(page, "Hello tester")


def test_single_sign_on_and_single_logout_across_sites(tab, estate):
    (stack, first, second), page = estate, tab()
    sign_in_upstream(page, f"{first.url}/login")
    visited = []
    page.on("request", lambda request: visited.append(request.url))
    page.goto(f"{second.url}/login")
    shows(page, "Hello tester")
    assert not any("/auth" in url for url in visited)
    sign_in_upstream(page, f"{first.url}/login?force=1")

    thief = stack.browser()
    for cookie in page.context.cookies(stack.url):
        thief.cookies.set(cookie["name"], cookie["value"])
    assert thief.get(stack.login_url(IsPassive="true")).message.name_id == "tester"
    assert first.sessions and second.sessions
    page.goto(f"{first.url}/leave")
    page.get_by_role("button", name="Sign out of the provider").click()
    # The thief's visit added an application that has no logout URL.
    shows(page, "Logout partial")
    assert first.sessions == second.sessions == {}
    assert thief.get(stack.login_url(IsPassive="true")).message.status == ["Responder", "NoPassive"]

    sign_in_upstream(page, f"{second.url}/login")
    page.goto(f"{first.url}/login")
    shows(page, "Hello tester")
    page.goto(f"{second.url}/leave")
    page.get_by_role("button", name="Sign out of the provider").click()
    shows(page, "Logout complete")
    assert first.sessions == second.sessions == {}


def test_an_application_that_is_down_does_not_strand_the_user(tab, estate):
    (_, first, second), page = estate, tab()
    sign_in_upstream(page, f"{first.url}/login")
    page.goto(f"{second.url}/login")
    shows(page, "Hello tester")
    second.server.RequestHandlerClass.do_GET = lambda request: setattr(request, "close_connection", True)
    second.stop()
    page.goto(f"{first.url}/leave", wait_until="commit")
    page.get_by_role("button", name="Sign out of the provider").click()
    shows(page, "Logout partial")
