"""3D pictures of a case: the deformed shape, the modes and the buckled shape."""

import math
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from flexfem.arrays import AXES, Floats
from flexfem.mechanism.ports import DRIVE
from flexfem.mechanism.whole import Mechanism
from flexfem.meshing.mesh import Mesh
from flexfem.output.figures.panels import name_case
from flexfem.output.figures.preview import preview_figure
from flexfem.output.figures.scene import COLOUR_MAP, add_triad, render, view_axes
from flexfem.output.figures.style import Sheet, new_figure, plain, scaled_unit
from flexfem.result import Result
from flexfem.study.analyses.buckling import BUCKLING_LOAD
from flexfem.study.analyses.misalignment import Misalignment
from flexfem.study.analyses.modal import Modal
from flexfem.study.analyses.static import Static
from flexfem.study.analyses.stiffness import Stiffness
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.analyses.thermal import Thermal
from flexfem.study.analyses.workspace import Workspace
from flexfem.study.load import Member
from flexfem.study.quantity import LOAD_NAMES, LOAD_UNITS, stiffnesses

_MOST_MODES = 6
_AMPLITUDE = 0.08  # of the mechanism's size, for shapes that have no scale of their own


def picture_sheets(member: Member, mesh: Mesh, result: Result, folder: Path) -> Iterator[Sheet]:
    """`folder` holds the case's VTK files."""
    case, mechanism = member.case, member.case.mechanism

    def sheet(name: str, caption: str, figure: Figure) -> Sheet:
        name_case(figure, member)
        return Sheet(f"{name}_{member.name}", caption, figure)

    if mechanism.part:
        caption = "The part as it was meshed, from two sides, with its fixed faces and its ports."
        yield sheet("held", caption, preview_figure(new_figure(2.8), mesh, mechanism))
    stroke = case.find(Stroke)
    if stroke and (folder / "critical.vtu").exists():
        lost = result.tables["instabilities"][-1 if result.failure else 0]
        unit, factor = scaled_unit(result.stroke_units["travel"], [stroke.travel], "travel")
        where = f"{factor * float(lost['travel'] or 0):.3g} {unit}"
        title = f"loses stability at {where}\n{plain(str(lost['shape']))}"
        fields = _fields(folder / "critical.vtu")
        figure = _shapes(mesh, mechanism, {title: fields["mode_1"]}, fields["displacement"])
        yield sheet(
            "critical", "The shape in which it loses stability, added to its true shape there.", figure
        )
    if result.failure:
        return
    if stroke:
        step = 0 if stroke.travel < 0 else len(result.stroke) - 1
        fields = _fields(folder / f"stroke_{step:03d}.vtu")
        unit, factor = scaled_unit(result.stroke_units["travel"], [stroke.travel], "travel")
        what = "travel" if stroke.drive.name == DRIVE else plain(stroke.drive.name)
        title = f"{what} {factor * stroke.travel:.4g} {unit}"
        figure = _deformed(mesh, mechanism, fields["displacement"], fields["von_mises"], title)
        yield sheet(
            "deformed", "The shape and stress at full travel. The grey outline is the shape at rest.", figure
        )
    elif case.find(Static):
        fields = _fields(folder / "static.vtu")
        figure = _deformed(mesh, mechanism, fields["displacement"], fields["von_mises"], "static load")
        yield sheet("deformed", "The shape and stress under the static load.", figure)
    elif case.find(Workspace):
        fields = _fields(folder / "workspace.vtu")
        figure = _deformed(
            mesh, mechanism, fields["displacement"], fields["von_mises"], "highest stress in the workspace"
        )
        yield sheet("deformed", "The shape and stress at the workspace's point of highest stress.", figure)
    elif (
        not case.find(Thermal)
        and case.find(Stiffness)
        and result.find(
            next(one.name for one in stiffnesses(mechanism.output) if one.component == case.drive.freedom)
        )
    ):
        fields, axis = _fields(folder / "stiffness.vtu"), case.drive.freedom
        title = (
            f"1 {LOAD_UNITS[axis].replace('*', ' ')} {'about' if axis in AXES[3:] else 'along'} {axis[-1]}"
        )
        displacement, stress = (
            fields[f"displacement_{LOAD_NAMES[axis]}"],
            fields[f"von_mises_{LOAD_NAMES[axis]}"],
        )
        figure = _deformed(mesh, mechanism, displacement, stress, title)
        yield sheet("deformed", "The linear shape and stress under a unit load at the output point.", figure)
    if case.find(Thermal):
        fields = _fields(folder / "thermal.vtu")
        figure = _deformed(mesh, mechanism, fields["displacement"], fields["von_mises"], "thermal growth")
        yield sheet("thermal", "The shape and stress under the change of temperature.", figure)
    if misalignment := case.find(Misalignment):
        found = [(one, row) for one in misalignment.quantities(case) if (row := result.find(one.name))]
        fields, shapes = _fields(folder / "misalignment.vtu") if found else {}, {}
        for one, row in found[:_MOST_MODES]:
            unit, factor = scaled_unit(one.unit, [size := row.value or 0.0], one.name)
            shapes[f"{plain(one.component)}\n{factor * size:.3g} {unit}"] = fields[one.component]
        if shapes:
            caption = "The shape in which a misaligned clamp buckles it."
            yield sheet("misalignment", caption, _shapes(mesh, mechanism, shapes))
    if modal := case.find(Modal):
        fields = _fields(folder / "modes.vtu")
        modes = [row for one in modal.quantities(case) if (row := result.find(one.name))][:_MOST_MODES]
        shapes = {
            f"$f_{number}$ = {row.value:,.5g} Hz\n{row.note}": fields[f"mode_{number}"]
            for number, row in enumerate(modes, 1)
        }
        yield sheet(
            "modes", "The lowest natural modes, with the drive free.", _shapes(mesh, mechanism, shapes)
        )
    if load := result.find(BUCKLING_LOAD.name):
        shapes = {f"buckling at {load.value:,.5g} N\n{load.note}": _fields(folder / "buckling.vtu")["mode_1"]}
        yield sheet("buckling", "The shape in which it buckles.", _shapes(mesh, mechanism, shapes))


def _fields(path: Path) -> dict[str, Floats]:
    fields: dict[str, Floats] = meshio.vtu.read(path).point_data  # meshio.read would exit on a bad file
    return fields


def _deformed(mesh: Mesh, mechanism: Mechanism, displacement: Floats, stress: Floats, title: str) -> Figure:
    reach = _AMPLITUDE * np.ptp(mesh.points, axis=0).max()
    visible = reach / (np.linalg.norm(displacement, axis=1).max() or reach)
    scale = float(f"{visible:.1g}") if visible > 3 or visible < 0.1 else 1.0
    figure = new_figure(4.2)
    axes = figure.subplots()
    _show(axes, render(mesh, mechanism, scale * displacement, stress, stress.max() or 1.0, 1300))
    axes.set_title(f"{title}, {'true scale' if scale == 1 else f'motion drawn {scale:,g} times its size'}")
    unit, factor = scaled_unit("MPa", quantity="end_stress")
    _add_key(figure, [axes], factor * (stress.max() or 1.0), f"von Mises stress at the nodes ({unit})")
    return figure


def _shapes(
    mesh: Mesh, mechanism: Mechanism, shapes: dict[str, Floats], start: Floats | float = 0.0
) -> Figure:
    columns = 2 if len(shapes) == 4 else min(len(shapes), 3)
    rows = math.ceil(len(shapes) / columns)
    figure = new_figure(4.2 if columns == 1 else 0.4 + 2.3 * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    scale = _AMPLITUDE * np.ptp(mesh.points, axis=0).max()
    for axes in grid:
        axes.set_axis_off()
    for axes, (title, shape) in zip(grid, shapes.items(), strict=False):
        _show(
            axes,
            render(
                mesh,
                mechanism,
                start + scale * shape,
                np.linalg.norm(shape, axis=1),
                1.0,
                500 + 800 // columns**2,
            ),
        )
        axes.set_title(title)
    _add_key(figure, grid, 1.0, "relative displacement")
    return figure


def _show(axes: Axes, image: Floats) -> None:
    axes.imshow(image)
    axes.set_anchor("N")
    axes.set_axis_off()


def _add_key(figure: Figure, grid: list[Axes], highest: float, label: str) -> None:
    """A colour bar, and below it the directions of the axes."""
    bar = figure.colorbar(
        ScalarMappable(Normalize(0, highest), COLOUR_MAP),
        ax=grid,
        label=label,
        shrink=0.65,
        anchor=(0, 1),
        panchor=False,
    )
    bar.ax.grid(False)
    add_triad(figure.axes[-1], view_axes(), (0.93, 0.08), "figure fraction")
