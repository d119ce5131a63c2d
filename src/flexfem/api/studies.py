"""Loading or building a study, running it, and its results as arrays."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flexfem import layout, pipeline
from flexfem.arrays import Floats
from flexfem.errors import InputError, SolveError
from flexfem.families.catalogue import FAMILIES
from flexfem.families.family import Family
from flexfem.mechanism.whole import Mechanism
from flexfem.output.optimum import load_outcome
from flexfem.output.tables import TABLES, labelled_rows, study_tables
from flexfem.result import Result
from flexfem.steps.tables import failures
from flexfem.study import load
from flexfem.study.document import Entry, suggest
from flexfem.study.load import Study

PathLike = str | os.PathLike[str]


def load_study(path: PathLike) -> Study:
    """Reads and checks a study file. Raises InputError."""
    return load.load_study(Path(path), FAMILIES)


def build_study(**keys: Any) -> Study:
    """From the keys of a study file, with units in text as there: `geometry={"length": "40 mm", ...}`.

    `family` may also be a `Family`, or what `compose` gives.
    """
    families, family = dict(FAMILIES), keys.get("family")
    if isinstance(mechanism := family, Mechanism):
        family, keys = Family("custom", {}, lambda geometry: mechanism), {"geometry": {}, **keys}
    if isinstance(family, Family):
        families, keys = {**families, family.name: family}, {**keys, "family": family.name}
    return load.read_study(_entry(keys, ""), families)


def run(study: Study, out: PathLike | None = None, *, figures: bool = False) -> "Results":
    """Solves the study. With `out`, it writes the files of `flexfem run` there, and resumes.

    A study of one case raises SolveError if that fails. In a sweep, see `Results.failures`.
    """
    if not isinstance(study, Study):
        raise InputError("run takes a study, as in flexfem.run(flexfem.load_study(path))")
    scratch = (
        tempfile.TemporaryDirectory(prefix="flexfem-", ignore_cleanup_errors=True) if out is None else None
    )
    folder = Path(scratch.name if scratch else out or "")
    results = pipeline.run(study, folder, figures and not scratch)
    if not (study.is_sweep or study.search) and (failed := failures(study, results, folder)):
        raise SolveError(failed[0])
    return Results(study, results, folder, scratch)


class Results:
    """In mm, N, MPa, rad, Hz and kg. `case` may be left out where the study has only one."""

    def __init__(
        self, study: Study, results: Mapping[str, Result], folder: Path, scratch: object = None
    ) -> None:
        self._study, self._results, self._folder = study, results, folder
        self._scratch = scratch  # a temporary folder, which lasts as long as this does

    @property
    def cases(self) -> list[str]:
        return list(self._results)

    @property
    def optimum(self) -> Study:
        """The winner of the study's `optimise`, as a study. Raises SolveError if no design is feasible."""
        if not self._study.search:
            raise InputError(f"{self._study.path}: has no 'optimise'")
        if failed := failures(self._study, self._results, self._folder):
            raise SolveError(failed[0])
        path = self._folder / layout.OPTIMUM / load_outcome(self._folder).file
        family = self._study.search.space.family
        return load.load_study(path, {**FAMILIES, family.name: family})

    @property
    def failures(self) -> dict[str, str]:
        """The cause, by case."""
        return {name: result.failure for name, result in self._results.items() if result.failure}

    def value(self, quantity: str, case: str | None = None) -> float:
        """A quantity of summary.csv. It is NaN if there is none, as for a stage that does not buckle."""
        values = {row.quantity: row.value for row in self._results[self._name(case)].summary}
        found = _pick(values, quantity, "quantity")
        return np.nan if found is None else float(found)

    def table(self, name: str = "summary") -> dict[str, np.ndarray[Any, Any]]:
        """The columns of NAME.csv, as `pandas.DataFrame` takes them. An empty number is NaN."""
        written = {table.name: table for table in study_tables(self._study, self._results)}
        table = written.get(name) or _pick({one.name: one for one in TABLES}, name, "table")
        rows, columns = labelled_rows(self._study, table)
        return {column: _array([row.get(column) for row in rows]) for column in columns}

    def stroke(self, case: str | None = None) -> dict[str, Floats]:
        """Each column of the stroke, by its name without the unit."""
        result = self._results[self._name(case)]
        if not result.stroke:
            raise InputError("the stroke needs the analysis 'stroke'")
        return {
            name: np.array([row.get(name, np.nan) for row in result.stroke]) for name in result.stroke_units
        }

    def compliance(self, case: str | None = None) -> Floats:
        """[motion, load], each in the order x, y, z, rx, ry, rz."""
        if not (matrix := self._results[self._name(case)].compliance):
            raise InputError("the compliance needs the analysis 'stiffness'")
        return np.array(matrix)[:6, :6]

    def fields(self, name: str, case: str | None = None) -> dict[str, np.ndarray[Any, Any]]:
        """The `points`, `cells` and point data of the case's NAME.vtu, such as "modes" or "stroke_010"."""
        import meshio

        files = {path.stem: path for path in sorted((self._folder / self._name(case)).glob("*.vtu"))}
        grid = meshio.vtu.read(_pick(files, name, "set of fields"))
        return {"points": grid.points, "cells": grid.cells[0].data, **grid.point_data}

    def plant(self, case: str | None = None, point: int | None = None) -> Any:
        """The plant of `response`, as python-control's `StateSpace`, in mm, N, rad and s.

        `point` counts those of `at_travel` from 1. Signals' names have `_` for a dot, as control asks.
        """
        from flexfem.output.plant_file import state_space

        files = {path.name: path for path in sorted((self._folder / self._name(case)).glob("plant*.mat"))}
        if not files:
            raise InputError("a plant needs the analysis 'response', with an output other than stress")
        return state_space(_pick(files, layout.plant_file(point or 0), "plant"))

    def _name(self, case: str | None) -> str:
        if case is None and len(self._results) > 1:
            raise InputError(f"the study has {len(self._results)} cases, so name one of `Results.cases`")
        name = self.cases[0] if case is None else case
        if failure := _pick(self._results, name, "case").failure:
            raise SolveError(f"case {name}: {failure}")
        return name


def _pick(known: Mapping[str, Any], name: str, kind: str) -> Any:
    if name not in known:
        raise InputError(f"there is no {kind} '{name}'. {suggest(str(name), known)}")
    return known[name]


def _array(cells: list[Any]) -> np.ndarray[Any, Any]:
    if any(isinstance(cell, str | bool) for cell in cells):
        return np.array(cells, dtype=object)
    return np.array([np.nan if cell is None else cell for cell in cells], dtype=float)


def _entry(value: Any, key: str) -> Entry:
    content: Any = "" if value is None else str(value)
    if isinstance(value, Mapping):
        content = {str(name): _entry(child, f"{key}.{name}".lstrip(".")) for name, child in value.items()}
    elif isinstance(value, list | tuple | np.ndarray):
        content = [_entry(item, key) for item in value]
    return Entry(content, "study", 0, key)
