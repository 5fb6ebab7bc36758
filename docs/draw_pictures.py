"""Follows the tutorial, and takes its pictures on the way. Run it with `make pictures`; it needs Chromium."""

import json
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import sync_playwright
from walk import walk

DOCS = Path(__file__).resolve().parent
QUIET = ["--disable-background-networking", "--disable-quic", "--disable-component-update", "--disable-sync"]


def draw(page, name):
    path = DOCS / "pictures" / name
    if name == "cab.png":
        shutil.copy(name, path)
    elif name == "graph.png":
        page.goto(Path("runs/morning/report.html").resolve().as_uri())
        page.locator("svg").first.screenshot(path=path)
    else:
        if name == "panel.png":
            endpoints = json.loads(Path("runs/first/endpoints.json").read_text())
            page.goto(f"{endpoints['http']}/#token={endpoints['token']}")
            page.get_by_label("Show the truth").check()
        page.wait_for_timeout(1500)
        page.screenshot(path=path, clip=None if name == "panel.png" else {"x": 0, "y": 0, "width": 1280, "height": 400})


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder, chdir(folder):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        tab = browser.new_page(viewport={"width": 1280, "height": 760})
        walk(DOCS / "tutorial.md", lambda name: draw(tab, name))
