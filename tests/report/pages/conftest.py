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
        self.page, self.faults = page, []
        own = ("data:", "blob:", path.parent.as_uri())
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(own) or self.faults.append(request.url))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())

    def wait_for_view(self, frame=None):
        (frame or self.page).locator(".triad text").first.wait_for(state="attached")
        return self

    def picture(self):
        return np.array(Image.open(io.BytesIO(self.page.locator(".view").screenshot())).convert("RGB"), int)

    def has_changed_since(self, picture, share=0.003):
        return (abs(self.picture() - picture).max(axis=2) > 20).mean() > share

    def is_wider_than_its_window(self):
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("Chromium is not on the PATH, or named in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=BROWSER, args=[*OFFLINE, "--enable-unsafe-swiftshader"]
        )


@pytest.fixture
def open_page(browser):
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
