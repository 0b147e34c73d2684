"""A policy with a journey beside one without, in one tenant."""

import pytest

from harness.configuration import APP, accounts, policy
from harness.journey import OTHER, TENANT, sign_in, starter, user_row
from harness.messages import logout_request, redirect_url

WAYS = {"main": (APP, lambda page: page.signed_in()), "signin": (OTHER, sign_in)}


@pytest.mark.parametrize("kind", ["local", "functions"])
@pytest.mark.parametrize("order", [("main", "signin"), ("signin", "main")], ids="-".join)
def test_neither_session_opens_the_other_policy_and_a_logout_ends_both(host, kind, order):
    files = {
        name: text.replace('TenantId="example"', f'TenantId="{TENANT}"').replace(">example<", f">{TENANT}<")
        for name, text in starter().items()
    }
    site = host(kind, files | {"policies/main.xml": policy("main"), "accounts.toml": accounts()})
    site.users.add(user_row())
    browser = site.browser()

    def visit(browser, name):
        return browser.get(site.login_url(WAYS[name][0], f"{TENANT}/{name}"))

    for name in order:
        page = visit(browser, name)
        assert page.asks_for_password
        name_id = WAYS[name][1](page).message.name_id
    assert [visit(browser, name).message.status for name in order] == [["Success"]] * 2
    copy, last = browser.copy(), order[-1]
    browser.get(redirect_url(f"{site.url}/{TENANT}/{last}/samlp/sso/logout", logout_request(WAYS[last][0], name_id)))
    assert all(visit(copy, name).asks_for_password for name in order)
