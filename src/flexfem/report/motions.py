"""The ways in which a solved case moves, from its VTK files. The 3D pictures and the report show them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import meshio
import numpy as np

from flexfem import layout
from flexfem.analyses.buckling import BUCKLING_LOAD
from flexfem.analyses.misalignment import Misalignment
from flexfem.analyses.modal import Modal
from flexfem.analyses.static import Static
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.thermal import Thermal
from flexfem.analyses.workspace import Workspace
from flexfem.arrays import AXES, Floats
from flexfem.case.case import Case
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, stiffnesses
from flexfem.mechanism.ports import DRIVE
from flexfem.mesh.mesh import Mesh, load_mesh
from flexfem.report.printed import readable_unit, rounded, unit_text
from flexfem.result import Result, Value
from flexfem.study.style import Style

Fields = dict[str, Floats]
_AMPLITUDE = 0.08  # of the mechanism's size


class Kind(Enum):
    """The value heads a list of that kind."""

    STROKE = "Stroke"
    STATIC = "Static load"
    WORKSPACE = "Workspace"
    THERMAL = "Heat"
    CRITICAL = "Instability"
    MODE = "Modes"
    BUCKLING = "Buckling"
    MISALIGNMENT = "Buckling by a misaligned clamp"
    UNIT_LOAD = "Unit loads at the output"


@dataclass(frozen=True)
class Motion:
    """`files` has one VTK file for each step of a stroke, and else one. The rest name its fields."""

    kind: Kind
    title: str
    files: Sequence[Path]
    note: str = ""
    displacement: str = "displacement"
    stress: str = "von_mises"  # empty for an eigenvector, which has a shape but no size
    start: str = ""  # the true displacement that such a shape is added to
    steps: Sequence[tuple[float, str]] = ()  # of a stroke: each travel, and that in words
    end: int = 0  # the file at full travel
    typeset: str = ""  # a shorter title, with symbols in TeX


def read_fields(path: Path) -> Fields:
    fields: Fields = meshio.vtu.read(path).point_data  # meshio.read would exit on a bad file
    return fields


def solved_mesh(folder: Path) -> Mesh:
    """That which the fields in a case's folder are on."""
    return load_mesh(refined if (refined := folder / layout.REFINED_MESH).exists() else folder / layout.MESH)


def amplitude(mesh: Mesh) -> float:
    """Of a motion that is easy to see, in mm."""
    return float(_AMPLITUDE * np.ptp(mesh.points, axis=0).max())


def magnification(mesh: Mesh, kind: Kind, largest: float, chosen: float | None = None) -> tuple[float, str]:
    """The factor by which to draw a motion of that size, and words for it. Unless `chosen`, it is round."""
    visible = amplitude(mesh) / largest if largest else 1.0
    may_shrink = kind is Kind.UNIT_LOAD  # which is linear. A real state would be drawn as another shape.
    scale = chosen or (float(f"{visible:.1g}") if visible > 3 or (may_shrink and visible < 0.1) else 1.0)
    return scale, "true scale" if scale == 1 else f"motion drawn {scale:,g} times its size"


def motions_of(case: Case, result: Result, folder: Path, style: Style) -> Iterator[Motion]:
    """The most telling first. A case that failed has only what it reached."""
    if (stroke := case.find(Stroke)) and result.stroke:
        yield from _of_stroke(stroke, result, folder, style)
    for analysis, kind, title, name in (
        (Static, Kind.STATIC, "static load", "static"),
        (Workspace, Kind.WORKSPACE, "highest stress in the workspace", "workspace"),
        (Thermal, Kind.THERMAL, "thermal growth", "thermal"),
    ):
        if case.find(analysis) and (not result.failure or (folder / f"{name}.vtu").exists()):
            yield Motion(kind, title, [folder / f"{name}.vtu"])
    yield from _eigenvectors(case, result, folder, style)
    if case.find(Stiffness):
        free = [one.component for one in stiffnesses(case.mechanism.output) if result.find(one.name)]
        for axis in sorted(free, key=lambda axis: axis != case.drive.freedom):
            title = f"1 {unit_text(LOAD_UNITS[axis])} {'about' if axis in AXES[3:] else 'along'} {axis[-1]}"
            fields = (f"{field}_{LOAD_NAMES[axis]}" for field in ("displacement", "von_mises"))
            yield Motion(Kind.UNIT_LOAD, title, [folder / "stiffness.vtu"], "", next(fields), next(fields))


def _of_stroke(stroke: Stroke, result: Result, folder: Path, style: Style) -> Iterator[Motion]:
    unit, factor = readable_unit(style, result.stroke_units["travel"], [stroke.travel], "travel")
    what = "travel" if stroke.drive.name == DRIVE else stroke.drive.name
    steps = [(row["travel"], f"{what} {factor * row['travel'] + 0:.4g} {unit}") for row in result.stroke]
    files = [folder / f"stroke_{number:03d}.vtu" for number in range(len(steps))]
    end = 0 if stroke.travel < 0 else len(steps) - 1
    if files[end].exists():
        note = "as far as it got" if result.failure else ""
        yield Motion(Kind.STROKE, steps[end][1], files, note, steps=steps, end=end)
    if (critical := folder / "critical.vtu").exists():
        lost = result.tables["instabilities"][-1 if result.failure else 0]
        title = f"loses stability at {factor * float(lost['travel'] or 0):.3g} {unit}"
        yield Motion(Kind.CRITICAL, title, [critical], str(lost["shape"]), "mode_1", "", "displacement")


def _eigenvectors(case: Case, result: Result, folder: Path, style: Style) -> Iterator[Motion]:
    for one in modal.quantities(case) if (modal := case.find(Modal)) else ():
        if row := result.find(one.name):
            value = f"{_digits(row)} Hz"
            field = f"mode_{one.component}"
            title = f"mode {one.component}: {value}"
            typeset = f"$f_{{{one.component}}}$ = {value}"
            yield Motion(Kind.MODE, title, [folder / "modes.vtu"], row.note, field, "", typeset=typeset)
    if row := result.find(BUCKLING_LOAD.name):
        title = f"buckling at {_digits(row)} N"
        yield Motion(Kind.BUCKLING, title, [folder / "buckling.vtu"], row.note, "mode_1", "")
    for one in clamps.quantities(case) if (clamps := case.find(Misalignment)) else ():
        if row := result.find(one.name):
            unit, factor = readable_unit(style, one.unit, [size := row.value or 0.0], one.name)
            file = folder / "misalignment.vtu"
            note = f"{factor * size:.3g} {unit}"
            yield Motion(Kind.MISALIGNMENT, one.component, [file], note, one.component, "")


def _digits(row: Value) -> str:
    """As many as the tables print."""
    return f"{float(rounded(row.value or 0, row.mesh_error)):,g}"
