"""Every example in the manual runs, on a coarse mesh, in a copy of the project."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from flexfem.cli import main
from flexfem.families.catalogue import FAMILIES
from flexfem.study.analyses.catalogue import ANALYSES
from flexfem.study.analyses.periodic import MILL_KEYS
from flexfem.study.analyses.response import BAND_KEYS, PLANT_KEYS
from flexfem.study.analyses.states import LOAD_KEYS
from flexfem.study.cad_keys import PICKED_PORT_KEYS
from flexfem.study.flexure_keys import KIND_KEYS
from flexfem.study.load import STUDY_KEYS
from flexfem.study.materials import library
from flexfem.study.port_keys import ACTUATOR_KEYS, MASS_KEYS
from flexfem.study.schema import case_keys

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
QUICKER = {
    "\noptimise:\n": "\noptimise:\n  confirm_on: coarse\n",
    "samples: 40,": "samples: 8,",
    "steps: 4}": "steps: 1}",
}


def run_study(path):
    text = path.read_text(encoding="utf-8")
    for old, new in QUICKER.items():
        text = text.replace(old, new)
    path.write_text(text if "\nmesh:" in text else f"{text}mesh: coarse\n", encoding="utf-8")
    assert main(["run", str(path), "--out", f"out/{path.stem}", "--no-figures"]) == 0, text


def run_line(words):
    """`make` is what runs these tests. The workflow's jobs and the chapter have tests of their own."""
    if words[0] == "flexfem":
        assert main(words[1:]) == 0
    elif words[0] == "snakemake" and "--report" not in words:
        subprocess.run([sys.executable, "-m", *words, "--dry-run"], check=True, capture_output=True)
    else:
        assert words[0] in ("make", "snakemake")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    shutil.copy(ROOT / "Snakefile", tmp_path)
    for folder in ("workflow", "profiles", "geometries"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    for number, (kind, code) in enumerate(re.findall(r"```(yaml|python|sh)\n(.*?)```", text, re.DOTALL)):
        if kind == "sh":
            for line in code.splitlines() if not code.startswith("cd docs/chapter") else ():
                run_line(shlex.split(line, comments=True))
            continue
        named = re.match(r"# (geometries/\S+)\n", code)
        path = Path(named[1] if named else f"example_{number}.{kind}")
        path.write_text(code, encoding="utf-8")
        (run_study if kind == "yaml" else runpy.run_path)(path)
    for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_family_key_and_material_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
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
