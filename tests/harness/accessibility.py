"""axe-core's verdict on a page, and pictures of it for people to look at."""

import os

from .machine import NODE, need

RULES = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]


def examine(page, name):
    """At both widths. The browser must have JavaScript on."""
    with open(need(str(NODE / "node_modules/axe-core/axe.min.js"))) as script:
        page.evaluate(script.read())
    for width in (375, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        found = page.evaluate("rules => axe.run({runOnly: rules}).then(result => result.violations)", RULES)
        assert [(one["id"], one["nodes"][0]["html"]) for one in found] == [], name
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        if folder := os.environ.get("SAML_ISSUER_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{width}-journey-{name}.png", full_page=True)
