"""How figures and printed tables look: a study's own keys, over those of its project's style.yaml."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flexfem.arrays import Vector
from flexfem.case.quantity import Measure, Quantity
from flexfem.saved import Sources
from flexfem.schema.document import Entry, read_document, spelled, suggest
from flexfem.schema.keys import SIZE, Direction, Key, Number, Text, Unread, read_keys
from flexfem.schema.units import Dimension, unit_size

MM_PER_INCH = 25.4
_TEX_POINT = MM_PER_INCH / 72.27
_POINTS = re.compile(r"(\d+\.?\d*) *pt")
_RESULT_UNIT = re.compile(r"(?:(?:mm|N|MPa|rad|Hz|kg|s)(?:\^\d)?(?:[*/](?!$)|$))+")
# By the quantity ("" for all) and its unit. A drive is a force in one variant and a torque in another.
_Units = dict[tuple[str, str], tuple[str, float]]


@dataclass(frozen=True)
class Style:
    """The look of figures and printed tables. `width` is in mm, and `view_from` is a unit vector."""

    width: float = 6 * MM_PER_INCH  # the text width of a thesis
    font: str = "DejaVu Sans"
    font_size: float = 9.0  # points
    units: _Units = field(default_factory=dict)
    view_from: Vector | None = None
    magnification: float | None = None
    # The study's results, by their names and by their headings in a stroke.
    quantities: Mapping[str, Quantity] = field(default_factory=dict, repr=False, compare=False)
    columns: Mapping[str, Quantity] = field(default_factory=dict, repr=False, compare=False)

    def quantity(self, name: str) -> Quantity:
        """Return the result of that name. A name that is no result, such as a size, gets a bare quantity."""
        return self.quantities.get(name) or Quantity("", Measure.OTHER, name, "")

    def chosen_unit(self, unit: str, quantity: str = "") -> tuple[str, float] | None:
        """Return the unit that the user wants in place of this one, and the factor to it, or else None."""
        at_end = self.columns[quantity].name if quantity in self.columns else quantity
        choices = (self.units.get((name, unit)) for name in (quantity, at_end, ""))
        return next(filter(None, choices), None)

    def display(self, unit: str, quantity: str = "") -> tuple[str, float]:
        """Return the unit in which to show a quantity that is in `unit`, and the factor to it."""
        return self.chosen_unit(unit, quantity) or (unit, 1.0)


class _Width:
    """A figure's width, as a length or in TeX points. It is read in mm."""

    def read(self, entry: Entry) -> float:
        points = _POINTS.fullmatch(entry.text())  # as LaTeX prints \the\columnwidth
        width = float(points[1]) * _TEX_POINT if points else SIZE.read(entry)
        if not 60 <= width <= 400:
            raise entry.error(f"must be from 60 mm to 400 mm, not {entry.text()}")
        return width


class _FontSize:
    """The size of lettering, as in `9 pt`. It is read in points."""

    def read(self, entry: Entry) -> float:
        points = _POINTS.fullmatch(entry.text())
        if not points or not 5 <= float(points[1]) <= 20:
            raise entry.error(f"must be from 5 pt to 20 pt, as in '9 pt', not '{entry.text()}'")
        return float(points[1])


STYLE_KEYS = {
    "width": Key(_Width(), "the width of a figure"),
    "font": Key(Text(), "the name of an installed font"),
    "font_size": Key(_FontSize(), "the size of the lettering"),
    "units": Key(Unread(), "the units to show, as in {mm: um}"),
    "view_from": Key(Direction(), "the side from which the 3D pictures look, as in z or [1, 1, 2]"),
    "magnification": Key(Number(1e-9, 1e12), "how many times its size a deformed picture draws the motion"),
}


def read_style(values: Mapping[str, Any], study: Entry, quantities: Mapping[str, str]) -> Style:
    """Return a study's style, from its `values` of STYLE_KEYS over those of its project.

    `quantities` has the unit of each name that the study shows.
    """
    shared = _project_style(Path(study.file), study.sources)
    units = _read_units(shared.get("units"), {}) | _read_units(values.get("units"), quantities)
    return Style(**{**shared, **values, "units": units})


def _project_style(study_file: Path, sources: Sources) -> dict[str, Any]:
    """Return the values in the style.yaml beside the nearest Snakefile above the study, if there is one."""
    folders = (study_file.parent.resolve() / study_file.name).parents
    project = next((folder for folder in folders if (folder / "Snakefile").is_file()), None)
    if project is None or not (project / "style.yaml").exists():
        return {}
    return read_keys(read_document(project / "style.yaml", sources), STYLE_KEYS)


def _read_units(entry: Entry | None, quantities: Mapping[str, str]) -> _Units:
    """Return the unit to show and the factor to it, by the quantity ("" for all) and its own unit."""
    if entry is None:
        return {}
    units = {}
    for name, shown in entry.mapping(None if isinstance(entry.content, dict) else ["mm"]).items():
        key = name if name in quantities else re.sub(r"[ ·]", "*", name)
        if not _RESULT_UNIT.fullmatch(key) and (key := spelled(key, quantities)) not in quantities:
            known = [*dict.fromkeys(["mm", "rad", "N", "N/mm", "MPa", "Hz", *quantities])]
            raise shown.error(f"not a unit or a quantity of the results. {suggest(name, known)}")
        unit = quantities.get(key, key)
        try:
            size = unit_size(shown.text(), Dimension("", unit, ""))
        except ValueError:
            raise shown.error(f"cannot convert {unit or 'a plain number'} to '{shown.text()}'") from None
        units[key if key in quantities else "", unit] = shown.text(), 1 / size
    return units
