"""Fixtures that open a page from a file in Chromium, offline."""

import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

BROWSER = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


class Tab:
    """A page that was opened from a file. It notes each error, request and dialog."""

    def __init__(self, page, path):
        self.page = page
        self.faults = []
        allowed = ("data:", "blob:", path.parent.as_uri())
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(allowed) or self.faults.append(request.url))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())

    def wait_for_view(self, frame=None):
        """Wait until the 3D view is drawn, and return the tab."""
        (frame or self.page).locator(".triad text").first.wait_for(state="attached")
        return self

    def picture(self):
        """Return a screenshot of the 3D view, (rows, columns, 3)."""
        return np.array(Image.open(io.BytesIO(self.page.locator(".view").screenshot())).convert("RGB"), int)

    def has_changed_since(self, picture, fraction=0.003):
        """Return whether more than this fraction of the view's pixels differ from an earlier picture."""
        return (abs(self.picture() - picture).max(axis=2) > 20).mean() > fraction

    def is_wider_than_its_window(self):
        """Return whether the page scrolls sideways."""
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.fixture(scope="module")
def browser():
    """Yield Chromium, or skip the test if there is none."""
    if not BROWSER:
        pytest.skip("Chromium is not on the PATH, or named in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=BROWSER, args=[*OFFLINE, "--enable-unsafe-swiftshader"]
        )


@pytest.fixture
def open_page(browser):
    """Yield a function that opens a file in a Tab. Any fault that a tab notes then fails the test."""
    tabs = []

    def open_(path, width=1280, before="", **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, **options)
        page.add_init_script(before)
        tabs.append(Tab(page, path))
        return tabs[-1]

    yield open_
    faults = [fault for tab in tabs for fault in tab.faults]
    for tab in tabs:
        tab.page.close()
    assert faults == []
