"""Fixtures that open a page from a file in Chromium or Firefox, offline."""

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
FIREFOX = os.environ.get("FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox")
# Marionette itself turns off updates, remote settings and health reports.
FIREFOX_OFFLINE = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "app.normandy.enabled": False,
    "toolkit.telemetry.enabled": False,
    "toolkit.telemetry.unified": False,
}
# With no display, Firefox has WebGL only by Mesa's EGL.
SOFTWARE_WEBGL = {"MOZ_WEBGL_FORCE_EGL": "1", "EGL_PLATFORM": "surfaceless"}
PAGE_ERRORS = """
const errors = Services.console.getMessageArray().filter((one) => one instanceof Ci.nsIScriptError);
Services.console.reset();
return errors.filter((one) => !one.flags && /^file:/.test(one.sourceName)).map((one) => one.errorMessage);
"""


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


class FirefoxTab:
    """A page that was opened from a file in Firefox. `driver` is its Marionette session."""

    def __init__(self, driver, path, downloads):
        self.driver = driver
        self.downloads = downloads
        driver.navigate(path.as_uri())

    def evaluate(self, expression):
        """Return the value of a JavaScript expression. It sees what is on `window`, and no `const`."""
        return self.driver.execute_script(f"return {expression}", sandbox=None)

    def find(self, selector):
        """Return the element of a CSS selector, once it is there. It has `click`, `send_keys` and `text`."""
        return self.driver.find_element("css selector", selector)

    def wait_for_view(self):
        """Wait until the 3D view is drawn, and return the tab."""
        self.find(".triad text")
        return self

    def picture(self):
        """Return a screenshot of the 3D view, (rows, columns, 3)."""
        image = self.driver.screenshot(self.find(".view"), format="binary")
        return np.array(Image.open(io.BytesIO(image)).convert("RGB"), int)

    has_changed_since = Tab.has_changed_since


@pytest.fixture(scope="session")
def firefox(tmp_path_factory):
    """Yield a Marionette session of Firefox and the folder of its downloads, or skip if there is none."""
    marionette = pytest.importorskip("marionette_driver.marionette")
    if not FIREFOX:
        pytest.skip("Firefox is not on the PATH, or named in FIREFOX")
    folder, downloads = tmp_path_factory.mktemp("firefox"), tmp_path_factory.mktemp("downloads")
    own = {
        "webgl.force-enabled": True,
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in SOFTWARE_WEBGL.items():
            patch.setenv(name, value)
        driver = marionette.Marionette(
            bin=FIREFOX, app="fxdesktop", port=0, headless=True, prefs=FIREFOX_OFFLINE | own,
            workspace=str(folder), gecko_log=str(folder / "gecko.log"),
        )  # fmt: skip
    try:
        driver.start_session()
        driver.timeout.implicit = 30
        driver.set_window_rect(width=1280, height=900)
        yield driver, downloads
    finally:
        driver.cleanup()


@pytest.fixture
def open_in_firefox(firefox):
    """Yield a function that opens a file in a FirefoxTab. Any error of its scripts then fails the test."""
    driver, downloads = firefox
    yield lambda path: FirefoxTab(driver, path, downloads)
    driver.navigate("about:blank")
    with driver.using_context("chrome"):
        assert driver.execute_script(PAGE_ERRORS) == []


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
