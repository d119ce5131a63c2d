"""The manual's blocks of code, and a project to run them in."""

import re
import shutil
from pathlib import Path

from support import ROOT

PAGES = {
    path.name: path
    for path in (
        ROOT / "README.md",
        ROOT / "CHANGELOG.md",
        ROOT / "CONTRIBUTING.md",
        *sorted(ROOT.glob("docs/*.md")),
    )
}
QUICKER = {
    "\noptimise:\n": "\noptimise:\n  confirm_on: coarse\n",
    "samples: 40,": "samples: 8,",
    "steps: 4}": "steps: 1}",
}


def blocks_of(page, kinds="yaml|python|sh"):
    """Each one's kind and code, in order."""
    return re.findall(rf"```({kinds})\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)


def examples_of(page):
    return blocks_of(page, "yaml|python")


def copy_project(folder):
    shutil.copy(ROOT / "Snakefile", folder)
    for name in ("workflow", "profiles", "geometries", "docs/chapter"):
        shutil.copytree(ROOT / name, folder / name)


def write_example(folder, name, kind, code):
    """Where its first line says, if it does. A study gets a coarse mesh and fewer steps."""
    named = re.match(r"# (geometries/\S+)\n", code)
    path = Path(folder, named[1] if named else f"{name}.{kind}")
    if kind == "yaml":
        for old, new in QUICKER.items():
            code = code.replace(old, new)
        code += "" if "\nmesh:" in code else "mesh: coarse\n"
    path.write_text(code, encoding="utf-8")
    return path
