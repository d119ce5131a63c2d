"""List the ways in which a solved case moves, from its VTK files, for the 3D pictures and the report."""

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
from flexfem.schema.units import prefixed
from flexfem.study.presentation import Style

Fields = dict[str, Floats]
_AMPLITUDE = 0.08  # of the mechanism's size


class Kind(Enum):
    """A kind of motion. Its value heads the motions of that kind in the player's list."""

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
    """A deformed state, a stroke or a mode shape: its VTK files, and the names of its fields in them.

    `files` has a file for each step of a stroke, and otherwise just one.
    """

    kind: Kind
    title: str
    files: Sequence[Path]
    note: str = ""
    displacement: str = "displacement"
    stress: str = "von_mises"  # empty for an eigenvector, which has a shape but no size
    start: str = ""  # the field of the true displacement that an eigenvector is added to
    steps: Sequence[tuple[float, str]] = ()  # each travel of a stroke, with its label
    end: int = 0  # the index of the file at full travel, or at which the stroke ended
    typeset: str = ""  # a shorter title, with symbols in TeX
    factor: float = 1.0  # on the fields, for a part that a unit load would break a million times over


def read_fields(path: Path) -> Fields:
    """Return the nodal fields of a VTU file, by name."""
    fields: Fields = meshio.vtu.read(path).point_data  # meshio.read would exit on a bad file
    return fields


def solved_mesh(folder: Path) -> Mesh:
    """Load the mesh that a case's fields lie on, from its results `folder`: the refined mesh, if any."""
    refined = folder / layout.REFINED_MESH
    return load_mesh(refined if refined.exists() else folder / layout.MESH)


def amplitude(mesh: Mesh) -> float:
    """Return the displacement in mm at which a shape is drawn: 8 % of the mesh's largest dimension."""
    return float(_AMPLITUDE * np.ptp(mesh.points, axis=0).max())


def magnification(mesh: Mesh, kind: Kind, largest: float, chosen: float | None = None) -> tuple[float, str]:
    """Return the factor by which to draw a displacement whose peak is `largest` mm, and its caption.

    Unless the user has `chosen` the factor, it is 1 or has one significant digit.
    """
    visible = amplitude(mesh) / largest if largest else 1.0
    may_shrink = kind is Kind.UNIT_LOAD  # a nonlinear state, scaled down, would be another shape
    is_rescaled = visible > 3 or (may_shrink and visible < 0.1)
    scale = chosen or (float(f"{visible:.1g}") if is_rescaled else 1.0)
    return scale, "true scale" if scale == 1 else f"motion drawn {scale:,g} times its size"


def motions_of(case: Case, result: Result, folder: Path, style: Style) -> Iterator[Motion]:
    """Yield a case's deformed states and mode shapes, the most important first, with files in `folder`.

    A case that failed yields only what was solved before the failure.
    """
    if (stroke := case.find(Stroke)) and result.stroke:
        yield from _stroke_motions(stroke, result, folder, style)
    for analysis, kind, title, name in (
        (Static, Kind.STATIC, "static load", "static"),
        (Workspace, Kind.WORKSPACE, "highest stress in the workspace", "workspace"),
        (Thermal, Kind.THERMAL, "thermal growth", "thermal"),
    ):
        if case.find(analysis) and (not result.failure or (folder / f"{name}.vtu").exists()):
            yield Motion(kind, title, [folder / f"{name}.vtu"])
    yield from _eigenvectors(case, result, folder, style)
    if case.find(Stiffness):
        quantities = stiffnesses(case.mechanism.output)
        free = [quantity.component for quantity in quantities if result.find(quantity.name)]
        factor = 1e-6 if style.is_micro else 1.0
        for axis in sorted(free, key=lambda axis: axis != case.drive.freedom):
            unit, _ = prefixed(LOAD_UNITS[axis], factor * style.is_micro)
            title = f"1 {unit_text(unit)} {'about' if axis in AXES[3:] else 'along'} {axis[-1]}"
            load = LOAD_NAMES[axis]
            files = [folder / "stiffness.vtu"]
            yield Motion(
                Kind.UNIT_LOAD, title, files, "", f"displacement_{load}", f"von_mises_{load}", factor=factor
            )


def _stroke_motions(stroke: Stroke, result: Result, folder: Path, style: Style) -> Iterator[Motion]:
    """Yield the stroke's motion and its mode at the loss of stability, each if `folder` has its file."""
    unit, factor = readable_unit(style, result.stroke_units["travel"], [stroke.travel], "travel")
    command = "travel" if stroke.drive.name == DRIVE else stroke.drive.name
    steps = [(row["travel"], f"{command} {factor * row['travel'] + 0:.4g} {unit}") for row in result.stroke]
    files = [folder / f"stroke_{number:03d}.vtu" for number in range(len(steps))]
    # The leg toward `travel` comes first. One that ended short is shown at the end where it did.
    first, last = (0, len(steps) - 1) if stroke.travel < 0 else (len(steps) - 1, 0)
    legs = [(first, stroke.travel), (last, -stroke.travel)][: 1 + stroke.both_ways]
    short = [index for index, travel in legs if steps[index][0] != travel]
    end = short[0] if short else first
    if files[end].exists():
        note = "as far as it got" if short else ""
        yield Motion(Kind.STROKE, steps[end][1], files, note, steps=steps, end=end)
    if (critical := folder / "critical.vtu").exists():
        instability = result.tables["instabilities"][-1 if short else 0]
        title = f"loses stability at {factor * float(instability['travel'] or 0):.3g} {unit}"
        yield Motion(
            Kind.CRITICAL, title, [critical], str(instability["shape"]), "mode_1", "", "displacement"
        )


def _eigenvectors(case: Case, result: Result, folder: Path, style: Style) -> Iterator[Motion]:
    """Yield a `Motion` for each natural mode, the buckling mode, and each misalignment's buckling mode."""
    modal = case.find(Modal)
    for quantity in modal.quantities(case) if modal else ():
        if row := result.find(quantity.name):
            number = quantity.component
            frequency = _amount(row, style)
            title = f"mode {number}: {frequency}"
            typeset = f"$f_{{{number}}}$ = {frequency}"
            yield Motion(
                Kind.MODE, title, [folder / "modes.vtu"], row.note, f"mode_{number}", "", typeset=typeset
            )
    if row := result.find(BUCKLING_LOAD.name):
        title = f"buckling at {_amount(row, style)}"
        yield Motion(Kind.BUCKLING, title, [folder / "buckling.vtu"], row.note, "mode_1", "")
    misalignment = case.find(Misalignment)
    for quantity in misalignment.quantities(case) if misalignment else ():
        if row := result.find(quantity.name):
            size = row.value or 0.0
            unit, factor = readable_unit(style, quantity.unit, [size], quantity.name)
            name = quantity.component
            note = f"{factor * size:.3g} {unit}"
            yield Motion(Kind.MISALIGNMENT, name, [folder / "misalignment.vtu"], note, name, "")


def _amount(row: Value, style: Style) -> str:
    """Return a value and its unit as the tables print them, but with commas between its thousands."""
    unit, factor = style.display(row.unit, row.quantity, [row.value])
    return f"{float(rounded(factor * (row.value or 0), row.mesh_error)):,g} {unit_text(unit)}"
