"""A picture of a case before it is solved: its mesh, what holds it, and its output.

3D pictures of a case: the deformed shape, the modes and the buckled shape.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flexfem.arrays import Floats, Indices
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import BASE
from flexfem.mesh.facets import find_facets
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.panels import name_case
from flexfem.report.figures.scene import (
    COLOUR_MAP,
    VIEW_FROM,
    add_rigid_bodies,
    add_triad,
    new_plotter,
    picture_of,
    render,
    view_axes,
)
from flexfem.report.figures.style import (
    COLOURS,
    Sheet,
    add_legend,
    current_style,
    is_narrow,
    new_figure,
    plain,
    scaled_unit,
)
from flexfem.report.motions import (
    Kind,
    Motion,
    amplitude,
    magnification,
    motions_of,
    read_fields,
    solved_mesh,
)
from flexfem.result import Result
from flexfem.study.load import StudyCase

_FREE, _FIXED, _OUTPUT, _PORT, _POINT = "#DDDDDD", COLOURS[0], COLOURS[1], COLOURS[4], "#CC3311"


def preview_figure(figure: Figure, mesh: Mesh, mechanism: Mechanism) -> Figure:
    """From two opposite sides, so that every face shows in one."""
    columns = 1 if is_narrow() else 2
    figure.set_figheight(figure.get_figheight() * (1.9 if columns == 1 else 1))
    for axes, view in zip(figure.subplots(2 // columns, columns), (VIEW_FROM, -VIEW_FROM), strict=True):
        picture = _picture(mesh, mechanism, view)
        share = 0.85 * columns / figure.get_figwidth()  # of the panel's width, for the axes' arrows
        margin = round(max(picture.shape) * share / (1 - share))
        axes.imshow(np.pad(picture, ((0, 0), (margin, 0), (0, 0)), constant_values=255))
        axes.set_axis_off()
        add_triad(axes, view_axes(view), (0.5 * margin / (margin + picture.shape[1]), 0.15), "axes fraction")
    point = ", ".join(f"{value:g}" for value in mechanism.output.point)
    others = mechanism.ports[1:]
    dot: dict[str, Any] = {"marker": "o", "markersize": 7, "linestyle": ""}
    legend: dict[str, Artist] = {
        "fixed": Patch(color=_FIXED),
        "tied to the output": Patch(color=_OUTPUT),
        f"output point ({point}) mm": Line2D([], [], color=_POINT, **dot),
    }
    if others:
        legend[f"ports: {', '.join(port.name for port in others)}"] = Line2D([], [], color=_PORT, **dot)
    add_legend(figure, legend)
    return figure


def body_roles(mechanism: Mechanism) -> dict[str, int]:
    """1 for the fixed body, 2 for the output's, and 3 for another port's. Any other has 0, for free."""
    return {port.body: 3 for port in mechanism.ports} | {mechanism.output.body: 2, BASE: 1}


def facet_roles(mesh: Mesh, mechanism: Mechanism, facets: Indices) -> Indices:
    roles = np.zeros(len(facets), int)
    for body, role in sorted(body_roles(mechanism).items(), key=lambda one: -one[1]):
        roles[mesh.held_by(body)[facets].all(axis=1)] = role
    return roles


def _picture(mesh: Mesh, mechanism: Mechanism, view: Floats) -> Floats:
    import pyvista

    plotter = new_plotter(1400)
    facets = find_facets(mesh.cells).outer
    roles = facet_roles(mesh, mechanism, facets)
    corners = facets.shape[1] // 2
    kind = pyvista.CellType.QUADRATIC_TRIANGLE if corners == 3 else pyvista.CellType.QUADRATIC_QUAD
    size = np.ptp(mesh.points, axis=0).max()
    toward = size * view / np.linalg.norm(view)  # lines and points move this way, or the part would hide them
    for role in np.unique(roles):
        cells = pyvista.UnstructuredGrid({kind: facets[roles == role]}, mesh.points).separate_cells()
        surface = cells.extract_surface(
            nonlinear_subdivision=3 if len(facets) < 20_000 else 1, algorithm="dataset_surface"
        )
        plotter.add_mesh(surface, color=(_FREE, _FIXED, _OUTPUT, _PORT)[role], ambient=0.45, diffuse=0.6)
        edges = surface.extract_feature_edges(180, clear_data=True).translate(toward / 700)
        plotter.add_mesh(edges, color="#444444")
    add_rigid_bodies(plotter, mesh, mechanism, np.zeros_like(mesh.points))
    for port in mechanism.ports:
        centre = np.array(port.point) + toward
        colour = _POINT if port == mechanism.output else _PORT
        plotter.add_mesh(pyvista.Sphere(radius=size / 70, center=centre), color=colour, ambient=0.6)
    return picture_of(plotter, view)


_MOST_MODES = 6
# The name and the caption of each kind's picture. Of those with one name, the first that a case has is drawn.
_PICTURES = {
    Kind.STROKE: ("deformed", "The shape and stress at full travel. The grey outline is the shape at rest."),
    Kind.STATIC: ("deformed", "The shape and stress under the static load."),
    Kind.WORKSPACE: ("deformed", "The shape and stress at the workspace's point of highest stress."),
    Kind.UNIT_LOAD: ("deformed", "The linear shape and stress under a unit load at the output point."),
    Kind.CRITICAL: ("critical", "The shape in which it loses stability, added to its true shape there."),
    Kind.THERMAL: ("thermal", "The shape and stress under the change of temperature."),
    Kind.MISALIGNMENT: ("misalignment", "The shape in which a misaligned clamp buckles it."),
    Kind.MODE: ("modes", "The lowest natural modes, with the drive free."),
    Kind.BUCKLING: ("buckling", "The shape in which it buckles."),
}


def picture_sheets(member: StudyCase, result: Result, folder: Path) -> Iterator[Sheet]:
    """`folder` holds the case's mesh and VTK files."""
    mesh = solved_mesh(folder)
    mechanism = member.case.mechanism
    motions = list(motions_of(member.case, result, folder, current_style()))
    left_out = {Kind.STROKE} if result.failure else set()
    left_out |= {Kind.UNIT_LOAD for one in motions if one.kind is Kind.THERMAL}
    pictures: dict[str, tuple[str, Callable[[], Figure]]] = {}
    for kind, (name, caption) in _PICTURES.items():
        if kind not in left_out and (own := [one for one in motions if one.kind is kind]):
            pictures.setdefault(
                name, (caption, partial(_deformed if own[0].stress else _shapes, mesh, mechanism, own))
            )
    if mechanism.part:
        caption = "The part as it was meshed, from two sides, with its fixed faces and its ports."
        pictures["held"] = caption, lambda: preview_figure(new_figure(2.8), mesh, mechanism)
    for name, (caption, draw) in pictures.items():
        name_case(figure := draw(), member)
        yield Sheet(f"{name}_{member.name}", caption, figure, is_3d=True)


def _deformed(mesh: Mesh, mechanism: Mechanism, motions: Sequence[Motion]) -> Figure:
    """The first of them."""
    motion = motions[0]
    fields = read_fields(motion.files[motion.end])
    displacement = fields[motion.displacement]
    stress = fields[motion.stress]
    scale, words = magnification(
        mesh, motion.kind, np.linalg.norm(displacement, axis=1).max(), current_style().magnification
    )
    figure = new_figure(4.2)
    axes = figure.subplots()
    _show(
        axes, render(mesh, mechanism, scale * displacement, stress, stress.max() or 1.0, 1300, _view_from())
    )
    axes.set_title(f"{plain(motion.title)}, {words}")
    unit, factor = scaled_unit("MPa", quantity="end_stress")
    _add_key(figure, [axes], factor * (stress.max() or 1.0), f"von Mises stress at the nodes ({unit})")
    return figure


def _shapes(mesh: Mesh, mechanism: Mechanism, motions: Sequence[Motion]) -> Figure:
    """Of eigenvectors, which are all in one file."""
    fields = read_fields(motions[0].files[0])
    shapes = {
        f"{one.typeset or plain(one.title)}\n{plain(one.note)}": fields[one.displacement]
        for one in motions[:_MOST_MODES]
    }
    start = fields[motions[0].start] if motions[0].start else 0.0
    columns = min(len(shapes), 2 if len(shapes) == 4 or is_narrow() else 3)
    rows = math.ceil(len(shapes) / columns)
    figure = new_figure(4.2 if columns == 1 else 0.4 + 2.3 * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    scale = amplitude(mesh)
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
                _view_from(),
            ),
        )
        axes.set_title(title)
    _add_key(figure, grid, 1.0, "relative displacement")
    return figure


def _view_from() -> Floats:
    chosen = current_style().view_from
    return np.array(chosen) if chosen else VIEW_FROM


def _show(axes: Axes, image: Floats) -> None:
    axes.imshow(image)
    axes.set_anchor("N")
    axes.set_axis_off()


def _add_key(figure: Figure, grid: list[Axes], highest: float, label: str) -> None:
    """A colour bar, and below it the directions of the axes."""
    width, height = figure.get_size_inches()
    bar = figure.colorbar(
        ScalarMappable(Normalize(0, highest), COLOUR_MAP),
        ax=grid,
        label=label,
        shrink=min(0.65, 1 - 1.1 / height),
        anchor=(0, 1),
        panchor=False,
    )
    bar.ax.grid(False)
    add_triad(figure.axes[-1], view_axes(_view_from()), (1 - 0.42 / width, 0.3 / height), "figure fraction")
