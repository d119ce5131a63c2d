"""Record what a study's numbers came from, with no date or path, so that two runs give the same file."""

import contextlib
import json
import platform
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

from flexfem import __version__
from flexfem.result import Result
from flexfem.saved import public_path
from flexfem.study.load import Study, StudyCase

_LIBRARIES = ("numpy", "scipy", "scikit-fem", "gmsh", "mkl")  # those that a number depends on


@cache
def versions() -> dict[str, str]:
    """Return the versions of flexfem, of Python, and of each installed library that a result depends on."""
    installed = {"flexfem": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            installed[name] = metadata.version(name)
    return installed


def study_record(study: Study, results: Mapping[str, Result]) -> str:
    """Return the JSON text of record.json, which has the input and the provenance of each case."""
    cases = {name: _case_record(study.members[name], result) for name, result in results.items()}
    return json.dumps({"study": study.path.name, "cases": cases}, indent=1, ensure_ascii=False) + "\n"


def _without_folders(typed: Any) -> Any:
    """Return a study's nested input with each absolute file path cut down to the file's name."""
    if isinstance(typed, dict):
        return {key: _without_folders(value) for key, value in typed.items()}
    return public_path(typed) if isinstance(typed, str) else typed


def _case_record(member: StudyCase, result: Result) -> dict[str, object]:
    """Return a case's input as typed, its materials, the size of its mesh, its solver and its versions."""
    materials = dict.fromkeys(map(member.case.material_of, result.parts))
    return {
        "input": _without_folders(member.entry.as_typed()),
        "materials": [asdict(material) for material in materials],
        **{name: getattr(result, name) for name in ("cells", "nodes", "unknowns", "solver", "versions")},
    }
