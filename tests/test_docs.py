"""The manual's links lead somewhere, and it leaves no key out. tests/manual/ runs its examples."""

import re
import runpy

import pytest
from manual.examples import PAGES
from support import ROOT

import flexfem
from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.load_keys import LOAD_KEYS
from flexfem.analyses.periodic import MILL_KEYS
from flexfem.analyses.response import BAND_KEYS, PLANT_KEYS
from flexfem.case.materials import library
from flexfem.case.port_keys import ACTUATOR_KEYS, MASS_KEYS
from flexfem.families.catalogue import FAMILIES
from flexfem.families.custom import KIND_KEYS
from flexfem.sources.keys import PICKED_PORT_KEYS
from flexfem.study.case_keys import case_keys
from flexfem.study.load import STUDY_KEYS

GALLERY = sorted(ROOT.glob("docs/gallery/*.md"))


@pytest.mark.parametrize("page", [*PAGES.values(), *GALLERY], ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert all((page.parent / file).exists() for file in re.findall(r'<img src="(.*?)"', text))
    for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_family_key_and_material_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for name, page in PAGES.items() if name != "keys.md")
    tables = [*(family.keys for family in FAMILIES.values()), *(kind.KEYS for kind in ANALYSES.values())]
    tables += [
        KIND_KEYS,
        *KIND_KEYS.values(),
        ACTUATOR_KEYS,
        MASS_KEYS,
        LOAD_KEYS,
        PICKED_PORT_KEYS,
        MILL_KEYS,
        PLANT_KEYS,
        BAND_KEYS,
    ]
    names = {
        *FAMILIES,
        *library(),
        *STUDY_KEYS,
        *case_keys(FAMILIES.values()),
        *(key for keys in tables for key in keys),
    }
    assert {name for name in names if f"`{name}`" not in text and f"`{name}: " not in text} == set()


def test_every_family_has_a_picture():
    assert {*FAMILIES} - {path.stem for path in ROOT.glob("docs/images/*.svg")} == {"cad", "custom"}


def test_the_list_of_keys_is_that_of_the_schema():
    page = runpy.run_path(ROOT / "docs/tools/keys.py")["keys_page"]()
    assert page == PAGES["keys.md"].read_text(encoding="utf-8"), "run make docs"


def test_the_reference_has_every_public_name():
    listed = re.findall(r"auto\w+:: (\w+)", PAGES["api.md"].read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(flexfem.__all__)


def test_each_gallery_page_shows_its_study_as_it_is_shipped():
    gallery = runpy.run_path(ROOT / "docs/tools/gallery.py")
    assert {page.stem for page in GALLERY} == {"index", *gallery["ENTRIES"]}
    for name, entry in gallery["ENTRIES"].items():
        page = (ROOT / f"docs/gallery/{name}.md").read_text(encoding="utf-8")
        shown = (
            gallery["study_file"](name).read_text(encoding="utf-8"),
            entry["question"],
            entry["about"].strip(),
        )
        assert all(text in page for text in shown), f"{name}: run make gallery"


def test_a_run_gives_its_gallery_page_again(tmp_path):
    """Its numbers have two or three digits, so no machine's round-off changes them."""
    gallery, name = runpy.run_path(ROOT / "docs/tools/gallery.py"), "measured_stage"
    flexfem.run(flexfem.load_study(gallery["study_file"](name)), tmp_path / "out", figures=True)
    (tmp_path / "images").mkdir()
    gallery["write_page"](name, tmp_path / "out", tmp_path)
    assert (tmp_path / f"{name}.md").read_bytes() == (ROOT / f"docs/gallery/{name}.md").read_bytes()
