"""Loading or building a study, and running it."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flexfem.api.results import Results, ShownStudy
from flexfem.case.family import Family
from flexfem.errors import InputError, SolveError
from flexfem.families.catalogue import FAMILIES
from flexfem.mechanism.assembly import Mechanism
from flexfem.saved import Sources
from flexfem.schema.document import Entry
from flexfem.steps import pipeline
from flexfem.steps.tables import failures
from flexfem.study import load
from flexfem.study.load import Study

PathLike = str | os.PathLike[str]


def load_study(path: PathLike) -> Study:
    """Read a study file and check all of it. Nothing is meshed yet.

    In a notebook, a study shows its keys, and its part in 3D unless that is a CAD file.

    Args:
        path: A YAML file. The files that it names are found from its folder.

    Raises:
        InputError: With the file, the line, the key and the cause.

    Example:
        >>> flexfem.load_study("geometries/simple_vs_compound.yaml")
        <study simple_vs_compound: parallelogram, double parallelogram in ti-6al-4v; 2 cases, by variant>
    """
    return ShownStudy.of(load.load_study(Path(path), FAMILIES))


def build_study(**keys: Any) -> Study:
    """Return a study from the keys of a study file, with no file.

    Args:
        **keys: As in the file, with each unit in text, as in "40 mm". `family` may also be a `Family`, or
            what `compose` gives. Files are found from the working folder.

    Raises:
        InputError: With the key and the cause.

    Example:
        >>> study = flexfem.build_study(
        ...     family="parallelogram",
        ...     material="ti-6al-4v",
        ...     geometry={"length": "40 mm", "thickness": "0.5 mm", "depth": "12 mm", "span": "35 mm"},
        ...     bodies="rigid",
        ...     mesh="coarse",
        ...     payload="100 g",
        ...     analyses=["stiffness", "response", {"stroke": {"travel": "2 mm", "steps": 2}}],
        ... )
        >>> study
        <study study: parallelogram in ti-6al-4v>
    """
    families = dict(FAMILIES)
    family = keys.get("family")
    if isinstance(family, Mechanism):
        mechanism = family
        family = Family("custom", {}, lambda geometry: mechanism)
        keys = {"geometry": {}, **keys}
    if isinstance(family, Family):
        families[family.name] = family
        keys["family"] = family.name
    return ShownStudy.of(load.read_study(_entry(keys, "", Sources()), families))


def run(study: Study, out: PathLike | None = None, *, figures: bool = False) -> Results:
    """Solve every case of a study, one after the other.

    Args:
        study: From `load_study` or `build_study`.
        out: A folder for the files that `flexfem run` writes. Cases that are solved there already are kept.
            Without it, the files are in a temporary folder, which lasts as long as the results do.
        figures: Whether to write the figures and the report into `out` too.

    Raises:
        SolveError: If a study of one case fails. In a sweep the others go on: see `Results.failures`.

    Example:
        >>> results = flexfem.run(study)
        >>> results.cases
        ['nominal']
    """
    if not isinstance(study, Study):
        raise InputError("run takes a study, as in flexfem.run(flexfem.load_study(path))")
    scratch = None
    if out is None:
        scratch = tempfile.TemporaryDirectory(prefix="flexfem-", ignore_cleanup_errors=True)
        out = scratch.name
    folder = Path(out)
    results = pipeline.run(study, folder, figures and not scratch)
    if not (study.is_sweep or study.search) and (failed := failures(study, results, folder)):
        raise SolveError(failed[0])
    return Results(study, results, folder, scratch)


def _entry(value: Any, key: str, sources: Sources) -> Entry:
    """Return a Python value as the parsed entry of a study file at the dotted `key`, with scalars as text."""
    content: Any = "" if value is None else str(value)
    if isinstance(value, Mapping):
        content = {
            str(name): _entry(child, f"{key}.{name}".lstrip("."), sources) for name, child in value.items()
        }
    elif isinstance(value, list | tuple | np.ndarray):
        content = [_entry(item, key, sources) for item in value]
    return Entry(content, "study", 0, key, sources)
