"""The panel in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-quic", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def page():
    """Fails on any script error, and on any request that leaves the run's own server."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page, errors, asked = browser.new_page(viewport={"width": 1366, "height": 768}), [], []
        page.on("pageerror", errors.append)
        page.on("console", lambda message: "Content Security" in message.text and errors.append(message.text))
        page.on("request", lambda request: asked.append(request.url))
        yield page
        browser.close()
    assert errors == []
    assert [url for url in asked if not url.startswith(("http://127.0.0.1:", "data:", "file:"))] == []


def open_panel(page, run):
    page.goto(f"{run.endpoints['http']}/#token={run.endpoints['token']}")
    expect(page.locator("#link")).to_have_text("● Live")


def control(page, name):
    return page.get_by_role("button", name=name, exact=True)
