"""The manual as `make docs` builds it."""

import re
import subprocess
import sys

import pytest
from support import ROOT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Return the folder of the built manual."""
    folder = tmp_path_factory.mktemp("site")
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs/tools"]
    done = subprocess.run(
        [sys.executable, "-m", "sphinx", *options, ROOT, folder], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder


def test_no_page_loads_anything_from_the_network(site):
    for path in [*site.rglob("*.html"), *site.rglob("*.css")]:
        assert not re.findall(
            r"""(?:src=|<link [^>]*href=|url\(|@import )["']?(?:https?:)?//""", path.read_text("utf-8")
        ), path


def test_it_has_equations_and_the_docstrings(site):
    assert (site / "docs/method.html").read_text(encoding="utf-8").count("<math") > 20
    assert "pandas DataFrame" in (site / "docs/api.html").read_text(encoding="utf-8")


def test_search_works_from_a_file_on_a_phone(site, open_page):
    tab = open_page(site / "index.html", width=360)
    assert not tab.is_wider_than_its_window()
    tab.page.goto(f"{(site / 'search.html').as_uri()}?q=crosstalk")
    tab.page.click("#search-results a:has-text('An XY workspace')")
    tab.page.wait_for_url("**/gallery/xy_workspace.html*")
    assert "The finding" in tab.page.inner_text("article") and not tab.is_wider_than_its_window()
