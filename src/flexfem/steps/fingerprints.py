"""The files of flexfem that a piece of it depends on, found by following its imports.

A short hash of all that a step depends on. Snakemake reruns a job when it changes.
"""

import hashlib
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from flexfem import layout
from flexfem.report.record import versions
from flexfem.result import Result, load_result
from flexfem.study.load import Study, StudyCase

# Far quicker than parsing, which every job would pay for. A test holds that it misses no import.
_IMPORT = re.compile(r"from (flexfem[\w.]*) import (\([^)]*\)|.*)")
_PUBLISHED = "flexfem_validation"
_DATA = re.compile(r'with_name\("([^"]+)"\)')


def source_files(package: Path, *roots: str) -> list[Path]:
    """Each root is a module or a whole folder of the package."""
    paths = [Path(os.path.normpath(package / root)) for root in roots]
    waiting = {file for path in paths for file in (path.rglob("*.py") if path.is_dir() else [path])}
    found: set[Path] = set()
    while waiting:
        found.add(file := waiting.pop())
        waiting |= _needed_by(file, package) - found
    return sorted(found, key=str)


@cache
def _needed_by(file: Path, package: Path) -> set[Path]:
    if file == package / "__init__.py":  # which names the whole API, and loads none of it
        return set()
    text = file.read_text(encoding="utf-8")
    modules = _modules(package)
    imported = [
        name
        for module, names in _IMPORT.findall(text)
        for name in (module, *(f"{module}.{word}" for word in re.findall(r"\w+", names)))
    ]
    return {modules[name] for name in imported if name in modules} | {
        *map(file.with_name, _DATA.findall(text))
    }


@cache
def _modules(package: Path) -> dict[str, Path]:
    """Return the files of the package, and of the published cases beside it, by their modules' names."""
    start = len(package.parent.as_posix()) + 1
    return {
        file.as_posix()[start:-3].removesuffix("/__init__").replace("/", "."): file
        for folder in (package, package.parent / _PUBLISHED)
        for file in folder.rglob("*.py")
    }


# A variable that stands for the libraries' versions, where the jobs have other ones than their planner.
ENVIRONMENT = "FLEXFEM_ENVIRONMENT"
_PACKAGE = Path(__file__).parents[1]
# Where each step starts. The families are not imported but handed in, and only the tables call on them.
_ROOTS = {
    "mesh": ("sources/meshing.py",),
    "solve": ("steps/cases.py",),
    "compare": ("steps/tables.py", "families"),
    "figures": ("steps/figures.py", "families"),
    "optimise": ("steps/search.py", "families"),
    "store": ("steps/search.py",),
    "taylor": (f"../{_PUBLISHED}/taylor",),
    "validation": (f"../{_PUBLISHED}", "families"),
}


def case_fingerprint(step: str, member: StudyCase) -> str:
    case = member.case
    if step == "mesh":
        return _hash(code_fingerprint(step), case.mechanism, case.rigid_bodies, case.mesh)
    return _hash(code_fingerprint(step), case)


def case_stamp(step: str, member: StudyCase) -> str:
    """As the fingerprint, with the libraries and solver that did it."""
    libraries = os.environ.get(ENVIRONMENT) or versions()
    return _hash(case_fingerprint(step, member), libraries, _solver() * (step == "solve"))


def own_result(member: StudyCase, folder: Path) -> Result | None:
    """None unless the folder has that of this very case, by this code."""
    path = folder / member.name / layout.RESULT
    result = load_result(path) if path.exists() else None
    return result if result and result.fingerprint == case_stamp("solve", member) else None


def study_stamp(step: str, study: Study) -> str:
    return _hash(study_fingerprint(step, study), [case_stamp("solve", one) for one in study.members.values()])


def solve_key(*parts: object) -> str:
    """Of a solve that a search stores."""
    return _hash(code_fingerprint("store"), _solver(), parts)


def batch_fingerprint(members: Iterable[StudyCase]) -> str:
    return _hash(code_fingerprint("solve"), [(one.name, one.case) for one in members])


def study_fingerprint(step: str, study: Study) -> str:
    if step == "size":
        return _hash(sorted({case_fingerprint("mesh", member) for member in study.members.values()}))
    if step == "optimise":
        return _hash(code_fingerprint(step), study.search, study_fingerprint("figures", study))
    members = [(name, member.settings, member.case) for name, member in study.members.items()]
    return _hash(
        code_fingerprint(step),
        members,
        study.published,
        study.requirements,
        study.plots if step == "figures" else study.plots.style.units,
    )


@cache
def code_fingerprint(step: str) -> str:
    digest = hashlib.sha256()
    for file in source_files(_PACKAGE, *_ROOTS[step]):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def _solver() -> str:
    return os.environ.get("FLEXFEM_SOLVER", "").lower()


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


# Now, or code that is edited after it was loaded would pass for the code that ran.
code_fingerprint("mesh")
code_fingerprint("solve")
