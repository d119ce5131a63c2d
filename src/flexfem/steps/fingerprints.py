"""Short hashes of all that a step depends on: its input, and the code that it imports.

Snakemake reruns a job when its fingerprint changes. A stamp is kept beside a step's files. It holds the
libraries and the solver as well, and tells whether those files are current.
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

# This variable stands for the libraries' versions, where the jobs have other libraries than their planner.
ENVIRONMENT = "FLEXFEM_ENVIRONMENT"
_PACKAGE = Path(__file__).parents[1]
_PUBLISHED = "flexfem_validation"
# Each step's imports are followed from these. The families are not imported but handed in, and no mesh or
# solve calls on them.
_ROOTS = {
    "mesh": ("sources/meshing.py",),
    "solve": ("steps/cases.py",),
    "compare": ("steps/tables.py", "families"),
    "figures": ("steps/figures.py", "families"),
    "optimise": ("steps/search.py", "families"),
    "store": ("steps/trials.py",),
    "taylor": (f"../{_PUBLISHED}/taylor",),
    "validation": (f"../{_PUBLISHED}", "families"),
}
# These save and stamp a mesh. Their imports are not followed, as they lead to the whole reader of studies.
_UNFOLLOWED = {"mesh": ("steps/meshes.py", "steps/fingerprints.py", "runtime/publish.py", "report/record.py")}
# Patterns are far quicker than parsing, which every job would pay for. A test holds that no import is missed.
_IMPORT = re.compile(r"from (flexfem[\w.]*) import (\([^)]*\)|.*)")
_DATA = re.compile(r'with_name\("([^"]+)"\)')


def case_fingerprint(step: str, member: StudyCase) -> str:
    """Return a hash of the code and the input of one case's step, which is "mesh" or "solve"."""
    case = member.case
    if step == "mesh":
        return _hash(code_fingerprint(step), case.mechanism, case.rigid_bodies, case.mesh)
    return _hash(code_fingerprint(step), case)


def batch_fingerprint(members: Iterable[StudyCase]) -> str:
    """Return a hash of the code and the cases of a job that meshes and solves several cases."""
    return _hash(code_fingerprint("solve"), [(member.name, member.case) for member in members])


def study_fingerprint(step: str, study: Study) -> str:
    """Return a hash of the code and the input of a study's step: size, optimise, compare or figures."""
    if step == "size":
        return _hash(sorted({case_fingerprint("mesh", member) for member in study.members.values()}))
    if step == "optimise":
        return _hash(code_fingerprint(step), study.search, _shown_fingerprint("figures", study))
    # The macros and the report have the inputs as they were typed. A remark changes neither.
    typed = [member.entry.as_typed() for member in study.members.values()]
    return _hash(_shown_fingerprint(step, study), typed, [limit.typed for limit in study.requirements])


def _shown_fingerprint(step: str, study: Study) -> str:
    """Return a hash of the code of the step "compare" or "figures", and of the values that it shows."""
    members = [(name, member.settings, member.case) for name, member in study.members.items()]
    plots = study.plots if step == "figures" else (study.plots.style.units, study.tables)
    return _hash(code_fingerprint(step), members, study.published, study.requirements, plots)


def case_stamp(step: str, member: StudyCase) -> str:
    """Return a hash of a case's fingerprint, the libraries' versions and, for a solve, the chosen solver."""
    libraries = os.environ.get(ENVIRONMENT) or versions()
    return _hash(case_fingerprint(step, member), libraries, _solver() if step == "solve" else "")


def study_stamp(step: str, study: Study) -> str:
    """Return a hash of the fingerprint of a study's step, and of the stamps of all its solves."""
    solves = [case_stamp("solve", member) for member in study.members.values()]
    return _hash(study_fingerprint(step, study), solves)


def solve_key(*parts: object) -> str:
    """Return the key under which a search stores a solve: a hash of `parts`, the code and the solver."""
    return _hash(code_fingerprint("store"), _solver(), parts)


def own_result(member: StudyCase, folder: Path) -> Result | None:
    """Return the case's stored result, or None if it is missing, or came from other input or other code."""
    path = folder / member.name / layout.RESULT
    result = load_result(path) if path.exists() else None
    return result if result and result.fingerprint == case_stamp("solve", member) else None


@cache
def code_fingerprint(step: str) -> str:
    """Return a hash of the source and data files that a step depends on."""
    digest = hashlib.sha256()
    for file in source_files(step):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def source_files(step: str) -> list[Path]:
    """Return the sorted source and data files that a step depends on, by following its imports."""
    roots = [Path(os.path.normpath(_PACKAGE / root)) for root in _ROOTS[step]]
    waiting = {file for root in roots for file in (root.rglob("*.py") if root.is_dir() else [root])}
    files: set[Path] = set()
    while waiting:
        files.add(file := waiting.pop())
        waiting |= _dependencies(file, _PACKAGE) - files
    files |= {_PACKAGE / name for name in _UNFOLLOWED.get(step, ())}
    # Importing a module runs its package's own file too.
    initialisers = {folder / "__init__.py" for folder in {file.parent for file in files}}
    return sorted(files | initialisers.intersection(_modules(_PACKAGE).values()), key=str)


@cache
def _dependencies(file: Path, package: Path) -> set[Path]:
    """Return the modules of the package that a file imports, and the data files that it names."""
    if file == package / "__init__.py":  # which names the whole API, and loads none of it
        return set()
    text = file.read_text(encoding="utf-8")
    modules = _modules(package)
    imported = [
        name
        for module, names in _IMPORT.findall(text)
        for name in (module, *(f"{module}.{word}" for word in re.findall(r"\w+", names)))
    ]
    data_files = {file.with_name(name) for name in _DATA.findall(text)}
    return {modules[name] for name in imported if name in modules} | data_files


@cache
def _modules(package: Path) -> dict[str, Path]:
    """Return the files of the package, and of the published cases beside it, by their modules' names."""
    start = len(package.parent.as_posix()) + 1
    return {
        file.as_posix()[start:-3].removesuffix("/__init__").replace("/", "."): file
        for folder in (package, package.parent / _PUBLISHED)
        for file in folder.rglob("*.py")
    }


def _solver() -> str:
    """Return the name of the sparse solver that FLEXFEM_SOLVER asks for, or "" for the default."""
    return os.environ.get("FLEXFEM_SOLVER", "").lower()


def _hash(*parts: object) -> str:
    """Return 16 hexadecimal digits of the SHA-256 hash of the parts' `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


# Hash the code now, or a file that is edited after it was loaded would pass for the code that ran.
code_fingerprint("mesh")
code_fingerprint("solve")
