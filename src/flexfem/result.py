"""The numbers of one solved case, and their file, result.json."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flexfem import __version__
from flexfem.errors import InputError

FORMAT = 1
ELASTIC = "elastic"
CLEAR = "clear"
LINEAR = "linear"
PRELOADED = "preloaded"
UNBOUNDED = 1e30  # stands for infinity, which JSON lacks

Record = dict[str, str | float | None]
Tables = dict[str, list[Record]]


def with_unit(name: str, unit: str) -> str:
    """Return a column's heading, as in "travel [mm]", or the bare name if there is no unit."""
    return f"{name} [{unit}]" if unit else name


@dataclass(frozen=True)
class Value:
    """A row of the summary: a quantity's name and, where known, its value and relative mesh error."""

    quantity: str
    value: float | None
    unit: str
    mesh_error: float | None
    note: str


@dataclass(frozen=True)
class Alternative:
    """Another value that a required quantity can take, as at the other end of a stroke or a tolerance.

    If the value follows from an assumption, `key` is the study's key that would replace the assumption.
    """

    quantity: str
    value: float | None
    note: str
    key: str = ""
    is_other_end: bool = False
    place: str = field(default="", compare=False)  # of a stress: its part and its point


@dataclass(frozen=True)
class Check:
    """A condition for the model to hold: `value` must stay within `limit`. With no value, it is broken."""

    name: str  # one of ELASTIC, CLEAR, LINEAR and PRELOADED
    note: str
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    mesh_error: float | None = None
    key: str = ""  # as in an Alternative


@dataclass(frozen=True)
class Result:
    """The stored result of one case. Its fields are the keys of result.json."""

    summary: list[Value]
    compliance: list[list[float]]  # [motion][load], six of each for every port, or empty
    stroke: list[dict[str, float]]  # in order of travel
    stroke_units: dict[str, str]
    warnings: list[str]
    parts: list[str]  # the names of the numbers in the VTK files' `body`
    unknowns: int
    solver: str
    cells: int | None = None  # this and what follows are missing from the earliest files
    nodes: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    tables: Tables = field(default_factory=dict)  # the rows of any further ones, by name
    failure: str = ""  # why the case lacks some or all of its numbers
    fingerprint: str = ""  # of the case, the code and the libraries that gave it
    lower_bounds: dict[str, float] = field(default_factory=dict)  # of the limits that are never reached
    alternatives: list[Alternative] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    places: dict[str, str] = field(default_factory=dict)  # the part and the point of each required stress

    @property
    def has_begun(self) -> bool:
        """Say whether the case has anything to show: it did not fail, or it failed with partial results."""
        return bool(self.parts) or not self.failure

    def find(self, quantity: str) -> Value | None:
        """Return the summary's row for the named quantity, or None if the case has no number for it."""
        return next((row for row in self.summary if row.quantity == quantity and row.value is not None), None)


_ROWS: dict[str, type] = {"summary": Value, "alternatives": Alternative, "checks": Check}


def as_json(result: Result) -> dict[str, Any]:
    """Return the result as plain lists and mappings."""
    return vars(result) | {name: [*map(vars, getattr(result, name))] for name in _ROWS}


def from_json(content: Mapping[str, Any]) -> Result:
    """Return the Result for the lists and mappings that `as_json` gave, in this release or an earlier one."""
    rows = {name: [kind(**row) for row in content[name]] for name, kind in _ROWS.items() if name in content}
    return Result(**{**content, **rows})


def save_result(result: Result, path: Path) -> None:
    """Write a result as JSON, with the format's number and flexfem's version."""
    content = {"format": FORMAT, "flexfem": __version__, **as_json(result)}
    path.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def load_result(path: Path) -> Result:
    """Read a result.json. Raise InputError if it is damaged, or of a later format."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content.pop("format") > FORMAT:
            raise InputError(f"{path}: written by flexfem {content['flexfem']}. Upgrade flexfem to read it.")
        del content["flexfem"]
        return from_json(content)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: damaged. Delete it, and run the study again.") from None
